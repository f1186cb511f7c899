import json

import numpy as np
import pytest

import cfda


def test_the_waveform_is_the_formula(config):
    sent = cfda.waveform(config, pulses=3)
    x = (np.arange(25) - 12) / 2.5e6
    pulses = np.exp(2j * np.pi * (0.5e11 * x**2 + 50e3 * np.outer([-1, 0, 1], x)))
    assert np.allclose(sent, np.tile(np.pad(pulses, [(0, 0), (0, 225)]), 3), atol=1e-3)


def test_files_are_read_as_they_were_written(config, samples, tmp_path):
    np.save(tmp_path / "all.npy", samples)
    assert np.array_equal(cfda.read(tmp_path / "all.npy").samples, samples)
    files = [tmp_path / f"rx{channel}.cf32" for channel in range(4)]
    for file, channel in zip(files, samples, strict=True):
        channel.tofile(file)
    take = cfda.read(files, config)
    assert np.array_equal(take.samples, samples) and (take.rate_hz, take.config) == (2.5e6, None)


def test_a_captures_gaps_are_listed(config, command, tmp_path):
    (tmp_path / "radar.toml").write_text(config.to_toml())
    command("simulate radar.toml --out take --duration 0.016")
    meta = json.loads((tmp_path / "take.sigmf-meta").read_text())
    later = {"core:sample_start": 9000, "core:global_index": 13_000}
    meta["captures"].append(meta["captures"][0] | later)
    (tmp_path / "take.sigmf-meta").write_text(json.dumps(meta))
    take = cfda.read(tmp_path / "take")
    assert take.gaps == [(9000, 4000)] and take.samples.shape == (4, 40_000)
    found = cfda.process(config, take.samples, take.rate_hz, gaps=take.gaps).detections
    assert np.array_equal(found, cfda.replay(tmp_path / "take").detections)


def test_a_bad_capture_is_explained(tmp_path):
    (tmp_path / "take.sigmf-meta").write_text("{")
    with pytest.raises(cfda.CaptureError, match="take.sigmf-meta"):
        cfda.read(tmp_path / "take.sigmf-meta")
    with pytest.raises(cfda.CaptureError, match="at least one file"):
        cfda.replay([])


def test_a_headerless_file_needs_no_radar(config, tmp_path):
    samples = cfda.simulate(config, 0.002).samples
    samples.T.tofile(tmp_path / "take.bin")
    take = cfda.read(tmp_path / "take.bin", format="cf32_le", channels=len(samples))
    assert np.array_equal(take.samples, samples)
    with pytest.raises(cfda.CaptureError, match="format"):
        cfda.read(tmp_path / "take.bin", format="cf33")
