"""Your own MVDR beside the radar's, on the same gate cube.

A textbook MVDR trains on the whole CPI, target included, so a strong target nulls itself. The radar
keeps echoes out of its training.
"""

import numpy as np
from numpy.typing import NDArray

import cfda

RANGE_M = 6000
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
        "array": {"tx": 1, "rx": 8, "spacing_m": 0.015},
        "scene": {
            "hold_ranges": True,
            "targets": [{"range_m": RANGE_M, "velocity_mps": 25, "snr_db": 0}],
            "jammers": [{"angle_deg": 25, "jnr_db": 50}],
        },
    }
)


def mvdr(covariance: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """Toward broadside, where the steering vector is all ones."""
    weights = np.linalg.solve(covariance, np.ones(len(covariance)))
    return np.asarray(weights / weights.sum(), np.complex128)


def sinr_db(cube: cfda.Array, weights: NDArray[np.complex128]) -> float:
    """Of one pulse: the target's gate, over the gates that are clear of it."""
    power = np.abs(np.einsum("r,prg->pg", weights.conj(), cube.values[:, :, 0])) ** 2
    apart_m = np.abs(cube.axes["range_m"] - RANGE_M)
    return float(10 * np.log10(power[:, apart_m.argmin()].mean() / power[:, apart_m > 2e3].mean()))


def compare(snr_db: float) -> tuple[float, float]:
    """The output SINR of the textbook's weights, and of the radar's."""
    config = BASE.updated({"scene.targets[0].snr_db": snr_db})
    cpi = cfda.run(config, 0.02, products=["gate_cube", "covariance", "weights"]).products[-1]
    assert cpi.gate_cube and cpi.covariance and cpi.weights
    ours = cpi.weights.values[np.abs(cpi.weights.axes["angle_deg"]).argmin()]
    return sinr_db(cpi.gate_cube, mvdr(cpi.covariance.values)), sinr_db(cpi.gate_cube, ours)


if __name__ == "__main__":
    print("SNR dB  bound  yours  the radar's")
    for snr_db in range(10, 70, 10):
        yours, ours = compare(snr_db)
        print(f"{snr_db:6} {snr_db + 10 * np.log10(8):6.1f} {yours:6.1f} {ours:12.1f}")
