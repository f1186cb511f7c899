// What becomes of a slow host under each clock, and what the report says of it.
#include "rig.hpp"

#include <chrono>
#include <future>

TEST_EACH(realClockOverflowsASlowReader) {
    Rig rig("clock=real,buffer_s=0.02,personality=" + family);
    rig->activateStream(rig.setUp(RX), kTimed, rig->getHardwareTime() + 100000000);
    rig.startTick = rig.read(1).index;
    sleepFor(0.06);
    rig.reads.clear();
    rig.next = 0;
    rig.readUntil(70000);
    Tick received = 0;
    for (const auto& read : rig.reads)
        received += std::max(read.code, 0);
    CHECK(received < 30000);
    CHECK((rig.readsWith(SOAPY_SDR_OVERFLOW) == 0) == (family == "lime"));
}

TEST_EACH(realClockUnderflowsASlowWriter) {
    Rig rig("clock=real,buffer_s=5,direct_db=0,personality=" + family);
    rig.start(true, 100000);
    rig.writeAll(ramp, 0, 1000, kTimed);
    while (rig.now() < 6000)
        sleepFor(0.005);
    CHECK_EQ(rig.status().code, family == "uhd" ? SOAPY_SDR_UNDERFLOW : SOAPY_SDR_TIMEOUT);
    rig.writeAll(ramp, 1000, 1, kEnd);
    rig.readUntil(rig.indexOf(rig->getHardwareTime()) + 100);
    CHECK(rig.heardRamp(0, 1000));
    CHECK(rig.heardSilence(1000, 6000));
    CHECK(!rig.heardSilence(6000, rig.next));
}

TEST(neitherClockOutrunsTheWall) {
    for (const std::string clock : {"real", "patient"}) {
        const auto began = std::chrono::steady_clock::now();
        Rig rig("personality=lime,clock=" + clock);
        rig->activateStream(rig.setUp(RX));
        rig.readUntil(50000);
        CHECK(std::chrono::steady_clock::now() - began >= std::chrono::milliseconds(50));
    }
}

TEST_EACH(patientClockWaitsForASlowHost) {
    Rig rig("buffer_s=0.005,direct_db=0,personality=" + family);
    rig.start(true, 1);
    CHECK_EQ(rig.read(100, 20000).code, SOAPY_SDR_TIMEOUT);
    auto writer = std::async(std::launch::async, [&] {
        rig.writeAll(ramp, 0, 10000, kTimed);
        sleepFor(0.04);
        rig.writeAll(ramp, 10000, 90000, kEnd);
    });
    rig.readUntil(20000);
    sleepFor(0.04);
    rig.readUntil(100000);
    writer.get();
    CHECK(rig.heardRamp(0, 100000));
    CHECK(rig.status().code >= SOAPY_SDR_TIMEOUT);
}

TEST(patienceWithAHostThatNeverWritesRunsOut) {
    Rig rig("patience_s=0.02");
    rig.start();
    CHECK(rig.read(100).code > 0);
}

TEST(patientClockRunsForATransmitterAlone) {
    Rig rig("");
    rig->activateStream(rig.setUp(TX));
    rig.writeAll(ramp, 0, 60000, kEnd);
    CHECK_EQ(rig.status(1000000).code, 0);
}

TEST(hostCanEndWithZerosAfterItsReaderStops) {
    const TempFile report;
    {
        Rig rig("report=" + report.path);
        rig.start();
        rig.writeAll([](size_t, Tick) { return Complex(0.3, 0.4); }, 0, 50000, kTimed);
        rig.writeAll(silence, 50000, 5000, kEnd);
        CHECK_EQ(rig.status(1000000).code, 0);
    }
    CHECK(report.contains("\"tx_stream_set_up\": true, \"tx_samples\": 55000,"));
    CHECK(report.contains("\"tx_nonzero_samples\": 50000, \"tx_peak\": 0.5,"));
    CHECK(report.contains("\"tx_trailing_zeros\": 5000, \"tx_burst_ended\": true,"));
}

TEST(reportShowsAListenerAndAnAbruptEnd) {
    const TempFile report;
    Rig("report=" + report.path).start(false);
    CHECK(report.contains("\"tx_stream_set_up\": false, \"tx_samples\": 0,"));
    {
        Rig rig("faults=gap@0.001/vanish@9,report=" + report.path);
        rig.start();
        rig.writeAll(ramp, 0, 5000, kTimed);
        rig.readUntil(4000);
    }
    CHECK(report.contains("\"tx_trailing_zeros\": 0, \"tx_burst_ended\": false,"));
    CHECK(report.contains("\"faults_fired\": [\"gap\"]}"));
}
