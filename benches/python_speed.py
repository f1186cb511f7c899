"""Times `cfda.process` beside the command, on the same samples. It needs the package installed.

Each figure is the best of five runs, taken in turn. The command's is its whole process, reading
floats from the page cache.
"""

import argparse
import json
import os
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from chain import RUNS, header, row
from scenes import SCENES, Case

import cfda


def compare(binary: str, folder: Path, case: Case) -> list[str]:
    (folder / "scene.toml").write_text(case.config() + case.scene)
    simulate = f"simulate -q scene.toml --out take --duration {case.seconds}"
    subprocess.run([binary, *simulate.split()], cwd=folder, check=True, capture_output=True)
    config, take = cfda.Config.parse(case.config()), cfda.read(folder / "take")
    samples, replay = np.ascontiguousarray(take.samples), "replay -q take --detections found"
    times_s: list[list[float]] = [[], []]
    for _ in range(RUNS):
        start = time.perf_counter()
        subprocess.run([binary, *replay.split()], cwd=folder, check=True, capture_output=True)
        middle = time.perf_counter()
        found = cfda.process(config, samples, case.rate_hz).detections
        times_s[0].append(middle - start)
        times_s[1].append(time.perf_counter() - middle)
    wanted = [json.loads(line)["range_m"] for line in (folder / "found").read_text().splitlines()]
    if found["range_m"].tolist() != wanted:
        raise SystemExit(f"the detections differ with\n{case.config()}")
    command_s, python_s = map(min, times_s)
    return [f"{command_s:.3f}", f"{python_s / command_s:.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cfda", type=os.path.abspath)
    binary = parser.parse_args().cfda
    header("Scene", "The command, s", "cfda.process over that")
    with tempfile.TemporaryDirectory() as folder:
        for name, case in SCENES.items():
            if not case.calibrated:
                row(name, *compare(binary, Path(folder), case))


if __name__ == "__main__":
    main()
