//! A capture as a backend.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::gating::Gating;
use super::{Backend, Playback};
use crate::capture::{Capture, Reader};
use crate::error::{Result, bail};
use crate::machine::readers;
use crate::radar::Radar;
use crate::samples::Block;

/// One thread copies so many samples a second from the page cache in about a twentieth of real time.
const SAMPLES_A_READER: f64 = 2e8;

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
        let gating = window.map(|window| {
            // An array's rows may have a sample more than fits a PRI that is not whole.
            let len = window.end - window.start;
            let stored = capture.row_frames.filter(|&frames| frames == len + 1).unwrap_or(len);
            Gating::new(radar, window, stored)
        });
        let to_stream =
            |frame: u64| gating.as_ref().map_or(frame, |gating| gating.to_stream(frame));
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
        match &mut self.gating {
            Some(gating) => gating.seek(&mut self.reader, frame),
            None => self.reader.seek(frame),
        }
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
