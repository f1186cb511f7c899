//! Adds a scene's targets and jammers to a live or replayed stream, to test the radar against them.

use std::sync::Arc;

use crate::calibration::{Calibration, Channel};
use crate::dsp::Skew;
use crate::error::Result;
use crate::numeric::math::{C32, C64, from_db};
use crate::pipeline::Tap;
use crate::radar::Radar;
use crate::samples::Block;
use crate::scene::{Emitters, Frames, LiveScene};

/// What it adds is passed through the calibrated hardware's errors first, as a real signal would be.
pub(crate) struct Emulator {
    emitters: Emitters,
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
            self.emitters.add_to(
                &self.tx_gains,
                &mut Frames { first: first.max(0) as u64, channels, samples },
            );
        }
        self.hardware.process(&mut self.added);
        samples
            .iter_mut()
            .zip(&self.added)
            .for_each(|(sample, added)| *sample += added * self.unit);
        Ok(())
    }
}
