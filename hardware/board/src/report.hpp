// The evidence that the board leaves behind for a test.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace board {

struct Report {
    bool txStreamSetUp = false;
    std::uint64_t txSamples = 0;
    std::uint64_t txNonzeroSamples = 0;
    double txPeak = 0;
    std::uint64_t txTrailingZeros = 0;
    bool txBurstEnded = false;
    std::uint64_t txUnplayedSamples = 0;
    std::uint64_t txLateWrites = 0;
    std::uint64_t txUnderflows = 0;
    std::uint64_t txHastyPolls = 0;
    std::uint64_t rxLosses = 0;
    bool rxAgc = false;
    bool rxDcTracking = false;
    double gainErrorDb = 0;

    /// Returns whether the file was written.
    bool write(const std::string& path, const std::vector<std::string>& faultsFired) const;
};

} // namespace board
