//! Products of rows in double precision, for covariances: a jammer's eigenvalue may be 10⁸ times
//! the noise's.

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::{Arch, Simd, WithSimd};

use crate::numeric::math::{C32, C64};

/// Samples in the widest vector.
pub(crate) const WIDE_LINE: usize = 4;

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
        match S::REGISTER_COUNT > 16 && self.columns > 2 {
            true => self.by_tiles::<S, 4>(simd),
            false => self.by_tiles::<S, 2>(simd),
        }
    }
}

impl<'a, F: Fn(usize) -> &'a [C64]> Gram<'_, F> {
    /// N columns by two rows at a time. The last row stands in for any beyond it, and what lies outside
    /// the triangle is dropped.
    #[inline(always)]
    #[allow(clippy::needless_range_loop, reason = "n is an offset too")]
    fn by_tiles<S: Simd, const N: usize>(self, simd: S) {
        let Self { sums, order, columns, row } = self;
        for j in (0..columns).step_by(N) {
            let left: [_; N] = std::array::from_fn(|n| row((j + n).min(order - 1)));
            for i in (j..order).step_by(2) {
                let tile = dots(simd, left, [row(i), row((i + 1).min(order - 1))]);
                for n in 0..N {
                    for m in 0..2 {
                        if j + n < columns && (j + n..order).contains(&(i + m)) {
                            sums[(j + n) * order + i + m] += tile[n][m];
                        }
                    }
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
#[allow(clippy::needless_range_loop, reason = "i and j index several arrays")]
fn dots<S: Simd, const N: usize, const M: usize>(
    simd: S,
    a: [&[C64]; N],
    b: [&[C64]; M],
) -> [[C64; M]; N] {
    let (len, zero) = (a[0].len(), simd.splat_c64s(C64::ZERO));
    let whole = len / S::C64_LANES;
    let none: &[S::c64s] = &[];
    let mut vectors = ([none; N], [none; M]);
    for j in 0..N {
        vectors.0[j] = &S::as_simd_c64s(a[j]).0[..whole];
    }
    for i in 0..M {
        vectors.1[i] = &S::as_simd_c64s(b[i]).0[..whole];
    }
    let (mut sums, mut left, mut right) = ([[[zero; 2]; M]; N], [zero; N], [zero; M]);
    for index in 0..whole {
        for j in 0..N {
            left[j] = vectors.0[j][index];
        }
        for i in 0..M {
            right[i] = vectors.1[i][index];
        }
        add_products(simd, &mut sums, left, right);
    }
    if whole * S::C64_LANES < len {
        for j in 0..N {
            left[j] = simd.partial_load_c64s(&a[j][whole * S::C64_LANES..]);
        }
        for i in 0..M {
            right[i] = simd.partial_load_c64s(&b[i][whole * S::C64_LANES..]);
        }
        add_products(simd, &mut sums, left, right);
    }
    let mut out = [[C64::ZERO; M]; N];
    for j in 0..N {
        for i in 0..M {
            // Joined first, the two need only one sum across the lanes.
            let [re, im] = sums[j][i];
            let re = simd.add_c64s(re, simd.swap_re_im_c64s(re));
            let im = simd.sub_c64s(simd.swap_re_im_c64s(im), im);
            let re = lanes_mul_add(simd, re, simd.splat_c64s(C64::ONE), zero);
            out[j][i] = simd.reduce_sum_c64s(lanes_mul_add(simd, im, simd.splat_c64s(C64::I), re));
        }
    }
    out
}

/// Lane by lane, a·b holds the real part's two terms, and a·swap(b) the imaginary part's.
#[inline(always)]
fn add_products<S: Simd, const N: usize, const M: usize>(
    simd: S,
    sums: &mut [[[S::c64s; 2]; M]; N],
    a: [S::c64s; N],
    b: [S::c64s; M],
) {
    for (sums, a) in sums.iter_mut().zip(a) {
        for ([straight, crossed], b) in sums.iter_mut().zip(b) {
            *straight = lanes_mul_add(simd, a, b, *straight);
            *crossed = lanes_mul_add(simd, a, simd.swap_re_im_c64s(b), *crossed);
        }
    }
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
