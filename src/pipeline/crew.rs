//! The threads of a run, and how they take turns at its stages.
//!
//! A stage never waits for a ring: it does one block's work, or says that it cannot. So it may have a
//! thread to itself, or share a few with the others. Each of those takes the stage furthest downstream
//! that can go on, which keeps a CPI in one core's cache, and parks only when none can.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::thread::Builder;

use super::bell::Bell;
use super::health::{Health, Meter, Probe};
use super::ring::Halt;
use crate::error::{Context, Error, ErrorKind, Result, lock};

pub(super) trait Step: Send {
    /// Does the next piece of work.
    fn step(&mut self, probe: &mut Probe) -> Result<(), Halt>;

    /// Called once it has ended: how it has done.
    fn finish(&mut self) -> Result<()> {
        Ok(())
    }

    /// Drops its rings, which closes them, and returns what it has that is large. That is kept until
    /// the run is over: each piece of memory that goes back to the system interrupts the other cores.
    fn remains<'a>(self: Box<Self>) -> Remains<'a>
    where
        Self: 'a,
    {
        Box::new(())
    }
}

pub(super) type Remains<'a> = Box<dyn Send + 'a>;

struct Post<'a> {
    /// The first of its stages, and where they start among the run's.
    name: &'static str,
    first: usize,
    /// None once it has ended. Dropping it closes its rings.
    step: Mutex<Option<Box<dyn Step + 'a>>>,
    outcome: Mutex<Result<()>>,
    remains: Mutex<Option<Remains<'a>>>,
}

/// Threads that wait on one bell, and the posts that they serve, from upstream on.
struct Shift {
    bell: Arc<Bell>,
    posts: Vec<usize>,
    open: AtomicUsize,
}

pub(super) struct Crew<'a> {
    health: &'a Health,
    /// The threads that stages share, and their bell. With none, each stage has its own.
    workers: usize,
    shared: Arc<Bell>,
    posts: Vec<Post<'a>>,
    shifts: Vec<Shift>,
}

impl<'a> Crew<'a> {
    pub fn new(health: &'a Health, workers: usize) -> Self {
        Self { health, workers, shared: Arc::default(), posts: Vec::new(), shifts: Vec::new() }
    }

    /// The bell for a stage. One that `waits` for something outside the pipeline never shares a thread.
    pub fn bell(&self, waits: bool) -> Arc<Bell> {
        if waits || self.workers == 0 { Arc::default() } else { self.shared.clone() }
    }

    /// Adds a step that does the work of these `stages`. Its rings must ring the same `bell`.
    pub fn post(&mut self, stages: &[&'static str], bell: &Arc<Bell>, step: impl Step + 'a) {
        let known = self.shifts.iter().position(|shift| Arc::ptr_eq(&shift.bell, bell));
        let index = known.unwrap_or_else(|| {
            self.shifts.push(Shift { bell: bell.clone(), posts: Vec::new(), open: 0.into() });
            self.shifts.len() - 1
        });
        self.shifts[index].posts.push(self.posts.len());
        *self.shifts[index].open.get_mut() += 1;
        self.posts.push(Post {
            name: stages[0],
            first: self.health.enrol(stages),
            step: Mutex::new(Some(Box::new(step))),
            outcome: Mutex::new(Ok(())),
            remains: Mutex::new(None),
        });
    }

    /// Runs until every stage has ended. Returns the error of the last if that failed, and else that
    /// of the one furthest upstream.
    pub fn run(self) -> Result<()> {
        std::thread::scope(|scope| {
            for shift in &self.shifts {
                let (name, count) = match Arc::ptr_eq(&shift.bell, &self.shared) {
                    true => ("stages", self.workers.min(shift.posts.len())),
                    false => (self.posts[shift.posts[0]].name, 1),
                };
                for _ in 0..count {
                    let thread = Builder::new().name(name.to_owned());
                    let started = thread.spawn_scoped(scope, || self.serve(shift)).map(drop);
                    if let Err(error) =
                        started.context(format_args!("cannot start the {name} thread"))
                    {
                        self.posts.iter().for_each(|post| *lock(&post.step) = None);
                        self.shifts.iter().for_each(|shift| shift.close(usize::MAX));
                        return Err(error);
                    }
                }
            }
            Ok(())
        })?;
        let mut outcomes =
            self.posts.iter().map(|post| std::mem::replace(&mut *lock(&post.outcome), Ok(())));
        outcomes.next_back().into_iter().chain(outcomes).collect()
    }

    fn serve(&self, shift: &Shift) {
        let mut meter = self.health.meter();
        loop {
            let count = shift.bell.count();
            if shift.open.load(SeqCst) == 0 {
                return;
            }
            if shift.posts.iter().rev().any(|&post| self.posts[post].take_turn(shift, &mut meter)) {
                // Another thread may have found that post taken, and parked.
                shift.bell.ring(false);
            } else {
                meter.leave_out(shift.bell.wait(count));
            }
        }
    }
}

impl Shift {
    fn close(&self, posts: usize) {
        _ = self.open.fetch_update(SeqCst, SeqCst, |open| Some(open.saturating_sub(posts)));
        self.bell.ring(true);
    }
}

impl Post<'_> {
    /// Says whether it did anything.
    fn take_turn(&self, shift: &Shift, meter: &mut Meter) -> bool {
        let Ok(mut held) = self.step.try_lock() else { return false };
        let Some(step) = held.as_mut() else { return false };
        let turn = || match meter.turn(self.first, |probe| step.step(probe)) {
            Err(Halt::Ended) => Err(step.finish()),
            worked => Ok(worked.is_ok()),
        };
        let crashed =
            || Err(Error::of(ErrorKind::Stage, format_args!("the {} stage crashed", self.name)));
        match catch_unwind(AssertUnwindSafe(turn)).unwrap_or_else(|_| Err(crashed())) {
            Ok(worked) => worked,
            Err(outcome) => {
                *lock(&self.outcome) = outcome;
                *lock(&self.remains) = held.take().map(Step::remains);
                shift.close(1);
                true
            }
        }
    }
}
