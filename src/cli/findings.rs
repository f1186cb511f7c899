//! What a run has found so far, for its summary, in bounded memory.

use std::collections::BTreeMap;

use crate::analysis::{Pursuit, SETTLING_CPIS, SinrMeter};
use crate::dsp::{Detection, Report, Track};
use crate::numeric::math::C64;
use crate::products::Sight;

/// Beyond this many tracks, the shorter half of those that have ended are forgotten.
const MOST_HISTORIES: usize = 4096;

/// One track over its life.
pub(super) struct History {
    /// Its last row that was not coasting.
    pub last: Track,
    /// The start of the CPI in which it was confirmed.
    pub first_s: f64,
    /// The CPIs in which it was seen, and the last in which it was a track.
    pub seen: u64,
    latest_cpi: u64,
    sinr_db_sum: f64,
}

impl History {
    pub fn sinr_db(&self) -> f64 {
        self.sinr_db_sum / self.seen.max(1) as f64
    }
}

#[derive(Default)]
pub(super) struct Findings {
    pub histories: BTreeMap<u64, History>,
    /// All that there have been.
    pub tracks: u64,
    pub cpis: u64,
    pub detections: u64,
    /// Those of the latest CPI, for a run that is too short for tracks.
    pub latest: Vec<Detection>,
    pub sight: Sight,
    pub adapted: SinrMeter,
    pub plain: SinrMeter,
    pub pursuit: Option<Pursuit>,
    /// The power of the pursuit's corrections, summed over the readings.
    pub steadying_power: f64,
}

impl Findings {
    pub fn new(pursuit: Option<Pursuit>) -> Self {
        Self { pursuit, ..Self::default() }
    }

    pub fn add(&mut self, report: &Report) {
        self.cpis += 1;
        self.sight.add(&report.conditions);
        let turned =
            self.pursuit.map_or(Some(C64::ONE), |pursuit| pursuit.correction(report.time_s));
        if let Some((reading, turned)) =
            report.probe.zip(turned).filter(|_| self.cpis > SETTLING_CPIS)
        {
            self.adapted.add(reading.adapted * turned);
            self.plain.add(reading.plain * turned);
            self.steadying_power += turned.norm_sqr();
        }
        self.detections += report.detections.len() as u64;
        self.latest.clone_from(&report.detections);
        report.tracks.iter().for_each(|track| self.follow(track));
        if self.histories.len() > MOST_HISTORIES {
            let mut lives: Vec<u64> = self.histories.values().map(|history| history.seen).collect();
            let middle = *lives.select_nth_unstable(MOST_HISTORIES / 2).1;
            self.histories.retain(|_, x| x.seen > middle || x.latest_cpi == report.cpi);
        }
    }

    fn follow(&mut self, track: &Track) {
        let history = self.histories.entry(track.track).or_insert_with(|| {
            self.tracks += 1;
            History {
                last: *track,
                first_s: track.time_s,
                seen: 0,
                latest_cpi: 0,
                sinr_db_sum: 0.0,
            }
        });
        history.latest_cpi = track.cpi;
        if !track.coasting {
            (history.last, history.seen) = (*track, history.seen + 1);
            history.sinr_db_sum += track.sinr_db;
        }
    }
}
