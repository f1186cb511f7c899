#include "offset.hpp"

#include "random.hpp"

#include <cmath>

namespace board {
namespace {

constexpr double kTimeConstantSamples = 4096;

} // namespace

Offsets::Offsets(const Options& options) : options_(options), loops_(options.rxPorts) {
    Random random(options.seed, Purpose::Offsets);
    for (auto& loop : loops_) {
        loop.tracks = options.personality->dcTracking != DcTracking::None;
        if (options.dcDbfs)
            loop.offset =
                std::polar(std::pow(10, *options.dcDbfs / 20), random.uniform(0, 2 * kPi));
        // The loop has settled by the time that a host can open the board.
        loop.correction = loop.offset;
    }
}

bool Offsets::tracks(std::size_t port) const {
    const std::lock_guard lock(mutex_);
    return loops_[port].tracks;
}

void Offsets::track(std::size_t port, bool on) {
    const std::lock_guard lock(mutex_);
    const DcTracking kind = options_.personality->dcTracking;
    loops_[port].tracks = on && kind != DcTracking::None;
    if (!on && kind == DcTracking::Clears) loops_[port].correction = 0;
}

void Offsets::apply(Block& ports) {
    if (!options_.dcDbfs) return;
    const std::lock_guard lock(mutex_);
    for (std::size_t port = 0; port < ports.size(); ++port) {
        Loop& loop = loops_[port];
        for (auto& sample : ports[port]) {
            const auto left = std::complex<double>(sample) + loop.offset - loop.correction;
            if (loop.tracks) loop.correction += left / kTimeConstantSamples;
            sample = Sample(left);
        }
    }
}

} // namespace board
