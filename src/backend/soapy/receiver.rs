//! The receive stream, placed by its timestamps alone: not every driver reports what it loses.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use soapysdr::{Device, ErrorCode};

use super::clock::{Clock, time_after};
use super::device::Tuned;
use super::inflow::Inflow;
use crate::backend::Faults;
use crate::backend::backlog::Backlog;
use crate::backend::settings::Soapy;
use crate::error::{Context, Result, bail};
use crate::numeric::math::C32;

const READ_TIMEOUT_US: i64 = 100_000;
/// Errors or repeated timestamps in a row after which a device is given up.
const MOST_ERRORS: u32 = 5;
/// A step in the timestamps of less than this part of a sample is the clock's drift.
const DRIFT: f64 = 0.25;
/// A timestamp may be rounded a sample either way with nothing lost, but not so many in a row.
const MOST_ODD: u32 = 3;

/// The last read that gave samples.
#[derive(Clone, Copy)]
struct Last {
    ns: i64,
    /// The sample after it, and how far its timestamps lie from whole samples.
    end: i64,
    fraction: f64,
    /// The reads in a row whose timestamps have been about a sample off.
    odd: u32,
}

pub(super) struct Receiver {
    device: Device,
    stream: Box<dyn Inflow>,
    clock: Arc<Clock>,
    faults: Arc<Faults>,
    start_delay_s: f64,
    rate_hz: f64,
    patience: Duration,
    /// What is taken from each channel's samples.
    pub offsets: Vec<C32>,
    pub held: Backlog,
    /// A loss can lie inside a read, so its frames are sound only once the next timestamp follows on.
    pub sound_until: u64,
    last: Option<Last>,
    errors: u32,
    /// Since when nothing has come, if so.
    waiting: Option<Instant>,
}

impl Receiver {
    pub fn start(
        tuned: &Tuned,
        mut stream: Box<dyn Inflow>,
        clock: &Arc<Clock>,
        settings: &Soapy,
        faults: &Arc<Faults>,
    ) -> Result<Self> {
        stream.activate(clock.ns(0)).context("the receive stream does not start")?;
        Ok(Self {
            device: tuned.device.clone(),
            stream,
            clock: clock.clone(),
            faults: faults.clone(),
            start_delay_s: settings.start_delay_s,
            rate_hz: tuned.clock_rate_hz,
            patience: settings.patience(),
            offsets: vec![C32::ZERO; tuned.rx_channels.len()],
            held: Backlog::new(tuned.rx_channels.len()),
            sound_until: 0,
            last: None,
            errors: 0,
            waiting: None,
        })
    }

    /// Reads for a moment and keeps nothing. Returns false if the device has gone.
    pub fn discard(&mut self) -> bool {
        let error = self.stream.read(READ_TIMEOUT_US / 20).err();
        error.is_none_or(|error| matches!(error.code, ErrorCode::Timeout | ErrorCode::Overflow))
    }

    /// Reads once into what is held, all of which a gap drops. Returns how many frames came.
    pub fn read(&mut self) -> Result<usize> {
        let (frames, time_ns) = match self.stream.read(READ_TIMEOUT_US) {
            Ok((0, _)) => return self.wait(ErrorCode::Timeout).map(|()| 0),
            Ok(read) => read,
            Err(error) => return self.survive(&error).map(|()| 0),
        };
        let first = self.place(time_ns, frames)?;
        // What has been vouched for is not given twice, and a gap follows it.
        let floor = if self.sound_until == 0 { 0 } else { self.sound_until as i64 + 1 };
        if first != self.held.end() as i64 {
            self.held.restart(first.max(floor) as u64);
        }
        let early = (self.held.end() as i64 - first).min(frames as i64) as usize;
        self.stream.interleave(early, &self.offsets, self.held.extend(frames - early));
        self.waiting = None;
        Ok(frames)
    }

    /// The sample at which a read with this timestamp starts.
    fn place(&mut self, ns: i64, frames: usize) -> Result<i64> {
        let stamped = self.clock.sample(ns);
        let (mut first, mut fraction) = (stamped.round() as i64, stamped - stamped.round());
        let (mut repeats, mut odd) = (0, 0);
        let drift = |last: Last| stamped - last.end as f64 - last.fraction;
        match self.last {
            Some(last) if last.ns == ns => repeats = self.errors + 1,
            Some(last) if drift(last).abs() < DRIFT => {
                self.clock.delay(drift(last));
                (first, fraction) = (last.end, last.fraction);
                if first == self.held.end() as i64 {
                    self.sound_until = self.held.end();
                }
            }
            Some(last) if drift(last).abs() < 1.0 + DRIFT && last.odd < MOST_ODD => {
                (first, fraction, odd) = (last.end, last.fraction, last.odd + 1);
            }
            // Up to libbladeRF 2023.02, the second read is stamped before the end of the first.
            Some(last) if last.end - first > 2 * self.stream.mtu() as i64 => bail!(
                "the device's time ran back by {:.3?}; has another program set its clock or its rate?",
                self.clock.duration((last.end - first) as u64)
            ),
            _ => {}
        }
        if repeats >= MOST_ERRORS {
            bail!(
                "the device gives every read the same timestamp; a bladeRF needs stream_args = \"meta=meta\" in [soapy.rx] and [soapy.tx]"
            );
        }
        (self.last, self.errors) =
            (Some(Last { ns, end: first + frames as i64, fraction, odd }), repeats);
        Ok(first)
    }

    fn wait(&mut self, code: ErrorCode) -> Result<()> {
        // What goes wrong before the first sound frame loses nothing.
        if self.sound_until > 0 && code == ErrorCode::Overflow {
            self.faults.overflows.fetch_add(1, Relaxed);
        } else if self.sound_until > 0 && self.waiting.is_none() {
            self.faults.timeouts.fetch_add(1, Relaxed);
        }
        let patience = self.patience;
        match (self.waiting.get_or_insert_with(Instant::now).elapsed() > patience, code, self.last)
        {
            (false, ..) => Ok(()),
            (_, ErrorCode::Overflow, _) => bail!(
                "the device gave only overflows for {patience:.1?}: this host or its link cannot keep up with sampling.rate_hz"
            ),
            (_, _, None) => bail!(
                "the device gave no samples within {patience:.1?} of being started (soapy.timeout_s)"
            ),
            _ => bail!(
                "the device has gone: it gave no samples for {patience:.1?} (soapy.timeout_s)"
            ),
        }
    }

    fn survive(&mut self, error: &soapysdr::Error) -> Result<()> {
        // After an overflow, the next timestamp says how much was lost.
        if matches!(error.code, ErrorCode::Timeout | ErrorCode::Overflow) {
            return self.wait(error.code);
        }
        self.errors += 1;
        match (self.errors > MOST_ERRORS, error.code, self.last) {
            (true, ErrorCode::Corruption, _) => bail!(
                "receiving failed with {error}: packets are damaged, or the channels' timestamps disagree"
            ),
            (true, _, None) => bail!(
                "the receive stream does not start at the time asked ({error}); raise soapy.start_delay_s"
            ),
            (true, ..) => bail!("the device has gone: receiving failed with {error}"),
            (false, _, None) => {
                // The start was too late. Timestamps still count from it, so any later time will do.
                let delay_s = self.start_delay_s.max(0.05) * f64::from(self.errors);
                let now = self.clock.sample(time_after(&self.device, delay_s, self.rate_hz)?);
                let time = self.clock.ns(now.max(0.0) as u64);
                self.stream
                    .deactivate()
                    .and_then(|()| self.stream.activate(time))
                    .context("the receive stream does not start")
            }
            (false, ..) => Ok(()),
        }
    }
}
