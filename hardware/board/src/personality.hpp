// What sets one family of boards apart from another.
#pragma once

#include <cstddef>
#include <string>
#include <vector>

namespace board {

/// Named after the driver, so every USRP is `Uhd`.
enum class Family { Uhd, Lime, BladeRf };

/// Whether the host can stop the RX DC correction from adapting, and what then becomes of it.
enum class DcTracking { None, Holds, Clears };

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
    /// If so, it is on at power-up.
    bool hasAutomaticGain = false;
};

struct Personality {
    Family family = Family::Uhd;
    std::string name;
    std::string serialKey;
    /// Empty if the driver has no such key.
    std::string fpgaVersion;
    std::string firmwareVersion;
    DcTracking dcTracking = DcTracking::None;
    /// The X and N series: an upconverter that counts, a fixed master clock and fixed queues.
    bool networked = false;
    std::size_t boards = 1;
    std::size_t defaultPorts = 2;
    double fullScale = 0;
    std::size_t mtu = 0;
    Limits frequencyHz;
    Limits rateHz;
    double defaultMasterClockHz = 40e6;
    /// Empty if the host has no say in it.
    std::vector<Limits> masterClocksHz;
    Limits bandwidthHz;
    Side tx;
    Side rx;
    /// A list of one stands for a driver without the setter.
    std::vector<std::string> clockSources;
    std::vector<std::string> timeSources;

    bool isB210() const { return family == Family::Uhd && !networked; }
    /// Which board carries this one of a direction's ports.
    std::size_t boardOf(std::size_t port, std::size_t ports) const { return port * boards / ports; }
    /// The rate that the driver would really run at. Throws if it would refuse.
    double coerceRate(double wanted, double masterClockHz) const;
    /// The frequency that the driver would really tune to. Throws if it would refuse.
    double coerceFrequency(double wanted) const;
};

/// The nearest rate that a USRP can divide from its master clock.
double dividedRate(double wanted, double masterClockHz);

/// Throws if there is no personality of that name.
const Personality& personalityNamed(const std::string& name);

} // namespace board
