//! The quadratic form of a Hermitian matrix, from its lower half alone.

use pulp::{Arch, Simd, WithSimd};

use crate::numeric::kernels::Rows;
use crate::numeric::math::C32;
use crate::numeric::memory::prefetch;
use crate::numeric::vectors::{LINE, Line, add_product, add_scaled};

pub(crate) const FORM_COLUMNS: usize = LINE / 2;
pub(crate) const MOST_ROWS: usize = 128;

/// The sum of `xᴴ·matrix·x` over the first [`FORM_COLUMNS`] columns x of the `samples`.
pub(crate) fn quadratic_form(matrix: &[C32], samples: Rows) -> f32 {
    Arch::new().dispatch(Form { matrix, samples })
}

struct Form<'a> {
    matrix: &'a [C32],
    samples: Rows<'a>,
}

#[repr(align(64))]
struct Lines([Line; MOST_ROWS]);

impl WithSimd for Form<'_> {
    type Output = f32;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f32 {
        let (order, Rows(samples, stride)) = (self.matrix.len().isqrt(), self.samples);
        let mut lines = Lines([[0.0; LINE]; MOST_ROWS]);
        for (row, line) in lines.0[..order].iter_mut().enumerate() {
            line.copy_from_slice(bytemuck::cast_slice(&samples[row * stride..][..FORM_COLUMNS]));
        }
        let mut total = [0.0; LINE];
        for (row, entries) in self.matrix.chunks_exact(order).enumerate() {
            // The entries' real and imaginary parts are summed apart, for even and for odd columns.
            let (own, mut sums) = (&lines.0[row], [[[0.0; LINE]; 2]; 2]);
            let (pairs, rest) = entries[..row].as_chunks::<2>();
            for (pair, lines) in pairs.iter().zip(lines.0.as_chunks::<2>().0) {
                prefetch(pair.as_ptr().wrapping_add(4 * order));
                add_entry(simd, &mut sums[0], pair[0], &lines[0]);
                add_entry(simd, &mut sums[1], pair[1], &lines[1]);
            }
            if let [last] = rest {
                add_entry(simd, &mut sums[0], *last, &lines.0[row - 1]);
            }
            add_scaled(simd, &mut sums[1][0], entries[row].re / 2.0, own);
            let turned: Line = std::array::from_fn(|lane| own[lane ^ 1] * [1.0, -1.0][lane % 2]);
            let mut share = [0.0; LINE];
            for [by_re, by_im] in &sums {
                add_product(simd, &mut share, own, by_re);
                add_product(simd, &mut share, &turned, by_im);
            }
            add_scaled(simd, &mut total, 2.0, &share);
        }
        total.iter().sum()
    }
}

#[inline(always)]
fn add_entry<S: Simd>(simd: S, [by_re, by_im]: &mut [Line; 2], entry: C32, line: &Line) {
    add_scaled(simd, by_re, entry.re, line);
    add_scaled(simd, by_im, entry.im, line);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::math::widen;
    use crate::testing::{every_arch, noise};

    #[test]
    fn it_is_the_sum_over_the_whole_matrix() {
        for order in [1, 2, 7, 64, MOST_ROWS] {
            let (random, samples) = (noise(1, order * order), noise(2, order * 11));
            let entry = |at: usize| random[at] + random[at % order * order + at / order].conj();
            let matrix: Vec<C32> = (0..order * order).map(entry).collect();
            let term = |at: usize, column: usize| {
                let [left, right] = [at / order, at % order].map(|row| samples[row * 11 + column]);
                (widen(left).conj() * widen(matrix[at]) * widen(right)).re
            };
            let columns = |at: usize| (0..FORM_COLUMNS).map(|column| term(at, column)).sum::<f64>();
            let expected: f64 = (0..matrix.len()).map(columns).sum();
            for arch in every_arch() {
                let got = arch.dispatch(Form { matrix: &matrix, samples: Rows(&samples, 11) });
                assert!((f64::from(got) - expected).abs() < 1e-4 * order as f64, "{order}: {got}");
            }
        }
    }
}
