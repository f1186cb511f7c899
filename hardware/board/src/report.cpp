#include "report.hpp"

#include <fstream>
#include <locale>

namespace board {

bool Report::write(const std::string& path, const std::vector<std::string>& faultsFired) const {
    std::ofstream file(path);
    file.imbue(std::locale::classic());
    file << std::boolalpha << "{\"tx_stream_set_up\": " << txStreamSetUp;
    file << ", \"tx_samples\": " << txSamples;
    file << ", \"tx_nonzero_samples\": " << txNonzeroSamples;
    file << ", \"tx_peak\": " << txPeak;
    file << ", \"tx_trailing_zeros\": " << txTrailingZeros;
    file << ", \"tx_burst_ended\": " << txBurstEnded;
    file << ", \"tx_unplayed_samples\": " << txUnplayedSamples;
    file << ", \"tx_late_writes\": " << txLateWrites;
    file << ", \"tx_underflows\": " << txUnderflows;
    file << ", \"tx_hasty_polls\": " << txHastyPolls;
    file << ", \"rx_losses\": " << rxLosses;
    file << ", \"rx_agc\": " << rxAgc;
    file << ", \"rx_dc_tracking\": " << rxDcTracking;
    file << ", \"gain_error_db\": " << gainErrorDb;
    file << ", \"faults_fired\": [";
    for (std::size_t i = 0; i < faultsFired.size(); ++i)
        file << (i > 0 ? ", \"" : "\"") << faultsFired[i] << '"';
    file << "]}\n";
    file.close();
    return file.good();
}

} // namespace board
