// Turns what the TX ports emit into what the RX ports hear.
#pragma once

#include "scene.hpp"
#include "timeline.hpp"

#include <mutex>

namespace board {

/// Has a lock of its own, so that the reader's arithmetic never holds up the writer.
class Propagation {
public:
    Propagation(const Options& options, const Timeline& timeline);

    void setScene(Scene scene);

    /// Appends `count` samples to each RX port of `out`. The timeline must be final up to
    /// `kLookahead` past the last. Doppler phase, noise and the beacon count from `origin`.
    void render(Tick from, std::size_t count, Tick origin, Block& out);

private:
    void step(std::size_t count, Tick origin, Block* out);
    void markActivity(std::size_t count);
    void scatter(std::size_t offset, std::size_t count, Tick origin);

    const Timeline& timeline_;
    const Noise noise_;
    std::mutex mutex_;
    Scene scene_;

    /// Echoes are added here as their pulses leave, so silence costs nothing. The sample at
    /// `head_` is that of tick `next_`.
    Block arriving_;
    std::size_t head_ = 0;
    Tick next_ = -kForever;

    // Kept between calls only to spare the allocations.
    Block emitted_;
    Block shaped_;
    std::vector<std::uint32_t> active_;
    Samples wave_;
    Samples delayed_;
};

} // namespace board
