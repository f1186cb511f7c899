//! Measures the SINR at the probe, and judges whether the figure means anything.

use serde::Serialize;

use super::follower::Follower;
use crate::analysis::SinrMeter;
use crate::dsp::{Controls, Cpi, Plan};
use crate::numeric::math::{from_db, to_db};
use crate::radar::Position;

/// One measurement takes this much signal, and at least so many CPIs.
const WINDOW_S: f64 = 0.1;
const FEWEST_CPIS: u64 = 16;
/// A detection within so many resolution cells is at the probe.
const AT_PROBE_CELLS: f64 = 0.6;
/// Magnitudes tell the SINR only above this. Noise alone reads 3 dB, and so does a fading echo.
const LEAST_DB: f64 = 10.0;
/// A figure this far under the detector's measures the echo's own changes, not the disturbance.
const UNSTEADY_DB: f64 = 8.0;

/// Why a figure is not an SINR.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Doubt {
    NoEcho,
    Fading,
    Faint,
}

/// What a measurement holds for: adaptation, and the probe's place or the track that moves it.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(super) struct Setting(bool, Option<Position>, Option<u64>);

impl Setting {
    pub fn new(controls: &Controls, follower: Follower) -> Self {
        Self(controls.adapt, controls.probe.filter(|_| controls.drift.is_none()), follower.track())
    }
}

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Sinr {
    setting: Setting,
    pub output_db: Option<f64>,
    pub plain_db: Option<f64>,
    pub doubt: Option<Doubt>,
}

impl Sinr {
    pub fn is_valid(&self) -> bool {
        self.output_db.is_some() && self.doubt.is_none()
    }

    /// This measurement, or an empty one if the controls have been turned since.
    pub fn under(self, setting: Setting) -> Self {
        if self.setting == setting { self } else { Self::default() }
    }
}

/// The readings of one measurement.
#[derive(Default)]
struct Window {
    /// With the controls' weights, and with none.
    meters: [SinrMeter; 2],
    readings: u64,
    /// The CPIs with a detection at the probe, and the sum of their SINRs.
    detected: u64,
    detected_sinr: f64,
}

impl Window {
    fn doubt(&self, output_db: Option<f64>) -> Option<Doubt> {
        let output_db = output_db?;
        if 4 * self.detected < self.readings {
            Some(Doubt::NoEcho)
        } else if output_db < to_db(self.detected_sinr / self.detected as f64) - UNSTEADY_DB {
            Some(Doubt::Fading)
        } else {
            (output_db < LEAST_DB).then_some(Doubt::Faint)
        }
    }
}

#[derive(Default)]
pub(super) struct Gauge {
    window: Window,
    /// CPIs that were under way when the probe took up its track.
    stale: usize,
    pub sinr: Sinr,
}

impl Gauge {
    pub fn add(&mut self, plan: &Plan, cpi: &Cpi, follower: Follower) {
        let setting = Setting::new(&cpi.controls, follower);
        if setting != self.sinr.setting {
            let stale = follower.track().map_or(0, |_| plan.layout.blocks());
            *self = Self { stale, sinr: Sinr { setting, ..Sinr::default() }, ..Self::default() };
        }
        if cpi.report.follows_seam {
            self.window = Window::default();
        }
        let Some((reading, probe)) = cpi.report.probe.zip(cpi.controls.probe) else { return };
        if let Some(stale) = self.stale.checked_sub(1) {
            self.stale = stale;
            return;
        }
        let (window, probe) = (&mut self.window, plan.cell(probe));
        window.meters[0].add(reading.adapted);
        window.meters[1].add(reading.plain);
        window.readings += 1;
        let cells = |position| plan.apart(plan.cell(position), probe).distance();
        if let Some(found) =
            cpi.report.detections.iter().find(|found| cells(found.position()) < AT_PROBE_CELLS)
        {
            window.detected += 1;
            window.detected_sinr += from_db(found.sinr_db);
        }
        if window.readings >= FEWEST_CPIS.max((WINDOW_S / plan.radar.cpi_s()) as u64) {
            // By magnitude, because a cell that is chosen by hand is never exact in Doppler.
            let [output_db, plain_db] =
                window.meters.map(|meter| meter.by_magnitude_db().filter(|db| db.is_finite()));
            self.sinr = Sinr { setting, output_db, plain_db, doubt: window.doubt(output_db) };
            *window = Window::default();
        }
    }
}
