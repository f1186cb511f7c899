//! Counters that the stages keep and anyone may read while they run.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::latency::Latency;
use super::ring::{Gauge, Halt, Receiver};
use crate::backend::Faults;
use crate::error::lock;
use crate::numeric::team::busy_time;

/// The work between two readings of a thread's processor time, each of which is a system call.
const READING: Duration = Duration::from_millis(2);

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
    /// A stage that runs in several lanes is here once for each.
    accounts: Mutex<Vec<Arc<Account>>>,
}

#[derive(Debug)]
struct Account {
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

    /// Adds stages, and returns the place of the first among all of them.
    pub(super) fn enrol(&self, stages: &[&'static str]) -> usize {
        let new = |&stage| Account { stage, busy_ns: AtomicU64::new(0), input: Gauge::default() };
        let mut accounts = lock(&self.accounts);
        accounts.extend(stages.iter().map(new).map(Arc::new));
        accounts.len() - stages.len()
    }

    /// For the calling thread, once every stage is enrolled.
    pub(super) fn meter(&self) -> Meter {
        let accounts = lock(&self.accounts).clone();
        Meter { spent: vec![Duration::ZERO; accounts.len()], accounts, last: busy_time() }
    }

    /// In the order of the pipeline.
    pub fn stages(&self) -> Vec<StageHealth> {
        let mut stages: Vec<StageHealth> = Vec::new();
        for account in lock(&self.accounts).iter() {
            let busy_s = account.busy_ns.load(Relaxed) as f64 * 1e-9;
            let ring_fill = account.input.waiting.load(Relaxed) as f64
                / account.input.capacity.load(Relaxed).max(1) as f64;
            match stages.iter_mut().find(|stage| stage.name == account.stage) {
                Some(stage) => {
                    (stage.busy_s, stage.ring_fill) =
                        (stage.busy_s + busy_s, stage.ring_fill.max(ring_fill))
                }
                None => stages.push(StageHealth { name: account.stage, busy_s, ring_fill }),
            }
        }
        stages
    }
}

/// Measures one thread.
pub(super) struct Meter {
    accounts: Vec<Arc<Account>>,
    /// The time that each stage has taken since the last reading, by which that is shared out.
    spent: Vec<Duration>,
    last: Duration,
}

/// What a step is measured with during one turn.
pub(super) struct Probe<'a> {
    input: &'a Gauge,
    spent: &'a mut [Duration],
    /// The stage at work, and since when.
    current: Option<(usize, Instant)>,
}

impl Probe<'_> {
    /// Takes the step's next block, and starts timing its first stage.
    pub fn receive<T>(&mut self, input: &mut Receiver<T>) -> Result<T, Halt> {
        let block = input.receive()?;
        input.measure(self.input);
        self.start(0);
        Ok(block)
    }

    /// The time from now on is that of this one of the step's stages.
    pub fn start(&mut self, stage: usize) {
        let now = Instant::now();
        if let Some((earlier, since)) = self.current.replace((stage, now)) {
            self.spent[earlier] += now - since;
        }
    }
}

impl Meter {
    /// Measures a turn of the step whose stages start at `first`.
    pub fn turn<T>(&mut self, first: usize, work: impl FnOnce(&mut Probe) -> T) -> T {
        let (input, spent) = (&self.accounts[first].input, &mut self.spent[first..]);
        let mut probe = Probe { input, spent, current: None };
        let outcome = work(&mut probe);
        if probe.current.is_some() {
            probe.start(0);
            if self.spent.iter().sum::<Duration>() >= READING {
                self.read_clock();
            }
        }
        outcome
    }

    /// Time in which the thread was awake only to wait.
    pub fn leave_out(&mut self, idle: Duration) {
        self.last += idle;
    }

    fn read_clock(&mut self) {
        let (now, all) = (busy_time(), self.spent.iter().sum::<Duration>());
        let busy = now.saturating_sub(std::mem::replace(&mut self.last, now));
        for (account, spent) in self.accounts.iter().zip(&mut self.spent).filter(|x| !x.1.is_zero())
        {
            let share = std::mem::take(spent).div_duration_f64(all);
            account.busy_ns.fetch_add(busy.mul_f64(share).as_nanos() as u64, Relaxed);
        }
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        self.read_clock();
    }
}
