//! Keeps the direct path's latency and phase from pulse to pulse.

use super::template::{Guess, Sighting, Template};
use super::trend::Trend;
use crate::numeric::math::wrap;
use crate::products::direct_path::DirectPath;
use crate::products::sounding::Excerpt;
use crate::radar::Radar;

/// An error is a jump if it is so many standard deviations, and this much in samples or in turns.
const SIGMAS: f64 = 6.0;
const JUMPS: [f64; 2] = [0.25, 0.15];
/// The most that two clocks are taken to differ by, until that has been measured.
const MOST_DRIFT: f64 = 200e-6;
/// Pulses over which the path's usual size is averaged.
const USUAL_PULSES: f64 = 16.0;
/// While it is missing, it is searched for at each of the first so many pulses, and then at one in so many.
const SEARCHES: u64 = 8;
/// The most turns a PRI by which the offset may wander from the first one measured.
const LEASH: f64 = 4.0;

/// What is taken out at one pulse: samples of latency, and turns of phase.
#[derive(Debug, Clone, Copy)]
pub(super) struct Fix {
    pub pulse: u64,
    pub latency: f64,
    pub phase: f64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Outcome {
    /// More samples must come first.
    Wait,
    Seen,
    /// It has been missing for so many pulses, and is taken to be where it should.
    Missing(u64),
    /// It is so many samples later than it should be, or its phase has stepped.
    Jumped(f64),
}

pub(super) struct Tracker {
    template: Template,
    pri: f64,
    ambiguities: u64,
    /// The pulse that is looked for next, and its trends.
    pulse: u64,
    latency: Trend,
    phase: Trend,
    first: Guess,
    /// Until the path clearly moves, nothing but its first latency is taken out. One radio's own
    /// leakage then gains no jitter from noise or jamming.
    pub is_moving: bool,
    /// Its usual amplitude, and its usual share of the samples.
    usual: Option<[f64; 2]>,
    missed: u64,
    has_just_jumped: bool,
}

impl Tracker {
    /// For a stream that starts with this `excerpt`. None if nothing in it stands out.
    pub fn new(radar: &Radar, excerpt: Excerpt) -> Option<(Self, DirectPath)> {
        let found = DirectPath::find(radar, excerpt, None)?;
        // A trial over the first pulses gives the offset finely, and with it the true start of a chirp.
        let mut trial = Self::at(radar, excerpt, found);
        while trial.template.end(trial.guess()) <= excerpt.end() as f64
            && trial.look(excerpt, true) == Outcome::Seen
        {
            trial.advance(1);
        }
        let found = match trial.is_moving {
            true => DirectPath::find(radar, excerpt, Some(trial.guess().offset))?,
            false => found,
        };
        Some((Self::at(radar, excerpt, found), found))
    }

    fn at(radar: &Radar, excerpt: Excerpt, found: DirectPath) -> Self {
        let pri = radar.pri_samples();
        let latency = found.start - f64::from(found.pulse) * pri;
        let first =
            Guess { pulse: u64::from(found.pulse) + found.pris, latency, offset: found.offset };
        Self {
            template: Template::learn(radar, excerpt, first),
            pri,
            ambiguities: radar.book().ambiguities() as u64,
            pulse: first.pulse,
            latency: Trend::new(latency, 0.0),
            phase: Trend::new(0.0, found.offset * pri),
            first,
            is_moving: found.offset != 0.0,
            usual: None,
            missed: 0,
            has_just_jumped: false,
        }
    }

    fn guess(&self) -> Guess {
        Guess { pulse: self.pulse, latency: self.latency.value, offset: self.phase.rate / self.pri }
    }

    /// At the present pulse, or so many from it by the trends.
    pub fn fix(&self, pulses: i64) -> Fix {
        let pulse = self.pulse.saturating_add_signed(pulses);
        let at = |trend: &Trend| trend.value + trend.rate * (pulse as f64 - self.pulse as f64);
        match self.is_moving {
            true => Fix { pulse, latency: at(&self.latency), phase: at(&self.phase) },
            false => Fix { pulse, latency: self.first.latency, phase: 0.0 },
        }
    }

    /// The share by which the receiver's clock is fast, and the transmitter's offset in turns a sample.
    pub fn rates(&self) -> [f64; 2] {
        [self.latency.rate, self.phase.rate].map(|rate| rate / self.pri)
    }

    pub fn advance(&mut self, pulses: u64) {
        self.pulse += pulses;
        self.latency.advance(pulses);
        self.phase.advance(pulses);
    }

    /// Goes on with the first pulse that starts at or after this frame.
    pub fn resume(&mut self, frame: u64) {
        let pulses =
            (frame as f64 - self.template.start(self.guess())) / (self.pri + self.latency.rate);
        self.advance(pulses.ceil().max(0.0) as u64);
        self.latency.miss();
        self.phase.miss();
        self.missed = 0;
    }

    /// Looks for the present pulse. If the samples are `all` that will come, it makes do with them.
    pub fn look(&mut self, samples: Excerpt, all: bool) -> Outcome {
        let (guess, end) = (self.guess(), samples.end() as f64);
        if self.template.end(guess) + if all { 0.0 } else { 2.0 * self.template.cell() } > end {
            return Outcome::Wait;
        }
        let sighting = self.template.sight(samples, guess);
        if self.resembles(&sighting, false) {
            return self.take(sighting, guess);
        }
        if self.missed < SEARCHES || self.missed.is_multiple_of(SEARCHES) {
            if !all && self.template.end(guess) + self.pri / 2.0 + 1.0 > end {
                return Outcome::Wait;
            }
            // Whole PRIs may have been lost as well, which only pulses that differ can tell.
            let renumbered = |more: u64| {
                let (pulse, latency) = (guess.pulse + more, guess.latency - more as f64 * self.pri);
                let latency = self.template.search(samples, Guess { pulse, latency, ..guess });
                (self.template.sight(samples, Guess { pulse, latency, ..guess }), more)
            };
            let best = (0..self.ambiguities)
                .map(renumbered)
                .max_by(|a, b| a.0.share.total_cmp(&b.0.share));
            if let Some((sighting, more)) = best.filter(|best| self.resembles(&best.0, true)) {
                self.pulse += more;
                return self.take(sighting, guess);
            }
        }
        self.missed += 1;
        self.latency.miss();
        self.phase.miss();
        Outcome::Missing(self.missed)
    }

    /// Where it should be, either its size or its shape will do: a gain may step, or a jammer start.
    fn resembles(&self, sighting: &Sighting, is_elsewhere: bool) -> bool {
        let Some([size, share]) = self.usual else { return sighting.share > 0.0 };
        let is_sized = (0.6..1.7).contains(&(sighting.amplitude.norm() / size));
        match is_elsewhere {
            true => is_sized && sighting.share > 0.5 * share,
            false => is_sized && sighting.share > 0.25 * share || sighting.share > 0.8 * share,
        }
    }

    fn take(&mut self, sighting: Sighting, guess: Guess) -> Outcome {
        let Sighting { latency, amplitude, variances, share, turns_per_sample } = sighting;
        let [size, usual_share] = self.usual.unwrap_or([amplitude.norm(), share]);
        let towards = |usual: f64, now: f64| usual + (now - usual) / USUAL_PULSES;
        self.usual = Some([towards(size, amplitude.norm()), towards(usual_share, share)]);

        let turns = amplitude.arg() / std::f64::consts::TAU;
        let errors = [latency - guess.latency, wrap(turns - self.phase.value)];
        // A burst makes one pulse noisier than the others, which its own variance shows.
        let allowed = |trend: &Trend, axis: usize| {
            JUMPS[axis].max(SIGMAS * trend.deviation(0.0).max(variances[axis].sqrt()))
        };
        let drift = if self.latency.knows_rate() { 0.0 } else { MOST_DRIFT * self.pri };
        let is_jump = errors[0].abs() > allowed(&self.latency, 0) + drift
            || self.phase.knows_scatter() && errors[1].abs() > allowed(&self.phase, 1);
        let (is_again, phase) =
            (std::mem::replace(&mut self.has_just_jumped, is_jump), self.phase.value + errors[1]);
        self.missed = 0;
        if is_jump {
            // What jumps at every pulse is jitter.
            if is_again && errors[0].abs() < 2.0 * self.template.cell() {
                self.latency.allow(errors[0]);
                self.phase.allow(errors[1]);
            }
            self.latency.jump(latency);
            self.phase.jump(phase);
            self.is_moving = true;
            return Outcome::Jumped(errors[0] + (self.pulse - guess.pulse) as f64 * self.pri);
        }
        self.latency.update(latency, variances[0]);
        // The phase is wanted at the latency that will be taken out, not at the one just measured.
        self.phase.update(phase + turns_per_sample * (latency - self.latency.value), variances[1]);
        let strayed = self.phase.rate - self.first.offset * self.pri;
        self.phase.rate -= if strayed.abs() > LEASH { strayed.round() } else { 0.0 };
        let has_moved = |trend: &Trend, from: f64, axis: usize, least: f64| {
            (trend.value - from).abs() > least.max(SIGMAS * 1.5 * trend.doubt(variances[axis]))
        };
        self.is_moving |= has_moved(&self.latency, self.first.latency, 0, 0.01)
            || has_moved(&self.phase, 0.0, 1, 0.002);
        Outcome::Seen
    }
}
