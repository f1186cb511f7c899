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

struct Options {
    const Personality* personality = &personalityNamed("uhd");
    std::size_t txPorts = 2;
    std::size_t rxPorts = 2;
    std::uint64_t seed = 1;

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

    bool patient = false;
    double bufferS = 0.1;
    double patienceS = 5;
    std::vector<Fault> faults;
    std::string report;
};

bool isKnownArgument(const std::string& key);

/// Throws std::invalid_argument, naming the argument at fault.
Options parseOptions(const SoapySDR::Kwargs& args);

} // namespace board
