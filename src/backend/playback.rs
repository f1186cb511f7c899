//! Pacing, pausing and looping, for the backends that can wait.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use super::Backend;
use crate::error::Result;
use crate::samples::Block;

/// Time lost beyond this, to a pause or to a slow machine, is not made up for.
const SLACK: Duration = Duration::from_millis(100);
/// How often a paused backend looks up.
const DOZE: Duration = Duration::from_millis(25);

/// Switches that may be thrown during a run.
#[derive(Debug, Default)]
pub(crate) struct Playback {
    pub paced: AtomicBool,
    pub paused: AtomicBool,
    /// A replay starts again at its end.
    pub looped: AtomicBool,
    /// A replay that has ended waits to be looped, and does not end the run.
    pub lingers: AtomicBool,
}

/// Holds a backend back as its [`Playback`] says.
pub(crate) struct Paced {
    backend: Box<dyn Backend>,
    playback: Arc<Playback>,
    sample_rate_hz: f64,
    /// When the frames read so far are due.
    due: Option<Instant>,
}

impl Paced {
    pub fn new(backend: Box<dyn Backend>, playback: &Arc<Playback>, sample_rate_hz: f64) -> Self {
        Self { backend, playback: playback.clone(), sample_rate_hz, due: None }
    }
}

impl Backend for Paced {
    fn read(&mut self, block: &mut Block) -> Result<bool> {
        let now = Instant::now();
        let paused = self.playback.paused.load(Relaxed);
        if paused || !self.backend.read(block)? {
            let waits = paused || self.playback.lingers.load(Relaxed);
            block.truncate(0);
            std::thread::sleep(if waits { DOZE } else { Duration::ZERO });
            return Ok(waits);
        }
        if self.playback.paced.load(Relaxed) {
            let start = self.due.filter(|&due| due + SLACK > now).unwrap_or(now);
            let due = start + Duration::from_secs_f64(block.frames() as f64 / self.sample_rate_hz);
            std::thread::sleep(due.saturating_duration_since(Instant::now()));
            self.due = Some(due);
        }
        Ok(true)
    }

    fn may_wait(&self) -> bool {
        self.playback.paced.load(Relaxed) || self.backend.may_wait()
    }

    fn finish(&mut self) -> Result<()> {
        self.backend.finish()
    }
}
