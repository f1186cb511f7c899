#include "format.hpp"

#include <algorithm>
#include <cmath>

namespace board {
namespace {

// Written with comparisons in this order so that a NaN comes out as a bound.
float bounded(float x, float low, float high) {
    const float raised = x > low ? x : low;
    return raised < high ? raised : high;
}

} // namespace

void Format::encode(const Block& ports, void* const* buffers) const {
    const auto scale = static_cast<float>(fullScale);
    // Two's complement has no code for a positive power of two at full scale.
    const float top = std::fmod(fullScale, 2) == 0 ? scale - 1 : scale;
    for (std::size_t c = 0; c < channels.size(); ++c) {
        const auto* in = reinterpret_cast<const float*>(ports[channels[c]].data());
        const std::size_t floats = 2 * ports[channels[c]].size();
        if (integer) {
            auto* out = static_cast<std::int16_t*>(buffers[c]);
            for (std::size_t i = 0; i < floats; ++i) {
                const float x = in[i] * scale + std::copysign(0.5F, in[i]);
                out[i] = static_cast<std::int16_t>(bounded(x, -scale, top));
            }
        } else {
            auto* out = static_cast<float*>(buffers[c]);
            for (std::size_t i = 0; i < floats; ++i)
                out[i] = bounded(in[i], -1, 1);
        }
    }
}

Block Format::decode(const void* const* buffers, std::size_t count, std::size_t ports) const {
    Block block(ports);
    const auto scale = static_cast<float>(1 / fullScale);
    for (std::size_t c = 0; c < channels.size(); ++c) {
        Samples& port = block[channels[c]];
        if (integer) {
            const auto* in = static_cast<const std::int16_t*>(buffers[c]);
            port.resize(count);
            for (std::size_t i = 0; i < count; ++i)
                port[i] = Sample(in[2 * i] * scale, in[2 * i + 1] * scale);
        } else {
            const auto* in = static_cast<const Sample*>(buffers[c]);
            port.assign(in, in + count);
        }
    }
    return block;
}

void clip(Samples& samples) {
    auto* x = reinterpret_cast<float*>(samples.data());
    const std::size_t floats = 2 * samples.size();
    for (std::size_t i = 0; i < floats; ++i)
        x[i] = bounded(x[i], -1, 1);
}

} // namespace board
