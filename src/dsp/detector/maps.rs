//! All beams' maps for a few ambiguity numbers, and what can be read from them round a cell.

use std::sync::Arc;

use crate::dsp::beamformer::beams::Beam;
use crate::dsp::cell::Cell;
use crate::dsp::detector::cfar::{Flat, Local, PATCH_CELLS, Surroundings};
use crate::dsp::plan::Plan;
use crate::numeric::math::wrap;
use crate::numeric::memory::prefer_huge_pages;
use crate::numeric::statistics::quantile;

/// The lower quartile of noise of 1.
const QUARTILE: f32 = 0.288;

/// The most that a peak gains by being interpolated along one axis: 1.6 dB.
const MOST_GAIN: f32 = 1.45;

/// A cell of the grid.
#[derive(Clone, Copy)]
pub(super) struct Place {
    pub beam: usize,
    pub bin: usize,
    pub point: usize,
}

pub(super) struct Maps {
    plan: Arc<Plan>,
    /// Beams × ambiguity numbers × Doppler bins × points, and each map's level.
    powers: Vec<f32>,
    levels: Vec<Flat>,
    /// Which of the ambiguity numbers is being read, and its beams' levels.
    chosen: usize,
    pub flats: Vec<Flat>,
    /// For each beam, those beside it, and how far its training cells lie along range; and how far
    /// they lie along Doppler.
    neighbours: Vec<[Option<usize>; 2]>,
    range_training: Vec<Vec<usize>>,
    doppler_training: Vec<usize>,
}

impl Maps {
    pub fn new(plan: &Arc<Plan>) -> Self {
        let (grid, pulses) = (&plan.beams, plan.radar.pulses as f64);
        let along =
            |beam: &Beam| training(plan, beam.points, (beam.resolution / beam.step).max(1.0));
        let mut powers = vec![0.0; grid.cells * grid.together];
        prefer_huge_pages(&mut powers);
        Self {
            plan: plan.clone(),
            neighbours: (0..grid.beams.len()).map(|index| grid.neighbours(index)).collect(),
            range_training: grid.beams.iter().map(along).collect(),
            doppler_training: training(plan, grid.dopplers, grid.dopplers as f64 / pulses),
            powers,
            levels: vec![Flat::default(); grid.beams.len() * grid.together],
            chosen: 0,
            flats: vec![Flat::default(); plan.beams.beams.len()],
        }
    }

    /// For each beam, where its maps and their levels are to be written.
    pub fn sheets(&mut self) -> impl Iterator<Item = (&mut [f32], &mut [Flat])> {
        let (grid, mut rest) = (&self.plan.beams, &mut self.powers[..]);
        let size = |beam: &Beam| grid.together * grid.dopplers * beam.points;
        let maps = grid.beams.iter().map_while(move |beam| rest.split_off_mut(..size(beam)));
        maps.zip(self.levels.chunks_exact_mut(grid.together))
    }

    /// Goes on to read the maps that were written in this place.
    pub fn choose(&mut self, place: usize) {
        let levels = self.levels[place..].iter().step_by(self.plan.beams.together);
        self.flats.iter_mut().zip(levels).for_each(|(out, flat)| *out = *flat);
        self.chosen = place;
    }

    pub fn map(&self, beam: usize) -> &[f32] {
        let (grid, beam) = (&self.plan.beams, &self.plan.beams.beams[beam]);
        let size = grid.dopplers * beam.points;
        &self.powers[grid.together * beam.start + self.chosen * size..][..size]
    }

    pub fn line(&self, beam: usize, bin: usize) -> &[f32] {
        let points = self.plan.beams.beams[beam].points;
        &self.map(beam)[bin * points..][..points]
    }

    /// The power in another beam, between its points.
    fn at(&self, beam: usize, bin: usize, delay: f64) -> f32 {
        let (line, point) = (self.line(beam, bin), self.plan.beams.beams[beam].point(delay));
        let whole = point as usize;
        let (below, above) = (line[whole], line[(whole + 1).min(line.len() - 1)]);
        below + (point - whole as f64) as f32 * (above - below)
    }

    /// The top of the peak at a cell, if that is a local maximum along all three axes and over `least`.
    pub fn summit(
        &self,
        Place { beam: index, bin, point }: Place,
        least: f32,
    ) -> Option<(Cell, f32)> {
        let (grid, line) = (&self.plan.beams, self.line(index, bin));
        let (beam, power) = (&grid.beams[index], line[point]);
        let tops = |[before, after]: [Option<f32>; 2]| {
            let is_top =
                before.is_none_or(|side| side < power) && after.is_none_or(|side| side <= power);
            is_top.then_some((before, after))
        };
        // At this spacing, a parabola through the fourth roots follows a main lobe to 0.4 dB.
        let refine = |sides: (Option<f32>, Option<f32>)| {
            let (Some(before), Some(after)) = sides else { return (0.0, 1.0) };
            let (before, after) = ((before / power).sqrt().sqrt(), (after / power).sqrt().sqrt());
            let offset = 0.5 * (after - before) / (2.0 - before - after).max(1e-6);
            (f64::from(offset), (1.0 + 0.25 * (after - before) * offset).powi(4).min(MOST_GAIN))
        };
        // The cheapest tests come first, since nearly every cell fails one.
        let range = tops([line.get(point.wrapping_sub(1)).copied(), line.get(point + 1).copied()])?;
        let beside = |at: usize| (at != bin).then(|| self.line(index, at)[point]);
        let (before, after) =
            (wrapped(bin + grid.dopplers - 1, grid.dopplers), wrapped(bin + 1, grid.dopplers));
        let (range, doppler) = (refine(range), refine(tops([beside(before), beside(after)])?));
        if power * range.1 * doppler.1 * MOST_GAIN <= least {
            return None;
        }
        let (delay, [left, right]) = (beam.delay(point as f64), self.neighbours[index]);
        let level = |beam: usize| self.flats[beam].level;
        let across = |other: usize| self.at(other, bin, delay) * level(index) / level(other);
        let angle = refine(tops([left.map(across), right.map(across)])?);
        let top = Some(power * range.1 * doppler.1 * angle.1).filter(|&top| top > least)?;
        let turns = wrap((bin as f64 + doppler.0) / grid.dopplers as f64);
        let cell = Cell {
            delay: beam.delay(point as f64 + range.0),
            spatial: beam.spatial + angle.0 * grid.spacing,
            doppler: turns,
            walk: self.plan.walk(turns),
            ..Cell::default()
        };
        Some((cell, top))
    }

    /// The training cells along range. `cells` is scratch.
    pub fn along_range(&self, Place { beam, bin, point }: Place, cells: &mut [f32]) -> Local {
        let line = self.line(beam, bin);
        let training =
            self.range_training[beam].iter().map(|on| line[wrapped(point + on, line.len())]);
        self.plan.cfar.local(read(cells, training), self.flats[beam])
    }

    /// The level of the quieter cells further out.
    pub fn quiet_range(&self, Place { beam, bin, point }: Place, cells: &mut [f32]) -> f32 {
        let (plan, line) = (&*self.plan, self.line(beam, bin));
        let wide = ((4 * plan.layout.pulse) as f64 / plan.beams.beams[beam].step) as usize;
        let wide = wide.max(plan.settings.detector.training_cells).min(line.len());
        let first = wrapped(point + line.len() - wide / 2, line.len());
        let wider = spread(first, wide).map(|at| line[wrapped(at, line.len())]);
        quiet(read(cells, wider), self.flats[beam])
    }

    /// All that the maps say round a cell. `cells` is scratch.
    pub fn surroundings(&self, place: Place, cells: &mut [f32]) -> Surroundings {
        self.survey(place, self.along_range(place, cells), false, cells)
    }

    /// The same, given what the cells along `range` say. For a peak that `is_alone` and faint, it takes
    /// the rest to be flat if those and the ones along Doppler are: nearly all such peaks are noise.
    pub fn survey(
        &self,
        place: Place,
        range: Local,
        is_alone: bool,
        cells: &mut [f32],
    ) -> Surroundings {
        let (Place { beam: index, bin, point }, plan) = (place, &*self.plan);
        let (grid, settings, beam, flat) =
            (&plan.beams, &plan.settings.detector, &plan.beams.beams[index], self.flats[index]);
        // Every other beam, this one first; and a cell of one, as if it had this beam's level.
        let others = grid.beams.len().div_ceil(2).min(PATCH_CELLS / 4);
        let beams =
            (0..others).map(|turn| (index + turn * grid.beams.len() / others) % grid.beams.len());
        let nearest = |other: usize, cells: isize| {
            (grid.beams[other].point(beam.delay(point as f64) + cells as f64 * beam.resolution)
                + 0.5) as usize
        };
        let at = |other: usize, bin: usize, point: usize| {
            self.line(other, bin)[point] * flat.level / self.flats[other].level
        };

        // A short CPI has few Doppler bins, and the other beams make up the number.
        let across = |other: usize| {
            let point = nearest(other, 0);
            self.doppler_training
                .iter()
                .map(move |on| at(other, wrapped(bin + on, grid.dopplers), point))
        };
        let doppler = plan
            .cfar
            .local(read(cells, beams.clone().flat_map(across).take(settings.training_cells)), flat);
        if is_alone && range.threshold.max(doppler.threshold) <= flat.threshold {
            return Surroundings::flat(flat, range, doppler);
        }
        let quiet_range = self.quiet_range(place, cells);
        let quiet_beams =
            quiet(read(cells, beams.clone().skip(1).flat_map(across).take(PATCH_CELLS)), flat);
        let line = read(cells, spread(0, grid.dopplers).map(|bin| at(index, bin, point)));
        let (doppler_mean, quiet_doppler) =
            (line.iter().sum::<f32>() / line.len().max(1) as f32, quiet(line, flat));

        let reach = ((plan.layout.pulse as f64 / 2.0 / beam.resolution) as usize)
            .clamp(1, (PATCH_CELLS / others - 1) / 2) as isize;
        let nearby = |other: usize| {
            let steps = (-reach..=reach)
                .filter(move |step| other != index || step.unsigned_abs() > settings.guard_cells);
            steps.map(move |step| at(other, bin, nearest(other, step)))
        };
        let patch = plan.cfar.local(read(cells, beams.flat_map(nearby)), flat);
        Surroundings {
            flat_level: flat.level,
            range,
            doppler,
            patch,
            quiet_range,
            quiet_doppler,
            quiet_beams,
            doppler_mean,
        }
    }
}

/// How far on the training cells of both sides lie, along an axis that wraps round, as range does
/// from PRI to PRI. Cells are independent when `stride` apart.
fn training(plan: &Plan, len: usize, stride: f64) -> Vec<usize> {
    let (guard, most) =
        (plan.settings.detector.guard_cells, plan.settings.detector.training_cells / 2);
    let room = (((len as f64 / stride) as usize).saturating_sub(1) / 2).saturating_sub(guard);
    let steps = (1..=room.min(most)).map(|step| ((guard + step) as f64 * stride + 0.5) as usize);
    steps.flat_map(|apart| [apart, len - apart]).collect()
}

/// `at % len`, for a place that has gone round once at the most.
fn wrapped(at: usize, len: usize) -> usize {
    if at < len { at } else { at - len }
}

/// Up to [`PATCH_CELLS`] places, spread evenly.
fn spread(first: usize, len: usize) -> impl Iterator<Item = usize> {
    (first..first + len).step_by(len.div_ceil(PATCH_CELLS))
}

/// Collects powers, less those of blind cells. `cells` must have room for them all.
fn read(cells: &mut [f32], powers: impl Iterator<Item = f32>) -> &mut [f32] {
    let count = powers.fold(0, |count, power| {
        cells[count] = power;
        count + usize::from(power > 0.0)
    });
    &mut cells[..count]
}

/// The level that the lower quartile of some cells stands for.
fn quiet(cells: &mut [f32], flat: Flat) -> f32 {
    (quantile(cells, 0.25) / QUARTILE).max(flat.level)
}
