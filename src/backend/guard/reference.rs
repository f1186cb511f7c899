//! A return at rest whose delay marks the range origin: learning it, checking it, and finding it again.

use std::ops::Range;

use super::correlator::{Correlator, Peak, Signature};
use crate::backend::backlog::Backlog;
use crate::numeric::math::{C64, wrap};
use crate::radar::Radar;

/// Looks from which a reference is learnt. It is fitted to half of them and tried on the rest.
pub(super) const LEARNING_LOOKS: u64 = 8;
/// The noise in one look, against the reference's amplitude, up to which it is taken on (20 dB
/// down), and from which it is hidden (17 dB). Noise alone passes for it with a chance of e⁻²⁵.
const QUIET: f64 = 0.1;
const HIDDEN: f64 = 0.14;
/// How many standard deviations a measurement may stray: once in 10⁸ looks.
const SIGMAS: f64 = 5.7;
/// The share of its amplitude that a steady reference may lose at once, and one that wanders. One
/// channel in sixteen slipping is more than the first, and one in four more than the second.
const STEP: f64 = 0.05;
const FADE: f64 = 0.15;
/// The least shift that counts as a slip, in range cells.
const LEAST_SLIP: f64 = 0.04;
/// The weight of one look in the running mean and spread of the delay.
const FOLLOWING: f64 = 1.0 / 16.0;
/// Turns of phase across the transmit array under which two pulses are alike.
const ALIKE_TURNS: f64 = 0.05;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Sighting {
    InPlace,
    /// Interference is too strong to tell.
    Hidden,
    Missing,
}

/// Where a reference has been found again: how many samples later, and with what amplitude.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Slip {
    pub samples: f64,
    amplitude: C64,
}

pub(super) struct Reference {
    signature: Signature,
    /// In samples from the start of a PRI.
    pub delay: f64,
    /// How far the delay has crept since, and its mean square about that from look to look.
    pub creep: f64,
    jitter: f64,
    /// Likewise its strength against that at first, and the mean square about that.
    strength: f64,
    flicker: f64,
    /// The match's magnitude at the peak, and against that the noise and every delay's.
    level: f64,
    pub noise: f64,
    profile: Vec<f32>,
}

impl Reference {
    /// The strongest return in these pulses, or the one `near` a delay, if it is clear and at rest.
    pub fn learn(
        correlator: &mut Correlator,
        held: &Backlog,
        pulses: Range<u64>,
        near: Option<f64>,
    ) -> Option<Self> {
        let look = (pulses.end - pulses.start) / LEARNING_LOOKS;
        let middle = pulses.start + look * LEARNING_LOOKS / 2;
        correlator.add_up(held, pulses.start..middle);
        let (signature, rough) = correlator.fit(near);

        // A fit explains some of its own noise, so it is judged by other pulses.
        let (mut peaks, mut noise) = (Vec::new(), 0.0_f64);
        for first in (middle..pulses.end).step_by(look as usize) {
            correlator.add_up(held, first..first + look);
            correlator.correlate(&signature);
            peaks.push(correlator.peak(rough, correlator.cell / 2.0));
            noise += correlator.noise();
        }
        let count = peaks.len() as f64;
        let mean = peaks.iter().map(|peak| peak.amplitude).sum::<C64>() / count;
        let delay = peaks.iter().map(|peak| peak.delay).sum::<f64>() / count;
        let (level, noise) = (mean.norm(), noise / count / mean.norm());
        let is_steady = |peak: &Peak| (peak.amplitude / mean - 1.0).norm() <= FADE + 3.0 * noise;
        let jitter = peaks.iter().map(|peak| (peak.delay - delay).powi(2)).sum::<f64>() / count;
        let flicker = peaks.iter().map(|peak| (peak.amplitude.norm() / level - 1.0).powi(2));
        let (flicker, profile) = (flicker.sum::<f64>() / count, correlator.profile());
        let is_sound = noise <= QUIET
            && peaks.iter().all(is_steady)
            && jitter.sqrt() < correlator.cell / 8.0
            && !correlator.is_sidelobe(&profile, &Peak { delay, amplitude: mean });
        let profile = profile.iter().map(|x| x / level as f32).collect();
        let (creep, strength) = (0.0, 1.0);
        is_sound.then_some(Self {
            signature,
            delay,
            creep,
            jitter,
            strength,
            flicker,
            level,
            noise,
            profile,
        })
    }

    /// The least shift that can be told from noise, in samples.
    ///
    /// A flat band's delay is measured to √3 / (π √(2 SNR)) of a cell: the Cramér-Rao bound.
    pub fn tolerance(&self, cell: f64) -> f64 {
        let bound = 0.39 * self.noise * cell;
        (SIGMAS * bound.max(self.jitter.sqrt())).clamp(LEAST_SLIP * cell, cell / 2.0)
    }

    /// The share by which its strength may be off in another place or after a pause.
    fn slack(&self) -> f64 {
        FADE + 2.0 * self.noise
    }

    /// The least strength at which it is all there.
    fn least_level(&self) -> f64 {
        let deviation = (self.noise / 2_f64.sqrt()).max(self.flicker.sqrt());
        self.strength
            * (1.0 - (SIGMAS * deviation).clamp(STEP, FADE + SIGMAS * self.noise / 2_f64.sqrt()))
    }

    /// Whether two looks have found the same return, and that is at rest.
    pub fn agree(&self, [a, b]: [Slip; 2], cell: f64) -> bool {
        (a.samples - b.samples).abs() < self.tolerance(cell)
            && (a.amplitude / b.amplitude - 1.0).norm() < 2.0 * self.slack()
    }

    /// Looks for it in the pulses that were last added up.
    pub fn sight(&mut self, correlator: &mut Correlator) -> Sighting {
        correlator.correlate(&self.signature);
        let noise = correlator.noise() / self.level;
        if noise.is_nan() || noise > HIDDEN {
            return Sighting::Hidden;
        }
        // A jammer that has just come on counts at once, and its going only by degrees.
        self.noise = noise.max(self.noise + FOLLOWING * (noise - self.noise));
        let peak = correlator.peak(self.delay + self.creep, correlator.cell / 2.0);
        let shift = peak.delay - self.delay - self.creep;
        let strength = peak.amplitude.norm() / self.level;
        if strength < self.least_level() || shift.abs() > self.tolerance(correlator.cell) {
            return Sighting::Missing;
        }
        self.creep += FOLLOWING * shift;
        self.jitter += FOLLOWING * (shift * shift - self.jitter);
        // What is stronger has had another return or more gain added, which says nothing of the origin.
        let change = strength.min(self.strength * (1.0 + FADE)) - self.strength;
        self.flicker += FOLLOWING * ((change / self.strength).powi(2) - self.flicker);
        self.strength += FOLLOWING * change;
        Sighting::InPlace
    }

    /// The peaks of the latest match, whose `profile` this is, with a level within `levels`.
    fn peaks(&self, correlator: &Correlator, profile: &[f32], levels: Range<f64>) -> Vec<Peak> {
        let at = |delay: usize| profile[delay % profile.len()];
        let is_peak = |&delay: &usize| {
            f64::from(at(delay)) / self.level > levels.start / 2.0
                && at(delay) >= at(delay + 1).max(at(delay + profile.len() - 1))
        };
        let peaks = (0..profile.len()).filter(is_peak).map(|lag| correlator.peak(lag as f64, 0.0));
        peaks.filter(|peak| levels.contains(&(peak.amplitude.norm() / self.level))).collect()
    }

    /// Whether another return was already at this peak's delay, at half its level or more.
    fn was_there(&self, peak: &Peak, cell: f64) -> bool {
        let then = self.profile[(peak.delay.round() as usize).min(self.profile.len() - 1)];
        (peak.delay - self.delay).abs() > cell
            && f64::from(then) > peak.amplitude.norm() / self.level / 2.0
    }

    /// The share of the learnt profile's strong parts that `profile` lacks, so many samples later.
    fn mismatch(&self, profile: &[f32], shift: f64) -> f64 {
        let (mut error, mut energy) = (0.0, 0.0);
        for (delay, &then) in self.profile.iter().enumerate().filter(|&(_, &level)| level > 0.25) {
            let later = (delay as f64 + shift).round().rem_euclid(profile.len() as f64);
            let (then, now) =
                (f64::from(then), f64::from(profile[later as usize]) / self.level / self.strength);
            (error, energy) = (error + (now - then).powi(2), energy + then * then);
        }
        error / energy
    }

    /// By how many samples it has slipped, if it is somewhere else at its old strength.
    ///
    /// A slip of whole PRIs shows in the elements' phases where Δf·T is fractional, and does no
    /// harm where it does not show. So the answer is the smallest slip that looks the same.
    pub fn find(&self, correlator: &mut Correlator, radar: &Radar) -> Option<Slip> {
        let period = (1_i64..).find(|&pris| radar.book().beams_moved(pris as f64) < ALIKE_TURNS)?;
        let levels = self.strength * (1.0 - self.slack())..self.strength / (1.0 - self.slack());
        let mut best: Option<(f64, Slip)> = None;
        for pris in -(period - 1) / 2..=period / 2 {
            correlator.correlate(&correlator.later(&self.signature, pris));
            let profile = correlator.profile();
            for peak in self.peaks(correlator, &profile, levels.clone()) {
                let shift = peak.delay - self.delay - self.creep;
                let mismatch = self.mismatch(&profile, shift);
                // If the reference has gone, its neighbour stays. If it slipped, they moved together.
                if self.was_there(&peak, correlator.cell) && mismatch > FADE
                    || correlator.is_sidelobe(&profile, &peak)
                {
                    continue;
                }
                let mismatch = mismatch + 1.0 - peak.amplitude.norm() / self.level;
                if best.is_none_or(|best| mismatch < best.0) {
                    let samples = shift + pris as f64 * radar.pri_samples();
                    best = Some((mismatch, Slip { samples, amplitude: peak.amplitude }));
                }
            }
        }
        let span = period as f64 * radar.pri_samples();
        best.map(|(_, slip)| Slip { samples: wrap(slip.samples / span) * span, ..slip })
            .filter(|slip| slip.samples.abs() > self.tolerance(correlator.cell))
    }

    /// If part of it is in place and the rest somewhere else, how many samples later that is.
    pub fn split(&self, correlator: &mut Correlator) -> Option<f64> {
        correlator.correlate(&self.signature);
        let left = correlator.peak(self.delay + self.creep, 0.0).amplitude / self.level;
        let (least, slack) = (STEP.max(SIGMAS * self.noise), self.slack());
        // The two parts add up to the whole, unless a slip of whole PRIs has turned one of them.
        let completes = |peak: &&Peak| {
            let rest = peak.amplitude / self.level;
            let sums = [(left + rest).norm(), left.norm() + rest.norm()];
            (peak.delay - self.delay).abs() > correlator.cell
                && !self.was_there(peak, correlator.cell)
                && rest.norm() > 0.7 * (self.strength - left.norm())
                && sums.iter().any(|sum| (sum - self.strength).abs() < slack)
        };
        let peaks = self.peaks(correlator, &correlator.profile(), least..self.strength);
        let strength = |peak: &&Peak| peak.amplitude.norm();
        let rest =
            peaks.iter().filter(completes).max_by(|a, b| strength(a).total_cmp(&strength(b)))?;
        (least..self.least_level()).contains(&left.norm()).then_some(rest.delay - self.delay)
    }
}
