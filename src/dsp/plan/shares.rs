//! How a replica's energy falls among the parts of a window, each of which has its own weights.

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};

use crate::numeric::vectors::{LINE, Line, add_scaled};

#[derive(Default)]
pub(crate) struct Shares {
    /// For each line of range points, the parts that it touches; and their shares, in that order.
    touched: Vec<Range<usize>>,
    shares: Vec<Line>,
}

impl Shares {
    /// For a replica with this `envelope` at each of the `points`, which are `step` columns apart.
    pub fn new(parts: &[Range<usize>], envelope: &[f64], points: &Range<usize>, step: f64) -> Self {
        let mut before = vec![0.0];
        for power in envelope {
            before.push(before[before.len() - 1] + power);
        }
        let up_to = |column: usize, point: usize| {
            let column = (column as f64 - point as f64 * step).clamp(0.0, envelope.len() as f64);
            let whole = (column as usize).min(envelope.len() - 1);
            (before[whole] + (column - whole as f64) * envelope[whole]) / before[envelope.len()]
        };
        let mut all = Self::default();
        for first in points.clone().step_by(LINE) {
            let (start, last) = (first as f64 * step, (first + LINE - 1) as f64 * step);
            let touched = parts.partition_point(|part| part.end as f64 <= start)
                ..parts.partition_point(|part| (part.start as f64) < last + envelope.len() as f64);
            all.shares.extend(parts[touched.clone()].iter().map(|part| {
                std::array::from_fn(|i| {
                    (up_to(part.end, first + i) - up_to(part.start, first + i)) as f32
                })
            }));
            all.touched.push(touched);
        }
        all
    }

    /// Writes `1 / (gain·norm)` for each point, whose gain is its share of each part's; or zero, if
    /// that is no more than `blind`.
    pub fn invert(&self, gains: &[f32], norm: f32, blind: f32, out: &mut [Line]) {
        Arch::new().dispatch(Invert { shares: self, gains, norm, blind, out });
    }
}

struct Invert<'a> {
    shares: &'a Shares,
    gains: &'a [f32],
    norm: f32,
    blind: f32,
    out: &'a mut [Line],
}

impl WithSimd for Invert<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let least = simd.splat_f32s(self.blind.max(f32::MIN_POSITIVE / self.norm));
        let [zero, one, norm] = [0.0, 1.0, self.norm];
        let (zero, one, norm) =
            (simd.splat_f32s(zero), simd.splat_f32s(one), simd.splat_f32s(norm));
        let mut shares = self.shares.shares.iter();
        for (out, parts) in self.out.iter_mut().zip(&self.shares.touched) {
            let mut sum = [0.0; LINE];
            for (&gain, share) in self.gains[parts.clone()].iter().zip(&mut shares) {
                add_scaled(simd, &mut sum, gain, share);
            }
            for (out, &gain) in S::as_mut_simd_f32s(out).0.iter_mut().zip(S::as_simd_f32s(&sum).0) {
                let inverse = simd.div_f32s(one, simd.mul_f32s(gain, norm));
                *out = simd.select_f32s(simd.less_than_f32s(least, gain), inverse, zero);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::every_arch;

    #[test]
    fn a_points_gain_is_the_mean_over_its_replica() {
        let (parts, gains) = ([0..16, 16..40, 40..56, 56..90], [1.0, 0.0, 3.0, 0.5]);
        let (envelope, step) = ([1.0, 2.0, 4.0, 2.0, 1.0], 2);
        let shares = Shares::new(&parts, &envelope, &(3..40), step as f64);
        for arch in every_arch() {
            let mut out = [[0.0; LINE]; 3];
            let (norm, blind) = (2.0, 0.15);
            arch.dispatch(Invert { shares: &shares, gains: &gains, norm, blind, out: &mut out });
            for (point, got) in (3..40).zip(out.as_flattened()) {
                let at = |column| gains[parts.iter().position(|x| x.contains(&column)).unwrap()];
                let gain: f32 =
                    (0..5).map(|i| envelope[i] as f32 / 10.0 * at(step * point + i)).sum();
                let expected = if gain > blind { 1.0 / (norm * gain) } else { 0.0 };
                assert!((got - expected).abs() < 1e-5, "{point}: {got} is not {expected}");
            }
        }
    }
}
