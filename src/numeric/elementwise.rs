//! Loops that pair samples one to one, vectorised for the processor that is found at run time.

use bytemuck::cast_slice;
use pulp::{Arch, Simd, WithSimd};

use crate::numeric::kernels::Rows;
use crate::numeric::math::C32;
use crate::numeric::memory::prefetch;
use crate::numeric::shuffles::pair_sums;
use crate::numeric::vectors::LINE;

/// How far the powers are fetched ahead of being written.
const AHEAD_BYTES: usize = 192;

/// `out = conj(a)·b`, sample by sample.
pub(crate) fn conj_multiply(out: &mut [C32], a: &[C32], b: &[C32]) {
    conj_multiply_rows(out, [Rows(a, 0), Rows(b, 0)], 1, false);
}

/// [`conj_multiply`], added to what `out` holds.
pub(crate) fn conj_multiply_add(out: &mut [C32], a: &[C32], b: &[C32]) {
    conj_multiply_rows(out, [Rows(a, 0), Rows(b, 0)], 1, true);
}

/// Either of those, summed over so many `rows` of a and b.
pub(crate) fn conj_multiply_rows(out: &mut [C32], factors: [Rows; 2], rows: usize, adds: bool) {
    Arch::new().dispatch(ConjMultiply { out, factors, rows, adds });
}

struct ConjMultiply<'a> {
    out: &'a mut [C32],
    factors: [Rows<'a>; 2],
    rows: usize,
    adds: bool,
}

impl WithSimd for ConjMultiply<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        for row in (0..self.rows).step_by(2) {
            match (row + 1 < self.rows, self.adds || row > 0) {
                (true, true) => self.rows::<S, 2, true>(simd, row),
                (true, false) => self.rows::<S, 2, false>(simd, row),
                (false, true) => self.rows::<S, 1, true>(simd, row),
                (false, false) => self.rows::<S, 1, false>(simd, row),
            }
        }
    }
}

impl ConjMultiply<'_> {
    /// R rows from the `first` on.
    #[inline(always)]
    #[allow(clippy::needless_range_loop, reason = "r and at index several arrays")]
    fn rows<S: Simd, const R: usize, const ADD: bool>(&mut self, simd: S, first: usize) {
        let (len, [a, b]) = (self.out.len(), self.factors);
        let (out, tail) = S::as_mut_simd_c32s(self.out);
        let mut vectors: [[&[S::c32s]; 2]; R] = [[&[]; 2]; R];
        for r in 0..R {
            for (side, Rows(samples, stride)) in [a, b].into_iter().enumerate() {
                vectors[r][side] =
                    &S::as_simd_c32s(&samples[(first + r) * stride..]).0[..out.len()];
            }
        }
        for at in 0..out.len() {
            let mut sum = if ADD { out[at] } else { simd.splat_c32s(C32::ZERO) };
            for r in 0..R {
                sum = simd.conj_mul_add_e_c32s(vectors[r][0][at], vectors[r][1][at], sum);
            }
            out[at] = sum;
        }
        for (at, out) in (len - tail.len()..).zip(tail) {
            let product = |row: usize| a.0[row * a.1 + at].conj() * b.0[row * b.1 + at];
            *out =
                (first..first + R).map(product).sum::<C32>() + if ADD { *out } else { C32::ZERO };
        }
    }
}

/// Writes `|samples|²` for so many `rows` of `len`. Those of `out` are `stride` apart.
pub(crate) fn power(out: &mut [f32], stride: usize, samples: Rows, rows: usize, len: usize) {
    Arch::new().dispatch(Power { out, stride, samples, rows, len });
}

struct Power<'a> {
    out: &'a mut [f32],
    stride: usize,
    samples: Rows<'a>,
    rows: usize,
    len: usize,
}

impl WithSimd for Power<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { out, stride, samples, rows, len } = self;
        for row in 0..rows {
            let (out, row) =
                (&mut out[row * stride..][..len], &samples.0[row * samples.1..][..len]);
            let pairs = S::as_simd_f32s(cast_slice(row)).0.as_chunks().0;
            for (out, &pair) in S::as_mut_simd_f32s(out).0.iter_mut().zip(pairs) {
                // A caller with short rows comes back for the next part of each.
                prefetch(std::ptr::from_ref(out).wrapping_byte_add(AHEAD_BYTES));
                *out = powers(simd, pair);
            }
            match len.checked_sub(S::F32_LANES) {
                _ if len.is_multiple_of(S::F32_LANES) => {}
                Some(last) => {
                    let pair = S::as_simd_f32s(cast_slice(&row[last..])).0;
                    S::as_mut_simd_f32s(&mut out[last..]).0[0] = powers(simd, [pair[0], pair[1]]);
                }
                None => out.iter_mut().zip(row).for_each(|(out, x)| *out = x.norm_sqr()),
            }
        }
    }
}

/// Those of the samples in two vectors.
#[inline(always)]
fn powers<S: Simd>(simd: S, [a, b]: [S::f32s; 2]) -> S::f32s {
    pair_sums(simd, [simd.mul_f32s(a, a), simd.mul_f32s(b, b)])
}

/// Multiplies each column of the rows in `powers` by its own factor.
pub(crate) fn scale(powers: &mut [f32], factors: &[f32]) {
    Arch::new().dispatch(Scale { powers, factors });
}

struct Scale<'a> {
    powers: &'a mut [f32],
    factors: &'a [f32],
}

impl WithSimd for Scale<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (factors, rest) = S::as_simd_f32s(self.factors);
        for row in self.powers.chunks_exact_mut(self.factors.len()) {
            let (row, tail) = S::as_mut_simd_f32s(row);
            for (powers, &factors) in row.iter_mut().zip(factors) {
                *powers = simd.mul_f32s(*powers, factors);
            }
            tail.iter_mut().zip(rest).for_each(|(power, factor)| *power *= factor);
        }
    }
}

/// The sum and the number of the `powers` that lie above zero and under `limit`.
pub(crate) fn sum_under(powers: &[f32], limit: f32) -> (f64, f64) {
    let runs = powers.chunks(4096).map(|powers| Arch::new().dispatch(SumUnder { powers, limit }));
    runs.fold((0.0, 0.0), |all, run| (all.0 + f64::from(run.0), all.1 + f64::from(run.1)))
}

struct SumUnder<'a> {
    powers: &'a [f32],
    limit: f32,
}

impl WithSimd for SumUnder<'_> {
    type Output = (f32, f32);

    /// The bits of powers are in the same order as they are. Less one, those of zero come last.
    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> (f32, f32) {
        const RUN: usize = 2 * LINE;
        let limit = self.limit.max(0.0).abs().to_bits().saturating_sub(1);
        let (runs, tail) = self.powers.as_chunks::<RUN>();
        let (mut sums, mut counts, mut last) = ([0.0; RUN], [0_u32; RUN], [0.0; RUN]);
        last[..tail.len()].copy_from_slice(tail);
        for runs in [runs, &[last]] {
            for run in runs {
                for ((sum, count), power) in sums.iter_mut().zip(&mut counts).zip(run) {
                    let is_kept = power.to_bits().wrapping_sub(1) < limit;
                    *sum += if is_kept { *power } else { 0.0 };
                    *count += u32::from(is_kept);
                }
            }
        }
        for half in [16, 8, 4, 2, 1] {
            (0..half).for_each(|lane| sums[lane] += sums[half + lane]);
        }
        (sums[0], counts.iter().sum::<u32>() as f32)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::math::{C64, widen};
    use crate::testing::{every_arch, noise};

    #[test]
    fn every_instruction_set_matches_the_plain_forms() {
        let (a, b) = (noise(4, 37), noise(5, 37));
        let product = |i: usize| widen(a[i]).conj() * widen(b[i]);
        let mut powers = [0.0; 37];
        power(&mut powers[1..], 18, Rows(&a[1..], 18), 2, 18);
        scale(&mut powers, &[2.0; 37]);
        assert!((1..37).all(|i| powers[i] == 2.0 * a[i].norm_sqr()));
        for arch in every_arch() {
            for (rows, adds) in [(1, false), (1, true), (2, false), (3, false), (3, true)] {
                let (mut out, factors) = ([C32::ONE; 27], [Rows(&a, 5), Rows(&b, 5)]);
                arch.dispatch(ConjMultiply { out: &mut out, factors, rows, adds });
                let sum = |i: usize| (0..rows).map(|row| product(5 * row + i)).sum::<C64>();
                assert!((0..27).all(|i| (widen(out[i]) - sum(i) - f64::from(adds)).norm() < 1e-5));
            }

            for len in [1, 7, 16, 17, 32, 37] {
                let (mut out, samples) = ([-1.0; 38], Rows(&a, 0));
                arch.dispatch(Power { out: &mut out, stride: 0, samples, rows: 1, len });
                assert!((0..38).all(|i| out[i] == if i < len { a[i].norm_sqr() } else { -1.0 }));
            }

            let (sum, count) = arch.dispatch(SumUnder { powers: &powers, limit: 3.0 });
            let kept = || powers[1..].iter().filter(|&&power| power < 3.0);
            assert!((sum - kept().sum::<f32>()).abs() < 1e-4 && count == kept().count() as f32);
            for limit in [0.0, -0.0, f32::NAN] {
                assert_eq!(arch.dispatch(SumUnder { powers: &powers, limit }), (0.0, 0.0));
            }
        }
    }
}
