//! Whether a track keeps station behind another, as a delayed copy of that echo would.
//!
//! The two tracks' own errors would let too many strangers in a crowd pass. The differences between
//! their plots can be averaged for far longer, since a manoeuvre leaves those of a copy at zero.

use super::scale::{ANGLE, DOPPLER, Point, Scale};

const AXES: [usize; 2] = [ANGLE, DOPPLER];
/// A copy up to `NEAR_LOBES` behind may differ in angle and in Doppler by the first of these, in cells.
/// Strangers are far more common further back, so there the tolerance shrinks to the second.
pub(super) const TOLERANCES: [[f64; 2]; 2] = [[0.04, 0.15], [0.01, 0.01]];
const NEAR_LOBES: f64 = 4.0;
const SIGMAS: f64 = 2.5;
/// The CPIs over which the differences are averaged.
const MEMORY_CPIS: f64 = 128.0;
const FADING: f64 = 0.7;

#[derive(Debug, Clone, Copy)]
pub(super) struct Escort {
    pub leader: u64,
    /// For each of the two axes: the sum of the weights, and of the weighted differences.
    sums: [[f64; 2]; 2],
}

impl Escort {
    pub fn new(leader: u64) -> Self {
        Self { leader, sums: [[0.0; 2]; 2] }
    }

    /// Adds the two tracks' plots from one CPI.
    pub fn add(&mut self, own: &Point, leader: &Point, scale: &Scale) {
        for (axis, sums) in AXES.into_iter().zip(&mut self.sums) {
            let weight = (own.variance[axis] + leader.variance[axis]).recip();
            let terms = [weight, weight * scale.short(axis, own.at[axis] - leader.at[axis])];
            *sums = [0, 1].map(|i| sums[i] * (1.0 - MEMORY_CPIS.recip()) + terms[i]);
        }
    }

    /// After a CPI in which the two were plainly unlike: one of them may have been another echo.
    pub fn faded(self) -> Self {
        Self { sums: self.sums.map(|sums| sums.map(|sum| FADING * sum)), ..self }
    }

    /// Whether they agree, for a track that is so many range cells behind.
    pub fn holds(&self, behind: f64, scale: &Scale) -> bool {
        let nearness = (NEAR_LOBES * scale.lobe / behind).min(1.0);
        (0..2).filter(|&i| scale.is_measured[AXES[i]]).all(|i| {
            let [weight, moment] = self.sums[i];
            let tolerance = (nearness * TOLERANCES[0][i]).max(TOLERANCES[1][i]);
            (moment / weight).abs() < tolerance + SIGMAS / weight.sqrt()
        })
    }
}
