// What sets one family of boards apart from another.
#pragma once

#include <cstddef>
#include <string>
#include <vector>

namespace board {

enum class Family { Uhd, Lime, BladeRf };

struct Limits {
    double low = 0;
    double high = 0;
    /// Zero when any value in the range is allowed.
    double step = 0;

    bool contains(double value) const { return value >= low && value <= high; }
    double nearest(double value) const;
};

struct Side {
    Limits gainDb;
    std::vector<std::string> antennas;
};

struct Personality {
    Family family = Family::Uhd;
    std::string name;
    double fullScale = 0;
    std::size_t mtu = 0;
    Limits frequencyHz;
    Limits rateHz;
    Limits bandwidthHz;
    Side tx;
    Side rx;
    /// A list of one stands for a driver without the setter.
    std::vector<std::string> clockSources;
    std::vector<std::string> timeSources;

    /// The rate that the driver would really run at. Throws if it would refuse.
    double coerceRate(double wanted, double masterClockHz) const;
    /// The frequency that the driver would really tune to. Throws if it would refuse.
    double coerceFrequency(double wanted) const;
};

/// Throws if there is no personality of that name.
const Personality& personalityNamed(const std::string& name);

} // namespace board
