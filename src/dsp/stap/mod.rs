//! Chooses the weights over the pulses, which remove the clutter that is not quite at rest.
//!
//! | Clutter | Confined in | Removed by |
//! |---|---|---|
//! | Drift, wind | Doppler, nearly | [`clutter_filter`] |
//! | Ground under a moving platform | Angle and Doppler together | [`ground`] |
//!
//! [`Stap`] takes whitened windows, and completes them as a [`Residual`]. It learns from that again
//! once the echoes have been subtracted.

mod clutter_filter;
mod covariance;
mod gains;
mod ground;
pub(crate) mod inverse_covariance;
pub(crate) mod residual;
pub(crate) mod space_time;

use std::sync::Arc;

use crate::dsp::excision::blanking::Blanker;
use crate::dsp::excision::clutter_map::ClutterMap;
use crate::dsp::excision::lagged::Design;
use crate::dsp::excision::{Excision, Nulling};
use crate::dsp::plan::Plan;
use crate::dsp::stap::clutter_filter::ClutterFilter;
use crate::dsp::stap::ground::Ground;
use crate::dsp::stap::residual::Residual;

/// The clutter filter is learnt from every CPI while the clutter map is young, and then from one in so many.
const INTERVAL: u64 = 2;

pub(crate) struct Stap {
    plan: Arc<Plan>,
    /// Whether the weights adapt at all.
    pub adapts: bool,
    ground: Option<Ground>,
    filter: ClutterFilter,
    blanker: Blanker,
    /// The lowest that the receivers' noise has been while it was steady.
    quietest: Option<f64>,
}

impl Stap {
    /// There are no space-time weights unless it `may_null` over the channels.
    pub fn new(plan: &Arc<Plan>, may_null: bool) -> Self {
        let tiling = plan.tiling.as_ref().filter(|_| may_null);
        Self {
            plan: plan.clone(),
            adapts: plan.settings.controls().adapt,
            ground: tiling.map(|tiling| Ground::new(plan, tiling)),
            filter: ClutterFilter::new(plan),
            blanker: Blanker::new(plan),
            quietest: None,
        }
    }

    /// Forgets the clutter.
    pub fn restart(&mut self) {
        self.ground.iter_mut().for_each(Ground::restart);
        self.filter.restart();
    }

    pub fn nulling(&self) -> Nulling {
        match (self.adapts, &self.ground) {
            (false, _) => Nulling::Off,
            (true, Some(_)) => Nulling::Later,
            (true, None) => Nulling::Here,
        }
    }

    /// Whether CPIs may be learnt from late.
    pub fn is_steady(&self) -> bool {
        self.ground.as_ref().filter(|_| self.adapts).is_none_or(Ground::is_steady)
    }

    /// Takes in a CPI whose echoes have been subtracted.
    pub fn learn(&mut self, residual: &Residual, map: &ClutterMap) {
        let is_due = map.is_young() || residual.cpi.is_multiple_of(INTERVAL);
        match &mut self.ground {
            _ if residual.interference.adapts != self.adapts => {}
            Some(ground) if residual.weights.space_time.is_some() => ground.learn(residual),
            _ if is_due && residual.interference.cancelling_static && !self.filter.is_new() => {
                self.filter.learn(&self.plan, residual, &map.statics);
            }
            _ => {}
        }
    }

    /// Completes the weights of what the `excision` has just whitened, and describes the interference.
    pub fn process(&mut self, residual: &mut Residual, excision: &Excision) {
        (residual.weights.space_time, residual.weights.end) = (None, self.plan.layout.width);
        let (design, is_settled) = match self.ground.as_mut().filter(|_| self.adapts) {
            Some(ground) => {
                residual.weights.slow_time.clear();
                residual.weights.end = residual.valid[self.plan.radar.pulses - 1];
                ground.process(residual);
                residual.interference.settling = ground.is_settling();
                (ground.design, ground.is_steady())
            }
            None => {
                self.filter_clutter(residual, excision);
                residual.interference.settling = false;
                excision.design()
            }
        };
        if is_settled && !design.singular {
            self.quietest =
                Some(self.quietest.map_or(design.noise, |least| least.min(design.noise)));
        }
        self.describe(residual, design, &excision.clutter_map);
    }

    /// Sets the clutter filter's width in each stretch, and blanks the bursts.
    fn filter_clutter(&mut self, residual: &mut Residual, excision: &Excision) {
        let (plan, map) = (&*self.plan, &excision.clutter_map);
        let least = usize::from(map.is_young()).min(plan.basis.degrees);
        // With no earlier CPI to go by, the filter learns from this one, once its bursts are blanked.
        for is_learning in [true, false] {
            if is_learning && !(map.is_cancelling() && self.filter.is_new()) {
                continue;
            }
            let (windows, slow_time) = residual.for_blanking();
            for (stretch, out) in slow_time.degrees.iter_mut().enumerate() {
                *out =
                    if map.is_cancelling() { self.filter.degrees(stretch).max(least) } else { 0 };
            }
            self.blanker.process(plan, excision.selection(), windows, slow_time);
            if is_learning {
                self.filter.learn(plan, residual, &map.statics);
            }
        }
    }

    fn describe(&self, residual: &mut Residual, design: Design, map: &ClutterMap) {
        let (out, layout) = (&mut residual.interference, &self.plan.layout);
        (out.adapts, out.cancelling_static) = (self.adapts, map.is_cancelling());
        let statics = out.statics.iter_mut().zip(&map.statics);
        statics.for_each(|(out, &power)| *out = map.is_cancelling() && power > 0.0);
        // The mixer's filter leaves the noise in part of the gates' band.
        let band_hz = layout.filters.pass_hz + layout.filters.stop_hz;
        let density = layout.gates as f64 / self.plan.radar.pri_s / band_hz;
        out.noise = density * design.noise;
        out.quietest_noise = density * self.quietest.unwrap_or(design.noise);
        out.dead_channels = design.dead_channels;
        // The first fit of the static returns can take the noise with it.
        out.singular = design.singular && self.adapts && !(map.is_cancelling() && map.fitted <= 2);
    }
}
