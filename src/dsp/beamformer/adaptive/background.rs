//! Cancels what never moves: the transmitter's leakage and the clutter round a fixed radar.
//!
//! A static return is one tone in slow time for each element, at m·ε turns a pulse. Their
//! amplitudes in every channel and gate are fitted by least squares over many CPIs, so the notch
//! is far narrower than a Doppler bin.

use crate::dsp::Plan;
use crate::dsp::beamformer::adaptive::covariance::{Covariances, Inverter, loading_floor};
use crate::dsp::beamformer::adaptive::inverse_covariance::Tiling;
use crate::dsp::cpi::Cpi;
use crate::dsp::layout::Layout;
use crate::dsp::settings::StaticClutter;
use crate::numeric::kernels::{Buffer, Rows, RowsMut, accumulate, combine};
use crate::numeric::linalg::{Solver, matrix};
use crate::numeric::math::{C32, C64, narrow, turn, wrap};

/// The fit's memory, in units of the covariance's.
const MEMORY: f64 = 4.0;
/// In `auto`, this many CPIs in every `ROUND_CPIS` are watched until something static shows.
const WATCH_CPIS: u64 = 16;
const ROUND_CPIS: u64 = 1024;
/// A stretch of range is static if the fit holds this many times what noise would leave in it.
const STANDS_OUT: f64 = 8.0;

/// Where the centre of the leakage may lie, in pulse lengths from the leading edge.
const LEAKAGE_CENTRE: std::ops::Range<f64> = 0.3..0.85;

pub(crate) struct Background {
    mode: StaticClutter,
    cancelling: bool,
    /// CPIs seen, and CPIs in the fit.
    seen: u64,
    fitted: u64,
    kept: f64,
    tones: Vec<f64>,
    pulses: usize,
    /// Channels × columns.
    row: usize,
    width: usize,
    /// The samples' correlation with each tone, and the tones' with each other.
    sums: Buffer,
    gram: Vec<C64>,
    /// Tones × pulses, conjugated, for this CPI.
    phases: Vec<C64>,
    factor: Vec<C64>,
    weights: Vec<C32>,
    solver: Solver,
    stretches: Covariances,
    inverter: Inverter,
    layout: Layout,
}

impl Background {
    pub fn new(plan: &Plan) -> Self {
        let (radar, layout, adapt) = (&plan.radar, &plan.layout, &plan.settings.adapt);
        let tone = |element: usize| radar.pulse_step() * element as f64;
        let distinct = (1..radar.tx).find(|&m| wrap(tone(m)).abs() < 1e-9).unwrap_or(radar.tx);
        let mode = adapt.static_clutter;
        let row = radar.rx * layout.width;
        Self {
            mode,
            cancelling: mode == StaticClutter::Cancel,
            seen: 0,
            fitted: 0,
            kept: (-1.0 / (MEMORY * adapt.memory_cpis(radar)).max(4.0)).exp(),
            tones: (0..distinct).map(tone).collect(),
            pulses: radar.pulses,
            row,
            width: layout.width,
            sums: Buffer::new(distinct * row),
            gram: vec![C64::ZERO; distinct * distinct],
            phases: vec![C64::ZERO; distinct * radar.pulses],
            factor: vec![C64::ZERO; distinct * distinct],
            weights: vec![C32::ZERO; distinct * radar.pulses],
            solver: Solver::new(distinct),
            stretches: Covariances::new(&Tiling::stretches(radar, layout)),
            inverter: Inverter::new(radar.rx),
            layout: layout.clone(),
        }
    }

    /// Subtracts the static returns from the samples if that is called for, and says if it did.
    /// Uses the CPI's weighted windows as scratch.
    pub fn process(&mut self, cpi: &mut Cpi, power: f64) -> bool {
        let (round, place) = (self.seen / ROUND_CPIS, self.seen % ROUND_CPIS);
        self.seen += 1;
        // Once a whole watch has ended on cancelling, that stands.
        if self.cancelling && place == WATCH_CPIS {
            self.mode = StaticClutter::Cancel;
        }
        let watching = self.mode == StaticClutter::Auto && place < WATCH_CPIS;
        if !watching && !self.cancelling {
            self.fitted = 0;
            return false;
        }
        self.fit(cpi);
        let due =
            if round == 0 { self.fitted.is_power_of_two() } else { self.fitted == WATCH_CPIS };
        if watching && due && self.fitted * self.pulses as u64 > self.tones.len() as u64 {
            self.cancelling = self.finds_clutter(cpi, power);
        }
        if self.cancelling {
            self.subtract(&mut cpi.samples);
            cpi.trim(self.width);
        }
        self.cancelling
    }

    /// Updates the fit, and leaves in `weights` the map from `sums` to minus the static returns.
    fn fit(&mut self, cpi: &Cpi) {
        let tones = self.tones.len();
        for (pulse, phases) in self.phases.chunks_exact_mut(tones).enumerate() {
            let number = (cpi.index * self.pulses as u64 + pulse as u64) as f64;
            phases.iter_mut().zip(&self.tones).for_each(|(out, tone)| *out = turn(-tone * number));
        }
        if !cpi.is_cut_short(self.width) {
            let kept = if self.fitted == 0 { 0.0 } else { self.kept };
            for (index, entry) in self.gram.iter_mut().enumerate() {
                let pulses = self.phases.chunks_exact(tones);
                let added: C64 = pulses.map(|x| x[index % tones] * x[index / tones].conj()).sum();
                *entry = *entry * kept + added;
            }
            for (index, weight) in self.weights.iter_mut().enumerate() {
                *weight = narrow(self.phases[index % self.pulses * tones + index / self.pulses]);
            }
            self.sums.iter_mut().for_each(|sum| *sum *= kept as f32);
            let (out, input) = (RowsMut(&mut self.sums, self.row), Rows(&cpi.samples, self.row));
            accumulate(out, &self.weights, self.pulses, input, self.row);
            self.fitted += 1;
        }
        // Tones too close to tell apart yet would amplify rounding error without a little loading.
        let loading = if tones == 1 { 0.0 } else { 1e-4 / self.fitted.max(1) as f64 };
        self.factor.copy_from_slice(&self.gram);
        self.factor.iter_mut().step_by(tones + 1).for_each(|entry| *entry *= 1.0 + loading);
        let (gram, sides) =
            (matrix(&mut self.factor, tones, tones), matrix(&mut self.phases, tones, self.pulses));
        let solved = self.fitted > 0 && self.solver.solve(gram, sides);
        for (weight, phase) in self.weights.iter_mut().zip(&self.phases) {
            *weight = if solved { -narrow(phase.conj()) } else { C32::ZERO };
        }
    }

    fn subtract(&self, samples: &mut [C32]) {
        let (out, sums) = (RowsMut(samples, self.row), Rows(&self.sums, self.row));
        accumulate(out, &self.weights, self.tones.len(), sums, self.row);
    }

    /// Whether the fit stands out during the transmit pulse, or over half of the ranges. It is
    /// judged against the covariance of the rest, so that a jammer does not hide it.
    fn finds_clutter(&mut self, cpi: &mut Cpi, power: f64) -> bool {
        let count = self.stretches.tiling.segments.len();
        cpi.weighted.copy_from_slice(&cpi.samples);
        self.subtract(&mut cpi.weighted);
        self.stretches.forget(0.0);
        self.stretches.add(&cpi.weighted, &cpi.valid);
        self.stretches.pool(0..count, &mut self.inverter.covariance);
        self.inverter.invert(&self.stretches.tiling, loading_floor(power), 0);

        let (out, sums) = (RowsMut(&mut cpi.weighted, self.row), Rows(&self.sums, self.row));
        combine(out, &self.weights, self.tones.len(), sums, self.row);
        self.stretches.forget(0.0);
        self.stretches.add(&cpi.weighted, &cpi.valid);
        let Tiling { channels, segments, .. } = &self.stretches.tiling;
        let spare = (self.fitted * self.pulses as u64) as f64 - self.tones.len() as f64;
        let least = STANDS_OUT * (channels * self.tones.len()) as f64 / spare;
        let power = |index: usize| self.stretches.whitened_power(index, &self.inverter.inverse);
        let covered: usize = (0..count)
            .filter(|&index| power(index) > least)
            .map(|index| segments[index].len())
            .sum();

        // Leakage is centred on the transmit pulse; an echo from either end of the PRI lies to one side.
        let Layout { lead, pulse, span, ref heard, .. } = self.layout;
        let near = (0..count)
            .filter(|&index| segments[index].start < lead + 2 * pulse && power(index) > least);
        let middle = |index: usize| (segments[index].start + segments[index].end) as f64 / 2.0;
        let centre = near.clone().map(|index| power(index) * middle(index)).sum::<f64>()
            / near.map(power).sum::<f64>();
        LEAKAGE_CENTRE.contains(&((centre - lead as f64) / pulse as f64))
            || covered > (heard.len() / 2).max(2 * span)
    }
}
