//! A filter of its own for each channel, at the input rate.

use crate::numeric::buffer::Buffer;
use crate::numeric::kernels::{Rows, RowsMut, combine};
use crate::numeric::math::{C32, C64, narrow};

/// Frames filtered at a time.
const CHUNK: usize = 512;

pub(crate) struct Skew {
    /// For each channel, its taps from the oldest sample's on.
    taps: Vec<Vec<C32>>,
    /// For each channel, the samples that the filter reaches back to, then a chunk.
    rows: Buffer,
    out: Buffer,
}

impl Skew {
    /// For impulse responses of one length, one for each channel.
    pub fn new(responses: &[Vec<C64>]) -> Self {
        let taps: Vec<Vec<C32>> =
            responses.iter().map(|taps| taps.iter().rev().copied().map(narrow).collect()).collect();
        Self {
            rows: Buffer::new(taps.len() * (taps[0].len() - 1 + CHUNK)),
            out: Buffer::new(CHUNK),
            taps,
        }
    }

    /// The earlier frames that each output depends on.
    pub fn memory(&self) -> usize {
        self.taps[0].len() - 1
    }

    /// Takes the frames before the next to be zeros.
    pub fn forget(&mut self) {
        self.rows.fill(C32::ZERO);
    }

    /// Filters interleaved frames in place.
    pub fn process(&mut self, frames: &mut [C32]) {
        let (channels, memory) = (self.taps.len(), self.memory());
        for chunk in frames.chunks_mut(CHUNK * channels) {
            let len = chunk.len() / channels;
            for (channel, (row, taps)) in
                self.rows.chunks_exact_mut(memory + CHUNK).zip(&self.taps).enumerate()
            {
                row[memory..]
                    .iter_mut()
                    .zip(chunk.chunks_exact(channels))
                    .for_each(|(out, frame)| *out = frame[channel]);
                // Whole vectors only, so that a sample is rounded alike wherever a block ends.
                combine(
                    RowsMut(&mut self.out, 0),
                    taps,
                    taps.len(),
                    Rows(row, 1),
                    len.next_multiple_of(8),
                );
                chunk
                    .chunks_exact_mut(channels)
                    .zip(self.out.iter())
                    .for_each(|(frame, out)| frame[channel] = *out);
                row.copy_within(len..len + memory, 0);
            }
        }
    }
}
