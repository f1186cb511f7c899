// Arguments, settings, and the ways in which the personalities differ.
#include "rig.hpp"

#include <future>

TEST(enumerationFindsTheBoard) {
    using SoapySDR::Device;
    CHECK_EQ(Device::enumerate("driver=cfda_virtual").size(), 1);
    CHECK(Device::enumerate().at(0).at("driver") == "cfda_virtual");
    CHECK(Device::enumerate("type=b200").empty());
    Device::unmake(Device::make(Device::enumerate().at(0)));
    Rig one("seed=1");
    Rig other("seed=2");
    CHECK(one.device != other.device);
}

TEST(badArgumentsAreNamed) {
    for (const std::string bad : {"colour=red",
                                  "personality=pluto",
                                  "tx_ports=0",
                                  "rx_ports=17",
                                  "seed=-1",
                                  "ideal=yes",
                                  "noise_dbfs=nan",
                                  "echoes=1:2:3",
                                  "echoes=1:100:0:0",
                                  "aux=2:0:0",
                                  "cable_db=-3",
                                  "faults=fire@1",
                                  "faults=gap",
                                  "faults=gap@1:2:3",
                                  "faults=gap@1x",
                                  "beacon_offset=1",
                                  "beacon=/no/such/file",
                                  "report=/no/such/file",
                                  "clock=slow",
                                  "lead_s=-1",
                                  "num_send_frames=0",
                                  "master_clock_rate=200e6",
                                  "master_clock_rate=100e6,personality=x310",
                                  "master_clock_rate=40e6,personality=lime",
                                  "clock_source=sundial",
                                  "time_source=sundial",
                                  "unplugged=mains",
                                  "unplugged=pps1",
                                  "unplugged=ref,personality=lime",
                                  "unplugged=lo,personality=bladerf",
                                  "rate_error=1e-6",
                                  "libbladerf=2024",
                                  "libbladerf=2022,personality=bladerf"}) {
        const std::string message = thrownBy([&] { Rig rig(bad); });
        require(message.find(bad.substr(0, bad.find('='))) != std::string::npos, bad, __LINE__);
    }
}

TEST_EACH(settingsReadBack) {
    Rig rig("personality=" + family);
    for (const int direction : {RX, TX}) {
        rig->setGainMode(direction, 1, false);
        auto* on = rig->setupStream(direction, "CF32", {1});
        const auto range = rig->getGainRange(direction, 1);
        rig->setGain(direction, 1, 1000);
        CHECK_EQ(rig->getGain(direction, 1), range.maximum());
        rig->setGain(direction, 1, 20.1);
        CHECK_EQ(rig->getGain(direction, 1, rig->listGains(direction, 1).at(0)), 20);
        rig->closeStream(on);
        const std::string antenna = rig->listAntennas(direction, 1).back();
        rig->setAntenna(direction, 1, antenna);
        CHECK(rig->getAntenna(direction, 1) == antenna);
        CHECK_THROWS(rig->setAntenna(direction, 1, "dish"));
        rig->setBandwidth(direction, 1, 3e6);
        CHECK_EQ(rig->getBandwidth(direction, 1), 3e6);
        CHECK_EQ(rig->getFrequency(direction, 1), kTuned);
        CHECK_THROWS(rig->getGain(direction, 2));
        CHECK_THROWS(rig->setupStream(direction, "CU8"));
        CHECK_THROWS(rig->setupStream(direction, "CF32", {0, 2}));
    }
    rig->setTimeSource("external");
    CHECK(rig->getTimeSource() == (family == "uhd" ? "external" : "internal"));
    if (family == "bladerf") return;
    rig->setClockSource("external");
    CHECK(rig->getClockSource() == (family == "uhd" ? "external" : "internal"));
}

TEST_EACH(tuningHasLimits) {
    Rig rig("personality=" + family);
    const auto tunes = [&](double hz) {
        return thrownBy([&] { rig->setFrequency(RX, 0, hz); }).empty();
    };
    CHECK(tunes(5.8e9) == (family != "lime"));
    CHECK(tunes(10e9) == (family == "uhd"));
    if (family == "uhd") CHECK_EQ(rig->getFrequency(RX, 0), 6e9);
}

TEST_EACH(ratesAreCoerced) {
    const Rig rig("personality=" + family, 3000000.5);
    CHECK_EQ(rig.rate, family == "uhd"    ? 40e6 / 13
                       : family == "lime" ? 3000000.5 * (1 - 4e-9)
                                          : 3e6);
}

TEST(limeCountsAtTheRateAskedFor) {
    CHECK_NEAR(Rig("personality=lime", 5e6).rate, 4999999.98, 0.001);
    Rig rig("personality=lime,rate_error=1e-3");
    CHECK_NEAR(rig.rate, 999000, 1e-6);
    rig.rate = kRate;
    rig.start(false);
    for (Tick received = 0; received < 20000; received += rig.reads.back().code)
        CHECK_EQ(rig.read(5000).index, received);
}

TEST(usrpsDivideTheirMasterClock) {
    CHECK_EQ(Rig("personality=x310", 3e6).rate, 200e6 / 67);
    CHECK_EQ(Rig("personality=n310x2", 3e6).rate, 125e6 / 42);
    for (const std::string args :
         {"master_clock_rate=40.96e6", "personality=x310,master_clock_rate=184.32e6",
          "personality=n310x2,master_clock_rate=122.88e6"})
        CHECK_EQ(Rig(args, 5.12e6).rate, 5.12e6);
    Rig rig("personality=x310");
    rig->setMasterClockRate(184.32e6);
    CHECK_EQ(rig->getMasterClockRate(), 200e6);
}

TEST_ON(boardsNameThemselves, "uhd", "x310", "n310x2", "lime", "bladerf") {
    const std::string key = family == "lime"      ? "boardSerialNumber"
                            : family == "bladerf" ? "serial"
                                                  : "mboard_serial";
    Rig rig("type=x300,addr=a,addr0=b,addr1=c,personality=" + family);
    CHECK(rig->getHardwareInfo().at(key) == "V0001");
    CHECK(Rig("serial=31A,personality=" + family)->getHardwareInfo().at(key) == "31A");
    for (const int direction : {RX, TX})
        CHECK_EQ(rig->getNumChannels(direction), family == "n310x2" ? 8 : 2);
}

TEST(bladeRfPowersUpWithAutomaticGain) {
    const TempFile report;
    for (const size_t manual : {1, 2}) {
        {
            Rig rig("personality=bladerf,report=" + report.path);
            rig.setUp(RX);
            CHECK(rig->hasGainMode(RX, 0) && !rig->hasGainMode(TX, 0));
            for (size_t channel = 0; channel < manual; ++channel) {
                CHECK(!rig->getGainMode(RX, channel));
                rig->setGain(RX, channel, 20);
                CHECK_EQ(rig->getGain(RX, channel), 60);
                rig->setGainMode(RX, channel, false);
                CHECK_EQ(rig->getGain(RX, channel), 30);
            }
        }
        CHECK(report.contains(manual == 2 ? "\"rx_agc\": false" : "\"rx_agc\": true"));
    }
    CHECK(!Rig("report=" + report.path)->hasGainMode(RX, 0));
    CHECK(report.contains("\"rx_agc\": false"));
}

TEST(olderLibbladeRfMissesATwoChannelStart) {
    Rig rig("personality=bladerf,libbladerf=2023,direct_db=0");
    rig.start();
    rig.writeAll(ramp, 0, 10000, kTimed | kEnd);
    const Result first = rig.read(5000);
    CHECK(first.index == 0 && first.code > 0 && first.code <= 100);
    CHECK_EQ(rig.read(5000).code, SOAPY_SDR_OVERFLOW);
    const Result second = rig.read(5000);
    CHECK(second.code > 0 && second.index <= -20 && second.index >= -90);
    rig.readUntil(10000);
    CHECK(rig.heardRamp(second.index + second.code, 10000));

    for (const std::string args : {"libbladerf=2024", "libbladerf=2023,rx_ports=1"}) {
        Rig sound("personality=bladerf," + args);
        sound.start(false);
        sound.readUntil(10000);
        CHECK_EQ(sound.readsWith(SOAPY_SDR_OVERFLOW), 0);
    }
}

TEST_ON(unevenChannelCounts, "uhd", "x310", "n310x2", "lime", "bladerf") {
    for (const std::string ports : {"tx_ports=1", "rx_ports=1"}) {
        Rig rig(ports + ",personality=" + family);
        CHECK(thrownBy([&] { rig.start(); }).empty() == (family != "uhd"));
    }
}

TEST_EACH(integersUseTheNativeFullScale) {
    Rig rig("tx_ports=1,rx_ports=1,direct_db=6.0206,personality=" + family);
    double scale = 0;
    CHECK(rig->getNativeStreamFormat(RX, 0, scale) == "CS16");
    CHECK_EQ(scale, family == "uhd" ? 32768 : family == "lime" ? 32767 : 2048);
    rig.setUp(RX, "CS16");
    rig.setUp(TX, "CS16");
    rig.start();
    int16_t sample[] = {-100, static_cast<int16_t>(0.75 * scale)};
    void* buffers[] = {sample};
    int flags = kTimed | kEnd;
    long long timeNs = rig.timeOf(0);
    CHECK_EQ(rig->writeStream(rig.tx, buffers, 1, flags, timeNs), 1);
    CHECK_EQ(rig->readStream(rig.rx, buffers, 1, flags, timeNs, 1000000), 1);
    CHECK_EQ(sample[0], -200);
    CHECK_EQ(sample[1], family == "bladerf" ? 2047 : 32767);
}

TEST_EACH(untimedStart) {
    Rig rig("personality=" + family);
    CHECK_EQ(rig->activateStream(rig.setUp(RX)), family == "uhd" ? SOAPY_SDR_STREAM_ERROR : 0);
}

TEST_EACH(lateStart) {
    Rig rig("personality=" + family);
    rig.start(false, -10);
    CHECK_EQ(rig.read(100).code, family == "uhd" ? SOAPY_SDR_STREAM_ERROR : SOAPY_SDR_TIME_ERROR);
    if (family == "bladerf") return CHECK(rig.read(100).code > 0);
    CHECK_EQ(rig.read(100, 5000).code, SOAPY_SDR_TIMEOUT);
    rig.start(false);
    CHECK(rig.read(100).code > 0);
}

TEST_EACH(transfersArePartial) {
    Rig rig("direct_db=0,personality=" + family, 5e6);
    rig.exchange(ramp, 200000);
    const int mtu = rig->getStreamMTU(rig.rx);
    CHECK(rig.heardRamp(0, 200000));
    CHECK(rig.readsWith(mtu) > 10);
    CHECK(rig.readsWith(mtu) + 2 < static_cast<int>(rig.reads.size()));
    for (const int taken : rig.writes)
        CHECK(taken <= mtu);
}

TEST_EACH(afterABurst) {
    Rig rig("direct_db=0,personality=" + family);
    rig.start();
    rig.writeAll(ramp, 0, 100, kTimed | kEnd);
    // The bladeRF is still flushing its buffer at this point.
    CHECK_EQ(rig.write(silence, 4000, 1, kTimed), family == "bladerf" ? SOAPY_SDR_TIME_ERROR : 1);
    rig.writeAll(silence, 4096, 200, kTimed);
    rig.readUntil(4100);
    CHECK_NEAR(rig.heard[0][3000].real(), family == "lime" ? ramp(0, 99).real() : 0, 1e-6);
    CHECK(rig.heardSilence(4000, 4100));
}

TEST_EACH(emptyWrite) {
    Rig rig("personality=" + family);
    rig.start();
    CHECK_EQ(rig.write(silence, 0, 0, kEnd), family == "bladerf" ? 0 : SOAPY_SDR_TIMEOUT);
}

TEST(limeNeedsRxAndPositiveTimes) {
    Rig rig("personality=lime");
    rig->activateStream(rig.setUp(TX));
    CHECK_EQ(rig.write(ramp, 100, 1, kTimed, 5000), SOAPY_SDR_TIMEOUT);
    rig->activateStream(rig.setUp(RX));
    CHECK_EQ(rig.write(ramp, 0, 1, kTimed), SOAPY_SDR_TIME_ERROR);
    CHECK_EQ(rig.write(ramp, 100, 1, kTimed), 1);
}

TEST_EACH(settingTheTime) {
    Rig rig("personality=" + family);
    rig.start(false);
    rig.readUntil(1000);
    rig.stop();
    const long long before = rig->getHardwareTime();
    CHECK_EQ(rig->activateStream(rig.rx, kTimed, before + 1000), 0);
    CHECK_EQ(rig->getHardwareTime(), family == "lime" ? 0 : before);
    rig->setHardwareTime(1000000000);
    CHECK_EQ(rig->getHardwareTime(), 1e9);
    CHECK((rig.timeOf(rig.read(1).index) > 1e9) == (family != "lime"));
    rig.stop();
    rig->setSampleRate(RX, 0, 2e6);
    CHECK((rig->getHardwareTime() == 0) == (family == "bladerf"));
}

TEST(bladeRfNeedsMeta) {
    Rig rig("personality=bladerf");
    CHECK(rig->getStreamArgsInfo(RX, 0).at(0).key == "meta");
    rig.rx = rig->setupStream(RX, "CF32", {0, 1});
    rig.start(false);
    const Result first = rig.read(1000);
    CHECK(first.code > 0);
    CHECK_EQ(rig.read(1000).index, first.index);
}

TEST(bladeRfIgnoresATimeoutUnderAMillisecond) {
    Rig rig("personality=bladerf");
    rig.start();
    rig.writeAll(ramp, 0, 50000, kTimed);
    CHECK_EQ(rig.write(ramp, 50000, 1, 0, 1000), SOAPY_SDR_TIMEOUT);
    auto stuck = std::async(std::launch::async, [&] { return rig.write(ramp, 50000, 1, 0, 999); });
    const auto state = stuck.wait_for(std::chrono::milliseconds(50));
    rig.readUntil(1000);
    CHECK(state == std::future_status::timeout);
    CHECK_EQ(stuck.get(), 1);
}
