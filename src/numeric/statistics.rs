//! Order statistics, and how far the power of noise strays.

use pulp::{Arch, Simd, WithSimd};

/// Up to this many values, comparing all pairs in vectors beats a search that has to branch.
const FEW: usize = 64;

/// The value that `share` of `values` lie below; 0 if there are none. May reorder them.
pub(crate) fn quantile(values: &mut [f32], share: f64) -> f32 {
    let Some(last) = values.len().checked_sub(1) else { return 0.0 };
    let rank = ((share * values.len() as f64) as usize).min(last);
    ranked(values, rank)
}

/// The value that would have the index `rank` if they were sorted. May reorder them.
pub(crate) fn ranked(values: &mut [f32], rank: usize) -> f32 {
    if values.len() > FEW {
        return *values.select_nth_unstable_by(rank, f32::total_cmp).1;
    }
    Arch::new().dispatch(Ranked { values, rank })
}

struct Ranked<'a> {
    values: &'a [f32],
    rank: usize,
}

impl WithSimd for Ranked<'_> {
    type Output = f32;

    /// It is the largest of those that have no more than `rank` others under them. What is not a
    /// number counts as infinite.
    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f32 {
        let (len, mut values) = (self.values.len(), [f32::INFINITY; FEW]);
        values.iter_mut().zip(self.values).for_each(|(out, x)| *out = x.min(f32::INFINITY));
        let (zero, one) = (simd.splat_u32s(0), simd.splat_u32s(1));
        let (none, rank) = (simd.splat_f32s(f32::NEG_INFINITY), simd.splat_u32s(self.rank as u32));
        let mut largest = none;
        for own in &S::as_simd_f32s(&values).0.as_chunks::<2>().0[..len.div_ceil(2 * S::F32_LANES)]
        {
            let mut under = [zero; 2];
            for &other in &values[..len] {
                for i in 0..2 {
                    let is_under = simd.less_than_f32s(simd.splat_f32s(other), own[i]);
                    under[i] = simd.add_u32s(under[i], simd.select_u32s(is_under, one, zero));
                }
            }
            for i in 0..2 {
                let is_over = simd.greater_than_u32s(under[i], rank);
                largest = simd.max_f32s(largest, simd.select_f32s(is_over, none, own[i]));
            }
        }
        simd.reduce_max_f32s(largest)
    }
}

/// The mean power of so many `samples` of unit noise exceeds this as rarely as a normal variable
/// exceeds `sigmas` (Wilson and Hilferty, "The distribution of chi-square").
pub(crate) fn noise_bound(samples: f64, sigmas: f64) -> f64 {
    let variance = 1.0 / (9.0 * samples.max(1.0));
    (1.0 - variance + sigmas * variance.sqrt()).powi(3)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_rank_is_that_of_the_sorted_values() {
        for len in [1, 2, 15, 16, 33, FEW, FEW + 1] {
            let noise = crate::testing::noise(1, len);
            // Rounding makes ties.
            let values: Vec<f32> = noise.iter().map(|x| (8.0 * x.re).round()).collect();
            let mut sorted = values.clone();
            sorted.sort_by(f32::total_cmp);
            assert!((0..len).all(|rank| ranked(&mut values.clone(), rank) == sorted[rank]));
        }
    }

    #[test]
    fn the_bound_follows_the_tail_of_the_gamma_distribution() {
        for samples in [8, 32, 128] {
            let sum = f64::from(samples) * noise_bound(samples.into(), 3.0);
            let terms = (0..samples)
                .scan(1.0, |term, i| Some(std::mem::replace(term, *term * sum / f64::from(i + 1))));
            let tail = terms.sum::<f64>() * (-sum).exp();
            assert!((tail / 1.35e-3 - 1.0).abs() < 0.05, "{samples}: {tail}");
        }
    }
}
