//! Keeps the probe on a track.

use crate::dsp::{Controls, Drift, Plan, Report, Track};
use crate::radar::Position;

/// A probe that has lost its track moves on for this long, and for at least so many CPIs.
const SEEKING_S: f64 = 10.0;
const SEEKING_CPIS: f64 = 50.0;
/// It takes up a track that is within so many resolution cells.
const NEAR_CELLS: f64 = 1.0;

/// What moves the probe.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(super) enum Follower {
    #[default]
    Still,
    /// It waits for a track to appear at the probe, which drifts until this time.
    Seeking {
        until_s: f64,
    },
    Following(u64),
}

impl Follower {
    pub fn new(controls: &Controls) -> Self {
        if controls.drift.is_some() {
            Self::Seeking { until_s: f64::INFINITY }
        } else {
            Self::Still
        }
    }

    pub fn track(self) -> Option<u64> {
        if let Self::Following(track) = self { Some(track) } else { None }
    }

    pub fn follow(&mut self, plan: &Plan, track: &Track, controls: &mut Controls) {
        let since_s = track.time_s + plan.radar.cpi_s() / 2.0;
        // A false target's range need not move as its Doppler shift says.
        let closing_mps =
            if track.suspect.is_some() { track.closing_mps } else { track.velocity_mps };
        (controls.probe, controls.drift) =
            (Some(cell_of(plan, track)), Some(Drift { since_s, closing_mps }));
        (*self, *controls) = (Self::Following(track.track), controls.at(since_s, &plan.settings));
    }

    /// Moves the probe on after a CPI.
    pub fn update(&mut self, plan: &Plan, report: &Report, controls: &mut Controls) {
        let middle_s = report.time_s + plan.radar.cpi_s() / 2.0;
        let now = controls.at(middle_s, &plan.settings);
        let found = match (*self, now.probe) {
            (Self::Following(id), _) => report.tracks.iter().find(|track| track.track == id),
            (Self::Seeking { .. }, Some(probe)) => nearest(plan, &report.tracks, probe),
            _ => return,
        };
        if let Some(track) = found {
            return self.follow(plan, track, controls);
        }
        let until_s = match *self {
            Self::Seeking { until_s } => until_s,
            _ => middle_s + SEEKING_S.max(SEEKING_CPIS * plan.radar.cpi_s()),
        };
        *self = Self::Seeking { until_s };
        // After a seam, the old motion says nothing of where the echo is.
        if middle_s > until_s || report.follows_seam {
            *controls = Controls { drift: None, ..now };
        }
    }
}

/// Where a track's echo is: at the Doppler shift that is measured, in the alias of its velocity.
fn cell_of(plan: &Plan, track: &Track) -> Position {
    let radar = &plan.radar;
    let off_mps = radar.velocity_mps(radar.doppler(track.doppler_mps - track.velocity_mps));
    Position { velocity_mps: track.velocity_mps + off_mps, ..track.position() }
}

fn nearest<'a>(plan: &Plan, tracks: &'a [Track], probe: Position) -> Option<&'a Track> {
    let cells = |track| plan.radar.cells_apart(cell_of(plan, track), probe);
    let near = tracks.iter().map(|track| (cells(track), track)).filter(|x| x.0 < NEAR_CELLS);
    near.min_by(|a, b| a.0.total_cmp(&b.0)).map(|x| x.1)
}
