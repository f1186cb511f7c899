"""Scores and times the tracker beside Stone Soup's, on the same detections.

The tracker's threshold is set to the detector's, so that it is fed exactly what `--detections` holds.
Stone Soup is given the best of several process noises for each sky. The targets are not aliased,
since it could not unfold them.
"""

import argparse
import cmath
import json
import math
import os
import random
import re
import statistics
import subprocess
import tempfile
import time
from dataclasses import asdict, dataclass
from pathlib import Path

import stone_soup
from chain import header, row
from scenes import MAST, Case
from stone_soup import Point

RADAR = Case("", 0, MAST | {"offset_hz": 0}, 4)
CPI_S = MAST["pulses"] * MAST["pri_s"]
LIGHT_MPS = 299_792_458
CELL_M = LIGHT_MPS / (2 * MAST["bandwidth_hz"])
CELL_MPS = LIGHT_MPS / (2 * MAST["carrier_hz"] * CPI_S)
GAIN_DB = 10 * math.log10(4 * 4 * 4 * MAST["pulses"])
# Of a CPI's acceleration, in velocity cells a CPI.
CHANGES = (1e-4, 1e-3, 1e-2)
STEPS_A_CPI = 8


@dataclass
class Target:
    """The keys of a `[[scene.targets]]`."""

    range_m: float
    angle_deg: float
    velocity_mps: float
    snr_db: float
    accel_mps2: float
    turn_dps: float
    manoeuvre_s: list[float]
    fluctuation: str

    def path(self, cpis: int) -> list[Point]:
        """Where it is at the middle of each CPI, by small steps."""
        place = cmath.rect(self.range_m, math.radians(self.angle_deg))
        velocity, step_s, points = -self.velocity_mps * place / abs(place), CPI_S / STEPS_A_CPI, []
        for step in range(cpis * STEPS_A_CPI):
            if step % STEPS_A_CPI == STEPS_A_CPI // 2:
                closing_mps = -(velocity * abs(place) / place).real
                points.append(cells(abs(place), math.degrees(cmath.phase(place)), closing_mps))
            earlier = velocity
            if self.manoeuvre_s[0] <= (step + 0.5) * step_s < self.manoeuvre_s[1]:
                gain = 1 + self.accel_mps2 * step_s / abs(velocity)
                velocity *= cmath.rect(gain, math.radians(self.turn_dps * step_s))
            place += (earlier + velocity) / 2 * step_s
        return points


@dataclass
class Sky:
    targets: int
    sinr_db: tuple[float, float]
    false_alarm_rate: float
    cpis: int
    fluctuation: str = "steady"

    def draw(self) -> list[Target]:
        """Every other target turns and changes speed, at up to about 5 g, for part of the time."""
        draw, seconds = random.Random(1).uniform, self.cpis * CPI_S
        return [
            Target(
                range_m=2e3 + (index + draw(0, 0.5)) * 24e3 / self.targets,
                angle_deg=draw(-5, 5),
                velocity_mps=math.copysign(draw(40, 180), draw(-1, 1)),
                snr_db=draw(*self.sinr_db) - GAIN_DB,
                accel_mps2=index % 2 * draw(-10, 30),
                turn_dps=index % 2 * draw(-15, 15),
                manoeuvre_s=[draw(0.2, 0.4) * seconds, draw(0.6, 0.8) * seconds],
                fluctuation=self.fluctuation,
            )
            for index in range(self.targets)
        ]


SKIES = {
    "8 targets of 20 to 30 dB": Sky(8, (20, 30), 1e-8, 400),
    "8 fading targets of 15 to 20 dB, 3 false alarms a CPI": Sky(
        8, (15, 20), 1e-5, 400, "swerling-1"
    ),
    "60 targets of 20 to 40 dB": Sky(60, (20, 40), 1e-8, 120),
}


def cells(range_m: float, angle_deg: float, velocity_mps: float) -> Point:
    spatial = RADAR.elements * math.sin(math.radians(angle_deg)) / 2
    return range_m / CELL_M, spatial, velocity_mps / CELL_MPS


def read(path: Path, cpis: int) -> list[list[tuple[Point, float]]]:
    found: list[list[tuple[Point, float]]] = [[] for _ in range(cpis)]
    for line in map(json.loads, path.read_text().splitlines()):
        at = cells(line["range_m"], line["angle_deg"], line["velocity_mps"])
        found[line["cpi"]].append((at, line["sinr_db"]))
    return found


def run(binary: str, folder: Path, sky: Sky, tables: str) -> tuple[float, float]:
    """The tracker's processor time in seconds, and its share of all the stages'."""
    entries = (
        "[[scene.targets]]\n" + "".join(f"{key} = {value!r}\n" for key, value in keys.items())
        for keys in map(asdict, sky.draw())
    )
    (folder / "sky.toml").write_text(RADAR.config() + tables + "".join(entries))
    command = f"run -q sky.toml --cpis 0..{sky.cpis} --detections found --tracks tracks"
    summary = subprocess.check_output([binary, *command.split()], cwd=folder, text=True)
    line = next(line for line in summary.splitlines() if line.startswith("Load"))
    loads = {stage: float(load) / 100 for stage, load in re.findall(r"(\w+) ([\d.]+)", line)}
    # The summary rounds to a thousandth of a core, so this is the most that it can have been.
    tracker = loads["tracker"] + 0.0005
    return tracker * sky.cpis * CPI_S, tracker / (sum(loads.values()) - loads["source"])


def mean_gospa(tracks: list[list[Point]], sky: Sky) -> float:
    truths = zip(*(target.path(sky.cpis) for target in sky.draw()), strict=True)
    return statistics.mean(map(stone_soup.gospa, tracks, truths))


def own_gospa(folder: Path, sky: Sky) -> float:
    return mean_gospa([[at for at, _ in rows] for rows in read(folder / "tracks", sky.cpis)], sky)


def compare(binary: str, folder: Path, sky: Sky) -> list[str]:
    rate = f"false_alarm_rate = {sky.false_alarm_rate}\n"
    own_s, _ = run(binary, folder, sky, f"[detector]\n{rate}[tracker]\n{rate}")
    own, detections, theirs = own_gospa(folder, sky), read(folder / "found", sky.cpis), []
    for change in CHANGES:
        start = time.process_time()
        tracks = stone_soup.track(detections, CELL_MPS * CPI_S / CELL_M, change)
        spent_s = time.process_time() - start
        theirs.append((mean_gospa(tracks, sky), spent_s))
    best, spent_s = min(theirs)
    _, share = run(binary, folder, sky, "")
    usual = [f"{own_gospa(folder, sky):.3f}", f"{100 * share:.1f} %"]
    return [f"{own:.3f}", f"{best:.3f}", f"{spent_s / own_s:.0f}", *usual]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cfda", type=os.path.abspath)
    binary = parser.parse_args().cfda
    defaults = ("GOSPA, with the defaults", "Share of the chain's time, with the defaults")
    header("Sky", "GOSPA", "Stone Soup's GOSPA", "× its speed, at least", *defaults)
    with tempfile.TemporaryDirectory() as folder:
        for name, sky in SKIES.items():
            row(name, *compare(binary, Path(folder), sky))


if __name__ == "__main__":
    main()
