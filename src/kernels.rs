//! The inner loops, vectorised for the processor that is found at run time.

use std::ops::{Deref, DerefMut};

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::{Arch, Simd, WithSimd};

use crate::math::C32;

/// Zeroed samples that start on a cache line. Pages that are never written take no memory.
#[derive(Debug)]
pub(crate) struct Buffer {
    storage: Vec<C32>,
    start: usize,
    len: usize,
}

impl Buffer {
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
    Arch::new().dispatch(Combine::<false> { out, weights, inner, input, len });
}

/// [`combine`], added to what `out` holds.
pub(crate) fn accumulate(out: RowsMut, weights: &[C32], inner: usize, input: Rows, len: usize) {
    Arch::new().dispatch(Combine::<true> { out, weights, inner, input, len });
}

struct Combine<'a, const ADD: bool> {
    out: RowsMut<'a>,
    weights: &'a [C32],
    inner: usize,
    input: Rows<'a>,
    len: usize,
}

impl<const ADD: bool> WithSimd for Combine<'_, ADD> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let rows = self.weights.len() / self.inner;
        for row in (0..rows / 4).map(|group| 4 * group) {
            self.rows::<S, 4>(simd, row);
        }
        for row in rows / 4 * 4..rows {
            self.rows::<S, 1>(simd, row);
        }
    }
}

impl<const ADD: bool> Combine<'_, ADD> {
    #[inline(always)]
    fn rows<S: Simd, const R: usize>(&mut self, simd: S, row: usize) {
        let (lanes, mut column) = (S::C32_LANES, 0);
        while S::REGISTER_COUNT >= 32 && column + 4 * lanes <= self.len {
            self.tile::<S, R, 4, true>(simd, row, column, 4 * lanes);
            column += 4 * lanes;
        }
        while column + 2 * lanes <= self.len {
            self.tile::<S, R, 2, true>(simd, row, column, 2 * lanes);
            column += 2 * lanes;
        }
        if column + lanes <= self.len {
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
        row: usize,
        column: usize,
        width: usize,
    ) {
        let zero = simd.splat_c32s(C32::ZERO);
        let mut sums = [[zero; V]; R];
        let mut weights = [self.weights; R];
        for (r, weights) in weights.iter_mut().enumerate() {
            *weights = &self.weights[(row + r) * self.inner..][..self.inner];
        }
        for i in 0..self.inner {
            let input = &self.input.0[i * self.input.1 + column..][..width];
            let (mut x, mut jx) = ([zero; V], [zero; V]);
            for v in 0..V {
                x[v] = load::<S, WHOLE>(simd, input, v);
                jx[v] = simd.swap_re_im_c32s(simd.conj_c32s(x[v]));
            }
            for (sums, weights) in sums.iter_mut().zip(weights) {
                let (re, im) = (simd.splat_f32s(weights[i].re), simd.splat_f32s(weights[i].im));
                for v in 0..V {
                    sums[v] = scale_add(simd, im, jx[v], scale_add(simd, re, x[v], sums[v]));
                }
            }
        }
        for (r, sums) in sums.into_iter().enumerate() {
            let out = &mut self.out.0[(row + r) * self.out.1 + column..][..width];
            for (v, mut sum) in sums.into_iter().enumerate() {
                if ADD {
                    sum = simd.add_c32s(sum, load::<S, WHOLE>(simd, out, v));
                }
                if WHOLE {
                    S::as_mut_simd_c32s(out).0[v] = sum;
                } else {
                    simd.partial_store_c32s(out, sum);
                }
            }
        }
    }
}

#[inline(always)]
fn load<S: Simd, const WHOLE: bool>(simd: S, samples: &[C32], vector: usize) -> S::c32s {
    if WHOLE { S::as_simd_c32s(samples).0[vector] } else { simd.partial_load_c32s(samples) }
}

/// `scale·x + sum`, with one real scale for each real and each imaginary part.
#[inline(always)]
fn scale_add<S: Simd>(simd: S, scale: S::f32s, x: S::c32s, sum: S::c32s) -> S::c32s {
    // Without vectors, `f32s` is one number and `c32s` two.
    if size_of::<S::f32s>() != size_of::<S::c32s>() {
        let scale = simd.splat_c32s(C32::from(simd.reduce_max_f32s(scale)));
        return simd.mul_add_e_c32s(scale, x, sum);
    }
    bytemuck::cast(simd.mul_add_e_f32s(scale, bytemuck::cast(x), bytemuck::cast(sum)))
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
        let zero = simd.splat_c32s(C32::ZERO);
        let mut total = zero;
        for row in 0..self.rows {
            let (a, a_tail) = S::as_simd_c32s(&self.a.0[row * self.a.1..][..self.len]);
            let (b, b_tail) = S::as_simd_c32s(&self.b.0[row * self.b.1..][..self.len]);
            // A sum for each row lets the rows overlap in the processor.
            let mut sum = zero;
            for (&a, &b) in a.iter().zip(b) {
                sum = simd.conj_mul_add_e_c32s(a, b, sum);
            }
            if !a_tail.is_empty() {
                let (a, b) = (simd.partial_load_c32s(a_tail), simd.partial_load_c32s(b_tail));
                sum = simd.conj_mul_add_e_c32s(a, b, sum);
            }
            total = simd.add_c32s(total, sum);
        }
        simd.reduce_sum_c32s(total)
    }
}

/// `out = conj(a)·b`, sample by sample.
pub(crate) fn conj_multiply(out: &mut [C32], a: &[C32], b: &[C32]) {
    Arch::new().dispatch(ConjMultiply { out, a, b });
}

struct ConjMultiply<'a> {
    out: &'a mut [C32],
    a: &'a [C32],
    b: &'a [C32],
}

impl WithSimd for ConjMultiply<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let len = self.out.len();
        let (out, out_tail) = S::as_mut_simd_c32s(self.out);
        let (a, a_tail) = S::as_simd_c32s(&self.a[..len]);
        let (b, b_tail) = S::as_simd_c32s(&self.b[..len]);
        for ((out, &a), &b) in out.iter_mut().zip(a).zip(b) {
            *out = simd.conj_mul_e_c32s(a, b);
        }
        for ((out, a), b) in out_tail.iter_mut().zip(a_tail).zip(b_tail) {
            *out = a.conj() * b;
        }
    }
}

/// Writes `|samples|²·scale` to `out`, and returns its sum and its largest value.
pub(crate) fn power(out: &mut [f32], samples: &[C32], scale: &[f32]) -> (f32, f32) {
    Arch::new().dispatch(Power { out, samples, scale })
}

struct Power<'a> {
    out: &'a mut [f32],
    samples: &'a [C32],
    scale: &'a [f32],
}

impl WithSimd for Power<'_> {
    type Output = (f32, f32);

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> (f32, f32) {
        for ((out, sample), scale) in self.out.iter_mut().zip(self.samples).zip(self.scale) {
            *out = sample.norm_sqr() * scale;
        }
        let (vectors, tail) = S::as_simd_f32s(self.out);
        let mut sum = simd.partial_load_f32s(tail);
        let mut most = sum;
        for &vector in vectors {
            (sum, most) = (simd.add_f32s(sum, vector), simd.max_f32s(most, vector));
        }
        (simd.reduce_sum_f32s(sum), simd.reduce_max_f32s(most))
    }
}

/// Samples that [`filter_frame`] may read or overwrite past the end of a frame.
pub(crate) const FRAME_SLACK: usize = 8;

/// `out = Σ_i taps[i]·frames[i]` for frames of `channels` interleaved samples.
/// Both buffers run on for [`FRAME_SLACK`] samples.
#[inline(always)]
pub(crate) fn filter_frame<S: Simd>(
    simd: S,
    out: &mut [C32],
    taps: &[f32],
    frames: &[C32],
    channels: usize,
) {
    let (out, frames): (&mut [f32], &[f32]) = (cast_slice_mut(out), cast_slice(frames));
    let (width, lanes) = (2 * channels, S::F32_LANES);
    for start in (0..width).step_by(lanes) {
        let mut sums = [simd.splat_f32s(0.0); 4];
        let (fours, rest) = taps.as_chunks::<4>();
        if width == lanes {
            // One vector to a frame: no index arithmetic, and no bounds to check.
            let frames = S::as_simd_f32s(&frames[..taps.len() * width]).0;
            let (frame_fours, frame_rest) = frames.as_chunks::<4>();
            for (taps, frames) in fours.iter().zip(frame_fours) {
                for i in 0..4 {
                    sums[i] = simd.mul_add_e_f32s(simd.splat_f32s(taps[i]), frames[i], sums[i]);
                }
            }
            for (&tap, &frame) in rest.iter().zip(frame_rest) {
                sums[0] = simd.mul_add_e_f32s(simd.splat_f32s(tap), frame, sums[0]);
            }
        } else {
            let frame = |i: usize| S::as_simd_f32s(&frames[i * width + start..][..lanes]).0[0];
            for (group, taps) in fours.iter().enumerate() {
                for i in 0..4 {
                    let tap = simd.splat_f32s(taps[i]);
                    sums[i] = simd.mul_add_e_f32s(tap, frame(4 * group + i), sums[i]);
                }
            }
            for (i, &tap) in (4 * fours.len()..).zip(rest) {
                sums[0] = simd.mul_add_e_f32s(simd.splat_f32s(tap), frame(i), sums[0]);
            }
        }
        S::as_mut_simd_f32s(&mut out[start..][..lanes]).0[0] =
            simd.add_f32s(simd.add_f32s(sums[0], sums[1]), simd.add_f32s(sums[2], sums[3]));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::{C64, widen};
    use crate::testing::noise;

    /// Every instruction set that this processor has, the scalar form included.
    fn every_arch() -> Vec<Arch> {
        let mut all = vec![Arch::Scalar, Arch::new()];
        #[cfg(target_arch = "x86_64")]
        all.extend(pulp::x86::V3::try_new().map(Arch::V3));
        all.dedup_by_key(|arch| std::mem::discriminant(arch));
        all
    }

    fn assert_close(got: C32, expected: C64) {
        assert!((widen(got) - expected).norm() < 1e-4, "{got} is not {expected}");
    }

    #[test]
    fn combine_matches_the_plain_sum_and_keeps_to_its_rows() {
        for arch in every_arch() {
            for (rows, inner, len) in [(1, 1, 1), (4, 3, 8), (7, 8, 61), (9, 5, 100)] {
                let (weights, input) = (noise(1, rows * inner), noise(2, inner * 101));
                let before = noise(3, rows * 103);
                let mut after = before.clone();
                let out = RowsMut(&mut after, 103);
                let input_rows = Rows(&input, 101);
                arch.dispatch(Combine::<true> {
                    out,
                    weights: &weights,
                    inner,
                    input: input_rows,
                    len,
                });
                for (index, (got, before)) in after.into_iter().zip(before).enumerate() {
                    let (r, t) = (index / 103, index % 103);
                    let term = |i| widen(weights[r * inner + i]) * widen(input[i * 101 + t]);
                    let added: C64 = if t < len { (0..inner).map(term).sum() } else { C64::ZERO };
                    assert_close(got, widen(before) + added);
                }
            }
        }
    }

    #[test]
    fn products_and_powers_match_the_plain_forms() {
        let (a, b) = (noise(4, 200), noise(5, 200));
        let product = |i: usize, j: usize| widen(a[i]).conj() * widen(b[j]);
        for arch in every_arch() {
            let got = arch.dispatch(Dot { a: Rows(&a, 50), b: Rows(&b, 40), rows: 3, len: 37 });
            let row = |r: usize| (0..37).map(|t| product(50 * r + t, 40 * r + t)).sum::<C64>();
            assert_close(got, (0..3).map(row).sum());

            let mut out = [C32::ZERO; 37];
            arch.dispatch(ConjMultiply { out: &mut out, a: &a, b: &b });
            (0..37).for_each(|i| assert_close(out[i], product(i, i)));

            let (sum, most) =
                arch.dispatch(Power { out: &mut [0.0; 37], samples: &a, scale: &[2.0; 37] });
            let powers = a[..37].iter().map(|x| 2.0 * x.norm_sqr());
            assert!((sum - powers.clone().sum::<f32>()).abs() < 1e-3);
            assert_eq!(most, powers.fold(0.0, f32::max));
        }
    }

    #[test]
    fn filter_frame_matches_the_plain_sum_for_any_channel_count() {
        struct Check(usize);
        impl WithSimd for Check {
            type Output = ();

            fn with_simd<S: Simd>(self, simd: S) {
                let taps: Vec<f32> = noise(6, 14).iter().map(|x| x.re).collect();
                let frames = noise(7, 14 * self.0 + FRAME_SLACK);
                let mut out = vec![C32::ZERO; self.0 + FRAME_SLACK];
                filter_frame(simd, &mut out, &taps, &frames, self.0);
                for n in 0..self.0 {
                    let term = |i: usize| widen(frames[i * self.0 + n]) * f64::from(taps[i]);
                    assert_close(out[n], (0..14).map(term).sum());
                }
            }
        }
        for arch in every_arch() {
            [1, 2, 3, 4, 8, 11, 16].into_iter().for_each(|channels| arch.dispatch(Check(channels)));
        }
    }
}
