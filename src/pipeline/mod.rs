//! Runs the stages on threads, joined by lock-free rings.
//!
//! ```text
//!                  ┌▶ mixer ┐                      ┌▶ clean ▶ bank ▶ beamformer ▶ detector ┐
//! source ▶ (taps) ─┤        ├▶ gates ▶ canceller ──┤            one lane a core            ├▶ tracker ▶ output
//!                  └▶ mixer ┘              ▲       └▶ clean ▶ bank ▶ beamformer ▶ detector ┘              │
//!                                          └─────────── residuals and echoes to learn from ───────────────┘
//! ```

mod bell;
mod crew;
mod front;
mod health;
mod latency;
mod pool;
mod ring;
mod stages;
pub(crate) mod taps;
#[cfg(test)]
mod tests;
mod wiring;

use std::ops::Range;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};

pub(crate) use health::Health;
pub(crate) use stages::OwnDetector;
use stages::Sink;
use wiring::Wiring;

use crate::backend::Backend;
use crate::dsp::{Controls, OwnWeights, Plan};
use crate::error::Result;
use crate::machine::cores;
use crate::samples::{BLOCKS, Block, Supply, block_frames};

/// A live source gets enough blocks to ride out a stall this long.
const LIVE_BUFFER_S: f64 = 0.5;
const MAX_LIVE_BYTES: usize = 128 << 20;
/// From here on there is a core for every stage of every lane.
const MANY_CORES: usize = 32;

/// A stage that sees the samples before the mixer does.
pub(crate) trait Tap: Send {
    fn name(&self) -> &'static str;

    fn process(&mut self, block: &mut Block) -> Result<()>;

    /// How far the index of the last frame that it has given out is behind that of the last it took in.
    fn lag(&self) -> i64 {
        0
    }
}

pub(crate) struct Pipeline {
    pub plan: Arc<Plan>,
    pub backend: Box<dyn Backend>,
    pub taps: Vec<Box<dyn Tap>>,
    /// The caller's own stages.
    pub weights: Option<OwnWeights>,
    pub detector: Option<OwnDetector>,
    /// The CPIs to process. The stream may end sooner.
    pub cpis: Range<u64>,
    /// Blocks mixed, and CPIs searched, at once. It changes the speed and nothing else.
    pub lanes: usize,
    /// The threads that the stages share; with none, each has its own. Nor does that change any result.
    pub workers: usize,
    pub block_frames: usize,
    /// Once set, the source stops and the rest drains.
    pub stop: Arc<AtomicBool>,
    pub health: Arc<Health>,
    /// Read before each CPI.
    pub controls: Arc<Mutex<Controls>>,
}

impl Pipeline {
    pub fn new(plan: &Arc<Plan>, backend: Box<dyn Backend>) -> Self {
        let supply = match (backend.is_live(), backend.may_wait()) {
            (true, _) => Supply::Live,
            (false, true) => Supply::Awaited,
            (false, false) => Supply::AtOnce,
        };
        Self {
            plan: plan.clone(),
            block_frames: block_frames(plan.radar.sample_rate_hz, plan.radar.rx, supply),
            backend,
            taps: Vec::new(),
            weights: None,
            detector: None,
            cpis: 0..u64::MAX,
            lanes: cores(),
            workers: if cores() < MANY_CORES { cores() } else { 0 },
            stop: Arc::default(),
            health: Arc::default(),
            controls: Arc::new(Mutex::new(plan.settings.controls())),
        }
    }

    /// Runs until the stream ends, the stop flag is set, or a stage or the sink fails. Whatever is
    /// under way when the source stops still reaches the sink.
    pub fn run(mut self, sink: &mut Sink) -> Result<()> {
        let (plan, frames) = (&self.plan, self.block_frames);
        let buffered = (LIVE_BUFFER_S * plan.radar.sample_rate_hz) as usize;
        let buffered = buffered.min(MAX_LIVE_BYTES / (8 * plan.radar.rx)) / frames;
        let wiring = Wiring {
            plan,
            health: &self.health,
            stop: &self.stop,
            wanted: self.cpis.clone(),
            frames,
            blocks: if self.backend.is_live() { buffered.max(BLOCKS) } else { BLOCKS },
            lanes: self.lanes,
            workers: self.workers,
            weights: self.weights.take(),
            detector: self.detector.take(),
        };
        let taps = self.taps.iter_mut().map(|tap| {
            let name = tap.name();
            (name, tap.lag(), Box::new(|block: &mut Block| tap.process(block)) as _)
        });
        wiring.join(&mut *self.backend, taps.collect(), &self.controls, sink).run()
    }
}
