//! The stages' arithmetic, with no threads and no I/O.
//!
//! A stage is a plain struct. Its constructor takes the shared [`Plan`] and allocates; its
//! `process` works in the caller's block and allocates nothing. In order: [`Mixer`], [`Gates`],
//! [`Canceller`], and those of a [`lane()`].

pub(crate) mod beamformer;
mod canceller;
pub(crate) mod cell;
mod chain;
mod clean;
mod cpi;
mod detector;
mod lane;
mod layout;
mod matched_filter;
mod memory;
mod mixer;
mod plan;
mod range_gates;
pub(crate) mod settings;
#[cfg(test)]
mod tests;
mod track;
mod window;

pub(crate) use beamformer::adaptive::supplied::OwnWeights;
pub(crate) use canceller::Canceller;
pub(crate) use chain::Chain;
pub(crate) use cpi::Cpi;
pub(crate) use detector::faint::Faint;
pub use detector::report::Detection;
pub(crate) use detector::report::{ArrayState, Cause, Conditions, Report};
pub(crate) use detector::sightings::adopt;
pub(crate) use lane::{Stage, lane};
pub(crate) use layout::{Layout, MAX_CPI_SAMPLES, fast_length};
pub(crate) use matched_filter::replica::Replica;
pub(crate) use memory::Memory;
pub(crate) use mixer::aligner::Aligner;
pub(crate) use mixer::levels::ClipWatch;
pub(crate) use mixer::skew::Skew;
pub(crate) use mixer::{Baseband, Mixer, is_usable};
pub(crate) use plan::Plan;
pub(crate) use range_gates::Gates;
pub(crate) use settings::{ChannelError, Controls, Drift, Settings};
pub(crate) use track::Sighting;
pub use track::{Suspicion, Track};
