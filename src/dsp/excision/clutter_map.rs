//! Cancels what never moves: the transmitter's leakage and the clutter round a fixed radar.
//!
//! A static return is one tone in slow time for each element, at m·ε turns a pulse. Their
//! amplitudes in every channel and gate are fitted by least squares over many CPIs, so the notch
//! is far narrower than a Doppler bin, and a CPI of one pulse has it too. This is a coherent form of
//! Nitzberg's "Clutter map CFAR analysis".

use std::sync::Arc;

use crate::dsp::excision::training::TrainingSelection;
use crate::dsp::excision::whitener::Whitener;
use crate::dsp::plan::Plan;
use crate::dsp::plan::layout::Layout;
use crate::dsp::settings::StaticClutter;
use crate::dsp::windows::Windows;
use crate::numeric::buffer::Buffer;
use crate::numeric::kernels::{Rows, RowsMut, accumulate, combine, dot};
use crate::numeric::linalg::{Solver, matrix};
use crate::numeric::math::{C32, C64, narrow, turn};

/// While the fit holds no more CPIs than this, it takes a share of moving echoes with it.
const YOUNG_CPIS: u64 = 8;
/// The fit's memory, in units of the covariance's.
const MEMORY: f64 = 4.0;
/// In `auto`, this many CPIs in every `ROUND_CPIS` are watched until something static shows.
const WATCH_CPIS: u64 = 16;
const ROUND_CPIS: u64 = 1024;
/// A stretch of range is static if the fit holds this many times what the rest would leave in it.
const STANDS_OUT: f64 = 8.0;
/// Where the centre of the leakage may lie, in pulse lengths from the leading edge.
const LEAKAGE_CENTRE: std::ops::Range<f64> = 0.3..0.85;

#[derive(Debug, Clone, Copy, PartialEq)]
enum State {
    Keeping,
    /// Until this CPI.
    Resting(u64),
    /// Fitting, and cancelling on trial if there seems to be clutter.
    Watching {
        cancelling: bool,
    },
    Cancelling,
}

pub(crate) struct ClutterMap {
    plan: Arc<Plan>,
    state: State,
    /// CPIs in the fit.
    pub fitted: u64,
    kept: f64,
    /// The samples' correlation with each tone, and the tones' with each other.
    sums: Buffer,
    gram: Vec<C64>,
    /// Tones × pulses, conjugated, for this CPI.
    phases: Vec<C64>,
    factor: Vec<C64>,
    weights: Vec<C32>,
    solver: Solver,
    /// One pulse of the fit, as received and whitened, and each column's power in it.
    window: Buffer,
    whitened: Buffer,
    columns: Vec<f64>,
    /// For each stretch, how much of the fit is in this CPI, as a power.
    confirmed: Vec<f64>,
    /// For each stretch, the whitened static power of a sample; 0 where none stands out.
    pub statics: Vec<f64>,
}

impl ClutterMap {
    pub fn new(plan: &Arc<Plan>) -> Self {
        let (radar, layout, adapt) = (&plan.radar, &plan.layout, &plan.settings.adapt);
        let tones = plan.basis.tones.len();
        Self {
            plan: plan.clone(),
            state: match adapt.static_clutter {
                StaticClutter::Auto => State::Watching { cancelling: false },
                StaticClutter::Cancel => State::Cancelling,
                StaticClutter::Keep => State::Keeping,
            },
            fitted: 0,
            kept: (-1.0 / (MEMORY * adapt.memory_cpis(radar)).max(4.0)).exp(),
            sums: Buffer::new(tones * radar.rx * layout.stride()),
            gram: vec![C64::ZERO; tones * tones],
            phases: vec![C64::ZERO; tones * radar.pulses],
            factor: vec![C64::ZERO; tones * tones],
            weights: vec![C32::ZERO; tones * radar.pulses],
            solver: Solver::new(tones),
            window: Buffer::new(radar.rx * layout.stride()),
            whitened: Buffer::new(radar.rx * layout.width),
            columns: vec![0.0; layout.width],
            confirmed: vec![0.0; layout.stretches.len()],
            statics: vec![0.0; layout.stretches.len()],
        }
    }

    pub fn is_cancelling(&self) -> bool {
        matches!(self.state, State::Cancelling | State::Watching { cancelling: true })
    }

    pub fn is_young(&self) -> bool {
        self.fitted <= YOUNG_CPIS
    }

    /// Forgets the static returns, because the samples are no longer corrected as they were.
    pub fn restart(&mut self) {
        self.fitted = 0;
    }

    /// In `auto`, takes the detector's word that there is clutter.
    pub fn insist(&mut self) {
        if self.state != State::Keeping {
            self.state = State::Cancelling;
        }
    }

    /// In `auto`, looks for clutter from the next CPI on.
    pub fn wake(&mut self) {
        if let State::Resting(until) = &mut self.state {
            *until = 0;
        }
    }

    /// Fits the CPI, and subtracts the static returns from it if that is called for.
    pub fn process(&mut self, windows: &mut Windows) {
        match self.state {
            State::Keeping => return,
            State::Resting(until) if windows.cpi < until => return,
            State::Resting(_) => self.state = State::Watching { cancelling: false },
            State::Watching { .. } | State::Cancelling => {}
        }
        self.fit(windows);
        if self.is_cancelling() {
            self.add(windows, -1.0);
        }
    }

    /// Measures the static returns against the CPI, which a `whitener` has `whitened` and the `selection` has measured. If that
    /// turns the cancelling on or off, it changes the samples to match and returns true.
    pub fn review(
        &mut self,
        windows: &mut Windows,
        (whitener, whitened): (&Whitener, &[C32]),
        selection: &TrainingSelection,
    ) -> bool {
        let spare = (self.fitted * self.plan.radar.pulses as u64) as f64
            - self.plan.basis.tones.len() as f64;
        let due = self.fitted.is_power_of_two() || self.fitted.is_multiple_of(WATCH_CPIS);
        if !due || spare <= 0.0 || self.plan.layout.is_cut_short(&windows.valid) {
            return false;
        }
        self.measure((whitener, whitened), selection, spare);
        let State::Watching { cancelling: before } = self.state else { return false };
        let cancelling = self.is_leakage() || self.is_widespread();
        if cancelling != before {
            self.add(windows, if cancelling { -1.0 } else { 1.0 });
        }
        self.state = match (self.fitted >= WATCH_CPIS, cancelling) {
            (false, _) => State::Watching { cancelling },
            (true, true) => State::Cancelling,
            (true, false) => {
                self.fitted = 0;
                State::Resting(windows.cpi + ROUND_CPIS)
            }
        };
        cancelling != before
    }

    /// Updates the fit, and leaves in `phases` the map from `sums` to the static returns.
    fn fit(&mut self, windows: &Windows) {
        let (pulses, tones, row) =
            (self.plan.radar.pulses, self.plan.basis.tones.len(), self.window.len());
        for (pulse, phases) in self.phases.chunks_exact_mut(tones).enumerate() {
            let number = (windows.cpi * pulses as u64 + pulse as u64) as f64;
            phases
                .iter_mut()
                .zip(&self.plan.basis.tones)
                .for_each(|(out, tone)| *out = turn(-tone * number));
        }
        if !self.plan.layout.is_cut_short(&windows.valid) || self.fitted == 0 {
            let kept = if self.fitted == 0 { 0.0 } else { self.kept };
            for (index, entry) in self.gram.iter_mut().enumerate() {
                let pulses = self.phases.chunks_exact(tones);
                let added: C64 = pulses.map(|x| x[index % tones] * x[index / tones].conj()).sum();
                *entry = *entry * kept + added;
            }
            for (index, weight) in self.weights.iter_mut().enumerate() {
                *weight = narrow(self.phases[index % pulses * tones + index / pulses]);
            }
            self.sums.iter_mut().for_each(|sum| *sum *= kept as f32);
            accumulate(
                RowsMut(&mut self.sums, row),
                &self.weights,
                pulses,
                Rows(&windows.samples, row),
                row,
            );
            self.fitted += 1;
        }
        // Tones too close to tell apart yet would amplify rounding error without a little loading.
        let loading = if tones == 1 { 0.0 } else { 1e-4 / self.fitted as f64 };
        self.factor.copy_from_slice(&self.gram);
        self.factor.iter_mut().step_by(tones + 1).for_each(|entry| *entry *= 1.0 + loading);
        let solved = self
            .solver
            .solve(matrix(&mut self.factor, tones, tones), matrix(&mut self.phases, tones, pulses));
        self.phases
            .iter_mut()
            .for_each(|phase| *phase = if solved { phase.conj() } else { C64::ZERO });
    }

    fn add(&mut self, windows: &mut Windows, sign: f64) {
        let (tones, row) = (self.plan.basis.tones.len(), self.window.len());
        self.weights
            .iter_mut()
            .zip(&self.phases)
            .for_each(|(out, phase)| *out = narrow(phase * sign));
        accumulate(
            RowsMut(&mut windows.samples, row),
            &self.weights,
            tones,
            Rows(&self.sums, row),
            row,
        );
    }

    /// Fills `statics`, and clears the `columns` that do not stand out. A burst leaves its mark in the
    /// fit too, so those are also cleared that this CPI does not bear out.
    fn measure(
        &mut self,
        (whitener, whitened): (&Whitener, &[C32]),
        selection: &TrainingSelection,
        spare: f64,
    ) {
        let (radar, layout, tones) =
            (&self.plan.radar, &self.plan.layout, self.plan.basis.tones.len());
        let (row, width, distinct) =
            (self.window.len(), layout.width, if tones == 1 { 1 } else { radar.pulses });
        self.columns.fill(0.0);
        self.confirmed.fill(0.0);
        self.weights.iter_mut().zip(&self.phases).for_each(|(out, phase)| *out = narrow(*phase));
        for (pulse, window) in whitened.chunks_exact(radar.rx * width).enumerate() {
            if pulse < distinct {
                let weights = &self.weights[pulse * tones..][..tones];
                combine(RowsMut(&mut self.window, 0), weights, tones, Rows(&self.sums, row), row);
                whitener.apply(layout, &self.window, &mut self.whitened);
                for row in self.whitened.chunks_exact(width) {
                    let share = |x: &C32| f64::from(x.norm_sqr()) / (distinct * radar.rx) as f64;
                    self.columns.iter_mut().zip(row).for_each(|(power, x)| *power += share(x));
                }
            }
            for (sum, columns) in self.confirmed.iter_mut().zip(&layout.stretches) {
                let [fit, samples] =
                    [&*self.whitened, window].map(|x| Rows(&x[columns.start..], width));
                *sum += f64::from(dot(fit, samples, radar.rx, columns.len()).re)
                    / (radar.pulses * radar.rx * columns.len()) as f64;
            }
        }
        let (memory, subtracted) =
            (radar.pulses as f64 * 2.0 / (1.0 - self.kept), self.is_cancelling());
        for (stretch, columns) in layout.stretches.iter().enumerate() {
            let powers = &mut self.columns[columns.clone()];
            let still = powers.iter().sum::<f64>() / columns.len() as f64;
            let whole =
                f64::from(selection.powers(stretch).iter().sum::<f32>()) / radar.pulses as f64;
            let (rest, confirmed) = match subtracted {
                true => (whole, self.confirmed[stretch] + still),
                false => (whole - 2.0 * self.confirmed[stretch] + still, self.confirmed[stretch]),
            };
            let least = STANDS_OUT * tones as f64 / spare.min(memory) * rest.max(still * 1e-6);
            self.statics[stretch] = if still > least { still } else { 0.0 };
            let is_clutter = still > least && confirmed > still / 2.0;
            powers
                .iter_mut()
                .filter(|power| !is_clutter || **power <= least)
                .for_each(|power| *power = 0.0);
        }
    }

    /// Leakage is centred on the transmit pulse; an echo from either end of the PRI lies to one side.
    fn is_leakage(&self) -> bool {
        let Layout { first, lead, pulse, ref heard, .. } = self.plan.layout;
        let near = || {
            (heard.start..heard.end.min(lead + 2 * pulse))
                .map(|column| (column as f64, self.columns[column]))
        };
        let centre = near().map(|(column, power)| column * power).sum::<f64>()
            / near().map(|x| x.1).sum::<f64>();
        LEAKAGE_CENTRE.contains(&((first as f64 + centre - lead as f64) / pulse as f64))
    }

    /// Whether they cover half of the ranges. Under a moving platform, that is the ground's own affair.
    fn is_widespread(&self) -> bool {
        let Layout { span, ref heard, .. } = self.plan.layout;
        let covered = self.columns[heard.clone()].iter().filter(|&&power| power > 0.0).count();
        self.plan.tiling.is_none() && covered > (heard.len() / 2).max(2 * span)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{error_db, gated, small_radar};

    fn process(config: &str) -> (bool, Windows) {
        let (plan, mut cpis) = gated(config, WATCH_CPIS);
        let (mut map, mut selection) =
            (ClutterMap::new(&plan), TrainingSelection::new(&plan.radar, &plan.layout));
        let (identity, mut out) = (Whitener::new(plan.radar.rx, 0), Buffer::new(plan.cube()));
        for windows in &mut cpis {
            map.process(windows);
            selection.whiten_and_measure(&identity, &windows.samples, &windows.valid, &mut out);
            map.review(windows, (&identity, &out), &selection);
        }
        (map.is_cancelling(), cpis.pop().unwrap())
    }

    #[test]
    fn leakage_is_cancelled_on_every_tone_and_a_reflector_or_a_burst_is_left() {
        for radar in [small_radar(), small_radar().replace("50e3", "53e3")] {
            let (quiet, leaky) =
                (process(&radar), process(&format!("{radar}[scene.hardware]\nleakage_db = 60")));
            // The fit takes 1/512 of the noise for each tone.
            assert!(leaky.0 && !quiet.0 && error_db(&leaky.1.samples, &quiet.1.samples) < -22.0);
            assert!(!process(&format!("{radar}[[scene.targets]]\nrange_m = 4000\nsnr_db = 40")).0);
            assert!(!process(&format!("{radar}[[scene.jammers]]\nangle_deg = 9\njnr_db = 45\nstart_s = 0.01\nstop_s = 0.011")).0);
        }
    }
}
