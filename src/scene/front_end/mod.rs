//! The radar's own imperfect hardware. In the order that a signal meets them: leakage, coupling,
//! skew, the response, gain errors, noise, the IQ image, DC and clipping.

mod converter;
mod leakage;
mod skew;

use super::frames::Frames;
use super::random::{Purpose, Random};
use super::settings::Scene;
use crate::numeric::math::{C32, C64, from_db, gain, narrow};
use crate::radar::Radar;
use crate::radar::transmitter::Transmitter;
use converter::Converter;
use leakage::Leakage;
use skew::Skew;

pub(super) struct FrontEnd {
    pub tx_gains: Vec<C64>,
    leakage: Option<Leakage>,
    /// From an element into each neighbour. They are evenly spaced, so it is the same for all.
    coupling: Option<C32>,
    skew: Option<Skew>,
    response: Vec<C32>,
    /// The frames that the response still reaches back to, newest first.
    history: Vec<C32>,
    noise: Random,
    converters: Vec<Converter>,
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
        let converters =
            (0..radar.rx).map(|n| Converter::new(scene, n, narrow(error(n)))).collect();
        let stream = |purpose| Random::new(scene.seed, purpose, [0, 0]);
        let skew = || {
            let mut random = stream(Purpose::Skew);
            Skew::new(
                &(0..radar.rx).map(|_| hardware.skew_samples * random.normal()).collect::<Vec<_>>(),
            )
        };
        let coupling =
            |level_db| narrow(from_db(level_db).sqrt() * stream(Purpose::Coupling).phasor());
        Self {
            tx_gains,
            leakage: Leakage::of(radar, scene, &mut random),
            coupling: hardware.coupling_db.map(coupling),
            skew: (hardware.skew_samples > 0.0).then(skew),
            response: hardware.response.iter().map(|&[re, im]| narrow(C64::new(re, im))).collect(),
            history: vec![C32::ZERO; hardware.response.len() * radar.rx],
            noise: stream(Purpose::Noise),
            converters,
        }
    }

    /// Frames by which [`collect`](Self::collect) delays the signal.
    pub fn skew_latency(&self) -> usize {
        self.skew.as_ref().map_or(0, |skew| skew.latency)
    }

    /// Frames by which the response delays the signal: the place of its largest tap.
    pub fn response_latency(&self) -> usize {
        let size = |&tap: &usize| self.response[tap].norm_sqr();
        (0..self.response.len()).max_by(|a, b| size(a).total_cmp(&size(b))).unwrap_or(0)
    }

    /// Turns the field at the antennas into what their cables bring to the receivers.
    pub fn collect(&mut self, radar: &Radar, transmitter: &mut Transmitter, out: &mut Frames) {
        if let Some(leakage) = &self.leakage {
            leakage.add_to(radar, transmitter, out);
        }
        if let Some(coupling) = self.coupling {
            out.samples.chunks_exact_mut(radar.rx).for_each(|frame| couple(frame, coupling));
        }
        if let Some(skew) = &mut self.skew {
            skew.process(out.samples);
        }
    }

    /// Turns that, in units of the noise, into samples with a full scale of 1.
    pub fn receive(&mut self, samples: &mut [C32]) {
        let channels = self.converters.len();
        for frame in samples.chunks_exact_mut(channels) {
            if !self.response.is_empty() {
                self.history.rotate_right(channels);
                self.history[..channels].copy_from_slice(frame);
                for (channel, out) in frame.iter_mut().enumerate() {
                    let past = self.history[channel..].iter().step_by(channels);
                    *out = past.zip(&self.response).map(|(x, tap)| x * tap).sum();
                }
            }
            for (sample, converter) in frame.iter_mut().zip(&self.converters) {
                *sample = converter.sample(*sample, self.noise.noise());
            }
        }
    }
}

fn couple(frame: &mut [C32], coupling: C32) {
    let mut before = C32::ZERO;
    for element in 0..frame.len() {
        let neighbours = before + frame.get(element + 1).unwrap_or(&C32::ZERO);
        before = frame[element];
        frame[element] += coupling * neighbours;
    }
}
