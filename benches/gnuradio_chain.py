"""Table I's matched filtering alone, in GNU Radio. Prints its speed as a multiple of real time.

Usage: gnuradio_chain.py DATA RATE_HZ bank|single

DATA has 8 interleaved channels of ci16_le. `bank` is the paper's receiver as drawn: 8 mixers and 8
filters a channel at the full rate. `single` has one filter a channel, after decimating to 2.5 MS/s.
"""

import cmath
import sys
import time
from pathlib import Path

from gnuradio import blocks, gr
from gnuradio import filter as filters

CHANNELS = ELEMENTS = 8
OFFSET_HZ, SWEEP_HZ_PER_S, PULSE_S, WORKING_HZ = 50e3, 1e11, 10e-6, 2.5e6
# Enough to time, in frames: the bank is too slow for a whole file.
MOST_FRAMES = {"bank": 1_000_000, "single": 10_000_000}


def taps(rate_hz: float, element: int) -> list[complex]:
    """The filter that follows one element's mixer."""
    length = round(PULSE_S * rate_hz)
    times = [(index - (length - 1) / 2) / rate_hz for index in reversed(range(length))]
    return [
        sum(
            cmath.exp(
                -1j * cmath.pi * (SWEEP_HZ_PER_S * x * x + 2 * (other - element) * OFFSET_HZ * x)
            )
            for other in range(ELEMENTS)
        )
        for x in times
    ]


def main(data: str, rate: str, form: str) -> None:
    rate_hz, graph = float(rate), gr.top_block()
    frames = min(Path(data).stat().st_size // (4 * CHANNELS), MOST_FRAMES[form])
    source = blocks.file_source(2 * gr.sizeof_short, data, False, 0, frames * CHANNELS)
    split = blocks.stream_to_streams(2 * gr.sizeof_short, CHANNELS)
    graph.connect(source, split)
    for channel in range(CHANNELS):
        samples = blocks.interleaved_short_to_complex(True)
        graph.connect((split, channel), samples)
        if form == "bank":
            mixers = [
                blocks.rotator_cc(-2 * cmath.pi * m * OFFSET_HZ / rate_hz) for m in range(ELEMENTS)
            ]
            paths = [
                [mixer, filters.fft_filter_ccc(1, taps(rate_hz, m))]
                for m, mixer in enumerate(mixers)
            ]
        else:
            paths = [[filters.fft_filter_ccc(1, taps(WORKING_HZ, 0))]]
            if rate_hz > WORKING_HZ:
                low_pass = filters.firdes.low_pass(1, rate_hz, WORKING_HZ / 2, WORKING_HZ * 0.4)
                paths[0].insert(0, filters.fir_filter_ccf(round(rate_hz / WORKING_HZ), low_pass))
        for path in paths:
            graph.connect(samples, *path, blocks.null_sink(gr.sizeof_gr_complex))
    start = time.perf_counter()
    graph.run()
    print(frames / rate_hz / (time.perf_counter() - start))


if __name__ == "__main__":
    main(*sys.argv[1:])
