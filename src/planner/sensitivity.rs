//! What the configured receiver makes of an echo, and how much of one it needs to detect it.

use std::iter::successors;

use super::crossing;
use crate::dsp::plan::beams::summed;
use crate::dsp::{Cfar, Plan};
use crate::numeric::math::{C32, C64, widen};

/// The detector's threshold over the noise, allowing for the level being measured from the maps.
pub(super) fn threshold(plan: &Plan) -> f64 {
    let grid = &plan.beams;
    let independent = grid.beams.iter().map(|beam| {
        (beam.step / beam.resolution).min(1.0) * (beam.points * plan.radar.pulses) as f64
    });
    let cfar = Cfar::new(&plan.settings.detector, plan.threshold);
    let mut flats: Vec<_> = independent.map(|cells| cfar.flat(&[1.0], 1, cells)).collect();
    cfar.pool(&mut flats, grid.spacing * grid.aperture as f64);
    f64::from(flats[0].threshold / flats[0].level)
}

/// The elements' `rows` of `len` values summed toward an angle, for each of a cycle of pulses.
pub(super) fn toward(
    plan: &Plan,
    rows: &[C32],
    len: usize,
    angle_deg: f64,
) -> impl Iterator<Item = Vec<C32>> {
    let (radar, line) = (&plan.radar, plan.radar.array().tx);
    let off_look = radar.array().spatial(angle_deg) - radar.array().look();
    // The cycle is that of the element phases if it is short, and else a whole turn in even steps.
    let pulses = radar.book().tones();
    (0..pulses)
        .map(move |pulse| summed(rows, len, line.steering(off_look + pulse as f64 / pulses as f64)))
}

/// Output SNR over that of one element and pulse, after the mixer's filter and any taper.
pub(super) fn gain(plan: &Plan, angle_deg: f64) -> f64 {
    let (radar, span) = (&plan.radar, plan.layout.span);
    let filters = plan.tapered.as_ref().unwrap_or(&plan.pulses);
    let [echoes, filters] =
        [&plan.pulses, filters].map(|table| toward(plan, table.undelayed(), span, angle_deg));
    let (mut signal, mut noise, mut pulses) = (C64::ZERO, f64::MIN_POSITIVE, 0.0);
    for (echo, filter) in echoes.zip(filters) {
        signal += echo.iter().zip(&filter).map(|(x, tap)| widen(x * tap.conj())).sum::<C64>();
        noise += filter.iter().map(|tap| f64::from(tap.norm_sqr())).sum::<f64>();
        pulses += 1.0;
    }
    let samples_per_gate = radar.pri_samples() / plan.layout.gates as f64;
    signal.norm_sqr() / noise / pulses * samples_per_gate * (radar.rx * radar.pulses) as f64
}

/// The chance that a steady echo of this output SNR crosses the threshold: Marcum's Q, as the chance
/// that a Poisson count of mean `snr` is no less than one of mean `threshold`.
fn steady_chance(threshold: f64, snr: f64) -> f64 {
    let poisson = |mean: f64| {
        let next =
            move |&(count, chance): &(f64, f64)| Some((count + 1.0, chance * mean / (count + 1.0)));
        successors(Some((0.0, (-mean).exp())), next).map(|term| term.1)
    };
    let (terms, mut no_more) = ((snr + 10.0 * snr.sqrt()) as usize + 20, 0.0);
    let term = |(echo, noise): (f64, f64)| {
        no_more += noise;
        echo * no_more
    };
    poisson(snr).zip(poisson(threshold)).take(terms).map(term).sum()
}

/// The output SNR at which a steady echo is detected with this `probability`.
pub(super) fn steady_snr(threshold: f64, probability: f64) -> f64 {
    let ample = (threshold.sqrt() + 4.0).powi(2);
    crossing(0.0, ample, |snr| steady_chance(threshold, snr) >= probability)
}

/// The same for the mean of a Swerling 1 echo, which with its noise is Gaussian.
pub(super) fn swerling_1_snr(threshold: f64, probability: f64) -> f64 {
    threshold / -probability.ln() - 1.0
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::math::to_db;

    #[test]
    fn the_needed_snr_is_the_textbooks() {
        // One look at a false alarm rate of 1e-6.
        let threshold = 1e6_f64.ln();
        assert!((to_db(steady_snr(threshold, 0.5)) - 11.24).abs() < 0.01);
        assert!((to_db(steady_snr(threshold, 0.9)) - 13.18).abs() < 0.01);
        assert!((to_db(swerling_1_snr(threshold, 0.9)) - 21.14).abs() < 0.01);
    }
}
