//! A point echo as the receiver models it, and a peak that may be one.

use crate::numeric::math::{C32, wrap};
use crate::radar::MAX_ELEMENTS;

/// Atoms that describe a point echo: its shape, and its slopes by delay, Doppler, transmit phase
/// and receive phase.
pub(crate) const POINT_ATOMS: usize = 5;
/// Atoms for distortion besides one for each element: a drift, six delayed copies, a range walk.
pub(crate) const RESPONSE_ATOMS: usize = 8;
const MAX_ATOMS: usize = POINT_ATOMS + RESPONSE_ATOMS + 2 * MAX_ELEMENTS;

/// A position in the receiver's own units.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Cell {
    /// Gates after the latest pulse.
    pub delay: f64,
    /// Whole PRIs of delay on top of that: the ambiguity number.
    pub ambiguity: i32,
    /// Turns from one element to the next.
    pub spatial: f64,
    /// Turns from one pulse to the next.
    pub doppler: f64,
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
        }
    }
}

/// A cell of the search that crossed its threshold.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Peak {
    pub cell: Cell,
    /// Over the noise that the weights expect; 0 for no peak.
    pub power: f32,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Echo {
    /// The best estimate of where it is.
    pub cell: Cell,
    /// Where its atoms were made; `weights` carry the last small step from there to `cell`.
    pub anchor: Cell,
    /// One for each atom. The first is the echo's amplitude.
    pub weights: [C32; MAX_ATOMS],
    /// Its energy over the noise that the weights expect.
    pub power: f64,
    /// The part of that which no other echo can explain.
    pub significance: f64,
    /// Whether it has been subtracted from the weighted windows.
    pub removed: bool,
    /// Whether its model includes channel errors.
    pub distorted: bool,
    /// How many times running it has been found to need them.
    pub proofs: u8,
    /// Fits left before it is checked again for being a neighbour's distortion.
    pub trust: u8,
    /// How often it has been carried over from an earlier CPI.
    pub age: u8,
    /// Marks the echo that is being tried.
    pub on_trial: bool,
}

impl Echo {
    pub fn at(cell: Cell) -> Self {
        Self {
            cell,
            anchor: cell,
            weights: [C32::ZERO; MAX_ATOMS],
            power: 0.0,
            significance: 0.0,
            removed: false,
            distorted: false,
            proofs: 0,
            trust: 0,
            age: 0,
            on_trial: false,
        }
    }
}
