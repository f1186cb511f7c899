//! Echoes, noise and ground.

use rustfft::FftPlanner;

use super::{power_db, render};
use crate::numeric::math::{C32, C64, from_db, sinc, to_db, turn, widen};
use crate::radar::LIGHT_MPS;

#[test]
fn an_echo_has_the_delay_angle_doppler_and_strength_asked_for() {
    let target =
        "[[scene.targets]]\nrange_m = 6010\nangle_deg = 10\nvelocity_mps = 30\nsnr_db = 100";
    let samples = render(target, 1000, 1000);
    let (wavelength_m, delay) = (LIGHT_MPS / 10e9, 2.0 * 6010.0 / LIGHT_MPS * 2.5e6);
    let spatial = 0.015 / wavelength_m * 10_f64.to_radians().sin();
    let expected = |index: usize| {
        let (frame, pulse) = ((index / 2) as f64, (index / 500) as f64);
        let sent = |i: usize| {
            let x = (i as f64 - 12.0) / 2.5e6;
            let element = |m: usize| {
                turn(
                    5e10 * x * x
                        + (m as f64 - 3.5) * 50e3 * (x + pulse * 1e-4)
                        + m as f64 * spatial,
                )
            };
            (0..8).map(element).sum::<C64>() * sinc(frame - 250.0 * pulse - delay - i as f64)
        };
        (0..25).map(sent).sum::<C64>()
            * turn(spatial * (index % 2) as f64 + 60.0 / wavelength_m * frame / 2.5e6)
            * 1e5
            / 5.0
    };
    let along: C64 =
        samples.iter().enumerate().map(|(index, &x)| widen(x) * expected(index).conj()).sum();
    let energy: f64 = (0..2000).map(|index| expected(index).norm_sqr()).sum();
    assert!((along.norm() / energy - 1.0).abs() < 1e-3);
    assert!((power_db(&samples) - to_db(energy / 2000.0)).abs() < 0.01);
}

#[test]
fn a_scene_is_the_same_in_any_blocks_and_another_with_another_seed() {
    let scene = "[platform]\nheight_m = 3e3\nspeed_mps = 75\nyaw_deg = 30\n[scene]
        targets = [{ range_m = 14900, velocity_mps = 900, snr_db = 30, fluctuation = 'swerling-2' }]
        repeaters = [{ range_m = 500, inr_db = 30, delay_s = 1.7e-4, copies = 2, copy_spacing_m = 99, pull_off_mps = 1e4 }]
        jammers = [{ angle_deg = 9, jnr_db = 20, bandwidth_hz = 1e5, period_s = 3e-4 }]
        ground = { cnr_db = 20, ambiguities = 1, patches = 4 }
        hardware = { leakage_db = 30, response = [[0.1, 0], [1, 0]], gain_error_db = 1 }\n";
    let whole = render(scene, 9000, 9000);
    assert!(render(scene, 9000, 37) == whole && render(scene, 9000, 1) == whole);
    assert!(render(&format!("{scene}seed = 2"), 9000, 9000) != whole);
}

#[test]
fn noise_jammers_and_ground_have_the_powers_asked_for() {
    let jammer = "[[scene.jammers]]\nangle_deg = 5\njnr_db = 30\n";
    for (tables, expected_db) in [
        (String::new(), 0.0),
        (jammer.to_owned(), 30.0),
        (format!("{jammer}bandwidth_hz = 5e5"), 30.0),
        (format!("{jammer}period_s = 1e-3\nduty = 0.1"), 20.0),
        ("[platform]\nheight_m = 3e3\nspeed_mps = 75\nyaw_deg = 90\n[scene.ground]\ncnr_db = 40\nambiguities = 1".to_owned(), 40.0),
    ] {
        assert!((power_db(&render(&tables, 52_500, 4096)[5000..]) - expected_db).abs() < 0.3, "{tables}");
    }
}

#[test]
fn a_spot_jammer_keeps_to_its_band() {
    let samples = render(
        "[[scene.jammers]]\nangle_deg = 0\njnr_db = 50\nbandwidth_hz = 2e5\ncentre_hz = 5e5",
        10_000,
        999,
    );
    let mut spectrum: Vec<C32> = samples.into_iter().step_by(2).collect();
    FftPlanner::new().plan_fft_forward(10_000).process(&mut spectrum);
    // Bins are 250 Hz wide, so the spot lies from 1600 to 2400.
    assert!(power_db(&spectrum[1700..2300]) - power_db(&spectrum[2600..9900]) > 30.0);
}

#[test]
fn fluctuating_targets_have_their_models_mean_and_spread() {
    for (model, variance, changes_each_pulse) in
        [(1, 1.0, false), (2, 1.0, true), (3, 0.5, false), (4, 0.5, true)]
    {
        let samples = render(
            &format!(
                "[[scene.targets]]\nrange_m = 0\nsnr_db = 80\nfluctuation = 'swerling-{model}'"
            ),
            2_000_000,
            8192,
        );
        // At the middle of the pulse the eight elements add in phase.
        let powers: Vec<f64> = samples[24..]
            .iter()
            .step_by(500)
            .map(|x| f64::from(x.norm_sqr()) / from_db(80.0) * 25.0 / 64.0)
            .collect();
        let mean = |f: &dyn Fn(f64) -> f64| {
            powers.iter().map(|&power| f(power)).sum::<f64>() / powers.len() as f64
        };
        assert!(
            (mean(&|x| x) - 1.0).abs() < 0.1
                && (mean(&|x| (x - 1.0).powi(2)) / variance - 1.0).abs() < 0.25
        );
        assert_eq!((powers[0] - powers[1]).abs() > 1e-2, changes_each_pulse);
    }
}
