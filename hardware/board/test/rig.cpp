#include "rig.hpp"

#include <SoapySDR/Time.hpp>
#include <algorithm>
#include <filesystem>
#include <fstream>
#include <future>
#include <thread>
#include <unistd.h>

Complex turn(double cycles) {
    return std::polar(1.0, 2 * kPi * cycles);
}

Complex silence(size_t, Tick) {
    return 0;
}

Complex ramp(size_t port, Tick index) {
    return port == 0 ? Complex(0.1 + static_cast<double>(index % 7919) * 1e-4) : 0;
}

void sleepFor(double seconds) {
    std::this_thread::sleep_for(std::chrono::duration<double>(seconds));
}

TempFile::TempFile() : path(std::filesystem::temp_directory_path() / "cfda-board-XXXXXX") {
    const int descriptor = mkstemp(path.data());
    CHECK(descriptor >= 0);
    close(descriptor);
}

TempFile::~TempFile() {
    unlink(path.c_str());
}

bool TempFile::contains(const std::string& text) const {
    std::string line;
    std::getline(std::ifstream(path), line);
    return line.find(text) != std::string::npos;
}

static SoapySDR::Device* openBoard(const std::string& args) {
    auto all = SoapySDR::KwargsFromString(args);
    all.insert({{"driver", "cfda_virtual"},
                {"ideal", "1"},
                {"noise_dbfs", "-200"},
                {"clock", "patient"},
                {"phase_seed", "1"}});
    if (all.at("phase_seed") == "none") all.erase("phase_seed");
    return SoapySDR::Device::make(all);
}

Rig::Rig(const std::string& args, double sampleRate)
    : device(openBoard(args), SoapySDR::Device::unmake) {
    for (const int direction : {RX, TX}) {
        device->setSampleRate(direction, 0, sampleRate);
        device->setFrequency(direction, 0, kTuned);
    }
    rate = device->getSampleRate(RX, 0);
    heard.resize(device->getNumChannels(RX));
    txPorts_ = device->getNumChannels(TX);
}

Rig::~Rig() {
    for (auto* handle : {rx, tx})
        if (handle != nullptr) device->closeStream(handle);
}

SoapySDR::Stream* Rig::setUp(int direction, const std::string& format) {
    std::vector<size_t> channels;
    while (channels.size() < device->getNumChannels(direction))
        channels.push_back(channels.size());
    return (direction == RX ? rx : tx) =
               device->setupStream(direction, format, channels, streamArgs);
}

void Rig::start(bool transmit, Tick lead) {
    if (rx == nullptr) setUp(RX);
    if (transmit && tx == nullptr) setUp(TX);
    if (transmit) CHECK_EQ(device->activateStream(tx), 0);
    startTick = SoapySDR::timeNsToTicks(device->getHardwareTime(), rate) + lead;
    next = 0;
    CHECK_EQ(device->activateStream(rx, kTimed, timeOf(0)), 0);
}

void Rig::stop() {
    for (auto* handle : {tx, rx})
        if (handle != nullptr) CHECK_EQ(device->deactivateStream(handle), 0);
}

long long Rig::timeOf(Tick index) const {
    return SoapySDR::ticksToTimeNs(startTick + index, rate);
}

Tick Rig::indexOf(long long timeNs) const {
    return SoapySDR::timeNsToTicks(timeNs, rate) - startTick;
}

Result Rig::read(size_t count, long timeoutUs) {
    std::vector<Samples> block(heard.size(), Samples(std::min<size_t>(count, 5000)));
    std::vector<void*> buffers;
    for (auto& port : block)
        buffers.push_back(port.data());
    Result result;
    long long timeNs = 0;
    result.code =
        device->readStream(rx, buffers.data(), block[0].size(), result.flags, timeNs, timeoutUs);
    result.index = indexOf(timeNs);
    reads.push_back(result);
    if (result.code <= 0 || result.index < 0) return result;
    next = result.index + result.code;
    for (size_t n = 0; n < heard.size(); ++n) {
        heard[n].resize(next);
        std::copy_n(block[n].begin(), result.code, heard[n].begin() + result.index);
    }
    return result;
}

void Rig::readUntil(Tick end) {
    for (int errors = 0; next < end;) {
        if (read(end - next, 20000).code <= 0) ++errors;
        CHECK(errors < 150);
    }
}

int Rig::write(const Signal& signal, Tick first, size_t count, int flags, long timeoutUs) {
    std::vector<Samples> block(txPorts_, Samples(count));
    std::vector<const void*> buffers;
    for (size_t m = 0; m < txPorts_; ++m) {
        for (size_t i = 0; i < count; ++i)
            block[m][i] = signal(m, first + static_cast<Tick>(i));
        buffers.push_back(block[m].data());
    }
    writes.push_back(
        device->writeStream(tx, buffers.data(), count, flags, timeOf(first), timeoutUs));
    return writes.back();
}

void Rig::writeAll(const Signal& signal, Tick first, size_t count, int flags) {
    while (count > 0) {
        const size_t offered = std::min<size_t>(count, 5000);
        const int taken = write(signal, first, offered, offered == count ? flags : flags & ~kEnd);
        CHECK(taken > 0);
        first += taken;
        count -= taken;
        flags &= ~kTimed;
    }
}

Result Rig::status(long timeoutUs) {
    Result result;
    long long timeNs = 0;
    result.code = device->readStreamStatus(tx, result.channelMask, result.flags, timeNs, timeoutUs);
    result.index = indexOf(timeNs);
    return result;
}

std::vector<Result> Rig::statuses(int code) {
    std::vector<Result> found;
    for (Result result = status(); result.code != SOAPY_SDR_TIMEOUT; result = status())
        if (result.code == code) found.push_back(result);
    return found;
}

Tick Rig::now() const {
    return indexOf(device->getHardwareTime());
}

void Rig::readUntilHeld() {
    // A timeout alone proves nothing, since the clock may only be waiting for the wall clock.
    for (Tick before = now() - 1; before != now();) {
        before = now();
        while (read(5000, 10000).code > 0)
            CHECK(next < 1000000);
    }
}

void Rig::writeStamped(const Signal& signal, Tick first, Tick end) {
    while (first < end) {
        const int taken = write(signal, first, std::min<Tick>(end - first, 500), kTimed);
        CHECK(taken > 0);
        first += taken;
    }
}

void Rig::exchange(const Signal& signal, Tick count) {
    start();
    writeAll(signal, 0, count, kTimed | kEnd);
    readUntil(count);
    stop();
}

void Rig::stream(const Signal& signal, Tick count, bool stamped) {
    auto writer = std::async(std::launch::async, [&] {
        // The reader needs a little more than it is to deliver.
        const Tick end = count + 100;
        int timeouts = 0;
        for (Tick at = 0; at < end;) {
            const Tick offered = std::min<Tick>(3000, end - at);
            const int flags = (stamped || at == 0 ? kTimed : 0) | (at + offered == end ? kEnd : 0);
            const int code = write(signal, at, offered, flags, 20000);
            if (code == SOAPY_SDR_TIMEOUT) CHECK(++timeouts < 150);
            CHECK(code > 0 || code == SOAPY_SDR_TIMEOUT || code == SOAPY_SDR_TIME_ERROR);
            at += code == SOAPY_SDR_TIME_ERROR ? 100 : std::max(code, 0);
        }
    });
    readUntil(count);
    writer.get();
}

int Rig::readsWith(int code) const {
    return std::count_if(reads.begin(), reads.end(), [=](Result r) { return r.code == code; });
}

bool Rig::heardRamp(Tick first, Tick end, Tick slip) const {
    for (Tick i = first; i < end; ++i)
        if (std::abs(Complex(heard[0].at(i)) - ramp(0, i - slip)) > 1e-5) return false;
    return true;
}

bool Rig::heardSilence(Tick first, Tick end) const {
    for (Tick i = first; i < end; ++i)
        if (std::abs(heard[0].at(i)) > 1e-5) return false;
    return true;
}
