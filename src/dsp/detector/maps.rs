//! All beams' maps for a few ambiguity numbers, and what can be read from them round a cell.

use std::sync::Arc;

use crate::dsp::detector::cfar::{Cfar, Flat, PATCH_CELLS};
use crate::dsp::plan::Plan;
use crate::dsp::plan::beams::Beam;
use crate::dsp::reference_levels::{Local, ReferenceLevels};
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

/// A beam's map round the delay of a cell in another.
#[derive(Clone, Copy, Default)]
struct Column<'a> {
    map: &'a [f32],
    points: usize,
    /// What gives it the level of that other beam.
    scale: f32,
    /// The point that has the delay, and the points to a resolution cell of the other beam.
    point: f64,
    cell: f64,
}

impl Column<'_> {
    /// The point that is so many resolution cells on.
    fn nearest(&self, cells: isize) -> usize {
        (((self.point + cells as f64 * self.cell + 0.5) as i32).max(0) as usize)
            .min(self.points - 1)
    }

    fn at(&self, bin: usize, point: usize) -> f32 {
        self.map[bin * self.points + point] * self.scale
    }
}

pub(super) struct Maps {
    plan: Arc<Plan>,
    cfar: Cfar,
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
            cfar: Cfar::new(&plan.settings.detector, plan.threshold),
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
                *flat = self.cfar.flat(map, beam.points, independent);
            }
        });
    }

    /// Goes on to read the maps that were written in this place.
    pub fn choose(&mut self, place: usize) {
        let levels = self.levels[place..].iter().step_by(self.plan.beams.together);
        self.flats.iter_mut().zip(levels).for_each(|(out, flat)| *out = *flat);
        self.chosen = place;
    }

    /// Gives the chosen maps one level, if theirs agree.
    pub fn pool(&mut self) {
        let grid = &self.plan.beams;
        self.cfar.pool(&mut self.flats, grid.spacing * grid.aperture as f64);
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
        self.cfar.local(read(cells, training), self.flats[beam])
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
    pub fn reference_levels(&self, place: Place, cells: &mut [f32]) -> ReferenceLevels {
        self.survey(place, self.along_range(place, cells), false, cells)
    }

    /// What a faint peak needs of that under space-time weights, if it overlaps no echo.
    pub fn over_ground(&self, place: Place, range: Local, cells: &mut [f32]) -> ReferenceLevels {
        let flat = self.flats[place.beam];
        let quiet_doppler = quiet(self.along_doppler(place, cells), flat);
        ReferenceLevels { quiet_doppler, ..ReferenceLevels::flat(flat.level, range, range) }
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
    ) -> ReferenceLevels {
        let (Place { beam: index, bin, point }, plan) = (place, &*self.plan);
        let (grid, settings, beam, flat) =
            (&plan.beams, &plan.settings.detector, &plan.beams.beams[index], self.flats[index]);
        // Every other beam, this one first.
        let mut others = [Column::default(); PATCH_CELLS / 4];
        let others = &mut others[..grid.beams.len().div_ceil(2).min(PATCH_CELLS / 4)];
        let (count, delay) = (others.len(), beam.delay(point as f64));
        for (turn, column) in others.iter_mut().enumerate() {
            let at = wrapped(index + turn * grid.beams.len() / count, grid.beams.len());
            let other = &grid.beams[at];
            *column = Column {
                map: self.map(at),
                points: other.points,
                scale: flat.level / self.flats[at].level,
                point: other.unbounded_point(delay),
                cell: beam.resolution / other.step,
            };
        }

        // A short CPI has few Doppler bins, and the other beams make up the number.
        let across = |others: &[Column], mut most: usize, cells: &mut [f32]| {
            others.iter().fold(0, |count, other| {
                let (point, steps) = (other.nearest(0), self.doppler_training.iter().take(most));
                most -= steps.len();
                let powers = steps.map(|on| other.at(wrapped(bin + on, grid.dopplers), point));
                count + read(&mut cells[count..], powers).len()
            })
        };
        let found = across(others, settings.training_cells, cells);
        let doppler = self.cfar.local(&mut cells[..found], flat);
        if is_alone && range.threshold.max(doppler.threshold) <= flat.threshold {
            return ReferenceLevels::flat(flat.level, range, doppler);
        }
        let quiet_range = self.quiet_range(place, cells);
        let found = across(&others[1..], PATCH_CELLS, cells);
        let quiet_beams = quiet(&mut cells[..found], flat);
        let line = self.along_doppler(place, cells);
        let (doppler_mean, quiet_doppler) =
            (line.iter().sum::<f32>() / line.len().max(1) as f32, quiet(line, flat));

        let reach = ((plan.layout.pulse as f64 / 2.0 / beam.resolution) as usize)
            .clamp(1, (PATCH_CELLS / count - 1) / 2) as isize;
        let found = others.iter().enumerate().fold(0, |count, (turn, other)| {
            let steps = (-reach..reach + 1)
                .filter(|step| turn > 0 || step.unsigned_abs() > settings.guard_cells);
            count
                + read(&mut cells[count..], steps.map(|step| other.at(bin, other.nearest(step))))
                    .len()
        });
        let patch = self.cfar.local(&mut cells[..found], flat);
        ReferenceLevels {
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
