//! Pacing, pausing, looping and scrubbing, for the backends that can wait.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::Backend;
use crate::error::{Result, lock};
use crate::radar::Radar;
use crate::samples::Block;

/// Time lost beyond this, to a pause or to a slow machine, is not made up for.
const SLACK: Duration = Duration::from_millis(100);
/// How often a paused backend looks up.
const DOZE: Duration = Duration::from_millis(25);
/// The CPIs that a paused replay plays after a seek: enough for a picture, and for tracks.
const PREVIEW_CPIS: f64 = 12.0;

/// How far a replay has got in its capture.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Place {
    pub at_s: f64,
    pub length_s: f64,
}

/// Switches that may be thrown during a run.
#[derive(Debug, Default)]
pub(crate) struct Playback {
    pub paced: AtomicBool,
    pub paused: AtomicBool,
    /// A replay starts again at its end.
    pub looped: AtomicBool,
    /// A replay that has ended waits to be looped, and does not end the run.
    pub lingers: AtomicBool,
    pub(super) place: Mutex<Option<Place>>,
    /// Where the replay is to go on from.
    pub(super) wanted_s: Mutex<Option<f64>>,
    pub(super) seams: AtomicU64,
}

impl Playback {
    /// None if the source cannot be scrubbed.
    pub fn place(&self) -> Option<Place> {
        let wanted_s = *lock(&self.wanted_s);
        lock(&self.place).map(|place| Place { at_s: wanted_s.unwrap_or(place.at_s), ..place })
    }

    /// Goes on from this time in the capture, or from the nearest that it has.
    pub fn seek(&self, at_s: f64) {
        let place = *lock(&self.place);
        *lock(&self.wanted_s) = place.map(|place| at_s.clamp(0.0, place.length_s));
    }
}

/// Holds a backend back as its [`Playback`] says.
pub(crate) struct Paced {
    backend: Box<dyn Backend>,
    playback: Arc<Playback>,
    sample_rate_hz: f64,
    /// When the frames read so far are due.
    due: Option<Instant>,
    /// The frames that follow a seek, paused or not; and those of them that are left.
    preview: u64,
    owed: u64,
}

impl Paced {
    pub fn new(backend: Box<dyn Backend>, playback: &Arc<Playback>, radar: &Radar) -> Self {
        Self {
            backend,
            playback: playback.clone(),
            sample_rate_hz: radar.sample_rate_hz,
            due: None,
            preview: (PREVIEW_CPIS * radar.cpi_samples()) as u64,
            owed: 0,
        }
    }
}

impl Backend for Paced {
    fn read(&mut self, block: &mut Block) -> Result<bool> {
        let now = Instant::now();
        if lock(&self.playback.wanted_s).is_some() {
            self.owed = self.preview;
        }
        let paused = self.playback.paused.load(Relaxed) && self.owed == 0;
        if paused || !self.backend.read(block)? {
            let waits = paused || self.playback.lingers.load(Relaxed);
            block.truncate(0);
            std::thread::sleep(if waits { DOZE } else { Duration::ZERO });
            return Ok(waits);
        }
        self.owed = self.owed.saturating_sub(block.frames() as u64);
        if self.playback.paced.load(Relaxed) {
            let start = self.due.filter(|&due| due + SLACK > now).unwrap_or(now);
            let due = start + Duration::from_secs_f64(block.frames() as f64 / self.sample_rate_hz);
            std::thread::sleep(due.saturating_duration_since(Instant::now()));
            self.due = Some(due);
        }
        Ok(true)
    }

    fn seams(&self) -> u64 {
        self.playback.seams.load(Relaxed)
    }

    fn may_wait(&self) -> bool {
        self.playback.paced.load(Relaxed) || self.backend.may_wait()
    }

    fn finish(&mut self) -> Result<()> {
        self.backend.finish()
    }
}
