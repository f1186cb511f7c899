#include "clock.hpp"

#include <SoapySDR/Time.hpp>
#include <algorithm>
#include <cmath>

namespace board {
namespace {

Wall::duration span(double seconds) {
    // The clamp keeps a host's "wait for ever" from overflowing the count of nanoseconds.
    const std::chrono::duration<double> bounded(std::clamp(seconds, -1e8, 1e8));
    return std::chrono::ceil<Wall::duration>(bounded);
}

} // namespace

Instant secondsFromNow(double seconds) {
    return Wall::now() + span(seconds);
}

Tick Clock::ticks(double seconds) const {
    return std::llround(seconds * rate_);
}

void Clock::setRate(double rate) {
    const long long present = stamp(now_);
    rate_ = rate;
    setTime(present);
    freezeUntil(Wall::now());
}

void Clock::advance(Tick limit, Tick credit) {
    const double elapsed = std::chrono::duration<double>(Wall::now() - anchorWall_).count();
    const Tick allowed = anchorTick_ + ticks(std::max(elapsed, 0.0));
    now_ = std::max(now_, std::min(allowed, limit));
    anchorTick_ -= std::max<Tick>(allowed - now_ - credit, 0);
}

void Clock::freezeUntil(Instant end) {
    anchorTick_ = now_;
    anchorWall_ = end;
}

Instant Clock::when(Tick tick) const {
    return anchorWall_ + span(static_cast<double>(tick - anchorTick_) / rate_);
}

long long Clock::stamp(Tick tick) const {
    return SoapySDR::ticksToTimeNs(tick + stampOffset_, rate_);
}

Tick Clock::tickAt(long long timeNs) const {
    return SoapySDR::timeNsToTicks(timeNs, rate_) - stampOffset_;
}

void Clock::setTimeAt(Tick tick, long long timeNs) {
    stampOffset_ = SoapySDR::timeNsToTicks(timeNs, rate_) - tick;
}

} // namespace board
