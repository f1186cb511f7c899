//! The stages after the canceller. They need nothing of other CPIs, so several lanes can run at once.

use std::sync::{Arc, Mutex};

use crate::dsp::beamformer::transform::Transform;
use crate::dsp::clean::cleaner::Cleaner;
use crate::dsp::cpi::Cpi;
use crate::dsp::detector::search::Search;
use crate::dsp::detector::stage::Detector;
use crate::dsp::plan::Plan;
use crate::error::lock;

/// A stage's name, and its work on a CPI.
pub(crate) type Stage = (&'static str, Box<dyn FnMut(&mut Cpi) + Send>);

/// The stages of one lane, in order. Unless they are kept `apart`, two of them take turns at one set of maps.
pub(crate) fn lane(plan: &Arc<Plan>, apart: bool) -> [Stage; 4] {
    let (mut cleaner, mut transform) = (Cleaner::new(plan), Transform::new(plan));
    let new_search = || Arc::new(Mutex::new(Search::new(plan)));
    let search = new_search();
    let mut detector = Detector::new(plan, if apart { new_search() } else { search.clone() });
    [
        ("clean", Box::new(move |cpi| cleaner.process(cpi))),
        (
            "bank",
            Box::new(move |cpi| transform.process(&cpi.weights, &cpi.residual, &mut cpi.spectra)),
        ),
        ("beamformer", Box::new(move |cpi| lock(&search).process(cpi))),
        ("detector", Box::new(move |cpi| detector.process(cpi))),
    ]
}
