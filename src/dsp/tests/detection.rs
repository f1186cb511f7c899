//! Gain, false alarms and accuracy in noise.

use std::sync::Arc;

use super::{TARGET, run};
use crate::analysis::{clean_bound_db, probed_sinr_db, trial};
use crate::dsp::settings::{CfarKind, ReceiverKind};
use crate::dsp::{Bank, Baseband, Beamformer, Canceller, Chain, Cpi, Gates, Mixer, Plan};
use crate::numeric::math::C32;
use crate::radar::{Chirp, Radar};
use crate::samples::Samples;
use crate::scene::Renderer;
use crate::testing::{noise, setup};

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
fn noise_crosses_the_threshold_at_the_configured_rate() {
    for (cfar, offset_hz) in [
        (CfarKind::CellAveraging, 50e3),
        (CfarKind::OrderedStatistic, 50e3),
        (CfarKind::OrderedStatistic, 0.0),
    ] {
        let (radar, mut settings, _) = setup("[detector]\nfalse_alarm_rate = 1e-4");
        settings.detector.cfar = cfar;
        let plan = Arc::new(Plan::new(&radar.with_offset(offset_hz, 2.5e6), &settings).unwrap());
        let (mut mixer, mut run, mut cpi) =
            (Mixer::new(&plan), Baseband::new(&plan, 2000), Cpi::new(&plan));
        let (mut gates, mut canceller) =
            (Gates::new(&plan, 0, run.capacity), Canceller::new(&plan));
        let (mut bank, mut beamformer) = (Bank::new(&plan), Beamformer::new(&plan));
        let (mut cells, mut crossings) = (0, 0);
        for block in 0..200 {
            mixer.process(2000 * block, Samples::F32(&noise(block, 16_000)), &mut run);
            gates.push(&run);
            while gates.ready(false) {
                gates.cut(&mut cpi);
                canceller.process(&mut cpi);
                bank.process(&mut cpi);
                for (index, beam) in plan.beams.beams.iter().enumerate() {
                    for bin in 0..plan.beams.dopplers {
                        let line = beamformer.line(&cpi, ReceiverKind::ElementBank, index, 0, bin);
                        cells += line.len();
                        crossings += (0..line.len())
                            .filter(|&cell| line[cell] > 2.0 && beam.cfar.crosses(line, cell))
                            .count();
                    }
                }
                canceller.learn(&mut cpi);
            }
        }
        let ratio = crossings as f64 / cells as f64 / 1e-4;
        println!(
            "{cfar:?} at {offset_hz} Hz: {crossings} of {cells} cells, {ratio:.2} of the set rate"
        );
        assert!((0.75..1.3).contains(&ratio));
    }
}

#[test]
fn false_detections_follow_the_configured_rate() {
    let per_cpi = |rate: f64| {
        run(&setup(&format!("[detector]\nfalse_alarm_rate = {rate:e}")), 300).false_per_cpi
    };
    let plan = Plan::new(&Radar::table_i(), &Default::default()).unwrap();
    let cells =
        plan.beams.beams.iter().map(|beam| beam.points * plan.beams.dopplers).sum::<usize>() as f64;
    for rate in [1e-5, 1e-4] {
        let ratio = per_cpi(rate) / (rate * cells);
        println!("{rate:e} over {cells} cells: {ratio:.2} detections for each expected crossing");
        assert!((0.4..1.3).contains(&ratio));
    }
    assert!(per_cpi(1e-8) < 0.01);
}

#[test]
fn nothing_is_allocated_once_the_stream_is_running() {
    for tables in [
        "[[scene.jammers]]\nangle_deg = 30\njnr_db = 40\nstart_s = 0.03",
        "[platform]\nheight_m = 3e3\nspeed_mps = 75\nyaw_deg = 90",
    ] {
        let (radar, settings, scene) = setup(&format!("{TARGET}{}{tables}", super::REPEATER));
        let mut samples = vec![C32::ZERO; 60 * 16_000];
        Renderer::new(&radar, &scene).unwrap().render(&mut samples);
        let (mut chain, mut found) =
            (Chain::new(&Arc::new(Plan::new(&radar, &settings).unwrap())), 0);
        chain.push(0, Samples::F32(&samples[..30 * 16_000]), &mut |_| {});
        let rest = || {
            chain.push(30 * 2000, Samples::F32(&samples[30 * 16_000..]), &mut |report| {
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
    let once = |report: &&crate::dsp::Report| matches!(report.detections[..], [found] if (found.range_m - 12_000.0).abs() < 50.0);
    assert!(
        reports.iter().filter(once).count() >= 72,
        "{:?}",
        reports.iter().map(|report| report.detections.len()).collect::<Vec<_>>()
    );
}
