//! Decides whether a fitted echo or a peak of the maps is a detection.

use crate::dsp::cell::Cell;
use crate::dsp::clean::distortion::second_order;
use crate::dsp::clean::echo::Echo;
use crate::dsp::detector::peak::{Peak, Peaks};
use crate::dsp::plan::Plan;
use crate::dsp::plan::layout::MANY_PULSES;
use crate::dsp::plan::sidelobes::Sidelobes;
use crate::dsp::plan::thresholds::BRIGHT;
use crate::dsp::reference_levels::ReferenceLevels;
use crate::dsp::stap::residual::Residual;
use crate::numeric::math::{from_db, wrap};
use crate::numeric::statistics::noise_bound;

/// An echo's unmodelled errors are taken to reach this many times their mean, and its sidelobes
/// this many times their envelope.
const ERROR_MARGIN: f64 = 4.0;
const SIDELOBE_MARGIN: f64 = 2.0;
/// What a notch in the band may leave of an echo anywhere along its pulse.
const NOTCH_SIDELOBES: f64 = 0.01;

/// A residual this many times the noise is unexplained. Fits can then lower it by some 25 dB without
/// matching anything real, so one must stand 30 dB over it.
const UNEXPLAINED: f64 = 10.0;
const TRUSTED: f64 = 1000.0;

/// The thresholds in one CPI, whose echoes have been fitted and whose residual has been searched.
#[derive(Clone, Copy)]
pub(crate) struct DetectionTest<'a> {
    pub(super) plan: &'a Plan,
    pub residual: &'a Residual,
    pub echoes: &'a [Echo],
    pub(super) peaks: &'a Peaks,
    /// Multiplies the thresholds that noise sets, but not those that stronger echoes set.
    share: f64,
}

impl<'a> DetectionTest<'a> {
    pub fn new(
        plan: &'a Plan,
        residual: &'a Residual,
        echoes: &'a [Echo],
        peaks: &'a Peaks,
    ) -> Self {
        Self { plan, residual, echoes, peaks, share: 1.0 }
    }

    /// The same at the tracker's lower threshold.
    pub fn lenient(self) -> Self {
        Self { share: self.plan.faint_share(self.residual.interference.adapts), ..self }
    }

    /// Whether an echo at the `source` delay shares samples with one at `delay`. Round the end of the
    /// PRI, that takes a pulse before or after a lone one.
    fn overlap(&self, source: f64, delay: f64) -> bool {
        let (layout, residual) = (&self.plan.layout, self.residual);
        let is_heard = || {
            self.plan.radar.pulses > 1
                || if source < delay {
                    !layout.is_cut_short(&residual.valid)
                } else {
                    residual.cpi > 0
                }
        };
        layout.overlap(source, delay) && ((source - delay).abs() < layout.reach() || is_heard())
    }

    /// Whether a fit of this `significance` is not to be trusted: it stands in a residual that no
    /// fits have brought down to the noise, and not far over it.
    pub fn is_poor(&self, significance: f64, reference: &ReferenceLevels) -> bool {
        let level = f64::from(reference.range.level);
        self.residual.weights.space_time.is_none()
            && level > UNEXPLAINED * f64::from(reference.flat_level)
            && significance < TRUSTED * level
    }

    /// The fitted echoes that are stronger than `power` and share samples with `cell`.
    fn stronger(&self, cell: Cell, power: f64) -> impl Iterator<Item = (Cell, f64)> {
        let echoes = self.echoes.iter().map(|echo| (echo.cell, echo.power));
        echoes.filter(move |other| other.1 > power && self.overlap(other.0.delay, cell.delay))
    }

    /// The power that any echo needs because of the fitted ones near it: no model is exact, and the
    /// IQ image is known only so well.
    pub fn model_floor(&self, cell: Cell, power: f64) -> f64 {
        let (plan, exact) = (self.plan, from_db(-self.plan.settings.detector.dynamic_range_db));
        let floor = |(other, power): (Cell, f64)| {
            let mirror = Cell { doppler: 2.0 * plan.centre_doppler() - other.doppler, ..other };
            // The image in real samples is never subtracted, so its sidelobes in Doppler count too.
            let reach = match wrap(cell.doppler - mirror.doppler).abs() * (plan.radar.pulses as f64)
                < 1.0
            {
                true => 1.0,
                false if plan.radar.is_mirrored => plan.sidelobes.along_doppler(mirror, cell),
                false => 0.0,
            };
            let image =
                reach * ERROR_MARGIN * self.residual.interference.image.doubt * plan.image_gain();
            // Beyond the third sidelobe in Doppler, what a fit leaves falls as the sidelobes do.
            power * image.max(exact * (100.0 * plan.sidelobes.along_doppler(other, cell)).min(1.0))
        };
        // Errors in the receive channels take energy to other angles only.
        let aside = |echo: &&Echo| {
            echo.distorted && echo.power > power && plan.apart(echo.cell, cell).angle > 0.5
        };
        let products = self
            .echoes
            .iter()
            .filter(aside)
            .map(|echo| second_order(plan, echo) * plan.coupling(echo.cell, cell));
        self.stronger(cell, power).map(floor).chain(products).fold(0.0, f64::max)
    }

    /// Channel errors put part of an echo at other angles, in its own range and Doppler cell.
    pub fn error_floor(&self, cell: Cell, power: f64) -> f64 {
        let share = from_db(self.plan.settings.detector.channel_error_db)
            / self.plan.radar.rx.max(2) as f64;
        let is_there = |(other, _): &(Cell, f64)| {
            let apart = self.plan.apart(*other, cell);
            apart.range.max(apart.doppler) < 0.5 && other.ambiguity == cell.ambiguity
        };
        self.stronger(cell, power)
            .filter(is_there)
            .map(|other| 2.0 * ERROR_MARGIN * share * other.1)
            .fold(0.0, f64::max)
    }

    /// Whether it is only the luckiest match to an impulse, which fills the Doppler bins at its range.
    /// A large array shows one in its other beams as well. Failing that, only a faint peak is taken for
    /// one, since copies in Doppler fill those bins too.
    pub fn is_impulse(&self, power: f64, reference: &ReferenceLevels) -> bool {
        let ReferenceLevels { flat_level, doppler, quiet_doppler, quiet_beams, .. } = *reference;
        let [flat, own, others] = [flat_level, quiet_doppler, quiet_beams]
            .map(|level| self.plan.threshold * f64::from(level));
        // So few bins measure a level only roughly, and the peak's own sidelobes are among them.
        let pulses = self.plan.radar.pulses as f64;
        let sidelobes = self.plan.threshold * power / (pulses * pulses);
        let is_flat = pulses >= 4.0
            && own > BRIGHT * (2.0 * flat + sidelobes)
            && power < (own / BRIGHT).min(BRIGHT * BRIGHT * flat);
        self.residual.weights.space_time.is_none()
            && (is_flat || self.plan.radar.rx >= 4 && doppler.is_raised && power < others)
    }

    /// Whether nothing that overlaps it is stronger, and it stands clear of the quieter ranges. Such
    /// a return is reported however badly it fits a point and however far it spreads in Doppler.
    /// Over leakage, clutter or ground, that spread is their own jitter.
    pub fn dominates(&self, cell: Cell, power: f64, reference: &ReferenceLevels) -> bool {
        let outshone =
            |peak: &Peak| peak.power > power && self.overlap(peak.cell.delay, cell.delay);
        power > BRIGHT * self.plan.threshold * f64::from(reference.quiet_range)
            && !self.is_impulse(power, reference)
            && self.residual.weights.space_time.is_none()
            && !self
                .plan
                .layout
                .stretches_at(cell.delay)
                .any(|stretch| self.residual.interference.statics[stretch])
            && self.stronger(cell, power).next().is_none()
            && !self.peaks.strong.iter().take_while(|peak| peak.power > power).any(outshone)
    }

    /// The threshold for a return of this `power`, of which `significance` is its own; and the level
    /// of its background.
    pub fn threshold(
        &self,
        cell: Cell,
        [power, significance]: [f64; 2],
        reference: &ReferenceLevels,
    ) -> (f64, f64) {
        let ReferenceLevels { range, doppler, patch, .. } = *reference;
        let plan = self.plan;
        // What space-time weights leave of the ground is never quite flat. Along Doppler its ridge is
        // always among the training cells, so there only a burst that fills them all counts.
        let (second, doppler_level) = match self.residual.weights.space_time {
            Some(_) => (
                range.own_threshold.max((plan.threshold / BRIGHT) as f32 * reference.quiet_doppler),
                0.0,
            ),
            None => (doppler.threshold, doppler.level),
        };
        if self.is_impulse(power, reference) {
            return (f64::INFINITY, 1.0);
        }
        let mut threshold = (self.share * f64::from(range.threshold.max(second)))
            .max(self.error_floor(cell, power));
        let unexplained = f64::from(reference.doppler_mean / reference.flat_level)
            > noise_bound(plan.radar.pulses as f64 / 2.0, 4.0);
        for (other, _) in self.stronger(cell, power) {
            if plan.sidelobes.along_doppler(other, cell) > 0.1 {
                threshold = threshold.max(patch.threshold.into());
            }
            // What fluctuates from pulse to pulse fills the Doppler bins, and a few tones never explain it.
            let spread = if plan.radar.pulses < MANY_PULSES {
                unexplained
            } else {
                doppler.is_raised && power < BRIGHT * threshold
            };
            if spread && plan.radar.pulses > 1 && plan.apart(other, cell).shares_place() {
                threshold = f64::INFINITY;
            }
        }
        let level = f64::from(range.level.max(doppler_level));
        if threshold >= significance && self.dominates(cell, power, reference) {
            return (0.0, level.min(significance / (BRIGHT * plan.threshold)));
        }
        (threshold.max(self.model_floor(cell, power)).max(self.ground_floor(cell, power)), level)
    }

    /// The power that an echo needs under space-time weights, whatever its training cells say.
    pub fn ground_floor(&self, cell: Cell, power: f64) -> f64 {
        if self.residual.weights.space_time.is_none() {
            return 0.0;
        }
        let (threshold, settling) = (self.plan.threshold, self.residual.interference.settling);
        let floor = self.plan.nadir.floor(cell, power, threshold, settling);
        if floor > threshold { floor } else { self.share * floor }
    }

    /// The power that the sidelobes of some peaks, which are not subtracted, may have at `cell`.
    pub fn sidelobes<'p>(
        &self,
        sidelobes: &Sidelobes,
        peaks: impl Iterator<Item = &'p Peak>,
        cell: Cell,
    ) -> f64 {
        let (plan, weights) = (self.plan, &self.residual.weights);
        let notched = if weights.whitener.lags > 0 { NOTCH_SIDELOBES } else { 0.0 };
        // Missing pulses spread an echo over Doppler, at worst all in phase.
        let kept = plan
            .layout
            .stretches_at(cell.delay)
            .map(|at| weights.slow_time.kept_share(at))
            .fold(1.0, f32::min);
        let gaps = f64::from((1.0 - kept) / kept.max(0.5)).powi(2);
        let near = peaks.filter(|peak| self.overlap(peak.cell.delay, cell.delay));
        let share = |peak: &Peak| {
            sidelobes.along_range(&plan.beams, peak.cell, cell).max(notched)
                * sidelobes.along_doppler(peak.cell, cell).max(gaps)
        };
        SIDELOBE_MARGIN * near.map(|peak| peak.power * share(peak)).sum::<f64>()
    }

    /// Whether a peak that has had no fit is a detection, beside those `accepted` from the same maps.
    pub fn accepts(&self, peak: &Peak, sidelobes: &Sidelobes, accepted: &[Peak]) -> Option<f64> {
        let (plan, Peak { cell, power, .. }) = (self.plan, *peak);
        let (threshold, level) = self.threshold(cell, [power; 2], &peak.reference);
        if power <= threshold
            || self.echoes.iter().any(|echo| plan.apart(echo.cell, cell).distance() < 1.0)
        {
            return None;
        }
        // No one has asked whether it is a fitted echo's distortion, so it has to clear that too.
        let allowed = ERROR_MARGIN * from_db(plan.settings.detector.channel_error_db);
        let errors: f64 = self
            .stronger(cell, power)
            .map(|(other, power)| allowed * power * plan.coupling(other, cell))
            .sum();
        let others = errors + self.sidelobes(sidelobes, accepted.iter(), cell);
        (power.sqrt() > threshold.sqrt() + others.sqrt()).then_some(level)
    }
}
