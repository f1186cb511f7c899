//! The transform over pulses, with the keystone that keeps a fast echo in one range cell.
//!
//! At a frequency f from the carrier, an echo's Doppler is scaled by `1 + f/carrier`: that is its
//! range walk. Reading each frequency's spectrum at the scaled Doppler undoes the walk for every
//! unaliased velocity at once (Perry, DiPietro and Fante, "SAR imaging of moving targets").

use std::sync::Arc;

use rustfft::{Fft, FftPlanner};

use crate::dsp::beamformer::row_fft::RowFft;
use crate::numeric::kernels::{Buffer, Rows, RowsMut, transform};
use crate::numeric::math::{C32, narrow, ramp, turn};

/// Up to this many pulses, a matrix product is quicker than an FFT.
const FEW_PULSES: usize = 16;
/// Columns that are transposed together: one cache line.
const BLOCK: usize = 8;
/// The keystone reads the nearest of this many points to a Doppler bin, which loses under 0.1 dB.
const FINE: usize = 3;

/// Hamming's window over a CPI's pulses.
pub(crate) fn pulse_taper(pulse: usize, pulses: usize) -> f32 {
    (0.54 - 0.46 * turn((pulse as f64 + 0.5) / pulses as f64).re) as f32
}

pub(crate) struct Doppler {
    pulses: usize,
    bins: usize,
    method: Method,
}

enum Method {
    /// Bins × pulses.
    Product(Vec<C32>),
    Fft(RowFft),
    /// Each column is read at Dopplers of its own, so it is transformed alone.
    Keystone {
        fft: Arc<dyn Fft<f32>>,
        block: Buffer,
        scratch: Buffer,
    },
}

impl Doppler {
    pub fn new(pulses: usize, bins: usize, keystone: bool) -> Self {
        let method = if pulses <= FEW_PULSES && !keystone {
            let row = |bin: usize| ramp(0.0, -(bin as f64) / bins as f64).take(pulses);
            Method::Product((0..bins).flat_map(row).map(narrow).collect())
        } else if !keystone {
            Method::Fft(RowFft::new(pulses, bins))
        } else {
            let fft = FftPlanner::new().plan_fft_forward(FINE * bins);
            Method::Keystone {
                block: Buffer::new(BLOCK * fft.len()),
                scratch: Buffer::new(fft.get_inplace_scratch_len()),
                fft,
            }
        };
        Self { pulses, bins, method }
    }

    /// Turns a row of `len` columns for each pulse into one for each bin, up to a phase for each bin.
    /// `scale(column)` is the keystone's `1 + f/carrier`.
    pub fn process(&mut self, input: Rows, out: RowsMut, len: usize, scale: impl Fn(usize) -> f32) {
        let (pulses, bins) = (self.pulses, self.bins);
        let (fft, block, scratch) = match &mut self.method {
            Method::Product(weights) => return transform(out, bins, weights, pulses, input, len),
            Method::Fft(fft) => return fft.process(input, out, len),
            Method::Keystone { fft, block, scratch } => (fft, block, scratch),
        };
        let size = fft.len();
        for first in (0..len).step_by(BLOCK) {
            // The middle pulse goes first, so that ranges are those at the middle of the CPI.
            let (middle, mut rows) = (pulses / 2, block.chunks_exact_mut(size));
            let mut rows: [&mut [C32]; BLOCK] =
                std::array::from_fn(|_| rows.next().unwrap_or_default());
            rows.iter_mut().for_each(|row| row[pulses - middle..size - middle].fill(C32::ZERO));
            for (pulse, at) in (size - middle..size).chain(0..pulses - middle).enumerate() {
                let columns = &input.0[pulse * input.1 + first..][..BLOCK];
                rows.iter_mut().zip(columns).for_each(|(row, &x)| row[at] = x);
            }
            fft.process_with_scratch(block, scratch);
            let steps: [f32; BLOCK] =
                std::array::from_fn(|column| FINE as f32 * scale(first + column));
            for (bin, out) in out.0.chunks_mut(out.1).take(bins).enumerate() {
                let out = &mut out[first..first + BLOCK];
                let signed = bin as f32 - if 2 * bin < bins { 0.0 } else { bins as f32 };
                for (column, out) in out.iter_mut().enumerate() {
                    let at = (signed * steps[column] + size as f32 + 0.5) as usize;
                    *out = block
                        [column * size + if at < size { at } else { (at - size).min(size - 1) }];
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::math::{C64, widen};
    use crate::testing::noise;

    #[test]
    fn both_methods_are_the_plain_transform() {
        const LEN: usize = 136;
        for (pulses, bins) in [(7, 12), (17, 27), (50, 75), (128, 192), (333, 500), (1000, 1500)] {
            let (input, mut out) = (noise(1, pulses * LEN), vec![C32::ZERO; bins * LEN]);
            Doppler::new(pulses, bins, false).process(
                Rows(&input, LEN),
                RowsMut(&mut out, LEN),
                LEN,
                |_| 1.0,
            );
            for (index, got) in out.iter().enumerate() {
                let terms = ramp(0.0, -((index / LEN) as f64) / bins as f64)
                    .zip(input[index % LEN..].iter().step_by(LEN));
                assert!(
                    (terms.map(|(phase, x)| phase * widen(*x)).sum::<C64>().norm()
                        - f64::from(got.norm()))
                    .abs()
                        < 1e-4
                );
            }
        }
    }

    #[test]
    fn the_keystone_gathers_a_doppler_that_grows_with_frequency() {
        let scale = |column: usize| 0.9 + 0.0125 * column as f32;
        let sample =
            |i: usize| narrow(turn(-0.375 * f64::from(scale(i % 16)) * ((i / 16) as f64 - 32.0)));
        let (input, mut out) =
            ((0..64 * 16).map(sample).collect::<Vec<_>>(), vec![C32::ZERO; 96 * 16]);
        Doppler::new(64, 96, true).process(Rows(&input, 16), RowsMut(&mut out, 16), 16, scale);
        assert!(out[60 * 16..][..16].iter().sum::<C32>().norm() > 0.985 * 64.0 * 16.0);
    }
}
