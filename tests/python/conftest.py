import os
import subprocess
from pathlib import Path

import pytest

import cfda

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture
def tables():
    """A small radar, whose CPI is 2000 samples of 4 channels, with a target and a jammer."""
    waveform = {"carrier_hz": 10e9, "bandwidth_hz": 1e6, "offset_hz": 50e3, "pulses": 8}
    return {
        "radar": {**waveform, "pulse_s": 10e-6, "pri_s": 100e-6},
        "array": {"tx": 3, "rx": 4, "spacing_m": 0.015},
        "sampling": {"rate_hz": 2.5e6},
        "scene": {
            "targets": [{"range_m": 6000, "angle_deg": 5, "velocity_mps": 25, "snr_db": 20}],
            "jammers": [{"angle_deg": -25, "jnr_db": 40}],
        },
    }


@pytest.fixture
def config(tables):
    return cfda.Config(tables)


@pytest.fixture
def samples(config):
    """20 CPIs."""
    return cfda.simulate(config, 0.016).samples


@pytest.fixture
def command(tmp_path):
    """Runs the binary that CFDA names, by default the dev build, and returns what it prints."""
    binary = Path(os.environ.get("CFDA", ROOT / "target/debug/cfda")).resolve()
    return lambda line: subprocess.check_output([binary, *line.split()], cwd=tmp_path, text=True)
