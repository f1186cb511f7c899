//! Two radios, made by changing one radio's samples as another clock and oscillator would.

use std::sync::Arc;

use super::Follower;
use crate::backend::{Backend, Simulator};
use crate::dsp::{Plan, Report};
use crate::error::Result;
use crate::numeric::math::{C32, C64, narrow, sinc, turn, widen};
use crate::pipeline::Pipeline;
use crate::products::sounding::{Excerpt, frames_wanted};
use crate::samples::Block;
use crate::testing::{TABLE_I, setup_from};

const CPIS: usize = 30;
const SCENE: &str = "[scene]\nhold_ranges = true
    targets = [{ range_m = 9000, angle_deg = 10, velocity_mps = 25, snr_db = 10 }, { range_m = 0, snr_db = 35 }]\n";

struct Stored {
    samples: Vec<C32>,
    channels: usize,
    next: usize,
}

impl Backend for Stored {
    fn read(&mut self, block: &mut Block) -> Result<bool> {
        let rest = &self.samples[self.next * self.channels..];
        let frames = block.capacity().min(rest.len() / self.channels);
        block.write_f32(self.next as u64, frames).copy_from_slice(&rest[..frames * self.channels]);
        self.next += frames;
        Ok(frames > 0)
    }
}

/// For each of the second radio's samples, its time in the first one's and the turns that it gains.
fn followed(config: &str, second: impl Fn(f64) -> (f64, f64)) -> Vec<Report> {
    let (radar, settings, scene) = setup_from(config);
    let (channels, frames) = (radar.rx, (CPIS as f64 * radar.cpi_samples()) as usize);
    let mut block = Block::new(channels, frames + 8000);
    Simulator::new(&radar, &scene).unwrap().read(&mut block).unwrap();
    let first = &*block.floats();
    let frame = |index: usize| {
        let (time, turns) = second(index as f64);
        let taps = (time as usize).saturating_sub(24)..time as usize + 25;
        let tap =
            |at: usize| sinc(at as f64 - time) * (0.5 + 0.5 * turn((at as f64 - time) / 50.0).re);
        let taps: Vec<(usize, f64)> = taps.map(|at| (at, tap(at))).collect();
        (0..channels).map(move |channel| {
            narrow(
                taps.iter()
                    .map(|&(at, tap)| widen(first[at * channels + channel]) * tap)
                    .sum::<C64>()
                    * turn(turns),
            )
        })
    };
    let samples: Vec<C32> = (0..frames).flat_map(frame).collect();
    let excerpt =
        Excerpt { samples: &samples[..frames_wanted(&radar) * channels], channels, first: 0 };
    let follower = Follower::find(&radar, excerpt).unwrap()(Box::new(Stored {
        samples: samples.clone(),
        channels,
        next: 0,
    }));
    let (plan, mut reports) = (Arc::new(Plan::new(&radar, &settings).unwrap()), Vec::new());
    let mut keep = |cpi: &crate::dsp::Cpi| {
        reports.push(cpi.report.clone());
        Ok(())
    };
    Pipeline::new(&plan, Box::new(follower)).run(&mut keep).unwrap();
    reports
}

/// All but so many CPIs have the target, and few have anything else beyond the direct path.
#[track_caller]
fn assert_held(reports: &[Report], lost: usize, what: &str) {
    let far =
        reports.iter().flat_map(|report| &report.detections).filter(|found| found.range_m > 600.0);
    let (right, wrong): (Vec<_>, Vec<_>) = far.partition(|found| {
        (found.range_m - 9000.0).abs() < 25.0 && (found.velocity_mps - 25.0).abs() < 1.5
    });
    let wrong: Vec<&crate::dsp::Detection> = wrong;
    assert!(
        right.len() + lost >= CPIS && wrong.len() <= 1,
        "{what}: {} right; {:?}",
        right.len(),
        &wrong[..wrong.len().min(4)]
    );
}

fn radars() -> [String; 3] {
    let small = TABLE_I.replace("tx = 8", "tx = 2").replace("rx = 8", "rx = 2");
    let stepped =
        TABLE_I.replace("tx = 8", "tx = 4").replace("rx = 8", "rx = 4").replace("50e3", "102.5e3");
    [TABLE_I.to_owned(), small.replace("100e-6", "100.13e-6").replace("50e3", "0"), stepped]
        .map(|radar| radar + SCENE)
}

#[test]
fn clock_drift_and_a_wandering_oscillator_are_taken_out() {
    for (index, config) in radars().iter().enumerate() {
        // 3.3 kHz is a third of the PRF, and 47 kHz is half a turn over the pulse.
        for (drift, offset_hz) in [(60e-6, 0.0), (-30e-6, 3.3e3), (5e-6, -47e3)] {
            let second = |at: f64| {
                (177.3 + at * (1.0 + drift), offset_hz / 2.5e6 * at + 0.3 * (at / 9000.0).sin())
            };
            assert_held(
                &followed(config, second),
                3,
                &format!("radar {index}, {drift}, {offset_hz} Hz"),
            );
        }
    }
}

#[test]
fn dropped_samples_cost_only_the_cpis_that_they_fall_in() {
    for (index, config) in radars().iter().enumerate() {
        let early = [(100.0, 300.0), (37.0, 600.0), (1016.0, 900.0), (90.0, 10.0)];
        for (dropped, from) in
            [1.0, 133.0, 1016.0, 3245.0].map(|x| (x, 21_111.0)).into_iter().chain(early)
        {
            let second = |at: f64| {
                let time = at + if at > from { dropped } else { 0.0 };
                (time, 1e-4 * time)
            };
            assert_held(
                &followed(config, second),
                3,
                &format!("radar {index}, {dropped} dropped at {from}"),
            );
        }
    }
}

#[test]
fn one_radios_own_leakage_is_left_as_it_is_under_jamming() {
    let jammed = format!("{}jammers = [{{ angle_deg = -25, jnr_db = 28 }}]", radars()[0]);
    assert_held(&followed(&jammed, |at| (at, 0.0)), 0, "jammed");
}
