//! Inverse covariances over channels and pulses, one for each segment of range.

use std::ops::Range;

use crate::dsp::plan::tiling::Tiling;
use crate::numeric::kernels::{Rows, RowsMut, accumulate, combine};
use crate::numeric::math::C32;
use crate::numeric::quadratic::quadratic_form;

#[derive(Debug, Clone)]
pub(crate) struct SpaceTime {
    pub tiling: Tiling,
    /// One matrix for each segment, row by row, scaled so that noise comes out near 1.
    pub inverses: Vec<C32>,
    /// `vᴴR⁻¹v` per pulse and channel, for each beam, Doppler bin and segment.
    pub gains: Vec<f32>,
}

impl SpaceTime {
    pub fn new(tiling: &Tiling, cells: usize) -> Self {
        let segments = tiling.segments.len();
        let inverses = vec![C32::ZERO; segments * tiling.order().pow(2)];
        Self { tiling: tiling.clone(), inverses, gains: vec![0.0; cells * segments] }
    }

    pub fn inverse(&self, segment: usize) -> &[C32] {
        let size = self.tiling.order().pow(2);
        &self.inverses[segment * size..][..size]
    }

    /// `out = R⁻¹·samples` in the segments that lie before column `end`, and zero elsewhere.
    pub fn apply(&self, samples: &[C32], end: usize, out: &mut [C32]) {
        let Tiling { channels, width, group, starts, segments, .. } = &self.tiling;
        let overlapping = starts.len() * group * channels * width > samples.len();
        let heard = || segments.iter().take_while(|segment| segment.end <= end);
        if overlapping || heard().map(Range::len).sum::<usize>() < *width {
            out.fill(C32::ZERO);
        }
        let multiply = if overlapping { accumulate } else { combine };
        for (index, columns) in heard().enumerate() {
            for start in starts {
                let at = start * channels * width + columns.start;
                let (out, input) = (RowsMut(&mut out[at..], *width), Rows(&samples[at..], *width));
                multiply(out, self.inverse(index), self.tiling.order(), input, columns.len());
            }
        }
    }

    /// The sum of `xᴴ·R⁻¹·x` over the snapshots in a segment's first [`FORM_COLUMNS`].
    ///
    /// [`FORM_COLUMNS`]: crate::numeric::quadratic::FORM_COLUMNS
    pub fn energy(&self, samples: &[C32], segment: usize) -> f32 {
        let Tiling { channels, width, starts, segments, .. } = &self.tiling;
        let first = |start: &usize| start * channels * width + segments[segment].start;
        let snapshots = starts.iter().map(|start| Rows(&samples[first(start)..], *width));
        snapshots.map(|rows| quadratic_form(self.inverse(segment), rows)).sum()
    }

    /// Writes `(d ⊗ I)ᴴ·R⁻¹`, channels × (pulses × channels), given the `conjugate` of d.
    pub fn steer(&self, segment: usize, conjugate: &[C32], out: &mut [C32]) {
        let (channels, order) = (self.tiling.channels, self.tiling.order());
        out.fill(C32::ZERO);
        for (channel, out) in out.chunks_exact_mut(conjugate.len() * channels).enumerate() {
            let rows = Rows(&self.inverse(segment)[channel * order..], channels * order);
            for &start in &self.tiling.starts {
                let weights = &conjugate[start..][..self.tiling.group];
                accumulate(
                    RowsMut(&mut out[start * channels..], 0),
                    weights,
                    weights.len(),
                    rows,
                    order,
                );
            }
        }
    }
}
