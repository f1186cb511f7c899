//! The tracker's units and defaults. It counts in resolution cells and CPIs, so that one set of
//! thresholds serves every radar.

use super::axis::Dynamics;
use crate::dsp::{Faint, Plan, Plot};
use crate::numeric::math::wrap;
use crate::radar::{Position, Radar};

/// The places of the three axes in an array.
pub(super) const RANGE: usize = 0;
pub(super) const ANGLE: usize = 1;
pub(super) const DOPPLER: usize = 2;

/// By default a target is expected within this many folds of the Doppler shift each way, and under a
/// speed that crosses so many range cells in a CPI: a faster echo is smeared. One that is several
/// times as fast is still unaliased, and not taken for false.
const USUAL_FOLDS: f64 = 8.5;
const USUAL_WALK: f64 = 2.0;
const UNUSUAL: f64 = 4.0;
/// By default, a track coasts while the fastest unaliased target would cross a range cell, within
/// these numbers of CPIs.
const COAST_CPIS: [f64; 2] = [32.0, 1e4];
/// A target is taken to keep to one kind of motion for this many coasting times.
const STEADY_COASTS: f64 = 16.0;

/// A real echo's range wanders by up to this many cells, as its neighbours and the weights change.
/// So only a longer run from what its Doppler says means anything.
pub(super) const WANDER: f64 = 0.15;

/// A plot, in cells.
#[derive(Debug, Clone, Copy)]
pub(super) struct Point {
    pub at: [f64; 3],
    pub variance: [f64; 3],
    pub sinr: f64,
    pub is_detection: bool,
}

pub(super) struct Scale {
    pub radar: Radar,
    /// The size of a cell in range and in velocity.
    pub cell_m: f64,
    pub cell_mps: f64,
    /// The cells after which each axis repeats, and whether the radar measures it at all.
    pub periods: [f64; 3],
    pub is_measured: [bool; 3],
    /// The cells that are searched along each.
    pub extents: [f64; 3],
    /// The range cells within which two echoes merge. A beam that sweeps past in less than a pulse
    /// sees only part of the chirp, so this may be several.
    pub lobe: f64,
    /// The range cells that an echo crosses in a CPI for each cell of its velocity.
    pub walk: f64,
    /// The range cells by which an echo seems further for each cell of Doppler that the receiver
    /// has folded away.
    pub coupling: f64,
    /// In velocity cells.
    pub most_speed: f64,
    pub coast_cpis: f64,
    /// The chance in a CPI that a target changes its kind of motion.
    pub switch: f64,
    pub dynamics: [Dynamics; 3],
    pub faint: Faint,
}

impl Scale {
    pub fn new(plan: &Plan) -> Self {
        let (radar, settings, cell) = (&plan.radar, &plan.settings, plan.radar.resolution());
        let (pulses, period_m) = (radar.pulses as f64, radar.resolved_range_m());
        let walk = cell.velocity_mps * radar.cpi_s() / cell.range_m;
        let folds = if radar.pulses > 1 { USUAL_FOLDS * pulses } else { f64::INFINITY };
        let usual_speed = folds.min(USUAL_WALK / walk).max(pulses / 2.0);
        let limit = settings.tracker.max_speed_mps.map(|mps| mps / cell.velocity_mps);
        let usual_coast = (2.0 / (pulses * walk)).clamp(COAST_CPIS[0], COAST_CPIS[1]);
        let [near_m, far_m] = settings.receiver.window_m.unwrap_or([0.0, period_m]);
        let switch = (STEADY_COASTS * usual_coast).recip();
        let coupled_mps = if radar.pulses > 1 { cell.velocity_mps } else { 0.0 };
        Self {
            radar: radar.clone(),
            cell_m: cell.range_m,
            cell_mps: cell.velocity_mps,
            periods: [period_m / cell.range_m, radar.rx as f64, pulses],
            is_measured: [true, plan.beams.aperture > 1, radar.pulses > 1],
            extents: [
                ((far_m - near_m).min(period_m) / cell.range_m).max(1.0),
                (radar.rx as f64 * plan.beams.beams.len() as f64 * plan.beams.spacing).max(1.0),
                pulses,
            ],
            lobe: (plan.resolution() / plan.cell_gates()).max(1.0),
            walk,
            coupling: radar.doppler_delay_m(coupled_mps) / cell.range_m,
            most_speed: limit.unwrap_or(UNUSUAL * usual_speed),
            coast_cpis: settings.tracker.coast_s.map_or(usual_coast, |s| s / radar.cpi_s()),
            switch,
            dynamics: [
                // What Doppler does not explain of the range can change as fast as a velocity.
                Dynamics::new(limit.unwrap_or(usual_speed) * walk / 2.0, walk, switch),
                // An angle changes its rate slowly, whatever the target does.
                Dynamics::new(0.05, 0.1, switch / 4.0),
                Dynamics::new(0.3, 0.5, switch),
            ],
            faint: plan.faint,
        }
    }

    pub fn point(&self, plot: &Plot) -> Point {
        let Plot { position, variance, sinr, is_detection } = *plot;
        let Position { range_m, angle_deg, velocity_mps } = position;
        let spatial = self.radar.array().spatial(angle_deg) * self.periods[ANGLE];
        Point {
            at: [
                (range_m / self.cell_m).rem_euclid(self.periods[RANGE]),
                spatial,
                velocity_mps / self.cell_mps,
            ],
            variance,
            sinr,
            is_detection,
        }
    }

    /// `cells` along an axis, taken the short way round.
    pub fn short(&self, axis: usize, cells: f64) -> f64 {
        wrap(cells / self.periods[axis]) * self.periods[axis]
    }

    /// As detections give it: within the ranges that can be told apart.
    pub fn range_m(&self, cells: f64) -> f64 {
        ((cells + 0.5).rem_euclid(self.periods[RANGE]) - 0.5).max(0.0) * self.cell_m
    }

    /// An angle and its standard deviation.
    pub fn angle_deg(&self, cells: f64, deviation: f64) -> (f64, f64) {
        let (radar, turns) = (&self.radar, cells / self.periods[ANGLE]);
        if !self.is_measured[ANGLE] {
            // Any angle is as likely as another.
            return (radar.array().angle_deg(turns), 180.0 / 12_f64.sqrt());
        }
        let sine = |side: f64| {
            let turns = radar.array().visible_alias(turns) + side * deviation / self.periods[ANGLE];
            (turns / radar.array().endfire).clamp(-1.0, 1.0)
        };
        (radar.array().angle_deg(turns), (sine(1.0).asin() - sine(-1.0).asin()).to_degrees() / 2.0)
    }
}
