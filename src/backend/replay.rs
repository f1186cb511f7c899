//! A capture as a backend.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::Backend;
use super::gating::Gating;
use super::playback::{Place, Playback};
use crate::capture::{Capture, Reader};
use crate::error::{Result, bail, lock};
use crate::machine::readers;
use crate::radar::Radar;
use crate::samples::{Block, MAX_FRAME};

/// One thread copies so many samples a second from the page cache in about a twentieth of real time.
const SAMPLES_A_READER: f64 = 2e8;
/// A seek to the very end goes to this many CPIs before it, so that there is something to show.
const LAST_CPIS: f64 = 4.0;

pub(crate) struct Replay {
    name: PathBuf,
    reader: Reader,
    gating: Option<Gating>,
    /// The stream's index of the capture's frame 0: at first, and now.
    first_origin: i64,
    origin: i64,
    /// The stream's end, if it is not looped; and one past the last frame that it has given.
    pub end: Option<u64>,
    next: i64,
    /// A jump by a whole number of these frames keeps the pulses' numbers modulo the ambiguities.
    round: f64,
    /// The last frame from which a few CPIs are left.
    last_start: u64,
    sample_rate_hz: f64,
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
        let gating = window.map(|window| {
            // An array's rows may have a sample more than fits a PRI that is not whole.
            let len = window.end - window.start;
            let stored = capture.row_frames.filter(|&frames| frames == len + 1).unwrap_or(len);
            Gating::new(radar, window, stored)
        });
        let to_stream =
            |frame: u64| gating.as_ref().map_or(frame, |gating| gating.to_stream(frame));
        let origin = capture.first_sample();
        let length = to_stream(capture.end()).min(MAX_FRAME);
        let length_s = length as f64 / radar.sample_rate_hz;
        *lock(&playback.place) = capture.frames().map(|_| Place { at_s: 0.0, length_s });
        let mut reader = Reader::new(capture)?;
        let wanted = (radar.sample_rate_hz * radar.rx as f64 / SAMPLES_A_READER).ceil() as usize;
        reader.threads = wanted.clamp(1, readers());
        Ok(Self {
            name: capture.name.clone(),
            reader,
            first_origin: origin as i64,
            origin: origin as i64,
            end: capture.frames().map(|_| origin + length),
            next: origin as i64,
            round: radar.cpi_samples() * radar.book().ambiguities() as f64,
            last_start: length.saturating_sub((LAST_CPIS * radar.cpi_samples()) as u64),
            sample_rate_hz: radar.sample_rate_hz,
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
        if !more || self.reached_retune {
            return Ok(false);
        }
        if let Some(place) = &mut *lock(&self.playback.place) {
            place.at_s = (block.end() as f64 / self.sample_rate_hz).min(place.length_s);
        }
        block.first = block.first.saturating_add_signed(self.origin);
        self.next = block.end() as i64;
        Ok(true)
    }

    /// Goes on from a frame of the capture. The stream's time never runs back, and has a gap there.
    fn jump(&mut self, frame: u64) {
        // A gated capture goes back to the start of its PRI, which a round more allows for.
        let back = if frame > 0 { self.round } else { 0.0 };
        let least = (self.next + 1 - frame as i64 - self.first_origin) as f64 + back;
        self.origin = self.first_origin + ((least / self.round).ceil() * self.round).round() as i64;
        self.reached_retune = false;
        self.seek_in_capture(frame);
        self.playback.seams.fetch_add(1, Relaxed);
    }

    fn seek_in_capture(&mut self, frame: u64) {
        match &mut self.gating {
            Some(gating) => gating.seek(&mut self.reader, frame),
            None => self.reader.seek(frame),
        }
    }
}

impl Backend for Replay {
    fn read(&mut self, block: &mut Block) -> Result<bool> {
        let wanted_s = lock(&self.playback.wanted_s).take();
        if let Some(at_s) = wanted_s {
            self.jump(((at_s * self.sample_rate_hz) as u64).min(self.last_start));
        }
        if self.read_once(block)? {
            return Ok(true);
        }
        if self.playback.looped.load(Relaxed) && self.end.is_some() && !self.reached_retune {
            self.jump(0);
            return self.read_once(block);
        }
        Ok(false)
    }

    fn seek(&mut self, frame: u64) {
        self.seek_in_capture(frame.saturating_add_signed(-self.origin));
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
