//! Radios through SoapySDR: timed transmit and continuous receive on one time origin.
//!
//! The streams start once and are never retuned, since either would change the channels' phases.
//! The transmitter sends one unbroken timed stream, with zeros between pulses, and what it sends is
//! changed by handing it a new [`Program`]. Frame 0 is wherever the latest program began.

mod device;
mod listing;
mod program;
mod receiver;
mod transmitter;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

pub(crate) use device::Tuned;
pub(crate) use listing::list;
pub(crate) use program::Program;
use receiver::Receiver;
use transmitter::Sender;

use super::settings::Soapy;
use super::{Backend, Faults};
use crate::error::{Context, Result};
use crate::samples::Block;

/// Converts between the device's nanoseconds and samples since the streams started.
#[derive(Debug, Clone, Copy)]
struct Clock {
    start_ns: i64,
    rate_hz: f64,
}

impl Clock {
    fn ns(self, sample: u64) -> i64 {
        self.start_ns + (sample as f64 * 1e9 / self.rate_hz).round() as i64
    }

    fn sample(self, ns: i64) -> i64 {
        (ns.saturating_sub(self.start_ns) as f64 * self.rate_hz / 1e9).round() as i64
    }
}

/// What the two directions tell each other, in samples since the streams started.
#[derive(Debug, Default)]
struct Shared {
    /// How far the receiver has read.
    received: AtomicU64,
    /// Where the current program began; `u64::MAX` while it has yet to.
    origin: AtomicU64,
    /// Pulses may be missing up to here.
    unsent_until: AtomicU64,
    stop: AtomicBool,
    faults: Arc<Faults>,
}

pub(crate) struct Board {
    // The sender is dropped first, so that it can end its burst while the receiver still runs.
    sender: Option<Sender>,
    receiver: Receiver,
    shared: Arc<Shared>,
    /// A program to hand over when samples are next asked for.
    cued: Option<Program>,
}

impl Board {
    /// Starts the streams. A device that was tuned to transmit sends zeros until it is given a program.
    pub fn start(tuned: &Tuned, settings: &Soapy, faults: &Arc<Faults>) -> Result<Self> {
        let shared = Arc::new(Shared { faults: faults.clone(), ..Shared::default() });
        let (rx, mut tx) = tuned.streams(settings)?;
        tx.iter_mut()
            .try_for_each(|tx| tx.activate(None))
            .context("the transmit stream does not start")?;
        let clock = Clock {
            start_ns: tuned.time_after(settings.start_delay_s)?,
            rate_hz: tuned.setup.sample_rate_hz,
        };
        let receiver = Receiver::start(tuned, rx, clock, settings, &shared)?;
        let sender = tx
            .map(|tx| Sender::start(tx, tuned.tx_channels.len(), clock, settings, &shared))
            .transpose()?;
        Ok(Self { sender, receiver, shared, cued: None })
    }

    /// Has the transmitter change to `program` at the next read, and counts frames from there.
    pub fn cue(&mut self, program: Program) {
        self.cued = Some(program);
    }
}

impl Backend for Board {
    fn read(&mut self, block: &mut Block) -> Result<bool> {
        if let Some(sender) = &mut self.sender {
            if let Some(program) = self.cued.take() {
                self.shared.origin.store(u64::MAX, Ordering::Release);
                sender.play(program);
            }
            sender.check()?;
        }
        self.receiver.read(block)?;
        // A CPI with pulses missing would give wrong answers, so it is made a gap.
        let origin = self.shared.origin.load(Ordering::Acquire);
        let usable = origin.max(self.shared.unsent_until.load(Ordering::Acquire));
        block.skip(usable.saturating_sub(block.first).min(usize::MAX as u64) as usize);
        block.first = block.first.saturating_sub(origin);
        Ok(true)
    }

    fn is_live(&self) -> bool {
        true
    }

    fn finish(&mut self) -> Result<()> {
        self.sender.take().map_or(Ok(()), |mut sender| sender.stop())
    }
}
