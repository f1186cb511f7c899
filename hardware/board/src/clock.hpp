// The sample clock: its tie to the wall clock, and the timestamps that the host sees.
#pragma once

#include "types.hpp"

#include <chrono>

namespace board {

using Wall = std::chrono::steady_clock;
using Instant = Wall::time_point;

Instant secondsFromNow(double seconds);

class Clock {
public:
    Tick now() const { return now_; }
    double rate() const { return rate_; }
    Tick ticks(double seconds) const;
    /// Keeps the timestamp of the present.
    void setRate(double rate);

    /// Moves on as far as the wall clock allows, but not past `limit`. Of the time that this
    /// leaves unused, at most `credit` can be made up later.
    void advance(Tick limit, Tick credit);
    void freezeUntil(Instant end);
    /// When the wall clock will allow this tick.
    Instant when(Tick tick) const;

    long long stamp(Tick tick) const;
    Tick tickAt(long long timeNs) const;
    /// Gives the present this timestamp.
    void setTime(long long timeNs) { setTimeAt(now_, timeNs); }
    void setTimeAt(Tick tick, long long timeNs);

private:
    double rate_ = 1e6;
    Tick now_ = 0;
    Tick stampOffset_ = 0;
    Tick anchorTick_ = 0;
    Instant anchorWall_ = Wall::now();
};

} // namespace board
