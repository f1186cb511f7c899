#include "reference.hpp"

namespace board {
namespace {

constexpr long long kSecondNs = 1000000000;
// Soon after power-up, so that a host which aligns its boards first does not wait long.
constexpr long long kFirstEdgeNs = 237000000;
constexpr const char* kExternal = "external";

} // namespace

// Only UHD takes the sources from the device arguments.
Reference::Reference(const Options& options, Clock& clock)
    : options_(options), clock_(clock),
      clockSource_(options.personality->family == Family::Uhd ? options.clockSource : "internal"),
      timeSource_(options.personality->family == Family::Uhd ? options.timeSource : "internal"),
      edgeNs_(kFirstEdgeNs) {}

void Reference::setClockSource(const std::string& source) {
    if (source != clockSource_) aligned_ = false;
    clockSource_ = source;
}

void Reference::setTimeSource(const std::string& source) {
    if (source != timeSource_) aligned_ = false;
    timeSource_ = source;
}

bool Reference::locked() const {
    return clockSource_ != kExternal || options_.unplugged != Unplugged::Reference;
}

bool Reference::seesPps() const {
    if (timeSource_ == kExternal) return options_.unplugged != Unplugged::Pps;
    return timeSource_ != "none";
}

long long Reference::lastEdgeNs() const {
    const long long seconds = (clock_.stamp(clock_.now()) - edgeNs_) / kSecondNs;
    // An edge need not fall on a sample, so the nearest tick decides whether it has passed.
    long long edge = edgeNs_ + (seconds + 1) * kSecondNs;
    while (clock_.tickAt(edge) > clock_.now())
        edge -= kSecondNs;
    return edge;
}

Tick Reference::nextEdge() const {
    return clock_.tickAt(lastEdgeNs() + kSecondNs);
}

void Reference::setTimeNow(long long timeNs) {
    edgeNs_ = timeNs + (lastEdgeNs() - clock_.stamp(clock_.now()));
    clock_.setTime(timeNs);
    aligned_ = false;
}

void Reference::setTimeAtEdge(Tick edge, long long timeNs) {
    clock_.setTimeAt(edge, timeNs);
    edgeNs_ = timeNs;
    const bool first = clockSource_ == kExternal && timeSource_ == kExternal;
    const bool second = options_.clockSource == kExternal && options_.timeSource == kExternal;
    aligned_ = first && second && options_.unplugged != Unplugged::SecondPps;
}

} // namespace board
