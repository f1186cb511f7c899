//! Matches spectra to their filters, and folds the product onto the length of a beam's inverse
//! transform. That samples the exact match at the beam's own range step.

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};

use crate::numeric::kernels::{Rows, RowsMut};
use crate::numeric::math::C32;

pub(crate) struct Folding {
    width: usize,
    length: usize,
    /// Runs of columns, each with the bins that go to its first. The lowest frequency goes to column 0.
    runs: Vec<(Range<usize>, Vec<usize>)>,
}

impl Folding {
    /// From spectra of `width` bins to lines of `length`. Both are multiples of 16.
    pub fn new(width: usize, length: usize) -> Self {
        let columns = length.min(width);
        // A run crosses neither 0 Hz nor the end of the spectrum.
        let mut edges = [0, width / 2 % columns, width % columns, columns];
        edges.sort_unstable();
        let run = |edges: &[usize]| {
            let places = (edges[0]..width).step_by(columns);
            (edges[0]..edges[1], places.map(|place| (place + width / 2) % width).collect())
        };
        Self { width, length, runs: edges.windows(2).filter(|x| x[0] < x[1]).map(run).collect() }
    }

    /// Writes `Σ conj(filter)·spectrum` over the `channels`, for so many `lines`. Each has a row of
    /// `spectra` that holds all its channels, as `filters` does.
    pub fn apply(
        &self,
        filters: &[C32],
        channels: usize,
        spectra: Rows,
        out: RowsMut,
        lines: usize,
    ) {
        Arch::new().dispatch(Apply { folding: self, filters, channels, spectra, out, lines });
    }
}

struct Apply<'a> {
    folding: &'a Folding,
    filters: &'a [C32],
    channels: usize,
    spectra: Rows<'a>,
    out: RowsMut<'a>,
    lines: usize,
}

impl WithSimd for Apply<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self {
            folding: Folding { width, length, runs },
            filters,
            channels,
            spectra,
            out,
            lines,
        } = self;
        let (size, lanes) = (channels * width, S::C32_LANES);
        for line in 0..lines {
            let factors = [&filters[..size], &spectra.0[line * spectra.1..][..size]];
            let out = &mut out.0[line * out.1..][..*length];
            out[*length.min(width)..].fill(C32::ZERO);
            for (columns, bins) in runs {
                let (fours, rest) =
                    S::as_mut_simd_c32s(&mut out[columns.clone()]).0.as_chunks_mut::<4>();
                for (index, out) in fours.iter_mut().enumerate() {
                    *out = sums(simd, factors, (bins, *width), 4 * index * lanes);
                }
                for (index, out) in (4 * fours.len()..).zip(rest) {
                    [*out] = sums(simd, factors, (bins, *width), index * lanes);
                }
            }
        }
    }
}

/// V vectors of a run, from `offset` on.
#[inline(always)]
#[allow(clippy::needless_range_loop, reason = "v indexes several arrays")]
fn sums<S: Simd, const V: usize>(
    simd: S,
    [filters, spectra]: [&[C32]; 2],
    (bins, width): (&[usize], usize),
    offset: usize,
) -> [S::c32s; V] {
    let mut sums = [simd.splat_c32s(C32::ZERO); V];
    for bin in bins {
        let mut first = bin + offset;
        while first + V * S::C32_LANES <= filters.len() {
            let filters = S::as_simd_c32s(&filters[first..][..V * S::C32_LANES]).0;
            let spectra = S::as_simd_c32s(&spectra[first..][..V * S::C32_LANES]).0;
            for v in 0..V {
                sums[v] = simd.conj_mul_add_e_c32s(filters[v], spectra[v], sums[v]);
            }
            first += width;
        }
    }
    sums
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::math::{C64, widen};
    use crate::testing::{every_arch, noise};

    #[test]
    fn each_frequency_goes_to_the_column_that_it_aliases_to() {
        for (width, length) in [(16, 16), (144, 16), (144, 80), (160, 48), (256, 64), (80, 128)] {
            let (filters, spectra) = (noise(1, 3 * width), noise(2, 7 * width));
            let mut expected = vec![C64::ZERO; 2 * length];
            for (line, index) in (0..2).flat_map(|line| (0..3 * width).map(move |at| (line, at))) {
                let from_lowest = (index + width / 2) % width;
                expected[line * length + from_lowest % length] +=
                    widen(filters[index].conj() * spectra[line * 4 * width + index]);
            }
            for arch in every_arch() {
                let (folding, mut got) = (&Folding::new(width, length), vec![C32::ONE; 2 * length]);
                let (spectra, out) = (Rows(&spectra, 4 * width), RowsMut(&mut got, length));
                arch.dispatch(Apply {
                    folding,
                    filters: &filters,
                    channels: 3,
                    spectra,
                    out,
                    lines: 2,
                });
                assert!(got.iter().zip(&expected).all(|(a, b)| (widen(*a) - b).norm() < 1e-4));
            }
        }
    }
}
