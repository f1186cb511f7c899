//! Inverse covariances over channels and pulses, one for each segment of range.

use std::ops::Range;

use crate::dsp::layout::{Layout, divide};
use crate::numeric::kernels::{Rows, RowsMut, accumulate, combine};
use crate::numeric::math::C32;
use crate::numeric::quadratic::{MOST_ROWS, quadratic_form};
use crate::radar::Radar;

/// The largest covariance, in channels × pulses, and the most pulses in one.
const MAX_ORDER: usize = MOST_ROWS;
const MAX_GROUP: usize = 16;
const MAX_SEGMENTS: usize = 32;
/// From this order on, a segment is worth waking a thread for.
const SHARED_ORDER: usize = 48;

/// How a CPI is divided into snapshots, and which of them share a covariance.
#[derive(Debug, Clone)]
pub(crate) struct Tiling {
    pub channels: usize,
    pub width: usize,
    /// Pulses in a snapshot.
    pub group: usize,
    /// The first pulse of each snapshot. Groups overlap if they do not divide the CPI.
    pub starts: Vec<usize>,
    /// Columns that share a covariance. They are a pulse long, so an echo lies in two at the most.
    pub segments: Vec<Range<usize>>,
    /// The threads among which their training is shared.
    pub threads: usize,
}

impl Tiling {
    pub fn new(radar: &Radar, layout: &Layout, cores: usize) -> Self {
        let group = (MAX_ORDER / radar.rx).clamp(2, MAX_GROUP).min(radar.pulses);
        let groups = radar.pulses.div_ceil(group);
        let start = |index: usize| index * (radar.pulses - group) / (groups - 1).max(1);
        let length = layout.pulse.max(24).max(layout.heard.len().div_ceil(MAX_SEGMENTS));
        let segments = divide(&layout.heard, length);
        let is_large = group * radar.rx >= SHARED_ORDER;
        Self {
            threads: if is_large { cores.clamp(1, segments.len()) } else { 1 },
            channels: radar.rx,
            width: layout.width,
            group,
            starts: (0..groups).map(start).collect(),
            segments,
        }
    }

    /// The segment that holds the middle of an echo at this delay, or the nearest.
    pub fn segment_at(&self, layout: &Layout, delay: f64) -> usize {
        let column = layout.column(delay).max(0.0) as usize + layout.lead + layout.pulse / 2;
        self.segments.partition_point(|segment| segment.end <= column).min(self.segments.len() - 1)
    }

    /// The length of a snapshot.
    pub fn order(&self) -> usize {
        self.group * self.channels
    }
}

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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{TABLE_I, setup_from};

    #[test]
    fn a_narrowed_windows_delays_run_through_its_segments() {
        let config = TABLE_I.replace("100e-6", "1e-3") + "[receiver]\nwindow_m = [90e3, 100e3]";
        let (radar, settings, _) = setup_from(&config);
        let layout = Layout::new(&radar, &settings).unwrap();
        let tiling = Tiling::new(&radar, &layout, 1);
        let [near, far] = [layout.first, layout.last].map(|x| tiling.segment_at(&layout, x as f64));
        assert!(layout.first > layout.width && near <= 1 && far + 2 >= tiling.segments.len());
    }
}
