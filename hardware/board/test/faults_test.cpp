// The faults of the RX side and of the whole device. A sample is a microsecond here.
#include "rig.hpp"

#include <algorithm>
#include <chrono>
#include <utility>

static std::string with(const std::string& family, const std::string& faults) {
    return "direct_db=0,personality=" + family + ",faults=" + faults;
}

static void run(Rig& rig, bool stamped) {
    rig.start();
    rig.stream(ramp, 30000, stamped);
}

static void checkLossBetweenReads(const Rig& rig) {
    CHECK(rig.heardRamp(0, 10000));
    CHECK(rig.heardSilence(10001, 15000));
    CHECK(rig.heardRamp(15001, 30000));
}

TEST_EACH(overflowFault) {
    Rig rig(with(family, "overflow@0.01:0.005"));
    run(rig, false);
    checkLossBetweenReads(rig);
    CHECK_EQ(rig.readsWith(SOAPY_SDR_OVERFLOW), family == "lime" ? 0 : 1);
}

TEST(uhdRestartsItself) {
    Rig rig(with("uhd", "overflow@0"));
    rig.start(false);
    CHECK_EQ(rig.read(100).code, SOAPY_SDR_OVERFLOW);
    CHECK_NEAR(rig.read(100).index, 30000, 20000);
}

TEST(lossLongerThanTheTxBufferDoesNotDeadlock) {
    Rig rig(with("lime", "hidden-gap@0.01:0.12"));
    rig.start();
    rig.stream(ramp, 140000, false);
    CHECK(rig.heardRamp(132000, 140000));
}

TEST_EACH(gapFault) {
    Rig rig(with(family, "gap@0.01:0.005"));
    run(rig, false);
    checkLossBetweenReads(rig);
    CHECK_EQ(rig.readsWith(SOAPY_SDR_OVERFLOW), 0);
}

TEST_EACH(hiddenGapFault) {
    Rig rig(with(family, "hidden-gap@0.01:0.005"));
    rig.start();
    rig.writeAll(ramp, 0, 30000, kTimed | kEnd);
    while (rig.next <= 10000)
        CHECK(rig.read(5000).code > 0);
    const Tick end = rig.next;
    CHECK(rig.heardRamp(0, 10000));
    CHECK(rig.heardRamp(10001, end, -5000));
    CHECK_EQ(rig.read(5000).index, end + 5000);
    CHECK(rig.heardRamp(end + 5000, rig.next));
}

TEST_EACH(timeoutFault) {
    Rig rig(with(family, "timeout@0.01:0.15"));
    rig.start();
    rig.writeAll(ramp, 0, 20000, kTimed);
    rig.readUntil(10000);
    CHECK_EQ(rig.read(100, 1000).code, SOAPY_SDR_TIMEOUT);
    CHECK_EQ(rig.write(ramp, 20000, 100, 0), SOAPY_SDR_TIMEOUT);
    rig.writeAll(ramp, 20000, 10000, kEnd);
    rig.readUntil(30000);
    CHECK(rig.heardRamp(0, 30000));
}

TEST(timeoutLosesNothingOnTheRealClock) {
    Rig rig(with("uhd", "timeout@0.01:0.3") + ",clock=real,buffer_s=0.2");
    rig.start(true, 100000);
    rig.writeAll(ramp, 0, 30000, kTimed | kEnd);
    rig.readUntil(30000);
    CHECK(rig.heardRamp(0, 30000));
}

TEST_EACH(shortFault) {
    Rig rig(with(family, "short@0.01:0.01"));
    run(rig, false);
    CHECK(rig.heardRamp(0, 30000));
    CHECK(rig.reads.size() > 400);
    CHECK(rig.writes.size() > 400);
}

TEST_EACH(slipFault) {
    Rig rig(with(family, "slip@0.01/slip@0.02:0.003"));
    run(rig, true);
    CHECK(rig.heardRamp(0, 10000));
    CHECK(rig.heardRamp(10000, 20000, 15));
    CHECK(rig.heardRamp(20000, 30000, 3015));
    CHECK_EQ(rig.readsWith(SOAPY_SDR_OVERFLOW), 0);
    CHECK(rig.status().code >= SOAPY_SDR_TIMEOUT);

    rig.stop();
    rig->closeStream(std::exchange(rig.rx, nullptr));
    rig->closeStream(std::exchange(rig.tx, nullptr));
    rig.exchange(ramp, 8000);
    CHECK(rig.heardRamp(3015, 8000, 3015));
}

TEST_EACH(faultTimesCountFromTheFirstStream) {
    const auto opened = std::chrono::steady_clock::now();
    Rig rig(with(family, "gap@0.4:0.005"));
    rig.start(false);
    rig.readUntil(100000);
    rig->closeStream(std::exchange(rig.rx, nullptr));
    rig.setUp(RX);
    rig.setUp(TX);
    const std::chrono::duration<double> spent = std::chrono::steady_clock::now() - opened;
    rig.start();
    rig.writeAll(ramp, 0, 1000, kTimed | kEnd);
    rig.reads.clear();
    Tick received = 0;
    while (rig.next == received && received < 500000)
        received += std::max(rig.read(5000).code, 0);
    // The clock runs free between the streams, for no longer than the wall clock saw pass.
    const Tick gapAt = rig.reads.back().index - 5000;
    CHECK(gapAt <= 298000);
    CHECK(gapAt >= 390000 - spent.count() * kRate);
}

TEST_EACH(vanishFault) {
    Rig rig(with(family, "vanish@0.01"));
    rig.start();
    rig.writeAll(ramp, 0, 20000, kTimed);
    rig.readUntil(10000);
    CHECK_EQ(rig.read(100).code, SOAPY_SDR_STREAM_ERROR);
    CHECK_EQ(rig.write(ramp, 20000, 100, 0), SOAPY_SDR_STREAM_ERROR);
    CHECK_EQ(rig.status().code, SOAPY_SDR_STREAM_ERROR);
    CHECK_EQ(rig->deactivateStream(rig.rx), SOAPY_SDR_STREAM_ERROR);
    CHECK_THROWS(rig->getHardwareTime());
    CHECK_THROWS(rig->setGain(TX, 0, 0));
}
