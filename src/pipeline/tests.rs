//! The threads: the same results however they are arranged, and clean ends whatever goes wrong.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::{Health, Pipeline, Tap};
use crate::analysis::trial;
use crate::backend::{Backend, Simulator};
use crate::dsp::{Plan, Report, Settings};
use crate::error::{Result, bail};
use crate::numeric::math::C32;
use crate::radar::Radar;
use crate::samples::Block;
use crate::scene::Scene;
use crate::testing::{TABLE_I, setup, setup_from, vhf_radar};
use crate::tracker::Tracker;

const SCENE: &str = "[scene]
    targets = [{ range_m = 12000, velocity_mps = 25, snr_db = 10 }]
    repeaters = [{ range_m = 12500, velocity_mps = 26, inr_db = 30, start_s = 0.01 }]
    jammers = [{ angle_deg = 25, jnr_db = 50, start_s = 0.02 }]";

/// The simulator, with something done to each block.
struct Tampered<F> {
    simulator: Simulator,
    live: bool,
    tamper: F,
}

impl<F: FnMut(&mut Block) -> Result<()> + Send> Backend for Tampered<F> {
    fn read(&mut self, block: &mut Block) -> Result<bool> {
        self.simulator.read(block)?;
        (self.tamper)(block).map(|()| true)
    }

    fn is_live(&self) -> bool {
        self.live
    }
}

fn pipeline(
    cpis: u64,
    live: bool,
    tamper: impl FnMut(&mut Block) -> Result<()> + Send + 'static,
) -> Pipeline {
    let (radar, settings, scene) = setup(SCENE);
    let backend = Tampered { simulator: Simulator::new(&radar, &scene).unwrap(), live, tamper };
    Pipeline {
        cpis: 0..cpis,
        block_frames: 1000,
        ..Pipeline::new(&Arc::new(Plan::new(&radar, &settings).unwrap()), Box::new(backend))
    }
}

fn collect(pipeline: Pipeline) -> (Vec<Report>, Result<()>, Arc<Health>) {
    let (mut reports, health) = (Vec::new(), pipeline.health.clone());
    let outcome = pipeline.run(&mut |cpi| {
        reports.push(cpi.report.clone());
        Ok(())
    });
    (reports, outcome, health)
}

/// The reports of the chain and the tracker, on this thread.
fn tracked(radar: &Radar, settings: &Settings, scene: &Scene, cpis: u64) -> Vec<Report> {
    let mut tracker = Tracker::new(&Plan::new(radar, settings).unwrap());
    let mut reports = trial(radar, settings, scene, cpis).unwrap();
    reports.iter_mut().for_each(|report| tracker.process(report));
    reports
}

fn assert_target_in(reports: &[Report], cpis: Range<u64>) {
    for report in reports.iter().filter(|report| cpis.contains(&report.cpi)) {
        let found = report.detections[0];
        assert!(
            (found.range_m - 12_000.0).abs() < 10.0 && (found.velocity_mps - 25.0).abs() < 1.0,
            "{found:?}"
        );
    }
}

#[test]
fn lanes_threads_and_block_size_change_nothing() {
    let (radar, settings, scene) = setup(SCENE);
    let on_one_thread = tracked(&radar, &settings, &scene, 50);
    for (lanes, workers, block_frames) in
        [(1, 0, 2500), (2, 2, 77), (4, 0, 8000), (3, 1, 1000), (9, 5, 333)]
    {
        let (reports, outcome, _) =
            collect(Pipeline { lanes, workers, block_frames, ..pipeline(50, false, |_| Ok(())) });
        assert!(
            outcome.is_ok() && reports == on_one_thread,
            "{lanes} lanes, blocks of {block_frames}"
        );
    }
}

#[test]
fn sharing_a_large_cpi_or_the_ground_among_cores_changes_nothing() {
    let flying = "[platform]\nheight_m = 3e3\nspeed_mps = 75\nyaw_deg = 90\n";
    let large = TABLE_I.replace("pulses = 8", "pulses = 128") + SCENE;
    // A small array with the keystone, whose lane's stages run apart.
    let long = vhf_radar().replace("pulses = 32", "pulses = 2048") + SCENE;
    for (config, cpis) in [(large, 4), (long, 4), (format!("{TABLE_I}{flying}{SCENE}"), 45)] {
        let (radar, settings, scene) = setup_from(&config);
        let plan =
            Arc::new(Plan::new(&radar, &Settings { cores: 12, ..settings.clone() }).unwrap());
        assert!(plan.tiling.as_ref().map_or(plan.layout.threads, |tiling| tiling.threads) > 1);
        let backend = Box::new(Simulator::new(&radar, &scene).unwrap());
        let (reports, ..) = collect(Pipeline { cpis: 0..cpis, ..Pipeline::new(&plan, backend) });
        assert!(reports == tracked(&radar, &settings, &scene, cpis), "{config}");
    }
}

#[test]
fn a_gap_spoils_only_the_cpis_that_it_touches() {
    [0, 2].into_iter().for_each(assert_gap_is_contained);
}

fn assert_gap_is_contained(workers: usize) {
    // Frames 10,600 to 15,000 are lost, which lie in CPIs 5, 6 and 7.
    let gapped = pipeline(12, false, |block| {
        if (10_000..15_000).contains(&block.first) {
            block.truncate(10_600_u64.saturating_sub(block.first) as usize);
        }
        Ok(())
    });
    let (reports, _, health) = collect(Pipeline { workers, lanes: 3, ..gapped });
    assert!(reports.iter().map(|report| report.cpi).eq((0..5).chain(8..12)));
    assert_eq!(
        [&health.faults.gaps, &health.faults.lost_samples, &health.dropped_cpis]
            .map(|x| x.load(Relaxed)),
        [1, 4400, 3]
    );
    assert_target_in(&reports, 0..12);
}

#[test]
fn a_sample_that_is_not_a_number_costs_its_cpi_and_fails_the_run() {
    let (reports, outcome, _) = collect(pipeline(8, false, |block| {
        if block.first == 7000 {
            block.write_f32(7000, 1000)[8 * 5 + 3] = C32::new(f32::NAN, 0.0);
        }
        Ok(())
    }));
    assert!(reports.iter().map(|report| report.cpi).eq((0..3).chain(4..8)));
    assert!(outcome.unwrap_err().to_string().starts_with("sample 7005 of channel 3 is (NaN"));
    assert_target_in(&reports, 0..8);
}

#[test]
fn a_live_source_is_never_held_up_and_its_losses_are_counted() {
    // The sink stalls until the source has had to drop something.
    let pipeline = Pipeline { block_frames: 50_000, ..pipeline(900, true, |_| Ok(())) };
    let (health, mut cpis) = (pipeline.health.clone(), Vec::new());
    let outcome = pipeline.run(&mut |cpi| {
        while health.overload_samples.load(Relaxed) == 0 {
            std::thread::sleep(std::time::Duration::from_millis(1));
        }
        cpis.push(cpi.report.cpi);
        Ok(())
    });
    assert!(outcome.is_ok() && cpis.len() < 900 && cpis.is_sorted());
    assert_eq!(cpis.len() as u64 + health.dropped_cpis.load(Relaxed), 900);
}

#[test]
fn a_failure_anywhere_ends_an_endless_run_with_its_error() {
    struct Faulty(bool);
    impl Tap for Faulty {
        fn name(&self) -> &'static str {
            "faulty"
        }

        fn process(&mut self, block: &mut Block) -> Result<()> {
            assert!(block.first < 9000 || !self.0);
            if block.first >= 9000 { bail!("the tap broke") } else { Ok(()) }
        }
    }
    let message = |outcome: Result<()>| outcome.unwrap_err().to_string();
    let (reports, outcome, _) = collect(pipeline(u64::MAX, false, |block| {
        if block.first >= 9000 { bail!("unplugged") } else { Ok(()) }
    }));
    assert_eq!((reports.len(), message(outcome).as_str()), (4, "unplugged"));
    for (crashes, expected) in [(false, "the tap broke"), (true, "the faulty stage crashed")] {
        let with_tap = Pipeline {
            taps: vec![Box::new(Faulty(crashes))],
            ..pipeline(u64::MAX, false, |_| Ok(()))
        };
        assert_eq!(message(collect(with_tap).1), expected);
    }
    assert_eq!(
        message(pipeline(u64::MAX, true, |_| Ok(())).run(&mut |_| bail!("disk full"))),
        "disk full"
    );
}
