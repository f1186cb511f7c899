#include "faults.hpp"

#include <algorithm>
#include <stdexcept>

namespace board {
namespace {

struct Entry {
    FaultKind kind;
    const char* name;
    double defaultSeconds;
};

// The defaults are not round, so that a slip is no whole number of pulse intervals and shows.
constexpr Entry kEntries[] = {
    {FaultKind::Overflow, "overflow", 0.02137},
    {FaultKind::Gap, "gap", 0.00137},
    {FaultKind::HiddenGap, "hidden-gap", 0.00137},
    {FaultKind::Timeout, "timeout", 0.3},
    {FaultKind::Short, "short", 0.01},
    {FaultKind::Late, "late", 0.00537},
    {FaultKind::Underflow, "underflow", 0.00137},
    {FaultKind::Sequence, "sequence", 0.00037},
    {FaultKind::Slip, "slip", 14.8e-6},
    {FaultKind::Vanish, "vanish", 0},
};

const Entry& entryFor(FaultKind kind) {
    return *std::find_if(std::begin(kEntries), std::end(kEntries),
                         [kind](const Entry& entry) { return entry.kind == kind; });
}

} // namespace

FaultKind faultNamed(const std::string& name) {
    std::string names;
    for (const auto& entry : kEntries) {
        if (name == entry.name) return entry.kind;
        names += std::string(" ") + entry.name;
    }
    throw std::invalid_argument("unknown fault '" + name + "'; the faults are" + names);
}

double Fault::duration() const {
    return seconds.value_or(entryFor(kind).defaultSeconds);
}

FaultPlan::FaultPlan(std::vector<Fault> faults) : faults_(std::move(faults)) {
    std::stable_sort(faults_.begin(), faults_.end(),
                     [](const Fault& a, const Fault& b) { return a.at < b.at; });
}

Fault* FaultPlan::next(std::initializer_list<FaultKind> kinds) {
    for (auto& fault : faults_)
        if (!fault.fired && std::count(kinds.begin(), kinds.end(), fault.kind) > 0) return &fault;
    return nullptr;
}

void FaultPlan::fire(Fault& fault) {
    if (!fault.fired) fired_.emplace_back(entryFor(fault.kind).name);
    fault.fired = true;
}

bool FaultPlan::shortAt(double seconds) {
    for (auto& fault : faults_) {
        if (fault.kind != FaultKind::Short) continue;
        if (seconds < fault.at || seconds >= fault.at + fault.duration()) continue;
        fire(fault);
        return true;
    }
    return false;
}

} // namespace board
