//! Puts the rows of a gated capture back in their PRIs, with zeros between.
//!
//! A PRI need not be whole samples, so a row may be delayed to start between two. Rows that each
//! start at the same phase are given the phase that oscillators would have had if they had run on.

use std::ops::Range;

use crate::capture::Reader;
use crate::error::Result;
use crate::numeric::kernels::{Rows, RowsMut, combine};
use crate::numeric::math::{C32, LowPass, Polyphase, narrow, turn};
use crate::radar::{Radar, Schedule, Zero};
use crate::samples::Block;

/// A row as it lies in the stream.
#[derive(Default)]
struct Placed {
    first: i64,
    samples: Vec<C32>,
}

pub(super) struct Gating {
    /// The frames that are stored of each PRI, and those of its window that are used.
    stored: u64,
    window: Range<u64>,
    schedule: Schedule,
    channels: usize,
    /// The turns that each row is given over the last.
    turns: f64,
    /// None if the PRI is whole.
    interpolator: Option<Polyphase>,
    read: Block,
    /// The row that is being read, between margins of silence.
    row: Vec<C32>,
    /// The row before the last, whose filter's tail may reach into this PRI; and the last.
    placed: [Placed; 2],
    /// The frames of the stream that those settle and that are yet to be given.
    ready: Range<u64>,
    /// What remains to be given once no row follows on.
    rest: u64,
}

impl Gating {
    /// For rows of so many `stored` frames, which start with the `window`.
    pub fn new(radar: &Radar, window: Range<u64>, stored: u64) -> Self {
        Self {
            stored,
            window,
            schedule: radar.schedule(),
            channels: radar.rx,
            turns: if radar.rows_restart { radar.book().oscillator(1.0, Zero::Tuned) } else { 0.0 },
            interpolator: (radar.pri_samples().fract() != 0.0)
                .then(|| Polyphase::new(LowPass::interpolator())),
            read: Block::new(radar.rx, 1024),
            row: Vec::new(),
            placed: Default::default(),
            ready: 0..0,
            rest: 0,
        }
    }

    /// The stream's frame at which the row that holds this one of the capture's starts its PRI.
    pub fn to_stream(&self, frame: u64) -> u64 {
        self.schedule.pulse_start(frame / self.stored).ceil() as u64
    }

    /// Goes to the row that holds the stream's `frame`.
    pub fn seek(&mut self, reader: &mut Reader, frame: u64) {
        self.read.truncate(0);
        (self.ready, self.rest) = (0..0, 0);
        reader.seek(self.schedule.pulse_at(frame as f64) * self.stored);
    }

    pub fn fill(&mut self, reader: &mut Reader, block: &mut Block) -> Result<bool> {
        while self.ready.is_empty() {
            match self.read_row(reader)? {
                Some(number) => self.place(number),
                None if self.rest > self.ready.end => {
                    self.ready = self.ready.end..std::mem::take(&mut self.rest)
                }
                None => return Ok(false),
            }
        }
        let (first, channels) = (self.ready.start as i64, self.channels as i64);
        let out = block.write_f32(
            self.ready.start,
            (self.ready.end - self.ready.start).min(block.capacity() as u64) as usize,
        );
        out.fill(C32::ZERO);
        for row in &self.placed {
            let [to, from] =
                [row.first - first, first - row.first].map(|at| (at.max(0) * channels) as usize);
            out.iter_mut()
                .skip(to)
                .zip(row.samples.iter().skip(from))
                .for_each(|(out, x)| *out += x);
        }
        self.ready.start = block.end();
        Ok(true)
    }

    fn margin(&self) -> usize {
        self.interpolator.as_ref().map_or(0, Polyphase::len)
    }

    /// Reads the next row that is whole, and returns its number.
    fn read_row(&mut self, reader: &mut Reader) -> Result<Option<u64>> {
        let (margin, mut next) = (self.margin() * self.channels, None);
        loop {
            if self.read.frames() == 0 && !reader.read(&mut self.read, u64::MAX)? {
                return Ok(None);
            }
            let (first, within) = (self.read.first, self.read.first % self.stored);
            let frames = (self.stored - within).min(self.read.frames() as u64);
            if within == 0 {
                self.row.clear();
                self.row.resize(margin, C32::ZERO);
            }
            next = (within == 0 || next == Some(first)).then_some(first + frames);
            if next.is_some() {
                self.row.extend(self.read.samples().iter().take(frames as usize * self.channels));
            }
            self.read.skip(frames as usize);
            if next.is_some() && within + frames == self.stored {
                self.row.truncate(
                    margin + (self.window.end - self.window.start) as usize * self.channels,
                );
                self.row.resize(self.row.len() + margin, C32::ZERO);
                return Ok(Some(first / self.stored));
            }
        }
    }

    fn place(&mut self, number: u64) {
        let (margin, phase) = (self.margin(), narrow(turn(self.turns * number as f64)));
        let start = self.schedule.pulse_start(number) + self.window.start as f64;
        let (mut taps, mut first) = (vec![1.0; margin.max(1)], start as i64);
        if let Some(interpolator) = &self.interpolator {
            interpolator.taps(-start.fract(), &mut taps);
            first -= margin as i64 + interpolator.first(-start.fract());
        }
        self.placed.swap(0, 1);
        let weights: Vec<C32> = taps.iter().map(|&tap| phase * tap).collect();
        let (len, row) = (self.row.len() - (taps.len() - 1) * self.channels, &mut self.placed[1]);
        row.samples.resize(len, C32::ZERO);
        combine(
            RowsMut(&mut row.samples, 0),
            &weights,
            taps.len(),
            Rows(&self.row, self.channels),
            len,
        );
        row.first = first;
        // The next row's filter may reach back over the end of this PRI.
        let edge =
            |number: u64| (self.schedule.pulse_start(number) as u64).saturating_sub(margin as u64);
        (self.ready, self.rest) =
            (edge(number)..edge(number + 1), self.schedule.pulse_start(number + 1).ceil() as u64);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::capture::{Capture, Datatype, Expected, Hints};
    use crate::numeric::math::{C64, widen};

    #[test]
    fn each_row_starts_at_its_own_pulse_with_the_phase_of_running_oscillators() {
        let bump = |at: f64| turn(0.1 * at) * (-((at - 30.0) / 6.0).powi(2)).exp();
        let folder = tempfile::tempdir().unwrap();
        let rows: Vec<C32> = (0..9 * 60).map(|at| narrow(bump(f64::from(at % 60)))).collect();
        std::fs::write(folder.path().join("rows"), bytemuck::cast_slice(&rows)).unwrap();
        let hints = Hints { format: Some(Datatype::CF32), trust_format: true, ..Hints::default() };
        let capture =
            Capture::open(&[folder.path().join("rows")], &hints, &Expected::default()).unwrap();
        for pri in [70.0, 67.25, 200.001] {
            let radar = Radar { rx: 1, pri_s: pri / 2.5e6, rows_restart: true, ..Radar::table_i() };
            let radar = Radar { tuned_hz: radar.carrier_hz - 123e3, ..radar };
            let (mut gating, mut reader) =
                (Gating::new(&radar, 7..67, 60), Reader::new(&capture).unwrap());
            let (mut block, mut next) = (Block::new(1, 41), 0);
            while gating.fill(&mut reader, &mut block).unwrap() {
                assert_eq!(std::mem::replace(&mut next, block.end()), block.first);
                for (frame, sample) in (block.first..).zip(block.samples().iter()) {
                    let row =
                        |k: f64| bump(frame as f64 - k * pri - 7.0) * turn(123e3 * k * radar.pri_s);
                    let expected: C64 = (0..9).map(f64::from).map(row).sum();
                    assert!((widen(sample) - expected).norm() < 1e-3, "{pri}: frame {frame}");
                }
            }
            assert_eq!(next, (9.0 * pri).ceil() as u64);
        }
    }
}
