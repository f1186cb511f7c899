//! The one stage that sees every CPI in order: it clears each of what lasts, and chooses its weights.
//!
//! In order: the DC offset, the IQ image and the static returns are subtracted. Then the samples
//! are whitened, and the clutter filter is chosen; or, over ground, the space-time weights are.

use std::sync::Arc;

use crate::dsp::beamformer::adaptive::background::Background;
use crate::dsp::beamformer::adaptive::blanking::Blanker;
use crate::dsp::beamformer::adaptive::census::Census;
use crate::dsp::beamformer::adaptive::clutter::Clutter;
use crate::dsp::beamformer::adaptive::lagged::Design;
use crate::dsp::beamformer::adaptive::mvdr::Mvdr;
use crate::dsp::beamformer::adaptive::stap::Stap;
use crate::dsp::beamformer::adaptive::supplied::{OwnWeights, Supplied};
use crate::dsp::clean::carry::Carry;
use crate::dsp::cpi::Cpi;
use crate::dsp::detector::probe::Probe;
use crate::dsp::detector::report::{Conditions, ProbeReading};
use crate::dsp::mixer::image::{Image, mirrored_share};
use crate::dsp::mixer::offset::Offset;
use crate::dsp::plan::Plan;
use crate::dsp::settings::Controls;
use crate::error::Error;
use crate::numeric::math::{C32, C64};

/// More echoes at rest than this are clutter, not a few reflectors.
const FEW_REFLECTORS: usize = 8;
/// While the static fit holds no more CPIs than this, it takes a share of moving echoes with it,
/// and the clutter filter is learnt from every CPI. Later it is learnt from one in `INTERVAL`.
const YOUNG_CPIS: u64 = 8;
const INTERVAL: u64 = 2;

pub(crate) struct Canceller {
    plan: Arc<Plan>,
    controls: Controls,
    offset: Option<Offset>,
    image: Option<Image>,
    mirrored_share: f64,
    background: Background,
    mvdr: Mvdr,
    stap: Option<Stap>,
    /// Weights in place of those two, and why they could not be used.
    supplied: Option<Supplied>,
    pub failure: Option<Error>,
    clutter: Clutter,
    blanker: Blanker,
    carry: Carry,
    probe: Probe,
    /// For CPIs that `mvdr` has not whitened.
    census: Census,
    /// The lowest that the receivers' noise has been while it was steady.
    quietest: Option<f64>,
    processed: u64,
}

impl Canceller {
    pub fn new(plan: &Arc<Plan>) -> Self {
        Self {
            plan: plan.clone(),
            controls: plan.settings.controls(),
            offset: Offset::new(plan),
            image: Image::new(plan),
            mirrored_share: mirrored_share(&plan.radar),
            background: Background::new(plan),
            mvdr: Mvdr::new(plan),
            stap: plan.tiling.as_ref().map(|tiling| Stap::new(plan, tiling)),
            supplied: None,
            failure: None,
            clutter: Clutter::new(plan),
            blanker: Blanker::new(plan),
            carry: Carry::new(plan),
            probe: Probe::new(plan),
            census: Census::new(&plan.radar, &plan.layout),
            quietest: None,
            processed: 0,
        }
    }

    pub fn with_weights(self, weights: OwnWeights) -> Self {
        Self { supplied: Some(Supplied::new(&self.plan, weights)), stap: None, ..self }
    }

    /// Whether the CPIs are whitened by `mvdr`, which then has their census.
    fn uses_mvdr(&self) -> bool {
        self.controls.adapt && self.stap.is_none() && self.supplied.is_none()
    }

    fn stap(&self) -> Option<&Stap> {
        self.stap.as_ref().filter(|_| self.controls.adapt)
    }

    /// How many CPIs may still be with the later stages when the next one is processed. The caller
    /// hands the older ones to [`learn`](Self::learn) first, in order, and no others: that keeps
    /// the results independent of timing.
    pub fn may_be_out(&self) -> usize {
        let steady = self.processed >= 2 && self.stap().is_none_or(Stap::is_steady);
        if steady { self.plan.layout.depth - 1 } else { 0 }
    }

    /// Applies from the next CPI on.
    pub fn control(&mut self, controls: Controls) {
        if controls.adapt != self.controls.adapt {
            self.restart();
        }
        self.controls = controls;
    }

    fn restart(&mut self) {
        self.mvdr.restart();
        self.stap.iter_mut().for_each(Stap::restart);
        self.clutter.restart();
    }

    /// Takes in a CPI that the detector has finished with, and whose echoes it has subtracted.
    pub fn learn(&mut self, cpi: &mut Cpi) {
        let (plan, used_stap) = (&*self.plan, cpi.weights.space_time.take().is_some());
        self.carry.take(plan, cpi);
        if plan.radar.pulses > 1 && plan.tiling.is_none() && !self.background.is_cancelling() {
            if cpi.report.conditions.resting > FEW_REFLECTORS {
                self.background.insist();
                self.restart();
            } else if cpi.report.conditions.leaking {
                self.background.wake();
            }
        }
        let due = self.background.fitted <= YOUNG_CPIS || cpi.index.is_multiple_of(INTERVAL);
        match &mut self.stap {
            _ if cpi.controls.adapt != self.controls.adapt => {}
            Some(stap) if used_stap => stap.learn(cpi),
            _ if due && cpi.report.conditions.cancelling_static && !self.clutter.is_new() => {
                self.clutter.learn(&self.plan, cpi, &self.background.statics);
            }
            _ => {}
        }
    }

    /// Fills the CPI's residual and weights from its samples.
    pub fn process(&mut self, cpi: &mut Cpi) {
        let plan = self.plan.clone();
        let silent = cpi.samples.iter().all(|&sample| sample == C32::ZERO);
        cpi.begin(&plan, self.controls, self.processed);
        let plain = cpi.controls.probe.map(|position| self.probe.plain(cpi, position));
        cpi.report.probe = plain.map(|plain| ProbeReading { adapted: C64::ZERO, plain });
        self.carry.give(&plan, cpi);
        self.processed += 1;

        self.offset.iter_mut().for_each(|offset| offset.process(&plan, cpi));
        if self.image.as_mut().is_some_and(|image| image.process(&plan, cpi)) {
            self.background.restart();
        }
        cpi.is_real = self.image.as_ref().is_some_and(|image| image.is_real(&plan, cpi));
        cpi.image_doubt =
            self.mirrored_share + self.image.as_ref().map_or(0.0, |image| image.doubt);
        self.background.process(cpi);
        self.whiten(cpi);
        let census = if self.uses_mvdr() { &self.mvdr.census } else { &self.census };
        if self.background.review(cpi, census) {
            self.restart();
            self.whiten(cpi);
        }

        let cancelling_static = self.background.is_cancelling();
        cpi.statics
            .iter_mut()
            .zip(&self.background.statics)
            .for_each(|(out, &power)| *out = cancelling_static && power > 0.0);
        let (design, settled) = match self.stap.as_mut().filter(|_| self.controls.adapt) {
            Some(stap) => {
                cpi.weights.slow_time.clear();
                cpi.weights.end = cpi.valid[plan.radar.pulses - 1];
                stap.process(cpi);
                cpi.report.conditions.settling = stap.is_settling();
                (stap.design, stap.is_steady())
            }
            None => {
                self.filter_clutter(cpi);
                (self.mvdr.design, self.mvdr.is_settled)
            }
        };
        if settled && !design.singular {
            self.quietest =
                Some(self.quietest.map_or(design.noise, |least| least.min(design.noise)));
        }
        // The mixer's filter leaves the noise in part of the gates' band.
        let filters = &plan.layout.filters;
        let density =
            plan.layout.gates as f64 / plan.radar.pri_s / (filters.pass_hz + filters.stop_hz);
        (cpi.noise, cpi.quietest_noise) =
            (density * design.noise, density * self.quietest.unwrap_or(design.noise));
        let Design { dead_channels, singular, .. } = design;
        // The first fit of the static returns can take the noise with it.
        let singular =
            singular && self.controls.adapt && !(cancelling_static && self.background.fitted <= 2);
        cpi.report.conditions = Conditions {
            silent,
            dead_channels,
            singular,
            cancelling_static,
            ..cpi.report.conditions
        };
        if cpi.is_kept {
            cpi.whitened.copy_from_slice(&cpi.residual);
        }
    }

    fn whiten(&mut self, cpi: &mut Cpi) {
        if self.stap().is_some() {
            cpi.weights.whitener.scale_only(1.0);
        } else {
            // Even if it is not used the filter is trained, to tell what the noise is.
            self.mvdr.process(cpi);
            if self.uses_mvdr() {
                return cpi.weights.whitener.copy_from(&self.mvdr.whitener);
            }
            let power = self.mvdr.design.power.max(self.mvdr.design.noise);
            cpi.weights.whitener.scale_only(power.sqrt().recip() as f32);
            if let Some(supplied) = &mut self.supplied
                && let Err(error) = supplied.process(&self.plan, cpi, &mut self.census)
            {
                self.failure.get_or_insert(error);
            }
        }
        let whitener = &cpi.weights.whitener;
        if self.stap().is_none() || self.background.fitted > 0 {
            self.census.take_whitened(whitener, &cpi.samples, &cpi.valid, &mut cpi.residual);
        } else {
            whitener.apply(&self.plan.layout, &cpi.samples, &mut cpi.residual);
        }
    }

    /// Sets the clutter filter's width in each stretch, and blanks the bursts.
    fn filter_clutter(&mut self, cpi: &mut Cpi) {
        let (plan, cancelling) = (&*self.plan, self.background.is_cancelling());
        let census = if self.uses_mvdr() { &self.mvdr.census } else { &self.census };
        // Without a past, the CPI is its own; the bursts must be out of it first.
        for learning in [true, false] {
            if learning && !(cancelling && self.clutter.is_new()) {
                continue;
            }
            let least = usize::from(self.background.fitted <= YOUNG_CPIS).min(plan.basis.degrees);
            for (stretch, degrees) in cpi.weights.slow_time.degrees.iter_mut().enumerate() {
                *degrees = if cancelling { self.clutter.degrees(stretch).max(least) } else { 0 };
            }
            self.blanker.process(plan, census, cpi);
            if learning {
                self.clutter.learn(plan, cpi, &self.background.statics);
            }
        }
    }
}
