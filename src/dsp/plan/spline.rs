//! The filter of the mixer's coarse stage: a trigonometric B-spline of the fourth order.
//!
//! Aliases come from narrow bands round the multiples of the output rate, so it needs no whole stop band.
//! It is four boxcars in turn, each one output long and with a zero in every such band. A cubic spline
//! would have all four zeros in the middle. Here the boxcars are tuned apart, to Chebyshev's nodes, which
//! lowers the worst alias by 18 dB.

use std::f64::consts::{PI, TAU};

use crate::numeric::math::{sinc, turn};

/// It is this many output samples long.
pub(crate) const OVERLAP: usize = 4;

/// The aliases that the fine filter lets through reach this far, in units of its passband's edge.
const SPREAD: f64 = 1.25;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Spline {
    pub factor: usize,
    /// How far the two pairs of zeros lie from each multiple, in cycles an output sample.
    zeros: [f64; 2],
}

impl Spline {
    /// An output rate this many times the passband's edge keeps aliases 72 dB down, and lets the fine
    /// filter make up for the droop to within 0.04 dB.
    pub const RATE_OVER_EDGE: f64 = 7.5;

    /// For a passband with this `edge`, in cycles an output sample.
    pub fn new(factor: usize, edge: f64) -> Self {
        // Zeros that all but meet would lose their precision, and gain nothing.
        let reach = (SPREAD * edge).max(0.01);
        Self { factor, zeros: [3.0, 1.0].map(|eighths| reach * (eighths * PI / 8.0).cos()) }
    }

    /// The response is zero this many input samples and more from its centre.
    pub fn half_length(self) -> usize {
        OVERLAP / 2 * self.factor
    }

    pub fn at(self, samples: f64) -> f64 {
        let [a, b] = self.zeros.map(|zero| TAU * zero);
        // What stands for a sixth of the cube.
        let rise = |knot: f64| {
            let time = (knot - samples.abs() / self.factor as f64).max(0.0);
            ((a * time).sin() / a - (b * time).sin() / b) / (b * b - a * a)
        };
        let area = (sinc(self.zeros[0]) * sinc(self.zeros[1])).powi(2) * self.factor as f64;
        (rise(2.0) - 2.0 * (a.cos() + b.cos()) * rise(1.0)) / area
    }

    /// The response at each input sample, from one end to the other.
    pub fn taps(self) -> Vec<f64> {
        let half = self.half_length() as i64;
        (-half..=half).map(|tap| self.at(tap as f64)).collect()
    }

    /// Of the outputs for white noise, at each whole lag at which they overlap, and not normalised.
    pub fn correlations(self) -> Vec<f64> {
        let taps = self.taps();
        let product =
            |lag: usize| taps.iter().zip(&taps[lag * self.factor..]).map(|(a, b)| a * b).sum();
        (0..OVERLAP).map(product).collect()
    }

    /// The gain at so many cycles an output sample.
    pub fn gain(self, frequency: f64) -> f64 {
        let phasor = |lag: i64| turn(frequency * lag as f64 / self.factor as f64);
        let lags = -(self.half_length() as i64)..;
        lags.zip(self.taps()).map(|(lag, tap)| tap * phasor(lag).re).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn its_response_is_that_of_four_tuned_boxcars_and_their_images() {
        for (factor, edge) in [(2, 0.13), (3, 0.1), (16, 0.124), (50, 0.001)] {
            let spline = Spline::new(factor, edge);
            let boxcars = |frequency: f64| {
                let pair = |&zero: &f64| sinc(frequency - zero) * sinc(frequency + zero);
                spline.zeros.iter().map(pair).product::<f64>()
            };
            for frequency in [0.0, 0.1, 0.4, 0.85, 1.0, 1.0 + spline.zeros[1], 2.3] {
                let images = (-200..=200).map(|image| frequency + f64::from(image) * factor as f64);
                let expected = images.map(boxcars).sum::<f64>() / boxcars(0.0);
                assert!((spline.gain(frequency) - expected).abs() < 1e-8, "{factor}, {frequency}");
            }
        }
    }
}
