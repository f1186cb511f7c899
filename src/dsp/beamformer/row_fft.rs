//! A fast Fourier transform down the columns of an array, which needs no transposes.
//!
//! Each step of Stockham's form is a set of small matrix products over whole rows, with the twiddle
//! factors folded into the matrices, so the vectors run along range (Van Loan, "Computational
//! frameworks for the fast Fourier transform"). An FFT crate wants each transform's samples together.

use crate::numeric::kernels::{Buffer, Rows, RowsMut, combine, transform};
use crate::numeric::math::{C32, narrow, turn};

/// The largest matrix in a step, unless a prime factor is larger.
const MAX_RADIX: usize = 16;
/// Columns are taken so many at a time that a step's output stays in the second-level cache.
const TILE_SAMPLES: usize = 1 << 14;

struct Step {
    radix: usize,
    /// For each of the products, the inputs that are not padding and its matrix.
    matrices: Vec<(usize, Vec<C32>)>,
}

pub(crate) struct RowFft {
    bins: usize,
    steps: Vec<Step>,
    /// The last step has no twiddle factors: it is a plain transform of this size.
    radix: usize,
    last: Vec<C32>,
    tile: usize,
    buffers: [Buffer; 2],
}

/// The columns to take at a time. It is no power of two, or all rows would share a few sets of the cache.
pub(crate) fn tile(bins: usize) -> usize {
    (TILE_SAMPLES / bins).max(24) / 24 * 24
}

/// At least two nearly equal factors of `size`, the largest last.
fn radices(size: usize) -> Vec<usize> {
    let (mut primes, mut left) = (Vec::new(), size);
    while let Some(prime) = (2..=left).find(|&factor| left.is_multiple_of(factor)) {
        primes.push(prime);
        left /= prime;
    }
    let share = |count: usize| {
        let mut radices = vec![1; count];
        for prime in primes.iter().rev() {
            radices[0] *= prime;
            radices.sort_unstable();
        }
        radices
    };
    let most = MAX_RADIX.max(primes.last().copied().unwrap_or(1));
    (2..).map(share).find(|radices| radices.iter().all(|&radix| radix <= most)).unwrap_or_default()
}

impl RowFft {
    /// For `pulses` rows, padded with zeros to `bins`. There must be more than half as many.
    pub fn new(pulses: usize, bins: usize) -> Self {
        let mut radices = radices(bins);
        let (radix, mut length) = (radices.pop().unwrap_or(1), bins);
        let matrix = |radix: usize, inputs: usize, twiddle: f64| -> Vec<C32> {
            let entry = |(out, input): (usize, usize)| {
                narrow(turn(-(out as f64) * (input as f64 / radix as f64 + twiddle)))
            };
            (0..radix * inputs).map(|index| entry((index / inputs, index % inputs))).collect()
        };
        let mut step = |radix: usize| {
            let (count, filled) = (length / radix, if length == bins { pulses } else { length });
            let product = |m: usize| {
                let inputs = (filled - m).div_ceil(count);
                (inputs, matrix(radix, inputs, m as f64 / length as f64))
            };
            let matrices = (0..count).map(product).collect();
            length = count;
            Step { radix, matrices }
        };
        let tile = tile(bins);
        Self {
            bins,
            steps: radices.into_iter().map(&mut step).collect(),
            radix,
            last: matrix(radix, radix, 0.0),
            tile,
            buffers: [0; 2].map(|_| Buffer::new(bins * tile)),
        }
    }

    /// Writes a row of `len` columns for each bin, without normalising.
    pub fn process(&mut self, input: Rows, out: RowsMut, len: usize) {
        for first in (0..len).step_by(self.tile) {
            let (columns, mut done) = (self.tile.min(len - first), 1);
            let tile = columns.next_multiple_of(8);
            for (index, Step { radix, matrices }) in self.steps.iter().enumerate() {
                self.buffers.swap(0, 1);
                let [to, from] = &mut self.buffers;
                // The transforms that earlier steps have split off lie side by side, as one long row.
                let (from, row, len) = match index {
                    0 => (&input.0[first..], input.1, columns),
                    _ => (&from[..], done * tile, done * tile),
                };
                for (m, (inputs, matrix)) in matrices.iter().enumerate() {
                    let out = RowsMut(&mut to[m * radix * done * tile..], done * tile);
                    combine(
                        out,
                        matrix,
                        *inputs,
                        Rows(&from[m * row..], matrices.len() * row),
                        len,
                    );
                }
                done *= radix;
            }
            for bin in 0..self.bins / self.radix {
                let out = RowsMut(&mut out.0[bin * out.1 + first..], done * out.1);
                let from = Rows(&self.buffers[0][bin * tile..], done * tile);
                transform(out, self.radix, &self.last, self.radix, from, columns);
            }
        }
    }
}
