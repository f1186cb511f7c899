//! Interleaved IQ samples on their way from a source to the mixer.

use std::ops::Range;

use crate::numeric::buffer::Buffer;
use crate::numeric::math::C32;

/// Frames are counted exactly in double precision up to here.
pub(crate) const MAX_FRAME: u64 = 1 << 52;

/// The most samples in a block, over all channels. With fewer, handing blocks on and running the mixers
/// up on each would take a tenth of the time at a high rate.
const BLOCK_SAMPLES: usize = 1 << 19;
/// The longest that a block may take to fill. From a file, that keeps it and its gates in the cache;
/// from a radio, it bounds the latency.
const BLOCK_S: [f64; 2] = [0.002, 0.001];
/// The fewest samples in a block that nobody waits for, or handing blocks on would be most of the work at a low rate.
const FEWEST_SAMPLES: usize = 1 << 13;
/// The blocks that a source has to fill.
pub(crate) const BLOCKS: usize = 3;
const MAX_MIXERS: usize = 8;

/// The most mixers that take turns at the blocks.
pub(crate) fn mixers_for(cores: usize) -> usize {
    cores.min(MAX_MIXERS)
}

/// The blocks between the source and the gates: one in each mixer, and one being dealt.
pub(crate) fn blocks_held(mixers: usize) -> usize {
    mixers + 1
}

/// How soon a stream's samples can be had.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Supply {
    AtOnce,
    /// From a pipe, or at the pace of a clock.
    Awaited,
    Live,
}

/// The frames in a block of a stream.
pub(crate) fn block_frames(rate_hz: f64, channels: usize, supply: Supply) -> usize {
    let fewest = if supply == Supply::AtOnce { FEWEST_SAMPLES / channels } else { 1 };
    let frames = BLOCK_S[usize::from(supply == Supply::Live)] * rate_hz;
    (frames as usize).clamp(fewest, BLOCK_SAMPLES / channels)
}

/// Whole frames, each with one sample of every channel. Full scale is 1.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Samples<'a> {
    /// Pairs of I and Q, and the value of one count. They stay 16 bits wide up to the mixer,
    /// which halves the memory traffic at high rates.
    I16(&'a [[i16; 2]], f32),
    F32(&'a [C32]),
}

impl Samples<'_> {
    #[inline(always)]
    pub fn len(&self) -> usize {
        match self {
            Self::I16(pairs, _) => pairs.len(),
            Self::F32(values) => values.len(),
        }
    }

    #[inline(always)]
    pub fn slice(self, range: Range<usize>) -> Self {
        match self {
            Self::I16(pairs, scale) => Self::I16(&pairs[range], scale),
            Self::F32(values) => Self::F32(&values[range]),
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = C32> {
        (0..self.len()).map(|index| self.get(index))
    }

    pub fn get(&self, index: usize) -> C32 {
        match *self {
            Self::I16(pairs, scale) => {
                C32::new(pairs[index][0].into(), pairs[index][1].into()) * scale
            }
            Self::F32(values) => values[index],
        }
    }
}

/// A reusable buffer of frames that knows where in the stream they lie.
pub(crate) struct Block {
    /// The index of the first frame. Frame 0 is the leading edge of pulse 0.
    pub first: u64,
    /// On a cache line: some processors copy a file five times as slowly to just past one.
    storage: Buffer,
    channels: usize,
    frames: usize,
    /// The value of one count, if the block holds integers.
    count_scale: Option<f32>,
}

impl Block {
    pub fn new(channels: usize, capacity: usize) -> Self {
        let storage = Buffer::new(channels * capacity);
        Self { first: 0, storage, channels, frames: 0, count_scale: None }
    }

    pub fn capacity(&self) -> usize {
        self.storage.len() / self.channels
    }

    pub fn frames(&self) -> usize {
        self.frames
    }

    /// Drops the frames from `frames` on.
    pub fn truncate(&mut self, frames: usize) {
        self.frames = self.frames.min(frames);
    }

    /// Makes the block `frames` long and lends them out to be written.
    pub fn write_f32(&mut self, first: u64, frames: usize) -> &mut [C32] {
        (self.first, self.frames, self.count_scale) = (first, frames, None);
        &mut self.storage[..frames * self.channels]
    }

    /// As [`write_f32`](Self::write_f32), for integers of which one count is worth `scale`.
    pub fn write_i16(&mut self, first: u64, frames: usize, scale: f32) -> &mut [[i16; 2]] {
        (self.first, self.frames, self.count_scale) = (first, frames, Some(scale));
        &mut bytemuck::cast_slice_mut(&mut self.storage)[..frames * self.channels]
    }

    /// The samples as floats, to change in place.
    pub fn floats(&mut self) -> &mut [C32] {
        let len = self.frames * self.channels;
        if let Some(scale) = self.count_scale.take() {
            // From the end, so that each count is read before a float is written over it.
            for index in (0..len).rev() {
                self.storage[index] =
                    Samples::I16(bytemuck::cast_slice(&self.storage), scale).get(index);
            }
        }
        &mut self.storage[..len]
    }

    /// Drops up to `frames` frames from the start, and leaves the rest their indices.
    pub fn skip(&mut self, frames: usize) {
        let frames = frames.min(self.frames);
        let width = self.channels * if self.count_scale.is_some() { 1 } else { 2 };
        if frames > 0 {
            bytemuck::cast_slice_mut::<C32, u32>(&mut self.storage)
                .copy_within(frames * width..self.frames * width, 0);
        }
        (self.first, self.frames) = (self.first + frames as u64, self.frames - frames);
    }

    /// Takes as many frames as it can hold from the start of `other`.
    pub fn take_from(&mut self, other: &mut Self) {
        self.copy_from(other, other.first..other.end());
        other.skip(self.frames);
    }

    /// Becomes a copy of as many as it can hold of some of `other`'s frames, given by their indices.
    pub fn copy_from(&mut self, other: &Self, wanted: Range<u64>) {
        let (first, at) = (wanted.start, (wanted.start - other.first) as usize);
        let frames = ((wanted.end - first) as usize).min(self.capacity());
        match other.samples().slice(at * self.channels..(at + frames) * self.channels) {
            Samples::I16(pairs, scale) => {
                self.write_i16(first, frames, scale).copy_from_slice(pairs)
            }
            Samples::F32(values) => self.write_f32(first, frames).copy_from_slice(values),
        }
    }

    /// Becomes the last frames of itself followed by `later`, as many as it can hold with no gap.
    pub fn roll(&mut self, later: &Self) {
        let taken = later.frames.min(self.capacity());
        let new = later
            .samples()
            .slice((later.frames - taken) * self.channels..later.frames * self.channels);
        let kept =
            if self.end() == later.first { self.frames.min(self.capacity() - taken) } else { 0 };
        self.skip(self.frames - kept);
        let (first, at) = (later.end() - (kept + taken) as u64, kept * self.channels);
        match new {
            Samples::I16(pairs, scale) if kept == 0 || self.count_scale == Some(scale) => {
                self.write_i16(first, kept + taken, scale)[at..].copy_from_slice(pairs);
            }
            _ => {
                self.floats();
                let out = &mut self.write_f32(first, kept + taken)[at..];
                out.iter_mut().zip(new.iter()).for_each(|(out, sample)| *out = sample);
            }
        }
    }

    /// One past the index of the last frame.
    pub fn end(&self) -> u64 {
        self.first + self.frames as u64
    }

    pub fn samples(&self) -> Samples<'_> {
        let len = self.frames * self.channels;
        match self.count_scale {
            Some(scale) => Samples::I16(&bytemuck::cast_slice(&self.storage)[..len], scale),
            None => Samples::F32(&self.storage[..len]),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Frames whose samples are their indices.
    fn counting(frames: Range<u64>, as_floats: bool) -> Block {
        let mut block = Block::new(2, frames.clone().count());
        let pairs = block.write_i16(frames.start, frames.clone().count(), 1.0);
        pairs.chunks_mut(2).zip(frames).for_each(|(frame, index)| frame.fill([index as i16, 0]));
        if as_floats {
            block.floats();
        }
        block
    }

    #[test]
    fn only_a_slow_stream_that_nobody_waits_for_has_blocks_of_over_2_ms() {
        let supplies = [Supply::AtOnce, Supply::Awaited, Supply::Live];
        let frames = |rate_hz| supplies.map(|supply| block_frames(rate_hz, 2, supply));
        assert_eq!(frames(5e6), [10_000, 10_000, 5000]);
        assert_eq!(frames(16e3), [4096, 32, 16]);
        assert_eq!(frames(100.0), [4096, 1, 1]);
    }

    #[test]
    fn a_rolling_block_keeps_the_latest_frames_that_have_no_gap() {
        let mut tail = Block::new(2, 5);
        for (frames, as_floats, kept) in [
            (0..3, false, 0..3),
            (3..6, false, 1..6),
            (6..7, true, 2..7),
            (7..9, false, 4..9),
            (12..14, false, 12..14),
            (14..30, true, 25..30),
        ] {
            tail.roll(&counting(frames, as_floats));
            assert_eq!(tail.first..tail.end(), kept);
            assert!(tail.samples().iter().eq(counting(kept, true).samples().iter()));
        }
    }
}
