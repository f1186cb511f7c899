//! The library's interface: a config, and a receiver that samples are pushed through.

use std::path::Path;
use std::str::FromStr;
use std::sync::Arc;

use num_complex::Complex32;

use crate::config::Tables;
use crate::dsp::{Chain, Detection, Memory, Plan, is_usable};
use crate::error::{Error, Result, bail};
use crate::machine::check_fits;
use crate::samples::Samples;

/// A checked radar config. It parses from the TOML that the `cfda` command reads.
#[derive(Debug, Clone)]
pub struct Config(Tables);

impl Config {
    /// Reads a config file.
    ///
    /// # Errors
    /// If the file cannot be read, or a key is unknown, missing or out of its limits.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        Tables::load(path.as_ref()).map(Self)
    }
}

impl FromStr for Config {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        Tables::parse(text).map(Self)
    }
}

/// The whole receiver, on the caller's thread. It finds what the `cfda` command finds in the same
/// samples, however they are cut into pushes.
pub struct Processor {
    chain: Chain,
    channels: usize,
    next: u64,
}

impl Processor {
    /// Plans a receiver for samples at this rate, tuned as the config's `[sampling]` says: by
    /// default to the middle of the band.
    ///
    /// # Errors
    /// If the band does not fit the rate, a CPI would be too large for its limit or the memory, or the config asks for
    /// `[timing]` or a `[calibration]`, which the caller must apply.
    pub fn new(config: &Config, sample_rate_hz: f64) -> Result<Self, Error> {
        let Tables { timing, calibration, .. } = &config.0;
        if timing.direct_path
            || timing.start_sample.is_some()
            || timing.window().is_some()
            || calibration.file.is_some()
        {
            bail!(
                "[timing] and [calibration] are for the cfda command; push samples that are aligned and calibrated"
            );
        }
        let radar = config.0.radar(sample_rate_hz, None)?;
        let settings = config.0.settings(None);
        check_fits(Memory::of(&radar, &settings, false)?)?;
        let plan = Arc::new(Plan::new(&radar, &settings)?);
        Ok(Self { chain: Chain::new(&plan), channels: radar.rx, next: 0 })
    }

    /// Takes the next samples, with the receive channels interleaved, and returns the detections
    /// of each CPI that they complete. The first sample pushed is the leading edge of pulse 0.
    ///
    /// # Errors
    /// If the channels do not all have the same number of samples, or one is not finite. None of
    /// the samples is then taken.
    pub fn push(&mut self, samples: &[Complex32]) -> Result<Vec<Detection>, Error> {
        if !samples.len().is_multiple_of(self.channels) {
            bail!(
                "{} samples cannot be shared evenly among array.rx = {} channels",
                samples.len(),
                self.channels
            );
        }
        if let Some(index) = samples.iter().position(|x| !is_usable(x.re) || !is_usable(x.im)) {
            bail!(
                "sample {index} of this push is {}, not a finite number of a usable size",
                samples[index]
            );
        }
        let mut found = Vec::new();
        self.chain
            .push(self.next, Samples::F32(samples), &mut |report| found.extend(&report.detections));
        self.next += (samples.len() / self.channels) as u64;
        Ok(found)
    }

    /// Ends the stream. A CPI waits for echoes that run into the next one, so the last whole CPI
    /// comes out here.
    #[must_use]
    pub fn finish(mut self) -> Vec<Detection> {
        let mut found = Vec::new();
        self.chain.finish(&mut |report| found.extend(&report.detections));
        found
    }
}
