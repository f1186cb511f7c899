//! The thread that turns a CPI into the page's pictures, while someone is watching.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::thread::{Builder, JoinHandle};
use std::time::{Duration, Instant};

use cpu_time::ThreadTime;
use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, bounded};
use hyper::body::Bytes;

use super::{Handles, Shared};
use crate::dsp::Cpi;
use crate::error::{Context, Result, lock};
use crate::products::maps::{Maps, View};
use crate::radar::Position;

const PERIOD: Duration = Duration::from_millis(100);
/// The painter rests this many times as long as it works, so a large radar is drawn less often.
const REST: u32 = 24;

/// Where a CPI is left for the painter. It stays there, so a paused radar can be zoomed.
pub(super) struct Easel {
    is_wanted: AtomicBool,
    subject: Mutex<Cpi>,
    /// How often CPIs keep their samples for the run's own sake.
    usual_keep_every: u64,
}

impl Easel {
    pub fn new(handles: &Handles) -> Self {
        Self {
            is_wanted: AtomicBool::new(false),
            subject: Mutex::new(Cpi::new(&handles.plan)),
            usual_keep_every: lock(&handles.controls).keep_every,
        }
    }

    /// CPIs keep their samples only while one is wanted, unless exports need them all.
    pub fn want(&self, handles: &Handles, is_wanted: bool) {
        let mut controls = lock(&handles.controls);
        controls.keep_every = if is_wanted { 1 } else { self.usual_keep_every };
        self.is_wanted.store(is_wanted, Relaxed);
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
        shared.easel.want(&shared.handles, true);
        let ((bell, rung), theirs) = (bounded(1), shared.clone());
        let thread =
            Builder::new().name("painter".to_owned()).spawn(move || _ = paint(&theirs, &rung));
        let thread = thread.context("cannot start the live page's painter")?;
        Ok(Self { shared: shared.clone(), bell: Some(bell), thread: Some(thread) })
    }

    /// Copies the CPI if the painter is waiting for one.
    pub fn offer(&self, cpi: &Cpi) {
        let Shared { handles, easel, .. } = &*self.shared;
        if !cpi.kept.is_filled || !easel.is_wanted.load(Relaxed) {
            return;
        }
        // Any CPI of a paused radar may be its last, and it loses nothing by waiting.
        let is_paused = handles.is_paused();
        let subject =
            if is_paused { Some(lock(&easel.subject)) } else { easel.subject.try_lock().ok() };
        let Some(mut subject) = subject else { return };
        subject.copy_from(cpi);
        drop(subject);
        easel.want(handles, is_paused);
        self.bell.iter().for_each(|bell| _ = bell.try_send(()));
    }
}

impl Drop for Painter {
    fn drop(&mut self) {
        self.bell = None;
        _ = self.thread.take().map(JoinHandle::join);
    }
}

/// Whether the bell rang in time, or None once it has been dropped.
fn wait(rung: &Receiver<()>, until: Instant) -> Option<bool> {
    match rung.recv_deadline(until) {
        Err(RecvTimeoutError::Disconnected) => None,
        outcome => Some(outcome.is_ok()),
    }
}

fn paint(shared: &Shared, rung: &Receiver<()>) -> Option<()> {
    let busy = || ThreadTime::try_now().map_or(Duration::ZERO, |time| time.as_duration());
    let (mut canvas, mut due) = (Canvas::new(&shared.handles), Instant::now());
    loop {
        while wait(rung, due)? {}
        due = Instant::now() + PERIOD;
        if lock(&shared.gallery).watched().is_empty() {
            continue;
        }
        shared.easel.want(&shared.handles, true);
        wait(rung, due)?;
        let before = busy();
        canvas.draw(shared);
        let rest = if shared.handles.is_paused() { 1 } else { REST };
        due = due.max(Instant::now() + rest * busy().saturating_sub(before));
    }
}

/// The CPI and the probe that were last drawn, and whose views of them.
struct Canvas {
    maps: Maps,
    subject: (u64, Option<Position>),
    drawn: Vec<(u64, View)>,
}

impl Canvas {
    fn new(handles: &Handles) -> Self {
        Self { maps: Maps::new(&handles.plan), subject: (0, None), drawn: Vec::new() }
    }

    /// Draws each watched view that has changed, and those that are alike only once.
    fn draw(&mut self, shared: &Shared) {
        let cpi = lock(&shared.easel.subject);
        if !cpi.kept.is_filled {
            return;
        }
        let subject = (cpi.index(), shared.handles.controls_at(cpi.report.time_s).probe);
        if std::mem::replace(&mut self.subject, subject) != subject {
            self.drawn.clear();
        }
        let watched = lock(&shared.gallery).watched();
        let mut due: Vec<_> = watched.iter().filter(|x| !self.drawn.contains(x)).collect();
        while let Some(&&(_, view)) = due.first() {
            let json = serde_json::to_vec(&self.maps.draw(&cpi, subject.1, &view)).map(Bytes::from);
            for &frame in due.extract_if(.., |frame| frame.1 == view) {
                json.iter().for_each(|json| lock(&shared.gallery).hang(frame, json));
            }
        }
        self.drawn = watched;
    }
}
