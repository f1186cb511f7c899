// How a stream's samples are laid out in the host's buffers.
#pragma once

#include "types.hpp"

namespace board {

struct Format {
    /// The port behind each of the host's buffers.
    std::vector<std::size_t> channels;
    /// CS16 rather than CF32.
    bool integer = false;
    double fullScale = 1;
    bool timestamps = true;
    /// How many samples of each channel the driver can queue.
    Tick queueSamples = 0;

    /// Clips at full scale.
    void encode(const Block& ports, void* const* buffers) const;
    /// Does not clip. Ports outside the stream get no samples.
    Block decode(const void* const* buffers, std::size_t count, std::size_t ports) const;
};

/// Limits each component to full scale, as a converter does.
void clip(Samples& samples);

} // namespace board
