//! The loop that each thread runs. A loop ends when a ring on either side of it closes.

use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use super::health::{Health, Meter};
use super::ring::{Receiver, Sender};
use crate::backend::Backend;
use crate::dsp::{Baseband, Canceller, ClipWatch, Controls, Cpi, Gates, Mixer, Plan, is_usable};
use crate::error::{Result, bail, lock};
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

/// A stage that works on each block in place and passes it on.
pub(super) fn in_place<T>(
    mut link: Link<T>,
    mut meter: Meter,
    mut work: impl FnMut(&mut T) -> Result<()>,
) -> Result<()> {
    while let Some(mut stamped) = meter.receive(&mut link.from) {
        work(&mut stamped.block)?;
        if !link.to.send(stamped) {
            break;
        }
    }
    Ok(())
}

/// Frames with an unusable sample become gaps. The rest is processed, and the run then fails.
pub(super) fn mix(
    plan: &Plan,
    mut blocks: Link<Block>,
    mut runs: Link<Baseband>,
    mut meter: Meter,
    health: &Health,
) -> Result<()> {
    let (mut mixer, channels) = (Mixer::new(plan), plan.radar.rx);
    let (mut clipping, mut first_unusable) = (ClipWatch::new(&plan.radar), None);
    'stream: while let Some(input) = meter.receive(&mut blocks.from) {
        let (first, samples) = (input.block.first, input.block.samples());
        if clipping.rail.is_none() {
            clipping.watch(first, samples, channels);
            if let Some(rail) = clipping.rail {
                health.clipping.store(1, Relaxed);
                tracing::warn!(
                    "the samples clip at {rail:.4} of full scale, near sample {first}: expect shallower nulls and false echoes"
                );
            }
        }
        let unusable = |frame: usize| {
            let mut all =
                (0..channels).map(|channel| (channel, samples.get(frame * channels + channel)));
            all.find(|(_, sample)| !is_usable(sample.re) || !is_usable(sample.im))
        };
        let mut done = 0;
        while done < input.block.frames() {
            if let Some((channel, sample)) = unusable(done) {
                first_unusable.get_or_insert((first + done as u64, channel, sample));
                health.unusable_samples.fetch_add(1, Relaxed);
                done += 1;
                continue;
            }
            let Some(Stamped { mut block, .. }) = runs.from.receive() else { break 'stream };
            done += mixer.process(
                first + done as u64,
                samples.slice(done * channels..samples.len()),
                &mut block,
            );
            runs.to.send(Stamped { block, arrived: input.arrived });
        }
        blocks.to.send(input);
    }
    if let Some((frame, channel, sample)) = first_unusable {
        bail!(
            "sample {frame} of channel {channel} is ({:e}, {:e}), not a finite number of a usable size; \
             the CPIs that touch such samples ({} in all) were left out",
            sample.re,
            sample.im,
            health.unusable_samples.load(Relaxed)
        );
    }
    Ok(())
}

pub(super) fn cut(
    mut gates: Gates,
    cpi_samples: f64,
    wanted: Range<u64>,
    mut runs: Link<Baseband>,
    mut cpis: Link<Cpi>,
    mut meter: Meter,
    health: &Health,
) {
    let (mut ended, mut arrived) = (false, Instant::now());
    while !ended {
        match meter.receive(&mut runs.from) {
            Some(run) => {
                let expected = gates.next_cpi();
                gates.push(&run.block);
                let inside = |cpi: u64| cpi.clamp(wanted.start, wanted.end);
                health.dropped_cpis.fetch_add(inside(gates.next_cpi()) - inside(expected), Relaxed);
                arrived = run.arrived;
                runs.to.send(run);
            }
            None => ended = true,
        }
        while gates.ready(ended) && gates.next_cpi() < wanted.end {
            let Some(Stamped { mut block, .. }) = cpis.from.receive() else { return };
            gates.cut(&mut block);
            cpis.to.send(Stamped { block, arrived });
        }
        if gates.next_cpi() >= wanted.end {
            return;
        }
    }
    // The stream may have ended inside a gap, which no later run has shown.
    let reached = (health.reached.load(Relaxed) as f64 / cpi_samples) as u64;
    health
        .dropped_cpis
        .fetch_add(reached.min(wanted.end).saturating_sub(gates.next_cpi()), Relaxed);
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
