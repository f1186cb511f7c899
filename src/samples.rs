//! Interleaved IQ samples on their way from a source to the mixer.

use std::ops::Range;
use std::sync::Arc;

use crate::numeric::math::C32;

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

/// Pairs of 16-bit counts that lie in memory which something else owns.
#[derive(Clone)]
pub(crate) struct Lent {
    owner: Arc<dyn AsRef<[u8]> + Send + Sync>,
    bytes: Range<usize>,
}

impl Lent {
    /// None if `bytes` are not aligned for counts.
    pub fn new(owner: Arc<dyn AsRef<[u8]> + Send + Sync>, bytes: Range<usize>) -> Option<Self> {
        bytemuck::try_cast_slice::<u8, [i16; 2]>((*owner).as_ref().get(bytes.clone())?).ok()?;
        Some(Self { owner, bytes })
    }

    fn pairs(&self) -> &[[i16; 2]] {
        bytemuck::cast_slice(&(*self.owner).as_ref()[self.bytes.clone()])
    }
}

/// A reusable buffer of frames that knows where in the stream they lie.
pub(crate) struct Block {
    /// The index of the first frame. Frame 0 is the leading edge of pulse 0.
    pub first: u64,
    storage: Vec<C32>,
    channels: usize,
    frames: usize,
    /// The value of one count, if the block holds integers.
    count_scale: Option<f32>,
    /// Where the integers are, if not in `storage`.
    lent: Option<Lent>,
}

impl Block {
    pub fn new(channels: usize, capacity: usize) -> Self {
        let storage = bytemuck::zeroed_vec(channels * capacity);
        Self { first: 0, storage, channels, frames: 0, count_scale: None, lent: None }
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
        (self.first, self.frames, self.count_scale, self.lent) = (first, frames, None, None);
        &mut self.storage[..frames * self.channels]
    }

    /// As [`write_f32`](Self::write_f32), for integers of which one count is worth `scale`.
    pub fn write_i16(&mut self, first: u64, frames: usize, scale: f32) -> &mut [[i16; 2]] {
        (self.first, self.frames, self.count_scale, self.lent) = (first, frames, Some(scale), None);
        &mut bytemuck::cast_slice_mut(&mut self.storage)[..frames * self.channels]
    }

    /// Makes the block stand for counts that lie elsewhere, no more of them than it could hold.
    pub fn borrow_i16(&mut self, first: u64, lent: Lent, scale: f32) {
        self.write_i16(first, lent.pairs().len() / self.channels, scale);
        self.lent = Some(lent);
    }

    /// The samples as floats, to change in place.
    pub fn floats(&mut self) -> &mut [C32] {
        let len = self.frames * self.channels;
        if let Some(lent) = self.lent.take() {
            bytemuck::cast_slice_mut(&mut self.storage)[..len]
                .copy_from_slice(&lent.pairs()[..len]);
        }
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
        if let Some(lent) = &mut self.lent {
            lent.bytes.start += 4 * frames * width;
        } else if frames > 0 {
            bytemuck::cast_slice_mut::<C32, u32>(&mut self.storage)
                .copy_within(frames * width..self.frames * width, 0);
        }
        (self.first, self.frames) = (self.first + frames as u64, self.frames - frames);
    }

    /// Takes as many frames as it can hold from the start of `other`.
    pub fn take_from(&mut self, other: &mut Self) {
        let frames = other.frames.min(self.capacity());
        match other.samples().slice(0..frames * self.channels) {
            Samples::I16(pairs, scale) => {
                self.write_i16(other.first, frames, scale).copy_from_slice(pairs)
            }
            Samples::F32(values) => self.write_f32(other.first, frames).copy_from_slice(values),
        }
        other.skip(frames);
    }

    /// One past the index of the last frame.
    pub fn end(&self) -> u64 {
        self.first + self.frames as u64
    }

    pub fn samples(&self) -> Samples<'_> {
        let len = self.frames * self.channels;
        match (self.count_scale, &self.lent) {
            (Some(scale), Some(lent)) => Samples::I16(&lent.pairs()[..len], scale),
            (Some(scale), None) => Samples::I16(&bytemuck::cast_slice(&self.storage)[..len], scale),
            (None, _) => Samples::F32(&self.storage[..len]),
        }
    }
}
