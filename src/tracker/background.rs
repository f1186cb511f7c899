//! How densely sightings come that belong to no track: noise, clutter and new targets.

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
    /// The stray sightings that each zone remembers, and the CPI at which that held.
    zones: Vec<(f32, u64)>,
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
            zones: vec![(0.0, 0); counts[0] * counts[1]],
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

    fn strays(&self, zone: usize, cpi: u64) -> f64 {
        match self.zones[zone] {
            (0.0, _) => 0.0,
            (count, then) => f64::from(count) * (-((cpi - then) as f64) / MEMORY_CPIS).exp(),
        }
    }

    /// Notes the sightings of something that came to nothing.
    pub fn learn(&mut self, at: [f64; 3], sightings: u32, cpi: u64) {
        let zone = self.zone(at);
        self.zones[zone] = ((self.strays(zone, cpi) + f64::from(sightings)) as f32, cpi);
    }

    /// The density of new targets at a point, and of everything untracked, for a cell and a unit of
    /// SINR. The SINR of noise falls off exponentially; the others' may be anything.
    pub fn densities(&self, point: &Point, cpi: u64) -> [f64; 2] {
        let sinr = point.sinr.max(self.threshold);
        let clutter = self.strays(self.zone(point.at), cpi) / (MEMORY_CPIS * self.zone_cells);
        let broad = self.threshold / (sinr * sinr);
        let noise = self.noise * (self.threshold - sinr).exp();
        [self.births * broad, noise + (self.births + clutter) * broad]
    }
}
