// The paths from the TX ports to the RX ports, with the hardware's imperfections folded in.
#pragma once

#include "filter.hpp"
#include "options.hpp"
#include "random.hpp"

namespace board {

/// At these settings the gains in the device arguments hold exactly.
constexpr double kNominalTxGainDb = 50;
constexpr double kNominalRxGainDb = 30;

struct Channel {
    double gainDb = 0;
    bool automaticGain = false;
    double gainErrorDb = 0;
    double phase = 0;
    double skewSamples = 0;
    double bandwidthHz = 0;
    std::string antenna;
};

/// All the channels of one direction share an oscillator.
struct Chain {
    double frequencyHz = 1e9;
    std::vector<Channel> channels;
};

struct FrontEnd {
    explicit FrontEnd(const Options& options);
    /// Oscillators lock at a new phase whenever they are tuned.
    void relock();

    Chain tx;
    Chain rx;

private:
    bool ideal_;
    Random phases_;
};

/// A plane wave separates into a sum over the TX ports and a spread over the RX ports.
struct Path {
    Samples txWeights;
    double cyclesPerSample = 0;
    double delay = 0;
    Samples rxWeights;
    std::vector<Filter> rxFilters;
};

struct Scene {
    std::vector<Filter> txFilters;
    std::vector<Path> paths;
    /// No TX sample affects an RX sample more than this many ticks later.
    Tick reach = 0;
};

Scene buildScene(const Options& options, const FrontEnd& frontEnd, double rate);

} // namespace board
