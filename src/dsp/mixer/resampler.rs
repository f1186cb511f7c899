//! The mixer's fine stage: the anti-alias filter, evaluated at each gate's own fractional time.

use std::ops::Range;

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::Simd;

use crate::dsp::mixer::fir::{BATCH, Batches, RUN, Tile, filter};
use crate::dsp::plan::layout::Layout;
use crate::numeric::buffer::Buffer;
use crate::numeric::frames::FRAME_SLACK;
use crate::numeric::math::{C32, Polyphase};

/// The taps of a whole PRI are kept if they repeat and take no more tiles than this.
const MAX_KEPT_TILES: usize = 1 << 13;

/// Where a batch's filters start, and where each of them ends, in frames from there.
#[derive(Debug, Clone, Copy, Default)]
struct Reach {
    first: i64,
    ends: [u32; BATCH],
}

pub(crate) struct Resampler {
    channels: usize,
    filter: Polyphase,
    /// Frames from one gate to the next, with 64 binary places.
    step: i128,
    /// The gates in a PRI, how many of them are made, and the delay of the first that is. Those made
    /// are numbered on without a break, with the first of PRI 0 as `-lead`.
    gates: i64,
    kept: i64,
    first: i64,
    /// The frames in a PRI, if the taps repeat after it and are kept for that long.
    period: Option<i64>,
    reaches: Vec<Reach>,
    /// The batches' taps, and the frames that the longest of them covers.
    tiles: Buffer,
    taps: usize,
    /// Room for a batch of which only some gates are wanted.
    spare: Buffer,
    /// The latest frames, their indices, and how many may be added at once.
    frames: Buffer,
    held: Range<i64>,
    chunk: usize,
    lead: i64,
    /// That of the last batch.
    pri: i64,
    pub next_gate: i64,
}

impl Resampler {
    pub fn new(layout: &Layout, channels: usize, chunk: usize) -> Self {
        let lag = ((BATCH - 1) as f64 * layout.coarse_per_gate) as usize + 1;
        let filter = Polyphase::with_room(layout.filters.fine, lag);
        let (pri, batches) =
            (layout.coarse_per_gate * layout.gates as f64, layout.kept.div_ceil(BATCH));
        let taps = filter.len() + lag;
        let repeats = (pri - pri.round()).abs() < 1e-12 * pri
            && batches * taps.div_ceil(RUN) <= MAX_KEPT_TILES;
        let kept = if repeats { batches } else { 1 };
        let silence =
            ((layout.before() + BATCH) as f64 * layout.coarse_per_gate) as usize + filter.stride;
        let silence = silence + layout.filters.equaliser_reach;
        let mut resampler = Self {
            channels,
            step: (layout.coarse_per_gate * 2f64.powi(64)) as i128,
            gates: layout.gates as i64,
            kept: layout.kept as i64,
            first: layout.first as i64 - layout.before() as i64,
            period: repeats.then_some(pri.round() as i64),
            reaches: vec![Reach::default(); kept],
            tiles: Buffer::new(kept * BATCH * taps.next_multiple_of(RUN) / 2),
            taps,
            spare: Buffer::new(BATCH * channels + FRAME_SLACK),
            frames: Buffer::new((2 * chunk + 3 * silence) * channels + FRAME_SLACK),
            held: 0..0,
            chunk,
            lead: layout.before() as i64,
            pri: 0,
            next_gate: 0,
            filter,
        };
        (0..kept)
            .for_each(|batch| resampler.lay_out(batch, resampler.first + (batch * BATCH) as i64));
        resampler
    }

    /// Works out the taps of the gates from `gate` on, all counted from the first one's first frame.
    #[inline(always)]
    fn lay_out(&mut self, slot: usize, gate: i64) {
        let (reach, count) = (&mut self.reaches[slot], self.taps.div_ceil(RUN));
        let tiles: &mut [Tile] = &mut cast_slice_mut(&mut self.tiles)[slot * count..][..count];
        for row in 0..BATCH {
            let position = i128::from(gate + row as i64) * self.step;
            let first = (position >> 64) as i64 + 1 - self.filter.len() as i64 / 2;
            if row == 0 {
                reach.first = first;
            }
            let lag = (first - reach.first) as usize;
            let (below, above, blend) = self.filter.rows((position >> 32) as u32, lag);
            for ((tile, below), above) in
                tiles.iter_mut().zip(below.as_chunks::<RUN>().0).zip(above.as_chunks::<RUN>().0)
            {
                tile[row] = std::array::from_fn(|i| below[i] + blend * (above[i] - below[i]));
            }
            reach.ends[row] = (lag + self.filter.len()) as u32;
        }
    }

    /// The batch that holds `gate`: its gates, where its taps are, and its reach.
    #[inline(always)]
    fn batch(&mut self, gate: i64) -> (Range<i64>, usize, Reach) {
        // A division takes a good part of the time that a batch does, so the PRI is remembered.
        if !(0..self.kept).contains(&(gate + self.lead - self.pri * self.kept)) {
            self.pri = (gate + self.lead).div_euclid(self.kept);
        }
        let (pri, within) = (self.pri, gate + self.lead - self.pri * self.kept);
        // Batches start at the same gates however the input is cut, so that sums round alike.
        let (slot, place) = (within as usize / BATCH, within - within % BATCH as i64);
        let gates = gate - within + place..gate - within + self.kept.min(place + BATCH as i64);
        let Some(frames) = self.period else {
            self.lay_out(0, pri * self.gates + self.first + place);
            return (gates, 0, self.reaches[0]);
        };
        let reach = Reach { first: self.reaches[slot].first + pri * frames, ..self.reaches[slot] };
        (gates, slot, reach)
    }

    /// Starts over at frame `next`: after silence at the start of the stream, else after a gap.
    pub fn restart(&mut self, next: i64, after_silence: bool) {
        if after_silence {
            let (gates, _, reach) = self.batch(-self.lead);
            (self.next_gate, self.held) = (gates.start, reach.first.min(next)..next);
            self.frames.fill(C32::ZERO);
        } else {
            let covered = i128::from(next + self.filter.len() as i64 / 2) << 64;
            let gate = (covered / self.step) as i64 + 1 - self.first;
            let within = gate.rem_euclid(self.gates).min(self.kept);
            let gate = gate.div_euclid(self.gates) * self.kept + within - self.lead;
            let gates = self.batch(gate).0;
            (self.next_gate, self.held) =
                (if gates.start == gate { gate } else { gates.end }, next..next);
        }
    }

    /// The frames after a gap that it takes, at the most, to make gates again.
    pub fn memory(&self) -> usize {
        self.filter.stride + (((BATCH + 2) as i128 * self.step) >> 64) as usize + 2
    }

    /// The first frame that the next gate depends on, and the end of those that have come.
    pub fn wanted(&mut self) -> (i64, i64) {
        (self.batch(self.next_gate).2.first, self.held.end)
    }

    /// Goes on at frame `next`, which must be no later than the first that is wanted.
    pub fn skip_to(&mut self, next: i64) {
        self.held = next..next;
    }

    /// Where to write up to a chunk of new frames.
    #[inline(always)]
    pub fn room(&mut self) -> &mut [C32] {
        &mut self.frames[(self.held.end - self.held.start) as usize * self.channels..]
    }

    /// Takes in `added` frames from [`room`](Self::room), writes the gates that they complete to
    /// `out`, which has [`FRAME_SLACK`] samples to spare, and returns how many.
    #[inline(always)]
    pub fn process<S: Simd>(&mut self, simd: S, added: usize, out: &mut [C32]) -> usize {
        self.held.end += added as i64;
        let first_gate = self.next_gate;
        let needed = loop {
            let (gates, slot, reach) = self.batch(self.next_gate);
            let held = (self.held.end - reach.first).max(0) as usize;
            let count = (gates.end - gates.start) as usize;
            let ready = match reach.ends[BATCH - 1] as usize <= held {
                true => count,
                false => reach.ends.iter().filter(|&&end| end as usize <= held).count().min(count),
            };
            let rows = (self.next_gate - gates.start) as usize..ready;
            if !rows.is_empty() {
                let out = &mut out[(self.next_gate - first_gate) as usize * self.channels..];
                self.next_gate += self.make(simd, (slot, reach.first), rows, out) as i64;
            }
            if self.next_gate < gates.end {
                break reach.first.clamp(self.held.start, self.held.end);
            }
        };
        if self.held.end - self.held.start > self.chunk as i64 {
            let offset = |frame: i64| (frame - self.held.start) as usize * self.channels;
            let kept = offset(needed)..offset(self.held.end);
            self.frames.copy_within(kept, 0);
            self.held.start = needed;
        }
        (self.next_gate - first_gate) as usize
    }

    /// Writes some `rows` of the batch in this `slot`, which starts at frame `first`. If that is all of
    /// them, it goes on with the PRI's whole batches that have their frames. Returns the gates written.
    #[inline(always)]
    fn make<S: Simd>(
        &mut self,
        simd: S,
        (slot, first): (usize, i64),
        rows: Range<usize>,
        out: &mut [C32],
    ) -> usize {
        let (is_whole, shift) = (rows.len() == BATCH, first - self.reaches[slot].first);
        let end = if is_whole { self.reaches.len().min(self.kept as usize / BATCH) } else { 0 };
        let is_ready =
            |reach: &Reach| shift + reach.first + i64::from(reach.ends[BATCH - 1]) <= self.held.end;
        let later = self.reaches.get(slot + 1..end).map_or(0, |x| x.partition_point(is_ready));
        let batches = Batches {
            tiles: &cast_slice(&self.tiles)[slot * self.taps.div_ceil(RUN)..],
            len: self.taps,
            frames: cast_slice(&self.frames),
            width: 2 * self.channels,
            starts: self.reaches[slot..=slot + later]
                .iter()
                .map(|reach| (shift + reach.first - self.held.start) as usize),
        };
        filter(simd, cast_slice_mut(if is_whole { out } else { &mut self.spare }), batches);
        if !is_whole {
            let made = &self.spare[rows.start * self.channels..rows.end * self.channels];
            out[..made.len()].copy_from_slice(made);
        }
        rows.len() + later * BATCH
    }
}
