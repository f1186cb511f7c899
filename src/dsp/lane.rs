//! The stages after the canceller. They need nothing of other CPIs, so several lanes can run at once.

use std::mem::swap;
use std::sync::{Arc, Mutex};

use crate::dsp::beamformer::transform::Transform;
use crate::dsp::clean::cleaner::Cleaner;
use crate::dsp::cpi::Cpi;
use crate::dsp::detector::search::Search;
use crate::dsp::detector::stage::Detector;
use crate::dsp::plan::Plan;
use crate::error::lock;
use crate::numeric::buffer::Buffer;

/// A stage's name, and its work on a CPI.
pub(crate) type Stage = (&'static str, Box<dyn FnMut(&mut Cpi) + Send>);

/// The stages of one lane, in order. The last two take turns at one set of maps.
pub(crate) fn lane(plan: &Arc<Plan>) -> [Stage; 4] {
    let (mut cleaner, mut transform) = (Cleaner::new(plan), Transform::new(plan));
    let search = Arc::new(Mutex::new(Search::new(plan)));
    let mut detector = Detector::new(plan, search.clone());
    // The lane lends each CPI the same room for its spectra, which so stays in the cache. No cache holds a large one.
    let room = (!plan.layout.is_large()).then(|| Arc::new(Mutex::new(Buffer::new(plan.cube()))));
    let exchange =
        move |cpi: &mut Cpi| room.iter().for_each(|room| swap(&mut *lock(room), &mut cpi.spectra));
    let (lend, take_back) = (exchange.clone(), exchange);
    let bank = move |cpi: &mut Cpi| {
        lend(cpi);
        transform.process(&cpi.weights, &cpi.residual, &mut cpi.spectra);
    };
    let detect = move |cpi: &mut Cpi| {
        detector.process(cpi);
        take_back(cpi);
    };
    [
        ("clean", Box::new(move |cpi| cleaner.process(cpi))),
        ("bank", Box::new(bank)),
        ("beamformer", Box::new(move |cpi| lock(&search).process(cpi))),
        ("detector", Box::new(detect)),
    ]
}
