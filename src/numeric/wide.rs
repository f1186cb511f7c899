//! Products of rows in double precision, for covariances: a jammer's eigenvalue may be 10⁸ times
//! the noise's.

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::{Arch, Simd, WithSimd};

use crate::numeric::math::{C32, C64};

/// Copies `samples` to the start of `out`.
pub(crate) fn widen_into(out: &mut [C64], samples: &[C32]) {
    let parts = cast_slice_mut::<_, f64>(out).iter_mut().zip(cast_slice::<_, f32>(samples));
    parts.for_each(|(out, &part)| *out = part.into());
}

/// `Σ conj(a)·b`.
pub(crate) fn wide_dot(a: &[C64], b: &[C64]) -> C64 {
    Arch::new().dispatch(Dot { a, b: &b[..a.len()] })
}

struct Dot<'a> {
    a: &'a [C64],
    b: &'a [C64],
}

impl WithSimd for Dot<'_> {
    type Output = C64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> C64 {
        dots(simd, [self.a], [self.b])[0][0]
    }
}

/// Adds `Σ conj(row(j))·row(i)` to entry (i, j) of `sums`, for each j in its first `columns` and
/// each i from j on. `sums` has `order` rows and is stored column by column.
pub(crate) fn add_gram<'a>(
    sums: &mut [C64],
    order: usize,
    columns: usize,
    row: impl Fn(usize) -> &'a [C64],
) {
    Arch::new().dispatch(Gram { sums, order, columns, row });
}

struct Gram<'a, F> {
    sums: &'a mut [C64],
    order: usize,
    columns: usize,
    row: F,
}

impl<'a, F: Fn(usize) -> &'a [C64]> WithSimd for Gram<'_, F> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { sums, order, columns, row } = self;
        // An odd last row is paired with itself, and what lies outside the triangle is dropped.
        for j in (0..columns).step_by(2) {
            let left = [row(j), row((j + 1).min(order - 1))];
            for i in (j..order).step_by(2) {
                let [first, second] = dots(simd, left, [row(i), row((i + 1).min(order - 1))]);
                let (below, beside) = (i + 1 < order, j + 1 < columns);
                sums[j * order + i] += first[0];
                if below {
                    sums[j * order + i + 1] += first[1];
                }
                if beside && i > j {
                    sums[(j + 1) * order + i] += second[0];
                }
                if beside && below {
                    sums[(j + 1) * order + i + 1] += second[1];
                }
            }
        }
    }
}

/// Adds `a·aᴴ − b·bᴴ` to the lower triangle of `sums`, whose columns are `stride` apart.
pub(crate) fn swap_snapshot(sums: &mut [C64], stride: usize, snapshots: [&[C64]; 2]) {
    Arch::new().dispatch(Swap { sums, stride, snapshots });
}

struct Swap<'a> {
    sums: &'a mut [C64],
    stride: usize,
    snapshots: [&'a [C64]; 2],
}

impl WithSimd for Swap<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { sums, stride, snapshots: [a, b] } = self;
        for column in 0..a.len() {
            let (by_a, by_b) = (a[column].conj(), -b[column].conj());
            let sums = &mut sums[column * (stride + 1)..][..a.len() - column];
            let (sums, tail) = S::as_mut_simd_c64s(sums);
            let (a, b) = (S::as_simd_c64s(&a[column..]), S::as_simd_c64s(&b[column..]));
            for (sum, (&a, &b)) in sums.iter_mut().zip(a.0.iter().zip(b.0)) {
                *sum = simd.mul_add_e_c64s(simd.splat_c64s(by_a), a, *sum);
                *sum = simd.mul_add_e_c64s(simd.splat_c64s(by_b), b, *sum);
            }
            for (sum, (a, b)) in tail.iter_mut().zip(a.1.iter().zip(b.1)) {
                *sum += by_a * a + by_b * b;
            }
        }
    }
}

/// `Σ conj(a)·b` for each pair of rows, which are all of one length.
#[inline(always)]
fn dots<S: Simd, const N: usize>(simd: S, a: [&[C64]; N], b: [&[C64]; N]) -> [[C64; N]; N] {
    let (len, zero) = (a[0].len(), simd.splat_c64s(C64::ZERO));
    let whole = len / S::C64_LANES;
    let [mut left, mut right]: [[&[S::c64s]; N]; 2] = [[&[]; N]; 2];
    for n in 0..N {
        left[n] = &S::as_simd_c64s(a[n]).0[..whole];
        right[n] = &S::as_simd_c64s(b[n]).0[..whole];
    }
    // Lane by lane, a·b holds the real part's two terms, and swap(a)·b the imaginary part's.
    let (mut straight, mut crossed) = ([[zero; N]; N], [[zero; N]; N]);
    for index in 0..whole {
        for j in 0..N {
            let (x, swapped) = (left[j][index], simd.swap_re_im_c64s(left[j][index]));
            for i in 0..N {
                straight[j][i] = lanes_mul_add(simd, x, right[i][index], straight[j][i]);
                crossed[j][i] = lanes_mul_add(simd, swapped, right[i][index], crossed[j][i]);
            }
        }
    }
    let mut out = [[C64::ZERO; N]; N];
    for j in 0..N {
        for i in 0..N {
            // Joined first, the two need only one sum across the lanes.
            let (re, im) = (straight[j][i], crossed[j][i]);
            let re = simd.add_c64s(re, simd.swap_re_im_c64s(re));
            let im = simd.sub_c64s(im, simd.swap_re_im_c64s(im));
            let re = lanes_mul_add(simd, re, simd.splat_c64s(C64::ONE), zero);
            out[j][i] = simd.reduce_sum_c64s(lanes_mul_add(simd, im, simd.splat_c64s(C64::I), re));
            for index in whole * S::C64_LANES..len {
                out[j][i] += a[j][index].conj() * b[i][index];
            }
        }
    }
    out
}

/// `a·b + sum` lane by lane.
#[inline(always)]
pub(super) fn lanes_mul_add<S: Simd>(simd: S, a: S::c64s, b: S::c64s, sum: S::c64s) -> S::c64s {
    let (a, b, mut sum) = ([a], [b], [sum]);
    let factors = cast_slice::<_, S::f64s>(&a).iter().zip(cast_slice::<_, S::f64s>(&b));
    for (sum, (&a, &b)) in cast_slice_mut::<_, S::f64s>(&mut sum).iter_mut().zip(factors) {
        *sum = simd.mul_add_e_f64s(a, b, *sum);
    }
    sum[0]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{every_arch, noise};

    #[test]
    fn the_gram_matrix_is_the_plain_sums_and_keeps_to_its_triangle() {
        let mut rows = vec![C64::ZERO; 7 * 37];
        widen_into(&mut rows, &noise(1, 7 * 37));
        let row = |index: usize| &rows[37 * index..][..37];
        let plain = |j, i| row(j).iter().zip(row(i)).map(|(a, b)| a.conj() * b).sum::<C64>();
        assert!((wide_dot(row(2), row(5)) - plain(2, 5)).norm() < 1e-12);
        for arch in every_arch() {
            for (order, columns) in [(1, 1), (7, 7), (7, 3), (6, 2), (6, 5)] {
                let mut sums = vec![C64::ONE; order * order];
                arch.dispatch(Gram { sums: &mut sums, order, columns, row });
                for (index, got) in sums.iter().enumerate() {
                    let (j, i) = (index / order, index % order);
                    let added = if j < columns && i >= j { plain(j, i) } else { C64::ZERO };
                    assert!((got - 1.0 - added).norm() < 1e-12);
                }
            }
        }
    }

    #[test]
    fn one_snapshot_comes_in_and_another_goes_out() {
        let mut both = vec![C64::ZERO; 22];
        widen_into(&mut both, &noise(2, 22));
        let (a, b) = both.split_at(11);
        for arch in every_arch() {
            let mut sums = vec![C64::ONE; 13 * 11];
            arch.dispatch(Swap { sums: &mut sums, stride: 13, snapshots: [a, b] });
            for (index, got) in sums.iter().enumerate() {
                let (j, i) = (index / 13, index % 13);
                let added = (j..11).contains(&i).then(|| a[i] * a[j].conj() - b[i] * b[j].conj());
                assert!((got - 1.0 - added.unwrap_or_default()).norm() < 1e-12);
            }
        }
    }
}
