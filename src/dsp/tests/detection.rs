//! Gain, false alarms and accuracy in noise.

use std::sync::Arc;

use super::{BENCH, MAST, TARGET, run, run_after, run_within, target};
use crate::analysis::{clean_bound_db, probed_sinr_db, trial};
use crate::dsp::settings::CfarKind;
use crate::dsp::{Chain, Plan, Report};
use crate::numeric::math::C32;
use crate::radar::{Chirp, Radar};
use crate::samples::Samples;
use crate::scene::Renderer;
use crate::testing::{TABLE_I, setup, setup_from};

#[test]
fn every_shape_of_radar_reaches_the_matched_filter_bound() {
    let table_i = Radar::table_i;
    for radar in [
        table_i(),
        table_i().with_offset(0.0, 2.5e6),
        Radar { rx: 2, ..table_i() }.with_offset(1e6, 10e6),
        Radar { tx: 1, rx: 1, pulses: 1, ..table_i() }.with_offset(0.0, 2e6),
        Radar { tx: 3, rx: 5, pulses: 7, chirp: Chirp::Down, look_deg: -8.0, ..table_i() }
            .with_offset(-71.3e3, 3e6),
        Radar { rx: 3, pri_s: 100.037e-6, ..table_i() }.with_offset(5.0 / 100.037e-6, 2.7e6),
        Radar { rx: 1, pulses: 2, pri_s: 99.9713e-6, ..table_i() }.with_offset(100e3, 61.44e6),
    ] {
        let (_, settings, scene) = setup(&TARGET.replace("snr_db = 10", "snr_db = 25"));
        let sinr_db = probed_sinr_db(&trial(&radar, &settings, &scene, 240).unwrap()).unwrap();
        // 200 readings measure it to 0.3 dB.
        assert!(
            (sinr_db - clean_bound_db(&radar, 0.0, 25.0)).abs() < 1.0,
            "{sinr_db:.1} dB for {radar:?}"
        );
    }
}

#[test]
fn echoes_are_placed_between_cells_once_each_and_across_the_edge_of_the_pri() {
    let scene = setup(
        "[scene]
         targets = [
             { range_m = 60, angle_deg = -14, velocity_mps = 60, snr_db = 5 },
             { range_m = 4310, angle_deg = 3, velocity_mps = -41, snr_db = -5 },
             { range_m = 9077, angle_deg = 24, velocity_mps = 8, snr_db = 40 },
             { range_m = 14900, angle_deg = 7, velocity_mps = -70, snr_db = 20 },
         ]",
    );
    let outcome = run(&scene, 40);
    outcome.assert_clean("four targets");
    assert_eq!(outcome.reports[0].detections.len(), 4, "the first CPI has no earlier pulse's tail");
    for found in outcome
        .reports
        .iter()
        .flat_map(|report| &report.detections)
        .filter(|found| found.sinr_db > 60.0)
    {
        let errors = [
            found.range_m - 9077.0,
            10.0 * (found.angle_deg - 24.0),
            10.0 * (found.velocity_mps - 8.0),
        ];
        assert!(found.cpi == 0 || errors.iter().all(|error| error.abs() < 0.5), "{found:?}");
    }
}

#[test]
fn a_strong_echo_from_outside_the_lit_sector_leaves_no_sidelobes() {
    let (radar, settings, scene) = setup(&format!(
        "{TARGET}[[scene.repeaters]]\nrange_m = 12300\nangle_deg = 40\nvelocity_mps = 26\ninr_db = 45"
    ));
    run(&(radar.with_offset(0.0, 2.5e6), settings, scene), 20).assert_clean("phased array");
}

#[test]
fn false_detections_follow_the_configured_rate() {
    let single = TABLE_I.replace("x = 8", "x = 1").replace("pulses = 8", "pulses = 1");
    let phased = TABLE_I.replace("50e3", "0");
    for (radar, cfar, rate, cpis) in [
        (TABLE_I, CfarKind::OrderedStatistic, 1e-4, 150),
        (TABLE_I, CfarKind::CellAveraging, 1e-5, 1000),
        (&phased, CfarKind::OrderedStatistic, 1e-4, 150),
        (MAST, CfarKind::OrderedStatistic, 2e-5, 60),
        (&single, CfarKind::OrderedStatistic, 1e-4, 10_000),
    ] {
        let mut setup = setup_from(radar);
        (setup.1.detector.cfar, setup.1.detector.false_alarm_rate) = (cfar, rate);
        let cells = Plan::new(&setup.0, &setup.1).unwrap().beams.cells as f64;
        let ratio = run_after(&setup, 8, cpis).false_per_cpi / (rate * cells);
        println!("{rate:e} over {cells} cells: {ratio:.2} of the set rate");
        assert!((0.4..1.3).contains(&ratio));
    }
    assert!(run(&setup(""), 300).false_per_cpi < 0.01);
}

#[test]
fn a_flat_background_costs_under_one_decibel() {
    // With the noise known and the cell known, 12.65 dB is crossed 1e-8 of the time, and half of the time
    // by an echo of 12.53 dB. One decibel more must do as well here.
    for (radar, cpis) in [(TABLE_I, 600), (MAST, 120)] {
        let gain_db = clean_bound_db(&setup_from(radar).0, 2.1, 0.0);
        let setup = setup_from(&format!("{radar}{}", target(12_037.0, 2.1, 29.0, 13.53 - gain_db)));
        let reports = run_after(&setup, 8, cpis).reports;
        let share = reports[8..].iter().filter(|report| !report.detections.is_empty()).count()
            as f64
            / cpis as f64;
        println!("found in {share:.3}");
        assert!(share >= 0.5);
    }
}

#[test]
fn a_target_is_found_alone_wherever_it_is() {
    for angle_deg in [-62.0, -35.0, 48.0, 80.0] {
        let snr_db = 26.0 - clean_bound_db(&Radar::table_i(), angle_deg, 0.0);
        let found = run_after(&setup(&target(7000.0, angle_deg, 31.0, snr_db)), 0, 20).reports;
        let is_it = |report: &&Report| matches!(report.detections[..], [found] if (found.angle_deg - angle_deg).abs() < 5.0);
        assert!(
            found.iter().filter(is_it).count() >= 19,
            "{angle_deg}°: {:?}",
            found[19].detections
        );
    }
}

#[test]
fn copies_in_doppler_do_not_erase_a_target() {
    let copy = |mps: f64| {
        format!("[[scene.repeaters]]\nrange_m = 12000\nvelocity_mps = {mps:?}\ninr_db = 25\n")
    };
    run_after(&setup(&format!("{TARGET}{}{}{}", copy(-45.0), copy(-10.0), copy(58.0))), 0, 20)
        .assert_clean("8 pulses");
    let copies: String = [-130.0, -20.0, 39.0, 60.0, 200.0].map(copy).concat();
    run_after(&setup_from(&format!("{MAST}{TARGET}{copies}")), 0, 4).assert_clean("64 pulses");
}

#[test]
fn a_target_that_crosses_range_cells_keeps_its_gain_and_is_reported_once() {
    // At 100 MHz these walk 0.8, 1.7 and 2.4 cells in a CPI.
    let wide = BENCH.replace("2.45e9", "100e6").replace("0.0612", "1.5");
    let targets = [
        target(9000.0, 0.0, 2400.0, 25.0),
        target(3000.0, 10.0, -5000.0, -3.0),
        target(13_000.0, -5.0, 7000.0, -8.0),
    ];
    let mut setup = setup_from(&format!("{wide}{}", targets.concat()));
    setup.2.hold_ranges = false;
    let outcome = run_after(&setup, 0, 12);
    outcome.assert_clean("walk");
    for (place, angle_deg, snr_db) in [(0, 10.0, -3.0), (1, 0.0, 25.0), (2, -5.0, -8.0)] {
        let mean_db =
            outcome.reports.iter().map(|report| report.detections[place].sinr_db).sum::<f64>()
                / 12.0;
        assert!(
            (mean_db - clean_bound_db(&setup.0, angle_deg, snr_db)).abs() < 0.7,
            "{place}: {mean_db}"
        );
    }
}

#[test]
fn the_limit_on_fits_is_no_limit_on_targets() {
    let crowd = |count: u32| {
        let each = |i: u32| {
            let [range, angle, speed, level] =
                [0.618, 0.414, 0.732, 0.236].map(|step| (f64::from(i) * step).fract());
            target(
                600.0 + 26_000.0 * range,
                24.0 * angle - 12.0,
                540.0 * speed - 270.0,
                22.0 * level - 8.0,
            )
        };
        (1..=count).map(each).collect::<String>()
    };
    // Among 250, one in twenty lies within the tapered main lobe or the sidelobes of a stronger one.
    for (count, fits, least) in [(30, 1, 0.99), (30, 8, 0.99), (250, 64, 0.92)] {
        // A peak that has no fit is placed by interpolation, to half a cell.
        let setup = setup_from(&format!("{MAST}[detector]\nmax_echoes = {fits}\n{}", crowd(count)));
        let outcome = run_within(&setup, 0, 4, 0.5);
        let found = outcome.found.iter().sum::<f64>() / f64::from(count);
        println!(
            "{count} targets, {fits} fits: {found:.3} found, {} false a CPI",
            outcome.false_per_cpi
        );
        assert!(found > least && outcome.false_per_cpi <= 0.01 * f64::from(count));
        assert!(outcome.reports.iter().all(|report| report.conditions.crowded));
    }
}

#[test]
fn nothing_is_allocated_once_the_stream_is_running() {
    for tables in [
        "[[scene.jammers]]\nangle_deg = 30\njnr_db = 40\nstart_s = 0.03",
        "[platform]\nheight_m = 3e3\nspeed_mps = 75\nyaw_deg = 90",
        "[scene.hardware]\nleakage_db = 60\nleakage_drift_dps = 20\ndc_db = 20\nimage_db = -30\nphase_error_deg = 5
         [[scene.jammers]]\nangle_deg = 0\njnr_db = 30\nbandwidth_hz = 0\ncentre_hz = 613e3
         [[scene.radars]]\nangle_deg = 3\ninr_db = 45\npri_s = 1.137e-3",
    ] {
        let (radar, settings, scene) = setup(&format!("{TARGET}{}{tables}", super::REPEATER));
        let mut samples = vec![C32::ZERO; 60 * 16_000];
        Renderer::new(&radar, &scene).unwrap().render(&mut samples);
        let (mut chain, mut found) =
            (Chain::new(&Arc::new(Plan::new(&radar, &settings).unwrap())), 0);
        chain.push(0, Samples::F32(&samples[..30 * 16_000]), &mut |_| {});
        let rest = || {
            chain.push(30 * 2000, Samples::F32(&samples[30 * 16_000..]), &mut |crate::dsp::Cpi { report, .. }| {
                found += report.detections.len()
            })
        };
        assert_eq!(allocation_counter::measure(rest).count_total, 0);
        assert!(found >= 50);
    }
}

#[test]
fn a_target_that_fluctuates_from_pulse_to_pulse_is_reported_once() {
    let reports = run(&setup(&format!("{TARGET}fluctuation = 'swerling-2'")), 40).reports;
    let once = |report: &&Report| matches!(report.detections[..], [found] if (found.range_m - 12_000.0).abs() < 50.0);
    assert!(
        reports.iter().filter(once).count() >= 72,
        "{:?}",
        reports.iter().map(|report| report.detections.len()).collect::<Vec<_>>()
    );
    let long = run_after(
        &setup_from(&format!(
            "{MAST}{}fluctuation = 'swerling-2'",
            target(12_000.0, 0.0, 25.0, 20.0)
        )),
        0,
        8,
    );
    assert_eq!(long.reports.iter().filter(once).count(), 8, "{:?}", long.reports);
}
