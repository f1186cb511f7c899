//! The transmit stream as one timed burst after another.
//!
//! No radio can be trusted to obey a timestamp inside a burst. An X310 counts on from the first
//! packet, a B210 looks at the time only when idle, and a bladeRF sends late samples at once and
//! reports nothing. So time never jumps inside a burst, and the host checks each write itself.

use std::sync::Arc;
use std::time::{Duration, Instant};

use soapysdr::{Device, ErrorCode, TxStream};

use super::clock::{Clock, Present};
use crate::error::{Context, Result, bail};
use crate::numeric::math::C32;
use crate::radar::MAX_ELEMENTS;

/// The zeros that end a burst. They fill a whole buffer of any driver, and follow the last pulse
/// on a radio that holds its last sample. A bladeRF pads the burst by up to as many again.
pub(super) const CLOSING: usize = 4096;
/// Samples must be with the driver this long before their time, to cross the link.
const LINK_S: f64 = 0.25e-3;
/// A radio reports a fault within this time.
pub(super) const REPORT_S: f64 = 2e-3;
/// A write may block for this long after its samples are due, and for the second in all. A bladeRF
/// keeps an unknown part of a write that times out, and never returns from a timeout under 1 ms.
const WRITE_TIMEOUT: [Duration; 2] = [Duration::from_millis(100), Duration::from_secs(1)];
/// A clock that stands still for this long is not waited for.
const STANDSTILL: Duration = Duration::from_millis(500);
pub(super) const NAP: Duration = Duration::from_micros(500);
/// More reports than any driver queues.
const MOST_REPORTS: usize = 100_000;
/// `SOAPY_SDR_HAS_TIME`
const HAS_TIME: i32 = 1 << 2;

/// Why a burst cannot go on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Trouble {
    /// By the host's own reckoning.
    HostLate,
    /// By the driver's.
    Late,
    Underflow,
    /// A packet was lost on the link.
    Lost,
}

impl Trouble {
    fn of(code: ErrorCode) -> Option<Self> {
        match code {
            ErrorCode::TimeError => Some(Self::Late),
            ErrorCode::Underflow => Some(Self::Underflow),
            ErrorCode::Corruption => Some(Self::Lost),
            _ => None,
        }
    }
}

pub(super) struct Burst {
    stream: TxStream<C32>,
    clock: Arc<Clock>,
    pub present: Present,
    /// The most samples in one write.
    pub packet: usize,
    channels: usize,
    zeros: Vec<C32>,
    patience: Duration,
    /// Since when the device has taken nothing, if so.
    waiting: Option<Instant>,
    is_open: bool,
    /// Whether the next write starts just where the driver knows the last to have ended, and
    /// whether it has ever taken one that did.
    follows_on: bool,
    has_followed_on: bool,
    /// The burst's first sample, and the one to write next.
    pub start: u64,
    pub cursor: u64,
}

impl Burst {
    /// The first burst starts at sample 0.
    pub fn new(
        device: &Device,
        stream: TxStream<C32>,
        channels: usize,
        clock: &Arc<Clock>,
        patience: Duration,
    ) -> Result<Self> {
        Ok(Self {
            packet: stream.mtu().context("the transmit stream has no MTU")?.clamp(64, CLOSING),
            stream,
            clock: clock.clone(),
            present: Present::new(device, clock),
            channels,
            zeros: vec![C32::ZERO; CLOSING],
            patience,
            waiting: None,
            is_open: false,
            follows_on: false,
            has_followed_on: false,
            start: 0,
            cursor: 0,
        })
    }

    /// Writes at most one packet of each channel's samples from `from` on, and moves the cursor
    /// past what was taken, which may be nothing.
    pub fn write(&mut self, channels: &[Vec<C32>], from: usize) -> Result<Option<Trouble>> {
        let mut parts: [&[C32]; MAX_ELEMENTS + 1] = [&[]; MAX_ELEMENTS + 1];
        for (part, samples) in parts.iter_mut().zip(channels) {
            *part = &samples[from..samples.len().min(from + self.packet)];
        }
        // A driver may keep the last samples on the host until these fill their buffer.
        let deadline =
            self.cursor as i64 - (self.packet as u64 + self.clock.samples(LINK_S)) as i64;
        if self.present.is_past(deadline)? {
            return Ok(Some(Trouble::HostLate));
        }
        let (time, timeout_us) = (Some(self.clock.ns(self.cursor)), self.timeout_us());
        self.is_open = true;
        let outcome = self.stream.write(&parts[..self.channels], time, false, timeout_us);
        let outcome = self.taken(outcome)?;
        // A driver may keep a part of a write that times out, and then rightly refuse the next.
        let is_taken = matches!(outcome, Ok(1..));
        let followed_on = std::mem::replace(&mut self.follows_on, is_taken);
        self.has_followed_on |= followed_on && is_taken;
        match outcome {
            Ok(written) => self.cursor += written as u64,
            Err(Trouble::Late) if followed_on && !self.has_followed_on => {
                return self.blame(deadline).map(Some);
            }
            Err(trouble) => return Ok(Some(trouble)),
        }
        // The thread may have been held up between the check and the write.
        Ok(self.present.is_past(deadline)?.then_some(Trouble::HostLate))
    }

    /// Says whose fault it is that a driver has called a write late, when it has yet to take any
    /// that follows on. If the write is still in time, the driver miscounts, and no restart can help.
    fn blame(&mut self, deadline: i64) -> Result<Trouble> {
        let now = self.present.ask()?;
        if now > deadline {
            return Ok(Trouble::HostLate);
        }
        bail!(
            "the driver refuses as past a write that follows on from the last and is {:.0?} ahead \
             of its clock. Before release 2024.05, libbladeRF does so with two transmit channels, \
             whose time it counts twice: install 2024.05 or later (docs/bench.md), or set array.tx = 1",
            self.clock.duration((self.cursor as i64 - now) as u64)
        )
    }

    fn timeout_us(&self) -> i64 {
        let ahead = self.clock.duration((self.cursor as i64 - self.present.known).max(0) as u64);
        (ahead + WRITE_TIMEOUT[0]).min(WRITE_TIMEOUT[1]).as_micros() as i64
    }

    /// The samples that a write took, or why the burst cannot go on.
    fn taken(&mut self, outcome: Result<usize, soapysdr::Error>) -> Result<Result<usize, Trouble>> {
        match outcome {
            Ok(written @ 1..) => {
                self.waiting = None;
                return Ok(Ok(written));
            }
            Err(error) if error.code != ErrorCode::Timeout => match Trouble::of(error.code) {
                Some(trouble) => return Ok(Err(trouble)),
                None => bail!("the device has gone: transmitting failed with {error}"),
            },
            _ => {}
        }
        if self.waiting.get_or_insert_with(Instant::now).elapsed() > self.patience {
            bail!(
                "the device has gone: it took no samples for {:.1?} (soapy.timeout_s)",
                self.patience
            );
        }
        Ok(Ok(0))
    }

    /// Empties the queue of reports, and returns the first that can be about this burst.
    pub fn reports(&mut self) -> Option<Trouble> {
        let mut first = None;
        for _ in 0..MOST_REPORTS {
            let (mut flags, mut ns) = (0, 0);
            let Err(error) = self.stream.read_status(&mut 0, &mut flags, &mut ns, 0) else {
                continue;
            };
            let Some(trouble) = Trouble::of(error.code) else { break };
            // A packet is missed when its successor arrives, which may be before the burst starts.
            let is_earlier = trouble != Trouble::Lost
                && flags & HAS_TIME != 0
                && self.clock.sample(ns).round() < self.start as f64;
            first = first.or((!is_earlier).then_some(trouble));
        }
        first
    }

    /// Ends the burst with zeros, and waits until they have gone out and every report of it has come.
    pub fn end(&mut self) -> Result<()> {
        self.follows_on = false;
        if !std::mem::take(&mut self.is_open) {
            self.cursor = self.cursor.max(self.present.ask()?.max(0) as u64);
            return Ok(());
        }
        // Late samples may have gone out late, and the zeros follow whatever is queued.
        let late = (self.present.ask()? + self.packet as i64).max(0) as u64;
        self.cursor = self.cursor.max(late) + CLOSING as u64;
        let (mut left, mut refusals) = (CLOSING, 0);
        while left > 0 {
            // The end of the burst counts only with a write that is taken whole.
            let count = (left - 1).clamp(1, self.packet);
            let (parts, timeout_us) = ([&self.zeros[..count]; MAX_ELEMENTS + 1], self.timeout_us());
            let outcome = self.stream.write(&parts[..self.channels], None, left == 1, timeout_us);
            match self.taken(outcome)? {
                Ok(written) => left -= written.min(left),
                Err(_) if refusals < 100 => refusals += 1,
                Err(_) => bail!("the device refuses the zeros that end a burst"),
            }
        }
        let (end, mut moved) = (self.cursor + self.clock.samples(REPORT_S), Instant::now());
        while self.present.known < end as i64 && moved.elapsed() < STANDSTILL {
            std::thread::sleep(NAP);
            if self.present.known < self.present.ask()? {
                moved = Instant::now();
            }
        }
        Ok(())
    }

    /// Ends the burst, and sets the next to start `gap` samples after the radio is ready for it.
    pub fn restart(&mut self, gap: u64) -> Result<()> {
        self.end()?;
        self.reports();
        let ready = (self.cursor + CLOSING as u64).max(self.present.ask()?.max(0) as u64);
        (self.start, self.cursor) = (ready + gap, ready + gap);
        Ok(())
    }
}

impl Drop for Burst {
    /// However the transmitter ends, a crash included. Closing a stream discards what is queued.
    fn drop(&mut self) {
        if self.is_open && self.end().is_err() {
            tracing::warn!(
                "the transmit stream could not be ended with zeros; make sure that the radio is silent"
            );
        }
    }
}
