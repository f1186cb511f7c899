#!/usr/bin/env python3
"""What one viewer of the live page costs an unpaced replay of the built-in scene.

One process loops a capture. Spells with and without a viewer take turns, so that a drift in the
machine's speed falls on both alike. The viewer asks for what the page asks for, as often, but
draws nothing: it stands for a browser on another machine.
"""

import argparse
import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import closing
from dataclasses import dataclass
from http.client import HTTPConnection
from pathlib import Path

CONFIG = Path(__file__).resolve().parent.parent / "configs" / "built-in.toml"
POLL_S = 0.1
# The radar goes on drawing for a second after the last request for a picture.
SETTLE_S = 1.2


@dataclass
class Spell:
    cpis_per_s: float
    pictures_per_s: float


def ask(link: HTTPConnection, path: str, order: str | None = None) -> tuple[bytes, str]:
    """The body of the answer, and the number of the picture if it is one."""
    headers = {"Content-Type": "application/json"}
    try:
        link.request("POST" if order else "GET", path, order, headers)
        response = link.getresponse()
    except ConnectionError:
        # The server closes idle and old connections. A browser opens another, too.
        link.close()
        link.request("POST" if order else "GET", path, order, headers)
        response = link.getresponse()
    body = response.read()
    if response.status >= 300:
        sys.exit(f"{path}: {response.status} {body.decode()}")
    return body, response.getheader("Picture-Number", "0")


def cpis_done(link: HTTPConnection) -> int:
    found = re.search(rb"^cfda_cpis_total (\d+)$", ask(link, "/metrics")[0], re.MULTILINE)
    if not found:
        sys.exit("/metrics has no cfda_cpis_total")
    return int(found[1])


def measure(link: HTTPConnection, duration_s: float, viewed: bool) -> Spell:
    held, pictures = ask(link, "/page/picture")[1] if viewed else "0", 0
    first, start = cpis_done(link), time.monotonic()
    while (now := time.monotonic()) < start + duration_s:
        if viewed:
            ask(link, "/api/state")
            picture, number = ask(link, f"/page/picture?held={held}")
            if picture:
                held, pictures = number, pictures + 1
        time.sleep(max(0.0, now + POLL_S - time.monotonic()))
    cpis, elapsed_s = cpis_done(link) - first, time.monotonic() - start
    if cpis == 0 or (viewed and pictures == 0):
        sys.exit("the radar made no progress in a spell; try a longer --spell-s")
    return Spell(cpis / elapsed_s, pictures / elapsed_s)


def compare(address: str, rounds: int, spell_s: float) -> None:
    alone, viewed = [], []
    with closing(HTTPConnection(address, timeout=30)) as link:
        ask(link, "/api/control", json.dumps({"paced": False}))
        for _ in range(rounds):
            time.sleep(SETTLE_S)
            alone.append(measure(link, spell_s, viewed=False))
            viewed.append(measure(link, spell_s, viewed=True))
    rates = [statistics.mean(spell.cpis_per_s for spell in spells) for spells in (alone, viewed)]
    ratios = [b.cpis_per_s / a.cpis_per_s for a, b in zip(alone, viewed, strict=True)]
    pictures = statistics.mean(spell.pictures_per_s for spell in viewed)
    print(f"no viewer   {rates[0]:.0f} CPIs/s")
    print(f"one viewer  {rates[1]:.0f} CPIs/s, {pictures:.1f} pictures/s")
    print(
        f"ratio       {rates[1] / rates[0]:.3f} over {rounds} rounds "
        f"(median {statistics.median(ratios):.3f}, from {min(ratios):.3f} to {max(ratios):.3f})"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cfda", type=Path, help="the binary")
    parser.add_argument("--rounds", type=int, default=12)
    parser.add_argument("--spell-s", type=float, default=2.0)
    arguments = parser.parse_args()
    if not arguments.cfda.is_file():
        parser.error(f"{arguments.cfda}: no such file")
    if arguments.rounds < 1 or not arguments.spell_s > 0:
        parser.error("--rounds and --spell-s must be above 0")
    cfda = [str(arguments.cfda.resolve()), "--quiet"]
    environment = {name: value for name, value in os.environ.items() if name != "CFDA_TOKEN"}
    with tempfile.TemporaryDirectory() as folder:
        simulate = [*cfda, "simulate", str(CONFIG), "--out", "scene", "--duration", "0.5"]
        subprocess.run(simulate, cwd=folder, check=True, stdout=subprocess.DEVNULL)
        with subprocess.Popen(
            [*cfda, "replay", "scene.sigmf-meta", "--loop", "--serve", "0"],
            cwd=folder,
            env=environment,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
        ) as radar:
            try:
                assert radar.stderr
                line = next((line for line in radar.stderr if "http://" in line), None)
                if line is None:
                    sys.exit("cfda ended without serving")
                # A full pipe would stop the radar.
                threading.Thread(target=radar.stderr.read, daemon=True).start()
                compare(line.split("/")[2], arguments.rounds, arguments.spell_s)
            finally:
                radar.terminate()


if __name__ == "__main__":
    main()
