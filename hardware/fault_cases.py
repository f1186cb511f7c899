"""The cases of hardware/selftest in which the board, its link or the disk fails."""

import re
import resource
import subprocess
from functools import partial

from checks import (
    LIVE,
    RECORDED,
    cpis,
    logged,
    metadata,
    require_ended_with_zeros,
    require_no_wrong_range,
    require_same_in_replay,
    require_target,
)
from rig import PERSONALITIES, Case, Rig, finish, require

# Each fault, and what the summary must then say. A driver that is silent leaves it to the guard.
FAULTS = {
    "overflow": "Losses.*gaps",
    "gap": "Losses.*gaps",
    "hidden-gap": "Losses.*gaps",
    "timeout": "Losses.*timeouts",
    "short": "Losses  none",
    "late": "Losses.*(late transmits|doubts)",
    "underflow": "Losses.*transmit",
    "sequence": "Losses.*(packets lost|doubts)",
    "slip": "slips: 1",
}
# The run's first CPI comes about 0.6 s after the first sample, so this is near CPI 120.
DURING_RUN_S = 1.0


def fault(personality: str, kind: str, rig: Rig) -> None:
    # A hole of this length takes several pulses out, wherever it falls.
    duration = ":0.00087" if kind == "sequence" else ""
    rig.board = {"personality": personality, "faults": f"{kind}@{DURING_RUN_S}{duration}"}
    output = rig.cfda("run", rig.config(), *RECORDED, *cpis(240))
    require(re.search(FAULTS[kind], output) and "guarded throughout" in output, output)
    require(rig.report()["faults_fired"], "the fault did not fire")
    require_target(rig, 200, 240)
    require_no_wrong_range(rig)
    require_ended_with_zeros(rig)
    require_same_in_replay(rig)
    if kind == "slip":
        slipped = {"event": "slipped", "samples": 37, "renumbered": True}
        events = [note["cfda:origin"] for note in logged(rig, "cfda:origin")]
        require(events == [{"event": "guarded"}, slipped], events)
        require("slips of the range origin" in rig.cfda("replay", "take"), "the replay is silent")


def stalls_unguarded(personality: str, rig: Rig) -> None:
    """The transmitter recovers by itself, from one stall after another."""
    stalls = "/".join(f"underflow@{DURING_RUN_S + 0.09 * n}:{0.00137 * 3**n}" for n in range(3))
    rig.board, rig.soapy = {"personality": personality, "faults": stalls}, "guard = false"
    output = rig.cfda("run", rig.config(), *RECORDED, *cpis(320))
    require("unguarded: soapy.guard = false" in output and "Origin  unguarded" in output, output)
    require_target(rig, 280, 320)
    require_no_wrong_range(rig)


def fault_in_calibration(faults: str, said: str, rig: Rig) -> None:
    rig.board = {"personality": "bladerf", "faults": faults}
    output = rig.cfda("run", rig.config(), *RECORDED, *cpis(60))
    require(said in output, output)
    require_target(rig, 20, 60)


def calibration_never_clean(rig: Rig) -> None:
    for kind, said in (("underflow", "sent late"), ("slip", "delays changed")):
        rig.board = {"faults": "/".join(f"{kind}@{0.15 * n:.2f}" for n in range(1, 20))}
        output = rig.cfda("calibrate", rig.config(), "--transmit", status=1)
        require("calibration failed" in output and said in output, output)
        require(not (rig.folder / "calibration.toml").exists(), "it was saved")


def nothing_to_watch(rig: Rig) -> None:
    rig.board = {"ideal": 1, "direct_db": None}
    output = rig.cfda("run", rig.config(), *LIVE, "--record", "take", *cpis(60))
    require(re.search(r"(?s)range origin is unguarded.*Origin  unguarded", output), output)
    require_target(rig, 20, 60)
    require("was unguarded" in rig.cfda("replay", "take"), "the replay is silent")


def vanishes(personality: str, rig: Rig) -> None:
    rig.board = {"personality": personality, "faults": f"vanish@{DURING_RUN_S}"}
    require("the device has gone" in rig.cfda("run", rig.config(), *RECORDED, status=1), "no cause")
    require_target(rig, 20, 60)
    require_same_in_replay(rig)


def late_start(personality: str, rig: Rig) -> None:
    rig.board, rig.soapy = {"personality": personality}, "start_delay_s = 0"
    rig.cfda("run", rig.config(), *LIVE, "--calibrate", *cpis(60))
    require_target(rig, 20, 60)


def no_timestamps(rig: Rig) -> None:
    rig.board, rig.stream_args = {"personality": "bladerf"}, ""
    require("meta=meta" in rig.cfda("run", rig.config(), *LIVE, status=1), "no cause")


def rate_read_back_wrong(rig: Rig) -> None:
    """A LimeSDR's error, made so large that it is a sample in 0.4 s and not in a minute."""
    rig.board = {"personality": "lime", "rate_error": 1e-6}
    output = rig.cfda("run", rig.config(), *LIVE, "--calibrate", *cpis(600))
    require("Losses  none" in output and "slips: 0" in output, output)
    require_target(rig, 20, 600)


def full_disk(rig: Rig) -> None:
    """A limit on file size stands in for the disk: it is met after 78 CPIs."""
    limit = 10_000_001
    radar = rig.start("run", rig.config(), *RECORDED, *cpis(200))
    resource.prlimit(radar.pid, resource.RLIMIT_FSIZE, (limit, limit))
    output = finish(radar, status=1)
    require("The radar carries on" in output and "File too large" in output, output)
    require_target(rig, 20, 200)
    require_ended_with_zeros(rig)
    require("core:sha512" in metadata(rig)["global"], "no checksum")
    subprocess.run(["sigmf_validate", rig.folder / "take.sigmf-meta"], check=True)
    # The replay says why the recording ends early, and finds nothing else wrong with it.
    output = rig.cfda("replay", "take", "--detections", "again.jsonl")
    require(output.count("WARN") == 1 and "such as a full disk" in output, output)
    require_target(rig, 20, 75, "again.jsonl")


def cases() -> dict[str, Case]:
    table: dict[str, Case] = {}
    for name in PERSONALITIES:
        table |= {f"{name}: {kind}": partial(fault, name, kind) for kind in FAULTS}
        table[f"{name}: stalls, unguarded"] = partial(stalls_unguarded, name)
        table[f"{name}: vanishes"] = partial(vanishes, name)
        table[f"{name}: no time to start"] = partial(late_start, name)
    for faults, said in (
        ("underflow@0.15", "a fault touched the sounding"),
        ("late@0.15", "two soundings disagree"),
        ("late@0", "two soundings disagree"),
        ("slip@0.29", "two soundings disagree"),
    ):
        table[f"calibration with {faults}"] = partial(fault_in_calibration, faults, said)
    others = (
        calibration_never_clean,
        nothing_to_watch,
        no_timestamps,
        rate_read_back_wrong,
        full_disk,
    )
    return table | {case.__name__.replace("_", " "): case for case in others}
