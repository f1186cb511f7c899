//! All beams' maps for one ambiguity number, and what can be read from them round a cell.

use std::sync::Arc;

use crate::dsp::cell::Cell;
use crate::dsp::detector::cfar::{Flat, Local, PATCH_CELLS, Surroundings};
use crate::dsp::plan::Plan;
use crate::numeric::math::wrap;
use crate::numeric::statistics::quantile;

/// The lower quartile of noise of 1.
const QUARTILE: f32 = 0.288;

/// A cell of the grid.
#[derive(Clone, Copy)]
pub(super) struct Place {
    pub beam: usize,
    pub bin: usize,
    pub point: usize,
}

pub(super) struct Maps {
    plan: Arc<Plan>,
    /// Beams × Doppler bins × points.
    pub powers: Vec<f32>,
    pub flats: Vec<Flat>,
}

impl Maps {
    pub fn new(plan: &Arc<Plan>) -> Self {
        Self {
            plan: plan.clone(),
            powers: vec![0.0; plan.beams.cells],
            flats: vec![Flat::default(); plan.beams.beams.len()],
        }
    }

    fn line(&self, beam: usize, bin: usize) -> &[f32] {
        let beam = &self.plan.beams.beams[beam];
        &self.powers[beam.start + bin * beam.points..][..beam.points]
    }

    /// The power in another beam, between its points.
    fn at(&self, beam: usize, bin: usize, delay: f64) -> f32 {
        let (line, point) = (self.line(beam, bin), self.plan.beams.beams[beam].point(delay));
        let (below, above) = (line[point as usize], line[point.ceil() as usize]);
        below + point.fract() as f32 * (above - below)
    }

    /// The top of the peak at a cell, if that is a local maximum along all three axes.
    pub fn summit(&self, Place { beam: index, bin, point }: Place) -> Option<(Cell, f32)> {
        let (grid, line) = (&self.plan.beams, self.line(index, bin));
        let (beam, power) = (&grid.beams[index], line[point]);
        // At this spacing, a parabola through the fourth roots follows a main lobe to 0.4 dB.
        let along = |sides: [Option<f32>; 2]| {
            if sides[0].is_some_and(|side| side >= power)
                || sides[1].is_some_and(|side| side > power)
            {
                return None;
            }
            let [Some(before), Some(after)] = sides.map(|side| Some((side? / power).sqrt().sqrt()))
            else {
                return Some((0.0, 1.0));
            };
            let offset = 0.5 * (after - before) / (2.0 - before - after).max(1e-6);
            Some((f64::from(offset), (1.0 + 0.25 * (after - before) * offset).powi(4).min(1.45)))
        };
        let range =
            along([point.checked_sub(1), Some(point + 1)].map(|at| line.get(at?).copied()))?;
        let bins = [bin + grid.dopplers - 1, bin + 1]
            .map(|at| Some(at % grid.dopplers).filter(|&at| at != bin));
        let doppler = along(bins.map(|at| Some(self.line(index, at?)[point])))?;
        let delay = beam.delay(point as f64);
        let level = |beam: usize| self.flats[beam].level;
        let angle = along(
            grid.neighbours(index)
                .map(|other| Some(self.at(other?, bin, delay) * level(index) / level(other?))),
        )?;
        let turns = wrap((bin as f64 + doppler.0) / grid.dopplers as f64);
        let cell = Cell {
            delay: beam.delay(point as f64 + range.0),
            spatial: beam.spatial + angle.0 * grid.spacing,
            doppler: turns,
            walk: self.plan.walk(turns),
            ..Cell::default()
        };
        Some((cell, power * range.1 * doppler.1 * angle.1))
    }

    /// The training cells along range, and the level of the quieter cells further out. `cells` is scratch.
    pub fn along_range(
        &self,
        Place { beam: index, bin, point }: Place,
        cells: &mut Vec<f32>,
    ) -> (Local, f32) {
        let (plan, flat, line) = (&*self.plan, self.flats[index], self.line(index, bin));
        let beam = &plan.beams.beams[index];
        let training = self.round(beam.points, (beam.resolution / beam.step).max(1.0), point);
        let range = plan.cfar.local(read(cells, training.map(|at| line[at])), flat);
        let wide = ((4 * plan.layout.pulse) as f64 / beam.step) as usize;
        let wide = wide.max(plan.settings.detector.training_cells).min(beam.points);
        let wider = spread(point + beam.points - wide / 2, wide).map(|at| line[at % beam.points]);
        (range, quiet(read(cells, wider), flat))
    }

    /// All that the maps say round a cell.
    pub fn surroundings(&self, place: Place, cells: &mut Vec<f32>) -> Surroundings {
        let (Place { beam: index, bin, point }, plan) = (place, &*self.plan);
        let (grid, settings, beam, flat) =
            (&plan.beams, &plan.settings.detector, &plan.beams.beams[index], self.flats[index]);
        let (range, quiet_range) = self.along_range(place, cells);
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
            let (bins, point) = (
                self.round(grid.dopplers, grid.dopplers as f64 / plan.radar.pulses as f64, bin),
                nearest(other, 0),
            );
            bins.map(move |bin| at(other, bin, point))
        };
        let doppler = plan
            .cfar
            .local(read(cells, beams.clone().flat_map(across).take(settings.training_cells)), flat);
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

    /// The training cells on both sides of `at`, along an axis that wraps round, as range does from
    /// PRI to PRI. Cells are independent when `stride` apart.
    fn round(&self, len: usize, stride: f64, at: usize) -> impl Iterator<Item = usize> + use<> {
        let (guard, most) = (
            self.plan.settings.detector.guard_cells,
            self.plan.settings.detector.training_cells / 2,
        );
        let room = (((len as f64 / stride) as usize).saturating_sub(1) / 2).saturating_sub(guard);
        let steps =
            (1..=room.min(most)).map(move |step| ((guard + step) as f64 * stride + 0.5) as usize);
        steps.flat_map(move |apart| [(at + apart) % len, (at + len - apart) % len])
    }
}

/// Up to [`PATCH_CELLS`] places, spread evenly.
fn spread(first: usize, len: usize) -> impl Iterator<Item = usize> {
    (first..first + len).step_by(len.div_ceil(PATCH_CELLS))
}

/// Collects powers, less those of blind cells.
fn read(cells: &mut Vec<f32>, powers: impl Iterator<Item = f32>) -> &mut [f32] {
    cells.clear();
    powers.filter(|&power| power > 0.0).for_each(|power| cells.push(power));
    cells
}

/// The level that the lower quartile of some cells stands for.
fn quiet(cells: &mut [f32], flat: Flat) -> f32 {
    (quantile(cells, 0.25) / QUARTILE).max(flat.level)
}
