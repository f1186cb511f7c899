//! The thread that turns a CPI into the page's picture, while someone is watching.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::thread::{Builder, JoinHandle};
use std::time::{Duration, Instant};

use cpu_time::ThreadTime;
use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, bounded};
use hyper::body::Bytes;

use super::Shared;
use crate::dsp::{Cpi, Plan};
use crate::error::{Context, Result, lock};
use crate::products::maps::Maps;

const PERIOD: Duration = Duration::from_millis(100);
/// A viewer counts as watching for this long after it has asked for a picture.
const ATTENTION: Duration = Duration::from_secs(1);
/// The painter rests this many times as long as it works, so a large radar is drawn less often.
const REST: u32 = 24;

/// Where a CPI is left for the painter, and its picture for the server.
pub(super) struct Easel {
    is_wanted: AtomicBool,
    subject: Mutex<Cpi>,
    /// How many have been drawn, and the last as JSON.
    picture: Mutex<(u64, Bytes)>,
    watched: Mutex<Instant>,
}

impl Easel {
    pub fn new(plan: &Plan) -> Self {
        Self {
            is_wanted: AtomicBool::new(false),
            subject: Mutex::new(Cpi::new(plan)),
            picture: Mutex::default(),
            // The start counts as a look, so a short replay leaves a picture for a late viewer.
            watched: Mutex::new(Instant::now()),
        }
    }

    /// The newest picture and its number, which is 0 if there is none. Asking keeps them coming.
    pub fn look(&self) -> (u64, Bytes) {
        *lock(&self.watched) = Instant::now();
        lock(&self.picture).clone()
    }
}

pub(super) struct Painter {
    shared: Arc<Shared>,
    /// Rung when the subject is ready, and dropped to end the thread.
    bell: Option<Sender<()>>,
    thread: Option<JoinHandle<()>>,
}

impl Painter {
    pub fn start(shared: &Arc<Shared>) -> Result<Self> {
        let ((bell, rung), theirs) = (bounded(1), shared.clone());
        let thread = Builder::new().name("painter".to_owned()).spawn(move || paint(&theirs, &rung));
        let thread = thread.context("cannot start the live page's painter")?;
        Ok(Self { shared: shared.clone(), bell: Some(bell), thread: Some(thread) })
    }

    /// Copies the CPI if the painter is waiting for one.
    pub fn offer(&self, cpi: &Cpi) {
        let easel = &self.shared.easel;
        if cpi.is_kept
            && easel.is_wanted.load(Relaxed)
            && let Ok(mut subject) = easel.subject.try_lock()
        {
            easel.is_wanted.store(false, Relaxed);
            subject.copy_from(cpi);
            drop(subject);
            self.bell.iter().for_each(|bell| _ = bell.try_send(()));
        }
    }
}

impl Drop for Painter {
    fn drop(&mut self) {
        self.bell = None;
        _ = self.thread.take().map(JoinHandle::join);
    }
}

fn paint(shared: &Shared, rung: &Receiver<()>) {
    let Shared { handles, easel, .. } = shared;
    let busy = || ThreadTime::try_now().map_or(Duration::ZERO, |time| time.as_duration());
    let (mut maps, mut rest) = (Maps::new(&handles.plan), Duration::ZERO);
    while rung.recv_timeout(rest) != Err(RecvTimeoutError::Disconnected) {
        rest = PERIOD;
        if lock(&easel.watched).elapsed() > ATTENTION {
            continue;
        }
        // CPIs keep their samples only until one has come through, unless exports need them all.
        let usual = std::mem::replace(&mut lock(&handles.controls).keep_every, 1);
        easel.is_wanted.store(true, Relaxed);
        let arrived = rung.recv();
        lock(&handles.controls).keep_every = usual;
        if arrived.is_err() {
            return;
        }
        let before = busy();
        let picture = maps.draw(&mut lock(&easel.subject));
        if let Ok(json) = serde_json::to_vec(&picture) {
            let mut shown = lock(&easel.picture);
            *shown = (shown.0 + 1, json.into());
        }
        rest = PERIOD.max(REST * busy().saturating_sub(before));
    }
}
