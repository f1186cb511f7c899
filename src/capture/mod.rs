//! Captures in many formats: what they hold, reading them, and writing SigMF.
//!
//! Opening a capture only describes it, as [`Stream`]s of channels whose [`Extent`]s say which
//! bytes hold which frames. One [`Reader`] then serves every form, in bounded memory.

mod arrays;
mod blob;
mod checksum;
mod content;
mod datatype;
mod folder;
mod formats;
mod hints;
mod input;
mod levels;
mod names;
mod open;
mod plausible;
mod preamble;
mod reader;
mod stack;
mod stamps;
#[cfg(test)]
mod tests;
mod word_order;
mod writer;

use std::ops::Range;
use std::path::{Path, PathBuf};

use arrays::Gather;
use blob::Blob;
pub(crate) use datatype::Datatype;
pub(crate) use hints::{Arrangement, Axis, Expected, Hints, ReadAs};
pub(crate) use levels::Level;
pub(crate) use names::{extension, is_named_as_samples};
pub(crate) use reader::Reader;
use serde::Deserialize;
use serde_json::{Map, Value};
pub(crate) use stack::Stack;
use stamps::Stamp;
pub(crate) use writer::{
    Annotation, CHANGE_KEY, CutShort, Header, ORIGIN_KEY, READ_AS_KEY, Writer,
};

use crate::error::{Result, bail, within};
use crate::samples::MAX_FRAME;

pub(crate) const MAX_CHANNELS: usize = 1024;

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
    blob: Blob,
    pub datatype: Datatype,
    pub channels: usize,
    extents: Vec<Extent>,
    /// Some if the samples lie in an order in which they cannot simply be read on.
    gather: Option<Gather>,
    /// Whether the datatype comes from a header that the writer of the samples made itself.
    is_sure: bool,
    /// The SHA-512 that the metadata gives.
    checksum: Option<String>,
}

impl Stream {
    /// One whose datatype is sure.
    fn new(blob: &Blob, datatype: Datatype, channels: usize, extents: &[Extent]) -> Self {
        let extents = extents.iter().copied().filter(|extent| extent.frames > 0).collect();
        let blob = blob.clone();
        Self { blob, datatype, channels, extents, gather: None, is_sure: true, checksum: None }
    }

    /// Those of a file in which `channels` of the same length start at `extent`.
    fn arranged(
        blob: &Blob,
        datatype: Datatype,
        (arrangement, channels): (Arrangement, usize),
        extent: Extent,
    ) -> Vec<Self> {
        let stream =
            |channels, byte| Self::new(blob, datatype, channels, &[Extent { byte, ..extent }]);
        match arrangement {
            Arrangement::Interleaved => vec![stream(channels, extent.byte)],
            Arrangement::Sequential => {
                let length = extent.frames * datatype.bytes() as u64;
                (0..channels as u64)
                    .map(|channel| stream(1, extent.byte + channel * length))
                    .collect()
            }
        }
    }

    pub fn frame_bytes(&self) -> u64 {
        (self.datatype.bytes() * self.channels) as u64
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
    /// Whether its samples are laid out along axes.
    is_array: bool,
    /// Samples in each row of an array that holds one row for each pulse.
    pub row_frames: Option<u64>,
    /// The times that its segments are said to start at.
    stamps: Vec<Stamp>,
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
    pub fn open(paths: &[PathBuf], hints: &Hints, expected: &Expected) -> Result<Self> {
        within("the number of capture files", paths.len(), 1..=MAX_CHANNELS)?;
        // A capture from which channels are picked may hold more than the array has.
        let channels =
            hints.channels.or(expected.channels.filter(|_| hints.use_channels.is_empty()));
        let expected = Expected { channels, files: paths.len(), ..*expected };
        let part = |path: &PathBuf| open::open(path, hints, &expected);
        let mut capture = Self::join(paths.iter().map(part).collect::<Result<_>>()?)?;
        capture.hints =
            Hints { full_scale: hints.full_scale.or(capture.hints.full_scale), ..hints.clone() };
        let (name, stored) = (paths[0].display(), capture.stored_channels());
        let done = capture.global.get(READ_AS_KEY).and_then(|x| ReadAs::deserialize(x).ok());
        if done.is_some_and(|done| capture.hints.allow_for(&done)) {
            capture.warnings.push(format!(
                "{name} was recorded with its channels already picked, or I and Q already swapped, so that is not done again"
            ));
        }
        let hints = &capture.hints;
        if let Some(channels) = hints.channels.filter(|&channels| channels != stored) {
            bail!("{name}: holds {stored} channels, not the {channels} given");
        }
        if let Some(channel) = hints.use_channels.iter().find(|&&channel| channel >= stored) {
            bail!(
                "{name}: holds channels 0 to {}, but capture.use_channels names channel {channel}",
                stored - 1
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
            if ours != theirs && ours.max(theirs) < MAX_FRAME && part.missing.is_none() {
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
            within("the number of channels", whole.stored_channels(), 1..=MAX_CHANNELS)?;
        }
        Ok(whole)
    }

    pub fn is_real(&self) -> bool {
        self.streams.iter().all(|stream| !stream.datatype.complex)
    }

    /// Where in the radar's stream a recording started.
    pub fn first_sample(&self) -> u64 {
        self.global.get("cfda:first_sample").and_then(Value::as_u64).unwrap_or(0).min(MAX_FRAME / 4)
    }

    /// Those that a reader gives.
    pub fn channels(&self) -> usize {
        self.used_channels().len()
    }

    /// For each channel that a reader gives, its place among those that are stored.
    fn used_channels(&self) -> Vec<usize> {
        match self.hints.use_channels.is_empty() {
            true => (0..self.stored_channels()).collect(),
            false => self.hints.use_channels.clone(),
        }
    }

    fn stored_channels(&self) -> usize {
        self.streams.iter().map(|stream| stream.channels).sum()
    }

    /// One past the last frame that every channel has.
    pub fn end(&self) -> u64 {
        self.streams.iter().map(Stream::end).min().unwrap_or(0)
    }

    /// The frames that it holds, unless it is a pipe.
    pub fn frames(&self) -> Option<u64> {
        self.streams.iter().map(Stream::frames).min().filter(|&frames| frames < MAX_FRAME)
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
