//! `cfda plan`, run as a user would run it.

use std::fs;
use std::process::{Command, Output};

use serde_json::{Value, json};
use tempfile::TempDir;

const LIGHT_MPS: f64 = 299_792_458.0;

/// A folder that holds the paper's Table I as `radar.toml`, with this offset and more tables.
fn folder(offset_hz: f64, more: &str) -> TempDir {
    let config = format!(
        "[radar]\ncarrier_hz = 10e9\nbandwidth_hz = 1e6\noffset_hz = {offset_hz:?}\n\
         pulse_s = 10e-6\npri_s = 100e-6\npulses = 8\n\
         [array]\ntx = 8\nrx = 8\nspacing_m = 0.015\n{more}"
    );
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("radar.toml"), config).unwrap();
    folder
}

fn plan(folder: &TempDir, flags: &[&str]) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_cfda"));
    command.current_dir(folder).args(["plan", "radar.toml"]).args(flags).output().unwrap()
}

fn forecast(offset_hz: f64, more: &str) -> Value {
    serde_json::from_slice(&plan(&folder(offset_hz, more), &["--json"]).stdout).unwrap()
}

fn refusal(output: Output) -> String {
    assert_eq!((output.status.code(), output.stdout.len()), (Some(1), 0));
    String::from_utf8(output.stderr).unwrap()
}

#[test]
fn table_i_has_the_figures_that_theory_gives() {
    let forecast = forecast(50e3, "");
    // Σ sinc((i − m)/2) over eight elements.
    let energy = 8.0 + 4.0 / std::f64::consts::PI * (7.0 - 5.0 / 3.0 + 3.0 / 5.0 - 1.0 / 7.0);
    for (key, expected) in [
        ("band_hz", 1.35e6),
        ("least_sample_rate_hz", 1.35e6),
        ("receive_bytes_per_s", 2.5e6 * 8.0 * 4.0),
        ("range_resolution_m", LIGHT_MPS / 2e6),
        ("velocity_resolution_mps", LIGHT_MPS / 10e9 / (2.0 * 800e-6)),
        ("unambiguous_range_m", LIGHT_MPS * 50e-6),
        ("unambiguous_velocity_mps", LIGHT_MPS / 10e9 / 400e-6),
        ("secondary_ambiguity_m", LIGHT_MPS / 100e3),
        ("unsuppressed_count", 5.0),
        ("late_repeater_pris", 1.0),
        ("gain_db", 10.0 * (64.0 * energy).log10()),
        ("phased_array_gain_db", 10.0 * 4096f64.log10()),
        ("fda_mimo_gain_db", 10.0 * 512f64.log10()),
    ] {
        let got = forecast[key].as_f64().unwrap();
        assert!((got / expected - 1.0).abs() < 1e-9, "{key} = {got}, not {expected}");
    }
}

#[test]
fn a_fractional_step_trades_gain_for_range() {
    let forecast = forecast(101.25e3, "");
    assert_eq!(forecast["late_repeater_pris"], 8);
    assert_eq!(forecast["gain_db"], forecast["fda_mimo_gain_db"]);
    assert_eq!(forecast["lit_sector_deg"], json!([-90.0, 90.0]));
    assert_eq!(forecast["suggestions"][0]["offset_hz"], 100e3);
}

#[test]
fn the_text_says_what_the_offset_is_for() {
    let text = String::from_utf8(plan(&folder(50e3, ""), &[]).stdout).unwrap();
    for expected in ["Δf·T = 5 (whole)", "Good for    ground clutter", "offset_hz = 101250"] {
        assert!(text.contains(expected), "{text}");
    }
}

#[test]
fn a_rate_that_is_too_low_is_a_finding_and_not_an_error() {
    let forecast = forecast(1e6, "[sampling]\nrate_hz = 2.5e6");
    assert_eq!(forecast["least_sample_rate_hz"], 8e6);
    assert!(forecast["warnings"][0].as_str().unwrap().contains("does not fit the sample rate"));
}

#[test]
fn the_pattern_is_drawn_but_never_over_the_config() {
    let folder = folder(50e3, "");
    assert!(plan(&folder, &["--pattern", "beam.png"]).status.success());
    assert!(fs::read(folder.path().join("beam.png")).unwrap().starts_with(b"\x89PNG"));
    assert!(refusal(plan(&folder, &["--pattern", "./radar.toml"])).contains("is also an input"));
    assert!(refusal(plan(&folder, &["--pattern", "none/beam.png"])).contains("none/beam.png"));
    assert!(plan(&folder, &[]).status.success());
}

#[test]
fn a_bad_config_is_refused_by_key() {
    assert!(refusal(plan(&folder(50e3, "[look]\nangle_deg = 91"), &[])).contains("look.angle_deg"));
}
