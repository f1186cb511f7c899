//! The blind receiver against the known-statistics optimum, in each kind of interference.

use super::{CALIBRATED, JAMMERS, REPEATER, TARGET, run};
use crate::analysis::{Span, optimum_db, probed_sinr_db, trial};
use crate::dsp::settings::ReceiverKind;
use crate::dsp::{Report, Settings};
use crate::radar::Radar;
use crate::scene::Scene;
use crate::testing::setup;

const AIRBORNE: &str = "[platform]\nheight_m = 3000\nspeed_mps = 75\nyaw_deg = 90
[scene.ground]\nambiguities = 1\npatches = 48
[[scene.targets]]\nrange_m = 12000\nvelocity_mps = -25\nsnr_db = 10\n";

type Setup = (Radar, Settings, Scene);

fn stepped(tables: &str) -> Setup {
    let (radar, settings, scene) = setup(tables);
    (radar.with_offset(101.25e3, 2.5e6), settings, scene)
}

/// Holds the SINR within `loss_db` of the optimum, and the detections to the scene.
#[track_caller]
fn assert_near_optimum(setup: &Setup, loss_db: f64, what: &str) -> f64 {
    let outcome = run(setup, 200);
    let (sinr_db, optimum_db) = (
        probed_sinr_db(&outcome.reports).unwrap(),
        optimum_db(&setup.0, &setup.2, Span::Everything).unwrap(),
    );
    assert!(
        (-loss_db..1.5).contains(&(sinr_db - optimum_db)),
        "{what}: {sinr_db:.1} dB of {optimum_db:.1}"
    );
    outcome.assert_clean(what);
    sinr_db
}

#[track_caller]
fn assert_lost_without_adaptation(mut setup: Setup) {
    setup.1.adapt.enabled = false;
    let outcome = run(&setup, 30);
    assert!(
        probed_sinr_db(&outcome.reports).unwrap() < 10.0 && outcome.found[0] < 0.1,
        "{:?}",
        outcome.found
    );
}

#[test]
fn noise_jammers_are_nulled() {
    let setup = setup(&format!("{TARGET}{JAMMERS}"));
    assert_near_optimum(&setup, 1.0, "barrage");
    assert_lost_without_adaptation(setup);
    for kind in [
        "bandwidth_hz = 200e3\ncentre_hz = 50e3",
        "period_s = 3.3e-3\nduty = 0.3",
        "period_s = 100e-6\nduty = 0.9",
        "period_s = 100e-6\nduty = 0.4\nstart_s = 60e-6",
    ] {
        assert_near_optimum(&crate::testing::setup(&format!("{TARGET}{JAMMERS}{kind}")), 3.0, kind);
    }
}

/// The target's SINR in each of some CPIs from the one in which a jammer switches on; 0 if it is missed.
fn sinr_after_onset(tables: &str, cpis: u64) -> Vec<f64> {
    let (radar, settings, scene) =
        setup(&format!("{tables}[[scene.jammers]]\nangle_deg = 25\njnr_db = 50\nstart_s = 0.04"));
    let sinr_db = |report: &Report| {
        report
            .detections
            .iter()
            .find(|found| (found.range_m - 12_000.0).abs() < 50.0)
            .map_or(0.0, |found| found.sinr_db)
    };
    trial(&radar, &settings, &scene, 50 + cpis).unwrap()[50..].iter().map(sinr_db).collect()
}

#[test]
fn a_jammer_that_switches_on_is_nulled_at_once() {
    let sinr_db = sinr_after_onset(TARGET, 20);
    assert!(sinr_db.iter().all(|&db| db > 32.0), "{sinr_db:?}");
}

#[test]
fn over_ground_a_new_jammer_is_nulled_within_three_cpis() {
    let sinr_db = sinr_after_onset(AIRBORNE, 70);
    assert!(sinr_db[3..].iter().all(|&db| db > 32.0), "{sinr_db:?}");
}

#[test]
fn a_calibrated_board_stays_near_the_optimum_of_a_perfect_one() {
    assert_near_optimum(&setup(&format!("{TARGET}{JAMMERS}{CALIBRATED}")), 2.0, "noise jammers");
    assert_near_optimum(&setup(&format!("{TARGET}{REPEATER}{CALIBRATED}")), 5.0, "repeater");
}

#[test]
fn a_strong_target_does_not_null_itself() {
    let strong = TARGET.replace("snr_db = 10", "snr_db = 50\nangle_deg = 4");
    assert_near_optimum(&setup(&format!("{strong}{JAMMERS}")), 3.0, "80 dB out");
}

#[test]
fn a_repeater_in_the_main_lobe_is_nulled_in_range() {
    let setup = setup(&format!("{TARGET}{REPEATER}"));
    assert_near_optimum(&setup, 1.0, "500 m");
    assert_lost_without_adaptation(setup);
    let copies = format!("{TARGET}{REPEATER}copies = 5\ncopy_spacing_m = 400\n{JAMMERS}");
    assert_near_optimum(&crate::testing::setup(&copies), 3.0, "five copies under jamming");
}

#[test]
fn copies_at_every_range_are_not_taken_for_a_jammer() {
    let copies = "[[scene.repeaters]]\nrange_m = 500\nangle_deg = 2\nvelocity_mps = 26\ninr_db = 30\ncopies = 15\ncopy_spacing_m = 1000\n";
    run(&setup(&format!("{TARGET}{copies}{JAMMERS}")), 20).assert_clean("fifteen copies");
}

#[test]
fn a_repeater_is_followed_as_it_pulls_off() {
    run(&setup(&format!("{TARGET}{}pull_off_mps = 8000", REPEATER.replace("12500", "12100"))), 60)
        .assert_clean("pull-off");
}

#[test]
fn the_papers_receiver_cannot_null_in_range() {
    let (radar, mut settings, scene) = setup(&format!("{TARGET}{}", REPEATER.replace("26", "27")));
    settings.receiver.kind = ReceiverKind::MfmMmf;
    let setup = (radar, settings, scene);
    let outcome = run(&setup, 100);
    // The 2 m/s between them only lets the repeater be measured: theory has it on the target's Doppler.
    let mut locked = setup.2.clone();
    locked.repeaters[0].velocity_mps = 25.0;
    let theory_db = optimum_db(&setup.0, &locked, Span::Paper).unwrap();
    let sinr_db = probed_sinr_db(&outcome.reports).unwrap();
    assert!((sinr_db - theory_db).abs() < 2.0, "{sinr_db} dB, not {theory_db}");
    assert_eq!(outcome.found, [0.0, 1.0]);
}

#[test]
fn a_fractional_step_rejects_a_late_repeater_and_gives_true_ranges() {
    assert_near_optimum(
        &stepped(&format!("{TARGET}{}", REPEATER.replace("12500", "26989.6"))),
        3.0,
        "one PRI late",
    );
    let far = "[[scene.targets]]\nrange_m = 82400\nvelocity_mps = -30\nsnr_db = -3\n[detector]\nmax_range_m = 20e3";
    let outcome = run(&stepped(&format!("{TARGET}{far}")), 40);
    outcome.assert_clean("five PRIs late");
    let marks: Vec<_> = outcome.reports[79]
        .detections
        .iter()
        .map(|found| (found.ambiguity, found.beyond_max_range))
        .collect();
    assert_eq!(marks, [(Some(0), false), (Some(5), true)]);
}

#[test]
fn ground_clutter_is_cancelled_nearly_as_well_as_in_full_dimension() {
    let forward = setup(AIRBORNE);
    assert_near_optimum(&forward, 1.0, "forward");
    assert_lost_without_adaptation(forward);
    assert_near_optimum(&setup(&AIRBORNE.replace("yaw_deg = 90", "yaw_deg = 0")), 1.0, "sideways");
}

#[test]
fn a_target_that_starts_near_the_nadir_is_not_learnt_as_clutter() {
    for jammers in ["", JAMMERS] {
        let outcome = run(&setup(&(AIRBORNE.replace("12000", "4500") + jammers)), 30);
        assert!(outcome.found[0] >= 0.95 && outcome.false_per_cpi < 0.5, "{:?}", outcome.found);
    }
}

#[test]
fn a_fixed_radar_cancels_leakage_and_static_clutter_but_reports_a_lone_reflector() {
    let cluttered = format!(
        "[scene.hardware]\nleakage_db = 55\n[scene.ground]\ncnr_db = 40\nambiguities = 0\n{TARGET}"
    );
    for setup in [setup(&cluttered), stepped(&cluttered)] {
        let outcome = run(&setup, 100);
        let bound_db = crate::analysis::clean_bound_db(&setup.0, 0.0, 10.0);
        assert!(probed_sinr_db(&outcome.reports).unwrap() > bound_db - 3.0);
        outcome.assert_clean("static clutter");
    }
    for range_m in ["1500", "12000", "13000", "14500"] {
        run(&setup(&TARGET.replace("25", "0").replace("12000", range_m)), 5).assert_clean(range_m);
    }
}
