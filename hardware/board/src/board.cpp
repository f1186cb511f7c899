#include "board.hpp"

#include <SoapySDR/Errors.h>
#include <algorithm>

namespace board {
namespace {

constexpr auto kIdleReader = std::chrono::milliseconds(200);
constexpr double kLongestNapS = 0.005;
constexpr double kPatientRxBufferS = 0.1;
constexpr double kPatientTxBufferS = 0.05;
constexpr std::size_t kOneShortTransferIn = 8;
constexpr std::size_t kVeryShortTransfer = 16;

} // namespace

Board::Board(const Options& chosen)
    : options(chosen), personality(*chosen.personality), reference(options, clock),
      faults(chosen.faults), frontEnd(chosen), offsets(options), timeline(chosen),
      propagation(chosen, timeline), status(personality, clock) {
    rebuildScene();
}

Lock Board::enter() {
    Lock lock(mutex);
    sync();
    return lock;
}

void Board::sync() {
    clock.advance(unattendedLimit(), rx.running ? rxBuffer() : 0);
    if (tx.playing && clock.now() > tx.cursor) reportUnderflow(tx.cursor);
}

// How far time may pass without a read asking it to.
Tick Board::unattendedLimit() const {
    if (is(Family::Lime) && !rx.active && !tx.active) return clock.now();
    if (!options.patient || (!rx.open && !tx.open)) return kForever;
    // Playing out what is queued makes nothing late, and lets a host shut down without a reader.
    const bool restarting = burstExpected_ && lead() == 0;
    const bool finishing = rx.running && !tx.inBurst && !restarting && readerIdle();
    if (rx.open && !rx.abandoned && !finishing) return runTo_;
    if (tx.inBurst) return std::max(runTo_, openBurstLimit());
    const Tick tail = lead() > 0 ? lead() / 4 : status.delay();
    return std::max(runTo_, tx.cursor + (tx.ended ? tail : 0));
}

Tick Board::openBurstLimit() const {
    if (lead() == 0) return tx.cursor;
    // The host judges its lead by its own timestamps, even when the samples have slipped. A slip
    // can use up the whole buffer, though, and then the writer must be given room.
    const Tick room = tx.cursor - txBuffer() + static_cast<Tick>(personality.mtu);
    return std::max(std::min(tx.cursor, tx.hostEnd) - lead(), room);
}

// How far TX lets a read move the patient clock.
Tick Board::readerLimit() const {
    if (tx.inBurst) return writerGivenUp_ ? kForever : openBurstLimit();
    return burstExpected_ ? tx.cursor + (tx.ended ? lead() / 4 : 0) : kForever;
}

bool Board::advanceForReader(Tick wanted) {
    if (!options.patient) return true;
    if (patienceEnd_ && Wall::now() >= *patienceEnd_) {
        stopExpectingBurst();
        writerGivenUp_ = tx.inBurst;
    }
    const Tick limit = std::max(readerLimit(), runTo_);
    clock.advance(std::min(wanted, limit), rxBuffer());
    const bool held = clock.now() < wanted && clock.now() >= limit;
    if (held && (burstExpected_ || lead() > 0) && !patienceEnd_)
        patienceEnd_ = secondsFromNow(options.patienceS);
    return !held;
}

void Board::nap(Lock& lock, Instant until) {
    changed.wait_until(lock, until);
    sync();
}

void Board::runUntil(Lock& lock, Tick tick, const std::function<bool()>& wanted) {
    // Time that the patient clock has left unused must not be made up now.
    if (options.patient && !stalled()) clock.freezeUntil(Wall::now());
    patienceEnd_.reset();
    changed.notify_all();
    while (clock.now() < tick && !vanished && wanted()) {
        runTo_ = std::max(runTo_, tick);
        nap(lock, std::min(clock.when(tick), secondsFromNow(kLongestNapS)));
    }
    runTo_ = -kForever;
}

void Board::rebuildScene() {
    Scene scene = buildScene(options, frontEnd, clock.rate());
    reach_ = scene.reach;
    for (const auto& fault : options.faults)
        if (fault.kind == FaultKind::Slip) reach_ += durationOf(fault);
    propagation.setScene(std::move(scene));
}

void Board::streamStarting() {
    if (is(Family::Lime) && !rx.active && !tx.active) clock.setTime(0);
}

void Board::expectBurst() {
    if (tx.open && !tx.inBurst) burstExpected_ = true;
}

void Board::stopExpectingBurst() {
    burstExpected_ = writerGivenUp_ = false;
    patienceEnd_.reset();
}

bool Board::readerIdle() const {
    return rx.lastRead < Wall::now() - kIdleReader;
}

void Board::post(int code, Tick tick) {
    if (code != 0) tx.troubleAt = clock.now();
    status.post(code, tick);
    changed.notify_all();
}

void Board::reportUnderflow(Tick tick) {
    tx.playing = false;
    ++report.txUnderflows;
    post(SOAPY_SDR_UNDERFLOW, tick);
}

void Board::stall(double seconds) {
    stallEnd_ = secondsFromNow(seconds);
    patienceEnd_.reset();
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
    const Tick samples = options.bufferS || options.patient
                             ? clock.ticks(options.bufferS.value_or(kPatientRxBufferS))
                             : rx.queueSamples;
    return std::max(samples, 2 * static_cast<Tick>(personality.mtu));
}

Tick Board::txBuffer() const {
    const auto mtu = static_cast<Tick>(personality.mtu);
    if (!options.patient) return std::max(tx.queueSamples, 2 * mtu);
    // A buffer that could not hold the lead would stop the clock and the writer for good.
    return std::max({clock.ticks(kPatientTxBufferS), 4 * mtu, lead() + 2 * mtu});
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
