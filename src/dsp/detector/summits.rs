//! The tops of a map's peaks, between the cells of the grid.
//!
//! Most crests are noise, and fail one test or another at random. So each test is a pass over the
//! whole list without a branch, in which the slow roots and divisions of many crests overlap.

use std::ops::Range;

use crate::dsp::cell::Cell;
use crate::dsp::detector::maps::{Maps, Place};
use crate::dsp::plan::Plan;
use crate::numeric::crests::crests;
use crate::numeric::math::wrap;

/// The most that a peak gains by being interpolated along one axis: 1.6 dB.
const MOST_GAIN: f32 = 1.45;
/// About the most cells that are looked at in one go.
const BAND_CELLS: usize = 1 << 13;

/// A local maximum along all three axes.
#[derive(Clone, Copy, Default)]
pub(super) struct Summit {
    pub place: Place,
    pub power: f32,
    /// From that place, in steps of the grid along range, Doppler and angle.
    offsets: [f32; 3],
}

impl Summit {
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

pub(super) struct Summits {
    /// The Doppler bins that are looked at in one go.
    pub band: usize,
    /// For each beam, those beside it.
    neighbours: Vec<[Option<usize>; 2]>,
    crests: Vec<[usize; 2]>,
    found: Vec<Summit>,
}

impl Summits {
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
    ) -> &[Summit] {
        let (beam, map, dopplers) =
            (&plan.beams.beams[index], maps.map(index), plan.beams.dopplers);
        crests((map, beam.points), band, limit, &mut self.crests);
        self.found.clear();
        self.found.resize(self.crests.len(), Summit::default());
        let mut count = 0;
        for &[bin, point] in &self.crests {
            let line = &map[bin * beam.points..][..beam.points];
            let along = [line.get(point.wrapping_sub(1)).copied(), line.get(point + 1).copied()];
            let beside = |at: usize| (at != bin).then(|| map[at * beam.points + point]);
            let before = bin.checked_sub(1).unwrap_or(dopplers - 1);
            let across = [beside(before), beside(if bin + 1 < dopplers { bin + 1 } else { 0 })];
            let (range, doppler) = (top(line[point], along), top(line[point], across));
            let (power, offsets) = (line[point] * range.1 * doppler.1, [range.0, doppler.0, 0.0]);
            self.found[count] = Summit { place: Place { beam: index, bin, point }, power, offsets };
            count += usize::from(power * MOST_GAIN > least);
        }
        let mut kept = 0;
        for at in 0..count {
            let mut summit = self.found[at];
            let Place { bin, point, .. } = summit.place;
            let (delay, level) = (beam.delay(point as f64), |beam: usize| maps.flats[beam].level);
            let beside = |side: usize| {
                let other = self.neighbours[index][side]?;
                Some(maps.at(other, bin, delay) * level(index) / level(other))
            };
            let angle = top(map[bin * beam.points + point], [beside(0), beside(1)]);
            (summit.offsets[2], summit.power) = (angle.0, summit.power * angle.1);
            self.found[kept] = summit;
            kept += usize::from(summit.power > least);
        }
        &self.found[..kept]
    }
}

/// Where the top lies from a cell of this `power`, and what it gains; or no gain at all if one of the
/// cells beside it is higher.
#[inline(always)]
fn top(power: f32, [before, after]: [Option<f32>; 2]) -> (f32, f32) {
    let is_top = before.is_none_or(|side| side < power) & after.is_none_or(|side| side <= power);
    let is_top = f32::from(u8::from(is_top));
    let (Some(before), Some(after)) = (before, after) else { return (0.0, is_top) };
    // At this spacing, a parabola through the fourth roots follows a main lobe to 0.4 dB.
    let (before, after) = ((before / power).sqrt().sqrt(), (after / power).sqrt().sqrt());
    let offset = 0.5 * (after - before) / (2.0 - before - after).max(1e-6);
    (offset, is_top * (1.0 + 0.25 * (after - before) * offset).powi(4).min(MOST_GAIN))
}
