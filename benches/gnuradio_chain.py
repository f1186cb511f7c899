"""Matched filtering alone, in GNU Radio. Prints its speed as a multiple of real time.

Usage: gnuradio_chain.py DATA bank|single CHANNELS RATE_HZ WORKING_HZ PULSE_S

DATA has interleaved channels of ci16_le. `bank` is the paper's receiver as drawn: a mixer and a filter
for each element in each channel, at the full rate. `single` has one filter a channel, after decimating
to the working rate.
"""

import cmath
import sys
import time
from pathlib import Path

from gnuradio import blocks, gr
from gnuradio import filter as filters

OFFSET_HZ = 50e3
# Enough to time, in frames: the bank is too slow for a whole file.
MOST_FRAMES = {"bank": 1_000_000, "single": 10_000_000}


def taps(rate_hz: float, pulse_s: float) -> list[complex]:
    """A chirp's filter. Only its length bears on the speed."""
    length = round(pulse_s * rate_hz)
    return [cmath.exp(-0.4j * cmath.pi * (x - length / 2) ** 2 / length) for x in range(length)]


def main(data: str, form: str, count: str, *sizes: str) -> None:
    channels, graph = int(count), gr.top_block()
    rate_hz, working_hz, pulse_s = map(float, sizes)
    frames = min(Path(data).stat().st_size // (4 * channels), MOST_FRAMES[form])
    source = blocks.file_source(2 * gr.sizeof_short, data, False, 0, frames * channels)
    split = blocks.stream_to_streams(2 * gr.sizeof_short, channels)
    graph.connect(source, split)
    for channel in range(channels):
        samples = blocks.interleaved_short_to_complex(True)
        graph.connect((split, channel), samples)
        if form == "bank":
            mixers = [
                blocks.rotator_cc(-2 * cmath.pi * m * OFFSET_HZ / rate_hz) for m in range(channels)
            ]
            paths = [[mixer, filters.fft_filter_ccc(1, taps(rate_hz, pulse_s))] for mixer in mixers]
        else:
            paths = [[filters.fft_filter_ccc(1, taps(working_hz, pulse_s))]]
            if rate_hz > working_hz:
                low_pass = filters.firdes.low_pass(1, rate_hz, working_hz / 2, working_hz * 0.4)
                paths[0].insert(0, filters.fir_filter_ccf(round(rate_hz / working_hz), low_pass))
        for path in paths:
            graph.connect(samples, *path, blocks.null_sink(gr.sizeof_gr_complex))
    start = time.perf_counter()
    graph.run()
    print(frames / rate_hz / (time.perf_counter() - start))


if __name__ == "__main__":
    main(*sys.argv[1:])
