// The state that the two streams share, and the rules by which time passes.
#pragma once

#include "clock.hpp"
#include "faults.hpp"
#include "offset.hpp"
#include "options.hpp"
#include "propagation.hpp"
#include "reference.hpp"
#include "report.hpp"
#include "status.hpp"

#include <condition_variable>
#include <functional>
#include <mutex>

namespace board {

using Lock = std::unique_lock<std::mutex>;

struct RxState {
    bool open = false;
    bool active = false;
    /// Active, and the start did not fail.
    bool running = false;
    /// Stopped or failed, and not about to start again, so nobody will read.
    bool abandoned = false;
    bool timedStart = false;
    /// The next tick to deliver.
    Tick position = 0;
    /// In the far future while a read is in progress.
    Instant lastRead;
    bool waitsForTx = false;
    /// How many samples the driver can queue.
    Tick queueSamples = 0;
};

struct TxState {
    bool open = false;
    bool active = false;
    /// Whether the host has written since the stream was set up or deactivated.
    bool written = false;
    bool inBurst = false;
    /// Whether the last write ended its burst.
    bool ended = false;
    /// In a burst, and neither out of samples nor dropping them.
    bool playing = false;
    /// The first tick that is still free.
    Tick cursor = 0;
    /// Where the host's timestamps say that its samples end.
    Tick hostEnd = -kForever;
    /// How much later than that libbladeRF takes them to end.
    Tick miscount = 0;
    /// When there was last an underflow, a late write or a loss on the link.
    Tick troubleAt = -kForever;
    /// How many samples the driver can queue.
    Tick queueSamples = 0;
};

/// Everything here needs `mutex`, except `offsets`, `timeline` and `propagation`.
class Board {
public:
    explicit Board(const Options& chosen);

    bool is(Family family) const { return personality.family == family; }
    /// Takes the lock and brings the clock up to date.
    Lock enter();
    /// Brings the clock up to date. No thread runs the board, so each call does this first.
    void sync();
    /// The patient clock moves on towards `wanted`. Returns false if TX holds it back.
    bool advanceForReader(Tick wanted);
    void nap(Lock& lock, Instant until);
    /// Waits for this tick, or until `wanted` is false. Even the patient clock runs meanwhile.
    void runUntil(Lock& lock, Tick tick, const std::function<bool()>& wanted);
    void rebuildScene();
    /// To be called just before either stream becomes active.
    void streamStarting();

    /// Makes the patient clock wait for a burst that the host is about to begin.
    void expectBurst();
    void stopExpectingBurst();
    bool readerIdle() const;
    /// Tells the host, if this driver would, of something that happens at `tick`.
    void post(int code, Tick tick);
    void reportUnderflow(Tick tick);

    void stall(double seconds);
    bool stalled() const { return Wall::now() < stallEnd_; }
    void waitOutStall(Lock& lock, Instant deadline);

    /// Cuts a transfer to the MTU, and now and then shorter.
    std::size_t portion(std::size_t wanted, Random& random) const;
    /// Cuts a transfer at this tick to a few samples during a `short` fault.
    std::size_t shorten(std::size_t count, Tick tick, Random& random);
    /// `kForever` for no fault, or before the first RX sample fixes the origin.
    Tick tickOf(const Fault* fault) const;
    Tick durationOf(const Fault& fault) const;
    Tick rxBuffer() const;
    Tick txBuffer() const;
    /// How far the patient clock stays behind the writer.
    Tick lead() const { return options.patient ? clock.ticks(options.leadS) : 0; }
    /// Frees the TX samples that no read can need any more.
    void forgetUnheard();
    /// How far back from a read the TX samples that it hears can lie.
    Tick history() const { return reach_ + kLookahead; }

    const Options options;
    const Personality& personality;
    std::mutex mutex;
    std::condition_variable changed;
    Clock clock;
    Reference reference;
    FaultPlan faults;
    FrontEnd frontEnd;
    Offsets offsets;
    Timeline timeline;
    Propagation propagation;
    Report report;
    RxState rx;
    TxState tx;
    StatusQueue status;
    /// The tick of the first RX sample.
    std::optional<Tick> origin;
    bool vanished = false;

private:
    Tick unattendedLimit() const;
    Tick openBurstLimit() const;
    Tick readerLimit() const;

    Tick reach_ = 0;
    Instant stallEnd_;
    /// The patient clock runs this far whatever the streams do.
    Tick runTo_ = -kForever;
    bool burstExpected_ = false;
    /// Patience ran out in the middle of a burst.
    bool writerGivenUp_ = false;
    std::optional<Instant> patienceEnd_;
};

} // namespace board
