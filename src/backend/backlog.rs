//! Frames that are held back until something vouches for them.

use std::ops::Range;

use crate::numeric::math::C32;

/// One unbroken run of interleaved frames.
pub(super) struct Backlog {
    samples: Vec<C32>,
    channels: usize,
    /// The index of the frame that `samples` starts with, and of the first that is still wanted.
    stored: u64,
    first: u64,
}

impl Backlog {
    pub fn new(channels: usize) -> Self {
        Self { samples: Vec::new(), channels, stored: 0, first: 0 }
    }

    pub fn first(&self) -> u64 {
        self.first
    }

    pub fn end(&self) -> u64 {
        self.stored + (self.samples.len() / self.channels) as u64
    }

    /// Drops every frame. The next to be added has the index `first`.
    pub fn restart(&mut self, first: u64) {
        self.samples.clear();
        (self.stored, self.first) = (first, first);
    }

    /// Adds so many frames, and lends them out to be written.
    pub fn extend(&mut self, frames: usize) -> &mut [C32] {
        // Moving what is left only once it is the smaller part keeps the cost of a frame constant.
        let forgotten = (self.first - self.stored) as usize * self.channels;
        if 4 * forgotten >= 3 * self.samples.len() {
            self.samples.drain(..forgotten);
            self.stored = self.first;
        }
        let held = self.samples.len();
        self.samples.resize(held + frames * self.channels, C32::ZERO);
        &mut self.samples[held..]
    }

    /// Drops the frames before `frame`.
    pub fn forget(&mut self, frame: u64) {
        self.first = frame.clamp(self.first, self.end());
    }

    /// Frames that it holds.
    pub fn get(&self, frames: Range<u64>) -> &[C32] {
        let place = |frame: u64| (frame - self.stored) as usize * self.channels;
        &self.samples[place(frames.start)..place(frames.end)]
    }

    /// Copies as many of these frames as fit into `block`, which is left empty if there are none.
    #[cfg(any(feature = "soapy", test))]
    pub fn copy(&self, frames: Range<u64>, block: &mut crate::samples::Block) {
        let count = frames.end.saturating_sub(frames.start).min(block.capacity() as u64);
        let out = block.write_f32(frames.start, count as usize);
        if count > 0 {
            out.copy_from_slice(self.get(frames.start..frames.start + count));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::samples::Block;

    #[test]
    fn frames_keep_their_indices_in_bounded_memory() {
        let (mut backlog, mut block) = (Backlog::new(2), Block::new(2, 5));
        backlog.restart(100);
        for _ in 0..1000 {
            let first = backlog.end();
            for (index, sample) in (2 * first..).zip(backlog.extend(7)) {
                *sample = C32::from(index as f32);
            }
            backlog.forget(backlog.end() - 20);
            backlog.copy(backlog.first()..backlog.end(), &mut block);
            let indices = block.floats().iter().map(|sample| sample.re as u64);
            assert!(indices.eq(2 * backlog.first()..2 * (backlog.first() + 5)));
        }
        assert_eq!((backlog.first(), backlog.end()), (7080, 7100));
        assert!(backlog.samples.capacity() < 500);
    }
}
