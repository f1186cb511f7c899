//! A real-time coherent frequency diverse array (C-FDA) radar.
//!
//! Most users want the `cfda` command. The library offers its receiver to programs that have
//! samples of their own: parse a [`Config`], make a [`Processor`], and push samples through it.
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

mod analysis;
mod backend;
#[doc(hidden)]
pub mod benchmark;
mod calibration;
mod capture;
mod cli;
mod config;
mod display;
mod dsp;
mod error;
mod figures;
mod machine;
mod numeric;
mod overrides;
mod pipeline;
mod planner;
mod processor;
mod products;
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

#[doc(hidden)]
pub use cli::main as command_line;
pub use dsp::Detection;
pub use error::Error;
pub use num_complex::Complex32;
pub use processor::{Config, Processor};
