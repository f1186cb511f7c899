#include "personality.hpp"

#include <SoapySDR/Logger.hpp>
#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace board {
namespace {

constexpr double kLargestDecimation = 512;

Personality uhd() {
    Personality p;
    p.family = Family::Uhd;
    p.name = "uhd";
    p.serialKey = "mboard_serial";
    p.fpgaVersion = "16.0";
    p.firmwareVersion = "8.0";
    p.dcTracking = DcTracking::Clears;
    p.masterClocksHz = {{5e6, 61.44e6}};
    p.fullScale = 32768;
    p.mtu = 2040;
    p.frequencyHz = {70e6, 6e9};
    p.rateHz = {5e6 / kLargestDecimation, 61.44e6};
    p.bandwidthHz = {200e3, 56e6};
    p.tx = {{0, 89.75, 0.25}, {"TX/RX"}};
    p.rx = {{0, 76, 1}, {"RX2", "TX/RX"}};
    p.clockSources = {"internal", "external", "gpsdo"};
    p.timeSources = {"internal", "none", "external", "gpsdo"};
    return p;
}

Personality networkedUsrp(const std::string& name, double masterClockHz,
                          std::initializer_list<double> otherClocksHz) {
    Personality p = uhd();
    p.name = name;
    p.networked = true;
    p.mtu = 1996;
    p.frequencyHz = {10e6, 6e9};
    p.rateHz = {masterClockHz / kLargestDecimation, masterClockHz};
    p.defaultMasterClockHz = masterClockHz;
    p.masterClocksHz = {{masterClockHz, masterClockHz}};
    for (const double hz : otherClocksHz)
        p.masterClocksHz.push_back({hz, hz});
    return p;
}

Personality x310() {
    Personality p = networkedUsrp("x310", 200e6, {184.32e6});
    p.dcTracking = DcTracking::Holds;
    return p;
}

Personality n310Pair() {
    Personality p = networkedUsrp("n310x2", 125e6, {122.88e6, 153.6e6});
    p.dcTracking = DcTracking::None;
    p.boards = 2;
    p.defaultPorts = 8;
    return p;
}

Personality lime() {
    Personality p;
    p.family = Family::Lime;
    p.name = "lime";
    p.serialKey = "boardSerialNumber";
    p.dcTracking = DcTracking::Clears;
    p.fullScale = 32767;
    p.mtu = 1020;
    p.frequencyHz = {100e3, 3.8e9};
    p.rateHz = {100e3, 61.44e6};
    p.bandwidthHz = {1.4e6, 130e6};
    p.tx = {{-12, 64, 1}, {"BAND1", "BAND2"}};
    p.rx = {{-12, 61, 1}, {"LNAW", "LNAH", "LNAL"}};
    p.clockSources = {"internal"};
    p.timeSources = {"internal"};
    return p;
}

Personality bladeRf() {
    Personality p;
    p.family = Family::BladeRf;
    p.name = "bladerf";
    p.serialKey = "serial";
    p.fpgaVersion = "0.15.3";
    p.firmwareVersion = "2.4.0-git-0000000";
    p.fullScale = 2048;
    p.mtu = 4096;
    p.frequencyHz = {70e6, 6e9};
    p.rateHz = {520834, 61.44e6};
    p.bandwidthHz = {200e3, 56e6};
    p.tx = {{-23.75, 66, 0.25}, {"TX"}};
    p.rx = {{-15, 60, 1}, {"RX"}, true};
    p.clockSources = {"internal", "ref_in"};
    p.timeSources = {"internal"};
    return p;
}

std::invalid_argument outOfRange(const std::string& what, double value, const Limits& limits) {
    return std::invalid_argument("cfda_virtual: " + what + " " + std::to_string(value) +
                                 " Hz is outside " + std::to_string(limits.low) + " to " +
                                 std::to_string(limits.high));
}

} // namespace

double Limits::nearest(double value) const {
    if (std::isnan(value)) throw std::invalid_argument("cfda_virtual: a setting is not a number");
    const double clamped = std::clamp(value, low, high);
    return step > 0 ? low + step * std::round((clamped - low) / step) : clamped;
}

double dividedRate(double wanted, double masterClockHz) {
    return masterClockHz / std::clamp(std::round(masterClockHz / wanted), 1.0, kLargestDecimation);
}

double Personality::coerceRate(double wanted, double masterClockHz) const {
    if (family == Family::Uhd && wanted > 0) {
        const double rate = dividedRate(wanted, masterClockHz);
        if (rate != wanted)
            SoapySDR::logf(SOAPY_SDR_WARNING, "cfda_virtual: rate %g coerced to %g", wanted, rate);
        return rate;
    }
    if (!rateHz.contains(wanted)) throw outOfRange("sample rate", wanted, rateHz);
    return family == Family::BladeRf ? std::floor(wanted) : wanted;
}

double Personality::coerceFrequency(double wanted) const {
    if (frequencyHz.contains(wanted)) return wanted;
    if (family != Family::Uhd) throw outOfRange("frequency", wanted, frequencyHz);
    const double tuned = frequencyHz.nearest(wanted);
    SoapySDR::logf(SOAPY_SDR_WARNING, "cfda_virtual: frequency %g clipped to %g", wanted, tuned);
    return tuned;
}

const Personality& personalityNamed(const std::string& name) {
    static const Personality all[] = {uhd(), x310(), n310Pair(), lime(), bladeRf()};
    for (const auto& personality : all)
        if (personality.name == name) return personality;
    throw std::invalid_argument("expected uhd, x310, n310x2, lime or bladerf");
}

} // namespace board
