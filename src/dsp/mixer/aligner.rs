//! Applies a calibration's receive side, so that frame 0 is pulse 0 at no range in every channel.

use crate::calibration::Calibration;
use crate::dsp::mixer::skew::Skew;
use crate::numeric::math::C64;
use crate::samples::Block;

pub(crate) struct Aligner {
    /// None if only the indices change.
    skew: Option<Skew>,
    /// How far it moves the indices back.
    pub lag: i64,
    next: u64,
    /// Outputs still to drop, because they reach back into a gap.
    spoilt: usize,
}

impl Aligner {
    /// None if there is nothing to do.
    pub fn new(calibration: &Calibration, rate_hz: f64) -> Option<Self> {
        let filters = calibration.rx_corrections(rate_hz);
        let skew = filters.iter().any(|taps| *taps != [C64::ONE]).then(|| Skew::new(&filters));
        let lag = calibration.latency(rate_hz).0 + filters[0].len() as i64 / 2;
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
