//! Products of rows of samples, vectorised for the processor that is found at run time.

use std::ops::Range;
use std::slice::{from_raw_parts, from_raw_parts_mut};

use pulp::{Arch, Simd, WithSimd};

use crate::numeric::math::C32;
use crate::numeric::vectors::{holds, lanes_mul_add, plus_j_times, splat, strided};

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

/// The samples in a page, and the lines that one set of a first-level cache holds.
const FAR_APART: usize = 512;
const STREAMS: usize = 8;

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
        assert!(
            self.len == 0
                || rows == 0
                || holds(self.input.0.len(), self.inner, self.input.1, self.len)
                    && holds(self.out.0.len(), rows, self.out.1, self.len),
            "the rows must lie within their slices"
        );
        // Inputs that are far apart are taken a few at a time, which the prefetcher can follow.
        let is_scattered = self.input.1 >= FAR_APART && self.inner > 2 * STREAMS;
        let step = if is_scattered { STREAMS } else { self.inner };
        for first in (0..self.inner).step_by(step) {
            let part = &(first..self.inner.min(first + step));
            // With 16 registers, a taller tile would not stay in them.
            let fours = if S::REGISTER_COUNT > 16 { rows / 4 * 4 } else { 0 };
            for row in (0..fours).step_by(4) {
                self.rows::<S, 4>(simd, (row, part));
            }
            for row in (fours..rows / 2 * 2).step_by(2) {
                self.rows::<S, 2>(simd, (row, part));
            }
            if rows % 2 == 1 {
                self.rows::<S, 1>(simd, (rows - 1, part));
            }
        }
    }
}

impl<const ADD: bool> Combine<'_, ADD> {
    #[inline(always)]
    fn rows<S: Simd, const R: usize>(&mut self, simd: S, row: (usize, &Range<usize>)) {
        let (lanes, mut column) = (S::C32_LANES, 0);
        // A tile takes two registers for each of its vectors, and must leave some over.
        while 2 * R * 4 < S::REGISTER_COUNT && column + 4 * lanes <= self.len {
            self.tile::<S, R, 4, true>(simd, row, column, 4 * lanes);
            column += 4 * lanes;
        }
        while 2 * R * 3 + 4 < S::REGISTER_COUNT && column + 3 * lanes <= self.len {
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

    /// R rows by V vectors, held in registers while the inputs stream past. A check of the bounds
    /// at each step would take as many instructions as the arithmetic.
    #[inline(always)]
    #[allow(unsafe_code, clippy::needless_range_loop, reason = "r and v index several arrays")]
    fn tile<S: Simd, const R: usize, const V: usize, const WHOLE: bool>(
        &mut self,
        simd: S,
        (row, part): (usize, &Range<usize>),
        column: usize,
        width: usize,
    ) {
        let (zero, lanes) = (simd.splat_c32s(C32::ZERO), S::C32_LANES);
        // Weights' real and imaginary parts are summed apart, and joined by one shuffle at the end.
        let (mut by_re, mut by_im) = ([[zero; V]; R], [[zero; V]; R]);
        // SAFETY: `with_simd` has checked that the slices hold all their rows up to `len`, and asks
        // only for rows that `weights` has and for a `part` of `inner`. `rows` asks only for
        // `width` columns within `len`, which are V whole vectors or less than one.
        unsafe {
            let out = self.out.0.as_mut_ptr().add(row * self.out.1 + column);
            let weights = self.weights.as_ptr().add(row * self.inner);
            // All loads come first: one that follows a store a whole number of pages away waits for it.
            if ADD || part.start > 0 {
                for r in 0..R {
                    for v in 0..V {
                        let at = out.add(r * self.out.1 + v * lanes);
                        by_re[r][v] = load::<S, WHOLE>(simd, from_raw_parts(at, width / V));
                    }
                }
            }
            for i in part.clone() {
                let (input, mut x) =
                    (self.input.0.as_ptr().add(i * self.input.1 + column), [zero; V]);
                for v in 0..V {
                    x[v] = load::<S, WHOLE>(simd, from_raw_parts(input.add(v * lanes), width / V));
                }
                for r in 0..R {
                    let weight = &*weights.add(r * self.inner + i);
                    let (re, im) = (splat(simd, weight.re), splat(simd, weight.im));
                    for v in 0..V {
                        by_re[r][v] = lanes_mul_add(simd, re, x[v], by_re[r][v]);
                        by_im[r][v] = lanes_mul_add(simd, im, x[v], by_im[r][v]);
                    }
                }
            }
            for r in 0..R {
                for v in 0..V {
                    let to = from_raw_parts_mut(out.add(r * self.out.1 + v * lanes), width / V);
                    let sum = plus_j_times(simd, by_re[r][v], by_im[r][v]);
                    if WHOLE {
                        S::as_mut_simd_c32s(to).0[0] = sum;
                    } else {
                        simd.partial_store_c32s(to, sum);
                    }
                }
            }
        }
    }
}

#[inline(always)]
fn load<S: Simd, const WHOLE: bool>(simd: S, samples: &[C32]) -> S::c32s {
    if WHOLE { S::as_simd_c32s(samples).0[0] } else { simd.partial_load_c32s(samples) }
}

/// `Σ conj(a)·b` over `rows` rows of `len` samples.
pub(crate) fn dot(a: Rows, b: Rows, rows: usize, len: usize) -> C32 {
    Arch::new().dispatch(Dot { a, b, rows, len })
}

#[derive(Clone, Copy)]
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
        let mut sums = [[simd.splat_c32s(C32::ZERO); 2]; 4];
        for row in 0..self.rows {
            let (a, a_tail) = S::as_simd_c32s(&self.a.0[row * self.a.1..][..self.len]);
            let (b, b_tail) = S::as_simd_c32s(&self.b.0[row * self.b.1..][..self.len]);
            let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
            for (a, b) in a.iter().zip(b) {
                for i in 0..4 {
                    sums[i] = add_products(simd, sums[i], a[i], b[i]);
                }
            }
            for i in 0..3 {
                if i < a_rest.len() {
                    sums[i] = add_products(simd, sums[i], a_rest[i], b_rest[i]);
                }
            }
            if !a_tail.is_empty() {
                let (a, b) = (simd.partial_load_c32s(a_tail), simd.partial_load_c32s(b_tail));
                sums[3] = add_products(simd, sums[3], a, b);
            }
        }
        let straight = total(simd, [sums[0][0], sums[1][0], sums[2][0], sums[3][0]]);
        let crossed = total(simd, [sums[0][1], sums[1][1], sums[2][1], sums[3][1]]);
        C32::new(straight.re + straight.im, crossed.re - crossed.im)
    }
}

/// The [`dot`] with `b` of as many arrays as `out` has room for. They lie `apart` in `a`.
pub(crate) fn dots(out: &mut [C32], (a, apart): (Rows, usize), b: Rows, rows: usize, len: usize) {
    Arch::new().dispatch(Dots { out, apart, first: Dot { a, b, rows, len } });
}

struct Dots<'a> {
    out: &'a mut [C32],
    apart: usize,
    first: Dot<'a>,
}

impl WithSimd for Dots<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        for at in (0..self.out.len()).step_by(4) {
            match self.out.len() - at {
                1 => self.some::<S, 1>(simd, at),
                2 => self.some::<S, 2>(simd, at),
                3 => self.some::<S, 3>(simd, at),
                _ => self.some::<S, 4>(simd, at),
            }
        }
    }
}

impl Dots<'_> {
    /// N of them from `at` on, which share their loads of b.
    #[inline(always)]
    #[allow(clippy::needless_range_loop, reason = "n indexes several arrays")]
    fn some<S: Simd, const N: usize>(&mut self, simd: S, at: usize) {
        let (Dot { a, b, rows, len }, zero) = (self.first, simd.splat_c32s(C32::ZERO));
        let mut sums = [[zero; 2]; N];
        for row in 0..rows {
            let (b, b_tail) = S::as_simd_c32s(&b.0[row * b.1..][..len]);
            let mut each: [(&[S::c32s], &[C32]); N] = [(&[], &[]); N];
            for n in 0..N {
                let (whole, tail) =
                    S::as_simd_c32s(&a.0[(at + n) * self.apart + row * a.1..][..len]);
                each[n] = (&whole[..b.len()], tail);
            }
            for (index, &b) in b.iter().enumerate() {
                for n in 0..N {
                    sums[n] = add_products(simd, sums[n], each[n].0[index], b);
                }
            }
            for n in 0..if b_tail.is_empty() { 0 } else { N } {
                let (a, b) = (simd.partial_load_c32s(each[n].1), simd.partial_load_c32s(b_tail));
                sums[n] = add_products(simd, sums[n], a, b);
            }
        }
        for n in 0..N {
            let (straight, crossed) =
                (simd.reduce_sum_c32s(sums[n][0]), simd.reduce_sum_c32s(sums[n][1]));
            self.out[at + n] = C32::new(straight.re + straight.im, crossed.re - crossed.im);
        }
    }
}

#[inline(always)]
fn total<S: Simd>(simd: S, [a, b, c, d]: [S::c32s; 4]) -> C32 {
    simd.reduce_sum_c32s(simd.add_c32s(simd.add_c32s(a, b), simd.add_c32s(c, d)))
}

#[inline(always)]
fn add_products<S: Simd>(simd: S, sums: [S::c32s; 2], a: S::c32s, b: S::c32s) -> [S::c32s; 2] {
    [lanes_mul_add(simd, a, b, sums[0]), lanes_mul_add(simd, a, simd.swap_re_im_c32s(b), sums[1])]
}

/// `Σ |samples|²` over so many `rows`, for each run of columns in `parts`.
pub(crate) fn energies(
    samples: Rows,
    rows: usize,
    parts: &[Range<usize>],
    put: impl FnMut(usize, f32),
) {
    Arch::new().dispatch(Energies { samples, rows, parts, put });
}

struct Energies<'a, F> {
    samples: Rows<'a>,
    rows: usize,
    parts: &'a [Range<usize>],
    put: F,
}

impl<F: FnMut(usize, f32)> WithSimd for Energies<'_, F> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        for (index, columns) in self.parts.iter().enumerate() {
            let mut sums = [simd.splat_c32s(C32::ZERO); 4];
            // Down the rows, a few vectors wide: the runs are short, and the rows many.
            let (Rows(samples, stride), mut column) = (self.samples, columns.start);
            while column + 4 * S::C32_LANES <= columns.end {
                for four in strided::<_, [S::c32s; 4]>(&samples[column..], stride, self.rows) {
                    for (sum, x) in sums.iter_mut().zip(four) {
                        *sum = lanes_mul_add(simd, x, x, *sum);
                    }
                }
                column += 4 * S::C32_LANES;
            }
            while column + S::C32_LANES <= columns.end {
                for x in strided::<_, S::c32s>(&samples[column..], stride, self.rows) {
                    sums = [sums[1], sums[2], sums[3], lanes_mul_add(simd, x, x, sums[0])];
                }
                column += S::C32_LANES;
            }
            for row in 0..if column < columns.end { self.rows } else { 0 } {
                let x = simd.partial_load_c32s(&samples[row * stride..][column..columns.end]);
                sums[0] = lanes_mul_add(simd, x, x, sums[0]);
            }
            let sum = total(simd, sums);
            (self.put)(index, sum.re + sum.im);
        }
    }
}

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
                arch.dispatch(Combine::<true> {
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

    /// How many rows share a call can follow the number of cores, which must change no result.
    #[test]
    fn a_combined_row_rounds_alike_alone_and_among_others() {
        let (inner, len) = (8, 61);
        let (weights, input) = (noise(1, 7 * inner), noise(2, inner * len));
        for arch in every_arch() {
            let in_groups_of = |rows: usize| {
                let (mut sums, input) = (vec![C32::ZERO; 7 * len], Rows(&input, len));
                for (out, weights) in sums.chunks_mut(rows * len).zip(weights.chunks(rows * inner))
                {
                    let out = RowsMut(out, len);
                    arch.dispatch(Combine::<false> { out, weights, inner, input, len });
                }
                sums
            };
            assert_eq!(in_groups_of(7), in_groups_of(1));
        }
    }

    #[test]
    fn dot_and_energies_match_the_plain_sums() {
        let (a, b) = (noise(4, 200), noise(5, 200));
        let product = |i: usize, j: usize| widen(a[i]).conj() * widen(b[j]);
        for arch in every_arch() {
            let got = arch.dispatch(Dot { a: Rows(&a, 50), b: Rows(&b, 40), rows: 3, len: 37 });
            let row = |r: usize| (0..37).map(|t| product(50 * r + t, 40 * r + t)).sum::<C64>();
            assert_close(got, (0..3).map(row).sum());

            for count in 0..8 {
                let mut got = vec![C32::ZERO; count];
                let first = Dot { a: Rows(&a, 50), b: Rows(&b, 40), rows: 3, len: 37 };
                arch.dispatch(Dots { out: &mut got, apart: 7, first });
                for (n, got) in got.into_iter().enumerate() {
                    let term =
                        |t: usize| product(7 * n + t / 37 * 50 + t % 37, t / 37 * 40 + t % 37);
                    assert_close(got, (0..3 * 37).map(term).sum());
                }
            }

            let (parts, mut got) = ([0..3, 3..48], [0.0; 2]);
            let put = |part: usize, energy| got[part] = energy;
            arch.dispatch(Energies { samples: Rows(&a, 50), rows: 3, parts: &parts, put });
            for (got, part) in got.into_iter().zip(parts) {
                let inside = (0..150).filter(|index| part.contains(&(index % 50)));
                assert_close(
                    got.into(),
                    inside.map(|i| widen(a[i]).norm_sqr()).sum::<f64>().into(),
                );
            }
        }
    }
}
