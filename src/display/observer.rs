//! Keeps the newest report, and measures the probe's SINR from every CPI.

use std::sync::Arc;

use super::Shared;
use crate::analysis::SinrMeter;
use crate::dsp::{Conditions, Controls, Cpi, Detection, Plan};
use crate::products::Sight;
use crate::radar::Position;

/// One measurement of SINR takes this much signal, and at least so many CPIs.
const WINDOW_S: f64 = 0.1;
const FEWEST_CPIS: u64 = 16;

/// A measurement at the probe, and the settings that it was made with.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Sinr {
    setting: (bool, Option<Position>),
    pub output_db: Option<f64>,
    pub plain_db: Option<f64>,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Latest {
    /// None until a CPI has come out.
    pub cpi: Option<u64>,
    pub time_s: f64,
    pub detections: Vec<Detection>,
    pub conditions: Conditions,
    pub sight: Sight,
    sinr: Sinr,
}

impl Latest {
    pub fn new(plan: &Plan) -> Self {
        Self {
            detections: Vec::with_capacity(plan.settings.detector.max_echoes),
            ..Self::default()
        }
    }

    /// The last measurement, or an empty one if the controls have been turned since.
    pub fn sinr(&self, controls: Controls) -> Sinr {
        if self.sinr.setting == (controls.adapt, controls.probe) {
            self.sinr
        } else {
            Sinr::default()
        }
    }
}

pub(super) struct Observer {
    shared: Arc<Shared>,
    window_cpis: u64,
    /// The readings of the window under way: with the controls' weights, and with none.
    meters: [SinrMeter; 2],
    readings: u64,
    sight: Sight,
    sinr: Sinr,
}

impl Observer {
    pub fn new(shared: &Arc<Shared>) -> Self {
        Self {
            shared: shared.clone(),
            window_cpis: FEWEST_CPIS.max((WINDOW_S / shared.handles.plan.radar.cpi_s()) as u64),
            meters: Default::default(),
            readings: 0,
            sight: Sight::default(),
            sinr: Sinr::default(),
        }
    }

    pub fn observe(&mut self, cpi: &Cpi) {
        self.measure(cpi);
        self.sight.add(&cpi.report.conditions);
        // If a client is reading, the next CPI will do.
        if let Ok(mut latest) = self.shared.latest.try_lock() {
            let report = &cpi.report;
            (latest.cpi, latest.time_s) = (Some(report.cpi), report.time_s);
            (latest.conditions, latest.sinr) = (report.conditions, self.sinr);
            latest.sight = self.sight;
            latest.detections.clone_from(&report.detections);
        }
    }

    fn measure(&mut self, cpi: &Cpi) {
        let setting = (cpi.controls.adapt, cpi.controls.probe);
        if setting != self.sinr.setting {
            self.sinr = Sinr { setting, ..Sinr::default() };
            (self.meters, self.readings) = Default::default();
        }
        let Some(reading) = cpi.report.probe else { return };
        self.meters[0].add(reading.adapted);
        self.meters[1].add(reading.plain);
        self.readings += 1;
        if self.readings == self.window_cpis {
            // By magnitude, because a cell that is chosen by hand is never exact in Doppler.
            [self.sinr.output_db, self.sinr.plain_db] =
                self.meters.map(|meter| meter.by_magnitude_db().filter(|db| db.is_finite()));
            (self.meters, self.readings) = Default::default();
        }
    }
}
