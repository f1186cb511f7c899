//! The library's interface: a thin front on `runner` and `products`. All that is public here stays.

mod array;
pub(crate) mod capture;
mod config;
mod cpi;
mod pipeline;
mod processor;
mod simulator;
mod source;
mod stages;

pub use array::{Array, Axis};
pub use capture::Capture;
pub use config::Config;
pub use cpi::Cpi;
pub use pipeline::{Pipeline, Totals};
pub use processor::Processor;
pub use simulator::{Simulator, Waveform};
pub use source::Source;
pub use stages::{Detector, Weights};
