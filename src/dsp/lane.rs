//! The stages after the canceller. They need nothing of other CPIs, so several lanes can run at once.

use std::sync::Arc;

use crate::dsp::beamformer::map::Transform;
use crate::dsp::clean::cleaner::Cleaner;
use crate::dsp::cpi::Cpi;
use crate::dsp::detector::search::Search;
use crate::dsp::detector::stage::Detector;
use crate::dsp::plan::Plan;

/// A stage's name, and its work on a CPI.
pub(crate) type Stage = (&'static str, Box<dyn FnMut(&mut Cpi) + Send>);

/// The stages of one lane, in order.
pub(crate) fn lane(plan: &Arc<Plan>) -> [Stage; 4] {
    let (mut cleaner, mut transform) = (Cleaner::new(plan), Transform::new(plan));
    let (mut search, mut detector) = (Search::new(plan), Detector::new(plan));
    [
        ("clean", Box::new(move |cpi| cleaner.process(cpi))),
        (
            "bank",
            Box::new(move |cpi| transform.process(&cpi.weights, &cpi.residual, &mut cpi.spectra)),
        ),
        ("beamformer", Box::new(move |cpi| search.process(cpi))),
        ("detector", Box::new(move |cpi| detector.process(cpi))),
    ]
}
