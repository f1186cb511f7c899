// What the TX ports emit at each tick: the host's samples or the beacon's.
#pragma once

#include "options.hpp"
#include "types.hpp"

#include <deque>
#include <mutex>

namespace board {

/// Safe to share between the writer and the reader.
class Timeline {
public:
    /// Throws if the beacon's file cannot be used.
    explicit Timeline(const Options& options);

    /// Samples must come in order of time. A port with no samples is silent.
    void append(Tick start, std::size_t count, Block samples);
    /// Emits one value for each port from `start` until `release`.
    void hold(Tick start, const Samples& values);
    void release(Tick end);
    /// Takes back everything from this tick on.
    void cutAt(Tick end);
    /// Frees what lies wholly between the two ticks.
    void forget(Tick from, Tick to);

    /// Fills every port of `out`. The beacon counts from `origin`.
    void fetch(Tick from, std::size_t count, Tick origin, Block& out) const;

private:
    struct Segment {
        Tick start = 0;
        Tick end = 0;
        Block samples;
        /// One sample for each port stands for the whole segment.
        bool held = false;
    };

    void fetchBeacon(Tick frame, std::size_t count, Block& out) const;

    std::size_t ports_;
    Samples beacon_;
    Tick beaconOffset_;
    mutable std::mutex mutex_;
    std::deque<Segment> segments_;
};

} // namespace board
