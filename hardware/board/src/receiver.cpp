#include "receiver.hpp"

#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>
#include <algorithm>
#include <utility>

namespace board {
namespace {

// Waking for every packet would cost more than the arithmetic does.
constexpr double kShortestNapS = 0.001;
// The patient clock moves only while the reader is awake, and the writer waits on it.
constexpr double kLongestNapS = 0.005;
constexpr std::size_t kFaultyFirstRead = 100;

} // namespace

Receiver::Receiver(Board& board) : board_(board), random_(board.options.seed, Purpose::Reads) {}

void Receiver::open(const Format& format) {
    format_ = format;
    board_.rx = RxState();
    board_.rx.open = true;
    board_.rx.queueSamples = format.queueSamples;
}

void Receiver::close() {
    deactivate();
    board_.rx.open = false;
}

int Receiver::activate(int flags, long long timeNs, std::size_t burstLength) {
    if (burstLength != 0) return SOAPY_SDR_NOT_SUPPORTED;
    const bool timed = (flags & SOAPY_SDR_HAS_TIME) != 0 && format_.timestamps;
    if (board_.is(Family::Uhd) && !timed && format_.channels.size() > 1)
        return SOAPY_SDR_STREAM_ERROR;

    board_.streamStarting();
    RxState& rx = board_.rx;
    const Tick now = board_.clock.now();
    const Tick start = timed ? board_.clock.tickAt(timeNs) : now;
    const bool late = timed && start <= now;
    loss_.reset();
    pendingError_ = 0;
    if (late)
        pendingError_ = board_.is(Family::Uhd) ? SOAPY_SDR_STREAM_ERROR : SOAPY_SDR_TIME_ERROR;

    rx.active = true;
    rx.running = !late || board_.is(Family::BladeRf);
    rx.abandoned = !rx.running;
    rx.timedStart = timed && !late;
    rx.position = std::max(start, now);
    rx.lastRead = Wall::now();
    // Older libbladeRF seeks to the start time as if there were one channel.
    const bool misses = board_.is(Family::BladeRf) && !board_.options.libbladeRf2024 &&
                        rx.timedStart && format_.channels.size() == 2;
    stepBack_ = misses ? static_cast<Tick>(random_.uniform(20, 90)) : 0;
    if (rx.running && !board_.origin) board_.origin = rx.position;
    if (rx.timedStart && !board_.tx.written) board_.expectBurst();
    board_.changed.notify_all();
    return 0;
}

void Receiver::deactivate() {
    RxState& rx = board_.rx;
    rx.abandoned = rx.abandoned || rx.active;
    rx.active = rx.running = rx.timedStart = false;
    pendingError_ = 0;
    board_.changed.notify_all();
}

int Receiver::read(void* const* buffers, std::size_t wanted, int& flags, long long& timeNs,
                   Instant deadline) {
    flags = 0;
    timeNs = 0;
    Span span;
    Lock lock = board_.enter();
    board_.rx.lastRead = Instant::max();
    const int result = acquire(lock, wanted, deadline, span);
    board_.rx.lastRead = Wall::now();
    if (result <= 0) return result;

    board_.rx.position = span.end();
    if (stepBack_ > 0) {
        board_.rx.position = span.start - std::exchange(stepBack_, 0);
        pendingError_ = SOAPY_SDR_OVERFLOW;
    }
    board_.timeline.forget(-kForever, std::min(span.start, board_.rx.position) - board_.history());
    if (spansUnalignedBoards()) return SOAPY_SDR_CORRUPTION;

    flags = SOAPY_SDR_HAS_TIME;
    if (format_.timestamps) timeNs = board_.clock.stamp(span.start);
    const Tick origin = *board_.origin;
    span.start -= slip_;
    lock.unlock();

    heard_.resize(board_.options.rxPorts);
    for (auto& port : heard_)
        port.clear();
    board_.propagation.render(span.start, span.head, origin, heard_);
    if (span.tail > 0) board_.propagation.render(span.end() - span.tail, span.tail, origin, heard_);
    board_.offsets.apply(heard_);
    format_.encode(heard_, buffers);
    return result;
}

bool Receiver::spansUnalignedBoards() const {
    const auto [low, high] = std::minmax_element(format_.channels.begin(), format_.channels.end());
    const std::size_t ports = board_.options.rxPorts;
    return !board_.reference.aligned() &&
           board_.personality.boardOf(*low, ports) != board_.personality.boardOf(*high, ports);
}

// Waits until a span is ready, and returns its number of samples or an error.
int Receiver::acquire(Lock& lock, std::size_t wanted, Instant deadline, Span& span) {
    RxState& rx = board_.rx;
    const std::size_t portion =
        board_.portion(stepBack_ > 0 ? std::min(wanted, kFaultyFirstRead) : wanted, random_);
    for (;;) {
        if (board_.vanished) return SOAPY_SDR_STREAM_ERROR;
        if (pendingError_ != 0) return std::exchange(pendingError_, 0);
        if (!rx.running) {
            if (Wall::now() >= deadline) return SOAPY_SDR_TIMEOUT;
            board_.nap(lock, deadline);
            continue;
        }
        if (wanted == 0) return 0;

        auto count = static_cast<Tick>(board_.shorten(portion, rx.position, random_));
        noticeOverflow(count);
        count = meetFaults(count);
        if (board_.vanished) continue;
        if (board_.stalled()) {
            board_.waitOutStall(lock, deadline);
            return SOAPY_SDR_TIMEOUT;
        }
        span = plan(count, wanted);
        if (span.head == 0) continue;

        const Tick needed = span.end() + kLookahead;
        const bool held = !board_.advanceForReader(needed);
        if (board_.clock.now() >= needed) {
            if (span.tail > 0) loss_.reset();
            return static_cast<int>(span.head + span.tail);
        }
        const bool expired = Wall::now() >= deadline;
        const Tick ready = board_.clock.now() - kLookahead - span.start;
        if ((held || expired) && ready > 0 && span.tail == 0) {
            span.head = ready;
            return static_cast<int>(ready);
        }
        if (expired) return SOAPY_SDR_TIMEOUT;

        const Instant latest = secondsFromNow(kLongestNapS);
        const Instant due = std::max(board_.clock.when(needed), secondsFromNow(kShortestNapS));
        rx.waitsForTx = held;
        board_.nap(lock, std::min({held ? latest : due, latest, deadline}));
        rx.waitsForTx = false;
    }
}

void Receiver::noticeOverflow(Tick count) {
    const Tick position = board_.rx.position;
    const Tick behind = board_.clock.now() - position;
    if (board_.options.patient || loss_ || behind <= board_.rxBuffer()) return;
    const Tick kept = board_.is(Family::Uhd) ? 0 : count / 2;
    beginLoss(position + kept, behind - kept + restartDelay(),
              board_.is(Family::Lime) ? Showing::InsideRead : Showing::Error);
}

// Fires the fault that the next `count` samples meet, or returns fewer so as to stop at it.
Tick Receiver::meetFaults(Tick count) {
    Fault* fault = board_.faults.next({FaultKind::Overflow, FaultKind::Gap, FaultKind::HiddenGap,
                                       FaultKind::Timeout, FaultKind::Slip, FaultKind::Vanish});
    const Tick position = board_.rx.position;
    const Tick at = std::max(board_.tickOf(fault), position);
    if (fault == nullptr || loss_ || board_.stalled() || at >= position + count) return count;

    const bool stops = fault->kind == FaultKind::Timeout || fault->kind == FaultKind::Vanish ||
                       fault->kind == FaultKind::Slip;
    if (stops && at > position) return at - position;
    board_.faults.fire(*fault);
    const Tick length = board_.durationOf(*fault);
    if (fault->kind == FaultKind::Vanish) {
        board_.vanished = true;
        board_.changed.notify_all();
    } else if (fault->kind == FaultKind::Timeout) {
        board_.stall(fault->duration());
    } else if (fault->kind == FaultKind::Slip) {
        slip_ += length;
        return meetFaults(count);
    } else if (fault->kind == FaultKind::HiddenGap) {
        beginLoss(at, length, Showing::InsideRead);
    } else if (fault->kind == FaultKind::Gap || board_.is(Family::Lime)) {
        beginLoss(at, length, Showing::BetweenReads);
    } else {
        const bool drawn = board_.is(Family::Uhd) && !fault->seconds;
        beginLoss(at, drawn ? restartDelay() : length, Showing::Error);
    }
    return count;
}

void Receiver::beginLoss(Tick at, Tick length, Showing showing) {
    // A bladeRF always hands over a short read before it admits to the loss.
    if (showing == Showing::Error && board_.is(Family::BladeRf))
        at = std::max(at, board_.rx.position + 1);
    loss_ = Loss{at, length, showing};
    ++board_.report.rxLosses;
}

Tick Receiver::restartDelay() {
    return board_.is(Family::Uhd) ? board_.clock.ticks(random_.uniform(0.01, 0.05)) : 0;
}

// An empty span means that a loss was stepped over, and the read must be planned again.
Receiver::Span Receiver::plan(Tick count, std::size_t wanted) {
    Tick& position = board_.rx.position;
    if (!loss_) return {position, count, 0, 0};
    if (loss_->showing == Showing::InsideRead && wanted > 1) {
        const Tick total = std::max<Tick>(count, 2);
        const Tick head = std::clamp<Tick>(loss_->at - position, 1, total - 1);
        return {position, head, loss_->length, total - head};
    }
    if (loss_->at > position) return {position, std::min(count, loss_->at - position), 0, 0};
    position += loss_->length;
    if (loss_->showing == Showing::Error) pendingError_ = SOAPY_SDR_OVERFLOW;
    loss_.reset();
    return {};
}

} // namespace board
