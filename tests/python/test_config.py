import json
import os
import pickle

import numpy as np
import pytest

import cfda


def test_every_form_gives_the_same_config(config, tables, tmp_path):
    (tmp_path / "radar.toml").write_text(config.to_toml())
    tables["radar"]["pulses"], tables["array"]["spacing_m"] = np.int32(8), np.float64(0.015)
    tables["scene"]["targets"], tables["platform"] = tuple(tables["scene"]["targets"]), None
    for other in (
        cfda.Config(tables),
        cfda.Config(config.to_dict()),
        cfda.Config.load(tmp_path / "radar.toml"),
        pickle.loads(pickle.dumps(config)),
    ):
        assert other == config and hash(other) == hash(config)


def test_a_key_is_set_in_a_copy(config):
    changed = config.updated({"scene.targets[0].snr_db": np.float32(3), "tracker.coast_s": 2})
    levels = [x.to_dict()["scene"]["targets"][0]["snr_db"] for x in (config, changed)]
    assert levels == [20, 3] and changed.to_dict()["tracker"]["coast_s"] == 2


def test_none_removes_a_key_and_any_path_like_names_a_file(config, tmp_path):
    budget = {"budget": {"power_w": 10, "noise_figure_db": 3}}
    keys = {"scene.targets[0].snr_db": None, "scene.targets[0].rcs_m2": 2}
    tables = config.updated(budget | keys).to_dict()
    assert "snr_db" not in tables["scene"]["targets"][0]
    (tmp_path / "saved.toml").touch()
    (entry,) = os.scandir(tmp_path)
    assert (
        config.updated({"calibration.file": entry}).to_dict()["calibration"]["file"] == entry.path
    )


def test_a_replica_survives_pickling_without_its_file(config, tmp_path):
    cfda.waveform(config)[1, :25].tofile(tmp_path / "pulse.cf32")
    stored = pickle.dumps(config.updated({"replica.file": tmp_path / "pulse.cf32"}))
    (tmp_path / "pulse.cf32").unlink()
    assert len(pickle.loads(stored).to_dict()["replica"]["samples"]) == 25


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"radar.pulsse": 8}, "did you mean `pulses`"),
        ({"radar.carrier_hz": float("nan")}, "radar.carrier_hz = NaN"),
        ({"scene.jammer": None}, "removing scene.jammer: it is not set"),
        ({"array.rx": 0}, "array.rx = 0 must be from 1 to 64"),
        ({"array.rx": 1j}, "array.rx = 1j is no number"),
        ({"array.rx": np.complex64(2 + 1j)}, "is no number"),
        ({"array.rx": True}, "array.rx"),
    ],
)
def test_a_bad_key_is_named(config, keys, message):
    with pytest.raises(cfda.ConfigError, match=message):
        config.updated(keys)


def test_what_is_no_config_is_refused(tables, tmp_path):
    tables["radar"]["self"] = tables
    with pytest.raises(cfda.ConfigError, match="nested too deeply"):
        cfda.Config(tables)
    with pytest.raises(cfda.ConfigError, match="Config.load"):
        cfda.Config("radar.toml")
    with pytest.raises(OSError, match="absent.toml"):
        cfda.Config.load(tmp_path / "absent.toml")
    with pytest.raises(TypeError, match="must be a cfda.Config"):
        cfda.plan({})


def test_the_plan_is_the_commands(config, command, tmp_path):
    (tmp_path / "radar.toml").write_text(config.to_toml())
    assert cfda.plan(config) == json.loads(command("plan radar.toml --json"))
