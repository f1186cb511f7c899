//! Passes the radar's warnings and notes to Python's `logging`, and looks out for Ctrl-C.
//!
//! The stages' threads only queue them: one that waited for the GIL could stall the radar.

use std::fmt::{Debug, Write};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use pyo3::prelude::*;
use tracing::field::Field;
use tracing::span::{Attributes, Id, Record};
use tracing::{Event, Level, Metadata, Subscriber};

use crate::error::lock;
use crate::printable;

/// How often long work takes the GIL back.
pub(super) const PERIOD: Duration = Duration::from_millis(50);

/// Each with the name of its `logging` method.
static WAITING: Mutex<Vec<(&str, String)>> = Mutex::new(Vec::new());

struct Collector;

impl Subscriber for Collector {
    fn enabled(&self, metadata: &Metadata) -> bool {
        *metadata.level() <= Level::INFO
    }

    fn event(&self, event: &Event) {
        let mut text = String::new();
        event.record(&mut |_: &Field, value: &dyn Debug| _ = write!(text, "{value:?}"));
        let method = if *event.metadata().level() == Level::INFO { "info" } else { "warning" };
        lock(&WAITING).push((method, printable::line(&text)));
    }

    // The radar has no spans.
    fn new_span(&self, _: &Attributes) -> Id {
        Id::from_u64(1)
    }
    fn record(&self, _: &Id, _: &Record) {}
    fn record_follows_from(&self, _: &Id, _: &Id) {}
    fn enter(&self, _: &Id) {}
    fn exit(&self, _: &Id) {}
}

pub(super) fn collect() {
    // It fails only if the module is loaded again, and then there is a collector already.
    _ = tracing::subscriber::set_global_default(Collector);
}

/// Logs what is waiting, and raises whatever a signal's handler does.
pub(super) fn attend(py: Python) -> PyResult<()> {
    let waiting = std::mem::take(&mut *lock(&WAITING));
    for (method, text) in waiting {
        let logger = py.import("logging")?.call_method1("getLogger", ("cfda",))?;
        logger.call_method1(method, ("%s", text))?;
    }
    py.check_signals()
}

/// For work that has let go of the GIL.
pub(super) struct Attendant(Instant);

impl Attendant {
    /// [`attend`]s, if that is due.
    pub fn poll(&mut self) -> PyResult<()> {
        if self.0.elapsed() >= PERIOD {
            Python::attach(attend)?;
            self.0 = Instant::now();
        }
        Ok(())
    }
}

/// Does `work` without the GIL. What it logs comes out before any error does.
pub(super) fn released<T: Send>(
    py: Python,
    work: impl FnOnce(&mut Attendant) -> PyResult<T> + Send,
) -> PyResult<T> {
    let outcome = py.detach(|| work(&mut Attendant(Instant::now())));
    attend(py).and(outcome)
}
