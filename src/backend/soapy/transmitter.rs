//! The transmit thread: it keeps the radio fed, restarts it after trouble, and says what went out.

use std::ops::Range;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use super::burst::{Burst, CLOSING, NAP, REPORT_S, Trouble};
use super::clock::Clock;
use super::program::Program;
use crate::backend::Faults;
use crate::error::{Context, Error, Result, lock};
use crate::numeric::math::C32;

/// The furthest that the host writes ahead, however long the driver's queue. It is the longest
/// stall that can be ridden out, and also what a restart or a new program has to wait for.
const LEAD_S: f64 = 0.15;
/// The time that a new burst is given to get ahead. It doubles until one does.
const GAP_S: f64 = 0.01;
/// The pause between two polls for reports. A bladeRF's poll takes two round trips over USB, and
/// polling more often than a radio takes to report would at best halve the wait for its word.
const POLL: Duration = Duration::from_micros((1e6 * REPORT_S) as u64);
/// Restarts that are logged one by one. The summary counts them all.
const MOST_NOTICES: u32 = 20;

/// What has been sent, in samples since the streams started.
#[derive(Default)]
struct Ledger {
    /// Where the current program began; none while it has yet to.
    origin: Option<u64>,
    /// What is known to have gone out at its time: it was written early enough, its time has
    /// passed, and no report has come since.
    sent: Range<u64>,
    cued: Option<Program>,
    wants_restart: bool,
}

#[derive(Default)]
struct Shared {
    ledger: Mutex<Ledger>,
    /// How far the receiver has read.
    received: AtomicU64,
    stop: AtomicBool,
}

pub(super) struct Sender {
    shared: Arc<Shared>,
    thread: Option<JoinHandle<Result<()>>>,
}

impl Sender {
    /// It sends zeros, counted from the stream's first sample, until it is given a program.
    pub fn start(
        burst: Burst,
        channels: usize,
        clock: &Arc<Clock>,
        faults: &Arc<Faults>,
    ) -> Result<Self> {
        let shared = Arc::new(Shared::default());
        lock(&shared.ledger).origin = Some(0);
        let mut feed = Feed {
            buffers: vec![vec![C32::ZERO; CLOSING / burst.packet * burst.packet]; channels],
            burst,
            clock: clock.clone(),
            shared: shared.clone(),
            faults: faults.clone(),
            gap_s: GAP_S,
            restarts: 0,
            polled: Instant::now(),
        };
        let thread =
            std::thread::Builder::new().name("transmitter".to_owned()).spawn(move || feed.run());
        Ok(Self { shared, thread: Some(thread.context("cannot start the transmitter")?) })
    }

    pub fn play(&self, program: Program) {
        let mut ledger = lock(&self.shared.ledger);
        (ledger.origin, ledger.cued) = (None, Some(program));
    }

    pub fn restart(&self) {
        lock(&self.shared.ledger).wants_restart = true;
    }

    /// Takes how far the receiver has read. Returns where the program began and which of its samples
    /// are known to have gone out, unless it is about to begin or to be restarted.
    pub fn sent(&self, received: u64) -> Option<(u64, Range<u64>)> {
        self.shared.received.store(received, Release);
        let ledger = lock(&self.shared.ledger);
        let origin = ledger.origin.filter(|_| !ledger.wants_restart)?;
        Some((origin, ledger.sent.start.max(origin)..ledger.sent.end))
    }

    pub fn ask_to_stop(&self) {
        self.shared.stop.store(true, Release);
    }

    pub fn is_running(&self) -> bool {
        self.thread.as_ref().is_some_and(|thread| !thread.is_finished())
    }

    /// Waits for the thread, and fails if it did.
    pub fn join(&mut self) -> Result<()> {
        self.thread.take().map_or(Ok(()), |thread| {
            thread.join().unwrap_or_else(|_| Err(Error::new("the transmitter crashed")))
        })
    }
}

struct Feed {
    burst: Burst,
    clock: Arc<Clock>,
    shared: Arc<Shared>,
    faults: Arc<Faults>,
    buffers: Vec<Vec<C32>>,
    gap_s: f64,
    restarts: u32,
    polled: Instant,
}

impl Feed {
    fn run(&mut self) -> Result<()> {
        let (mut program, mut origin) = (Program::Silence, 0);
        while !self.shared.stop.load(Acquire) {
            let mut ledger = lock(&self.shared.ledger);
            if let Some(next) = ledger.cued.take() {
                (program, origin) = (next, self.burst.cursor);
                ledger.origin = Some(origin);
            }
            let wants_restart = ledger.wants_restart;
            drop(ledger);
            if wants_restart {
                self.restart()?;
            }
            let playing = self.burst.present.at_most()?.max(self.burst.start as i64) as u64;
            let trouble = if self.burst.cursor > playing + self.clock.samples(LEAD_S) {
                std::thread::sleep(NAP);
                None
            } else {
                program.fill(self.burst.cursor - origin, &mut self.buffers);
                self.send()?
            };
            if let Some(trouble) = trouble.or_else(|| self.confirm()) {
                self.count(trouble);
                self.restart()?;
            }
        }
        Ok(())
    }

    fn send(&mut self) -> Result<Option<Trouble>> {
        let first = self.burst.cursor;
        loop {
            let done = (self.burst.cursor - first) as usize;
            if done >= self.buffers[0].len() || self.shared.stop.load(Acquire) {
                return Ok(None);
            }
            if let Some(trouble) = self.burst.write(&self.buffers, done)? {
                return Ok(Some(trouble));
            }
        }
    }

    /// Counts as sent what the radio has had time to complain of, if it has not. Nothing is
    /// counted between polls.
    fn confirm(&mut self) -> Option<Trouble> {
        if self.polled.elapsed() < POLL {
            return None;
        }
        let passed = self.shared.received.load(Acquire).max(self.burst.present.known.max(0) as u64);
        let until = passed
            .saturating_sub(self.clock.samples(REPORT_S))
            .min(self.burst.cursor.saturating_sub(self.burst.packet as u64));
        let trouble = self.burst.reports();
        self.polled = Instant::now();
        let sent = &mut lock(&self.shared.ledger).sent;
        if trouble.is_none() && until > sent.end {
            (sent.end, self.gap_s) = (until, GAP_S);
        }
        trouble
    }

    fn count(&mut self, trouble: Trouble) {
        let faults = &self.faults;
        let (counter, cause) = match trouble {
            Trouble::HostLate => (&faults.late_transmits, "this host fell behind the radio"),
            Trouble::Late => (&faults.late_transmits, "samples reached the radio late"),
            Trouble::Underflow => (&faults.underflows, "the radio ran out of samples"),
            Trouble::Lost => (&faults.lost_transmits, "a packet to the radio was lost"),
        };
        counter.fetch_add(1, Relaxed);
        self.restarts = self.restarts.saturating_add(1);
        if self.restarts <= MOST_NOTICES {
            tracing::warn!("{cause}, so the transmitter is restarted on the same time origin");
        }
    }

    fn restart(&mut self) -> Result<()> {
        self.burst.restart(self.clock.samples(self.gap_s))?;
        self.gap_s = (2.0 * self.gap_s).min(LEAD_S);
        // The first samples to come back were in the radio's filters before the burst began.
        let first = self.burst.start + CLOSING as u64;
        let mut ledger = lock(&self.shared.ledger);
        (ledger.sent, ledger.wants_restart) = (first..first, false);
        Ok(())
    }
}
