//! The simulator against the formulas for what it makes.

mod basics;
mod hardware;
mod interference;
mod refusals;
mod site;

use rustfft::FftPlanner;

use super::Renderer;
use crate::numeric::math::{C32, C64, to_db, widen};
use crate::testing::{TABLE_I, setup_from};

/// Table I with two receivers: 2.5 MS/s, and 25 samples in a pulse and 250 in a PRI.
fn small() -> String {
    TABLE_I.replace("rx = 8", "rx = 2")
}

/// The same sampling, with one transmitter and so many receivers.
fn one_transmitter(rx: usize) -> String {
    let array = TABLE_I.replace("tx = 8", "tx = 1").replace("rx = 8", &format!("rx = {rx}"));
    array + "[sampling]\nrate_hz = 2.5e6\n"
}

/// Frames of a config's scene, in units of the noise, rendered in blocks of `block` frames.
fn render_config(config: &str, frames: usize, block: usize) -> Vec<C32> {
    let (radar, _, mut scene) = setup_from(config);
    (scene.noise_dbfs, scene.hold_ranges) = (0.0, false);
    let mut renderer = Renderer::new(&radar, &scene).unwrap();
    let mut samples = vec![C32::ZERO; radar.rx * frames];
    samples.chunks_mut(radar.rx * block).for_each(|block| renderer.render(block));
    samples
}

/// The same for the small radar with these tables after it.
fn render(tables: &str, frames: usize, block: usize) -> Vec<C32> {
    render_config(&(small() + tables), frames, block)
}

fn power_db(samples: &[C32]) -> f64 {
    to_db(samples.iter().map(|x| f64::from(x.norm_sqr())).sum::<f64>() / samples.len() as f64)
}

fn channel(samples: &[C32], index: usize, channels: usize) -> Vec<C32> {
    samples[index..].iter().step_by(channels).copied().collect()
}

/// The multiple of `basis` that comes nearest to `samples`.
fn share(samples: &[C32], basis: &[C32]) -> C64 {
    let along: C64 = samples.iter().zip(basis).map(|(&x, &b)| widen(x) * widen(b).conj()).sum();
    along / basis.iter().map(|&b| widen(b).norm_sqr()).sum::<f64>()
}

fn difference(a: &[C32], b: &[C32]) -> Vec<C32> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

/// The power in each bin, under a sine-cubed window. The bins add up to the mean power.
fn spectrum(samples: &[C32]) -> Vec<f64> {
    let count = samples.len() as f64;
    let window = |i: usize| (std::f64::consts::PI * i as f64 / count).sin().powi(3);
    let mut bins: Vec<C64> =
        samples.iter().enumerate().map(|(i, &x)| widen(x) * window(i)).collect();
    FftPlanner::new().plan_fft_forward(samples.len()).process(&mut bins);
    bins.iter().map(|bin| bin.norm_sqr() / (count * count * 5.0 / 16.0)).collect()
}

#[test]
fn every_condition_is_the_same_in_any_blocks() {
    let scene = "[scene]
        site = { snr_db = 40, near_m = 50, far_m = 20e3, scatterers = 20, wind_mps = 0.2 }
        repeaters = [{ range_m = 900, inr_db = 30, sample_s = 1.1e-6, repeats = 3 }]
        radars = [{ angle_deg = -20, inr_db = 40, pri_s = 77.7e-6, start_s = 1e-4, stop_s = 3e-3 }]
        jammers = [
            { angle_deg = 9, jnr_db = 20, burst_s = 1e-4, duty = 0.3, angle_dps = 500 },
            { angle_deg = 0, jnr_db = 20, bandwidth_hz = 0, sweep_hz = 1e6, sweep_s = 1e-3 },
            { angle_deg = 5, jnr_db = 20, bandwidth_hz = 1e5, burst_s = 2e-4 },
        ]
        [scene.hardware]
        leakage_db = 50
        leakage_drift_dps = 100
        leakage_jitter_dbc = -30
        dc_db = 10
        image_db = -30
        skew_samples = 0.7
        coupling_db = -15";
    for pri_s in ["100e-6", "100.13e-6"] {
        let config = small().replace("100e-6", pri_s) + scene;
        let [whole, odd, single] = [9000, 37, 1].map(|block| render_config(&config, 9000, block));
        assert!(odd == whole && single == whole, "{pri_s}");
    }
}
