//! A capture's samples, as they are stored.

use std::ops::Range;
use std::path::Path;

use num_complex::Complex32;

use super::config::Config;
use super::source::{Source, room};
use crate::calibration::Calibration;
use crate::capture::{self, Reader};
use crate::error::{Error, ErrorKind, OfKind, Result, bail};
use crate::runner::{CaptureOptions, Configured};
use crate::samples::Block;

const BLOCK_SAMPLES: usize = 1 << 17;

/// A [`Source`] of the samples in any capture that `cfda replay` reads.
///
/// It gives them as they are stored. [`Pipeline::replay`](crate::Pipeline::replay) also applies a
/// recording's calibration, and places gated rows and real samples.
pub struct Capture {
    described: capture::Capture,
    reader: Reader,
    block: Block,
}

pub(crate) fn options(files: &[impl AsRef<Path>]) -> Result<CaptureOptions> {
    if files.is_empty() {
        bail!("a capture needs at least one file");
    }
    let files = files.iter().map(|file| file.as_ref().to_owned()).collect();
    Ok(CaptureOptions { files, ..CaptureOptions::default() })
}

impl Capture {
    /// Opens one file, or several whose channels follow one another. The `[capture]` and `[sampling]`
    /// tables of a `config` fill in what the files do not say.
    ///
    /// # Errors
    /// If a file cannot be read, or is not what it claims to be.
    pub fn open(files: &[impl AsRef<Path>], config: Option<&Config>) -> Result<Self, Error> {
        Self::open_with(&options(files).of_kind(ErrorKind::Capture)?, config)
    }

    pub(crate) fn open_with(options: &CaptureOptions, config: Option<&Config>) -> Result<Self> {
        let open = || {
            let described = options.open(config.map(Config::configured).as_ref())?;
            if let Some(missing) = &described.missing {
                bail!("{}: {missing}", described.name.display());
            }
            let carried = described.global.get("cfda:calibration").map(Calibration::from_json);
            if carried.is_some_and(|carried| !carried.is_ok_and(|x| x.is_none())) {
                let name = described.name.display();
                tracing::warn!("{name}: carries a calibration, which only a replay applies");
            }
            let (reader, channels) = (Reader::new(&described)?, described.channels());
            Ok(Self { reader, block: Block::new(channels, BLOCK_SAMPLES / channels), described })
        };
        open().of_kind(ErrorKind::Capture)
    }

    /// In all its files together.
    #[must_use]
    pub fn channels(&self) -> usize {
        self.described.channels()
    }

    /// The samples that it holds of each channel, gaps apart; none for a pipe.
    #[must_use]
    pub fn frames(&self) -> Option<u64> {
        self.described.frames()
    }

    /// None if neither it nor the config says.
    #[must_use]
    pub fn sample_rate_hz(&self) -> Option<f64> {
        self.described.sample_rate_hz
    }

    /// The frequency that lies at 0 Hz in the samples, if that is known.
    #[must_use]
    pub fn tuned_hz(&self) -> Option<f64> {
        self.described.tuned_hz
    }

    /// The config that it carries, if it is one of this program's recordings.
    ///
    /// # Errors
    /// If that config is not valid.
    pub fn config(&self) -> Result<Option<Config>, Error> {
        let carried = Configured::carried(&self.described).of_kind(ErrorKind::Capture)?;
        Ok(carried.map(|carried| Config(carried.tables)))
    }
}

impl Source for Capture {
    fn read(&mut self, samples: &mut [Complex32]) -> Result<Option<Range<u64>>, Error> {
        let most = room(samples, self.channels())? as u64;
        let more = self.reader.read(&mut self.block, most).of_kind(ErrorKind::Capture)?;
        self.reader.warnings.drain(..).for_each(|warning| tracing::warn!("{warning}"));
        if !more {
            return Ok(None);
        }
        if let Some((frame, hz)) = self.described.retuned.filter(|x| x.0 <= self.block.first) {
            let name = self.described.name.display();
            return Err(Error::of(
                ErrorKind::Capture,
                format_args!(
                    "{name}: core:frequency changes to {hz} Hz at sample {frame}, so the rest is no longer coherent"
                ),
            ));
        }
        let read = self.block.samples();
        samples.iter_mut().zip(read.iter()).for_each(|(out, sample)| *out = sample);
        let origin = self.described.first_sample();
        Ok(Some(origin + self.block.first..origin + self.block.end()))
    }

    fn end(&self) -> Option<u64> {
        self.described.frames().map(|_| self.described.first_sample() + self.described.end())
    }
}
