//! The device's time, in samples since the streams started.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use soapysdr::Device;

use crate::error::{Context, Result};

/// How long the host's own clock may stand in for the device's, which takes a round trip to ask.
const TRUSTED: Duration = Duration::from_millis(2);

/// Converts between the device's nanoseconds and samples.
///
/// A driver may reckon its times with a rate that is not quite the one it reads back: a LimeSDR's
/// differ by parts in 10⁹, a whole sample in a minute. So the receiver, which sees both a time and
/// a count, keeps moving the start to fit.
#[derive(Debug)]
pub(super) struct Clock {
    start_ns: AtomicI64,
    rate_hz: f64,
}

impl Clock {
    pub fn new(start_ns: i64, rate_hz: f64) -> Self {
        Self { start_ns: start_ns.into(), rate_hz }
    }

    /// The whole samples in a time.
    pub fn samples(&self, time_s: f64) -> u64 {
        (time_s * self.rate_hz).ceil() as u64
    }

    pub fn duration(&self, samples: u64) -> Duration {
        Duration::from_secs_f64(samples as f64 / self.rate_hz)
    }

    pub fn ns(&self, sample: u64) -> i64 {
        self.start_ns.load(Relaxed) + (sample as f64 * 1e9 / self.rate_hz).round() as i64
    }

    pub fn sample(&self, ns: i64) -> f64 {
        ns.saturating_sub(self.start_ns.load(Relaxed)) as f64 * self.rate_hz / 1e9
    }

    /// Makes every sample's time later by this part of a sample.
    pub fn delay(&self, samples: f64) {
        self.start_ns.fetch_add((samples * 1e9 / self.rate_hz).round() as i64, Relaxed);
    }
}

fn device_ns(device: &Device) -> Result<i64> {
    device.get_hardware_time(None).context("the device has gone: it does not tell the time")
}

/// A time about `delay_s` from now, a whole number of samples on, so that no rounding can differ
/// between one write and the next.
pub(super) fn time_after(device: &Device, delay_s: f64, rate_hz: f64) -> Result<i64> {
    // Some drivers refuse a time that is not past zero.
    let samples = (delay_s * rate_hz).round().max(1.0);
    Ok(device_ns(device)? + (samples * 1e9 / rate_hz).round() as i64)
}

/// Which sample the device has reached. It is negative before the start.
pub(super) struct Present {
    device: Device,
    clock: Arc<Clock>,
    /// Its last answer, and when the question was put.
    pub known: i64,
    asked: Option<Instant>,
}

impl Present {
    pub fn new(device: &Device, clock: &Arc<Clock>) -> Self {
        Self { device: device.clone(), clock: clock.clone(), known: i64::MIN / 2, asked: None }
    }

    pub fn ask(&mut self) -> Result<i64> {
        self.asked = Some(Instant::now());
        self.known = self.clock.sample(device_ns(&self.device)?).round() as i64;
        Ok(self.known)
    }

    /// A sample that it has not passed.
    pub fn at_most(&mut self) -> Result<i64> {
        match self.asked.map(|asked| asked.elapsed()).filter(|since| *since < TRUSTED) {
            Some(since) => Ok(self.known + self.clock.samples(since.as_secs_f64()) as i64),
            None => self.ask(),
        }
    }

    /// Whether it has passed this sample. It is asked only if the host's clock leaves a doubt.
    pub fn is_past(&mut self, sample: i64) -> Result<bool> {
        Ok(self.at_most()? > sample && self.ask()? > sample)
    }
}
