//! What a run has found so far, for its summary.

use crate::analysis::{SETTLING_CPIS, SinrMeter};
use crate::dsp::Report;
use crate::products::Sight;
use crate::radar::Radar;
use crate::tracker::Tracker;

pub(super) struct Findings {
    pub tracks: Tracker,
    pub cpis: u64,
    pub detections: u64,
    pub sight: Sight,
    pub adapted: SinrMeter,
    pub plain: SinrMeter,
}

impl Findings {
    pub fn new(radar: &Radar) -> Self {
        Self {
            tracks: Tracker::new(radar),
            cpis: 0,
            detections: 0,
            sight: Sight::default(),
            adapted: SinrMeter::default(),
            plain: SinrMeter::default(),
        }
    }

    pub fn add(&mut self, report: &Report) {
        self.cpis += 1;
        self.sight.add(&report.conditions);
        if let Some(reading) = report.probe.filter(|_| self.cpis > SETTLING_CPIS) {
            self.adapted.add(reading.adapted);
            self.plain.add(reading.plain);
        }
        self.detections += report.detections.len() as u64;
        report.detections.iter().for_each(|detection| self.tracks.follow(detection));
    }
}
