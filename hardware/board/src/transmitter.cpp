#include "transmitter.hpp"

#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>
#include <algorithm>
#include <cmath>
#include <thread>

namespace board {
namespace {

// Long enough to take several packets at each waking.
constexpr double kNapS = 0.002;
constexpr double kClosingZerosS = 1;
constexpr double kRecoveryS = 0.25;
constexpr Tick kBladeRfFlush = 4096;
// SoapyBladeRF asks the time twice in a poll, and each answer takes a USB microframe or more.
constexpr auto kBladeRfPoll = std::chrono::microseconds(250);
constexpr auto kHastyPoll = std::chrono::milliseconds(1);

} // namespace

Transmitter::Transmitter(Board& board)
    : board_(board), schedule_(board), random_(board.options.seed, Purpose::Writes) {}

void Transmitter::open(const Format& format) {
    format_ = format;
    lastSample_.assign(board_.options.txPorts, Sample());
    board_.tx.open = true;
    board_.tx.queueSamples = format.queueSamples;
    board_.status.reset(format.channels.size());
    board_.report.txStreamSetUp = true;
}

void Transmitter::close() {
    deactivate();
    board_.timeline.cutAt(board_.clock.now());
    board_.tx = TxState();
    queue_.clear();
    queueLength_ = toLose_ = 0;
    schedule_.endBurst();
}

int Transmitter::activate(int flags) {
    if (board_.is(Family::BladeRf) && flags != 0) return SOAPY_SDR_NOT_SUPPORTED;
    board_.streamStarting();
    board_.tx.active = true;
    // The host is starting up, so an idle RX stream is probably about to be given a start time.
    if (!board_.rx.active) board_.rx.abandoned = false;
    if (board_.rx.timedStart && board_.rx.position > board_.clock.now() && !board_.tx.written)
        board_.expectBurst();
    return 0;
}

void Transmitter::deactivate() {
    TxState& tx = board_.tx;
    if (tx.active) board_.report.txUnplayedSamples = queued();
    tx.active = tx.written = tx.inBurst = tx.playing = false;
    board_.stopExpectingBurst();
    board_.changed.notify_all();
}

int Transmitter::write(const void* const* buffers, std::size_t offered, int& flags,
                       long long timeNs, Instant deadline) {
    Lock lock = board_.enter();
    Request request{buffers, offered, board_.portion(offered, random_),
                    (flags & SOAPY_SDR_END_BURST) != 0, std::nullopt};
    if ((flags & SOAPY_SDR_HAS_TIME) != 0 && format_.timestamps) {
        if (board_.is(Family::Lime) && timeNs <= 0 && !board_.vanished) return SOAPY_SDR_TIME_ERROR;
        request.at = board_.clock.tickAt(timeNs);
    }
    for (;;) {
        if (board_.vanished || !board_.tx.active) return SOAPY_SDR_STREAM_ERROR;
        if (board_.stalled()) {
            board_.waitOutStall(lock, deadline);
            if (deadline != Instant::max()) return SOAPY_SDR_TIMEOUT;
            continue;
        }
        if (meetFault(lock, request)) continue;
        if (const auto result = attempt(request)) {
            if (*result != static_cast<int>(offered)) flags &= ~SOAPY_SDR_END_BURST;
            if (board_.rx.waitsForTx) board_.changed.notify_all();
            return *result;
        }
        if (Wall::now() >= deadline) return SOAPY_SDR_TIMEOUT;
        const double bufferS = static_cast<double>(board_.txBuffer()) / board_.clock.rate();
        board_.nap(lock, std::min(deadline, secondsFromNow(std::min(kNapS, bufferS / 8))));
    }
}

Fault* Transmitter::nextFault(const Request& request) {
    Fault* fault = board_.faults.next({FaultKind::Late, FaultKind::Underflow, FaultKind::Sequence});
    return fault != nullptr && isClosing(request, request.portion) ? nullptr : fault;
}

// Returns whether a fault fired. Writes are cut at a fault's time, so one begins just there.
bool Transmitter::meetFault(Lock& lock, const Request& request) {
    Fault* fault = nextFault(request);
    const Slot slot = schedule_.place(request.at);
    if (request.offered == 0 || slot.fate == Fate::Refused || board_.tickOf(fault) > slot.at)
        return false;

    board_.faults.fire(*fault);
    // The host may have written past the fault's time before RX began and so fixed that time.
    const Tick end = std::max(board_.tickOf(fault), board_.tx.cursor) + board_.durationOf(*fault);
    if (fault->kind == FaultKind::Underflow) {
        // It is the host that stalls, so its timeout does not apply.
        board_.runUntil(lock, end, [this] { return board_.tx.active; });
    } else if (fault->kind == FaultKind::Late) {
        schedule_.stallLinkUntil(end);
    } else {
        toLose_ += board_.durationOf(*fault);
        board_.post(SOAPY_SDR_CORRUPTION, board_.clock.now());
    }
    return true;
}

// Returns nothing if the writer has to wait.
std::optional<int> Transmitter::attempt(const Request& request) {
    TxState& tx = board_.tx;
    if (request.offered == 0) {
        if (!board_.is(Family::BladeRf)) return SOAPY_SDR_TIMEOUT;
        if (request.endsBurst && tx.inBurst) endBurst();
        return 0;
    }
    if (board_.is(Family::Lime) && !board_.rx.active) return std::nullopt;

    const Slot slot = schedule_.place(request.at);
    if (slot.fate == Fate::Refused) {
        noteLateWrite(board_.clock.now());
        return SOAPY_SDR_TIME_ERROR;
    }
    const bool lost = toLose_ > 0;
    const auto count = static_cast<std::size_t>(
        std::min({static_cast<Tick>(board_.shorten(request.portion, slot.at, random_)), slot.most,
                  board_.tickOf(nextFault(request)) - slot.at, lost ? toLose_ : kForever}));
    // A USRP never learns how much is missing, so it leaves no time for it.
    const bool skipped = lost && board_.is(Family::Uhd);
    if (!skipped && slot.fate != Fate::Late && !hasRoom(request, count)) return std::nullopt;

    Block samples = format_.decode(request.buffers, count, board_.options.txPorts);
    const std::size_t zeros = tally(samples, count);
    if (lost) toLose_ -= static_cast<Tick>(count);
    if (skipped) return accept(request, slot.at, count);

    schedule_.count(request.at, static_cast<Tick>(count));
    if (slot.fate == Fate::Sent) {
        if (slot.afterStall && tx.playing) board_.reportUnderflow(tx.cursor);
        if (board_.is(Family::BladeRf) && slot.at > request.at.value_or(slot.at))
            noteLateWrite(slot.at);
        board_.timeline.release(slot.at);
        if (!lost) emit(std::move(samples), slot.at, count, zeros);
    } else {
        // The radio finds a packet late only once it has played those before it.
        noteLateWrite(std::max({slot.at, tx.cursor, board_.clock.now()}));
    }
    if (slot.fate != Fate::Late) occupy(slot.at, count);
    tx.playing = slot.fate == Fate::Sent;
    return accept(request, slot.at, count);
}

void Transmitter::noteLateWrite(Tick tick) {
    ++board_.report.txLateWrites;
    board_.post(SOAPY_SDR_TIME_ERROR, tick);
}

// How many samples have yet to go out.
Tick Transmitter::queued() {
    const Tick now = board_.clock.now();
    for (; !queue_.empty() && queue_.front().end <= now; queue_.pop_front())
        queueLength_ -= queue_.front().end - queue_.front().start;
    return queue_.empty() ? 0 : queueLength_ - std::max<Tick>(now - queue_.front().start, 0);
}

bool Transmitter::hasRoom(const Request& request, std::size_t count) {
    const Tick excess = queued() + static_cast<Tick>(count) - board_.txBuffer();
    return excess <= 0 ||
           (excess <= board_.clock.ticks(kClosingZerosS) && isClosing(request, count));
}

// A host that stops its reader first stops the patient clock, yet must be able to end with zeros.
bool Transmitter::isClosing(const Request& request, std::size_t count) const {
    if (!board_.options.patient || !board_.rx.running || !board_.readerIdle()) return false;
    for (const auto& port : format_.decode(request.buffers, count, board_.options.txPorts))
        for (const auto& sample : port)
            if (sample != Sample()) return false;
    return true;
}

void Transmitter::emit(Block samples, Tick at, std::size_t count, std::size_t zeros) {
    Report& report = board_.report;
    report.txTrailingZeros = zeros == count ? report.txTrailingZeros + count : zeros;
    for (const std::size_t port : format_.channels) {
        clip(samples[port]);
        lastSample_[port] = samples[port].back();
        // A board that keeps another time waits in vain for the first board's timestamps.
        if (!board_.reference.aligned() && board_.personality.boardOf(port, samples.size()) > 0)
            samples[port].clear();
    }
    if (zeros < count) board_.timeline.append(at, count, std::move(samples));
    board_.forgetUnheard();
}

void Transmitter::occupy(Tick at, std::size_t count) {
    board_.tx.cursor = at + static_cast<Tick>(count);
    queue_.push_back({at, board_.tx.cursor});
    queueLength_ += static_cast<Tick>(count);
}

// Adds the samples to the report, and returns how many zeros they end with.
std::size_t Transmitter::tally(const Block& samples, std::size_t count) {
    power_.assign(count, 0);
    for (const std::size_t port : format_.channels) {
        const auto* x = reinterpret_cast<const float*>(samples[port].data());
        for (std::size_t i = 0; i < count; ++i) {
            const float power = x[2 * i] * x[2 * i] + x[2 * i + 1] * x[2 * i + 1];
            // JSON has no NaN or infinity, so those show as an absurd peak.
            power_[i] = std::max(power_[i], power < 1e30F ? power : 1e30F);
        }
    }
    float peak = 0;
    std::size_t nonzero = 0;
    std::size_t used = 0;
    for (std::size_t i = 0; i < count; ++i) {
        if (power_[i] == 0) continue;
        peak = std::max(peak, power_[i]);
        ++nonzero;
        used = i + 1;
    }
    Report& report = board_.report;
    report.txSamples += count;
    report.txNonzeroSamples += nonzero;
    report.txPeak = std::max<double>(report.txPeak, std::sqrt(peak));
    return count - used;
}

int Transmitter::accept(const Request& request, Tick at, std::size_t count) {
    TxState& tx = board_.tx;
    const Tick stamp = request.at.value_or(tx.inBurst ? tx.hostEnd : at);
    if (!tx.inBurst) burstStart_ = stamp;
    tx.hostEnd = stamp + static_cast<Tick>(count);
    // Older libbladeRF moves its time on by the samples of both channels.
    if (request.at || !tx.inBurst) tx.miscount = 0;
    if (!board_.options.libbladeRf2024 && format_.channels.size() == 2)
        tx.miscount += static_cast<Tick>(count);
    tx.written = tx.inBurst = true;
    tx.ended = board_.report.txBurstEnded = false;
    board_.stopExpectingBurst();
    if (request.endsBurst && count == request.offered) endBurst();
    return static_cast<int>(count);
}

void Transmitter::endBurst() {
    TxState& tx = board_.tx;
    const Tick now = board_.clock.now();
    tx.inBurst = tx.playing = false;
    tx.ended = board_.report.txBurstEnded = true;
    tx.cursor = std::max(tx.cursor, now);
    toLose_ = 0;
    schedule_.endBurst();
    board_.post(0, tx.cursor);
    if (board_.is(Family::Lime)) {
        board_.timeline.release(tx.cursor);
        board_.timeline.hold(tx.cursor, lastSample_);
    } else if (board_.is(Family::BladeRf)) {
        const Tick padding =
            (kBladeRfFlush - (tx.hostEnd - burstStart_) % kBladeRfFlush) % kBladeRfFlush;
        tx.cursor += padding;
        tx.hostEnd += padding;
    }
    // A burst that ends just after trouble is being restarted, not finished.
    if (board_.lead() > 0 || now - tx.troubleAt < board_.clock.ticks(kRecoveryS))
        board_.expectBurst();
}

int Transmitter::readStatus(std::size_t& channelMask, int& flags, long long& timeNs,
                            Instant deadline) {
    flags = 0;
    timeNs = 0;
    const Instant asked = Wall::now();
    if (board_.is(Family::BladeRf)) std::this_thread::sleep_for(kBladeRfPoll);
    Lock lock = board_.enter();
    if (asked < foundNothing_ + kHastyPoll) ++board_.report.txHastyPolls;
    while (!board_.vanished) {
        if (const auto event = board_.status.take()) {
            channelMask = event->channelMask;
            flags = SOAPY_SDR_HAS_TIME | (event->code == 0 ? SOAPY_SDR_END_BURST : 0);
            timeNs = board_.clock.stamp(event->tick);
            return event->code;
        }
        if (Wall::now() >= deadline) {
            foundNothing_ = Wall::now();
            return SOAPY_SDR_TIMEOUT;
        }
        board_.nap(lock, std::min(deadline, secondsFromNow(kNapS)));
    }
    return SOAPY_SDR_STREAM_ERROR;
}

} // namespace board
