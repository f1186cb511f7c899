// The vocabulary that every part of the board shares.
#pragma once

#include <complex>
#include <cstdint>
#include <limits>
#include <vector>

namespace board {

/// A count of sample periods that never runs backwards, whatever the host does to the time.
using Tick = std::int64_t;
using Sample = std::complex<float>;
using Samples = std::vector<Sample>;
/// One run of samples for each port.
using Block = std::vector<Samples>;

/// Far enough from the type's limit that adding a real tick to it cannot overflow.
constexpr Tick kForever = std::numeric_limits<Tick>::max() / 4;
constexpr double kPi = 3.14159265358979323846;

/// Band-limited delays look ahead, so an RX sample is ready only this long after its own time.
constexpr Tick kLookahead = 40;

} // namespace board
