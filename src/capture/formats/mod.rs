//! Files that hold a stream of samples, each with its own kind of header or with none.
//!
//! The headers are read here rather than by a crate, since the reader needs to know where the
//! samples lie: the crates for these formats decode them themselves, or load them whole.

pub(super) mod blue;
pub(super) mod gnuradio;
mod gnuradio_times;
pub(super) mod headerless;
mod pmt;
mod riff;
pub(super) mod sdriq;
pub(super) mod sigmf;
mod sigmf_metadata;
pub(super) mod wav;

use std::path::PathBuf;

use super::blob::Blob;
use super::datatype::Number;
use super::input::Input;
use super::{Capture, Datatype, Expected, Extent, Hints, MAX_CHANNELS, Stream, whole_frames};
use crate::error::{Context, Result, within};

/// A file that is being opened.
pub(super) struct Found<'a> {
    /// What to call it, which is no path on disk if it lies in an archive.
    pub name: PathBuf,
    pub blob: Blob,
    pub hints: &'a Hints,
    pub expected: &'a Expected,
}

impl Found<'_> {
    pub fn input(&self) -> Result<Input> {
        Input::open(&self.blob).context("cannot be opened")
    }

    /// The channels that this file must hold for `capture.use_channels`, as far as that is known.
    pub fn fewest_channels(&self) -> usize {
        self.hints.fewest_channels().div_ceil(self.expected.files.max(1))
    }

    /// A capture of all of `data`, which holds interleaved channels.
    fn interleaved(&self, data: &Blob, datatype: Datatype, channels: usize) -> Result<Capture> {
        within("its number of channels", channels, 1..=MAX_CHANNELS)?;
        let (mut capture, frame_bytes) = (Capture::default(), (datatype.bytes() * channels) as u64);
        let frames = whole_frames(&self.name, data.len(), frame_bytes, &mut capture.warnings);
        let extent = Extent { byte: 0, first: 0, frames };
        capture.streams.push(Stream::new(data, datatype, channels, &[extent]));
        Ok(capture)
    }

    /// The datatype and the channels of `count` interleaved real values, which may be pairs of I and
    /// Q. They are, unless the flags or the config want that many channels, or real ones.
    fn paired(&self, real: Datatype, count: usize) -> Result<(Datatype, usize)> {
        let is_real = count % 2 == 1
            || self.expected.share()? == Some(count)
            || self.fewest_channels() > count / 2
            || self.hints.format.is_some_and(|format| !format.complex);
        Ok(if is_real { (real, count) } else { (Datatype { complex: true, ..real }, count / 2) })
    }
}

/// The numbers in a header. Those past its end are zero.
#[derive(Clone, Copy)]
pub(super) struct Fields<'a> {
    pub bytes: &'a [u8],
    pub big_endian: bool,
}

impl Fields<'_> {
    pub fn get(self, at: usize, number: Number, size: usize) -> f64 {
        let datatype = Datatype::real(number, size).ordered(self.big_endian);
        self.bytes.get(at..at + size).map_or(0.0, |bytes| datatype.value(bytes))
    }

    /// An unsigned one, which is exact up to 2⁵³.
    pub fn count(self, at: usize, size: usize) -> u64 {
        self.get(at, Number::Unsigned, size) as u64
    }

    pub fn double(self, at: usize) -> f64 {
        self.get(at, Number::Float, 8)
    }
}

/// A rate or a frequency from a header, where zero or nonsense means that it was never set.
pub(super) fn hertz(value: f64) -> Option<f64> {
    Some(value).filter(|value| (1e-6..=1e13).contains(value))
}

/// The rate of samples that are `interval_s` apart. An interval has been rounded, which a rate to
/// 12 figures undoes.
pub(super) fn rate_of(interval_s: f64) -> Option<f64> {
    format!("{:.11e}", interval_s.recip()).parse().ok().and_then(hertz)
}
