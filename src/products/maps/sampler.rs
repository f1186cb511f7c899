//! A beam's power at the picture's ranges, on and between the points of the search's grid.
//!
//! That grid is too coarse to show a lobe's shape. Turning the spectra's phases moves the echoes by
//! a fraction of a step, so the same beamformer measures what lies between its points.

use std::sync::Arc;

use super::axes::{gathered, values};
use crate::dsp::compression::filter::Request;
use crate::dsp::compression::map::Beamformer;
use crate::dsp::compression::transform::{Spectra, Transform};
use crate::dsp::stap::inverse_covariance::InverseCovariance;
use crate::dsp::{Plan, Replica};
use crate::numeric::math::{C32, narrow, ramp, turn};
use crate::products::Axis;

/// What all the lines of one picture share.
#[derive(Debug, Clone, Copy)]
pub(super) struct Sheet {
    pub cpi: u64,
    pub ambiguity: usize,
    /// The picture's ranges, in gates.
    pub delays: Axis,
    /// Points to one of the search's, in range and in Doppler. The second is odd.
    pub fine: [usize; 2],
    pub scale: f32,
}

pub(super) struct Sampler {
    plan: Arc<Plan>,
    transform: Transform,
    beamformer: Beamformer,
    spectra: Spectra,
    /// The gates and the turns of Doppler by which the spectra have been moved.
    moved: (f64, f64),
    map: Vec<f32>,
    /// That of the weights, for the beam that was last formed.
    pub gain: f64,
}

impl Sampler {
    pub fn new(plan: &Arc<Plan>) -> Self {
        Self {
            plan: plan.clone(),
            transform: Transform::new(plan),
            beamformer: Beamformer::new(plan),
            spectra: Spectra::new(plan),
            moved: (0.0, 0.0),
            map: Vec::new(),
            gain: 1.0,
        }
    }

    pub fn load(&mut self, weights: &InverseCovariance, windows: &[C32]) {
        self.transform.process(weights, windows, &mut self.spectra);
        self.moved = (0.0, 0.0);
    }

    /// One line for each of `rows`, which count fine Doppler bins from zero and may wrap.
    pub fn lines(
        &mut self,
        sheet: &Sheet,
        weights: &InverseCovariance,
        beam: usize,
        rows: &[i64],
    ) -> Vec<Vec<f32>> {
        let plan = self.plan.clone();
        let (grid, dopplers) = (&plan.beams.beams[beam], plan.beams.dopplers);
        let (ranges, parts) = (sheet.fine[0], sheet.fine[1] as i64);
        let last = sheet.delays.first + sheet.delays.step * sheet.delays.count as f64;
        let first = grid.point(sheet.delays.first - sheet.delays.step) as usize;
        let points = grid.point(last).ceil() as usize + 1 - first;
        self.map.resize(dopplers * grid.points, 0.0);

        // A row is taken from the nearest bin, whose clutter gain is then nearest to its own.
        let bin = |row: i64| (row + parts / 2).div_euclid(parts);
        let mut lines = vec![vec![0.0; points * ranges]; rows.len()];
        for part in -(parts / 2)..=parts / 2 {
            let is_due = |row: i64| row - bin(row) * parts == part;
            for offset in 0..if rows.iter().any(|&row| is_due(row)) { ranges } else { 0 } {
                let doppler = part as f64 / (parts as f64 * dopplers as f64);
                self.move_to(grid.step * offset as f64 / ranges as f64, doppler);
                self.form(sheet, weights, beam);
                for (&row, line) in rows.iter().zip(&mut lines).filter(|x| is_due(*x.0)) {
                    let start = bin(row).rem_euclid(dopplers as i64) as usize * grid.points + first;
                    let places = line[offset..].iter_mut().step_by(ranges);
                    places.zip(&self.map[start..]).for_each(|(out, x)| *out = sheet.scale * x);
                }
            }
        }

        let (origin, step) = (grid.delay(first as f64), grid.step / ranges as f64);
        let (stride, end) = (sheet.delays.step / step, points * ranges - 1);
        let at = |line: &[f32], delay: f64| {
            let place = ((delay - origin) / step).clamp(0.0, end as f64);
            if stride > 1.001 {
                let (low, high) = gathered(place, stride).into_inner();
                let near = &line[low.max(0) as usize..=end.min(high as usize)];
                return near.iter().copied().fold(0.0, f32::max);
            }
            let (below, share) = (place as usize, place.fract() as f32);
            line[below] + share * (line[end.min(below + 1)] - line[below])
        };
        lines.iter().map(|line| values(sheet.delays).map(|x| at(line, x)).collect()).collect()
    }

    fn form(&mut self, sheet: &Sheet, weights: &InverseCovariance, beam: usize) {
        let request = Request {
            cpi: sheet.cpi,
            spectra: &self.spectra,
            weights,
            replica: Replica::of(self.plan.settings.receiver.kind),
            ambiguity: sheet.ambiguity,
            tapered: false,
        };
        self.gain = self.beamformer.form(request, beam, &mut self.map);
    }

    /// Makes each point of the grid read what lies so many gates and turns beyond it.
    fn move_to(&mut self, gates: f64, doppler: f64) {
        let was = std::mem::replace(&mut self.moved, (gates, doppler));
        if was == self.moved {
            return;
        }
        let (width, rx) = (self.plan.layout.width, self.plan.radar.rx);
        let turns = (gates - was.0) / width as f64;
        let mut across: Vec<C32> =
            ramp(-turns * (width / 2) as f64, turns).take(width).map(narrow).collect();
        across.rotate_left(width / 2);
        for (row, spectrum) in self.spectra.chunks_exact_mut(width).enumerate() {
            let pulse = narrow(turn((was.1 - doppler) * (row / rx) as f64));
            spectrum.iter_mut().zip(&across).for_each(|(x, phase)| *x *= pulse * phase);
        }
    }
}
