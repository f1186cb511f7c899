//! Pictures of scenes whose answers are known.

use std::sync::Arc;

use super::{Axis, Centibels, Echoes, Maps, Picture, RANGES, VELOCITIES, View, values};
use crate::backend::Simulator;
use crate::dsp::{Cpi, Plan};
use crate::error::lock;
use crate::pipeline::Pipeline;
use crate::testing::{TABLE_I, setup_from};

const TARGET: &str = "[[scene.targets]]\nrange_m = 12000\nvelocity_mps = 25\nsnr_db = 10\n";
const REPEATER: &str = "[[scene.repeaters]]\nrange_m = 12500\nvelocity_mps = 26\ninr_db = 30\n";
const JAMMER: &str = "[[scene.jammers]]\nangle_deg = 25\njnr_db = 50\n";

/// The last CPI of a short run.
fn run(config: &str, adapt: bool) -> (Maps, Cpi) {
    let (radar, settings, scene) = setup_from(config);
    let plan = Arc::new(Plan::new(&radar, &settings).unwrap());
    let backend = Box::new(Simulator::new(&radar, &scene).unwrap());
    let pipeline = Pipeline { cpis: 0..48, ..Pipeline::new(&plan, backend) };
    *lock(&pipeline.controls) =
        crate::dsp::Controls { adapt, keep_every: 1, ..settings.controls() };
    let mut last = Cpi::new(&plan);
    let mut keep = |cpi: &Cpi| {
        last.copy_from(cpi);
        Ok(())
    };
    pipeline.run(&mut keep).unwrap();
    (Maps::new(&plan), last)
}

/// Its whole picture, and the SINR of its nearest detection.
fn picture_of(config: &str, adapt: bool) -> (Picture, Option<f64>) {
    let (mut maps, last) = run(config, adapt);
    let sinr_db = last.report.detections.first().map(|found| found.sinr_db);
    (maps.draw(&last, None, &View::default()), sinr_db)
}

fn picture(tables: &[&str], adapt: bool) -> (Picture, Option<f64>) {
    picture_of(&format!("{TABLE_I}{}", tables.concat()), adapt)
}

fn db_at(line: &[Centibels], axis: Axis, value: f64) -> f64 {
    f64::from(line[((value - axis.first) / axis.step).round() as usize]) / 10.0
}

fn median_db(line: &[Centibels]) -> f64 {
    let mut sorted = line.to_vec();
    sorted.sort_unstable();
    f64::from(sorted[sorted.len() / 2]) / 10.0
}

/// The row's value and the range of a map's highest cell.
fn summit(map: &[Centibels], rows: Axis, ranges: Axis) -> (f64, f64) {
    let at = (0..map.len()).max_by_key(|&at| map[at]).unwrap();
    (values(rows).nth(at / ranges.count).unwrap(), values(ranges).nth(at % ranges.count).unwrap())
}

#[test]
fn a_lone_target_is_where_it_was_put_and_as_high_before_as_after() {
    for adapt in [true, false] {
        let (p, _) = picture(&[TARGET, "angle_deg = 1\n"], adapt);
        let (velocity_mps, range_m) = summit(&p.range_doppler_cb, p.velocities, p.ranges);
        assert!((velocity_mps - 25.0).abs() < 4.0 && (range_m - 12e3).abs() < 80.0, "{range_m}");
        assert!(summit(&p.range_angle_cb, p.angles, p.ranges).0.abs() <= 3.0);
        let [before, after] = [&p.before_cb, &p.after_cb].map(|line| db_at(line, p.ranges, 12e3));
        assert!(after > 35.0 && (before - after).abs() < 3.0, "{before} and {after}");
        assert!(median_db(&p.range_doppler_cb).abs() < 3.0);
    }
}

#[test]
fn adaptation_nulls_the_jammer_and_clears_the_repeaters_sidelobes() {
    let (mut maps, cpi) = run(&[TABLE_I, TARGET, REPEATER, JAMMER].concat(), true);
    let p = maps.draw(&cpi, None, &View { echoes: Echoes::Drawn, ..View::default() });
    let (drawn, sinr_db) = (p.subtracted_cb.as_ref().unwrap(), cpi.report.detections[0].sinr_db);
    let target_db = db_at(drawn, p.ranges, 12e3);
    assert!((target_db - sinr_db).abs() < 4.0, "{target_db} and {sinr_db}");
    assert!(db_at(drawn, p.ranges, 13.2e3) < 12.0);
    assert!(median_db(&p.before_cb) > median_db(&p.after_cb) + 30.0);
    assert!(db_at(&p.pattern.adapted_cb, p.pattern.angles, 25.0) < -50.0);
    assert!(db_at(&p.pattern.adapted_cb, p.pattern.angles, -25.0) > -30.0);
    assert!(db_at(&p.pattern.plain_cb, p.pattern.angles, 25.0) > -30.0);
    assert_eq!(db_at(&p.pattern.adapted_cb, p.pattern.angles, 0.0), 0.0);
}

#[test]
fn a_measured_echo_has_its_true_doppler_sidelobes_and_a_subtracted_one_has_none() {
    let (mut maps, cpi) = run(&[TABLE_I, REPEATER].concat(), true);
    let [measured, subtracted] = [Echoes::Measured, Echoes::Subtracted]
        .map(|echoes| maps.draw(&cpi, None, &View { echoes, ..View::default() }));
    let rows = measured.range_doppler_cb.chunks_exact(measured.ranges.count);
    let peak_db = cpi.report.detections[0].sinr_db;
    for (velocity_mps, row) in values(measured.velocities).zip(rows) {
        let phase = std::f64::consts::PI * maps.plan.radar.doppler(velocity_mps - 26.0);
        let expected_db =
            peak_db + 20.0 * ((8.0 * phase).sin() / (8.0 * phase.sin())).abs().log10();
        let db = db_at(row, measured.ranges, 12.5e3);
        assert!(expected_db < 35.0 || (db - expected_db).abs() < 1.5, "{db} at {velocity_mps}");
    }
    assert!(subtracted.range_doppler_cb.iter().all(|&cb| cb < 150));
}

#[test]
fn zooming_in_parts_two_echoes_that_share_a_point_of_the_whole_picture() {
    let long = TABLE_I.replace("50e3", "0").replace("100e-6", "2e-3").replace("x = 8", "x = 2");
    let pair = [50e3, 50.4e3].map(|m| format!("[[scene.targets]]\nrange_m = {m}\nsnr_db = 20\n"));
    let (mut maps, cpi) = run(&format!("{long}{}", pair.concat()), false);
    assert!(maps.draw(&cpi, None, &View::default()).ranges.step > 400.0);
    let p = maps.draw(&cpi, None, &View { range_m: Some([49e3, 51e3]), ..View::default() });
    let [first, between, second] = [50e3, 50.2e3, 50.4e3].map(|m| db_at(&p.after_cb, p.ranges, m));
    assert!(
        p.ranges.step < 40.0 && first.min(second) > between + 6.0,
        "{first} {between} {second}"
    );
    let range_m = summit(&p.range_doppler_cb, p.velocities, p.ranges).1;
    assert!((range_m - 50e3).abs().min((range_m - 50.4e3).abs()) < 30.0, "{range_m}");
}

#[test]
fn any_span_is_drawn_within_the_pictures_limits() {
    let (mut maps, cpi) = run(&[TABLE_I, TARGET].concat(), true);
    let infinite = [f64::NEG_INFINITY, f64::INFINITY];
    for span in [infinite, [0.0, 1e-300], [-9.0, -8.0], [74.0, 1e300], [14.9e3, 1e9], [1e9, 2e9]] {
        let span = Some(span);
        let view =
            View { range_m: span, velocity_mps: span, angle_deg: span, echoes: Echoes::Drawn };
        let p = maps.draw(&cpi, None, &view);
        assert!((2..=RANGES).contains(&p.ranges.count) && p.velocities.count <= VELOCITIES);
        assert_eq!(p.range_doppler_cb.len(), p.ranges.count * p.velocities.count);
    }
}

#[test]
fn without_adaptation_the_jammer_floods_the_maps_from_its_own_side() {
    let (p, _) = picture(&[TARGET, JAMMER], false);
    assert!(median_db(&p.range_doppler_cb) > 30.0);
    assert!((summit(&p.range_angle_cb, p.angles, p.ranges).0 - 25.0).abs() < 8.0);
}

#[test]
fn a_spot_jammer_shows_at_its_frequency_and_level_but_not_in_a_dead_channel() {
    let spot = "bandwidth_hz = 50e3\ncentre_hz = 300e3\n[scene.hardware]\ndead_channels = [2]\n";
    let channels = picture(&[JAMMER, spot], false).0.channels;
    let spectrum = &channels.spectra_cb[0];
    let highest = (0..spectrum.len()).max_by_key(|&bin| spectrum[bin]).unwrap();
    assert!((values(channels.frequencies).nth(highest).unwrap() - 300e3).abs() < 40e3);
    // The scene's noise is at -72 dBFS.
    assert!((channels.mean_cb[0] - 10 * (50 - 72)).abs() < 25, "{:?}", channels.mean_cb);
    assert!(channels.peak_cb[0] > channels.mean_cb[0] && channels.peak_cb[2] < -1500);
}

#[test]
fn space_time_weights_and_a_single_channel_are_drawn_too() {
    let flying = "[platform]\nheight_m = 3000\nspeed_mps = 75\nyaw_deg = 90\n[scene.ground]\n";
    let (p, _) = picture(&[flying, TARGET], true);
    assert!(median_db(&p.before_cb) > median_db(&p.after_cb) + 10.0);

    let single = TABLE_I.replace("x = 8", "x = 1").replace("pulses = 8", "pulses = 1");
    let (p, _) = picture_of(&format!("{single}{}", TARGET.replace("= 10", "= 30")), true);
    assert!((summit(&p.range_angle_cb, p.angles, p.ranges).1 - 12e3).abs() < 80.0);
}
