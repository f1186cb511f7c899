//! Sample covariances of a CPI's snapshots, one for each segment of a tiling.

use crate::dsp::beamformer::adaptive::space_time::Tiling;
use crate::numeric::linalg::{Solver, matrix};
use crate::numeric::math::{C32, C64};
use crate::numeric::team::share;
use crate::numeric::wide::{add_gram, widen_into};
use crate::radar::MAX_ELEMENTS;

/// Columns converted to double precision at a time.
const BATCH: usize = 64;

/// Sums of outer products, in double precision: a jammer's eigenvalue may be 10⁸ times the noise's.
pub(crate) struct Covariances {
    pub tiling: Tiling,
    /// Lower triangles, stored column by column.
    sums: Vec<C64>,
    /// The weighted number of snapshots in each sum.
    counts: Vec<f64>,
    /// For each thread, a row for each entry of some snapshots.
    batches: Vec<Vec<C64>>,
}

impl Covariances {
    pub fn new(tiling: &Tiling) -> Self {
        Self {
            tiling: tiling.clone(),
            sums: vec![C64::ZERO; tiling.segments.len() * tiling.order().pow(2)],
            counts: vec![0.0; tiling.segments.len()],
            batches: vec![vec![C64::ZERO; BATCH * tiling.order()]; tiling.threads],
        }
    }

    pub fn forget(&mut self, kept: f64) {
        self.sums.iter_mut().for_each(|entry| *entry *= kept);
        self.counts.iter_mut().for_each(|count| *count *= kept);
    }

    /// Adds the snapshots of a CPI that lie in its `valid` columns, with so many `threads`.
    pub fn add(&mut self, samples: &[C32], valid: &[usize], threads: usize) {
        let Tiling { channels, width, group, starts, segments, .. } = &self.tiling;
        let order = self.tiling.order();
        let sums = self.sums.chunks_exact_mut(order * order);
        let segments = sums.zip(&mut self.counts).zip(segments);
        share(&mut self.batches[..threads], segments, |batch, ((sum, count), segment)| {
            for &start in starts {
                let end = segment.end.min(valid[start + group - 1]);
                for first in (segment.start..end).step_by(BATCH) {
                    let len = BATCH.min(end - first);
                    let rows = samples[start * channels * width + first..].chunks(*width);
                    for (out, row) in batch.chunks_exact_mut(len).zip(rows).take(order) {
                        widen_into(out, &row[..len]);
                    }
                    add_gram(sum, order, order, |row| &batch[row * len..][..len]);
                    *count += len as f64;
                }
            }
        });
    }

    /// Adds the sums of some segments to `out`, and returns their number of snapshots.
    pub fn sum(&self, segments: impl Iterator<Item = usize>, out: &mut [C64]) -> f64 {
        let size = self.tiling.order().pow(2);
        let add = |segment: usize| {
            out.iter_mut()
                .zip(&self.sums[segment * size..][..size])
                .for_each(|(out, entry)| *out += entry);
            self.counts[segment]
        };
        segments.map(add).sum()
    }
}

/// Inverts covariances with diagonal loading, leaving dead channels out.
pub(crate) struct Inverter {
    /// The matrix to invert; its lower triangle is read and then overwritten.
    pub covariance: Vec<C64>,
    pub inverse: Vec<C64>,
    solver: Solver,
}

impl Inverter {
    pub fn new(order: usize) -> Self {
        let square = vec![C64::ZERO; order * order];
        Self { covariance: square.clone(), inverse: square, solver: Solver::new(order) }
    }

    /// Takes as the covariance the mean of what `sum` adds up. Returns its number of snapshots.
    pub fn pool(&mut self, sum: impl FnOnce(&mut [C64]) -> f64) -> f64 {
        self.covariance.fill(C64::ZERO);
        let count = sum(&mut self.covariance);
        self.covariance.iter_mut().for_each(|entry| *entry *= count.max(1e-9).recip());
        count
    }

    /// Inverts `covariance + loading·I` and returns the inverse's trace. Rows of channels that have
    /// their bit set in `dead` come out zero, and so does everything if the samples were not finite.
    pub fn invert(&mut self, tiling: &Tiling, loading: f64, dead: u64) -> f64 {
        let order = tiling.order();
        let dead_rows = || (0..order).filter(move |row| dead >> (row % tiling.channels) & 1 == 1);
        let clear = |square: &mut [C64]| {
            for row in dead_rows() {
                square[row * order..][..order].fill(C64::ZERO);
                square[row..order * order].iter_mut().step_by(order).for_each(|x| *x = C64::ZERO);
            }
        };
        clear(&mut self.covariance);
        (0..order).for_each(|row| self.covariance[row * (order + 1)] += loading);
        let covariance = matrix(&mut self.covariance, order, order);
        if !self.solver.invert(covariance, matrix(&mut self.inverse, order, order)) {
            self.inverse.fill(C64::ZERO);
        }
        clear(&mut self.inverse);
        (0..order).map(|row| self.inverse[row * (order + 1)].re).sum()
    }
}

/// The least loading for samples of this mean power. It keeps noise-free and all-zero samples
/// finite, and caps the depth of a null near what single precision can hold.
pub(crate) fn loading_floor(power: f64) -> f64 {
    (1e-8 * power).max(1e-24)
}

/// More loading, relative to the noise, for a covariance of this order. Few snapshots leave small
/// eigenvalues that are not really there (Carlson, "Covariance matrix estimation errors and diagonal
/// loading in adaptive arrays").
pub(crate) fn starvation(order: usize, snapshots: f64) -> f64 {
    (order as f64 / snapshots.max(1.0)).powi(2).min(4.0)
}

/// One bit for each channel whose `power` is 20 dB or more under the median channel's.
pub(crate) fn dead_channels(channels: usize, power: impl Fn(usize) -> f64) -> u64 {
    let mut sorted = [0.0; MAX_ELEMENTS];
    (0..channels).for_each(|channel| sorted[channel] = power(channel));
    let median = *sorted[..channels].select_nth_unstable_by(channels / 2, f64::total_cmp).1;
    let dead = (0..channels).filter(|&channel| power(channel) < 0.01 * median);
    dead.fold(0, |mask, channel| mask | 1 << channel)
}
