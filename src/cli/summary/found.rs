//! The summary's tracks, each beside the simulated echo that it is.

use serde::Serialize;

use super::Evidence;
use crate::analysis::clean_bound_db;
use crate::cli::digits::to_suit;
use crate::cli::findings::{Findings, History};
use crate::dsp::{Detection, Suspicion};
use crate::radar::Position;
use crate::scene::PointEcho;

/// A run of fewer CPIs than this may end before even a strong echo is confirmed.
const SHORT_RUN: u64 = 16;
/// The moments of a track's life over which its bound is averaged, as its SINR is.
const MOMENTS: u32 = 64;

#[derive(Serialize)]
pub(super) struct Found {
    pub tracks: Vec<Track>,
    /// Those, and any that a long run has had to forget.
    pub track_count: u64,
    pub detections: u64,
    untracked_detections: u64,
    /// Only of a run that is too short for tracks.
    pub last_detections: Vec<Echo>,
    #[serde(skip)]
    pub has_truth: bool,
    #[serde(skip)]
    pub resolution: Position,
}

#[derive(Serialize)]
pub(super) struct Echo {
    /// The start of the CPI in which it was last seen.
    time_s: f64,
    pub range_m: f64,
    pub angle_deg: f64,
    pub velocity_mps: f64,
    pub sinr_db: f64,
    pub bound_db: Option<f64>,
    pub simulated_as: Option<&'static str>,
}

#[derive(Serialize)]
pub(super) struct Track {
    pub track: u64,
    #[serde(flatten)]
    pub echo: Echo,
    pub cpis_seen: u64,
    pub detections: u64,
    suspect: Option<Suspicion>,
    related: Option<u64>,
    doppler_mps: f64,
    closing_mps: f64,
    velocity_sd_mps: f64,
    may_be_aliased: bool,
    beyond_max_range: bool,
    pub remarks: Vec<String>,
}

impl Found {
    pub fn new(evidence: &Evidence) -> Self {
        let Findings { histories, tracks, cpis, detections, latest, .. } = evidence.findings;
        let is_short = histories.is_empty() && *cpis < SHORT_RUN;
        let echo = |x: &Detection| Echo::new(evidence, x.position(), [x.time_s; 2], x.sinr_db);
        let tracked = histories.values().map(|history| history.last.detections).sum();
        Self {
            tracks: histories.values().map(|history| Track::new(evidence, history)).collect(),
            track_count: *tracks,
            detections: *detections,
            untracked_detections: detections.saturating_sub(tracked),
            last_detections: latest.iter().filter(|_| is_short).map(echo).collect(),
            has_truth: !evidence.truth.is_empty(),
            resolution: evidence.plan.radar.resolution(),
        }
    }
}

impl Echo {
    /// It was seen in CPIs that start from `first_s` to `time_s`, and was `at` in the last.
    fn new(evidence: &Evidence, at: Position, [first_s, time_s]: [f64; 2], sinr_db: f64) -> Self {
        let radar = &evidence.plan.radar;
        let middle_s = time_s + radar.cpi_s() / 2.0;
        let echoes = evidence.truth.iter().filter(|echo| echo.spell.covers(time_s));
        let apart = echoes.map(|echo| {
            let then = echo.at(middle_s);
            // A track whose Doppler is false may be listed with its range rate.
            let closing = Position { velocity_mps: -echo.range_rate_mps, ..then };
            (radar.cells_apart(then, at).min(0.5 + radar.cells_apart(closing, at)), echo, then)
        });
        let truth = apart.filter(|x| x.0 < 1.0).min_by(|a, b| a.0.total_cmp(&b.0));
        let bound_db = truth.map(|(_, echo, then)| {
            let step_s = (time_s - first_s) / f64::from(MOMENTS);
            let level_db = |at| echo.level_db_at(radar, middle_s - (f64::from(at) + 0.5) * step_s);
            let mean_db = (0..MOMENTS).map(level_db).sum::<f64>() / f64::from(MOMENTS);
            clean_bound_db(radar, then.angle_deg, mean_db)
        });
        let Position { range_m, angle_deg, velocity_mps } = at;
        let simulated_as = truth.map(|(_, echo, _)| echo.kind);
        Self { time_s, range_m, angle_deg, velocity_mps, sinr_db, bound_db, simulated_as }
    }
}

impl Track {
    fn new(evidence: &Evidence, history: &History) -> Self {
        let (radar, last) = (&evidence.plan.radar, &history.last);
        let cell_mps = radar.resolution().velocity_mps;
        let [doppler, closing, doubt] = [last.doppler_mps, last.closing_mps, last.velocity_sd_mps]
            .map(|speed| to_suit(speed, cell_mps));
        let is_held = evidence.truth.iter().any(PointEcho::is_held);
        let other = last.related.unwrap_or_default();
        let suspect = last.suspect.map(|reason| match reason {
            Suspicion::DopplerMismatch => format!(
                "suspect: its Doppler shift says {doppler} m/s, but its ranges say {closing}{}",
                if is_held { ", as scene.hold_ranges has it" } else { "" }
            ),
            Suspicion::PulledOff => format!("suspect: it was pulled off track {other}"),
            Suspicion::FollowsNearer => {
                format!("suspect: it follows track {other}, at the same angle and speed")
            }
        });
        let period_mps = cell_mps * radar.pulses as f64;
        let has_doppler = radar.pulses > 1 && last.suspect != Some(Suspicion::DopplerMismatch);
        let may_be_aliased = has_doppler && last.velocity_sd_mps > period_mps / 10.0;
        let alias = if may_be_aliased {
            Some(format!(
                "its velocity may be aliased: the ranges have told it only to ±{doubt} m/s"
            ))
        } else {
            (has_doppler && last.velocity_mps.abs() > period_mps / 2.0).then(|| {
                format!("unaliased by its ranges; its Doppler shift alone says {doppler} m/s")
            })
        };
        let most_m = evidence.plan.settings.detector.max_range_m;
        let beyond_max_range = most_m.is_some_and(|most_m| last.range_m > most_m);
        let beyond = beyond_max_range.then(|| "beyond the maximum range".to_owned());
        Self {
            track: last.track,
            echo: Echo::new(
                evidence,
                last.position(),
                [history.first_s, last.time_s],
                history.sinr_db(),
            ),
            cpis_seen: history.seen,
            detections: last.detections,
            suspect: last.suspect,
            related: last.related,
            doppler_mps: last.doppler_mps,
            closing_mps: last.closing_mps,
            velocity_sd_mps: last.velocity_sd_mps,
            may_be_aliased,
            beyond_max_range,
            remarks: [suspect, alias, beyond].into_iter().flatten().collect(),
        }
    }
}
