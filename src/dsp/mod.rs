//! The stages' arithmetic, with no threads and no I/O.
//!
//! A stage is a plain struct. Its constructor takes the shared [`Plan`] and allocates; its
//! `process` works in the caller's block and allocates nothing. In order:
//! [`Mixer`], [`Gates`], [`Canceller`], [`Bank`], [`Beamformer`], [`Detector`].

pub(crate) mod beamformer;
mod chain;
pub(crate) mod clean;
pub(crate) mod cpi;
pub(crate) mod detector;
pub(crate) mod layout;
pub(crate) mod matched_filter;
pub(crate) mod mixer;
mod plan;
mod range_gates;
pub(crate) mod settings;
#[cfg(test)]
mod tests;

pub(crate) use beamformer::Beamformer;
pub(crate) use beamformer::adaptive::canceller::Canceller;
pub(crate) use chain::Chain;
pub(crate) use cpi::Cpi;
pub(crate) use detector::Detector;
pub use detector::report::Detection;
pub(crate) use detector::report::{Conditions, Report};
pub(crate) use matched_filter::bank::Bank;
pub(crate) use mixer::levels::ClipWatch;
pub(crate) use mixer::skew::Skew;
pub(crate) use mixer::{Baseband, Mixer, is_usable};
pub(crate) use plan::Plan;
pub(crate) use range_gates::Gates;
pub(crate) use settings::{Controls, Settings};
