//! Keeps a CPI's echoes fitted, and subtracted from its residual. Nothing else fits or subtracts one.
//!
//! Echoes that disturb each other much are fitted together, and the rest in turn until none would
//! move. An echo stays on the list only while the others, and their distortions, cannot explain it.

use std::sync::Arc;

use crate::dsp::cell::Cell;
use crate::dsp::clean::distortion;
use crate::dsp::clean::echo::{Echo, Echoes};
use crate::dsp::clean::fit::{Fit, MAX_DISTORTED, MAX_MEMBERS};
use crate::dsp::clean::model::Model;
use crate::dsp::compression::scale::BLIND;
use crate::dsp::excision::blanking::Blanker;
use crate::dsp::excision::training::{TrainingSelection, Whitened};
use crate::dsp::plan::Plan;
use crate::dsp::plan::sidelobes::COUPLED;
use crate::dsp::plan::thresholds::{BRIGHT, WORTH_FITTING};
use crate::dsp::reference_levels::ReferenceLevels;
use crate::dsp::stap::residual::Residual;

/// An echo is fitted again if its neighbours may have put it out by this much energy over the noise,
/// which is half of what could be detected.
const STALE: f64 = 10.0;
/// At its own range, an echo's slopes reach this many times further in Doppler than it does itself.
const SLOPES: f64 = 10.0;
/// Two echoes closer than this many resolution cells are one echo that is not a point.
pub(crate) const RESOLVED: f64 = 0.4;
/// An echo's distortions are measured again once in so many times that it is carried over.
const REVIEW: u32 = 2;
/// The products of atoms that one stage may take in a CPI, which bounds its work. A first CPI has
/// nothing carried over, and gets so many times more.
const ALLOWANCE: usize = 200_000;
const FIRST_CPI: usize = 4;

pub(crate) struct Cleaner {
    plan: Arc<Plan>,
    model: Model,
    fit: Fit,
    /// The echoes being fitted together, and how much each may change.
    members: Vec<usize>,
    selection: TrainingSelection,
    blanker: Blanker,
}

impl Cleaner {
    pub fn new(plan: &Arc<Plan>) -> Self {
        // One more basis is for rehearsals.
        let model = Model::new(plan, plan.settings.detector.max_echoes + 1);
        Self {
            plan: plan.clone(),
            fit: Fit::new(plan, &model.sizes),
            model,
            members: Vec::with_capacity(MAX_MEMBERS),
            selection: TrainingSelection::new(&plan.radar, &plan.layout),
            blanker: Blanker::new(plan),
        }
    }

    /// Starts on a CPI.
    pub fn begin(&mut self, echoes: &Echoes) {
        self.fit.allowance = ALLOWANCE * if echoes.is_first { FIRST_CPI } else { 1 };
    }

    /// Whether this CPI has had all the work that it may.
    pub fn is_spent(&self) -> bool {
        self.fit.allowance == 0
    }

    /// Fits and subtracts the echoes that were carried over from an earlier CPI.
    pub fn process(&mut self, residual: &mut Residual, echoes: &mut Echoes) {
        self.begin(echoes);
        let echoes = &mut echoes.fitted;
        self.settle(residual, echoes);
        self.blank_again(residual, echoes);
        for index in 0..echoes.len() {
            let echo = &echoes[index];
            if echo.has_errors() && echo.age.is_multiple_of(REVIEW) {
                let measured = distortion::measure(&mut self.model, residual, echoes, echo);
                echoes[index].errors = distortion::review(&self.plan, echo.errors, measured);
            }
        }
    }

    /// Lists a new echo, for [`settle`](Self::settle) to fit. There must be room for it.
    pub fn list(&mut self, echoes: &mut Vec<Echo>, echo: Echo) {
        let slot = (0..).find(|&slot| echoes.iter().all(|other| other.slot != slot));
        echoes.push(Echo { slot: slot.unwrap_or_default(), ..echo });
    }

    /// Where one more echo near `cell` would settle, and how much it would explain. Changes nothing.
    pub fn rehearse(&mut self, residual: &Residual, cell: Cell, power: f64) -> (Cell, f64) {
        let mut alone = [Echo {
            slot: self.model.bases.len() - 1,
            ..Echo::new(cell, power, ReferenceLevels::default())
        }];
        self.fit.refine(&mut self.model, residual, &mut alone, &[0]);
        (alone[0].cell, alone[0].significance)
    }

    /// Puts an echo back into the residual.
    fn restore(&mut self, residual: &mut Residual, echoes: &mut [Echo], index: usize) {
        if std::mem::replace(&mut echoes[index].removed, false) {
            self.model.add(
                residual.cpi,
                &residual.weights.whitener,
                &echoes[index],
                1.0,
                &mut residual.samples,
            );
        }
    }

    /// Takes an echo off the list. Its neighbours were fitted with it, and will be again.
    pub fn retract(&mut self, residual: &mut Residual, echoes: &mut Vec<Echo>, index: usize) {
        self.restore(residual, echoes, index);
        let Echo { cell, power, .. } = echoes.remove(index);
        echoes
            .iter_mut()
            .for_each(|other| other.stale += power * self.plan.coupling(cell, other.cell));
    }

    /// Puts back the echoes that have not `passed` the detector's test, since they may be clutter that
    /// the canceller has to learn. A bright one may also be part of a tangle that the next CPI will
    /// undo, so it stays on the list.
    pub fn put_back(&mut self, residual: &mut Residual, echoes: &mut Vec<Echo>, passed: &[bool]) {
        for index in (0..echoes.len()).rev().filter(|&index| !passed[index]) {
            self.restore(residual, echoes, index);
            if residual.weights.space_time.is_some()
                || echoes[index].significance < BRIGHT * self.plan.threshold
            {
                echoes.remove(index);
            }
        }
    }

    /// Fits every echo that needs it, the neediest first.
    pub fn settle(&mut self, residual: &mut Residual, echoes: &mut Vec<Echo>) {
        loop {
            let is_due = |echo: &Echo| !echo.removed || echo.stale > STALE && !self.is_spent();
            let due = echoes.iter().enumerate().filter(|(_, echo)| is_due(echo));
            let Some((first, _)) = due.max_by(|a, b| a.1.stale.total_cmp(&b.1.stale)) else {
                return;
            };
            self.gather(echoes, first);
            self.fit_members(residual, echoes);
        }
    }

    /// A burst may have been hidden by an echo, or an echo taken for a burst.
    pub fn blank_again(&mut self, residual: &mut Residual, echoes: &mut Vec<Echo>) {
        if residual.weights.slow_time.burst_share > 0.0 && !echoes.is_empty() {
            self.selection.measure(Whitened { samples: &residual.samples, valid: &residual.valid });
            let kept = |residual: &Residual, echo: &Echo| {
                self.plan
                    .layout
                    .stretches_at(echo.cell.delay)
                    .map(|at| residual.weights.slow_time.kept_share(at))
                    .sum::<f32>()
            };
            // Until the bursts are marked again, `stale` holds the share of each echo that was kept.
            echoes.iter_mut().for_each(|echo| echo.stale = kept(residual, echo).into());
            let (windows, slow_time) = residual.for_blanking();
            self.blanker.process(&self.plan, &self.selection, windows, slow_time);
            for echo in &mut *echoes {
                let same = echo.stale == f64::from(kept(residual, echo));
                echo.stale = if same { 0.0 } else { 2.0 * STALE };
            }
            self.settle(residual, echoes);
        }
    }

    /// Asks of each echo near these `newcomers` whether it is distorted, and fits again where that
    /// changes. Newcomers that the distortions explain then drop out.
    pub fn cross_examine(
        &mut self,
        residual: &mut Residual,
        echoes: &mut Vec<Echo>,
        newcomers: &[(Cell, f64)],
    ) {
        // The second round sees what the first has made room for.
        for _ in 0..if self.model.sizes.can_distort() { 2 } else { 0 } {
            for index in 0..echoes.len() {
                let echo = &echoes[index];
                if self.is_spent() || !distortion::is_suspected(&self.plan, echoes, echo, newcomers)
                {
                    continue;
                }
                let errors = distortion::measure(&mut self.model, residual, echoes, echo);
                let differs =
                    |(new, old): (&f64, &f64)| new.max(*old) + 1.0 > 2.0 * (new.min(*old) + 1.0);
                if errors.iter().zip(&echo.errors).any(differs) {
                    let change = errors.iter().chain(&echo.errors).sum::<f64>();
                    (echoes[index].errors, echoes[index].stale) = (errors, change.max(2.0 * STALE));
                }
            }
            self.settle(residual, echoes);
        }
    }

    /// Collects the echoes that are coupled to `first`, directly or through others. Echoes at the two
    /// ends of the PRI overlap too, but lie in different columns and must be fitted in turn.
    fn gather(&mut self, echoes: &[Echo], first: usize) {
        let (plan, mut next) = (&*self.plan, 0);
        self.members.clear();
        self.members.push(first);
        while let Some(known) = self.members.get(next).map(|&index| &echoes[index]) {
            for (index, echo) in echoes.iter().enumerate() {
                let wraps = |&member: &usize| {
                    let delays = [echoes[member].cell.delay, echo.cell.delay];
                    plan.layout.overlap(delays[0], delays[1])
                        && 2.0 * (delays[0] - delays[1]).abs() > plan.layout.gates as f64
                };
                if self.members.len() < MAX_MEMBERS
                    && !self.members.contains(&index)
                    && plan.coupling(known.cell, echo.cell) > COUPLED
                    && !self.members.iter().any(wraps)
                {
                    self.members.push(index);
                }
            }
            next += 1;
        }
    }

    fn fit_members(&mut self, residual: &mut Residual, echoes: &mut Vec<Echo>) {
        let plan = self.plan.clone();
        self.members.sort_unstable_by(|&a, &b| echoes[b].power.total_cmp(&echoes[a].power));
        let mut room = MAX_DISTORTED;
        for place in 0..self.members.len() {
            self.restore(residual, echoes, self.members[place]);
            let echo = &mut echoes[self.members[place]];
            echo.distorted = echo.has_errors() && room > 0;
            room -= usize::from(echo.distorted);
        }
        // The other echoes were fitted with these as they were.
        for &member in &self.members {
            let Echo { cell, stale, .. } = echoes[member];
            for (index, other) in echoes.iter_mut().enumerate().filter(|(_, other)| other.removed) {
                if !self.members.contains(&index) {
                    let range = plan.sidelobes.along_range(&plan.beams, cell, other.cell);
                    let reach = range
                        * (1.0 + SLOPES * range)
                        * plan.sidelobes.along_doppler(cell, other.cell);
                    other.stale += stale * reach.min(0.5);
                }
            }
        }
        while !self.members.is_empty() {
            self.fit.refine(&mut self.model, residual, echoes, &self.members);
            let mut lost = self.least_needed(residual, echoes);
            if lost.is_none() {
                break;
            }
            // One that shares its energy with another may stand once that has gone. The rest need not wait.
            while let Some(place) = lost {
                let index = self.members.remove(place);
                echoes.remove(index);
                self.members
                    .iter_mut()
                    .filter(|member| **member > index)
                    .for_each(|member| *member -= 1);
                let is_faint = |&place: &usize| {
                    self.is_spent() || echoes[self.members[place]].power < plan.threshold
                };
                lost = self.least_needed(residual, echoes).filter(is_faint);
            }
        }
        for &index in &self.members {
            self.model.add(
                residual.cpi,
                &residual.weights.whitener,
                &echoes[index],
                -1.0,
                &mut residual.samples,
            );
            (echoes[index].removed, echoes[index].stale) = (true, 0.0);
        }
    }

    /// The least significant member among those that are lost in the noise, in the clutter filter's
    /// notch, or in a neighbour.
    fn least_needed(&self, residual: &Residual, echoes: &[Echo]) -> Option<usize> {
        let (plan, echo) = (&*self.plan, |place: &usize| &echoes[self.members[*place]]);
        let is_lost = |place: &usize| {
            let own = echo(place);
            let merged = |other: usize| {
                other != *place && plan.apart(own.cell, echo(&other).cell).distance() < RESOLVED
            };
            let stands = own.power.is_finite()
                && own.significance
                    >= WORTH_FITTING
                        * plan.threshold
                        * f64::from(own.reference.flat_level).min(1.0);
            !stands
                || (0..self.members.len()).any(merged)
                || residual.weights.share_left(plan, own.cell) < BLIND
        };
        (0..self.members.len())
            .filter(is_lost)
            .min_by(|a, b| echo(a).significance.total_cmp(&echo(b).significance))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::radar::Position;
    use crate::testing::{TABLE_I, cancelled};

    #[test]
    fn overlapping_echoes_are_fitted_to_the_noise_and_a_needless_one_is_dropped() {
        let truth = [(12_000.0, 25.0, 25.0), (12_300.0, 27.0, 40.0)];
        let tables: String = truth.iter().map(|(range_m, mps, snr_db)| format!("[[scene.targets]]\nrange_m = {range_m}\nvelocity_mps = {mps}\nsnr_db = {snr_db}\n")).collect();
        let (plan, mut residual) = cancelled(&format!("{TABLE_I}{tables}"), 0);
        let (mut echoes, mut cleaner) = (Echoes::new(&plan), Cleaner::new(&plan));
        let cell = |range_m: f64, velocity_mps: f64| {
            plan.cell(Position { range_m, angle_deg: 0.0, velocity_mps })
        };
        let reference = ReferenceLevels { flat_level: 1.0, ..ReferenceLevels::default() };
        for (start, power) in
            [(cell(11_950.0, 22.0), 1e5), (cell(12_340.0, 30.0), 1e7), (cell(5000.0, 0.0), 30.0)]
        {
            cleaner.list(&mut echoes.fitted, Echo::new(start, power, reference));
        }
        cleaner.process(&mut residual, &mut echoes);
        assert_eq!(echoes.fitted.len(), 2);
        for (echo, (range_m, velocity_mps, _)) in echoes.fitted.iter().zip(truth) {
            // The Cramér–Rao bound at 55 dB is about 0.001 of a cell on each axis.
            assert!(
                plan.apart(echo.cell, cell(range_m, velocity_mps)).distance() < 0.01,
                "{:?}",
                echo.cell
            );
        }
        let left = residual.samples.iter().map(|x| x.norm_sqr()).sum::<f32>()
            / residual.samples.len() as f32;
        assert!((left - 1.0).abs() < 0.05, "{left}");
    }
}
