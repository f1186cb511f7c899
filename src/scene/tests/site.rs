//! The site's levels, its sway, and its pulses against those of point targets.

use super::{channel, difference, one_transmitter, power_db, share, small, spectrum};
use crate::numeric::math::{C32, C64, narrow, to_db, widen};
use crate::radar::LIGHT_MPS;
use crate::scene::random::{Purpose, Random};
use crate::scene::settings::Target;
use crate::scene::{Emitters, Frames, Scene, SiteClutter};
use crate::testing::setup_from;

/// The site alone, in `frames` of a stream that opens with the first of them.
fn clutter(config: &str, frames: std::ops::Range<usize>) -> Vec<C32> {
    let (radar, _, scene) = setup_from(config);
    let mut site = SiteClutter::of(&radar, &scene).unwrap().unwrap();
    let mut samples = vec![C32::ZERO; radar.rx * frames.len()];
    for (first, samples) in
        (frames.start as u64..).step_by(1000).zip(samples.chunks_mut(1000 * radar.rx))
    {
        site.add_to(&vec![C64::ONE; radar.tx], &mut Frames { first, channels: radar.rx, samples });
    }
    samples
}

#[test]
fn levels_are_log_normal_about_a_median_that_falls_as_range_cubed() {
    let level_db = |seed: u64| {
        let site = "site = { snr_db = 60, near_m = 1e3, far_m = 12e3, scatterers = 1 }";
        let row = channel(
            &clutter(&format!("{}[scene]\nseed = {seed}\n{site}", one_transmitter(2)), 0..250),
            0,
            2,
        );
        let energy: f32 = row.iter().map(C32::norm_sqr).sum();
        let middle = (0..250).map(|i| i as f32 * row[i].norm_sqr()).sum::<f32>() / energy;
        let range_m = f64::from(middle - 12.0) / 2.5e6 * LIGHT_MPS / 2.0;
        assert!((990.0..12_010.0).contains(&range_m));
        to_db(energy.into()) + 3.0 * to_db(range_m / 1e3)
    };
    let levels_db: Vec<f64> = (0..300).map(level_db).collect();
    let mean_db = levels_db.iter().sum::<f64>() / 300.0;
    let spread_db = (levels_db.iter().map(|db| (db - mean_db).powi(2)).sum::<f64>() / 300.0).sqrt();
    // Three standard errors each.
    assert!(
        (mean_db - 60.0).abs() < 1.04 && (spread_db - 6.0).abs() < 0.74,
        "{mean_db} {spread_db}"
    );
}

#[test]
fn a_scatterer_echoes_as_a_target_does_whatever_the_offset_and_the_pri() {
    for (offset_hz, pri_s, wind_mps) in
        [("50e3", "100e-6", 0.0), ("51.25e3", "100e-6", 0.0), ("51.25e3", "100.13e-6", 1e-9)]
    {
        let config = small().replace("50e3", offset_hz).replace("100e-6", pri_s)
            + "[look]\nangle_deg = 12\n[sampling]\nrate_hz = 10e6\ntuned_hz = 10.000031e9\n"
            + &format!(
                "[scene.site]\nsnr_db = 0\nnear_m = 17e3\nfar_m = 17e3\nscatterers = 1\nwind_mps = {wind_mps}"
            );
        let samples = clutter(&config, 0..12_000);
        let mut random = Random::new(1, Purpose::Site, [0, 0]);
        let (_range, angle_deg) = (random.uniform(), 140.0 * random.uniform() - 70.0);
        let targets = vec![Target { range_m: 17e3, angle_deg, ..Target::default() }];
        let mut echo = vec![C32::ZERO; samples.len()];
        let mut emitters =
            Emitters::new(&setup_from(&config).0, &Scene { targets, ..Scene::default() }).unwrap();
        emitters.add_to(&[C64::ONE; 8], &mut Frames { first: 0, channels: 2, samples: &mut echo });
        let gain = narrow(share(&samples, &echo));
        echo.iter_mut().for_each(|x| *x *= gain);
        // Between samples the site is interpolated twice, which differs at the pulse's sharp edges.
        let most_db = if pri_s == "100e-6" { -100.0 } else { -35.0 };
        let error_db = power_db(&difference(&samples, &echo)) - power_db(&samples);
        assert!(error_db < most_db, "{offset_hz} {pri_s} {error_db}");
    }
}

#[test]
fn a_fifth_of_the_power_sways_with_an_exponential_spectrum() {
    // The spectrum falls by e in 20 Hz, which is 8 bins, and the knots are 3 pulses apart.
    let site = format!(
        "[scene.site]\nsnr_db = 0\nnear_m = 6e3\nfar_m = 14e3\nscatterers = 100\nwind_mps = {}",
        10.0 * LIGHT_MPS / 10e9
    );
    let row = channel(&clutter(&(one_transmitter(2) + &site), 0..1_000_000), 0, 2);
    let (mut steady, mut bins) = (0.0, vec![0.0; 4000]);
    for gate in 100..250 {
        let slow = channel(&row, gate, 250);
        let mean = slow.iter().copied().map(widen).sum::<C64>() / 4000.0;
        let swaying: Vec<C32> = slow.iter().map(|x| x - narrow(mean)).collect();
        steady += mean.norm_sqr();
        bins.iter_mut().zip(spectrum(&swaying)).for_each(|(sum, power)| *sum += power);
    }
    let swaying: f64 = bins.iter().sum();
    // The mean over the run takes in one bin of the sway, which is a sixteenth of it.
    assert!((swaying / (swaying + steady) - 0.2 * 15.0 / 16.0).abs() < 0.05, "{swaying} {steady}");
    // So far out as 12 widths, a few lines of the strongest scatterers hold the power.
    for (widths, tolerance_db) in [(1, 1.0), (3, 1.0), (6, 1.0), (12, 5.0)] {
        for side in [&bins[8 * widths..2000], &bins[2000..=4000 - 8 * widths]] {
            let error_db =
                to_db(side.iter().sum::<f64>() / swaying / ((-(widths as f64)).exp() / 2.0));
            assert!(error_db.abs() < tolerance_db, "{widths} {error_db}");
        }
    }
    // Interpolation puts its images round the rate of the knots.
    assert!(to_db(bins[400..3600].iter().sum::<f64>() / swaying) < -95.0);
}

#[test]
fn a_stream_that_skips_finds_the_site_as_it_would_have_been() {
    let config = small().replace("100e-6", "100.13e-6")
        + "[scene.site]\nsnr_db = 0\nnear_m = 1e3\nfar_m = 40e3\nscatterers = 30\nwind_mps = 0.1";
    let (whole, late) = (clutter(&config, 0..30_000), clutter(&config, 27_123..30_000));
    assert!(power_db(&difference(&whole[2 * 27_123..], &late)) < power_db(&late) - 120.0);
}
