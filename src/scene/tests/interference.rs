//! Carriers, packets, sweeps, other radars and interrupted sampling.

use std::f64::consts::TAU;

use serde_json::json;

use super::{channel, difference, power_db, render, render_config, share, small, spectrum};
use crate::numeric::math::{C32, C64, narrow, to_db, turn};
use crate::radar::LIGHT_MPS;
use crate::scene::{Emitters, Frames, LiveScene};
use crate::testing::setup_from;

const JAMMER: &str = "[[scene.jammers]]\nangle_deg = 0\njnr_db = 80\n";

fn jammed(keys: &str, frames: usize) -> Vec<C32> {
    channel(&render(&format!("{JAMMER}{keys}"), frames, 4096), 0, 2)
}

fn frequency_hz(samples: &[C32]) -> f64 {
    share(&samples[1..], &samples[..samples.len() - 1]).arg() / TAU * 2.5e6
}

/// The sine of the angle from which two channels' samples come.
fn sine(samples: &[C32]) -> f64 {
    let turns = share(&channel(samples, 1, 2), &channel(samples, 0, 2)).arg() / TAU;
    turns * LIGHT_MPS / 10e9 / 0.015
}

#[test]
fn a_carrier_is_one_line_at_its_frequency() {
    let samples = jammed("bandwidth_hz = 0\ncentre_hz = -312.5e3", 2000);
    let tone: Vec<C32> = (0..2000).map(|i| narrow(turn(-0.125 * f64::from(i)))).collect();
    assert!((to_db(share(&samples, &tone).norm_sqr()) - 80.0).abs() < 1e-3);
    assert!((power_db(&samples) - 80.0).abs() < 1e-3);
}

#[test]
fn packets_fill_whole_stretches_independently_at_their_duty() {
    let samples = jammed("bandwidth_hz = 0\nburst_s = 8e-6\nduty = 0.2", 80_000);
    // A stretch is 20 samples, of which rounding may give the first to the stretch before.
    let is_on = |stretch: &[C32]| {
        let loud = stretch[1..].iter().filter(|x| x.norm() > 100.0).count();
        assert!(loud == 0 || loud == 19);
        loud > 0
    };
    let on: Vec<bool> = samples.chunks(20).map(is_on).collect();
    let duty = on.iter().filter(|&&on| on).count() as f64 / 4000.0;
    let pairs = on.windows(2).filter(|pair| pair[0] && pair[1]).count() as f64 / 4000.0;
    assert!((duty - 0.2).abs() < 0.02 && (pairs - 0.04).abs() < 0.012, "{duty} {pairs}");
}

#[test]
fn a_sweep_is_a_sawtooth_about_the_centre() {
    let sweep = "centre_hz = 2e5\nsweep_hz = 1e6\nsweep_s = 1e-3\n";
    let carrier = jammed(&format!("{sweep}bandwidth_hz = 0"), 7500);
    for (frame, pair) in carrier.windows(2).enumerate() {
        let expected_hz = 2e5 + 1e6 * (((frame % 2500) as f64 + 0.5) / 2500.0 - 0.5);
        assert!((frequency_hz(pair) - expected_hz).abs() < 300.0, "{frame}");
    }
    // With the carrier's sweep taken off, a spot stands still. Its bins are 333 Hz wide.
    let spot = jammed(&format!("{sweep}bandwidth_hz = 1e5"), 7500);
    let still = spectrum(&spot.iter().zip(carrier).map(|(x, by)| x / by).collect::<Vec<_>>());
    assert!(to_db(still.iter().sum()).abs() < 1.0 && to_db(still[200..7300].iter().sum()) < -50.0);
}

#[test]
fn a_moving_jammer_turns_from_its_start_on() {
    let samples = render(&format!("{JAMMER}angle_dps = -900\nstart_s = 0.01"), 76_000, 4096);
    for (frame, expected_deg) in [(25_100, -0.054), (50_000, -9.018), (75_000, -18.018)] {
        let angle_deg = sine(&samples[2 * frame..][..200]).asin().to_degrees();
        assert!((angle_deg - expected_deg).abs() < 0.02, "{angle_deg}");
    }
}

#[test]
fn another_radar_sends_the_chirp_at_its_own_pri_while_it_is_on() {
    let other = "[[scene.radars]]\nangle_deg = 30\ninr_db = 90\npri_s = 130e-6\nstart_s = 2e-4\nstop_s = 1e-3";
    let samples = render(other, 3000, 512);
    assert!((sine(&samples) - 0.5).abs() < 1e-4);
    // The carrier is element 0's, 175 kHz under the middle of the band.
    let times_s = (0..25).map(|i| (f64::from(i) - 12.0) / 2.5e6);
    let chirp: Vec<C32> = times_s.map(|x| narrow(turn(5e10 * x * x - 175e3 * x) / 5.0)).collect();
    let row = channel(&samples, 0, 2);
    let pulses: Vec<C64> = (0..7).map(|pulse| share(&row[500 + 325 * pulse..], &chirp)).collect();
    assert!(pulses.iter().all(|pulse| (to_db(pulse.norm_sqr()) - 90.0).abs() < 0.01));
    assert!(pulses.iter().sum::<C64>().norm() < 6.0 * pulses[0].norm());
    assert!((power_db(&row) - 90.0 - to_db(7.0 / 3000.0)).abs() < 0.01);
}

#[test]
fn another_radar_can_be_edited_live_and_is_logged() {
    let other =
        "[[scene.radars]]\nangle_deg = 0\ninr_db = 40\npri_s = 1e-4\nstop_s = 6e-4\non = false";
    let (radar, _, scene) = setup_from(&(small() + other));
    let (live, mut emitters) =
        (LiveScene::new(&radar, &scene), Emitters::new(&radar, &scene).unwrap());
    let journal = live.journal();
    emitters.follow(&live);
    let mut energy = |first: u64| {
        let mut samples = vec![C32::ZERO; 2000];
        emitters.add_to(&[C64::ONE; 8], &mut Frames { first, channels: 2, samples: &mut samples });
        samples.iter().map(|x| x.norm_sqr()).sum::<f32>() / 2.0
    };
    assert_eq!(energy(0), 0.0);
    let edit = |pri_s: f64| {
        live.change(|scene| {
            (scene.radars[0].on, scene.radars[0].pri_s) = (None, pri_s);
            Ok(())
        })
    };
    assert!(edit(1e-6).is_err() && edit(2.4e-4).is_ok());
    assert!((energy(1000) / 1e4 - 1.0).abs() < 1e-3);
    let changes: Vec<_> = journal.try_iter().map(|change| (change.frame, change.what)).collect();
    assert_eq!(
        (changes[0].0, &changes[0].1["scene"]["radars"][0]["pri_s"]),
        (1000, &json!(2.4e-4))
    );
    assert_eq!(changes[1].1, json!({"part": "radars[0]", "on": false}));
}

#[test]
fn interrupted_sampling_repeats_each_slice_after_hearing_it() {
    // 100 samples away, with slices of 3 samples.
    let whole = format!("[[scene.repeaters]]\nrange_m = {}\ninr_db = 100\n", 20e-6 * LIGHT_MPS);
    let heard = channel(&render(&whole, 250, 250), 0, 2);
    for repeats in [1, 3] {
        let sliced = render(&format!("{whole}sample_s = 1.2e-6\nrepeats = {repeats}"), 250, 250);
        let mut expected = vec![C32::ZERO; 250];
        for slice in (100..125).step_by(3 * (repeats + 1)) {
            for repeat in 1..=repeats {
                expected[slice + 3 * repeat..][..3].copy_from_slice(&heard[slice..][..3]);
            }
        }
        assert!(power_db(&difference(&channel(&sliced, 0, 2), &expected)) < 5.0);
    }
}

#[test]
fn slices_between_samples_keep_their_duty_whatever_the_tuning() {
    let config = small().replace("tx = 8", "tx = 1") + "[sampling]\nrate_hz = 20e6\n";
    let repeater =
        "[[scene.repeaters]]\nrange_m = 3e3\ninr_db = 100\nsample_s = 0.83e-6\nrepeats = 2";
    let [centred, offset] = ["", "tuned_hz = 9.9997e9\n"].map(|tuning| {
        channel(&render_config(&format!("{config}{tuning}{repeater}"), 2000, 2000), 0, 2)
    });
    // It sends for two thirds of the time, less a little at each slice's edges.
    assert!((power_db(&centred) + to_db(2000.0) - 100.0 - to_db(2.0 / 3.0)).abs() < 0.2);
    let retuned: Vec<C32> =
        (0..).zip(offset).map(|(i, x)| x * narrow(turn(-0.015 * f64::from(i)))).collect();
    assert!((share(&retuned, &centred).norm() - 1.0).abs() < 0.01);
}
