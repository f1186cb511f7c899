//! The simulator as a backend.

use std::sync::Arc;

use super::Backend;
use crate::error::Result;
use crate::radar::Radar;
use crate::samples::Block;
use crate::scene::{LiveScene, Renderer, Scene};

/// An endless stream of a scene's samples, as fast as they are asked for.
pub(crate) struct Simulator {
    renderer: Renderer,
    next: u64,
}

impl Simulator {
    pub fn new(radar: &Radar, scene: &Scene) -> Result<Self> {
        Ok(Self { renderer: Renderer::new(radar, scene)?, next: 0 })
    }

    pub fn following(mut self, live: &Arc<LiveScene>) -> Self {
        self.renderer.follow(live);
        self
    }
}

impl Backend for Simulator {
    fn read(&mut self, block: &mut Block) -> Result<bool> {
        let frames = block.capacity();
        self.renderer.render(block.write_f32(self.next, frames));
        self.next += frames as u64;
        Ok(true)
    }

    fn may_wait(&self) -> bool {
        false
    }
}
