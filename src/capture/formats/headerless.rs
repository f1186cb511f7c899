//! Files and pipes that hold samples and nothing else.

use super::Found;
use crate::capture::names::{DATA, META, extension};
use crate::capture::preamble::{self, Facts, LOOK_BYTES};
use crate::capture::{Arrangement, Capture, Datatype, Extent, MAX_FRAME, Stream, whole_frames};
use crate::error::{Context, Result, bail};

/// The format that a name promises: `.cfile`, or a format's own name such as `.cf32` or `.sc16`.
fn promised(found: &Found) -> Option<Datatype> {
    match &*extension(&found.name) {
        "cfile" => Some(Datatype::CF32),
        other => other.parse().ok(),
    }
}

pub(in crate::capture) fn open(found: &Found) -> Result<Capture> {
    let Found { name, blob, hints, expected } = found;
    let usual = expected.is_replica.then_some(Datatype::CF32);
    let Some(datatype) = hints.format.or_else(|| promised(found)).or(usual) else {
        if extension(name) == DATA {
            bail!(
                "{}: has no {} beside it; give --format to read it without metadata",
                name.display(),
                name.with_extension(META).display()
            );
        }
        bail!(
            "{}: has no header and no SigMF metadata, so give its sample format with --format, such as cf32_le or ci16_le",
            name.display()
        );
    };
    let mut capture = Capture { name: name.clone(), kind: "headerless", ..Capture::default() };
    let channels = expected.share()?.unwrap_or(1);
    let frame_bytes = (datatype.bytes() * channels) as u64;
    let size = (!blob.is_piped).then(|| blob.len().saturating_sub(hints.header_bytes));
    let frames = match (size, hints.arrangement) {
        (Some(size), Arrangement::Sequential) if size % frame_bytes != 0 => bail!(
            "{}: is cut off: its {size} bytes are not {channels} equal channels of {datatype}, so where each starts is unknown",
            name.display()
        ),
        (Some(size), _) => whole_frames(name, size, frame_bytes, &mut capture.warnings),
        (None, Arrangement::Interleaved) => MAX_FRAME,
        (None, Arrangement::Sequential) => {
            bail!("{}: a pipe must have its channels interleaved", name.display())
        }
    };
    if let Some(size) = size.filter(|_| !hints.trust_format && !expected.is_replica) {
        let start = found.input().and_then(|mut input| input.up_to(hints.header_bytes, LOOK_BYTES));
        let facts = Facts {
            bytes: Some(size as f64),
            frames: Some(frames as f64),
            rate_hz: expected.rate_hz(None),
            pri_bytes: expected.pri_samples(None).map(|pri| pri * frame_bytes as f64),
        };
        capture.warnings.extend(preamble::warning(name, datatype, &start.in_file(name)?, facts));
    }
    let extent = Extent { byte: hints.header_bytes, first: 0, frames };
    capture.streams = Stream::arranged(blob, datatype, (hints.arrangement, channels), extent);
    capture.streams.iter_mut().for_each(|stream| stream.is_sure = false);
    Ok(capture)
}
