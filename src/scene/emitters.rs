//! What the simulator and both kinds of emulation have in common.

use std::sync::Arc;

use super::frames::Frames;
use super::live::{Follower, LiveScene};
use super::parts::Parts;
use super::settings::Scene;
use crate::error::Result;
use crate::numeric::math::C64;
use crate::radar::Radar;
use crate::radar::transmitter::Transmitter;

/// The scene's targets, repeaters, jammers and other radars.
pub(crate) struct Emitters {
    pub(super) radar: Radar,
    pub(super) transmitter: Transmitter,
    parts: Parts,
    follower: Option<Follower>,
}

impl Emitters {
    pub fn new(radar: &Radar, scene: &Scene) -> Result<Self> {
        Ok(Self {
            radar: radar.clone(),
            transmitter: Transmitter::new(radar),
            parts: Parts::new(radar, scene)?,
            follower: None,
        })
    }

    /// From now on, keeps up with the changes to `live` and logs them.
    pub fn follow(&mut self, live: &Arc<LiveScene>) {
        self.follower = Some(Follower::new(live));
    }

    /// Adds them all, in units of the noise. `tx_gains` are the transmit channels' errors.
    pub fn add_to(&mut self, tx_gains: &[C64], out: &mut Frames) {
        let frames = out.first..out.first + out.len() as u64;
        let edited = self.follower.as_mut().and_then(|follower| follower.poll(frames));
        // The live scene has made these once already, so they cannot fail.
        if let Some(Ok(parts)) = edited.map(|scene| Parts::new(&self.radar, &scene)) {
            self.parts.change_to(parts);
        }
        self.parts.add_to(&self.radar, &mut self.transmitter, tx_gains, out);
    }
}
