//! Decides what a CPI reports: the fitted echoes that pass their test, and the peaks that had no fit.

use crate::dsp::cell::Cell;
use crate::dsp::detector::candidates::Candidates;
use crate::dsp::detector::peak::{MAX_PEAKS, Peak};
use crate::dsp::detector::plots::{Method, Plotter};
use crate::dsp::detector::rules::DetectionTest;
use crate::dsp::plan::Plan;
use crate::dsp::plan::sidelobes::Sidelobes;
use crate::dsp::plan::thresholds::BRIGHT;

/// An echo must be this far above what the receiver lets through of its neighbours.
const OVER_SIDELOBES: f64 = 2.0;
/// Earlier CPIs in which an echo must have been seen, while the space-time weights settle.
const CONFIRMATIONS: u32 = 3;
/// The strongest peaks of so many are those whose sidelobes a faint one must clear.
const SIDELOBE_SOURCES: usize = 32;

/// How a fitted echo comes out of the configured receiver, over the expected noise.
pub(crate) struct Reception {
    /// The echo's own power, and that of the other echoes' sidelobes.
    pub signal: f64,
    pub sidelobes: f64,
}

pub(crate) struct Detector {
    /// For each echo, whether it passed the test.
    pub passed: Vec<bool>,
    /// The peaks of one search that stand on their own, and the cells of those reported from any.
    accepted: Vec<Peak>,
    unfitted: Vec<Cell>,
}

impl Detector {
    pub fn new(plan: &Plan) -> Self {
        Self {
            passed: Vec::with_capacity(plan.settings.detector.max_echoes),
            accepted: Vec::with_capacity(MAX_PEAKS),
            unfitted: Vec::with_capacity(MAX_PEAKS),
        }
    }

    /// Starts on a CPI, and reports its echoes. `receive` is given the index of each that passes.
    pub fn report_echoes(
        &mut self,
        test: DetectionTest,
        mut receive: impl FnMut(usize) -> Reception,
        out: &mut Plotter,
    ) {
        self.passed.clear();
        self.unfitted.clear();
        for (index, echo) in test.echoes.iter().enumerate() {
            let (threshold, level) =
                test.threshold(echo.cell, [echo.power, echo.significance], &echo.reference);
            self.passed.push(echo.significance > threshold);
            // Ground that is not yet learnt comes and goes; a target stays.
            let unconfirmed = test.residual.interference.settling && echo.age < CONFIRMATIONS;
            if !self.passed[index] || unconfirmed {
                continue;
            }
            let Reception { signal, sidelobes } = receive(index);
            if signal > threshold.max(OVER_SIDELOBES * sidelobes) {
                out.detection(echo.cell, signal / (level + sidelobes), Method::Fit);
            }
        }
    }

    /// The conventional detector: reports the peaks that pass the CFAR test, are no one's sidelobe, and
    /// have not been `tried` as echoes.
    pub fn report_peaks(
        &mut self,
        test: DetectionTest,
        sidelobes: &Sidelobes,
        tried: &Candidates,
        out: &mut Plotter,
    ) {
        let (plan, earlier) = (test.plan, self.unfitted.len());
        self.accepted.clear();
        if test.residual.interference.settling {
            return;
        }
        for peak in &test.peaks.strong {
            let Some(level) = test.accepts(peak, sidelobes, &self.accepted) else { continue };
            self.accepted.push(*peak);
            let is_known = self.unfitted[..earlier]
                .iter()
                .any(|&cell| plan.apart(cell, peak.cell).distance() < 1.5);
            if !is_known && !tried.has_tried(peak) && self.unfitted.len() < MAX_PEAKS {
                self.unfitted.push(peak.cell);
                out.detection(peak.cell, peak.power / level, Method::Interpolation);
            }
        }
    }

    /// Whether it has accepted a peak whose sidelobes, which are not subtracted, may hide others.
    pub fn has_bright_peak(&self) -> bool {
        let is_bright =
            |peak: &Peak| peak.power > BRIGHT * f64::from(peak.reference.range.threshold);
        self.accepted.first().is_some_and(is_bright)
    }

    /// Gives the tracker the echoes and the peaks that pass its threshold, but not the detector's.
    pub fn report_faint(&self, test: DetectionTest, out: &mut Plotter) {
        let (plan, interference, test) = (test.plan, &test.residual.interference, test.lenient());
        if plan.faint_share(interference.adapts) >= 1.0 || interference.settling {
            return;
        }
        for (echo, _) in test.echoes.iter().zip(&self.passed).filter(|x| !*x.1) {
            let (threshold, level) =
                test.threshold(echo.cell, [echo.power, echo.significance], &echo.reference);
            if echo.significance > threshold {
                out.faint(echo.cell, echo.significance / level, Method::Fit);
            }
        }
        let strong = &test.peaks.strong;
        for (place, peak) in strong.iter().chain(&test.peaks.faint).enumerate() {
            let is_taken = |other: &Peak| plan.apart(other.cell, peak.cell).distance() < 1.5;
            let stronger = &strong[..place.min(strong.len()).min(SIDELOBE_SOURCES)];
            if !self.accepted.iter().any(is_taken)
                && let Some(level) = test.accepts(peak, &plan.sidelobes, stronger)
            {
                out.faint(peak.cell, peak.power / level, Method::Interpolation);
            }
        }
    }
}
