//! How densely plots come that belong to no track: noise, clutter and new targets.

use super::scale::{DOPPLER, Point, RANGE, Scale};

/// New targets in a CPI, over all that is searched.
const BIRTHS: f64 = 0.01;
/// Clutter is counted in zones of at least so many cells in range and in Doppler, over all angles.
const ZONE_CELLS: [f64; 2] = [4.0, 2.0];
const MOST_ZONES: [f64; 2] = [512.0, 64.0];
const MEMORY_CPIS: f64 = 64.0;

pub(super) struct Background {
    threshold: f64,
    /// In a cell and a CPI.
    noise: f64,
    births: f64,
    counts: [usize; 2],
    periods: [f64; 2],
    zone_cells: f64,
    /// The stray faint plots and detections that each zone remembers, and the CPI at which that held.
    zones: Vec<([f32; 2], u64)>,
}

/// What else a point could be. Densities are for a cell and a unit of SINR, in one CPI.
#[derive(Debug, Clone, Copy)]
pub(super) struct Rivals {
    /// The density of new targets, and that of everything untracked.
    pub new: f64,
    pub all: f64,
    /// The strays of its kind in its zone in a CPI. They may all come from one spot of clutter.
    pub repeats: f64,
}

impl Background {
    pub fn new(scale: &Scale) -> Self {
        let (cells, periods): (f64, _) =
            (scale.extents.iter().product(), [RANGE, DOPPLER].map(|axis| scale.periods[axis]));
        let extents = [scale.extents[RANGE], periods[1]];
        let counts = [0, 1]
            .map(|axis| (extents[axis] / ZONE_CELLS[axis]).clamp(1.0, MOST_ZONES[axis]) as usize);
        Self {
            threshold: scale.faint.threshold,
            noise: scale.faint.false_alarms / cells,
            births: BIRTHS / cells,
            counts,
            periods: extents,
            zone_cells: cells / (counts[0] * counts[1]) as f64,
            zones: vec![([0.0; 2], 0); counts[0] * counts[1]],
        }
    }

    /// One zone is centred on zero Doppler, where clutter gathers.
    fn zone(&self, at: [f64; 3]) -> usize {
        let along = |axis: usize, cells: f64| {
            let zone = (cells / self.periods[axis] * self.counts[axis] as f64).round() as i64;
            zone.rem_euclid(self.counts[axis] as i64) as usize
        };
        along(0, at[RANGE]) * self.counts[1] + along(1, at[DOPPLER])
    }

    fn strays(&self, zone: usize, cpi: u64) -> [f64; 2] {
        let (counts, then) = self.zones[zone];
        let kept = (-(cpi.saturating_sub(then) as f64) / MEMORY_CPIS).exp();
        counts.map(|count| f64::from(count) * kept)
    }

    /// Notes the faint plots and the detections of something that came to nothing.
    pub fn learn(&mut self, at: [f64; 3], counts: [u64; 2], cpi: u64) {
        let zone = self.zone(at);
        let strays = self.strays(zone, cpi);
        self.zones[zone] = ([0, 1].map(|kind| (strays[kind] + counts[kind] as f64) as f32), cpi);
    }

    /// The SINR of noise falls off exponentially; that of anything else may be anything.
    pub fn rivals(&self, point: &Point, cpi: u64) -> Rivals {
        let sinr = point.sinr.max(self.threshold);
        let [faint, detections] = self.strays(self.zone(point.at), cpi).map(|x| x / MEMORY_CPIS);
        let repeats = detections + if point.is_detection { 0.0 } else { faint };
        let broad = self.threshold / (sinr * sinr);
        let noise = self.noise * (self.threshold - sinr).exp();
        let all = noise + (self.births + repeats / self.zone_cells) * broad;
        Rivals { new: self.births * broad, all, repeats }
    }
}
