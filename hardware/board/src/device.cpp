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

} // namespace

SoapySDR::Range VirtualDevice::rangeOf(const Limits& limits) {
    return {limits.low, limits.high, limits.step};
}

void VirtualDevice::requireListed(const std::string& what, const std::string& name,
                                  const Names& names) {
    if (std::find(names.begin(), names.end(), name) == names.end())
        throw std::invalid_argument("cfda_virtual: there is no " + what + " '" + name + "'");
}

VirtualDevice::VirtualDevice(const Options& options)
    : board_(options), receiver_(board_), transmitter_(board_),
      masterClockHz_(options.masterClockHz.value_or(options.personality->defaultMasterClockHz)) {
    if (board_.is(Family::Uhd))
        changeRate(dividedRate(board_.clock.rate(), masterClockHz_), masterClockHz_);
    // Emptying the file now finds a bad path early, and keeps an old report from passing as new.
    if (!options.report.empty() && !std::ofstream(options.report))
        throw std::invalid_argument("cfda_virtual: report=" + options.report + ": cannot write");
}

VirtualDevice::~VirtualDevice() {
    const auto lock = board_.enter();
    transmitter_.close();
    for (const auto& channel : board_.frontEnd.rx.channels)
        if (channel.automaticGain) board_.report.rxAgc = true;
    for (size_t port = 0; port < board_.options.rxPorts; ++port)
        if (board_.offsets.tracks(port)) board_.report.rxDcTracking = true;
    for (const Chain* each : {&board_.frontEnd.tx, &board_.frontEnd.rx})
        for (const auto& channel : each->channels)
            board_.report.gainErrorDb += channel.gainErrorDb / each->channels.size();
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
    const Options& options = board_.options;
    Kwargs info = {{"personality", board_.personality.name},
                   {board_.personality.serialKey, options.serial}};
    if (!options.fpgaVersion.empty()) info["fpga_version"] = options.fpgaVersion;
    if (!options.firmwareVersion.empty()) info["fw_version"] = options.firmwareVersion;
    return info;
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

bool VirtualDevice::hasDCOffsetMode(int direction, size_t channel) const {
    const auto lock = enter(direction, channel);
    return direction == SOAPY_SDR_RX && board_.personality.dcTracking != DcTracking::None;
}

void VirtualDevice::setDCOffsetMode(int direction, size_t channel, bool automatic) {
    const auto lock = enter(direction, channel);
    if (direction == SOAPY_SDR_RX) board_.offsets.track(channel, automatic);
}

bool VirtualDevice::getDCOffsetMode(int direction, size_t channel) const {
    const auto lock = enter(direction, channel);
    return direction == SOAPY_SDR_RX && board_.offsets.tracks(channel);
}

Names VirtualDevice::listGains(int direction, size_t channel) const {
    const auto lock = enter(direction, channel);
    return {kGainStage};
}

bool VirtualDevice::hasGainMode(int direction, size_t channel) const {
    const auto lock = enter(direction, channel);
    return side(direction).hasAutomaticGain;
}

void VirtualDevice::setGainMode(int direction, size_t channel, bool automatic) {
    const auto lock = enter(direction, channel);
    chain(direction).channels[channel].automaticGain =
        automatic && side(direction).hasAutomaticGain;
}

// The bladeRF driver does not recognise the automatic mode that its board is in.
bool VirtualDevice::getGainMode(int direction, size_t channel) const {
    const auto lock = enter(direction, channel);
    return false;
}

void VirtualDevice::setGain(int direction, size_t channel, double value) {
    const auto lock = enter(direction, channel);
    if (chain(direction).channels[channel].automaticGain) return;
    if (board_.is(Family::BladeRf) && !isOn(direction, channel)) return;
    chain(direction).channels[channel].gainDb = side(direction).gainDb.nearest(value);
    board_.rebuildScene();
}

void VirtualDevice::setGain(int direction, size_t channel, const std::string& name, double value) {
    requireListed("gain", name, {kGainStage});
    setGain(direction, channel, value);
}

double VirtualDevice::getGain(int direction, size_t channel) const {
    const auto lock = enter(direction, channel);
    const Channel& state = chain(direction).channels[channel];
    return state.automaticGain ? side(direction).gainDb.high : state.gainDb;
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
    // A LimeSDR reads back its truncated divider, yet converts times with the rate asked for.
    return board_.clock.rate() * (board_.is(Family::Lime) ? 1 - board_.options.rateError : 1);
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

} // namespace board
