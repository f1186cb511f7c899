//! A weighted mean for each channel, believed only as far as the ranges agree on it.
//!
//! A fault of the radio is the same at every range, and an echo is not. So the stretches of range
//! are dealt into groups, and the scatter of the groups' means gives the variance of the whole.

use crate::numeric::math::C64;

const GROUPS: usize = 16;
const SURPRISE: f64 = 11.5;

pub(super) struct Consensus {
    groups: usize,
    /// Channels × groups: the weighted sum, and the sum of the weights.
    sums: Vec<(C64, f64)>,
}

impl Consensus {
    pub fn new(channels: usize, stretches: usize) -> Self {
        let groups = GROUPS.min(stretches);
        Self { groups, sums: vec![(C64::ZERO, 0.0); channels * groups] }
    }

    pub fn forget(&mut self, kept: f64) {
        self.sums.iter_mut().for_each(|sum| *sum = (sum.0 * kept, sum.1 * kept));
    }

    /// Passes over what is not a number.
    pub fn add(&mut self, channel: usize, stretch: usize, value: C64, weight: f64) {
        if weight.is_normal() && value.is_finite() {
            let sum = &mut self.sums[channel * self.groups + stretch % self.groups];
            *sum = (sum.0 + value * weight, sum.1 + weight);
        }
    }

    pub fn merge(&mut self, other: &Self) {
        self.sums
            .iter_mut()
            .zip(&other.sums)
            .for_each(|(sum, x)| *sum = (sum.0 + x.0, sum.1 + x.1));
    }

    /// The mean and its variance, which is infinite if nothing can be said. Weights are the inverse
    /// variances that noise would give, so a smaller scatter than theirs is luck.
    pub fn estimate(&self, channel: usize) -> (C64, f64) {
        let sums = &self.sums[channel * self.groups..][..self.groups];
        let weight: f64 = sums.iter().map(|sum| sum.1).sum();
        if self.groups < 2 || weight == 0.0 {
            return (C64::ZERO, f64::INFINITY);
        }
        let mean = sums.iter().map(|sum| sum.0).sum::<C64>() / weight;
        let scatter: f64 =
            sums.iter().map(|sum| ((sum.0 - mean * sum.1) / weight).norm_sqr()).sum();
        (mean, (scatter * self.groups as f64 / (self.groups - 1) as f64).max(weight.recip()))
    }

    /// Whether the means are further from `values` than chance puts them once in 10⁵ times. Under a
    /// jammer all channels make the same error, so they count as one.
    pub fn contradicts(&self, values: &[C64]) -> bool {
        let surprise = |(channel, value): (usize, &C64)| {
            let (mean, variance) = self.estimate(channel);
            (mean - value).norm_sqr() / variance
        };
        values.iter().enumerate().map(surprise).sum::<f64>() > SURPRISE * values.len() as f64
    }

    /// The same against another's means, which have their own doubt.
    pub fn contradicts_all(&self, other: &Self) -> bool {
        let surprise = |channel: usize| {
            let (ours, theirs) = (self.estimate(channel), other.estimate(channel));
            (ours.0 - theirs.0).norm_sqr() / (ours.1 + theirs.1)
        };
        let channels = self.sums.len() / self.groups;
        (0..channels).map(surprise).sum::<f64>() > SURPRISE * channels as f64
    }
}
