//! The direct path as it arrives, and how well one pulse matches it.

use crate::numeric::linalg::{Solver, matrix};
use crate::numeric::math::{C32, C64, narrow, ramp, widen};
use crate::products::sounding::{Excerpt, compress};
use crate::radar::Radar;
use crate::radar::basis::{inner, orthonormal};
use crate::radar::transmitter::Transmitter;

/// The delay, in samples, from which the slope is worked out.
const NUDGE: f64 = 0.01;

/// Where to look: a pulse, how late it is in samples, and the turns a sample that it is off by.
#[derive(Debug, Clone, Copy)]
pub(super) struct Guess {
    pub pulse: u64,
    pub latency: f64,
    pub offset: f64,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Sighting {
    pub latency: f64,
    /// At the middle of the pulse, and relative to the first.
    pub amplitude: C64,
    /// The turns that it would gain if the latency were taken for a sample less.
    pub turns_per_sample: f64,
    /// The share of the samples' energy that the template explains.
    pub share: f64,
    /// Of the latency and of the phase, if all the rest were noise.
    pub variances: [f64; 2],
}

pub(super) struct Template {
    radar: Radar,
    transmitter: Transmitter,
    /// The weights that sum the channels into one, and each element's gain into that.
    channels: Vec<C64>,
    elements: Vec<C64>,
    shape: Vec<C64>,
    summed: Vec<C64>,
}

impl Template {
    /// Learns from the pulses in `excerpt` from the `first` on. One pulse is enough if all are alike.
    pub fn learn(radar: &Radar, excerpt: Excerpt, first: Guess) -> Self {
        let tx = radar.tx;
        let mut template = Self {
            radar: radar.clone(),
            transmitter: Transmitter::new(radar),
            channels: vec![C64::ZERO; excerpt.channels],
            elements: vec![C64::ZERO; tx],
            shape: Vec::new(),
            summed: Vec::new(),
        };
        template.weigh_channels(excerpt, first);
        let (mut gram, mut sides) = (vec![C64::ZERO; tx * tx], vec![C64::ZERO; tx]);
        let count = if radar.book().is_steady() { 1 } else { tx as u64 };
        for guess in (first.pulse..first.pulse + count).map(|pulse| Guess { pulse, ..first }) {
            let phase = match guess.pulse == first.pulse {
                true => C64::ONE,
                false if template.end(guess) > excerpt.end() as f64 => break,
                false => C64::cis(-template.measure(excerpt, guess).amplitude.arg()),
            };
            let (start, pulses) = template.element_pulses(guess);
            template.sum_channels(excerpt, guess, start, pulses[0].len());
            for (column, pulse) in pulses.iter().enumerate() {
                sides[column] += inner(pulse, &template.summed) * phase;
                (0..tx).for_each(|row| gram[column * tx + row] += inner(&pulses[row], pulse));
            }
            // The pulses are much alike, so a little loading keeps noise out of the gains.
            let mut loaded = gram.clone();
            loaded.iter_mut().step_by(tx + 1).for_each(|entry| *entry *= 1.0 + 1e-4);
            template.elements.clone_from(&sides);
            Solver::new(tx)
                .solve(matrix(&mut loaded, tx, tx), matrix(&mut template.elements, tx, 1));
        }
        template
    }

    fn element_pulses(&mut self, guess: Guess) -> (i64, Vec<Vec<C64>>) {
        let start = self.transmitter.element_pulse(0, guess.pulse, guess.latency).0;
        let pulse = |m| self.transmitter.element_pulse(m, guess.pulse, guess.latency).1.to_vec();
        (start, (0..self.radar.tx).map(pulse).collect())
    }

    /// Each channel counts as far as it has what the strongest has.
    fn weigh_channels(&mut self, excerpt: Excerpt, guess: Guess) {
        let (start, pulses) = self.element_pulses(guess);
        let (len, basis) = (pulses[0].len(), orthonormal(pulses.into_iter(), 1e-3));
        let along = |channel: usize| -> Vec<C64> {
            self.channels.fill(C64::ZERO);
            self.channels[channel] = C64::ONE;
            self.sum_channels(excerpt, guess, start, len);
            basis.iter().map(|waveform| inner(waveform, &self.summed)).collect()
        };
        let all: Vec<Vec<C64>> = (0..excerpt.channels).map(along).collect();
        if let Some(strongest) = all.iter().max_by(|a, b| inner(a, a).re.total_cmp(&inner(b, b).re))
        {
            let energy = inner(strongest, strongest).re;
            self.channels = all.iter().map(|channel| inner(strongest, channel) / energy).collect();
        }
    }

    /// The frame at which a pulse starts, and one past the last that measuring it takes.
    pub fn start(&self, guess: Guess) -> f64 {
        self.radar.schedule().pulse_start(guess.pulse) + guess.latency
    }

    pub fn end(&self, guess: Guess) -> f64 {
        self.start(guess) + (self.radar.pulse_samples() + self.transmitter.spread()) as f64
    }

    /// Samples to a resolution cell.
    pub fn cell(&self) -> f64 {
        self.radar.sample_rate_hz / self.radar.band_hz()
    }

    /// Fills `summed` with `len` frames from `first` on. Those that are missing or unusable are zero.
    fn sum_channels(&mut self, excerpt: Excerpt, guess: Guess, first: i64, len: usize) {
        let middle = self.start(guess) + (self.radar.pulse_samples() - 1) as f64 / 2.0;
        let turns = ramp(guess.offset * (middle - first as f64), -guess.offset);
        let sum = |(frame, by): (i64, C64)| {
            let terms = excerpt.frame(frame).iter().zip(&self.channels);
            let sum: C64 = terms.map(|(&x, weight)| weight.conj() * widen(x)).sum();
            if sum.is_finite() { sum * by } else { C64::ZERO }
        };
        self.summed.clear();
        self.summed.extend((first..).take(len).zip(turns).map(sum));
    }

    /// One step of Gauss and Newton from the guess.
    fn measure(&mut self, excerpt: Excerpt, guess: Guess) -> Sighting {
        let (first, shape) =
            self.transmitter.field(guess.pulse, guess.latency, |m| self.elements[m]);
        self.shape.clear();
        self.shape.extend_from_slice(shape);
        self.sum_channels(excerpt, guess, first, self.shape.len());
        // Toward the middle between two samples, so that both shapes start at the same one.
        let nudge = if self.start(guess).rem_euclid(1.0) < 0.5 { NUDGE } else { -NUDGE };
        let nudged =
            self.transmitter.field(guess.pulse, guess.latency + nudge, |m| self.elements[m]).1;
        let (shape, summed) = (&self.shape, &self.summed);
        let (energy, whole) = (inner(shape, shape).re, inner(summed, summed).re);
        let (amplitude, coupling) = (inner(shape, summed) / energy, inner(shape, nudged) / energy);
        // What a delay changes and no change of amplitude can.
        let slopes = || nudged.iter().zip(shape).map(|(nudged, x)| (nudged - coupling * x) / nudge);
        let curvature: f64 = slopes().map(|slope| slope.norm_sqr()).sum();
        let along: C64 = slopes().zip(summed).map(|(slope, x)| slope.conj() * x).sum();
        let (later, explained) =
            ((along / amplitude).re / curvature, amplitude.norm_sqr() * energy);
        // Noise may be no wider than the band, and then its samples are not independent.
        let noise = (whole - explained).max(1e-12 * whole) / shape.len() as f64 * self.cell();
        let variance = noise / (2.0 * amplitude.norm_sqr());
        Sighting {
            latency: guess.latency + later.clamp(-self.cell() / 2.0, self.cell() / 2.0),
            amplitude: amplitude * C64::cis(-coupling.arg() / nudge * later.clamp(-1.0, 1.0)),
            turns_per_sample: coupling.arg() / nudge / std::f64::consts::TAU,
            share: explained / whole,
            variances: [variance / curvature, variance / energy / std::f64::consts::TAU.powi(2)],
        }
    }

    /// The pulse near a guess. Silence gives values that are not numbers.
    pub fn sight(&mut self, excerpt: Excerpt, mut guess: Guess) -> Sighting {
        let mut sighting = self.measure(excerpt, guess);
        for _ in 0..4 {
            if (sighting.latency - guess.latency).abs() > 0.02 * self.cell() {
                guess.latency = sighting.latency;
                sighting = self.measure(excerpt, guess);
            }
        }
        sighting
    }

    /// The latency of the best match within half a PRI of a guess.
    pub fn search(&mut self, excerpt: Excerpt, guess: Guess) -> f64 {
        let (first, shape) =
            self.transmitter.field(guess.pulse, guess.latency, |m| self.elements[m]);
        let (shape, pri) = (shape.to_vec(), self.radar.pri_samples().ceil() as usize);
        self.sum_channels(excerpt, guess, first - pri as i64 / 2, pri + shape.len());
        let samples: Vec<C32> = self.summed.iter().copied().map(narrow).collect();
        let power = compress(Excerpt { samples: &samples, channels: 1, first: 0 }, 1, &[shape]);
        let lag = (0..pri).max_by(|&a, &b| power[a].total_cmp(&power[b])).unwrap_or(0);
        guess.latency + lag as f64 - (pri / 2) as f64
    }
}
