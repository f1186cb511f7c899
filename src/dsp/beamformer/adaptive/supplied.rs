//! Turns an inverse covariance from outside the receiver into its whitening filter.

use crate::dsp::beamformer::adaptive::census::{Census, Windows};
use crate::dsp::cpi::Cpi;
use crate::dsp::plan::Plan;
use crate::error::{Error, ErrorKind, Result};
use crate::numeric::linalg::{Solver, matrix};
use crate::numeric::math::{C32, C64, narrow};

/// Relative to the largest entry and for each channel: the loadings that let a projection be factored,
/// if it was made in double precision and if in single.
const LOADINGS: [f64; 2] = [1e-11, 4.0 * f32::EPSILON as f64];
/// The most by which rounding may leave a matrix short of Hermitian.
const ASYMMETRY: f64 = 1e-4;

/// Writes an inverse covariance over the channels, row by row, from a CPI's samples.
pub(crate) type OwnWeights = Box<dyn FnMut(&Cpi, &mut [C64]) -> Result<()> + Send>;

pub(crate) struct Supplied {
    weights: OwnWeights,
    inverse: Vec<C64>,
    factor: Vec<C64>,
    solver: Solver,
}

impl Supplied {
    pub fn new(plan: &Plan, weights: OwnWeights) -> Self {
        let rx = plan.radar.rx;
        let square = vec![C64::ZERO; rx * rx];
        Self { weights, inverse: square.clone(), factor: square, solver: Solver::new(rx) }
    }

    /// Sets the CPI's whitener, scaled so that what it leaves at the quiet ranges has a power of 1.
    /// Uses the residual and the `census` as scratch.
    pub fn process(&mut self, plan: &Plan, cpi: &mut Cpi, census: &mut Census) -> Result<()> {
        self.inverse.fill(C64::ZERO);
        (self.weights)(cpi, &mut self.inverse)?;
        let rx = plan.radar.rx;
        self.factor(rx).map_err(|fault| {
            Error::of(
                ErrorKind::Stage,
                format_args!("CPI {}: your inverse covariance {fault}", cpi.index),
            )
        })?;
        // Read by columns it is conj(Q) = L·Lᴴ, so Q = Wᴴ·W with W the transpose of L.
        let set = |cpi: &mut Cpi, scale: f64| {
            cpi.weights.whitener.set(0, |output, input, _| match input >= output {
                true => narrow(self.factor[output * rx + input] * scale),
                false => C32::ZERO,
            });
        };
        set(cpi, 1.0);
        census.take_whitened(&cpi.weights.whitener, &cpi.samples, &cpi.valid, &mut cpi.residual);
        census.choose(Windows { samples: &cpi.residual, valid: &cpi.valid });
        set(cpi, census.level().0.max(1e-30).sqrt().recip());
        Ok(())
    }

    fn factor(&mut self, rx: usize) -> Result<(), &'static str> {
        let largest = self.inverse.iter().map(|x| x.norm()).fold(0.0, f64::max);
        if !largest.is_normal() || !self.inverse.iter().all(|x| x.is_finite()) {
            return Err("is all zero, or not finite");
        }
        self.inverse.iter_mut().for_each(|x| *x /= largest);
        let asymmetry =
            |at: usize| (self.inverse[at] - self.inverse[at % rx * rx + at / rx].conj()).norm();
        if (0..rx * rx).any(|at| asymmetry(at) > ASYMMETRY) {
            return Err("is not Hermitian");
        }
        let is_definite = LOADINGS.iter().any(|loading| {
            self.factor.copy_from_slice(&self.inverse);
            self.factor.iter_mut().step_by(rx + 1).for_each(|x| *x += loading * rx as f64);
            self.solver.factor(matrix(&mut self.factor, rx, rx))
        });
        if is_definite { Ok(()) } else { Err("has a negative eigenvalue") }
    }
}
