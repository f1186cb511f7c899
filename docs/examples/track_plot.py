"""Plots the tracks of a target that turns, and of two false ones. Writes tracks.png."""

import matplotlib.pyplot as plt
import numpy as np

import cfda

TURNING = {"range_m": 9000, "velocity_mps": 250, "turn_dps": 20, "manoeuvre_s": [1, 8]}
CONFIG = cfda.Config(
    {
        "radar": {
            "carrier_hz": 430e6,
            "bandwidth_hz": 1e6,
            "offset_hz": 0,
            "pulse_s": 10e-6,
            "pri_s": 400e-6,
            "pulses": 64,
        },
        "array": {"tx": 1, "rx": 4, "spacing_m": 0.348},
        "scene": {
            "targets": [{**TURNING, "snr_db": 6}],
            "repeaters": [
                {**TURNING, "inr_db": 14, "delay_s": 12e-6},
                {
                    "range_m": 8e3,
                    "angle_deg": 5,
                    "velocity_mps": -90,
                    "inr_db": 12,
                    "doppler_hz": 600,
                },
            ],
        },
    }
)

tracks = cfda.run(CONFIG, duration_s=9).tracks
figure, axes = plt.subplots()
for number in np.unique(tracks["track"]):
    rows = tracks[tracks["track"] == number]
    angles, km = np.radians(rows["angle_deg"]), rows["range_m"] / 1e3
    label = f"track {number}: {rows['suspect'][-1] or 'not suspect'}"
    axes.plot(km * np.sin(angles), km * np.cos(angles), ".", markersize=3, label=label)
    print(label)
axes.set(xlabel="Across (km)", ylabel="Ahead (km)", title="Simulated, as tracked")
axes.axis("equal")
axes.legend()
figure.savefig("tracks.png", dpi=120)
