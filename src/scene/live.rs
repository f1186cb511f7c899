//! A scene whose targets, repeaters, jammers and other radars can be changed while it plays.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

use crossbeam_channel::{Receiver, Sender, unbounded};
use serde_json::{Value, json};

use super::parts::Parts;
use super::settings::Scene;
use crate::error::{Result, lock};
use crate::radar::Radar;

/// Something that happened to the scene, and the frame from which it held.
#[derive(Debug, Clone)]
pub(crate) struct Change {
    pub frame: u64,
    pub what: Value,
}

pub(crate) struct LiveScene {
    radar: Radar,
    scene: Mutex<Scene>,
    version: AtomicU64,
    /// One past the last frame that has been rendered.
    reached: AtomicU64,
    journal: Mutex<Option<Sender<Change>>>,
}

impl LiveScene {
    pub fn new(radar: &Radar, scene: &Scene) -> Arc<Self> {
        Arc::new(Self {
            radar: radar.clone(),
            scene: Mutex::new(scene.clone()),
            version: AtomicU64::new(0),
            reached: AtomicU64::new(0),
            journal: Mutex::new(None),
        })
    }

    pub fn get(&self) -> Scene {
        lock(&self.scene).clone()
    }

    /// The time up to which it has been rendered.
    pub fn now_s(&self) -> f64 {
        self.reached.load(Ordering::Relaxed) as f64 / self.radar.sample_rate_hz
    }

    /// Whether it has been changed since it was made.
    pub fn has_changed(&self) -> bool {
        self.version.load(Ordering::Acquire) > 0
    }

    /// Applies `edit` to the parts that can change, unless it fails or leaves them invalid.
    pub fn change(&self, edit: impl FnOnce(&mut Scene) -> Result<()>) -> Result<()> {
        // The work is done on a copy, so that the stream never waits for it.
        let mut edited = self.get();
        edit(&mut edited)?;
        edited.check(self.radar.rx)?;
        Parts::new(&self.radar, &edited)?;
        let Scene { targets, repeaters, jammers, radars, .. } = edited;
        let mut scene = lock(&self.scene);
        if (&targets, &repeaters, &jammers, &radars)
            != (&scene.targets, &scene.repeaters, &scene.jammers, &scene.radars)
        {
            (scene.targets, scene.repeaters, scene.jammers, scene.radars) =
                (targets, repeaters, jammers, radars);
            self.version.fetch_add(1, Ordering::Release);
        }
        Ok(())
    }

    /// Every change from now on, as it takes effect.
    pub fn journal(&self) -> Receiver<Change> {
        let (sender, receiver) = unbounded();
        *lock(&self.journal) = Some(sender);
        receiver
    }

    /// The parts that can change, as they are logged.
    pub fn describe(scene: &Scene) -> Value {
        let mut parts = json!({"targets": scene.targets, "repeaters": scene.repeaters, "jammers": scene.jammers, "radars": scene.radars});
        let lists = parts
            .as_object_mut()
            .into_iter()
            .flat_map(|lists| lists.values_mut())
            .filter_map(Value::as_array_mut);
        lists
            .flatten()
            .filter_map(Value::as_object_mut)
            .for_each(|part| part.retain(|_, value| !value.is_null()));
        json!({"scene": parts})
    }

    fn log(&self, frame: u64, what: Value) {
        // A recorder that has gone has reported why.
        lock(&self.journal)
            .iter()
            .for_each(|journal| _ = journal.send(Change { frame, what: what.clone() }));
    }
}

/// The view of a live scene that whatever renders it keeps.
pub(super) struct Follower {
    live: Arc<LiveScene>,
    version: u64,
    scene: Scene,
    /// Timeline entries before this frame have been logged.
    reached: u64,
}

impl Follower {
    pub fn new(live: &Arc<LiveScene>) -> Self {
        Self { live: live.clone(), version: 0, scene: live.get(), reached: 1 }
    }

    /// Logs what happens in `frames`, and returns the scene if it has been changed.
    pub fn poll(&mut self, frames: Range<u64>) -> Option<Scene> {
        let version = self.live.version.load(Ordering::Acquire);
        let changed = std::mem::replace(&mut self.version, version) != version;
        if changed {
            self.scene = self.live.get();
            self.live.log(frames.start, LiveScene::describe(&self.scene));
        }
        for (list, index, spell) in self.scene.spells().filter(|(_, _, spell)| spell.on) {
            for (time_s, on) in [(Some(spell.start_s), true), (spell.stop_s, false)] {
                let frame =
                    time_s.map(|time_s| (time_s * self.live.radar.sample_rate_hz).ceil() as u64);
                if let Some(frame) =
                    frame.filter(|frame| (self.reached..frames.end).contains(frame))
                {
                    self.live.log(frame, json!({"part": format!("{list}[{index}]"), "on": on}));
                }
            }
        }
        self.reached = self.reached.max(frames.end);
        self.live.reached.store(self.reached, Ordering::Relaxed);
        changed.then(|| self.scene.clone())
    }
}
