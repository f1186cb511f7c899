//! `cfda run`, `replay` and `simulate` as a user meets them.

mod common;

use common::{Desk, RADAR, SCENE, assert_target, number, rows};

#[test]
fn the_built_in_scene_ends_by_itself_with_a_summary() {
    let (summary, _) = Desk::new().ok("run --duration 0.2");
    let line = |start: &str| {
        summary
            .lines()
            .find(|line| line.trim_start().starts_with(start))
            .unwrap_or_else(|| panic!("{summary}"))
    };
    // Both have closed 5 m.
    assert!(line("1      11995").ends_with("target") && line("2      12495").ends_with("repeater"));
    let figures: Vec<f64> = line("SINR").split(' ').filter_map(|word| word.parse().ok()).collect();
    assert!(
        matches!(figures[..], [_, with, without, bound] if (with - bound).abs() < 1.0 && without < 5.0 && bound == 39.9)
    );
    assert!(
        ["mixer", "gates", "bank", "beamformer", "detector", "tracker"]
            .iter()
            .all(|stage| line("Load").contains(stage))
    );
    assert!(line("Speed").contains("250 CPIs") && line("Losses").ends_with("none"));
}

#[test]
fn the_built_in_scene_has_its_target_held_and_its_deceiver_marked() {
    let rows = rows(&Desk::new().ok("run --duration 0.4 --tracks -").0);
    assert!(
        rows.iter().all(|row| row["track"] == 2 || row["track"] == 1 && row["suspect"].is_null())
    );
    let last = rows.last().unwrap();
    assert!(last["suspect"] == "follows-nearer" && last["related"] == 1, "{last}");
}

#[test]
fn every_example_config_runs_and_those_of_the_paper_find_its_target() {
    for entry in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/configs")).unwrap() {
        let (desk, text) =
            (Desk::new(), std::fs::read_to_string(entry.as_ref().unwrap().path()).unwrap());
        desk.write("example.toml", &text);
        let has_targets = text.contains("[[scene.targets]]");
        if has_targets && text.contains("carrier_hz = 10e9") {
            let found = desk.detections("run example.toml --duration 0.032");
            let late = found.iter().filter(|row| {
                number(row, "cpi") >= 30.0 && (number(row, "range_m") - 12_000.0).abs() < 50.0
            });
            assert!(late.count() >= 7, "{entry:?}");
        } else if has_targets {
            desk.ok("run example.toml --duration 0.032");
        } else {
            desk.ok("plan example.toml");
        }
    }
}

#[test]
fn a_simulation_replays_without_a_config_and_carries_its_truth() {
    let desk = Desk::with_take(&format!("{RADAR}{SCENE}"));
    for name in ["take", "take.sigmf-meta", "take.sigmf-data"] {
        assert_target(&desk.detections(&format!("replay {name}")), 0..20);
    }
    assert_eq!(desk.json("take.sigmf-meta")["annotations"][0]["cfda:truth"]["range_m"], 6000.0);
    let probed = rows(&desk.ok("replay take --probe 6000,5,25 --probe-out -").0);
    // 20 dB over noise at −72 dBFS.
    assert!(
        probed.len() == 20
            && probed.iter().all(|row| (number(row, "re").hypot(number(row, "im"))
                / 10_f64.powf(-2.6)
                - 1.0)
                .abs()
                < 0.05)
    );
}

#[test]
fn a_simulation_carries_the_truth_of_its_site_and_its_interference() {
    let desk = Desk::with_take(&format!(
        "{RADAR}[scene]
        repeaters = [{{ range_m = 3000, inr_db = 20, sample_s = 2e-6, repeats = 2 }}]
        radars = [{{ angle_deg = 9, inr_db = 30, pri_s = 77e-6, start_s = 0.004 }}]
        site = {{ snr_db = 20, near_m = 500, far_m = 2000 }}"
    ));
    let meta = desk.json("take.sigmf-meta");
    let labelled = |label: &str| -> Vec<_> {
        let annotations = meta["annotations"].as_array().unwrap().iter();
        annotations.filter(|annotation| annotation["core:label"] == label).collect()
    };
    // Each 2 µs that a slice is held adds 300 m.
    let repeats = labelled("repeater").into_iter().map(|repeat| &repeat["cfda:truth"]);
    let ranges_m: Vec<f64> = repeats.map(|truth| number(truth, "range_m").round()).collect();
    assert_eq!(ranges_m, [3300.0, 3600.0]);
    assert_eq!(labelled("radar")[0]["core:sample_start"], 10_000);
    assert_eq!(labelled("site")[0]["cfda:truth"]["scatterers"], 300);
}

#[test]
fn a_recording_gives_the_same_detections_and_is_never_overwritten_unasked() {
    let desk = Desk::with_take(&format!(
        "{RADAR}{SCENE}jammers = [{{ angle_deg = -30, jnr_db = 30, start_s = 0.004 }}]"
    ));
    let live = desk.detections("run radar.toml --duration 0.016 --record kept --lanes 3");
    assert_eq!(desk.detections("replay kept --lanes 1"), live);
    assert_eq!(desk.json("kept.sigmf-meta")["annotations"][1]["core:sample_start"], 10_000);
    desk.refused("run radar.toml --record kept", &["kept.sigmf-meta", "already exists"]);
    desk.refused("simulate radar.toml --out kept", &["already exists"]);
    desk.refused("replay kept --record kept --overwrite", &["also an input"]);
    assert_eq!(desk.detections("replay kept"), live);
}

#[test]
fn a_scene_can_be_added_to_a_replay() {
    let desk = Desk::with_take(RADAR);
    desk.write("emulate.toml", format!("{RADAR}[emulation]\nmode = 'digital'\n{SCENE}"));
    assert!(desk.detections("replay take").is_empty());
    assert_target(&desk.detections("replay take --config emulate.toml"), 0..20);
}

#[test]
fn the_parts_of_a_capture_add_up_to_the_whole() {
    let desk = Desk::new();
    desk.write(
        "radar.toml",
        format!("{RADAR}{SCENE}jammers = [{{ angle_deg = -30, jnr_db = 40 }}]"),
    );
    desk.ok("simulate radar.toml --out take --duration 0.2");
    let parts: Vec<_> = ["..90", "90..200", "200.."]
        .iter()
        .flat_map(|part| desk.detections(&format!("replay take --cpis {part}")))
        .collect();
    assert_target(&parts, 0..250);
    desk.refused("replay take --cpis 250..300", &["CPI 250"]);
}

#[test]
fn bad_input_gets_one_message_with_the_file_the_key_and_the_limit() {
    let desk = Desk::with_take(&format!("{RADAR}{SCENE}"));
    for (from, to, command, expected) in [
        ("pulses", "pulsse", "run", &["radar.pulsse", "did you mean `pulses`"][..]),
        (
            "offset_hz = 50e3",
            "offset_hz = 1e6",
            "replay take --config",
            &["radar.offset_hz = 1000000", "2500000 Hz"],
        ),
        (
            "pulse_s = 10e-6",
            "pulse_s = 1e-3",
            "run",
            &["radar.pulse_s = 0.001", "radar.pri_s = 0.0001"],
        ),
        ("pulse_s = 10e-6", "pulse_s = 1e-9", "run", &["radar.pulse_s = 1e-9", "must be 1 to"]),
        (
            "rx = 4",
            "rx = 8",
            "replay take --config",
            &["array.rx = 8", "take.sigmf-meta has 4 channels"],
        ),
        ("10e9", "nan", "run", &["radar.carrier_hz = NaN"]),
        ("10e9", "9e9", "replay take --config", &["radar.carrier_hz = 9000000000", "tuned to"]),
        ("pulses = 8", "pulses = 100000", "run", &["radar.pulses = 100000", "4096"]),
        ("pri_s = 100e-6", "pri_s = 30", "run", &["radar.pri_s = 30", "that a CPI may hold"]),
    ] {
        desk.write("bad.toml", RADAR.replace(from, to));
        desk.refused(&format!("{command} bad.toml"), &[&["error: bad.toml"], expected].concat());
    }
    desk.refused("run absent.toml", &["absent.toml"]);
    desk.refused("run --duration 1e-5", &["shorter than one CPI"]);
    desk.refused("run --probe 1,nan,0", &["probe.angle_deg = NaN"]);
    desk.refused("replay take --detections ./take.sigmf-data", &["also an input"]);
    desk.refused("run radar.toml --detections radar.toml", &["also an input"]);
    desk.refused("run --detections a --probe 1,1,1 --probe-out ./a", &["two outputs"]);
    desk.refused("run --detections absent/folder", &["absent/folder"]);
    assert_target(&desk.detections("replay take --config radar.toml"), 0..20);
}

#[cfg(not(feature = "soapy"))]
#[test]
fn a_build_without_radios_says_how_to_get_them() {
    Desk::new().refused("devices", &["--features soapy"]);
}

#[cfg(target_os = "linux")]
#[cfg(unix)]
#[test]
fn a_recording_that_meets_a_full_disk_is_whole_and_a_paced_run_carries_on() {
    let desk = Desk::new();
    // The shell counts in blocks of 512 or 1024 bytes, so this is 4 or 8 of the 50 CPIs.
    let output =
        limited(&desk, "-f 1200", "run --paced --duration 0.04 --record take --detections found");
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.code() == Some(1) && said.contains("The radar carries on"), "{said}");
    assert!(std::fs::read_to_string(desk.path("found")).unwrap().contains("\"cpi\":49,"));
    assert!(desk.ok("info take --checksum").0.contains("SHA-512    holds"));
    assert_eq!(desk.json("take.sigmf-meta")["global"]["cfda:cut_short"], "error");
    let live = rows(&std::fs::read_to_string(desk.path("found")).unwrap());
    assert_eq!(desk.detections("replay take")[..6], live[..6]);
}

#[cfg(target_os = "linux")]
#[test]
fn a_run_that_cannot_fit_is_refused_with_the_figure() {
    let desk = Desk::new();
    let radar = "[radar]\ncarrier_hz = 1e10\nbandwidth_hz = 1e6\noffset_hz = 5e4\npulse_s = 0.39\npri_s = 0.5\npulses = 1";
    desk.write("huge.toml", format!("{radar}\n[array]\ntx = 8\nrx = 8\nspacing_m = 0.015"));
    let output = limited(&desk, "-v 4000000", "run huge.toml");
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.code() == Some(1) && said.contains("the receiver needs about"), "{said}");
    assert!(desk.ok("plan huge.toml").0.contains("GB of memory"));
}

#[cfg(target_os = "linux")]
#[test]
fn under_any_limit_on_memory_a_run_either_ends_well_or_is_refused() {
    let desk = Desk::new();
    let flying = "[platform]\nheight_m = 3e3\nspeed_mps = 75\nyaw_deg = 90\n";
    desk.write("long.toml", RADAR.replace("pulses = 8", "pulses = 1024"));
    desk.write(
        "wide.toml",
        RADAR.replace("rx = 4", "rx = 16").replace("50e3", "101.25e3") + flying,
    );
    for (name, duration_s) in [("long.toml", 0.11), ("wide.toml", 0.001)] {
        let plan: serde_json::Value =
            serde_json::from_str(&desk.ok(&format!("plan {name} --json")).0).unwrap();
        let reserved_kb = number(&plan, "reserved_bytes") / 1024.0;
        let statuses = [0.5, 0.8, 1.0, 1.1, 1.25, 1.6].map(|share| {
            let limit = format!("-v {:.0}", share * reserved_kb);
            let output = limited(&desk, &limit, &format!("run {name} --duration {duration_s}"));
            let said = String::from_utf8_lossy(&output.stderr);
            assert!(output.status.success() || said.contains("the receiver needs about"), "{said}");
            output.status.code()
        });
        assert_eq!([statuses[0], statuses[5]], [Some(1), Some(0)], "{name}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn an_allocation_that_fails_all_the_same_is_an_error() {
    let desk = Desk::new();
    // The simulator's tables for this ground take over 200 MB, which no check counts.
    desk.write("far.toml", include_str!("../configs/airborne.toml").replace("100e-6", "4e-3"));
    let output = limited(&desk, "-v 200000", "simulate far.toml --out take");
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.code() == Some(1) && said.contains("needs more memory"), "{said}");
}

/// Runs the command under one of the shell's limits.
#[cfg(unix)]
fn limited(desk: &Desk, limit: &str, arguments: &str) -> std::process::Output {
    let script = format!("ulimit {limit}; exec \"$0\" {arguments}");
    let mut shell = std::process::Command::new("sh");
    shell
        .args(["-c", &script, env!("CARGO_BIN_EXE_cfda")])
        .current_dir(desk.path(""))
        .output()
        .unwrap()
}

#[test]
fn a_full_disk_stops_an_endless_run() {
    Desk::new().refused("run --paced --detections /dev/full", &["/dev/full", "No space"]);
}
