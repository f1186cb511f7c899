//! From a config to a running radar, with no printing.
//!
//! A [`Job`] is a radar with its source of samples. A [`Run`] plans the receiver for it, and then
//! wires the pipeline.

mod captures;
mod configured;
mod job;
mod notices;
mod options;
pub(crate) mod profile;
#[cfg_attr(not(feature = "soapy"), path = "no_radio.rs")]
pub(crate) mod radio;
#[cfg(feature = "soapy")]
mod radio_start;
mod real;
mod recording;
mod replay;
mod run;
mod simulation;
mod source;
mod span;
mod stream;
mod switches;

pub(crate) use captures::{CaptureOptions, sample_rate};
pub(crate) use configured::{Configured, Saved};
pub(crate) use job::Job;
pub(crate) use notices::{Notices, warn_of_sweep};
pub(crate) use options::{PulseOptions, RadioOptions, RunOptions, SourceOptions};
pub(crate) use run::{Run, Wired, calibrated};
pub(crate) use simulation::SIMULATED_S;
pub(crate) use source::{for_replay, for_run, for_simulation};
pub(crate) use stream::{for_stream, warn_of_file_keys};
pub(crate) use switches::Switches;
