//! Runs the stages as named threads on lock-free rings.
//!
//! ```text
//!                                                ┌▶ clean ▶ bank ▶ beamformer ▶ detector ┐
//! source ▶ (taps) ▶ mixer ▶ gates ▶ canceller ───┤            one lane a core            ├▶ output
//!                                       ▲        └▶ clean ▶ bank ▶ beamformer ▶ detector ┘    │
//!                                       └──────────── residuals and echoes to learn from ─────┘
//! ```

mod health;
mod latency;
mod ring;
mod stages;
pub(crate) mod taps;
#[cfg(test)]
mod tests;

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::thread::{Builder, Scope, ScopedJoinHandle};

pub(crate) use health::Health;
use health::Meter;
use ring::{Receiver, Sender, pool, ring};
use stages::{Link, Source, Stamped};

use crate::backend::Backend;
use crate::dsp::{Baseband, Canceller, Controls, Cpi, Gates, Plan, lane};
use crate::error::{Context, Error, Result};
use crate::samples::Block;

/// The most samples in a block, over all channels: a block should stay in the second-level cache.
const BLOCK_SAMPLES: usize = 1 << 16;
/// The longest that a block may take to fill, which bounds the latency.
const BLOCK_S: f64 = 0.001;
/// Blocks in the pools of samples and of gates.
const BLOCKS: usize = 4;
/// A live source gets enough blocks to ride out a stall this long.
const LIVE_BUFFER_S: f64 = 0.5;
const MAX_LIVE_BYTES: usize = 128 << 20;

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
    /// The CPIs to process. The stream may end sooner.
    pub cpis: Range<u64>,
    /// CPIs searched at once. It changes the speed and nothing else.
    pub lanes: usize,
    pub block_frames: usize,
    /// Once set, the source stops and the rest drains.
    pub stop: Arc<AtomicBool>,
    pub health: Arc<Health>,
    /// Read before each CPI.
    pub controls: Arc<Mutex<Controls>>,
}

/// Takes each finished CPI, in order.
pub(crate) type Sink<'a> = dyn FnMut(&Cpi) -> Result<()> + 'a;

impl Pipeline {
    pub fn new(plan: &Arc<Plan>, backend: Box<dyn Backend>) -> Self {
        let filling = (BLOCK_S * plan.radar.sample_rate_hz) as usize;
        let most = if backend.lends() { 8 * BLOCK_SAMPLES } else { BLOCK_SAMPLES };
        Self {
            plan: plan.clone(),
            block_frames: filling.clamp(1, most / plan.radar.rx),
            backend,
            taps: Vec::new(),
            cpis: 0..u64::MAX,
            lanes: std::thread::available_parallelism().map_or(1, usize::from),
            stop: Arc::default(),
            health: Arc::default(),
            controls: Arc::new(Mutex::new(plan.settings.controls())),
        }
    }

    /// Runs until the stream ends, the stop flag is set, or a stage or the sink fails. Whatever is
    /// under way when the source stops still reaches the sink.
    pub fn run(mut self, sink: &mut Sink) -> Result<()> {
        let (plan, health, frames) = (&self.plan, &*self.health, self.block_frames);
        let (channels, controls) = (plan.radar.rx, &*self.controls);
        let lag: i64 = self.taps.iter().map(|tap| tap.lag()).sum();
        let buffered = (LIVE_BUFFER_S * plan.radar.sample_rate_hz) as usize;
        let buffered = buffered.min(MAX_LIVE_BYTES / (8 * channels)) / frames;
        let block_count = if self.backend.is_live() { buffered.max(BLOCKS) } else { BLOCKS };
        let cpi_count = plan.depth() + usize::from(plan.depth() > 2);

        std::thread::scope(|scope| {
            let mut crew = Crew { scope, health, threads: Vec::new() };

            let (recycle, from) = pool(block_count, || Stamped::new(Block::new(channels, frames)));
            let (to, mut blocks) = ring(block_count);
            let source = Source {
                backend: &mut *self.backend,
                spare: Block::new(channels, frames),
                end: plan.frames_for(&self.cpis).end.saturating_add_signed(lag),
                lag,
                sample_rate_hz: plan.radar.sample_rate_hz,
                stop: &self.stop,
                health,
            };
            crew.spawn("source", move |meter| source.run(Link { from, to }, meter))?;
            for tap in &mut self.taps {
                blocks =
                    crew.in_place(tap.name(), blocks, block_count, |block| tap.process(block))?;
            }

            let (spent, from) = pool(BLOCKS, || Stamped::new(Baseband::new(plan, frames)));
            let (to, runs) = ring(BLOCKS);
            let blocks = Link { from: blocks, to: recycle };
            crew.spawn("mixer", move |meter| {
                stages::mix(plan, blocks, Link { from, to }, meter, health)
            })?;

            let (learnt, from) = pool(cpi_count, || Stamped::new(Cpi::new(plan)));
            let (to, cpis) = ring(cpi_count);
            let gates = Gates::new(plan, self.cpis.start, Baseband::new(plan, frames).capacity);
            let (wanted, runs) = (self.cpis.clone(), Link { from: runs, to: spent });
            crew.spawn("gates", move |meter| {
                stages::cut(
                    gates,
                    plan.radar.cpi_samples(),
                    wanted,
                    runs,
                    Link { from, to },
                    meter,
                    health,
                );
                Ok(())
            })?;

            let lanes = self.lanes.clamp(1, plan.depth() - 1);
            let (starts, ends): (Vec<_>, Vec<_>) = (0..lanes).map(|_| ring(cpi_count)).unzip();
            let (done, finished) = ring(cpi_count);
            let (canceller, cpis) = (Canceller::new(plan), Link { from: cpis, to: learnt });
            crew.spawn("canceller", move |meter| {
                stages::cancel(canceller, controls, cpis, starts, finished, meter);
                Ok(())
            })?;
            let ends = ends
                .into_iter()
                .map(|from| crew.lane(plan, from, cpi_count))
                .collect::<Result<_>>()?;

            let delivered = deliver(ends, done, health, sink);
            self.stop.fetch_or(delivered.is_err(), Relaxed);
            delivered.and(crew.join())
        })
    }
}

/// Collects from the lanes in the turn in which they were dealt to.
fn deliver(
    mut lanes: Vec<Receiver<Stamped<Cpi>>>,
    mut done: Sender<Stamped<Cpi>>,
    health: &Health,
    sink: &mut Sink,
) -> Result<()> {
    let mut meter = health.meter("output");
    for lane in (0..lanes.len()).cycle() {
        let Some(cpi) = meter.receive(&mut lanes[lane]) else { break };
        health.cpis.fetch_add(1, Relaxed);
        sink(&cpi.block)?;
        health.latency.record(cpi.arrived.elapsed());
        done.send(cpi);
    }
    Ok(())
}

/// The threads of a run.
struct Crew<'scope, 'env> {
    scope: &'scope Scope<'scope, 'env>,
    health: &'scope Health,
    threads: Vec<(&'static str, ScopedJoinHandle<'scope, Result<()>>)>,
}

impl<'scope> Crew<'scope, '_> {
    fn spawn(
        &mut self,
        stage: &'static str,
        run: impl FnOnce(Meter) -> Result<()> + Send + 'scope,
    ) -> Result<()> {
        let meter = self.health.meter(stage);
        let thread =
            Builder::new().name(stage.to_owned()).spawn_scoped(self.scope, move || run(meter));
        self.threads.push((stage, thread.context(format_args!("cannot start the {stage} stage"))?));
        Ok(())
    }

    /// Puts a stage after the ring `from`, and returns the ring that it fills.
    fn in_place<T: Send + 'scope>(
        &mut self,
        stage: &'static str,
        from: Receiver<Stamped<T>>,
        capacity: usize,
        work: impl FnMut(&mut T) -> Result<()> + Send + 'scope,
    ) -> Result<Receiver<Stamped<T>>> {
        let (to, next) = ring(capacity);
        self.spawn(stage, move |meter| stages::in_place(Link { from, to }, meter, work))?;
        Ok(next)
    }

    /// Puts the stages of a lane after the ring `from`, and returns the ring that the last one fills.
    fn lane(
        &mut self,
        plan: &Arc<Plan>,
        from: Receiver<Stamped<Cpi>>,
        capacity: usize,
    ) -> Result<Receiver<Stamped<Cpi>>> {
        lane(plan).into_iter().try_fold(from, |from, (name, mut process)| {
            self.in_place(name, from, capacity, move |cpi| {
                process(cpi);
                Ok(())
            })
        })
    }

    /// Waits for every thread, and returns the error of the one furthest upstream that failed.
    fn join(self) -> Result<()> {
        let outcome = |(stage, thread): (&str, ScopedJoinHandle<Result<()>>)| {
            thread
                .join()
                .unwrap_or_else(|_| Err(Error::new(format_args!("the {stage} stage crashed"))))
        };
        self.threads.into_iter().map(outcome).fold(Ok(()), Result::and)
    }
}
