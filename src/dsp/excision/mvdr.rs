//! Trains the whitening filter, clear of echoes, clutter and bursts, and keeps it up to date.
//!
//! An echo that is in the training nulls itself. So the training is chosen in rounds: whiten, leave
//! out what stands out, estimate again (the concentration steps of Rousseeuw and Van Driessen, "A
//! fast algorithm for the minimum covariance determinant estimator"). A CPI in which the
//! interference has changed is trained on before it is used, so a new jammer costs no CPI.

use std::sync::Arc;

use crate::dsp::excision::lagged::{Design, Designer, Lagged};
use crate::dsp::excision::training::{TrainingSelection, Whitened};
use crate::dsp::excision::whitener::Whitener;
use crate::dsp::plan::Plan;
use crate::dsp::windows::Windows;
use crate::numeric::buffer::Buffer;
use crate::numeric::kernels::{Rows, RowsMut, combine, dot};
use crate::numeric::math::{C32, C64, from_db, narrow};

/// Rounds in which the training is chosen, and the share of it that may change in the last.
const MAX_ROUNDS: usize = 4;
const STABLE: f64 = 0.05;
/// Snapshots for each weight in one CPI's training, which keep its loss under 0.1 dB.
const PLENTY: usize = 48;
/// The interference has changed if the whitened power moves by this share of one channel's noise,
/// and by so many standard deviations.
const CHANGE: f64 = 0.5;
const SIGMAS: f64 = 5.0;
/// Standard deviations by which the training must repeat from pulse to pulse for a canceller to be tried.
const REPEAT_SIGMAS: f64 = 3.0;
/// Nepers by which a canceller must lower what the filter has to null, to be kept.
const CANCELLED: f64 = 1.0;
/// The least loading, relative to a CPI's mean power. It stands in for noise where there is none.
const SILENCE: f64 = 1e-12;

#[derive(Debug, Clone, Copy, PartialEq)]
enum State {
    Untrained,
    /// The whitened power is expected at `level`. The next training is `interval` CPIs after the last.
    Steady {
        level: f64,
        trained: u64,
        interval: u64,
    },
}

pub(crate) struct Mvdr {
    plan: Arc<Plan>,
    state: State,
    pub whitener: Whitener,
    pub design: Design,
    /// Whether `design` comes from interference that had been steady.
    pub is_settled: bool,
    /// Of the CPI as it was last whitened.
    pub selection: TrainingSelection,
    designer: Designer,
    /// The running sums, this CPI's, and this CPI's without a canceller.
    running: Lagged,
    latest: Lagged,
    uncancelled: Lagged,
    cancelled: Buffer,
    valid: Vec<usize>,
}

impl Mvdr {
    pub fn new(plan: &Arc<Plan>) -> Self {
        let (radar, layout) = (&plan.radar, &plan.layout);
        Self {
            plan: plan.clone(),
            state: State::Untrained,
            whitener: Whitener::new(radar.rx, layout.lags),
            design: Design::default(),
            is_settled: false,
            selection: TrainingSelection::new(radar, layout),
            designer: Designer::new(radar.rx, layout, from_db(plan.settings.adapt.loading_db)),
            running: Lagged::new(radar.rx, layout),
            latest: Lagged::new(radar.rx, layout),
            uncancelled: Lagged::new(radar.rx, layout),
            cancelled: Buffer::new(plan.received_cube()),
            valid: vec![0; radar.pulses],
        }
    }

    pub fn restart(&mut self) {
        self.state = State::Untrained;
    }

    /// Whitens the `windows` into `out`, after training on them if that is due.
    pub fn process(&mut self, windows: &Windows, out: &mut [C32]) {
        let memory = self.plan.settings.adapt.memory_cpis(&self.plan.radar);
        let (kept, interval) = match self.state {
            State::Untrained => (0.0, 1),
            State::Steady { level: expected, trained, interval } => {
                self.whiten(&windows.samples, &windows.valid, out);
                let ((level, snapshots), channels) =
                    (self.selection.level(), self.plan.radar.rx as f64);
                let allowed =
                    expected * (CHANGE / channels).max(SIGMAS / (channels * snapshots).sqrt());
                if (level - expected).abs() <= allowed {
                    let elapsed = windows.cpi - trained;
                    if elapsed < interval {
                        return;
                    }
                    (
                        (-(elapsed as f64) / memory).exp(),
                        (2 * interval).min((memory / 2.0) as u64).max(1),
                    )
                } else if level > expected && level < 100.0 * expected {
                    // A jammer that moves gets a wider null from the past as well.
                    ((snapshots / self.running.snapshots).min(1.0) * (-1.0 / memory).exp(), 1)
                } else {
                    (0.0, 1)
                }
            }
        };
        self.is_settled = interval > 1;
        self.train(windows, out, kept);
        self.state =
            State::Steady { level: self.selection.level().0, trained: windows.cpi, interval };
    }

    fn train(&mut self, windows: &Windows, out: &mut [C32], kept: f64) {
        let whole = Rows(&windows.samples, 0);
        let floor =
            SILENCE * f64::from(dot(whole, whole, 1, whole.0.len()).re) / whole.0.len() as f64;

        // 1. Choose, one matrix for the whole band: lags would shrink what an echo adds to the power.
        if kept == 0.0 {
            // What was learnt from other levels could overflow.
            self.whitener.scale_only((SILENCE / floor.max(1e-36)).sqrt() as f32);
            self.whiten(&windows.samples, &windows.valid, out);
        }
        self.concentrate(&windows.samples, &windows.valid, floor, out);
        self.estimate(&windows.samples, &windows.valid, floor, out);

        // 2. Clutter or a repeater's copies may leave no range free, but a canceller at their Doppler
        // removes them. A carrier repeats too and must stay, but the lags have all but removed it by now.
        let (repeat, (level, snapshots)) =
            (self.selection.pulse_to_pulse(out), self.selection.level());
        if repeat.norm() > REPEAT_SIGMAS * level / (self.plan.radar.rx as f64 * snapshots).sqrt() {
            let most = self.designer.entropy(&self.latest) - CANCELLED;
            std::mem::swap(&mut self.latest, &mut self.uncancelled);
            if !self.train_cancelled(windows, out, repeat, floor, most)
                || self.latest.snapshots == 0.0
            {
                std::mem::swap(&mut self.latest, &mut self.uncancelled);
            }
        }

        // 3. The filter for this CPI and the earlier ones together.
        self.latest.remember(&self.running, kept);
        std::mem::swap(&mut self.latest, &mut self.running);
        self.design = self.designer.design(&self.running, floor, &mut self.whitener);
        self.whiten(&windows.samples, &windows.valid, out);
    }

    /// Trains on the differences between pulses, less the phase by which the samples `repeat`. Says
    /// whether that brings the entropy down to `most`.
    fn train_cancelled(
        &mut self,
        windows: &Windows,
        out: &mut [C32],
        mut repeat: C64,
        floor: f64,
        most: f64,
    ) -> bool {
        let mut cancelled = std::mem::replace(&mut self.cancelled, Buffer::EMPTY);
        let mut valid = std::mem::take(&mut self.valid);
        let pulse = windows.samples.len() / windows.valid.len();
        valid[..windows.valid.len() - 1].copy_from_slice(&windows.valid[1..]);
        // A filter that has the echoes in its training all but hides them. The next one shows their phase better.
        let helps = (0..2).all(|round| {
            if round > 0 {
                self.whiten(&windows.samples, &windows.valid, out);
                repeat = self.selection.pulse_to_pulse(out);
            }
            let weights =
                [-C64::cis(repeat.arg()), C64::ONE].map(|weight| narrow(weight / 2_f64.sqrt()));
            let input = Rows(&windows.samples, pulse);
            combine(RowsMut(&mut cancelled, 0), &weights, 2, input, windows.samples.len() - pulse);
            self.whiten(&cancelled, &valid, out);
            self.concentrate(&cancelled, &valid, floor, out);
            self.estimate(&cancelled, &valid, floor, out);
            self.designer.entropy(&self.latest) <= most
        });
        (self.cancelled, self.valid) = (cancelled, valid);
        helps
    }

    /// Returns the share of the training that this has changed.
    fn whiten(&mut self, samples: &[C32], valid: &[usize], out: &mut [C32]) -> f64 {
        self.selection.whiten_and_measure(&self.whitener, samples, valid, out);
        self.selection.choose(Whitened { samples: out, valid })
    }

    fn concentrate(&mut self, samples: &[C32], valid: &[usize], floor: f64, out: &mut [C32]) {
        for _ in 0..MAX_ROUNDS {
            self.design_for(samples, 0, floor);
            if self.whiten(samples, valid, out) < STABLE {
                return;
            }
        }
    }

    /// Estimates over all lags. Once a carrier is gone, weaker echoes show, so it may choose again.
    fn estimate(&mut self, samples: &[C32], valid: &[usize], floor: f64, out: &mut [C32]) {
        self.design_for(samples, self.plan.layout.lags, floor);
        if self.whitener.lags > 0 && self.whiten(samples, valid, out) >= STABLE {
            self.design_for(samples, self.plan.layout.lags, floor);
        }
    }

    fn design_for(&mut self, samples: &[C32], lags: usize, floor: f64) {
        let (radar, layout) = (&self.plan.radar, &self.plan.layout);
        let wanted = PLENTY * radar.rx * (layout.lags + 1);
        let step = (self.selection.level().1 as usize / wanted).max(1);
        // If the chosen runs are all too short for the lags, it does without.
        for lags in [lags, 0] {
            self.latest.clear(lags);
            for pulse in (0..radar.pulses).step_by(step) {
                let window = &samples[pulse * radar.rx * layout.stride() + layout.history..];
                self.selection
                    .runs(pulse)
                    .for_each(|run| self.latest.add(Rows(window, layout.stride()), run));
            }
            if lags == 0 || self.latest.snapshots > (4 * radar.rx) as f64 {
                break;
            }
        }
        self.design = self.designer.design(&self.latest, floor, &mut self.whitener);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::math::{ramp, to_db};
    use crate::testing::{TABLE_I, gated};

    #[test]
    fn echoes_and_bursts_stay_out_of_the_training() {
        let copies = "[[scene.repeaters]]\nrange_m = 300\nvelocity_mps = 26\ninr_db = 30\ncopies = 24\ncopy_spacing_m = 600\n";
        let burst =
            "[[scene.jammers]]\nangle_deg = 0\njnr_db = 40\nperiod_s = 800e-6\nduty = 0.2\n";
        for tables in ["[[scene.targets]]\nrange_m = 7000\nsnr_db = 50\n", copies, burst] {
            let (plan, cpis) = gated(
                &format!("{TABLE_I}{tables}[[scene.jammers]]\nangle_deg = 30\njnr_db = 50\n"),
                4,
            );
            let mut mvdr = Mvdr::new(&plan);
            let mut out = Buffer::new(plan.cube());
            cpis.iter().for_each(|windows| mvdr.process(windows, &mut out));
            let gain_db = |angle_deg: f64| {
                let vector: Vec<C32> =
                    ramp(0.0, plan.radar.array().spatial(angle_deg)).take(8).map(narrow).collect();
                let energy: f32 = mvdr
                    .whitener
                    .steer(&vector, &mut [C32::ZERO; 72])
                    .iter()
                    .map(C32::norm_sqr)
                    .sum();
                to_db(f64::from(energy) * mvdr.design.noise / 8.0)
            };
            // At 30° the plain pattern has a null, so nulling the jammer costs nothing ahead.
            assert!(
                gain_db(0.0).abs() < 1.0 && gain_db(30.0) < -20.0,
                "{tables}: {}",
                gain_db(0.0)
            );
        }
    }
}
