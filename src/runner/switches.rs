//! What can be thrown or counted from outside a run.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use crate::backend::{Faults, Playback};

/// The switches of a run, which exist before its source does.
#[derive(Default)]
pub(crate) struct Switches {
    pub stop: Arc<AtomicBool>,
    pub interrupted: Arc<AtomicBool>,
    pub playback: Arc<Playback>,
    pub faults: Arc<Faults>,
}
