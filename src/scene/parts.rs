//! The parts of a scene that can be changed while it plays.

use super::echoes::{PointEcho, check_sampling};
use super::frames::Frames;
use super::jammer::Jamming;
use super::other_radar::PulseTrain;
use super::settings::Scene;
use crate::error::Result;
use crate::numeric::math::C64;
use crate::radar::Radar;
use crate::radar::transmitter::Transmitter;

/// The targets, repeaters, jammers and other radars, as one radar samples them.
pub(super) struct Parts {
    seed: u64,
    echoes: Vec<PointEcho>,
    jammers: Vec<Jamming>,
    radars: Vec<PulseTrain>,
}

impl Parts {
    pub fn new(radar: &Radar, scene: &Scene) -> Result<Self> {
        check_sampling(radar, scene)?;
        scene.check_budget(radar.budget.as_ref())?;
        let jammer = |(index, settings)| Jamming::new(radar, scene.seed, index, settings);
        let other = |(index, settings)| PulseTrain::new(radar, scene.seed, index, settings);
        Ok(Self {
            seed: scene.seed,
            echoes: PointEcho::list(radar, scene),
            jammers: scene.jammers.iter().enumerate().map(jammer).collect::<Result<_>>()?,
            radars: scene.radars.iter().enumerate().map(other).collect::<Result<_>>()?,
        })
    }

    /// Becomes `edited`, whose jammers carry on with the noise of these.
    pub fn change_to(&mut self, edited: Self) {
        let old = std::mem::replace(self, edited);
        self.jammers.iter_mut().zip(old.jammers).for_each(|(new, old)| new.carry_on_from(old));
    }

    pub fn add_to(
        &mut self,
        radar: &Radar,
        transmitter: &mut Transmitter,
        tx_gains: &[C64],
        out: &mut Frames,
    ) {
        for echo in &self.echoes {
            echo.add_to(radar, self.seed, transmitter, tx_gains, out);
        }
        for jammer in &mut self.jammers {
            jammer.add_to(radar, out);
        }
        for other in &self.radars {
            other.add_to(radar, transmitter, out);
        }
    }
}
