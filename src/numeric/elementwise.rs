//! Loops that pair samples one to one, vectorised for the processor that is found at run time.

use pulp::{Arch, Simd, WithSimd};

use crate::numeric::kernels::Rows;
use crate::numeric::math::C32;

/// `out = conj(a)·b`, sample by sample.
pub(crate) fn conj_multiply(out: &mut [C32], a: &[C32], b: &[C32]) {
    Arch::new().dispatch(ConjMultiply::<false> { out, a, b });
}

/// [`conj_multiply`], added to what `out` holds.
pub(crate) fn conj_multiply_add(out: &mut [C32], a: &[C32], b: &[C32]) {
    Arch::new().dispatch(ConjMultiply::<true> { out, a, b });
}

struct ConjMultiply<'a, const ADD: bool> {
    out: &'a mut [C32],
    a: &'a [C32],
    b: &'a [C32],
}

impl<const ADD: bool> WithSimd for ConjMultiply<'_, ADD> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let len = self.out.len();
        let (out, out_tail) = S::as_mut_simd_c32s(self.out);
        let (a, a_tail) = S::as_simd_c32s(&self.a[..len]);
        let (b, b_tail) = S::as_simd_c32s(&self.b[..len]);
        for ((out, &a), &b) in out.iter_mut().zip(a).zip(b) {
            *out =
                if ADD { simd.conj_mul_add_e_c32s(a, b, *out) } else { simd.conj_mul_e_c32s(a, b) };
        }
        for ((out, a), b) in out_tail.iter_mut().zip(a_tail).zip(b_tail) {
            *out = a.conj() * b + if ADD { *out } else { C32::ZERO };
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
            for (out, row) in out.as_chunks_mut().0.iter_mut().zip(row.as_chunks().0) {
                eight_powers(simd, out, row);
            }
            match (out.last_chunk_mut(), row.last_chunk()) {
                (Some(out), Some(row)) => eight_powers(simd, out, row),
                _ => out.iter_mut().zip(row).for_each(|(out, x)| *out = x.norm_sqr()),
            }
        }
    }
}

#[inline(always)]
fn eight_powers<S: Simd>(simd: S, out: &mut [f32; 8], samples: &[C32; 8]) {
    let mut squares: [f32; 16] = bytemuck::cast(*samples);
    for x in S::as_mut_simd_f32s(&mut squares).0 {
        *x = simd.mul_f32s(*x, *x);
    }
    *out = std::array::from_fn(|index| squares[2 * index] + squares[2 * index + 1]);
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

/// Lists the places in the middle one of three `lines` that reach `limit`, and that
/// no neighbour along or across it exceeds.
pub(crate) fn crests(lines: [&[f32]; 3], limit: f32, out: &mut Vec<usize>) {
    Arch::new().dispatch(Crests { lines, limit, out });
}

struct Crests<'a> {
    lines: [&'a [f32]; 3],
    limit: f32,
    out: &'a mut Vec<usize>,
}

impl WithSimd for Crests<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { lines: [above, line, below], limit, out } = self;
        let (lanes, len) = (S::F32_LANES, line.len());
        let is_crest = |&at: &usize| {
            let along = line[at.saturating_sub(1)].max(line[(at + 1).min(len - 1)]);
            line[at] >= along.max(limit).max(above[at]).max(below[at])
        };
        out.clear();
        if len < lanes + 2 {
            return out.extend((0..len).filter(is_crest));
        }
        out.extend(Some(0).filter(is_crest));
        for first in (1..len - 1).step_by(lanes) {
            // The last vector overlaps the one before it.
            let at = first.min(len - 1 - lanes);
            let mut most = simd.splat_f32s(limit);
            for (line, at) in [(line, at - 1), (line, at + 1), (above, at), (below, at)] {
                most = simd.max_f32s(most, S::as_simd_f32s(&line[at..at + lanes]).0[0]);
            }
            let powers = S::as_simd_f32s(&line[at..at + lanes]).0[0];
            let is_over = simd.less_than_or_equal_f32s(most, powers);
            let over = [simd.select_u32s(is_over, simd.splat_u32s(1), simd.splat_u32s(0))];
            let over = bytemuck::cast_slice::<_, u32>(&over);
            if over.iter().fold(0, |any, lane| any | lane) != 0 {
                let mut found = over.iter().enumerate().fold(0, |all, (lane, x)| all | x << lane);
                found &= u32::MAX << (first - at);
                while found != 0 {
                    out.push(at + found.trailing_zeros() as usize);
                    found &= found - 1;
                }
            }
        }
        out.extend(Some(len - 1).filter(is_crest));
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

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> (f32, f32) {
        let (vectors, tail) = S::as_simd_f32s(self.powers);
        let (pairs, last) = vectors.as_chunks::<2>();
        let (zero, limit) = (simd.splat_f32s(0.0), simd.splat_f32s(self.limit));
        let (mut even, mut odd) = ([zero; 2], [zero; 2]);
        for pair in pairs {
            (even, odd) =
                (add_under(simd, even, pair[0], limit), add_under(simd, odd, pair[1], limit));
        }
        even = add_under(simd, even, last.first().copied().unwrap_or(zero), limit);
        odd = add_under(simd, odd, simd.partial_load_f32s(tail), limit);
        let (sum, count) = (simd.add_f32s(even[0], odd[0]), simd.add_f32s(even[1], odd[1]));
        (simd.reduce_sum_f32s(sum), simd.reduce_sum_f32s(count))
    }
}

#[inline(always)]
fn add_under<S: Simd>(
    simd: S,
    [sum, count]: [S::f32s; 2],
    power: S::f32s,
    limit: S::f32s,
) -> [S::f32s; 2] {
    let (zero, one) = (simd.splat_f32s(0.0), simd.splat_f32s(1.0));
    let kept = simd.select_f32s(simd.less_than_f32s(power, limit), power, zero);
    let counted = simd.select_f32s(simd.less_than_f32s(zero, kept), one, zero);
    [simd.add_f32s(sum, kept), simd.add_f32s(count, counted)]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::math::widen;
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
            let mut out = [C32::ONE; 37];
            arch.dispatch(ConjMultiply::<false> { out: &mut out, a: &a, b: &b });
            arch.dispatch(ConjMultiply::<true> { out: &mut out, a: &a, b: &b });
            assert!((0..37).all(|i| (widen(out[i]) - 2.0 * product(i)).norm() < 1e-5));

            let (lines, mut found) = (noise(6, 3 * 150), Vec::new());
            let lines: Vec<f32> = lines.iter().map(C32::norm_sqr).collect();
            for len in 1..150 {
                let lines = [0, 150, 300].map(|first| &lines[first..][..len]);
                arch.dispatch(Crests { lines, limit: 0.8, out: &mut found });
                let is_crest = |&at: &usize| {
                    let along = &lines[1][at.max(1) - 1..len.min(at + 2)];
                    let others = [0.8, lines[0][at], lines[2][at]];
                    along.iter().chain(&others).all(|&other| other <= lines[1][at])
                };
                assert_eq!(found, (0..len).filter(is_crest).collect::<Vec<_>>());
            }

            let (sum, count) = arch.dispatch(SumUnder { powers: &powers, limit: 3.0 });
            let kept = || powers[1..].iter().filter(|&&power| power < 3.0);
            assert!((sum - kept().sum::<f32>()).abs() < 1e-4 && count == kept().count() as f32);
        }
    }
}
