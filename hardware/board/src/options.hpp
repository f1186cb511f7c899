// The device arguments, parsed and checked.
#pragma once

#include "faults.hpp"
#include "personality.hpp"
#include "types.hpp"

#include <SoapySDR/Types.hpp>
#include <optional>
#include <string>

namespace board {

struct Echo {
    double rangeM = 0;
    double angleDeg = 0;
    double velocityMps = 0;
    double gainDb = 0;
};

struct AuxAntenna {
    std::size_t port = 0;
    double angleDeg = 0;
    double gainDb = 0;
};

enum class Unplugged { Nothing, Reference, Pps, SecondPps, Oscillator };

struct Options {
    const Personality* personality = &personalityNamed("uhd");
    std::size_t txPorts = 2;
    std::size_t rxPorts = 2;
    std::uint64_t seed = 1;
    std::string serial = "V0001";

    std::optional<double> masterClockHz;
    Tick sendFrames = 16;
    Tick receiveFrames = 16;
    std::string clockSource = "internal";
    std::string timeSource = "internal";
    Unplugged unplugged = Unplugged::Nothing;
    double rateError = 4e-9;
    bool libbladeRf2024 = true;
    /// Empty to leave the key out.
    std::string fpgaVersion;
    std::string firmwareVersion;

    bool cable = false;
    double cableDb = -30;
    std::optional<double> spacingM;
    std::vector<Echo> echoes;
    std::optional<double> directDb;
    double converterHz = 0;
    std::optional<AuxAntenna> aux;
    std::string beacon;
    Tick beaconOffset = 0;
    double noiseDbfs = -50;

    bool ideal = false;
    std::optional<std::uint64_t> phaseSeed;
    double skewSamples = 0.4;
    std::optional<double> dcDbfs;

    bool patient = false;
    std::optional<double> bufferS;
    double leadS = 0;
    double patienceS = 5;
    std::vector<Fault> faults;
    std::string report;
};

/// Whether a search with this key, and no driver named, could be meant for this board.
bool isOwnArgument(const std::string& key);

/// A stream argument that is a count. As in the drivers, 0 asks for the default.
Tick streamCount(const SoapySDR::Kwargs& args, const std::string& key, Tick fallback);

/// Throws std::invalid_argument, naming the argument at fault.
Options parseOptions(const SoapySDR::Kwargs& args);

} // namespace board
