//! The radar's own imperfect hardware: leakage, channel errors, response, noise and clipping.

use super::Frames;
use super::random::{Purpose, Random};
use super::settings::Scene;
use crate::numeric::math::{C32, C64, from_db, gain, narrow, widen};
use crate::radar::Radar;
use crate::radar::transmitter::Transmitter;

pub(crate) struct FrontEnd {
    pub tx_gains: Vec<C64>,
    rx_gains: Vec<C32>,
    /// Receivers × transmitters; empty without leakage.
    leakage: Vec<C64>,
    response: Vec<C32>,
    /// The frames that the response still reaches back to, newest first.
    history: Vec<C32>,
    noise: Random,
    rail: f32,
    /// From units of the noise to full scale, for each channel.
    scales: Vec<f32>,
}

impl FrontEnd {
    pub fn new(radar: &Radar, scene: &Scene) -> Self {
        let hardware = &scene.hardware;
        let mut random = Random::new(scene.seed, Purpose::Hardware, [0, 0]);
        let mut error = |_| {
            gain(
                hardware.gain_error_db * random.normal(),
                hardware.phase_error_deg * random.normal(),
            )
        };
        let tx_gains = (0..radar.tx).map(&mut error).collect();
        let rx_gains = (0..radar.rx).map(&mut error).map(narrow).collect();
        let leakage = hardware.leakage_db.map_or(Vec::new(), |level_db| {
            let amplitude = (from_db(level_db) / radar.pulse_samples() as f64).sqrt();
            (0..radar.rx * radar.tx).map(|_| amplitude * widen(random.noise())).collect()
        });
        let scale = from_db(scene.noise_dbfs).sqrt() as f32;
        Self {
            tx_gains,
            rx_gains,
            leakage,
            response: hardware.response.iter().map(|&[re, im]| narrow(C64::new(re, im))).collect(),
            history: vec![C32::ZERO; hardware.response.len() * radar.rx],
            noise: Random::new(scene.seed, Purpose::Noise, [0, 0]),
            rail: hardware
                .clip_db
                .map_or(f32::INFINITY, |level_db| from_db(level_db).sqrt() as f32),
            scales: (0..radar.rx)
                .map(|n| if hardware.dead_channels.contains(&n) { 0.0 } else { scale })
                .collect(),
        }
    }

    /// Frames by which the response delays the signal: the place of its largest tap.
    pub fn latency(&self) -> usize {
        let size = |&tap: &usize| self.response[tap].norm_sqr();
        (0..self.response.len()).max_by(|a, b| size(a).total_cmp(&size(b))).unwrap_or(0)
    }

    pub fn add_leakage(&self, transmitter: &mut Transmitter, out: &mut Frames) {
        let channels = out.channels;
        for (channel, paths) in self.leakage.chunks_exact(self.tx_gains.len()).enumerate() {
            let mut only = [C32::ZERO; crate::radar::MAX_ELEMENTS];
            only[channel] = C32::ONE;
            for pulse in transmitter.pulses_touching(out.first, out.len(), 0.0) {
                let (first, field) = transmitter.field(pulse, 0.0, |element| paths[element]);
                out.add_wave(first, field.iter().copied().map(narrow), &only[..channels]);
            }
        }
    }

    /// Turns the field at the antennas, in units of the noise, into samples with a full scale of 1.
    pub fn receive(&mut self, samples: &mut [C32]) {
        let channels = self.rx_gains.len();
        for frame in samples.chunks_exact_mut(channels) {
            if !self.response.is_empty() {
                self.history.rotate_right(channels);
                self.history[..channels].copy_from_slice(frame);
                for (channel, out) in frame.iter_mut().enumerate() {
                    let past = self.history[channel..].iter().step_by(channels);
                    *out = past.zip(&self.response).map(|(x, tap)| x * tap).sum();
                }
            }
            for ((sample, gain), scale) in frame.iter_mut().zip(&self.rx_gains).zip(&self.scales) {
                let x = *sample * gain + self.noise.noise();
                *sample =
                    C32::new(x.re.clamp(-self.rail, self.rail), x.im.clamp(-self.rail, self.rail))
                        * scale;
            }
        }
    }
}
