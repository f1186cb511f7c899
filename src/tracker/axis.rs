//! A value and its rate, followed by Kalman filters that expect from almost no change of rate to a
//! violent one. They share their estimates as interacting multiple models do (Blom and Bar-Shalom,
//! "The interacting multiple model algorithm for systems with Markovian switching coefficients").

use std::array::from_fn;
use std::f64::consts::TAU;

const MODELS: usize = 4;
/// From one model's change of rate to the next's.
const STEP: f64 = 30.0;
/// The share of measurements that are far worse than their variance says, as when echoes merge;
/// and the variance of those, in cells².
const OUTLIERS: f64 = 0.02;
const OUTLIER_VARIANCE: f64 = 0.09;
/// The measurements from which their true scatter is learnt.
const SCATTER_MEMORY: f64 = 16.0;

/// How a value may move, in cells and CPIs.
#[derive(Debug, Clone, Copy)]
pub(super) struct Dynamics {
    /// Of the rate, before it has been measured.
    first_variance: f64,
    /// What each model adds to that in a CPI.
    noises: [f64; MODELS],
    /// The chance in a CPI that the model is drawn afresh.
    switch: f64,
}

impl Dynamics {
    /// From the standard deviations of a new target's rate, and of its most violent change in a CPI.
    pub fn new(first_rate: f64, most_change: f64, switch: f64) -> Self {
        let noises = from_fn(|model| (most_change / STEP.powi(model as i32)).powi(2));
        Self { first_variance: first_rate * first_rate, noises, switch }
    }
}

/// A Gaussian estimate.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Estimate {
    pub value: f64,
    pub rate: f64,
    pub variance: f64,
    covariance: f64,
    pub rate_variance: f64,
}

impl Estimate {
    fn later(self, cpis: f64, noise: f64) -> Self {
        let Self { value, rate, variance, covariance, rate_variance } = self;
        Self {
            value: value + rate * cpis,
            rate,
            variance: variance
                + cpis * (2.0 * covariance + cpis * (rate_variance + noise * cpis / 3.0)),
            covariance: covariance + cpis * (rate_variance + noise * cpis / 2.0),
            rate_variance: rate_variance + noise * cpis,
        }
    }

    fn corrected(self, measured: f64, variance: f64) -> Self {
        let total = self.variance + variance;
        let surprise = (measured - self.value) / total;
        Self {
            value: self.value + self.variance * surprise,
            rate: self.rate + self.covariance * surprise,
            variance: self.variance * variance / total,
            covariance: self.covariance * variance / total,
            rate_variance: (self.rate_variance - self.covariance.powi(2) / total).max(0.0),
        }
    }

    /// The mean and the spread of a mixture whose weights add up to 1.
    fn blend<const N: usize>(parts: [Self; N], weights: [f64; N]) -> Self {
        let mean = |term: &dyn Fn(&Self) -> f64| (0..N).map(|i| weights[i] * term(&parts[i])).sum();
        let (value, rate): (f64, f64) = (mean(&|x| x.value), mean(&|x| x.rate));
        Self {
            value,
            rate,
            variance: mean(&|x| x.variance + (x.value - value).powi(2)),
            covariance: mean(&|x| x.covariance + (x.value - value) * (x.rate - rate)),
            rate_variance: mean(&|x| x.rate_variance + (x.rate - rate).powi(2)),
        }
    }
}

/// It stays at its last measurement, so a CPI without one costs nothing.
#[derive(Debug, Clone)]
pub(super) struct Axis {
    pub mean: Estimate,
    /// The models' noises, weighted.
    noise: f64,
    /// By how much measurements have scattered more than their variances say.
    excess: f64,
    /// The last measurement less its forecast, and the variance of that.
    last_surprise: Option<(f64, f64)>,
    models: [Estimate; MODELS],
    weights: [f64; MODELS],
}

fn normal(offset: f64, variance: f64) -> f64 {
    (-0.5 * offset * offset / variance).exp() / (TAU * variance).sqrt()
}

impl Axis {
    pub fn new(value: f64, variance: f64, dynamics: &Dynamics) -> Self {
        let rate_variance = dynamics.first_variance;
        let mean = Estimate { value, variance, rate_variance, ..Estimate::default() };
        Self {
            mean,
            noise: 0.0,
            excess: 0.0,
            last_surprise: None,
            models: [mean; MODELS],
            weights: [1.0 / MODELS as f64; MODELS],
        }
    }

    /// The estimate so many CPIs after the last measurement, if it moves on as it has.
    pub fn forecast(&self, cpis: f64) -> Estimate {
        self.mean.later(cpis, self.noise)
    }

    /// The estimate of the likeliest model. The mean's variance is mostly the small chance that a
    /// violent change has just begun.
    pub fn likeliest(&self) -> Estimate {
        let model = (0..MODELS).max_by(|&a, &b| self.weights[a].total_cmp(&self.weights[b]));
        self.models[model.unwrap_or(0)]
    }

    /// Each model's forecast and weight, allowing for a change of model.
    fn forecasts(&self, cpis: f64, dynamics: &Dynamics) -> ([Estimate; MODELS], [f64; MODELS]) {
        let drawn = (cpis * dynamics.switch).min(0.5);
        let weights = self.weights.map(|weight| (1.0 - drawn) * weight + drawn / MODELS as f64);
        let forecast = |model: usize| {
            let new = drawn / MODELS as f64 / weights[model];
            Estimate::blend([self.models[model], self.mean], [1.0 - new, new])
                .later(cpis, dynamics.noises[model])
        };
        (from_fn(forecast), weights)
    }

    /// The probability density of a measurement.
    pub fn density(&self, measured: f64, variance: f64, cpis: f64, dynamics: &Dynamics) -> f64 {
        let (variance, mean) = (variance + self.excess.max(0.0), self.forecast(cpis));
        let (models, weights) = self.forecasts(cpis, dynamics);
        let terms = models.iter().zip(weights);
        let usual: f64 = terms
            .map(|(x, weight)| weight * normal(measured - x.value, x.variance + variance))
            .sum();
        let outlier = normal(measured - mean.value, mean.variance + variance + OUTLIER_VARIANCE);
        (1.0 - OUTLIERS) * usual + OUTLIERS * outlier
    }

    pub fn update(&mut self, measured: f64, variance: f64, cpis: f64, dynamics: &Dynamics) {
        self.learn_scatter(measured, variance, cpis);
        let variance = variance + self.excess.max(0.0);
        let (models, priors) = self.forecasts(cpis, dynamics);
        let misfits = models.map(|x| 0.5 * (measured - x.value).powi(2) / (x.variance + variance));
        let least = misfits.into_iter().fold(f64::INFINITY, f64::min);
        let weights: [f64; MODELS] = from_fn(|model| {
            priors[model] * (least - misfits[model]).exp()
                / (models[model].variance + variance).sqrt()
        });
        let sum: f64 = weights.iter().sum();
        self.weights = weights.map(|weight| weight / sum);
        self.models = models.map(|model| model.corrected(measured, variance));
        self.mean = Estimate::blend(self.models, self.weights);
        self.noise = self.weights.iter().zip(dynamics.noises).map(|(w, noise)| w * noise).sum();
    }

    /// The stated variance is a bound, which jitter, a neighbour or a long target exceed. Such scatter
    /// shows from one surprise to the next, where a manoeuvre's steady lag cancels.
    fn learn_scatter(&mut self, measured: f64, variance: f64, cpis: f64) {
        let forecast = self.forecast(cpis);
        let now = (measured - forecast.value, forecast.variance + variance);
        if let Some(last) = self.last_surprise.replace(now)
            && forecast.variance.max(last.1 - variance) < 2.0 * (variance + self.excess.max(0.0))
        {
            let excess = ((now.0 - last.0).powi(2) - now.1 - last.1) / 2.0;
            self.excess += (excess.min(OUTLIER_VARIANCE) - self.excess) / SCATTER_MEMORY;
        }
    }
}
