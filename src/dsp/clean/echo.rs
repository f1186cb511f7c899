//! An echo as the receiver has fitted it.

use crate::dsp::cell::Cell;
use crate::dsp::clean::atoms::{Errors, MAX_ATOMS, Order};
use crate::dsp::detector::cfar::Surroundings;
use crate::numeric::math::C32;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Echo {
    /// The best estimate of where it is.
    pub cell: Cell,
    /// Where its atoms were made, and with how many delays; `weights` carry the last small step
    /// from there to `cell`.
    pub anchor: Cell,
    pub nodes: usize,
    /// The power that they were made for.
    pub expected: f64,
    /// One for each atom. The first is the echo's amplitude.
    pub weights: [C32; MAX_ATOMS],
    /// Its energy over the noise that the weights expect.
    pub power: f64,
    /// The part of that which no other echo can explain.
    pub significance: f64,
    pub errors: Errors,
    /// Which of the model's shapes is its own.
    pub slot: usize,
    /// Whether it has been subtracted from the residual, and whether with its distortions.
    pub removed: bool,
    pub distorted: bool,
    /// The energy by which its fit may be out, since it or its neighbours have changed.
    pub stale: f64,
    /// The earlier CPIs through which it has been carried.
    pub age: u32,
    pub surroundings: Surroundings,
}

impl Echo {
    pub fn new(cell: Cell, power: f64, surroundings: Surroundings) -> Self {
        Self {
            cell,
            anchor: cell,
            nodes: 1,
            expected: power,
            weights: [C32::ZERO; MAX_ATOMS],
            power,
            significance: power,
            errors: Errors::default(),
            slot: 0,
            removed: false,
            distorted: false,
            stale: power,
            age: 0,
            surroundings,
        }
    }

    /// What its weights belong to.
    pub fn order(&self, cpi: u64) -> Order {
        Order {
            distorted: self.distorted,
            power: self.expected,
            ..Order::point(cpi, self.anchor, self.nodes)
        }
    }

    pub fn has_errors(&self) -> bool {
        self.errors.iter().any(|&error| error > 0.0)
    }

    /// The same echo, to be fitted afresh at `cell` in a later CPI.
    pub fn carried(&self, cell: Cell) -> Self {
        let fresh = Self::new(cell, self.power, self.surroundings);
        Self { errors: self.errors, slot: self.slot, age: self.age.saturating_add(1), ..fresh }
    }
}
