//! Completes a CPI's report: the fitted echoes that pass, and the peaks that had no fit.

use std::sync::{Arc, Mutex};

use crate::dsp::beamformer::sidelobes::Sidelobes;
use crate::dsp::cell::Cell;
use crate::dsp::clean::echo::Echo;
use crate::dsp::cpi::Cpi;
use crate::dsp::detector::acquisition::Acquisition;
use crate::dsp::detector::array_check::ArrayCheck;
use crate::dsp::detector::blindness;
use crate::dsp::detector::cfar::BRIGHT;
use crate::dsp::detector::peak::{MAX_PEAKS, Peak};
use crate::dsp::detector::probe::Probe;
use crate::dsp::detector::report::Detection;
use crate::dsp::detector::search::Search;
use crate::dsp::detector::sightings::{self, Method};
use crate::dsp::detector::verdict::Judge;
use crate::dsp::plan::Plan;
use crate::error::lock;
use crate::numeric::math::to_db;

/// A receiver that does not null an echo's neighbours needs it this far above their sidelobes.
const OVER_SIDELOBES: f64 = 2.0;
/// Earlier CPIs in which an echo must have been seen, while the space-time weights settle.
const CONFIRMATIONS: u32 = 3;
/// The strongest peaks of so many are those whose sidelobes a faint one must clear.
const SIDELOBE_SOURCES: usize = 32;

pub(crate) struct Detector {
    plan: Arc<Plan>,
    acquisition: Acquisition,
    probe: Probe,
    array_check: ArrayCheck,
    /// For each echo, whether it passed the test.
    passed: Vec<bool>,
    /// The peaks of one search that stand on their own, and the cells of those reported from any.
    accepted: Vec<Peak>,
    unfitted: Vec<Cell>,
}

impl Detector {
    pub fn new(plan: &Arc<Plan>, search: Arc<Mutex<Search>>) -> Self {
        Self {
            plan: plan.clone(),
            acquisition: Acquisition::new(plan, search),
            probe: Probe::new(plan),
            array_check: ArrayCheck::new(plan),
            passed: Vec::with_capacity(plan.settings.detector.max_echoes),
            accepted: Vec::with_capacity(MAX_PEAKS),
            unfitted: Vec::with_capacity(MAX_PEAKS),
        }
    }

    /// Leaves the CPI's residual without the echoes that passed, and lists those worth carrying over.
    pub fn process(&mut self, cpi: &mut Cpi) {
        let plan = self.plan.clone();
        self.acquisition.process(cpi);
        self.report_echoes(cpi);
        self.unfitted.clear();
        self.report_peaks(cpi, &plan.sidelobes);
        // The sidelobes of what was not subtracted hide less on tapered maps.
        if self
            .accepted
            .first()
            .is_some_and(|peak| peak.power > BRIGHT * f64::from(peak.surroundings.range.threshold))
        {
            lock(&self.acquisition.search).process_tapered(cpi);
            self.report_peaks(cpi, &plan.tapered_sidelobes);
        } else if plan.faint_share(cpi.controls) < 1.0 && !cpi.report.conditions.settling {
            self.report_faint(cpi);
        }
        cpi.report.detections.sort_unstable_by(|a, b| a.range_m.total_cmp(&b.range_m));
        if let Some(position) = cpi.controls.probe {
            cpi.report.probe.get_or_insert_default().adapted = self.probe.adapted(cpi, position);
        }
        blindness::assess(cpi);
        let strongest = cpi
            .echoes
            .iter()
            .zip(&self.passed)
            .filter(|x| *x.1)
            .map(|x| x.0)
            .max_by(|a, b| a.power.total_cmp(&b.power));
        cpi.report.conditions.array =
            strongest.and_then(|echo| self.array_check.process(cpi, echo.cell));

        // What failed may be clutter that the canceller has to learn. If it is bright it may also be
        // part of a tangle that the next CPI will undo.
        for index in (0..cpi.echoes.len()).rev().filter(|&index| !self.passed[index]) {
            self.acquisition.cleaner.restore(cpi, index);
            if cpi.weights.space_time.is_some()
                || cpi.echoes[index].significance < BRIGHT * plan.cfar.threshold
            {
                cpi.echoes.remove(index);
            }
        }
    }

    fn report_echoes(&mut self, cpi: &mut Cpi) {
        let plan = &*self.plan;
        self.passed.clear();
        for index in 0..cpi.echoes.len() {
            let (echo, judge) = (&cpi.echoes[index], Judge::new(plan, cpi));
            let cell = fold(plan, cpi, echo.cell);
            let (threshold, level) =
                judge.threshold(echo.cell, [echo.power, echo.significance], &echo.surroundings);
            self.passed.push(echo.significance > threshold);
            // Ground that is not yet learnt comes and goes; a target stays.
            let unconfirmed = cpi.report.conditions.settling && echo.age < CONFIRMATIONS;
            if !self.passed[index] || unconfirmed {
                continue;
            }
            let mut sinr = echo.significance / level;
            if !plan.nulls_echoes(cpi.controls.adapt) {
                let reception = self.probe.receive(cpi, index);
                if reception.signal <= threshold.max(OVER_SIDELOBES * reception.sidelobes) {
                    continue;
                }
                sinr = reception.signal / (level + reception.sidelobes);
            }
            report(plan, cpi, cell, sinr, Method::Fit);
        }
    }

    /// The conventional detector: reports the peaks that pass the CFAR test and are no one's sidelobe.
    fn report_peaks(&mut self, cpi: &mut Cpi, sidelobes: &Sidelobes) {
        let (plan, earlier) = (&*self.plan, self.unfitted.len());
        self.accepted.clear();
        for place in 0..if cpi.report.conditions.settling { 0 } else { cpi.peaks.len() } {
            let peak = cpi.peaks[place];
            let Some(level) = Judge::new(plan, cpi).accepts(&peak, sidelobes, &self.accepted)
            else {
                continue;
            };
            self.accepted.push(peak);
            let known = self.unfitted[..earlier]
                .iter()
                .any(|&cell| plan.apart(cell, peak.cell).distance() < 1.5);
            if !known && !self.acquisition.has_tried(&peak) && self.unfitted.len() < MAX_PEAKS {
                self.unfitted.push(peak.cell);
                report(
                    plan,
                    cpi,
                    fold(plan, cpi, peak.cell),
                    peak.power / level,
                    Method::Interpolation,
                );
            }
        }
    }

    /// Gives the tracker the echoes and the peaks that pass its threshold, but not the detector's.
    fn report_faint(&self, cpi: &mut Cpi) {
        let plan = &*self.plan;
        for index in (0..cpi.echoes.len()).filter(|&index| !self.passed[index]) {
            let echo @ Echo { cell, power, significance, .. } = cpi.echoes[index];
            let judge = Judge::new(plan, cpi).lenient();
            let (threshold, level) =
                judge.threshold(cell, [power, significance], &echo.surroundings);
            if significance > threshold {
                sight(plan, cpi, cell, significance / level, Method::Fit);
            }
        }
        let peaks = cpi.peaks.len();
        for place in 0..peaks + cpi.faint.len() {
            let peak =
                place.checked_sub(peaks).map_or_else(|| cpi.peaks[place], |at| cpi.faint[at]);
            let is_taken = |other: &Peak| plan.apart(other.cell, peak.cell).distance() < 1.5;
            let stronger = &cpi.peaks[..place.min(peaks).min(SIDELOBE_SOURCES)];
            if !self.accepted.iter().any(is_taken)
                && let Some(level) =
                    Judge::new(plan, cpi).lenient().accepts(&peak, &plan.sidelobes, stronger)
            {
                sight(plan, cpi, peak.cell, peak.power / level, Method::Interpolation);
            }
        }
    }
}

/// A return up to half a resolution cell before range zero is the radar's own pulse, not the far end of the last PRI. Before
/// the first pulse there is no last PRI at all.
fn fold(plan: &Plan, cpi: &Cpi, cell: Cell) -> Cell {
    let only_pulse = cpi.index == 0 && plan.radar.pulses == 1 && cell.delay < 0.0;
    let cell_gates = plan.cell_gates();
    let doubt =
        if only_pulse { -cell.delay } else { (cell_gates / 2.0).max(plan.resolution() / 8.0) };
    cell.folded(plan.layout.gates, plan.beams.ambiguities, doubt)
}

/// Whether it is in the range window, and no remnant of the static returns. Those are at rest, to
/// within three standard deviations of their Doppler.
fn is_wanted(plan: &Plan, cpi: &Cpi, cell: Cell, sinr: f64) -> bool {
    let (pulses, doubt) = (plan.radar.pulses as f64, (1.2 / sinr.sqrt()).max(0.02));
    let is_static = cpi.report.conditions.cancelling_static
        && pulses > 1.0
        && cell.doppler.abs() * pulses < doubt;
    !is_static && plan.settings.receiver.covers(plan.position(cell).range_m)
}

/// Lists something faint.
fn sight(plan: &Plan, cpi: &mut Cpi, cell: Cell, sinr: f64, method: Method) {
    let cell = fold(plan, cpi, cell);
    if is_wanted(plan, cpi, cell, sinr) {
        sightings::list(&mut cpi.report, plan, cell, sinr, (method, false));
    }
}

/// Lists a detection.
fn report(plan: &Plan, cpi: &mut Cpi, cell: Cell, sinr: f64, method: Method) {
    if !is_wanted(plan, cpi, cell, sinr) {
        return;
    }
    let position = plan.position(cell);
    let (size, conditions) = (plan.radar.resolution(), &mut cpi.report.conditions);
    if position.velocity_mps.abs() < size.velocity_mps / 20.0 {
        conditions.resting += 1;
        conditions.leaking |= position.range_m < size.range_m;
    }
    sightings::list(&mut cpi.report, plan, cell, sinr, (method, true));
    cpi.report.detections.push(Detection {
        cpi: cpi.index,
        time_s: cpi.report.time_s,
        range_m: position.range_m,
        angle_deg: position.angle_deg,
        velocity_mps: position.velocity_mps,
        sinr_db: to_db(sinr),
        ambiguity: (plan.beams.ambiguities > 1).then_some(cell.ambiguity as u32),
        beyond_max_range: plan.settings.detector.is_beyond(position.range_m),
    });
}
