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

/// `cfda plan` on a board's profile, with these settings changed.
fn plan_profile(name: &str, settings: &[&str], flags: &[&str]) -> String {
    let mut command = Command::new(env!("CARGO_BIN_EXE_cfda"));
    command
        .arg("plan")
        .arg(format!("{}/hardware/profiles/{name}.toml", env!("CARGO_MANIFEST_DIR")));
    let settings = settings.iter().flat_map(|setting| ["--set", setting]);
    let output = command.args(settings).args(flags).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// The board that a profile is held against, and the warnings that name it.
fn board_warnings(name: &str, settings: &[&str]) -> (Option<String>, Vec<String>) {
    let forecast: Value = serde_json::from_str(&plan_profile(name, settings, &["--json"])).unwrap();
    let board = forecast["board"].as_str().map(str::to_owned);
    let mut warnings: Vec<String> = serde_json::from_value(forecast["warnings"].clone()).unwrap();
    warnings.retain(|warning| board.as_ref().is_none_or(|board| warning.contains(board)));
    (board, warnings)
}

#[test]
fn every_profile_names_a_known_board_and_keeps_to_its_limits() {
    for file in fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/hardware/profiles")).unwrap() {
        let path = file.unwrap().path();
        let (board, warnings) = board_warnings(path.file_stem().unwrap().to_str().unwrap(), &[]);
        assert!(board.is_some() && warnings.is_empty(), "{path:?}: {board:?}, {warnings:?}");
    }
}

#[test]
fn what_a_board_cannot_give_is_warned_of_with_what_it_can() {
    let b210_at = |clock: &str| format!("soapy.device=\"type=b200,master_clock_rate={clock}\"");
    let (slow, fast, wordy) = (b210_at("16e6"), b210_at("40e6"), b210_at("fast"));
    let remote = "soapy.device=\"driver=remote, remote:driver=lime\"";
    let cases: &[(&str, &[&str], Option<&str>)] = &[
        ("b210", &["radar.carrier_hz=10e9"], Some("70 to 6000 MHz, not to 10000.0125 MHz")),
        ("b210", &["radar.carrier_hz=10e9", "soapy.converter_hz=8e9"], None),
        ("b210", &["soapy.converter_hz=2.4e9"], Some("not to 50.0125 MHz")),
        ("b210", &["radar.carrier_hz=5.8e9"], None),
        ("b210", &["radar.carrier_hz=5.8e9", remote], Some("LimeSDR tunes from 0.1 to 3800")),
        ("b210", &["sampling.rate_hz=30.72e6"], None),
        ("b210", &["sampling.rate_hz=40e6"], Some("30720000 Hz with two channels")),
        ("b210", &["sampling.rate_hz=40e6", "array.tx=1", "array.rx=1"], None),
        ("b210", &[&slow], Some("rate_hz = 4000000 or 5333333.333")),
        ("b210", &[&slow, "sampling.rate_hz=5333333.333"], None),
        ("b210", &[&fast], Some("cannot run at master_clock_rate=40e6")),
        ("b210", &[&fast, "array.tx=1", "array.rx=1"], None),
        ("b210", &[&wordy], Some("cannot run at master_clock_rate=fast")),
        ("b210", &["array.tx=1"], Some("two channels one way and one the other")),
        ("b210", &["array.rx=1", "soapy.receive_only=true"], None),
        ("x310", &["sampling.rate_hz=6e6"], Some("rate_hz = 5882352.941 or 6060606.061")),
        ("x310", &["sampling.rate_hz=250e6"], Some("rate_hz = 200000000")),
        ("x310", &["soapy.rx.channels=[0, 2]"], Some("no channel 2")),
        ("n310", &["sampling.rate_hz=5e6"], Some("122.88 MHz")),
        ("n310", &["sampling.rate_hz=5e6", "soapy.device=\"type=n3xx\""], None),
        ("n310", &["soapy.device=\"type=n3xx,master_clock_rate=1e8\""], Some("125e6 or 122.88e6")),
        ("n310", &["array.tx=8"], Some("has 4 tx channels")),
        ("n310-pair", &["array.rx=9"], Some("has 8 rx channels")),
        ("limesdr", &["sampling.rate_hz=70e6"], Some("100000 to 61440000 Hz")),
        ("bladerf2", &["radar.bandwidth_hz=1e5", "sampling.rate_hz=5e5"], Some("520834 to")),
    ];
    for (name, settings, expected) in cases {
        let (board, warnings) = board_warnings(name, settings);
        let is_right = match (warnings.as_slice(), expected) {
            ([], None) => true,
            ([warning], Some(expected)) => warning.contains(expected),
            _ => false,
        };
        assert!(board.is_some() && is_right, "{name} with {settings:?}: {warnings:?}");
    }
}

#[test]
fn a_usrp_divides_by_a_large_number_only_if_it_is_even() {
    let warnings = |divisor: f64| {
        let rate = format!("sampling.rate_hz={}", 200e6 / divisor);
        board_warnings("x310", &["radar.bandwidth_hz=5e4", &rate]).1.len()
    };
    assert_eq!([255.0, 257.0, 258.0, 514.0, 516.0, 1024.0].map(warnings), [0, 1, 0, 1, 0, 1]);
}

#[test]
fn the_text_names_the_board_and_an_unknown_one_is_not_judged() {
    let text = plan_profile("limesdr", &["radar.carrier_hz=5.8e9"], &[]);
    assert!(text.contains("Board       checked against the limits of the LimeSDR"), "{text}");
    assert!(text.contains("Warning     the LimeSDR tunes from"), "{text}");
    let n320 = "soapy.device=\"type=n3xx,product=n320,master_clock_rate=200e6\"";
    assert_eq!(board_warnings("n310", &[n320]), (None, Vec::new()));
    assert!(!plan_profile("n310", &[n320], &[]).contains("Board"));
}
