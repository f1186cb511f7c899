//! Finds the returns at rest in a few pulses of raw samples.
//!
//! The pulses are added up with the phases that the transmitter gave them, which keeps what is at
//! rest and weakens what moves. The sum is then matched, over a whole PRI, to the waveform that
//! one return was seen to have. That waveform is any mix of the element pulses on each channel, so
//! nothing here needs a calibration.

use std::ops::Range;
use std::sync::Arc;

use faer::Mat;
use rustfft::{Fft, FftPlanner};

use crate::backend::backlog::Backlog;
use crate::numeric::elementwise::conj_multiply_add;
use crate::numeric::kernels::{Rows, RowsMut, accumulate};
use crate::numeric::linalg::Solver;
use crate::numeric::math::{C32, C64, LowPass, Polyphase, narrow, turn, widen};
use crate::numeric::statistics::quantile;
use crate::radar::basis::inner;
use crate::radar::{Radar, Zero};

/// The most samples in the sums, over all channels. A longer PRI is watched only from its start.
const MOST_SAMPLES: usize = 1 << 22;
/// Added to the element pulses' Gram matrix, as a share of its diagonal, since they may be alike.
const LOADING: f64 = 0.01;
/// Lags from which the noise is judged.
const NOISE_LAGS: usize = 128;

/// A return's waveform.
pub(super) struct Signature {
    /// Elements × channels: each element pulse's gain in each channel.
    gains: Mat<C64>,
    /// Laid out like the sums' spectra.
    spectra: Vec<C32>,
}

/// A peak of the match. The amplitude is 1 for the return that the signature was fitted to.
#[derive(Debug, Clone, Copy)]
pub(super) struct Peak {
    /// In samples from the start of a PRI.
    pub delay: f64,
    pub amplitude: C64,
}

pub(super) struct Correlator {
    radar: Radar,
    /// Samples in a range cell.
    pub cell: f64,
    /// The delays that are searched, from 0, and the lags that are kept on either side of them.
    pub delays: usize,
    margin: usize,
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
    scratch: Vec<C32>,
    interpolator: Polyphase,
    /// The element pulses, their spectra and their inner products.
    pulses: Vec<Vec<C64>>,
    pulse_spectra: Vec<Vec<C32>>,
    overlaps: Mat<C64>,

    /// Sums × frames × channels. There is one sum for each element if Δf·T is fractional, else one.
    sums: Vec<C32>,
    phasors: Vec<C32>,
    /// Sums × channels × bins.
    spectra: Vec<C32>,
    /// The Gram matrix of the element pulses over the pulses that were added.
    gram: Mat<C64>,
    /// How much later the windows start than their PRIs, on average, through rounding.
    rounding: f64,
    /// The latest match, at each lag.
    line: Vec<C32>,
}

impl Correlator {
    pub fn new(radar: &Radar) -> Self {
        let interpolator = Polyphase::new(LowPass::interpolator());
        let cell = radar.sample_rate_hz / radar.bandwidth_hz;
        let sums = if radar.book().is_steady() { 1 } else { radar.tx };
        let delays = (radar.pri_samples().ceil() as usize).min(MOST_SAMPLES / (sums * radar.rx));
        let margin = (2.0 * cell).min(delays as f64) as usize + interpolator.len() / 2 + 2;
        let frames = delays + 2 * margin + radar.pulse_samples();
        let bins = (4..=8).map(|eighths| frames.next_power_of_two() * eighths / 8);
        let bins = bins.filter(|&bins| bins >= frames).min().unwrap_or(frames);
        let mut planner = FftPlanner::new();
        let (forward, inverse) = (planner.plan_fft_forward(bins), planner.plan_fft_inverse(bins));

        let pulses: Vec<Vec<C64>> = radar.book().shapes(Zero::Tuned).collect();
        let spectrum = |pulse: &Vec<C64>| {
            let mut padded: Vec<C32> = pulse.iter().map(|x| narrow(x / bins as f64)).collect();
            padded.resize(bins, C32::ZERO);
            forward.process(&mut padded);
            padded
        };
        Self {
            radar: radar.clone(),
            cell,
            delays,
            margin,
            interpolator,
            pulse_spectra: pulses.iter().map(spectrum).collect(),
            overlaps: Mat::from_fn(radar.tx, radar.tx, |a, b| inner(&pulses[a], &pulses[b])),
            pulses,
            sums: vec![C32::ZERO; sums * frames * radar.rx],
            phasors: vec![C32::ZERO; sums],
            spectra: vec![C32::ZERO; sums * radar.rx * bins],
            gram: Mat::zeros(radar.tx, radar.tx),
            rounding: 0.0,
            line: vec![C32::ZERO; bins],
            scratch: vec![
                C32::ZERO;
                forward.get_inplace_scratch_len().max(inverse.get_inplace_scratch_len())
            ],
            forward,
            inverse,
        }
    }

    fn window_frames(&self) -> usize {
        self.delays + 2 * self.margin + self.radar.pulse_samples()
    }

    /// The first pulse whose window starts at or after this frame.
    pub fn pulse_from(&self, frame: u64) -> u64 {
        self.radar.schedule().pulse_from((frame + self.margin as u64) as f64)
    }

    /// The frames that are read for a pulse, which must be [`pulse_from`](Self::pulse_from) 0 or later.
    pub fn window(&self, pulse: u64) -> Range<u64> {
        let start = self.radar.schedule().pulse_start(pulse).round() as u64 - self.margin as u64;
        start..start + self.window_frames() as u64
    }

    /// Adds up these pulses. What follows is about them.
    pub fn add_up(&mut self, held: &Backlog, pulses: Range<u64>) {
        let (radar, len) = (&self.radar, self.window_frames() * self.radar.rx);
        let (book, tuning) = (radar.book(), radar.tuning_offset_hz() / radar.sample_rate_hz);
        self.sums.fill(C32::ZERO);
        self.rounding = 0.0;
        for pulse in pulses.clone() {
            let start = radar.schedule().pulse_start(pulse);
            let rounding = start.round() - start;
            let phase =
                turn(-book.oscillator(pulse as f64, Zero::Tuned)) * turn(-tuning * rounding);
            for (phasor, code) in self.phasors.iter_mut().zip(book.code(pulse as f64)) {
                *phasor = narrow(phase * code.conj());
            }
            let window = Rows(held.get(self.window(pulse)), len);
            accumulate(RowsMut(&mut self.sums, len), &self.phasors, 1, window, len);
            self.rounding += rounding / (pulses.end - pulses.start) as f64;
        }
        for apart in 0..radar.tx {
            let phases: C64 = pulses.clone().map(|k| turn(book.tone(apart) * k as f64)).sum();
            for m in 0..radar.tx - apart {
                self.gram[(m, m + apart)] = self.overlaps[(m, m + apart)] * phases;
                self.gram[(m + apart, m)] = self.gram[(m, m + apart)].conj();
            }
        }
        for (row, spectrum) in self.spectra.chunks_exact_mut(self.line.len()).enumerate() {
            let (sum, channel) = (row / radar.rx, row % radar.rx);
            let frames = self.sums[sum * len..][..len].chunks_exact(radar.rx);
            let (head, tail) = spectrum.split_at_mut(frames.len());
            head.iter_mut().zip(frames).for_each(|(out, frame)| *out = frame[channel]);
            tail.fill(C32::ZERO);
            self.forward.process_with_scratch(spectrum, &mut self.scratch);
        }
    }

    /// The lags of the delays within `reach` of `delay`, as far as they can be interpolated.
    fn lags_near(&self, delay: f64, reach: f64) -> Range<usize> {
        let edge = self.interpolator.len() / 2 + 1;
        let lag = |delay: f64| {
            ((delay + self.margin as f64) as usize)
                .clamp(edge, self.delays + 2 * self.margin - edge)
        };
        lag(delay - reach + 0.5)..lag(delay + reach + 0.5) + 1
    }

    /// The signature of the strongest return, and its delay to a sample. With `near`, of the
    /// strongest within half a cell of that delay.
    pub fn fit(&mut self, near: Option<f64>) -> (Signature, f64) {
        let (tx, rx, bins) = (self.radar.tx, self.radar.rx, self.line.len());
        let sums = self.phasors.len();
        let mut power = vec![0.0; bins];
        for (m, n) in (0..tx * rx).map(|path| (path / rx, path % rx)) {
            self.line.fill(C32::ZERO);
            let spectrum = &self.spectra[(m % sums * rx + n) * bins..][..bins];
            conj_multiply_add(&mut self.line, &self.pulse_spectra[m], spectrum);
            self.inverse.process_with_scratch(&mut self.line, &mut self.scratch);
            power.iter_mut().zip(&self.line).for_each(|(power, x)| *power += x.norm_sqr());
        }
        let all = self.margin..self.margin + self.delays;
        let lags = near.map_or(all, |delay| self.lags_near(delay, self.cell / 2.0));
        let lag = lags.max_by(|&a, &b| power[a].total_cmp(&power[b])).unwrap_or(self.margin);

        let matched = |m: usize, n: usize| {
            let start = (m % sums * self.window_frames() + lag) * rx + n;
            let received = self.sums[start..].iter().step_by(rx);
            self.pulses[m].iter().zip(received).map(|(s, &x)| s.conj() * widen(x)).sum::<C64>()
        };
        let (mut gains, mut gram) = (Mat::from_fn(tx, rx, matched), self.gram.clone());
        (0..tx).for_each(|m| gram[(m, m)] *= 1.0 + LOADING);
        Solver::new(tx).solve(gram.as_mut(), gains.as_mut());
        (self.signature(gains), lag as f64 - self.margin as f64)
    }

    fn signature(&self, gains: Mat<C64>) -> Signature {
        let (rx, bins) = (self.radar.rx, self.line.len());
        let mut spectra = vec![C32::ZERO; self.spectra.len()];
        for (m, n) in (0..self.radar.tx * rx).map(|path| (path / rx, path % rx)) {
            let out = &mut spectra[(m % self.phasors.len() * rx + n) * bins..];
            let pulse = Rows(&self.pulse_spectra[m], bins);
            accumulate(RowsMut(out, bins), &[narrow(gains[(m, n)])], 1, pulse, bins);
        }
        Signature { gains, spectra }
    }

    /// What a signature becomes when its return is so many whole PRIs later.
    pub fn later(&self, signature: &Signature, pris: i64) -> Signature {
        let code: Vec<C64> = self.radar.book().code(-pris as f64).collect();
        let gain = |m: usize, n: usize| signature.gains[(m, n)] * code[m];
        self.signature(Mat::from_fn(self.radar.tx, self.radar.rx, gain))
    }

    /// Matches the sums to a signature. What follows is about that match.
    pub fn correlate(&mut self, signature: &Signature) {
        let (bins, gains) = (self.line.len(), &signature.gains);
        self.line.fill(C32::ZERO);
        for (own, sum) in signature.spectra.chunks_exact(bins).zip(self.spectra.chunks_exact(bins))
        {
            conj_multiply_add(&mut self.line, own, sum);
        }
        self.inverse.process_with_scratch(&mut self.line, &mut self.scratch);
        let mut energy = 0.0;
        for n in 0..gains.ncols() {
            for a in 0..gains.nrows() {
                let row: C64 = (0..gains.nrows()).map(|b| self.gram[(a, b)] * gains[(b, n)]).sum();
                energy += (gains[(a, n)].conj() * row).re;
            }
        }
        let scale = if energy > 0.0 { energy.recip() as f32 } else { 0.0 };
        self.line.iter_mut().for_each(|x| *x *= scale);
    }

    /// The magnitude of the match at each whole delay.
    pub fn profile(&self) -> Vec<f32> {
        self.line[self.margin..][..self.delays].iter().map(|x| x.norm_sqr().sqrt()).collect()
    }

    /// Whether a peak may be only the sidelobe of a return that `profile` shows within a pulse's length.
    pub fn is_sidelobe(&self, profile: &[f32], peak: &Peak) -> bool {
        let (reach, len) = (self.radar.pulse_samples().min(profile.len()), profile.len());
        let first = peak.delay as usize + len - reach;
        (first..=first + 2 * reach)
            .any(|delay| f64::from(profile[delay % len]) > 2.0 * peak.amplitude.norm())
    }

    /// The match's rms away from any return.
    pub fn noise(&self) -> f64 {
        let mut powers: [f32; NOISE_LAGS] = std::array::from_fn(|index| {
            self.line[self.margin + index * self.delays / NOISE_LAGS].norm_sqr()
        });
        (f64::from(quantile(&mut powers, 0.5)) / 2_f64.ln()).sqrt()
    }

    /// The highest point within about `reach` samples of `delay`, placed between samples.
    pub fn peak(&self, delay: f64, reach: f64) -> Peak {
        let power = |lag: usize| self.line[lag].norm_sqr();
        let lags = self.lags_near(delay, reach);
        let mut lag = lags.max_by(|&a, &b| power(a).total_cmp(&power(b))).unwrap_or(0) as f64;
        let at = |lag: f64| {
            let mut taps = [0.0; 64];
            self.interpolator.taps(lag, &mut taps);
            let near = &self.line[self.interpolator.first(lag).max(0) as usize..];
            let taps = &taps[..self.interpolator.len()];
            widen(taps.iter().zip(near).map(|(tap, x)| x * tap).sum())
        };
        // Each parabola moves the estimate by at most its step.
        for step in [0.5, 0.25] {
            let [before, here, after] = [-step, 0.0, step].map(|shift| at(lag + shift).norm());
            let curve = 2.0 * here - before - after;
            if curve > 0.0 {
                lag += step * (0.5 * (after - before) / curve).clamp(-1.0, 1.0);
            }
        }
        Peak { delay: lag - self.margin as f64 + self.rounding, amplitude: at(lag) }
    }
}
