#include "schedule.hpp"

#include <algorithm>

namespace board {

Slot Schedule::place(std::optional<Tick> stamp) const {
    const TxState& tx = board_.tx;
    const Tick free = std::max(tx.cursor, board_.clock.now());
    const Slot soonest{Fate::Sent, std::max(free, linkBack_), kForever, linkBack_ > free};

    if (board_.is(Family::BladeRf)) {
        // The library never looks at the clock, and the FPGA sends whatever is overdue.
        if (stamp && *stamp < tx.hostEnd + tx.miscount) return {Fate::Refused, *stamp};
        return stamp && *stamp > soonest.at ? Slot{Fate::Sent, *stamp} : soonest;
    }
    // A USRP looks at the time only when it is idle.
    if (board_.is(Family::Uhd) && tx.playing && !soonest.afterStall) return soonest;
    if (stamp && counting_) stamp = counted_;
    if (!stamp) return soonest;
    if (*stamp < free) return {Fate::Late, *stamp};
    if (*stamp < linkBack_) return {Fate::Stranded, *stamp, linkBack_ - *stamp};
    return {Fate::Sent, *stamp};
}

void Schedule::count(std::optional<Tick> stamp, Tick samples) {
    if (!board_.personality.networked) return;
    if (!counting_) counted_ = stamp;
    counting_ = true;
    if (counted_) *counted_ += samples;
}

void Schedule::stallLinkUntil(Tick end) {
    linkBack_ = std::max(linkBack_, end);
}

} // namespace board
