//! The whole inverse of a Hermitian matrix, in double precision.
//!
//! Space-time weights need a dozen at a time, of 32 to 128 rows. At that size `faer`'s blocked
//! routines spend most of their time between their kernels.

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};

use crate::numeric::math::C64;
use crate::numeric::wide::lanes_mul_add;

/// Writes the inverse of a matrix that is stored column by column, of which it reads the lower
/// triangle and overwrites all. Returns false if the matrix is not positive definite. `scratch` has
/// two entries for each row.
pub(crate) fn invert(matrix: &mut [C64], inverse: &mut [C64], scratch: &mut [C64]) -> bool {
    Arch::new().dispatch(Invert { matrix, inverse, scratch })
}

struct Invert<'a> {
    matrix: &'a mut [C64],
    inverse: &'a mut [C64],
    scratch: &'a mut [C64],
}

impl WithSimd for Invert<'_> {
    type Output = bool;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> bool {
        let Self { matrix, inverse, scratch } = self;
        let order = scratch.len() / 2;
        let (weights, sums) = scratch.split_at_mut(order);

        // 1. A = L·D·Lᴴ, column by column. D takes the place of the ones on L's diagonal.
        for j in 0..order {
            for (weight, (k, column)) in
                weights[..j].iter_mut().zip(matrix.chunks_exact(order).enumerate())
            {
                *weight = column[j].conj() * column[k].re;
            }
            product(simd, sums, j, (matrix, 0..j), weights);
            let column = &mut matrix[j * order..][..order];
            let pivot = column[j].re - sums[j].re;
            if !(pivot > 0.0 && pivot.is_finite()) {
                return false;
            }
            let scale = pivot.recip();
            column[j..].iter_mut().zip(&sums[j..]).for_each(|(x, sum)| *x = (*x - sum) * scale);
            column[j] = pivot.into();
        }

        // 2. X·L = L⁻ᴴ·D⁻¹ has nothing under its diagonal, so each column of X follows from the later
        // ones (Takahashi, Fagan and Chen, "Formation of a sparse bus impedance matrix").
        for j in (0..order).rev() {
            let column = &matrix[j * order..][..order];
            product(simd, sums, j + 1, (inverse, j + 1..order), column);
            let mut diagonal = column[j].re.recip();
            for i in j + 1..order {
                (inverse[j * order + i], inverse[i * order + j]) = (-sums[i], -sums[i].conj());
                diagonal += (column[i].conj() * sums[i]).re;
            }
            inverse[j * (order + 1)] = diagonal.into();
        }
        true
    }
}

/// Some columns of a square matrix.
type Columns<'a> = (&'a [C64], Range<usize>);

/// Sums the columns, each times its own of `weights`, into `out` from row `first` on. It may also
/// write the few rows before that.
#[inline(always)]
fn product<S: Simd>(simd: S, out: &mut [C64], first: usize, columns: Columns, weights: &[C64]) {
    let (order, lanes) = (out.len(), S::C64_LANES);
    let (weights, matrix) = (&weights[columns.1.clone()], &columns.0[columns.1.start * order..]);
    let mut end = order;
    while end > first && end >= lanes {
        // Each vector takes two registers.
        let vectors = (end - first).div_ceil(lanes).min(end / lanes).min(S::REGISTER_COUNT / 4);
        end = match vectors {
            8.. => tile::<S, 8>(simd, out, end, matrix, weights),
            6.. => tile::<S, 6>(simd, out, end, matrix, weights),
            4.. => tile::<S, 4>(simd, out, end, matrix, weights),
            3 => tile::<S, 3>(simd, out, end, matrix, weights),
            2 => tile::<S, 2>(simd, out, end, matrix, weights),
            _ => tile::<S, 1>(simd, out, end, matrix, weights),
        };
    }
    for row in first..end {
        out[row] = matrix.chunks_exact(order).zip(weights).map(|(x, by)| x[row] * by).sum();
    }
}

/// [`product`] for the V vectors before row `end`. Returns their first row.
#[inline(always)]
fn tile<S: Simd, const V: usize>(
    simd: S,
    out: &mut [C64],
    end: usize,
    matrix: &[C64],
    weights: &[C64],
) -> usize {
    let (rows, zero) = (end - V * S::C64_LANES..end, simd.splat_c64s(C64::ZERO));
    let (mut by_re, mut by_im) = ([zero; V], [zero; V]);
    for (column, weight) in matrix.chunks_exact(out.len()).zip(weights) {
        let column = &S::as_simd_c64s(&column[rows.clone()]).0[..V];
        let (re, im) = (splat(simd, weight.re), splat(simd, weight.im));
        for v in 0..V {
            by_re[v] = lanes_mul_add(simd, re, column[v], by_re[v]);
            by_im[v] = lanes_mul_add(simd, im, column[v], by_im[v]);
        }
    }
    let out = &mut S::as_mut_simd_c64s(&mut out[rows.clone()]).0[..V];
    for v in 0..V {
        out[v] = simd.add_c64s(by_re[v], simd.swap_re_im_c64s(simd.conj_c64s(by_im[v])));
    }
    rows.start
}

/// `value` in the real and the imaginary lanes alike.
#[inline(always)]
fn splat<S: Simd>(simd: S, value: f64) -> S::c64s {
    let mut vector = [simd.splat_c64s(C64::ZERO)];
    bytemuck::cast_slice_mut::<_, S::f64s>(&mut vector).fill(simd.splat_f64s(value));
    vector[0]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::math::widen;
    use crate::testing::{every_arch, noise};

    /// The powers of some waves, over noise of 1.
    const POWERS: [f64; 5] = [1e7, 3e6, 1e5, 1e2, 1.0];

    #[test]
    fn it_inverts_strong_waves_in_noise_as_far_as_single_precision_can_show() {
        let orders = [1_usize, 2, 3, 7, 21, 50, 64, 128];
        for (arch, order) in every_arch().into_iter().flat_map(|x| orders.map(|order| (x, order))) {
            let (mut matrix, mut exact) = (Vec::new(), Vec::new());
            for at in 0..order * order {
                matrix.push(C64::from(f64::from(at % (order + 1) == 0)));
            }
            exact.clone_from(&matrix);
            // Each wave changes the inverse by the formula of Sherman and Morrison.
            for (seed, power) in (1..).zip(POWERS).take(order.div_ceil(2)) {
                let wave: Vec<C64> = noise(seed, order).into_iter().map(widen).collect();
                let row = |i: usize| (0..order).map(|j| exact[j * order + i] * wave[j]).sum();
                let left: Vec<C64> = (0..order).map(row).collect();
                let gain: f64 = wave.iter().zip(&left).map(|(a, b)| (a.conj() * b).re).sum();
                for (at, (i, j)) in (0..order * order).map(|at| (at, (at % order, at / order))) {
                    matrix[at] += power * wave[i] * wave[j].conj();
                    exact[at] -= left[i] * left[j].conj() / (gain + 1.0 / power);
                }
            }
            let (mut inverse, mut scratch) = (matrix.clone(), vec![C64::ZERO; 2 * order]);
            let mut invert = |matrix: &mut [C64], inverse: &mut [C64]| {
                arch.dispatch(Invert { matrix, inverse, scratch: &mut scratch })
            };
            assert!(invert(&mut matrix.clone(), &mut inverse));
            let worst = inverse.iter().zip(&exact).map(|(a, b)| (a - b).norm()).fold(0.0, f64::max);
            assert!(worst < 1e-7, "{order} rows: {worst}");

            for last in [-1.0, f64::NAN] {
                matrix[order * order - 1] = last.into();
                assert!(!invert(&mut matrix.clone(), &mut inverse));
            }
        }
    }
}
