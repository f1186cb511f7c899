//! Order statistics, and how far the power of noise strays.

/// The value that `share` of `values` lie below; 0 if there are none. Reorders them.
pub(crate) fn quantile(values: &mut [f32], share: f64) -> f32 {
    let Some(last) = values.len().checked_sub(1) else { return 0.0 };
    let rank = ((share * values.len() as f64) as usize).min(last);
    *values.select_nth_unstable_by(rank, f32::total_cmp).1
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
