//! The tops of a map's peaks, between the cells of the grid.
//!
//! Most crests are noise, and fail one test or another at random. So each test is a pass over the
//! whole list without a branch, and the slow roots and divisions are done in vectors.

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};

use crate::dsp::cell::Cell;
use crate::dsp::detector::maps::{Maps, Place};
use crate::dsp::plan::Plan;
use crate::numeric::crests::crests;
use crate::numeric::math::wrap;
use crate::numeric::vectors::{LINE, Line};

/// The most that a peak gains by being interpolated along one axis: 1.6 dB.
const MOST_GAIN: f32 = 1.45;
/// About the most cells that are looked at in one go.
const BAND_CELLS: usize = 1 << 13;

/// A local maximum along all three axes.
#[derive(Clone, Copy, Default)]
pub(super) struct GridPeak {
    pub place: Place,
    pub power: f32,
    /// From that place, in steps of the grid along range, Doppler and angle.
    offsets: [f32; 3],
}

impl GridPeak {
    pub fn cell(&self, plan: &Plan) -> Cell {
        let (grid, [range, doppler, angle]) = (&plan.beams, self.offsets.map(f64::from));
        let beam = &grid.beams[self.place.beam];
        let turns = wrap((self.place.bin as f64 + doppler) / grid.dopplers as f64);
        Cell {
            delay: beam.delay(self.place.point as f64 + range),
            spatial: beam.spatial + angle * grid.spacing,
            doppler: turns,
            walk: plan.walk(turns),
            ..Cell::default()
        }
    }
}

pub(super) struct PeakFinder {
    /// The Doppler bins that are looked at in one go.
    pub band: usize,
    /// For each beam, those beside it.
    neighbours: Vec<[Option<usize>; 2]>,
    crests: Vec<[usize; 2]>,
    found: Vec<GridPeak>,
}

impl PeakFinder {
    pub fn new(plan: &Plan) -> Self {
        let (grid, points) = (&plan.beams, plan.beams.most(|beam| beam.points));
        let band = (BAND_CELLS / points).clamp(1, grid.dopplers);
        Self {
            band,
            neighbours: (0..grid.beams.len()).map(|index| grid.neighbours(index)).collect(),
            crests: Vec::with_capacity(band * points),
            found: Vec::with_capacity(band * points),
        }
    }

    /// Those in a `band` of one beam's Doppler bins whose cell reaches `limit`, and whose top is over `least`.
    pub fn find(
        &mut self,
        (plan, maps): (&Plan, &Maps),
        (index, band): (usize, Range<usize>),
        [limit, least]: [f32; 2],
    ) -> &[GridPeak] {
        let (beam, map, dopplers) =
            (&plan.beams.beams[index], maps.map(index), plan.beams.dopplers);
        crests((map, beam.points), band, limit, &mut self.crests);
        self.found.clear();
        for crests in self.crests.chunks(LINE) {
            let (mut range, mut doppler) = (Cuts::default(), Cuts::default());
            for (lane, &[bin, point]) in crests.iter().enumerate() {
                let line = &map[bin * beam.points..][..beam.points];
                let along = [line.get(point.wrapping_sub(1)), line.get(point + 1)];
                range.set(lane, line[point], along.map(Option::<&f32>::copied));
                let beside = |at: usize| (at != bin).then(|| map[at * beam.points + point]);
                let before = bin.checked_sub(1).unwrap_or(dopplers - 1);
                let after = if bin + 1 < dopplers { bin + 1 } else { 0 };
                doppler.set(lane, line[point], [beside(before), beside(after)]);
            }
            let (powers, range, doppler) = (range.middle, range.tops(), doppler.tops());
            let mut count = self.found.len();
            self.found.resize(count + crests.len(), GridPeak::default());
            for (lane, &[bin, point]) in crests.iter().enumerate() {
                let power = powers[lane] * range.gains[lane] * doppler.gains[lane];
                let offsets = [range.offsets[lane], doppler.offsets[lane], 0.0];
                self.found[count] =
                    GridPeak { place: Place { beam: index, bin, point }, power, offsets };
                count += usize::from(power * MOST_GAIN > least);
            }
            self.found.truncate(count);
        }
        let mut kept = 0;
        for first in (0..self.found.len()).step_by(LINE) {
            let (mut angle, end) = (Cuts::default(), self.found.len().min(first + LINE));
            for (lane, peak) in self.found[first..end].iter().enumerate() {
                let Place { bin, point, .. } = peak.place;
                let (delay, level) =
                    (beam.delay(point as f64), |beam: usize| maps.flats[beam].level);
                let beside = |side: usize| {
                    let other = self.neighbours[index][side]?;
                    Some(maps.at(other, bin, delay) * level(index) / level(other))
                };
                angle.set(lane, map[bin * beam.points + point], [beside(0), beside(1)]);
            }
            let angle = angle.tops();
            for (lane, at) in (first..end).enumerate() {
                let mut peak = self.found[at];
                peak.offsets[2] = angle.offsets[lane];
                peak.power *= angle.gains[lane];
                self.found[kept] = peak;
                kept += usize::from(peak.power > least);
            }
        }
        &self.found[..kept]
    }
}

/// Some cells, each with the two beside it along one axis. A side that is missing is negative.
#[derive(Default)]
struct Cuts {
    before: Line,
    middle: Line,
    after: Line,
}

/// Where the top lies from each of them, and what it gains; or no gain at all if a side is higher.
#[derive(Default)]
struct Tops {
    offsets: Line,
    gains: Line,
}

impl Cuts {
    fn set(&mut self, lane: usize, power: f32, [before, after]: [Option<f32>; 2]) {
        self.middle[lane] = power;
        (self.before[lane], self.after[lane]) = (before.unwrap_or(-1.0), after.unwrap_or(-1.0));
    }

    fn tops(&self) -> Tops {
        Arch::new().dispatch(self)
    }
}

impl WithSimd for &Cuts {
    type Output = Tops;

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> Tops {
        let mut tops = Tops::default();
        for lane in 0..LINE {
            let (before, power, after) = (self.before[lane], self.middle[lane], self.after[lane]);
            let (is_top, has_sides) =
                ((before < power) & (after <= power), (before >= 0.0) & (after >= 0.0));
            // At this spacing, a parabola through the fourth roots follows a main lobe to 0.4 dB.
            let (before, after) = ((before / power).sqrt().sqrt(), (after / power).sqrt().sqrt());
            let offset = 0.5 * (after - before) / (2.0 - before - after).max(1e-6);
            let gain = (1.0 + 0.25 * (after - before) * offset).powi(4).min(MOST_GAIN);
            tops.offsets[lane] = if has_sides { offset } else { 0.0 };
            tops.gains[lane] = f32::from(u8::from(is_top)) * if has_sides { gain } else { 1.0 };
        }
        tops
    }
}
