// Each injected fault, as each personality shows it. A sample is a microsecond here.
#include "rig.hpp"

#include <algorithm>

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

TEST_EACH(lateFault) {
    Rig rig(with(family, "late@0.01:0.005"));
    run(rig, true);
    CHECK(rig.heardRamp(0, 10000));
    CHECK(rig.heardSilence(10000, 15000));
    CHECK(rig.heardRamp(15000, 30000));
    const bool refused = std::count(rig.writes.begin(), rig.writes.end(), SOAPY_SDR_TIME_ERROR) > 0;
    CHECK(refused == (family == "bladerf"));
    if (refused) return;
    const Result status = rig.status();
    CHECK_EQ(status.code, SOAPY_SDR_TIME_ERROR);
    CHECK_EQ(status.index, 10000);
}

TEST_EACH(underflowSlipsUntimedSamples) {
    Rig rig(with(family, "underflow@0.01:0.005"));
    run(rig, false);
    CHECK(rig.heardRamp(0, 10000));
    CHECK(rig.heardSilence(10000, 15000));
    CHECK(rig.heardRamp(15000, 30000, 5000));
    CHECK_EQ(rig.status().code, SOAPY_SDR_UNDERFLOW);
}

TEST_EACH(stampedWritesSurviveAnUnderflow) {
    Rig rig(with(family, "underflow@0.01:0.005"));
    run(rig, true);
    CHECK(rig.heardSilence(10000, 15000));
    CHECK(rig.heardRamp(18000, 30000));
}

TEST_EACH(restartedBurstSurvivesAnUnderflow) {
    Rig rig(with(family, "underflow@0.01:0.001"));
    rig.start();
    rig.writeAll(ramp, 0, 10000, kTimed);
    CHECK(rig.read(1).code > 0);
    while (rig.write(ramp, 10000, 1, 0, 1000) == SOAPY_SDR_TIMEOUT)
        rig.read(5000, 1000);
    CHECK_EQ(rig.status().code, SOAPY_SDR_UNDERFLOW);
    rig.writeAll(silence, 0, 1, kEnd);
    const Tick restart = rig.indexOf(rig->getHardwareTime()) + 10000;
    // However long the host now takes, the reader cannot run past the restart.
    while (rig.read(5000, 20000).code > 0)
        CHECK(rig.next < restart);
    rig.writeAll(ramp, restart, 5000, kTimed);
    rig.readUntil(restart + 4000);
    CHECK(rig.heardRamp(restart, restart + 4000));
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
