"""Runs 2 x 2 at 5 MS/s on the virtual board's real-time clock: losses, wrong ranges, latency, memory.

It needs Linux, a release build with the soapy feature, and the board that hardware/selftest builds.
"""

import argparse
import json
import random
import re
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from rig import CPI_S, PERSONALITIES, RANGE_M, Rig, finish, is_target

SPAN_M = 299792458 * 200e-6 / 2
# Noise alone passes this once in 10^21 cells, so anything stronger is an echo.
ECHO_DB = 17
# The profiles' queues, where they are not the driver's own.
STREAM_ARGS = {"bladerf": "meta=meta,buffers=256", "lime": "bufferLength=1048576"}


def resident_mb(pid: int) -> float | None:
    found = re.search(r"VmRSS:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())
    return int(found[1]) / 1024 if found else None


def attend(radar: "subprocess.Popen[str]", stalls: bool) -> tuple[list[float], list[float]]:
    """Stops the process every 2 to 5 s for 10 to 500 ms. Returns its sizes and the stalls' lengths."""
    draw, sizes, lengths_s = random.Random(1), [], []
    due = time.monotonic() + 3
    while radar.poll() is None:
        if size := resident_mb(radar.pid):
            sizes.append(size)
        if stalls and time.monotonic() > due:
            lengths_s.append(0.01 * 50 ** draw.random())
            radar.send_signal(signal.SIGSTOP)
            time.sleep(lengths_s[-1])
            radar.send_signal(signal.SIGCONT)
            due = time.monotonic() + draw.uniform(2, 5)
        time.sleep(0.1)
    return sizes, lengths_s


def score(path: Path) -> tuple[int, int]:
    """The CPIs that have the target, and the echoes at neither its range nor the direct path's."""
    found, wrong = set(), 0
    with path.open() as lines:
        for row in map(json.loads, lines):
            if is_target(row):
                found.add(row["cpi"])
            error_m = min(abs(row["range_m"] - place_m) for place_m in (0, RANGE_M, SPAN_M))
            wrong += row["sinr_db"] > ECHO_DB and error_m > 15
    return len(found), wrong


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("seconds", type=float, nargs="?", default=60)
    parser.add_argument("--board", choices=PERSONALITIES, default="x310")
    parser.add_argument("--stalls", action="store_true", help="stop the process now and then")
    options = parser.parse_args()
    board: dict[str, object] = {"personality": options.board, "clock": "real"}
    board |= {"num_send_frames": 256, "num_recv_frames": 256}
    with tempfile.TemporaryDirectory() as folder:
        rig = Rig(options.binary.resolve(), Path(folder), board, rate_hz=5e6)
        rig.stream_args = STREAM_ARGS.get(options.board, "")
        flags = ("--transmit", "--calibrate", "--duration", options.seconds, "--detections", "out")
        radar = rig.start("run", rig.config(), *flags)
        sizes, stalls_s = attend(radar, options.stalls)
        output = finish(radar)
        found, wrong = score(rig.folder / "out")
    total, fifth = int(options.seconds / CPI_S + 1e-6), len(sizes) // 5
    print(output[output.index("Radar ") :], end="")
    print(f"Stalls  {len(stalls_s)}, {sum(stalls_s) / options.seconds:.1%} of the time")
    print(f"Target  missing from {1 - found / total:.1%} of {total} CPIs; wrong ranges: {wrong}")
    print(
        f"Memory  at most {max(sizes[:fifth]):.1f} MB in the first fifth, "
        f"and {max(sizes[fifth:]) / max(sizes[:fifth]):.3f} times that later"
    )
    return 0 if not wrong and (options.stalls or "Losses  none" in output) else 1


if __name__ == "__main__":
    sys.exit(main())
