//! Undoes each channel's own delay, between the mixer's two stages.
//!
//! At the coarse rate the band is narrow, so a few taps will do. It cannot wait for the gates: their
//! aliases would be delayed wrongly, and a jammer would leak through at the band's edges.

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::Simd;

use crate::numeric::buffer::Buffer;
use crate::numeric::math::{C32, LowPass};
use crate::numeric::vectors::{LINE, Line, add_product, strided};

/// Lines that are filtered together, sharing their taps.
const TOGETHER: usize = 4;

pub(super) struct Equaliser {
    channels: usize,
    /// An output depends on this many frames on each side.
    reach: usize,
    /// Lines in turn until the channels repeat: for each, its lanes' taps from the oldest frame's on.
    taps: Vec<Vec<Line>>,
    frames: Buffer,
    held: usize,
}

impl Equaliser {
    /// For channels that are late by so many frames, of which `chunk` may be added at once.
    pub fn new(filter: LowPass, reach: usize, delays: &[f64], chunk: usize) -> Self {
        let width = 2 * delays.len();
        let lines = width >> width.trailing_zeros().min(LINE.ilog2());
        let line = |line: usize, tap: usize| {
            std::array::from_fn(|lane| {
                filter.at(tap as f64 - reach as f64 - delays[(line * LINE + lane) % width / 2])
                    as f32
            })
        };
        Self {
            channels: delays.len(),
            reach,
            taps: (0..lines).map(|at| (0..=2 * reach).map(|tap| line(at, tap)).collect()).collect(),
            frames: Buffer::new(
                (2 * reach + chunk + 2) * delays.len() + (TOGETHER * lines + 1) * LINE,
            ),
            held: 0,
        }
    }

    /// Starts over at frame `next`, after silence or after a gap. Returns the next output's index.
    pub fn restart(&mut self, next: i64, after_silence: bool) -> i64 {
        self.held = if after_silence { 2 * self.reach } else { 0 };
        self.frames[..self.held * self.channels].fill(C32::ZERO);
        next + self.reach as i64 - self.held as i64
    }

    /// Where to write up to a chunk of new frames.
    #[inline(always)]
    pub fn room(&mut self) -> &mut [C32] {
        &mut self.frames[self.held * self.channels..]
    }

    /// Takes in `added` frames from [`room`](Self::room), and returns how many it has written to `out`.
    #[inline(always)]
    pub fn process<S: Simd>(&mut self, simd: S, added: usize, out: &mut [C32]) -> usize {
        let (width, period) = (2 * self.channels, self.taps.len() * LINE);
        let made = (self.held + added).saturating_sub(2 * self.reach);
        let out: &mut [f32] = cast_slice_mut(&mut out[..made * self.channels]);
        let frames: &[f32] = cast_slice(&self.frames);
        for first in (0..out.len()).step_by(TOGETHER * period) {
            for (start, taps) in (first..).step_by(LINE).zip(&self.taps) {
                let mut sums = [[0.0; LINE]; TOGETHER];
                for (lag, taps) in taps.iter().enumerate() {
                    let lines = strided(&frames[start + lag * width..], period, TOGETHER);
                    for (sum, line) in sums.iter_mut().zip(lines) {
                        add_product(simd, sum, taps, &line);
                    }
                }
                for (index, sum) in sums.into_iter().enumerate() {
                    let out = out.get_mut(start + index * period..).unwrap_or_default();
                    match out.first_chunk_mut() {
                        Some(line) => *line = sum,
                        None => out.copy_from_slice(&sum[..out.len()]),
                    }
                }
            }
        }
        self.frames.copy_within(made * self.channels..(self.held + added) * self.channels, 0);
        self.held = self.held + added - made;
        made
    }
}
