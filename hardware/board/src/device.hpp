// The board as SoapySDR sees it. Settings are in device.cpp, clocks, time and sensors in
// timing.cpp, and streams in streams.cpp.
#pragma once

#include "board.hpp"
#include "receiver.hpp"
#include "transmitter.hpp"

#include <SoapySDR/Device.hpp>

namespace board {

constexpr const char* kDriverKey = "cfda_virtual";

class VirtualDevice final : public SoapySDR::Device {
public:
    using Kwargs = SoapySDR::Kwargs;
    using Names = std::vector<std::string>;
    using Range = SoapySDR::Range;
    using RangeList = SoapySDR::RangeList;
    using Stream = SoapySDR::Stream;

    explicit VirtualDevice(const Options& options);
    ~VirtualDevice() override;

    std::string getDriverKey() const override;
    std::string getHardwareKey() const override;
    Kwargs getHardwareInfo() const override;
    size_t getNumChannels(int direction) const override;
    bool getFullDuplex(int direction, size_t channel) const override;

    Names listAntennas(int direction, size_t channel) const override;
    void setAntenna(int direction, size_t channel, const std::string& name) override;
    std::string getAntenna(int direction, size_t channel) const override;

    bool hasDCOffsetMode(int direction, size_t channel) const override;
    void setDCOffsetMode(int direction, size_t channel, bool automatic) override;
    bool getDCOffsetMode(int direction, size_t channel) const override;

    Names listGains(int direction, size_t channel) const override;
    bool hasGainMode(int direction, size_t channel) const override;
    void setGainMode(int direction, size_t channel, bool automatic) override;
    bool getGainMode(int direction, size_t channel) const override;
    void setGain(int direction, size_t channel, double value) override;
    void setGain(int direction, size_t channel, const std::string& name, double value) override;
    double getGain(int direction, size_t channel) const override;
    double getGain(int direction, size_t channel, const std::string& name) const override;
    Range getGainRange(int direction, size_t channel) const override;
    Range getGainRange(int direction, size_t channel, const std::string& name) const override;

    Names listFrequencies(int direction, size_t channel) const override;
    void setFrequency(int direction, size_t channel, double hz, const Kwargs& args) override;
    void setFrequency(int direction, size_t channel, const std::string& name, double hz,
                      const Kwargs& args) override;
    double getFrequency(int direction, size_t channel) const override;
    double getFrequency(int direction, size_t channel, const std::string& name) const override;
    RangeList getFrequencyRange(int direction, size_t channel) const override;
    RangeList getFrequencyRange(int direction, size_t channel,
                                const std::string& name) const override;

    void setSampleRate(int direction, size_t channel, double rate) override;
    double getSampleRate(int direction, size_t channel) const override;
    RangeList getSampleRateRange(int direction, size_t channel) const override;
    void setBandwidth(int direction, size_t channel, double hz) override;
    double getBandwidth(int direction, size_t channel) const override;
    RangeList getBandwidthRange(int direction, size_t channel) const override;

    void setMasterClockRate(double rate) override;
    double getMasterClockRate() const override;
    RangeList getMasterClockRates() const override;
    Names listClockSources() const override;
    void setClockSource(const std::string& source) override;
    std::string getClockSource() const override;
    Names listTimeSources() const override;
    void setTimeSource(const std::string& source) override;
    std::string getTimeSource() const override;
    bool hasHardwareTime(const std::string& what) const override;
    long long getHardwareTime(const std::string& what) const override;
    void setHardwareTime(long long timeNs, const std::string& what) override;

    Names listSensors() const override;
    SoapySDR::ArgInfo getSensorInfo(const std::string& key) const override;
    std::string readSensor(const std::string& key) const override;
    Names listSensors(int direction, size_t channel) const override;
    SoapySDR::ArgInfo getSensorInfo(int direction, size_t channel,
                                    const std::string& key) const override;
    std::string readSensor(int direction, size_t channel, const std::string& key) const override;

    Names getStreamFormats(int direction, size_t channel) const override;
    std::string getNativeStreamFormat(int direction, size_t channel,
                                      double& fullScale) const override;
    SoapySDR::ArgInfoList getStreamArgsInfo(int direction, size_t channel) const override;
    Stream* setupStream(int direction, const std::string& format,
                        const std::vector<size_t>& channels, const Kwargs& args) override;
    void closeStream(Stream* stream) override;
    size_t getStreamMTU(Stream* stream) const override;
    int activateStream(Stream* stream, int flags, long long timeNs, size_t count) override;
    int deactivateStream(Stream* stream, int flags, long long timeNs) override;
    int readStream(Stream* stream, void* const* buffers, size_t count, int& flags,
                   long long& timeNs, long timeoutUs) override;
    int writeStream(Stream* stream, const void* const* buffers, size_t count, int& flags,
                    long long timeNs, long timeoutUs) override;
    int readStreamStatus(Stream* stream, size_t& channelMask, int& flags, long long& timeNs,
                         long timeoutUs) override;

private:
    static Range rangeOf(const Limits& limits);
    static void requireListed(const std::string& what, const std::string& name, const Names& names);

    /// Takes the board's lock. Throws if the board has vanished, or has no such channel.
    Lock enter() const;
    Lock enter(int direction, size_t channel) const;
    Chain& chain(int direction) const;
    const Side& side(int direction) const;
    /// Whether a stream that has this channel is set up.
    bool isOn(int direction, size_t channel) const;
    void changeRate(double wanted, double masterClockHz);
    void setTimeAtPps(Lock& lock, long long timeNs);
    void checkChannels(int direction, const std::vector<size_t>& channels) const;
    bool isRx(const Stream* stream) const;
    bool isTx(const Stream* stream) const;

    // Even a query moves the clock on.
    mutable Board board_;
    Receiver receiver_;
    Transmitter transmitter_;
    double masterClockHz_;
    /// What a LimeSDR adds to the time that it reports, but not to its timestamps.
    long long reportedTimeOffsetNs_ = 0;
};

} // namespace board
