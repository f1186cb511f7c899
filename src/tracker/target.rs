//! One thing that is followed, from its first sighting until it is given up.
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
/// Clutter repeats itself more often than chance would, so no one sighting counts for more than this.
const MOST_CREDIT: f64 = 4.0;
/// The chance that it is seen in a CPI is taken to lie between these; at first, at their middle.
const CHANCES: [f64; 2] = [0.3, 0.9];
/// It is lost after a run of misses that is this unlikely, as a logarithm.
const LOST_RUN: f64 = -9.2;
/// The sightings over which its level is averaged.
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
    pub first_cpi: u64,
    /// One bit for each of the latest CPIs that have been processed, set if it was seen; newest lowest.
    pub seen: u64,
    /// The CPIs that have been processed since its first sighting, and since its last.
    looks: u32,
    pub misses: u32,
    pub sightings: u32,
    /// Its mean SINR.
    pub level: f64,
    is_detected: bool,
    pub motion: Motion,
    pub verdict: Verdict,
}

impl Target {
    /// `odds` are those that the point is a new target.
    pub fn new(point: &Point, odds: f64, cpi: u64, scale: &Scale) -> Self {
        Self {
            standing: Standing::Tentative { score: odds.ln(), best: odds.ln() },
            first_cpi: cpi,
            seen: 1,
            looks: 1,
            misses: 0,
            sightings: 1,
            level: point.sinr,
            is_detected: point.is_detection,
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
            return (CHANCES[0] + CHANCES[1]) / 2.0;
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

    /// Takes its sighting in a CPI. One that `is_shared` with another track lies between the two.
    pub fn see(&mut self, point: &Point, affinity: f64, is_shared: bool, cpi: u64, scale: &Scale) {
        self.credit((affinity + (1.0 - self.chance()).ln()).min(MOST_CREDIT));
        let cpis = (cpi - self.motion.cpi) as f64;
        let variance = point.variance.map(|variance| variance + if is_shared { 0.25 } else { 0.0 });
        self.motion.update(&Point { variance, ..*point }, cpi, scale);
        if !is_shared {
            self.verdict.weigh_motion(&self.motion, cpis, scale);
        }
        (self.seen, self.misses) = (self.seen << 1 | 1, 0);
        (self.looks, self.sightings) =
            (self.looks.saturating_add(1), self.sightings.saturating_add(1));
        self.level += (point.sinr - self.level) / f64::from(self.sightings).min(LEVEL_MEMORY);
        self.is_detected = point.is_detection;
    }

    pub fn miss(&mut self) {
        self.credit((1.0 - self.chance()).ln());
        (self.seen, self.is_detected) = (self.seen << 1, false);
        (self.looks, self.misses) = (self.looks.saturating_add(1), self.misses.saturating_add(1));
    }

    fn credit(&mut self, gain: f64) {
        if let Standing::Tentative { score, best } = &mut self.standing {
            *score += gain;
            *best = best.max(*score);
        }
    }

    pub fn is_proven(&self) -> bool {
        matches!(self.standing, Standing::Tentative { score, .. } if score >= CONFIRMING_SCORE)
    }

    pub fn is_over(&self, scale: &Scale) -> bool {
        match self.standing {
            Standing::Tentative { score, best } => score < best - HOPELESS_FALL,
            Standing::Confirmed { .. } => f64::from(self.misses) > scale.coast_cpis,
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
            range_m: scale.range_m(forecast[RANGE].value),
            angle_deg,
            velocity_mps: velocity.cells * scale.cell_mps,
            suspect,
            related: related.flatten(),
            range_sd_m: deviation(&forecast[RANGE]) * scale.cell_m,
            angle_sd_deg,
            velocity_sd_mps: velocity.variance.sqrt() * scale.cell_mps,
            doppler_mps: scale.short(DOPPLER, doppler.value) * scale.cell_mps,
            closing_mps: closing.cells * scale.cell_mps,
            sinr_db: to_db(self.level),
            coasting: self.misses > 0,
            is_detected: self.is_detected,
        })
    }
}
