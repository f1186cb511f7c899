//! Loops that pair samples one to one, vectorised for the processor that is found at run time.

use pulp::{Arch, Simd, WithSimd};

use crate::numeric::kernels::Rows;
use crate::numeric::math::{C32, C64};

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

/// `Σ conj(a)·b` in double precision.
pub(crate) fn wide_dot(a: &[C64], b: &[C64]) -> C64 {
    Arch::new().dispatch(WideDot { a, b })
}

struct WideDot<'a> {
    a: &'a [C64],
    b: &'a [C64],
}

impl WithSimd for WideDot<'_> {
    type Output = C64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> C64 {
        let (a, a_tail) = S::as_simd_c64s(self.a);
        let (b, b_tail) = S::as_simd_c64s(&self.b[..self.a.len()]);
        // Four sums in turn keep the multiplier busy.
        let mut sums = [simd.splat_c64s(C64::ZERO); 4];
        for (&a, &b) in a.iter().zip(b) {
            sums = [sums[1], sums[2], sums[3], simd.conj_mul_add_e_c64s(a, b, sums[0])];
        }
        let sum = simd.add_c64s(simd.add_c64s(sums[0], sums[1]), simd.add_c64s(sums[2], sums[3]));
        simd.reduce_sum_c64s(sum)
            + a_tail.iter().zip(b_tail).map(|(a, b)| a.conj() * b).sum::<C64>()
    }
}

/// Writes `|samples|²` for so many `rows` of `len`. Those of `out` are `stride` apart.
pub(crate) fn power(out: &mut [f32], stride: usize, samples: Rows, rows: usize, len: usize) {
    Arch::new().dispatch(
        #[inline(always)]
        || {
            for row in 0..rows {
                let pairs =
                    out[row * stride..][..len].iter_mut().zip(&samples.0[row * samples.1..][..len]);
                pairs.for_each(|(out, sample)| *out = sample.norm_sqr());
            }
        },
    );
}

/// Multiplies each of `powers` by its own factor.
pub(crate) fn scale(powers: &mut [f32], factors: &[f32]) {
    Arch::new()
        .dispatch(|| powers.iter_mut().zip(factors).for_each(|(power, factor)| *power *= factor));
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
        let [zero, one, limit] = [0.0, 1.0, self.limit].map(|value| simd.splat_f32s(value));
        let (mut sum, mut count) = (zero, zero);
        for power in vectors.iter().copied().chain([simd.partial_load_f32s(tail)]) {
            let kept = simd.select_f32s(simd.less_than_f32s(power, limit), power, zero);
            sum = simd.add_f32s(sum, kept);
            count =
                simd.add_f32s(count, simd.select_f32s(simd.less_than_f32s(zero, kept), one, zero));
        }
        (simd.reduce_sum_f32s(sum), simd.reduce_sum_f32s(count))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::math::widen;
    use crate::testing::{every_arch, noise};

    #[test]
    fn every_instruction_set_matches_the_plain_forms() {
        let (a, b) = (noise(4, 37), noise(5, 37));
        let wide = |x: &[C32]| x.iter().copied().map(widen).collect::<Vec<_>>();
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

            let sum = arch.dispatch(WideDot { a: &wide(&a), b: &wide(&b) });
            assert!((sum - (0..37).map(product).sum::<C64>()).norm() < 1e-12);

            let (sum, count) = arch.dispatch(SumUnder { powers: &powers, limit: 3.0 });
            let kept = || powers[1..].iter().filter(|&&power| power < 3.0);
            assert!((sum - kept().sum::<f32>()).abs() < 1e-4 && count == kept().count() as f32);
        }
    }
}
