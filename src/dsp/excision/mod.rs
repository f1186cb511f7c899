//! Removes what needs no knowledge of range, before pulse compression.
//!
//! A small array has few nulls, so each disturbance meets the cheapest thing that removes it:
//!
//! | Disturbance | Confined in | Removed by |
//! |---|---|---|
//! | Leakage, buildings | Doppler, exactly | [`clutter_map`] |
//! | Packets, other radars | Time | [`blanking`] |
//! | Carriers, spot and noise jammers | Frequency, angle | [`mvdr`] |
//!
//! [`Excision`] takes [`Windows`], and gives them whitened, with the filter that did it. Blanking is one
//! projection with the clutter filter, so `stap` calls it once it has chosen that.

pub(crate) mod blanking;
pub(crate) mod clutter_map;
pub(crate) mod lagged;
pub(crate) mod loading;
mod mvdr;
pub(crate) mod slow_time;
pub(crate) mod supplied;
pub(crate) mod training;
pub(crate) mod whitener;

use std::sync::Arc;

use crate::dsp::excision::clutter_map::ClutterMap;
use crate::dsp::excision::lagged::Design;
use crate::dsp::excision::mvdr::Mvdr;
use crate::dsp::excision::supplied::{OwnWeights, Supplied};
use crate::dsp::excision::training::TrainingSelection;
use crate::dsp::excision::whitener::Whitener;
use crate::dsp::plan::Plan;
use crate::dsp::windows::Windows;
use crate::error::Error;
use crate::numeric::math::C32;

/// What is to null the jammers.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Nulling {
    /// The whitening filter.
    Here,
    /// The space-time weights, which take the samples as they are.
    Later,
    /// Nothing: the samples are only scaled to a power of 1.
    Off,
}

pub(crate) struct Excision {
    plan: Arc<Plan>,
    pub clutter_map: ClutterMap,
    mvdr: Mvdr,
    /// Weights in place of its own, and why they could not be used.
    supplied: Option<Supplied>,
    pub failure: Option<Error>,
    /// Whether `mvdr` has whitened the CPI at hand, and the selection to use if it has not.
    uses_mvdr: bool,
    selection: TrainingSelection,
}

impl Excision {
    pub fn new(plan: &Arc<Plan>, weights: Option<OwnWeights>) -> Self {
        Self {
            plan: plan.clone(),
            clutter_map: ClutterMap::new(plan),
            mvdr: Mvdr::new(plan),
            supplied: weights.map(|weights| Supplied::new(plan, weights)),
            failure: None,
            uses_mvdr: false,
            selection: TrainingSelection::new(&plan.radar, &plan.layout),
        }
    }

    /// Forgets the jammers.
    pub fn restart(&mut self) {
        self.mvdr.restart();
    }

    /// The powers of the CPI that was last whitened.
    pub fn selection(&self) -> &TrainingSelection {
        if self.uses_mvdr { &self.mvdr.selection } else { &self.selection }
    }

    /// What the last training found, and whether the interference had been steady before it.
    pub fn design(&self) -> (Design, bool) {
        (self.mvdr.design, self.mvdr.is_settled)
    }

    /// Subtracts the static returns from the `windows`, sets the `whitener`, and whitens them into `out`.
    /// Says whether the subtraction has just been turned on or off, which outdates all that was learnt.
    pub fn process(
        &mut self,
        windows: &mut Windows,
        nulling: Nulling,
        whitener: &mut Whitener,
        out: &mut [C32],
    ) -> bool {
        self.uses_mvdr = nulling == Nulling::Here && self.supplied.is_none();
        self.clutter_map.process(windows);
        self.whiten(windows, nulling, whitener, out);
        let selection = if self.uses_mvdr { &self.mvdr.selection } else { &self.selection };
        let has_switched = self.clutter_map.review(windows, (whitener, out), selection);
        if has_switched {
            self.restart();
            self.whiten(windows, nulling, whitener, out);
        }
        has_switched
    }

    fn whiten(
        &mut self,
        windows: &Windows,
        nulling: Nulling,
        whitener: &mut Whitener,
        out: &mut [C32],
    ) {
        if nulling == Nulling::Later {
            whitener.scale_only(1.0);
            // Only the clutter map would read the powers.
            if self.clutter_map.fitted == 0 {
                return whitener.apply(&self.plan.layout, &windows.samples, out);
            }
        } else {
            // Even if it is not used the filter is trained, to tell what the noise is.
            self.mvdr.process(windows, out);
            if self.uses_mvdr {
                return whitener.copy_from(&self.mvdr.whitener);
            }
            let power = self.mvdr.design.power.max(self.mvdr.design.noise);
            whitener.scale_only(power.sqrt().recip() as f32);
            if let Some(supplied) = &mut self.supplied
                && let Err(error) =
                    supplied.process(&self.plan, windows, whitener, (&mut self.selection, out))
            {
                self.failure.get_or_insert(error);
            }
        }
        self.selection.whiten_and_measure(whitener, &windows.samples, &windows.valid, out);
    }
}
