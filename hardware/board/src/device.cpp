#include "device.hpp"

#include <SoapySDR/Logger.hpp>
#include <algorithm>
#include <fstream>
#include <stdexcept>

namespace board {
namespace {

using Names = VirtualDevice::Names;

constexpr const char* kGainStage = "PGA";
constexpr const char* kTuner = "RF";
constexpr Limits kUhdMasterClockHz = {5e6, 61.44e6, 0};

SoapySDR::Range rangeOf(const Limits& limits) {
    return {limits.low, limits.high, limits.step};
}

void requireListed(const std::string& what, const std::string& name, const Names& names) {
    if (std::find(names.begin(), names.end(), name) == names.end())
        throw std::invalid_argument("cfda_virtual: there is no " + what + " '" + name + "'");
}

void selectSource(std::string& selected, const std::string& name, const Names& names) {
    // SoapySDR's stand-in for a setter that the driver lacks does nothing and says nothing.
    if (names.size() == 1) return;
    requireListed("source", name, names);
    selected = name;
}

} // namespace

VirtualDevice::VirtualDevice(const Options& options)
    : board_(options), receiver_(board_), transmitter_(board_),
      clockSource_(options.personality->clockSources.front()),
      timeSource_(options.personality->timeSources.front()) {
    // Emptying the file now finds a bad path early, and keeps an old report from passing as new.
    if (!options.report.empty() && !std::ofstream(options.report))
        throw std::invalid_argument("cfda_virtual: report=" + options.report + ": cannot write");
}

VirtualDevice::~VirtualDevice() {
    const std::string& path = board_.options.report;
    if (!path.empty() && !board_.report.write(path, board_.faults.fired()))
        SoapySDR::logf(SOAPY_SDR_ERROR, "cfda_virtual: cannot write %s", path.c_str());
}

Lock VirtualDevice::enter() const {
    Lock lock = board_.enter();
    if (board_.vanished) throw std::runtime_error("cfda_virtual: the device has gone");
    return lock;
}

Lock VirtualDevice::enter(int direction, size_t channel) const {
    Lock lock = enter();
    if (channel >= chain(direction).channels.size())
        throw std::invalid_argument("cfda_virtual: there is no channel " + std::to_string(channel));
    return lock;
}

Chain& VirtualDevice::chain(int direction) const {
    return direction == SOAPY_SDR_TX ? board_.frontEnd.tx : board_.frontEnd.rx;
}

const Side& VirtualDevice::side(int direction) const {
    return direction == SOAPY_SDR_TX ? board_.personality.tx : board_.personality.rx;
}

std::string VirtualDevice::getDriverKey() const {
    return kDriverKey;
}

std::string VirtualDevice::getHardwareKey() const {
    return "virtual-" + board_.personality.name;
}

SoapySDR::Kwargs VirtualDevice::getHardwareInfo() const {
    const auto lock = enter();
    return {{"personality", board_.personality.name}};
}

size_t VirtualDevice::getNumChannels(int direction) const {
    const auto lock = enter();
    return chain(direction).channels.size();
}

bool VirtualDevice::getFullDuplex(int direction, size_t channel) const {
    const auto lock = enter(direction, channel);
    return true;
}

Names VirtualDevice::listAntennas(int direction, size_t channel) const {
    const auto lock = enter(direction, channel);
    return side(direction).antennas;
}

void VirtualDevice::setAntenna(int direction, size_t channel, const std::string& name) {
    const auto lock = enter(direction, channel);
    requireListed("antenna", name, side(direction).antennas);
    chain(direction).channels[channel].antenna = name;
}

std::string VirtualDevice::getAntenna(int direction, size_t channel) const {
    const auto lock = enter(direction, channel);
    return chain(direction).channels[channel].antenna;
}

Names VirtualDevice::listGains(int direction, size_t channel) const {
    const auto lock = enter(direction, channel);
    return {kGainStage};
}

void VirtualDevice::setGain(int direction, size_t channel, double value) {
    const auto lock = enter(direction, channel);
    chain(direction).channels[channel].gainDb = side(direction).gainDb.nearest(value);
    board_.rebuildScene();
}

void VirtualDevice::setGain(int direction, size_t channel, const std::string& name, double value) {
    requireListed("gain", name, {kGainStage});
    setGain(direction, channel, value);
}

double VirtualDevice::getGain(int direction, size_t channel) const {
    const auto lock = enter(direction, channel);
    return chain(direction).channels[channel].gainDb;
}

double VirtualDevice::getGain(int direction, size_t channel, const std::string& name) const {
    requireListed("gain", name, {kGainStage});
    return getGain(direction, channel);
}

SoapySDR::Range VirtualDevice::getGainRange(int direction, size_t channel) const {
    const auto lock = enter(direction, channel);
    return rangeOf(side(direction).gainDb);
}

SoapySDR::Range VirtualDevice::getGainRange(int direction, size_t channel,
                                            const std::string& name) const {
    requireListed("gain", name, {kGainStage});
    return getGainRange(direction, channel);
}

Names VirtualDevice::listFrequencies(int direction, size_t channel) const {
    const auto lock = enter(direction, channel);
    return {kTuner};
}

void VirtualDevice::setFrequency(int direction, size_t channel, double hz, const Kwargs&) {
    const auto lock = enter(direction, channel);
    chain(direction).frequencyHz = board_.personality.coerceFrequency(hz);
    board_.frontEnd.relock();
    board_.rebuildScene();
}

void VirtualDevice::setFrequency(int direction, size_t channel, const std::string& name, double hz,
                                 const Kwargs& args) {
    requireListed("tuner", name, {kTuner});
    setFrequency(direction, channel, hz, args);
}

double VirtualDevice::getFrequency(int direction, size_t channel) const {
    const auto lock = enter(direction, channel);
    return chain(direction).frequencyHz;
}

double VirtualDevice::getFrequency(int direction, size_t channel, const std::string& name) const {
    requireListed("tuner", name, {kTuner});
    return getFrequency(direction, channel);
}

SoapySDR::RangeList VirtualDevice::getFrequencyRange(int direction, size_t channel) const {
    const auto lock = enter(direction, channel);
    return {rangeOf(board_.personality.frequencyHz)};
}

SoapySDR::RangeList VirtualDevice::getFrequencyRange(int direction, size_t channel,
                                                     const std::string& name) const {
    requireListed("tuner", name, {kTuner});
    return getFrequencyRange(direction, channel);
}

void VirtualDevice::changeRate(double wanted, double masterClockHz) {
    if (board_.rx.active || board_.tx.active)
        throw std::runtime_error("cfda_virtual: cannot change the rate while a stream is active");
    board_.clock.setRate(board_.personality.coerceRate(wanted, masterClockHz));
    masterClockHz_ = masterClockHz;
    if (board_.is(Family::BladeRf)) board_.clock.setTime(0);
    board_.rebuildScene();
}

void VirtualDevice::setSampleRate(int direction, size_t channel, double rate) {
    const auto lock = enter(direction, channel);
    changeRate(rate, masterClockHz_);
}

double VirtualDevice::getSampleRate(int direction, size_t channel) const {
    const auto lock = enter(direction, channel);
    return board_.clock.rate();
}

SoapySDR::RangeList VirtualDevice::getSampleRateRange(int direction, size_t channel) const {
    const auto lock = enter(direction, channel);
    return {rangeOf(board_.personality.rateHz)};
}

void VirtualDevice::setBandwidth(int direction, size_t channel, double hz) {
    const auto lock = enter(direction, channel);
    chain(direction).channels[channel].bandwidthHz = board_.personality.bandwidthHz.nearest(hz);
}

double VirtualDevice::getBandwidth(int direction, size_t channel) const {
    const auto lock = enter(direction, channel);
    return chain(direction).channels[channel].bandwidthHz;
}

SoapySDR::RangeList VirtualDevice::getBandwidthRange(int direction, size_t channel) const {
    const auto lock = enter(direction, channel);
    return {rangeOf(board_.personality.bandwidthHz)};
}

void VirtualDevice::setMasterClockRate(double rate) {
    const auto lock = enter();
    if (board_.is(Family::Uhd)) changeRate(board_.clock.rate(), kUhdMasterClockHz.nearest(rate));
}

double VirtualDevice::getMasterClockRate() const {
    const auto lock = enter();
    return masterClockHz_;
}

SoapySDR::RangeList VirtualDevice::getMasterClockRates() const {
    const auto lock = enter();
    return board_.is(Family::Uhd) ? RangeList{rangeOf(kUhdMasterClockHz)} : RangeList();
}

Names VirtualDevice::listClockSources() const {
    const auto lock = enter();
    return board_.personality.clockSources;
}

void VirtualDevice::setClockSource(const std::string& source) {
    const auto lock = enter();
    selectSource(clockSource_, source, board_.personality.clockSources);
}

std::string VirtualDevice::getClockSource() const {
    const auto lock = enter();
    return clockSource_;
}

Names VirtualDevice::listTimeSources() const {
    const auto lock = enter();
    return board_.personality.timeSources;
}

void VirtualDevice::setTimeSource(const std::string& source) {
    const auto lock = enter();
    selectSource(timeSource_, source, board_.personality.timeSources);
}

std::string VirtualDevice::getTimeSource() const {
    const auto lock = enter();
    return timeSource_;
}

bool VirtualDevice::hasHardwareTime(const std::string& what) const {
    const auto lock = enter();
    return what.empty();
}

long long VirtualDevice::getHardwareTime(const std::string& what) const {
    const auto lock = enter();
    requireListed("kind of time", what, {""});
    // A host that asks the time before its first write is choosing when to start.
    if (board_.tx.active && !board_.tx.written) board_.expectBurst();
    return board_.clock.stamp(board_.clock.now()) + reportedTimeOffsetNs_;
}

void VirtualDevice::setHardwareTime(long long timeNs, const std::string& what) {
    const auto lock = enter();
    requireListed("kind of time", what, {""});
    if (board_.is(Family::Lime))
        reportedTimeOffsetNs_ = timeNs - board_.clock.stamp(board_.clock.now());
    else
        board_.clock.setTime(timeNs);
}

} // namespace board
