//! The noise that the space-time weights leave in each cell of the search grid.

use crate::dsp::plan::Plan;
use crate::dsp::plan::tiling::Tiling;
use crate::dsp::stap::space_time::SpaceTime;
use crate::numeric::math::{C64, ramp, widen};

/// Works out `vᴴR⁻¹v` on the search grid. Steering vectors are phase ramps, so it depends only on
/// the sums of R⁻¹ along its diagonals in channel and in pulse. It is real, so the pulse lags
/// of one sign stand for both.
pub(crate) struct GainTable {
    /// For each beam its ramp over channel lags, and for each Doppler bin over pulse lags.
    beams: Vec<C64>,
    dopplers: Vec<C64>,
    /// The sums over pulses alone, channels × (pulse lags × channels), and over channels too.
    blocks: Vec<C64>,
    lags: Vec<C64>,
    steered: Vec<C64>,
    pulses: usize,
}

impl GainTable {
    pub fn new(plan: &Plan, tiling: &Tiling) -> Self {
        let grid = &plan.beams;
        let lags =
            |step: f64, size: usize| ramp(-step * (size - 1) as f64, step).take(2 * size - 1);
        let bins = 0..grid.dopplers;
        Self {
            beams: grid.beams.iter().flat_map(|beam| lags(beam.spatial, tiling.channels)).collect(),
            dopplers: bins
                .flat_map(|bin| {
                    lags(bin as f64 / grid.dopplers as f64, tiling.group).take(tiling.group)
                })
                .collect(),
            blocks: vec![C64::ZERO; tiling.channels * tiling.order()],
            lags: vec![C64::ZERO; tiling.group * (2 * tiling.channels - 1)],
            steered: vec![C64::ZERO; tiling.group],
            pulses: plan.radar.pulses,
        }
    }

    pub fn fill(&mut self, weights: &mut SpaceTime) {
        let SpaceTime { tiling, inverses, gains } = weights;
        let (channels, group, order) = (tiling.channels, tiling.group, tiling.order());
        let across = 2 * channels - 1;
        let per_pulse = tiling.starts.len() as f64 / (self.pulses * channels) as f64;
        let product = |a: &[C64], b: &[C64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<C64>();
        for (segment, inverse) in inverses.chunks_exact(order * order).enumerate() {
            self.blocks.fill(C64::ZERO);
            for (row, entries) in inverse.chunks_exact(order).enumerate() {
                let sums = &mut self.blocks[row % channels * order..][..order];
                let sums = sums[(group - 1 - row / channels) * channels..].iter_mut();
                sums.zip(entries).for_each(|(sum, &x)| *sum += widen(x));
            }
            self.lags.fill(C64::ZERO);
            for (index, sums) in self.blocks.chunks_exact(channels).enumerate() {
                let (channel, lag) = (index / group, index % group);
                let times = if lag + 1 < group { 2.0 } else { 1.0 };
                let lags = self.lags[lag * across + channels - 1 - channel..].iter_mut();
                lags.zip(sums).for_each(|(lag, sum)| *lag += sum * times);
            }
            let mut out = gains[segment..].iter_mut().step_by(tiling.segments.len());
            for beam in self.beams.chunks_exact(across) {
                let rows = self.steered.iter_mut().zip(self.lags.chunks_exact(across));
                rows.for_each(|(out, lags)| *out = product(lags, beam));
                for (doppler, out) in self.dopplers.chunks_exact(group).zip(&mut out) {
                    *out = (product(&self.steered, doppler).re * per_pulse) as f32;
                }
            }
        }
    }
}
