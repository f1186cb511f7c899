//! Keeps the newest report, moves a probe that follows a track, and measures its SINR.

use std::sync::Arc;

use super::Shared;
use super::follower::Follower;
use super::sinr::{Gauge, Setting, Sinr};
use crate::dsp::{Conditions, Controls, Cpi, Detection, Plan, Track};
use crate::error::lock;
use crate::products::Sight;

#[derive(Debug, Clone, Default)]
pub(super) struct Latest {
    /// None until a CPI has come out.
    pub cpi: Option<u64>,
    pub time_s: f64,
    pub detections: Vec<Detection>,
    pub tracks: Vec<Track>,
    pub conditions: Conditions,
    pub sight: Sight,
    /// How often a replay has looped or been scrubbed.
    pub seams: u64,
    sinr: Sinr,
}

impl Latest {
    pub fn new(plan: &Plan) -> Self {
        let most = plan.settings.detector.max_echoes;
        Self {
            detections: Vec::with_capacity(most),
            tracks: Vec::with_capacity(most),
            ..Self::default()
        }
    }

    /// The last measurement, or an empty one if the controls have been turned since.
    pub fn sinr(&self, controls: &Controls, follower: Follower) -> Sinr {
        self.sinr.under(Setting::new(controls, follower))
    }
}

pub(super) struct Observer {
    shared: Arc<Shared>,
    gauge: Gauge,
    sight: Sight,
    seams: u64,
}

impl Observer {
    pub fn new(shared: &Arc<Shared>) -> Self {
        Self { shared: shared.clone(), gauge: Gauge::default(), sight: Sight::default(), seams: 0 }
    }

    pub fn observe(&mut self, cpi: &Cpi) {
        let (shared, report) = (&*self.shared, &cpi.report);
        let (handles, mut follower) = (&shared.handles, lock(&shared.follower));
        self.gauge.add(&handles.plan, cpi, *follower);
        follower.update(&handles.plan, report, &mut lock(&handles.controls));
        drop(follower);
        self.sight.add(&report.conditions);
        self.seams += u64::from(report.follows_seam);
        // If a client is reading, the next CPI will do, unless there may be none.
        let latest = match handles.is_held() {
            true => Some(lock(&shared.latest)),
            false => shared.latest.try_lock().ok(),
        };
        if let Some(mut latest) = latest {
            (latest.cpi, latest.time_s) = (Some(report.cpi), report.time_s);
            (latest.conditions, latest.sinr) = (report.conditions, self.gauge.sinr);
            (latest.sight, latest.seams) = (self.sight, self.seams);
            latest.detections.clone_from(&report.detections);
            latest.tracks.clone_from(&report.tracks);
        }
    }
}
