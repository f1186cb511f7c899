//! Turns the strongest peaks into fitted echoes, pass by pass.
//!
//! Each pass fits the peaks that no stronger one could explain, subtracts them and searches again,
//! so an echo's sidelobes and ghosts are gone before they could be taken for more echoes.

use std::sync::{Arc, Mutex};

use crate::dsp::beamformer::sidelobes::COUPLED;
use crate::dsp::beamformer::transform::Transform;
use crate::dsp::cell::Cell;
use crate::dsp::clean::cleaner::Cleaner;
use crate::dsp::clean::echo::Echo;
use crate::dsp::cpi::Cpi;
use crate::dsp::detector::cfar::{BRIGHT, WORTH_FITTING};
use crate::dsp::detector::peak::{MAX_PEAKS, Peak};
use crate::dsp::detector::search::Search;
use crate::dsp::detector::verdict::Judge;
use crate::dsp::layout::MANY_PULSES;
use crate::dsp::plan::Plan;
use crate::error::lock;

/// Searches in one CPI. Echoes carry over, so a larger tangle is undone in the next few. A first CPI
/// has a pass for each echo.
const MAX_PASSES: usize = 8;
/// So few fits in one place cannot hide what they fail to match, and the CFAR test sees it.
const FEW_FITS: usize = 3;
/// A peak under another ambiguity number is a rival if it has this share of the best one's power.
const RIVAL_SHARE: f64 = 0.4;
/// The log-likelihood that a later ambiguity must gain over the first.
const LATER_PENALTY: f64 = 2.0;

pub(super) struct Acquisition {
    plan: Arc<Plan>,
    pub cleaner: Cleaner,
    transform: Transform,
    pub search: Arc<Mutex<Search>>,
    /// The peaks of this pass that no stronger one explains.
    distinct: Vec<Peak>,
    /// The peaks that have had their fit in this CPI.
    tried: Vec<(Cell, f64)>,
}

impl Acquisition {
    pub fn new(plan: &Arc<Plan>, search: Arc<Mutex<Search>>) -> Self {
        Self {
            plan: plan.clone(),
            cleaner: Cleaner::new(plan),
            transform: Transform::new(plan),
            search,
            distinct: Vec::with_capacity(MAX_PEAKS),
            tried: Vec::with_capacity(MAX_PEAKS),
        }
    }

    /// Whether this peak has had a fit, and is much as it was then.
    pub fn has_tried(&self, peak: &Peak) -> bool {
        self.tried.iter().any(|&(cell, power)| {
            (0.5..2.0).contains(&(peak.power / power))
                && self.plan.apart(cell, peak.cell).distance() < 0.5
        })
    }

    pub fn process(&mut self, cpi: &mut Cpi) {
        self.acquire(cpi);
        self.retract(cpi);
    }

    /// Puts the poor fits back, so that what they were made for is left to the conventional detector.
    fn retract(&mut self, cpi: &mut Cpi) {
        let plan = self.plan.clone();
        for echo in &cpi.echoes {
            let is_near = |other: &&Echo| {
                plan.coupling(other.cell, echo.cell) > 0.0
                    && plan.sidelobes.along_doppler(other.cell, echo.cell) > 0.1
            };
            let is_poor = Judge::new(&plan, cpi).is_poor(echo.significance, &echo.surroundings);
            if is_poor && cpi.echoes.iter().filter(is_near).count() > FEW_FITS {
                cpi.retracted.push(*echo);
            }
        }
        for place in 0..cpi.retracted.len() {
            let Echo { slot, cell, .. } = cpi.retracted[place];
            self.tried.retain(|peak| !plan.layout.overlap(peak.0.delay, cell.delay));
            if let Some(index) = cpi.echoes.iter().position(|echo| echo.slot == slot) {
                self.cleaner.retract(cpi, index);
            }
        }
        if !cpi.retracted.is_empty() {
            self.cleaner.begin(cpi);
            self.cleaner.settle(cpi);
            self.search_again(cpi);
        }
    }

    fn search_again(&mut self, cpi: &mut Cpi) {
        self.transform.process(&cpi.weights, &cpi.residual, &mut cpi.spectra);
        lock(&self.search).process(cpi);
    }

    fn acquire(&mut self, cpi: &mut Cpi) {
        let plan = self.plan.clone();
        self.tried.clear();
        self.cleaner.begin(cpi);
        for _ in 0..if cpi.is_first {
            plan.settings.detector.max_echoes.max(MAX_PASSES)
        } else {
            MAX_PASSES
        } {
            let (first, alone) = (self.tried.len(), self.list_newcomers(cpi));
            if self.tried.len() == first {
                return;
            }
            self.cleaner.settle(cpi);
            self.cleaner.cross_examine(cpi, &self.tried[first..]);
            if alone {
                return;
            }
            self.cleaner.blank_again(cpi);
            self.search_again(cpi);
            if self.cleaner.is_spent() {
                break;
            }
        }
        let judge = Judge::new(&plan, cpi);
        cpi.report.conditions.cut_short |=
            cpi.peaks.iter().any(|peak| self.is_worth_a_fit(judge, peak));
    }

    fn is_worth_a_fit(&self, judge: Judge, peak: &Peak) -> bool {
        let (plan, Peak { cell, power, surroundings }) = (judge.plan, *peak);
        let spread = plan.radar.pulses >= MANY_PULSES
            && power < WORTH_FITTING * plan.cfar.threshold * f64::from(surroundings.quiet_doppler)
            && surroundings.doppler.is_raised;
        let futile = judge.cpi.is_cautious && judge.is_poor(power, &surroundings);
        // Over ground a fit is dear, and a burst leaves dozens of faint peaks that no fit would get past
        // their threshold. One that only a stronger echo holds down gets its turn in the next pass.
        let is_hopeless = || {
            judge.cpi.weights.space_time.is_some()
                && !judge.cpi.report.conditions.settling
                && power < BRIGHT * BRIGHT * plan.cfar.threshold
                && power < WORTH_FITTING * judge.threshold(cell, [power; 2], &surroundings).0
        };
        // Each tone takes three of the 2K real numbers in one place, and some must be left to test them.
        let tones = || {
            judge
                .cpi
                .echoes
                .iter()
                .filter(|echo| plan.apart(echo.cell, cell).shares_place())
                .count()
        };
        power > plan.least_fitted * f64::from(surroundings.flat_level)
            && power
                > judge
                    .model_floor(cell, power)
                    .max(WORTH_FITTING * judge.ground_floor(cell, power))
            && (!(spread || futile) || judge.dominates(cell, power, &surroundings))
            && !judge.is_impulse(power, &surroundings)
            && power > judge.error_floor(cell, power).min(BRIGHT * plan.cfar.threshold)
            && tones() < plan.radar.pulses.div_ceil(2)
            && !self.has_tried(peak)
            && !is_hopeless()
    }

    /// Lists the peaks that are to be fitted in this pass. Says whether they are so faint and so far
    /// from all else that the maps would look the same without them.
    fn list_newcomers(&mut self, cpi: &mut Cpi) -> bool {
        let (plan, mut alone) = (self.plan.clone(), true);
        self.distinct.clear();
        for place in 0..cpi.peaks.len() {
            let (peak, judge) = (cpi.peaks[place], Judge::new(&plan, cpi));
            let noise = f64::from(peak.surroundings.flat_level);
            let sidelobes = judge.sidelobes(&plan.sidelobes, self.distinct.iter(), peak.cell);
            if peak.power.sqrt()
                < sidelobes.sqrt() + (WORTH_FITTING * plan.cfar.threshold * noise).sqrt()
                && sidelobes > 0.1 * noise
            {
                alone = false;
                continue;
            }
            self.distinct.push(peak);
            if !self.is_worth_a_fit(judge, &peak) || self.tried.len() == MAX_PEAKS {
                continue;
            }
            if cpi.echoes.len() == plan.settings.detector.max_echoes {
                cpi.report.conditions.crowded = true;
                let powers = cpi.echoes.iter().map(|echo| echo.power).enumerate();
                match powers.min_by(|a, b| a.1.total_cmp(&b.1)) {
                    Some((index, power)) if 2.0 * power < peak.power => {
                        self.cleaner.retract(cpi, index)
                    }
                    _ => return alone,
                }
                alone = false;
            }
            alone &= peak.power < BRIGHT * plan.cfar.threshold * noise
                && cpi.echoes.iter().all(|echo| plan.coupling(echo.cell, peak.cell) < COUPLED);
            let cell =
                if plan.beams.ambiguities > 1 { self.resolve(cpi, place) } else { peak.cell };
            self.tried.push((peak.cell, peak.power));
            self.cleaner.list(cpi, Echo::new(cell, peak.power, peak.surroundings));
        }
        alone
    }

    /// Chooses among the ambiguity numbers. They can differ by less than the grid's scalloping,
    /// so each rival is fitted before they are compared.
    fn resolve(&mut self, cpi: &Cpi, place: usize) -> Cell {
        let peak = cpi.peaks[place];
        let (mut best, mut tried) = ((peak.cell, f64::MIN), 0_u32);
        for rival in
            cpi.peaks[place..].iter().take_while(|rival| rival.power > RIVAL_SHARE * peak.power)
        {
            if tried >> rival.cell.ambiguity & 1 == 0
                && self.plan.layout.overlap(rival.cell.delay, peak.cell.delay)
            {
                tried |= 1 << rival.cell.ambiguity;
                let (cell, power) = self.cleaner.rehearse(cpi, rival.cell, rival.power);
                let score = power - if cell.ambiguity > 0 { LATER_PENALTY } else { 0.0 };
                if score > best.1 {
                    best = (cell, score);
                }
            }
        }
        best.0
    }
}
