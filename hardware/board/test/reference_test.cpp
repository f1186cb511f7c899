// Lock sensors, the PPS, and the alignment of two boards.
#include "rig.hpp"

#include <utility>

static const std::string kShared = "personality=n310x2,clock_source=external,time_source=external";

static void align(Rig& rig, long long timeNs = 0) {
    rig->setHardwareTime(timeNs, "UNKNOWN_PPS");
}

static bool readsAcrossBoards(Rig& rig) {
    rig.start(false);
    const int code = rig.read(100, 5000000).code;
    CHECK(code > 0 || code == SOAPY_SDR_CORRUPTION);
    rig->closeStream(std::exchange(rig.rx, nullptr));
    return code > 0;
}

TEST_ON(sensorsShowWhatIsUnplugged, "uhd", "x310", "n310x2") {
    Rig sound("clock_source=external,personality=" + family);
    const size_t last = sound->getNumChannels(RX) - 1;
    CHECK(sound->listSensors().at(0) == "ref_locked");
    CHECK(sound->listSensors(TX, 0).at(0) == "lo_locked");
    CHECK(sound->readSensor("ref_locked") == "true");
    CHECK(sound->readSensor(RX, last, "lo_locked") == "true");
    CHECK_THROWS(sound->readSensor("temperature"));

    Rig noReference("unplugged=ref,personality=" + family);
    CHECK(noReference->readSensor("ref_locked") == "true");
    noReference->setClockSource("external");
    CHECK(noReference->readSensor("ref_locked") == "false");

    Rig noOscillator("unplugged=lo,personality=" + family);
    CHECK(noOscillator->readSensor(RX, last, "lo_locked") == "false");
    CHECK(noOscillator->readSensor(RX, last - 1, "lo_locked") == "true");
    CHECK(noOscillator->readSensor(TX, last, "lo_locked") == "true");
}

TEST_ON(onlyUsrpsWatchAReferenceAndAPps, "lime", "bladerf") {
    Rig rig("clock_source=external,time_source=external,personality=" + family);
    CHECK(rig->listSensors().empty());
    CHECK(rig->listSensors(RX, 0).empty() == (family == "bladerf"));
    CHECK(!rig->hasHardwareTime("PPS"));
    CHECK(rig->getTimeSource() == "internal");
    CHECK_THROWS(align(rig));
}

TEST(ppsTimesAreWholeSecondsFromTheTimeSet) {
    constexpr long long set = 5000000123;
    Rig rig("personality=x310,time_source=external", 200e6 / 511);
    // With a stream set up, the patient clock moves only as the test asks.
    rig.setUp(RX);
    CHECK(rig->hasHardwareTime("PPS"));
    align(rig, set);
    CHECK_NEAR(rig->getHardwareTime(), set, 1e9 / rig.rate);
    CHECK_EQ(rig->getHardwareTime("PPS"), set);
    rig.start(false);
    rig.readUntil(380000);
    CHECK_EQ(rig->getHardwareTime("PPS"), set);
    rig.readUntil(392000);
    CHECK_EQ(rig->getHardwareTime("PPS"), set + 1000000000);
}

TEST(missingPpsThrows) {
    Rig rig(kShared + ",unplugged=pps");
    CHECK(thrownBy([&] { align(rig); }).find("PPS") != std::string::npos);
    CHECK_EQ(rig->getHardwareTime("PPS"), 0);
    CHECK(!readsAcrossBoards(rig));
}

TEST(boardsAgreeOnlyAfterASharedPps) {
    Rig rig(kShared);
    CHECK(!readsAcrossBoards(rig));
    align(rig);
    CHECK(readsAcrossBoards(rig));
    rig->setClockSource("external");
    CHECK(readsAcrossBoards(rig));
    rig->setHardwareTime(0);
    CHECK(!readsAcrossBoards(rig));
}

TEST(secondBoardStaysUnalignedInSilence) {
    for (const std::string& args : {kShared + ",unplugged=pps1", std::string("personality=n310x2"),
                                    std::string("personality=n310x2,time_source=external")}) {
        Rig rig(args);
        rig->setClockSource("external");
        rig->setTimeSource("external");
        CHECK(rig->getClockSource() == "external" && rig->getTimeSource() == "external");
        align(rig);
        CHECK(!readsAcrossBoards(rig));
    }
}

TEST(firstBoardWorksAlone) {
    Rig rig("personality=n310x2,direct_db=0");
    rig.rx = rig->setupStream(RX, "CF32", {0, 1, 2, 3});
    // Port 4 is on the unaligned board, so it must add nothing.
    rig.exchange([](size_t port, Tick i) { return ramp(port % 4, i); }, 3000);
    CHECK(rig.heardRamp(0, 3000));
}
