//! One scene saved as other tools save it, and what is said of files that are wrong.

mod common;

use std::f64::consts::PI;

use common::{Desk, RADAR, SCENE, assert_target, number, rows};
use serde_json::{Value, json};

/// Bytes in one frame of the take.
const FRAME: usize = 16;

fn desk() -> (Desk, Vec<u8>) {
    let desk = Desk::with_take(&format!("{RADAR}{SCENE}"));
    let data = desk.read("take.sigmf-data");
    (desk, data)
}

fn channel(data: &[u8], index: usize) -> Vec<u8> {
    data.chunks(FRAME).flat_map(|frame| &frame[4 * index..][..4]).copied().collect()
}

fn floats(data: &[u8]) -> Vec<u8> {
    data.chunks(2)
        .flat_map(|pair| {
            (f32::from(i16::from_le_bytes([pair[0], pair[1]])) / 32768.0).to_le_bytes()
        })
        .collect()
}

fn meta(extra: Value, captures: Value) -> String {
    let mut global =
        json!({"core:datatype": "ci16_le", "core:num_channels": 4, "core:sample_rate": 2.5e6});
    global.as_object_mut().unwrap().extend(extra.as_object().unwrap().clone());
    json!({"global": global, "captures": captures}).to_string()
}

fn npy(descr: &str, fortran: &str, shape: &str, data: &[u8]) -> Vec<u8> {
    let header = format!(
        "{:117}\n",
        format!("{{'descr': '{descr}', 'fortran_order': {fortran}, 'shape': ({shape})}}")
    );
    [b"\x93NUMPY\x01\x00\x76\x00", header.as_bytes(), data].concat()
}

#[test]
fn every_form_of_a_scene_gives_the_same_detections() {
    let (desk, data) = desk();
    let sequential: Vec<u8> = (0..4).flat_map(|index| channel(&data, index)).collect();
    for index in 0..4 {
        desk.write(&format!("set/ch{index}.sigmf-data"), channel(&data, index));
        desk.write(
            &format!("set/ch{index}.sigmf-meta"),
            meta(json!({"core:num_channels": 1}), json!([])),
        );
        desk.write(&format!("usrp.0{index}.dat"), channel(&data, index));
    }
    let streams =
        json!([{"name": "ch0"}, {"name": "ch1.sigmf-meta"}, ["ch2", "hash"], {"name": "ch3"}]);
    desk.write(
        "set/all.sigmf-collection",
        json!({"collection": {"core:streams": streams}}).to_string(),
    );
    let mut archive = tar::Builder::new(Vec::new());
    archive.append_dir_all("set", desk.path("set")).unwrap();
    desk.write("packed.sigmf", archive.into_inner().unwrap());
    desk.write("foreign.bin", [&[9; 10], &data[..8000], &[9; 6], &data[8000..], &[9; 5]].concat());
    let headers =
        json!([{"core:header_bytes": 10}, {"core:sample_start": 5e2, "core:header_bytes": "6"}]);
    desk.write(
        "foreign.sigmf-meta",
        meta(json!({"core:dataset": "foreign.bin", "core:trailing_bytes": 5}), headers),
    );
    desk.write(
        "big.sigmf-data",
        data.chunks(2).flat_map(|pair| [pair[1], pair[0]]).collect::<Vec<_>>(),
    );
    let utf16 = format!("\u{feff}{}\r\n", meta(json!({"core:datatype": "ci16_be"}), json!(null)));
    desk.write(
        "big.sigmf-meta",
        utf16.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>(),
    );
    desk.write("gnuradio.cfile", floats(&data));
    desk.write("sequential.dat", &sequential);
    desk.write(
        "swapped.dat",
        data.chunks(4).flat_map(|x| [x[2], x[3], x[0], x[1]]).collect::<Vec<_>>(),
    );
    desk.write("rows.npy", npy("<c8", "False", "4, 40000", &floats(&sequential)));
    desk.write("columns.npy", npy("<c8", "True", "4, 40000", &floats(&data)));
    desk.write("cube.NPY", npy("<c8", "True", "4, 250, 160", &floats(&data)));
    desk.write("pulses.npy", npy("<i2", "False", "160, 250, 4, 2", &data));
    desk.write("sub/replay.toml", format!("{RADAR}[backend]\nkind = 'replay'\nfiles = ['../gnuradio.cfile']\n[capture]\nformat = 'cf32_le'"));

    let expected = desk.detections("replay take");
    assert_target(&expected, 0..20);
    for form in [
        "set/all",
        "packed.sigmf",
        "packed",
        "foreign",
        "foreign.bin",
        "big",
        "rows.npy",
        "columns.npy",
        "pulses.npy",
        "cube.NPY",
        "cube.NPY --axes channels,samples,pulses",
        "gnuradio.cfile",
        "TAKE",
        "usrp.00.dat usrp.01.dat usrp.02.dat usrp.03.dat --format sc16",
        "gnuradio.cfile --format cf32_le",
        "sequential.dat --format ci16_le --arrangement sequential",
        "swapped.dat --format ci16_le --swap-iq",
    ] {
        assert!(
            desk.detections(&format!("replay {form} --config radar.toml")) == expected,
            "{form}"
        );
    }
    assert!(desk.detections("run sub/replay.toml") == expected);
    let mut piped = desk.command("replay - --format cf32_le --config radar.toml --detections -");
    let output =
        piped.stdin(std::fs::File::open(desk.path("gnuradio.cfile")).unwrap()).output().unwrap();
    assert!(rows(&String::from_utf8(output.stdout).unwrap()) == expected);
}

#[test]
fn range_and_velocity_are_right_again_after_a_gap() {
    let (desk, data) = desk();
    desk.write("gap.sigmf-data", [&data[..9100 * FRAME], &data[12_345 * FRAME..]].concat());
    let captures = json!([{"core:sample_start": 0, "core:global_index": 700}, {"core:sample_start": 9100, "core:global_index": 13_045}]);
    desk.write("gap.sigmf-meta", meta(json!({}), captures));
    let (out, log) = desk.ok("replay gap --config radar.toml --detections -");
    assert_target(&rows(&out), (0..4).chain(7..20));
    assert!(
        log.contains("CPIs 4 to 6 are dropped") && log.contains("samples lost in gaps: 3245"),
        "{log}"
    );
    let info: Value = serde_json::from_str(&desk.ok("info gap --json").0).unwrap();
    assert_eq!(
        (&info["gaps"], &info["samples"]),
        (&json!([{"start": 9100, "samples": 3245}]), &json!(36_755))
    );
}

#[test]
fn a_capture_that_starts_mid_pri_is_placed_by_an_offset_or_its_direct_path() {
    let stepped = RADAR.replace("50e3", "102.5e3");
    let desk = Desk::with_take(&format!(
        "{stepped}{}",
        SCENE.replace("}]", "}, { range_m = 0, snr_db = 35 }]")
    ));
    desk.write("late.dat", &desk.read("take.sigmf-data")[333 * FRAME..]);
    desk.write("given.toml", format!("{stepped}[timing]\nstart_sample = 167\nfirst_pulse = 2"));
    for how in ["--config given.toml", "--config radar.toml --direct-path"] {
        let mut found = desk.detections(&format!("replay late.dat --format ci16_le {how}"));
        found.retain(|row| number(row, "cpi") >= 5.0 && number(row, "range_m") > 1000.0);
        assert_target(&found, 5..20);
    }
}

#[test]
fn a_gated_capture_holds_only_a_window_of_each_pri() {
    let (desk, data) = desk();
    let gated: Vec<u8> =
        data.chunks(250 * FRAME).flat_map(|pri| &pri[60 * FRAME..180 * FRAME]).copied().collect();
    desk.write("gated.dat", &gated);
    desk.write("gated.npy", npy("<c8", "False", "160, 120, 4", &floats(&gated)));
    desk.write("start.toml", format!("{RADAR}[timing]\nwindow_start = 60\n"));
    desk.write("window.toml", format!("{RADAR}[timing]\nwindow_start = 60\nwindow_samples = 120"));
    let found =
        desk.detections("replay gated.dat --format ci16_le --config window.toml --record filled");
    assert_target(&found, 0..20);
    assert!(
        desk.detections("replay gated.npy --config start.toml") == found
            && desk.detections("replay filled") == found
    );
}

/// One record of a sonar: a real cosine sweep, its direct path at lag 159 and an echo 500 later.
#[test]
fn one_channel_and_one_pulse_work_with_a_replica_from_a_file() {
    let pulse: Vec<f64> =
        (0..400).map(|i| (PI * f64::from(i) * (0.04 + 0.0008 * f64::from(i))).cos()).collect();
    let at = |lag: usize, index: usize| {
        index.checked_sub(lag).and_then(|i| pulse.get(i)).unwrap_or(&0.0)
    };
    let bytes = |values: &mut dyn Iterator<Item = f64>| {
        values.flat_map(|x| [(x as f32).to_le_bytes(), [0; 4]]).flatten().collect::<Vec<_>>()
    };
    let desk = Desk::new();
    desk.write("pulse.bin", bytes(&mut pulse.iter().copied()));
    desk.write(
        "record.bin",
        bytes(
            &mut (0..2016)
                .map(|i| 0.5 * at(159, i) + 0.05 * at(659, i) + 1e-3 * (i as f64).powi(3).sin()),
        ),
    );
    let (csv, said) = desk.ok("profile record.bin --format cf32_le --rate 1e5 --speed 1500 --replica pulse.bin --direct-path --png p.png");
    let row = |lag: usize| {
        csv.lines()
            .nth(lag + 1)
            .unwrap()
            .split(',')
            .map(|x| x.parse().unwrap())
            .collect::<Vec<f64>>()
    };
    // A cosine of amplitude 0.5 has a power of 1/8.
    assert!(said.contains("lag 159") && desk.read("p.png").starts_with(b"\x89PNG"));
    assert!(
        (row(159)[2] + 9.03).abs() < 0.1
            && (row(659)[2] + 29.03).abs() < 0.1
            && row(659)[1] == 3.75,
        "{:?} {:?}",
        row(159),
        row(659)
    );

    let radar = "carrier_hz = 1e6\nbandwidth_hz = 8e4\noffset_hz = 0\npulse_s = 4e-3\npri_s = 0.02016\npulses = 1\npropagation_mps = 1500";
    desk.write("sonar/radar.toml", format!("[radar]\n{radar}\n[array]\ntx = 1\nrx = 1\nspacing_m = 1\n[replica]\nfile = '../pulse.bin'"));
    let found =
        desk.detections("replay record.bin --format cf32_le --rate 1e5 --config sonar/radar.toml");
    let lags: Vec<f64> =
        found.iter().map(|row| (number(row, "range_m") / 0.0075).round()).collect();
    assert_eq!(lags, [159.0, 659.0]);
}

#[test]
fn a_taper_lowers_the_sidelobes() {
    let long = RADAR.replace("pulse_s = 10e-6", "pulse_s = 50e-6").replace("50e3", "0");
    let desk = Desk::with_take(&format!("{long}{}", SCENE.replace("snr_db = 20", "snr_db = 50")));
    let sidelobe_db = |flags: &str| {
        let db: Vec<f64> = desk
            .ok(&format!("profile take{flags}"))
            .0
            .lines()
            .skip(1)
            .map(|line| line.rsplit(',').next().unwrap().parse().unwrap())
            .collect();
        db[106..130].iter().copied().fold(f64::MIN, f64::max) - db[100]
    };
    assert!(sidelobe_db("") > -20.0 && sidelobe_db(" --taper hamming") < -30.0);
    assert_target(&desk.detections("replay take --taper hamming"), 0..20);
}

#[test]
fn arrays_and_csv_export_with_the_target_where_their_axes_say() {
    let (desk, _) = desk();
    desk.ok("replay take --detections found.csv --range-doppler map.npy --gate-cube cube.npy");
    let csv = String::from_utf8(desk.read("found.csv")).unwrap();
    assert!(csv.starts_with("cpi,time_s,range_m,") && csv.lines().count() == 21);
    let last_entry = |name: &str, parts: usize| {
        let axes = desk.json(&format!("{name}.axes.json"))["axes"].as_array().unwrap().clone();
        let size =
            4 * parts * axes.iter().map(|axis| number(axis, "count") as usize).product::<usize>();
        let bytes = desk.read(&format!("{name}.npy"));
        assert_eq!(bytes.len(), 128 + 20 * size);
        let values = bytes[bytes.len() - size..].chunks(4 * parts).map(|x| {
            x.as_chunks().0.iter().map(|&part| f32::from_le_bytes(part).powi(2)).sum::<f32>()
        });
        let mut index = values.enumerate().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap().0;
        let coordinate = |axis: &Value| {
            let count = number(axis, "count") as usize;
            let place = index % count;
            index /= count;
            number(axis, "first") + place as f64 * number(axis, "step")
        };
        axes.iter().rev().map(coordinate).collect::<Vec<_>>()
    };
    let (map, cube) = (last_entry("map", 1), last_entry("cube", 2));
    assert!(
        (map[0] - 6000.0).abs() < 75.0
            && (map[1] - 25.0).abs() < 7.0
            && (cube[0] - 6000.0).abs() < 120.0,
        "{map:?} {cube:?}"
    );
}

#[test]
fn what_is_wrong_is_named_and_what_is_whole_is_processed() {
    let (desk, data) = desk();
    let replay = |form: &str| desk.ok(&format!("replay {form} --config radar.toml --detections -"));
    desk.write("cut.dat", &data[..10_000 * FRAME + 3]);
    (0..4).for_each(|index| {
        desk.write(
            &format!("{index}"),
            &channel(&data, index)[..if index == 2 { 40_000 } else { 160_000 }],
        )
    });
    for (form, expected) in [("cut.dat", "is cut off"), ("0 1 2 3", "unequal length: 2 has 10000")]
    {
        let (out, log) = replay(&format!("{form} --format ci16_le"));
        assert!(log.contains(expected), "{log}");
        assert_target(&rows(&out), 0..5);
    }

    let mut spoilt = floats(&data);
    spoilt[5000 * 2 * FRAME + 8..][..4].copy_from_slice(&f32::INFINITY.to_le_bytes());
    desk.write("inf.dat", spoilt);
    let out = desk.refused(
        "replay inf.dat --format cf32_le --config radar.toml --detections -",
        &["sample 5000 of channel 1 is (inf"],
    );
    assert_target(&rows(&out), (0..2).chain(3..20));

    desk.write("double.sigmf-data", floats(&data));
    desk.write("double.sigmf-meta", meta(json!({"core:datatype": "cf64_le"}), json!([])));
    desk.refused(
        "replay double --config radar.toml",
        &["implausible as cf64_le", "look like cf32_le"],
    );
    assert_target(&rows(&replay("double --format cf32_le").0), 0..20);

    desk.write("fortran.npy", npy("<c8", "True", "4, 200, 200", &floats(&data)));
    desk.refused("replay fortran.npy --config radar.toml", &["either of two axes", "--axes"]);

    desk.write("down.toml", RADAR.replace("pulses = 8", "pulses = 8\nchirp = 'down'"));
    assert!(
        ["opposite sign", "radar.chirp is down, not up"]
            .iter()
            .all(|part| desk.ok("replay take --config down.toml").1.contains(part))
            && !replay("take").1.contains("WARN")
    );

    desk.write("retuned.sigmf-data", &data);
    let captures = json!([{"core:frequency": 10_000.05e6}, {"core:sample_start": 8000, "core:frequency": 2e9}]);
    desk.write("retuned.sigmf-meta", meta(json!({}), captures));
    assert_target(
        &rows(
            &desk.refused("replay retuned --config radar.toml --detections -", &["at sample 8000"]),
        ),
        0..4,
    );
}

#[test]
fn metadata_cannot_reach_outside_its_folder_or_past_the_limits() {
    let (desk, _) = desk();
    let outside = desk.path("take.sigmf-data").display().to_string();
    #[cfg(unix)]
    std::fs::create_dir(desk.path("in"))
        .and_then(|()| std::os::unix::fs::symlink(&outside, desk.path("in/link")))
        .unwrap();
    for (fields, expected) in [
        (json!({"core:dataset": "../take.sigmf-data"}), "outside the recording's folder"),
        (json!({"core:dataset": outside}), "outside the recording's folder"),
        (json!({"core:dataset": "link"}), if cfg!(unix) { "a link to outside" } else { "missing" }),
        (json!({"core:num_channels": 1e9}), "must be from 1 to 1024"),
        (json!({"core:datatype": "cf24"}), "is not a sample format"),
        (json!({}), "a.sigmf-data is missing"),
    ] {
        desk.write("in/a.sigmf-meta", meta(fields, json!([])));
        desk.refused("info in/a", &[expected]);
    }
    std::fs::File::create(desk.path("huge.sigmf-meta")).unwrap().set_len(1 << 27).unwrap();
    desk.refused("info huge", &["the limit for metadata is 64 MiB"]);
}

#[test]
fn info_gives_levels_clipping_and_the_checksum() {
    let desk = Desk::new();
    // Channel 0 is a square wave at half scale, and channel 1 sits on the rails one time in four.
    desk.write("a.sigmf-data", [64, 127, 192, 0, 64, 0, 192, 0]);
    desk.write(
        "a.sigmf-meta",
        json!({"global": {"core:datatype": "ri8", "core:num_channels": 2}}).to_string(),
    );
    let info: Value = serde_json::from_str(&desk.ok("info a --json").0).unwrap();
    assert!((number(&info["levels"][0], "rms_dbfs") + 6.02).abs() < 0.01);
    assert_eq!(
        [&info["samples"], &info["levels"][0]["clipped"], &info["levels"][1]["clipped"]],
        [4, 0, 1]
    );

    // The standard's own test vector for "abc".
    let sum = "ddaf35a193617abacc417349ae20413112e6fa4e89a97ea20a9eeee64b55d39a2192992a274fc1a836ba3c23a3feebbd454d4423643ce80e2a9ac94fa54ca49f";
    desk.write(
        "b.sigmf-meta",
        json!({"global": {"core:datatype": "ru8", "core:sha512": sum}}).to_string(),
    );
    desk.write("b.sigmf-data", "abc");
    assert!(desk.ok("info b --checksum").0.contains("SHA-512    holds"));
    desk.write("b.sigmf-data", "abd");
    desk.refused("info b --checksum", &["does not have the SHA-512"]);
}

#[test]
fn a_recording_of_picked_channels_is_not_picked_from_again() {
    let desk = Desk::with_take(&format!("{RADAR}{SCENE}"));
    // A spare channel comes first, the others are in reverse, and I and Q are swapped.
    let stored =
        |frame: &[u8]| [vec![0; 4], frame.chunks(2).rev().flatten().copied().collect()].concat();
    desk.write(
        "wired.sc16",
        desk.read("take.sigmf-data").chunks(16).flat_map(stored).collect::<Vec<_>>(),
    );
    let keys = "[capture]\nchannels = 5\nuse_channels = [4, 3, 2, 1]\nswap_iq = true";
    desk.write("wired.toml", format!("{RADAR}{keys}"));
    assert_target(&desk.detections("replay wired.sc16 --config wired.toml --record again"), 0..20);
    assert_target(&desk.detections("replay again --config wired.toml"), 0..20);
    assert_target(&desk.detections("replay again"), 0..20);
}
