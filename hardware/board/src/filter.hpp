// The arithmetic of propagation: band-limited delays and weighted sums.
#pragma once

#include "types.hpp"

namespace board {

class Filter {
public:
    /// A delay of any number of samples, with an error under -60 dB over 0.4 fs either side.
    explicit Filter(double delay);

    /// Adds a response that falls by 1 dB at 0.3 fs either side, and no delay.
    void addDroop();

    /// The delays of the first and the last tap.
    Tick first() const { return first_; }
    Tick last() const { return first_ + static_cast<Tick>(taps_.size()) - 1; }

    /// The whole convolution: `out[0]` falls `first()` samples after `in[0]`.
    void apply(const Sample* in, std::size_t count, Samples& out);

private:
    Tick first_ = 0;
    std::vector<float> taps_;
    Samples padded_;
};

/// Adds `weight` times `in` to as many samples at `sum`.
void addScaled(Sample* sum, const Samples& in, Sample weight);

/// Turns sample i by `cycles + i * cyclesPerSample`.
void rotate(Samples& samples, double cycles, double cyclesPerSample);

} // namespace board
