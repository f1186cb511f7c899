"""Runs the cases of hardware/selftest. The board's clock waits for the host, so speed does not matter."""

import subprocess
import sys
import tempfile
from pathlib import Path

import bench_cases
import fault_cases
import first_light_cases
from rig import Rig


def main(binary: str, *wanted: str) -> int:
    cases = bench_cases.cases() | first_light_cases.cases() | fault_cases.cases()
    chosen = {
        name: case
        for name, case in cases.items()
        if not wanted or any(part in name for part in wanted)
    }
    failed = 0
    for name, case in chosen.items():
        with tempfile.TemporaryDirectory() as folder:
            try:
                case(Rig(Path(binary).resolve(), Path(folder)))
                print(f"ok   {name}", flush=True)
            except (AssertionError, subprocess.SubprocessError) as error:
                failed += 1
                print(f"FAIL {name}: {error}", flush=True)
    print(f"{len(chosen) - failed} passed, {failed} failed")
    return 1 if failed or not chosen else 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
