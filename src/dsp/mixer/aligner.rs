//! Takes a latency out of a stream, so that frame 0 is pulse 0 at no range.

use crate::dsp::mixer::skew::Skew;
use crate::numeric::math::{C64, LowPass};
use crate::samples::Block;

pub(crate) struct Aligner {
    /// None if the latency is whole, so that only the indices change.
    skew: Option<Skew>,
    /// How far it moves the indices back.
    pub lag: i64,
    next: u64,
    /// Outputs still to drop, because they reach back into a gap.
    spoilt: usize,
}

impl Aligner {
    /// For `channels` that are all late by so many `samples`. None if there is nothing to do.
    pub fn new(samples: f64, channels: usize) -> Option<Self> {
        let (filter, fraction) = (LowPass::interpolator(), samples - samples.round());
        let half = if fraction.abs() < 1e-4 { 0 } else { filter.half_length as i64 };
        let taps: Vec<C64> =
            (-half..=half).map(|tap| filter.at(tap as f64 + fraction).into()).collect();
        let skew = (half > 0).then(|| Skew::new(&vec![taps; channels]));
        let lag = samples.round() as i64 + half;
        (skew.is_some() || lag != 0).then_some(Self { skew, lag, next: 0, spoilt: 0 })
    }

    pub fn align(&mut self, block: &mut Block) {
        if let Some(skew) = &mut self.skew {
            if block.first != std::mem::replace(&mut self.next, block.end()) {
                skew.forget();
                self.spoilt = skew.memory();
            }
            skew.process(block.floats());
        }
        let (frames, early) = (block.frames(), (self.lag - block.first as i64).max(0));
        block.skip(self.spoilt.max(early.min(frames as i64) as usize));
        self.spoilt = self.spoilt.saturating_sub(frames);
        block.first = block.first.saturating_add_signed(-self.lag);
    }
}
