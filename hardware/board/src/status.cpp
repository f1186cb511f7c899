#include "status.hpp"

#include <SoapySDR/Errors.h>
#include <algorithm>

namespace board {
namespace {

constexpr double kUsrpDelayS = 0.0003;
constexpr std::size_t kMostEvents = 1000;

} // namespace

void StatusQueue::reset(std::size_t channels) {
    channels_ = channels;
    events_.clear();
}

void StatusQueue::post(int code, Tick tick) {
    if (family_ == Family::Lime && code != SOAPY_SDR_TIME_ERROR) return;
    if (family_ == Family::BladeRf && code != 0) return;

    const auto add = [&](std::size_t channelMask) {
        const auto place = std::partition_point(
            events_.begin(), events_.end(), [tick](const TxEvent& e) { return e.tick <= tick; });
        events_.insert(place, {code, tick, channelMask});
    };
    if (family_ == Family::Uhd) {
        for (std::size_t channel = 0; channel < channels_; ++channel)
            add(std::size_t{1} << channel);
    } else {
        add((std::size_t{1} << channels_) - 1);
    }
    // Like a driver's, the queue is bounded for hosts that never look at it.
    while (events_.size() > kMostEvents && hasArrived())
        events_.pop_front();
}

std::optional<TxEvent> StatusQueue::take() {
    std::optional<TxEvent> event;
    // A LimeSDR has only a counter, which each poll clears.
    while (hasArrived() && (!event || family_ == Family::Lime)) {
        event = events_.front();
        events_.pop_front();
    }
    return event;
}

Tick StatusQueue::delay() const {
    return family_ == Family::Uhd ? clock_.ticks(kUsrpDelayS) : 0;
}

bool StatusQueue::hasArrived() const {
    return !events_.empty() && events_.front().tick + delay() <= clock_.now();
}

} // namespace board
