//! All the stages in a row on the caller's thread, with the same results as the pipeline.

use std::collections::VecDeque;
use std::sync::Arc;

use crate::dsp::cpi::Cpi;
use crate::dsp::mixer::{Baseband, Mixer};
use crate::dsp::plan::Plan;
use crate::dsp::range_gates::Gates;
use crate::dsp::receiver::{Canceller, Stage, lane};
use crate::dsp::settings::Controls;
use crate::samples::Samples;

/// Frames mixed at a time.
const BLOCK: usize = 4096;

pub(crate) struct Chain {
    channels: usize,
    mixer: Mixer,
    run: Baseband,
    gates: Gates,
    canceller: Canceller,
    lane: [Stage; 4],
    free: Vec<Cpi>,
    /// Finished CPIs that the canceller has yet to learn from, oldest first.
    out: VecDeque<Cpi>,
}

impl Chain {
    pub fn new(plan: &Arc<Plan>) -> Self {
        Self {
            channels: plan.radar.rx,
            mixer: Mixer::new(plan),
            gates: Gates::new(plan, 0),
            run: Baseband::new(plan, BLOCK),
            canceller: Canceller::new(plan, None),
            lane: lane(plan),
            free: (0..plan.layout.depth).map(|_| Cpi::new(plan)).collect(),
            out: VecDeque::with_capacity(plan.layout.depth),
        }
    }

    /// Applies from the next CPI on.
    pub fn control(&mut self, controls: Controls) {
        self.canceller.control(controls);
    }

    /// Feeds in the frames from index `first` on, all usable, and reports each CPI they complete.
    pub fn push(&mut self, first: u64, samples: Samples, sink: &mut impl FnMut(&mut Cpi)) {
        for start in (0..samples.len()).step_by(BLOCK * self.channels) {
            let block = samples.slice(start..samples.len().min(start + BLOCK * self.channels));
            self.mixer.process(first + (start / self.channels) as u64, block, &mut self.run);
            while self.gates.fill(&self.run) {
                self.process(sink);
            }
        }
    }

    /// Reports the last CPI, if the stream ended within its last window.
    pub fn finish(&mut self, sink: &mut impl FnMut(&mut Cpi)) {
        while self.gates.is_ready(true) {
            self.process(sink);
        }
    }

    fn process(&mut self, sink: &mut impl FnMut(&mut Cpi)) {
        let due = self.out.len().saturating_sub(self.canceller.may_be_out());
        for mut cpi in self.out.drain(..due) {
            self.canceller.learn(&mut cpi);
            self.free.push(cpi);
        }
        let mut cpi = self.free.pop().expect("fewer CPIs may be out than there are");
        self.gates.cut(&mut cpi.windows);
        self.canceller.process(&mut cpi);
        self.lane.iter_mut().for_each(|stage| stage.1(&mut cpi));
        sink(&mut cpi);
        self.out.push_back(cpi);
    }
}
