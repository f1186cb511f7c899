//! What the canceller gives: a CPI's whitened windows, their weights, and what it knows of the interference.

use crate::dsp::excision::slow_time::SlowTime;
use crate::dsp::excision::training::Whitened;
use crate::dsp::mixer::impairments::ImageState;
use crate::dsp::plan::Plan;
use crate::dsp::stap::inverse_covariance::InverseCovariance;
use crate::numeric::buffer::Buffer;

pub(crate) struct Residual {
    /// The CPI's number.
    pub cpi: u64,
    /// Pulses × channels × columns: the whitened windows, less the echoes that `clean` has subtracted.
    pub samples: Buffer,
    /// For each pulse, the columns that hold samples.
    pub valid: Vec<usize>,
    pub weights: InverseCovariance,
    pub interference: Interference,
}

/// How the weights came about, and what they leave.
#[derive(Debug, Clone, Default)]
pub(crate) struct Interference {
    /// Whether the weights adapt at all, and whether space-time ones are still unsure.
    pub adapts: bool,
    pub settling: bool,
    /// Whether static returns are subtracted; and for each stretch of range, whether one has been there.
    pub cancelling_static: bool,
    pub statics: Vec<bool>,
    /// The receivers' own noise, as if it were white at its density in the band: now, and the least
    /// that it has steadily been.
    pub noise: f64,
    pub quietest_noise: f64,
    /// One bit for each channel that is left out for being far weaker than the rest.
    pub dead_channels: u64,
    /// Whether the covariance had no noise floor in some direction.
    pub singular: bool,
    pub image: ImageState,
}

impl Residual {
    pub fn new(plan: &Plan) -> Self {
        let statics = vec![false; plan.layout.stretches.len()];
        Self {
            cpi: 0,
            samples: Buffer::new(plan.cube()),
            valid: vec![0; plan.radar.pulses],
            weights: InverseCovariance::identity(plan),
            interference: Interference { statics, noise: 1.0, ..Interference::default() },
        }
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.cpi = other.cpi;
        self.samples.copy_from_slice(&other.samples);
        self.valid.copy_from_slice(&other.valid);
        self.weights.copy_from(&other.weights);
        self.interference.clone_from(&other.interference);
    }

    /// The whitened windows and the lags of their filter, with the marks that a blanker is to set.
    pub fn for_blanking(&mut self) -> ((Whitened<'_>, usize), &mut SlowTime) {
        let windows = Whitened { samples: &self.samples, valid: &self.valid };
        ((windows, self.weights.whitener.lags), &mut self.weights.slow_time)
    }
}
