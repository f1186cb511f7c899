//! Removes each channel's DC offset.
//!
//! The offset is the mean of the samples, with each stretch of range weighted by the inverse of its
//! power, so that leakage and strong echoes do not count. All channels share those weights. The
//! error that a jammer leaves in the mean then comes from the jammer's direction, and is nulled
//! with it. The correction changes only when it is shown to be wrong: the later stages can remove
//! a constant error, but not one that wanders.

use crate::dsp::mixer::consensus::Consensus;
use crate::dsp::mixer::tone::Tone;
use crate::dsp::plan::Plan;
use crate::dsp::windows::Windows;
use crate::numeric::buffer::Buffer;
use crate::numeric::kernels::{Rows, RowsMut, accumulate, combine, dots, energies};
use crate::numeric::math::{C32, C64, narrow, widen};

/// A large offset hides weaker echoes from the weights, so it is measured again once it is gone.
const MAX_ROUNDS: usize = 3;
/// Rows that are measured together: as many as the prefetcher can follow.
const GROUP_ROWS: usize = 8;

pub(super) struct Offset {
    tone: Tone,
    /// The correction, and how much of it has been subtracted from this CPI.
    offsets: Vec<C64>,
    subtracted: Vec<C64>,
    running: Consensus,
    latest: Consensus,
    kept: f64,
    weights: Vec<C32>,
    /// Each channel's mean over the pulses.
    means: Buffer,
    /// For each stretch, over all pulses and channels.
    energies: Vec<f32>,
}

impl Offset {
    /// None if the radio is tuned so far from the band that the mixer's filter stops its offset.
    pub fn new(plan: &Plan) -> Option<Self> {
        let (radar, layout) = (&plan.radar, &plan.layout);
        (radar.tuning_offset_hz().abs() < layout.filters.stop_hz).then(|| Self {
            tone: Tone::new(plan),
            offsets: vec![C64::ZERO; radar.rx],
            subtracted: vec![C64::ZERO; radar.rx],
            running: Consensus::new(radar.rx, layout.stretches.len()),
            latest: Consensus::new(radar.rx, layout.stretches.len()),
            kept: (-1.0 / plan.settings.adapt.memory_cpis(radar)).exp(),
            weights: vec![C32::ZERO; radar.rx.max(radar.pulses)],
            means: Buffer::new(radar.rx * layout.stride()),
            energies: vec![0.0; layout.stretches.len()],
        })
    }

    pub fn process(&mut self, plan: &Plan, windows: &mut Windows) {
        self.subtracted.fill(C64::ZERO);
        self.subtract(plan, windows);
        for _ in 0..MAX_ROUNDS {
            self.measure(plan, windows);
            let jumped = self.latest.contradicts(&self.offsets);
            self.running.forget(if jumped { 0.0 } else { self.kept });
            self.running.merge(&self.latest);
            if self.running.contradicts(&self.offsets) {
                (0..self.offsets.len())
                    .for_each(|at| self.offsets[at] = self.running.estimate(at).0);
                self.subtract(plan, windows);
            }
            if !jumped {
                return;
            }
        }
    }

    fn measure(&mut self, plan: &Plan, windows: &Windows) {
        let (layout, channels, pulses) = (&plan.layout, plan.radar.rx, plan.radar.pulses);
        let (stride, rows) = (layout.stride(), channels * pulses);
        let weights = &mut self.weights[..pulses];
        (0..pulses).for_each(|pulse| {
            weights[pulse] = self.tone.at(windows.cpi, pulse).conj() / pulses as f32
        });
        self.energies.fill(0.0);
        let size = channels * stride;
        let groups = windows.samples.chunks(GROUP_ROWS * size).zip(weights.chunks(GROUP_ROWS));
        for (index, (pulses, weights)) in groups.enumerate() {
            let sum = if index == 0 { combine } else { accumulate };
            sum(RowsMut(&mut self.means, 0), weights, weights.len(), Rows(pulses, size), size);
            for group in pulses.chunks(GROUP_ROWS * stride) {
                let (samples, rows) =
                    (Rows(&group[layout.history..], stride), group.len() / stride);
                energies(samples, rows, &layout.stretches, |at, energy| {
                    self.energies[at] += energy
                });
            }
        }
        self.latest.forget(0.0);
        for (stretch, columns) in layout.stretches.iter().enumerate() {
            // Nothing was received before the first pulse, or after the end.
            if windows.cpi == 0 && columns.start < 2 * layout.lead
                || columns.end > windows.valid[pulses - 1]
            {
                continue;
            }
            let (at, len) = (layout.history + columns.start, columns.len());
            let power = f64::from(self.energies[stretch]) / (rows * len) as f64;
            let (sums, means) = (&mut self.weights[..channels], Rows(&self.means[at..], 0));
            dots(sums, (means, stride), Rows(&self.tone.columns[at..], 0), 1, len);
            for (channel, sum) in sums.iter().enumerate() {
                let mean = widen(sum.conj()) / len as f64;
                // Samples that are all zero are as sure as any can be.
                self.latest.add(
                    channel,
                    stretch,
                    self.subtracted[channel] + mean,
                    (pulses * len) as f64 / power.max(1e-40),
                );
            }
        }
    }

    /// Brings the samples into line with `offsets`.
    fn subtract(&mut self, plan: &Plan, windows: &mut Windows) {
        let (layout, channels, stride) = (&plan.layout, plan.radar.rx, plan.layout.stride());
        for pulse in (0..plan.radar.pulses).filter(|_| self.offsets != self.subtracted) {
            let start = match layout.heard.start {
                0 if windows.cpi == 0 && pulse == 0 => layout.before().saturating_sub(layout.first),
                0 => 0,
                start => layout.history + start,
            };
            let len =
                (layout.history + layout.heard.end.min(windows.valid[pulse])).saturating_sub(start);
            let (phase, steps) =
                (self.tone.at(windows.cpi, pulse), self.subtracted.iter().zip(&self.offsets));
            self.weights
                .iter_mut()
                .zip(steps)
                .for_each(|(out, (old, new))| *out = narrow(old - new) * phase);
            let out = RowsMut(&mut windows.samples[pulse * channels * stride + start..], stride);
            accumulate(
                out,
                &self.weights[..channels],
                1,
                Rows(&self.tone.columns[start..], 0),
                len,
            );
        }
        self.subtracted.copy_from_slice(&self.offsets);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{error_db, gated, small_radar};

    #[test]
    fn the_offset_goes_at_any_tuning_and_strong_echoes_stay() {
        let echo = "[[scene.targets]]\nrange_m = 3000\nsnr_db = 30\n";
        for tuning in ["", "[sampling]\nrate_hz = 4e6\ntuned_hz = 10.000137e9\n"] {
            let config = format!("{}{tuning}{echo}", small_radar());
            let (plan, mut clean) = gated(&config, 2);
            let (mut offset, mut faulty) = (
                Offset::new(&plan).unwrap(),
                gated(&format!("{config}[scene.hardware]\ndc_db = 30"), 2).1,
            );
            faulty.iter_mut().for_each(|cpi| offset.process(&plan, cpi));
            // 6000 samples leave 38 dB less than the noise, and the echo adds 8 dB to that.
            assert!(error_db(&faulty[1].samples, &clean[1].samples) < -36.0);

            let before = clean[1].samples.to_vec();
            Offset::new(&plan).unwrap().process(&plan, &mut clean[1]);
            assert_eq!(*clean[1].samples, before, "without an offset nothing changes");
        }
    }
}
