"""Detection against SNR for a phased array, FDA-MIMO and C-FDA, beside Marcum's curve.

Writes detection.png. With --dask, the runs go to a Dask cluster: the one at an address, or a local one.
"""

import argparse
import itertools

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray
from scipy import optimize, stats

import cfda

OFFSETS_HZ = {"Phased array": 0, "C-FDA": 50e3, "FDA-MIMO": 1e6}
FALSE_ALARM_RATE = 1e-8
RANGE_M, VELOCITY_MPS, CPI_S = 6037, 29, 0.8e-3
# Round where an ideal detector finds half.
OUTPUT_SNRS_DB = np.arange(10.0, 16.5)
BASE = cfda.Config(
    {
        "radar": {
            "carrier_hz": 10e9,
            "bandwidth_hz": 1e6,
            "offset_hz": 0,
            "pulse_s": 10e-6,
            "pri_s": 100e-6,
            "pulses": 8,
        },
        "array": {"tx": 4, "rx": 4, "spacing_m": 0.015},
        "detector": {"false_alarm_rate": FALSE_ALARM_RATE},
        "scene": {
            "hold_ranges": True,
            "targets": [{"range_m": RANGE_M, "velocity_mps": VELOCITY_MPS, "snr_db": 0}],
        },
    }
)


def marcum(output_snr_db: NDArray[np.float64]) -> NDArray[np.float64]:
    """An ideal detector that knows the noise, and the cell of a steady target."""
    snr = 10 ** (output_snr_db / 10)
    return np.asarray(stats.ncx2.sf(-2 * np.log(FALSE_ALARM_RATE), 2, 2 * snr))


def detected(config: cfda.Config, cpis: int) -> float:
    """The share of CPIs with a detection within a resolution cell of the target."""
    result = cfda.run(config, cpis * CPI_S)
    found = result.detections
    near = (np.abs(found["range_m"] - RANGE_M) < 300) & (np.abs(found["angle_deg"]) < 28)
    near &= np.abs(found["velocity_mps"] - VELOCITY_MPS) < 19
    return len(np.unique(found["cpi"][near])) / len(result.cpis)


def loss_db(shares: NDArray[np.float64]) -> float:
    """The shift of Marcum's curve that fits the measured one best."""
    misfit = optimize.least_squares(lambda shift: marcum(OUTPUT_SNRS_DB - shift) - shares, [0.0])
    return float(misfit.x[0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cpis", type=int, default=1000, help="for each point")
    parser.add_argument("--dask", nargs="?", const="", metavar="ADDRESS")
    arguments = parser.parse_args()

    radars = {name: BASE.updated({"radar.offset_hz": hz}) for name, hz in OFFSETS_HZ.items()}
    gains_db = {name: cfda.plan(radar)["gain_db"] for name, radar in radars.items()}
    points = enumerate(itertools.product(radars, OUTPUT_SNRS_DB))
    configs = [
        radars[name].updated({"scene.targets[0].snr_db": db - gains_db[name], "scene.seed": seed})
        for seed, (name, db) in points
    ]
    if arguments.dask is None:
        shares = [detected(config, arguments.cpis) for config in configs]
    else:
        from distributed import Client

        local = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
        with Client(arguments.dask) if arguments.dask else Client(**local) as client:
            shares = client.gather(client.map(detected, configs, cpis=arguments.cpis))

    figure, axes = plt.subplots()
    fine_db = np.linspace(8, 18, 101)
    for name, curve in zip(radars, np.reshape(shares, (len(radars), -1)), strict=True):
        (line,) = axes.plot(fine_db - gains_db[name], marcum(fine_db), linewidth=1)
        axes.plot(OUTPUT_SNRS_DB - gains_db[name], curve, "o", color=line.get_color(), label=name)
        print(f"{name}: gain {gains_db[name]:.1f} dB, {loss_db(curve):.2f} dB from Marcum's curve")
    axes.set(xlabel="SNR of one element's pulse (dB)", ylabel="Share of CPIs with a detection")
    axes.set_title("Measured on simulated samples (dots), and Marcum's curve (lines)")
    axes.legend()
    figure.savefig("detection.png", dpi=120)


if __name__ == "__main__":
    main()
