//! The steps of the source, of the stages that work in place, of the canceller, and of the tracker and the output.
//! Each ends when a ring on either side of it closes.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use super::crew::{Remains, Step};
use super::health::{Health, Probe};
use super::pool::{Pool, Return, User};
use super::ring::{Halt, Receiver, Sender};
use crate::backend::Backend;
use crate::dsp::{Canceller, Controls, Cpi};
use crate::error::{Error, Result, lock};
use crate::samples::Block;
use crate::tracker::Tracker;

/// A block, and when the newest sample in it reached the program.
pub(super) struct Stamped<T> {
    pub block: Box<T>,
    pub arrived: Instant,
    /// Whether a replay looped or was scrubbed just before it.
    pub follows_seam: bool,
    /// The thread that last worked on it in place.
    pub user: User,
}

impl<T> Stamped<T> {
    pub fn new(block: Box<T>, arrived: Instant, follows_seam: bool) -> Self {
        Self { block, arrived, follows_seam, user: User::default() }
    }
}

/// The two rings of a stage that takes full blocks and gives them on.
pub(super) struct Link<T> {
    pub from: Receiver<Stamped<T>>,
    pub to: Sender<Stamped<T>>,
}

/// The rings to or from some lanes, which are taken in turn, so that blocks keep their order.
pub(super) struct Lanes<T> {
    rings: Vec<T>,
    turn: usize,
}

impl<T> Lanes<T> {
    pub fn new(rings: Vec<T>) -> Self {
        Self { rings, turn: 0 }
    }

    /// Moves on to the next lane only if this succeeds.
    pub fn next<U>(&mut self, with: impl FnOnce(&mut T) -> Result<U, Halt>) -> Result<U, Halt> {
        let outcome = with(&mut self.rings[self.turn])?;
        self.turn = (self.turn + 1) % self.rings.len();
        Ok(outcome)
    }
}

/// The error that has ended a step, if one has.
#[derive(Default)]
pub(super) struct Failure(Option<Error>);

impl Failure {
    fn check<T>(&mut self, result: Result<T>) -> Result<T, Halt> {
        result.map_err(|error| {
            self.0 = Some(error);
            Halt::Ended
        })
    }

    fn take(&mut self) -> Result<()> {
        self.0.take().map_or(Ok(()), Err)
    }
}

pub(super) struct Source<'a> {
    pub backend: &'a mut dyn Backend,
    pub empties: Pool<Block>,
    pub to: Sender<Stamped<Block>>,
    /// An empty block; and one to take what a live backend gives while there is none.
    pub held: Option<Box<Block>>,
    pub spare: Block,
    /// One past the last frame that has come, and past the last that is wanted.
    pub next: Option<u64>,
    pub end: u64,
    /// How far the taps' indices are behind the backend's.
    pub lag: i64,
    /// The backend's seams that have been passed.
    pub seams: u64,
    pub sample_rate_hz: f64,
    pub stop: &'a AtomicBool,
    pub health: &'a Health,
    pub failure: Failure,
}

impl Step for Source<'_> {
    fn step(&mut self, probe: &mut Probe) -> Result<(), Halt> {
        if self.stop.load(Relaxed) || self.next.is_some_and(|next| next >= self.end) {
            return Err(Halt::Ended);
        }
        if self.held.is_none() {
            self.held = match self.empties.take() {
                Err(Halt::Idle) if self.backend.is_live() => None,
                block => Some(block?),
            };
        }
        probe.start(0);
        let block = self.held.as_deref_mut().unwrap_or(&mut self.spare);
        if !self.failure.check(self.backend.read(block))? {
            return Err(Halt::Ended);
        }
        if block.frames() == 0 {
            return Ok(());
        }
        let gap = self.next.replace(block.end()).filter(|&next| next < block.first);
        let follows_seam = gap.is_some() && self.seams < self.backend.seams();
        if follows_seam {
            self.seams = self.backend.seams();
        } else if let Some(next) = gap {
            self.health.faults.gaps.fetch_add(1, Relaxed);
            self.health.faults.lost_samples.fetch_add(block.first - next, Relaxed);
        }
        self.health.reached.store(block.end().saturating_add_signed(-self.lag), Relaxed);
        block.truncate(self.end.saturating_sub(block.first).min(usize::MAX as u64) as usize);
        let frames = block.frames() as u64;
        let Some(block) = self.held.take() else {
            self.health.overload_samples.fetch_add(frames, Relaxed);
            return Ok(());
        };
        self.health.frames.fetch_add(frames, Relaxed);
        let (now, held_s) = (Instant::now(), self.backend.held_back() as f64 / self.sample_rate_hz);
        let arrived = now.checked_sub(Duration::from_secs_f64(held_s)).unwrap_or(now);
        self.to.send(Stamped::new(block, arrived, follows_seam))
    }

    fn finish(&mut self) -> Result<()> {
        self.failure.take().and(self.backend.finish())
    }

    fn remains<'a>(self: Box<Self>) -> Remains<'a>
    where
        Self: 'a,
    {
        Box::new((self.empties, self.spare))
    }
}

/// What a stage does to a block.
pub(super) type Work<'a, T> = Box<dyn FnMut(&mut T) -> Result<()> + Send + 'a>;

/// Stages that work on each block in place, one after the other, and pass it on.
pub(super) struct InPlace<'a, T> {
    pub link: Link<T>,
    pub stages: Vec<Work<'a, T>>,
    pub failure: Failure,
}

impl<T: Send> Step for InPlace<'_, T> {
    fn step(&mut self, probe: &mut Probe) -> Result<(), Halt> {
        let mut stamped = probe.receive(&mut self.link.from)?;
        for (index, work) in self.stages.iter_mut().enumerate() {
            probe.start(index);
            self.failure.check(work(&mut stamped.block))?;
        }
        self.link.to.send(Stamped { user: User::this(), ..stamped })
    }

    fn finish(&mut self) -> Result<()> {
        self.failure.take()
    }

    fn remains<'a>(self: Box<Self>) -> Remains<'a>
    where
        Self: 'a,
    {
        Box::new(self.stages)
    }
}

/// Deals CPIs to the lanes, and learns from them as they come back from the output.
pub(super) struct Cancelling<'a> {
    pub canceller: Canceller,
    pub controls: &'a Mutex<Controls>,
    pub from: Receiver<Stamped<Cpi>>,
    pub spent: Return<Cpi>,
    pub lanes: Lanes<Sender<Stamped<Cpi>>>,
    pub finished: Receiver<Stamped<Cpi>>,
    /// CPIs that it has dealt and not yet learnt from.
    pub out: usize,
    pub failure: Failure,
}

impl Step for Cancelling<'_> {
    fn step(&mut self, probe: &mut Probe) -> Result<(), Halt> {
        while self.out > self.canceller.may_be_out() {
            let mut cpi = self.finished.receive()?;
            probe.start(0);
            self.canceller.learn(&mut cpi.block);
            self.spent.give(cpi.block, cpi.user);
            self.out -= 1;
        }
        let mut cpi = probe.receive(&mut self.from)?;
        self.canceller.control(*lock(self.controls));
        self.canceller.process(&mut cpi.block);
        self.failure.check(self.canceller.check())?;
        self.out += 1;
        self.lanes.next(|lane| lane.send(cpi))
    }

    fn finish(&mut self) -> Result<()> {
        self.failure.take()
    }

    fn remains<'a>(self: Box<Self>) -> Remains<'a>
    where
        Self: 'a,
    {
        Box::new(self.canceller)
    }
}

/// Replaces the detections in a CPI's report.
pub(crate) type OwnDetector = Box<dyn FnMut(&mut Cpi) -> Result<()> + Send>;

/// Takes each finished CPI, in order.
pub(crate) type Sink<'a> = dyn FnMut(&Cpi) -> Result<()> + Send + 'a;

/// Collects from the lanes in the turn in which they were dealt to, and adds the tracks.
pub(super) struct Output<'a, 'b> {
    pub lanes: Lanes<Receiver<Stamped<Cpi>>>,
    pub detector: Option<OwnDetector>,
    pub tracker: Tracker,
    pub done: Sender<Stamped<Cpi>>,
    pub sink: &'a mut Sink<'b>,
    pub stop: &'a AtomicBool,
    pub health: &'a Health,
    pub failure: Failure,
}

impl Step for Output<'_, '_> {
    fn step(&mut self, probe: &mut Probe) -> Result<(), Halt> {
        let mut cpi = self.lanes.next(|lane| probe.receive(lane))?;
        if let Some(detector) = &mut self.detector {
            self.failure.check(detector(&mut cpi.block))?;
            probe.start(1);
        }
        self.tracker.process(&mut cpi.block.report);
        probe.start(1 + usize::from(self.detector.is_some()));
        self.health.cpis.fetch_add(1, Relaxed);
        self.failure.check((self.sink)(&cpi.block))?;
        self.health.latency.record(cpi.arrived.elapsed());
        // The canceller may have ended, and the CPIs behind this one must still come out.
        _ = self.done.send(cpi);
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        self.failure.take().inspect_err(|_| self.stop.store(true, Relaxed))
    }
}
