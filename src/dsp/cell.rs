//! A position in the receiver's own units.

use crate::numeric::math::wrap;

/// Where an echo is at the middle of a CPI, and how that changes.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Cell {
    /// Gates after the latest pulse.
    pub delay: f64,
    /// Whole PRIs of delay on top of that.
    pub ambiguity: i32,
    /// Turns from one element to the next.
    pub spatial: f64,
    /// Turns from one pulse to the next.
    pub doppler: f64,
    /// Gates that the delay gains from the middle of the CPI to its end.
    pub walk: f64,
    /// Turns that a change of speed adds to the phase over the same time.
    pub acceleration: f64,
}

impl Cell {
    /// The same echo with its delay inside one PRI of `gates`, and its ambiguity number among the
    /// `ambiguities` that can be told apart. Up to `doubt` gates early counts as no range.
    pub fn folded(self, gates: usize, ambiguities: usize, doubt: f64) -> Self {
        let pris = ((self.delay + doubt) / gates as f64).floor();
        Self {
            delay: self.delay - pris * gates as f64,
            ambiguity: (self.ambiguity + pris as i32).rem_euclid(ambiguities as i32),
            spatial: wrap(self.spatial),
            doppler: wrap(self.doppler),
            ..self
        }
    }
}

/// How far apart two cells are along each axis, in resolution cells.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Apart {
    pub range: f64,
    pub angle: f64,
    pub doppler: f64,
}

impl Apart {
    pub fn distance(self) -> f64 {
        (self.range.powi(2) + self.angle.powi(2) + self.doppler.powi(2)).sqrt()
    }

    /// Whether they can differ only in Doppler.
    pub fn shares_place(self) -> bool {
        self.range.max(self.angle) < 0.5
    }
}
