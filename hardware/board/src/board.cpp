#include "board.hpp"

#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>
#include <algorithm>

namespace board {
namespace {

constexpr auto kIdleReader = std::chrono::milliseconds(200);
constexpr std::size_t kMostEvents = 1000;
constexpr std::size_t kOneShortTransferIn = 8;
constexpr std::size_t kVeryShortTransfer = 16;

} // namespace

Board::Board(const Options& chosen)
    : options(chosen), personality(*chosen.personality), faults(chosen.faults), frontEnd(chosen),
      timeline(chosen), propagation(chosen, timeline) {
    rebuildScene();
}

Lock Board::enter() {
    Lock lock(mutex);
    sync();
    return lock;
}

void Board::sync() {
    clock.advance(unattendedLimit(), rx.running ? rxBuffer() : 0);
    if (tx.inBurst && !tx.starved && clock.now() > tx.cursor) {
        tx.starved = true;
        reportUnderflow(tx.cursor);
    }
}

// How far time may pass without a read asking it to.
Tick Board::unattendedLimit() const {
    if (is(Family::Lime) && !rx.active && !tx.active) return clock.now();
    if (!options.patient || (!rx.open && !tx.open)) return kForever;
    // Playing out what is queued makes nothing late, and lets a host shut down without a reader.
    const bool finishing = rx.running && !tx.inBurst && !burstExpected_ && readerIdle();
    return !rx.open || rx.abandoned || finishing ? tx.cursor : clock.now();
}

bool Board::advanceForReader(Tick wanted) {
    if (!options.patient) return true;
    if (patienceEnd_ && Wall::now() >= *patienceEnd_) stopExpectingBurst();
    const Tick limit = tx.inBurst || burstExpected_ ? tx.cursor : kForever;
    clock.advance(std::min(wanted, limit), rxBuffer());
    const bool held = clock.now() < wanted && clock.now() >= limit;
    if (held && burstExpected_ && !patienceEnd_) patienceEnd_ = secondsFromNow(options.patienceS);
    return !held;
}

void Board::nap(Lock& lock, Instant until) {
    changed.wait_until(lock, until);
    sync();
}

void Board::rebuildScene() {
    Scene scene = buildScene(options, frontEnd, clock.rate());
    reach_ = scene.reach;
    propagation.setScene(std::move(scene));
}

void Board::streamStarting() {
    if (is(Family::Lime) && !rx.active && !tx.active) clock.setTime(0);
}

void Board::expectBurst() {
    if (tx.open && !tx.inBurst) burstExpected_ = true;
}

void Board::stopExpectingBurst() {
    burstExpected_ = false;
    patienceEnd_.reset();
}

bool Board::readerIdle() const {
    return rx.lastRead < Wall::now() - kIdleReader;
}

void Board::post(const TxEvent& event) {
    if (event.code != 0) tx.troubleAt = clock.now();
    // Like a driver's, the queue is bounded for hosts that never look at it.
    if (txEvents.size() == kMostEvents) txEvents.pop_front();
    const auto place = std::partition_point(txEvents.begin(), txEvents.end(),
                                            [&](const TxEvent& e) { return e.due <= event.due; });
    txEvents.insert(place, event);
    changed.notify_all();
}

void Board::reportUnderflow(Tick tick) {
    ++report.txUnderflows;
    post({SOAPY_SDR_UNDERFLOW, is(Family::BladeRf) ? 0 : SOAPY_SDR_HAS_TIME, tick, clock.now()});
}

void Board::stall(double seconds) {
    stallEnd_ = secondsFromNow(seconds);
    // Nothing may be lost, however long the stall, so the sample clock stops too.
    clock.freezeUntil(stallEnd_);
}

void Board::waitOutStall(Lock& lock, Instant deadline) {
    while (stalled() && Wall::now() < deadline)
        nap(lock, std::min(stallEnd_, deadline));
}

std::size_t Board::portion(std::size_t wanted, Random& random) const {
    const std::size_t count = std::min(wanted, personality.mtu);
    return count > 0 && random.upTo(kOneShortTransferIn) == 1 ? random.upTo(count) : count;
}

std::size_t Board::shorten(std::size_t count, Tick tick, Random& random) {
    if (!origin || !faults.shortAt(static_cast<double>(tick - *origin) / clock.rate()))
        return count;
    return std::min(count, random.upTo(kVeryShortTransfer));
}

Tick Board::tickOf(const Fault* fault) const {
    return fault != nullptr && origin ? *origin + clock.ticks(fault->at) : kForever;
}

Tick Board::durationOf(const Fault& fault) const {
    return std::max<Tick>(clock.ticks(fault.duration()), 1);
}

Tick Board::rxBuffer() const {
    return std::max(clock.ticks(options.bufferS), 2 * static_cast<Tick>(personality.mtu));
}

void Board::forgetUnheard() {
    if (!rx.running) {
        timeline.forget(-kForever, clock.now() - history());
    } else if (!options.patient) {
        // A reader this far behind gets one more packet and then overflows.
        const Tick lastHeard = rx.position + static_cast<Tick>(personality.mtu) + kLookahead;
        timeline.forget(lastHeard, clock.now() - rxBuffer() - history());
    }
}

} // namespace board
