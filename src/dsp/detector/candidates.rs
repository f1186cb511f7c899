//! Chooses which peaks are worth fitting as echoes, and which fits are too poor to keep.

use std::sync::Arc;

use crate::dsp::cell::Cell;
use crate::dsp::clean::cleaner::Cleaner;
use crate::dsp::clean::echo::{Echo, Echoes};
use crate::dsp::detector::peak::{MAX_PEAKS, Peak, Peaks};
use crate::dsp::detector::rules::DetectionTest;
use crate::dsp::plan::Plan;
use crate::dsp::plan::layout::MANY_PULSES;
use crate::dsp::plan::sidelobes::COUPLED;
use crate::dsp::plan::thresholds::{BRIGHT, WORTH_FITTING};
use crate::dsp::stap::residual::Residual;

/// So few fits in one place cannot hide what they fail to match, and the CFAR test sees it.
const FEW_FITS: usize = 3;
/// A peak under another ambiguity number is a rival if it has this share of the best one's power.
const RIVAL_SHARE: f64 = 0.4;
/// The log-likelihood that a later ambiguity must gain over the first.
const LATER_PENALTY: f64 = 2.0;

/// What one pass over the peaks has listed.
pub(crate) struct Pass {
    /// How many peaks had been tried before it.
    first: usize,
    /// Whether they are so faint and so far from all else that the maps would look the same without them.
    pub are_alone: bool,
    /// Whether the list of echoes was full.
    pub is_crowded: bool,
}

pub(crate) struct Candidates {
    plan: Arc<Plan>,
    is_cautious: bool,
    /// The peaks of this pass that no stronger one explains.
    distinct: Vec<Peak>,
    /// The peaks that have had their fit in this CPI.
    tried: Vec<(Cell, f64)>,
}

impl Candidates {
    pub fn new(plan: &Arc<Plan>) -> Self {
        Self {
            plan: plan.clone(),
            is_cautious: false,
            distinct: Vec::with_capacity(MAX_PEAKS),
            tried: Vec::with_capacity(MAX_PEAKS),
        }
    }

    /// Starts on a CPI.
    pub fn begin(&mut self, echoes: &Echoes) {
        self.is_cautious = echoes.is_cautious;
        self.tried.clear();
    }

    /// The cells and powers of the peaks that the latest `pass` has listed.
    pub fn newcomers(&self, pass: &Pass) -> &[(Cell, f64)] {
        &self.tried[pass.first..]
    }

    /// Whether this peak has had a fit, and is much as it was then.
    pub fn has_tried(&self, peak: &Peak) -> bool {
        self.tried.iter().any(|&(cell, power)| {
            (0.5..2.0).contains(&(peak.power / power))
                && self.plan.apart(cell, peak.cell).distance() < 0.5
        })
    }

    /// Has the `cleaner` take back the poor fits, so that their peaks are judged as they stand on the maps.
    pub fn retract_poor_fits(
        &mut self,
        cleaner: &mut Cleaner,
        (residual, Echoes { fitted, retracted, .. }): (&mut Residual, &mut Echoes),
        peaks: &Peaks,
    ) {
        let plan = &*self.plan;
        let test = DetectionTest::new(plan, residual, fitted, peaks);
        for echo in &*fitted {
            let is_near = |other: &&Echo| {
                plan.coupling(other.cell, echo.cell) > 0.0
                    && plan.sidelobes.along_doppler(other.cell, echo.cell) > 0.1
            };
            if test.is_poor(echo.significance, &echo.reference)
                && fitted.iter().filter(is_near).count() > FEW_FITS
            {
                retracted.push(*echo);
            }
        }
        for &Echo { slot, cell, .. } in &*retracted {
            self.tried.retain(|peak| !plan.layout.overlap(peak.0.delay, cell.delay));
            if let Some(index) = fitted.iter().position(|echo| echo.slot == slot) {
                cleaner.retract(residual, fitted, index);
            }
        }
    }

    /// Whether any peak is still worth a fit.
    pub fn are_left(&self, test: DetectionTest) -> bool {
        test.peaks.strong.iter().any(|peak| self.is_worth_a_fit(test, peak))
    }

    fn is_worth_a_fit(&self, test: DetectionTest, peak: &Peak) -> bool {
        let (plan, Peak { cell, power, reference }) = (test.plan, *peak);
        let spread = plan.radar.pulses >= MANY_PULSES
            && power < WORTH_FITTING * plan.threshold * f64::from(reference.quiet_doppler)
            && reference.doppler.is_raised;
        let futile = self.is_cautious && test.is_poor(power, &reference);
        // Over ground a fit is dear, and a burst leaves dozens of faint peaks that no fit would get past
        // their threshold. One that only a stronger echo holds down gets its turn in the next pass.
        let is_hopeless = || {
            test.residual.weights.space_time.is_some()
                && !test.residual.interference.settling
                && power < BRIGHT * BRIGHT * plan.threshold
                && power < WORTH_FITTING * test.threshold(cell, [power; 2], &reference).0
        };
        // One range and angle gives K complex samples, and each echo uses up an amplitude, a phase and a
        // Doppler shift. At most K/2 echoes are fitted there, so that some samples are left to test the fit.
        let sharing =
            || test.echoes.iter().filter(|echo| plan.apart(echo.cell, cell).shares_place()).count();
        power > plan.least_fitted * f64::from(reference.flat_level)
            && power
                > test.model_floor(cell, power).max(WORTH_FITTING * test.ground_floor(cell, power))
            && (!(spread || futile) || test.dominates(cell, power, &reference))
            && !test.is_impulse(power, &reference)
            && power > test.error_floor(cell, power).min(BRIGHT * plan.threshold)
            && sharing() < plan.radar.pulses.div_ceil(2)
            && !self.has_tried(peak)
            && !is_hopeless()
    }

    /// Lists as new echoes the `peaks` that no stronger one could explain, for the `cleaner` to fit.
    pub fn enlist(
        &mut self,
        cleaner: &mut Cleaner,
        (residual, echoes): (&mut Residual, &mut Vec<Echo>),
        peaks: &Peaks,
    ) -> Pass {
        let plan = self.plan.clone();
        let mut pass = Pass { first: self.tried.len(), are_alone: true, is_crowded: false };
        self.distinct.clear();
        for (place, &peak) in peaks.strong.iter().enumerate() {
            let test = DetectionTest::new(&plan, residual, echoes, peaks);
            let noise = f64::from(peak.reference.flat_level);
            let sidelobes = test.sidelobes(&plan.sidelobes, self.distinct.iter(), peak.cell);
            if peak.power.sqrt()
                < sidelobes.sqrt() + (WORTH_FITTING * plan.threshold * noise).sqrt()
                && sidelobes > 0.1 * noise
            {
                pass.are_alone = false;
                continue;
            }
            self.distinct.push(peak);
            if !self.is_worth_a_fit(test, &peak) || self.tried.len() == MAX_PEAKS {
                continue;
            }
            if echoes.len() == plan.settings.detector.max_echoes {
                pass.is_crowded = true;
                let powers = echoes.iter().map(|echo| echo.power).enumerate();
                match powers.min_by(|a, b| a.1.total_cmp(&b.1)) {
                    Some((index, power)) if 2.0 * power < peak.power => {
                        cleaner.retract(residual, echoes, index)
                    }
                    _ => return pass,
                }
                pass.are_alone = false;
            }
            pass.are_alone &= peak.power < BRIGHT * plan.threshold * noise
                && echoes.iter().all(|echo| plan.coupling(echo.cell, peak.cell) < COUPLED);
            let cell = if plan.beams.ambiguities > 1 {
                self.resolve(cleaner, residual, &peaks.strong[place..])
            } else {
                peak.cell
            };
            self.tried.push((peak.cell, peak.power));
            cleaner.list(echoes, Echo::new(cell, peak.power, peak.reference));
        }
        pass
    }

    /// Chooses the ambiguity number of the first of some `peaks`. The numbers can differ by less than the grid's scalloping,
    /// so each rival is fitted before they are compared.
    fn resolve(&self, cleaner: &mut Cleaner, residual: &Residual, peaks: &[Peak]) -> Cell {
        let peak = peaks[0];
        let (mut best, mut tried) = ((peak.cell, f64::MIN), 0_u32);
        for rival in peaks.iter().take_while(|rival| rival.power > RIVAL_SHARE * peak.power) {
            if tried >> rival.cell.ambiguity & 1 == 0
                && self.plan.layout.overlap(rival.cell.delay, peak.cell.delay)
            {
                tried |= 1 << rival.cell.ambiguity;
                let (cell, power) = cleaner.rehearse(residual, rival.cell, rival.power);
                let score = power - if cell.ambiguity > 0 { LATER_PENALTY } else { 0.0 };
                if score > best.1 {
                    best = (cell, score);
                }
            }
        }
        best.0
    }
}
