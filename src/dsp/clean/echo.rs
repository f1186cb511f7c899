//! Echoes as the receiver has fitted them.

use crate::dsp::cell::Cell;
use crate::dsp::clean::atoms::{BasisSpec, Errors, MAX_ATOMS};
use crate::dsp::plan::Plan;
use crate::dsp::reference_levels::ReferenceLevels;
use crate::numeric::math::C32;

/// One CPI's echoes.
pub(crate) struct Echoes {
    pub fitted: Vec<Echo>,
    /// The fits that were too poor to use.
    pub retracted: Vec<Echo>,
    /// Whether no CPI came before, so that none could be carried over.
    pub is_first: bool,
    /// Whether fits have long been poor, so that only the likely ones are tried.
    pub is_cautious: bool,
}

impl Echoes {
    pub fn new(plan: &Plan) -> Self {
        let [fitted, retracted] = [plan.settings.detector.max_echoes; 2].map(Vec::with_capacity);
        Self { fitted, retracted, is_first: true, is_cautious: false }
    }
}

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
    /// Which of the model's bases is its own.
    pub slot: usize,
    /// Whether it has been subtracted from the residual, and whether with its distortions.
    pub removed: bool,
    pub distorted: bool,
    /// The energy by which its fit may be out, since it or its neighbours have changed.
    pub stale: f64,
    /// The earlier CPIs through which it has been carried.
    pub age: u32,
    pub reference: ReferenceLevels,
}

impl Echo {
    pub fn new(cell: Cell, power: f64, reference: ReferenceLevels) -> Self {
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
            reference,
        }
    }

    /// Names the atoms that its weights belong to.
    pub fn spec(&self, cpi: u64) -> BasisSpec {
        BasisSpec {
            distorted: self.distorted,
            power: self.expected,
            ..BasisSpec::point(cpi, self.anchor, self.nodes)
        }
    }

    pub fn has_errors(&self) -> bool {
        self.errors.iter().any(|&error| error > 0.0)
    }

    /// The same echo, to be fitted afresh at `cell` in a later CPI.
    pub fn carried(&self, cell: Cell) -> Self {
        let fresh = Self::new(cell, self.power, self.reference);
        Self { errors: self.errors, slot: self.slot, age: self.age.saturating_add(1), ..fresh }
    }
}
