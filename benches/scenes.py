"""The radars and scenes that the benchmarks run."""

import random
from dataclasses import dataclass, field, replace
from pathlib import Path

CONFIGS = Path(__file__).resolve().parent.parent / "configs"
TABLE_I = {
    "carrier_hz": 10e9,
    "bandwidth_hz": 1e6,
    "offset_hz": 50e3,
    "pulse_s": 10e-6,
    "pri_s": 100e-6,
    "pulses": 8,
}
BENCH = TABLE_I | {"carrier_hz": 2.45e9, "bandwidth_hz": 4e6, "pulses": 128}
WIDEBAND = BENCH | {"bandwidth_hz": 16e6, "pulse_s": 2e-6}
MAST = {
    "carrier_hz": 1.3e9,
    "bandwidth_hz": 2e6,
    "offset_hz": 40e3,
    "pulse_s": 20e-6,
    "pri_s": 200e-6,
    "pulses": 64,
}


@dataclass(frozen=True)
class Case:
    scene: str
    # Of a target that a run must find.
    range_m: float
    waveform: dict[str, float] = field(default_factory=lambda: TABLE_I)
    elements: int = 8
    rate_hz: float = 2.5e6
    # What is simulated, and how often that is repeated.
    seconds: float = 4.0
    repeats: int = 1
    # More of the receiver's config, straight after `sampling.rate_hz`.
    more: str = ""
    calibrated: bool = False
    closing_mps: float = 0.0

    def config(self) -> str:
        keys = "".join(f"{key} = {value}\n" for key, value in self.waveform.items())
        spacing_m = 1.5e8 / self.waveform["carrier_hz"]
        return (
            f"[radar]\n{keys}[array]\ntx = {self.elements}\nrx = {self.elements}\n"
            f"spacing_m = {spacing_m}\n[sampling]\nrate_hz = {self.rate_hz}\n{self.more}\n"
        )

    def calibration(self) -> str:
        """A fractional delay for each channel, so small that the scene need not have it."""
        entry = "[[{}]]\ngain_db = 0\nphase_deg = 0\ndelay_s = {}\n"
        delays_s = [0.001 * (index - 3.3) / self.rate_hz for index in range(self.elements)]
        return (
            "version = 1\nlatency_s = 0\nresponse = [[1, 0]]\n[setup]\n"
            + self.elements * entry.format("tx", 0)
            + "".join(entry.format("rx", delay_s) for delay_s in delays_s)
        )

    def is_target(self, range_m: float, time_s: float) -> bool:
        return abs(range_m + self.closing_mps * time_s - self.range_m) < 40

    def changed(self, **waveform: float) -> "Case":
        return replace(self, waveform=self.waveform | waveform)


def scene_of(config: str) -> str:
    """An example's scene, held in place so that a short capture of it can be repeated."""
    text = (CONFIGS / f"{config}.toml").read_text()
    lines = text[text.rindex("\n", 0, text.index("[scene")) :].splitlines()
    kept = (line for line in lines if not line.startswith(("turn_dps", "manoeuvre_s")))
    return "[scene]\nhold_ranges = true\n" + "\n".join(kept) + "\n"


def target(range_m: float, angle_deg: float, velocity_mps: float, snr_db: float) -> str:
    return (
        f"[[scene.targets]]\nrange_m = {range_m}\nangle_deg = {angle_deg}\n"
        f"velocity_mps = {velocity_mps}\nsnr_db = {snr_db}\n"
    )


def crowd(count: int) -> str:
    draw = random.Random(1).uniform
    return "".join(
        target(draw(1e3, 25e3), draw(-20, 20), draw(-250, 250), draw(-5, 12)) for _ in range(count)
    )


JAMMED = Case(scene_of("built-in"), 12e3)
FAST = replace(JAMMED, rate_hz=100e6, seconds=0.024, repeats=20)
TUNED = replace(FAST, more="tuned_hz = 10.007e9", calibrated=True)
JAMMER = "[[scene.jammers]]\nangle_deg = -40\njnr_db = 40\n"
LEAKAGE = "[scene.hardware]\nleakage_db = 45\n"
CARS = LEAKAGE + target(150, -15, -7, 0) + target(60, 8, 5, 0)
WIND = "[scene.site]\nsnr_db = 45\nnear_m = 60\nfar_m = 4000\nwind_mps = 0.3\n"
CAR_PARK = Case(CARS, 150, WIDEBAND, 2, 20e6, 1.0)
AIRLINER = target(12e3, 4, 14, 0)

SCENES = {
    "Table I, a repeater and two noise jammers": replace(JAMMED, scene=JAMMED.scene + JAMMER),
    "The same radar over ground": Case(
        scene_of("airborne"),
        12e3,
        seconds=2.0,
        more="[platform]\nheight_m = 3000\nspeed_mps = 75\nyaw_deg = 90",
    ),
    "With a fractional offset, and a repeater one PRI late": Case(
        scene_of("late-repeater"), 12e3, seconds=1.0
    ).changed(offset_hz=101.25e3),
    "At 100 MS/s, a repeater and a noise jammer": FAST,
    "The same, with a calibration and tuned 7 MHz off": TUNED,
    "2 × 2 at 5 MS/s, leakage and clutter in wind": Case(
        CARS + WIND + target(900, 0, 22, 0), 900, BENCH, 2, 5e6, 1.0
    ),
    "4 × 4 at 2.5 MS/s, 60 targets": Case(AIRLINER + crowd(59), 12e3, MAST, 4, seconds=1.0),
    "2 × 2 at 20 MS/s, two cars": CAR_PARK,
    "The same, with a window of 300 m": replace(CAR_PARK, more="[receiver]\nwindow_m = [0, 300]"),
}

SHORT = replace(JAMMED, seconds=1.0)
LARGE = replace(SHORT, elements=16).changed(offset_hz=30e3)
SIZES = {
    "None": SHORT,
    "2 × 2 elements": replace(SHORT, elements=2),
    "4 × 4 elements": replace(SHORT, elements=4),
    "16 × 16 elements": LARGE,
    "32 pulses": SHORT.changed(pulses=32),
    "128 pulses": SHORT.changed(pulses=128),
    "9000 gates": SHORT.changed(pri_s=4.2e-3),
    "16 × 16, 128 pulses and 9000 gates": replace(LARGE, seconds=2.2).changed(
        pulses=128, pri_s=4.2e-3
    ),
    "10 MS/s": replace(SHORT, rate_hz=10e6),
    "25 MS/s": replace(SHORT, rate_hz=25e6, seconds=0.5),
}

CAR = Case(LEAKAGE + target(900, 0, 22, -5), 900, BENCH, 2, 5e6, 32.8, closing_mps=22)
PLANE = Case(target(12e3, 0, 14, -10) + JAMMER, 12e3, seconds=16.4, closing_mps=14)
# Radars, and their CPIs' lengths. Those share a capture, so one CPI's time goes as pulses over speed.
PULSES = {"Table I": (PLANE, (8, 64, 256, 1024, 4096)), "2 × 2": (CAR, (64, 256, 1024, 4096))}
