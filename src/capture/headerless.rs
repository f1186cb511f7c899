//! Files and pipes that hold samples and nothing else.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::{Capture, Datatype, Extent, Hints, MAX_FRAMES, Stream, whole_frames};
use crate::error::{Context, Result, bail};

/// How the channels of one file follow each other.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize, Serialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Arrangement {
    /// One sample of each channel, then the next of each.
    #[default]
    Interleaved,
    /// One whole channel after another.
    Sequential,
}

pub(super) fn open(path: &Path, hints: &Hints, channels: usize) -> Result<Capture> {
    let file =
        if path == Path::new("-") { None } else { Some(std::fs::metadata(path).in_file(path)?) };
    if file.as_ref().is_some_and(|file| file.is_dir()) {
        bail!("{}: is a folder; name a file in it", path.display());
    }
    let Some(datatype) = hints.format else {
        bail!(
            "{}: has no SigMF metadata, so give its sample format with --format, such as cf32_le or ci16_le",
            path.display()
        );
    };
    let mut capture = Capture {
        name: path.to_owned(),
        kind: "headerless",
        files: vec![path.to_owned()],
        ..Capture::default()
    };
    let frame_bytes = (datatype.bytes() * channels) as u64;
    let size = file
        .filter(|file| file.is_file())
        .map(|file| file.len().saturating_sub(hints.header_bytes));
    let frames = match (size, hints.arrangement) {
        (Some(size), Arrangement::Sequential) if size % frame_bytes != 0 => bail!(
            "{}: is cut off: its {size} bytes are not {channels} equal channels of {datatype}, so where each starts is unknown",
            path.display()
        ),
        (Some(size), _) => whole_frames(path, size, frame_bytes, &mut capture.warnings),
        (None, Arrangement::Interleaved) => MAX_FRAMES,
        (None, Arrangement::Sequential) => {
            bail!("{}: a pipe must have its channels interleaved", path.display())
        }
    };
    capture.streams = streams(
        path,
        datatype,
        hints.arrangement,
        channels,
        Extent { byte: hints.header_bytes, first: 0, frames },
    );
    Ok(capture)
}

/// The streams of a file in which `channels` of the same length start at `extent`.
pub(super) fn streams(
    path: &Path,
    datatype: Datatype,
    arrangement: Arrangement,
    channels: usize,
    extent: Extent,
) -> Vec<Stream> {
    let stream = |channels, byte| {
        let extents = if extent.frames > 0 { vec![Extent { byte, ..extent }] } else { Vec::new() };
        Stream { path: path.to_owned(), datatype, channels, extents, checksum: None }
    };
    match arrangement {
        Arrangement::Interleaved => vec![stream(channels, extent.byte)],
        Arrangement::Sequential => {
            let length = extent.frames * datatype.bytes() as u64;
            (0..channels as u64).map(|channel| stream(1, extent.byte + channel * length)).collect()
        }
    }
}
