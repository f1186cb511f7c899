//! Runs the stages as named threads on lock-free rings.
//!
//! ```text
//!                                                ┌▶ clean ▶ bank ▶ beamformer ▶ detector ┐
//! source ▶ (taps) ▶ mixer ▶ gates ▶ canceller ───┤            one lane a core            ├▶ output
//!                                       ▲        └▶ clean ▶ bank ▶ beamformer ▶ detector ┘    │
//!                                       └──────────── residuals and echoes to learn from ─────┘
//! ```

mod front;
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
use std::time::Instant;

use front::{Cutter, Outlet};
pub(crate) use health::Health;
use health::Meter;
use ring::{Receiver, Sender, pool, ring};
use stages::{Link, Source, Stamped, Work};

use crate::backend::Backend;
use crate::dsp::{Baseband, Canceller, Controls, Cpi, Gates, Plan, lane};
use crate::error::{Context, Error, Result};
use crate::machine::cores;
use crate::samples::Block;

/// The most samples in a block, over all channels: a block should stay in the second-level cache.
const BLOCK_SAMPLES: usize = 1 << 16;
/// The longest that a block may take to fill: from a file, and from a radio, where it bounds the latency.
const BLOCK_S: [f64; 2] = [0.004, 0.001];
/// Blocks in the pools of samples and of gates.
const BLOCKS: usize = 4;
/// A live source gets enough blocks to ride out a stall this long.
const LIVE_BUFFER_S: f64 = 0.5;
const MAX_LIVE_BYTES: usize = 128 << 20;
/// From here on there is a core for each stage of each of four lanes, and for those before them.
const MANY_CORES: usize = 20;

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
    /// Whether the mixer and the gates share a thread, and so do a lane's stages, which keeps a CPI in one core's cache. Nor does that change any result.
    pub shares_threads: bool,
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
        let filling =
            (BLOCK_S[usize::from(backend.is_live())] * plan.radar.sample_rate_hz) as usize;
        let most = if backend.lends() { 8 * BLOCK_SAMPLES } else { BLOCK_SAMPLES };
        Self {
            plan: plan.clone(),
            block_frames: filling.clamp(1, most / plan.radar.rx),
            backend,
            taps: Vec::new(),
            cpis: 0..u64::MAX,
            lanes: cores(),
            shares_threads: cores() < MANY_CORES,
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
            crew.spawn(&["source"], move |meter| source.run(Link { from, to }, meter))?;
            for tap in &mut self.taps {
                let stage: (_, Work<Block>) = (tap.name(), Box::new(|block| tap.process(block)));
                blocks = crew.in_place(vec![stage], blocks, block_count)?;
            }

            let (learnt, from) = pool(cpi_count, || Stamped::new(Cpi::new(plan)));
            let (to, cpis) = ring(cpi_count);
            let run = || Stamped::new(Baseband::new(plan, frames));
            let cutter = Cutter {
                gates: Gates::new(plan, self.cpis.start, run().block.capacity),
                cpi_samples: plan.radar.cpi_samples(),
                wanted: self.cpis.clone(),
                cpis: Link { from, to },
                health,
                arrived: Instant::now(),
            };
            let blocks = Link { from: blocks, to: recycle };
            let mix = move |outlet| move |meter| front::mix(plan, blocks, outlet, meter, health);
            if self.shares_threads {
                crew.spawn(&["mixer", "gates"], mix(Outlet::Cutter(run(), cutter)))?;
            } else {
                let ((spent, from), (to, runs)) = (pool(BLOCKS, run), ring(BLOCKS));
                crew.spawn(&["mixer"], mix(Outlet::Ring(Link { from, to })))?;
                crew.spawn(&["gates"], move |meter| {
                    cutter.run(Link { from: runs, to: spent }, meter);
                    Ok(())
                })?;
            }

            let lanes = self.lanes.clamp(1, plan.depth() - 1);
            let (starts, ends): (Vec<_>, Vec<_>) = (0..lanes).map(|_| ring(cpi_count)).unzip();
            let (done, finished) = ring(cpi_count);
            let (canceller, cpis) = (Canceller::new(plan), Link { from: cpis, to: learnt });
            crew.spawn(&["canceller"], move |meter| {
                stages::cancel(canceller, controls, cpis, starts, finished, meter);
                Ok(())
            })?;
            let ends = ends
                .into_iter()
                .map(|from| crew.lane(plan, self.shares_threads, from, cpi_count))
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
    let mut meter = health.meter(&["output"]);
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
    /// The thread is named after the first of its stages, unless it is a whole lane's.
    fn spawn(
        &mut self,
        stages: &[&'static str],
        run: impl FnOnce(Meter) -> Result<()> + Send + 'scope,
    ) -> Result<()> {
        let (meter, stage) =
            (self.health.meter(stages), if stages.len() > 2 { "lane" } else { stages[0] });
        let thread =
            Builder::new().name(stage.to_owned()).spawn_scoped(self.scope, move || run(meter));
        self.threads.push((stage, thread.context(format_args!("cannot start the {stage} stage"))?));
        Ok(())
    }

    /// Puts a thread with these stages after the ring `from`, and returns the ring that it fills.
    fn in_place<T: Send + 'scope>(
        &mut self,
        stages: Vec<(&'static str, Work<'scope, T>)>,
        from: Receiver<Stamped<T>>,
        capacity: usize,
    ) -> Result<Receiver<Stamped<T>>> {
        let ((names, works), (to, next)): ((Vec<_>, Vec<_>), _) =
            (stages.into_iter().unzip(), ring(capacity));
        self.spawn(&names, move |meter| stages::in_place(Link { from, to }, meter, works))?;
        Ok(next)
    }

    /// Puts the stages of a lane after the ring `from`, and returns the ring that the last one fills.
    fn lane(
        &mut self,
        plan: &Arc<Plan>,
        shares_thread: bool,
        from: Receiver<Stamped<Cpi>>,
        capacity: usize,
    ) -> Result<Receiver<Stamped<Cpi>>> {
        let mut stages = lane(plan).into_iter().map(|(name, mut process)| {
            let work: Work<Cpi> = Box::new(move |cpi| {
                process(cpi);
                Ok(())
            });
            (name, work)
        });
        if shares_thread {
            return self.in_place(stages.collect(), from, capacity);
        }
        stages.try_fold(from, |from, stage| self.in_place(vec![stage], from, capacity))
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
