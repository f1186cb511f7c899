//! Imperfect hardware and degenerate input.

use std::sync::Arc;

use super::{JAMMERS, REPEATER, TARGET, run};
use crate::analysis::probed_sinr_db;
use crate::dsp::{Chain, Plan, Report};
use crate::numeric::math::C32;
use crate::samples::Samples;
use crate::testing::{noise, setup};

fn with_hardware(hardware: &str, seed: u64) -> super::Outcome {
    run(
        &setup(&format!(
            "[scene]\nseed = {seed}\n[scene.hardware]\n{hardware}\n{TARGET}{REPEATER}{JAMMERS}"
        )),
        40,
    )
}

#[test]
fn channel_errors_neither_hide_the_target_nor_multiply_the_repeater() {
    for seed in 1..=6 {
        let outcome = with_hardware("gain_error_db = 0.5\nphase_error_deg = 5", seed);
        outcome.assert_clean(&format!("seed {seed}"));
        assert!(probed_sinr_db(&outcome.reports).unwrap() > 30.0, "seed {seed}");
        with_hardware("gain_error_db = 1\nphase_error_deg = 10", seed)
            .assert_clean(&format!("twice that, seed {seed}"));
    }
}

#[test]
fn an_uneven_response_neither_hides_the_target_nor_multiplies_the_repeater() {
    for response in
        ["[[0.1, 0.05], [1, 0], [0.05, -0.15]]", "[[0.3, 0], [1, 0], [0.4, 0], [-0.1, 0]]"]
    {
        with_hardware(&format!("response = {response}"), 1).assert_clean(response);
    }
}

#[test]
fn a_dead_channel_is_left_out_at_the_cost_of_its_share() {
    let outcome = with_hardware("dead_channels = [2]", 1);
    outcome.assert_clean("dead channel");
    assert!(probed_sinr_db(&outcome.reports).unwrap() > 36.0);
    assert!(outcome.reports.iter().all(|report| report.conditions.dead_channels == 1 << 2));
}

#[test]
fn clipping_costs_sinr_but_makes_no_crowd() {
    // The target is missed in some 3 % of the CPIs, so one run's share is too rough to judge by.
    let outcomes: Vec<_> = (1..=8).map(|seed| with_hardware("clip_db = 56", seed)).collect();
    let found = outcomes.iter().map(|outcome| outcome.found[0]).sum::<f64>() / 8.0;
    assert!(found >= 0.95, "{found}");
    outcomes.iter().for_each(|x| assert!(x.false_per_cpi < 0.5, "{}", x.false_per_cpi));
}

fn reports(tables: &str, samples: &[C32]) -> Vec<Report> {
    let (radar, settings, _) = setup(&format!("{TARGET}{tables}"));
    let mut reports = Vec::new();
    Chain::new(&Arc::new(Plan::new(&radar, &settings).unwrap())).push(
        0,
        Samples::F32(samples),
        &mut |cpi| reports.push(cpi.report.clone()),
    );
    for report in &reports {
        assert!(report.probe.unwrap().adapted.is_finite());
        assert!(
            report
                .detections
                .iter()
                .all(|found| (found.range_m + found.angle_deg + found.sinr_db).is_finite())
        );
    }
    reports
}

#[test]
fn degenerate_input_gives_finite_output_and_is_flagged() {
    for tables in
        ["", "[adapt]\nenabled = false", "[platform]\nheight_m = 3e3\nspeed_mps = 75\nyaw_deg = 90"]
    {
        let silent = reports(tables, &vec![C32::ZERO; 8 * 16_000]);
        assert!(
            silent.iter().all(|report| report.conditions.silent && report.detections.is_empty())
        );

        let copies: Vec<C32> = noise(1, 16_000).into_iter().flat_map(|x| [x; 8]).collect();
        assert_eq!(
            reports(tables, &copies).iter().all(|report| report.conditions.singular),
            !tables.contains("adapt")
        );

        // Silence, then the largest samples that are taken, then the smallest.
        let scaled = |scale: f32| noise(2, 4 * 16_000).into_iter().map(move |x| x * scale);
        let swings: Vec<C32> =
            scaled(0.0).chain(scaled(1e11)).chain(scaled(1e-20)).chain(scaled(1.0)).collect();
        assert_eq!(reports(tables, &swings).len(), 15);
    }
}
