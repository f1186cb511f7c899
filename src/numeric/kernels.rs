//! Products of rows of samples, vectorised for the processor that is found at run time.

use std::ops::{Deref, DerefMut, Range};

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::{Arch, Simd, WithSimd};

use crate::numeric::math::C32;

/// Zeroed samples that start on a cache line. Pages that are never written take no memory.
#[derive(Debug)]
pub(crate) struct Buffer {
    storage: Vec<C32>,
    start: usize,
    len: usize,
}

impl Buffer {
    pub const EMPTY: Self = Self { storage: Vec::new(), start: 0, len: 0 };

    pub fn new(len: usize) -> Self {
        let storage: Vec<C32> = bytemuck::zeroed_vec(len + 8);
        let start = storage.as_ptr().align_offset(64).min(8);
        Self { storage, start, len }
    }
}

impl Deref for Buffer {
    type Target = [C32];

    fn deref(&self) -> &[C32] {
        &self.storage[self.start..][..self.len]
    }
}

impl DerefMut for Buffer {
    fn deref_mut(&mut self) -> &mut [C32] {
        &mut self.storage[self.start..][..self.len]
    }
}

/// Rows of samples: row i starts at `self.0[i * self.1]`.
#[derive(Clone, Copy)]
pub(crate) struct Rows<'a>(pub &'a [C32], pub usize);

/// [`Rows`] to write to.
pub(crate) struct RowsMut<'a>(pub &'a mut [C32], pub usize);

/// `out[r] = Σ_i weights[r][i]·input[i]` over rows of `len` samples; `weights` has `inner` columns.
pub(crate) fn combine(out: RowsMut, weights: &[C32], inner: usize, input: Rows, len: usize) {
    Arch::new().dispatch(Combine::<SET> { out, weights, inner, input, len });
}

/// [`combine`], added to what `out` holds.
pub(crate) fn accumulate(out: RowsMut, weights: &[C32], inner: usize, input: Rows, len: usize) {
    Arch::new().dispatch(Combine::<ADD> { out, weights, inner, input, len });
}

/// [`combine`] for the `bins` rows of a Fourier transform, given the `weights` of bins 0 to
/// `bins / 2`. Those of the other bins are their conjugates, so they come at no cost.
pub(crate) fn transform(
    out: RowsMut,
    bins: usize,
    weights: &[C32],
    inner: usize,
    input: Rows,
    len: usize,
) {
    // The mirror of a row is found from the end, so the slice must end with the last row's samples.
    let out = RowsMut(&mut out.0[..(bins - 1) * out.1 + len], out.1);
    Arch::new().dispatch(Combine::<MIRROR> {
        out,
        weights: &weights[..(bins / 2 + 1) * inner],
        inner,
        input,
        len,
    });
}

const SET: u8 = 0;
const ADD: u8 = 1;
const MIRROR: u8 = 2;

/// The samples in a page, and the lines that one set of a first-level cache holds.
const FAR_APART: usize = 512;
const STREAMS: usize = 8;

struct Combine<'a, const MODE: u8> {
    out: RowsMut<'a>,
    weights: &'a [C32],
    inner: usize,
    input: Rows<'a>,
    len: usize,
}

impl<const MODE: u8> WithSimd for Combine<'_, MODE> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let rows = self.weights.len() / self.inner;
        // Inputs that are far apart are taken a few at a time, which the prefetcher can follow.
        let is_scattered = MODE != MIRROR && self.input.1 >= FAR_APART && self.inner > 2 * STREAMS;
        let step = if is_scattered { STREAMS } else { self.inner };
        for first in (0..self.inner).step_by(step) {
            let part = &(first..self.inner.min(first + step));
            for row in (0..rows / 4).map(|group| 4 * group) {
                self.rows::<S, 4>(simd, (row, part));
            }
            match rows % 4 {
                1 => self.rows::<S, 1>(simd, (rows - 1, part)),
                2 => self.rows::<S, 2>(simd, (rows - 2, part)),
                3 => self.rows::<S, 3>(simd, (rows - 3, part)),
                _ => {}
            }
        }
    }
}

impl<const MODE: u8> Combine<'_, MODE> {
    #[inline(always)]
    fn rows<S: Simd, const R: usize>(&mut self, simd: S, row: (usize, &Range<usize>)) {
        let (lanes, mut column) = (S::C32_LANES, 0);
        // A tile takes two registers for each of its vectors, and must leave some over.
        while 2 * R * 4 < S::REGISTER_COUNT && column + 4 * lanes <= self.len {
            self.tile::<S, R, 4, true>(simd, row, column, 4 * lanes);
            column += 4 * lanes;
        }
        while 2 * R * 3 < S::REGISTER_COUNT && column + 3 * lanes <= self.len {
            self.tile::<S, R, 3, true>(simd, row, column, 3 * lanes);
            column += 3 * lanes;
        }
        while 2 * R * 2 < S::REGISTER_COUNT && column + 2 * lanes <= self.len {
            self.tile::<S, R, 2, true>(simd, row, column, 2 * lanes);
            column += 2 * lanes;
        }
        while column + lanes <= self.len {
            self.tile::<S, R, 1, true>(simd, row, column, lanes);
            column += lanes;
        }
        if column < self.len {
            self.tile::<S, R, 1, false>(simd, row, column, self.len - column);
        }
    }

    /// R rows by V vectors, held in registers while the inputs stream past.
    #[inline(always)]
    fn tile<S: Simd, const R: usize, const V: usize, const WHOLE: bool>(
        &mut self,
        simd: S,
        (row, part): (usize, &Range<usize>),
        column: usize,
        width: usize,
    ) {
        let zero = simd.splat_c32s(C32::ZERO);
        // Weights' real and imaginary parts are summed apart, and joined by one shuffle at the end.
        let (mut by_re, mut by_im) = ([[zero; V]; R], [[zero; V]; R]);
        let (mut weights, count) = ([self.weights; R], part.len());
        for (r, weights) in weights.iter_mut().enumerate() {
            *weights = &self.weights[(row + r) * self.inner + part.start..][..count];
        }
        // All loads come first: one that follows a store a whole number of pages away waits for it.
        if MODE == ADD || part.start > 0 {
            for (r, sums) in by_re.iter_mut().enumerate() {
                let out = &self.out.0[(row + r) * self.out.1 + column..][..width];
                for (v, sum) in sums.iter_mut().enumerate() {
                    *sum = load::<S, WHOLE>(simd, out, v);
                }
            }
        }
        #[allow(
            clippy::needless_range_loop,
            reason = "it indexes each row of weights, and the input"
        )]
        for i in 0..count {
            let input = &self.input.0[(part.start + i) * self.input.1 + column..][..width];
            let mut x = [zero; V];
            for (v, x) in x.iter_mut().enumerate() {
                *x = load::<S, WHOLE>(simd, input, v);
            }
            for r in 0..R {
                let (re, im) = (splat(simd, weights[r][i].re), splat(simd, weights[r][i].im));
                for (v, &x) in x.iter().enumerate() {
                    by_re[r][v] = lanes_mul_add(simd, re, x, by_re[r][v]);
                    by_im[r][v] = lanes_mul_add(simd, im, x, by_im[r][v]);
                }
            }
        }
        for r in 0..R {
            let at = (row + r) * self.out.1;
            let mut turned = by_im[r];
            let out = &mut self.out.0[at + column..][..width];
            for v in 0..V {
                turned[v] = simd.swap_re_im_c32s(simd.conj_c32s(turned[v]));
                store::<S, WHOLE>(simd, out, v, simd.add_c32s(by_re[r][v], turned[v]));
            }
            if MODE == MIRROR && at > 0 {
                let mirrored = self.out.0.len() - self.len + self.out.1 - at;
                let out = &mut self.out.0[mirrored + column..][..width];
                for v in 0..V {
                    store::<S, WHOLE>(simd, out, v, simd.sub_c32s(by_re[r][v], turned[v]));
                }
            }
        }
    }
}

#[inline(always)]
fn store<S: Simd, const WHOLE: bool>(simd: S, samples: &mut [C32], vector: usize, value: S::c32s) {
    if WHOLE {
        S::as_mut_simd_c32s(samples).0[vector] = value
    } else {
        simd.partial_store_c32s(samples, value)
    }
}

#[inline(always)]
fn load<S: Simd, const WHOLE: bool>(simd: S, samples: &[C32], vector: usize) -> S::c32s {
    if WHOLE { S::as_simd_c32s(samples).0[vector] } else { simd.partial_load_c32s(samples) }
}

/// `a·b + sum` lane by lane: real parts with real parts, and imaginary with imaginary.
#[inline(always)]
fn lanes_mul_add<S: Simd>(simd: S, a: S::c32s, b: S::c32s, sum: S::c32s) -> S::c32s {
    // Without vectors, a complex value is two of `f32s` rather than one.
    let (a, b, mut sum) = ([a], [b], [sum]);
    let factors = cast_slice::<_, S::f32s>(&a).iter().zip(cast_slice::<_, S::f32s>(&b));
    for (sum, (&a, &b)) in cast_slice_mut::<_, S::f32s>(&mut sum).iter_mut().zip(factors) {
        *sum = simd.mul_add_e_f32s(a, b, *sum);
    }
    sum[0]
}

/// `value` in the real and the imaginary lanes alike.
#[inline(always)]
fn splat<S: Simd>(simd: S, value: f32) -> S::c32s {
    let mut vector = [simd.splat_c32s(C32::ZERO)];
    cast_slice_mut::<_, S::f32s>(&mut vector).fill(simd.splat_f32s(value));
    vector[0]
}

/// `Σ conj(a)·b` over `rows` rows of `len` samples.
pub(crate) fn dot(a: Rows, b: Rows, rows: usize, len: usize) -> C32 {
    Arch::new().dispatch(Dot { a, b, rows, len })
}

struct Dot<'a> {
    a: Rows<'a>,
    b: Rows<'a>,
    rows: usize,
    len: usize,
}

impl WithSimd for Dot<'_> {
    type Output = C32;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> C32 {
        // Σ a.re·b and Σ a.im·b would need two shuffles; lane by lane, a·b and a·swap(b) need one.
        // Four sums in turn keep the multiplier busy.
        let mut sums = [simd.splat_c32s(C32::ZERO); 4];
        for row in 0..self.rows {
            let (a, a_tail) = S::as_simd_c32s(&self.a.0[row * self.a.1..][..self.len]);
            let (b, b_tail) = S::as_simd_c32s(&self.b.0[row * self.b.1..][..self.len]);
            for (&a, &b) in a.iter().zip(b) {
                sums = add_products(simd, sums, a, b);
            }
            if !a_tail.is_empty() {
                sums = add_products(
                    simd,
                    sums,
                    simd.partial_load_c32s(a_tail),
                    simd.partial_load_c32s(b_tail),
                );
            }
        }
        let straight = simd.reduce_sum_c32s(simd.add_c32s(sums[0], sums[2]));
        let crossed = simd.reduce_sum_c32s(simd.add_c32s(sums[1], sums[3]));
        C32::new(straight.re + straight.im, crossed.re - crossed.im)
    }
}

#[inline(always)]
fn add_products<S: Simd>(simd: S, sums: [S::c32s; 4], a: S::c32s, b: S::c32s) -> [S::c32s; 4] {
    [
        sums[2],
        sums[3],
        lanes_mul_add(simd, a, b, sums[0]),
        lanes_mul_add(simd, a, simd.swap_re_im_c32s(b), sums[1]),
    ]
}

/// Multiplies `samples` by `phasor`.
#[inline(always)]
pub(crate) fn rotate<S: Simd>(simd: S, samples: &mut [C32], phasor: C32) {
    let (vectors, tail) = S::as_mut_simd_c32s(samples);
    vectors
        .iter_mut()
        .for_each(|vector| *vector = simd.mul_e_c32s(*vector, simd.splat_c32s(phasor)));
    tail.iter_mut().for_each(|sample| *sample *= phasor);
}

/// Writes interleaved `frames`, times `phasor`, as one row of `width` for each channel, padded with zeros.
pub(crate) fn deinterleave(rows: &mut [C32], width: usize, frames: &[C32], phasor: C32) {
    Arch::new().dispatch(Deinterleave { rows, width, frames, phasor });
}

struct Deinterleave<'a> {
    rows: &'a mut [C32],
    width: usize,
    frames: &'a [C32],
    phasor: C32,
}

impl WithSimd for Deinterleave<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        /// With the count known, the compiler turns the copies into shuffles.
        #[inline(always)]
        fn by<const N: usize>(rows: &mut [C32], width: usize, frames: &[C32]) -> usize {
            let tiles = frames.as_chunks::<N>().0.as_chunks::<8>().0;
            for (index, tile) in tiles.iter().enumerate() {
                for channel in 0..N {
                    let column: [C32; 8] = std::array::from_fn(|frame| tile[frame][channel]);
                    rows[channel * width + 8 * index..][..8].copy_from_slice(&column);
                }
            }
            8 * tiles.len()
        }
        let Self { rows, width, frames, phasor } = self;
        let channels = rows.len() / width;
        let done = match channels {
            2 => by::<2>(rows, width, frames),
            4 => by::<4>(rows, width, frames),
            8 => by::<8>(rows, width, frames),
            _ => 0,
        };
        for (channel, row) in rows.chunks_exact_mut(width).enumerate() {
            let (row, padding) = row.split_at_mut(frames.len() / channels);
            let rest = frames.chunks_exact(channels).skip(done);
            row[done..].iter_mut().zip(rest).for_each(|(out, frame)| *out = frame[channel]);
            rotate(simd, row, phasor);
            padding.fill(C32::ZERO);
        }
    }
}

/// Samples that a filter may read or overwrite past the end of a frame.
pub(crate) const FRAME_SLACK: usize = 8;

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::math::{C64, widen};
    use crate::testing::{every_arch, noise};

    fn assert_close(got: C32, expected: C64) {
        assert!((widen(got) - expected).norm() < 1e-4, "{got} is not {expected}");
    }

    #[test]
    fn combine_matches_the_plain_sum_and_keeps_to_its_rows() {
        for arch in every_arch() {
            for (rows, inner, len) in [(1, 1, 1), (4, 3, 8), (7, 8, 61), (9, 5, 100), (5, 21, 30)] {
                let (weights, input) = (noise(1, rows * inner), noise(2, inner * 601));
                let before = noise(3, rows * 103);
                let mut after = before.clone();
                let out = RowsMut(&mut after, 103);
                let input_rows = Rows(&input, 601);
                arch.dispatch(Combine::<ADD> {
                    out,
                    weights: &weights,
                    inner,
                    input: input_rows,
                    len,
                });
                for (index, (got, before)) in after.into_iter().zip(before).enumerate() {
                    let (r, t) = (index / 103, index % 103);
                    let term = |i| widen(weights[r * inner + i]) * widen(input[i * 601 + t]);
                    let added: C64 = if t < len { (0..inner).map(term).sum() } else { C64::ZERO };
                    assert_close(got, widen(before) + added);
                }
            }
        }
    }

    #[test]
    fn dot_matches_the_plain_sum() {
        let (a, b) = (noise(4, 200), noise(5, 200));
        let product = |i: usize, j: usize| widen(a[i]).conj() * widen(b[j]);
        for arch in every_arch() {
            let got = arch.dispatch(Dot { a: Rows(&a, 50), b: Rows(&b, 40), rows: 3, len: 37 });
            let row = |r: usize| (0..37).map(|t| product(50 * r + t, 40 * r + t)).sum::<C64>();
            assert_close(got, (0..3).map(row).sum());
        }
    }
}
