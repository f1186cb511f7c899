//! The receive stream, placed by its timestamps alone: not every driver reports what it loses.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, Release};
use std::time::{Duration, Instant};

use soapysdr::{Device, ErrorCode, RxStream};

use super::device::{Tuned, time_after};
use super::{Clock, Shared};
use crate::backend::settings::Soapy;
use crate::error::{Context, Result, bail};
use crate::numeric::math::C32;
use crate::radar::MAX_ELEMENTS;
use crate::samples::Block;

const READ_TIMEOUT_US: i64 = 100_000;
/// Errors in a row after which a device has gone.
const MOST_ERRORS: u32 = 5;

pub(super) struct Receiver {
    device: Device,
    stream: RxStream<C32>,
    clock: Clock,
    shared: Arc<Shared>,
    start_delay_s: f64,
    patience: Duration,
    /// One MTU for each channel. SoapyRemote gives a smaller read a wrong timestamp.
    buffers: Vec<Vec<C32>>,
    /// The last read. It waits for the next timestamp, because a loss can lie inside it.
    latest: Block,
    /// The read before that, which the last has vouched for.
    sound: Block,
    started: bool,
    errors: u32,
    /// Since when nothing has come, if so.
    waiting: Option<Instant>,
}

impl Receiver {
    pub fn start(
        tuned: &Tuned,
        mut stream: RxStream<C32>,
        clock: Clock,
        settings: &Soapy,
        shared: &Arc<Shared>,
    ) -> Result<Self> {
        let (channels, mtu) = (
            tuned.rx_channels.len(),
            stream.mtu().context("the receive stream has no MTU")?.clamp(64, 1 << 20),
        );
        stream.activate(Some(clock.start_ns)).context("the receive stream does not start")?;
        Ok(Self {
            device: tuned.device.clone(),
            stream,
            clock,
            shared: shared.clone(),
            start_delay_s: settings.start_delay_s,
            patience: Duration::from_secs_f64(settings.timeout_s + settings.start_delay_s),
            buffers: vec![vec![C32::ZERO; mtu]; channels],
            latest: Block::new(channels, mtu),
            sound: Block::new(channels, mtu),
            started: false,
            errors: 0,
            waiting: None,
        })
    }

    /// Fills `block` until it is full, a gap comes, or the device has nothing to give.
    pub fn read(&mut self, block: &mut Block) -> Result<()> {
        let (channels, capacity, mut filled) = (self.buffers.len(), block.capacity(), 0);
        let mut first = self.sound.first;
        while filled < capacity {
            if self.sound.frames() == 0 && !self.read_device()?
                || filled > 0 && self.sound.first != first + filled as u64
            {
                break;
            }
            if filled == 0 {
                first = self.sound.first;
            }
            let frames = self.sound.frames().min(capacity - filled);
            block.write_f32(first, filled + frames)[filled * channels..]
                .copy_from_slice(&self.sound.floats()[..frames * channels]);
            self.sound.skip(frames);
            filled += frames;
        }
        block.write_f32(first, filled);
        Ok(())
    }

    /// Reads once. Returns false if nothing came.
    fn read_device(&mut self) -> Result<bool> {
        let channels = self.buffers.len();
        let mut parts: [&mut [C32]; MAX_ELEMENTS] = std::array::from_fn(|_| Default::default());
        parts.iter_mut().zip(&mut self.buffers).for_each(|(part, buffer)| *part = buffer);
        let frames = match self.stream.read(&mut parts[..channels], READ_TIMEOUT_US) {
            Ok(0) => return self.wait().map(|()| false),
            Ok(frames) => frames,
            Err(error) => return self.survive(&error).map(|()| false),
        };
        let first = self.clock.sample(self.stream.time_ns());
        // A timestamp may be rounded a sample either way without anything being lost.
        let follows = self.started && (first - self.latest.end() as i64).abs() <= 1;
        if !follows && (first < -1 || self.started && first < self.latest.end() as i64) {
            bail!(
                "the device's timestamps do not advance; a bladeRF needs stream_args = \"meta=meta\" in [soapy.rx] and [soapy.tx]"
            );
        }
        let first = if follows { self.latest.end() } else { first.max(0) as u64 };
        std::mem::swap(&mut self.latest, &mut self.sound);
        if !follows {
            self.sound.truncate(0);
        }
        let out = self.latest.write_f32(first, frames);
        for (channel, buffer) in self.buffers.iter().enumerate() {
            out[channel..]
                .iter_mut()
                .step_by(channels)
                .zip(buffer)
                .for_each(|(out, sample)| *out = *sample);
        }
        self.shared.received.store(self.latest.end(), Release);
        (self.started, self.errors, self.waiting) = (true, 0, None);
        Ok(true)
    }

    fn wait(&mut self) -> Result<()> {
        if self.started && self.waiting.is_none() {
            self.shared.faults.timeouts.fetch_add(1, Relaxed);
        }
        if self.waiting.get_or_insert_with(Instant::now).elapsed() > self.patience {
            bail!(
                "the device has gone: it gave no samples for {:.1?} (soapy.timeout_s)",
                self.patience
            );
        }
        Ok(())
    }

    fn survive(&mut self, error: &soapysdr::Error) -> Result<()> {
        match error.code {
            ErrorCode::Timeout => return self.wait(),
            // The next timestamp says how much was lost.
            ErrorCode::Overflow => {
                self.shared.faults.overflows.fetch_add(1, Relaxed);
                self.waiting.get_or_insert_with(Instant::now);
                return self.wait();
            }
            _ => self.errors += 1,
        }
        if self.errors > MOST_ERRORS {
            bail!("the device has gone: receiving failed with {error}");
        }
        if !self.started {
            // The start was too late. Timestamps still count from it, so any later time will do.
            let time =
                time_after(&self.device, self.start_delay_s.max(0.05) * f64::from(self.errors))?;
            self.stream
                .deactivate(None)
                .and_then(|()| self.stream.activate(Some(time)))
                .context("the receive stream does not start")?;
        }
        Ok(())
    }
}
