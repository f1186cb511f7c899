// When a packet goes out, which is not always when its timestamp says.
#pragma once

#include "board.hpp"

namespace board {

enum class Fate {
    Sent,
    /// Dropped, because its time has passed.
    Late,
    /// Queued, but dropped when its time comes, because the link is stalled.
    Stranded,
    /// Not taken from the host.
    Refused,
};

struct Slot {
    Fate fate = Fate::Sent;
    /// When the packet goes out, or would have.
    Tick at = 0;
    /// How many samples share this fate.
    Tick most = kForever;
    /// It had to wait for a stalled link.
    bool afterStall = false;
};

/// Needs the board's lock.
class Schedule {
public:
    explicit Schedule(const Board& board) : board_(board) {}

    /// What would become of the next packet. Changes nothing.
    Slot place(std::optional<Tick> stamp) const;
    /// To be called for each packet that reaches the radio, whether or not it goes out.
    void count(std::optional<Tick> stamp, Tick samples);
    void endBurst() { counting_ = false; }
    void stallLinkUntil(Tick end);

private:
    const Board& board_;
    /// An upconverter has had the first packet of a burst, and makes the times from here on.
    bool counting_ = false;
    /// Its time for the next packet, if the first had one.
    std::optional<Tick> counted_;
    Tick linkBack_ = -kForever;
};

} // namespace board
