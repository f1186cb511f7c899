//! Sources of samples behind one trait.

mod backlog;
mod faults;
mod follower;
mod gating;
#[cfg(any(feature = "soapy", test))]
pub(crate) mod guard;
mod playback;
mod replay;
pub(crate) mod settings;
mod simulator;
#[cfg(feature = "soapy")]
pub(crate) mod soapy;
mod survey;
mod zeros;

pub(crate) use faults::{Faults, OriginEvent};
pub(crate) use follower::Follower;
pub(crate) use playback::{Paced, Playback};
pub(crate) use replay::Replay;
pub(crate) use simulator::Simulator;
pub(crate) use survey::Surveyed;
pub(crate) use zeros::{Sifted, ZeroWatch};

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

    /// Whether a read may wait for a clock, a device or another program, and so needs its own thread.
    fn may_wait(&self) -> bool {
        true
    }

    /// The frames that have reached it and that it has yet to give.
    fn held_back(&self) -> u64 {
        0
    }

    /// How often a replay has looped or been scrubbed. Each time leaves a gap that is no fault.
    fn seams(&self) -> u64 {
        0
    }

    /// Skips ahead to about this frame, if it can do so without reading.
    fn seek(&mut self, _frame: u64) {}

    /// Called once after the last read, however the run ends.
    fn finish(&mut self) -> Result<()> {
        Ok(())
    }
}
