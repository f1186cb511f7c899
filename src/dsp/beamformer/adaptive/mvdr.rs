//! A first spatial covariance, from a CPI whose echoes are not yet known.
//!
//! An echo that is in the training nulls itself and may never be found. Two things tell echoes
//! from a noise jammer: they fill only some ranges, and they repeat from pulse to pulse.

use crate::dsp::beamformer::adaptive::covariance::{Covariances, Inverter, lower_quartile};
use crate::dsp::beamformer::adaptive::inverse_covariance::Tiling;
use crate::dsp::{Cpi, Plan};
use crate::numeric::kernels::{Rows, RowsMut, combine, dot};
use crate::numeric::math::{C32, C64, narrow, widen};

/// If this much of one whitened dimension repeats from pulse to pulse, it is a crowd of echoes.
const REPEATS: f64 = 0.3;

pub(crate) struct Mvdr {
    stretches: Covariances,
    quiet: Vec<bool>,
    levels: Vec<f64>,
    sorted: Vec<f64>,
    valid: Vec<usize>,
}

impl Mvdr {
    pub fn new(plan: &Plan) -> Self {
        let tiling = Tiling::stretches(&plan.radar, &plan.layout);
        let count = tiling.segments.len();
        Self {
            stretches: Covariances::new(&tiling),
            quiet: vec![true; count],
            levels: vec![0.0; count],
            sorted: Vec::with_capacity(count),
            valid: vec![0; plan.radar.pulses],
        }
    }

    /// Writes the covariance to `out`, and returns its number of snapshots.
    pub fn pool(&self, out: &mut [C64]) -> f64 {
        self.stretches.pool((0..self.quiet.len()).filter(|&index| self.quiet[index]), out)
    }

    /// Trains on `cpi`, using its weighted windows as scratch.
    pub fn train(&mut self, cpi: &mut Cpi, inverter: &mut Inverter, floor: f64) {
        self.stretches.forget(0.0);
        self.stretches.add(&cpi.samples, &cpi.valid);
        self.censor(inverter, floor);
        // A repeater's copies can cover every range, but share one Doppler, so a two-pulse
        // canceller removes them. The second round sees that Doppler with the jammers nulled.
        for _ in 0..2 {
            let repeat = self.pulse_to_pulse(cpi, &inverter.inverse);
            if repeat.norm() < REPEATS || !repeat.is_finite() {
                return;
            }
            let pulse = cpi.samples.len() / cpi.valid.len();
            let rest = cpi.samples.len() - pulse;
            let weights =
                [-narrow(repeat / repeat.norm()), C32::ONE].map(|weight| weight / 2_f32.sqrt());
            combine(RowsMut(&mut cpi.weighted, 0), &weights, 2, Rows(&cpi.samples, pulse), rest);
            self.valid.fill(0);
            self.valid.iter_mut().zip(&cpi.valid[1..]).for_each(|(out, valid)| *out = *valid);
            self.stretches.forget(0.0);
            self.stretches.add(&cpi.weighted, &self.valid);
            self.censor(inverter, floor);
        }
    }

    /// The mean of `xᴴ·inverse·y` over the quiet ranges, for x and y one pulse apart.
    fn pulse_to_pulse(&self, cpi: &Cpi, inverse: &[C64]) -> C64 {
        let Tiling { channels, width, ref segments, .. } = self.stretches.tiling;
        let (pulse, pairs) = (channels * width, cpi.valid.len() - 1);
        let (mut sum, mut snapshots) = (C64::ZERO, 0);
        for (columns, _) in
            segments.iter().zip(&self.quiet).filter(|(_, quiet)| **quiet && pairs > 0)
        {
            for (index, entry) in inverse[..channels * channels].iter().enumerate() {
                let earlier = Rows(&cpi.samples[index % channels * width + columns.start..], pulse);
                let later =
                    Rows(&cpi.samples[pulse + index / channels * width + columns.start..], pulse);
                sum += entry * widen(dot(earlier, later, pairs, columns.len()));
            }
            snapshots += pairs * columns.len();
        }
        sum / snapshots.max(1) as f64
    }

    /// Marks as quiet the stretches of range that hold no more than the interference common to all.
    fn censor(&mut self, inverter: &mut Inverter, floor: f64) {
        self.quiet.fill(true);
        let channels = self.stretches.tiling.channels as f64;
        // Each round uncovers the skirts of what the last one left out.
        for _ in 0..4 {
            self.pool(&mut inverter.covariance);
            inverter.invert(&self.stretches.tiling, floor, 0);
            for (index, level) in self.levels.iter_mut().enumerate() {
                *level = self.stretches.whitened_power(index, &inverter.inverse);
            }
            self.sorted.clear();
            self.sorted.extend(self.levels.iter().filter(|&&level| level > 0.0));
            let usual = lower_quartile(&mut self.sorted);
            for (index, quiet) in self.quiet.iter_mut().enumerate() {
                let spread = (channels * self.stretches.count(index).max(1.0)).sqrt().recip();
                *quiet = self.levels[index] <= usual * (1.0 + 4.0 * spread);
            }
        }
    }
}
