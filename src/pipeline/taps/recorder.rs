//! Saves the stream as SigMF, with the changes to its scene as annotations.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use crossbeam_channel::Receiver;
use serde_json::Map;

use crate::capture::{Annotation, Header, Writer};
use crate::error::{Result, lock};
use crate::pipeline::Tap;
use crate::samples::Block;
use crate::scene::{Change, LiveScene};

#[derive(Default)]
struct Orders {
    /// A recording to change to; `Some(None)` to stop.
    next: Option<Option<Writer>>,
    current: Option<PathBuf>,
}

/// Starts and stops recordings from any thread.
pub(crate) struct RecorderSwitch {
    header: Header,
    orders: Mutex<Orders>,
}

impl RecorderSwitch {
    pub fn new(header: Header) -> Arc<Self> {
        Arc::new(Self { header, orders: Mutex::default() })
    }

    /// Creates the files at once, so that whoever asks hears of a failure.
    pub fn start(&self, stem: &Path, overwrite: bool) -> Result<()> {
        let writer = Writer::create(stem, self.header.clone(), overwrite)?;
        *lock(&self.orders) = Orders { next: Some(Some(writer)), current: Some(stem.to_owned()) };
        Ok(())
    }

    pub fn stop(&self) {
        *lock(&self.orders) = Orders { next: Some(None), current: None };
    }

    /// The name of the recording that is under way.
    pub fn current(&self) -> Option<PathBuf> {
        lock(&self.orders).current.clone()
    }
}

pub(crate) struct Recorder {
    switch: Arc<RecorderSwitch>,
    writer: Option<Writer>,
    scene: Option<(Arc<LiveScene>, Receiver<Change>)>,
    /// Changes that the stream has yet to reach: a transmitter works ahead of it.
    pending: Vec<Change>,
}

impl Recorder {
    pub fn new(switch: &Arc<RecorderSwitch>, scene: Option<&Arc<LiveScene>>) -> Self {
        let scene = scene.map(|live| (live.clone(), live.journal()));
        Self { switch: switch.clone(), writer: None, scene, pending: Vec::new() }
    }
}

impl Tap for Recorder {
    fn name(&self) -> &'static str {
        "recorder"
    }

    fn process(&mut self, block: &mut Block) -> Result<()> {
        let order = lock(&self.switch.orders).next.take();
        if let Some(next) = order {
            self.writer = next;
            let opening = |(live, _): &(Arc<LiveScene>, _)| Change {
                frame: block.first,
                what: LiveScene::describe(&live.get()),
            };
            self.pending.splice(0..0, self.scene.iter().map(opening));
        }
        self.pending.extend(self.scene.iter().flat_map(|(_, journal)| journal.try_iter()));
        let written = self.writer.as_ref().map_or(0, Writer::written);
        let annotation = |Change { frame, what }| Annotation {
            start: written + frame.saturating_sub(block.first),
            count: None,
            label: "scene change".to_owned(),
            fields: Map::from_iter([("cfda:change".to_owned(), what)]),
        };
        let due: Vec<_> = self
            .pending
            .extract_if(.., |change| change.frame < block.end())
            .map(annotation)
            .collect();
        let Some(writer) = self.writer.as_mut().filter(|_| block.frames() > 0) else {
            return Ok(());
        };
        writer.write(block)?;
        if due.is_empty() { Ok(()) } else { writer.annotate(due) }
    }
}
