//! `--tracks` and the summary that is made from it, from simulated samples.

mod common;

use std::collections::BTreeSet;

use common::{Desk, RADAR, number, rows};
use serde_json::Value;

/// 150 m and 27 m/s cells, 12.8 ms CPIs, and 24 dB of gain. The Doppler shift folds at 436 m/s.
const UHF: &str = "[radar]
carrier_hz = 430e6
bandwidth_hz = 1e6
offset_hz = 0
pulse_s = 40e-6
pri_s = 400e-6
pulses = 32
[array]
tx = 2
rx = 2
spacing_m = 0.348
[sampling]
rate_hz = 1.25e6
";
const CPI_S: f64 = 0.0128;

/// The rows and the summary.
fn track(config: &str, flags: &str) -> (Vec<Value>, String) {
    let desk = Desk::new();
    desk.write("sky.toml", config);
    let (lines, summary) = desk.ok(&format!("run sky.toml --tracks - {flags}"));
    (rows(&lines), summary)
}

fn ids(rows: &[Value]) -> BTreeSet<u64> {
    rows.iter().map(|row| row["track"].as_u64().unwrap()).collect()
}

fn middle_s(row: &Value) -> f64 {
    number(row, "time_s") + CPI_S / 2.0
}

#[test]
fn a_target_that_turns_is_one_track_on_its_circle_and_one_row_of_the_summary() {
    let target = "[[scene.targets]]\nrange_m = 5000\nvelocity_mps = 300\nsnr_db = 3\nturn_dps = 30";
    let (rows, summary) = track(&format!("{UHF}{target}"), "--duration 4");
    assert!(ids(&rows).len() == 1 && rows.len() > 300);
    let radius_m = 300.0 / 30_f64.to_radians();
    for row in &rows[20..] {
        let (sine, cosine) = (30.0 * middle_s(row)).to_radians().sin_cos();
        let (out_m, right_m) = (5000.0 - radius_m * sine, -radius_m * (1.0 - cosine));
        let range_m = out_m.hypot(right_m);
        let closing_mps = 300.0 * (out_m * cosine + right_m * sine) / range_m;
        for (key, truth, deviation) in [
            ("range_m", range_m, "range_sd_m"),
            ("angle_deg", right_m.atan2(out_m).to_degrees(), "angle_sd_deg"),
            ("velocity_mps", closing_mps, "velocity_sd_mps"),
        ] {
            assert!(
                (number(row, key) - truth).abs() < 5.0 * number(row, deviation),
                "{truth}: {row}"
            );
        }
        assert!(row["suspect"].is_null() && number(row, "range_sd_m") < 4.0, "{row}");
    }
    assert_eq!(summary.lines().filter(|line| line.ends_with("target")).count(), 1, "{summary}");
}

#[test]
fn a_target_of_12_db_is_held_though_it_is_seldom_detected() {
    let sky = format!("{UHF}[[scene.targets]]\nrange_m = 27e3\nvelocity_mps = 170\nsnr_db = -12");
    let (rows, _) = track(&sky, "--duration 3");
    let is_on = |row: &Value| (number(row, "range_m") - 27e3 + 170.0 * middle_s(row)).abs() < 75.0;
    assert!(ids(&rows).len() == 1 && rows.len() > 200 && rows.iter().all(is_on));

    let (unfed, _) = track(&format!("{sky}\n[tracker]\nfalse_alarm_rate = 1e-8"), "--duration 3");
    let seen = |rows: &[Value]| rows.iter().filter(|row| row["coasting"] == false).count();
    assert!(2 * seen(&rows) > 3 * seen(&unfed), "{} and {}", seen(&rows), seen(&unfed));
}

#[test]
fn a_long_chirp_shifts_neither_an_aliased_track_nor_an_unfitted_one() {
    // Each 100 m/s that a filter does not match moves an echo by 7 m.
    for chirp in ["up", "down"] {
        let radar = UHF.replace("40e-6", &format!("160e-6\nchirp = '{chirp}'"));
        let sky = "[detector]\nmax_echoes = 1\n[scene]\ntargets = [
            { range_m = 5e3, velocity_mps = -1000, snr_db = 10 },
            { range_m = 34e3, velocity_mps = 400, snr_db = 0 }]";
        let (rows, summary) = track(&format!("{radar}{sky}"), "--duration 1");
        for (row, (range_m, closing_mps)) in
            rows[rows.len() - 2..].iter().zip([(5e3, -1e3), (34e3, 400.0)])
        {
            assert!(
                (number(row, "range_m") - range_m + closing_mps * middle_s(row)).abs() < 8.0,
                "{row}"
            );
            assert!((number(row, "velocity_mps") - closing_mps).abs() < 2.0, "{row}");
        }
        assert!(
            summary.contains("unaliased by its ranges; its Doppler shift alone says -12"),
            "{summary}"
        );
    }
}

#[test]
fn a_target_passes_the_end_of_a_pri_with_its_id_its_speed_and_its_sinr() {
    for (offset_hz, range_m, velocity_mps) in [(50e3, 15_030, 60.0), (52.5e3, 14_900, -220.0)] {
        let radar = RADAR.replace("50e3", &offset_hz.to_string());
        let sky = format!(
            "[scene]\ntargets = [{{ range_m = {range_m}, velocity_mps = {velocity_mps}, snr_db = 15 }}]"
        );
        let (rows, summary) = track(&format!("{radar}{sky}"), "--duration 1.4");
        let is_right = |row: &Value| {
            row["suspect"].is_null() && (number(row, "velocity_mps") - velocity_mps).abs() < 2.0
        };
        assert!(ids(&rows).len() == 1 && rows[300..].iter().all(is_right), "{summary}");
        let line = summary.lines().find(|line| line.starts_with("SINR")).unwrap();
        let figures: Vec<f64> = line.split(' ').filter_map(|word| word.parse().ok()).collect();
        assert!((figures[1] - figures[3]).abs() < 1.0, "{line}");
    }
}

#[test]
fn a_target_keeps_its_id_through_a_blind_speed() {
    let sky = "[scene]\nhardware.leakage_db = 40
        targets = [{ range_m = 5000, velocity_mps = 135, snr_db = 15, accel_mps2 = 20 }]";
    let (rows, summary) =
        track(&format!("{}{sky}", RADAR.replace("pulses = 8", "pulses = 16")), "--duration 1.4");
    let last = rows.last().unwrap();
    assert!(
        ids(&rows).len() == 1 && (number(last, "velocity_mps") - 163.0).abs() < 1.0,
        "{summary}"
    );
}

#[test]
fn a_window_that_folds_away_is_warned_of() {
    assert!(
        track(&format!("{RADAR}[receiver]\nwindow_m = [14e3, 22e3]"), "--cpis 0..1")
            .1
            .contains("ranges fold")
    );
}

#[test]
fn each_kind_of_false_target_is_marked_and_the_target_is_not() {
    let sky = "[scene]
        targets = [{ range_m = 20e3, velocity_mps = 200, snr_db = 2 }]
        repeaters = [
            { range_m = 20e3, velocity_mps = 200, inr_db = 12, delay_s = 60e-6 },
            { range_m = 40e3, velocity_mps = -90, inr_db = 12, doppler_hz = 500 },
            { range_m = 20e3, at_s = 0, start_s = 0.4, velocity_mps = 200, inr_db = 14, accel_mps2 = -70, manoeuvre_s = [0.5, 9] }]";
    let (rows, summary) = track(&format!("{UHF}{sky}"), "--duration 2");
    let last = &rows[rows.len() - 4..];
    let verdicts: Vec<_> = last.iter().map(|row| row["suspect"].as_str()).collect();
    assert_eq!(
        verdicts,
        [None, Some("pulled-off"), Some("follows-nearer"), Some("doppler-mismatch")]
    );
    assert!(
        last[0]["track"] == rows[0]["track"]
            && last[1..3].iter().all(|x| x["related"] == rows[0]["track"])
    );
    assert_eq!(summary.matches("suspect: ").count(), 3, "{summary}");
}

#[test]
fn csv_holds_what_json_does_and_a_key_thins_both() {
    let desk = Desk::new();
    let sky = "[scene]\ntargets = [{ range_m = 6000, snr_db = 20 }]\n[tracker]\ninterval_s = 0.008";
    desk.write("sky.toml", format!("{RADAR}{sky}"));
    desk.ok("run sky.toml --duration 0.04 --tracks tracks.csv --record take");
    let (json, csv) = (rows(&desk.ok("replay take --tracks -").0), desk.read("tracks.csv"));
    assert_eq!(
        json.iter().map(|row| number(row, "cpi")).collect::<Vec<_>>(),
        [10.0, 20.0, 30.0, 40.0]
    );
    assert_eq!(desk.ok("replay take --tracks - --csv").0.as_bytes(), csv);
    let csv = String::from_utf8(csv).unwrap();
    let table: Vec<Vec<&str>> = csv.lines().map(|line| line.split(',').collect()).collect();
    assert_eq!((table.len(), table[0].len()), (5, json[0].as_object().unwrap().len()));
    for (fields, row) in table[1..].iter().zip(&json) {
        for (name, field) in table[0].iter().zip(fields) {
            let value = serde_json::from_str(field).unwrap_or(Value::Null);
            assert!(
                row.get(name)
                    .is_some_and(|x| *x == value || x.is_number() && x.as_f64() == value.as_f64()),
                "{name}"
            );
        }
    }
    desk.refused("replay take --tracks out.npy", &["--tracks", ".npy"]);
    desk.refused("replay take --tracks a --detections a", &["two outputs"]);
    desk.refused("replay take --csv", &["--detections", "--tracks"]);
}

#[test]
fn a_looped_replay_starts_its_tracks_afresh_and_loses_nothing() {
    let desk = Desk::new();
    let sky = "[scene]\ntargets = [{ range_m = 9e3, velocity_mps = 150, snr_db = 3 }]\nhardware.leakage_db = 50";
    desk.write("sky.toml", format!("{}{sky}", UHF.replace("offset_hz = 0", "offset_hz = 2.5e3")));
    desk.ok("simulate sky.toml --out take --duration 0.5");
    let (lines, said) = desk.ok("replay take --loop --duration 2 --tracks -");
    let rows = rows(&lines);
    assert!(ids(&rows).len() == 4 && rows.iter().all(|row| row["suspect"].is_null()), "{said}");
    assert!(
        said.contains("Losses  none") && !said.contains("WARN") && !said.contains("Blind"),
        "{said}"
    );
}

#[test]
fn the_summary_says_when_its_sinr_cannot_be_trusted() {
    let sky = |speed: u32| {
        format!(
            "{RADAR}[scene]\ntargets = [{{ range_m = 6000, velocity_mps = 25, snr_db = 10 }}]
            repeaters = [{{ range_m = 6500, velocity_mps = {speed}, inr_db = 40 }}]"
        )
    };
    let summary = |speed, flags: &str| track(&sky(speed), &format!("--duration 0.2{flags}")).1;
    assert!(
        summary(25, "")
            .contains("not to be trusted: the repeater at 6500 m has the target's Doppler")
    );
    assert!(!summary(26, "").contains("trusted"));
    assert!(summary(26, " --probe 11000,0,0").contains("no steady echo there"));
}

#[test]
fn a_run_too_short_for_tracks_lists_its_detections() {
    let (rows, summary) =
        track(&format!("{UHF}[scene]\ntargets = [{{ range_m = 9e3, snr_db = 9 }}]"), "--cpis 0..1");
    assert!(
        rows.is_empty()
            && summary.contains("too few CPIs for tracks")
            && summary.contains("target\n"),
        "{summary}"
    );
}

#[test]
fn bad_keys_for_the_tracker_and_for_paths_are_named() {
    let desk = Desk::new();
    let target = "[[scene.targets]]\nrange_m = 1e3\nsnr_db = 0";
    for (tables, expected) in [
        ("[tracker]\ncoast = 1".to_owned(), "did you mean `coast_s`"),
        ("[tracker]\nfalse_alarm_rate = 0.5".to_owned(), "tracker.false_alarm_rate = 0.5"),
        ("[tracker]\ninterval_s = nan".to_owned(), "tracker.interval_s = NaN"),
        (format!("{target}\nmanoeuvre_s = [2, 1]"), "manoeuvre_s = [2, 1] must end after"),
        (format!("[scene]\nhold_ranges = true\n{target}\nturn_dps = 1"), "scene.hold_ranges"),
    ] {
        desk.write("bad.toml", format!("{RADAR}{tables}"));
        desk.refused("run bad.toml", &[expected]);
    }
}
