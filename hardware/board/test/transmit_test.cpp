// When TX samples go out and what the host hears of it. A sample is a microsecond here.
#include "rig.hpp"

#include <chrono>
#include <future>
#include <utility>

static std::string with(const std::string& family, const std::string& faults = "") {
    return "direct_db=0,personality=" + family + ",faults=" + faults;
}

static bool isUsrp(const std::string& family) {
    return family == "uhd" || family == "x310";
}

static void endBurst(Rig& rig) {
    rig.writeAll(silence, 0, 1, kEnd);
}

/// Ends the burst and reads on, without waiting for another.
static void finish(Rig& rig, Tick end) {
    endBurst(rig);
    rig->deactivateStream(rig.tx);
    rig.readUntil(end);
}

#define TEST_ALL(name) TEST_ON(name, "uhd", "x310", "lime", "bladerf")

TEST_ALL(jumpInsideABurst) {
    Rig rig(with(family));
    rig.start();
    rig.writeStamped(ramp, 0, 2000);
    rig.writeStamped(ramp, 3000, 6000);
    finish(rig, 6000);
    CHECK(rig.heardRamp(0, 2000));
    if (isUsrp(family)) return CHECK(rig.heardRamp(2000, 5000, -1000));
    CHECK(rig.heardSilence(2000, 3000));
    CHECK(rig.heardRamp(3000, 6000));
}

TEST_ALL(jumpAfterAnUnderflow) {
    Rig rig(with(family, "underflow@0.002:0.001"));
    rig.start();
    rig.writeStamped(ramp, 0, 2000);
    rig.writeStamped(ramp, 6000, 12000);
    finish(rig, 12000);
    CHECK(rig.heardSilence(2000, 3000));
    CHECK(family == "x310" ? rig.heardRamp(3500, 8000, -4000) : rig.heardRamp(6000, 12000));
}

TEST(alignedPairCountsFromTheFirstPacket) {
    Rig rig(with("n310x2") + ",clock_source=external,time_source=external");
    rig->setHardwareTime(0, "UNKNOWN_PPS");
    rig.start();
    const auto last = [](size_t port, Tick i) { return ramp(7 - port, i); };
    rig.writeStamped(last, -3000, -2500);
    rig.writeStamped(last, 5000, 10000);
    finish(rig, 2500);
    CHECK(rig.heardRamp(0, 2500, -7500));
}

TEST(endOfBurstCountsOnALatePacket) {
    Rig rig(with("x310"));
    rig.start();
    CHECK_EQ(rig.write(ramp, -5000, 1, kTimed | kEnd), 1);
    rig.writeStamped(ramp, 1000, 3000);
    finish(rig, 3000);
    CHECK(rig.heardRamp(1000, 3000));
}

TEST_ALL(lateWrite) {
    Rig rig(with(family));
    rig.start();
    rig.writeAll(silence, 0, 10, kTimed | kEnd);
    rig.readUntil(6000);
    CHECK_EQ(rig.statuses(0).size(), isUsrp(family) ? 2 : family == "lime" ? 0 : 1);
    const Tick now = rig.now();
    for (const Tick at : {5000, 5001, 5002})
        CHECK_EQ(rig.write(ramp, at, 1, kTimed), 1);
    finish(rig, 7000);
    CHECK(family == "bladerf" ? rig.heardRamp(now, now + 3, now - 5000)
                              : rig.heardSilence(0, 7000));
    const auto late = rig.statuses(SOAPY_SDR_TIME_ERROR);
    CHECK_EQ(late.size(), isUsrp(family) ? 6 : family == "lime" ? 1 : 0);
    for (const auto& report : late)
        CHECK_EQ(report.index, now);
}

TEST(usrpReportsComeLateAndForEachChannel) {
    Rig rig(with("uhd"));
    rig.start();
    const Tick event = rig.now();
    CHECK_EQ(rig.write(ramp, event - 1, 1, kTimed | kEnd), 1);
    CHECK_EQ(rig.status().code, SOAPY_SDR_TIMEOUT);
    rig.writeStamped(ramp, 0, 1000);
    rig.readUntil(1);
    for (const size_t mask : {1, 2}) {
        const Result report = rig.status();
        CHECK(report.code == SOAPY_SDR_TIME_ERROR && report.flags == kTimed);
        CHECK(report.index == event && report.channelMask == mask);
    }
}

TEST(bladeRfSlipsUntilTheStampsPassItsQueue) {
    Rig rig(with("bladerf", "late@0.002:0.003"));
    rig.start();
    rig.writeStamped(ramp, 0, 4000);
    CHECK_EQ(rig.write(ramp, 3999, 1, kTimed), SOAPY_SDR_TIME_ERROR);
    rig.writeStamped(ramp, 5000, 6000);
    rig.writeStamped(ramp, 9000, 10000);
    finish(rig, 10000);
    CHECK(rig.heardRamp(5000, 7000, 3000));
    CHECK(rig.heardRamp(7000, 8000, 2000));
    CHECK(rig.heardRamp(9000, 10000));
}

TEST_ALL(lateFault) {
    Rig rig(with(family, "late@0.01:0.005"));
    rig.start();
    rig.writeStamped(ramp, 0, 30000);
    CHECK(rig.now() < 0);
    rig.readUntil(9900);
    CHECK_EQ(rig.status().code, SOAPY_SDR_TIMEOUT);
    rig.readUntil(isUsrp(family) ? 10300 : 9960);
    const Result status = rig.status();
    CHECK_EQ(status.code, family == "bladerf" ? SOAPY_SDR_TIMEOUT : SOAPY_SDR_TIME_ERROR);
    if (family != "bladerf") CHECK_EQ(status.index, 10000);
    finish(rig, 30000);
    CHECK(rig.heardRamp(0, 10000));
    CHECK(rig.heardSilence(10000, 15000));
    CHECK(rig.heardRamp(15000, 30000, family == "bladerf" ? 5000 : 0));
}

TEST_ALL(untimedSamplesSlip) {
    for (const std::string fault : {"underflow", "late"}) {
        Rig rig(with(family, fault + "@0.01:0.005"));
        rig.start();
        rig.stream(ramp, 30000, false);
        CHECK(rig.heardRamp(0, 10000));
        CHECK(rig.heardSilence(10000, 15000));
        CHECK(rig.heardRamp(15000, 30000, 5000));
        const auto reports = rig.statuses(SOAPY_SDR_UNDERFLOW);
        CHECK_EQ(reports.size(), isUsrp(family) ? 2 : 0);
        for (const auto& report : reports)
            CHECK_EQ(report.index, 10000);
    }
}

TEST_ALL(stampedWritesAfterAnUnderflow) {
    Rig rig(with(family, "underflow@0.01:0.005"));
    rig.start();
    rig.stream(ramp, 30000, true);
    CHECK(rig.heardSilence(10000, 15000));
    CHECK(rig.heardRamp(18000, 30000, family == "bladerf" ? 5000 : 0));
    CHECK(rig.statuses(SOAPY_SDR_TIME_ERROR).empty() == (family == "bladerf"));
}

TEST_ALL(underflowFaultHoldsTheWrite) {
    Rig rig(with(family, "underflow@0.01:0.03") + ",lead_s=0.02");
    rig.start();
    rig.writeStamped(ramp, 0, 10000);
    const auto began = std::chrono::steady_clock::now();
    CHECK_EQ(rig.write(ramp, 10000, 1, kTimed, 1000), 1);
    CHECK(std::chrono::steady_clock::now() - began >= std::chrono::milliseconds(41));
    CHECK_EQ(rig.now(), 40000);
}

TEST_ALL(restartedBurstSurvivesAnUnderflow) {
    Rig rig(with(family, "underflow@0.01:0.001"));
    rig.start();
    rig.writeStamped(ramp, 0, 10001);
    endBurst(rig);
    const Tick restart = rig.now() + 10000;
    // However long the host now takes, the reader cannot run past the restart.
    rig.readUntilHeld();
    CHECK(rig.now() < restart);
    rig.writeAll(ramp, restart, 5000, kTimed);
    rig.readUntil(restart + 4000);
    CHECK(rig.heardRamp(restart, restart + 4000));
}

TEST_ALL(sequenceFault) {
    Rig rig(with(family, "sequence@0.01"));
    rig.start();
    const Tick written = rig.now();
    rig.writeStamped(ramp, 0, 15000);
    endBurst(rig);
    rig.writeStamped(ramp, 20000, 21000);
    rig.readUntil(1);
    const auto reports = rig.statuses(SOAPY_SDR_CORRUPTION);
    CHECK_EQ(reports.size(), isUsrp(family) ? 2 : 0);
    for (const auto& report : reports)
        CHECK_EQ(report.index, written);
    finish(rig, 21000);
    CHECK(rig.heardRamp(0, 10000));
    CHECK(rig.heardRamp(20000, 21000));
    if (isUsrp(family)) return CHECK(rig.heardRamp(10000, 14630, -370));
    CHECK(rig.heardSilence(10000, 10370));
    CHECK(rig.heardRamp(10370, 15000));
}

TEST_ALL(closingDiscardsTheQueue) {
    const TempFile report;
    for (const bool deactivated : {false, true}) {
        {
            Rig rig(with(family) + ",report=" + report.path);
            rig.start();
            rig.writeAll(ramp, 0, 10000, kTimed | kEnd);
            rig.readUntil(2960);
            if (deactivated) {
                rig->deactivateStream(rig.tx);
                rig.readUntil(4960);
            }
            rig->closeStream(std::exchange(rig.tx, nullptr));
            rig.readUntil(11000);
            const Tick cut = deactivated ? 5000 : 3000;
            CHECK(rig.heardRamp(0, cut));
            CHECK(rig.heardSilence(cut, 11000));
        }
        CHECK(report.contains("\"tx_unplayed_samples\": 7000,"));
    }
}

TEST_ALL(leadKeepsTheClockBehindTheWriter) {
    const TempFile report;
    {
        Rig rig(with(family) + ",lead_s=0.02,patience_s=1000,report=" + report.path);
        rig.start();
        rig.writeStamped(ramp, 0, 28671);
        rig.readUntilHeld();
        CHECK_EQ(rig.now(), 8671);
        endBurst(rig);
        rig.readUntilHeld();
        CHECK_EQ(rig.now(), 33672);
        rig.writeStamped(ramp, 40000, 60000);
        rig.readUntilHeld();
        CHECK_EQ(rig.now(), 40000);
        endBurst(rig);
        rig.readUntil(62000);
        rig->deactivateStream(rig.tx);
        rig.readUntil(80000);
        CHECK(rig.heardRamp(40000, 60000));
    }
    CHECK(
        report.contains("\"tx_unplayed_samples\": 0, \"tx_late_writes\": 0, \"tx_underflows\": 0"));
}

TEST(leadCountsFromTheStampsOfASlippedHost) {
    Rig rig(with("bladerf", "late@0.01:0.015") + ",lead_s=0.02");
    rig.start();
    rig.writeStamped(ramp, 0, 30000);
    rig.readUntilHeld();
    CHECK_EQ(rig.now(), 10000);
}

TEST(leadNeverDeadlocks) {
    for (const std::string args : {"lead_s=0.08", "lead_s=0.02,faults=late@0.01:0.06"}) {
        Rig rig("direct_db=0,patience_s=1000,personality=bladerf," + args);
        rig.start();
        const Tick slip = args == "lead_s=0.08" ? 0 : 60000;
        auto writer = std::async(std::launch::async, [&] {
            rig.writeStamped(ramp, 0, 120000);
            endBurst(rig);
        });
        rig.readUntil(120000 + slip);
        writer.get();
        CHECK(rig.heardRamp(70000, 120000 + slip, slip));
    }
    for (const int flags : {kTimed, kTimed | kEnd}) {
        Rig rig(with("uhd") + ",lead_s=0.02,patience_s=0.02");
        rig.start();
        rig.writeAll(ramp, 0, 1000, flags);
        rig.readUntil(20000);
        CHECK(rig.heardRamp(0, 1000));
    }
}

TEST(endedBurstPlaysOutPastItsEndWithoutAReader) {
    Rig rig(with("uhd") + ",lead_s=0.02");
    rig.start();
    rig.writeAll(ramp, 0, 1000, kTimed | kEnd);
    rig->deactivateStream(rig.rx);
    CHECK_EQ(rig.status(5000000).code, 0);
    sleepFor(0.01);
    CHECK_EQ(rig.now(), 6000);
}
