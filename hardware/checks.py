"""What the cases of hardware/selftest ask of a run."""

import json
import re
import subprocess
import time

from rig import CPI_S, TIMEOUT_S, Rig, Row, is_target, require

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


def require_no_wrong_range(rig: Rig) -> None:
    """Once the direct path is cancelled, nothing stronger than a false alarm is but where it should be."""
    rows = [row for row in rig.rows("live.jsonl") if row["cpi"] >= 20 and not is_target(row)]
    require(len(rows) <= 8, f"{len(rows)} wrong detections: {rows[:3]}")
    strong = [row for row in rows if row["sinr_db"] > 17]
    require(not strong, f"wrong detections: {strong[:3]}")


def require_ended_with_zeros(rig: Rig) -> None:
    report = rig.report()
    require(report["tx_trailing_zeros"] >= 4096 and report["tx_burst_ended"], report)
    require(report["tx_unplayed_samples"] == 0, report)
    require(0 < report["tx_peak"] <= 1 and not report["rx_agc"], report)


def require_same_in_replay(rig: Rig) -> None:
    rig.cfda("replay", "take", "--detections", "again.jsonl")
    live, again = rig.rows("live.jsonl"), rig.rows("again.jsonl")
    require(live and again[: len(live)] == live, "the replay's detections differ")
    subprocess.run(["sigmf_validate", rig.folder / "take.sigmf-meta"], check=True)


def metadata(rig: Rig) -> Row:
    document: Row = json.loads((rig.folder / "take.sigmf-meta").read_text())
    return document


def logged(rig: Rig, field: str) -> list[Row]:
    """The recording's annotations that have this field."""
    return [note for note in metadata(rig)["annotations"] if field in note]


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
