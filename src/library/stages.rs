//! The stages that a user may supply, and how the pipeline calls them.

use std::sync::Arc;

use num_complex::{Complex32, Complex64};

use super::array::Array;
use super::cpi::{Cpi, Workshop};
use crate::dsp::{self, Detection, OwnWeights, Plan};
use crate::error::{Error, ErrorKind, OfKind};
use crate::pipeline::OwnDetector;
use crate::products;

/// Spatial weights in place of the receiver's own, and of its space-time ones.
///
/// The maps, the fits and the detections all use them. The canceller of static returns, the clutter
/// filter and the blanker still run.
pub trait Weights: Send {
    /// Writes an inverse covariance Q over the receive channels, row by row. A beam with the steering
    /// vector v then has the weights `Q·v`. Q must be Hermitian, with no negative eigenvalue; it may be
    /// a projection, and its scale does not matter.
    ///
    /// `gates` are `pulse` × `rx` × `range_m`: the samples before pulse compression, less DC and static
    /// returns. It is called for each CPI in order, and again if the static returns are refitted.
    ///
    /// # Errors
    /// Any error ends the run, which returns it.
    fn inverse_covariance(
        &mut self,
        gates: &Array<Complex32>,
        inverse: &mut [Complex64],
    ) -> Result<(), Error>;
}

/// A detector whose detections take the place of the receiver's own, in the results and for the tracker.
pub trait Detector: Send {
    /// Called for each CPI in order. [`Cpi::detections`] then holds the receiver's own, and there are
    /// no tracks yet.
    ///
    /// # Errors
    /// Any error ends the run, which returns it.
    fn detect(&mut self, cpi: &mut Cpi) -> Result<Vec<Detection>, Error>;
}

pub(super) fn own_weights(plan: &Arc<Plan>, mut weights: Box<dyn Weights>) -> OwnWeights {
    let (plan, mut gates) =
        (plan.clone(), Array::new(Vec::new(), &products::weights::gate_axes(plan)));
    Box::new(move |windows, inverse| {
        gates.values.clear();
        products::weights::rows(&plan, &windows.samples).for_each(|row| gates.values.extend(row));
        weights.inverse_covariance(&gates, inverse)
    })
}

pub(super) fn own_detector(plan: &Arc<Plan>, mut detector: Box<dyn Detector>) -> OwnDetector {
    let (plan, mut workshop) = (plan.clone(), Workshop::new(plan));
    Box::new(move |cpi| {
        let found = detector.detect(&mut workshop.view(cpi))?;
        dsp::adopt(&plan, &mut cpi.report, found).of_kind(ErrorKind::Stage)
    })
}
