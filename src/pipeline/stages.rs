//! The loop that each thread runs. A loop ends when a ring on either side of it closes.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use super::health::{Health, Meter};
use super::ring::{Receiver, Sender};
use crate::backend::Backend;
use crate::dsp::{Canceller, Controls, Cpi};
use crate::error::{Result, lock};
use crate::samples::Block;

/// A block, and when the newest sample in it reached the program.
pub(super) struct Stamped<T> {
    pub block: Box<T>,
    pub arrived: Instant,
}

impl<T> Stamped<T> {
    pub fn new(block: T) -> Self {
        Self { block: Box::new(block), arrived: Instant::now() }
    }
}

/// The two rings of a stage that takes full blocks and gives them on, or back.
pub(super) struct Link<T> {
    pub from: Receiver<Stamped<T>>,
    pub to: Sender<Stamped<T>>,
}

pub(super) struct Source<'a> {
    pub backend: &'a mut dyn Backend,
    /// Takes what a live backend gives while no empty block is to be had.
    pub spare: Block,
    /// One past the last frame wanted.
    pub end: u64,
    /// How far the taps' indices are behind the backend's.
    pub lag: i64,
    pub sample_rate_hz: f64,
    pub stop: &'a AtomicBool,
    pub health: &'a Health,
}

impl Source<'_> {
    pub fn run(mut self, blocks: Link<Block>, meter: Meter) -> Result<()> {
        let streamed = self.stream(blocks, meter);
        streamed.and(self.backend.finish())
    }

    fn stream(&mut self, mut blocks: Link<Block>, mut meter: Meter) -> Result<()> {
        let (mut held, mut next) = (None, None);
        while !self.stop.load(Relaxed) && next.is_none_or(|next| next < self.end) {
            meter.tick();
            if held.is_none() {
                held = if self.backend.is_live() {
                    blocks.from.try_receive()
                } else {
                    blocks.from.receive()
                };
                if held.is_none() && blocks.from.is_closed() {
                    break;
                }
            }
            let block = held.as_mut().map_or(&mut self.spare, |stamped| &mut stamped.block);
            if !self.backend.read(block)? {
                break;
            }
            if block.frames() == 0 {
                continue;
            }
            if let Some(next) = next.filter(|&next| next < block.first) {
                self.health.faults.gaps.fetch_add(1, Relaxed);
                self.health.faults.lost_samples.fetch_add(block.first - next, Relaxed);
            }
            next = Some(block.end());
            self.health.reached.store(block.end().saturating_add_signed(-self.lag), Relaxed);
            block.truncate(self.end.saturating_sub(block.first).min(usize::MAX as u64) as usize);
            let frames = block.frames() as u64;
            let Some(Stamped { block, .. }) = held.take() else {
                self.health.overload_samples.fetch_add(frames, Relaxed);
                continue;
            };
            self.health.frames.fetch_add(frames, Relaxed);
            let (now, held_s) =
                (Instant::now(), self.backend.held_back() as f64 / self.sample_rate_hz);
            let arrived = now.checked_sub(Duration::from_secs_f64(held_s)).unwrap_or(now);
            if !blocks.to.send(Stamped { block, arrived }) {
                break;
            }
        }
        Ok(())
    }
}

/// What a stage does to a block.
pub(super) type Work<'a, T> = Box<dyn FnMut(&mut T) -> Result<()> + Send + 'a>;

/// Stages that work on each block in place, one after the other, and pass it on.
pub(super) fn in_place<T>(
    mut link: Link<T>,
    mut meter: Meter,
    mut stages: Vec<Work<T>>,
) -> Result<()> {
    while let Some(mut stamped) = meter.receive(&mut link.from) {
        for (index, work) in stages.iter_mut().enumerate() {
            meter.time(index, || work(&mut stamped.block))?;
        }
        if !link.to.send(stamped) {
            break;
        }
    }
    Ok(())
}

/// Deals CPIs to the lanes in turn, and learns from them as they come back from the output.
pub(super) fn cancel(
    mut canceller: Canceller,
    controls: &Mutex<Controls>,
    mut cpis: Link<Cpi>,
    mut lanes: Vec<Sender<Stamped<Cpi>>>,
    mut finished: Receiver<Stamped<Cpi>>,
    mut meter: Meter,
) {
    let mut out = 0;
    for lane in (0..lanes.len()).cycle() {
        while out > canceller.may_be_out() {
            let Some(mut cpi) = finished.receive() else { return };
            canceller.learn(&mut cpi.block);
            cpis.to.send(cpi);
            out -= 1;
        }
        let Some(mut cpi) = meter.receive(&mut cpis.from) else { return };
        canceller.control(*lock(controls));
        canceller.process(&mut cpi.block);
        lanes[lane].send(cpi);
        out += 1;
    }
}
