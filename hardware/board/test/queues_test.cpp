// How much each driver queues on the real clock.
#include "rig.hpp"

namespace {

struct Case {
    std::string args;
    SoapySDR::Kwargs streamArgs;
    Tick samples = 0;
};

// The burst is due in a quarter of an hour, so nothing leaves the queue.
Tick fill(Rig& rig) {
    rig.start(true, 1000000000);
    Tick taken = 0;
    for (size_t piece = 1000; piece > 0;) {
        const int code = rig.write(ramp, taken, piece, kTimed, 1000);
        CHECK(code > 0 || code == SOAPY_SDR_TIMEOUT);
        if (code > 0)
            taken += code;
        else
            piece /= 2;
    }
    return taken;
}

} // namespace

TEST(txQueuesFollowTheDriver) {
    const Case cases[] = {
        {"personality=uhd", {}, 16 * 2040 / 2},
        {"personality=uhd,tx_ports=1,rx_ports=1", {}, 16 * 2040},
        {"personality=uhd,num_send_frames=40", {}, 40 * 2040 / 2},
        {"personality=x310", {}, 131072},
        {"personality=lime,tx_ports=1", {}, 4194304},
        {"personality=lime", {{"bufferLength", "30000"}}, 30000},
        {"personality=bladerf", {}, 65536},
        {"personality=bladerf", {{"buffers", "8"}, {"buflen", "8192"}, {"transfers", "4"}}, 32768},
    };
    for (const auto& each : cases) {
        Rig rig("clock=real," + each.args);
        rig.streamArgs.insert(each.streamArgs.begin(), each.streamArgs.end());
        CHECK_EQ(fill(rig), each.samples);
    }
    Rig patient("personality=lime");
    CHECK_EQ(fill(patient), 50000);
}

// The long queues hold 100 s or more, and the short ones less than the reader sleeps.
TEST(rxQueuesFollowTheDriver) {
    const auto overflows = [](const std::string& args, const SoapySDR::Kwargs& streamArgs) {
        Rig rig("clock=real,rx_ports=1," + args);
        rig.streamArgs = streamArgs;
        CHECK_EQ(rig->activateStream(rig.setUp(RX)), 0);
        sleepFor(0.14);
        const Tick first = rig.read(100).index;
        if (rig.reads.back().code < 0) return true;
        for (Tick received = rig.reads.back().code; received < 2000;
             received += rig.reads.back().code)
            if (rig.read(100).index != first + received) return true;
        return false;
    };
    CHECK(overflows("personality=uhd", {}));
    CHECK(!overflows("personality=uhd,num_recv_frames=60000", {}));
    CHECK(overflows("personality=uhd,num_recv_frames=60000,buffer_s=0.05", {}));
    CHECK(overflows("personality=lime", {{"bufferLength", "30000"}}));
    CHECK(!overflows("personality=lime", {{"bufferLength", "100000000"}}));
    CHECK(overflows("personality=bladerf", {}));
    CHECK(!overflows("personality=bladerf", {{"buffers", "30000"}}));
}

TEST(badStreamArgumentsAreNamed) {
    Rig rig("personality=bladerf");
    rig.streamArgs["buflen"] = "many";
    CHECK(thrownBy([&] { rig.setUp(RX); }).find("buflen") != std::string::npos);
}
