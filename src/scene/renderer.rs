//! A whole scene, as the receivers sample it.

use std::sync::Arc;

use super::emitters::Emitters;
use super::frames::Frames;
use super::front_end::FrontEnd;
use super::ground::Clutter;
use super::live::LiveScene;
use super::settings::Scene;
use super::site::SiteClutter;
use crate::error::Result;
use crate::numeric::math::C32;
use crate::radar::Radar;

/// Makes what the receivers would sample. The result depends on the seed, not on the block sizes.
pub(crate) struct Renderer {
    emitters: Emitters,
    clutter: Option<Clutter>,
    site: Option<SiteClutter>,
    front_end: FrontEnd,
    next: u64,
}

impl Renderer {
    pub fn new(radar: &Radar, scene: &Scene) -> Result<Self> {
        let emitters = Emitters::new(radar, scene)?;
        let clutter = |ground| Clutter::new(radar, scene.seed, ground, &emitters.transmitter);
        let clutter = scene.ground.as_ref().map(clutter).transpose()?;
        let (site, front_end) = (SiteClutter::of(radar, scene)?, FrontEnd::new(radar, scene));
        let mut renderer = Self { emitters, clutter, site, front_end, next: 0 };
        // The filters' delays are run off first. The skew's takes no noise, so it leaves that as it was.
        renderer.arrive(&mut vec![C32::ZERO; renderer.front_end.skew_latency() * radar.rx]);
        renderer.render(&mut vec![C32::ZERO; renderer.front_end.response_latency() * radar.rx]);
        Ok(renderer)
    }

    pub fn follow(&mut self, live: &Arc<LiveScene>) {
        self.emitters.follow(live);
    }

    /// Writes the next frames, with a full scale of 1.
    pub fn render(&mut self, samples: &mut [C32]) {
        self.arrive(samples);
        self.front_end.receive(samples);
    }

    /// Writes what next reaches each receiver, in units of the noise.
    fn arrive(&mut self, samples: &mut [C32]) {
        samples.fill(C32::ZERO);
        let mut out = Frames { first: self.next, channels: self.emitters.radar.rx, samples };
        self.next += out.len() as u64;
        self.emitters.add_to(&self.front_end.tx_gains, &mut out);
        let Emitters { radar, transmitter, .. } = &mut self.emitters;
        if let Some(clutter) = &mut self.clutter {
            clutter.add_to(radar, &self.front_end.tx_gains, &mut out);
        }
        if let Some(site) = &mut self.site {
            site.add_to(&self.front_end.tx_gains, &mut out);
        }
        self.front_end.collect(radar, transmitter, &mut out);
    }
}
