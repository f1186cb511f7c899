#include "propagation.hpp"

#include <algorithm>

namespace board {
namespace {

constexpr std::size_t kLargestStep = 4096;
// Splitting at a shorter silence would cost more in filter tails than it saves.
constexpr std::size_t kShortestSilence = 48;

} // namespace

Propagation::Propagation(const Options& options, const Timeline& timeline)
    : timeline_(timeline), noise_(options.seed, options.rxPorts, options.noiseDbfs),
      arriving_(options.rxPorts), shaped_(options.txPorts) {}

void Propagation::setScene(Scene scene) {
    const std::lock_guard lock(mutex_);
    scene_ = std::move(scene);
    next_ = -kForever;
}

void Propagation::render(Tick from, std::size_t count, Tick origin, Block& out) {
    const std::lock_guard lock(mutex_);
    if (from < next_ || from - next_ > scene_.reach) {
        // Starting early picks up the echoes that are already in flight.
        next_ = from - scene_.reach - kLookahead;
        head_ = 0;
        for (auto& port : arriving_)
            port.assign(4 * (kLargestStep + scene_.reach), Sample());
    }
    while (next_ < from)
        step(std::min<std::size_t>(kLargestStep, from - next_), origin, nullptr);
    for (std::size_t done = 0; done < count; done += kLargestStep)
        step(std::min(kLargestStep, count - done), origin, &out);
}

void Propagation::step(std::size_t count, Tick origin, Block* out) {
    if (head_ + count + scene_.reach + kLookahead > arriving_.front().size()) {
        for (auto& port : arriving_)
            std::fill(std::copy(port.begin() + head_, port.end(), port.begin()), port.end(),
                      Sample());
        head_ = 0;
    }

    timeline_.fetch(next_ + kLookahead, count, origin, emitted_);
    markActivity(count);
    for (std::size_t i = 0; i < count; ++i) {
        if (active_[i] == 0) continue;
        const std::size_t first = i;
        std::size_t last = i;
        for (; i < count && i - last < kShortestSilence; ++i)
            if (active_[i] != 0) last = i;
        scatter(first, last - first + 1, origin);
        i = last;
    }

    for (std::size_t n = 0; out != nullptr && n < arriving_.size(); ++n) {
        Sample* ready = arriving_[n].data() + head_;
        noise_.add(n, next_ - origin, ready, count);
        (*out)[n].insert((*out)[n].end(), ready, ready + count);
    }
    head_ += count;
    next_ += static_cast<Tick>(count);
}

void Propagation::markActivity(std::size_t count) {
    active_.assign(count, 0);
    for (const auto& port : emitted_) {
        const auto* x = reinterpret_cast<const float*>(port.data());
        for (std::size_t i = 0; i < count; ++i)
            active_[i] |= (x[2 * i] != 0) | (x[2 * i + 1] != 0);
    }
}

void Propagation::scatter(std::size_t offset, std::size_t count, Tick origin) {
    Tick first = 0;
    Tick last = 0;
    for (std::size_t m = 0; m < shaped_.size(); ++m) {
        Filter& filter = scene_.txFilters[m];
        filter.apply(emitted_[m].data() + offset, count, shaped_[m]);
        first = std::min(first, filter.first());
        last = std::max(last, filter.last());
    }

    const Tick lead = kLookahead + static_cast<Tick>(offset) + first;
    for (auto& path : scene_.paths) {
        wave_.assign(count + (last - first), Sample());
        for (std::size_t m = 0; m < shaped_.size(); ++m)
            addScaled(wave_.data() + (scene_.txFilters[m].first() - first), shaped_[m],
                      path.txWeights[m]);
        if (path.cyclesPerSample != 0) {
            const double arrival = static_cast<double>(next_ + lead - origin) + path.delay;
            rotate(wave_, arrival * path.cyclesPerSample, path.cyclesPerSample);
        }
        for (std::size_t n = 0; n < arriving_.size(); ++n) {
            Filter& filter = path.rxFilters[n];
            filter.apply(wave_.data(), wave_.size(), delayed_);
            addScaled(arriving_[n].data() + head_ + (lead + filter.first()), delayed_,
                      path.rxWeights[n]);
        }
    }
}

} // namespace board
