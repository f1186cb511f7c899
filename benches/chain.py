"""Times whole replays, file to detections, beside GNU Radio and an earlier build on the same files.

Each speed is the best of five runs or more of the whole process.
It needs Linux and 2 GB of temporary space.
GNU Radio is left out if Debian's `gnuradio` package is not installed.
"""

import argparse
import json
import math
import os
import re
import statistics
import subprocess
import tempfile
import time
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from scenes import FAST, JAMMED, PULSES, SCENES, SHORT, SIZES, TUNED, Case

RUNS = 5
STAT = Path("/proc/stat")
# The share of the time that other guests may take without a warning.
MOST_STOLEN = 0.02
# Distributions install GNU Radio for their own Python.
GNU_RADIO = ["/usr/bin/python3", str(Path(__file__).resolve().parent / "gnuradio_chain.py")]
# The most mixers and lanes, and the stages of a lane.
MIXERS, LANES, LANE = 8, 4, ("clean", "bank", "beamformer", "detector")


@dataclass
class Timing:
    speed: float
    peak_mb: float
    # For each stage, the share of a core that it takes at real time.
    loads: dict[str, float]

    def load(self) -> float:
        return sum(self.loads.values())

    def forecast(self, cores: int) -> float:
        """The speed that the busiest stage allows, if each CPI stays on one thread in each stage."""
        shared = {"mixer": MIXERS} | dict.fromkeys(LANE, LANES)
        limits = [load / shared.get(stage, 1) for stage, load in self.loads.items()]
        lanes = sum(self.loads[stage] for stage in LANE) / LANES
        return 1 / max(self.load() / cores, lanes, *limits)


@dataclass
class Bench:
    binary: str
    earlier: str | None
    folder: Path
    signal_s: float = 0.0
    flags: tuple[str, ...] = ()

    def first(self, share: float) -> "Bench":
        """The same, stopped after a share of the capture."""
        seconds = share * self.signal_s
        return replace(self, signal_s=seconds, flags=("--duration", str(seconds)))

    def make(self, case: Case) -> float:
        """Writes a 16-bit capture, and returns the simulator's multiple of real time."""
        (self.folder / "radar.toml").write_text(case.config())
        (self.folder / "scene.toml").write_text(case.config() + case.scene)
        (self.folder / "calibration.toml").write_text(case.calibration())
        command = f"simulate -q scene.toml --out take --format ci16_le --duration {case.seconds}"
        start = time.perf_counter()
        subprocess.run(
            [self.binary, *command.split()], cwd=self.folder, check=True, capture_output=True
        )
        wall_s, data = time.perf_counter() - start, self.folder / "take.sigmf-data"
        # In pieces, because a child's peak memory starts from this process's own.
        size = data.stat().st_size
        with data.open("rb") as source, data.open("ab") as sink:
            for _ in range(case.repeats - 1):
                source.seek(0)
                for byte in range(0, size, 1 << 21):
                    sink.write(source.read(min(1 << 21, size - byte)))
            os.fsync(sink.fileno())
        self.signal_s = case.repeats * size / 4 / case.elements / case.rate_hz
        return case.seconds / wall_s

    def replay_once(self, binary: str, case: Case) -> Timing | None:
        """None if it fails, or misses the target in over a fifth of the CPIs."""
        command = [binary, "replay", "-q", "take", *self.flags]
        command += ["--config", "radar.toml", "--detections", "found"]
        command += ["--calibration", "calibration.toml"] if case.calibrated else []
        start = time.perf_counter()
        with subprocess.Popen(
            command, cwd=self.folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
        ) as radar:
            summary = radar.stdout.read() if radar.stdout else ""
            _, status, usage = os.wait4(radar.pid, 0)
        speed = self.signal_s / (time.perf_counter() - start)
        if status:
            return None
        with (self.folder / "found").open() as lines:
            rows = map(json.loads, lines)
            seen = {row["cpi"] for row in rows if case.is_target(row["range_m"], row["time_s"])}
        if len(seen) < 0.8 * self.signal_s // (case.waveform["pulses"] * case.waveform["pri_s"]):
            return None
        line = next(line for line in summary.splitlines() if line.startswith("Load"))
        loads = {stage: float(load) / 100 for stage, load in re.findall(r"(\w+) ([\d.]+)", line)}
        return Timing(speed, usage.ru_maxrss / 1024, loads)

    def replay(self, case: Case, runs: int = RUNS) -> Timing:
        timings = [self.replay_once(self.binary, case) for _ in range(runs)]
        if None in timings:
            raise SystemExit(f"the target was not found with\n{case.config()}")
        return max(filter(None, timings), key=lambda run: run.speed)

    def earlier_speed(self, case: Case) -> float | None:
        run = self.replay_once(self.earlier, case) if self.earlier else None
        return run.speed if run else None

    def gnu_radio_speed(self, case: Case, form: str) -> float | None:
        working_hz = min(case.rate_hz, 2.5 * case.waveform["bandwidth_hz"])
        sizes = [case.elements, case.rate_hz, working_hz, case.waveform["pulse_s"]]
        command = [*GNU_RADIO, str(self.folder / "take.sigmf-data"), form, *map(str, sizes)]
        try:
            return float(subprocess.check_output(command))
        except (OSError, subprocess.CalledProcessError):
            return None

    def race(self, case: Case) -> tuple[Timing, list[str]]:
        """The best run, and its speed over each rival's best. They take turns, so that a busy
        spell slows them alike, and a rival that fails is not tried again."""
        rivals = [partial(self.earlier_speed, case)]
        rivals += [partial(self.gnu_radio_speed, case, form) for form in ("single", "bank")]
        runs, bests = [], dict.fromkeys(rivals, 0.0)
        for _ in range(RUNS):
            runs.append(self.replay(case, runs=1))
            bests = {rival: max(best, speed) for rival, best in bests.items() if (speed := rival())}
        run = max(runs, key=lambda run: run.speed)
        absent = ["it fails" if self.earlier else "not run", "not run", "not run"]
        return run, [
            f"{run.speed / bests[rival]:.1f}" if rival in bests else why
            for rival, why in zip(rivals, absent, strict=True)
        ]


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*cells: str) -> None:
    row(*cells)
    print("|" + "---|" * len(cells))


def chain(bench: Bench) -> None:
    over = ("Over the earlier build", "Over GNU Radio's one filter", "Over its bank")
    header("Scene", "× real time", "Peak MB", *over, "Simulator, × real time")
    runs = {}
    for name, case in SCENES.items():
        simulated = bench.make(case)
        run, ratios = bench.race(case)
        runs[name] = run
        row(name, f"{run.speed:.1f}", f"{run.peak_mb:.0f}", *ratios, f"{simulated:.2g}")
    print()
    header("Scene", "Source", "Mixer", "Gates", "Canceller", "Lanes", "8 cores", "32 cores")
    for name, run in runs.items():
        loads = [run.loads[stage] for stage in ("source", "mixer", "gates", "canceller")]
        loads.append(sum(run.loads[stage] for stage in LANE))
        forecasts = [f"{run.forecast(cores):.2g}" for cores in (8, 32)]
        row(name, *(f"{100 * load:.1f}" for load in loads), *forecasts)


def sizes(bench: Bench) -> None:
    header("Change from Table I", "× real time", "Cost, against Table I", "Peak MB")
    base = None
    for name, case in SIZES.items():
        bench.make(case)
        run = bench.replay(case)
        base = base or run.speed
        row(name, f"{run.speed:.2g}", f"{base / run.speed:.2g}", f"{run.peak_mb:.0f}")


def spread(costs: list[float], bases: list[float]) -> str:
    ratios = [cost / base for cost, base in zip(costs, bases, strict=True)]
    return f"{statistics.median(ratios):.2f} ({min(ratios):.2f}–{max(ratios):.2f})"


def in_turn(bench: Bench, case: Case, counts: tuple[int, ...]) -> dict[int, list[Timing]]:
    """The runs of each CPI's length on one capture. They take turns, as the rivals do."""
    bench.make(case)
    rounds: dict[int, list[Timing]] = {count: [] for count in counts}
    for _ in range(2 * RUNS + 1):
        for count, runs in rounds.items():
            changed = case.changed(pulses=count)
            (bench.folder / "radar.toml").write_text(changed.config())
            # A virtual machine is slow to hand out memory that has lain unused, so that is done first.
            bench.first(0.25).replay(changed, runs=1)
            runs.append(bench.replay(changed, runs=1))
    return rounds


def pulses(bench: Bench) -> None:
    over = ("Time over K log K", "Processor time over K log K")
    header("Radar", "Pulses, K", "× real time", *over, "Peak MB")
    for name, (case, counts) in PULSES.items():
        first = None
        for count, runs in in_turn(bench, case, counts).items():
            log = math.log(count)
            costs = [1 / run.speed / log for run in runs], [run.load() / log for run in runs]
            first = first or costs
            best = max(runs, key=lambda run: run.speed)
            row(name, count, f"{best.speed:.2g}", *map(spread, costs, first), f"{best.peak_mb:.0f}")


def live_case(bench: Bench) -> None:
    benches = [replace(bench, folder=bench.folder / name) for name in ("plain", "tuned")]
    pairs = list(zip(benches, (FAST, TUNED), strict=True))
    for own, case in pairs:
        own.folder.mkdir()
        own.make(replace(case, repeats=case.repeats // 2))
    rounds = [[own.replay(case, runs=1).speed for own, case in pairs] for _ in range(4 * RUNS)]
    ratio = statistics.median(plain / tuned for plain, tuned in rounds)
    print(f"A calibration and a tuning offset take {ratio:.2f} times the time at 100 MS/s.")


def length(bench: Bench) -> None:
    runs = []
    for case in (SHORT, replace(JAMMED, seconds=10.0)):
        bench.make(case)
        runs.append(bench.replay(case))
    short, long = runs
    print(
        f"Ten times the capture takes {10 * short.speed / long.speed:.1f} times the time "
        f"and {long.peak_mb / short.peak_mb:.2f} times the memory."
    )


def ticks() -> tuple[int, int]:
    """The time for which the cores had work, and how much of it the host withheld."""
    user, nice, system, _, _, irq, soft, stolen = map(int, STAT.read_text().split()[1:9])
    return user + nice + system + irq + soft + stolen, stolen


def main() -> None:
    parts = {part.__name__: part for part in (chain, live_case, sizes, pulses, length)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cfda", type=os.path.abspath)
    parser.add_argument("--earlier", type=os.path.abspath, help="a build to compare with")
    parser.add_argument("--only", choices=parts, action="append")
    arguments = parser.parse_args()
    for name in arguments.only or parts:
        before = ticks()
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Bench(arguments.cfda, arguments.earlier, Path(folder)))
        wanted, stolen = (now - then for now, then in zip(ticks(), before, strict=True))
        if stolen > MOST_STOLEN * wanted:
            print(f"\nNot an idle machine: its host withheld {stolen / wanted:.0%} of the time.")
        print()


if __name__ == "__main__":
    main()
