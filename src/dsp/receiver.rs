//! The receiver, from a CPI's windows to its report. The other modules each do one step, and only this
//! one says in which order.
//!
//! ```text
//! windows ▶ 1 impairments ▶ 2 excision ▶ 3 weights ▶ 4 clean ▶ 5 transform ▶ 6 search ▶ 8 test ▶ 9 health ▶ report
//!                               ▲            ▲         ▲ ▲                       │         │
//!                               │            │         │ └─── 7 fit new peaks ───┘         │
//!                               └────────────┴─────────┴─────── 10 feedback ───────────────┘
//! ```
//!
//! Steps 1 to 3 remember earlier CPIs, so one [`Canceller`] does them for every CPI in turn. The rest
//! need nothing of other CPIs, so several of [`lane`] can run at once.

use std::mem::swap;
use std::sync::{Arc, Mutex};

use crate::dsp::clean::carry::Carry;
use crate::dsp::clean::cleaner::Cleaner;
use crate::dsp::clean::echo::Echoes;
use crate::dsp::compression::transform::{Spectra, Transform};
use crate::dsp::cpi::Cpi;
use crate::dsp::detector::candidates::Candidates;
use crate::dsp::detector::plots::{AtRest, Plotter};
use crate::dsp::detector::rules::DetectionTest;
use crate::dsp::detector::search::Search;
use crate::dsp::detector::stage::Detector;
use crate::dsp::excision::Excision;
use crate::dsp::excision::supplied::OwnWeights;
use crate::dsp::health::array_check::ArrayCheck;
use crate::dsp::health::blindness;
use crate::dsp::health::probe::Probe;
use crate::dsp::mixer::impairments::Impairments;
use crate::dsp::plan::Plan;
use crate::dsp::report::ProbeReading;
use crate::dsp::settings::Controls;
use crate::dsp::stap::Stap;
use crate::dsp::stap::residual::Residual;
use crate::error::{Result, lock};
use crate::numeric::math::{C32, C64};

/// More echoes at rest than this are clutter, not a few reflectors.
const FEW_REFLECTORS: usize = 8;
/// Searches in one CPI. Echoes carry over, so a larger tangle is undone in the next few. A first CPI
/// has a pass for each echo.
const MAX_PASSES: usize = 8;

/// All that one CPI tells later ones.
struct Feedback<'a> {
    /// Without the echoes that passed their test, so that no target is learnt as clutter.
    residual: &'a Residual,
    /// Where later fits start.
    echoes: &'a Echoes,
    at_rest: AtRest,
}

/// Clears each CPI of what lasts, and chooses its weights.
pub(crate) struct Canceller {
    plan: Arc<Plan>,
    controls: Controls,
    probe: Probe,
    impairments: Impairments,
    excision: Excision,
    stap: Stap,
    carry: Carry,
    processed: u64,
}

impl Canceller {
    /// Any `weights` take the place of its own spatial and space-time ones.
    pub fn new(plan: &Arc<Plan>, weights: Option<OwnWeights>) -> Self {
        Self {
            plan: plan.clone(),
            controls: plan.settings.controls(),
            probe: Probe::new(plan),
            impairments: Impairments::new(plan),
            stap: Stap::new(plan, weights.is_none()),
            excision: Excision::new(plan, weights),
            carry: Carry::new(plan),
            processed: 0,
        }
    }

    /// How many CPIs may still be with the later stages when the next one is processed. The caller
    /// hands the older ones to [`learn`](Self::learn) first, in order, and no others: that keeps
    /// the results independent of timing.
    pub fn may_be_out(&self) -> usize {
        if self.processed >= 2 && self.stap.is_steady() { self.plan.layout.depth - 1 } else { 0 }
    }

    /// Applies from the next CPI on.
    pub fn control(&mut self, controls: Controls) {
        if controls.adapt != self.controls.adapt {
            self.restart();
        }
        (self.controls, self.stap.adapts) = (controls, controls.adapt);
    }

    fn restart(&mut self) {
        self.excision.restart();
        self.stap.restart();
    }

    /// Fails if supplied weights could not be used since it was last asked.
    pub fn check(&mut self) -> Result<()> {
        self.excision.failure.take().map_or(Ok(()), Err)
    }

    /// Fills the CPI's residual from its windows, and lists the echoes that were found before.
    pub fn process(&mut self, cpi: &mut Cpi) {
        cpi.begin(&self.plan, self.controls, self.processed);
        self.processed += 1;
        let Cpi { windows, controls, residual, echoes, report, kept, .. } = cpi;
        report.conditions.silent = windows.samples.iter().all(|&sample| sample == C32::ZERO);
        let plain = controls.probe.map(|position| self.probe.plain(windows, position));
        report.probe = plain.map(|plain| ProbeReading { adapted: C64::ZERO, plain });

        // 1. Subtract the DC offset and the IQ image.
        residual.interference.image = self.impairments.process(&self.plan, windows);
        if residual.interference.image.has_changed {
            self.excision.clutter_map.restart();
        }

        // 2. Subtract the static returns, and whiten.
        let (whitener, out) = (&mut residual.weights.whitener, &mut residual.samples);
        if self.excision.process(windows, self.stap.nulling(), whitener, out) {
            self.stap.restart();
        }

        // 3. Choose the weights over the pulses.
        self.stap.process(residual, &self.excision);
        if kept.is_filled {
            kept.whitened.copy_from_slice(&residual.samples);
        }
        self.carry.give(&self.plan, residual.cpi, echoes);
    }

    /// Takes in a CPI that a lane has finished with.
    pub fn learn(&mut self, cpi: &mut Cpi) {
        self.feed_back(Feedback {
            residual: &cpi.residual,
            echoes: &cpi.echoes,
            at_rest: cpi.at_rest,
        });
        // There are only so many sets of these, and a later CPI will need one.
        cpi.residual.weights.space_time = None;
    }

    /// 10. Learn the echoes, whether there are static returns to subtract, and the clutter.
    fn feed_back(&mut self, Feedback { residual, echoes, at_rest }: Feedback) {
        let (plan, map) = (&*self.plan, &mut self.excision.clutter_map);
        self.carry.take(plan, residual, echoes);
        if plan.radar.pulses > 1 && plan.tiling.is_none() && !map.is_cancelling() {
            if at_rest.count > FEW_REFLECTORS {
                map.insist();
                self.restart();
            } else if at_rest.is_leaking {
                map.wake();
            }
        }
        self.stap.learn(residual, &self.excision.clutter_map);
    }
}

/// A stage's name, and its work on a CPI.
pub(crate) type Stage = (&'static str, Box<dyn FnMut(&mut Cpi) + Send>);

/// The stages of one lane, in order. The last two take turns at one set of maps.
pub(crate) fn lane(plan: &Arc<Plan>) -> [Stage; 4] {
    let (mut cleaner, mut transform) = (Cleaner::new(plan), Transform::new(plan));
    let maps = Arc::new(Mutex::new(Search::new(plan)));
    let mut refiner = Refiner::new(plan, maps.clone());
    // The lane lends each CPI the same room for its spectra, which so stays in the cache. No cache holds a large one.
    let room = (!plan.layout.is_large()).then(|| Arc::new(Mutex::new(Spectra::new(plan))));
    let exchange =
        move |cpi: &mut Cpi| room.iter().for_each(|room| swap(&mut *lock(room), &mut cpi.spectra));
    let (lend, take_back) = (exchange.clone(), exchange);

    // 4. Fit and subtract the echoes that were found in an earlier CPI.
    let clean = move |cpi: &mut Cpi| cleaner.process(&mut cpi.residual, &mut cpi.echoes);
    // 5. Weight the residual, and transform it.
    let bank = move |cpi: &mut Cpi| {
        lend(cpi);
        transform.process(&cpi.residual.weights, &cpi.residual.samples, &mut cpi.spectra);
    };
    // 6. Compress it in every beam and Doppler bin, and find the peaks.
    let beamform = move |cpi: &mut Cpi| search(&maps, cpi, false);
    let detect = move |cpi: &mut Cpi| {
        refiner.process(cpi);
        take_back(cpi);
    };
    [
        ("clean", Box::new(clean)),
        ("bank", Box::new(bank)),
        ("beamformer", Box::new(beamform)),
        ("detector", Box::new(detect)),
    ]
}

fn search(maps: &Mutex<Search>, cpi: &mut Cpi, tapered: bool) {
    let input = (&cpi.residual, &cpi.spectra);
    lock(maps).process(input, tapered, &mut cpi.echoes.fitted, &mut cpi.peaks);
    cpi.report.conditions.cut_short |= cpi.peaks.overflowed;
}

/// Takes a CPI from its first peaks to its report.
struct Refiner {
    plan: Arc<Plan>,
    candidates: Candidates,
    cleaner: Cleaner,
    transform: Transform,
    maps: Arc<Mutex<Search>>,
    detector: Detector,
    probe: Probe,
    array_check: ArrayCheck,
}

impl Refiner {
    fn new(plan: &Arc<Plan>, maps: Arc<Mutex<Search>>) -> Self {
        Self {
            plan: plan.clone(),
            candidates: Candidates::new(plan),
            cleaner: Cleaner::new(plan),
            transform: Transform::new(plan),
            maps,
            detector: Detector::new(plan),
            probe: Probe::new(plan),
            array_check: ArrayCheck::new(plan),
        }
    }

    fn process(&mut self, cpi: &mut Cpi) {
        // 7. Fit and subtract the new peaks, and then take back the fits that are poor.
        self.fit_peaks(cpi);
        let state = (&mut cpi.residual, &mut cpi.echoes);
        self.candidates.retract_poor_fits(&mut self.cleaner, state, &cpi.peaks);
        if !cpi.echoes.retracted.is_empty() {
            self.cleaner.begin(&cpi.echoes);
            self.cleaner.settle(&mut cpi.residual, &mut cpi.echoes.fitted);
            self.search_again(cpi);
        }

        // 8. Test the echoes and the peaks that are left, and report those that pass.
        self.detect(cpi);

        // 9. Measure how well the radar sees.
        self.assess(cpi);
        self.cleaner.put_back(&mut cpi.residual, &mut cpi.echoes.fitted, &self.detector.passed);
    }

    /// Each pass fits the peaks that no stronger one could explain, subtracts them and searches again,
    /// so an echo's sidelobes and ghosts are gone before they could be taken for more echoes.
    fn fit_peaks(&mut self, cpi: &mut Cpi) {
        self.candidates.begin(&cpi.echoes);
        self.cleaner.begin(&cpi.echoes);
        let more = if cpi.echoes.is_first { self.plan.settings.detector.max_echoes } else { 0 };
        for _ in 0..MAX_PASSES.max(more) {
            let (residual, echoes) = (&mut cpi.residual, &mut cpi.echoes.fitted);
            let pass = self.candidates.enlist(&mut self.cleaner, (residual, echoes), &cpi.peaks);
            cpi.report.conditions.crowded |= pass.is_crowded;
            let newcomers = self.candidates.newcomers(&pass);
            if newcomers.is_empty() {
                return;
            }
            self.cleaner.settle(residual, echoes);
            self.cleaner.cross_examine(residual, echoes, newcomers);
            if pass.are_alone {
                return;
            }
            self.cleaner.blank_again(residual, echoes);
            self.search_again(cpi);
            if self.cleaner.is_spent() {
                break;
            }
        }
        let (test, out) = test_and_plotter(&self.plan, cpi);
        out.report.conditions.cut_short |= self.candidates.are_left(test);
    }

    fn search_again(&mut self, cpi: &mut Cpi) {
        self.transform.process(&cpi.residual.weights, &cpi.residual.samples, &mut cpi.spectra);
        search(&self.maps, cpi, false);
    }

    fn detect(&mut self, cpi: &mut Cpi) {
        let (plan, detector) = (&*self.plan, &mut self.detector);
        let (test, mut out) = test_and_plotter(plan, cpi);
        let receive = |index| self.probe.receive(test.residual, test.echoes, index);
        detector.report_echoes(test, receive, &mut out);
        detector.report_peaks(test, &plan.sidelobes, &self.candidates, &mut out);
        if detector.has_bright_peak() {
            // Its sidelobes hide less on tapered maps.
            search(&self.maps, cpi, true);
            let (test, mut out) = test_and_plotter(plan, cpi);
            detector.report_peaks(test, &plan.tapered_sidelobes, &self.candidates, &mut out);
        } else {
            detector.report_faint(test, &mut out);
        }
        cpi.report.detections.sort_unstable_by(|a, b| a.range_m.total_cmp(&b.range_m));
    }

    fn assess(&mut self, cpi: &mut Cpi) {
        let (residual, echoes, report) = (&cpi.residual, &cpi.echoes.fitted, &mut cpi.report);
        if let Some(position) = cpi.controls.probe {
            report.probe.get_or_insert_default().adapted =
                self.probe.adapted(residual, echoes, position);
        }
        let (conditions, interference) = (&mut report.conditions, &residual.interference);
        conditions.dead_channels = interference.dead_channels;
        conditions.singular = interference.singular;
        conditions.settling = interference.settling;
        conditions.cancelling_static = interference.cancelling_static;
        conditions.blanked_share = residual.weights.slow_time.burst_share;
        blindness::assess(residual, cpi.peaks.floor, conditions);
        let passed = echoes.iter().zip(&self.detector.passed).filter(|x| *x.1).map(|x| x.0);
        conditions.array = passed.max_by(|a, b| a.power.total_cmp(&b.power)).and_then(|echo| {
            self.array_check.process(&cpi.windows, echo.cell, interference.dead_channels)
        });
    }
}

/// The parts of a CPI that the detector reads, and those that it writes.
fn test_and_plotter<'a>(plan: &'a Plan, cpi: &'a mut Cpi) -> (DetectionTest<'a>, Plotter<'a>) {
    let Cpi { residual, echoes, peaks, report, at_rest, .. } = cpi;
    let test = DetectionTest::new(plan, residual, &echoes.fitted, peaks);
    (test, Plotter { plan, residual, report, at_rest })
}
