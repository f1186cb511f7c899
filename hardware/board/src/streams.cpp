// SoapySDR's stream calls, checked and handed to the receiver or the transmitter.
#include "device.hpp"

#include <SoapySDR/Formats.hpp>
#include <algorithm>
#include <set>
#include <stdexcept>

namespace board {
namespace {

Instant deadlineIn(long timeoutUs) {
    return secondsFromNow(static_cast<double>(timeoutUs) * 1e-6);
}

// Left to itself, the bladeRF driver carries timestamps on a single channel only.
bool bladeRfHasTimestamps(const SoapySDR::Kwargs& args, size_t channels) {
    const std::string mode = args.count("meta") > 0 ? args.at("meta") : "auto";
    if (mode != "auto" && mode != "meta" && mode != "normal")
        throw std::invalid_argument("cfda_virtual: meta must be auto, meta or normal");
    return mode == "meta" || (mode == "auto" && channels == 1);
}

constexpr Tick kNetworkedTxQueue = 1 << 17;
constexpr Tick kNetworkedRxQueue = 1 << 20;
constexpr Tick kLimeQueue = 4 << 20;
constexpr Tick kBladeRfBuffers = 32;
constexpr Tick kBladeRfBufferLength = 4096;

Tick queueSamples(const Options& options, bool sending, const SoapySDR::Kwargs& args,
                  size_t channels) {
    const Personality& personality = *options.personality;
    if (personality.networked) return sending ? kNetworkedTxQueue : kNetworkedRxQueue;
    if (personality.family == Family::Lime) return streamCount(args, "bufferLength", kLimeQueue);
    if (personality.family == Family::BladeRf)
        return streamCount(args, "buffers", kBladeRfBuffers) *
               streamCount(args, "buflen", kBladeRfBufferLength) / static_cast<Tick>(channels);
    return (sending ? options.sendFrames : options.receiveFrames) *
           static_cast<Tick>(personality.mtu) / static_cast<Tick>(channels);
}

SoapySDR::ArgInfo countInfo(const std::string& key, Tick fallback, const std::string& meaning) {
    SoapySDR::ArgInfo info;
    info.key = info.name = key;
    info.value = std::to_string(fallback);
    info.description = meaning;
    info.type = SoapySDR::ArgInfo::INT;
    return info;
}

} // namespace

bool VirtualDevice::isRx(const Stream* stream) const {
    return static_cast<const void*>(stream) == &receiver_;
}

bool VirtualDevice::isTx(const Stream* stream) const {
    return static_cast<const void*>(stream) == &transmitter_;
}

bool VirtualDevice::isOn(int direction, size_t channel) const {
    const bool sending = direction == SOAPY_SDR_TX;
    const auto& channels = (sending ? transmitter_.format() : receiver_.format()).channels;
    return (sending ? board_.tx.open : board_.rx.open) &&
           std::count(channels.begin(), channels.end(), channel) > 0;
}

VirtualDevice::Names VirtualDevice::getStreamFormats(int direction, size_t channel) const {
    const auto lock = enter(direction, channel);
    return {SOAPY_SDR_CS16, SOAPY_SDR_CF32};
}

std::string VirtualDevice::getNativeStreamFormat(int direction, size_t channel,
                                                 double& fullScale) const {
    const auto lock = enter(direction, channel);
    fullScale = board_.personality.fullScale;
    return SOAPY_SDR_CS16;
}

SoapySDR::ArgInfoList VirtualDevice::getStreamArgsInfo(int direction, size_t channel) const {
    const auto lock = enter(direction, channel);
    if (board_.is(Family::Lime)) return {countInfo("bufferLength", kLimeQueue, "samples queued")};
    if (!board_.is(Family::BladeRf)) return {};
    SoapySDR::ArgInfo meta;
    meta.key = "meta";
    meta.value = "auto";
    meta.name = "Timestamps";
    meta.description = "meta: always; normal: never; auto: on single-channel streams only";
    meta.type = SoapySDR::ArgInfo::STRING;
    meta.options = {"auto", "meta", "normal"};
    return {meta, countInfo("buffers", kBladeRfBuffers, "buffers queued"),
            countInfo("buflen", kBladeRfBufferLength, "samples in a buffer, over all channels"),
            countInfo("transfers", 0, "has no effect")};
}

void VirtualDevice::checkChannels(int direction, const std::vector<size_t>& channels) const {
    const std::set<size_t> distinct(channels.begin(), channels.end());
    if (distinct.size() != channels.size())
        throw std::invalid_argument("cfda_virtual: a channel is listed twice");
    if (*distinct.rbegin() >= chain(direction).channels.size())
        throw std::invalid_argument("cfda_virtual: there is no channel " +
                                    std::to_string(*distinct.rbegin()));

    const bool sending = direction == SOAPY_SDR_TX;
    if (sending ? board_.tx.open : board_.rx.open)
        throw std::runtime_error("cfda_virtual: that direction already has a stream");
    if (sending && !board_.options.beacon.empty())
        throw std::runtime_error("cfda_virtual: the beacon drives the TX ports");
    const bool otherOpen = sending ? board_.rx.open : board_.tx.open;
    const Format& other = sending ? receiver_.format() : transmitter_.format();
    if (board_.personality.isB210() && otherOpen && channels.size() + other.channels.size() == 3)
        throw std::runtime_error("cfda_virtual: cannot run 2 RX with 1 TX, or 1 RX with 2 TX");
}

SoapySDR::Stream* VirtualDevice::setupStream(int direction, const std::string& format,
                                             const std::vector<size_t>& channels,
                                             const Kwargs& args) {
    const auto lock = enter();
    if (format != SOAPY_SDR_CF32 && format != SOAPY_SDR_CS16)
        throw std::invalid_argument("cfda_virtual: the formats are CF32 and CS16, not " + format);
    Format layout;
    layout.channels = channels.empty() ? std::vector<size_t>{0} : channels;
    layout.integer = format == SOAPY_SDR_CS16;
    layout.fullScale = board_.personality.fullScale;
    layout.timestamps =
        !board_.is(Family::BladeRf) || bladeRfHasTimestamps(args, layout.channels.size());
    layout.queueSamples =
        queueSamples(board_.options, direction == SOAPY_SDR_TX, args, layout.channels.size());
    checkChannels(direction, layout.channels);

    if (direction == SOAPY_SDR_TX) {
        transmitter_.open(layout);
        return reinterpret_cast<Stream*>(&transmitter_);
    }
    receiver_.open(layout);
    return reinterpret_cast<Stream*>(&receiver_);
}

// This works even on a board that has vanished, since hosts call it from destructors.
void VirtualDevice::closeStream(Stream* stream) {
    const auto lock = board_.enter();
    if (isRx(stream)) receiver_.close();
    if (isTx(stream)) transmitter_.close();
}

size_t VirtualDevice::getStreamMTU(Stream*) const {
    return board_.personality.mtu;
}

int VirtualDevice::activateStream(Stream* stream, int flags, long long timeNs, size_t count) {
    const auto lock = board_.enter();
    if (board_.vanished) return SOAPY_SDR_STREAM_ERROR;
    if (isRx(stream) && board_.rx.open) return receiver_.activate(flags, timeNs, count);
    if (isTx(stream) && board_.tx.open) return transmitter_.activate(flags);
    return SOAPY_SDR_STREAM_ERROR;
}

int VirtualDevice::deactivateStream(Stream* stream, int flags, long long) {
    const auto lock = board_.enter();
    if (board_.vanished) return SOAPY_SDR_STREAM_ERROR;
    if (flags != 0) return SOAPY_SDR_NOT_SUPPORTED;
    if (isRx(stream)) receiver_.deactivate();
    if (isTx(stream)) transmitter_.deactivate();
    return 0;
}

int VirtualDevice::readStream(Stream* stream, void* const* buffers, size_t count, int& flags,
                              long long& timeNs, long timeoutUs) {
    if (!isRx(stream)) return SOAPY_SDR_NOT_SUPPORTED;
    return receiver_.read(buffers, count, flags, timeNs, deadlineIn(timeoutUs));
}

int VirtualDevice::writeStream(Stream* stream, const void* const* buffers, size_t count, int& flags,
                               long long timeNs, long timeoutUs) {
    if (!isTx(stream)) return SOAPY_SDR_NOT_SUPPORTED;
    // The bladeRF driver rounds down to milliseconds, and its library takes zero to mean for ever.
    const bool endless = board_.is(Family::BladeRf) && timeoutUs < 1000;
    return transmitter_.write(buffers, count, flags, timeNs,
                              endless ? Instant::max() : deadlineIn(timeoutUs));
}

int VirtualDevice::readStreamStatus(Stream* stream, size_t& channelMask, int& flags,
                                    long long& timeNs, long timeoutUs) {
    if (!isTx(stream)) return SOAPY_SDR_NOT_SUPPORTED;
    return transmitter_.readStatus(channelMask, flags, timeNs, deadlineIn(timeoutUs));
}

} // namespace board
