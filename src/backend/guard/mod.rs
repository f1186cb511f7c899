//! A guard on a radio's range origin that trusts no driver.
//!
//! Leakage, a cable or a reflector comes back at one delay for as long as transmit and receive keep
//! in step. The guard measures that delay in every look, a few pulses long, and holds samples back
//! until a later look has found it in place. So no sample from after a slip gets through.
//!
//! When the reference is missing, samples are dropped and the transmitter is restarted, which cures
//! most slips. If it is then found at another delay, the samples are renumbered to match.

mod correlator;
mod reference;
#[cfg(test)]
mod tests;
mod watch;

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use reference::LEARNING_LOOKS;
#[cfg(feature = "soapy")]
pub(crate) use watch::go_unguarded;
use watch::{Verdict, Watch};

use super::backlog::Backlog;
use super::{Backend, Faults};
use crate::dsp::Aligner;
use crate::error::{Result, bail};
use crate::radar::Radar;
use crate::samples::Block;

/// A look is half a CPI, but long enough to be cheap and short enough to add little latency.
const LOOK_S: Range<f64> = 1e-3..5e-3;
/// The most samples that may be held, over all channels.
const MOST_SAMPLES: f64 = (1 << 25) as f64;
/// The run fails once nothing has been passed on for this long and this many looks.
const STARVED: (f64, f64) = (5.0, 64.0);
/// Times that a reference is sought at the start.
const TRIES: u64 = 3;

/// A source whose timing can slip.
pub(crate) trait Radio: Backend {
    /// Starts its transmitter afresh, if it has one, and gives no frame from before that.
    fn restart(&mut self);
}

pub(crate) struct Guard<R> {
    pub radio: R,
    radar: Radar,
    faults: Arc<Faults>,
    watch: Watch,
    /// All the slips so far, in samples, and what undoes them.
    slipped: f64,
    aligner: Option<Aligner>,
    input: Block,
    held: Backlog,
    /// The frames that may be passed on.
    cleared: Range<u64>,
    /// Pulses in a look, and the first of the next.
    look: u64,
    pulse: u64,
    /// Frames taken in since any was passed on.
    unused: u64,
}

fn look_pulses(radar: &Radar) -> u64 {
    let [least, most] = [LOOK_S.start, LOOK_S.end].map(|time_s| (time_s / radar.pri_s).ceil());
    let look = (radar.pulses as f64 / 2.0).clamp(least, most);
    // Only over so many pulses do the elements' phases run through all their values.
    let cycle = radar.book().cycle_pulses().ceil().min(radar.pulses as f64);
    if radar.book().is_steady() { look as u64 } else { look.max(cycle) as u64 }
}

/// Why this radar's origin cannot be guarded, whatever is in view.
pub(crate) fn obstacle(radar: &Radar) -> Option<&'static str> {
    let held = (LEARNING_LOOKS * look_pulses(radar)) as f64 * radar.pri_samples() * radar.rx as f64;
    if radar.book().beam_drifts() {
        Some("the beam drifts, so no return stays the same")
    } else {
        (held > MOST_SAMPLES).then_some("the PRI is too long for its samples to be held back")
    }
}

impl<R: Radio> Guard<R> {
    /// For a radar that has no [`obstacle`].
    pub fn new(radio: R, radar: &Radar, faults: &Arc<Faults>) -> Self {
        let frames = ((LOOK_S.start * radar.sample_rate_hz / 2.0) as usize).clamp(1, 1 << 13);
        let look = look_pulses(radar);
        Self {
            radio,
            radar: radar.clone(),
            faults: faults.clone(),
            watch: Watch::new(radar, look, faults),
            slipped: 0.0,
            aligner: None,
            input: Block::new(radar.rx, frames),
            held: Backlog::new(radar.rx),
            cleared: 0..0,
            look,
            pulse: 0,
            unused: 0,
        }
    }

    /// Reads the radar's pulses to find a reference in them, and passes none of them on. The radio
    /// may then number its frames afresh, as long as pulse 0 starts at frame 0.
    pub fn seek_reference(&mut self, stop: &AtomicBool) -> Result<()> {
        let pulses = LEARNING_LOOKS * self.look;
        // Gaps only make it take longer, up to a point.
        let mut patience = (8 * TRIES * pulses) as f64 * self.radar.pri_samples();
        let mut tries = 0;
        self.watch.forget_reference();
        self.start_at(0);
        while tries < TRIES && patience > 0.0 && !stop.load(Relaxed) && self.take_in()? {
            patience -= self.input.frames() as f64;
            if self.window(self.pulse + pulses - 1).end <= self.held.end() {
                (self.pulse, tries) = (self.pulse + pulses, tries + 1);
                if self.watch.learn(&self.held, self.pulse) {
                    break;
                }
                self.held.forget(self.window(self.pulse).start);
            }
        }
        self.cleared = 0..0;
        self.start_at(0);
        Ok(())
    }

    /// Starts to guard, and says whether it has a reference.
    pub fn begin(&mut self) {
        self.watch.begin();
    }

    fn window(&self, pulse: u64) -> Range<u64> {
        self.watch.correlator.window(pulse)
    }

    fn start_at(&mut self, frame: u64) {
        self.held.restart(frame);
        self.pulse = self.watch.correlator.pulse_from(frame);
        self.drop_until(frame);
    }

    /// Indices never run backwards, even where renumbering takes them back.
    fn drop_until(&mut self, frame: u64) {
        let first = frame.max(self.cleared.start);
        self.cleared = first..first;
    }

    /// Reads the radio once. Returns false at the end of its stream.
    fn take_in(&mut self) -> Result<bool> {
        if !self.radio.read(&mut self.input)? {
            return Ok(false);
        }
        if let Some(aligner) = self.aligner.as_mut().filter(|_| self.input.frames() > 0) {
            aligner.align(&mut self.input);
        }
        if self.input.frames() > 0 {
            if self.input.first != self.held.end() {
                self.start_at(self.input.first);
            }
            self.held.extend(self.input.frames()).copy_from_slice(self.input.floats());
        }
        Ok(true)
    }

    /// Takes each look whose frames have come.
    fn take_looks(&mut self) -> Result<()> {
        while self.window(self.pulse + self.look - 1).end <= self.held.end() {
            let pulses = self.pulse..self.pulse + self.look;
            let [start, end] = [pulses.start, pulses.end].map(|pulse| self.window(pulse).start);
            self.pulse = pulses.end;
            match self.watch.look(&self.held, pulses)? {
                Verdict::Clear => self.cleared.end = self.cleared.end.max(start),
                Verdict::Pass | Verdict::Hold => {}
                Verdict::Drop => self.drop_until(end),
                Verdict::Restart => {
                    self.radio.restart();
                    self.start_at(self.held.end());
                }
                Verdict::Renumber(samples) => {
                    self.slipped += samples;
                    self.aligner = Aligner::new(self.slipped, self.radar.rx);
                    self.start_at(self.held.end());
                }
            }
        }
        if self.watch.is_unguarded() {
            let end = self.cleared.end.max(self.held.end());
            self.faults.origin.unguarded_samples.fetch_add(end - self.cleared.end, Relaxed);
            self.cleared.end = end;
        }
        Ok(())
    }
}

impl<R: Radio> Backend for Guard<R> {
    fn read(&mut self, block: &mut Block) -> Result<bool> {
        let is_full = |cleared: &Range<u64>| cleared.end - cleared.start >= block.capacity() as u64;
        if !is_full(&self.cleared) {
            if !self.take_in()? {
                return Ok(false);
            }
            self.take_looks()?;
            self.unused += self.input.frames() as u64;
        }
        if !is_full(&self.cleared) {
            let unused_s = self.unused as f64 / self.radar.sample_rate_hz;
            if unused_s > STARVED.0.max(STARVED.1 * self.look as f64 * self.radar.pri_s) {
                bail!(
                    "for {unused_s:.1} s, samples were lost too often for the range origin to be \
                     checked: this host or its link cannot keep up with sampling.rate_hz"
                );
            }
            block.truncate(0);
        } else {
            self.held.copy(self.cleared.clone(), block);
            (self.cleared.start, self.unused) = (block.end(), 0);
        }
        let history = self.pulse.saturating_sub(LEARNING_LOOKS * self.look);
        let history = self.window(history.max(self.watch.correlator.pulse_from(0))).start;
        self.held.forget(history.min(self.cleared.start));
        Ok(true)
    }

    fn is_live(&self) -> bool {
        self.radio.is_live()
    }

    fn held_back(&self) -> u64 {
        self.held.end().saturating_sub(self.cleared.start) + self.radio.held_back()
    }

    fn finish(&mut self) -> Result<()> {
        self.radio.finish()
    }
}
