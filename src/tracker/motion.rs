//! Where one target is, and how it moves.
//!
//! Doppler measures a change of range far better than ranges do, so it is integrated, and the range
//! filter follows only what that leaves. The rate of what is left is a whole number of Doppler folds
//! for a real target, and anything else for a false one.

use super::axis::{Axis, Estimate};
use super::scale::{ANGLE, DOPPLER, Point, RANGE, Scale, WANDER};

/// The log-likelihood by which another fold must win. Noise gives that once in 30,000 looks.
const FOLD_MARGIN: f64 = 8.0;

#[derive(Debug, Clone)]
pub(super) struct Motion {
    /// The CPI of its last plot.
    pub cpi: u64,
    pub first_cpi: u64,
    /// The range cells that its Doppler says it has closed since its first.
    closed: f64,
    /// Doppler periods to add to the Doppler filter's value, which itself never wraps.
    fold: f64,
    /// The range cells by which it has run from that fold, toward one that fits better.
    strayed: f64,
    axes: [Axis; 3],
    /// If it moves just as its Doppler and its fold say, what they leave of its range is constant.
    /// These are the sum of the weights of its plots, and their mean for that.
    steady: (f64, f64),
}

/// A closing speed in velocity cells, and its variance.
#[derive(Debug, Clone, Copy)]
pub(super) struct Speed {
    pub cells: f64,
    pub variance: f64,
}

impl Motion {
    pub fn new(point: &Point, cpi: u64, scale: &Scale) -> Self {
        let axis =
            |axis: usize| Axis::new(point.at[axis], point.variance[axis], &scale.dynamics[axis]);
        Self {
            steady: (point.variance[RANGE].recip(), point.at[RANGE]),
            cpi,
            first_cpi: cpi,
            closed: 0.0,
            fold: 0.0,
            strayed: 0.0,
            axes: [RANGE, ANGLE, DOPPLER].map(axis),
        }
    }

    /// What it has closed by a later CPI, if its Doppler is then this.
    fn closed_by(&self, cpis: f64, doppler: f64, scale: &Scale) -> f64 {
        self.closed + 0.5 * (self.axes[DOPPLER].mean.value + doppler) * cpis * scale.walk
    }

    /// Its true range, its spatial phase and its Doppler in a CPI, none of them wrapped.
    pub fn forecast(&self, cpi: u64, scale: &Scale) -> [Estimate; 3] {
        let cpis = (cpi - self.cpi) as f64;
        let [mut range, angle, doppler] = self.axes.each_ref().map(|axis| axis.forecast(cpis));
        range.value -= self.closed_by(cpis, doppler.value, scale);
        range.value -= scale.coupling * self.fold * scale.periods[DOPPLER];
        range.variance += doppler.variance * (0.5 * cpis * scale.walk).powi(2);
        [range, angle, doppler]
    }

    /// A point as the three filters measure it: unwrapped, with its range less what Doppler explains.
    fn measured(&self, point: &Point, cpis: f64, scale: &Scale) -> [f64; 3] {
        let unwrapped = |axis: usize, cells: f64| {
            let Estimate { value, rate, .. } = self.axes[axis].mean;
            value + rate * cpis + scale.short(axis, cells - value - rate * cpis)
        };
        let doppler = unwrapped(DOPPLER, point.at[DOPPLER]);
        let range = point.at[RANGE] - scale.coupling * (doppler - point.at[DOPPLER]);
        let range = unwrapped(RANGE, range + self.closed_by(cpis, doppler, scale));
        [range, unwrapped(ANGLE, point.at[ANGLE]), doppler]
    }

    /// The probability density of its being seen at a point.
    pub fn density(&self, point: &Point, cpi: u64, scale: &Scale) -> f64 {
        let cpis = (cpi - self.cpi) as f64;
        let measured = self.measured(point, cpis, scale);
        let along = |axis: usize| {
            self.axes[axis].density(
                measured[axis],
                point.variance[axis],
                cpis,
                &scale.dynamics[axis],
            )
        };
        (0..3).filter(|&axis| scale.is_measured[axis]).map(along).product()
    }

    pub fn update(&mut self, point: &Point, cpi: u64, scale: &Scale) {
        let cpis = (cpi - std::mem::replace(&mut self.cpi, cpi)) as f64;
        let measured = self.measured(point, cpis, scale);
        self.closed = self.closed_by(cpis, measured[DOPPLER], scale);
        for axis in (0..3).filter(|&axis| scale.is_measured[axis]) {
            self.axes[axis].update(
                measured[axis],
                point.variance[axis],
                cpis,
                &scale.dynamics[axis],
            );
        }
        let (left, best) = (self.unexplained(scale), self.best_fold(scale));
        let misfit = |fold: f64| 0.5 * (left.cells - fold * scale.periods[DOPPLER]).powi(2);
        let is_beaten = misfit(self.fold) - misfit(best) > FOLD_MARGIN * left.variance;
        let step = (left.cells - self.fold * scale.periods[DOPPLER]).abs() * scale.walk * cpis;
        self.strayed = if is_beaten { self.strayed + step } else { 0.0 };
        if self.strayed > WANDER {
            (self.fold, self.strayed, self.steady) = (best, 0.0, (0.0, 0.0));
        }
        let (weight, left) =
            (point.variance[RANGE].recip(), measured[RANGE] + self.folded(cpi, scale));
        self.steady.0 = self.steady.0 * (1.0 - scale.switch * cpis).max(0.0) + weight;
        self.steady.1 += (left - self.steady.1) * weight / self.steady.0;
    }

    /// The range cells that its folds have closed since its first plot.
    fn folded(&self, cpi: u64, scale: &Scale) -> f64 {
        self.fold * scale.periods[DOPPLER] * scale.walk * (cpi - self.first_cpi) as f64
    }

    /// A `forecast` of its range, on the evidence that it is real. That spares it the error of a fitted
    /// rate, which is three quarters of its variance, and fades out as the two disagree.
    pub fn refined(&self, mut forecast: Estimate, cpi: u64, scale: &Scale) -> Estimate {
        if scale.is_measured[DOPPLER] {
            let filtered = self.axes[RANGE].forecast((cpi - self.cpi) as f64);
            let shift = self.steady.1 - self.folded(cpi, scale) - filtered.value;
            let trust = (-(shift * shift / (9.0 * filtered.variance)).powi(2)).exp();
            forecast.value += trust * shift;
            forecast.variance -= 0.75 * trust * filtered.variance;
        }
        forecast
    }

    /// The closing speed that the ranges show beyond the Doppler filter's. A real target's never
    /// changes, so the variance leaves out the small chance that it just has.
    fn unexplained(&self, scale: &Scale) -> Speed {
        let range = &self.axes[RANGE];
        let rate_variance = match scale.is_measured[DOPPLER] {
            true => range.likeliest().rate_variance,
            false => range.mean.rate_variance,
        };
        Speed { cells: -range.mean.rate / scale.walk, variance: rate_variance / scale.walk.powi(2) }
    }

    /// The same, allowing for what the wander of its range may have made of that in its life so far.
    fn unexplained_at_worst(&self, scale: &Scale) -> Speed {
        let (left, cpis) = (self.unexplained(scale), (self.cpi - self.first_cpi).max(1) as f64);
        Speed { variance: left.variance + (WANDER / 3.0 / (cpis * scale.walk)).powi(2), ..left }
    }

    /// The least and the most folds that keep it within the expected speeds, or as near as any does.
    fn folds(&self, scale: &Scale) -> [f64; 2] {
        let (doppler, period) = (self.doppler(), scale.periods[DOPPLER]);
        let most = scale.most_speed.max(0.501 * period);
        [((-most - doppler) / period).ceil(), ((most - doppler) / period).floor()]
    }

    fn best_fold(&self, scale: &Scale) -> f64 {
        let [least, most] = self.folds(scale);
        (self.unexplained(scale).cells / scale.periods[DOPPLER]).round().max(least).min(most)
    }

    /// At its last plot.
    pub fn doppler(&self) -> f64 {
        self.axes[DOPPLER].mean.value
    }

    /// That, unaliased.
    pub fn speed(&self, scale: &Scale) -> f64 {
        self.doppler() + self.fold * scale.periods[DOPPLER]
    }

    /// By how much its range rate differs from the nearest that its Doppler allows.
    pub fn mismatch(&self, scale: &Scale) -> Speed {
        let left = self.unexplained(scale);
        Speed { cells: left.cells - self.best_fold(scale) * scale.periods[DOPPLER], ..left }
    }

    /// Its closing speed by the ranges, when its Doppler is this.
    pub fn closing(&self, doppler: &Estimate, scale: &Scale) -> Speed {
        let left = self.unexplained_at_worst(scale);
        Speed { cells: doppler.value + left.cells, variance: doppler.variance + left.variance }
    }

    /// Its closing speed by that Doppler, unaliased. The variance includes the other folds' chances.
    pub fn velocity(&self, doppler: &Estimate, scale: &Scale) -> Speed {
        let (left, period) = (self.unexplained_at_worst(scale), scale.periods[DOPPLER]);
        let ([least, most], best) = (self.folds(scale), self.best_fold(scale));
        let misfit = |fold: f64| 0.5 * (left.cells - fold * period).powi(2) / left.variance;
        let doubt = if left.variance > period * period {
            let any = left.variance + (left.cells - self.fold * period).powi(2);
            any.min((period * (self.fold - least).max(most - self.fold)).powi(2))
        } else {
            let folds = (-3..=3).map(|on| best + f64::from(on));
            let folds = folds.filter(|fold| (least..=most).contains(fold));
            let likely =
                folds.map(|fold| (fold, misfit(fold) - misfit(best))).filter(|x| x.1 < 30.0);
            let [sum, moment] = likely.fold([0.0; 2], |[sum, moment], (fold, misfit)| {
                let chance = (-misfit).exp();
                [sum + chance, moment + chance * ((fold - self.fold) * period).powi(2)]
            });
            moment / sum.max(1.0)
        };
        Speed { cells: doppler.value + self.fold * period, variance: doppler.variance + doubt }
    }
}
