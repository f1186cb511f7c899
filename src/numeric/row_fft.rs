//! A fast Fourier transform down the columns of an array, which needs no transposes.
//!
//! Each butterfly works on whole rows, so the vectors run along range; an FFT crate wants each
//! transform's samples together. The first pass gathers the pulses in a scrambled order, and each
//! later one joins a few short blocks of rows into a longer one, in place. All the rows of a block
//! share their twiddle factors.

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};

use crate::numeric::kernels::Rows;
use crate::numeric::math::{C32, narrow, turn};
use crate::numeric::memory::prefetch;
use crate::numeric::vectors::{holds, lanes_mul_add, splat, times_j};

/// So many samples stay in the first-level cache. A tile is no larger if that can be helped, and
/// otherwise its short blocks are finished one by one.
const NEAR_SAMPLES: usize = 3 << 10;
/// The rows by which the input is fetched ahead. They are too scattered for the processor to foresee.
const AHEAD: usize = 32;

struct Pass {
    radix: usize,
    /// Blocks × radix: what each part of a block is turned by.
    twiddles: Vec<C32>,
}

impl Pass {
    fn blocks(&self) -> usize {
        self.twiddles.len() / self.radix
    }
}

pub(crate) struct RowFft {
    /// From the one with the longest blocks on. They are run from the last, which reads the input.
    passes: Vec<Pass>,
    /// For each row, the pulse that is gathered into it and its weight, which for padding is zero.
    sources: Vec<(u32, f32)>,
    pulses: usize,
}

/// The columns that are best transformed at a time.
pub(crate) fn tile(bins: usize) -> usize {
    (NEAR_SAMPLES / bins / 8 * 8).max(16)
}

impl RowFft {
    /// For `pulses` rows, each with its `weight`, padded with zeros to `bins`, whose prime factors
    /// must be 2, 3 and 5. Time is counted from the middle pulse.
    pub fn new(pulses: usize, bins: usize, weight: impl Fn(usize) -> f32) -> Self {
        assert!((1..=bins).contains(&pulses));
        // Each block is known by the earliest of its times.
        let (mut passes, mut blocks) = (Vec::new(), vec![0]);
        while blocks.len() < bins || passes.is_empty() {
            let (count, length) = (blocks.len(), bins / blocks.len());
            let radix =
                [5, 3, 8, 4, 2].into_iter().find(|&x| length.is_multiple_of(x)).unwrap_or(1);
            assert!(radix > 1 || length == 1, "{bins} has a prime factor over 5");
            let twiddles = |&time: &usize| {
                (0..radix).map(move |part| turn(-((time * part) as f64) / (count * radix) as f64))
            };
            passes.push(Pass {
                radix,
                twiddles: blocks.iter().flat_map(twiddles).map(narrow).collect(),
            });
            let parts = |time: usize| (0..radix).map(move |part| time + part * count);
            blocks = blocks.into_iter().flat_map(parts).collect();
        }
        let source = |time: usize| match (time + pulses / 2) % bins {
            pulse if pulse < pulses => (pulse as u32, weight(pulse)),
            _ => (0, 0.0),
        };
        Self { passes, sources: blocks.into_iter().map(source).collect(), pulses }
    }

    /// Writes a row of `len` columns for each bin, without normalising. `len` is a multiple of 8.
    pub fn process(&self, input: Rows, out: &mut [C32], len: usize) {
        Arch::new().dispatch(Run { fft: self, input, out, len });
    }
}

struct Run<'a> {
    fft: &'a RowFft,
    input: Rows<'a>,
    out: &'a mut [C32],
    len: usize,
}

impl WithSimd for Run<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let RowFft { passes, sources, pulses } = self.fft;
        assert!(self.len.is_multiple_of(8));
        assert!(holds(self.input.0.len(), *pulses, self.input.1, self.len));
        assert!(holds(self.out.len(), sources.len(), self.len, self.len));
        let is_far = |pass: &Pass| sources.len() * self.len > pass.blocks() * NEAR_SAMPLES;
        let near = passes.partition_point(is_far).min(passes.len() - 1);
        let shares = passes[near].blocks();
        for share in 0..shares {
            for index in (near..passes.len()).rev() {
                let count = passes[index].blocks() / shares;
                self.pass(simd, index, share * count..(share + 1) * count);
            }
        }
        for index in (0..near).rev() {
            self.pass(simd, index, 0..passes[index].blocks());
        }
    }
}

impl Run<'_> {
    #[inline(always)]
    fn pass<S: Simd>(&mut self, simd: S, index: usize, blocks: Range<usize>) {
        match self.fft.passes[index].radix {
            1 => self.blocks::<S, 1>(simd, index, blocks),
            2 => self.blocks::<S, 2>(simd, index, blocks),
            3 => self.blocks::<S, 3>(simd, index, blocks),
            4 => self.blocks::<S, 4>(simd, index, blocks),
            5 => self.blocks::<S, 5>(simd, index, blocks),
            _ => self.blocks::<S, 8>(simd, index, blocks),
        }
    }

    #[inline(always)]
    #[allow(unsafe_code, clippy::needless_range_loop, reason = "r indexes several arrays")]
    fn blocks<S: Simd, const R: usize>(&mut self, simd: S, index: usize, blocks: Range<usize>) {
        let (RowFft { passes, sources, .. }, Rows(input, stride)) = (self.fft, self.input);
        let twiddles = passes[index].twiddles.as_chunks::<R>().0;
        let (part, out) = (sources.len() / twiddles.len() / R * self.len, self.out.as_mut_ptr());
        let (mut from, mut to, mut weights) = ([input.as_ptr(); R], [out; R], [1.0; R]);
        for (block, twiddles) in blocks.clone().zip(&twiddles[blocks]) {
            // SAFETY: `with_simd` has checked that `len` is whole vectors, and that the input has it for
            // each pulse and the output for each bin. The blocks of a pass, each of R parts, share the
            // output's rows out exactly, and in the last pass a part is one row.
            unsafe {
                for r in 0..R {
                    to[r] = out.add((block * R + r) * part);
                    from[r] = to[r];
                }
                if index + 1 == passes.len() {
                    for r in 0..R {
                        let (pulse, weight) = sources[block * R + r];
                        (from[r], weights[r]) =
                            (input.as_ptr().add(pulse as usize * stride), weight);
                        let later = sources.get(block * R + r + AHEAD).map_or(0, |source| source.0);
                        let later = input.as_ptr().wrapping_add(later as usize * stride);
                        prefetch(later);
                        prefetch(later.wrapping_add(8));
                    }
                    butterflies(simd, (from, Some(weights)), (to, Some(twiddles)), part);
                } else if block == 0 {
                    butterflies(simd, (from, None), (to, None), part);
                } else {
                    butterflies(simd, (from, None), (to, Some(twiddles)), part);
                }
            }
        }
    }
}

/// Weights R rows, transforms each of their columns, and turns the results by the `twiddles`.
///
/// # Safety
/// Each row must have `len` samples, a whole number of vectors. They may be the same on both sides.
#[inline(always)]
#[allow(unsafe_code, clippy::needless_range_loop, reason = "r indexes several arrays")]
unsafe fn butterflies<S: Simd, const R: usize>(
    simd: S,
    (from, weights): ([*const C32; R], Option<[f32; R]>),
    (to, twiddles): ([*mut C32; R], Option<&[C32; R]>),
    len: usize,
) {
    let mut turns = [simd.splat_c32s(C32::ZERO); R];
    for r in 1..R {
        if let Some(twiddles) = twiddles {
            turns[r] = simd.splat_c32s(twiddles[r]);
        }
    }
    for vector in 0..len / S::C32_LANES {
        let mut x = turns;
        for r in 0..R {
            // SAFETY: the caller vouches for the rows.
            x[r] = unsafe { from[r].cast::<S::c32s>().add(vector).read_unaligned() };
            if let Some(weights) = weights {
                x[r] = scaled(simd, splat(simd, -0.0), weights[r], x[r]);
            }
        }
        butterfly(simd, &mut x);
        for r in 0..R {
            if r > 0 && twiddles.is_some() {
                x[r] = simd.mul_e_c32s(turns[r], x[r]);
            }
            // SAFETY: as above.
            unsafe { to[r].cast::<S::c32s>().add(vector).write_unaligned(x[r]) };
        }
    }
}

/// The transform of two to five points, or of eight, in place.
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
        [a, b, c, d] => [*a, *b, *c, *d] = four(simd, [*a, *b, *c, *d]),
        [a, b, c, d, e, f, g, h] => {
            const HALF: f32 = std::f32::consts::FRAC_1_SQRT_2;
            let (even, odd) = (four(simd, [*a, *c, *e, *g]), four(simd, [*b, *d, *f, *h]));
            // The odd ones are turned back by one, two and three eighths.
            let first = simd.sub_c32s(odd[1], times_j(simd, odd[1]));
            let third = simd.add_c32s(odd[3], times_j(simd, odd[3]));
            (*a, *e) = cross(simd, even[0], odd[0]);
            (*b, *f) = (scaled(simd, even[1], HALF, first), scaled(simd, even[1], -HALF, first));
            (*g, *c) = cross(simd, even[2], times_j(simd, odd[2]));
            (*d, *h) = (scaled(simd, even[3], -HALF, third), scaled(simd, even[3], HALF, third));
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

#[inline(always)]
fn four<S: Simd>(simd: S, [a, b, c, d]: [S::c32s; 4]) -> [S::c32s; 4] {
    let (even, odd) = (cross(simd, a, c), cross(simd, b, d));
    let ((a, c), (d, b)) = (cross(simd, even.0, odd.0), cross(simd, even.1, times_j(simd, odd.1)));
    [a, b, c, d]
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
        for (pulses, bins) in [
            (1, 1),
            (2, 3),
            (3, 5),
            (7, 12),
            (17, 27),
            (50, 75),
            (85, 128),
            (333, 500),
            (700, 1536),
        ] {
            let weight = |pulse: usize| 1.0 - pulse as f32 / 400.0;
            let (input, fft) = (noise(1, pulses * 19), RowFft::new(pulses, bins, weight));
            for arch in every_arch() {
                let mut out = vec![C32::ZERO; bins * 16];
                arch.dispatch(Run { fft: &fft, input: Rows(&input, 19), out: &mut out, len: 16 });
                for (index, got) in out.iter().enumerate() {
                    let step = -((index / 16) as f64) / bins as f64;
                    let terms = ramp(-step * (pulses / 2) as f64, step)
                        .zip(input[index % 16..].iter().step_by(19).enumerate());
                    let plain: C64 =
                        terms.map(|(phase, (k, x))| phase * widen(x * weight(k))).sum();
                    assert!((plain - widen(*got)).norm() < 1e-4, "{pulses} pulses");
                }
            }
        }
    }
}
