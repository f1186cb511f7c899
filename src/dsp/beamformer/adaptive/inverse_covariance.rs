//! The inverse covariance of the interference, which weights every later inner product.
//!
//! It acts on the windows *before* pulse compression, on one column at a time, so all beams and
//! replicas share it. Against jammers it spans the channels. Against ground clutter it spans
//! channels and pulses, and changes with range.

use std::ops::Range;

use crate::dsp::layout::Layout;
use crate::numeric::kernels::{Rows, RowsMut, accumulate, combine};
use crate::numeric::math::C32;
use crate::radar::Radar;

/// The largest space-time covariance, in channels × pulses, and the most pulses in one.
const MAX_ORDER: usize = 128;
const MAX_GROUP: usize = 16;
const MAX_SEGMENTS: usize = 32;

/// How a CPI is divided into snapshots, and which of them share a covariance.
#[derive(Debug, Clone)]
pub(crate) struct Tiling {
    pub channels: usize,
    pub width: usize,
    /// Pulses in a snapshot.
    pub group: usize,
    /// The first pulse of each snapshot. Groups overlap if they do not divide the CPI.
    pub starts: Vec<usize>,
    /// Columns that share a covariance.
    pub segments: Vec<Range<usize>>,
}

impl Tiling {
    pub fn spatial(radar: &Radar, layout: &Layout) -> Self {
        Self::new(radar, layout, 1, layout.width)
    }

    /// Segments are a pulse long, so an echo lies in two at the most.
    pub fn space_time(radar: &Radar, layout: &Layout) -> Self {
        let group = (MAX_ORDER / radar.rx).clamp(2, MAX_GROUP).min(radar.pulses);
        let length = layout.pulse.max(24).max(layout.heard.len().div_ceil(MAX_SEGMENTS));
        Self::new(radar, layout, group, length)
    }

    /// Short stretches of range over the channels alone, to tell busy ranges from quiet ones.
    pub fn stretches(radar: &Radar, layout: &Layout) -> Self {
        let length = (layout.pulse / 3).max(layout.heard.len().div_ceil(2 * MAX_SEGMENTS));
        Self::new(radar, layout, 1, length.max(32 / radar.pulses))
    }

    fn new(radar: &Radar, layout: &Layout, group: usize, length: usize) -> Self {
        let groups = radar.pulses.div_ceil(group);
        let start = |index: usize| index * (radar.pulses - group) / (groups - 1).max(1);
        let heard = &layout.heard;
        let count = (heard.len() / length.next_multiple_of(8)).max(1);
        let edge = |index: usize| {
            if index == count {
                heard.end
            } else {
                heard.start + heard.len() / 8 * index / count * 8
            }
        };
        Self {
            channels: radar.rx,
            width: layout.width,
            group,
            starts: (0..groups).map(start).collect(),
            segments: (0..count).map(|index| edge(index)..edge(index + 1)).collect(),
        }
    }

    /// The length of a snapshot.
    pub fn order(&self) -> usize {
        self.group * self.channels
    }

    pub fn is_spatial(&self) -> bool {
        self.group == 1 && self.segments.len() == 1
    }
}

/// Pulses × channels rows that cover `width` columns of the windows from `first` on.
pub(crate) struct Sheet<T> {
    pub samples: T,
    pub first: isize,
    pub width: usize,
}

impl<T> Sheet<T> {
    pub fn whole(samples: T, width: usize) -> Self {
        Self { samples, first: 0, width }
    }

    pub fn columns(&self) -> Range<isize> {
        self.first..self.first + self.width as isize
    }
}

/// The columns in both ranges.
pub(crate) fn shared(a: Range<isize>, b: Range<isize>) -> Range<isize> {
    a.start.max(b.start)..a.end.min(b.end)
}

#[derive(Debug, Clone)]
pub(crate) struct InverseCovariance {
    pub tiling: Tiling,
    /// One matrix for each segment, row by row, scaled so that noise comes out near 1.
    pub inverses: Vec<C32>,
    /// `vᴴR⁻¹v` per pulse, for each beam, Doppler bin (one, if no pulses are spanned) and segment.
    pub gains: Vec<f32>,
}

impl InverseCovariance {
    pub fn new(tiling: &Tiling, gains: usize) -> Self {
        let inverses = vec![C32::ZERO; tiling.segments.len() * tiling.order().pow(2)];
        Self { tiling: tiling.clone(), inverses, gains: vec![0.0; gains] }
    }

    /// The metric that leaves the windows as they are.
    pub fn identity(radar: &Radar, layout: &Layout) -> Self {
        let mut metric = Self::new(&Tiling::spatial(radar, layout), 0);
        metric.inverses.iter_mut().step_by(radar.rx + 1).for_each(|entry| *entry = C32::ONE);
        metric
    }

    pub fn inverse(&self, segment: usize) -> &[C32] {
        let size = self.tiling.order().pow(2);
        &self.inverses[segment * size..][..size]
    }

    /// `out = R⁻¹·samples` over a whole CPI.
    pub fn apply(&self, samples: &[C32], out: &mut [C32]) {
        let Tiling { channels, width, group, starts, segments } = &self.tiling;
        let overlapping = starts.len() * group * channels * width > samples.len();
        if overlapping || segments.iter().map(Range::len).sum::<usize>() < *width {
            out.fill(C32::ZERO);
        }
        let multiply = if overlapping { accumulate } else { combine };
        for (index, columns) in segments.iter().enumerate() {
            for start in starts {
                let at = start * channels * width + columns.start;
                let (out, input) = (RowsMut(&mut out[at..], *width), Rows(&samples[at..], *width));
                multiply(out, self.inverse(index), self.tiling.order(), input, columns.len());
            }
        }
    }

    /// The segments that hold any of `columns`, each with its index and its share of them.
    fn crossed(&self, columns: Range<isize>) -> impl Iterator<Item = (usize, Range<isize>)> {
        let part = move |segment: &Range<usize>| {
            shared(segment.start as isize..segment.end as isize, columns.clone())
        };
        self.tiling.segments.iter().map(part).enumerate().filter(|(_, part)| !part.is_empty())
    }

    /// Prepares for [`add_product`](Self::add_product) with this vector over the channels.
    pub fn steer(&self, spatial: &[C32], columns: Range<isize>, steered: &mut Steered) {
        let (channels, group, order) =
            (self.tiling.channels, self.tiling.group, self.tiling.order());
        steered.conjugate.iter_mut().zip(spatial).for_each(|(out, a)| *out = a.conj());
        for (index, _) in self.crossed(columns) {
            // One column for each pulse, from the rows of the Hermitian R⁻¹.
            for pulse in 0..group {
                let rows = Rows(&self.inverse(index)[pulse * channels * order..], order);
                combine(RowsMut(&mut steered.row, 0), &steered.conjugate, channels, rows, order);
                let column =
                    steered.products[index * order * group + pulse..].iter_mut().step_by(group);
                column.zip(&steered.row).for_each(|(out, entry)| *out = entry.conj());
            }
        }
    }

    /// Adds `R⁻¹·(spatial ⊗ temporal)` to `out`. `temporal` has one row for each pulse.
    pub fn add_product(
        &self,
        out: &mut Sheet<&mut [C32]>,
        spatial: &Steered,
        temporal: &Sheet<&[C32]>,
    ) {
        let Tiling { channels, group, starts, .. } = &self.tiling;
        let size = self.tiling.order() * group;
        for (index, columns) in self.crossed(shared(out.columns(), temporal.columns())) {
            for start in starts {
                let to = start * channels * out.width + (columns.start - out.first) as usize;
                let from = start * temporal.width + (columns.start - temporal.first) as usize;
                accumulate(
                    RowsMut(&mut out.samples[to..], out.width),
                    &spatial.products[index * size..][..size],
                    *group,
                    Rows(&temporal.samples[from..], temporal.width),
                    columns.len(),
                );
            }
        }
    }
}

/// `R⁻¹·(spatial ⊗ I)` in the segments that an echo crosses.
pub(crate) struct Steered {
    products: Vec<C32>,
    conjugate: Vec<C32>,
    row: Vec<C32>,
}

impl Steered {
    pub fn new(tiling: &Tiling) -> Self {
        Self {
            products: vec![C32::ZERO; tiling.segments.len() * tiling.order() * tiling.group],
            conjugate: vec![C32::ZERO; tiling.channels],
            row: vec![C32::ZERO; tiling.order()],
        }
    }
}
