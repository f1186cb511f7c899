#include "transmitter.hpp"

#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>
#include <algorithm>
#include <cmath>

namespace board {
namespace {

constexpr double kBufferS = 0.05;
// Long enough to take several packets at each waking, and short against the buffer.
constexpr double kNapS = 0.002;
constexpr double kClosingZerosS = 1;
constexpr double kFaultMarginS = 0.01;
constexpr double kRecoveryS = 0.25;
constexpr Tick kBladeRfFlush = 4096;

} // namespace

Transmitter::Transmitter(Board& board)
    : board_(board), random_(board.options.seed, Purpose::Writes) {}

void Transmitter::open(const Format& format) {
    format_ = format;
    lastSample_.assign(board_.options.txPorts, Sample());
    board_.tx.open = true;
    board_.txEvents.clear();
    board_.report.txStreamSetUp = true;
}

void Transmitter::close() {
    deactivate();
    board_.timeline.release(board_.clock.now());
    board_.tx.open = false;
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
    tx.active = tx.written = tx.inBurst = false;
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
        if (const auto result = attempt(request)) {
            if (*result != static_cast<int>(offered)) flags &= ~SOAPY_SDR_END_BURST;
            if (board_.rx.waitsForTx) board_.changed.notify_all();
            return *result;
        }
        if (Wall::now() >= deadline) return SOAPY_SDR_TIMEOUT;
        board_.nap(lock, std::min(deadline, secondsFromNow(kNapS)));
    }
}

// Returns nothing if the writer has to wait.
std::optional<int> Transmitter::attempt(const Request& request) {
    if (request.offered == 0) {
        if (!board_.is(Family::BladeRf)) return SOAPY_SDR_TIMEOUT;
        if (request.endsBurst && board_.tx.inBurst) endBurst();
        return 0;
    }
    if (board_.is(Family::Lime) && !board_.rx.active) return std::nullopt;

    Fault* fault = board_.faults.next({FaultKind::Late, FaultKind::Underflow});
    if (fault != nullptr && isClosing(request, request.portion)) fault = nullptr;
    if (fault != nullptr && board_.tickOf(fault) <= landing(request)) {
        if (!queueRunsDry()) return std::nullopt;
        const bool failsAtOnce = fault->kind == FaultKind::Late && board_.is(Family::BladeRf);
        inject(*fault, landing(request));
        return failsAtOnce ? refuseAsLate(request, 0, 0) : attempt(request);
    }

    const Tick at = landing(request);
    std::size_t count = board_.shorten(request.portion, at, random_);
    count = std::min<Tick>(count, board_.tickOf(fault) - at);
    const Tick free = std::max(board_.tx.cursor, board_.clock.now());
    if (at < free) return refuseAsLate(request, at, count);
    if (!hasRoom(request, count)) return std::nullopt;
    if (at < lateUntil_) {
        count = std::min<Tick>(count, lateUntil_ - at);
        board_.tx.cursor = at + static_cast<Tick>(count);
        return refuseAsLate(request, at, count);
    }
    enqueue(request, at, count);
    return accept(request, count);
}

// Untimed samples follow the last ones, or go out at once, which is how they come to slip.
Tick Transmitter::landing(const Request& request) const {
    return request.at.value_or(std::max(board_.tx.cursor, board_.clock.now()));
}

// A real board is late or underflows only with an empty queue, and hosts recover on that
// assumption. The margin keeps a real underflow from coming on top of the injected fault.
bool Transmitter::queueRunsDry() const {
    const Tick margin = board_.options.patient ? 0 : board_.clock.ticks(kFaultMarginS);
    return board_.tx.cursor <= board_.clock.now() + margin;
}

void Transmitter::inject(Fault& fault, Tick at) {
    board_.faults.fire(fault);
    const Tick end = at + board_.durationOf(fault);
    if (fault.kind == FaultKind::Underflow) board_.reportUnderflow(at);
    if (fault.kind == FaultKind::Underflow || board_.is(Family::BladeRf))
        board_.tx.cursor = std::max(board_.tx.cursor, end);
    else
        lateUntil_ = end;
}

int Transmitter::refuseAsLate(const Request& request, Tick at, std::size_t count) {
    ++board_.report.txLateWrites;
    if (board_.is(Family::BladeRf)) {
        board_.tx.troubleAt = board_.clock.now();
        return SOAPY_SDR_TIME_ERROR;
    }
    tally(format_.decode(request.buffers, count, board_.options.txPorts), count);
    board_.post({SOAPY_SDR_TIME_ERROR, SOAPY_SDR_HAS_TIME, at, board_.clock.now()});
    // The host has just been told, so the silence that follows is no further news.
    board_.tx.starved = true;
    return accept(request, count);
}

bool Transmitter::hasRoom(const Request& request, std::size_t count) {
    const Tick now = board_.clock.now();
    for (; !queue_.empty() && queue_.front().end <= now; queue_.pop_front())
        queueLength_ -= queue_.front().end - queue_.front().start;
    const Tick played = queue_.empty() ? 0 : std::max<Tick>(now - queue_.front().start, 0);
    const Tick needed = queueLength_ - played + static_cast<Tick>(count);
    const auto mtu = static_cast<Tick>(board_.personality.mtu);
    const Tick capacity = std::max(board_.clock.ticks(kBufferS), 4 * mtu);
    if (needed <= capacity) return true;
    return needed <= capacity + board_.clock.ticks(kClosingZerosS) && isClosing(request, count);
}

// A host that stops its reader first stops the patient clock, yet must be able to end with zeros.
bool Transmitter::isClosing(const Request& request, std::size_t count) const {
    if (!board_.options.patient || !board_.rx.running || !board_.readerIdle()) return false;
    for (const auto& port : format_.decode(request.buffers, count, board_.options.txPorts))
        for (const auto& sample : port)
            if (sample != Sample()) return false;
    return true;
}

void Transmitter::enqueue(const Request& request, Tick at, std::size_t count) {
    Block samples = format_.decode(request.buffers, count, board_.options.txPorts);
    const std::size_t zeros = tally(samples, count);
    Report& report = board_.report;
    report.txTrailingZeros = zeros == count ? report.txTrailingZeros + count : zeros;
    for (const std::size_t port : format_.channels) {
        clip(samples[port]);
        lastSample_[port] = samples[port].back();
    }
    board_.timeline.release(at);
    if (zeros < count) board_.timeline.append(at, count, std::move(samples));
    board_.forgetUnheard();

    TxState& tx = board_.tx;
    if (!tx.inBurst) burstStart_ = at;
    tx.cursor = at + static_cast<Tick>(count);
    tx.starved = false;
    queue_.push_back({at, tx.cursor});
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

int Transmitter::accept(const Request& request, std::size_t count) {
    board_.tx.written = board_.tx.inBurst = true;
    board_.report.txBurstEnded = false;
    board_.stopExpectingBurst();
    if (request.endsBurst && count == request.offered) endBurst();
    return static_cast<int>(count);
}

void Transmitter::endBurst() {
    TxState& tx = board_.tx;
    const Tick now = board_.clock.now();
    tx.inBurst = false;
    board_.report.txBurstEnded = true;
    if (board_.is(Family::Lime)) {
        const Tick end = std::max(tx.cursor, now);
        board_.timeline.release(end);
        board_.timeline.hold(end, lastSample_);
    } else {
        board_.post({0, SOAPY_SDR_END_BURST | SOAPY_SDR_HAS_TIME, tx.cursor, tx.cursor});
    }
    if (board_.is(Family::BladeRf))
        tx.cursor += (kBladeRfFlush - (tx.cursor - burstStart_) % kBladeRfFlush) % kBladeRfFlush;
    // A burst that ends just after trouble is being restarted, not finished.
    if (now - tx.troubleAt < board_.clock.ticks(kRecoveryS)) board_.expectBurst();
}

int Transmitter::readStatus(std::size_t& channelMask, int& flags, long long& timeNs,
                            Instant deadline) {
    flags = 0;
    timeNs = 0;
    Lock lock = board_.enter();
    auto& events = board_.txEvents;
    while (!board_.vanished && (events.empty() || events.front().due > board_.clock.now())) {
        if (Wall::now() >= deadline) return SOAPY_SDR_TIMEOUT;
        board_.nap(lock, std::min(deadline, secondsFromNow(kNapS)));
    }
    if (board_.vanished) return SOAPY_SDR_STREAM_ERROR;

    const TxEvent event = events.front();
    events.pop_front();
    channelMask = 0;
    for (const std::size_t port : format_.channels)
        channelMask |= std::size_t{1} << port;
    flags = event.flags;
    if ((flags & SOAPY_SDR_HAS_TIME) != 0) timeNs = board_.clock.stamp(event.tick);
    return event.code;
}

} // namespace board
