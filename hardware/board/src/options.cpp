#include "options.hpp"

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

void ignore(Options&, Text) {}

const std::map<std::string, void (*)(Options&, Text)>& parsers() {
    static const std::map<std::string, void (*)(Options&, Text)> table = {
        {"personality", [](Options& o, Text v) { o.personality = &personalityNamed(v); }},
        {"tx_ports", [](Options& o, Text v) { o.txPorts = ports(v); }},
        {"rx_ports", [](Options& o, Text v) { o.rxPorts = ports(v); }},
        {"seed", [](Options& o, Text v) { o.seed = seed(v); }},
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
        {"patience_s", [](Options& o, Text v) { o.patienceS = number(v, 0.0, 1e6); }},
        {"faults", [](Options& o, Text v) { o.faults = faults(v); }},
        {"report", [](Options& o, Text v) { o.report = path(v); }},
        // Enumeration and SoapyRemote add these on the way here.
        {"driver", ignore},
        {"label", ignore},
        {"serial", ignore},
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
}

} // namespace

bool isKnownArgument(const std::string& key) {
    return parsers().count(key) > 0;
}

Options parseOptions(const SoapySDR::Kwargs& args) {
    Options options;
    for (const auto& [key, value] : args) {
        if (!isKnownArgument(key))
            throw std::invalid_argument("cfda_virtual: unknown device argument '" + key + "'");
        try {
            parsers().at(key)(options, value);
        } catch (const std::invalid_argument& error) {
            throw std::invalid_argument("cfda_virtual: " + key + "=" + value + ": " + error.what());
        }
    }
    checkAgreement(options, args);
    return options;
}

} // namespace board
