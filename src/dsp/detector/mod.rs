//! The detector: turns peaks into fitted echoes, and reports those that pass the CFAR test.
//!
//! Each new echo is fitted and subtracted before the next is looked for, so its sidelobes and
//! ghosts are gone by then. The final test is against the map with every echo removed.

pub(crate) mod cfar;
pub(crate) mod nadir;
pub(crate) mod probe;
pub(crate) mod report;

use std::sync::Arc;

use crate::dsp::beamformer::adaptive::inverse_covariance::InverseCovariance;
use crate::dsp::clean::echo::{Cell, Echo, Peak};
use crate::dsp::clean::model::Setting;
use crate::dsp::clean::nuller::Nuller;
use crate::dsp::detector::probe::Readout;
use crate::dsp::detector::report::Detection;
use crate::dsp::settings::ReceiverKind;
use crate::dsp::{Bank, Beamformer, Cpi, Plan};
use crate::numeric::math::{to_db, wrap};

/// Searches for new echoes in one CPI. Echoes carry over, so a larger crowd is found in the next few.
const MAX_PASSES: usize = 8;
/// A peak under another ambiguity number is a rival if it has this share of the best one's power.
const RIVAL_SHARE: f32 = 0.4;
/// The log-likelihood that a later ambiguity must gain over the first.
const LATE_PENALTY: f64 = 2.0;
/// A receiver that does not null an echo's neighbours needs it this far above their sidelobes.
const OVER_SIDELOBES: f64 = 2.0;

/// Earlier CPIs in which an echo must have been seen, while the weights against clutter settle.
const CONFIRMATIONS: u8 = 3;

pub(crate) struct Detector {
    plan: Arc<Plan>,
    bank: Bank,
    beamformer: Beamformer,
    nuller: Nuller,
    readout: Readout,
    identity: InverseCovariance,
    /// The peaks of the last search, strongest first.
    peaks: Vec<Peak>,
    /// Delays at which a peak has proved to be no echo.
    closed: Vec<f64>,
    /// For each echo, whether it passed the CFAR test.
    passed: Vec<bool>,
}

impl Detector {
    pub fn new(plan: &Arc<Plan>) -> Self {
        Self {
            plan: plan.clone(),
            bank: Bank::new(plan),
            beamformer: Beamformer::new(plan),
            nuller: Nuller::new(plan),
            readout: Readout::new(plan),
            identity: InverseCovariance::identity(&plan.radar, &plan.layout),
            peaks: Vec::with_capacity(plan.beams.zones * plan.beams.ambiguities),
            closed: Vec::with_capacity(plan.beams.zones),
            passed: Vec::with_capacity(plan.settings.detector.max_echoes),
        }
    }

    /// Completes the CPI's report, and leaves its samples without the detected echoes.
    pub fn process(&mut self, cpi: &mut Cpi) {
        self.acquire(cpi);
        self.report(cpi);
        if let Some(position) = cpi.controls.probe {
            self.bank.undo(cpi);
            let adapted = self.readout.adapted(cpi, position);
            cpi.report.probe.get_or_insert_default().adapted = adapted;
        }
        let setting = Setting { cpi: cpi.index, valid: &cpi.valid, metric: &self.identity };
        for (slot, echo) in
            cpi.echoes.iter().enumerate().filter(|(slot, _)| cpi.trains && self.passed[*slot])
        {
            self.nuller.model.add(slot, setting, echo, -1.0, &mut cpi.samples);
        }
        let mut passed = self.passed.iter();
        cpi.echoes.retain(|_| passed.next() == Some(&true));
    }

    fn acquire(&mut self, cpi: &mut Cpi) {
        self.closed.clear();
        self.nuller.begin(cpi);
        if cpi.is_disturbed || !self.collect(cpi) {
            return;
        }
        // A peak may be the sidelobe of a strong echo from outside the lit sector, the ghost of a
        // late one, or displaced by a receiver that has one replica for all beams.
        if self.plan.settings.receiver.kind == ReceiverKind::MfmMmf
            || self.plan.beams.ambiguities > 1
        {
            self.search_everywhere(cpi);
        } else {
            self.beamformer.search(cpi, ReceiverKind::ElementBank, |beam, _| !beam.lit);
        }
        let most = self.plan.settings.detector.max_echoes;
        let passes = if cpi.is_first { most.max(MAX_PASSES) } else { MAX_PASSES };
        for _ in 0..passes {
            if !self.collect(cpi) || self.nuller.is_spent() {
                return;
            }
            self.bank.undo(cpi);
            // A peak that a stronger one overlaps may be its sidelobe, and waits for the next pass.
            for place in 0..self.peaks.len() {
                let (peak, layout) = (self.peaks[place], &self.plan.layout);
                let overlaps = |other: &Peak| layout.overlap(other.cell.delay, peak.cell.delay);
                let waits = self.peaks[..place].iter().any(overlaps) || self.nuller.is_spent();
                if !waits && !self.admit(cpi, place) {
                    self.closed.push(peak.cell.delay);
                }
            }
            self.bank.process(cpi);
            self.search_everywhere(cpi);
        }
    }

    fn search_everywhere(&mut self, cpi: &mut Cpi) {
        cpi.peaks.fill(Peak::default());
        self.beamformer.search(cpi, ReceiverKind::ElementBank, |_, _| true);
    }

    /// Lists the peaks that are worth a fit, and says whether there are any.
    fn collect(&mut self, cpi: &mut Cpi) -> bool {
        let full = cpi.echoes.len() == self.plan.settings.detector.max_echoes;
        let weakest = cpi.echoes.iter().map(|echo| echo.power).fold(f64::MAX, f64::min);
        self.peaks.clear();
        for peak in cpi.peaks.iter().filter(|peak| peak.power > 0.0) {
            let closed =
                self.closed.iter().any(|&delay| self.plan.layout.overlap(delay, peak.cell.delay));
            if closed
                || f64::from(peak.power) < 0.8 * least(&self.plan, peak.cell, peak.power.into())
                || self.nuller.is_drowned(&cpi.echoes, peak.cell, peak.power.into())
            {
                continue;
            }
            cpi.report.conditions.crowded |= full;
            if !full || f64::from(peak.power) > 2.0 * weakest {
                self.peaks.push(*peak);
            }
        }
        self.peaks.sort_unstable_by(|a, b| b.power.total_cmp(&a.power));
        // A peak that is the ground goes, and with it the weaker ones that may be its sidelobes.
        let mut place = 0;
        while let Some(&peak) = self.peaks.get(place) {
            if self.plan.nadir.covers(peak.cell) {
                let layout = &self.plan.layout;
                self.peaks.retain(|other| {
                    other.power > peak.power || !layout.overlap(other.cell.delay, peak.cell.delay)
                });
            } else {
                place += 1;
            }
        }
        !self.peaks.is_empty()
    }

    /// Fits the peak at `place` in the list, in place of the weakest echo if there is no room.
    fn admit(&mut self, cpi: &mut Cpi, place: usize) -> bool {
        let peak = self.peaks[place];
        if cpi.echoes.len() == self.plan.settings.detector.max_echoes {
            cpi.report.conditions.crowded = true;
            let powers = cpi.echoes.iter().map(|echo| echo.power).enumerate();
            match powers.min_by(|a, b| a.1.total_cmp(&b.1)) {
                Some((index, power)) if power < peak.power.into() => {
                    self.nuller.dismiss(cpi, index)
                }
                _ => return false,
            }
        }
        let cell =
            if self.plan.beams.ambiguities > 1 { self.resolve(cpi, place) } else { peak.cell };
        self.nuller.admit(cpi, cell)
    }

    /// Chooses among the ambiguity numbers. They can differ by less than the grid's scalloping,
    /// so each rival is fitted before they are compared.
    fn resolve(&mut self, cpi: &mut Cpi, place: usize) -> Cell {
        let peak = self.peaks[place];
        let (mut best, mut tried) = ((peak.cell, f64::MIN), 0_u32);
        for rival in
            self.peaks[place..].iter().take_while(|rival| rival.power > RIVAL_SHARE * peak.power)
        {
            if tried >> rival.cell.ambiguity & 1 == 0
                && self.plan.layout.overlap(rival.cell.delay, peak.cell.delay)
            {
                tried |= 1 << rival.cell.ambiguity;
                let (cell, power) = self.nuller.rehearse(cpi, rival.cell);
                let score = power - if cell.ambiguity > 0 { LATE_PENALTY } else { 0.0 };
                if score > best.1 {
                    best = (cell, score);
                }
            }
        }
        best.0
    }

    fn report(&mut self, cpi: &mut Cpi) {
        let plan = &self.plan;
        let ambiguities = plan.beams.ambiguities;
        self.passed.clear();
        cpi.report.detections.clear();
        for index in 0..cpi.echoes.len() {
            let (echo, significance) = (&cpi.echoes[index], cpi.echoes[index].significance);
            let doubt = 1.5 * plan.beams.beams[0].resolution / significance.sqrt();
            let cell = echo.cell.folded(plan.layout.gates, ambiguities, doubt.min(0.25));
            let around = self.beamformer.surroundings(cpi, cell);
            let (threshold, noise) = (
                f64::from(around.threshold).max(least(plan, cell, significance)),
                f64::from(around.mean),
            );
            let passed = significance > threshold && !plan.nadir.covers(cell);
            self.passed.push(passed);
            // Clutter that is not yet learnt comes and goes; a target stays.
            let unconfirmed = cpi.is_settling && echo.age < CONFIRMATIONS;
            if !passed
                || unconfirmed
                || self.is_doppler_spread(cpi, index)
                || self.is_static(cpi, cell, significance / noise)
            {
                continue;
            }
            let sinr = if plan.nulls_echoes(cpi.controls.adapt) {
                significance / noise
            } else {
                let reception = self.readout.receive(cpi, index);
                if reception.signal <= threshold.max(OVER_SIDELOBES * reception.sidelobes) {
                    continue;
                }
                reception.signal / (noise + reception.sidelobes)
            };
            let position = plan.position(cell);
            cpi.report.detections.push(Detection {
                cpi: cpi.index,
                time_s: cpi.report.time_s,
                range_m: position.range_m,
                angle_deg: position.angle_deg,
                velocity_mps: position.velocity_mps,
                sinr_db: to_db(sinr),
                ambiguity: (ambiguities > 1).then_some(cell.ambiguity as u32),
                beyond_max_range: plan
                    .settings
                    .detector
                    .max_range_m
                    .is_some_and(|most| position.range_m > most),
            });
        }
        cpi.report.detections.sort_unstable_by(|a, b| a.range_m.total_cmp(&b.range_m));
    }

    /// Whether an echo is a lesser part of one that fluctuates from pulse to pulse. That fills the
    /// Doppler bins at one range and angle, and is reported once.
    fn is_doppler_spread(&self, cpi: &Cpi, index: usize) -> bool {
        let (grid, echo) = (&self.plan.beams, &cpi.echoes[index]);
        let together = |other: &&Echo| {
            other.cell.ambiguity == echo.cell.ambiguity
                && (other.cell.delay - echo.cell.delay).abs() < 0.3 * grid.beams[0].resolution
                && wrap(other.cell.spatial - echo.cell.spatial).abs() * (grid.aperture as f64) < 0.3
        };
        let parts = || cpi.echoes.iter().filter(together);
        parts().count() >= 3 && parts().any(|other| other.significance > echo.significance)
    }

    /// Whether an echo is a remnant of cancelled clutter: at rest, to within three standard
    /// deviations of its Doppler estimate.
    fn is_static(&self, cpi: &Cpi, cell: Cell, sinr: f64) -> bool {
        let pulses = self.plan.radar.pulses as f64;
        let doubt = (1.2 / sinr.sqrt()).max(0.02);
        cpi.report.conditions.cancelling_static
            && pulses > 1.0
            && cell.doppler.abs() * pulses < doubt
    }
}

/// The power that an echo needs whatever its training cells say; a strong one skips the geometry.
fn least(plan: &Plan, cell: Cell, power: f64) -> f64 {
    let threshold = f64::from(plan.beams.beams[0].cfar.typical);
    if power > 10.0 * threshold { 0.0 } else { plan.nadir.margin(cell) * threshold }
}
