//! Removes the image that an imbalance between I and Q leaves in each channel.
//!
//! An imbalance turns x into `x + α·conj(x)`. Noise and jammers are circular, so the mean of the
//! square gives `α = E[x²] / 2E[|x|²]` (Anttila, Valkama and Renfors, "Circularity-based I/Q
//! imbalance compensation in wideband direct-conversion receivers"). Echoes are not circular, so
//! loud stretches of range count for little. Nor is a transient, which shows in that α does not last.

use rustfft::FftPlanner;

use crate::dsp::mixer::consensus::Consensus;
use crate::dsp::mixer::tone::Tone;
use crate::dsp::plan::Plan;
use crate::dsp::windows::Windows;
use crate::numeric::buffer::Buffer;
use crate::numeric::elementwise::{conj_multiply, conj_multiply_add};
use crate::numeric::kernels::{Rows, RowsMut, combine, dot};
use crate::numeric::math::{C32, C64, narrow, widen, wrap};
use crate::numeric::statistics::quantile;
use crate::radar::Radar;

/// Every CPI is measured until there are this many samples, which give α to −60 dB. From then on
/// one CPI in `INTERVAL` is, and the sums are kept to `MEMORY` times as many.
const ENOUGH: f64 = 5e5;
const INTERVAL: u64 = 32;
const MEMORY: f64 = 16.0;
/// A larger α is no imbalance, but a signal that is real.
const LARGEST: f64 = 0.25;

/// Whether most of the samples' energy has one phase or its opposite.
fn lies_on_a_line(samples: &[C32]) -> bool {
    let square: C32 = samples.iter().map(|x| x * x).sum();
    2.0 * square.norm() >= samples.iter().map(C32::norm_sqr).sum()
}

/// The share of an echo that its mirror image puts into the band of real samples. A pulse's edges
/// spread its spectrum, so a short one's image reaches far.
pub(super) fn mirrored_share(radar: &Radar) -> f64 {
    if !radar.is_mirrored {
        return 0.0;
    }
    let (offset_hz, rate_hz) = (radar.tuning_offset_hz(), radar.sample_rate_hz);
    let mut spectrum = radar.book().pulse_at(offset_hz);
    spectrum.resize((4 * spectrum.len()).next_power_of_two(), C64::ZERO);
    let len = spectrum.len();
    FftPlanner::new().plan_fft_forward(len).process(&mut spectrum);
    let half = (radar.band_hz() / 2.0 + radar.pulse_s.recip()) / rate_hz;
    let is_mirrored =
        |bin: &usize| wrap(*bin as f64 / len as f64 + offset_hz / rate_hz).abs() < half;
    let power = |bin: usize| spectrum[bin].norm_sqr();
    (0..len).filter(is_mirrored).map(power).sum::<f64>() / (0..len).map(power).sum::<f64>()
}

pub(super) struct Image {
    tone: Tone,
    /// The square of the tone along a window, and that times a phase: `α·mirror·conj(x)` is the image of x.
    mirror: Buffer,
    turned: Buffer,
    /// One channel's images for an α of 1, a row for each pulse.
    images: Buffer,
    /// Over the CPIs that agree, and of the last alone.
    consensus: Consensus,
    latest: Consensus,
    /// One channel's power in each stretch, and the same sorted.
    powers: Vec<f32>,
    sorted: Vec<f32>,
    samples: f64,
    alphas: Vec<C64>,
    zeros: Vec<C64>,
    /// The mean square error of `alphas`.
    pub doubt: f64,
    has_real_pulse: bool,
}

impl Image {
    /// None if the radio is tuned so far from the middle of the band that much of the image comes
    /// from outside it.
    pub fn new(plan: &Plan) -> Option<Self> {
        let (radar, layout, tone) = (&plan.radar, &plan.layout, Tone::new(plan));
        let mut mirror = Buffer::new(layout.stride());
        mirror.iter_mut().zip(&*tone.columns).for_each(|(out, x)| *out = x * x);
        let mut pulses = Buffer::new(2 * radar.tx * layout.span);
        plan.pulses.delayed(0.0, &mut pulses);
        (4.0 * radar.tuning_offset_hz().abs() < layout.filters.stop_hz).then(|| Self {
            tone,
            mirror,
            turned: Buffer::new(layout.stride()),
            images: Buffer::new(radar.pulses * layout.stride()),
            consensus: Consensus::new(radar.rx, layout.stretches.len()),
            latest: Consensus::new(radar.rx, layout.stretches.len()),
            powers: Vec::with_capacity(layout.stretches.len()),
            sorted: Vec::with_capacity(layout.stretches.len()),
            samples: 0.0,
            alphas: vec![C64::ZERO; radar.rx],
            zeros: vec![C64::ZERO; radar.rx],
            doubt: 0.0,
            has_real_pulse: lies_on_a_line(&pulses[..layout.span]),
        })
    }

    /// Whether the samples and the pulse are both real, so that a matched filter's noise has one
    /// degree of freedom and not two. Echoes of a real pulse look real too, so every range must.
    /// Doppler filters and beams turn the phase, so only a lone pulse on one channel stays real.
    pub fn is_real(&self, plan: &Plan, windows: &Windows) -> bool {
        let row = &windows.samples[plan.layout.history..];
        self.has_real_pulse
            && plan.radar.pulses * plan.radar.rx == 1
            && plan.layout.stretches.iter().all(|columns| lies_on_a_line(&row[columns.clone()]))
    }

    /// Corrects the samples, and says whether the correction has changed.
    pub fn process(&mut self, plan: &Plan, windows: &mut Windows) -> bool {
        let due = self.samples < ENOUGH || windows.cpi.is_multiple_of(INTERVAL);
        let changed = due && !plan.layout.is_cut_short(&windows.valid) && {
            self.measure(plan, windows);
            self.revise((plan.radar.pulses * plan.layout.heard.len()) as f64)
        };
        for (index, row) in windows.samples.chunks_exact_mut(plan.layout.stride()).enumerate() {
            let (pulse, alpha) = (index / plan.radar.rx, self.alphas[index % plan.radar.rx]);
            if alpha != C64::ZERO {
                self.turn(-narrow(alpha) * self.tone.at(windows.cpi, pulse).powi(2));
                self.images[..row.len()].copy_from_slice(row);
                conj_multiply_add(row, &self.images, &self.turned);
            }
        }
        changed
    }

    fn turn(&mut self, phase: C32) {
        combine(
            RowsMut(&mut self.turned, 0),
            &[phase],
            1,
            Rows(&self.mirror, 0),
            self.mirror.len(),
        );
    }

    fn measure(&mut self, plan: &Plan, windows: &Windows) {
        let (layout, channels, pulses) = (&plan.layout, plan.radar.rx, plan.radar.pulses);
        let stride = layout.stride();
        self.latest.forget(0.0);
        for channel in 0..channels {
            for (pulse, row) in
                windows.samples.chunks_exact(stride).skip(channel).step_by(channels).enumerate()
            {
                self.turn(self.tone.at(windows.cpi, pulse).powi(2));
                conj_multiply(&mut self.images[pulse * stride..][..stride], row, &self.turned);
            }
            let rows = |first: usize| {
                Rows(
                    &windows.samples[channel * stride + layout.history + first..],
                    channels * stride,
                )
            };
            let power = |columns: &std::ops::Range<usize>| {
                dot(rows(columns.start), rows(columns.start), pulses, columns.len()).re
            };
            self.powers.clear();
            self.powers.extend(layout.stretches.iter().map(power));
            self.sorted.clone_from(&self.powers);
            let usual = quantile(&mut self.sorted, 0.5);
            for (stretch, (columns, &power)) in
                layout.stretches.iter().zip(&self.powers).enumerate()
            {
                let images = Rows(&self.images[layout.history + columns.start..], stride);
                let alpha = widen(dot(images, rows(columns.start), pulses, columns.len()))
                    / f64::from(2.0 * power);
                // From n samples of circular noise, α has a variance of 1/2n.
                let weight =
                    (2 * pulses * columns.len()) as f64 * f64::from(usual / power).min(1.0);
                self.latest.add(channel, stretch, alpha, weight);
            }
        }
    }

    /// Takes in the latest measurement, of so many samples.
    fn revise(&mut self, added: f64) -> bool {
        let channels = self.alphas.len();
        let has_jumped = self.samples > 0.0 && self.latest.contradicts_all(&self.consensus);
        let kept =
            if has_jumped { 0.0 } else { (MEMORY * ENOUGH / (self.samples + added)).min(1.0) };
        self.samples = (kept * (self.samples + added)).max(added);
        self.consensus.forget(kept);
        self.consensus.merge(&self.latest);
        let estimates = || (0..channels).map(|channel| self.consensus.estimate(channel));
        if estimates().any(|(alpha, _)| alpha.norm() > LARGEST) {
            return false;
        }
        // What has just jumped is not believed until it lasts, unless it says that there is no image.
        let is_none = !self.consensus.contradicts(&self.zeros);
        let changed = self.consensus.contradicts(&self.alphas) && (is_none || !has_jumped);
        self.doubt = 0.0;
        for (alpha, (mean, variance)) in
            self.alphas.iter_mut().zip(estimates()).filter(|x| x.1.1.is_finite())
        {
            if changed {
                *alpha = if is_none { C64::ZERO } else { mean };
            }
            self.doubt += ((mean - *alpha).norm_sqr() + variance) / channels as f64;
        }
        changed
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{error_db, gated, small_radar};

    fn corrected(config: &str) -> (Vec<C32>, Vec<C32>) {
        let (plan, mut cpis) = gated(config, 40);
        let (mut image, before) = (Image::new(&plan).unwrap(), cpis[39].samples.to_vec());
        cpis.iter_mut().for_each(|windows| _ = image.process(&plan, windows));
        (before, cpis[39].samples.to_vec())
    }

    #[test]
    fn an_image_is_lowered_to_what_the_samples_can_tell() {
        for tuning in ["", "[sampling]\nrate_hz = 4e6\ntuned_hz = 10.000062e9\n"] {
            let config = format!(
                "{}{tuning}[[scene.jammers]]\nangle_deg = 30\njnr_db = 40\nbandwidth_hz = 1e6\n",
                small_radar()
            );
            let (before, after) = corrected(&format!("{config}[scene.hardware]\nimage_db = -25"));
            let clean = corrected(&config).0;
            assert!((error_db(&before, &clean) + 25.0).abs() < 0.5);
            // Half of 250,000 samples are independent, which gives −54 dB; it may be 11 dB out before it is revised.
            assert!(error_db(&after, &clean) < -43.0, "{}", error_db(&after, &clean));
        }
    }

    #[test]
    fn an_offset_that_dies_away_leaves_no_correction_behind() {
        for (level, samples) in [(1000.0, 500.0), (300.0, 6000.0), (30.0, 200.0)] {
            let (plan, mut cpis) = gated(&small_radar(), 16);
            let (mut image, stride) = (Image::new(&plan).unwrap(), plan.layout.stride());
            let noise = cpis[0].samples.iter().map(|x| x.norm()).sum::<f32>()
                / cpis[0].samples.len() as f32;
            for windows in &mut cpis {
                for (index, x) in windows.samples.iter_mut().enumerate() {
                    let pulse =
                        windows.cpi as usize * plan.radar.pulses + index / stride / plan.radar.rx;
                    let time = (pulse * plan.layout.gates + index % stride) as f32;
                    *x += image.tone.at(windows.cpi, pulse % plan.radar.pulses)
                        * noise
                        * level
                        * (-time / samples).exp();
                }
                image.process(&plan, windows);
            }
            assert_eq!(image.alphas, [C64::ZERO; 2], "{level}, {samples}");
        }
    }

    #[test]
    fn leakage_and_clutter_are_not_taken_for_an_image() {
        for tables in
            ["[scene.hardware]\nleakage_db = 70", "[scene.ground]\nambiguities = 0\npatches = 8"]
        {
            let (before, after) = corrected(&format!("{}{tables}", small_radar()));
            assert_eq!(before, after);
        }
    }
}
