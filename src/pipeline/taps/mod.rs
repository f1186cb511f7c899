//! Stages that work on the input samples before the mixer, in this order: the emulator adds to
//! them, the recorder saves them as they then are, and the aligner takes out the latency.

mod emulator;
mod recorder;

pub(crate) use emulator::Emulator;
pub(crate) use recorder::{Recorder, RecorderSwitch};

use crate::dsp::Aligner;
use crate::error::Result;
use crate::pipeline::Tap;
use crate::samples::Block;

impl Tap for Aligner {
    fn name(&self) -> &'static str {
        "aligner"
    }

    fn lag(&self) -> i64 {
        self.lag
    }

    fn process(&mut self, block: &mut Block) -> Result<()> {
        self.align(block);
        Ok(())
    }
}
