"""Runs 2 x 2 at 5 MS/s on the virtual board's real-time clock: losses, latency and memory.

Usage: benchmark.py PATH/TO/cfda [SECONDS]     (a release build with the soapy feature; Linux)
"""

import re
import sys
import tempfile
import time
from pathlib import Path

from rig import Rig, finish


def resident_mb(pid: int) -> float | None:
    found = re.search(r"VmRSS:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())
    return int(found[1]) / 1024 if found else None


def main(binary: str, seconds: str = "60") -> int:
    with tempfile.TemporaryDirectory() as folder:
        rig = Rig(
            Path(binary).resolve(), Path(folder), {"clock": "real", "patience_s": None}, rate_hz=5e6
        )
        radar = rig.start(
            "run",
            rig.config(),
            "--transmit",
            "--calibrate",
            "--duration",
            seconds,
            "--detections",
            "out",
        )
        memory: list[float | None] = []
        while radar.poll() is None:
            memory.append(resident_mb(radar.pid))
            time.sleep(0.5)
        output = finish(radar)
    seen = [size for size in memory if size]
    early, late = seen[len(seen) // 5], max(seen[len(seen) // 5 :])
    print(
        f"{output}Memory  {early:.1f} MB a fifth of the way in; at most {late / early:.3f} times that later"
    )
    return 0 if "Losses  none" in output else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
