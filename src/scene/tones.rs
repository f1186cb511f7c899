//! Sums of many tones at arbitrary frequencies, by a non-uniform FFT.
//!
//! Each tone is spread over a few bins of a fine grid, and one transform then gives a batch of times
//! (Barnett, Magland and af Klinteberg, "A parallel non-uniform fast Fourier transform library based
//! on an 'exponential of semicircle' kernel"). The error is 100 dB under the sum.

use bytemuck::{cast, cast_slice_mut};
use pulp::{Arch, Simd, WithSimd};

use crate::numeric::buffer::Buffer;
use crate::numeric::kernels::{Rows, RowsMut};
use crate::numeric::math::{C32, C64, narrow, turn, wrap};
use crate::numeric::row_fft::RowFft;
use crate::numeric::vectors::{LINE, Line, add_scaled, turned};

/// Sums that share their tones' frequencies, and so are made together.
pub(super) const SUMS: usize = LINE / 2;
/// The bins that a tone is spread over.
const SPREAD: usize = 7;

fn kernel(bins: f64) -> f64 {
    let across = 2.0 * bins / SPREAD as f64;
    (2.3 * SPREAD as f64 * ((1.0 - across * across).max(0.0).sqrt() - 1.0)).exp()
}

pub(super) struct Tone {
    first_bin: u32,
    weights: [f32; SPREAD],
    /// Its phase in the middle of the present batch, and from one batch to the next.
    phase: C64,
    step: C64,
}

impl Tone {
    pub fn advance(&mut self) {
        self.phase *= self.step;
    }
}

pub(super) struct Batch {
    pub times: usize,
    fft: RowFft,
    /// The grid has twice as many bins as there are times, and runs on past its end.
    grid: Buffer,
    sums: Buffer,
    /// For each time, the inverse of what the spreading does to it.
    gains: Vec<f32>,
}

impl Batch {
    /// For a power of two of `times`.
    pub fn new(times: usize) -> Self {
        const STEPS: usize = 64;
        let gain = |time: usize| {
            let turns = (time as f64 - (times / 2) as f64) / (2 * times) as f64;
            let places =
                (0..SPREAD * STEPS).map(|i| (i as f64 + 0.5) / STEPS as f64 - SPREAD as f64 / 2.0);
            (STEPS as f64 / places.map(|bins| kernel(bins) * turn(bins * turns).re).sum::<f64>())
                as f32
        };
        Self {
            times,
            fft: RowFft::new(2 * times, 2 * times, |_| 1.0),
            grid: Buffer::new((2 * times + SPREAD) * SUMS),
            sums: Buffer::new(2 * times * SUMS),
            gains: (0..times).map(gain).collect(),
        }
    }

    /// The tone that has no phase at time 0, and gains so many `turns` at each.
    pub fn tone(&self, turns: f64) -> Tone {
        let bins = 2 * self.times;
        let place = (0.5 - wrap(turns)) * bins as f64;
        let first = (place - SPREAD as f64 / 2.0).ceil();
        Tone {
            first_bin: first.rem_euclid(bins as f64) as u32,
            weights: std::array::from_fn(|bin| kernel(first + bin as f64 - place) as f32),
            phase: turn(turns * (self.times / 2) as f64),
            step: turn(turns * self.times as f64),
        }
    }

    /// Writes a row of [`SUMS`] for each time of the present batch. Each tone has an amplitude in each.
    pub fn sum(&mut self, tones: &[Tone], amplitudes: &[[C32; SUMS]], out: RowsMut) {
        Arch::new().dispatch(Sum { batch: self, tones, amplitudes, out });
    }
}

struct Sum<'a> {
    batch: &'a mut Batch,
    tones: &'a [Tone],
    amplitudes: &'a [[C32; SUMS]],
    out: RowsMut<'a>,
}

impl WithSimd for Sum<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Batch { times, fft, grid, sums, gains } = self.batch;
        grid.fill(C32::ZERO);
        let lines: &mut [Line] = cast_slice_mut(grid);
        for (tone, &(mut amplitudes)) in self.tones.iter().zip(self.amplitudes) {
            for x in S::as_mut_simd_c32s(&mut amplitudes).0 {
                *x = turned(simd, &narrow(tone.phase), *x);
            }
            let bins = &mut lines[tone.first_bin as usize..][..SPREAD];
            for (bin, weight) in bins.iter_mut().zip(tone.weights) {
                add_scaled(simd, bin, weight, &cast(amplitudes));
            }
        }
        let (bins, beyond) = lines.split_at_mut(2 * *times);
        for (bin, beyond) in bins.iter_mut().zip(beyond) {
            add_scaled(simd, bin, 1.0, beyond);
        }
        fft.process(Rows(grid, SUMS), sums, SUMS);
        // Times before the middle come out last.
        let (later, earlier) = cast_slice_mut::<_, Line>(sums).split_at(3 * *times / 2);
        for (time, (sum, &gain)) in earlier.iter().chain(later).zip(&*gains).enumerate() {
            let mut line = [0.0; LINE];
            add_scaled(simd, &mut line, gain, sum);
            self.out.0[time * self.out.1..][..SUMS].copy_from_slice(&cast::<_, [C32; SUMS]>(line));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::math::{to_db, widen};
    use crate::testing::noise;

    #[test]
    fn batch_after_batch_it_is_the_plain_sum() {
        let turns = [0.0, 0.5, -0.5, 0.4999, 0.25, -0.013, 0.31, 7.77];
        let amplitudes = noise(1, turns.len() * SUMS);
        for times in [16, 64] {
            let (mut batch, mut out) = (Batch::new(times), vec![C32::ZERO; times * SUMS]);
            let mut tones = turns.map(|turns| batch.tone(turns));
            for first in (0..3 * times).step_by(times) {
                batch.sum(&tones, amplitudes.as_chunks().0, RowsMut(&mut out, SUMS));
                tones.iter_mut().for_each(Tone::advance);
                for (index, &got) in out.iter().enumerate() {
                    let term = |tone: usize| {
                        widen(amplitudes[tone * SUMS + index % SUMS])
                            * turn(turns[tone] * (first + index / SUMS) as f64)
                    };
                    let error = (0..turns.len()).map(term).sum::<C64>() - widen(got);
                    assert!(to_db(error.norm_sqr() / turns.len() as f64) < -100.0, "{error}");
                }
            }
        }
    }
}
