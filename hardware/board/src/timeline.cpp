#include "timeline.hpp"

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <fstream>
#include <stdexcept>

namespace board {
namespace {

Samples loadBeacon(const std::string& path, std::size_t ports) {
    const auto failure = [&path](const std::string& reason) {
        return std::invalid_argument("cfda_virtual: beacon=" + path + ": " + reason);
    };
    std::error_code error;
    const auto bytes = std::filesystem::file_size(path, error);
    if (error) throw failure(error.message());
    if (bytes == 0 || bytes % (ports * sizeof(Sample)) != 0)
        throw failure("expected whole frames of " + std::to_string(ports) + " cf32 samples");
    Samples frames(bytes / sizeof(Sample));
    std::ifstream file(path, std::ios::binary);
    if (!file.read(reinterpret_cast<char*>(frames.data()), static_cast<std::streamsize>(bytes)))
        throw failure("cannot be read");
    for (const auto& sample : frames)
        if (!std::isfinite(std::norm(sample))) throw failure("a sample is not finite");
    return frames;
}

} // namespace

Timeline::Timeline(const Options& options)
    : ports_(options.txPorts),
      beacon_(options.beacon.empty() ? Samples() : loadBeacon(options.beacon, options.txPorts)),
      beaconOffset_(options.beaconOffset) {}

void Timeline::append(Tick start, std::size_t count, Block samples) {
    const std::lock_guard lock(mutex_);
    segments_.push_back({start, start + static_cast<Tick>(count), std::move(samples), false});
}

void Timeline::hold(Tick start, const Samples& values) {
    Block samples;
    for (const auto& value : values)
        samples.push_back({value});
    const std::lock_guard lock(mutex_);
    segments_.push_back({start, kForever, std::move(samples), true});
}

void Timeline::release(Tick end) {
    const std::lock_guard lock(mutex_);
    if (segments_.empty() || segments_.back().end != kForever) return;
    segments_.back().end = std::max(end, segments_.back().start);
}

void Timeline::cutAt(Tick end) {
    const std::lock_guard lock(mutex_);
    while (!segments_.empty() && segments_.back().start >= end)
        segments_.pop_back();
    if (!segments_.empty()) segments_.back().end = std::min(segments_.back().end, end);
}

void Timeline::forget(Tick from, Tick to) {
    const std::lock_guard lock(mutex_);
    const auto first = std::partition_point(segments_.begin(), segments_.end(),
                                            [from](const Segment& s) { return s.start < from; });
    const auto last =
        std::find_if(first, segments_.end(), [to](const Segment& s) { return s.end > to; });
    segments_.erase(first, last);
}

void Timeline::fetch(Tick from, std::size_t count, Tick origin, Block& out) const {
    out.resize(ports_);
    for (auto& port : out) {
        port.clear();
        port.resize(count);
    }
    if (!beacon_.empty()) return fetchBeacon(from - origin + beaconOffset_, count, out);

    const Tick to = from + static_cast<Tick>(count);
    const std::lock_guard lock(mutex_);
    auto segment = std::partition_point(segments_.begin(), segments_.end(),
                                        [from](const Segment& s) { return s.end <= from; });
    for (; segment != segments_.end() && segment->start < to; ++segment) {
        const Tick first = std::max(from, segment->start);
        const Tick length = std::min(to, segment->end) - first;
        for (std::size_t port = 0; port < ports_; ++port) {
            const Samples& source = segment->samples[port];
            if (source.empty()) continue;
            Sample* target = out[port].data() + (first - from);
            if (segment->held)
                std::fill_n(target, length, source.front());
            else
                std::copy_n(source.data() + (first - segment->start), length, target);
        }
    }
}

void Timeline::fetchBeacon(Tick frame, std::size_t count, Block& out) const {
    const auto period = static_cast<Tick>(beacon_.size() / ports_);
    auto next = static_cast<std::size_t>((frame % period + period) % period) * ports_;
    for (std::size_t i = 0; i < count; ++i) {
        for (auto& port : out)
            port[i] = beacon_[next++];
        if (next == beacon_.size()) next = 0;
    }
}

} // namespace board
