// What each driver tells the host about its TX stream, and when.
#pragma once

#include "clock.hpp"
#include "personality.hpp"

#include <deque>
#include <optional>

namespace board {

struct TxEvent {
    /// A SoapySDR error, or 0 for the end of a burst.
    int code = 0;
    Tick tick = 0;
    std::size_t channelMask = 0;
};

class StatusQueue {
public:
    StatusQueue(const Personality& personality, const Clock& clock)
        : family_(personality.family), clock_(clock) {}

    /// Empties the queue for a new stream of this many channels.
    void reset(std::size_t channels);
    /// The tick may lie ahead. What the driver would keep to itself is dropped.
    void post(int code, Tick tick);
    /// The oldest report that has reached the host.
    std::optional<TxEvent> take();
    /// How long a report takes to reach the host.
    Tick delay() const;

private:
    bool hasArrived() const;

    Family family_;
    const Clock& clock_;
    std::size_t channels_ = 0;
    std::deque<TxEvent> events_;
};

} // namespace board
