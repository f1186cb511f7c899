// What trips a host the first time that it meets a board: versions, gains, sensors and tracking.
#include "rig.hpp"

#include <chrono>

namespace {

Complex steady(size_t port, Tick) {
    return port == 0 ? 0.25 : 0;
}

} // namespace

TEST(olderLibbladeRfCountsTwoTxChannelsTwice) {
    Rig rig("personality=bladerf,libbladerf=2023");
    rig.start();
    CHECK_EQ(rig.write(ramp, 0, 1, kTimed), 1);
    CHECK_EQ(rig.write(ramp, 1, 1, kTimed), SOAPY_SDR_TIME_ERROR);
    rig.writeAll(ramp, 1, 999, 0);
    CHECK_EQ(rig.write(ramp, 1999, 1, kTimed), SOAPY_SDR_TIME_ERROR);
    CHECK_EQ(rig.write(ramp, 2000, 1, kTimed), 1);

    for (const std::string args : {"libbladerf=2024", "libbladerf=2023,tx_ports=1,rx_ports=1"}) {
        Rig sound("direct_db=0,personality=bladerf," + args);
        sound.start();
        sound.writeStamped(ramp, 0, 5000);
        sound.readUntil(4000);
        CHECK(sound.heardRamp(0, 4000));
    }
}

TEST(boardsGiveTheirVersions) {
    const auto info = [](const std::string& args) { return Rig(args)->getHardwareInfo(); };
    CHECK(info("personality=bladerf").at("fpga_version") == "0.15.3");
    CHECK(info("personality=bladerf").at("fw_version") == "2.4.0-git-0000000");
    CHECK(info("personality=uhd").at("fw_version") == "8.0");
    CHECK_EQ(info("personality=lime").count("fpga_version"), 0);
    const auto chosen = info("personality=bladerf,fpga_version=0.14.0,fw_version=none");
    CHECK(chosen.at("fpga_version") == "0.14.0" && chosen.count("fw_version") == 0);
}

TEST_EACH(onlyABladeRfNeedsAChannelOnToTakeItsGain) {
    for (const int direction : {RX, TX}) {
        Rig rig("personality=" + family);
        const double atPowerOn = direction == RX ? 30 : 50;
        for (const size_t channel : {0, 1}) {
            rig->setGainMode(direction, channel, false);
            rig->setGain(direction, channel, 10);
        }
        (direction == RX ? rig.rx : rig.tx) = rig->setupStream(direction, "CF32", {0});
        CHECK_EQ(rig->getGain(direction, 0), family == "bladerf" ? atPowerOn : 10);
        for (const size_t channel : {0, 1})
            rig->setGain(direction, channel, 20);
        CHECK_EQ(rig->getGain(direction, 0), 20);
        CHECK_EQ(rig->getGain(direction, 1), family == "bladerf" ? atPowerOn : 20);
    }
}

TEST(bladeRfTakesTimeOverAPoll) {
    Rig rig("personality=bladerf");
    rig.start();
    const auto began = std::chrono::steady_clock::now();
    for (int poll = 0; poll < 40; ++poll)
        CHECK_EQ(rig.status().code, SOAPY_SDR_TIMEOUT);
    CHECK(std::chrono::steady_clock::now() - began >= std::chrono::milliseconds(10));
}

TEST(pollsInQuickSuccessionAreCounted) {
    const TempFile report;
    for (const bool hasty : {false, true}) {
        {
            Rig rig("report=" + report.path);
            rig.start();
            for (int poll = 0; poll < 20; ++poll) {
                rig.status();
                if (!hasty) sleepFor(0.002);
            }
        }
        CHECK(report.contains("\"tx_hasty_polls\": 0,") != hasty);
    }
}

TEST(limeSharesItsTxOscillator) {
    for (const bool broken : {false, true}) {
        Rig rig(broken ? "personality=lime,unplugged=lo" : "personality=lime");
        const auto locked = [&](int direction) {
            return rig->readSensor(direction, 1, "lo_locked") == "true";
        };
        CHECK(!locked(RX) && locked(TX) != broken);
        rig->setFrequency(TX, 0, kTuned + 1e6);
        CHECK(locked(RX) != broken && locked(TX));
    }
}

TEST_ON(trackingTakesOutTheSignalsOwnMeanToo, "uhd", "x310", "lime") {
    Rig rig("dc_dbfs=-20,direct_db=0,personality=" + family);
    CHECK(rig->hasDCOffsetMode(RX, 0) && rig->getDCOffsetMode(RX, 0));
    CHECK(!rig->hasDCOffsetMode(TX, 0));
    rig.exchange(steady, 40000);
    CHECK_NEAR(std::abs(rig.heard[0][0]), 0.25, 1e-3);
    CHECK_NEAR(std::abs(rig.heard[0][4096]), 0.25 / std::exp(1), 1e-3);
    CHECK_NEAR(std::abs(rig.heard[0][39000]), 0, 1e-3);
}

TEST_ON(onlyAnX310HoldsItsCorrection, "uhd", "x310", "lime") {
    Rig rig("dc_dbfs=-20,personality=" + family);
    rig->setDCOffsetMode(RX, 0, false);
    CHECK(!rig->getDCOffsetMode(RX, 0) && rig->getDCOffsetMode(RX, 1));
    rig.exchange(silence, 20000);
    CHECK_NEAR(std::abs(rig.heard[0][19000]), family == "x310" ? 0 : 0.1, 1e-5);
    CHECK_NEAR(std::abs(rig.heard[1][19000]), 0, 1e-5);
}

TEST_ON(someBoardsOfferNoTracking, "n310x2", "bladerf") {
    Rig rig("personality=" + family);
    rig->setDCOffsetMode(RX, 0, true);
    CHECK(!rig->hasDCOffsetMode(RX, 0) && !rig->getDCOffsetMode(RX, 0));
    CHECK_THROWS(Rig("dc_dbfs=-20,personality=" + family));
}
