//! A user's own samples, and how the pipeline takes them.

use std::ops::Range;

use num_complex::Complex32;

use crate::backend::Backend;
use crate::error::{Error, ErrorKind, OfKind, Result, bail};
use crate::samples::{Block, MAX_FRAME};

/// Gives samples to a [`Pipeline`](crate::Pipeline), which waits for it and loses nothing.
///
/// A frame is one sample of each receive channel, and full scale is 1. Frame 0 is the leading edge
/// of pulse 0, unless the config's `[timing]` or calibration says otherwise.
pub trait Source: Send {
    /// Writes the next frames to the start of `samples`, with the channels interleaved, and returns
    /// their indices; none at the end. If they start later than the last ones ended, frames were lost,
    /// and the CPIs that the gap touches are dropped.
    ///
    /// # Errors
    /// Any error ends the run, which returns it.
    fn read(&mut self, samples: &mut [Complex32]) -> Result<Option<Range<u64>>, Error>;

    /// One past the index of its last frame, if that is known.
    fn end(&self) -> Option<u64> {
        None
    }
}

/// A source as a backend.
pub(super) struct Supplied<S> {
    pub source: S,
    pub next: u64,
}

impl<S: Source> Supplied<S> {
    fn check(&self, frames: &Range<u64>, room: usize) -> Result<()> {
        if frames.start < self.next || frames.end < frames.start || frames.end > MAX_FRAME {
            bail!(
                "the source gave frames {frames:?}, after those up to {}; they must run forward, to 2^52 at most",
                self.next
            );
        }
        if frames.end - frames.start > room as u64 {
            bail!("the source gave frames {frames:?}, but had room for only {room}");
        }
        Ok(())
    }
}

impl<S: Source> Backend for Supplied<S> {
    fn read(&mut self, block: &mut Block) -> Result<bool> {
        let room = block.capacity();
        let Some(frames) = self.source.read(block.write_f32(0, room))? else { return Ok(false) };
        self.check(&frames, room).of_kind(ErrorKind::Samples)?;
        (block.first, self.next) = (frames.start, frames.end);
        block.truncate((frames.end - frames.start) as usize);
        Ok(true)
    }

    fn may_wait(&self) -> bool {
        self.source.end().is_none()
    }
}

/// The whole frames that `samples` has room for.
pub(super) fn room(samples: &[Complex32], channels: usize) -> Result<usize> {
    match samples.len() / channels {
        0 => Err(Error::of(
            ErrorKind::Samples,
            format_args!("there is no room for a frame of {channels} channels"),
        )),
        frames => Ok(frames),
    }
}
