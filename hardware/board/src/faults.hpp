// The faults that a test asked for, and the record of those that happened.
#pragma once

#include <initializer_list>
#include <optional>
#include <string>
#include <vector>

namespace board {

enum class FaultKind {
    Overflow,
    Gap,
    HiddenGap,
    Timeout,
    Short,
    Late,
    Underflow,
    Sequence,
    Slip,
    Vanish
};

/// Throws if there is no fault of that name.
FaultKind faultNamed(const std::string& name);

struct Fault {
    FaultKind kind = FaultKind::Vanish;
    /// Seconds from the first RX sample.
    double at = 0;
    std::optional<double> seconds;
    bool fired = false;

    /// How long the fault lasts: as asked, or the default of its kind.
    double duration() const;
};

class FaultPlan {
public:
    explicit FaultPlan(std::vector<Fault> faults);

    /// The earliest fault of these kinds that has yet to fire, or null.
    Fault* next(std::initializer_list<FaultKind> kinds);
    void fire(Fault& fault);
    /// Whether this stream time lies in a spell of short transfers, which then counts as fired.
    bool shortAt(double seconds);
    const std::vector<std::string>& fired() const { return fired_; }

private:
    std::vector<Fault> faults_;
    std::vector<std::string> fired_;
};

} // namespace board
