//! `cfda figures`, run as a user would run it, with its data held against theory.

use std::fs;
use std::path::Path;
use std::process::{Command, Output};

use tempfile::TempDir;

fn figures(out: &Path, flags: &[&str]) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_cfda"));
    command.args(["figures", "--out"]).arg(out).args(flags).output().unwrap()
}

/// A figure's CSV, with NaN for its empty cells.
struct Data {
    names: Vec<String>,
    rows: Vec<Vec<f64>>,
}

impl Data {
    fn read(folder: &Path, number: u8) -> Self {
        let text = fs::read_to_string(folder.join(format!("fig{number:02}.csv"))).unwrap();
        let (header, body) = text.split_once('\n').unwrap();
        let cell = |text: &str| if text.is_empty() { f64::NAN } else { text.parse().unwrap() };
        Self {
            names: header.split(',').map(str::to_owned).collect(),
            rows: body.lines().map(|line| line.split(',').map(cell).collect()).collect(),
        }
    }

    /// A column's value in the row that starts with `place`.
    fn at(&self, place: &[f64], name: &str) -> f64 {
        let column = self.names.iter().position(|other| other == name).expect(name);
        self.rows.iter().find(|row| row.starts_with(place)).unwrap()[column]
    }

    /// The range and the height of a column's peak.
    fn peak(&self, column: usize) -> (f64, f64) {
        let row = self.rows.iter().max_by(|a, b| a[column].total_cmp(&b[column])).unwrap();
        (row[0], row[column])
    }
}

#[track_caller]
fn assert_near(got: f64, expected: f64, tolerance: f64) {
    assert!((got - expected).abs() <= tolerance, "{got} is not within {tolerance} of {expected}");
}

/// E² for Table I: the sum of the element waveforms' Gram matrix.
fn energy(offset_hz: f64) -> f64 {
    let sinc = |x: f64| if x == 0.0 { 1.0 } else { x.sin() / x };
    let overlap = |apart: i32| sinc(std::f64::consts::PI * f64::from(apart) * offset_hz * 10e-6);
    (0..64).map(|pair| overlap(pair / 8 - pair % 8)).sum()
}

fn db(power: f64) -> f64 {
    10.0 * power.log10()
}

/// One test, because drawing them all is the slow part.
#[test]
fn every_figure_is_drawn_and_its_data_follow_theory() {
    let folder = TempDir::new().unwrap();
    let out = folder.path().join("new/figures");
    let output = figures(&out, &[]);
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    for number in 3..=12 {
        let image = fs::read(out.join(format!("fig{number:02}.png"))).unwrap();
        let reader = png::Decoder::new(std::io::Cursor::new(image)).read_info().unwrap();
        assert!(reader.info().width > 1000);
        let data = Data::read(&out, number);
        assert!(data.rows.len() > 30 && data.rows.iter().all(|row| row.len() == data.names.len()));
    }
    check_profiles(&out);
    check_jamming(&out);
    check_clutter(&out);
}

fn check_profiles(out: &Path) {
    let (conventional, proposed) = (Data::read(out, 3), Data::read(out, 4));
    // The last two were worked out separately in NumPy.
    for (column, expected) in (1..).zip([8000.0, 1000.0, 1144.0, 2229.0]) {
        assert_near(conventional.peak(column).1, expected, 0.01 * expected);
    }
    assert_eq!((proposed.names[0].as_str(), proposed.names.len()), ("range_m", 5));
    for (column, offset_hz) in (1..).zip([100e3, 50e3, 10e3, 0.0]) {
        let (range_m, peak) = proposed.peak(column);
        assert_eq!(range_m, 12_000.0);
        assert_near(peak / (1000.0 * energy(offset_hz)), 1.0, 0.002);
    }
}

fn check_jamming(out: &Path) {
    for (number, jammer_m, fda_mimo_nulls) in [(5, 12_500.0, true), (6, 12_600.0, false)] {
        let (map, jammer) = (Data::read(out, number), [jammer_m, 0.0]);
        assert_near(map.at(&jammer, "c_fda_50_khz_before_db"), 30.0, 0.1);
        assert_near(map.at(&[12_000.0, 0.0], "c_fda_50_khz_after_db"), 10.0, 0.1);
        assert!(map.at(&jammer, "c_fda_50_khz_after_db") < -30.0);
        assert_eq!(map.at(&jammer, "fda_mimo_1_mhz_after_db") < 0.0, fda_mimo_nulls);

        let curves = Data::read(out, number + 2);
        let sinr_db = |name: &str| curves.at(&[10.0], name);
        let fda_mimo_db = if fda_mimo_nulls { db(5120.0) } else { -20.0 };
        assert_near(sinr_db("model_fda_mimo_1_mhz_db"), fda_mimo_db, 0.1);
        assert_near(sinr_db("model_c_fda_50_khz_db"), db(5120.0 * energy(50e3)), 0.3);
        // On samples the gain is E²NK, and the paper's receiver only has its range sidelobes.
        let fitted_db = sinr_db("measured_c_fda_50_khz_bank_and_echo_fit_db");
        assert_near(fitted_db, db(640.0 * energy(50e3)), 1.5);
        let optimum_db = sinr_db("optimum_c_fda_50_khz_mfm_and_mmf_db");
        assert_near(sinr_db("measured_c_fda_50_khz_mfm_and_mmf_db"), optimum_db, 1.5);
        assert!(optimum_db < 10.0);
    }
}

fn check_clutter(out: &Path) {
    // Straight ahead, the ring at 6 km has a Doppler of 0.5·cos 30°, and the far rings nearly 0.5.
    let (spectrum, after) = (Data::read(out, 9), Data::read(out, 10));
    let (near, far) = ([0.435, 6000.0], [0.5, 6000.0]);
    for radar in ["c_fda_50_khz_db", "c_fda_51.25_khz_db"] {
        assert!(spectrum.at(&near, radar) > spectrum.at(&[0.1, 6000.0], radar) + 25.0);
        assert_near(after.at(&near, radar), 10.0 - spectrum.at(&near, radar), 1e-3);
    }
    assert!(spectrum.at(&far, "c_fda_50_khz_db") > spectrum.at(&far, "c_fda_51.25_khz_db") + 30.0);

    // Far from the clutter, little of the gain is lost: E²MNK in the model, E²NK on samples.
    let losses = Data::read(out, 11);
    let clear_db = 50.0 + db(64.0 * energy(50e3));
    assert_near(losses.at(&[0.9], "model_c_fda_50_khz_db"), clear_db + db(8.0), 1.5);
    assert_near(losses.at(&[0.9], "measured_c_fda_50_khz_db"), clear_db, 3.0);
    assert!(losses.at(&[0.49], "measured_c_fda_50_khz_db") < clear_db - 30.0);

    // No trained method beats the known covariance.
    for row in Data::read(out, 12).rows {
        assert!(row[1..].chunks(5).all(|set| set.iter().all(|&loss| loss <= set[0] + 1e-3)));
    }
}

#[test]
fn only_the_chosen_figures_are_drawn() {
    let folder = TempDir::new().unwrap();
    assert!(figures(folder.path(), &["--only", "4"]).status.success());
    let entries = fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap().file_name());
    let mut names: Vec<_> = entries.collect();
    names.sort();
    assert_eq!(names, ["fig04.csv", "fig04.png"]);
}

#[test]
fn bad_arguments_are_refused_and_nothing_is_overwritten() {
    let folder = TempDir::new().unwrap();
    let file = folder.path().join("fig04.csv");
    fs::write(&file, "kept").unwrap();
    fs::hard_link(&file, folder.path().join("fig04.png")).unwrap();
    for (out, flags, expected) in [
        (file.as_path(), &[][..], "is not a folder"),
        (folder.path(), &["--only", "2"], "--only = 2 must be from 3 to 12"),
        (folder.path(), &[], "is named for two outputs"),
    ] {
        let output = figures(out, flags);
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(1) && message.contains(expected), "{message}");
    }
    assert_eq!(fs::read_to_string(file).unwrap(), "kept");
}
