//! Real samples, rows that restart, single records, swapped I and Q, lost packets, and outputs that cannot be written.

mod common;

use std::f64::consts::{PI, TAU};

use common::{Desk, RADAR, SCENE, assert_target, number, rows};

/// A sonar in air at 40 kHz, with cells of 43 mm and 13 mm/s.
const SONAR: &str = "[radar]\ncarrier_hz = 40e3\nbandwidth_hz = 4e3\noffset_hz = 0\npulse_s = 3e-3\npri_s = 20.0123e-3
pulses = 16\npropagation_mps = 343\n[array]\ntx = 1\nrx = 1\nspacing_m = 1\n";

/// The sonar's real pulse, so long after it starts. Its centre is half a sample early, as a sampled one's is.
fn pulse(time_s: f64, rate_hz: f64) -> f64 {
    let x = time_s - 1.5e-3 + 0.5 / rate_hz;
    if x.abs() < 1.5e-3 { (TAU * 40e3 * time_s + PI * 4e3 / 3e-3 * x * x).cos() } else { 0.0 }
}

fn bytes(values: impl Iterator<Item = f64>) -> Vec<u8> {
    let noisy = values.zip(0..).map(|(x, at)| x + 0.3 * f64::from(at % 99_991).powi(3).sin());
    noisy.flat_map(|x| (x as f32).to_le_bytes()).collect()
}

#[test]
fn real_samples_hold_the_band_at_its_carrier_or_its_alias() {
    let desk = Desk::new();
    // An echo of pulse k, which starts at 1.234 m and closes at 0.05 m/s.
    let echo = |k: u32, time_s: f64, rate_hz| {
        0.1 * pulse(time_s - 2.0 * (1.234 - 0.05 * f64::from(k) * 20.0123e-3) / 343.0, rate_hz)
    };
    // At 48 kS/s the band is upside down, and at 32 kS/s it is in the third zone.
    for (rate_hz, flags) in [
        (192e3, ""),
        (192e3, " --frequency 40e3"),
        (48e3, ""),
        (32e3, ""),
        (192e3, " --replica pulse.rf32"),
    ] {
        let len = (15e-3 * rate_hz) as u32;
        desk.write("rows.toml", format!("{SONAR}[timing]\nwindow_samples = {len}"));
        let row = |k| (0..len).map(move |at| echo(k, f64::from(at) / rate_hz, rate_hz));
        desk.write("rows.rf32", bytes((0..49).flat_map(row)));
        let sent = (0..576).map(|at| pulse(f64::from(at) / 192e3, 192e3) as f32);
        desk.write("pulse.rf32", sent.flat_map(f32::to_le_bytes).collect::<Vec<_>>());
        let command = format!("replay rows.rf32 --rate {rate_hz} --config rows.toml{flags}");
        let found = desk.detections(&command);
        assert_eq!(found.len(), 3, "{command}: {found:?}");
        for row in found {
            let range_m = 1.234 - 0.05 * (number(&row, "time_s") + 7.5 * 20.0123e-3);
            let errors = [number(&row, "range_m") - range_m, number(&row, "velocity_mps") - 0.05];
            assert!(errors[0].abs() < 0.006 && errors[1].abs() < 0.002, "{command}: {row}");
        }
        // The summary has it where it was last, at 1.194 m.
        assert!(desk.ok(&command).0.contains(" 1.19"), "{command}");
    }
}

#[test]
fn a_short_pulses_mirror_image_is_no_target() {
    let radar = RADAR.replace("10e9", "552.5e3").replace("1e6", "500e3").replace("0.015", "270")
        + "tuned_hz = 0\n";
    let desk = Desk::with_take(&format!(
        "{radar}{}",
        SCENE.replace("25, snr_db = 20", "5e4, snr_db = 35")
    ));
    desk.write(
        "real.ri16",
        desk.read("take.sigmf-data").chunks(4).flat_map(|x| [x[0], x[1]]).collect::<Vec<_>>(),
    );
    let found = desk.detections("replay real.ri16 --config radar.toml");
    assert!(
        found.len() == 20 && found.iter().all(|row| (number(row, "range_m") - 6000.0).abs() < 30.0),
        "{found:?}"
    );
}

/// Its code is 31 chips of 8 samples, and the other radio is off by a turn and a half over them.
#[test]
fn one_record_from_another_radio_is_placed_by_its_direct_path() {
    let chip = |at: usize| if 0x04b3_e375_u32 >> (at / 8) & 1 == 1 { 1.0 } else { -1.0 };
    let at =
        |lag: usize, index: usize| index.checked_sub(lag).filter(|&at| at < 248).map_or(0.0, chip);
    let sample = |index: usize| {
        let (level, phase) =
            (30.0 * at(700, index) + at(1100, index), TAU * 1.5 / 248.0 * index as f64);
        [level * phase.cos(), level * phase.sin()]
    };
    let desk = Desk::new();
    desk.write("record.cf32", bytes((0..3000).flat_map(sample)));
    desk.write(
        "code.cf32",
        (0..248)
            .flat_map(|at| [chip(at) as f32, 0.0])
            .flat_map(f32::to_le_bytes)
            .collect::<Vec<_>>(),
    );
    let radar = "carrier_hz = 2.4e9\nbandwidth_hz = 5e6\noffset_hz = 0\npulse_s = 24.8e-6\npri_s = 3e-4\npulses = 1";
    desk.write("radar.toml", format!("[radar]\n{radar}\n[array]\ntx = 1\nrx = 1\nspacing_m = 1"));
    let found = desk.detections(
        "replay record.cf32 --rate 1e7 --config radar.toml --replica code.cf32 --direct-path",
    );
    let lags: Vec<f64> =
        found.iter().map(|row| (number(row, "range_m") / 14.9896).round()).collect();
    assert_eq!(lags, [0.0, 400.0]);
    for config in ["", " --config radar.toml"] {
        let said = desk
            .ok(&format!(
                "profile record.cf32 --rate 1e7 --replica code.cf32 --direct-path{config}"
            ))
            .1;
        assert!(said.contains("lag 700") && said.contains(" 29.5 dB"), "{said}");
    }
}

#[test]
fn swapped_i_and_q_are_noticed_at_any_angle() {
    let radar = RADAR.replace("tx = 3", "tx = 8").replace("rx = 4", "rx = 8");
    for angle in ["0", "10", "-25"] {
        let desk = Desk::with_take(&format!(
            "{radar}{}",
            SCENE.replace("angle_deg = 5", &format!("angle_deg = {angle}"))
        ));
        assert!(desk.ok("replay take --swap-iq").1.contains("--swap-iq"), "{angle}");
        assert!(!desk.ok("replay take").1.contains("WARN"), "{angle}");
    }
}

#[test]
fn a_return_just_before_range_zero_is_reported_there() {
    let desk = Desk::with_take(&format!("{RADAR}{}", SCENE.replace("6000", "0")));
    // One sample is 60 m, or 0.4 of a cell.
    let found = desk.detections("replay take --start-sample 1");
    assert!(
        found.len() >= 18 && found.iter().all(|row| number(row, "range_m") == 0.0),
        "{found:?}"
    );
}

#[test]
fn slips_of_units_are_questioned_by_a_run() {
    let desk = Desk::new();
    for (from, to, key) in
        [("10e9", "2.4", "radar.carrier_hz = 2.4"), ("0.015", "15", "array.spacing_m = 15")]
    {
        desk.write("radar.toml", RADAR.replace(from, to));
        assert!(desk.ok("plan radar.toml").0.contains(key));
        assert!(desk.ok("run radar.toml --duration 0.002").1.contains(key));
    }
}

#[test]
fn an_output_is_what_its_name_promises_or_an_error() {
    let desk = Desk::with_take(&format!("{RADAR}{SCENE}"));
    for flag in ["--range-doppler map.MAT", "--gate-cube cube.csv", "--detections found.npy"] {
        desk.refused(&format!("replay take {flag}"), &["does not write"]);
    }
    desk.refused("profile take --png profile.svg", &["name the file .png"]);
    desk.ok("replay take --probe 6000,5,25 --probe-out probe.csv");
    assert!(desk.read("probe.csv").starts_with(b"cpi,re,im\n0,"));
    std::fs::create_dir(desk.path("map.axes.json")).unwrap();
    desk.refused("replay take --range-doppler map.npy", &["map.axes.json"]);
    #[cfg(target_os = "linux")]
    for arguments in [
        "info take",
        "plan radar.toml",
        "replay take",
        "replay take --detections -",
        "profile take",
    ] {
        let full = std::fs::File::create("/dev/full").unwrap();
        let output = desk.command(arguments).stdout(full).output().unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(1) && said.contains("standard output"),
            "{arguments}: {said}"
        );
    }
}

#[test]
fn lost_packets_that_were_filled_with_zeros_spoil_only_their_own_cpis() {
    let leaky = "[scene.hardware]\nleakage_db = 45";
    let desk = Desk::with_take(&format!("{RADAR}{SCENE}{leaky}"));
    let mut samples = desk.read("take.sigmf-data");
    // Each takes the second half of a pulse's leakage, in CPIs 5 and 12.
    for first in [11_012, 25_012] {
        samples[16 * first..][..16 * 100].fill(0);
    }
    desk.write("take.sigmf-data", samples);
    let (found, said) = desk.ok("replay take --detections -");
    assert!(said.contains("run of zeros") && said.contains("CPIs dropped: 2"), "{said}");
    let far: Vec<_> =
        rows(&found).into_iter().filter(|row| number(row, "range_m") > 600.0).collect();
    assert_target(&far, (0..20).filter(|cpi| ![5, 12].contains(cpi)));
    for source in ["take --keep-zeros --record kept", "kept"] {
        let (_, said) = desk.ok(&format!("replay {source} --detections -"));
        assert!(!said.contains("run of zeros") && said.contains("Losses  none"), "{said}");
    }
}
