//! Chooses how wide the clutter filter is in each stretch of range.
//!
//! Once the static returns are subtracted, what drifts and sways is left. Its power falls from one
//! polynomial degree to the next, while a moving echo's rises toward the degree of its Doppler. So
//! degrees are taken out for as long as their power falls and stands above the noise, and only
//! where there is a static return to sway. Elsewhere the filter costs nothing.

use crate::dsp::excision::slow_time::Vectors;
use crate::dsp::plan::Plan;
use crate::dsp::plan::clutter_basis::MAX_RANK;
use crate::dsp::stap::residual::Residual;
use crate::numeric::buffer::Buffer;
use crate::numeric::kernels::{Rows, RowsMut, combine, dot};
use crate::numeric::math::C64;
use crate::numeric::statistics::{noise_bound, quantile};

/// Measurements that a median is taken over. One scatterer's sway needs that many to fall steadily.
const MEMORY: usize = 7;
/// Standard deviations by which a degree must stand above the noise.
const SIGMAS: f64 = 3.5;
/// Degrees that are measured beyond those taken out.
const AHEAD: usize = 3;
/// Even foliage in a gale keeps this share of its power at rest (Billingsley, "Low-angle radar land
/// clutter"). What has less is a slow target.
const STEADY_SHARE: f64 = 0.01;

/// The median of the latest measurements of a power, which a burst or a new echo leaves alone.
#[derive(Debug, Clone, Copy, Default)]
struct Median {
    latest: [f32; MEMORY],
    count: usize,
    power: f64,
}

impl Median {
    fn add(&mut self, power: f64) {
        self.latest.rotate_right(1);
        (self.latest[0], self.count) = (power as f32, MEMORY.min(self.count + 1));
        let mut latest = self.latest;
        self.power = quantile(&mut latest[..self.count], 0.5).into();
    }
}

pub(crate) struct ClutterFilter {
    /// Stretches × degrees: the power along one vector of the basis, over that along those not measured.
    medians: Vec<Median>,
    /// For each stretch, the degrees that its own powers call for.
    wanted: Vec<usize>,
    vectors: Vectors,
    wide: Vec<C64>,
    coefficients: Buffer,
}

impl ClutterFilter {
    pub fn new(plan: &Plan) -> Self {
        let (stretches, pulses) = (&plan.layout.stretches, plan.radar.pulses);
        let longest = stretches.iter().map(ExactSizeIterator::len).max().unwrap_or(0);
        Self {
            medians: vec![Median::default(); stretches.len() * plan.basis.degrees],
            wanted: vec![0; stretches.len()],
            vectors: Vectors::with_capacity(MAX_RANK * pulses),
            wide: vec![C64::ZERO; MAX_RANK * pulses],
            coefficients: Buffer::new(MAX_RANK * plan.radar.rx * longest),
        }
    }

    pub fn restart(&mut self) {
        self.medians.fill(Median::default());
        self.wanted.fill(0);
    }

    pub fn is_new(&self) -> bool {
        self.medians.iter().all(|median| median.count == 0)
    }

    /// Measures a CPI's residual, in the stretches that have a static return. `statics` is its power in a sample.
    pub fn learn(&mut self, plan: &Plan, residual: &Residual, statics: &[f64]) {
        let degrees = plan.basis.degrees;
        for (stretch, &still) in statics.iter().enumerate() {
            let count = match self.medians.get(stretch * degrees).map_or(0, |median| median.count) {
                _ if still == 0.0 => 0,
                0 => degrees,
                _ => degrees.min(self.wanted[stretch] + AHEAD),
            };
            self.medians[stretch * degrees..][count..degrees].fill(Median::default());
            self.wanted[stretch] = 0;
            if count > 0 {
                self.measure(plan, residual, stretch, count);
                let samples =
                    plan.radar.rx * plan.layout.stretches[stretch].len() * plan.basis.tones.len();
                let medians = &self.medians[stretch * degrees..][..count];
                let still = still * (plan.radar.pulses / plan.basis.tones.len()) as f64;
                self.wanted[stretch] = degrees.min(falling(medians, still, samples));
            }
        }
    }

    /// The degrees to take out of a stretch. The ends of a pulse are too faint to measure, so its
    /// neighbours count too.
    pub fn degrees(&self, stretch: usize) -> usize {
        self.wanted[stretch.saturating_sub(1)..]
            .iter()
            .take(2 + stretch.min(1))
            .copied()
            .max()
            .unwrap_or(0)
    }

    fn measure(&mut self, plan: &Plan, residual: &Residual, stretch: usize, degrees: usize) {
        let (channels, width, tones) = (plan.radar.rx, plan.layout.width, plan.basis.tones.len());
        let (columns, blanked) =
            (&plan.layout.stretches[stretch], residual.weights.slow_time.blanked(stretch));
        let (len, rank) = (columns.len(), degrees * tones);
        self.vectors.clear();
        self.vectors.extend(&plan.basis, rank, blanked, &mut self.wide);
        for channel in 0..channels {
            let out = RowsMut(&mut self.coefficients[channel * len..], channels * len);
            let input =
                Rows(&residual.samples[channel * width + columns.start..], channels * width);
            combine(out, &self.vectors.analysis, blanked.len(), input, len);
        }
        let size = channels * len;
        let energy = |rows: Rows, count: usize, len: usize| {
            f64::from(dot(rows, rows, count, len).re) / size as f64
        };
        let kept = || (0..blanked.len()).filter(|&pulse| !blanked[pulse]);
        let window = |pulse: usize| {
            Rows(&residual.samples[pulse * channels * width + columns.start..], width)
        };
        let whole: f64 = kept().map(|pulse| energy(window(pulse), channels, len)).sum();
        let along = |degree: usize| {
            energy(Rows(&self.coefficients[degree * tones * size..], 0), 1, tones * size)
        };
        // Under strong clutter the difference is lost in rounding, and the whitened noise stands in.
        let rest = whole - (0..degrees).map(along).sum::<f64>();
        let floor = if rest > 1e-4 * whole {
            rest / kept().count().saturating_sub(rank).max(1) as f64
        } else {
            1.0
        };
        for (degree, median) in
            self.medians[stretch * plan.basis.degrees..][..degrees].iter_mut().enumerate()
        {
            median.add(along(degree) / (tones as f64 * floor));
        }
    }
}

/// How many degrees are clutter, given the power that is at rest and the `samples` in each measurement.
fn falling(medians: &[Median], still: f64, samples: usize) -> usize {
    // A median is as steady as the mean of 2/π as many.
    let stands_out = |median: &Median| {
        median.power > noise_bound(samples as f64 * (0.64 * median.count as f64).max(1.0), SIGMAS)
    };
    if medians.iter().take(2).any(|median| STEADY_SHARE * median.power > still) {
        return 0;
    }
    // A degree may be weak by chance, or because the static fit has taken it, so two are looked at.
    let mut before = 0;
    for (degree, median) in medians.iter().enumerate() {
        if !stands_out(median) {
            if degree > before {
                break;
            }
        } else if degree > 1
            && median.power > medians[degree - 1].power.max(medians[degree - 2].power)
        {
            return before;
        } else {
            before = degree + 1;
        }
    }
    // A scatterer gains more from the matched filter than it shows here, so one more goes.
    before + usize::from(before > 0)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn degrees(powers: &[f64], still: f64) -> usize {
        falling(
            &powers
                .iter()
                .map(|&power| Median { power, count: MEMORY, ..Median::default() })
                .collect::<Vec<_>>(),
            still,
            32,
        )
    }

    #[test]
    fn the_filter_follows_falling_power_and_stops_at_a_moving_echo() {
        assert_eq!(degrees(&[1.0, 1.1, 0.9, 1.0], 1e9), 0, "steady leakage");
        assert_eq!(degrees(&[1e6, 1e4, 50.0, 1.1, 1.0, 1.0], 1e7), 4, "wind, and one more");
        assert_eq!(
            degrees(&[0.0, 1e4, 50.0, 1.1, 1.0, 1.0], 1e7),
            4,
            "the static fit has taken the mean"
        );
        assert_eq!(degrees(&[1e6, 1e4, 2e3, 3e4, 1e5, 9e4], 1e7), 3, "a slow echo over wind");
        assert_eq!(degrees(&[1e6, 3e5, 2e4, 900.0, 9.0, 1.0], 100.0), 0, "a slow echo alone");
    }
}
