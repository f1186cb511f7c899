//! A fast Fourier transform down the columns of an array, which needs no transposes.
//!
//! Each butterfly works on whole rows, so the vectors run along range; an FFT crate wants each
//! transform's samples together. A pass splits every block of rows into a few shorter ones, each of
//! which keeps some of its frequencies. All the rows of a block then share their twiddle factors.

use pulp::{Arch, Simd, WithSimd};

use crate::numeric::kernels::{Buffer, Rows, RowsMut};
use crate::numeric::math::{C32, narrow, turn};
use crate::numeric::memory::prefetch;
use crate::numeric::vectors::{holds, lanes_mul_add, splat, times_j};

/// Columns are taken so many at a time that all their rows stay in the first-level cache.
const TILE_SAMPLES: usize = 3 << 10;
/// With more bins than this, two lines of each row would outgrow the second-level cache too.
const MANY_BINS: usize = 2048;

struct Pass {
    radix: usize,
    /// Blocks × radix: what each part of a block is turned by.
    twiddles: Vec<C32>,
}

pub(crate) struct RowFft {
    /// At least two: the first reads the input, and the last writes the output.
    passes: Vec<Pass>,
    /// For each row of the transform its pulse, if it is no padding; and for each row after it, its bin.
    pulses: Vec<Option<usize>>,
    bins: Vec<usize>,
    pulse_count: usize,
    rows: Buffer,
    zeros: Buffer,
}

/// The most columns that are transformed at a time.
pub(crate) fn tile(bins: usize) -> usize {
    (TILE_SAMPLES / bins / 8 * 8).max(if bins > MANY_BINS { 8 } else { 16 })
}

impl RowFft {
    /// For `pulses` rows, padded with zeros to `bins`, whose prime factors must be 2, 3 and 5. Time
    /// is counted from the middle pulse.
    pub fn new(pulses: usize, bins: usize) -> Self {
        // Each block is known by the lowest of its bins.
        let (mut passes, mut blocks) = (Vec::new(), vec![0]);
        while blocks.len() < bins || passes.len() < 2 {
            let (count, length) = (blocks.len(), bins / blocks.len());
            let radix = [5, 3, 4, 2].into_iter().find(|&x| length.is_multiple_of(x)).unwrap_or(1);
            assert!(radix > 1 || length == 1, "{bins} has a prime factor over 5");
            let twiddles = |&bin: &usize| {
                (0..radix).map(move |part| turn(-((bin * part) as f64) / (count * radix) as f64))
            };
            passes.push(Pass {
                radix,
                twiddles: blocks.iter().flat_map(twiddles).map(narrow).collect(),
            });
            let parts = |bin: usize| (0..radix).map(move |part| bin + part * count);
            blocks = blocks.into_iter().flat_map(parts).collect();
        }
        let pulse = |row: usize| Some((row + pulses / 2) % bins).filter(|&pulse| pulse < pulses);
        Self {
            passes,
            pulses: (0..bins).map(pulse).collect(),
            bins: blocks,
            pulse_count: pulses,
            rows: Buffer::new(bins * tile(bins)),
            zeros: Buffer::new(tile(bins)),
        }
    }

    /// Writes a row of `len` columns for each bin, without normalising. `len` is a multiple of 8,
    /// and no more than a [`tile`].
    pub fn process(&mut self, input: Rows, out: RowsMut, len: usize) {
        Arch::new().dispatch(Run { fft: self, input, out, len });
    }
}

struct Run<'a> {
    fft: &'a mut RowFft,
    input: Rows<'a>,
    out: RowsMut<'a>,
    len: usize,
}

impl WithSimd for Run<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        assert!(self.len.is_multiple_of(8) && self.len <= self.fft.zeros.len());
        assert!(holds(self.input.0.len(), self.fft.pulse_count, self.input.1, self.len));
        assert!(holds(self.out.0.len(), self.fft.bins.len(), self.out.1, self.len));
        for index in 0..self.fft.passes.len() {
            match self.fft.passes[index].radix {
                1 => self.pass::<S, 1>(simd, index),
                2 => self.pass::<S, 2>(simd, index),
                3 => self.pass::<S, 3>(simd, index),
                4 => self.pass::<S, 4>(simd, index),
                _ => self.pass::<S, 5>(simd, index),
            }
        }
    }
}

impl Run<'_> {
    #[inline(always)]
    #[allow(unsafe_code, clippy::needless_range_loop, reason = "r indexes several arrays")]
    fn pass<S: Simd, const R: usize>(&mut self, simd: S, index: usize) {
        let RowFft { passes, pulses, bins, rows, zeros, .. } = &mut *self.fft;
        let (len, twiddles) = (self.len, passes[index].twiddles.as_chunks::<R>().0);
        let (part, rows) = (bins.len() / twiddles.len() / R, rows.as_mut_ptr());
        let (mut from, mut to) = ([zeros.as_ptr(); R], [rows; R]);
        // SAFETY: `with_simd` has checked that `len` is whole vectors and no more than a tile, and
        // that the input has it for each pulse and the output for each bin. `rows` has a tile for
        // each bin, and the blocks of a pass, each of R parts, share those rows out exactly.
        unsafe {
            if index == 0 {
                for row in 0..part {
                    for r in 0..R {
                        from[r] = match pulses[r * part + row] {
                            Some(pulse) => self.input.0.as_ptr().add(pulse * self.input.1),
                            None => zeros.as_ptr(),
                        };
                        to[r] = rows.add((r * part + row) * len);
                        // The rows are too many for the processor to foresee the next tile by itself.
                        prefetch(from[r].wrapping_add(len));
                        prefetch(from[r].wrapping_add(len + 8));
                    }
                    butterflies(simd, from, to, len, None);
                }
                return;
            }
            for (block, twiddles) in twiddles.iter().enumerate() {
                for r in 0..R {
                    to[r] = rows.add((block * R + r) * part * len);
                    from[r] = to[r];
                    if index + 1 == passes.len() {
                        to[r] = self.out.0.as_mut_ptr().add(bins[block * R + r] * self.out.1);
                    }
                }
                butterflies(simd, from, to, part * len, Some(twiddles));
            }
        }
    }
}

/// Transforms each column of R rows, after turning them by the `twiddles`.
///
/// # Safety
/// Each row must have `len` samples, a whole number of vectors. They may be the same on both sides.
#[inline(always)]
#[allow(unsafe_code, clippy::needless_range_loop, reason = "r indexes several arrays")]
unsafe fn butterflies<S: Simd, const R: usize>(
    simd: S,
    from: [*const C32; R],
    to: [*mut C32; R],
    len: usize,
    twiddles: Option<&[C32; R]>,
) {
    let mut turns = [simd.splat_c32s(C32::ZERO); R];
    for r in 1..R {
        turns[r] = twiddles.map_or(
            turns[r],
            #[inline(always)]
            |all| simd.splat_c32s(all[r]),
        );
    }
    for vector in 0..len / S::C32_LANES {
        let mut x = turns;
        for r in 0..R {
            // SAFETY: the caller vouches for the rows.
            x[r] = unsafe { from[r].cast::<S::c32s>().add(vector).read_unaligned() };
            if r > 0 && twiddles.is_some() {
                x[r] = simd.mul_e_c32s(turns[r], x[r]);
            }
        }
        butterfly(simd, &mut x);
        for r in 0..R {
            // SAFETY: as above.
            unsafe { to[r].cast::<S::c32s>().add(vector).write_unaligned(x[r]) };
        }
    }
}

/// The transform of two to five points, in place.
#[inline(always)]
fn butterfly<S: Simd>(simd: S, x: &mut [S::c32s]) {
    let zero = simd.splat_c32s(C32::ZERO);
    match x {
        [a, b] => (*a, *b) = cross(simd, *a, *b),
        [a, b, c] => {
            let (sum, difference) = cross(simd, *b, *c);
            let even = scaled(simd, *a, -0.5, sum);
            let odd = times_j(simd, difference);
            const SINE: f32 = 0.866_025_4;
            (*a, *b, *c) = (
                simd.add_c32s(*a, sum),
                scaled(simd, even, -SINE, odd),
                scaled(simd, even, SINE, odd),
            );
        }
        [a, b, c, d] => {
            let (even, odd) = (cross(simd, *a, *c), cross(simd, *b, *d));
            (*a, *c) = cross(simd, even.0, odd.0);
            (*d, *b) = cross(simd, even.1, times_j(simd, odd.1));
        }
        [a, b, c, d, e] => {
            // Of a fifth and of two fifths of a turn.
            const COSINES: [f32; 2] = [0.309_017, -0.809_017];
            const SINES: [f32; 2] = [0.951_056_5, 0.587_785_24];
            let (near, far) = (cross(simd, *b, *e), cross(simd, *c, *d));
            let even = scaled(simd, scaled(simd, *a, COSINES[0], near.0), COSINES[1], far.0);
            let odd = scaled(simd, scaled(simd, zero, SINES[0], near.1), SINES[1], far.1);
            (*e, *b) = cross(simd, even, times_j(simd, odd));
            let even = scaled(simd, scaled(simd, *a, COSINES[1], near.0), COSINES[0], far.0);
            let odd = scaled(simd, scaled(simd, zero, SINES[1], near.1), -SINES[0], far.1);
            (*d, *c) = cross(simd, even, times_j(simd, odd));
            *a = simd.add_c32s(*a, simd.add_c32s(near.0, far.0));
        }
        _ => {}
    }
}

/// The sum and the difference.
#[inline(always)]
fn cross<S: Simd>(simd: S, a: S::c32s, b: S::c32s) -> (S::c32s, S::c32s) {
    (simd.add_c32s(a, b), simd.sub_c32s(a, b))
}

/// `sum + factor·x`.
#[inline(always)]
fn scaled<S: Simd>(simd: S, sum: S::c32s, factor: f32, x: S::c32s) -> S::c32s {
    lanes_mul_add(simd, splat(simd, factor), x, sum)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::math::{C64, ramp, widen};
    use crate::testing::{every_arch, noise};

    #[test]
    fn it_is_the_plain_transform_about_the_middle_pulse() {
        for (pulses, bins) in
            [(1, 1), (2, 3), (3, 5), (7, 12), (17, 27), (50, 75), (85, 128), (333, 500)]
        {
            let (input, mut fft) = (noise(1, pulses * 19), RowFft::new(pulses, bins));
            for arch in every_arch() {
                let mut out = vec![C32::ZERO; bins * 24];
                let (from, to) = (Rows(&input, 19), RowsMut(&mut out, 24));
                arch.dispatch(Run { fft: &mut fft, input: from, out: to, len: 16 });
                for (index, got) in out.iter().enumerate().filter(|(index, _)| index % 24 < 16) {
                    let step = -((index / 24) as f64) / bins as f64;
                    let terms = ramp(-step * (pulses / 2) as f64, step)
                        .zip(input[index % 24..].iter().step_by(19));
                    let plain: C64 = terms.map(|(phase, x)| phase * widen(*x)).sum();
                    assert!((plain - widen(*got)).norm() < 1e-4, "{pulses} pulses");
                }
            }
        }
    }
}
