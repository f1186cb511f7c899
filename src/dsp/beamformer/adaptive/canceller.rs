//! The adaptive half of the beamformer: it clears each CPI of what is already known.
//!
//! In order: static returns, then jammers and moving clutter by the inverse covariance, then the
//! echoes of an earlier CPI, fitted afresh. What it leaves is searched for new echoes.

use std::sync::Arc;

use crate::dsp::beamformer::adaptive::background::Background;
use crate::dsp::beamformer::adaptive::covariance::{loading_floor, lower_quartile};
use crate::dsp::beamformer::adaptive::inverse_covariance::{InverseCovariance, Tiling};
use crate::dsp::beamformer::adaptive::stap::Stap;
use crate::dsp::clean::echo::Echo;
use crate::dsp::clean::nuller::Nuller;
use crate::dsp::detector::probe::Readout;
use crate::dsp::detector::report::{Conditions, ProbeReading};
use crate::dsp::settings::Controls;
use crate::dsp::{Cpi, Plan};
use crate::numeric::kernels::{Rows, dot};
use crate::numeric::math::{C32, C64};

/// CPIs from one inversion of the space-time covariances to the next, once they have settled.
const REFRESH_CPIS: u64 = 16;
/// A rise of the quiet ranges' weighted power by this factor means new interference.
const RISE: f64 = 1.5;
/// Space-time weights that leave this many times the expected power are of no use for a fit.
const UNNULLED: f64 = 4.0;
/// Samples in each stretch of range from which its level is judged.
const LEVEL_SAMPLES: usize = 128;
/// Weighted power this far under what is expected means that the covariance is out of date.
const FALL: f64 = 0.25;
/// CPIs after a rise in which each is learnt from at once, unless the very next is back to normal.
const ALERT_CPIS: u64 = 12;
/// Under this power, an echo may have settled on the wrong ambiguity number without leaving a trace.
const SURE_POWER: f64 = 1000.0;
/// Such echoes are found afresh once in this many times that they are carried over.
const REVIEW_ROUNDS: u64 = 8;

pub(crate) struct Canceller {
    plan: Arc<Plan>,
    controls: Controls,
    background: Background,
    training: Stap,
    nuller: Nuller,
    readout: Readout,
    /// Enough for every CPI under way to hold its own, and the one in use.
    metrics: Vec<Arc<InverseCovariance>>,
    current: usize,
    /// What the weighted power per sample should be, and what it last was at the quiet ranges.
    expected: f64,
    last_level: f64,
    /// CPIs left in which to learn without delay.
    alert: u64,
    /// The last CPI in which the interference rose, and the first since a restart.
    last_rise: Option<u64>,
    valid_from: u64,
    processed: u64,
    conditions: Conditions,
    known: Vec<Echo>,
    dropped_for_review: bool,
    /// Whether anything has been learnt since the weights were made.
    has_news: bool,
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
            controls: plan.settings.controls(),
            background: Background::new(plan),
            training: Stap::new(plan),
            nuller: Nuller::new(plan),
            readout: Readout::new(plan),
            metrics: (0..=plan.depth())
                .map(|_| Arc::new(InverseCovariance::new(tiling, gains)))
                .collect(),
            current: 0,
            expected: 1.0,
            last_level: f64::INFINITY,
            alert: 0,
            last_rise: None,

            valid_from: 0,
            processed: 0,
            dropped_for_review: false,
            has_news: false,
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
        let settling = self.controls.adapt && self.training.is_settling();
        if settling || self.alert > 0 || self.processed < 2 { 0 } else { self.plan.depth() - 1 }
    }

    /// Applies from the next CPI on.
    pub fn turn(&mut self, controls: Controls) {
        if controls.adapt != self.controls.adapt {
            self.training.restart();
            self.alert = 0;
        }
        self.controls = controls;
    }

    /// Takes in a CPI that the detector has finished with.
    pub fn learn(&mut self, cpi: &mut Cpi) {
        cpi.metric = None;
        let (gates, ambiguities) = (self.plan.layout.gates, self.plan.beams.ambiguities);
        let review = ambiguities > 1 && (cpi.index / self.plan.depth() as u64) % REVIEW_ROUNDS == 1;
        self.dropped_for_review = review && cpi.echoes.iter().any(|echo| echo.power <= SURE_POWER);
        self.known.clear();
        for echo in cpi.echoes.iter().filter(|echo| !review || echo.power > SURE_POWER) {
            let (cell, age) =
                (echo.cell.folded(gates, ambiguities, 0.25), echo.age.saturating_add(1));
            self.known.push(Echo { cell, age, removed: false, ..*echo });
        }
        if cpi.trains && cpi.index >= self.valid_from {
            self.training.learn(cpi, self.alert > 0);
            self.has_news = true;
        }
    }

    pub fn process(&mut self, cpi: &mut Cpi) {
        let plan = self.plan.clone();
        let power = self.power(cpi);
        cpi.is_transformed = false;
        let plain = self.controls.probe.map(|probe| self.readout.plain(cpi, probe));

        cpi.controls = self.controls;
        cpi.is_kept =
            self.controls.keep_every > 0 && self.processed.is_multiple_of(self.controls.keep_every);
        if cpi.is_kept {
            cpi.received.copy_from_slice(&cpi.samples);
        }

        let cancelling = self.controls.adapt && self.background.process(cpi, power);
        if cancelling != self.conditions.cancelling_static {
            self.conditions.cancelling_static = cancelling;
            self.restart(cpi.index);
        }
        if !plan.tiling.is_spatial() {
            cpi.trim(plan.layout.width);
        }
        let rose = self.weigh(cpi, power);
        cpi.metric = Some(self.metrics[self.current].clone());
        cpi.is_first = self.processed == 0;
        cpi.is_settling =
            self.controls.adapt && !plan.tiling.is_spatial() && self.training.is_settling();
        cpi.is_thorough = cpi.is_first || self.dropped_for_review;
        // One bad CPI would spoil a space-time covariance for long, so a first rise is sat out.
        let calm = |last: u64| (cpi.index - last) as f64 > self.training.memory_cpis();
        let upset = !plan.tiling.is_spatial() && !cpi.is_settling && self.alert > 0;
        let sits_out = upset && rose && self.last_rise.is_none_or(calm);
        // Whatever is fitted under a jammer that is not yet nulled would go into the training as a fake echo.
        cpi.is_disturbed = upset && self.last_level > UNNULLED * self.expected;

        self.last_rise = if rose { Some(cpi.index) } else { self.last_rise };
        let due = self.alert > 0 || self.processed.is_multiple_of(self.training.interval());
        cpi.trains = self.controls.adapt && due && !sits_out;
        cpi.echoes.clear();
        cpi.echoes.extend(self.known.iter().filter(|_| !cpi.is_disturbed));
        self.nuller.refit(cpi);

        self.processed += 1;
        let report = &mut cpi.report;
        (report.cpi, report.time_s) = (cpi.index, cpi.index as f64 * plan.radar.cpi_s());
        report.probe = plain.map(|plain| ProbeReading { adapted: C64::ZERO, plain });
        // The first fit of the static returns can take the noise with it.
        let singular = self.conditions.singular && !(cancelling && self.processed <= 2);
        report.conditions = Conditions { silent: power == 0.0, singular, ..self.conditions };
    }

    /// The mean power of a sample, judged from the last pulse unless that is silent.
    fn power(&self, cpi: &Cpi) -> f64 {
        let mean = |samples: &[C32]| {
            f64::from(dot(Rows(samples, 0), Rows(samples, 0), 1, samples.len()).re)
                / samples.len() as f64
        };
        let last =
            mean(&cpi.samples[cpi.samples.len() - self.plan.radar.rx * self.plan.layout.width..]);
        if last > 0.0 { last } else { mean(&cpi.samples) }
    }

    fn restart(&mut self, cpi: u64) {
        self.training.restart();
        self.valid_from = cpi;
    }

    /// Chooses the weights, applies them, and says whether the interference has risen.
    fn weigh(&mut self, cpi: &mut Cpi, power: f64) -> bool {
        if !self.controls.adapt {
            let noise = self.levels(cpi, &cpi.samples).0 + loading_floor(power);
            self.current = self.free_metric();
            self.training.weigh_evenly(noise, writable(&mut self.metrics[self.current]));
            self.metrics[self.current].apply(&cpi.samples, &mut cpi.weighted);
            return false;
        }
        let due = self.plan.tiling.is_spatial() || self.processed.is_multiple_of(REFRESH_CPIS);
        if self.training.is_new()
            || self.has_news && (due || self.alert > 0 || self.training.is_settling())
        {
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
        let rose = level > RISE * self.last_level.max(self.expected);
        let passed = self.alert == ALERT_CPIS && level <= RISE * self.expected;
        self.alert = match (rose, passed) {
            (true, _) => ALERT_CPIS,
            (_, true) => 0,
            _ => self.alert.saturating_sub(1),
        };

        self.last_level = level;
        rose
    }

    fn refresh(&mut self, cpi: &mut Cpi, power: f64) {
        self.has_news = false;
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
        let Tiling { width, channels, ref segments, .. } = self.stretches;
        // The last few pulses show a jammer well enough; space-time weights see a fault in any.
        let enough = if self.plan.tiling.is_spatial() {
            LEVEL_SAMPLES.div_ceil(channels * segments[0].len())
        } else {
            usize::MAX
        };
        let rows = channels * enough.min(self.plan.radar.pulses);
        let (first, valid) =
            (cpi.samples.len() - rows * width, cpi.valid.last().copied().unwrap_or(0));
        self.levels.clear();
        for columns in segments.iter().filter(|columns| columns.start < valid) {
            let (a, b) = (
                Rows(&cpi.samples[first + columns.start..], width),
                Rows(&other[first + columns.start..], width),
            );
            let sum = f64::from(dot(a, b, rows, columns.len()).re);
            self.levels.push(sum / (rows * columns.len()) as f64);
        }
        let highest = self.levels.iter().map(|level| level.abs()).max_by(f64::total_cmp);
        (lower_quartile(&mut self.levels), highest.unwrap_or(0.0))
    }
}

fn writable(metric: &mut Arc<InverseCovariance>) -> &mut InverseCovariance {
    Arc::get_mut(metric).expect("no CPI holds a free metric")
}
