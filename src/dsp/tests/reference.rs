//! Random radars and scenes, with the receiver held against a plain textbook chain.
//!
//! The plain chain shares none of the stages. It takes out each gate's mean over the pulses,
//! weights the channels by the inverse covariance of second differences, applies Hann windows in
//! range and Doppler, and thresholds on the larger of the medians along the two. It is even told each
//! target's angle. Whatever it finds, the receiver must find too.

use std::fmt::Write;

use rustfft::FftPlanner;

use super::{run_after, target};
use crate::analysis::clean_bound_db;
use crate::numeric::linalg::{Solver, matrix};
use crate::numeric::math::{C32, C64, ramp, turn, widen};
use crate::radar::transmitter::Transmitter;
use crate::radar::{LIGHT_MPS, Position, Radar, Zero};
use crate::scene::Renderer;
use crate::scene::random::{Purpose, Random};
use crate::testing::setup_from;

const DRAWS: u64 = 40;
const SKIPPED: u64 = 3;
const SCORED: u64 = 4;
/// Over the median, which is 0.69 of the mean: 15 dB over the noise.
const THRESHOLD: f64 = 46.0;

fn hann(index: usize, len: usize) -> f64 {
    0.5 - 0.5 * turn((index as f64 + 0.5) / len as f64).re
}

/// Whether the plain chain finds an echo at this position, in frames that start with a CPI.
fn plain_chain_finds(radar: &Radar, frames: &[C32], position: Position) -> bool {
    let (rx, pri, pulses) = (radar.rx, radar.pri_samples() as usize, radar.pulses);
    let width = pri + radar.pulse_samples();
    // Taking out the phase that the oscillators gain in a PRI puts what is static at no Doppler.
    let phases: Vec<C64> =
        ramp(0.0, -radar.book().element_hz(0, Zero::Centre) * radar.pri_s).take(pulses).collect();
    let offsets: Vec<C64> = (0..rx)
        .map(|n| {
            (0..pulses * pri).map(|i| widen(frames[i * rx + n])).sum::<C64>()
                / (pulses * pri) as f64
        })
        .collect();
    let x = |pulse: usize, gate: usize, n: usize| {
        (widen(frames[(pulse * pri + gate) * rx + n]) - offsets[n]) * phases[pulse]
    };
    let second = |k: usize, gate: usize, n: usize| {
        x(k, gate, n) - 2.0 * x(k + 1, gate, n) + x(k + 2, gate, n)
    };
    let entry = |at: usize| {
        (0..(pulses - 2) * pri)
            .map(|i| second(i / pri, i % pri, at % rx) * second(i / pri, i % pri, at / rx).conj())
            .sum()
    };
    let mut covariance: Vec<C64> = (0..rx * rx).map(entry).collect();
    let mut weights: Vec<C64> =
        ramp(0.0, radar.array().spatial(position.angle_deg)).take(rx).collect();
    assert!(Solver::new(rx).solve(matrix(&mut covariance, rx, rx), matrix(&mut weights, rx, 1)));

    let (mut planner, spatial) = (FftPlanner::new(), radar.array().spatial(position.angle_deg));
    let mut transmitter = Transmitter::new(radar);
    let (first, field) = transmitter.field(0, 0.0, |m| turn(spatial * m as f64));
    let replica = &field[-first as usize..][..radar.pulse_samples()];
    let replica: Vec<C64> =
        replica.iter().enumerate().map(|(i, x)| x.conj() * hann(i, replica.len())).collect();
    let doppler = planner.plan_fft_forward(2 * pulses);
    let spectra: Vec<Vec<C64>> = (0..width)
        .map(|gate| {
            let beam: Vec<C64> = (0..pulses)
                .map(|k| (0..rx).map(|n| weights[n].conj() * x(k, gate, n)).sum())
                .collect();
            let mean = beam.iter().sum::<C64>() / pulses as f64;
            let mut line: Vec<C64> =
                beam.iter().enumerate().map(|(k, y)| (y - mean) * hann(k, pulses)).collect();
            line.resize(2 * pulses, C64::ZERO);
            doppler.process(&mut line);
            line
        })
        .collect();
    let power = |gate: usize, bin: usize| {
        replica.iter().zip(&spectra[gate..]).map(|(h, y)| h * y[bin]).sum::<C64>().norm_sqr()
    };
    let gate = (position.range_m / radar.unambiguous_range_m() * pri as f64).round() as usize;
    let bin = (radar.doppler(position.velocity_mps) * 2.0 * pulses as f64)
        .round()
        .rem_euclid(2.0 * pulses as f64) as usize;
    let median = |mut powers: Vec<f64>| {
        powers.sort_by(f64::total_cmp);
        powers[powers.len() / 2]
    };
    let along_range = median(
        (gate.saturating_sub(32)..pri.min(gate + 32)).map(|gate| power(gate, bin)).collect(),
    );
    let along_doppler = median((0..2 * pulses).map(|bin| power(gate, bin)).collect());
    // A sidelobe of something else is not this echo.
    let nearby = (gate - 2..=gate + 2).flat_map(|gate| {
        (0..9).map(move |step| (gate, (bin + 2 * pulses + step - 4) % (2 * pulses)))
    });
    power(gate, bin)
        > (THRESHOLD * along_range.max(along_doppler))
            .max(0.5 * nearby.map(|(gate, bin)| power(gate, bin)).fold(0.0, f64::max))
}

/// A config with 1 to 4 elements a side, some targets, and a few of the troubles of a real place.
fn draw(seed: u64) -> String {
    let mut random = Random::new(seed, Purpose::Echo, [7, 7]);
    let mut within = |low: f64, high: f64| low + (high - low) * random.uniform();
    let [tx, rx] = [0; 2].map(|_| within(1.0, 5.0) as usize);
    let (pulses, pri_us, carrier_hz) = (
        within(16.0, 72.0) as usize,
        20 * within(5.0, 9.0) as usize,
        10_f64.powf(within(8.6, 10.0)),
    );
    let offset_hz = within(0.0, 7.0).floor() / (pri_us as f64 * 1e-6);
    let mut config = format!(
        "[radar]\ncarrier_hz = {carrier_hz:?}\nbandwidth_hz = {:?}\noffset_hz = {offset_hz:?}\npulse_s = {}e-6\npri_s = {pri_us}e-6
pulses = {pulses}\n[array]\ntx = {tx}\nrx = {rx}\nspacing_m = {:?}\n[sampling]\nrate_hz = 2e6\n[scene]\nseed = {seed}\n",
        within(0.8e6, 1.5e6),
        within(8.0, 24.0) as usize,
        LIGHT_MPS / carrier_hz / 2.0
    );
    let radar = setup_from(&config).0;
    let (reach_m, cell, count) =
        (radar.unambiguous_range_m(), radar.resolution(), within(1.0, 6.0) as usize);
    for slot in 0..count {
        let range_m = reach_m * (0.05 + 0.85 * (slot as f64 + within(0.1, 0.9)) / count as f64);
        let (angle_deg, sign) = (within(-12.0, 12.0), within(-1.0, 1.0).signum());
        let velocity_mps = sign * within(3.5, 0.48 * pulses as f64) * cell.velocity_mps;
        config += &target(
            range_m,
            angle_deg,
            velocity_mps,
            within(20.0, 55.0) - clean_bound_db(&radar, angle_deg, 0.0),
        );
    }
    let error = within(0.0, 1.0);
    let hardware = [
        ("gain_error_db", error),
        ("phase_error_deg", 10.0 * error),
        ("skew_samples", 0.05 * error),
        ("coupling_db", within(-40.0, -18.0)),
        ("image_db", within(-55.0, -35.0)),
        ("dc_db", within(0.0, 25.0)),
    ];
    config += "[scene.hardware]\n";
    hardware.iter().for_each(|(key, value)| writeln!(config, "{key} = {value:?}").unwrap());
    let troubles = [
        format!(
            "leakage_db = {:?}\nleakage_drift_dps = 2\nleakage_jitter_dbc = -55",
            within(40.0, 62.0)
        ),
        format!(
            "[scene.site]\nsnr_db = {:?}\nnear_m = {:?}\nfar_m = {:?}\nwind_mps = {:?}",
            within(30.0, 45.0),
            0.02 * reach_m,
            within(0.3, 0.8) * reach_m,
            within(0.0, 0.06) * cell.velocity_mps
        ),
        format!(
            "[[scene.jammers]]\nangle_deg = {:?}\njnr_db = {:?}",
            within(35.0, 60.0),
            within(10.0, 35.0) - if rx == 1 { 30.0 } else { 0.0 }
        ),
        format!(
            "[[scene.jammers]]\nangle_deg = {:?}\njnr_db = {:?}\nbandwidth_hz = 0\ncentre_hz = {:?}",
            within(-60.0, 60.0),
            within(10.0, 35.0),
            within(-6e5, 6e5)
        ),
        format!(
            "[[scene.jammers]]\nangle_deg = {:?}\njnr_db = {:?}\nburst_s = {:?}\nduty = 0.1",
            within(-60.0, 60.0),
            within(10.0, 35.0),
            within(5e-5, 3e-4)
        ),
        format!(
            "[[scene.radars]]\nangle_deg = {:?}\ninr_db = {:?}\npri_s = {:?}",
            within(-60.0, 60.0),
            within(20.0, 45.0),
            within(3.1, 9.0) * radar.pri_s
        ),
    ];
    troubles
        .iter()
        .filter(|_| within(0.0, 1.0) < 0.4)
        .for_each(|trouble| writeln!(config, "{trouble}").unwrap());
    config
}

#[test]
fn the_receiver_finds_whatever_a_plain_chain_does() {
    let (mut chances, mut plain, mut ours, mut false_alarms) = (0.0, 0.0, 0.0, 0.0);
    for seed in 0..DRAWS {
        let config = draw(seed);
        let setup = setup_from(&config);
        let (radar, outcome) = (&setup.0, run_after(&setup, SKIPPED, SCORED));
        let cpi = radar.cpi_samples() as usize * radar.rx;
        let mut frames = vec![C32::ZERO; (SKIPPED + SCORED + 1) as usize * cpi];
        Renderer::new(radar, &setup.2).unwrap().render(&mut frames);
        for (target, found) in setup.2.targets.iter().zip(&outcome.found) {
            let finds = |&index: &u64| {
                plain_chain_finds(radar, &frames[index as usize * cpi..], target.path().position)
            };
            let share = (SKIPPED..SKIPPED + SCORED).filter(finds).count() as f64 / SCORED as f64;
            // One CPI is allowed for an echo near the threshold.
            assert!(
                *found >= share - 1.0 / SCORED as f64,
                "{target:?}: {found} for {share} in\n{config}"
            );
            (chances, plain, ours) = (chances + 1.0, plain + share, ours + found);
        }
        false_alarms += outcome.false_per_cpi / DRAWS as f64;
    }
    println!(
        "of {chances} targets the receiver finds {ours} and the plain chain {plain}; {false_alarms:.3} false a CPI"
    );
    assert!(plain > 0.5 * chances && ours > 0.95 * chances && false_alarms < 0.1);
}
