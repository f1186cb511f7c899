#include "scene.hpp"

#include <algorithm>
#include <cmath>
#include <random>

namespace board {
namespace {

constexpr double kLightMps = 299792458;
constexpr double kGainErrorRmsDb = 1;

Chain makeChain(const Options& options, std::size_t ports, const Side& side, double gainDb,
                Random& random) {
    Chain chain;
    chain.channels.resize(ports);
    for (auto& channel : chain.channels) {
        channel.gainDb = gainDb;
        channel.automaticGain = side.hasAutomaticGain;
        channel.bandwidthHz = options.personality->bandwidthHz.high;
        channel.antenna = side.antennas.front();
        if (options.ideal) continue;
        channel.gainErrorDb = kGainErrorRmsDb * random.gaussian();
        channel.skewSamples = random.uniform(-options.skewSamples, options.skewSamples);
    }
    return chain;
}

// Only the span is that of a real board. The curve just keeps a host from assuming one value.
double latencySamples(double rate) {
    const double position = std::log(rate / 200e3) / std::log(61.44e6 / 200e3);
    return 46.3 + 118.4 * std::clamp(position, 0.0, 1.0);
}

Sample weight(const Channel& channel, double extraDb, double cycles) {
    const double amplitude = std::pow(10, (channel.gainDb + channel.gainErrorDb + extraDb) / 20);
    return Sample(std::polar(amplitude, channel.phase + 2 * kPi * cycles));
}

Path makePath(const Options& options, const FrontEnd& frontEnd, double rate, const Echo& echo,
              bool fromAux) {
    const double wavelength = kLightMps / (frontEnd.rx.frequencyHz + options.converterHz);
    const double spacing = options.spacingM.value_or(wavelength / 2);
    const double u = spacing / wavelength * std::sin(echo.angleDeg * kPi / 180);
    // A beacon is another radio, which the host's TX tuning does not move.
    const double mistuning =
        options.beacon.empty() ? frontEnd.tx.frequencyHz - frontEnd.rx.frequencyHz : 0;

    Path path;
    path.cyclesPerSample = (2 * echo.velocityMps / wavelength + mistuning) / rate;
    path.delay = 2 * echo.rangeM / kLightMps * rate + (options.ideal ? 0 : latencySamples(rate));
    double element = 0;
    for (std::size_t m = 0; m < options.txPorts; ++m) {
        const bool isAux = options.aux && options.aux->port == m;
        const double cycles = isAux ? 0 : u * element++;
        const double extraDb = echo.gainDb - kNominalTxGainDb;
        path.txWeights.push_back(isAux == fromAux ? weight(frontEnd.tx.channels[m], extraDb, cycles)
                                                  : Sample());
    }
    for (std::size_t n = 0; n < options.rxPorts; ++n) {
        const Channel& channel = frontEnd.rx.channels[n];
        path.rxWeights.push_back(weight(channel, -kNominalRxGainDb, u * static_cast<double>(n)));
        path.rxFilters.emplace_back(path.delay + channel.skewSamples);
    }
    return path;
}

} // namespace

FrontEnd::FrontEnd(const Options& options)
    : ideal_(options.ideal),
      phases_(options.phaseSeed ? *options.phaseSeed : std::random_device()(), Purpose::Phases) {
    Random random(options.seed, Purpose::Channels);
    tx = makeChain(options, options.txPorts, options.personality->tx, kNominalTxGainDb, random);
    rx = makeChain(options, options.rxPorts, options.personality->rx, kNominalRxGainDb, random);
    relock();
}

void FrontEnd::relock() {
    if (ideal_) return;
    for (Chain* chain : {&tx, &rx})
        for (auto& channel : chain->channels)
            channel.phase = phases_.uniform(0, 2 * kPi);
}

Scene buildScene(const Options& options, const FrontEnd& frontEnd, double rate) {
    Scene scene;
    for (const auto& channel : frontEnd.tx.channels) {
        scene.txFilters.emplace_back(channel.skewSamples);
        if (!options.ideal) scene.txFilters.back().addDroop();
    }

    scene.reach = 2 * kLookahead;
    const auto add = [&](const Echo& echo, bool fromAux) {
        Path path = makePath(options, frontEnd, rate, echo, fromAux);
        // The receiver's filters reject what is shifted out of its band.
        if (std::abs(path.cyclesPerSample) >= 0.5) return;
        scene.reach = std::max(scene.reach, static_cast<Tick>(path.delay) + 2 * kLookahead);
        scene.paths.push_back(std::move(path));
    };
    if (options.cable) add({0, 0, 0, options.cableDb}, false);
    if (options.directDb) add({0, 0, 0, *options.directDb}, false);
    if (options.aux) add({0, options.aux->angleDeg, 0, options.aux->gainDb}, true);
    for (const auto& echo : options.echoes)
        add(echo, false);
    return scene;
}

} // namespace board
