//! The ranges just past a moving platform's height, where the ground's Doppler changes so fast
//! that clutter cannot be learnt from beyond the guard cells.
//!
//! There the weights train on each range's own past, and a patch of ground is as compact as a
//! target. If it were fitted and kept out of the training it would never be nulled, so peaks where
//! the geometry puts the ground are left alone.

use std::f64::consts::PI;

use crate::dsp::cell::Cell;
use crate::dsp::plan::layout::Layout;
use crate::dsp::plan::tiling::Tiling;
use crate::radar::{Platform, Radar};

/// Ground that moves by more than this share of a Doppler cell over the training span is near.
const DRIFT_CELLS: f64 = 0.2;
/// A peak within this many resolution cells of the ground, in angle and Doppler, is taken for it.
const GROUND_CELLS: f32 = 0.6;
/// Thresholds that an echo must reach where what is left of the ground may stand out.
const GROUND_MARGIN: f64 = 4.0;

pub(crate) struct Nadir {
    /// None unless space-time weights are in use.
    radar: Option<Radar>,
    gate_m: f64,
    /// From a range to the middle of its training cells, and to the edge of its resolution cell.
    reach_m: f64,
    resolution_m: f64,
    group: usize,
    /// The spatial phase and the Doppler of the ground at the horizon, at azimuths from 0 to π.
    horizon: (Vec<f32>, Vec<f32>),
}

impl Nadir {
    pub fn new(
        radar: &Radar,
        layout: &Layout,
        tiling: Option<&Tiling>,
        resolution_gates: f64,
    ) -> Self {
        let gate_m = radar.unambiguous_range_m() / layout.gates as f64;
        let group = tiling.map_or(1, |tiling| tiling.group);
        let azimuths = 4 * (radar.rx + group);
        let patch = |azimuth: usize| {
            let (sine, closing_mps) =
                radar.platform?.ground_patch(f64::INFINITY, PI * azimuth as f64 / azimuths as f64);
            Some(((sine * radar.array().endfire) as f32, radar.doppler(closing_mps) as f32))
        };
        Self {
            horizon: (0..=azimuths).filter_map(patch).collect(),
            radar: tiling.map(|_| radar.clone()),
            gate_m,
            reach_m: 2.0 * gate_m * layout.width as f64
                / tiling.map_or(1, |tiling| tiling.segments.len()) as f64,
            resolution_m: gate_m * resolution_gates,
            group,
        }
    }

    /// The true ranges that fold onto this delay and are near.
    fn ranges_m(&self, delay: f64) -> impl Iterator<Item = f64> {
        self.geometry().into_iter().flat_map(move |(radar, platform)| {
            let pri_m = radar.unambiguous_range_m();
            let along =
                radar.doppler(platform.speed_mps) * platform.yaw_deg.to_radians().sin().abs();
            let drift = move |range_m: f64| {
                platform.level(range_m + self.reach_m) - platform.level(range_m - self.reach_m)
            };
            let first = (platform.height_m / pri_m).floor() - 1.0;
            let ranges =
                (0..4).map(move |late| delay * self.gate_m + (first + f64::from(late)) * pri_m);
            ranges.filter(move |&range_m| drift(range_m) * along * self.group as f64 > DRIFT_CELLS)
        })
    }

    /// The least power that an echo of this `power` needs, where noise alone has this `threshold`. Near
    /// ground is never an echo. Elsewhere a strong echo skips the geometry.
    pub fn floor(&self, cell: Cell, power: f64, threshold: f64, settling: bool) -> f64 {
        if self.is_ground(cell, self.ranges_m(cell.delay)) {
            return f64::INFINITY;
        }
        if power > GROUND_MARGIN * threshold {
            0.0
        } else {
            self.margin(cell, settling) * threshold
        }
    }

    /// The weights' own level is a floor, and the nadir and the ground's ridge leave more than that.
    /// An echo that is missed there while the weights settle would be learnt as ground.
    fn margin(&self, cell: Cell, settling: bool) -> f64 {
        let Some((radar, platform)) = self.geometry() else { return 0.0 };
        let past_m = |range_m: f64| range_m - platform.height_m;
        let half_pulse_m = radar.unambiguous_range_m() * radar.pulse_s / radar.pri_s / 2.0;
        let at_nadir = self
            .ranges_m(cell.delay)
            .any(|range_m| (-self.resolution_m..half_pulse_m).contains(&past_m(range_m)));
        let pri_m = radar.unambiguous_range_m();
        let folded = (0..4).map(|late| {
            cell.delay * self.gate_m
                + ((platform.height_m / pri_m).floor() + f64::from(late)) * pri_m
        });
        match (at_nadir || self.is_ground(cell, folded), !settling && self.is_near(cell.delay)) {
            (true, _) => GROUND_MARGIN,
            (_, true) => GROUND_MARGIN.sqrt(),
            _ => 1.0,
        }
    }

    pub fn is_near(&self, delay: f64) -> bool {
        self.ranges_m(delay).next().is_some()
    }

    fn geometry(&self) -> Option<(&Radar, Platform)> {
        self.radar.as_ref().and_then(|radar| Some((radar, radar.platform?)))
    }

    fn is_ground(&self, cell: Cell, ranges_m: impl Iterator<Item = f64>) -> bool {
        let Some((radar, platform)) = self.geometry() else {
            return false;
        };
        // All the patches are tried, in single precision, so that the loop has no branch to keep it
        // from being vectorised. Adding and taking away this much rounds a number.
        const ROUNDER: f32 = 1.5 * (1 << 23) as f32;
        let apart = |turns: f32, cells: usize| (turns - (turns + ROUNDER - ROUNDER)) * cells as f32;
        let has_patch = |level: f64| {
            let patches = self.horizon.0.iter().zip(&self.horizon.1);
            patches.fold(false, |found, (spatial, doppler)| {
                let across = apart(level as f32 * spatial - cell.spatial as f32, radar.rx);
                let along = apart(level as f32 * doppler - cell.doppler as f32, self.group);
                found | (across * across + along * along < GROUND_CELLS * GROUND_CELLS)
            })
        };
        // Only near the nadir does the ground change within a resolution cell.
        let rings = |range_m: f64| {
            let steps = if range_m < 1.5 * platform.height_m + self.resolution_m { 4 } else { 0 };
            (-steps..=steps).map(move |step| range_m + f64::from(step) * self.resolution_m / 4.0)
        };
        let rings = ranges_m.flat_map(rings).filter(|&range_m| range_m >= platform.height_m);
        rings.map(|range_m| platform.level(range_m)).any(has_patch)
    }
}
