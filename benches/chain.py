"""Times whole replays, file to detections, beside GNU Radio on the same files.

Usage: chain.py PATH/TO/cfda [chain | scaling | length]...     (Linux; 2 GB of temporary space)

Each figure is the best of three runs of the whole process, as a multiple of real time. GNU Radio
is left out if Debian's `gnuradio` package is not installed.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parent
JAMMED = (HERE.parent / "configs/built-in.toml").read_text()
SECOND_JAMMER = "\n[[scene.jammers]]\nangle_deg = -40\njnr_db = 40\n"
# Distributions install GNU Radio for their own Python.
GNU_RADIO = ["/usr/bin/python3", str(HERE / "gnuradio_chain.py")]


@dataclass
class Timing:
    signal_s: float
    wall_s: float
    peak_mb: float
    load: str

    @property
    def speed(self) -> float:
        return self.signal_s / self.wall_s


@dataclass
class Bench:
    binary: str
    folder: Path

    def make(self, config: str, rate_hz: float, seconds: float, repeats: int = 1) -> float:
        """Simulates a 16-bit capture, lengthens it by repeating it, and returns its length."""
        (self.folder / "radar.toml").write_text(f"{config}\n[sampling]\nrate_hz = {rate_hz}\n")
        command = f"simulate -q radar.toml --out take --format ci16_le --duration {seconds}"
        subprocess.run(
            [self.binary, *command.split()], cwd=self.folder, check=True, capture_output=True
        )
        data = self.folder / "take.sigmf-data"
        # In pieces, because a child's peak memory starts from this process's own.
        size = data.stat().st_size
        with data.open("rb") as source, data.open("ab") as sink:
            for _ in range(repeats - 1):
                source.seek(0)
                for start in range(0, size, 1 << 21):
                    sink.write(source.read(min(1 << 21, size - start)))
        meta = json.loads((self.folder / "take.sigmf-meta").read_text())
        return float(repeats * size / 4 / meta["global"]["core:num_channels"] / rate_hz)

    def replay(self, signal_s: float) -> Timing:
        return min((self.replay_once(signal_s) for _ in range(3)), key=lambda run: run.wall_s)

    def replay_once(self, signal_s: float) -> Timing:
        start = time.perf_counter()
        command = [self.binary, "replay", "-q", "take", "--detections", "found"]
        with subprocess.Popen(command, cwd=self.folder, stdout=subprocess.PIPE, text=True) as radar:
            summary = radar.stdout.read() if radar.stdout else ""
            _, status, usage = os.wait4(radar.pid, 0)
        wall_s = time.perf_counter() - start
        if status or not re.search(r" (119[6-9]|120[0-3])\d ", summary):
            sys.exit(f"the target was not found:\n{summary}")
        load = next(line for line in summary.splitlines() if line.startswith("Load"))
        return Timing(signal_s, wall_s, usage.ru_maxrss / 1024, load.split(": ")[1])

    def gnu_radio(self, rate_hz: float, form: str) -> float | None:
        command = [*GNU_RADIO, str(self.folder / "take.sigmf-data"), str(rate_hz), form]
        try:
            return float(subprocess.run(command, check=True, capture_output=True, text=True).stdout)
        except (OSError, subprocess.CalledProcessError):
            return None


def chain(bench: Bench) -> None:
    print("| Scene | × real time | Peak MB | Load, % of a core at real time |\n|---|---|---|---|")
    compared = []
    for name, config, rate_hz, seconds, repeats in (
        ("Repeater and two noise jammers, 2.5 MS/s", JAMMED + SECOND_JAMMER, 2.5e6, 1.0, 4),
        (
            "Repeater one PRI late",
            (HERE.parent / "configs/late-repeater.toml").read_text(),
            2.5e6,
            1.0,
            2,
        ),
        ("Ground clutter", (HERE.parent / "configs/airborne.toml").read_text(), 2.5e6, 0.5, 4),
        ("Repeater and noise jammer, 100 MS/s", JAMMED, 100e6, 0.024, 20),
    ):
        run = bench.replay(bench.make(config, rate_hz, seconds, repeats))
        print(f"| {name} | {run.speed:.1f} | {run.peak_mb:.0f} | {run.load} |", flush=True)
        if config.startswith(JAMMED):
            compared += [
                (rate_hz, form, run.speed, bench.gnu_radio(rate_hz, form))
                for form in ("bank", "single")
            ]
    print(
        "\n| GNU Radio, filtering only | × real time | cfda's whole chain is faster by |\n|---|---|---|"
    )
    for rate_hz, form, ours, theirs in compared:
        filters = "8 mixers and 8 filters" if form == "bank" else "One filter"
        figures = f"{theirs:.2g} | {ours / theirs:.1f}" if theirs else "not installed |"
        print(f"| {filters} a channel, {rate_hz / 1e6:g} MS/s | {figures} |")


def scaling(bench: Bench) -> None:
    print(
        "| Change from Table I | × real time | Cost, against Table I | Peak MB |\n|---|---|---|---|"
    )
    large = {"tx = 8": "tx = 16", "rx = 8": "rx = 16", "offset_hz = 50e3": "offset_hz = 30e3"}
    long_cpi, long_pri = {"pulses = 8": "pulses = 128"}, {"pri_s = 100e-6": "pri_s = 4.2e-3"}
    cases: list[tuple[str, dict[str, str], float, float]] = [
        ("None", {}, 2.5e6, 1.0),
        ("2 × 2 elements", {"tx = 8": "tx = 2", "rx = 8": "rx = 2"}, 2.5e6, 1.0),
        ("4 × 4 elements", {"tx = 8": "tx = 4", "rx = 8": "rx = 4"}, 2.5e6, 1.0),
        ("16 × 16 elements", large, 2.5e6, 0.5),
        ("32 pulses", {"pulses = 8": "pulses = 32"}, 2.5e6, 1.0),
        ("128 pulses", long_cpi, 2.5e6, 1.0),
        ("9000 gates", long_pri, 2.5e6, 1.0),
        ("16 × 16, 128 pulses and 9000 gates", large | long_cpi | long_pri, 2.5e6, 2.2),
        ("10 MS/s", {}, 10e6, 0.3),
        ("25 MS/s", {}, 25e6, 0.2),
    ]
    base = None
    for name, changes, rate_hz, seconds in cases:
        config = JAMMED
        for old, new in changes.items():
            config = config.replace(old, new)
        run = bench.replay(bench.make(config, rate_hz, seconds))
        base = base or run.speed
        print(
            f"| {name} | {run.speed:.2g} | {base / run.speed:.2g} | {run.peak_mb:.0f} |", flush=True
        )


def length(bench: Bench) -> None:
    short, long = (bench.replay(bench.make(JAMMED, 2.5e6, 1.0, repeats)) for repeats in (1, 10))
    print(
        f"Ten times the capture takes {long.wall_s / short.wall_s:.1f} times the time and {long.peak_mb / short.peak_mb:.2f} times the memory."
    )


def main(binary: str, *parts: str) -> None:
    known = {part.__name__: part for part in (chain, scaling, length)}
    with tempfile.TemporaryDirectory() as folder:
        for name in parts or known:
            known[name](Bench(str(Path(binary).resolve()), Path(folder)))
            print()


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) > 1 else sys.exit(__doc__)
