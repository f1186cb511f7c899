//! The transmit thread: one continuous timed stream, which always ends with zeros.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use soapysdr::{ErrorCode, TxStream};

use super::{Clock, Program, Shared};
use crate::backend::settings::Soapy;
use crate::error::{Context, Error, Result, bail};
use crate::numeric::math::C32;
use crate::radar::MAX_ELEMENTS;

/// Samples made at a time. It is also the length of the closing zeros, which fill a whole buffer
/// of any driver, and follow the last pulse on a radio that holds its last sample.
const CHUNK: usize = 4096;
/// How far ahead of the receiver the stream picks up after it has been late.
const RECOVERY_S: f64 = 0.03;
/// Some drivers never return from a timeout under a millisecond.
const WRITE_TIMEOUT_US: i64 = 50_000;

pub(super) struct Sender {
    programs: crossbeam_channel::Sender<Program>,
    shared: Arc<Shared>,
    thread: Option<JoinHandle<Result<()>>>,
}

impl Sender {
    pub fn start(
        stream: TxStream<C32>,
        channels: usize,
        clock: Clock,
        settings: &Soapy,
        shared: &Arc<Shared>,
    ) -> Result<Self> {
        let (programs, cues) = crossbeam_channel::unbounded();
        let mut feed = Feed {
            stream,
            clock,
            shared: shared.clone(),
            patience: Duration::from_secs_f64(settings.timeout_s + settings.start_delay_s),
            buffers: vec![vec![C32::ZERO; CHUNK]; channels],
            cursor: 0,
        };
        let thread = std::thread::Builder::new()
            .name("transmitter".to_owned())
            .spawn(move || feed.run(&cues));
        Ok(Self {
            programs,
            shared: shared.clone(),
            thread: Some(thread.context("cannot start the transmitter")?),
        })
    }

    pub fn play(&self, program: Program) {
        // If the thread has gone, `check` says why.
        let _ = self.programs.send(program);
    }

    /// Fails if the thread has.
    pub fn check(&mut self) -> Result<()> {
        if self.thread.as_ref().is_some_and(JoinHandle::is_finished) { self.stop() } else { Ok(()) }
    }

    pub fn stop(&mut self) -> Result<()> {
        self.shared.stop.store(true, Release);
        self.thread.take().map_or(Ok(()), |thread| {
            thread.join().unwrap_or_else(|_| Err(Error::new("the transmitter crashed")))
        })
    }
}

impl Drop for Sender {
    fn drop(&mut self) {
        // Only an earlier error leads here, and that is the one to report.
        let _ = self.stop();
    }
}

struct Feed {
    stream: TxStream<C32>,
    clock: Clock,
    shared: Arc<Shared>,
    patience: Duration,
    buffers: Vec<Vec<C32>>,
    /// The sample that is to be written next.
    cursor: u64,
}

impl Feed {
    fn run(&mut self, cues: &crossbeam_channel::Receiver<Program>) -> Result<()> {
        let (mut program, mut origin) = (Program::Silence, 0);
        while !self.shared.stop.load(Acquire) {
            if let Ok(next) = cues.try_recv() {
                (program, origin) = (next, self.cursor);
                self.shared.origin.store(origin, Release);
            }
            program.fill(self.cursor - origin, &mut self.buffers);
            self.write(false)?;
            self.poll_status();
        }
        Ok(())
    }

    /// Writes the buffers, each part with its own time so that an underflow cannot make the rest
    /// slip. Returns false if they were too late, and the stream has skipped ahead.
    fn write(&mut self, last: bool) -> Result<bool> {
        let (mut done, mut progress) = (0, Instant::now());
        while done < CHUNK && (last || !self.shared.stop.load(Acquire)) {
            // The end of the burst counts only with a write that is taken whole, so it goes with the last sample.
            let (end, ends_burst) =
                if last && done + 1 < CHUNK { (CHUNK - 1, false) } else { (CHUNK, last) };
            let mut parts: [&[C32]; MAX_ELEMENTS + 1] = [&[]; MAX_ELEMENTS + 1];
            parts
                .iter_mut()
                .zip(&self.buffers)
                .for_each(|(part, buffer)| *part = &buffer[done..end]);
            let time = Some(self.clock.ns(self.cursor));
            match self.stream.write(
                &parts[..self.buffers.len()],
                time,
                ends_burst,
                WRITE_TIMEOUT_US,
            ) {
                Ok(written @ 1..) => {
                    (done, self.cursor, progress) =
                        (done + written, self.cursor + written as u64, Instant::now())
                }
                Err(error) if matches!(error.code, ErrorCode::TimeError | ErrorCode::Underflow) => {
                    self.recover(error.code, true);
                    return Ok(false);
                }
                Err(error) if error.code != ErrorCode::Timeout => {
                    bail!("the device has gone: transmitting failed with {error}")
                }
                _ if progress.elapsed() > self.patience => {
                    bail!("the device has gone: it took no samples for {:.1?}", self.patience)
                }
                _ => {}
            }
        }
        Ok(true)
    }

    fn poll_status(&mut self) {
        // A queue of reports about one fault is bounded by the writes since, so this ends.
        for _ in 0..CHUNK {
            match self.stream.read_status(&mut 0, &mut 0, &mut 0, 0).map_err(|error| error.code) {
                Err(code @ (ErrorCode::TimeError | ErrorCode::Underflow)) => {
                    self.recover(code, false)
                }
                Err(_) => return,
                Ok(_) => {}
            }
        }
    }

    /// Counts a fault once, gets ahead of the receiver again, and has it distrust what lies between.
    fn recover(&mut self, code: ErrorCode, refused: bool) {
        let (shared, received) = (&self.shared, self.shared.received.load(Acquire));
        let margin = (RECOVERY_S * self.clock.rate_hz) as u64;
        let earlier = shared.unsent_until.load(Acquire);
        if earlier == 0 || received > earlier {
            let counter = if code == ErrorCode::Underflow {
                &shared.faults.underflows
            } else {
                &shared.faults.late_transmits
            };
            counter.fetch_add(1, Relaxed);
        }
        // A receiver that is behind as well does not know how late it is, so a refusal moves on regardless.
        self.cursor = (self.cursor + if refused { margin } else { 0 }).max(received + margin);
        shared.unsent_until.store(self.cursor + CHUNK as u64, Release);
    }
}

impl Drop for Feed {
    /// However the thread ends, a crash included.
    fn drop(&mut self) {
        self.buffers.iter_mut().for_each(|buffer| buffer.fill(C32::ZERO));
        let ended = (0..100).map(|_| self.write(true)).find(|outcome| *outcome != Ok(false));
        if ended != Some(Ok(true)) {
            tracing::warn!(
                "the transmit stream could not be ended with zeros; make sure that the radio is silent"
            );
        }
    }
}
