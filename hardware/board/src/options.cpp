#include "options.hpp"

#include <algorithm>
#include <charconv>
#include <map>
#include <sstream>
#include <stdexcept>

namespace board {
namespace {

using Text = const std::string&;

std::vector<std::string> split(Text text, char separator) {
    std::vector<std::string> parts(1);
    for (const char c : text) {
        if (c == separator)
            parts.emplace_back();
        else
            parts.back() += c;
    }
    return parts;
}

std::vector<std::string> items(Text text) {
    return text.empty() ? std::vector<std::string>() : split(text, '/');
}

std::vector<std::string> fields(Text text, Text form) {
    auto parts = split(text, ':');
    if (parts.size() != split(form, ':').size()) throw std::invalid_argument("expected " + form);
    return parts;
}

// from_chars ignores the host's locale, which might otherwise want a decimal comma.
template <typename T> T number(Text text, T low, T high) {
    T value{};
    const char* end = text.data() + text.size();
    const auto result = std::from_chars(text.data() + (text.rfind('+', 0) == 0), end, value);
    if (result.ec == std::errc() && result.ptr == end && value >= low && value <= high)
        return value;
    std::ostringstream message;
    message << "'" << text << "' is not a " << (std::is_integral_v<T> ? "whole " : "")
            << "number from " << low << " to " << high;
    throw std::invalid_argument(message.str());
}

double decibels(Text text) {
    return number(text, -300.0, 100.0);
}

double degrees(Text text) {
    return number(text, -90.0, 90.0);
}

std::size_t ports(Text text) {
    return number<std::size_t>(text, 1, 16);
}

std::uint64_t seed(Text text) {
    return number<std::uint64_t>(text, 0, UINT64_MAX);
}

bool isSecond(Text text, Text first, Text second) {
    if (text != first && text != second)
        throw std::invalid_argument("expected " + first + " or " + second);
    return text == second;
}

std::string path(Text text) {
    if (text.empty()) throw std::invalid_argument("expected a file name");
    return text;
}

std::string version(Text text) {
    return text == "none" ? "" : text;
}

std::vector<Echo> echoes(Text text) {
    std::vector<Echo> list;
    for (const auto& item : items(text)) {
        const auto f = fields(item, "RANGE_M:ANGLE_DEG:VELOCITY_MPS:GAIN_DB");
        list.push_back(
            {number(f[0], 0.0, 1e6), degrees(f[1]), number(f[2], -1e5, 1e5), decibels(f[3])});
    }
    return list;
}

AuxAntenna auxAntenna(Text text) {
    const auto f = fields(text, "PORT:ANGLE_DEG:GAIN_DB");
    return {number<std::size_t>(f[0], 0, 15), degrees(f[1]), decibels(f[2])};
}

Fault fault(Text text) {
    const auto halves = split(text, '@');
    const auto times = split(halves.back(), ':');
    if (halves.size() != 2 || times.size() > 2)
        throw std::invalid_argument("expected KIND@SECONDS[:SECONDS]");
    Fault parsed;
    parsed.kind = faultNamed(halves[0]);
    parsed.at = number(times[0], 0.0, 1e6);
    if (times.size() == 2) {
        if (parsed.kind == FaultKind::Vanish) throw std::invalid_argument("vanish has no duration");
        parsed.seconds = number(times[1], 1e-9, 3600.0);
    }
    return parsed;
}

std::vector<Fault> faults(Text text) {
    std::vector<Fault> list;
    for (const auto& item : items(text))
        list.push_back(fault(item));
    return list;
}

Tick frames(Text text) {
    return number<Tick>(text, 1, 1 << 16);
}

Unplugged unplugged(Text text) {
    if (text == "ref") return Unplugged::Reference;
    if (text == "pps") return Unplugged::Pps;
    if (text == "pps1") return Unplugged::SecondPps;
    if (text == "lo") return Unplugged::Oscillator;
    throw std::invalid_argument("expected ref, pps, pps1 or lo");
}

// UHD finds its boards by these, so a profile written for a USRP carries them.
bool isUhdAddress(Text key) {
    return key == "type" || key == "addr" || key == "addr0" || key == "addr1";
}

void ignore(Options&, Text) {}

const std::map<std::string, void (*)(Options&, Text)>& parsers() {
    static const std::map<std::string, void (*)(Options&, Text)> table = {
        {"personality", [](Options& o, Text v) { o.personality = &personalityNamed(v); }},
        {"tx_ports", [](Options& o, Text v) { o.txPorts = ports(v); }},
        {"rx_ports", [](Options& o, Text v) { o.rxPorts = ports(v); }},
        {"seed", [](Options& o, Text v) { o.seed = seed(v); }},
        {"serial", [](Options& o, Text v) { o.serial = v; }},
        {"master_clock_rate", [](Options& o, Text v) { o.masterClockHz = number(v, 1e6, 1e9); }},
        {"num_send_frames", [](Options& o, Text v) { o.sendFrames = frames(v); }},
        {"num_recv_frames", [](Options& o, Text v) { o.receiveFrames = frames(v); }},
        {"clock_source", [](Options& o, Text v) { o.clockSource = v; }},
        {"time_source", [](Options& o, Text v) { o.timeSource = v; }},
        {"unplugged", [](Options& o, Text v) { o.unplugged = unplugged(v); }},
        {"rate_error", [](Options& o, Text v) { o.rateError = number(v, 0.0, 0.01); }},
        {"libbladerf", [](Options& o, Text v) { o.libbladeRf2024 = isSecond(v, "2023", "2024"); }},
        {"fpga_version", [](Options& o, Text v) { o.fpgaVersion = version(v); }},
        {"fw_version", [](Options& o, Text v) { o.firmwareVersion = version(v); }},
        {"dc_dbfs", [](Options& o, Text v) { o.dcDbfs = decibels(v); }},
        {"wiring", [](Options& o, Text v) { o.cable = isSecond(v, "air", "cable"); }},
        {"cable_db", [](Options& o, Text v) { o.cableDb = decibels(v); }},
        {"spacing_m", [](Options& o, Text v) { o.spacingM = number(v, 1e-6, 1e3); }},
        {"echoes", [](Options& o, Text v) { o.echoes = echoes(v); }},
        {"direct_db", [](Options& o, Text v) { o.directDb = decibels(v); }},
        {"converter_hz", [](Options& o, Text v) { o.converterHz = number(v, 0.0, 1e12); }},
        {"aux", [](Options& o, Text v) { o.aux = auxAntenna(v); }},
        {"beacon", [](Options& o, Text v) { o.beacon = path(v); }},
        {"beacon_offset",
         [](Options& o, Text v) { o.beaconOffset = number<Tick>(v, 0, kForever); }},
        {"noise_dbfs", [](Options& o, Text v) { o.noiseDbfs = decibels(v); }},
        {"ideal", [](Options& o, Text v) { o.ideal = isSecond(v, "0", "1"); }},
        {"phase_seed", [](Options& o, Text v) { o.phaseSeed = seed(v); }},
        {"skew_samples", [](Options& o, Text v) { o.skewSamples = number(v, 0.0, 4.0); }},
        {"clock", [](Options& o, Text v) { o.patient = isSecond(v, "real", "patient"); }},
        {"buffer_s", [](Options& o, Text v) { o.bufferS = number(v, 1e-3, 10.0); }},
        {"lead_s", [](Options& o, Text v) { o.leadS = number(v, 0.0, 1.0); }},
        {"patience_s", [](Options& o, Text v) { o.patienceS = number(v, 0.0, 1e6); }},
        {"faults", [](Options& o, Text v) { o.faults = faults(v); }},
        {"report", [](Options& o, Text v) { o.report = path(v); }},
        // Enumeration and SoapyRemote add these on the way here.
        {"driver", ignore},
        {"label", ignore},
        {"remote", ignore},
        {"soapy_remote_no_deeper", ignore},
    };
    return table;
}

// An argument that would have no effect is more likely a mistake in the test than a wish.
void checkAgreement(const Options& options, const SoapySDR::Kwargs& args) {
    const auto refuse = [&args](const char* key, Text reason) {
        if (args.count(key) > 0)
            throw std::invalid_argument(std::string("cfda_virtual: ") + key + " " + reason);
    };
    if (options.cable) {
        for (const char* key : {"echoes", "direct_db", "aux", "spacing_m"})
            refuse(key, "needs wiring=air");
    } else {
        refuse("cable_db", "needs wiring=cable");
    }
    if (options.beacon.empty()) refuse("beacon_offset", "needs beacon=FILE");
    if (options.aux && options.aux->port >= options.txPorts)
        refuse("aux", "names a port beyond tx_ports");

    const Personality& p = *options.personality;
    if (p.family != Family::Lime) refuse("rate_error", "needs personality=lime");
    if (p.family != Family::BladeRf) refuse("libbladerf", "needs personality=bladerf");
    if (p.dcTracking == DcTracking::None) refuse("dc_dbfs", "needs a board that tracks its offset");
    if (p.family != Family::Uhd) {
        refuse("master_clock_rate", "needs a USRP");
        if (p.family != Family::Lime || options.unplugged != Unplugged::Oscillator)
            refuse("unplugged", "needs a USRP, or is lo on a LimeSDR");
        return;
    }
    if (options.unplugged == Unplugged::SecondPps && p.boards < 2)
        refuse("unplugged", "names a second board, which needs personality=n310x2");
    const double hz = options.masterClockHz.value_or(p.defaultMasterClockHz);
    if (std::none_of(p.masterClocksHz.begin(), p.masterClocksHz.end(),
                     [hz](const Limits& limits) { return limits.contains(hz); }))
        refuse("master_clock_rate", "is not one that personality=" + p.name + " can run at");
    if (std::count(p.clockSources.begin(), p.clockSources.end(), options.clockSource) == 0)
        refuse("clock_source", "names no source of this board");
    if (std::count(p.timeSources.begin(), p.timeSources.end(), options.timeSource) == 0)
        refuse("time_source", "names no source of this board");
}

} // namespace

bool isOwnArgument(const std::string& key) {
    return parsers().count(key) > 0;
}

Tick streamCount(const SoapySDR::Kwargs& args, const std::string& key, Tick fallback) {
    if (args.count(key) == 0) return fallback;
    try {
        const Tick count = number<Tick>(args.at(key), 0, 1 << 28);
        return count > 0 ? count : fallback;
    } catch (const std::invalid_argument& error) {
        throw std::invalid_argument("cfda_virtual: stream argument " + key + ": " + error.what());
    }
}

Options parseOptions(const SoapySDR::Kwargs& args) {
    Options options;
    for (const auto& [key, value] : args) {
        if (isUhdAddress(key)) continue;
        if (!isOwnArgument(key))
            throw std::invalid_argument("cfda_virtual: unknown device argument '" + key + "'");
        try {
            parsers().at(key)(options, value);
        } catch (const std::invalid_argument& error) {
            throw std::invalid_argument("cfda_virtual: " + key + "=" + value + ": " + error.what());
        }
    }
    if (args.count("tx_ports") == 0) options.txPorts = options.personality->defaultPorts;
    if (args.count("rx_ports") == 0) options.rxPorts = options.personality->defaultPorts;
    if (args.count("fpga_version") == 0) options.fpgaVersion = options.personality->fpgaVersion;
    if (args.count("fw_version") == 0)
        options.firmwareVersion = options.personality->firmwareVersion;
    checkAgreement(options, args);
    return options;
}

} // namespace board
