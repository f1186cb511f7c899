//! The stages' arithmetic, with no threads and no I/O.
//!
//! A stage is a plain struct. Its constructor takes the shared [`Plan`] and allocates; its `process`
//! fills what the caller hands it and allocates nothing. In order: [`Mixer`], [`Gates`], and the steps
//! of the [`receiver`].
//!
//! Each module uses only those in the groups above its own, and a test holds them to that.

pub(crate) mod cell;
mod reference_levels;
pub(crate) mod settings;
mod track;

pub(crate) mod plan;
mod report;

mod doppler;
mod windows;

mod mixer;

mod excision;
mod range_gates;

pub(crate) mod stap;

pub(crate) mod compression;

mod clean;

mod detector;

mod cpi;
mod health;
mod memory;

mod receiver;

mod chain;

#[cfg(test)]
mod tests;

pub(crate) use chain::Chain;
pub(crate) use compression::replica::Replica;
pub(crate) use cpi::Cpi;
pub(crate) use detector::cfar::Cfar;
pub(crate) use detector::plots::adopt;
pub(crate) use excision::supplied::OwnWeights;
pub(crate) use memory::Memory;
pub(crate) use mixer::aligner::Aligner;
pub(crate) use mixer::levels::ClipWatch;
pub(crate) use mixer::skew::Skew;
pub(crate) use mixer::{Baseband, Mixer, is_usable};
pub(crate) use plan::Plan;
pub(crate) use plan::layout::{Layout, MAX_CPI_SAMPLES, fast_length};
pub(crate) use plan::thresholds::Faint;
pub(crate) use range_gates::Gates;
pub(crate) use receiver::{Canceller, Stage, lane};
pub use report::Detection;
pub(crate) use report::{ArrayState, Cause, Conditions, Report};
pub(crate) use settings::{ChannelError, Controls, Drift, Settings};
pub(crate) use track::Plot;
pub use track::{Suspicion, Track};
pub(crate) use windows::Windows;
