//! Saves the stream as SigMF, with the changes to its scene and its range origin as annotations.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::thread::{Builder, JoinHandle};

use crossbeam_channel::Receiver;
use serde_json::{Map, Value, json};

use crate::backend::{Faults, OriginEvent};
use crate::capture::{Annotation, CHANGE_KEY, CutShort, Header, ORIGIN_KEY, Writer};
use crate::error::{Context, Error, Result, lock};
use crate::pipeline::Tap;
use crate::samples::Block;
use crate::scene::{Change, LiveScene};

#[derive(Default)]
struct Orders {
    /// A recording to change to; `Some(None)` to stop.
    next: Option<Option<Writer>>,
    current: Option<PathBuf>,
}

/// The room that a recording takes.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Usage {
    pub bytes: u64,
    /// On its disk, if that can be told.
    pub free_bytes: Option<u64>,
    /// For a second of signal; 0 until a sample has been written.
    pub bytes_per_s: f64,
}

/// Starts and stops recordings from any thread.
pub(crate) struct RecorderSwitch {
    header: Header,
    /// Whether the run outlasts a recording that fails.
    carries_on: bool,
    orders: Mutex<Orders>,
    /// The bytes that a frame takes in the file.
    frame_bytes: AtomicUsize,
    /// The recording that was under way when the pipeline ended.
    last: Mutex<Option<Writer>>,
    /// Recordings that wait for their checksums, and why any was cut short.
    closing: Mutex<Vec<JoinHandle<Result<()>>>>,
    failure: Mutex<Option<Error>>,
}

impl RecorderSwitch {
    pub fn new(header: Header, carries_on: bool) -> Arc<Self> {
        let (orders, frame_bytes, last, closing, failure) = Default::default();
        Arc::new(Self { header, carries_on, orders, frame_bytes, last, closing, failure })
    }

    /// Claims the files at once, so that whoever asks hears of a failure.
    pub fn start(&self, stem: &Path, overwrite: bool) -> Result<()> {
        let writer = Writer::claim(stem, self.header.clone(), overwrite)?;
        self.order(Orders { next: Some(Some(writer)), current: Some(stem.to_owned()) });
        Ok(())
    }

    pub fn stop(&self) {
        self.order(Orders { next: Some(None), current: None });
    }

    fn order(&self, orders: Orders) {
        let earlier = std::mem::replace(&mut *lock(&self.orders), orders);
        self.close(earlier.next.flatten(), None);
    }

    /// The name of the recording that is under way.
    pub fn current(&self) -> Option<PathBuf> {
        lock(&self.orders).current.clone()
    }

    /// That of the recording that is under way.
    pub fn usage(&self) -> Option<Usage> {
        let [_, data] = Writer::paths(&self.current()?);
        Some(Usage {
            bytes: data.metadata().map_or(0, |file| file.len()),
            free_bytes: fs4::available_space(&data).ok(),
            bytes_per_s: self.frame_bytes.load(Relaxed) as f64 * self.header.sample_rate_hz,
        })
    }

    /// Why the latest recording to be cut short was.
    pub fn failure(&self) -> Option<Error> {
        lock(&self.failure).clone()
    }

    /// In a thread of its own, since the checksum may be behind.
    fn close(&self, writer: Option<Writer>, cut_short: Option<CutShort>) {
        let Some(writer) = writer else { return };
        match Builder::new()
            .spawn(move || writer.close(cut_short))
            .context("cannot close a recording")
        {
            Ok(thread) => lock(&self.closing).push(thread),
            Err(error) => *lock(&self.failure) = Some(error),
        }
    }

    /// Waits, once the pipeline has ended, until every recording is closed. The last is marked if the
    /// run was `cut_short`. Fails if the writing of any did.
    pub fn finish(&self, cut_short: Option<CutShort>) -> Result<()> {
        // One that was told to stop has ended where it was meant to.
        let cut_short = cut_short.filter(|_| lock(&self.orders).next.is_none());
        self.close(lock(&self.last).take(), cut_short);
        self.stop();
        let crashed = |_| Err(Error::new("closing a recording crashed"));
        let closing = std::mem::take(&mut *lock(&self.closing));
        let closed = closing.into_iter().map(|thread| thread.join().unwrap_or_else(crashed));
        closed.fold(self.failure().map_or(Ok(()), Err), Result::and)
    }
}

/// An annotation whose place in the file is not known yet.
struct Note {
    frame: u64,
    label: &'static str,
    field: (&'static str, Value),
}

impl Note {
    fn scene(Change { frame, what }: Change) -> Self {
        Self { frame, label: "scene change", field: (CHANGE_KEY, what) }
    }

    fn origin((frame, event): (u64, OriginEvent)) -> Self {
        Self { frame, label: "range origin", field: (ORIGIN_KEY, json!(event)) }
    }
}

pub(crate) struct Recorder {
    switch: Arc<RecorderSwitch>,
    writer: Option<Writer>,
    scene: Option<(Arc<LiveScene>, Receiver<Change>)>,
    faults: Arc<Faults>,
    /// Whether the origin is guarded where the stream has got to.
    guard: Option<OriginEvent>,
    /// Notes that the stream has yet to reach: a transmitter works ahead of it.
    pending: Vec<Note>,
}

impl Recorder {
    pub fn new(
        switch: &Arc<RecorderSwitch>,
        scene: Option<&Arc<LiveScene>>,
        faults: &Arc<Faults>,
    ) -> Self {
        Self {
            switch: switch.clone(),
            writer: None,
            scene: scene.map(|live| (live.clone(), live.journal())),
            faults: faults.clone(),
            guard: None,
            pending: Vec::new(),
        }
    }

    /// Takes up an order to start or stop. A recording opens with how things stand.
    fn obey(&mut self, frame: u64) {
        let Some(next) = lock(&self.switch.orders).next.take() else { return };
        self.switch.close(std::mem::replace(&mut self.writer, next), None);
        let scene = self.scene.iter().map(|(live, _)| LiveScene::describe(&live.get()));
        let scene = scene.map(|what| Note::scene(Change { frame, what }));
        self.pending
            .splice(0..0, scene.chain(self.guard.map(|state| Note::origin((frame, state)))));
    }

    fn record(&mut self, block: &Block) -> Result<()> {
        let changes = self.scene.iter().flat_map(|(_, journal)| journal.try_iter());
        self.pending.extend(changes.map(Note::scene));
        while let Some((frame, event)) = self.faults.origin.take(block.end()) {
            if !matches!(event, OriginEvent::Slipped { .. }) {
                self.guard = Some(event);
            }
            self.pending.push(Note::origin((frame, event)));
        }
        let written = self.writer.as_ref().map_or(0, Writer::written);
        let annotation = |Note { frame, label, field: (key, value) }| Annotation {
            start: written + frame.saturating_sub(block.first),
            count: None,
            label: label.to_owned(),
            fields: Map::from_iter([(key.to_owned(), value)]),
        };
        let due = self.pending.extract_if(.., |note| note.frame < block.end());
        let due: Vec<_> = due.map(annotation).collect();
        let Some(writer) = self.writer.as_mut() else { return Ok(()) };
        writer.write(block)?;
        self.switch.frame_bytes.store(writer.frame_bytes(), Relaxed);
        if due.is_empty() { Ok(()) } else { writer.annotate(due) }
    }
}

impl Tap for Recorder {
    fn name(&self) -> &'static str {
        "recorder"
    }

    fn process(&mut self, block: &mut Block) -> Result<()> {
        if block.frames() == 0 {
            return Ok(());
        }
        self.obey(block.first);
        let Err(cause) = self.record(block) else { return Ok(()) };
        let written = self.writer.as_ref().map_or(0, Writer::written);
        let error = Error::new(format_args!(
            "{cause}; the recording ends there, whole, after {written} samples"
        ));
        self.switch.close(self.writer.take(), Some(CutShort::Error));
        let mut orders = lock(&self.switch.orders);
        if orders.next.is_none() {
            orders.current = None;
        }
        *lock(&self.switch.failure) = Some(error.clone());
        if !self.switch.carries_on {
            return Err(error);
        }
        tracing::warn!("{error}. The radar carries on");
        Ok(())
    }
}

impl Drop for Recorder {
    fn drop(&mut self) {
        *lock(&self.switch.last) = self.writer.take();
    }
}
