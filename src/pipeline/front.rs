//! The mixer's and the range gates' loops, which may have a thread each or share one.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use super::health::{Health, Meter};
use super::stages::{Link, Stamped};
use crate::dsp::{Baseband, ClipWatch, Cpi, Gates, Mixer, Plan, is_usable};
use crate::error::{Result, bail};
use crate::samples::Block;

/// Where the mixer's runs of gates go.
pub(super) enum Outlet<'a> {
    /// To the gates' own thread.
    Ring(Link<Baseband>),
    /// Straight into CPIs, by way of this one run.
    Cutter(Stamped<Baseband>, Cutter<'a>),
}

impl Outlet<'_> {
    /// Has `mix` fill a run, and passes that on. Returns what `mix` does; none if no more is wanted.
    fn fill(
        &mut self,
        meter: &mut Meter,
        arrived: Instant,
        mix: impl FnOnce(&mut Baseband) -> usize,
    ) -> Option<usize> {
        match self {
            Self::Ring(runs) => {
                let Stamped { mut block, .. } = runs.from.receive()?;
                let taken = mix(&mut block);
                runs.to.send(Stamped { block, arrived });
                Some(taken)
            }
            Self::Cutter(run, cutter) => {
                let taken = meter.time(0, || mix(&mut run.block));
                run.arrived = arrived;
                cutter.take(run, meter, 1).then_some(taken)
            }
        }
    }
}

/// Frames with an unusable sample become gaps. The rest is processed, and the run then fails.
pub(super) fn mix(
    plan: &Plan,
    mut blocks: Link<Block>,
    mut outlet: Outlet,
    mut meter: Meter,
    health: &Health,
) -> Result<()> {
    let (mut mixer, channels) = (Mixer::new(plan), plan.radar.rx);
    let (mut clipping, mut first_unusable) = (ClipWatch::new(&plan.radar), None);
    'stream: loop {
        let Some(input) = meter.receive(&mut blocks.from) else {
            if let Outlet::Cutter(_, cutter) = &mut outlet {
                cutter.end(&mut meter, 1);
            }
            break;
        };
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
            let rest = samples.slice(done * channels..samples.len());
            let mix = |run: &mut Baseband| mixer.process(first + done as u64, rest, run);
            let Some(taken) = outlet.fill(&mut meter, input.arrived, mix) else { break 'stream };
            done += taken;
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

/// Cuts the CPIs that are wanted, and counts those that gaps spoil.
pub(super) struct Cutter<'a> {
    pub gates: Gates,
    pub cpi_samples: f64,
    pub wanted: Range<u64>,
    pub cpis: Link<Cpi>,
    pub health: &'a Health,
    pub arrived: Instant,
}

impl Cutter<'_> {
    /// As a thread of its own.
    pub fn run(mut self, mut runs: Link<Baseband>, mut meter: Meter) {
        while let Some(run) = meter.receive(&mut runs.from) {
            if !self.take(&run, &mut meter, 0) {
                return;
            }
            runs.to.send(run);
        }
        self.end(&mut meter, 0);
    }

    /// Returns false if no more is wanted. Its time counts as that of the meter's `stage`.
    fn take(&mut self, run: &Stamped<Baseband>, meter: &mut Meter, stage: usize) -> bool {
        let expected = self.gates.next_cpi();
        meter.time(stage, || self.gates.push(&run.block));
        let inside = |cpi: u64| cpi.clamp(self.wanted.start, self.wanted.end);
        let dropped = inside(self.gates.next_cpi()) - inside(expected);
        self.health.dropped_cpis.fetch_add(dropped, Relaxed);
        self.arrived = run.arrived;
        self.cut(false, meter, stage)
    }

    fn cut(&mut self, ended: bool, meter: &mut Meter, stage: usize) -> bool {
        while self.gates.ready(ended) && self.gates.next_cpi() < self.wanted.end {
            let Some(Stamped { mut block, .. }) = self.cpis.from.receive() else { return false };
            meter.time(stage, || self.gates.cut(&mut block));
            self.cpis.to.send(Stamped { block, arrived: self.arrived });
        }
        self.gates.next_cpi() < self.wanted.end
    }

    fn end(&mut self, meter: &mut Meter, stage: usize) {
        if self.cut(true, meter, stage) {
            // The stream may have ended inside a gap, which no later run has shown.
            let reached = (self.health.reached.load(Relaxed) as f64 / self.cpi_samples) as u64;
            let dropped = reached.min(self.wanted.end).saturating_sub(self.gates.next_cpi());
            self.health.dropped_cpis.fetch_add(dropped, Relaxed);
        }
    }
}
