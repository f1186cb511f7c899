//! One thing that is followed, from its first plot until it is given up.
//!
//! It is confirmed by a sequential test on its score, the log of the odds that it is real (Sittler,
//! "An optimal data association problem in surveillance theory").

use super::axis::Estimate;
use super::motion::Motion;
use super::scale::{ANGLE, DOPPLER, Point, RANGE, Scale};
use super::verdict::Verdict;
use crate::dsp::{Report, Suspicion, Track};
use crate::numeric::math::to_db;

/// Odds of a million to one confirm it, and it is given up at a hundredth of its best odds.
const CONFIRMING_SCORE: f64 = 13.8;
const HOPELESS_FALL: f64 = 4.6;
/// Clutter repeats itself more often than chance would, so no faint plot and no detection counts
/// for more than these.
const MOST_CREDITS: [f64; 2] = [3.0, 7.0];
/// The chance that it is seen in a CPI: before it is confirmed, and the least and the most after.
const FIRST_CHANCE: f64 = 0.7;
const CHANCES: [f64; 2] = [0.3, 0.9];
/// Something faint whose Doppler jumps about by this many times its variance is a spot of clutter.
const ERRATIC: f64 = 6.0;
/// It is lost after a run of misses that is this unlikely, as a logarithm.
const LOST_RUN: f64 = -9.2;
/// A young track coasts for no more than this many CPIs for each of its plots.
const COAST_PER_PLOT: f64 = 3.0;
/// The plots over which its level and its jitter are averaged.
const LEVEL_MEMORY: f64 = 16.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Standing {
    Tentative {
        score: f64,
        best: f64,
    },
    Confirmed {
        id: u64,
        since_cpi: u64,
    },
    /// Another target has taken its place.
    Ended,
}

#[derive(Debug, Clone)]
pub(super) struct Target {
    pub standing: Standing,
    /// One bit for each of the latest CPIs that have been processed, set if it was seen; newest lowest.
    pub seen: u64,
    /// The CPIs that have been processed since its first plot, and since its last.
    looks: u32,
    pub misses: u32,
    pub plots: u64,
    pub detections: u64,
    /// Its latest plot.
    pub point: Point,
    /// Its mean SINR.
    pub level: f64,
    /// The mean square surprise in its faint plots' Doppler, over what noise would give.
    jitter: f64,
    pub motion: Motion,
    pub verdict: Verdict,
}

impl Target {
    /// `odds` are those that the point is a new target.
    pub fn new(point: &Point, odds: f64, cpi: u64, scale: &Scale) -> Self {
        Self {
            standing: Standing::Tentative { score: odds.ln(), best: odds.ln() },
            seen: 1,
            looks: 1,
            misses: 0,
            plots: 1,
            detections: point.is_detection.into(),
            point: *point,
            level: point.sinr,
            jitter: 0.0,
            motion: Motion::new(point, cpi, scale),
            verdict: Verdict::new(point.at[DOPPLER]),
        }
    }

    pub fn id(&self) -> Option<u64> {
        match self.standing {
            Standing::Confirmed { id, .. } => Some(id),
            Standing::Tentative { .. } | Standing::Ended => None,
        }
    }

    /// That of being seen in a CPI.
    fn chance(&self) -> f64 {
        if self.id().is_none() {
            return FIRST_CHANCE;
        }
        let before = self.seen.checked_shr(self.misses).unwrap_or(0);
        let looks = (self.looks - self.misses).min(u64::BITS.saturating_sub(self.misses)).max(1);
        (f64::from(before.count_ones()) / f64::from(looks)).clamp(CHANCES[0], CHANCES[1])
    }

    /// Whether it has gone unseen for longer than chance explains. Noise would then lead it astray,
    /// so it takes nothing but detections.
    pub fn is_lost(&self) -> bool {
        self.misses > 0 && f64::from(self.misses) * (1.0 - self.chance()).ln() < LOST_RUN
    }

    /// The log of the odds that a point is this target, against its being missed and the point being
    /// part of a `background` of that density. Its SINR may stray far from its level, but seldom does.
    pub fn affinity(&self, point: &Point, background: f64, cpi: u64, scale: &Scale) -> f64 {
        let (chance, least) = (self.chance(), scale.faint.threshold.min(point.sinr));
        let strength = (self.level + least) / (self.level + point.sinr).powi(2);
        let density = self.motion.density(point, cpi, scale) * strength;
        (chance / (1.0 - chance) * density / background).ln()
    }

    /// Scores a plot, beside clutter that `repeats` so often in a CPI.
    pub fn credit_plot(&mut self, point: &Point, affinity: f64, repeats: f64) {
        let most =
            MOST_CREDITS[usize::from(point.is_detection)].min((self.chance() / repeats).ln());
        self.credit((affinity + (1.0 - self.chance()).ln()).min(most));
    }

    /// Takes its plot in a CPI. One that `is_shared` with another track lies between the two.
    pub fn see(&mut self, point: &Point, is_shared: bool, cpi: u64, scale: &Scale) {
        // A detection needs no such proof.
        let surprise = point.at[DOPPLER] - self.motion.forecast(cpi, scale)[DOPPLER].value;
        let jitter = scale.short(DOPPLER, surprise).powi(2) / (2.0 * point.variance[DOPPLER]);
        let is_proof = !point.is_detection && self.plots >= 2 && cpi - self.motion.cpi <= 4;
        let jitter = if is_proof { jitter.min(4.0 * ERRATIC) } else { 0.0 };
        self.jitter += (jitter - self.jitter) / (self.plots as f64).clamp(5.0, LEVEL_MEMORY);
        let cpis = (cpi - self.motion.cpi) as f64;
        let blur = [scale.lobe, 1.0, 1.0].map(|cells| if is_shared { cells / 2.0 } else { 0.0 });
        let variance =
            [RANGE, ANGLE, DOPPLER].map(|axis| point.variance[axis] + blur[axis].powi(2));
        self.motion.update(&Point { variance, ..*point }, cpi, scale);
        if !is_shared {
            self.verdict.weigh_motion(&self.motion, cpis, scale);
        }
        (self.seen, self.misses) = (self.seen << 1 | 1, 0);
        (self.looks, self.plots) = (self.looks.saturating_add(1), self.plots + 1);
        self.level += (point.sinr - self.level) / (self.plots as f64).min(LEVEL_MEMORY);
        (self.point, self.detections) = (*point, self.detections + u64::from(point.is_detection));
    }

    pub fn miss(&mut self) {
        self.credit((1.0 - self.chance()).ln());
        self.seen <<= 1;
        (self.looks, self.misses) = (self.looks.saturating_add(1), self.misses.saturating_add(1));
    }

    fn credit(&mut self, gain: f64) {
        if let Standing::Tentative { score, best } = &mut self.standing {
            *score += gain;
            *best = best.max(*score);
        }
    }

    /// Takes the place of an `old` track of the same target.
    pub fn inherit(&mut self, old: &mut Self) {
        self.standing = std::mem::replace(&mut old.standing, Standing::Ended);
        self.verdict.inherit(&old.verdict);
        self.plots += old.plots;
        self.detections += old.detections;
    }

    pub fn is_proven(&self) -> bool {
        matches!(self.standing, Standing::Tentative { score, .. } if score >= CONFIRMING_SCORE)
    }

    pub fn is_erratic(&self) -> bool {
        self.jitter > ERRATIC
    }

    pub fn is_over(&self, scale: &Scale) -> bool {
        match self.standing {
            _ if self.is_erratic() => true,
            Standing::Tentative { score, best } => score < best - HOPELESS_FALL,
            Standing::Confirmed { .. } => {
                f64::from(self.misses) > scale.coast_cpis.min(COAST_PER_PLOT * self.plots as f64)
            }
            Standing::Ended => true,
        }
    }

    /// Its row in a report, if it is confirmed.
    pub fn track(&self, report: &Report, scale: &Scale) -> Option<Track> {
        let (track, forecast) = (self.id()?, self.motion.forecast(report.cpi, scale));
        let (deviation, doppler) = (|x: &Estimate| x.variance.sqrt(), &forecast[DOPPLER]);
        let (angle_deg, angle_sd_deg) =
            scale.angle_deg(forecast[ANGLE].value, deviation(&forecast[ANGLE]));
        let (closing, unaliased) =
            (self.motion.closing(doppler, scale), self.motion.velocity(doppler, scale));
        let range = self.motion.refined(forecast[RANGE], report.cpi, scale);
        let (suspect, related) = self.verdict.suspicion().unzip();
        // A false Doppler shift says nothing of how many times it has folded.
        let is_unfounded = suspect == Some(Suspicion::DopplerMismatch)
            && unaliased.cells.abs() > scale.periods[DOPPLER] / 2.0;
        let velocity =
            if is_unfounded || !scale.is_measured[DOPPLER] { closing } else { unaliased };
        Some(Track {
            cpi: report.cpi,
            time_s: report.time_s,
            track,
            range_m: scale.range_m(range.value),
            angle_deg,
            velocity_mps: velocity.cells * scale.cell_mps,
            suspect,
            related: related.flatten(),
            range_sd_m: deviation(&range) * scale.cell_m,
            angle_sd_deg,
            velocity_sd_mps: velocity.variance.sqrt() * scale.cell_mps,
            doppler_mps: scale.short(DOPPLER, doppler.value) * scale.cell_mps,
            closing_mps: closing.cells * scale.cell_mps,
            sinr_db: to_db(self.level),
            coasting: self.misses > 0,
            detections: self.detections,
        })
    }
}
