//! Finds runs of zeros that stand for lost samples, as when a recorder fills in for a lost packet.
//!
//! Left in, such a run cuts a piece out of every strong echo, which spreads it over range and Doppler.
//! But zeros may also be true: a receiver may be switched off during its own pulse, a simulation may
//! have no noise, and weak noise rounds to zero. So a run counts only where the last two PRIs had
//! signal, and only once it is too long for chance.
//!
//! Only one frame in a few is looked at, by its index in the stream, so block sizes change nothing.

use std::ops::Range;

use super::Backend;
use crate::error::Result;
use crate::numeric::math::C32;
use crate::numeric::memory::prefetch;
use crate::radar::Radar;
use crate::samples::{Block, Samples};

/// The chance that noise is taken for a loss, at each frame that is looked at.
const CHANCE: f64 = 1e-12;
/// Every fourth frame is looked at, or fewer where that would be too many in a second or in a PRI.
const LEAST_STRIDE: f64 = 4.0;
const MOST_LOOKS_A_SECOND: f64 = 2e6;
const MOST_LOOKS_A_PRI: f64 = 65_536.0;
/// The channels' habits are reckoned afresh after each PRI, or after this many looks if that is more.
const FEWEST_LOOKS: u64 = 64;
/// The looks are too far apart for the processor to foresee, so each fetches the one so many on.
const LOOKS_AHEAD: usize = 16;

/// A bit for each channel.
type Channels = u64;

#[derive(Clone, Copy, Default)]
struct Tally {
    /// Recent looks at which it was zero, and those of them that followed a look at which it was not.
    zeros: f64,
    onsets: f64,
    /// The unexpected zeros in its present run, and how many make a loss. None if zeros are its habit.
    run: u32,
    enough: Option<u32>,
}

pub(crate) struct ZeroWatch {
    stride: u64,
    /// The looks in a PRI, and the share of them that lies outside a gated capture's window.
    period: f64,
    unfilled: f64,
    tallies: Vec<Tally>,
    /// Recent looks outside any loss, with those that are left until the next reckoning; and those alone.
    looks: f64,
    until_reckoning: u64,
    /// The channels that were zero at each look of the last two PRIs, in a ring; and at the last look.
    history: Vec<Channels>,
    newest: usize,
    /// The channels that are in a lost run.
    lost: Channels,
    /// The frame that follows the last one seen.
    next: Option<u64>,
    has_warned: bool,
}

impl ZeroWatch {
    /// `window` is the part of each PRI that a gated capture holds.
    pub fn new(radar: &Radar, window: Option<Range<u64>>) -> Self {
        let pri = radar.pri_samples();
        let stride = (radar.sample_rate_hz / MOST_LOOKS_A_SECOND).max(pri / MOST_LOOKS_A_PRI);
        let stride = stride.max(LEAST_STRIDE).ceil();
        Self {
            stride: stride as u64,
            period: pri / stride,
            unfilled: window.map_or(0.0, |window| 1.0 - (window.end - window.start) as f64 / pri),
            tallies: vec![Tally::default(); radar.rx],
            looks: FEWEST_LOOKS as f64,
            until_reckoning: FEWEST_LOOKS,
            history: vec![0; (2.0 * pri / stride) as usize + 3],
            newest: 0,
            lost: 0,
            next: None,
            has_warned: false,
        }
    }

    /// Makes `kept` the stretches that are not lost, among frames that start at `first`.
    pub fn sift(&mut self, first: u64, samples: Samples, kept: &mut Vec<Range<u64>>) {
        let channels = self.tallies.len();
        let end = first + (samples.len() / channels) as u64;
        if self.next.replace(end) != Some(first) {
            // Nothing is known of the PRIs before a gap, so they may have had zeros anywhere.
            self.history.fill(Channels::MAX);
            self.lost = 0;
            self.tallies.iter_mut().for_each(|tally| tally.run = 0);
        }
        kept.clear();
        let (mut since, mut frame) = (first, first.next_multiple_of(self.stride));
        let place = |frame: u64| (frame - first) as usize * channels;
        while frame < end {
            frame += self.stride * self.pass_over(samples.slice(place(frame)..samples.len()));
            if frame >= end {
                break;
            }
            let (at, was_lost) = (place(frame), self.lost != 0);
            self.look(zeros_in(samples.slice(at..at + channels)));
            match (was_lost, self.lost != 0) {
                (false, true) => {
                    kept.extend((since < frame).then_some(since..frame));
                    self.warn(frame);
                }
                (true, false) => since = frame,
                _ => {}
            }
            frame += self.stride;
        }
        kept.extend((self.lost == 0 && since < end).then_some(since..end));
    }

    fn warn(&mut self, frame: u64) {
        if !std::mem::replace(&mut self.has_warned, true) {
            tracing::warn!(
                "a run of zeros at sample {frame} looks like a lost packet, so it and any like it are gaps; \
                 if the zeros are true, set capture.keep_zeros"
            );
        }
    }

    /// Takes at one go the looks at the start of some `samples` that find no zero and so change nothing,
    /// as nearly all do. Returns their number.
    fn pass_over(&mut self, samples: Samples) -> u64 {
        if self.history[self.newest] != 0 {
            return 0;
        }
        let (channels, most) = (self.tallies.len(), self.until_reckoning as usize - 1);
        let step = self.stride as usize * channels;
        let count = match samples {
            Samples::I16(pairs, _) => clear_looks(pairs, &[0; 2], [channels, step, most]),
            Samples::F32(values) => clear_looks(values, &C32::ZERO, [channels, step, most]),
        };
        let (older, oldest) = self.history.split_at_mut(self.newest + 1);
        oldest.iter_mut().chain(older).take(count).for_each(|zeros| *zeros = 0);
        self.newest = (self.newest + count) % self.history.len();
        self.until_reckoning -= count as u64;
        count as u64
    }

    /// Takes the channels that are zero at the next look.
    #[inline]
    fn look(&mut self, zeros: Channels) {
        let before = self.history[self.newest];
        self.newest = if self.newest + 1 == self.history.len() { 0 } else { self.newest + 1 };
        self.history[self.newest] = zeros;
        if zeros | before != 0 {
            self.follow_runs(zeros, before);
        }
        if self.lost == 0 {
            self.until_reckoning -= 1;
            if self.until_reckoning == 0 {
                self.reckon();
            }
        }
    }

    fn follow_runs(&mut self, zeros: Channels, before: Channels) {
        let expected = self.zeros_at(self.period) & self.zeros_at(2.0 * self.period);
        // A channel that stays at zero while others carry on is dead, which is no gap.
        let is_silent = zeros.count_ones() as usize == self.tallies.len();
        self.lost &= zeros & if is_silent { Channels::MAX } else { !expected };
        let counts = f64::from(u8::from(self.lost == 0));
        for (channel, tally) in self.tallies.iter_mut().enumerate() {
            let has = |channels: Channels| channels >> channel & 1 == 1;
            if !has(zeros) {
                tally.run = 0;
                continue;
            }
            tally.zeros += counts;
            tally.onsets += if has(before) { 0.0 } else { counts };
            if !has(expected) {
                tally.run = tally.run.saturating_add(1);
                let is_lost = tally.enough.is_some_and(|enough| tally.run >= enough);
                self.lost |= Channels::from(is_lost) << channel;
            }
        }
    }

    /// The channels that were zero at either of the looks on each side of the place so many `back`.
    fn zeros_at(&self, back: f64) -> Channels {
        let len = self.history.len();
        let at = |back: usize| self.history[(self.newest + len - back.max(1)) % len];
        at(back as usize) | at(back as usize + 1)
    }

    /// Works out how long a run must be in each channel, and halves the weight of the looks so far.
    fn reckon(&mut self) {
        let mostly = (self.unfilled + 1.0) / 2.0;
        for tally in &mut self.tallies {
            let by_chance = (tally.onsets + 1.0) / (self.looks - tally.zeros + 2.0);
            let is_noisy = tally.zeros < mostly * self.looks && by_chance < 0.5;
            tally.enough = is_noisy.then(|| (CHANCE.ln() / by_chance.ln()).ceil() as u32);
            (tally.zeros, tally.onsets) = (tally.zeros / 2.0, tally.onsets / 2.0);
        }
        self.until_reckoning = FEWEST_LOOKS.max(self.period as u64);
        self.looks = self.looks / 2.0 + self.until_reckoning as f64;
    }
}

/// How many frames in a row, `step` values apart and up to `most`, have no zero in any of their channels.
fn clear_looks<T: PartialEq>(values: &[T], zero: &T, [channels, step, most]: [usize; 3]) -> usize {
    let is_clear = |rest: &&[T]| {
        prefetch(rest.as_ptr().wrapping_add(LOOKS_AHEAD * step));
        !rest[..channels].contains(zero)
    };
    values.chunks(step).take(most).take_while(is_clear).count()
}

#[inline]
fn zeros_in(frame: Samples) -> Channels {
    fn bits<T: PartialEq>(frame: &[T], zero: &T) -> Channels {
        if !frame.contains(zero) {
            return 0;
        }
        frame.iter().rfold(0, |bits, sample| bits << 1 | Channels::from(sample == zero))
    }
    match frame {
        Samples::I16(pairs, _) => bits(pairs, &[0; 2]),
        Samples::F32(values) => bits(values, &C32::ZERO),
    }
}

/// A backend with gaps in place of its lost runs of zeros.
pub(crate) struct Sifted {
    backend: Box<dyn Backend>,
    watch: ZeroWatch,
    /// What is left of a block that a loss has split, and its stretches that are yet to be given, last first.
    rest: Block,
    kept: Vec<Range<u64>>,
    /// Whether the last frame that was read is lost.
    ends_lost: bool,
}

impl Sifted {
    pub fn new(backend: Box<dyn Backend>, watch: ZeroWatch) -> Self {
        let rest = Block::new(watch.tallies.len(), 0);
        Self { backend, watch, rest, kept: Vec::new(), ends_lost: false }
    }
}

impl Backend for Sifted {
    fn read(&mut self, block: &mut Block) -> Result<bool> {
        if self.kept.is_empty() {
            let more = self.backend.read(block)?;
            // A gap is counted when a frame follows it, so a stream that ends in one gives its last.
            if !more && std::mem::take(&mut self.ends_lost) {
                block.copy_from(&self.rest, self.rest.end() - 1..self.rest.end());
                return Ok(true);
            }
            if !more || block.frames() == 0 {
                return Ok(more);
            }
            self.watch.sift(block.first, block.samples(), &mut self.kept);
            self.ends_lost = self.kept.last().is_none_or(|last| last.end < block.end());
            if self.kept.pop_if(|last| *last == (block.first..block.end())).is_some() {
                return Ok(true);
            }
            if self.rest.capacity() < block.frames() {
                self.rest = Block::new(self.watch.tallies.len(), block.capacity());
            }
            self.rest.copy_from(block, block.first..block.end());
            self.kept.reverse();
        }
        block.truncate(0);
        if let Some(stretch) = self.kept.pop() {
            block.copy_from(&self.rest, stretch.clone());
            self.kept.extend((block.end() < stretch.end).then(|| block.end()..stretch.end));
        }
        Ok(true)
    }

    fn may_wait(&self) -> bool {
        self.backend.may_wait()
    }

    fn seek(&mut self, frame: u64) {
        self.kept.clear();
        self.backend.seek(frame);
    }

    fn finish(&mut self) -> Result<()> {
        self.backend.finish()
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;
    use crate::testing::noise;

    const FRAMES: usize = 60_000;

    /// Noise of so many counts on three channels.
    fn counts(seed: u64, level: f32) -> Vec<[i16; 2]> {
        let pair = |x: C32| [x.re, x.im].map(|part| (level * part).round() as i16);
        noise(seed, 3 * FRAMES).into_iter().map(pair).collect()
    }

    fn clear(samples: &mut [[i16; 2]], channels: Range<usize>, frames: Range<usize>) {
        let frames = samples.chunks_mut(3).take(frames.end).skip(frames.start);
        frames.for_each(|frame| frame[channels.clone()].fill([0; 2]));
    }

    struct Stored(Block);

    impl Backend for Stored {
        fn read(&mut self, block: &mut Block) -> Result<bool> {
            block.take_from(&mut self.0);
            Ok(block.frames() > 0)
        }
    }

    /// The gaps, when the samples come in blocks of so many frames.
    fn gaps(samples: &[[i16; 2]], pri: f64, block_frames: usize) -> Vec<Range<u64>> {
        let radar = Radar { rx: 3, pri_s: pri / 2.5e6, ..Radar::table_i() };
        let mut all = Block::new(3, FRAMES);
        all.write_i16(0, FRAMES, 1.0).copy_from_slice(samples);
        let mut sifted = Sifted::new(Box::new(Stored(all)), ZeroWatch::new(&radar, None));
        let (mut block, mut next, mut gaps) = (Block::new(3, block_frames), 0, Vec::new());
        while sifted.read(&mut block).unwrap() {
            if block.frames() > 0 {
                let stored = Samples::I16(&samples[3 * block.first as usize..], 1.0);
                assert!(block.samples().iter().eq(stored.iter().take(3 * block.frames())));
                gaps.extend((next < block.first).then_some(next..block.first));
                next = block.end();
            }
        }
        assert_eq!(next, FRAMES as u64);
        gaps
    }

    #[test]
    fn lost_packets_are_gaps_in_any_block_size_and_a_blanked_pulse_is_none() {
        for seed in 0..40 {
            let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
            let (pri, blanked) = (random.random_range(150.0..900.0), seed as usize % 2 * 25);
            let mut samples = counts(seed, random.random_range(5.0..500.0));
            for start in (0..).map(|k| (f64::from(k) * pri) as usize).take_while(|&x| x < FRAMES) {
                clear(&mut samples, 0..3, start..start + blanked);
            }
            assert_eq!(gaps(&samples, pri, 1000), [], "seed {seed}");

            let losses = [5000, 20_000, 40_000].map(|from| {
                let start = from + random.random_range(0..5000);
                start..start + random.random_range(90..200)
            });
            clear(&mut samples, 0..3, losses[0].clone());
            clear(&mut samples, 1..2, losses[1].clone());
            clear(&mut samples, 0..3, losses[2].start..losses[2].end + 9000);
            let found = gaps(&samples, pri, 1000);
            assert_eq!(found, gaps(&samples, pri, random.random_range(7..5000)), "seed {seed}");
            for (loss, longer) in losses.iter().zip([0, 0, 9000]) {
                let is_within = |gap: &&Range<u64>| {
                    gap.start as usize > loss.start
                        && gap.end as usize <= loss.end + longer + blanked + 4
                };
                let lost: u64 = found.iter().filter(is_within).map(|gap| gap.end - gap.start).sum();
                assert!(
                    lost > 0 && lost as usize + 90 > loss.len() + longer,
                    "seed {seed}: {found:?}"
                );
            }
        }
    }

    #[test]
    fn weak_noise_and_a_scene_without_noise_have_no_gaps() {
        for (seed, level) in (0..).zip([0.2, 0.4, 0.6, 0.8, 1.0, 1.5, 3.0]) {
            assert_eq!(gaps(&counts(seed, level), 250.0, 1000), [], "{level} counts");
        }
        // An echo of 100 samples that comes, moves and goes.
        let mut samples = counts(1, 100.0);
        for pulse in 0..FRAMES / 500 {
            let echo = if (20..90).contains(&pulse) { 50 + pulse..150 + pulse } else { 0..0 };
            clear(&mut samples, 0..3, 500 * pulse..500 * pulse + echo.start);
            clear(&mut samples, 0..3, 500 * pulse + echo.end..500 * (pulse + 1));
        }
        assert_eq!(gaps(&samples, 500.0, 1000), []);
    }

    #[test]
    fn zeros_that_run_to_the_end_are_a_gap_too() {
        let mut samples = counts(1, 50.0);
        clear(&mut samples, 0..3, 30_000..FRAMES);
        let found = gaps(&samples, 250.0, 1000);
        assert!(matches!(&found[..], [gap] if gap.start < 30_040 && gap.end == FRAMES as u64 - 1));
    }

    #[test]
    fn a_channel_that_dies_costs_two_pris() {
        let mut samples = counts(1, 50.0);
        clear(&mut samples, 2..3, 30_000..FRAMES);
        let found = gaps(&samples, 250.0, 1000);
        assert!(
            matches!(&found[..], [gap] if gap.start > 30_000 && gap.end <= 30_504),
            "{found:?}"
        );
    }
}
