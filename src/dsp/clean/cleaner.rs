//! Keeps a CPI's echoes fitted, and subtracted from its residual.
//!
//! Echoes that disturb each other much are fitted together, and the rest in turn until none would
//! move. An echo stays on the list only while the others, and their distortions, cannot explain it.

use std::sync::Arc;

use crate::dsp::beamformer::adaptive::blanking::Blanker;
use crate::dsp::beamformer::adaptive::census::{Census, Windows};
use crate::dsp::beamformer::scale::BLIND;
use crate::dsp::beamformer::sidelobes::COUPLED;
use crate::dsp::cell::Cell;
use crate::dsp::clean::distortion;
use crate::dsp::clean::echo::Echo;
use crate::dsp::clean::fit::{Fit, MAX_DISTORTED, MAX_MEMBERS, Observed};
use crate::dsp::clean::model::Model;
use crate::dsp::cpi::Cpi;
use crate::dsp::detector::cfar::{Surroundings, WORTH_FITTING};
use crate::dsp::plan::Plan;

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
    census: Census,
    blanker: Blanker,
}

impl Cleaner {
    pub fn new(plan: &Arc<Plan>) -> Self {
        // One more shape is for rehearsals.
        let model = Model::new(plan, plan.settings.detector.max_echoes + 1);
        Self {
            plan: plan.clone(),
            fit: Fit::new(plan, &model.sizes),
            model,
            members: Vec::with_capacity(MAX_MEMBERS),
            census: Census::new(&plan.radar, &plan.layout),
            blanker: Blanker::new(plan),
        }
    }

    /// Starts on a CPI.
    pub fn begin(&mut self, cpi: &Cpi) {
        self.fit.allowance = ALLOWANCE * if cpi.is_first { FIRST_CPI } else { 1 };
    }

    /// Whether this CPI has had all the work that it may.
    pub fn is_spent(&self) -> bool {
        self.fit.allowance == 0
    }

    /// Fits and subtracts the echoes that were carried over from an earlier CPI.
    pub fn process(&mut self, cpi: &mut Cpi) {
        self.begin(cpi);
        self.settle(cpi);
        self.blank_again(cpi);
        for index in 0..cpi.echoes.len() {
            let echo = &cpi.echoes[index];
            if echo.has_errors() && echo.age.is_multiple_of(REVIEW) {
                let measured =
                    distortion::measure(&mut self.model, observed(cpi), &cpi.echoes, echo);
                cpi.echoes[index].errors = distortion::review(&self.plan, echo.errors, measured);
            }
        }
    }

    /// Lists a new echo, for [`settle`](Self::settle) to fit. There must be room for it.
    pub fn list(&mut self, cpi: &mut Cpi, echo: Echo) {
        let slot = (0..).find(|&slot| cpi.echoes.iter().all(|other| other.slot != slot));
        cpi.echoes.push(Echo { slot: slot.unwrap_or_default(), ..echo });
    }

    /// Where one more echo near `cell` would settle, and how much it would explain. Changes nothing.
    pub fn rehearse(&mut self, cpi: &Cpi, cell: Cell, power: f64) -> (Cell, f64) {
        let mut alone = [Echo {
            slot: self.model.shapes.len() - 1,
            ..Echo::new(cell, power, Surroundings::default())
        }];
        self.fit.refine(&mut self.model, observed(cpi), &mut alone, &[0]);
        (alone[0].cell, alone[0].significance)
    }

    /// Puts an echo back into the residual.
    pub fn restore(&mut self, cpi: &mut Cpi, index: usize) {
        if std::mem::replace(&mut cpi.echoes[index].removed, false) {
            self.model.add(
                cpi.index,
                &cpi.weights.whitener,
                &cpi.echoes[index],
                1.0,
                &mut cpi.residual,
            );
        }
    }

    /// Takes an echo off the list. Its neighbours were fitted with it, and will be again.
    pub fn retract(&mut self, cpi: &mut Cpi, index: usize) {
        self.restore(cpi, index);
        let Echo { cell, power, .. } = cpi.echoes.remove(index);
        cpi.echoes
            .iter_mut()
            .for_each(|other| other.stale += power * self.plan.coupling(cell, other.cell));
    }

    /// Fits every echo that needs it, the neediest first.
    pub fn settle(&mut self, cpi: &mut Cpi) {
        loop {
            let is_due = |echo: &Echo| !echo.removed || echo.stale > STALE && !self.is_spent();
            let due = cpi.echoes.iter().enumerate().filter(|(_, echo)| is_due(echo));
            let Some((first, _)) = due.max_by(|a, b| a.1.stale.total_cmp(&b.1.stale)) else {
                return;
            };
            self.gather(&cpi.echoes, first);
            self.fit_members(cpi);
        }
    }

    /// A burst may have been hidden by an echo, or an echo taken for a burst.
    pub fn blank_again(&mut self, cpi: &mut Cpi) {
        if cpi.report.conditions.blanked_share > 0.0 && !cpi.echoes.is_empty() {
            self.census.take(Windows { samples: &cpi.residual, valid: &cpi.valid });
            let kept = |cpi: &Cpi, echo: &Echo| {
                self.plan
                    .layout
                    .stretches_at(echo.cell.delay)
                    .map(|at| cpi.weights.slow_time.kept_share(at))
                    .sum::<f32>()
            };
            for index in 0..cpi.echoes.len() {
                cpi.echoes[index].stale = kept(cpi, &cpi.echoes[index]).into();
            }
            self.blanker.process(&self.plan, &self.census, cpi);
            for index in 0..cpi.echoes.len() {
                let same = cpi.echoes[index].stale == f64::from(kept(cpi, &cpi.echoes[index]));
                cpi.echoes[index].stale = if same { 0.0 } else { 2.0 * STALE };
            }
            self.settle(cpi);
        }
    }

    /// Asks of each echo near these `newcomers` whether it is distorted, and fits again where that
    /// changes. Newcomers that the distortions explain then drop out.
    pub fn cross_examine(&mut self, cpi: &mut Cpi, newcomers: &[(Cell, f64)]) {
        // The second round sees what the first has made room for.
        for _ in 0..if self.model.sizes.can_distort() { 2 } else { 0 } {
            for index in 0..cpi.echoes.len() {
                let echo = &cpi.echoes[index];
                if self.is_spent()
                    || !distortion::is_suspected(&self.plan, &cpi.echoes, echo, newcomers)
                {
                    continue;
                }
                let errors = distortion::measure(&mut self.model, observed(cpi), &cpi.echoes, echo);
                let differs =
                    |(new, old): (&f64, &f64)| new.max(*old) + 1.0 > 2.0 * (new.min(*old) + 1.0);
                if errors.iter().zip(&echo.errors).any(differs) {
                    let change = errors.iter().chain(&echo.errors).sum::<f64>();
                    (cpi.echoes[index].errors, cpi.echoes[index].stale) =
                        (errors, change.max(2.0 * STALE));
                }
            }
            self.settle(cpi);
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

    fn fit_members(&mut self, cpi: &mut Cpi) {
        let plan = self.plan.clone();
        self.members.sort_unstable_by(|&a, &b| cpi.echoes[b].power.total_cmp(&cpi.echoes[a].power));
        let mut room = MAX_DISTORTED;
        for place in 0..self.members.len() {
            self.restore(cpi, self.members[place]);
            let echo = &mut cpi.echoes[self.members[place]];
            echo.distorted = echo.has_errors() && room > 0;
            room -= usize::from(echo.distorted);
        }
        // The other echoes were fitted with these as they were.
        for &member in &self.members {
            let Echo { cell, stale, .. } = cpi.echoes[member];
            for (index, other) in
                cpi.echoes.iter_mut().enumerate().filter(|(_, other)| other.removed)
            {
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
            let observed =
                Observed { cpi: cpi.index, weights: &cpi.weights, windows: &cpi.residual };
            self.fit.refine(&mut self.model, observed, &mut cpi.echoes, &self.members);
            let mut lost = self.least_needed(cpi);
            if lost.is_none() {
                break;
            }
            // One that shares its energy with another may stand once that has gone. The rest need not wait.
            while let Some(place) = lost {
                let index = self.members.remove(place);
                cpi.echoes.remove(index);
                self.members
                    .iter_mut()
                    .filter(|member| **member > index)
                    .for_each(|member| *member -= 1);
                let is_faint = |&place: &usize| {
                    self.is_spent() || cpi.echoes[self.members[place]].power < plan.cfar.threshold
                };
                lost = self.least_needed(cpi).filter(is_faint);
            }
        }
        for &index in &self.members {
            self.model.add(
                cpi.index,
                &cpi.weights.whitener,
                &cpi.echoes[index],
                -1.0,
                &mut cpi.residual,
            );
            (cpi.echoes[index].removed, cpi.echoes[index].stale) = (true, 0.0);
        }
    }

    /// The least significant member among those that are lost in the noise, in the clutter filter's
    /// notch, or in a neighbour.
    fn least_needed(&self, cpi: &Cpi) -> Option<usize> {
        let (plan, echo) = (&*self.plan, |place: &usize| &cpi.echoes[self.members[*place]]);
        let is_lost = |place: &usize| {
            let own = echo(place);
            let merged = |other: usize| {
                other != *place && plan.apart(own.cell, echo(&other).cell).distance() < RESOLVED
            };
            let stands = own.power.is_finite()
                && own.significance
                    >= WORTH_FITTING
                        * plan.cfar.threshold
                        * f64::from(own.surroundings.flat_level).min(1.0);
            !stands
                || (0..self.members.len()).any(merged)
                || cpi.weights.share_left(plan, own.cell) < BLIND
        };
        (0..self.members.len())
            .filter(is_lost)
            .min_by(|a, b| echo(a).significance.total_cmp(&echo(b).significance))
    }
}

fn observed(cpi: &Cpi) -> Observed<'_> {
    Observed { cpi: cpi.index, weights: &cpi.weights, windows: &cpi.residual }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::canceller::Canceller;
    use crate::radar::Position;
    use crate::testing::{TABLE_I, gated};

    #[test]
    fn overlapping_echoes_are_fitted_to_the_noise_and_a_needless_one_is_dropped() {
        let truth = [(12_000.0, 25.0, 25.0), (12_300.0, 27.0, 40.0)];
        let tables: String = truth.iter().map(|(range_m, mps, snr_db)| format!("[[scene.targets]]\nrange_m = {range_m}\nvelocity_mps = {mps}\nsnr_db = {snr_db}\n")).collect();
        let (plan, mut cpis) = gated(&format!("{TABLE_I}{tables}"), 1);
        let (cpi, mut cleaner) = (&mut cpis[0], Cleaner::new(&plan));
        Canceller::new(&plan).process(cpi);
        let cell = |range_m: f64, velocity_mps: f64| {
            plan.cell(Position { range_m, angle_deg: 0.0, velocity_mps })
        };
        let surroundings = Surroundings { flat_level: 1.0, ..Surroundings::default() };
        for (start, power) in
            [(cell(11_950.0, 22.0), 1e5), (cell(12_340.0, 30.0), 1e7), (cell(5000.0, 0.0), 30.0)]
        {
            cleaner.list(cpi, Echo::new(start, power, surroundings));
        }
        cleaner.process(cpi);
        assert_eq!(cpi.echoes.len(), 2);
        for (echo, (range_m, velocity_mps, _)) in cpi.echoes.iter().zip(truth) {
            // The Cramér–Rao bound at 55 dB is about 0.001 of a cell on each axis.
            assert!(
                plan.apart(echo.cell, cell(range_m, velocity_mps)).distance() < 0.01,
                "{:?}",
                echo.cell
            );
        }
        let left =
            cpi.residual.iter().map(|x| x.norm_sqr()).sum::<f32>() / cpi.residual.len() as f32;
        assert!((left - 1.0).abs() < 0.05, "{left}");
    }
}
