//! What two tracks are to each other: one target twice, a target and its copy, or strangers.

use super::axis::Estimate;
use super::escort::TOLERANCES;
use super::motion::Speed;
use super::scale::{ANGLE, DOPPLER, RANGE, Scale};
use super::target::{Standing, Target};
use super::verdict::{ALLOWANCE, SIGMAS};
use crate::dsp::Suspicion;

/// Two echoes that part are told apart within this many lobes in range, and half a cell in angle.
const PARTING_LOBES: f64 = 1.5;
/// Tracks that are known less well than this, in cells, could be alike by chance.
const WELL_KNOWN: f64 = 0.1;
/// A target that is found again may have changed its Doppler by this much more than was foreseen.
const SWERVE_CELLS: f64 = 2.0;
/// A copy needs this much more power than the echo to draw a tracker's gate away.
const CAPTURING: f64 = 2.0;

/// A confirmed or proven target, as it stands in one CPI.
#[derive(Clone, Copy)]
pub(super) struct Member {
    pub index: usize,
    at: [Estimate; 3],
    closing: Speed,
    /// Within their periods.
    range: f64,
    pub doppler: f64,
}

/// What a target that has just been proven is to an older one.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Kin {
    /// The same target, found again.
    Heir,
    /// The same target, in the CPIs in which it was measured wrongly.
    Ghost,
    /// A copy that has come out of the older one.
    Copy,
    /// The real target, which a copy has drawn the older track away from.
    Original,
}

impl Member {
    pub fn new(index: usize, target: &Target, cpi: u64, scale: &Scale) -> Self {
        let at = target.motion.forecast(cpi, scale);
        Self {
            index,
            at,
            closing: target.motion.closing(&at[DOPPLER], scale),
            range: scale.range_m(at[RANGE].value) / scale.cell_m,
            doppler: scale.short(DOPPLER, at[DOPPLER].value),
        }
    }

    /// How far it is from another along an axis, and the standard deviation of that.
    fn apart(&self, other: &Self, axis: usize, scale: &Scale) -> (f64, f64) {
        let (a, b) = (self.at[axis], other.at[axis]);
        (scale.short(axis, a.value - b.value).abs(), (a.variance + b.variance).sqrt())
    }

    /// In cells, over all three axes.
    pub fn distance(&self, other: &Self, scale: &Scale) -> f64 {
        (0..3).map(|axis| self.apart(other, axis, scale).0.powi(2)).sum::<f64>().sqrt()
    }

    fn is_within(&self, other: &Self, axis: usize, cells: f64, scale: &Scale) -> bool {
        let (apart, deviation) = self.apart(other, axis, scale);
        apart < cells + (SIGMAS * deviation).min(2.0)
    }

    fn closes_like(&self, other: &Self) -> bool {
        let deviation = (self.closing.variance + other.closing.variance).sqrt();
        (self.closing.cells - other.closing.cells).abs() < ALLOWANCE + SIGMAS * deviation
    }

    /// What this new one is to an `old` one, if anything.
    pub fn kin(&self, old: &Self, targets: &[Target], scale: &Scale) -> Option<Kin> {
        let (child, parent) = (&targets[self.index], &targets[old.index]);
        let is_beside = |lobes: f64| {
            self.is_within(old, RANGE, lobes * scale.lobe, scale)
                && self.is_within(old, ANGLE, 0.5, scale)
        };
        if child.seen & parent.seen == 0 {
            if parent.motion.cpi < child.motion.first_cpi {
                let (apart, deviation) = self.apart(old, DOPPLER, scale);
                let is_alike = is_beside(1.0) && apart < SWERVE_CELLS + SIGMAS * deviation;
                return is_alike.then_some(Kin::Heir);
            }
            // A wrong ambiguity number moves an echo by whole PRIs, and in angle and Doppler too.
            let pri = scale.periods[RANGE] / scale.radar.book().ambiguities() as f64;
            let pris = (self.at[RANGE].value - old.at[RANGE].value) / pri;
            return ((pris - pris.round()).abs() * pri < scale.lobe).then_some(Kin::Ghost);
        }
        let Standing::Confirmed { since_cpi, .. } = parent.standing else { return None };
        if since_cpi >= child.motion.first_cpi || !is_beside(PARTING_LOBES) {
            return None;
        }
        if child.level > CAPTURING * parent.level {
            return Some(Kin::Copy);
        }
        let off_course = |member: &Self| {
            scale.short(DOPPLER, member.at[DOPPLER].value - parent.verdict.course).abs()
        };
        let has_left = off_course(old) > off_course(self) + 0.25
            || parent.verdict.is_drifting() && off_course(self) < 1.0;
        (parent.level > CAPTURING * child.level && has_left).then_some(Kin::Original)
    }

    /// Whether the two have been taking turns at one echo for as long as they remember.
    pub fn is_twin(&self, other: &Self, targets: &[Target], scale: &Scale) -> bool {
        let (a, b) = (&targets[self.index], &targets[other.index]);
        a.seen & b.seen == 0
            && a.seen != 0
            && b.seen != 0
            && (0..3).all(|axis| self.apart(other, axis, scale).0 < 0.5)
            && self.closes_like(other)
    }

    /// Whether it is behind a `leader` that is not false itself, and is like it in all else. Things
    /// at rest share no motion, and ranges alone tell a speed too roughly.
    pub fn may_follow(&self, leader: &Self, targets: &[Target], scale: &Scale) -> bool {
        let is_same = |axis: usize, cells: f64| {
            let (apart, deviation) = self.apart(leader, axis, scale);
            !scale.is_measured[axis] || deviation < WELL_KNOWN && apart < cells + SIGMAS * deviation
        };
        let is_moving = |speed: Speed| speed.cells.abs() > SIGMAS * speed.variance.sqrt();
        let Estimate { value, variance, .. } = self.at[DOPPLER];
        let is_false =
            |found| matches!(found, (Suspicion::DopplerMismatch | Suspicion::PulledOff, _));
        let [same_angle, same_doppler] = TOLERANCES[0];
        scale.is_measured[DOPPLER]
            && is_same(DOPPLER, same_doppler)
            && is_same(ANGLE, same_angle)
            && self.closes_like(leader)
            && (value.abs() > same_doppler + SIGMAS * variance.sqrt() || is_moving(self.closing))
            && self.behind(leader) > 0.5
            && !targets[leader.index].verdict.suspicion().is_some_and(is_false)
    }

    /// In cells, as their ranges are given out.
    pub fn behind(&self, leader: &Self) -> f64 {
        self.range - leader.range
    }
}
