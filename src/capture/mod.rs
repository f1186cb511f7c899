//! SigMF, NumPy and headerless captures: what they hold, reading them, and writing SigMF.
//!
//! Opening a capture only describes it, as [`Stream`]s of channels whose [`Extent`]s say which
//! bytes hold which frames. One [`Reader`] then serves every form, in constant memory.

mod checksum;
mod datatype;
mod folder;
mod headerless;
mod input;
mod levels;
mod metadata;
pub(crate) mod npy;
mod plausible;
mod reader;
mod sigmf;
#[cfg(test)]
mod tests;
mod writer;

use std::ops::Range;
use std::path::{Path, PathBuf};

pub(crate) use datatype::Datatype;
pub(crate) use headerless::Arrangement;
pub(crate) use levels::Level;
pub(crate) use reader::Reader;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
pub(crate) use writer::{Annotation, CHANGE_KEY, Header, ORIGIN_KEY, Writer};

use crate::error::{Result, bail, within, within_if_set};

pub(crate) const MAX_CHANNELS: usize = 1024;
/// Frames are counted exactly in double precision up to here.
const MAX_FRAMES: u64 = 1 << 52;

/// `[capture]`: what a capture does not say of itself, or says wrongly.
#[derive(Debug, Clone, Default, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Hints {
    pub format: Option<Datatype>,
    /// In all the files together.
    pub channels: Option<usize>,
    pub arrangement: Arrangement,
    /// Bytes before the samples of each headerless file.
    pub header_bytes: u64,
    /// The count that stands for full scale, where that is not the integer type's own limit.
    pub full_scale: Option<f64>,
    pub swap_iq: bool,
    /// Read the samples even if they do not look like their format.
    pub trust_format: bool,
}

impl Hints {
    pub fn check(&self) -> Result<()> {
        within_if_set("capture.channels", self.channels, 1..=MAX_CHANNELS)?;
        within("capture.header_bytes", self.header_bytes, 0..=MAX_FRAMES)?;
        within_if_set("capture.full_scale", self.full_scale, 1e-12..=1e12)
    }
}

/// Consecutive frames that lie together in a file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Extent {
    pub byte: u64,
    /// The index of the first frame, lost frames included.
    pub first: u64,
    pub frames: u64,
}

impl Extent {
    pub fn end(&self) -> u64 {
        self.first + self.frames
    }
}

/// Some interleaved channels in one file.
#[derive(Debug, Clone)]
pub(crate) struct Stream {
    /// `-` for standard input.
    pub path: PathBuf,
    pub datatype: Datatype,
    pub channels: usize,
    pub extents: Vec<Extent>,
    /// The SHA-512 that the metadata gives, and the bytes that it covers.
    pub checksum: Option<(String, Range<u64>)>,
}

impl Stream {
    pub fn frame_bytes(&self) -> u64 {
        (self.datatype.bytes() * self.channels) as u64
    }

    pub fn is_piped(&self) -> bool {
        self.path == Path::new("-")
            || std::fs::metadata(&self.path).is_ok_and(|file| !file.is_file())
    }

    fn frames(&self) -> u64 {
        self.extents.iter().map(|extent| extent.frames).sum()
    }

    fn end(&self) -> u64 {
        self.extents.last().map_or(0, Extent::end)
    }
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Capture {
    /// The file that describes it, and what kind of file it proved to be.
    pub name: PathBuf,
    pub kind: &'static str,
    /// Their channels follow one another.
    pub streams: Vec<Stream>,
    pub sample_rate_hz: Option<f64>,
    pub tuned_hz: Option<f64>,
    /// The first frame that was taken at another frequency, and that frequency.
    pub retuned: Option<(u64, f64)>,
    /// Samples in each row of an array that holds one row for each pulse.
    pub row_frames: Option<u64>,
    /// SigMF's `global` object, and the annotations that this program wrote.
    pub global: Map<String, Value>,
    pub annotations: Vec<Annotation>,
    /// Every file that it is read from.
    pub files: Vec<PathBuf>,
    /// What is wrong with it, short of making it unreadable.
    pub warnings: Vec<String>,
    /// Why it has metadata but no samples.
    pub missing: Option<String>,
    pub hints: Hints,
}

impl Capture {
    /// Opens one recording by any of its names, or several files whose channels follow one another.
    /// `default_channels` is the count to assume of headerless files if the hints give none.
    pub fn open(paths: &[PathBuf], hints: &Hints, default_channels: Option<usize>) -> Result<Self> {
        within("the number of capture files", paths.len(), 1..=MAX_CHANNELS)?;
        let channels = hints.channels.or(default_channels).unwrap_or(paths.len());
        let part = |path: &PathBuf| match sigmf::open(path, hints)? {
            Some(capture) => Ok(capture),
            None if npy::is_npy(path) => {
                npy::open(path, hints.channels.or(default_channels).map(|n| n / paths.len()))
            }
            None if !channels.is_multiple_of(paths.len()) => {
                bail!("{channels} channels cannot be shared evenly among {} files", paths.len())
            }
            None => headerless::open(path, hints, channels / paths.len()),
        };
        let mut capture = Self::join(paths.iter().map(part).collect::<Result<_>>()?)?;
        capture.hints = hints.clone();
        if let Some(channels) = hints.channels.filter(|&channels| channels != capture.channels()) {
            bail!(
                "{}: holds {} channels, not the {channels} given",
                paths[0].display(),
                capture.channels()
            );
        }
        Ok(capture)
    }

    /// One capture with the channels of all the parts.
    fn join(parts: Vec<Self>) -> Result<Self> {
        let mut parts = parts.into_iter();
        let Some(mut whole) = parts.next() else { bail!("names no recordings") };
        for part in parts {
            let name = part.name.display();
            for (what, ours, theirs) in [
                ("sample rate", &mut whole.sample_rate_hz, part.sample_rate_hz),
                ("frequency", &mut whole.tuned_hz, part.tuned_hz),
            ] {
                if let (Some(ours), Some(theirs)) = (*ours, theirs)
                    && ours != theirs
                {
                    bail!(
                        "{name}: its {what} is {theirs} Hz, but that of {} is {ours} Hz",
                        whole.name.display()
                    );
                }
                *ours = ours.or(theirs);
            }
            if part.row_frames != whole.row_frames {
                bail!("{name}: its rows differ in length from those of {}", whole.name.display());
            }
            let (ours, theirs) = (whole.end(), part.end());
            if ours != theirs && ours.max(theirs) < MAX_FRAMES && part.missing.is_none() {
                whole.warnings.push(format!(
                    "the channel files are of unequal length: {name} has {theirs} samples and {} has \
                     {ours}; only the first {} are read",
                    whole.name.display(),
                    ours.min(theirs)
                ));
            }
            whole.retuned =
                [whole.retuned, part.retuned].into_iter().flatten().min_by_key(|at| at.0);
            whole.missing = whole.missing.or(part.missing);
            whole.streams.extend(part.streams);
            whole.files.extend(part.files);
            whole.warnings.extend(part.warnings);
            within("the number of channels", whole.channels(), 1..=MAX_CHANNELS)?;
        }
        Ok(whole)
    }

    pub fn channels(&self) -> usize {
        self.streams.iter().map(|stream| stream.channels).sum()
    }

    /// One past the last frame that every channel has.
    pub fn end(&self) -> u64 {
        self.streams.iter().map(Stream::end).min().unwrap_or(0)
    }

    /// The frames that it holds, unless it is a pipe.
    pub fn frames(&self) -> Option<u64> {
        self.streams.iter().map(Stream::frames).min().filter(|&frames| frames < MAX_FRAMES)
    }

    /// The frames lost between its segments, in any channel.
    pub fn gaps(&self) -> Vec<Range<u64>> {
        let between = |pair: &[Extent]| pair[0].end()..pair[1].first;
        let all = self.streams.iter().flat_map(|stream| stream.extents.windows(2).map(between));
        let mut gaps: Vec<_> = all.filter(|gap| !gap.is_empty()).collect();
        gaps.sort_by_key(|gap| (gap.start, gap.end));
        gaps.dedup();
        gaps
    }
}

/// The frames in `bytes` of a file, with a warning if it stops in the middle of one.
fn whole_frames(path: &Path, bytes: u64, frame_bytes: u64, warnings: &mut Vec<String>) -> u64 {
    let (frames, rest) = (bytes / frame_bytes, bytes % frame_bytes);
    if rest > 0 {
        warnings.push(format!(
            "{} is cut off: it ends {rest} bytes into a {frame_bytes}-byte sample, after {frames} whole ones",
            path.display()
        ));
    }
    frames
}
