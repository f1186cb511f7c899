//! A look at the start of a stream before the pipeline runs, without taking anything from it.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::Backend;
use crate::error::Result;
use crate::numeric::math::C32;
use crate::samples::Block;

const BLOCK_FRAMES: usize = 4096;
/// A stream that keeps breaking off is given up on after this many times the frames wanted.
const PATIENCE: usize = 8;

pub(crate) struct Surveyed {
    backend: Box<dyn Backend>,
    /// What was read ahead and has yet to be passed on.
    ahead: VecDeque<Block>,
    /// An unbroken run of frames, and the index of its first. It is short if the stream is.
    pub samples: Vec<C32>,
    pub first: u64,
    /// The index of the first frame that will be passed on.
    pub start: u64,
}

impl Surveyed {
    pub fn new(
        mut backend: Box<dyn Backend>,
        channels: usize,
        frames: usize,
        stop: &AtomicBool,
    ) -> Result<Self> {
        let (mut ahead, mut samples, mut first) = (VecDeque::<Block>::new(), Vec::new(), 0);
        let (mut block, mut read) = (Block::new(channels, BLOCK_FRAMES), 0);
        while samples.len() < frames * channels
            && read < PATIENCE * frames
            && !stop.load(Relaxed)
            && backend.read(&mut block)?
        {
            if block.frames() == 0 {
                continue;
            }
            if ahead.back().is_none_or(|last| last.end() != block.first) {
                samples.clear();
                first = block.first;
            }
            samples.extend(block.samples().iter());
            read += block.frames();
            let mut kept = Block::new(channels, block.frames());
            kept.take_from(&mut block);
            ahead.push_back(kept);
        }
        samples.truncate(frames * channels);
        let start = ahead.front().map_or(0, |block| block.first);
        Ok(Self { backend, ahead, samples, first, start })
    }
}

impl Backend for Surveyed {
    fn read(&mut self, block: &mut Block) -> Result<bool> {
        let Some(oldest) = self.ahead.front_mut() else { return self.backend.read(block) };
        block.take_from(oldest);
        if oldest.frames() == 0 {
            self.ahead.pop_front();
        }
        Ok(true)
    }

    fn is_live(&self) -> bool {
        self.backend.is_live()
    }

    fn held_back(&self) -> u64 {
        self.backend.held_back()
    }

    fn seek(&mut self, frame: u64) {
        if self.ahead.back().is_none_or(|last| frame >= last.end()) {
            self.ahead.clear();
            self.backend.seek(frame);
        }
    }

    fn may_wait(&self) -> bool {
        self.backend.may_wait()
    }

    fn finish(&mut self) -> Result<()> {
        self.backend.finish()
    }
}
