//! The transmit waveform generator.

use super::{Radar, Zero};
use crate::numeric::math::{C32, C64, LowPass, Polyphase, narrow};

/// Plays the radar's [`Book`](super::Book) to its [`Schedule`](super::Schedule) at unit amplitude, as
/// pulses or as one continuous stream. A pulse that starts between two samples is delayed by
/// interpolation, so every pulse is the same analogue waveform.
#[derive(Debug, Clone)]
pub(crate) struct Transmitter {
    radar: Radar,
    shapes: Vec<Vec<C64>>,
    interpolator: Polyphase,
    taps: Vec<f32>,
    sum: Vec<C64>,
    delayed: Vec<C64>,
}

impl Transmitter {
    pub fn new(radar: &Radar) -> Self {
        let interpolator = Polyphase::new(LowPass::interpolator());
        Self {
            radar: radar.clone(),
            shapes: radar.book().shapes(Zero::Tuned).collect(),
            taps: vec![0.0; interpolator.len()],
            sum: vec![C64::ZERO; radar.pulse_samples()],
            delayed: Vec::with_capacity(radar.pulse_samples() + interpolator.len()),
            interpolator,
        }
    }

    /// How far interpolation spreads a pulse beyond either end, in samples.
    pub fn spread(&self) -> usize {
        self.interpolator.len() / 2
    }

    /// The pulses that, `delay` samples late, may touch the `frames` samples from `first` on.
    pub fn pulses_touching(&self, first: u64, frames: usize, delay: f64) -> std::ops::Range<u64> {
        let (schedule, spread) = (self.radar.schedule(), self.spread() as f64 + 1.0);
        let earliest = first as f64 - delay - self.radar.pulse_samples() as f64 - spread;
        let latest = first as f64 + frames as f64 - delay + spread;
        schedule.pulse_from(earliest)..schedule.pulse_from(latest)
    }

    /// The sum over elements of pulse `pulse`, each times `weight(element)`, `delay` samples late.
    /// Returns the index of the first sample, and the samples.
    pub fn field(
        &mut self,
        pulse: u64,
        delay: f64,
        weight: impl Fn(usize) -> C64,
    ) -> (i64, &[C64]) {
        self.add_elements(pulse, weight);
        self.delay_sum(pulse, delay)
    }

    /// What goes out in the direction `spatial`, as [`field`](Self::field) gives it.
    pub fn toward(&mut self, pulse: u64, delay: f64, spatial: f64) -> (i64, &[C64]) {
        let line = self.radar.array().tx;
        self.field(pulse, delay, |element| line.phase(element, spatial))
    }

    /// [`field`](Self::field), with sample i of the pulse times `gate(i)` before it is delayed.
    pub fn gated_field(
        &mut self,
        pulse: u64,
        delay: f64,
        weight: impl Fn(usize) -> C64,
        gate: impl Fn(usize) -> f64,
    ) -> (i64, &[C64]) {
        self.add_elements(pulse, weight);
        self.sum.iter_mut().enumerate().for_each(|(index, sample)| *sample *= gate(index));
        self.delay_sum(pulse, delay)
    }

    fn add_elements(&mut self, pulse: u64, weight: impl Fn(usize) -> C64) {
        self.sum.fill(C64::ZERO);
        let elements = self.shapes.iter().zip(self.radar.book().factors(pulse));
        for (element, (shape, factor)) in elements.enumerate() {
            let phasor = weight(element) * factor;
            if phasor != C64::ZERO {
                for (sum, sample) in self.sum.iter_mut().zip(shape) {
                    *sum += phasor * sample;
                }
            }
        }
    }

    fn delay_sum(&mut self, pulse: u64, delay: f64) -> (i64, &[C64]) {
        let start = self.radar.schedule().pulse_start(pulse) + delay;
        let first = self.interpolator.delay(&self.sum, start, &mut self.taps, &mut self.delayed);
        (first, &self.delayed)
    }

    /// One element's pulse on its own, as [`field`](Self::field) gives it.
    pub fn element_pulse(&mut self, element: usize, pulse: u64, delay: f64) -> (i64, &[C64]) {
        self.field(pulse, delay, |m| if m == element { C64::ONE } else { C64::ZERO })
    }

    /// Adds one element's pulses, times `gain` and `delay` samples late, to its stream from sample `first` on.
    pub fn add_stream(
        &mut self,
        element: usize,
        gain: C32,
        delay: f64,
        first: u64,
        out: &mut [C32],
    ) {
        for pulse in self.pulses_touching(first, out.len(), delay) {
            let (start, samples) = self.element_pulse(element, pulse, delay);
            for (index, sample) in (start - first as i64..).zip(samples) {
                if let Some(out) = usize::try_from(index).ok().and_then(|i| out.get_mut(i)) {
                    *out += gain * narrow(*sample);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::math::{turn, widen};
    use crate::radar::Chirp;

    /// The defining formula, for a time in seconds from the leading edge of pulse 0.
    fn formula(radar: &Radar, element: usize, time_s: f64) -> C64 {
        let pulse = (time_s / radar.pri_s + 1e-9).floor();
        let centre = (radar.pulse_samples() - 1) as f64 / 2.0 / radar.sample_rate_hz;
        let x = time_s - pulse * radar.pri_s - centre;
        let frequency = radar.carrier_hz - radar.tuned_hz + element as f64 * radar.offset_hz;
        let chirp = radar.chirp.sign() * radar.bandwidth_hz / radar.pulse_s * x * x / 2.0;
        turn(chirp + frequency * (time_s - centre) - element as f64 * radar.array().look())
    }

    #[test]
    fn streams_follow_the_formula_whatever_the_block_size() {
        for (chirp, offset_hz) in [(Chirp::Up, 51.3e3), (Chirp::Down, -70e3), (Chirp::Up, 0.0)] {
            let base = Radar { chirp, tx: 3, look_deg: 17.0, ..Radar::table_i() };
            let mut radar = base.with_offset(offset_hz, 2.5e6);
            radar.tuned_hz += 123e3;
            let mut transmitter = Transmitter::new(&radar);
            for element in 0..3 {
                let mut stream = vec![C32::ZERO; 1000];
                for (block, out) in stream.chunks_mut(17).enumerate() {
                    transmitter.add_stream(
                        element,
                        C32::ONE,
                        0.0,
                        1_000_000 + 17 * block as u64,
                        out,
                    );
                }
                for (index, sample) in stream.into_iter().enumerate() {
                    let on = formula(&radar, element, (1e6 + index as f64) / 2.5e6);
                    let expected = if index % 250 < 25 { on } else { C64::ZERO };
                    assert!((widen(sample) - expected).norm() < 1e-5, "sample {index}");
                }
            }
        }
    }

    #[test]
    fn a_fractional_pri_keeps_the_phase_running() {
        let radar = Radar { pri_s: 100.017e-6, ..Radar::table_i() }.with_offset(50e3, 20e6);
        let mut stream = vec![C32::ZERO; 8000];
        Transmitter::new(&radar).add_stream(5, C32::ONE, 0.0, 0, &mut stream);
        // The third pulse starts at sample 4000.68; its edges ring, so look inside them.
        for (index, &sample) in stream.iter().enumerate().take(4180).skip(4020) {
            assert!((widen(sample) - formula(&radar, 5, index as f64 / 20e6)).norm() < 1e-3);
        }
    }
}
