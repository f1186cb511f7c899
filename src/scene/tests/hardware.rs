//! The faults of the front end.

use std::f64::consts::TAU;

use super::{channel, difference, one_transmitter, power_db, render, render_config, share};
use crate::numeric::math::{C32, C64, to_db, turn, widen};

/// A carrier from broadside at a tenth of the sample rate, far over the noise.
const TONE: &str =
    "[[scene.jammers]]\nangle_deg = 0\njnr_db = 80\nbandwidth_hz = 0\ncentre_hz = 250e3\n";

fn rms(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    (values.map(|value| value * value).sum::<f64>() / count).sqrt()
}

#[test]
fn leakage_paths_turn_steadily_at_the_rms_rate_asked_for() {
    let faults = "[scene.hardware]\nleakage_db = 110\nleakage_drift_dps = 2000";
    let samples = render_config(&(one_transmitter(64) + faults), 5250, 1000);
    let rate_dps = |n: usize| {
        let row = channel(&samples, n, 64);
        let [first, second] = [0, 2500].map(|at| share(&row[at + 2500..][..25], &row[at..][..25]));
        assert!((first - second).norm() < 1e-3 && (first.norm() - 1.0).abs() < 1e-3);
        first.arg().to_degrees() / 1e-3
    };
    // The rms of 64 draws has a standard error of 9 %.
    assert!((rms((0..64).map(rate_dps)) / 2000.0 - 1.0).abs() < 0.25);
}

#[test]
fn leakage_jitter_is_white_at_its_level_and_shared_by_the_channels() {
    let steady = one_transmitter(2) + "[scene.hardware]\nleakage_db = 100\n";
    let [steady, shaken] = [steady.clone(), steady + "leakage_jitter_dbc = -40"]
        .map(|config| render_config(&config, 250_000, 4096));
    let errors = |n: usize| -> Vec<C32> {
        let [steady, shaken] = [&steady, &shaken].map(|samples| channel(samples, n, 2));
        (12..250_000).step_by(250).map(|frame| shaken[frame] / steady[frame] - 1.0).collect()
    };
    let (first, second) = (errors(0), errors(1));
    assert!((power_db(&first) + 40.0).abs() < 0.4);
    assert!(share(&first[1..], &first[..999]).norm() < 0.1);
    assert!(power_db(&difference(&first, &second)) < -80.0);
}

#[test]
fn dc_has_its_level_and_another_phase_in_each_channel() {
    let added =
        difference(&render("[scene.hardware]\ndc_db = 20", 100, 100), &render("", 100, 100));
    assert!(added.iter().all(|x| (x.norm() - 10.0).abs() < 1e-4));
    assert!((added[0] - added[198]).norm() < 1e-4 && (added[0] - added[1]).norm() > 0.1);
}

#[test]
fn the_image_mirrors_a_tone_with_another_phase_in_each_channel() {
    let samples = render(&format!("{TONE}[scene.hardware]\nimage_db = -30"), 1000, 1000);
    let [first, second] = [0, 1].map(|n| {
        let row = channel(&samples, n, 2);
        let at = |frequency: f64| {
            (0..1000).map(|i| widen(row[i]) * turn(-frequency * i as f64)).sum::<C64>()
        };
        at(-0.1) / at(0.1).conj()
    });
    assert!([first, second].iter().all(|image| (to_db(image.norm_sqr()) + 30.0).abs() < 0.01));
    assert!((first / second).arg().abs() > 0.01);
}

#[test]
fn skew_is_a_pure_delay_of_the_rms_asked_for() {
    let delays = |centre_hz: f64| -> Vec<f64> {
        let plain = one_transmitter(64) + &TONE.replace("250e3", &centre_hz.to_string());
        let [plain, skewed] = [plain.clone(), plain + "[scene.hardware]\nskew_samples = 0.4"]
            .map(|config| render_config(&config, 300, 300));
        let delay = |n: usize| {
            let gain = share(&channel(&skewed, n, 64)[50..], &channel(&plain, n, 64)[50..]);
            assert!((gain.norm() - 1.0).abs() < 1e-3);
            -gain.arg() / TAU / (centre_hz / 2.5e6)
        };
        (0..64).map(delay).collect()
    };
    let (low, high) = (delays(250e3), delays(-700e3));
    assert!(low.iter().zip(high).all(|(low, high)| (low - high).abs() < 2e-3));
    assert!((rms(low.into_iter()) / 0.4 - 1.0).abs() < 0.25);
}

#[test]
fn coupling_adds_each_neighbour_at_its_level() {
    let plain = one_transmitter(4) + &TONE.replace("angle_deg = 0", "angle_deg = 20");
    let [plain, coupled] = [plain.clone(), plain + "[scene.hardware]\ncoupling_db = -20"]
        .map(|config| render_config(&config, 1, 1));
    let added = difference(&coupled, &plain);
    let coupling = added[0] / plain[1];
    assert!((coupling.norm() - 0.1).abs() < 1e-4);
    for (n, neighbours) in [(1, plain[0] + plain[2]), (2, plain[1] + plain[3]), (3, plain[2])] {
        assert!((added[n] / neighbours - coupling).norm() < 1e-4);
    }
}
