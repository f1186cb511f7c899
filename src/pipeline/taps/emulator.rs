//! Adds a scene's emitters and site to a live or replayed stream, to test the radar against them.

use std::sync::Arc;

use crate::calibration::{Calibration, Channel};
use crate::dsp::Skew;
use crate::error::Result;
use crate::numeric::math::{C32, C64, from_db};
use crate::pipeline::Tap;
use crate::radar::Radar;
use crate::samples::Block;
use crate::scene::{Emitters, Frames, LiveScene, SiteClutter};

/// What it adds is passed through the calibrated hardware's errors first, as a real signal would be.
pub(crate) struct Emulator {
    emitters: Emitters,
    site: Option<SiteClutter>,
    tx_gains: Vec<C64>,
    hardware: Skew,
    /// How far the stream's indices are ahead of the scene's, before `hardware` delays it further.
    lead: i64,
    /// The amplitude of 0 dB in the scene.
    unit: f32,
    added: Vec<C32>,
}

impl Emulator {
    pub fn new(radar: &Radar, live: &Arc<LiveScene>, calibration: &Calibration) -> Result<Self> {
        let (scene, effects) = (live.get(), calibration.rx_effects(radar.sample_rate_hz));
        let mut emitters = Emitters::new(radar, &scene)?;
        emitters.follow(live);
        Ok(Self {
            emitters,
            site: SiteClutter::of(radar, &scene)?,
            tx_gains: calibration.tx_errors().iter().map(Channel::gain).collect(),
            lead: calibration.latency(radar.sample_rate_hz).0 - effects[0].len() as i64 / 2,
            hardware: Skew::new(&effects),
            unit: from_db(scene.noise_dbfs).sqrt() as f32,
            added: Vec::new(),
        })
    }
}

impl Tap for Emulator {
    fn name(&self) -> &'static str {
        "emulator"
    }

    fn process(&mut self, block: &mut Block) -> Result<()> {
        let (first, frames) = (block.first as i64 - self.lead, block.frames());
        let samples = block.floats();
        let channels = samples.len() / frames.max(1);
        self.added.clear();
        self.added.resize(samples.len(), C32::ZERO);
        let early = (-first).clamp(0, frames as i64) as usize;
        if early < frames {
            let samples = &mut self.added[early * channels..];
            let mut out = Frames { first: first.max(0) as u64, channels, samples };
            self.emitters.add_to(&self.tx_gains, &mut out);
            if let Some(site) = &mut self.site {
                site.add_to(&self.tx_gains, &mut out);
            }
        }
        self.hardware.process(&mut self.added);
        samples
            .iter_mut()
            .zip(&self.added)
            .for_each(|(sample, added)| *sample += added * self.unit);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scene::{Renderer, Scene};
    use crate::testing::setup;

    #[test]
    fn it_adds_what_the_simulator_sends_through_the_air() {
        let (radar, _, scene) = setup(
            "[scene]
            site = { snr_db = 50, near_m = 500, far_m = 9e3, scatterers = 20, wind_mps = 0.3 }
            radars = [{ angle_deg = -20, inr_db = 40, pri_s = 77e-6 }]
            repeaters = [{ range_m = 900, inr_db = 30, sample_s = 2e-6 }]
            jammers = [{ angle_deg = 9, jnr_db = 20, bandwidth_hz = 0, burst_s = 1e-4 }]",
        );
        let mut expected = vec![C32::ZERO; 3000 * radar.rx];
        Renderer::new(&radar, &scene).unwrap().render(&mut expected);

        let live = LiveScene::new(&radar, &scene);
        let mut emulator = Emulator::new(&radar, &live, &Calibration::none(&radar)).unwrap();
        let mut noise = Renderer::new(&radar, &Scene::default()).unwrap();
        let mut block = Block::new(radar.rx, 300);
        for (first, expected) in (0..).step_by(300).zip(expected.chunks(300 * radar.rx)) {
            noise.render(block.write_f32(first, 300));
            emulator.process(&mut block).unwrap();
            let errors = block.floats().iter().zip(expected).map(|(a, b)| (a - b).norm());
            assert!(errors.fold(0.0, f32::max) < 1e-3 * emulator.unit);
        }
    }
}
