//! What two tracks are to each other: one target twice, a target and its copy, or strangers.

use super::axis::Estimate;
use super::motion::Speed;
use super::scale::{ANGLE, DOPPLER, RANGE, Scale};
use super::target::{Standing, Target};
use super::verdict::{ALLOWANCE, SIGMAS};
use crate::dsp::Suspicion;

/// An echo and its copy share their angle and their Doppler to within these many cells, and their
/// errors. Of 60 unrelated targets in a beam with 64 Doppler cells, two do so one time in five.
const SAME_ANGLE: f64 = 0.03;
const SAME_DOPPLER: f64 = 0.075;
/// Tracks that are known less well than this, in cells, could match by chance.
const WELL_KNOWN: f64 = 0.06;
/// Two echoes that part are told apart within this many range cells, and half an angle cell.
const PARTING_CELLS: f64 = 1.5;
/// A copy needs this much more power than the echo to draw a tracker's gate away.
const CAPTURING: f64 = 2.0;

/// A confirmed or proven target, as it stands in one CPI.
#[derive(Clone, Copy)]
pub(super) struct Member {
    pub index: usize,
    at: [Estimate; 3],
    closing: Speed,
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
        Self { index, at, closing: target.motion.closing(&at[DOPPLER], scale) }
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
        let is_beside = |cells: f64| {
            self.is_within(old, RANGE, cells, scale) && self.is_within(old, ANGLE, 0.5, scale)
        };
        if child.seen & parent.seen == 0 {
            if parent.motion.cpi < child.first_cpi {
                return is_beside(1.0).then_some(Kin::Heir);
            }
            // A wrong ambiguity number moves an echo by whole PRIs, and in angle and Doppler too.
            let pri = scale.periods[RANGE] / scale.radar.ambiguities() as f64;
            let pris = (self.at[RANGE].value - old.at[RANGE].value) / pri;
            return ((pris - pris.round()).abs() * pri < 1.0).then_some(Kin::Ghost);
        }
        let Standing::Confirmed { since_cpi, .. } = parent.standing else { return None };
        if since_cpi >= child.first_cpi || !is_beside(PARTING_CELLS) {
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

    /// Whether it keeps station behind a `leader`, as a delayed copy of that echo would. Things at
    /// rest share no motion.
    pub fn follows(&self, leader: &Self, targets: &[Target], scale: &Scale) -> bool {
        let is_same = |axis: usize, cells: f64| {
            let (apart, deviation) = self.apart(leader, axis, scale);
            !scale.is_measured[axis] || deviation < WELL_KNOWN && apart < cells + SIGMAS * deviation
        };
        let is_moving = |speed: Speed| speed.cells.abs() > SIGMAS * speed.variance.sqrt();
        let Estimate { value, variance, .. } = self.at[DOPPLER];
        let is_false =
            |found| matches!(found, (Suspicion::DopplerMismatch | Suspicion::PulledOff, _));
        is_same(DOPPLER, SAME_DOPPLER)
            && is_same(ANGLE, SAME_ANGLE)
            && self.closes_like(leader)
            && (value.abs() > SAME_DOPPLER + SIGMAS * variance.sqrt() || is_moving(self.closing))
            && self.range_m(scale) > leader.range_m(scale) + 0.5 * scale.cell_m
            && !targets[leader.index].verdict.suspicion().is_some_and(is_false)
    }

    pub fn range_m(&self, scale: &Scale) -> f64 {
        scale.range_m(self.at[RANGE].value)
    }

    /// Its Doppler, from 0 to the period.
    pub fn doppler(&self, scale: &Scale) -> f64 {
        self.at[DOPPLER].value.rem_euclid(scale.periods[DOPPLER])
    }
}
