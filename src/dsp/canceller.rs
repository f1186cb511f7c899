//! The adaptive half of the beamformer: it clears each CPI of what is already known.
//!
//! In order: static returns, then jammers and moving clutter by the inverse covariance, then the
//! echoes of an earlier CPI, fitted afresh. What it leaves is searched for new echoes.

use std::sync::Arc;

use super::background::Background;
use super::covariance::{loading_floor, lower_quartile};
use super::echo::Echo;
use super::metric::{Metric, Tiling};
use super::nuller::Nuller;
use super::readout::Readout;
use super::report::{Conditions, ProbeReading};
use super::training::Training;
use super::{Cpi, Plan};
use crate::kernels::{Rows, dot};
use crate::math::{C32, C64};

/// CPIs from one inversion of the space-time covariances to the next, once they have settled.
const REFRESH_CPIS: u64 = 8;
/// A rise of the quiet ranges' weighted power by this factor means new interference.
const RISE: f64 = 1.5;
/// Weighted power this far under what is expected means that the covariance is out of date.
const FALL: f64 = 0.25;
/// CPIs after a rise in which each is learnt from at once.
const ALERT_CPIS: u64 = 4;
/// Under this power, an echo may have settled on the wrong ambiguity number without leaving a trace.
const SURE_POWER: f64 = 1000.0;

pub(crate) struct Canceller {
    plan: Arc<Plan>,
    background: Background,
    training: Training,
    nuller: Nuller,
    readout: Readout,
    /// Enough for every CPI under way to hold its own, and the one in use.
    metrics: Vec<Arc<Metric>>,
    current: usize,
    /// What the weighted power per sample should be, and what it last was at the quiet ranges.
    expected: f64,
    last_level: f64,
    /// CPIs left in which to learn without delay.
    alert: u64,
    /// The last CPI in which the interference rose from a calm, and the first since a restart.
    onset: Option<(u64, f64)>,
    valid_from: u64,
    processed: u64,
    conditions: Conditions,
    known: Vec<Echo>,
    stretches: Tiling,
    levels: Vec<f64>,
}

impl Canceller {
    pub fn new(plan: &Arc<Plan>) -> Self {
        let tiling = &plan.tiling;
        let gains = plan.beams.beams.len() * plan.beams.gain_bins(tiling) * tiling.segments.len();
        let stretches = Tiling::stretches(&plan.radar, &plan.layout);
        Self {
            plan: plan.clone(),
            background: Background::new(plan),
            training: Training::new(plan),
            nuller: Nuller::new(plan),
            readout: Readout::new(plan),
            metrics: (0..=plan.depth()).map(|_| Arc::new(Metric::new(tiling, gains))).collect(),
            current: 0,
            expected: 1.0,
            last_level: f64::INFINITY,
            alert: 0,
            onset: None,
            valid_from: 0,
            processed: 0,
            conditions: Conditions::default(),
            known: Vec::with_capacity(plan.settings.detector.max_echoes),
            levels: Vec::with_capacity(stretches.segments.len()),
            stretches,
        }
    }

    /// How many CPIs may still be with the later stages when the next one is processed. The caller
    /// hands the older ones to [`learn`](Self::learn) first, in order, and no others: that keeps
    /// the results independent of timing.
    pub fn may_be_out(&self) -> usize {
        let settling = self.plan.settings.adapt.enabled && self.training.is_settling();
        if settling || self.alert > 0 || self.processed < 2 { 0 } else { self.plan.depth() - 1 }
    }

    /// Takes in a CPI that the detector has finished with.
    pub fn learn(&mut self, cpi: &mut Cpi) {
        cpi.metric = None;
        let (gates, ambiguities) = (self.plan.layout.gates, self.plan.beams.ambiguities);
        let review = ambiguities > 1 && (cpi.index / self.plan.depth() as u64).is_multiple_of(4);
        self.known.clear();
        for echo in cpi.echoes.iter().filter(|echo| !review || echo.power > SURE_POWER) {
            self.known.push(Echo {
                cell: echo.cell.folded(gates, ambiguities),
                removed: false,
                ..*echo
            });
        }
        if self.plan.settings.adapt.enabled && cpi.index >= self.valid_from {
            // One bad CPI would spoil a space-time covariance for long, so a rise counts in full
            // only from its second CPI on.
            let onset =
                self.onset.filter(|onset| onset.0 == cpi.index && !self.plan.tiling.is_spatial());
            self.training.learn(cpi, onset.map_or(1.0, |(_, rise)| rise.powi(-2)));
        }
    }

    pub fn process(&mut self, cpi: &mut Cpi) {
        let plan = self.plan.clone();
        let everything = Rows(&cpi.samples, plan.layout.width);
        let rows = plan.radar.pulses * plan.radar.rx;
        let power =
            f64::from(dot(everything, everything, rows, plan.layout.width).re) / plan.cube() as f64;
        let plain = plan.settings.probe.map(|probe| self.readout.plain(cpi, probe));

        let cancelling = self.background.process(cpi, power);
        if cancelling != self.conditions.cancelling_static {
            self.conditions.cancelling_static = cancelling;
            self.restart(cpi.index);
        }
        if !plan.tiling.is_spatial() {
            cpi.trim(plan.layout.width);
        }
        self.weigh(cpi, power);
        cpi.metric = Some(self.metrics[self.current].clone());
        cpi.echoes.clone_from(&self.known);
        self.nuller.refit(cpi);

        self.processed += 1;
        let report = &mut cpi.report;
        (report.cpi, report.time_s) = (cpi.index, cpi.index as f64 * plan.radar.cpi_s());
        report.probe = plain.map(|plain| ProbeReading { adapted: C64::ZERO, plain });
        report.conditions = Conditions { silent: power == 0.0, ..self.conditions };
    }

    fn restart(&mut self, cpi: u64) {
        self.training.restart();
        self.valid_from = cpi;
    }

    /// Chooses the weights, applies them, and watches for changes in the interference.
    fn weigh(&mut self, cpi: &mut Cpi, power: f64) {
        if !self.plan.settings.adapt.enabled {
            let noise = self.levels(cpi, &cpi.samples).0 + loading_floor(power);
            self.current = self.free_metric();
            self.training.weigh_evenly(noise, writable(&mut self.metrics[self.current]));
            return self.metrics[self.current].apply(&cpi.samples, &mut cpi.weighted);
        }
        let due = self.plan.tiling.is_spatial() || self.processed.is_multiple_of(REFRESH_CPIS);
        if due || self.alert > 0 || self.training.is_settling() {
            self.refresh(cpi, power);
        }
        self.metrics[self.current].apply(&cpi.samples, &mut cpi.weighted);
        let (level, highest) = self.levels(cpi, &cpi.weighted);
        // After silence the weights are so large that a real signal overflows.
        let overflowed = !(0.0..1e15).contains(&highest);
        if !self.training.is_new() && (overflowed || level < FALL * self.expected) {
            self.restart(cpi.index);
            return self.weigh(cpi, power);
        }
        let rise = level / self.last_level.max(self.expected);
        if rise > RISE && self.alert == 0 {
            self.onset = Some((cpi.index, rise));
        }
        self.alert = if rise > RISE { ALERT_CPIS } else { self.alert.saturating_sub(1) };
        self.last_level = level;
    }

    fn refresh(&mut self, cpi: &Cpi, power: f64) {
        self.current = self.free_metric();
        let metric = writable(&mut self.metrics[self.current]);
        self.expected = self.training.weigh(cpi, power, metric, &mut self.conditions);
    }

    fn free_metric(&mut self) -> usize {
        let free = self.metrics.iter_mut().position(|metric| Arc::get_mut(metric).is_some());
        free.expect("there is one more metric than CPIs under way")
    }

    /// The mean of `conj(samples)·other` at the quiet ranges, and at the busiest.
    fn levels(&mut self, cpi: &Cpi, other: &[C32]) -> (f64, f64) {
        let (width, rows) = (self.stretches.width, self.plan.radar.pulses * self.plan.radar.rx);
        let valid = cpi.valid.last().copied().unwrap_or(0);
        self.levels.clear();
        for columns in self.stretches.segments.iter().filter(|columns| columns.start < valid) {
            let (a, b) =
                (Rows(&cpi.samples[columns.start..], width), Rows(&other[columns.start..], width));
            let sum = f64::from(dot(a, b, rows, columns.len()).re);
            self.levels.push(sum / (rows * columns.len()) as f64);
        }
        let highest = self.levels.iter().map(|level| level.abs()).max_by(f64::total_cmp);
        (lower_quartile(&mut self.levels), highest.unwrap_or(0.0))
    }
}

fn writable(metric: &mut Arc<Metric>) -> &mut Metric {
    Arc::get_mut(metric).expect("no CPI holds a free metric")
}
