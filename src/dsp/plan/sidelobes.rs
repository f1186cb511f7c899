//! How much of an echo can show in other cells of the maps.

use rustfft::FftPlanner;

use crate::dsp::cell::Cell;
use crate::dsp::plan::bank::Bank;
use crate::dsp::plan::beams::{Beam, Beams, pulse_taper, summed};
use crate::dsp::plan::layout::Layout;
use crate::numeric::math::{C32, wrap};
use crate::radar::Radar;

/// Two echoes disturb each other much if this share of one can show at the other.
pub(crate) const COUPLED: f64 = 0.01;
/// Table entries to a gate, and to a Doppler cell.
const FINE: usize = 4;
/// The most beams in which each beam's echo is followed.
const MAX_BEAMS: usize = 12;
/// Channel errors and nulls leave no beam further down than this.
const ANGLE_FLOOR: f64 = 0.1;

/// Envelopes of the ambiguity function, as shares of the peak's power that never rise with distance.
pub(crate) struct Sidelobes {
    /// For an echo in each beam, the most that any beam has at each delay from it.
    ranges: Vec<Vec<f32>>,
    dopplers: Vec<f32>,
    gates: f64,
    /// A fractional Δf·T puts ghosts at multiples of this Doppler, so many on each side.
    step: f64,
    ghosts: i32,
}

impl Sidelobes {
    pub fn new(radar: &Radar, layout: &Layout, bank: &Bank, grid: &Beams, tapered: bool) -> Self {
        let (mut planner, width) = (FftPlanner::new(), layout.width);
        let inverse = planner.plan_fft_inverse(FINE * width);
        let unit = |beam: &Beam, tapered: bool| {
            let mut spectrum = summed(&bank.faded, width, radar.array().tx.steering(beam.off_look));
            spectrum
                .iter_mut()
                .zip(&beam.taper)
                .filter(|_| tapered)
                .for_each(|(x, weight)| *x *= weight);
            let norm = spectrum.iter().map(C32::norm_sqr).sum::<f32>().sqrt();
            spectrum.into_iter().map(|x| x / norm).collect::<Vec<_>>()
        };
        let filters: Vec<_> = grid.beams.iter().map(|beam| unit(beam, tapered)).collect();
        let (count, reach) = (grid.beams.len(), FINE * layout.span.min(width / 2));
        let range = |(index, source): (usize, &Beam)| {
            let (echo, mut most) = (unit(source, false), vec![0.0_f32; reach]);
            let others = (0..count).step_by(count.div_ceil(MAX_BEAMS)).chain([1, count - 1]);
            for other in others.map(|step| (index + step) % count) {
                let mut line = vec![C32::ZERO; FINE * width];
                for (place, out) in line[..width].iter_mut().enumerate() {
                    let bin = (place + width / 2) % width;
                    *out = echo[bin] * filters[other][bin].conj();
                }
                inverse.process(&mut line);
                let across = dirichlet(radar.rx, grid.beams[other].spatial - source.spatial)
                    .max(ANGLE_FLOOR);
                for (apart, most) in most.iter_mut().enumerate() {
                    let power = line[apart]
                        .norm_sqr()
                        .max(line[(line.len() - apart) % line.len()].norm_sqr());
                    *most = most.max(power * across as f32);
                }
            }
            envelope(most)
        };
        let mut ranges: Vec<_> = grid.beams.iter().enumerate().map(range).collect();
        let step = radar.book().tone(1);
        if step != 0.0 {
            // Each pulse has another beam's replica.
            let most: Vec<f32> =
                (0..reach).map(|at| ranges.iter().map(|all| all[at]).fold(0.0, f32::max)).collect();
            ranges.fill(most);
        }

        let mut line = vec![C32::ZERO; 2 * FINE * radar.pulses];
        for (pulse, weight) in line[..radar.pulses].iter_mut().enumerate() {
            weight.re = if tapered && radar.platform.is_none() {
                pulse_taper(pulse, radar.pulses)
            } else {
                1.0
            };
        }
        planner.plan_fft_forward(line.len()).process(&mut line);
        let dopplers = envelope(line[..=line.len() / 2].iter().map(C32::norm_sqr).collect());
        let ghosts = if step == 0.0 { 0 } else { radar.tx as i32 - 1 };
        Self { ranges, dopplers, gates: layout.gates as f64, step, ghosts }
    }

    pub fn along_range(&self, grid: &Beams, source: Cell, cell: Cell) -> f64 {
        let gates = wrap((cell.delay - source.delay) / self.gates).abs() * self.gates
            - (source.walk - cell.walk).abs();
        let place = (gates.max(0.0) * FINE as f64) as usize;
        if place >= self.ranges[0].len() {
            0.0
        } else {
            self.ranges[grid.nearest_beam(source.spatial)][place].into()
        }
    }

    pub fn along_doppler(&self, source: Cell, cell: Cell) -> f64 {
        let apart =
            |ghost: i32| wrap(cell.doppler - source.doppler - f64::from(ghost) * self.step).abs();
        let nearest = (-self.ghosts..=self.ghosts).map(apart).fold(0.5, f64::min);
        self.dopplers[(2.0 * nearest * (self.dopplers.len() - 1) as f64) as usize].into()
    }

    /// The most of an echo at `source` that shows at `cell`, whatever its angle.
    pub fn coupling(&self, grid: &Beams, source: Cell, cell: Cell) -> f64 {
        let range = self.along_range(grid, source, cell);
        if range == 0.0 { 0.0 } else { range * self.along_doppler(source, cell) }
    }
}

/// A bound on the power pattern of so many elements, `turns` from its peak.
fn dirichlet(elements: usize, turns: f64) -> f64 {
    (elements as f64 * (std::f64::consts::PI * turns).sin()).powi(-2).min(1.0)
}

/// The most that `powers` reach from each place on, relative to the most of all.
fn envelope(mut powers: Vec<f32>) -> Vec<f32> {
    (1..powers.len()).rev().for_each(|at| powers[at - 1] = powers[at - 1].max(powers[at]));
    powers.iter().map(|power| power / powers[0]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::math::to_db;
    use crate::testing::{TABLE_I, gated};

    #[test]
    fn a_long_chirp_has_the_textbook_sidelobes() {
        let config = TABLE_I
            .replace("x = 8", "x = 1")
            .replace("pulses = 8", "pulses = 64")
            .replace("10e-6", "40e-6");
        let plan = gated(&config, 1).0;
        for (sidelobes, cells, expected_db) in
            [(&plan.sidelobes, 1.1, -14.0..-12.5), (&plan.tapered_sidelobes, 2.6, -44.0..-26.0)]
        {
            let off =
                Cell { delay: cells * plan.resolution(), doppler: cells / 64.0, ..Cell::default() };
            let shares = [
                sidelobes.along_range(&plan.beams, Cell::default(), off),
                sidelobes.along_doppler(Cell::default(), off),
            ];
            assert!(shares.iter().all(|&share| expected_db.contains(&to_db(share))), "{shares:?}");
        }
    }
}
