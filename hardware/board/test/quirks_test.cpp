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
    for (const std::string bad :
         {"colour=red", "personality=pluto", "tx_ports=0", "rx_ports=17", "seed=-1", "ideal=yes",
          "noise_dbfs=nan", "echoes=1:2:3", "echoes=1:100:0:0", "aux=2:0:0", "cable_db=-3",
          "faults=fire@1", "faults=gap", "faults=gap@1:2:3", "faults=gap@1x", "beacon_offset=1",
          "beacon=/no/such/file", "report=/no/such/file", "clock=slow"}) {
        const std::string message = thrownBy([&] { Rig rig(bad); });
        require(message.find(bad.substr(0, bad.find('='))) != std::string::npos, bad, __LINE__);
    }
}

TEST_EACH(settingsReadBack) {
    Rig rig("personality=" + family);
    for (const int direction : {RX, TX}) {
        const auto range = rig->getGainRange(direction, 1);
        rig->setGain(direction, 1, 1000);
        CHECK_EQ(rig->getGain(direction, 1), range.maximum());
        rig->setGain(direction, 1, 20.1);
        CHECK_EQ(rig->getGain(direction, 1, rig->listGains(direction, 1).at(0)), 20);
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
    CHECK_EQ(rig.rate, family == "uhd" ? 40e6 / 13 : family == "lime" ? 3000000.5 : 3e6);
}

TEST_EACH(unevenChannelCounts) {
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

TEST_EACH(lateWrite) {
    Rig rig("direct_db=0,personality=" + family);
    rig.start();
    rig.writeAll(silence, 0, 10, kTimed | kEnd);
    rig.readUntil(6000);
    CHECK_EQ(rig.status().code, family == "lime" ? SOAPY_SDR_TIMEOUT : 0);
    CHECK_EQ(rig.write(ramp, 5000, 1, kTimed), family == "bladerf" ? SOAPY_SDR_TIME_ERROR : 1);
    CHECK_EQ(rig.status().code, family == "bladerf" ? SOAPY_SDR_TIMEOUT : SOAPY_SDR_TIME_ERROR);
}

TEST_EACH(afterABurst) {
    Rig rig("direct_db=0,personality=" + family);
    rig.start();
    rig.writeAll(ramp, 0, 100, kTimed | kEnd);
    // The bladeRF is still flushing its buffer at this point.
    CHECK_EQ(rig.write(silence, 4000, 1, kTimed), family == "bladerf" ? SOAPY_SDR_TIME_ERROR : 1);
    rig.writeAll(silence, 4096, 100, kTimed);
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
