//! Sample covariances of a CPI's snapshots, one for each segment of a tiling.

use crate::dsp::plan::tiling::Tiling;
use crate::numeric::buffer::Buffer;
use crate::numeric::inverse::invert;
use crate::numeric::math::{C32, C64};
use crate::numeric::team::share;
use crate::numeric::wide::{WIDE_LINE, add_gram, widen_into};

/// Snapshots that wait to be added together. Products of short rows cost mostly their overhead.
const BATCH: usize = 96;
/// Forgetting is put off until this little is kept.
const LEAST_KEPT: f64 = 1e-3;

/// Sums of outer products, in double precision: a jammer's eigenvalue may be 10⁸ times the noise's.
pub(crate) struct Covariances {
    pub tiling: Tiling,
    segments: Vec<Segment>,
    /// What they are all still to be multiplied by.
    kept: f64,
    /// For each thread, a batch in double precision.
    batches: Vec<Buffer<C64>>,
}

#[derive(Clone)]
struct Segment {
    /// The lower triangle, stored column by column, and its weighted number of snapshots.
    sum: Vec<C64>,
    count: f64,
    /// A row for each entry of the snapshots that wait, and how many those are.
    waiting: Vec<C32>,
    len: usize,
}

impl Segment {
    fn take_in(&mut self, order: usize, batch: &mut [C64]) {
        let len = std::mem::take(&mut self.len);
        if len > 0 {
            // Zeros fill each row up to whole vectors, so that the next starts on a cache line.
            let whole = len.next_multiple_of(WIDE_LINE);
            for (out, row) in batch.chunks_exact_mut(whole).zip(self.waiting.chunks_exact(BATCH)) {
                widen_into(out, &row[..len]);
                out[len..].fill(C64::ZERO);
            }
            add_gram(&mut self.sum, order, order, |row| &batch[row * whole..][..whole]);
        }
    }
}

impl Covariances {
    pub fn new(tiling: &Tiling) -> Self {
        let order = tiling.order();
        let (sum, waiting) = (vec![C64::ZERO; order * order], vec![C32::ZERO; order * BATCH]);
        Self {
            tiling: tiling.clone(),
            segments: vec![Segment { sum, count: 0.0, waiting, len: 0 }; tiling.segments.len()],
            kept: 1.0,
            batches: (0..tiling.threads).map(|_| Buffer::zeroed(BATCH * order)).collect(),
        }
    }

    pub fn forget(&mut self, kept: f64) {
        self.kept *= kept;
        if self.kept < LEAST_KEPT {
            let kept = std::mem::replace(&mut self.kept, 1.0);
            for segment in &mut self.segments {
                segment.len = if kept > 0.0 { segment.len } else { 0 };
                segment.take_in(self.tiling.order(), &mut self.batches[0]);
                segment.sum.iter_mut().for_each(|entry| *entry *= kept);
                segment.count *= kept;
            }
        }
    }

    /// Adds the snapshots of a CPI that lie in its `valid` columns, with so many `threads`.
    pub fn add(&mut self, samples: &[C32], valid: &[usize], threads: usize) {
        let Tiling { channels, width, group, starts, segments, .. } = &self.tiling;
        let (order, gain) = (self.tiling.order(), self.kept.sqrt().recip() as f32);
        let segments = self.segments.iter_mut().zip(segments);
        share(&mut self.batches[..threads], segments, |batch, (segment, columns)| {
            for &start in starts {
                let (mut first, end) = (columns.start, columns.end.min(valid[start + group - 1]));
                while first < end {
                    let len = (BATCH - segment.len).min(end - first);
                    let rows = samples[start * channels * width + first..].chunks(*width);
                    for (out, row) in segment.waiting.chunks_exact_mut(BATCH).zip(rows) {
                        let pairs = out[segment.len..].iter_mut().zip(&row[..len]);
                        pairs.for_each(|(out, x)| *out = x * gain);
                    }
                    segment.count += len as f64 * f64::from(gain).powi(2);
                    (segment.len, first) = (segment.len + len, first + len);
                    if segment.len == BATCH {
                        segment.take_in(order, batch);
                    }
                }
            }
        });
    }

    /// Takes in the snapshots that wait, as [`sum`](Self::sum) needs.
    pub fn settle(&mut self, threads: usize) {
        let order = self.tiling.order();
        let waiting = self.segments.iter_mut().filter(|segment| segment.len > 0);
        share(&mut self.batches[..threads], waiting, |batch, segment| {
            segment.take_in(order, batch)
        });
    }

    /// Adds the sums of some segments to the lower triangle of `out`, and returns their number of snapshots.
    pub fn sum(&self, segments: impl Iterator<Item = usize>, out: &mut [C64]) -> f64 {
        let order = self.tiling.order();
        let add = |segment: &Segment| {
            let columns = out.chunks_exact_mut(order).zip(segment.sum.chunks_exact(order));
            for (first, (out, sum)) in columns.enumerate() {
                let pairs = out[first..].iter_mut().zip(&sum[first..]);
                pairs.for_each(|(out, entry)| *out += entry * self.kept);
            }
            segment.count * self.kept
        };
        segments.map(|index| &self.segments[index]).map(add).sum()
    }
}

/// Inverts covariances with diagonal loading, leaving dead channels out.
pub(crate) struct Inverter {
    /// The matrix to invert; its lower triangle is read, and it is then overwritten.
    pub covariance: Buffer<C64>,
    pub inverse: Buffer<C64>,
    scratch: Buffer<C64>,
}

impl Inverter {
    pub fn new(order: usize) -> Self {
        let [covariance, inverse, scratch] =
            [order, order, 2].map(|rows| Buffer::zeroed(rows * order));
        Self { covariance, inverse, scratch }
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
        if !invert(&mut self.covariance, &mut self.inverse, &mut self.scratch) {
            self.inverse.fill(C64::ZERO);
        }
        clear(&mut self.inverse);
        (0..order).map(|row| self.inverse[row * (order + 1)].re).sum()
    }

    /// The trace of the inverse times the covariance, over the entries within each pulse alone.
    pub fn within_pulses(&self, tiling: &Tiling) -> f64 {
        let order = tiling.order();
        let column = |column: usize| {
            let product = |at: usize| (self.inverse[at] * self.covariance[at].conj()).re;
            let below = column + 1..(column + 1).next_multiple_of(tiling.channels);
            product(column * (order + 1))
                + 2.0 * below.map(|row| product(column * order + row)).sum::<f64>()
        };
        (0..order).map(column).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::math::widen;
    use crate::testing::noise;

    #[test]
    fn putting_the_work_off_gives_the_plain_running_sums() {
        let (segments, starts) = (vec![0..40, 40..110], vec![0, 1]);
        let tiling = Tiling { channels: 2, width: 110, group: 2, starts, segments, threads: 2 };
        let (mut sums, mut plain) = (Covariances::new(&tiling), [C64::ZERO; 16]);
        for (seed, kept) in (1..).zip([0.0, 0.9, 0.5, 1e-5, 0.7, 0.0, 0.99, 0.8]) {
            let samples = noise(seed, 6 * 110);
            sums.forget(kept);
            sums.add(&samples, &[110, 110, 100], 2);
            for (index, sum) in plain.iter_mut().enumerate() {
                let at = |first: usize, row: usize| widen(samples[first + 110 * row]);
                let product = |first| at(first, index % 4) * at(first, index / 4).conj();
                *sum = kept * *sum + (40..110).chain(260..320).map(product).sum::<C64>();
            }
            if seed % 2 == 1 {
                let mut got = [C64::ZERO; 16];
                sums.settle(1);
                sums.sum(1..2, &mut got);
                let mut lower = (0..16).filter(|index| index % 4 >= index / 4);
                assert!(lower.all(|index| (got[index] - plain[index]).norm() < 1e-4), "{seed}");
            }
        }
    }
}
