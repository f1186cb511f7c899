//! The stages' arithmetic, with no threads and no I/O.
//!
//! A stage is a plain struct. Its constructor takes the shared [`Plan`] and allocates; its
//! `process` works in the caller's block and allocates nothing. In order:
//! [`Mixer`], [`Gates`], [`Canceller`], [`Bank`], [`Beamformer`], [`Detector`].

mod atoms;
mod background;
mod bank;
mod beamformer;
mod beams;
mod bootstrap;
mod canceller;
mod cfar;
mod chain;
pub(crate) mod channels;
mod covariance;
mod cpi;
mod decimator;
mod detector;
mod echo;
mod fit;
mod gains;
mod gates;
mod layout;
mod levels;
pub(crate) mod maps;
mod metric;
mod mixer;
mod model;
mod nadir;
mod nuller;
mod plan;
mod pulse;
mod readout;
mod report;
mod resampler;
pub(crate) mod settings;
mod skew;
#[cfg(test)]
mod tests;
mod training;
mod views;

pub(crate) use bank::Bank;
pub(crate) use beamformer::Beamformer;
pub(crate) use canceller::Canceller;
pub(crate) use chain::Chain;
pub(crate) use cpi::Cpi;
pub(crate) use detector::Detector;
pub(crate) use gates::Gates;
pub(crate) use levels::ClipWatch;
pub(crate) use mixer::{Baseband, Mixer, is_usable};
pub(crate) use plan::Plan;
pub use report::Detection;
pub(crate) use report::{Conditions, Report};
pub(crate) use settings::{Knobs, Settings};
pub(crate) use skew::Skew;
pub(crate) use views::{Axis, Views};
