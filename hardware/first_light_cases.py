"""The cases of hardware/selftest for what stops a board the first time that it is tried."""

import json
import re
import struct
from functools import partial

from checks import LIVE, RECORDED, cpis, metadata, require_ended_with_zeros, require_target
from rig import PERSONALITIES, Case, Rig, require

OLD_LIBRARY = {"personality": "bladerf", "libbladerf": 2023}


def old_libbladerf_is_named(rig: Rig) -> None:
    """Even if the host is late as well, as it is with no time to start or with a stall."""
    for soapy, faults in (("", None), ("start_delay_s = 0", None), ("", "underflow@0:0.01")):
        rig.board, rig.soapy = OLD_LIBRARY | {"faults": faults}, soapy
        for command in ("run", "calibrate"):
            output = rig.cfda(command, rig.config(), "--transmit", status=1)
            error = output[output.index("error:") :]
            require("2024.05" in error and "host" not in error, output)
            require(rig.report()["tx_burst_ended"], "the burst was left open")


def old_libbladerf_sends_one_channel(rig: Rig) -> None:
    rig.board, rig.tx = dict(OLD_LIBRARY), 1
    rig.cfda("run", rig.config(), *LIVE, "--calibrate", *cpis(60))
    require_target(rig, 20, 60)
    require_ended_with_zeros(rig)


def slow_host_is_not_taken_for_old_libbladerf(rig: Rig) -> None:
    """The host stalls in its very first write, and then again and again."""
    stalls = "/".join(f"underflow@{0.1 * n:.1f}:0.01" for n in range(40))
    rig.board = {"personality": "bladerf", "faults": stalls}
    output = rig.cfda("calibrate", rig.config(), "--transmit", status=1)
    require("this host fell behind" in output and "libbladeRF" not in output, output)


def bladerf_versions(rig: Rig) -> None:
    for fpga, firmware, cause in (
        ("0.14.0", "2.4.0", "wrong timestamps"),
        ("0.16.0", "2.4.0", "differ in size"),
        ("0.15.3", "2.6.0", "differ in size"),
    ):
        rig.board = {"personality": "bladerf", "fpga_version": fpga, "fw_version": firmware}
        output = rig.cfda("run", rig.config(), *LIVE, *cpis(2), status=1)
        require(f"FPGA {fpga}" in output and cause in output and "0.15.3" in output, output)
        require(not rig.report()["tx_stream_set_up"], "a refused run set up a transmit stream")
    for personality, fpga, firmware in (
        ("bladerf", "0.16.0", "2.6.0"),
        ("bladerf", "none", "none"),
        ("uhd", "0.14.0", "2.6.0"),
    ):
        rig.board = {"personality": personality, "fpga_version": fpga, "fw_version": firmware}
        rig.cfda("run", rig.config(), *LIVE, *cpis(2))


def gains_are_those_in_effect(personality: str, rig: Rig) -> None:
    """The second receiver is asked for a gain between two of its steps."""
    rig.board, rig.soapy = {"personality": personality}, "tx.gain_db = 45\nrx.gain_db = [25, 27.3]"
    rig.cfda("calibrate", rig.config(), "--transmit")
    lists = re.findall(r"([tr]x)_gain_db = (\[.*\])", (rig.folder / "calibration.toml").read_text())
    gains = {side: json.loads(values) for side, values in lists}
    require(gains == {"tx": [45, 45], "rx": [25, 27]}, gains)
    saved = (*LIVE, "--calibration", "calibration.toml", *cpis(2))
    require("was made with" not in rig.cfda("run", rig.config(), *saved), "a false mismatch")
    rig.soapy = rig.soapy.replace("45", "40")
    require("transmit gains in dB" in rig.cfda("run", rig.config(), *saved), "no mismatch")
    rig.soapy = "tx.gain_db = -40"
    output = rig.cfda("run", rig.config(), *LIVE, *cpis(2), status=1)
    require("more than soapy.tx.gain_db" in output and not rig.report()["tx_samples"], output)


def status_is_polled_by_time(rig: Rig) -> None:
    """At this rate a write lasts 0.4 ms."""
    rig.board, rig.rate_hz = {"personality": "bladerf"}, 10e6
    rig.cfda("run", rig.config(), *LIVE, "--calibrate", *cpis(60))
    require_target(rig, 20, 60)
    require(rig.report()["tx_hasty_polls"] == 0, rig.report())


def lime_oscillators(rig: Rig) -> None:
    """It is the oscillator in use that must lock: TX's, unless the board only listens."""
    for soapy, side in (("", "tx"), ("receive_only = true", "rx")):
        rig.board, rig.soapy = {"personality": "lime", "unplugged": "lo"}, soapy
        output = rig.cfda("run", rig.config(), *LIVE, *cpis(2), status=1)
        require(f"oscillator of {side} channel" in output, output)
        require(not rig.report()["tx_stream_set_up"], "a refused run set up a transmit stream")
    rig.board, rig.soapy = {"personality": "lime"}, ""
    rig.cfda("run", rig.config(), *LIVE, *cpis(2))


def recorded_offsets(rig: Rig) -> list[float]:
    """Each channel's mean over the end of every PRI, where no echo is."""
    require(metadata(rig)["global"]["core:datatype"] == "cf32_le", "not floats")
    frames = list(struct.iter_unpack("<4f", (rig.folder / "take.sigmf-data").read_bytes()))
    quiet = [frame for index, frame in enumerate(frames) if index % 500 >= 350]
    means = [sum(part) / len(quiet) for part in zip(*quiet, strict=True)]
    return [abs(complex(*means[:2])), abs(complex(*means[2:]))]


def dc_is_frozen(personality: str, rig: Rig) -> None:
    """The offset is 25 dB over the noise. The error of its estimate should be -98 dBFS."""
    rig.board = {"personality": personality, "dc_dbfs": -25}
    rig.cfda("run", rig.config(), *RECORDED, *cpis(60))
    require(not rig.report()["rx_dc_tracking"], "it still tracks")
    left = recorded_offsets(rig)
    require(max(left) < 1e-4, f"offsets of {left} are left")
    require_target(rig, 20, 60)


def dc_is_left_to_the_radio(rig: Rig) -> None:
    rig.board, rig.soapy = {"dc_dbfs": -25}, "freeze_dc = false"
    rig.cfda("run", rig.config(), *LIVE, "--calibrate", *cpis(2))
    require(rig.report()["rx_dc_tracking"], "it was frozen")


def cases() -> dict[str, Case]:
    table: dict[str, Case] = {
        f"{name}: gains": partial(gains_are_those_in_effect, name) for name in PERSONALITIES
    }
    table |= {f"{name}: frozen DC": partial(dc_is_frozen, name) for name in ("uhd", "x310", "lime")}
    others = (
        old_libbladerf_is_named,
        old_libbladerf_sends_one_channel,
        slow_host_is_not_taken_for_old_libbladerf,
        bladerf_versions,
        status_is_polled_by_time,
        lime_oscillators,
        dc_is_left_to_the_radio,
    )
    table |= {case.__name__.replace("_", " "): case for case in others}
    return {f"first light: {name}": case for name, case in table.items()}
