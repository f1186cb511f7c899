//! The evidence that one track is a repeater's false target.

use super::escort::Escort;
use super::motion::Motion;
use super::scale::{DOPPLER, Scale, WANDER};
use crate::dsp::Suspicion;

/// Doppler and range rate may differ by this many velocity cells: a clutter notch or a neighbour
/// can pull an echo's Doppler that far.
pub(super) const ALLOWANCE: f64 = 0.5;
/// The standard deviations that make a difference real.
pub(super) const SIGMAS: f64 = 3.0;
/// A track must keep station behind another for this share of the coasting time, and so many CPIs.
const DWELL_SHARE: f64 = 0.125;
const LEAST_DWELL_CPIS: f64 = 16.0;
/// The coasting times over which its course is remembered.
const COURSE_COASTS: f64 = 2.0;

/// Evidence that builds up and drains away. It must reach 1 to count, and then 0 to cease to.
#[derive(Debug, Clone, Copy, Default)]
struct Evidence {
    weight: f64,
    holds: bool,
}

impl Evidence {
    fn add(&mut self, weight: f64) {
        self.weight = (self.weight + weight).clamp(0.0, 2.0);
        self.holds = self.weight >= 1.0 || self.holds && self.weight > 0.0;
    }
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Verdict {
    mismatch: Evidence,
    /// Its Doppler, averaged over the time before any pull-off had got far; and over how many CPIs.
    pub course: f64,
    course_cpis: f64,
    pub pulled_off: Option<u64>,
    following: Evidence,
    /// The last track that it kept station behind.
    leader: Option<u64>,
    pub escort: Option<Escort>,
}

impl Verdict {
    pub fn new(doppler: f64) -> Self {
        let none = Evidence::default();
        Self {
            mismatch: none,
            course: doppler,
            course_cpis: 1.0,
            pulled_off: None,
            following: none,
            leader: None,
            escort: None,
        }
    }

    /// Takes over what an `old` track of the same target has shown beside other tracks. Its own
    /// motion it can show again.
    pub fn inherit(&mut self, old: &Self) {
        let Self { mismatch, course, course_cpis, .. } = *self;
        *self = Self { mismatch, course, course_cpis, ..*old };
    }

    /// After a plot, so many `cpis` after the last.
    pub fn weigh_motion(&mut self, motion: &Motion, cpis: f64, scale: &Scale) {
        if !scale.is_measured[DOPPLER] {
            return;
        }
        self.course_cpis = (self.course_cpis + 1.0).min(1.0 + COURSE_COASTS * scale.coast_cpis);
        self.course += (motion.doppler() - self.course) / self.course_cpis;
        // Velocities are scaled by the carrier and to first order in v/c; an echo's Doppler is neither.
        let (radar, mismatch) = (&scale.radar, motion.mismatch(scale));
        let speed = motion.speed(scale).abs();
        let inexact = (radar.band_centre_hz() / radar.carrier_hz - 1.0).abs()
            + speed * scale.cell_mps / radar.propagation_mps;
        let least = ALLOWANCE + inexact * speed + SIGMAS * mismatch.variance.sqrt();
        self.mismatch.add(match mismatch.cells.abs() > least {
            // What happened while it was unseen is not known well enough to count in full.
            true => (mismatch.cells.abs() * scale.walk * cpis / WANDER).min(0.25),
            false => -cpis / scale.coast_cpis.max(LEAST_DWELL_CPIS),
        });
    }

    /// Notes the track, if any, behind which it has kept station in this CPI.
    pub fn weigh_station(&mut self, leader: Option<u64>, scale: &Scale) {
        let share = 1.0 / (DWELL_SHARE * scale.coast_cpis).max(LEAST_DWELL_CPIS);
        self.following.add(if leader.is_some() { share } else { -share });
        self.leader = leader.or(self.leader);
    }

    /// Whether its range has begun to run from its Doppler.
    pub fn is_drifting(&self) -> bool {
        self.mismatch.weight > 0.0
    }

    /// The firmest reason, and the other track that it concerns.
    pub fn suspicion(&self) -> Option<(Suspicion, Option<u64>)> {
        match (self.mismatch.holds, self.pulled_off, self.following.holds) {
            (true, other, _) => Some((Suspicion::DopplerMismatch, other)),
            (_, Some(other), _) => Some((Suspicion::PulledOff, Some(other))),
            (_, _, true) => Some((Suspicion::FollowsNearer, self.leader)),
            _ => None,
        }
    }
}
