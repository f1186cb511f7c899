//! Range nulling: keeps a CPI's list of echoes fitted, and subtracted from its weighted windows.
//!
//! Subtracting a fitted echo nulls it in every cell at once, sidelobes and Doppler ghosts included.
//! An echo stays on the list only if it is needed: one that a neighbour's channel errors explain
//! as well is dropped, and that neighbour is modelled with its errors instead.

use std::sync::Arc;

use crate::dsp::clean::echo::{Cell, Echo, POINT_ATOMS};
use crate::dsp::clean::fit::{Fit, MAX_DISTORTED, Member};
use crate::dsp::clean::model::{Model, Setting};
use crate::dsp::settings::MAX_ECHOES;
use crate::dsp::{Cpi, Plan};
use crate::numeric::kernels::{Rows, dot};
use crate::numeric::math::{C32, from_db, wrap};

/// Fits from one check of an echo against its neighbours' distortion to the next.
const TRUST: u8 = 24;
/// An echo this much weaker than a neighbour may be its distortion at any distance.
const MUCH_WEAKER: f64 = 0.1;
/// A distorted echo's model leaves out products of errors, which reach about this share of it.
const DISTORTED_FLOOR: f64 = 1e-4;

/// An echo that explains this many times what the distortions add to it stands on its own.
const CLEAN: f64 = 8.0;
/// Pairs of echoes that one stage may compare in a CPI, over all the steps of all its fits. This
/// bounds the work. The first CPI has nothing carried over, and gets more; a pair costs more
/// under space-time weights, which get fewer.
const ALLOWANCE: usize = 2000;
/// Each round gains some 20 dB on the parts of echoes that wrap round the PRI.
const SEAM_ROUNDS: usize = 3;

/// What to do with the members of a fit.
#[derive(Clone, Copy, PartialEq)]
enum Verdict {
    Stand,
    /// Fit them again with more distortions modelled.
    Refit,
    Drop(usize),
}

pub(crate) struct Nuller {
    pub model: Model,
    fit: Fit,
    /// The echoes being fitted together, and the same with some distortions tried.
    members: Vec<Member>,
    trial: Vec<Member>,
    /// The members as they were last subtracted.
    earlier: Vec<Echo>,
    /// The significance that an echo needs.
    threshold: f64,
}

impl Nuller {
    pub fn new(plan: &Arc<Plan>) -> Self {
        let most = plan.settings.detector.max_echoes;
        let model = Model::new(plan, most);
        let distortion_atoms = model.atoms[0].count(true) - POINT_ATOMS;
        Self {
            fit: Fit::new(plan, distortion_atoms),
            model,
            members: Vec::with_capacity(most),
            trial: Vec::with_capacity(most),
            earlier: Vec::with_capacity(most),
            threshold: -plan.settings.detector.false_alarm_rate.ln(),
        }
    }

    /// Starts on a CPI.
    pub fn begin(&mut self, cpi: &Cpi) {
        self.fit.allowance = match (self.model.plan.tiling.is_spatial(), cpi.is_first) {
            (true, true) => 10 * ALLOWANCE,
            (true, false) => ALLOWANCE,
            (false, _) => ALLOWANCE / 8,
        };
    }

    /// Whether this CPI has had all the work that it may.
    pub fn is_spent(&self) -> bool {
        self.fit.allowance == 0
    }

    /// Fits and subtracts the echoes carried over from an earlier CPI, strongest first.
    pub fn refit(&mut self, cpi: &mut Cpi) {
        self.begin(cpi);
        loop {
            let waiting = cpi.echoes.iter().enumerate().filter(|(_, echo)| !echo.removed);
            let Some((index, _)) = waiting.max_by(|a, b| a.1.power.total_cmp(&b.1.power)) else {
                break;
            };
            self.settle(cpi, index);
        }
        self.mend_seam(cpi);
    }

    /// How much of the weighted windows one more echo near `cell` would explain, and where. Changes nothing.
    pub fn rehearse(&mut self, cpi: &mut Cpi, cell: Cell) -> (Cell, f64) {
        let (index, metric) = (cpi.echoes.len(), cpi.metric());
        let setting = Setting { cpi: cpi.index, valid: &cpi.valid, metric: &metric };
        cpi.echoes.push(Echo::at(cell));
        let alone = [Member { index, distorted: false }];
        self.fit.refine(&mut self.model, setting, &cpi.weighted, &mut cpi.echoes, &alone);
        cpi.echoes.pop().map_or((cell, 0.0), |echo| (echo.cell, echo.power))
    }

    /// Tries a new echo at `cell`. Returns whether the model gained by it.
    pub fn admit(&mut self, cpi: &mut Cpi, cell: Cell) -> bool {
        let distorted = |cpi: &Cpi| cpi.echoes.iter().filter(|echo| echo.distorted).count();
        let before = distorted(cpi);
        cpi.echoes.push(Echo { on_trial: true, ..Echo::at(cell) });
        self.settle(cpi, cpi.echoes.len() - 1);
        let mut place = cpi.echoes.iter().position(|echo| echo.on_trial);
        if let Some(index) = place.take_if(|index| self.is_impulse(cpi, *index)) {
            self.dismiss(cpi, index);
        }
        cpi.echoes.iter_mut().for_each(|echo| echo.on_trial = false);
        self.mend_seam(cpi);
        place.is_some() || distorted(cpi) > before
    }

    /// Whether a new echo is only the luckiest match to a burst, as clipping makes. A burst fills
    /// every beam and Doppler bin at its range, so most of it is left when the echo is subtracted.
    fn is_impulse(&self, cpi: &Cpi, index: usize) -> bool {
        let (plan, waveform) = (&self.model.plan, self.model.atoms[index].waveform(0));
        let (width, channels) = (plan.layout.width, plan.radar.rx);
        let (mut left, mut weights) = (0.0, 0.0);
        for (window, row) in cpi
            .weighted
            .chunks_exact(channels * width)
            .zip(waveform.samples.chunks_exact(waveform.width))
        {
            for (column, weight) in (waveform.first..).zip(row).filter(|(_, x)| **x != C32::ZERO) {
                let power: f32 =
                    window[column as usize..].iter().step_by(width).map(|x| x.norm_sqr()).sum();
                (left, weights) = (
                    left + f64::from(weight.norm_sqr() * power),
                    weights + f64::from(weight.norm_sqr()),
                );
            }
        }
        let whole = Rows(&cpi.weighted, width);
        let usual = f64::from(dot(whole, whole, cpi.valid.len() * channels, width).re)
            / (cpi.valid.len() * width) as f64;
        let excess = left / (weights * usual);
        plan.tiling.is_spatial()
            && excess > 2.0
            && cpi.echoes[index].significance < self.threshold * excess
    }

    /// Takes an echo off the list and puts it back into the windows.
    pub fn dismiss(&mut self, cpi: &mut Cpi, index: usize) {
        let (metric, echo) = (cpi.metric(), cpi.echoes.remove(index));
        let setting = Setting { cpi: cpi.index, valid: &cpi.valid, metric: &metric };
        self.model.add(index, setting, &echo, 1.0, &mut cpi.weighted);
    }

    /// Whether an echo of this power at `cell` is too far below a neighbour to be believed.
    pub fn is_drowned(&self, echoes: &[Echo], cell: Cell, power: f64) -> bool {
        let plan = &self.model.plan;
        let floor = from_db(-plan.settings.detector.dynamic_range_db);
        echoes.iter().any(|other| {
            let floor = if other.distorted { floor.max(DISTORTED_FLOOR) } else { floor };
            power < floor * other.power && plan.layout.overlap(cell.delay, other.cell.delay)
        })
    }

    /// Echoes at the two ends of the PRI overlap too, but lie in different columns and are fitted
    /// in turn. A second round lets each see the other gone.
    fn mend_seam(&mut self, cpi: &mut Cpi) {
        let ends = seam(&self.model.plan, cpi.echoes.iter().map(|echo| echo.cell.delay));
        let Some((near, far)) = ends.filter(|_| !self.is_spent()) else { return };
        for end in [near, far, near] {
            let apart = |index: &usize| (cpi.echoes[*index].cell.delay - end).abs();
            let Some(index) = (0..cpi.echoes.len()).min_by(|a, b| apart(a).total_cmp(&apart(b)))
            else {
                return;
            };
            self.gather(&cpi.echoes, index);
            if self.members.len() < cpi.echoes.len() {
                self.settle(cpi, index);
            }
        }
    }

    /// Fits an echo together with all that it overlaps, directly or through others.
    fn settle(&mut self, cpi: &mut Cpi, first: usize) {
        self.gather(&cpi.echoes, first);
        let newcomer = cpi.echoes[first].on_trial;
        let metric = cpi.metric();
        let setting = Setting { cpi: cpi.index, valid: &cpi.valid, metric: &metric };
        // What the members leave in neighbouring windows stays subtracted while they are fitted.
        self.earlier.clear();
        let lapses = self
            .members
            .iter()
            .map(|member| &cpi.echoes[member.index])
            .any(|echo| echo.distorted && echo.trust <= 1);
        for &Member { index, .. } in &self.members {
            let echo = &mut cpi.echoes[index];
            if echo.removed {
                self.model.add_own(index, setting, echo, 1.0, &mut cpi.weighted);
                self.earlier.push(*echo);
            }
            echo.trust = if newcomer || lapses { 0 } else { echo.trust.saturating_sub(1) };
            // A distortion has to prove itself again: soon at first, in case it was a glitch.
            if !echo.distorted && !newcomer {
                echo.proofs = 0;
            }
            echo.distorted &= newcomer || echo.trust > 0;
        }
        while !self.members.is_empty() {
            self.choose_distorted(&mut cpi.echoes);
            self.refine(setting, &cpi.weighted, &mut cpi.echoes);
            // Members that reach right round the PRI overlap each other's wrapped parts too.
            let delays = self.members.iter().map(|member| cpi.echoes[member.index].cell.delay);
            let rounds = if seam(&self.model.plan, delays).is_some() { SEAM_ROUNDS } else { 0 };
            for _ in 0..rounds {
                self.renew_wrapped(setting, &mut cpi.weighted, &cpi.echoes);
                self.refine(setting, &cpi.weighted, &mut cpi.echoes);
            }
            let verdict = match self.faintest(&cpi.echoes) {
                Some(place) => Verdict::Drop(place),
                None => self.screen(setting, &cpi.weighted, &mut cpi.echoes),
            };
            let place = match verdict {
                Verdict::Stand => break,
                Verdict::Refit => continue,
                Verdict::Drop(place) => place,
            };
            let index = self.members.remove(place).index;
            cpi.echoes.remove(index);
            self.members
                .iter_mut()
                .filter(|member| member.index > index)
                .for_each(|member| member.index -= 1);
        }
        self.renew_wrapped(setting, &mut cpi.weighted, &cpi.echoes);
        for &Member { index, .. } in &self.members {
            self.model.add_own(index, setting, &cpi.echoes[index], -1.0, &mut cpi.weighted);
            cpi.echoes[index].removed = true;
        }
    }

    /// Replaces the wrapped parts that are subtracted by those of the members as they are now.
    fn renew_wrapped(&mut self, setting: Setting, windows: &mut [C32], echoes: &[Echo]) {
        self.earlier
            .drain(..)
            .for_each(|echo| self.model.add_wrapped(setting, &echo, 1.0, windows));
        self.earlier.extend(self.members.iter().map(|member| echoes[member.index]));
        self.earlier.iter().for_each(|echo| self.model.add_wrapped(setting, echo, -1.0, windows));
    }

    fn refine(&mut self, setting: Setting, windows: &[C32], echoes: &mut [Echo]) {
        let mut before = [0.0; MAX_ECHOES];
        self.members
            .iter()
            .zip(&mut before)
            .for_each(|(member, out)| *out = echoes[member.index].power);
        self.fit.refine(&mut self.model, setting, windows, echoes, &self.members);
        // An echo that fades may be sliding onto a neighbour's distortion.
        for (member, before) in self.members.iter().zip(before) {
            if echoes[member.index].power < 0.25 * before {
                echoes[member.index].trust = 0;
            }
        }
    }

    fn gather(&mut self, echoes: &[Echo], first: usize) {
        let reach = self.model.plan.layout.reach();
        self.members.clear();
        self.members.push(Member { index: first, distorted: false });
        let mut next = 0;
        while let Some(&Member { index: known, .. }) = self.members.get(next) {
            for (index, echo) in echoes.iter().enumerate() {
                let overlaps = (echo.cell.delay - echoes[known].cell.delay).abs() < reach;
                if overlaps && self.members.iter().all(|member| member.index != index) {
                    self.members.push(Member { index, distorted: false });
                }
            }
            next += 1;
        }
    }

    /// Sorts the members by power, and lets only the strongest few keep their distortion.
    fn choose_distorted(&mut self, echoes: &mut [Echo]) {
        self.members
            .sort_unstable_by(|a, b| echoes[b.index].power.total_cmp(&echoes[a.index].power));
        let mut room = MAX_DISTORTED;
        for member in &mut self.members {
            echoes[member.index].distorted &= room > 0;
            member.distorted = echoes[member.index].distorted;
            room -= usize::from(member.distorted);
        }
    }

    /// The least significant member among those that are lost in the noise or beside a neighbour.
    fn faintest(&self, echoes: &[Echo]) -> Option<usize> {
        let echo = |place: &usize| &echoes[self.members[*place].index];
        let lost = |place: &usize| {
            let echo = echo(place);
            let stands = echo.significance >= 0.7 * self.threshold;
            !stands || self.is_drowned(echoes, echo.cell, echo.power)
        };
        (0..self.members.len())
            .filter(lost)
            .min_by(|a, b| echo(a).significance.total_cmp(&echo(b).significance))
    }

    /// Tests each member that is due, weakest first, with its neighbours' distortion modelled.
    /// Marks those neighbours as distorted if that explains it, or explains much else.
    fn screen(&mut self, setting: Setting, windows: &[C32], echoes: &mut [Echo]) -> Verdict {
        self.members
            .sort_unstable_by(|a, b| echoes[b.index].power.total_cmp(&echoes[a.index].power));
        for place in (0..self.members.len()).rev() {
            let index = self.members[place].index;
            if echoes[index].trust > 0 || self.is_spent() {
                continue;
            }
            self.trial.clone_from(&self.members);
            let room = MAX_DISTORTED - self.trial.iter().filter(|member| member.distorted).count();
            let suspects = self.trial[..place].iter_mut().filter(|other| {
                !other.distorted
                    && may_explain(&self.model.plan, &echoes[other.index], &echoes[index])
            });
            let tried = suspects.take(room.min(2)).map(|other| other.distorted = true).count();
            let verdict = if tried > 0 {
                self.judge(setting, windows, echoes, place)
            } else {
                Verdict::Stand
            };
            if verdict != Verdict::Stand {
                for member in self.trial.iter().filter(|member| member.distorted) {
                    let echo = &mut echoes[member.index];
                    (echo.distorted, echo.proofs) = (true, (echo.proofs + 1).min(TRUST));
                }
                return verdict;
            }
            echoes[index].trust =
                if echoes[index].distorted { echoes[index].proofs } else { TRUST };
        }
        Verdict::Stand
    }

    /// Weighs the member at `place` with and without the distortions in `trial`.
    fn judge(
        &mut self,
        setting: Setting,
        windows: &[C32],
        echoes: &[Echo],
        place: usize,
    ) -> Verdict {
        let echo = &echoes[self.members[place].index];
        let (left, with) =
            self.fit.weigh(&mut self.model, setting, windows, echoes, &self.trial, place);
        let (_, without) =
            self.fit.weigh(&mut self.model, setting, windows, echoes, &self.members, place);
        // Errors in many channels would not all line up into one clean echo, though an uneven
        // response can make one close by.
        let plan = &self.model.plan;
        let close = |other: &Member| is_adjacent(plan, &echoes[other.index], echo);
        let clean = plan.radar.tx + plan.radar.rx >= 8
            && !self.members[..place].iter().any(close)
            && echo.significance >= CLEAN * (with - without).max(self.threshold);
        // Noise gives each atom a power of 1 to explain, and two neighbours may have been tried.
        let chance = self.threshold + 3.0 * self.model.atoms[0].count(true) as f64;
        if left < self.threshold.min(0.5 * echo.significance) && !clean {
            Verdict::Drop(place)
        } else if with - without > chance && !echo.on_trial && echo.age > 0 {
            Verdict::Refit
        } else {
            Verdict::Stand
        }
    }
}

/// The least and the greatest of some delays, if they overlap round the end of the PRI.
fn seam(plan: &Plan, delays: impl Iterator<Item = f64>) -> Option<(f64, f64)> {
    let (near, far) =
        delays.fold((f64::MAX, f64::MIN), |(near, far), delay| (near.min(delay), far.max(delay)));
    (far > near && near + plan.layout.gates as f64 - far < plan.layout.reach())
        .then_some((near, far))
}

/// Whether the errors of the channels could turn part of `strong` into `weak`.
fn may_explain(plan: &Plan, strong: &Echo, weak: &Echo) -> bool {
    let much_weaker = weak.power < MUCH_WEAKER * strong.power;
    is_adjacent(plan, strong, weak)
        || much_weaker && plan.layout.overlap(strong.cell.delay, weak.cell.delay)
}

/// Whether two echoes are within about a resolution cell on every axis.
fn is_adjacent(plan: &Plan, a: &Echo, b: &Echo) -> bool {
    let cells = [
        (a.cell.delay - b.cell.delay) / plan.beams.beams[0].resolution,
        wrap(a.cell.doppler - b.cell.doppler) * plan.radar.pulses as f64,
        wrap(a.cell.spatial - b.cell.spatial) * plan.beams.aperture as f64,
    ];
    a.cell.ambiguity == b.cell.ambiguity && cells.iter().all(|cells| cells.abs() < 0.9)
}
