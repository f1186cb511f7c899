//! Every vector of the model: a Kronecker product of three phase ramps.

use crate::numeric::math::{C64, ramp, sinc, turn, wrap};

/// Transmit channels, receive elements and pulses.
pub(super) type Shape = [usize; 3];

pub(super) fn order(shape: Shape) -> usize {
    shape.iter().product()
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Wave {
    /// The turns from one entry to the next, along each side of the [`Shape`].
    pub steps: [f64; 3],
    /// Of each entry.
    pub power: f64,
}

impl Wave {
    pub fn entries(&self, shape: Shape) -> Vec<C64> {
        self.entries_from(0.0, shape)
    }

    /// The entries in a basis in which every wave is real.
    ///
    /// With its phase taken from the centre, a wave reversed is its own conjugate. Adding the real
    /// and imaginary parts is then a unitary map, and real solves cost a quarter of complex ones.
    pub fn real_entries(&self, shape: Shape) -> Vec<f64> {
        let to_centre = |side: usize| -self.steps[side] * (shape[side] - 1) as f64 / 2.0;
        let entries = self.entries_from((0..3).map(to_centre).sum(), shape);
        entries.iter().map(|entry| entry.re + entry.im).collect()
    }

    fn entries_from(&self, first_turns: f64, shape: Shape) -> Vec<C64> {
        let mut entries = vec![self.power.sqrt() * turn(first_turns)];
        for (step, count) in self.steps.into_iter().zip(shape) {
            let side: Vec<C64> = ramp(0.0, step).take(count).collect();
            entries = entries.iter().flat_map(|a| side.iter().map(move |b| a * b)).collect();
        }
        entries
    }

    /// The squared cosine of the angle between two waves.
    pub fn likeness(&self, other: &Self, shape: Shape) -> f64 {
        (0..3).map(|side| pattern(self.steps[side] - other.steps[side], shape[side])).product()
    }
}

/// |Φ|²/count² of eq. 27 and 43: the power pattern of `count` phases, `step` turns apart.
pub(super) fn pattern(step: f64, count: usize) -> f64 {
    (sinc(count as f64 * wrap(step)) / sinc(wrap(step))).powi(2).min(1.0)
}
