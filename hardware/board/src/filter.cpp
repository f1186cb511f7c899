#include "filter.hpp"

#include <cmath>
#include <cstring>

// Choosing the instruction set at load time keeps the module portable and still fast.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__SANITIZE_THREAD__)
#define WIDE_WHERE_POSSIBLE __attribute__((target_clones("avx2", "default")))
#else
#define WIDE_WHERE_POSSIBLE
#endif

namespace board {
namespace {

constexpr int kHalfLength = 12;
constexpr double kKaiserBeta = 7.4;
constexpr float kDroopTap = 0.0415F;

using Lanes = float __attribute__((vector_size(32)));
constexpr std::size_t kSamplesPerVector = sizeof(Lanes) / sizeof(Sample);
// Several independent sums hide the latency of an addition.
constexpr std::size_t kVectors = 4;
constexpr std::size_t kStride = kVectors * kSamplesPerVector;

double besselI0(double x) {
    double sum = 1;
    double term = 1;
    for (int k = 1; k < 30; ++k) {
        term *= x * x / (4.0 * k * k);
        sum += term;
    }
    return sum;
}

// Writes whole strides, and reads as far before `in` as the taps reach.
WIDE_WHERE_POSSIBLE void convolve(const Sample* in, const std::vector<float>& taps, Sample* out,
                                  std::size_t count) {
    for (std::size_t i = 0; i < count; i += kStride) {
        Lanes sums[kVectors] = {};
        const Sample* source = in + i;
        for (std::size_t k = 0; k < taps.size(); ++k) {
            for (std::size_t v = 0; v < kVectors; ++v) {
                Lanes x;
                std::memcpy(&x, source - k + v * kSamplesPerVector, sizeof x);
                sums[v] += x * taps[k];
            }
        }
        std::memcpy(static_cast<void*>(out + i), sums, sizeof sums);
    }
}

// The standard product checks for infinities, which stops it from being vectorised.
template <typename T> std::complex<T> times(std::complex<T> a, std::complex<T> b) {
    return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

} // namespace

Filter::Filter(double delay) {
    if (std::abs(delay - std::round(delay)) < 1e-9) {
        first_ = std::llround(delay);
        taps_ = {1};
        return;
    }
    first_ = static_cast<Tick>(std::floor(delay)) - kHalfLength + 1;
    for (int k = 0; k < 2 * kHalfLength; ++k) {
        const double x = static_cast<double>(first_ + k) - delay;
        const double edge = x / kHalfLength;
        const double window =
            besselI0(kKaiserBeta * std::sqrt(1 - edge * edge)) / besselI0(kKaiserBeta);
        taps_.push_back(static_cast<float>(window * std::sin(kPi * x) / (kPi * x)));
    }
}

void Filter::addDroop() {
    std::vector<float> taps(taps_.size() + 2);
    for (std::size_t k = 0; k < taps_.size(); ++k) {
        taps[k] += kDroopTap * taps_[k];
        taps[k + 1] += (1 - 2 * kDroopTap) * taps_[k];
        taps[k + 2] += kDroopTap * taps_[k];
    }
    taps_ = std::move(taps);
    --first_;
}

void Filter::apply(const Sample* in, std::size_t count, Samples& out) {
    const std::size_t tail = taps_.size() - 1;
    padded_.assign(tail, Sample());
    padded_.insert(padded_.end(), in, in + count);
    padded_.resize(count + 2 * tail + kStride);
    out.resize(count + tail + kStride);
    convolve(padded_.data() + tail, taps_, out.data(), count + tail);
    out.resize(count + tail);
}

WIDE_WHERE_POSSIBLE void addScaled(Sample* sum, const Samples& in, Sample weight) {
    const auto* x = reinterpret_cast<const float*>(in.data());
    auto* y = reinterpret_cast<float*>(sum);
    const std::size_t floats = 2 * in.size();
    for (std::size_t i = 0; i < floats; i += 2) {
        const float re = x[i];
        const float im = x[i + 1];
        y[i] += re * weight.real() - im * weight.imag();
        y[i + 1] += re * weight.imag() + im * weight.real();
    }
}

void rotate(Samples& samples, double cycles, double cyclesPerSample) {
    auto phasor = std::polar(1.0, 2 * kPi * (cycles - std::floor(cycles)));
    const auto step = std::polar(1.0, 2 * kPi * cyclesPerSample);
    for (auto& sample : samples) {
        sample = times(sample, Sample(phasor));
        phasor = times(phasor, step);
    }
}

} // namespace board
