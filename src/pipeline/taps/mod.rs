//! Stages that work on the input samples before the mixer, in this order: the emulator adds to
//! them, the recorder saves them as they then are, and the aligner applies the calibration.

mod aligner;
mod emulator;
mod recorder;

pub(crate) use aligner::Aligner;
pub(crate) use emulator::Emulator;
pub(crate) use recorder::{Recorder, RecorderSwitch};
