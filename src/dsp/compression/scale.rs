//! Divides a beam's powers by what the weights leave of noise at each cell.

use std::ops::Range;

use crate::dsp::compression::filter::Energy;
use crate::dsp::plan::Plan;
use crate::dsp::stap::inverse_covariance::InverseCovariance;
use crate::numeric::elementwise::scale;
use crate::numeric::vectors::{LINE, Line};

/// A cell is blind, and reads zero, if blanking and the clutter filter leave less than this of an echo.
pub(crate) const BLIND: f32 = 0.1;

pub(super) struct Scale {
    beam: usize,
    energy: Energy,
    /// For each stretch or segment, the gain of the weights that `factors` were made for.
    gains: Vec<f32>,
    factors: Vec<Line>,
    /// Runs of Doppler bins share their gains, and so their factors. This is the end of the run.
    until: usize,
    /// The highest mean gain of any bin so far.
    best: f32,
}

impl Scale {
    pub fn new(plan: &Plan) -> Self {
        let points = plan.beams.most(|beam| beam.points);
        Self {
            beam: 0,
            energy: Energy::default(),
            gains: Vec::with_capacity(plan.layout.stretches.len()),
            factors: vec![[0.0; LINE]; points.div_ceil(LINE)],
            until: 0,
            best: 0.0,
        }
    }

    /// Starts on the map of a beam whose replicas have this `energy`.
    pub fn begin(&mut self, beam: usize, energy: Energy) {
        (self.beam, self.energy, self.until, self.best) = (beam, energy, 0, 0.0);
    }

    /// Scales the `lines` of some Doppler bins, which come after any that it has had.
    pub fn apply(
        &mut self,
        (plan, weights): (&Plan, &InverseCovariance),
        mut bins: Range<usize>,
        mut lines: &mut [f32],
    ) {
        let points = plan.beams.beams[self.beam].points;
        while !bins.is_empty() {
            if bins.start >= self.until {
                self.start_run(plan, weights, bins.start);
            }
            let count = self.until.min(bins.end) - bins.start;
            let (run, rest) = lines.split_at_mut(count * points);
            scale(run, &self.factors.as_flattened()[..points]);
            (bins.start, lines) = (bins.start + count, rest);
        }
    }

    /// The gain of the weights in the clearest of those bins: the SINR of an echo, over its energy.
    pub fn gain(&self) -> f64 {
        f64::from(self.energy.whitened / self.energy.plain * self.best)
    }

    fn start_run(&mut self, plan: &Plan, weights: &InverseCovariance, bin: usize) {
        let (beam, dopplers) = (&plan.beams.beams[self.beam], plan.beams.dopplers);
        self.gains.clear();
        let (shares, blind) = if let Some(all) = &weights.space_time {
            let segments = &all.tiling.segments;
            let gains = &all.gains[(self.beam * dopplers + bin) * segments.len()..];
            self.gains.extend(&gains[..segments.len()]);
            self.gains[segments.partition_point(|segment| segment.end <= weights.end)..].fill(0.0);
            self.until = bin + 1;
            (&beam.segment_shares, 0.0)
        } else {
            let slow_time = &weights.slow_time;
            self.gains.extend(slow_time.degrees.iter().enumerate().map(|(stretch, degrees)| {
                slow_time.kept_share(stretch) * plan.clutter_gains[degrees * dopplers + bin]
            }));
            let widest = slow_time.degrees.iter().copied().max().unwrap_or(0);
            let tables = plan.clutter_gains.chunks_exact(dopplers).skip(1).take(widest);
            self.until = tables.fold(dopplers, |until, gains| {
                (bin..until).find(|&later| gains[later] != gains[bin]).unwrap_or(until)
            });
            (&beam.stretch_shares, BLIND)
        };
        let norm = self.energy.whitened * plan.layout.width as f32;
        shares.invert(&self.gains, norm, blind, &mut self.factors);
        self.best = self.best.max(self.gains.iter().sum::<f32>() / self.gains.len() as f32);
    }
}
