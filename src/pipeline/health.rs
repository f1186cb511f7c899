//! Counters that the stages keep and anyone may read while they run.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use cpu_time::ThreadTime;

use super::latency::Latency;
use super::ring::{Gauge, Receiver};
use crate::backend::Faults;
use crate::error::lock;

/// Blocks between two readings of a thread's processor time, each of which is a system call.
const BLOCKS_PER_READING: u64 = 32;

#[derive(Debug, Default)]
pub(crate) struct Health {
    pub faults: Arc<Faults>,
    /// Frames that the source has passed on.
    pub frames: AtomicU64,
    /// One past the last frame that the backend gave.
    pub reached: AtomicU64,
    /// Frames thrown away because the pipeline could not keep up with a live source.
    pub overload_samples: AtomicU64,
    /// Frames that held something other than a usable number.
    pub unusable_samples: AtomicU64,
    pub cpis: AtomicU64,
    /// CPIs that were not processed, because a gap touched them.
    pub dropped_cpis: AtomicU64,
    pub clipping: AtomicU64,
    pub latency: Latency,
    threads: Mutex<Vec<Arc<ThreadHealth>>>,
}

#[derive(Debug)]
struct ThreadHealth {
    stage: &'static str,
    busy_ns: AtomicU64,
    input: Gauge,
}

/// One stage, over all its threads.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct StageHealth {
    pub name: &'static str,
    /// Processor time used.
    pub busy_s: f64,
    /// The share of its fullest input ring that is waiting.
    pub ring_fill: f64,
}

impl Health {
    pub fn new(faults: Arc<Faults>) -> Self {
        Self { faults, ..Self::default() }
    }

    /// For a thread that runs these stages in turn.
    pub(super) fn meter(&self, stages: &[&'static str]) -> Meter {
        let new =
            |&stage| ThreadHealth { stage, busy_ns: AtomicU64::new(0), input: Gauge::default() };
        let stages: Vec<_> = stages.iter().map(new).map(Arc::new).collect();
        lock(&self.threads).extend(stages.iter().cloned());
        Meter { spent: vec![Duration::ZERO; stages.len()], stages, last: None, blocks: 0 }
    }

    /// In the order of the pipeline.
    pub fn stages(&self) -> Vec<StageHealth> {
        let mut stages: Vec<StageHealth> = Vec::new();
        for thread in lock(&self.threads).iter() {
            let busy_s = thread.busy_ns.load(Relaxed) as f64 * 1e-9;
            let ring_fill = thread.input.waiting.load(Relaxed) as f64
                / thread.input.capacity.load(Relaxed).max(1) as f64;
            match stages.iter_mut().find(|stage| stage.name == thread.stage) {
                Some(stage) => {
                    (stage.busy_s, stage.ring_fill) =
                        (stage.busy_s + busy_s, stage.ring_fill.max(ring_fill))
                }
                None => stages.push(StageHealth { name: thread.stage, busy_s, ring_fill }),
            }
        }
        stages
    }
}

/// Measures the thread that calls it.
pub(super) struct Meter {
    stages: Vec<Arc<ThreadHealth>>,
    /// The time that each has taken since the last reading, by which that is shared out.
    spent: Vec<Duration>,
    last: Option<Duration>,
    blocks: u64,
}

impl Meter {
    /// Waits for the stage's next block, and counts it.
    pub fn receive<T>(&mut self, input: &mut Receiver<T>) -> Option<T> {
        self.tick();
        let block = input.receive();
        input.measure(&self.stages[0].input);
        block
    }

    pub fn tick(&mut self) {
        if self.blocks.is_multiple_of(BLOCKS_PER_READING) {
            self.read_clock();
        }
        self.blocks += 1;
    }

    /// Does the work of one of its stages.
    pub fn time<T>(&mut self, stage: usize, work: impl FnOnce() -> T) -> T {
        let (start, outcome) = (Instant::now(), work());
        self.spent[stage] += start.elapsed();
        outcome
    }

    fn read_clock(&mut self) {
        let now = ThreadTime::try_now().map_or(Duration::ZERO, |time| time.as_duration());
        let busy = now.saturating_sub(self.last.replace(now).unwrap_or(now));
        self.spent[0] += Duration::from_nanos(1);
        let all: Duration = self.spent.iter().sum();
        for (stage, spent) in self.stages.iter().zip(&mut self.spent) {
            let share = std::mem::take(spent).div_duration_f64(all);
            stage.busy_ns.fetch_add(busy.mul_f64(share).as_nanos() as u64, Relaxed);
        }
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        self.read_clock();
    }
}
