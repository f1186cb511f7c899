//! Radios through SoapySDR: timed transmit and continuous receive on one time origin.
//!
//! The streams start once and are never retuned, since either would change the channels' phases.
//! The transmitter sends one timed burst, with zeros between pulses, and what it sends is changed
//! by handing it a new [`Program`]. Frame 0 is wherever the latest program began. A received frame
//! is passed on only once what was sent before it is known to have gone out.

mod burst;
mod clock;
mod device;
mod firmware;
mod gains;
mod inflow;
mod listing;
mod offsets;
mod program;
mod receiver;
mod synchronise;
mod transmitter;

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use soapysdr::{Device, Direction};

use burst::Burst;
use clock::{Clock, time_after};
pub(crate) use device::Tuned;
pub(crate) use listing::list;
pub(crate) use program::Program;
use receiver::Receiver;
use transmitter::Sender;

use super::guard::Radio;
use super::settings::Soapy;
use super::{Backend, Faults};
use crate::calibration::Setup;
use crate::error::{Context, Result, bail};
use crate::samples::Block;

/// The longest that frames wait for word from the transmitter.
const HELD_S: f64 = 0.25;

/// A direction, as the config's tables call it.
fn name_of(direction: Direction) -> &'static str {
    if direction == Direction::Rx { "rx" } else { "tx" }
}

/// Whether the device's model has this word, in lower case, in its name.
fn is_a(device: &Device, family: &str) -> bool {
    device.hardware_key().is_ok_and(|model| model.to_lowercase().contains(family))
}

pub(crate) struct Board {
    /// What the device has, now that its channels are on.
    pub setup: Setup,
    sender: Option<Sender>,
    receiver: Receiver,
    /// A program to hand over when samples are next asked for.
    cued: Option<Program>,
    most_held: u64,
    /// Frames received since any was passed on, and how many of those end the run.
    unused: u64,
    most_unused: u64,
}

impl Board {
    /// Starts the streams. A device that was tuned to transmit sends zeros until it is given a program.
    pub fn start(
        tuned: &Tuned,
        settings: &Soapy,
        faults: &Arc<Faults>,
        stop: &AtomicBool,
    ) -> Result<Self> {
        let (device, channels) = (&tuned.device, tuned.tx_channels.len());
        let ((rx, mut tx), setup) = tuned.switch_on(settings)?;
        tx.iter_mut()
            .try_for_each(|tx| tx.activate(None))
            .context("the transmit stream does not start")?;
        // A radio that only listens has no silence in which to measure its offsets.
        let freezes = settings.freeze_dc
            && tx.is_some()
            && offsets::stop_tracking(device, &tuned.rx_channels);
        let start_ns = time_after(device, settings.start_delay_s, tuned.clock_rate_hz)?;
        let clock = Arc::new(Clock::new(start_ns, tuned.clock_rate_hz));
        let receiver = Receiver::start(tuned, rx, &clock, settings, faults)?;
        let send = |tx| {
            let burst = Burst::new(device, tx, channels, &clock, settings.patience())?;
            Sender::start(burst, channels, &clock, faults)
        };
        let mut board = Self {
            setup,
            sender: tx.map(send).transpose()?,
            receiver,
            cued: None,
            most_held: clock.samples(HELD_S).max(1 << 16),
            unused: 0,
            most_unused: clock.samples(settings.timeout_s + 1.0),
        };
        if freezes {
            board.receiver.offsets = offsets::measure(&mut board, tuned.rx_channels.len(), stop)?;
        }
        Ok(board)
    }

    /// Has the transmitter change to `program` at the next read, and counts frames from there.
    pub fn cue(&mut self, program: Program) {
        self.cued = Some(program);
    }

    /// Drops what can never be used. Returns the stream's sample that is frame 0, and the samples
    /// that may be passed on.
    fn usable(&mut self) -> (u64, Range<u64>) {
        let held = &mut self.receiver.held;
        let (origin, sent) = match &self.sender {
            Some(sender) => sender.sent(held.end()).unwrap_or((0, held.end()..0)),
            None => (0, 0..u64::MAX),
        };
        held.forget(sent.start.max(held.end().saturating_sub(self.most_held)));
        (origin, held.first()..sent.end.min(self.receiver.sound_until).max(held.first()))
    }
}

impl Backend for Board {
    fn read(&mut self, block: &mut Block) -> Result<bool> {
        if let Some(sender) = &mut self.sender {
            self.cued.take().into_iter().for_each(|program| sender.play(program));
            if !sender.is_running() {
                sender.join()?;
            }
        }
        let wanted = (block.capacity() as u64).min(self.most_held / 4);
        let (mut origin, mut usable) = self.usable();
        if usable.end - usable.start < wanted {
            self.unused += self.receiver.read()? as u64;
            (origin, usable) = self.usable();
        }
        if usable.end - usable.start >= wanted {
            self.receiver.held.copy(usable, block);
            self.receiver.held.forget(block.end());
            (block.first, self.unused) = (block.first - origin, 0);
        } else if self.unused < self.most_unused {
            block.truncate(0);
        } else {
            bail!(
                "for longer than soapy.timeout_s, no stretch of samples was both sent on time and \
                 received whole: this host or its link cannot keep up with sampling.rate_hz"
            );
        }
        Ok(true)
    }

    fn is_live(&self) -> bool {
        true
    }

    fn held_back(&self) -> u64 {
        self.receiver.held.end() - self.receiver.held.first()
    }

    /// Keeps receiving until the closing zeros have gone out: a LimeSDR sends only while it receives.
    fn finish(&mut self) -> Result<()> {
        let Some(mut sender) = self.sender.take() else { return Ok(()) };
        sender.ask_to_stop();
        while sender.is_running() && self.receiver.discard() {}
        sender.join()
    }
}

impl Radio for Board {
    fn restart(&mut self) {
        self.sender.iter().for_each(Sender::restart);
    }
}

impl Drop for Board {
    fn drop(&mut self) {
        // Only an earlier error leaves it to this, and that is the one to report.
        let _ = self.finish();
    }
}
