// A small host that drives the module through libSoapySDR.
#pragma once

#include "check.hpp"

#include <SoapySDR/Device.hpp>
#include <memory>

using Tick = long long;
using Complex = std::complex<double>;
using Samples = std::vector<std::complex<float>>;
/// What a TX port sends, by sample number from the start.
using Signal = std::function<Complex(size_t port, Tick index)>;

constexpr double kPi = 3.14159265358979323846;
constexpr double kLight = 299792458;
constexpr double kRate = 1e6;
constexpr double kTuned = 2.4e9;
constexpr int kTimed = SOAPY_SDR_HAS_TIME;
constexpr int kEnd = SOAPY_SDR_END_BURST;
constexpr int RX = SOAPY_SDR_RX;
constexpr int TX = SOAPY_SDR_TX;

Complex turn(double cycles);
Complex silence(size_t port, Tick index);
/// Port 0 sends a sawtooth, from which a received sample tells when it was sent.
Complex ramp(size_t port, Tick index);
void sleepFor(double seconds);

struct Result {
    int code = 0;
    int flags = 0;
    /// Counted from the start.
    Tick index = 0;
    size_t channelMask = 0;
};

/// A file name that is the test's own, removed afterwards.
struct TempFile {
    TempFile();
    ~TempFile();
    TempFile(const TempFile&) = delete;
    TempFile& operator=(const TempFile&) = delete;
    bool contains(const std::string& text) const;

    std::string path;
};

/// An ideal, noiseless, patient board, unless the arguments say otherwise.
class Rig {
public:
    explicit Rig(const std::string& args, double sampleRate = kRate);
    ~Rig();
    Rig(const Rig&) = delete;
    Rig& operator=(const Rig&) = delete;
    SoapySDR::Device* operator->() { return device.get(); }

    SoapySDR::Stream* setUp(int direction, const std::string& format = "CF32");
    /// The start-up order that suits every personality.
    void start(bool transmit = true, Tick lead = 2000);
    void stop();
    long long timeOf(Tick index) const;
    Tick indexOf(long long timeNs) const;
    Tick now() const;

    /// Files the samples in `heard` by their timestamp, and the result in `reads`.
    Result read(size_t count, long timeoutUs = 1000000);
    void readUntil(Tick end);
    /// Reads until the patient clock goes no further.
    void readUntilHeld();
    int write(const Signal& signal, Tick first, size_t count, int flags, long timeoutUs = 1000000);
    /// Loops over partial writes. Only the first is timed, and only if `flags` says so.
    void writeAll(const Signal& signal, Tick first, size_t count, int flags);
    /// Times every write, and writes at most 500 samples at once.
    void writeStamped(const Signal& signal, Tick first, Tick end);
    Result status(long timeoutUs = 0);
    /// Takes every report that has arrived, and returns those with this code.
    std::vector<Result> statuses(int code);
    /// Sends one burst from the start, and reads until it has passed.
    void exchange(const Signal& signal, Tick count);
    /// Writes ahead in one thread and reads in another. A stamped host times every write and skips
    /// what is refused; the other kind times only the first.
    void stream(const Signal& signal, Tick count, bool stamped);
    /// How many reads ended with this code.
    int readsWith(int code) const;
    /// Whether these samples of RX port 0 are the ramp, sent `slip` samples late.
    bool heardRamp(Tick first, Tick end, Tick slip = 0) const;
    bool heardSilence(Tick first, Tick end) const;

    std::unique_ptr<SoapySDR::Device, void (*)(SoapySDR::Device*)> device;
    SoapySDR::Stream* rx = nullptr;
    SoapySDR::Stream* tx = nullptr;
    SoapySDR::Kwargs streamArgs = {{"meta", "meta"}};
    double rate = 0;
    Tick startTick = 0;
    Tick next = 0;
    std::vector<Samples> heard;
    std::vector<Result> reads;
    std::vector<int> writes;

private:
    size_t txPorts_ = 0;
};
