"""A bench with the virtual board on it: writes configs, runs cfda, and reads what came out."""

import json
import os
import subprocess
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
# A root that does not exist hides the system's modules, so no real radio can be reached.
ENVIRONMENT = os.environ | {
    "SOAPY_SDR_ROOT": str(ROOT / "target/board/no-system-modules"),
    "SOAPY_SDR_PLUGIN_PATH": str(ROOT / "target/board"),
}
RANGE_M, ANGLE_DEG, VELOCITY_MPS = 9000.0, 12.0, 40.0
CPI_S = 16 * 200e-6
TIMEOUT_S = 600
PERSONALITIES = ("uhd", "x310", "lime", "bladerf")
# A clock that waits for the host, and stays far enough behind it that no write is late by chance.
# The phases are seeded, as the noise is. Which stretch of that noise a run meets still depends on
# how soon its transmitter starts, so a check must lie many standard deviations out.
REPEATABLE = {"clock": "patient", "patience_s": TIMEOUT_S, "lead_s": 0.02, "phase_seed": 1}

Row = dict[str, Any]


@dataclass
class Rig:
    """A 2 x 2 radar at 2.4 GHz that sees one target, and its own direct path as a reference."""

    binary: Path
    folder: Path
    board: dict[str, object] = field(default_factory=dict)
    soapy: str = ""
    tables: str = ""
    rate_hz: float = 2.5e6
    tx: int = 2
    stream_args: str = "meta=meta"

    def config(self) -> str:
        board = {
            "driver": "cfda_virtual",
            **REPEATABLE,
            "spacing_m": 0.0625,
            "direct_db": -20,
            "echoes": f"{RANGE_M}:{ANGLE_DEG}:{VELOCITY_MPS}:-45",
            "report": "board.json",
        } | self.board
        device = ",".join(f"{key}={value}" for key, value in board.items() if value is not None)
        (self.folder / "radar.toml").write_text(f"""
            [radar]
            carrier_hz = 2.4e9
            bandwidth_hz = 1e6
            offset_hz = 25e3
            pulse_s = 20e-6
            pri_s = 200e-6
            pulses = 16
            [array]
            tx = {self.tx}
            rx = 2
            spacing_m = 0.0625
            [sampling]
            rate_hz = {self.rate_hz}
            [backend]
            kind = "soapy"
            [soapy]
            device = "{device}"
            timeout_s = 60
            tx.stream_args = "{self.stream_args}"
            rx.stream_args = "{self.stream_args}"
            {self.soapy}
            {self.tables}
        """)
        return "radar.toml"

    def start(self, *arguments: object) -> "subprocess.Popen[str]":
        return subprocess.Popen(
            [self.binary, *map(str, arguments)],
            cwd=self.folder,
            env=ENVIRONMENT,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )

    def cfda(self, *arguments: object, status: int = 0) -> str:
        """What the command printed. It must exit with `status`."""
        return finish(self.start(*arguments), status)

    def rows(self, name: str) -> list[Row]:
        return [json.loads(line) for line in (self.folder / name).read_text().splitlines()]

    def report(self) -> Row:
        """What the board saw of the last run."""
        report: Row = json.loads((self.folder / "board.json").read_text())
        return report


Case = Callable[[Rig], None]


def finish(process: "subprocess.Popen[str]", status: int = 0) -> str:
    try:
        output = process.communicate(timeout=TIMEOUT_S)[0]
    finally:
        process.kill()
    require(process.returncode == status, f"exit {process.returncode}, not {status}:\n{output}")
    return output


def require(holds: object, otherwise: object) -> None:
    if not holds:
        raise AssertionError(otherwise)


def is_at(row: Row, range_m: float, angle_deg: float, velocity_mps: float) -> bool:
    """Within a tenth of a range cell, 3 degrees, and a tenth of a Doppler cell."""
    return bool(
        abs(row["range_m"] - range_m) < 15
        and abs(row["angle_deg"] - angle_deg) < 3
        and abs(row["velocity_mps"] - velocity_mps) < 2
    )


def is_target(row: Row) -> bool:
    return is_at(row, RANGE_M, ANGLE_DEG, VELOCITY_MPS)
