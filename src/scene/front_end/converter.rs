//! What becomes of one channel from its amplifier to its samples.

use crate::numeric::math::{C32, from_db, narrow};
use crate::scene::random::{Purpose, Random};
use crate::scene::settings::Scene;

pub(super) struct Converter {
    gain: C32,
    /// IQ imbalance turns x into x + image·conj(x).
    image: C32,
    dc: C32,
    rail: f32,
    /// From units of the noise to full scale.
    scale: f32,
}

impl Converter {
    pub fn new(scene: &Scene, channel: usize, gain: C32) -> Self {
        let hardware = &scene.hardware;
        let at_any_phase = |level_db: Option<f64>, purpose| {
            let phasor = Random::new(scene.seed, purpose, [channel as u64, 0]).phasor();
            narrow(level_db.map_or(0.0, from_db).sqrt() * phasor)
        };
        let is_dead = hardware.dead_channels.contains(&channel);
        Self {
            gain,
            image: at_any_phase(hardware.image_db, Purpose::Image),
            dc: at_any_phase(hardware.dc_db, Purpose::Dc),
            rail: hardware
                .clip_db
                .map_or(f32::INFINITY, |level_db| from_db(level_db).sqrt() as f32),
            scale: if is_dead { 0.0 } else { from_db(scene.noise_dbfs).sqrt() as f32 },
        }
    }

    pub fn sample(&self, signal: C32, noise: C32) -> C32 {
        let x = signal * self.gain + noise;
        let x = x + self.image * x.conj() + self.dc;
        C32::new(x.re.clamp(-self.rail, self.rail), x.im.clamp(-self.rail, self.rail)) * self.scale
    }
}
