//! Follows another radio's direct path, and gives the stream as that radio's own receiver would have it.
//!
//! Each PRI is resampled and turned so that its pulse starts on time and in phase. That takes out
//! clock drift and an oscillator offset. A PRI is held until the next pulse has been seen in its
//! place; if that has jumped, samples were lost in between, and the PRI becomes a gap.

mod template;
#[cfg(test)]
mod tests;
mod tracker;
mod trend;

use std::ops::Range;

use tracker::{Fix, Outcome, Tracker};

use super::Backend;
use super::backlog::Backlog;
use crate::error::Result;
use crate::numeric::frames::rotate;
use crate::numeric::kernels::{Rows, RowsMut, combine};
use crate::numeric::math::{C32, LowPass, Polyphase, narrow, ramp};
use crate::products::sounding::Excerpt;
use crate::radar::Radar;
use crate::samples::Block;

/// Frames that are read at a time, and that are resampled with one delay.
const BLOCK_FRAMES: usize = 4096;
const STEP_FRAMES: u64 = 128;
/// Pulses for which the path may be missing before that is said, and the most that is said of each kind.
const PATIENCE: u64 = 8;
const MOST_NOTICES: u32 = 10;

/// Frames that are ready to be given, and what is taken out at the pulses before and after them.
struct Stretch {
    frames: Range<u64>,
    ends: [Fix; 2],
}

/// What lies before the pulse that is looked for.
enum Before {
    /// The start of the stream or a gap in it.
    Edge,
    Pulse(Fix),
    /// Nothing more: all has been given up to a gap or the end.
    Given,
}

pub(crate) struct Follower {
    backend: Box<dyn Backend>,
    radar: Radar,
    tracker: Tracker,
    held: Backlog,
    incoming: Block,
    /// Whether `incoming` lies after a gap, and whether the stream has ended.
    is_broken: bool,
    has_ended: bool,
    before: Before,
    ready: Option<Stretch>,
    /// One past the last frame given.
    given: u64,
    interpolator: Polyphase,
    scratch: Scratch,
    jumps: u32,
    losses: u32,
    /// How many samples later than its own index the first frame lies in the stream.
    pub first_latency: f64,
}

#[derive(Default)]
struct Scratch {
    taps: Vec<f32>,
    weights: Vec<C32>,
    window: Vec<C32>,
}

impl Follower {
    /// For a stream that starts with this `excerpt`. None if no direct path stands out of it.
    pub fn find(
        radar: &Radar,
        excerpt: Excerpt,
    ) -> Option<impl FnOnce(Box<dyn Backend>) -> Self + use<>> {
        let ((tracker, found), radar) = (Tracker::new(radar, excerpt)?, radar.clone());
        tracing::info!("the direct path starts at sample {:.2}", found.start);
        Some(move |backend| Self {
            backend,
            first_latency: tracker.fix(0).latency,
            tracker,
            held: Backlog::new(radar.rx),
            incoming: Block::new(radar.rx, BLOCK_FRAMES),
            is_broken: false,
            has_ended: false,
            before: Before::Edge,
            ready: None,
            given: 0,
            interpolator: Polyphase::new(LowPass::interpolator()),
            scratch: Scratch::default(),
            jumps: 0,
            losses: 0,
            radar,
        })
    }

    /// The first frame that it gives of samples that start at frame `first` and are this late.
    pub fn first_given(first: u64, latency: f64) -> u64 {
        // Before the stream there is silence; before any other start, samples that the filter lacks.
        let reach = if first == 0 && latency > -1.0 {
            -1.0
        } else {
            LowPass::interpolator().half_length as f64
        };
        (first as f64 + reach - latency).ceil() as u64
    }

    fn start_of(&self, fix: Fix) -> u64 {
        self.radar.schedule().pulse_start(fix.pulse).ceil() as u64
    }

    /// Looks for the next pulse, and makes what lies before it ready. False if it needs more samples.
    fn follow(&mut self) -> bool {
        let (first, end) = (self.held.first(), self.held.end());
        if matches!(self.before, Before::Given) {
            return false;
        }
        let samples =
            Excerpt { samples: self.held.get(first..end), channels: self.radar.rx, first };
        let outcome = self.tracker.look(samples, self.is_broken);
        let fix = self.tracker.fix(0);
        let (from, earlier) = match self.before {
            Before::Pulse(earlier) => (self.start_of(earlier), earlier),
            _ => (Self::first_given(first, fix.latency), self.tracker.fix(-1)),
        };
        match outcome {
            Outcome::Wait if !self.is_broken => return false,
            Outcome::Wait => {
                // After the end there is silence too.
                let reach =
                    if self.has_ended { -0.5 } else { self.interpolator.len() as f64 / 2.0 };
                let frames = from..(end as f64 - reach - fix.latency) as u64;
                (self.ready, self.before) =
                    (Some(Stretch { frames, ends: [earlier, fix] }), Before::Given);
                return true;
            }
            // Samples that the backend has marked as lost need no explaining.
            Outcome::Jumped(later) if matches!(self.before, Before::Pulse(_)) => {
                self.note_jump(later, fix)
            }
            _ => {
                self.ready =
                    Some(Stretch { frames: from..self.start_of(fix), ends: [earlier, fix] })
            }
        }
        if outcome == Outcome::Missing(PATIENCE) && self.losses < MOST_NOTICES {
            self.losses += 1;
            tracing::warn!(
                "the direct path has been missing since about sample {:.0}; until it is back, ranges and velocities rest on its last timing and may be wrong",
                self.radar.schedule().pulse_start(fix.pulse.saturating_sub(PATIENCE)) + fix.latency
            );
        }
        self.before = Before::Pulse(fix);
        self.tracker.advance(1);
        true
    }

    fn note_jump(&mut self, later: f64, fix: Fix) {
        self.jumps += 1;
        if self.jumps <= MOST_NOTICES {
            let at = self.start_of(fix) as f64 + fix.latency;
            tracing::warn!(
                "the direct path jumps by {later:+.1} samples or in phase before sample {at:.0}, as when samples are dropped; \
                 it is followed from there, but the time that was lost is unknown"
            );
        }
    }

    /// Gives as much of a stretch as the block holds.
    fn give(&mut self, stretch: &mut Stretch, block: &mut Block) {
        let (channels, pri, [from, to]) = (self.radar.rx, self.radar.pri_samples(), stretch.ends);
        let frames = stretch.frames.start
            ..stretch.frames.end.min(stretch.frames.start + block.capacity() as u64);
        let mut out = block.write_f32(frames.start, (frames.end - frames.start) as usize);
        let from_start = self.radar.schedule().pulse_start(from.pulse);
        let span = (to.pulse - from.pulse).max(1) as f64 * pri;
        let (origin, middle) = (self.start_of(from), (self.radar.pulse_samples() - 1) as f64 / 2.0);
        // How far from one pulse's middle to the next one's a frame lies.
        let along = |frame: f64| (frame - from_start - middle) / span;
        let Scratch { taps, weights, window } = &mut self.scratch;
        taps.resize(self.interpolator.len(), 0.0);
        let mut first = frames.start;
        while first < frames.end {
            // Steps count from the pulse, so that the size of a block changes nothing.
            let step = first
                - (first as i64 - origin as i64).rem_euclid(STEP_FRAMES as i64).min(first as i64)
                    as u64;
            let len = (frames.end.min(step + STEP_FRAMES) - first) as usize;
            let latency =
                from.latency + (to.latency - from.latency) * along((step + STEP_FRAMES / 2) as f64);
            self.interpolator.taps(latency, taps);
            let (held, start) = (
                self.held.first()..self.held.end(),
                first as i64 + self.interpolator.first(latency),
            );
            let [begin, end] = [start, start + (len + taps.len()) as i64]
                .map(|at| at.clamp(held.start as i64, held.end as i64));
            window.clear();
            window.resize(
                (begin - start).clamp(0, (len + taps.len()) as i64) as usize * channels,
                C32::ZERO,
            );
            window.extend_from_slice(self.held.get(begin as u64..end as u64));
            window.resize((len + taps.len()) * channels, C32::ZERO);
            weights.clear();
            weights.extend(taps.iter().map(|&tap| C32::from(tap)));
            let part = out.split_off_mut(..len * channels).unwrap_or_default();
            combine(RowsMut(part, 0), weights, taps.len(), Rows(window, channels), len * channels);
            if from.phase != 0.0 || to.phase != 0.0 {
                let turns = to.phase - from.phase;
                weights.clear();
                weights.extend(
                    ramp(-from.phase - turns * along(first as f64), -turns / span)
                        .take(len)
                        .map(narrow),
                );
                rotate(part, channels, weights);
            }
            first += len as u64;
        }
        (stretch.frames.start, self.given) = (frames.end, frames.end);
        self.held.forget((frames.end as f64 + from.latency.min(to.latency) - pri) as u64);
    }

    fn take_in(&mut self) {
        let samples = self.incoming.floats();
        self.held.extend(samples.len() / self.radar.rx).copy_from_slice(samples);
    }
}

impl Backend for Follower {
    fn read(&mut self, block: &mut Block) -> Result<bool> {
        loop {
            if let Some(mut stretch) = self.ready.take() {
                stretch.frames.start = stretch.frames.start.max(self.given);
                if !stretch.frames.is_empty() {
                    self.give(&mut stretch, block);
                    self.ready = Some(stretch);
                    return Ok(true);
                }
            }
            if self.follow() {
                continue;
            }
            if self.has_ended {
                // A replay that has ended may yet be looped.
                self.has_ended =
                    !self.backend.read(&mut self.incoming)? || self.incoming.frames() == 0;
                if self.has_ended {
                    return Ok(false);
                }
            }
            if std::mem::take(&mut self.is_broken) {
                self.held.restart(self.incoming.first);
                self.tracker.resume(self.incoming.first);
                self.before = Before::Edge;
                self.take_in();
            } else if !self.backend.read(&mut self.incoming)? {
                (self.is_broken, self.has_ended) = (true, true);
            } else if self.incoming.frames() == 0 {
                block.truncate(0);
                return Ok(true);
            } else if self.incoming.first == self.held.end() {
                self.take_in();
            } else {
                self.is_broken = true;
            }
        }
    }

    fn is_live(&self) -> bool {
        self.backend.is_live()
    }

    fn may_wait(&self) -> bool {
        self.backend.may_wait()
    }

    fn held_back(&self) -> u64 {
        let given = self.given as f64 + self.tracker.fix(0).latency;
        self.backend.held_back() + (self.held.end() as f64 - given) as u64
    }

    fn seek(&mut self, frame: u64) {
        self.backend.seek((frame as f64 + self.first_latency - self.radar.pri_samples()) as u64);
    }

    fn finish(&mut self) -> Result<()> {
        if self.tracker.is_moving {
            let [drift, offset] = self.tracker.rates();
            tracing::info!(
                "by the direct path, this receiver's clock is {:+.2} ppm from the transmitter's, whose carrier is {:+.1} Hz \
                 off, give or take a multiple of the PRF; jumps: {}",
                1e6 * drift,
                offset * self.radar.sample_rate_hz,
                self.jumps
            );
        }
        self.backend.finish()
    }
}
