// SoapySDR's calls for clocks, for the time, and for the sensors that say whether clocks are
// locked.
#include "device.hpp"

#include <stdexcept>

namespace board {
namespace {

using Names = VirtualDevice::Names;

constexpr const char* kLastPps = "PPS";
constexpr const char* kUnknownPps = "UNKNOWN_PPS";

SoapySDR::ArgInfo flagInfo(const std::string& key, const std::string& value) {
    SoapySDR::ArgInfo info;
    info.key = info.name = key;
    info.value = value;
    info.type = SoapySDR::ArgInfo::BOOL;
    return info;
}

} // namespace

// The networked USRPs fix their master clock when they are opened.
void VirtualDevice::setMasterClockRate(double rate) {
    const auto lock = enter();
    if (board_.personality.isB210())
        changeRate(board_.clock.rate(), board_.personality.masterClocksHz.front().nearest(rate));
}

double VirtualDevice::getMasterClockRate() const {
    const auto lock = enter();
    return masterClockHz_;
}

SoapySDR::RangeList VirtualDevice::getMasterClockRates() const {
    const auto lock = enter();
    RangeList ranges;
    for (const auto& limits : board_.personality.masterClocksHz)
        ranges.push_back(rangeOf(limits));
    return ranges;
}

Names VirtualDevice::listClockSources() const {
    const auto lock = enter();
    return board_.personality.clockSources;
}

void VirtualDevice::setClockSource(const std::string& source) {
    const auto lock = enter();
    // SoapySDR's stand-in for a setter that the driver lacks does nothing and says nothing.
    if (board_.personality.clockSources.size() == 1) return;
    requireListed("source", source, board_.personality.clockSources);
    board_.reference.setClockSource(source);
}

std::string VirtualDevice::getClockSource() const {
    const auto lock = enter();
    return board_.reference.clockSource();
}

Names VirtualDevice::listTimeSources() const {
    const auto lock = enter();
    return board_.personality.timeSources;
}

void VirtualDevice::setTimeSource(const std::string& source) {
    const auto lock = enter();
    if (board_.personality.timeSources.size() == 1) return;
    requireListed("source", source, board_.personality.timeSources);
    board_.reference.setTimeSource(source);
}

std::string VirtualDevice::getTimeSource() const {
    const auto lock = enter();
    return board_.reference.timeSource();
}

bool VirtualDevice::hasHardwareTime(const std::string& what) const {
    const auto lock = enter();
    return what.empty() || (what == kLastPps && board_.is(Family::Uhd));
}

long long VirtualDevice::getHardwareTime(const std::string& what) const {
    const auto lock = enter();
    if (what == kLastPps && board_.is(Family::Uhd))
        return board_.reference.seesPps() ? board_.reference.lastEdgeNs() : 0;
    requireListed("kind of time", what, {""});
    // A host that asks the time before its first write is choosing when to start.
    if (board_.tx.active && !board_.tx.written) board_.expectBurst();
    return board_.clock.stamp(board_.clock.now()) + reportedTimeOffsetNs_;
}

void VirtualDevice::setHardwareTime(long long timeNs, const std::string& what) {
    Lock lock = enter();
    if (what == kUnknownPps && board_.is(Family::Uhd)) return setTimeAtPps(lock, timeNs);
    requireListed("kind of time", what, {""});
    if (board_.is(Family::Lime))
        reportedTimeOffsetNs_ = timeNs - board_.clock.stamp(board_.clock.now());
    else
        board_.reference.setTimeNow(timeNs);
}

void VirtualDevice::setTimeAtPps(Lock& lock, long long timeNs) {
    if (!board_.reference.seesPps())
        throw std::runtime_error("cfda_virtual: board 0 sees no PPS signal");
    const Tick edge = board_.reference.nextEdge();
    board_.runUntil(lock, edge, [] { return true; });
    board_.reference.setTimeAtEdge(edge, timeNs);
}

Names VirtualDevice::listSensors() const {
    const auto lock = enter();
    return board_.is(Family::Uhd) ? Names{"ref_locked"} : Names();
}

SoapySDR::ArgInfo VirtualDevice::getSensorInfo(const std::string& key) const {
    return flagInfo(key, readSensor(key));
}

std::string VirtualDevice::readSensor(const std::string& key) const {
    requireListed("sensor", key, listSensors());
    const auto lock = enter();
    return board_.reference.locked() ? "true" : "false";
}

Names VirtualDevice::listSensors(int direction, size_t channel) const {
    const auto lock = enter(direction, channel);
    return board_.is(Family::BladeRf) ? Names() : Names{"lo_locked"};
}

SoapySDR::ArgInfo VirtualDevice::getSensorInfo(int direction, size_t channel,
                                               const std::string& key) const {
    return flagInfo(key, readSensor(direction, channel, key));
}

std::string VirtualDevice::readSensor(int direction, size_t channel, const std::string& key) const {
    requireListed("sensor", key, listSensors(direction, channel));
    const auto lock = enter();
    // A LimeSDR that is tuned alike both ways runs on TX's oscillator, and powers RX's down.
    const bool shared =
        board_.is(Family::Lime) && board_.frontEnd.tx.frequencyHz == board_.frontEnd.rx.frequencyHz;
    if (shared && direction == SOAPY_SDR_RX) return "false";
    const bool last =
        shared || (direction == SOAPY_SDR_RX && channel + 1 == board_.options.rxPorts);
    return last && board_.options.unplugged == Unplugged::Oscillator ? "false" : "true";
}

} // namespace board
