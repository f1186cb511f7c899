//! Targets, jammers and ground, as samples. Nothing here is ever shown to the receiver.

mod echoes;
mod front_end;
mod ground;
mod jammer;
mod live;
pub(crate) mod random;
pub(crate) mod settings;
#[cfg(test)]
mod tests;

pub(crate) use echoes::PointEcho;
pub(crate) use ground::Rings;
pub(crate) use live::{Change, LiveScene};
pub(crate) use settings::Scene;

use std::sync::Arc;

use crate::error::Result;
use crate::numeric::math::{C32, C64, narrow, ramp};
use crate::radar::transmitter::Transmitter;
use crate::radar::{MAX_ELEMENTS, Radar};
use front_end::FrontEnd;
use ground::Clutter;
use jammer::NoiseJammer;
use live::Follower;

/// Interleaved frames from index `first` on, for the parts of a scene to add to.
pub(crate) struct Frames<'a> {
    pub first: u64,
    pub channels: usize,
    pub samples: &'a mut [C32],
}

impl Frames<'_> {
    fn len(&self) -> usize {
        self.samples.len() / self.channels
    }

    /// Adds a plane wave that starts at frame `first` and reaches the channels with these phases.
    fn add_wave(&mut self, first: i64, wave: impl Iterator<Item = C32>, arrival: &[C32]) {
        let early = (self.first as i64 - first).max(0) as usize;
        let late = (first - self.first as i64).max(0) as usize;
        for (frame, value) in
            self.samples.chunks_exact_mut(self.channels).skip(late).zip(wave.skip(early))
        {
            frame.iter_mut().zip(arrival).for_each(|(out, phase)| *out += value * phase);
        }
    }
}

/// The phases with which a wave from this angle reaches the receive elements.
fn steering(radar: &Radar, angle_deg: f64) -> [C32; MAX_ELEMENTS] {
    let mut phases = [C32::ZERO; MAX_ELEMENTS];
    let ramp = ramp(0.0, radar.spatial(angle_deg)).take(radar.rx);
    phases.iter_mut().zip(ramp).for_each(|(out, phase)| *out = narrow(phase));
    phases
}

/// The scene's targets, repeaters and noise jammers.
pub(crate) struct Emitters {
    radar: Radar,
    seed: u64,
    transmitter: Transmitter,
    echoes: Vec<PointEcho>,
    jammers: Vec<NoiseJammer>,
    follower: Option<Follower>,
}

impl Emitters {
    pub fn new(radar: &Radar, scene: &Scene) -> Result<Self> {
        let jammer = |(index, settings)| NoiseJammer::new(radar, scene.seed, index, settings);
        Ok(Self {
            radar: radar.clone(),
            seed: scene.seed,
            transmitter: Transmitter::new(radar),
            echoes: PointEcho::list(radar, scene),
            jammers: scene.jammers.iter().enumerate().map(jammer).collect::<Result<_>>()?,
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
        if let Some(scene) = self.follower.as_mut().and_then(|follower| follower.poll(frames)) {
            // The live scene has made these once already, so they cannot fail.
            let Ok(Self { echoes, mut jammers, .. }) = Self::new(&self.radar, &scene) else {
                return;
            };
            jammers
                .iter_mut()
                .zip(self.jammers.drain(..))
                .for_each(|(new, old)| new.carry_on_from(old));
            (self.echoes, self.jammers) = (echoes, jammers);
        }
        for echo in &self.echoes {
            echo.add_to(&self.radar, self.seed, &mut self.transmitter, tx_gains, out);
        }
        for jammer in &mut self.jammers {
            jammer.add_to(&self.radar, out);
        }
    }
}

/// Makes what the receivers would sample. The result depends on the seed, not on the block sizes.
pub(crate) struct Renderer {
    emitters: Emitters,
    clutter: Option<Clutter>,
    front_end: FrontEnd,
    next: u64,
}

impl Renderer {
    pub fn new(radar: &Radar, scene: &Scene) -> Result<Self> {
        let emitters = Emitters::new(radar, scene)?;
        let clutter =
            |ground| Clutter::new(radar, scene.seed, ground, emitters.transmitter.spread());
        let clutter = scene.ground.as_ref().map(clutter).transpose()?;
        let mut renderer =
            Self { emitters, clutter, front_end: FrontEnd::new(radar, scene), next: 0 };
        renderer.render(&mut vec![C32::ZERO; renderer.front_end.latency() * radar.rx]);
        Ok(renderer)
    }

    pub fn follow(&mut self, live: &Arc<LiveScene>) {
        self.emitters.follow(live);
    }

    /// Writes the next frames, with a full scale of 1.
    pub fn render(&mut self, samples: &mut [C32]) {
        samples.fill(C32::ZERO);
        let mut out = Frames { first: self.next, channels: self.emitters.radar.rx, samples };
        self.next += out.len() as u64;
        self.emitters.add_to(&self.front_end.tx_gains, &mut out);
        let Emitters { radar, transmitter, .. } = &mut self.emitters;
        if let Some(clutter) = &mut self.clutter {
            clutter.add_to(radar, transmitter, &self.front_end.tx_gains, &mut out);
        }
        self.front_end.add_leakage(transmitter, &mut out);
        self.front_end.receive(out.samples);
    }
}
