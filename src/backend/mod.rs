//! Sources of samples behind one trait.

mod replay;
mod simulator;

use std::sync::atomic::AtomicU64;
use std::time::{Duration, Instant};

pub(crate) use replay::Replay;
pub(crate) use simulator::Simulator;

use crate::error::Result;
use crate::samples::Block;

/// Gives blocks that know their place in the stream. A backend that transmits does so on the same
/// time origin, from when it is started until it is finished.
pub(crate) trait Backend: Send {
    /// Fills `block` with the next frames, of which there may be none yet. A first index past the
    /// end of the last block means that frames were lost. Returns false at the end of the stream.
    fn read(&mut self, block: &mut Block) -> Result<bool>;

    /// Whether samples keep coming whether or not they are read. If so, the pipeline drops whole
    /// CPIs when it is overloaded; if not, it makes the backend wait.
    fn is_live(&self) -> bool {
        false
    }

    /// Called once after the last read, however the run ends.
    fn finish(&mut self) -> Result<()> {
        Ok(())
    }
}

/// What has gone wrong between the antennas and the mixer.
#[derive(Debug, Default)]
pub(crate) struct Faults {
    pub gaps: AtomicU64,
    pub lost_samples: AtomicU64,
}

/// Holds a backend back to real time.
pub(crate) struct Paced {
    backend: Box<dyn Backend>,
    sample_rate_hz: f64,
    /// When the frames read so far are due.
    due: Option<Instant>,
}

impl Paced {
    /// Time lost beyond this, to a pause or to a slow machine, is not made up for.
    const SLACK: Duration = Duration::from_millis(100);

    pub fn new(backend: Box<dyn Backend>, sample_rate_hz: f64) -> Self {
        Self { backend, sample_rate_hz, due: None }
    }
}

impl Backend for Paced {
    fn read(&mut self, block: &mut Block) -> Result<bool> {
        let now = Instant::now();
        let start = self.due.filter(|&due| due + Self::SLACK > now).unwrap_or(now);
        let more = self.backend.read(block)?;
        if more {
            let due = start + Duration::from_secs_f64(block.frames() as f64 / self.sample_rate_hz);
            std::thread::sleep(due.saturating_duration_since(Instant::now()));
            self.due = Some(due);
        }
        Ok(more)
    }

    fn finish(&mut self) -> Result<()> {
        self.backend.finish()
    }
}
