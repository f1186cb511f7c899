//! Turns an inverse covariance from outside the receiver into its whitening filter.

use crate::dsp::excision::training::{TrainingSelection, Whitened};
use crate::dsp::excision::whitener::Whitener;
use crate::dsp::plan::Plan;
use crate::dsp::windows::Windows;
use crate::error::{Error, ErrorKind, Result};
use crate::numeric::linalg::{Solver, matrix};
use crate::numeric::math::{C32, C64, narrow};

/// Relative to the largest entry and for each channel: the loadings that let a projection be factored,
/// if it was made in double precision and if in single.
const LOADINGS: [f64; 2] = [1e-11, 4.0 * f32::EPSILON as f64];
/// The most by which rounding may leave a matrix short of Hermitian.
const ASYMMETRY: f64 = 1e-4;

/// Writes an inverse covariance over the channels, row by row, from a CPI's samples.
pub(crate) type OwnWeights = Box<dyn FnMut(&Windows, &mut [C64]) -> Result<()> + Send>;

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

    /// Sets the `whitener`, scaled so that what it leaves at the quiet ranges has a power of 1.
    /// It measures that with the `selection`, in `scratch`.
    pub fn process(
        &mut self,
        plan: &Plan,
        windows: &Windows,
        whitener: &mut Whitener,
        (selection, scratch): (&mut TrainingSelection, &mut [C32]),
    ) -> Result<()> {
        self.inverse.fill(C64::ZERO);
        (self.weights)(windows, &mut self.inverse)?;
        let rx = plan.radar.rx;
        self.factor(rx).map_err(|fault| {
            Error::of(
                ErrorKind::Stage,
                format_args!("CPI {}: your inverse covariance {fault}", windows.cpi),
            )
        })?;
        // Read by columns it is conj(Q) = L·Lᴴ, so Q = Wᴴ·W with W the transpose of L.
        let set = |whitener: &mut Whitener, scale: f64| {
            whitener.set(0, |output, input, _| match input >= output {
                true => narrow(self.factor[output * rx + input] * scale),
                false => C32::ZERO,
            });
        };
        set(whitener, 1.0);
        selection.whiten_and_measure(whitener, &windows.samples, &windows.valid, scratch);
        selection.choose(Whitened { samples: scratch, valid: &windows.valid });
        set(whitener, selection.level().0.max(1e-30).sqrt().recip());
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
