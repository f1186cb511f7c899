import json
import multiprocessing
import os
import pickle
import signal
import threading

import numpy as np
import pytest

import cfda

RATE_HZ = 2.5e6
NULLS = {"ambiguity": -1, "suspect": "", "related": 0}


def as_rows(lines):
    rows = map(json.loads, lines.splitlines())
    return [{key: NULLS[key] if x is None else x for key, x in row.items()} for row in rows]


def rows_of(table):
    return [dict(zip(table.dtype.names, row, strict=True)) for row in table.tolist()]


@pytest.mark.parametrize("offset_hz", [50e3, 55e3])
def test_it_finds_exactly_what_the_command_does(config, command, tmp_path, offset_hz):
    deceiver = {"range_m": 9e3, "inr_db": 25, "pull_off_mps": 4e3}
    keys = {"radar.offset_hz": offset_hz, "scene.repeaters": [deceiver]}
    config = config.updated(keys | {"tracker.max_speed_mps": 70})
    (tmp_path / "radar.toml").write_text(config.to_toml())
    command("simulate radar.toml --out take --duration 0.04")
    take = cfda.read(tmp_path / "take")
    assert np.array_equal(take.samples, cfda.simulate(config, 0.04).samples)
    wanted = [as_rows(command(f"replay take --{name} -")) for name in ("detections", "tracks")]
    assert wanted[1][-1]["suspect"] == "doppler-mismatch"
    for result in (
        cfda.process(take.config, take.samples, take.rate_hz, tuned_hz=take.tuned_hz),
        cfda.replay(tmp_path / "take"),
        pickle.loads(pickle.dumps(cfda.process(config, take.samples, rate_hz=RATE_HZ))),
    ):
        assert [rows_of(result.detections), rows_of(result.tracks)] == wanted


def test_any_layout_in_memory_gives_the_same(config, samples):
    wanted = cfda.process(config, samples, RATE_HZ).detections
    padded = np.zeros((8, 3 * samples.shape[1]), np.complex64)
    padded[::-2, ::3] = samples
    for same in (samples.copy("C"), samples.astype(">c16"), padded[::-2, ::3], list(samples)):
        assert np.array_equal(cfda.process(config, same, RATE_HZ).detections, wanted)


def test_a_stream_with_a_gap_gives_what_the_whole_array_does(config, samples, caplog):
    kept = np.delete(samples, slice(11_000, 13_001), axis=1)
    whole = cfda.process(config, kept, RATE_HZ, gaps=[(11_000, 2001)])
    assert list(whole.cpis["cpi"]) == [*range(5), *range(7, 20)]
    assert np.all(np.abs(whole.detections["range_m"] - 6000) < 15)
    assert "CPIs 5 to 6 are dropped" in caplog.text

    stream = cfda.Processor(config, RATE_HZ)
    results = [stream.push(piece) for piece in np.array_split(kept[:, :11_000], 7, axis=1)]
    stream.skip(2001)
    with pytest.raises(cfda.SamplesError, match="sample 2 of channel 0"):
        stream.push([[0j, 0, np.inf]] * 4)
    results += [stream.push(kept[:, 11_000:]), stream.finish()]
    for name in ("detections", "tracks"):
        parts = [getattr(result, name) for result in results]
        assert np.array_equal(np.concatenate(parts), getattr(whole, name))
    with pytest.raises(cfda.Error, match="has finished"):
        stream.push(samples)


def test_the_products_have_axes_that_place_the_echo(config, samples):
    *_, cpi = cfda.cpis(config, samples, RATE_HZ)
    cpi = pickle.loads(pickle.dumps(cpi))
    assert (cpi.index, list(cpi.detections["cpi"]), list(cpi.tracks["cpi"])) == (19, [19], [19])
    for array in (cpi.gate_cube, cpi.covariance, cpi.weights, cpi.maps):
        assert array.values.shape == tuple(map(len, array.axes.values()))
    peak = np.unravel_index(np.argmax(cpi.maps), cpi.maps.values.shape)
    truth = {"angle_deg": 5, "velocity_mps": 25, "range_m": 6000}
    for (name, values), place in zip(cpi.maps.axes.items(), peak, strict=True):
        assert place == np.abs(values - truth[name]).argmin()
    weights = cpi.weights.values[peak[0]]
    assert (
        abs(weights.conj() @ cpi.covariance.values @ weights)
        < cpi.covariance.values[0, 0].real / 100
    )
    whole = cfda.process(config, samples, RATE_HZ, products="maps").products[-1]
    assert np.array_equal(whole.maps, cpi.maps) and whole.gate_cube is None


def test_the_command_exports_the_same_maps_of_all_beams(config, command, tmp_path):
    (tmp_path / "radar.toml").write_text(config.to_toml())
    command("run radar.toml --duration 0.004 --range-doppler maps.npy --all-beams")
    cpis = cfda.run(config, 0.004, products="maps").products
    assert np.array_equal(np.load(tmp_path / "maps.npy"), [cpi.maps for cpi in cpis])
    beams = json.loads((tmp_path / "maps.axes.json").read_text())["axes"][0]
    sines = beams["first"] + beams["step"] * np.arange(beams["count"])
    assert np.allclose(sines.clip(-1, 1), np.sin(np.radians(cpis[0].maps.axes["angle_deg"])))


def test_a_blind_radar_says_so(config, caplog):
    result = cfda.run(config.updated({"scene.jammers[0].angle_deg": 0}), 0.016)
    assert result.cpis["blind"].all() and result.cpis["floor_rise_db"].min() > 20
    assert "partly blind" in caplog.text


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda x: x.T, "try samples.T"),
        (lambda x: x.real, "not complex"),
        (lambda x: x[None], "shape"),
        (lambda x: x[:, :900], "no whole CPI"),
        (lambda x: x[:, :0], "no whole CPI"),
        (lambda x: np.where(np.arange(x.shape[1]) == 9000, np.nan, x), "sample 9000 of channel 0"),
    ],
)
def test_bad_samples_are_explained(config, samples, spoil, message):
    with pytest.raises(cfda.SamplesError, match=message):
        cfda.process(config, spoil(samples), RATE_HZ)


def test_other_bad_arguments_are_explained(config, samples):
    for error, message, keywords in [
        (cfda.ConfigError, "does not fit the sample rate", {"rate_hz": 1e5}),
        (cfda.ConfigError, "tuned to", {"tuned_hz": 9e9}),
        (cfda.ConfigError, "is no product", {"products": ["cube"]}),
        (cfda.SamplesError, "out of order", {"gaps": [(50, 1), (40, 1)]}),
        (cfda.SamplesError, "from 0 to", {"gaps": [(50, -1)]}),
    ]:
        with pytest.raises(error, match=message):
            cfda.process(config, samples, **{"rate_hz": RATE_HZ, **keywords})
    with pytest.raises(MemoryError, match="the samples need about"):
        cfda.simulate(config, 1e7)


@pytest.mark.parametrize("call", ["run", "process", "push"])
def test_another_thread_runs_meanwhile_and_its_ctrl_c_stops_the_call(config, call):
    endless = np.broadcast_to(np.complex64(1), (4, 2**40 if call == "process" else 2**27))
    slow = config.updated({"radar.offset_hz": 53.333e3})
    calls = {
        "run": lambda: cfda.run(config, 1e7),
        "process": lambda: cfda.process(config, endless, RATE_HZ),
        "push": lambda: cfda.Processor(slow, RATE_HZ).push(endless),
    }
    with pytest.raises(KeyboardInterrupt):
        threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()
        calls[call]()


def test_cpis_refuses_what_process_does_in_the_same_words(config):
    samples = cfda.simulate(config, 0.004).samples
    broken = samples.copy()
    broken[1, 5000] = np.nan
    for bad, words in [
        (broken, "sample 5000 of channel 1"),
        (samples[:1], f"1 × {samples.shape[1]}"),
        (samples[:, :10], "10 samples a channel hold no whole CPI"),
    ]:
        for call in (cfda.process, cfda.cpis):
            with pytest.raises(cfda.SamplesError, match=words):
                call(config, bad, RATE_HZ)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_worker_runs_what_its_parent_has_shared_among_threads(config):
    platform = {"height_m": 3e3, "speed_mps": 75, "yaw_deg": 90}
    flying = config.updated({"array.rx": 8, "platform": platform, "scene.targets[0].range_m": 12e3})
    own = cfda.run(flying, 0.01)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        forked = pool.apply_async(cfda.run, (flying, 0.01)).get(timeout=120)
    assert len(own.detections) and np.array_equal(forked.detections, own.detections)


@pytest.mark.parametrize("fields", ["u4,c8", "u1,c8", "u8,c8", "u4,>c8", "u4,c16"])
@pytest.mark.parametrize("order", ["C", "F"])
def test_a_field_of_records_gives_what_its_copy_gives(config, samples, fields, order):
    records = np.zeros(samples.shape, fields, order)
    records["f1"] = samples
    expected = cfda.process(config, samples, RATE_HZ).detections
    assert len(expected) >= 20
    assert np.array_equal(cfda.process(config, records["f1"], RATE_HZ).detections, expected)
    pushed = cfda.Processor(config, RATE_HZ).push(records["f1"]).detections
    assert np.array_equal(pushed, expected[: len(pushed)]) and len(pushed) >= 19


def test_a_run_of_zeros_is_a_gap_in_an_array_and_in_a_stream(config, samples, caplog):
    samples = samples.copy()
    samples[:, 11_000:11_100] = 0
    whole = cfda.process(config, samples, RATE_HZ).detections
    assert set(whole["cpi"]) == set(range(20)) - {5} and "run of zeros" in caplog.text
    stream = cfda.Processor(config, RATE_HZ)
    parts = [stream.push(part) for part in np.array_split(samples, 571, axis=1)]
    pushed = np.concatenate([part.detections for part in [*parts, stream.finish()]])
    assert np.array_equal(pushed, whole)
