"""The cases of hardware/selftest that follow what a user does at a bench."""

import cmath
import math
import re
import signal
import statistics
import struct
from functools import partial
from pathlib import Path

from checks import (
    LIVE,
    RECORDED,
    cpis,
    logged,
    require_ended_with_zeros,
    require_same_in_replay,
    require_target,
    wait_for_cpi,
)
from rig import (
    ANGLE_DEG,
    PERSONALITIES,
    RANGE_M,
    REPEATABLE,
    VELOCITY_MPS,
    Case,
    Rig,
    Row,
    finish,
    is_at,
    is_target,
    require,
)

# Each profile, and the personality that is most like its board.
PROFILES = {
    "b210": "uhd",
    "x310": "x310",
    "n310": "n310x2",
    "n310-pair": "n310x2",
    "limesdr": "lime",
    "bladerf2": "bladerf",
}
# A profile's transmit gain and its cable together. A 2 x 2 board then has 38 dB of SINR, and noise
# moves its angle by sqrt(2 / SINR) / pi, or 0.3 degrees: a tenth of what `is_at` allows.
LOOP_DB = 5


def calibrate_run_record_replay(personality: str, rig: Rig) -> None:
    """Calibrates through a cable, then goes on the air. The phases are held between the two."""
    air: dict[str, object] = {"personality": personality, "phase_seed": 7}
    rig.board = air | {"wiring": "cable", "echoes": None, "direct_db": None, "spacing_m": None}
    rig.cfda("calibrate", rig.config(), "--transmit", "--out", "cable.toml")
    require_ended_with_zeros(rig)
    require("V0001" in (rig.folder / "cable.toml").read_text(), "no serial number")
    rig.board = air
    rig.cfda(
        "run", rig.config(), *LIVE, "--calibration", "cable.toml", "--record", "take", *cpis(80)
    )
    require_target(rig, 20, 80)
    require_ended_with_zeros(rig)
    require_same_in_replay(rig)
    require("holds" in rig.cfda("info", "take", "--checksum"), "no checksum")
    require("already exists" in rig.cfda("run", rig.config(), *RECORDED, status=1), "overwritten")


def coerced_rate(rig: Rig) -> None:
    rig.rate_hz = 2.4e6
    require("took a sample rate" in rig.cfda("run", rig.config(), *RECORDED, *cpis(60)), "silent")
    require_target(rig, 20, 60)
    require_same_in_replay(rig)


def as_good_as_ideal(rig: Rig) -> None:
    def sinr_db(*flags: object) -> float:
        cell = f"{RANGE_M},{ANGLE_DEG},{VELOCITY_MPS}"
        rig.cfda(
            "run", rig.config(), *LIVE, *flags, "--probe", cell, "--probe-out", "p", *cpis(1640)
        )
        levels = [math.hypot(row["re"], row["im"]) for row in rig.rows("p")[40:]]
        return 10 * math.log10(statistics.fmean(levels) ** 2 / (2 * statistics.pvariance(levels)))

    rig.board = {"ideal": 1}
    ideal = sinr_db()
    rig.board = {"phase_seed": 3}
    calibrated = sinr_db("--calibrate")
    # No calibration can make up for a board whose channels are weaker on average.
    ideal += rig.report()["gain_error_db"]
    print(
        f"     SINR {calibrated:.1f} dB calibrated, {ideal:.1f} dB on an ideal board of the same gain"
    )
    require(abs(calibrated - ideal) < 1, "they differ by more than 1 dB")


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
        ('clock_source = "external"', {"unplugged": "ref"}, "does not lock to its external"),
        ("", {"unplugged": "lo"}, "rx channel 1 does not lock"),
        ("converter_hz = -8e9", {}, "tuned to"),
    ):
        rig.soapy, rig.board = soapy, dict(board)
        require(expected in rig.cfda("run", rig.config(), *LIVE, *cpis(2), status=1), soapy)
    require(not rig.report()["tx_stream_set_up"], "a refused run set up a transmit stream")
    require("cfda_virtual" in rig.cfda("devices", "driver=cfda_virtual"), "the board is not listed")


def mismatched_calibration(rig: Rig) -> None:
    rig.cfda("calibrate", rig.config(), "--transmit")
    rig.rate_hz = 4e6
    output = rig.cfda("run", rig.config(), *LIVE, "--calibration", "calibration.toml", *cpis(2))
    require("the calibration was made with a sample rate" in output, output)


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
    require(rig.report()["rx_dc_tracking"], "it froze the DC correction with no silence to measure")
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
        changes = logged(rig, "cfda:change")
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


def edit_that_cannot_apply(rig: Rig) -> None:
    radar = rig.start("run", rig.config(), *LIVE, "--calibrate")
    cpi = wait_for_cpi(rig, radar, 20)
    rig.soapy = "rx.gain_db = 20"
    rig.config()
    # The board never runs ahead of the wall clock for long, and the file is looked at every 0.2 s.
    wait_for_cpi(rig, radar, wait_for_cpi(rig, radar, cpi) + 300)
    radar.send_signal(signal.SIGINT)
    require("soapy.rx.gain_db cannot change during a run" in finish(radar), "silent")


def profile_on_board(name: str, rig: Rig, more: str = "") -> str:
    """Writes a profile with only its driver changed, wired by a cable, and returns the file's name."""
    text = (Path(__file__).parent / "profiles" / f"{name}.toml").read_text()
    usual = ",".join(f"{key}={value}" for key, value in REPEATABLE.items())
    driver = f"driver=cfda_virtual,personality={PROFILES[name]},{usual},report=board.json"
    gain_db = float(re.findall(r"\[soapy\.tx\][^#]*?gain_db = (\d+)", text)[0])
    text = re.sub(r"driver=\w+", f"{driver},wiring=cable,cable_db={LOOP_DB - gain_db}{more}", text)
    (rig.folder / "board.toml").write_text(text + '[adapt]\nstatic_clutter = "keep"\n')
    return "board.toml"


def profile(name: str, rig: Rig) -> None:
    """The cable is the strongest return of every CPI, at 0 m and 0 degrees."""
    output = rig.cfda("run", profile_on_board(name, rig), *LIVE, "--duration", 0.1)
    require("calibrated" in output and "guarded throughout" in output, output)
    rows = sorted(rig.rows("live.jsonl"), key=lambda row: row["sinr_db"])
    cable = {row["cpi"]: row for row in rows}.values()
    span_m = 149896229 * (100e-6 if name == "n310-pair" else 200e-6)
    near = [row | {"range_m": math.remainder(row["range_m"], span_m)} for row in cable]
    astray = [row for row in near if not is_at(row, 0, 0, 0)]
    require(near and not astray, f"{len(astray)} of {len(near)} are elsewhere: {astray[:3]}")
    require_ended_with_zeros(rig)


def every_profile_is_tried(_: Rig) -> None:
    names = {path.stem for path in (Path(__file__).parent / "profiles").glob("*.toml")}
    require(names == set(PROFILES), names)


def two_boards_out_of_step(rig: Rig) -> None:
    """Nothing is transmitted unless both boards are locked and aligned."""
    for cable, said in (
        ("ref", "10 MHz cable"),
        ("pps", "sees no PPS"),
        ("pps1", "clocks disagree"),
    ):
        config = profile_on_board("n310-pair", rig, f",unplugged={cable}")
        output = rig.cfda("run", config, *LIVE, status=1)
        require(said in output and not rig.report()["tx_stream_set_up"], output)
    path = rig.folder / config
    path.write_text(path.read_text().replace('time_source = "external"', ""))
    require("soapy.time_source" in rig.cfda("run", config, *LIVE, status=1), "no cause")


def cases() -> dict[str, Case]:
    table: dict[str, Case] = {
        f"{name}: calibrate, run, record, replay": partial(calibrate_run_record_replay, name)
        for name in PERSONALITIES
    }
    table |= {
        f"stopped by {number.name}": partial(stopped_by, number)
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGKILL)
    }
    table |= {f"emulation: {mode}": partial(emulation, mode) for mode in ("digital", "transmit")}
    table |= {f"profile: {name}": partial(profile, name) for name in PROFILES}
    others = (
        coerced_rate,
        as_good_as_ideal,
        reflector_as_reference,
        receive_only,
        mismatched_calibration,
        refusals,
        edit_that_cannot_apply,
        every_profile_is_tried,
        two_boards_out_of_step,
    )
    return table | {case.__name__.replace("_", " "): case for case in others}
