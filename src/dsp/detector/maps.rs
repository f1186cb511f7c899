//! All beams' maps for a few ambiguity numbers, and what can be read from them round a cell.

use std::sync::Arc;

use crate::dsp::beamformer::beams::Beam;
use crate::dsp::detector::cfar::{Flat, Local, PATCH_CELLS, Surroundings};
use crate::dsp::plan::Plan;
use crate::numeric::memory::prefer_huge_pages;
use crate::numeric::statistics::quantile;
use crate::numeric::team::share_among;

/// The lower quartile of noise of 1.
const QUARTILE: f32 = 0.288;

/// A cell of the grid.
#[derive(Clone, Copy, Default)]
pub(super) struct Place {
    pub beam: usize,
    pub bin: usize,
    pub point: usize,
}

pub(super) struct Maps {
    plan: Arc<Plan>,
    /// Beams × ambiguity numbers × Doppler bins × points, and each map's level.
    pub powers: Vec<f32>,
    levels: Vec<Flat>,
    /// Which of the ambiguity numbers is being read, and its beams' levels.
    chosen: usize,
    pub flats: Vec<Flat>,
    /// For each beam, how far its training cells lie along range; and how far they lie along Doppler.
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
            range_training: grid.beams.iter().map(along).collect(),
            doppler_training: training(plan, grid.dopplers, grid.dopplers as f64 / pulses),
            powers,
            levels: vec![Flat::default(); grid.beams.len() * grid.together],
            chosen: 0,
            flats: vec![Flat::default(); plan.beams.beams.len()],
        }
    }

    /// Measures the levels, once the `powers` have been written for up to `count` ambiguity numbers.
    pub fn measure(&mut self, count: usize) {
        let (plan, grid) = (&*self.plan, &self.plan.beams);
        let beams = grid.beams.iter().zip(self.levels.chunks_exact_mut(grid.together));
        share_among(plan.layout.threads, beams, |(beam, levels)| {
            let independent = (beam.step / beam.resolution).min(1.0) * plan.radar.pulses as f64
                / grid.dopplers as f64;
            let maps =
                self.powers[grid.together * beam.start..].chunks(grid.dopplers * beam.points);
            for (flat, map) in levels.iter_mut().zip(maps).take(count) {
                *flat = plan.cfar.flat(map, independent);
            }
        });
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
    pub fn at(&self, beam: usize, bin: usize, delay: f64) -> f32 {
        let (line, point) = (self.line(beam, bin), self.plan.beams.beams[beam].point(delay));
        let whole = point as usize;
        let (below, above) = (line[whole], line[(whole + 1).min(line.len() - 1)]);
        below + (point - whole as f64) as f32 * (above - below)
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

    /// What a faint peak needs of that under space-time weights, if it overlaps no echo.
    pub fn over_ground(&self, place: Place, range: Local, cells: &mut [f32]) -> Surroundings {
        let flat = self.flats[place.beam];
        let quiet_doppler = quiet(self.along_doppler(place, cells), flat);
        Surroundings { quiet_doppler, ..Surroundings::flat(flat, range, range) }
    }

    /// Reads cells over all Dopplers at a place's range.
    fn along_doppler<'a>(&self, place: Place, cells: &'a mut [f32]) -> &'a mut [f32] {
        let (map, points) = (self.map(place.beam), self.plan.beams.beams[place.beam].points);
        read(cells, spread(0, self.plan.beams.dopplers).map(|bin| map[bin * points + place.point]))
    }

    /// All that they say, given what the cells along `range` do. For a peak that `is_alone` and faint, it takes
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
        let line = self.along_doppler(place, cells);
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
