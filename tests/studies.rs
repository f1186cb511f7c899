//! What a study needs: `--set`, `--summary`, and a link budget whose plan comes true.

mod common;

use std::f64::consts::PI;

use common::{Desk, RADAR, SCENE, number, rows};
use serde_json::{Value, json};

const BUDGET: &str =
    "[budget]\npower_w = 20\ntx_gain_db = 12\nrx_gain_db = 9\nnoise_figure_db = 5\nlosses_db = 2\n";
/// Unlike [`RADAR`] in every key, with a fractional Δf·T.
const OTHER: &str = "[radar]
carrier_hz = 3e9
bandwidth_hz = 2e6
offset_hz = 55e3
pulse_s = 20e-6
pri_s = 100e-6
pulses = 16
[array]
tx = 2
rx = 2
spacing_m = 0.05
";

fn desk(config: &str) -> Desk {
    let desk = Desk::new();
    desk.write("radar.toml", config);
    desk
}

fn printed(desk: &Desk, arguments: &str) -> Value {
    serde_json::from_str(&desk.ok(arguments).0).unwrap()
}

fn db(power: f64) -> f64 {
    10.0 * power.log10()
}

/// [`RADAR`]'s wavelength, and [`BUDGET`]'s noise in W/Hz.
const WAVELENGTH_M: f64 = 0.029_979_245_8;
fn noise_density() -> f64 {
    1.380_649e-23 * 290.0 * 10_f64.powf(0.5)
}

/// The radar equation, for one element's pulse.
fn snr_db(rcs_m2: f64, range_m: f64) -> f64 {
    let received_w = 20.0 * 10_f64.powf(1.2 + 0.9 - 0.2) * WAVELENGTH_M.powi(2) * rcs_m2
        / ((4.0 * PI).powi(3) * range_m.powi(4));
    db(received_w * 10e-6 / noise_density())
}

#[test]
fn a_key_that_is_set_acts_as_it_would_in_the_file() {
    let desk = desk(&format!("{RADAR}{SCENE}"));
    let edited = format!("{RADAR}{SCENE}").replace("50e3", "1e5").replace("= 20", "= 9");
    desk.write(
        "edited.toml",
        edited + "jammers = [{ angle_deg = 30, jnr_db = 20 }]\n[receiver]\ntaper = 'hann'",
    );
    let set = "--set radar.offset_hz=1e5 --set scene.targets[0].snr_db=9 --set receiver.taper=hann \
               --set scene.jammers[0].angle_deg=30 --set scene.jammers[0].jnr_db=20";
    for command in ["run --duration 0.008 --detections -", "plan --json"] {
        let expected = desk.ok(&format!("{command} edited.toml")).0;
        assert!(!expected.is_empty());
        assert_eq!(desk.ok(&format!("{command} radar.toml {set}")).0, expected);
    }
    desk.ok("simulate edited.toml --out a --duration 0.008");
    desk.ok(&format!("simulate radar.toml --out b --duration 0.008 {set}"));
    assert!(desk.read("a.sigmf-data") == desk.read("b.sigmf-data"));
    assert_eq!(desk.ok("profile a").0, desk.ok("profile b").0);
    assert_ne!(desk.ok("profile a").0, desk.ok("profile a --set receiver.taper=none").0);
}

#[test]
fn built_in_and_carried_configs_can_be_changed() {
    let desk = Desk::with_take(&format!("{RADAR}{SCENE}"));
    for command in ["run --duration 0.016", "replay take", "replay take --config radar.toml"] {
        let summary = printed(&desk, &format!("{command} --set radar.pulses=16 --summary -"));
        assert_eq!(summary["cpis"], 10, "{command}");
        assert_eq!(summary["overrides"], json!({"radar.pulses": 16}));
    }
    desk.refused("replay take --set capture.swap_iq=true", &["--set capture.swap_iq", "--config"]);
}

#[test]
fn a_path_that_is_set_is_relative_to_the_working_folder() {
    let desk = Desk::with_take(&format!("{RADAR}{SCENE}"));
    let replay = format!("{RADAR}[backend]\nkind = 'replay'\nfiles = ['../take']");
    desk.write("deep/radar.toml", replay);
    for set in ["radar.pulses=8", "backend.files[0]=take", "backend.files=['take']"] {
        assert_eq!(desk.detections(&format!("run deep/radar.toml --set {set}")).len(), 20);
    }
}

#[test]
fn a_bad_override_is_refused_by_flag_and_key() {
    let desk = desk(&format!("{RADAR}{SCENE}"));
    for (set, expected) in [
        ("radar.ofset_hz=1", "did you mean `offset_hz`?"),
        ("radar.offset_hz=50k", "expected a number"),
        ("radar.pulses=0", "must be from 1 to 4096"),
        ("radar.pulses", "KEY=VALUE"),
        ("radar.pulses.x=1", "radar.pulses is not a table"),
        ("radar[0]=1", "radar is not a list"),
        ("scene.targets.snr_db=1", "scene.targets[0].snr_db"),
        ("scene.targets[2].snr_db=1", "next entry is scene.targets[1]"),
        ("scene.targets[0].rcs_m2=1", "cannot be given together"),
        ("scene.targets[0]={range_m=9,rcs_m2=1}", "needs a [budget]"),
        ("scene.jammers=[{angle_deg=0,erp_w=1}]", "range_m must be given together"),
        ("replica.file=none.npy", "none.npy"),
    ] {
        let flags = format!("--set look.angle_deg=1 --set {set} --set scene.seed=2");
        desk.refused(&format!("run radar.toml {flags}"), &["--set", set, expected]);
    }
    desk.write("bad.toml", RADAR.replace("rx = 4", "rx = 0"));
    desk.refused("plan bad.toml --set radar.pulses=4", &["error: bad.toml: array.rx = 0"]);
    desk.ok("plan bad.toml --set array.rx=4");
}

#[test]
fn the_json_summary_says_what_the_text_does() {
    let desk = desk(&format!("{RADAR}{SCENE}"));
    let text = desk.ok("run radar.toml --duration 0.16 --summary out.json").0;
    let summary = desk.json("out.json");
    let (track, sinr) = (&summary["tracks"][0], &summary["sinr"]);
    assert_eq!((&summary["version"], &summary["cpis"]), (&json!(1), &json!(200)));
    assert!(track["simulated_as"] == "target" && track["may_be_aliased"] == true, "{track}");
    assert!(sinr["doubt"].is_null() && summary["losses"]["dropped_cpis"] == 0);
    for expected in [
        format!("{:.1} dB with adaptation", number(sinr, "sinr_db")),
        format!("the bound is {:.1} dB", number(sinr, "bound_db")),
        format!("{:8.1} {:9.1}  target", number(track, "sinr_db"), number(track, "bound_db")),
        format!("{:.1} × real time", number(&summary["speed"], "times_real_time")),
        track["remarks"][0].as_str().unwrap().to_owned(),
    ] {
        assert!(text.contains(&expected), "{expected}: {text}");
    }
    let jammer = "--set scene.jammers=[{angle_deg=0,jnr_db=40}]";
    let short = printed(&desk, &format!("run radar.toml --duration 0.016 --summary - {jammer}"));
    assert_eq!(short["sinr"]["doubt"], "too-few-cpis");
    assert_eq!(short["blindness"][0]["cause"], "main-beam");

    desk.refused("run radar.toml --summary out.csv", &["--summary does not write .csv"]);
    desk.refused("run radar.toml --summary radar.toml", &["is also an input"]);
    desk.refused("run radar.toml --summary a.json --tracks a.json", &["two outputs"]);
}

#[test]
fn levels_follow_the_radar_equation_pulse_by_pulse() {
    let scene = "[scene]\ntargets = [{ range_m = 400, velocity_mps = 1500, rcs_m2 = 1e5 }]";
    let desk = desk(&format!("{}{BUDGET}{scene}", RADAR.replace("tx = 3", "tx = 1")));
    let jammer = "--set scene.jammers=[{angle_deg=0,erp_w=2,range_m=3e4,start_s=0.1}]";
    desk.ok(&format!("simulate radar.toml --out take --duration 0.12 {jammer}"));
    let data = desk.read("take.sigmf-data");
    let values: Vec<f64> =
        data.as_chunks().0.iter().map(|x| f32::from_le_bytes(*x).into()).collect();
    // The energy of each PRI in one channel, over the noise of one sample.
    let energy = |pri: &[f64]| pri.iter().map(|x| x * x).sum::<f64>() / 4.0 / 10_f64.powf(-7.2);
    let energies: Vec<f64> = values.chunks(250 * 4 * 2).map(energy).collect();
    for pulse in [0, 333, 990, 997] {
        let expected_db = snr_db(1e5, 400.0 - 0.15 * pulse as f64);
        assert!((db(energies[pulse] - 250.0) - expected_db).abs() < 0.1, "pulse {pulse}");
    }
    let received_w = 2.0 * 10_f64.powf(0.9) * (WAVELENGTH_M / (4.0 * PI * 3e4)).powi(2);
    let jnr_db = db(received_w / (noise_density() * 2.5e6));
    let truth = |at: usize, key| {
        number(&desk.json("take.sigmf-meta")["annotations"][at]["cfda:truth"], key)
    };
    assert!((truth(0, "snr_db") - snr_db(1e5, 400.0)).abs() < 1e-9 && truth(0, "rcs_m2") == 1e5);
    assert!((truth(1, "jnr_db") - jnr_db).abs() < 1e-9);
}

#[test]
fn a_target_that_fades_is_measured_and_emulated_at_its_bound() {
    // It gains 12 dB during the run.
    let scene = "[scene]\ntargets = [{ range_m = 1200, velocity_mps = 600, rcs_m2 = 0.01 }]";
    let desk =
        desk(&format!("{}{BUDGET}{scene}", RADAR.replace("10e9", "1e9").replace("0.015", "0.15")));
    let simulated = printed(&desk, "run radar.toml --duration 1 --summary -");
    let gap_db = |row: &Value| number(row, "bound_db") - number(row, "sinr_db");
    assert!(gap_db(&simulated["sinr"]).abs() < 0.7, "{}", simulated["sinr"]);
    desk.ok("simulate radar.toml --out noise --duration 1 --format ci16_le --set scene.targets=[]");
    let emulated =
        printed(&desk, "replay noise --config radar.toml --set emulation.mode=digital --summary -");
    for summary in [simulated, emulated] {
        assert!(gap_db(&summary["tracks"][0]).abs() < 0.7, "{}", summary["tracks"]);
    }
    let collides = "--set scene.targets=[{range_m=20,velocity_mps=60,rcs_m2=1e-7}]";
    let sinr = &printed(&desk, &format!("run radar.toml --summary - {collides}"))["sinr"];
    assert!(gap_db(sinr).abs() < 1.0, "{sinr}");
    let transmit = "--set emulation={mode='transmit',channel=3}";
    desk.refused(&format!("plan radar.toml {transmit}"), &["rcs_m2 cannot be transmitted"]);
}

/// The share of 500 CPIs in which the first target is detected at this range.
fn detected_share(desk: &Desk, range_m: f64, flags: &str) -> f64 {
    let set = format!("--set scene.targets[0].range_m={range_m}{flags}");
    let found = rows(&desk.ok(&format!("run radar.toml --cpis 40..540 {set} --detections -")).0);
    found.iter().filter(|row| (number(row, "range_m") - range_m).abs() < 300.0).count() as f64
        / 500.0
}

const HELD: &str = "[scene]\nhold_ranges = true
targets = [{ range_m = 1, angle_deg = 5, velocity_mps = 41, rcs_m2 = 1 }]\n";

#[test]
fn targets_are_detected_as_often_as_planned_at_the_planned_range() {
    for radar in [RADAR, OTHER] {
        let desk = desk(&format!("{radar}{BUDGET}detection_probability = 0.7\n{HELD}"));
        let ranges = &printed(&desk, "plan radar.toml --json")["budget"]["targets"][1]["detection"];
        for (key, kind) in [("steady_m", "steady"), ("swerling_1_m", "swerling-1")] {
            let flags = format!(" --set scene.targets[0].fluctuation={kind}");
            // The share has a standard deviation of 0.02.
            let share = detected_share(&desk, number(ranges, key), &flags);
            assert!((share - 0.7).abs() < 0.08, "{kind}: {share}");
        }
    }
}

#[test]
fn burn_through_is_what_theory_and_a_run_give() {
    let desk = desk(&format!("{RADAR}{BUDGET}{HELD}jammers = [{{ angle_deg = 20, jnr_db = 20 }}]"));
    let planned = |flags: &str| {
        printed(&desk, &format!("plan radar.toml --json{flags}"))["budget"]["targets"][1].take()
    };
    let loss_db = |row: &Value, ranges: &Value| {
        4.0 * db(number(&row["detection"], "steady_m") / number(ranges, "steady_m"))
    };
    // By the matrix inversion lemma, for four channels.
    let turns = 0.015 / WAVELENGTH_M * (20_f64.to_radians().sin() - 5_f64.to_radians().sin());
    let overlap = ((4.0 * PI * turns).sin() / (4.0 * (PI * turns).sin())).powi(2);
    let row = planned("");
    assert!((loss_db(&row, &row["burn_through_unnulled"][0]) - db(401.0)).abs() < 1e-6);
    assert!(
        (loss_db(&row, &row["burn_through_adapted"]) + db(1.0 - overlap * 400.0 / 401.0)).abs()
            < 1e-6
    );

    // A spot over part of the band, at the target's angle.
    let spot = " --set scene.jammers=[{angle_deg=5,jnr_db=10,bandwidth_hz=4e5,centre_hz=2e5}]";
    let run = format!("run radar.toml --set scene.targets[0].range_m=2e3 --summary -{spot}");
    let (row, sinr) = (planned(spot), &printed(&desk, &run)["sinr"]);
    let measured_db = number(sinr, "bound_db") - number(sinr, "unadapted_db");
    assert!((loss_db(&row, &row["burn_through_unnulled"][0]) - measured_db).abs() < 0.5, "{sinr}");
    let measured_db = number(sinr, "bound_db") - number(sinr, "sinr_db");
    assert!(loss_db(&row, &row["burn_through_adapted"]) < measured_db + 0.5, "{sinr}");
}

#[test]
fn the_lowest_rate_keeps_the_sinr_within_a_decibel_of_the_bound() {
    for radar in [RADAR, OTHER, &RADAR.replace("50e3", "1e6"), &RADAR.replace("50e3", "0")] {
        let repeater = "{ range_m = 6500, angle_deg = 5, velocity_mps = 26, inr_db = 40 }";
        let desk = desk(&format!("{radar}{SCENE}repeaters = [{repeater}]"));
        let forecast = printed(&desk, "plan radar.toml --json");
        let rate_hz = number(&forecast, "lowest_working_sample_rate_hz");
        assert!(rate_hz < number(&forecast, "suggested_sample_rate_hz"), "{rate_hz}");
        let run =
            format!("run radar.toml --cpis 0..1000 --set sampling.rate_hz={rate_hz} --summary -");
        let summary = printed(&desk, &run);
        let gap_db = number(&summary["sinr"], "bound_db") - number(&summary["sinr"], "sinr_db");
        assert!(gap_db.abs() < 1.0 && summary["track_count"] == 2, "{rate_hz}: {summary}");
    }
}

#[test]
fn range_walk_is_warned_of_where_the_keystone_cannot_undo_it() {
    let desk = desk(&format!("{RADAR}[[scene.targets]]\nrange_m = 5e3\nsnr_db = 0"));
    let warnings = |pulses: u32, velocity_mps: f64| {
        let set = format!(
            "--set radar.pulses={pulses} --set scene.targets[0].velocity_mps={velocity_mps}"
        );
        printed(&desk, &format!("plan radar.toml --json {set}"))["warnings"].to_string()
    };
    // 2048 pulses last 0.2 s, in which 1500 m/s is two cells of 150 m.
    assert!(warnings(2048, 1500.0).contains("range walk: at scene.targets[0].velocity_mps"));
    assert_eq!([warnings(2048, 70.0), warnings(8, 1500.0)], ["[]", "[]"]);
}

#[test]
fn a_key_that_the_source_does_not_use_is_warned_of_and_changes_nothing() {
    let desk = Desk::with_take(&format!("{RADAR}{SCENE}"));
    let plain = desk.ok("replay take --detections -").0;
    for key in ["scene.seed=7", "backend.duration_s=0.002"] {
        let (found, log) = desk.ok(&format!("replay take --detections - --set {key}"));
        assert!(
            found == plain && log.contains(&format!("{key} has no effect on a replay")),
            "{log}"
        );
    }
    let log = |key: &str| desk.ok(&format!("run --duration 0.002 --set {key}")).1;
    assert!(log("capture.swap_iq=true").contains("no effect on a simulation"));
    assert!(!log("scene.seed=7").contains("no effect"));
}

#[test]
fn a_rate_that_is_too_low_and_a_reach_past_the_pri_are_warned_of() {
    let desk = desk(&format!("{RADAR}{BUDGET}"));
    let warnings = |key: &str| {
        printed(&desk, &format!("plan radar.toml --json --set {key}"))["warnings"].to_string()
    };
    assert!(warnings("sampling.rate_hz=1.4e6").contains("under the lowest that works"));
    assert!(warnings("budget.power_w=2e6").contains("ranges fold at 14990 m"));
    assert_eq!(warnings("sampling.rate_hz=2.5e6"), "[]");
    for (rate_hz, is_cramped) in [(1.4e6, true), (2.1e6, false)] {
        let log = desk.ok(&format!("run --duration 0.01 --set sampling.rate_hz={rate_hz}")).1;
        assert_eq!(log.contains("barely hold the band"), is_cramped, "{log}");
    }
}
