"""The cases of hardware/selftest. The board's clock waits for the host, so speed does not matter."""

import cmath
import json
import math
import re
import signal
import statistics
import struct
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from rig import (
    ANGLE_DEG,
    CPI_S,
    RANGE_M,
    TIMEOUT_S,
    VELOCITY_MPS,
    Rig,
    Row,
    finish,
    is_at,
    is_target,
    require,
)

PERSONALITIES = ("uhd", "lime", "bladerf")
# Each fault, and the loss that the summary must then name.
FAULTS = {
    "overflow": "gaps",
    "gap": "gaps",
    "hidden-gap": "gaps",
    "timeout": "timeouts",
    "short": "none",
    "late": "late transmits",
    "underflow": "transmit",
}
LIVE = ("--transmit", "--detections", "live.jsonl")
RECORDED = (*LIVE, "--calibrate", "--record", "take")


def cpis(count: int) -> tuple[str, float]:
    return "--duration", count * CPI_S


def require_target(rig: Rig, first: int, end: int, name: str = "live.jsonl") -> None:
    """The target is in 95 % of these CPIs, and little else is."""
    rows = [row for row in rig.rows(name) if first <= row["cpi"] < end]
    found = len({row["cpi"] for row in rows if is_target(row)})
    require(found >= 0.95 * (end - first), f"found in {found} of CPIs {first}..{end}: {rows[:3]}")
    require(len(rows) - found <= 0.05 * (end - first), f"{len(rows) - found} false detections")


def require_ended_with_zeros(rig: Rig) -> None:
    report = rig.report()
    require(report["tx_trailing_zeros"] >= 4096 and report["tx_burst_ended"], report)
    require(0 < report["tx_peak"] <= 1, report)


def require_same_in_replay(rig: Rig) -> None:
    rig.cfda("replay", "take", "--detections", "again.jsonl")
    live, again = rig.rows("live.jsonl"), rig.rows("again.jsonl")
    require(live and again[: len(live)] == live, "the replay's detections differ")
    subprocess.run(["sigmf_validate", rig.folder / "take.sigmf-meta"], check=True)


def calibrate_run_record_replay(personality: str, rig: Rig) -> None:
    """Calibrates through a cable, then goes on the air. The phases are held between the two."""
    air: dict[str, object] = {"personality": personality, "phase_seed": 7}
    rig.board = air | {"wiring": "cable", "echoes": None, "direct_db": None, "spacing_m": None}
    rig.cfda("calibrate", rig.config(), "--transmit", "--out", "cable.toml")
    require_ended_with_zeros(rig)
    rig.board = air
    rig.cfda(
        "run", rig.config(), *LIVE, "--calibration", "cable.toml", "--record", "take", *cpis(80)
    )
    require_target(rig, 20, 80)
    require_ended_with_zeros(rig)
    require_same_in_replay(rig)
    require("already exists" in rig.cfda("run", rig.config(), *RECORDED, status=1), "overwritten")


def fault(personality: str, kind: str, rig: Rig) -> None:
    rig.board = {"personality": personality, "faults": f"{kind}@0.6"}
    output = rig.cfda("run", rig.config(), *RECORDED, *cpis(240))
    require(re.search(f"Losses.*{FAULTS[kind]}", output), output)
    require(rig.report()["faults_fired"], "the fault did not fire")
    require_target(rig, 200, 240)
    wrong = [row for row in rig.rows("live.jsonl") if row["cpi"] >= 20 and not is_target(row)]
    require(len(wrong) <= 8, f"the fault left {len(wrong)} wrong detections: {wrong[:3]}")
    require_ended_with_zeros(rig)
    require_same_in_replay(rig)


def vanishes(personality: str, rig: Rig) -> None:
    rig.board = {"personality": personality, "faults": "vanish@0.7"}
    require("the device has gone" in rig.cfda("run", rig.config(), *RECORDED, status=1), "no cause")
    require_target(rig, 20, 60)
    require_same_in_replay(rig)


def late_start(personality: str, rig: Rig) -> None:
    rig.board, rig.soapy = {"personality": personality}, "start_delay_s = 0"
    rig.cfda("run", rig.config(), *LIVE, "--calibrate", *cpis(60))
    require_target(rig, 20, 60)


def coerced_rate(rig: Rig) -> None:
    rig.rate_hz = 2.4e6
    require("took a sample rate" in rig.cfda("run", rig.config(), *RECORDED, *cpis(60)), "silent")
    require_target(rig, 20, 60)
    require_same_in_replay(rig)


def as_good_as_ideal(rig: Rig) -> None:
    def sinr_db(*flags: object) -> float:
        cell = f"{RANGE_M},{ANGLE_DEG},{VELOCITY_MPS}"
        rig.cfda(
            "run", rig.config(), *LIVE, *flags, "--probe", cell, "--probe-out", "p", *cpis(840)
        )
        levels = [math.hypot(row["re"], row["im"]) for row in rig.rows("p")[40:]]
        return 10 * math.log10(statistics.fmean(levels) ** 2 / (2 * statistics.pvariance(levels)))

    rig.board = {"ideal": 1}
    ideal = sinr_db()
    rig.board = {"phase_seed": 3}
    calibrated = sinr_db("--calibrate")
    print(f"     SINR {calibrated:.1f} dB calibrated, {ideal:.1f} dB on the ideal board")
    require(calibrated > ideal - 1, "more than 1 dB is lost")


def reflector_as_reference(rig: Rig) -> None:
    target = f"{RANGE_M}:{ANGLE_DEG}:{VELOCITY_MPS}:-45"
    rig.board = {"direct_db": None, "echoes": f"{target}/900:-20:0:-25"}
    rig.tables = "[calibration]\nat_start = true\nrange_m = 900\nangle_deg = -20"
    rig.cfda("run", rig.config(), *LIVE, *cpis(60))
    # A lone reflector is an echo like any other, so it is reported beside the target.
    rows = [row for row in rig.rows("live.jsonl") if 20 <= row["cpi"] < 60]
    targets = len({row["cpi"] for row in rows if is_target(row)})
    reflectors = len({row["cpi"] for row in rows if is_at(row, 900, -20, 0)})
    require(min(targets, reflectors) >= 0.95 * 40, f"{targets} targets, {reflectors} reflectors")
    others = len(rows) - targets - reflectors
    require(others <= 0.05 * 40, f"{others} false detections")


def refusals(rig: Rig) -> None:
    for command in ("run", "calibrate"):
        require("--transmit" in rig.cfda(command, rig.config(), status=1), "no reason")
    require(not (rig.folder / "board.json").exists(), "the device was opened")
    for soapy, board, expected in (
        ("amplitude = 1.2", {}, "full scale"),
        ('clock_source = "external"', {"personality": "lime"}, "did not take"),
        ('rx.antenna = "none"', {}, "it offers"),
        ("rx.channels = [0, 5]", {}, "no channel 5"),
        ("converter_hz = -8e9", {}, "tuned to"),
    ):
        rig.soapy, rig.board = soapy, dict(board)
        require(expected in rig.cfda("run", rig.config(), *LIVE, status=1), soapy)
    require(not rig.report()["tx_stream_set_up"], "a refused run set up a transmit stream")
    require("cfda_virtual" in rig.cfda("devices", "driver=cfda_virtual"), "the board is not listed")


def mismatched_calibration(rig: Rig) -> None:
    rig.cfda("calibrate", rig.config(), "--transmit")
    rig.rate_hz = 4e6
    output = rig.cfda("run", rig.config(), *LIVE, "--calibration", "calibration.toml", *cpis(2))
    require("the calibration was made with a sample rate" in output, output)


def wait_for_cpi(rig: Rig, radar: "subprocess.Popen[str]", cpi: int) -> int:
    deadline = time.monotonic() + TIMEOUT_S
    while radar.poll() is None and time.monotonic() < deadline:
        path = rig.folder / "live.jsonl"
        seen = re.findall(r'"cpi":(\d+),', path.read_text()) if path.exists() else []
        if seen and int(seen[-1]) >= cpi:
            return int(seen[-1])
        time.sleep(0.02)
    radar.kill()
    raise AssertionError(f"CPI {cpi} never came:\n{radar.communicate()[0]}")


def stopped_by(number: signal.Signals, rig: Rig) -> None:
    radar = rig.start("run", rig.config(), *RECORDED)
    wait_for_cpi(rig, radar, 60)
    radar.send_signal(number)
    finish(radar, -number if number == signal.SIGKILL else 0)
    if number != signal.SIGKILL:
        require_ended_with_zeros(rig)
    rig.cfda("replay", "take", "--detections", "again.jsonl")
    require_target(rig, 20, 60, "again.jsonl")


def receive_only(rig: Rig) -> None:
    """Another transmitter sends the same pulses, and the run starts in the middle of a PRI."""

    def sample(index: int, element: int) -> bytes:
        x = (index % 500 - 24.5) / 2.5e6
        turns = 2.5e10 * x * x + (element - 0.5) * 25e3 * (x + index // 500 * 200e-6)
        value = 0.5 * cmath.exp(2j * math.pi * turns) if index % 500 < 50 else 0j
        return struct.pack("<ff", value.real, value.imag)

    (rig.folder / "pulses").write_bytes(b"".join(sample(i, m) for i in range(1000) for m in (0, 1)))
    rig.board, rig.soapy = (
        {"beacon": "pulses", "beacon_offset": 317, "ideal": 1},
        "receive_only = true",
    )
    rig.cfda("run", rig.config(), "--detections", "live.jsonl", "--record", "take", *cpis(60))
    require_target(rig, 20, 60)
    require(not rig.report()["tx_stream_set_up"], "it set up a transmit stream")
    require_same_in_replay(rig)


def emulation(mode: str, rig: Rig) -> None:
    """A jammer comes on by the timeline; then an edit to the config adds a repeater."""
    spare = mode == "transmit"
    rig.board = {"tx_ports": 3, "aux": "2:-40:0"} if spare else {}
    rig.tables = f"""
        [emulation]
        mode = "{mode}"
        {"channel = 2" if spare else ""}
        [scene]
        noise_dbfs = -50
        hold_ranges = true
        jammers = [{{ angle_deg = -40, jnr_db = 20, bandwidth_hz = 1.5e6, start_s = 0.1 }}]
    """
    radar = rig.start("run", rig.config(), *RECORDED, "--probe", "20e3,0,0", "--probe-out", "p")
    wait_for_cpi(rig, radar, 80)
    # From the spare antenna, a repeater shares the jammer's direction and so its null.
    rig.tables = rig.tables.replace("start_s = 0.1", "on = false" if spare else "start_s = 0.1")
    rig.tables += f"repeaters = [{{ range_m = 15000, angle_deg = {-40 if spare else 10}, velocity_mps = -60, inr_db = 20 }}]"
    rig.config()
    changes: list[Row] = []
    cpi = 80
    while len(changes) < 3:
        cpi = wait_for_cpi(rig, radar, cpi + 10)
        changes = json.loads((rig.folder / "take.sigmf-meta").read_text())["annotations"]
    last = wait_for_cpi(rig, radar, cpi + 300)
    radar.send_signal(signal.SIGINT)
    finish(radar)
    require(changes[1]["core:sample_start"] == 250_000, changes)
    require(changes[2]["cfda:change"]["scene"]["repeaters"], changes)
    require_target(rig, 45, 80)
    rows = [row for row in rig.rows("live.jsonl") if last - 20 < row["cpi"] <= last]
    # The spare channel is not calibrated, so its own delay moves the copy a little.
    copies = [
        row
        for row in rows
        if is_at(row | {"range_m": round(row["range_m"], -2)}, 15000, -40 if spare else 10, -60)
    ]
    require(len(copies) >= 19 and sum(map(is_target, rows)) >= 19, rows[:4])
    require_same_in_replay(rig)


def profiles(rig: Rig) -> None:
    """Each board's profile runs on the virtual board that is most like it."""
    for path in sorted((Path(__file__).parent / "profiles").glob("*.toml")):
        personality = next((name for name in ("lime", "bladerf") if name in path.stem), "uhd")
        device = f"driver=cfda_virtual,personality={personality},clock=patient,patience_s={TIMEOUT_S},tx_ports=4,rx_ports=4,wiring=cable,cable_db=-15"
        text = re.sub(r'(?m)^device = ".*"', f'device = "{device}"', path.read_text())
        (rig.folder / path.name).write_text(text)
        require("calibrated" in rig.cfda("run", path.name, "--transmit", "--duration", 0.1), path)


def cases() -> dict[str, Callable[[Rig], None]]:
    table: dict[str, Callable[[Rig], None]] = {}
    for name in PERSONALITIES:
        table[f"{name}: calibrate, run, record, replay"] = partial(
            calibrate_run_record_replay, name
        )
        table |= {f"{name}: {kind}": partial(fault, name, kind) for kind in FAULTS}
        table[f"{name}: vanishes"] = partial(vanishes, name)
        table[f"{name}: no time to start"] = partial(late_start, name)
    table |= {
        f"stopped by {number.name}": partial(stopped_by, number)
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGKILL)
    }
    table |= {f"emulation: {mode}": partial(emulation, mode) for mode in ("digital", "transmit")}
    others = (
        coerced_rate,
        as_good_as_ideal,
        reflector_as_reference,
        receive_only,
        mismatched_calibration,
        refusals,
        profiles,
    )
    return table | {case.__name__.replace("_", " "): case for case in others}


def main(binary: str, *wanted: str) -> int:
    chosen = {
        name: case
        for name, case in cases().items()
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
