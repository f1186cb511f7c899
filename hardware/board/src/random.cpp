#include "random.hpp"

#include <cmath>

namespace board {
namespace {

constexpr std::uint64_t kGolden = 0x9e3779b97f4a7c15;
// Small enough to stay in the first-level cache.
constexpr std::size_t kQuantiles = 4096;

// The SplitMix64 finaliser.
std::uint64_t mix(std::uint64_t x) {
    x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9;
    x = (x ^ (x >> 27)) * 0x94d049bb133111eb;
    return x ^ (x >> 31);
}

double normalQuantile(double probability) {
    // Newton's method cannot overshoot from zero, since the distribution flattens outwards.
    double x = 0;
    for (int i = 0; i < 14; ++i) {
        const double density = std::exp(-x * x / 2) / std::sqrt(2 * kPi);
        x -= (std::erfc(-x / std::sqrt(2.0)) / 2 - probability) / density;
    }
    return x;
}

} // namespace

Random::Random(std::uint64_t seed, Purpose purpose)
    : state_(mix(mix(seed) + static_cast<std::uint64_t>(purpose))) {}

std::uint64_t Random::next() {
    state_ += kGolden;
    return mix(state_);
}

double Random::uniform(double low, double high) {
    return low + (high - low) * std::ldexp(static_cast<double>(next() >> 11), -53);
}

std::size_t Random::upTo(std::size_t most) {
    return 1 + next() % most;
}

double Random::gaussian() {
    const double radius = std::sqrt(-2 * std::log(1 - uniform(0, 1)));
    return radius * std::cos(uniform(0, 2 * kPi));
}

Noise::Noise(std::uint64_t seed, std::size_t ports, double powerDb)
    : keys_(ports), quantiles_(kQuantiles) {
    Random random(seed, Purpose::Noise);
    for (auto& key : keys_)
        key = random.next();
    double variance = 0;
    for (std::size_t i = 0; i < kQuantiles; ++i) {
        const double x = normalQuantile((i + 0.5) / kQuantiles);
        quantiles_[i] = static_cast<float>(x);
        variance += x * x / kQuantiles;
    }
    // Four entries make one complex sample.
    const auto scale = static_cast<float>(std::sqrt(std::pow(10, powerDb / 10) / (4 * variance)));
    for (auto& quantile : quantiles_)
        quantile *= scale;
}

void Noise::add(std::size_t port, Tick first, Sample* samples, std::size_t count) const {
    const float* table = quantiles_.data();
    std::uint64_t counter = keys_[port] + static_cast<std::uint64_t>(first) * kGolden;
    for (std::size_t i = 0; i < count; ++i, counter += kGolden) {
        const std::uint64_t bits = mix(counter);
        // One entry stops at 3.7 sigma; the sum of two carries the tails out to 5.2.
        samples[i] += Sample(table[bits % kQuantiles] + table[(bits >> 16) % kQuantiles],
                             table[(bits >> 32) % kQuantiles] + table[(bits >> 48) % kQuantiles]);
    }
}

} // namespace board
