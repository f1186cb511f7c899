// Each RX channel's DC offset, and the loop with which the radio takes it out.
#pragma once

#include "options.hpp"

#include <mutex>

namespace board {

/// It has a lock of its own, since samples are made without the board's.
class Offsets {
public:
    explicit Offsets(const Options& options);

    bool tracks(std::size_t port) const;
    /// Stopping holds the correction or clears it, as the personality does.
    void track(std::size_t port, bool on);
    /// Adds the offsets and takes out the corrections, which follow the mean of all that is heard.
    void apply(Block& ports);

private:
    struct Loop {
        std::complex<double> offset;
        std::complex<double> correction;
        bool tracks = false;
    };

    const Options& options_;
    mutable std::mutex mutex_;
    std::vector<Loop> loops_;
};

} // namespace board
