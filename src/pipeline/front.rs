//! The steps from blocks of samples to CPIs. Blocks are dealt to several mixers, each with the frames
//! just before it to run up on, and the gates collect what they make in the same order.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use super::crew::{Remains, Step};
use super::health::{Health, Probe};
use super::pool::{Pool, Return, User};
use super::ring::{Halt, Receiver, Sender};
use super::stages::{Lanes, Link, Stamped};
use crate::dsp::{Baseband, ClipWatch, Cpi, Gates, Mixer, Plan, is_usable};
use crate::error::{Error, ErrorKind, Result};
use crate::numeric::math::C32;
use crate::radar::Schedule;
use crate::samples::Block;

/// A sample that the stages cannot work with: its frame, its channel and its value.
type Unusable = (u64, usize, C32);

/// One mixer's job.
pub(super) struct Parcel {
    channels: usize,
    /// The frames just before `block`; none if the same mixer has had them.
    lead: Block,
    /// Until it has been mixed.
    block: Option<Box<Block>>,
    /// Its gates: the runs that end at an unusable sample, and the last one.
    broken: Vec<Baseband>,
    pub run: Baseband,
    /// The first such sample, and how many frames have one.
    unusable: Option<(Unusable, u64)>,
}

impl Parcel {
    pub fn new(plan: &Plan, frames: usize, lead: usize) -> Self {
        let channels = plan.radar.rx;
        Self {
            channels,
            lead: Block::new(channels, lead),
            block: None,
            broken: Vec::new(),
            run: Baseband::new(plan, frames.max(lead)),
            unusable: None,
        }
    }

    /// Frames with an unusable sample become gaps.
    fn mix(&mut self, mixer: &mut Mixer) {
        for block in [&self.lead].into_iter().chain(self.block.as_deref()) {
            let (samples, channels, mut done) = (block.samples(), self.channels, 0);
            self.broken.clear();
            (self.run.len, self.unusable) = (0, None);
            while done < block.frames() {
                let (index, rest) =
                    (block.first + done as u64, samples.slice(done * channels..samples.len()));
                let mut frame = rest.iter().take(channels).enumerate();
                if let Some((channel, x)) =
                    frame.find(|(_, x)| !is_usable(x.re) || !is_usable(x.im))
                {
                    self.unusable.get_or_insert(((index, channel, x), 0)).1 += 1;
                    done += 1;
                    continue;
                }
                if self.run.len > 0 {
                    self.broken.push(self.run.trimmed(channels));
                }
                done += mixer.process(index, rest, &mut self.run);
            }
        }
    }
}

pub(super) struct Dealer<'a> {
    pub blocks: Receiver<Stamped<Block>>,
    pub parcels: Pool<Parcel>,
    pub mixers: Lanes<Sender<Stamped<Parcel>>>,
    /// The latest frames, as many as a parcel's lead holds.
    pub tail: Block,
    pub clipping: ClipWatch,
    pub health: &'a Health,
}

impl Step for Dealer<'_> {
    fn step(&mut self, probe: &mut Probe) -> Result<(), Halt> {
        self.blocks.peek()?;
        let mut parcel = self.parcels.take()?;
        let Stamped { block, arrived, follows_seam, .. } = probe.receive(&mut self.blocks)?;
        let first = block.first;
        std::mem::swap(&mut parcel.lead, &mut self.tail);
        if parcel.lead.end() != first {
            parcel.lead.truncate(0);
        }
        self.tail.truncate(0);
        if block.frames() < self.tail.capacity() {
            self.tail.roll(&parcel.lead);
        }
        self.tail.roll(&block);
        if self.clipping.rail.is_none() {
            self.clipping.watch(first, block.samples(), parcel.channels);
            if let Some(rail) = self.clipping.rail {
                self.health.clipping.store(1, Relaxed);
                tracing::warn!(
                    "the samples clip at {rail:.4} of full scale, near sample {first}: expect shallower nulls and false echoes"
                );
            }
        }
        parcel.block = Some(block);
        self.mixers.next(|mixer| mixer.send(Stamped::new(parcel, arrived, follows_seam)))
    }

    fn remains<'a>(self: Box<Self>) -> Remains<'a>
    where
        Self: 'a,
    {
        Box::new(self.parcels)
    }
}

/// Mixes parcels, and gives their blocks straight back to the source.
pub(super) struct Mixing {
    pub mixer: Mixer,
    pub parcels: Link<Parcel>,
    pub spent: Return<Block>,
}

impl Step for Mixing {
    fn step(&mut self, probe: &mut Probe) -> Result<(), Halt> {
        let mut stamped = probe.receive(&mut self.parcels.from)?;
        let (parcel, user) = (&mut stamped.block, User::this());
        parcel.mix(&mut self.mixer);
        if let Some(block) = parcel.block.take() {
            self.spent.give(block, user);
        }
        self.parcels.to.send(Stamped { user, ..stamped })
    }
}

/// Cuts the CPIs that are wanted, and counts those that gaps spoil. If any sample was unusable, the
/// run then fails.
pub(super) struct Cutter<'a> {
    pub gates: Gates,
    pub mixers: Lanes<Receiver<Stamped<Parcel>>>,
    pub spent: Return<Parcel>,
    pub empties: Pool<Cpi>,
    pub to: Sender<Stamped<Cpi>>,
    pub schedule: Schedule,
    pub wanted: Range<u64>,
    pub health: &'a Health,
    pub progress: Progress,
}

pub(super) struct Progress {
    /// A parcel with runs still to take in, and how many have been.
    open: Option<(Stamped<Parcel>, usize)>,
    arrived: Instant,
    /// Whether a seam has passed since the last CPI. Those that it spoils were never there to lose.
    follows_seam: bool,
    has_ended: bool,
    unusable: Option<Unusable>,
}

impl Default for Progress {
    fn default() -> Self {
        Self {
            open: None,
            arrived: Instant::now(),
            follows_seam: false,
            has_ended: false,
            unusable: None,
        }
    }
}

impl Cutter<'_> {
    fn count_dropped(&self, cpis: u64) {
        if !self.progress.follows_seam {
            self.health.dropped_cpis.fetch_add(cpis, Relaxed);
        }
    }

    fn take_in(&mut self, mut parcel: Stamped<Parcel>, taken: usize) {
        self.progress.follows_seam |= std::mem::take(&mut parcel.follows_seam);
        self.progress.arrived = parcel.arrived;
        if let Some((first, count)) = parcel.block.unusable.take() {
            self.progress.unusable.get_or_insert(first);
            self.health.unusable_samples.fetch_add(count, Relaxed);
        }
        let (broken, expected) = (parcel.block.broken.get(taken), self.gates.next_cpi());
        let is_whole = self.gates.fill(broken.unwrap_or(&parcel.block.run));
        let inside = |cpi: u64| cpi.clamp(self.wanted.start, self.wanted.end);
        self.count_dropped(inside(self.gates.next_cpi()) - inside(expected));
        match is_whole || broken.is_some() {
            true => self.progress.open = Some((parcel, taken + usize::from(!is_whole))),
            false => self.spent.give(parcel.block, parcel.user),
        }
    }
}

impl Step for Cutter<'_> {
    fn step(&mut self, probe: &mut Probe) -> Result<(), Halt> {
        while self.gates.next_cpi() < self.wanted.end {
            if self.gates.is_ready(self.progress.has_ended) {
                let mut block = self.empties.take()?;
                probe.start(0);
                self.gates.cut(&mut block.windows);
                let follows_seam = std::mem::take(&mut self.progress.follows_seam);
                block.report.follows_seam = follows_seam;
                let arrived = self.progress.arrived;
                return self.to.send(Stamped::new(block, arrived, follows_seam));
            }
            if self.progress.has_ended {
                // The stream may have ended inside a gap, which no later run has shown.
                let reached = self.schedule.cpi_at(self.health.reached.load(Relaxed));
                let dropped = reached.min(self.wanted.end).saturating_sub(self.gates.next_cpi());
                self.count_dropped(dropped);
                break;
            }
            let next = || self.mixers.next(|mixer| probe.receive(mixer)).map(|parcel| (parcel, 0));
            match self.progress.open.take().map_or_else(next, Ok) {
                Ok((parcel, taken)) => self.take_in(parcel, taken),
                Err(Halt::Ended) => self.progress.has_ended = true,
                Err(Halt::Idle) => return Err(Halt::Idle),
            }
        }
        Err(Halt::Ended)
    }

    fn finish(&mut self) -> Result<()> {
        if let Some((frame, channel, sample)) = self.progress.unusable {
            return Err(Error::of(
                ErrorKind::Samples,
                format_args!(
                    "sample {frame} of channel {channel} is ({:e}, {:e}), not a finite number of a usable size; \
                 the CPIs that touch such samples ({} in all) were left out",
                    sample.re,
                    sample.im,
                    self.health.unusable_samples.load(Relaxed)
                ),
            ));
        }
        Ok(())
    }

    fn remains<'a>(self: Box<Self>) -> Remains<'a>
    where
        Self: 'a,
    {
        Box::new((self.gates, self.empties))
    }
}
