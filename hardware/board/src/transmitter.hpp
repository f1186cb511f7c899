// The TX stream: takes the host's samples, queues them and meets the TX faults.
#pragma once

#include "board.hpp"
#include "format.hpp"
#include "schedule.hpp"

namespace board {

/// Every method but `write` and `readStatus` expects the board's lock to be held.
class Transmitter {
public:
    explicit Transmitter(Board& board);

    void open(const Format& format);
    void close();
    int activate(int flags);
    void deactivate();
    int write(const void* const* buffers, std::size_t offered, int& flags, long long timeNs,
              Instant deadline);
    int readStatus(std::size_t& channelMask, int& flags, long long& timeNs, Instant deadline);
    const Format& format() const { return format_; }

private:
    struct Request {
        const void* const* buffers = nullptr;
        std::size_t offered = 0;
        std::size_t portion = 0;
        bool endsBurst = false;
        std::optional<Tick> at;
    };

    struct Interval {
        Tick start = 0;
        Tick end = 0;
    };

    Fault* nextFault(const Request& request);
    bool meetFault(Lock& lock, const Request& request);
    std::optional<int> attempt(const Request& request);
    void noteLateWrite(Tick tick);
    Tick queued();
    bool hasRoom(const Request& request, std::size_t count);
    bool isClosing(const Request& request, std::size_t count) const;
    void emit(Block samples, Tick at, std::size_t count, std::size_t zeros);
    void occupy(Tick at, std::size_t count);
    std::size_t tally(const Block& samples, std::size_t count);
    int accept(const Request& request, Tick at, std::size_t count);
    void endBurst();

    Board& board_;
    Schedule schedule_;
    Format format_;
    Random random_;
    /// The stretches of time that hold queued samples, and the sum of their lengths.
    std::deque<Interval> queue_;
    Tick queueLength_ = 0;
    /// By the host's timestamps.
    Tick burstStart_ = 0;
    /// How many more samples a `sequence` fault is to lose.
    Tick toLose_ = 0;
    /// When a poll for status last came back empty.
    Instant foundNothing_;
    Samples lastSample_;
    std::vector<float> power_;
};

} // namespace board
