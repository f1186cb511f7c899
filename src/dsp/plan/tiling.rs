//! How a CPI is divided for the space-time weights.

use std::ops::Range;

use crate::dsp::plan::layout::{Layout, divide};
use crate::numeric::quadratic::MOST_ROWS;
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
