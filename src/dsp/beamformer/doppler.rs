//! The transform over pulses, with the keystone that keeps a fast echo in one range cell.
//!
//! At a frequency f from the carrier, an echo's Doppler is scaled by `1 + f/carrier`: that is its
//! range walk. Reading each frequency's spectrum at the scaled Doppler undoes the walk for every
//! unaliased velocity at once (Perry, DiPietro and Fante, "SAR imaging of moving targets").

use pulp::Arch;

use crate::numeric::kernels::{Buffer, Rows, RowsMut};
use crate::numeric::linalg::{Solver, matrix};
use crate::numeric::math::{C32, sinc, turn};
use crate::numeric::memory::prefetch;
use crate::numeric::row_fft::{RowFft, tile};

/// The keystone reads between the bins from this many of them, at so many places. That leaves an
/// error 25 dB down at the worst.
const TAPS: usize = 4;
const PLACES: usize = 32;
/// Columns are read together, at one Doppler, if theirs differ by no more than this share of a bin.
const TOGETHER: usize = 8;
const ALIKE: f64 = 0.25;
/// Twice as many are, if they differ by less than the places do.
const SAME: f64 = 1.0 / PLACES as f64;

/// Hamming's window over a CPI's pulses.
pub(crate) fn pulse_taper(pulse: usize, pulses: usize) -> f32 {
    (0.54 - 0.46 * turn((pulse as f64 + 0.5) / pulses as f64).re) as f32
}

pub(crate) struct Doppler {
    bins: usize,
    fft: RowFft,
    keystone: Option<Keystone>,
}

struct Keystone {
    /// One tile's bins, and the first few of them again.
    spectrum: Buffer,
    weights: [[f32; TAPS]; PLACES],
    /// The bins by which the highest Doppler moves from one column to the next.
    drift: f64,
}

/// The least-squares weights for a place between the two middle taps. The pulses fill two thirds of
/// the transform, so bins correlate as a sinc.
fn weights(place: usize) -> [f32; TAPS] {
    let correlation = |a: f64, b: usize| sinc(2.0 / 3.0 * (a - b as f64));
    let mut gram: [f64; TAPS * TAPS] =
        std::array::from_fn(|i| correlation((i / TAPS) as f64, i % TAPS));
    let at = (TAPS / 2 - 1) as f64 + place as f64 / PLACES as f64;
    let mut weights: [f64; TAPS] = std::array::from_fn(|tap| correlation(at, tap));
    Solver::new(TAPS).solve(matrix(&mut gram, TAPS, TAPS), matrix(&mut weights, TAPS, 1));
    weights.map(|weight| weight as f32)
}

impl Doppler {
    /// With a `keystone`, that is how much its scale grows from one column to the next.
    pub fn new(pulses: usize, bins: usize, keystone: Option<f64>) -> Self {
        let keystone = keystone.map(|growth| Keystone {
            spectrum: Buffer::new((bins + TAPS - 1) * tile(bins)),
            weights: std::array::from_fn(weights),
            drift: growth * (bins / 2) as f64,
        });
        Self { bins, fft: RowFft::new(pulses, bins), keystone }
    }

    /// Turns a row of `len` columns for each pulse into one for each bin. `len` is a multiple of 8,
    /// and `scale(column)` is the keystone's `1 + f/carrier`, from 0 to 2.
    pub fn process(&mut self, input: Rows, out: RowsMut, len: usize, scale: impl Fn(f32) -> f32) {
        let bins = self.bins;
        for first in (0..len).step_by(tile(bins)) {
            let (input, len) = (Rows(&input.0[first..], input.1), tile(bins).min(len - first));
            let out = RowsMut(&mut out.0[first..], out.1);
            let Some(keystone) = &mut self.keystone else {
                self.fft.process(input, out, len);
                continue;
            };
            self.fft.process(input, RowsMut(&mut keystone.spectrum, len), len);
            keystone.spectrum.copy_within(..(TAPS - 1) * len, bins * len);
            let scale = |column: f32| scale(first as f32 + column);
            Arch::new().dispatch(
                #[inline(always)]
                || match keystone.drift * TOGETHER as f64 {
                    apart if 2.0 * apart <= SAME && len.is_multiple_of(2 * TOGETHER) => {
                        keystone.read::<{ 4 * TOGETHER }>(out, bins, len, scale)
                    }
                    apart if apart <= ALIKE => {
                        keystone.read::<{ 2 * TOGETHER }>(out, bins, len, scale)
                    }
                    _ => keystone.read::<2>(out, bins, len, scale),
                },
            );
        }
    }
}

impl Keystone {
    /// Reads each bin at its scaled Doppler, for N floats at a time.
    #[inline(always)]
    fn read<const N: usize>(
        &self,
        out: RowsMut,
        bins: usize,
        len: usize,
        scale: impl Fn(f32) -> f32,
    ) {
        let (spectrum, groups) =
            (bytemuck::cast_slice(&self.spectrum).as_chunks::<N>().0, 2 * len / N);
        // Places are counted with this many binary digits to spare, from the first tap.
        const DIGITS: u32 = 24;
        let (unit, circle) = ((PLACES as i64) << DIGITS, ((bins * PLACES) as i64) << DIGITS);
        for group in 0..groups {
            let middle = (group * N / 2) as f32 + (N / 2 - 1) as f32 / 2.0;
            let step = (f64::from(scale(middle)) * unit as f64) as i64;
            for bin in 0..bins {
                let signed = bin as i64 - if 2 * bin < bins { 0 } else { bins as i64 };
                let at = signed * step - (TAPS as i64 / 2 - 1) * unit + (1 << (DIGITS - 1));
                let at = if at < 0 { at + circle } else { at };
                let place =
                    (if at < 0 { at + circle } else { at.min(circle - 1) } >> DIGITS) as usize;
                let mut sum = [0.0; N];
                for (row, weight) in (place / PLACES..).zip(self.weights[place % PLACES]) {
                    let parts: &[f32; N] = &spectrum[row * groups + group];
                    sum.iter_mut().zip(parts).for_each(|(sum, part)| *sum += weight * part);
                }
                let out = &mut out.0[bin * out.1 + group * N / 2..][..N / 2];
                (0..N / 16).for_each(|line| prefetch(out.as_ptr().wrapping_add(len + 8 * line)));
                bytemuck::cast_slice_mut::<C32, f32>(out).copy_from_slice(&sum);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::math::{C64, ramp, to_db, widen};
    use crate::testing::noise;

    #[test]
    fn each_column_is_the_plain_transform_at_its_own_dopplers() {
        const LEN: usize = 136;
        for (pulses, bins, growth, most_db) in [
            (333, 500, 0.0, -100.0),
            (7, 12, 1e-3, -25.0),
            (128, 192, 3e-5, -30.0),
            (128, 192, 3e-4, -20.0),
            (64, 96, 1e-2, -25.0),
        ] {
            let (input, mut out) = (noise(1, pulses * LEN), vec![C32::ZERO; bins * LEN]);
            let scale = |column: f32| 1.0 + growth as f32 * (column - 70.0);
            let mut doppler = Doppler::new(pulses, bins, (growth > 0.0).then_some(growth));
            doppler.process(Rows(&input, LEN), RowsMut(&mut out, LEN), LEN, scale);
            let error = |(index, got): (usize, &C32)| {
                let bin =
                    (index / LEN) as f64 - if 2 * (index / LEN) < bins { 0.0 } else { bins as f64 };
                let step = -bin * f64::from(scale((index % LEN) as f32)) / bins as f64;
                let terms = ramp(-step * (pulses / 2) as f64, step)
                    .zip(input[index % LEN..].iter().step_by(LEN));
                (terms.map(|(phase, x)| phase * widen(*x)).sum::<C64>() - widen(*got)).norm_sqr()
            };
            let mean = out.iter().enumerate().map(error).sum::<f64>() / (out.len() * pulses) as f64;
            assert!(to_db(mean) < most_db, "{pulses} pulses, {growth}: {} dB", to_db(mean));
        }
    }
}
