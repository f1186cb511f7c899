// Where the boards take their clock and their PPS from, and whether they agree on the time.
#pragma once

#include "clock.hpp"
#include "options.hpp"

namespace board {

/// The setters and the queries are those of the first board, which is all that SoapyUHD reaches.
class Reference {
public:
    Reference(const Options& options, Clock& clock);

    const std::string& clockSource() const { return clockSource_; }
    const std::string& timeSource() const { return timeSource_; }
    void setClockSource(const std::string& source);
    void setTimeSource(const std::string& source);
    bool locked() const;
    bool seesPps() const;
    /// Always true of a single board.
    bool aligned() const { return options_.personality->boards == 1 || aligned_; }

    /// The timestamp of the latest PPS edge.
    long long lastEdgeNs() const;
    Tick nextEdge() const;
    /// Sets the boards one after another, so they no longer agree.
    void setTimeNow(long long timeNs);
    void setTimeAtEdge(Tick edge, long long timeNs);

private:
    const Options& options_;
    Clock& clock_;
    std::string clockSource_;
    std::string timeSource_;
    /// The timestamp of any one edge. The others are whole seconds from it.
    long long edgeNs_;
    bool aligned_ = false;
};

} // namespace board
