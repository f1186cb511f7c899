//! A capture as a backend.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::{Backend, Playback};
use crate::capture::{Capture, Reader};
use crate::error::{Result, bail};
use crate::machine::readers;
use crate::numeric::math::C32;
use crate::radar::Radar;
use crate::samples::Block;

/// One thread copies so many samples a second from the page cache in about a twentieth of real time.
const SAMPLES_A_READER: f64 = 2e8;

/// Puts the rows of a gated capture back in their PRIs, with zeros between.
struct Gating {
    window: Range<u64>,
    pri: u64,
    /// Rows as they are read, and the frame of the stream that comes next.
    read: Block,
    next: Option<u64>,
}

impl Gating {
    fn length(&self) -> u64 {
        self.window.end - self.window.start
    }

    fn to_stream(&self, frame: u64) -> u64 {
        (frame / self.length())
            .saturating_mul(self.pri)
            .saturating_add(self.window.start + frame % self.length())
    }

    fn fill(&mut self, reader: &mut Reader, block: &mut Block) -> Result<bool> {
        let within = self.next.map_or(self.window.start, |next| next % self.pri);
        let mut silence = if within >= self.window.end { self.pri - within } else { 0 };
        if silence == 0 {
            if self.read.frames() == 0 && !reader.read(&mut self.read, u64::MAX)? {
                return Ok(false);
            }
            let (row_first, first) = (self.read.first, self.to_stream(self.read.first));
            let starts_row = row_first.is_multiple_of(self.length());
            let earliest = if starts_row { first - self.window.start } else { first };
            let next =
                self.next.filter(|next| (earliest..=first).contains(next)).unwrap_or(earliest);
            (self.next, silence) = (Some(next), first - next);
            if silence == 0 {
                let frames = (self.length() - row_first % self.length())
                    .min(self.read.frames().min(block.capacity()) as u64);
                let out = block.write_f32(first, frames as usize);
                out.iter_mut()
                    .zip(self.read.samples().iter())
                    .for_each(|(out, sample)| *out = sample);
                self.read.skip(frames as usize);
            }
        }
        if silence > 0 {
            block
                .write_f32(self.next.unwrap_or(0), silence.min(block.capacity() as u64) as usize)
                .fill(C32::ZERO);
        }
        self.next = Some(block.end());
        Ok(true)
    }
}

pub(crate) struct Replay {
    name: PathBuf,
    reader: Reader,
    gating: Option<Gating>,
    /// The stream's index of the capture's frame 0, the stream's end, and the frames in one loop.
    origin: u64,
    pub end: Option<u64>,
    lap: u64,
    playback: Arc<Playback>,
    retuned: Option<(u64, f64)>,
    reached_retune: bool,
}

impl Replay {
    /// `window` is the part of each PRI that the capture holds, if it holds no more than that.
    pub fn new(
        capture: &Capture,
        radar: &Radar,
        window: Option<Range<u64>>,
        playback: &Arc<Playback>,
    ) -> Result<Self> {
        if window.is_some() && radar.pri_samples().fract() != 0.0 {
            bail!(
                "radar.pri_s = {:?} is {} samples, but a gated capture needs a whole number",
                radar.pri_s,
                radar.pri_samples()
            );
        }
        let gating = window.map(|window| Gating {
            window,
            pri: radar.pri_samples() as u64,
            read: Block::new(radar.rx, 1024),
            next: None,
        });
        let to_stream = |frame: u64| {
            gating
                .as_ref()
                .map_or(frame, |gating| (frame / gating.length()).saturating_mul(gating.pri))
        };
        let origin = capture
            .global
            .get("cfda:first_sample")
            .and_then(|first| first.as_u64())
            .unwrap_or(0)
            .min(1 << 50);
        let length = to_stream(capture.end()).min(1 << 52);
        // A loop keeps the pulses' numbers modulo the ambiguities, and leaves a gap at its seam.
        let round = radar.cpi_samples() * radar.ambiguities() as f64;
        let mut reader = Reader::new(capture)?;
        let wanted = (radar.sample_rate_hz * radar.rx as f64 / SAMPLES_A_READER).ceil() as usize;
        reader.threads = wanted.clamp(1, readers());
        Ok(Self {
            name: capture.name.clone(),
            reader,
            origin,
            end: capture.frames().map(|_| origin + length),
            lap: (((length + 1) as f64 / round).ceil() * round).round() as u64,
            playback: playback.clone(),
            retuned: capture.retuned.map(|(frame, tuned_hz)| (to_stream(frame), tuned_hz)),
            reached_retune: false,
            gating,
        })
    }

    fn read_once(&mut self, block: &mut Block) -> Result<bool> {
        let more = match &mut self.gating {
            Some(gating) => gating.fill(&mut self.reader, block)?,
            None => self.reader.read(block, u64::MAX)?,
        };
        self.reached_retune |= more && self.retuned.is_some_and(|(frame, _)| block.first >= frame);
        block.first += self.origin;
        Ok(more && !self.reached_retune)
    }
}

impl Backend for Replay {
    fn read(&mut self, block: &mut Block) -> Result<bool> {
        if self.read_once(block)? {
            return Ok(true);
        }
        if self.playback.looped.load(Relaxed) && self.end.is_some() && !self.reached_retune {
            self.origin += self.lap;
            self.seek(0);
            return self.read_once(block);
        }
        Ok(false)
    }

    fn seek(&mut self, frame: u64) {
        let frame = frame.saturating_sub(self.origin);
        self.reader.seek(self.gating.as_mut().map_or(frame, |gating| {
            gating.read.truncate(0);
            gating.next = None;
            frame / gating.pri * gating.length()
        }));
    }

    fn may_wait(&self) -> bool {
        self.end.is_none()
    }

    fn finish(&mut self) -> Result<()> {
        self.reader.warnings.drain(..).for_each(|warning| tracing::warn!("{warning}"));
        if let Some((frame, tuned_hz)) = self.retuned.filter(|_| self.reached_retune) {
            bail!(
                "{}: core:frequency changes to {tuned_hz} Hz at sample {frame}; a retuned radio is no \
                 longer coherent, so the replay stopped there",
                self.name.display()
            );
        }
        Ok(())
    }
}
