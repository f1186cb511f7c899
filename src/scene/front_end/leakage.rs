//! Each transmitter into each receiver.

use crate::numeric::math::{C32, C64, from_db, narrow, turn, widen};
use crate::radar::transmitter::Transmitter;
use crate::radar::{MAX_ELEMENTS, Radar};
use crate::scene::frames::Frames;
use crate::scene::random::{Purpose, Random};
use crate::scene::settings::Scene;

pub(super) struct Leakage {
    /// Receivers × transmitters.
    paths: Vec<Path>,
    /// The rms share by which a pulse differs from the mean.
    jitter: f64,
    seed: u64,
}

struct Path {
    gain: C64,
    drift_hz: f64,
}

impl Leakage {
    /// None if the scene has none. The paths' gains are drawn from `gains`.
    pub fn of(radar: &Radar, scene: &Scene, gains: &mut Random) -> Option<Self> {
        let hardware = &scene.hardware;
        let amplitude = (from_db(hardware.leakage_db?) / radar.pulse_samples() as f64).sqrt();
        let mut drifts = Random::new(scene.seed, Purpose::Drift, [0, 0]);
        let path = |_| Path {
            gain: amplitude * widen(gains.noise()),
            drift_hz: hardware.leakage_drift_dps / 360.0 * drifts.normal(),
        };
        Some(Self {
            paths: (0..radar.rx * radar.tx).map(path).collect(),
            jitter: hardware.leakage_jitter_dbc.map_or(0.0, |level_dbc| from_db(level_dbc).sqrt()),
            seed: scene.seed,
        })
    }

    pub fn add_to(&self, radar: &Radar, transmitter: &mut Transmitter, out: &mut Frames) {
        for pulse in transmitter.pulses_touching(out.first, out.len(), 0.0) {
            // Jitter is that of the oscillator and the supply, so every path has the same.
            let jitter = 1.0
                + self.jitter * widen(Random::new(self.seed, Purpose::Jitter, [pulse, 0]).noise());
            let time_s = pulse as f64 * radar.pri_s;
            for (channel, paths) in self.paths.chunks_exact(radar.tx).enumerate() {
                let mut only = [C32::ZERO; MAX_ELEMENTS];
                only[channel] = C32::ONE;
                let weight = |element: usize| {
                    paths[element].gain * jitter * turn(paths[element].drift_hz * time_s)
                };
                let (first, field) = transmitter.field(pulse, 0.0, weight);
                out.add_wave(first, field.iter().copied().map(narrow), &only[..radar.rx]);
            }
        }
    }
}
