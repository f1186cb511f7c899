// Seeded randomness that does not depend on the standard library's choice of algorithms.
#pragma once

#include "types.hpp"

namespace board {

/// Each use of the seed has its own sequence, so that one cannot disturb another.
enum class Purpose : std::uint64_t { Noise = 1, Channels, Phases, Reads, Writes, Offsets };

class Random {
public:
    Random(std::uint64_t seed, Purpose purpose);

    std::uint64_t next();
    double uniform(double low, double high);
    /// A whole number from 1 to `most`.
    std::size_t upTo(std::size_t most);
    double gaussian();

private:
    std::uint64_t state_;
};

/// White Gaussian noise as a function of port and sample number, so that it does not depend on
/// how the host divides its reads.
class Noise {
public:
    Noise(std::uint64_t seed, std::size_t ports, double powerDb);

    void add(std::size_t port, Tick first, Sample* samples, std::size_t count) const;

private:
    std::vector<std::uint64_t> keys_;
    std::vector<float> quantiles_;
};

} // namespace board
