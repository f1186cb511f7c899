//! A real-time coherent frequency diverse array (C-FDA) radar.
//!
//! The `cfda` command is one front on this library. A program starts from a [`Config`]:
//!
//! | To | Use |
//! |---|---|
//! | Push samples through the receiver, on your own thread | [`Processor`] |
//! | Run the whole radar on all the cores | [`Pipeline`] |
//! | Get a CPI's detections, tracks, gate cube, covariance, weights and maps | [`Cpi`] |
//! | Make or read samples | [`Simulator`], [`Waveform`], [`Capture`] |
//! | Put a stage of your own in the pipeline | [`Source`], [`Weights`], [`Detector`] |
//!
//! With `default-features = false`, the command, its page and its plots are not built.
//!
//! ```
//! use cfda::{Complex32, Config, Processor};
//! use std::f32::consts::PI;
//!
//! let config: Config = "
//!     [radar]
//!     carrier_hz = 10e9
//!     bandwidth_hz = 1e6
//!     offset_hz = 0
//!     pulse_s = 10e-6
//!     pri_s = 100e-6
//!     pulses = 4
//!     [array]
//!     tx = 1
//!     rx = 1
//!     spacing_m = 0.015"
//!     .parse()?;
//! let mut processor = Processor::new(&config, 2.5e6)?;
//!
//! // One PRI of 250 samples, with the chirp's echo 100 samples, or 6 km, after the pulse.
//! let mut pri = vec![Complex32::ZERO; 250];
//! for (i, sample) in pri[100..125].iter_mut().enumerate() {
//!     let from_centre_s = (i as f32 - 12.0) / 2.5e6;
//!     *sample = Complex32::cis(PI * 1e11 * from_centre_s.powi(2));
//! }
//!
//! let mut detections = processor.push(&pri.repeat(8))?;
//! detections.extend(processor.finish());
//! assert_eq!(detections.len(), 2); // one in each CPI
//! assert!((detections[1].range_m - 5996.0).abs() < 1.0);
//! # Ok::<(), cfda::Error>(())
//! ```

// Much of the inside serves only the command. A build with it finds what is really unused.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

mod analysis;
mod backend;
#[doc(hidden)]
pub mod benchmark;
mod calibration;
mod capture;
mod claim;
#[cfg(feature = "cli")]
mod cli;
mod config;
#[cfg(feature = "cli")]
mod display;
mod dsp;
mod error;
#[cfg(feature = "cli")]
mod figures;
mod library;
mod machine;
mod numeric;
mod pipeline;
mod planner;
mod printable;
mod products;
#[cfg(feature = "python")]
mod python;
mod radar;
mod runner;
mod samples;
mod scene;
pub mod snapshot;
mod tables;
#[cfg(test)]
mod testing;
mod text;
mod tracker;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub use cli::{Allocator as CommandAllocator, main as command_line};
pub use dsp::{Detection, Suspicion, Track};
pub use error::{Error, ErrorKind};
pub use library::{
    Array, Axis, Capture, Config, Cpi, Detector, Pipeline, Processor, Simulator, Source, Totals,
    Waveform, Weights,
};
pub use num_complex::{Complex32, Complex64};
