// The RX stream: how it starts, and how it loses samples.
#pragma once

#include "board.hpp"
#include "format.hpp"

namespace board {

/// Every method but `read` expects the board's lock to be held.
class Receiver {
public:
    explicit Receiver(Board& board);

    void open(const Format& format);
    void close();
    int activate(int flags, long long timeNs, std::size_t burstLength);
    void deactivate();
    int read(void* const* buffers, std::size_t wanted, int& flags, long long& timeNs,
             Instant deadline);
    const Format& format() const { return format_; }

private:
    enum class Showing { Error, BetweenReads, InsideRead };

    struct Loss {
        Tick at = 0;
        Tick length = 0;
        Showing showing = Showing::Error;
    };

    /// One read: `head` samples from `start`, `skip` lost ones, and `tail` more.
    struct Span {
        Tick start = 0;
        Tick head = 0;
        Tick skip = 0;
        Tick tail = 0;

        Tick end() const { return start + head + skip + tail; }
    };

    int acquire(Lock& lock, std::size_t wanted, Instant deadline, Span& span);
    bool spansUnalignedBoards() const;
    void noticeOverflow(Tick count);
    Tick meetFaults(Tick count);
    void beginLoss(Tick at, Tick length, Showing showing);
    Tick restartDelay();
    Span plan(Tick count, std::size_t wanted);

    Board& board_;
    Format format_;
    Random random_;
    std::optional<Loss> loss_;
    int pendingError_ = 0;
    /// How far before the first read the second is to begin, after a faulty start.
    Tick stepBack_ = 0;
    /// The sum of the `slip` faults so far. It outlasts the stream.
    Tick slip_ = 0;
    Block heard_;
};

} // namespace board
