//! Files and pipes that hold samples and nothing else.

use super::Found;
use crate::capture::blob::Blob;
use crate::capture::names::{DATA, META, extension, promised_datatype};
use crate::capture::preamble::{self, Facts, LOOK_BYTES};
use crate::capture::{
    Arrangement, Capture, Datatype, Extent, MAX_FRAME, Stream, whole_frames, word_order,
};
use crate::error::{Context, Result, bail};

pub(in crate::capture) const KIND: &str = "headerless";

/// What the flags and the config say of the samples, but for their order.
pub(in crate::capture) struct Contents {
    /// Without any header.
    pub blob: Blob,
    pub datatype: Datatype,
    pub channels: usize,
}

/// `lay_out` describes the samples in the order that they have.
pub(in crate::capture) fn open(
    found: &Found,
    lay_out: fn(&Found, &Contents) -> Result<Capture>,
) -> Result<Capture> {
    let Found { name, hints, expected, .. } = found;
    let (mut blob, mut warnings) = (found.blob.part(hints.header_bytes, u64::MAX), Vec::new());
    let (datatype, channels) = (datatype(found)?, channels(found, &mut warnings)?);
    if hints.iiqq {
        if !datatype.complex {
            bail!("{}: --iiqq needs a complex format, not {datatype}", name.display());
        }
        let group = 4 * datatype.part_bytes as u64;
        if !blob.is_piped && blob.len() % group != 0 {
            warnings.push(format!("{} is cut off within four words I I Q Q", name.display()));
        }
        blob = blob.part(0, blob.len() / group * group);
        blob.iiqq = Some(datatype.part_bytes);
    }
    let contents = Contents { blob, datatype, channels };
    let mut capture = Capture { name: name.clone(), kind: KIND, ..lay_out(found, &contents)? };
    capture.streams.iter_mut().for_each(|stream| stream.is_sure = false);
    capture.warnings.append(&mut warnings);
    // A pipe is looked at when it is first read.
    if !found.blob.is_piped && !hints.trust_format && !expected.is_replica {
        let start = found.input().and_then(|mut input| input.up_to(hints.header_bytes, LOOK_BYTES));
        let (start, frame_bytes) = (start.in_file(name)?, datatype.bytes() * channels);
        let facts = Facts {
            bytes: Some(contents.blob.len() as f64),
            frames: Some(capture.end() as f64),
            rate_hz: expected.rate_hz(None),
            pri_bytes: expected.pri_samples(None).map(|pri| pri * frame_bytes as f64),
        };
        capture.warnings.extend(preamble::warning(name, datatype, &start, facts));
        capture.warnings.extend(word_order::warning(name, datatype, &start, hints.iiqq));
    }
    Ok(capture)
}

fn datatype(Found { name, hints, expected, .. }: &Found) -> Result<Datatype> {
    let usual = expected.is_replica.then_some(Datatype::CF32);
    match hints.format.or_else(|| promised_datatype(name)).or(usual) {
        Some(datatype) => Ok(datatype),
        None if extension(name) == DATA => bail!(
            "{}: has no {} beside it; give --format to read it without metadata",
            name.display(),
            name.with_extension(META).display()
        ),
        None => bail!(
            "{}: has no header and no SigMF metadata, so give its sample format with --format, such as cf32_le or ci16_le",
            name.display()
        ),
    }
}

/// Those in this one file.
fn channels(found: &Found, warnings: &mut Vec<String>) -> Result<usize> {
    let (used, fewest) = (found.hints.use_channels.len(), found.hints.fewest_channels());
    let files = found.expected.files.max(1);
    match found.expected.share()? {
        Some(channels) => Ok(channels),
        None if used == 0 || files > 1 && files >= fewest => Ok(1),
        None if used == fewest && !found.hints.use_channels.is_sorted() && used % files == 0 => {
            warnings.push(format!(
                "{} is taken to hold only the channels that capture.use_channels puts in order; give --channels to say how many it holds",
                found.name.display()
            ));
            Ok(used / files)
        }
        None => bail!(
            "{}: has no header to say how many channels capture.use_channels picks from; give --channels",
            found.name.display()
        ),
    }
}

/// The channels are interleaved, or each is whole.
pub(in crate::capture) fn as_stream(found: &Found, contents: &Contents) -> Result<Capture> {
    let (name, arrangement) = (&found.name, found.hints.arrangement);
    let (mut capture, &Contents { ref blob, datatype, channels }) = (Capture::default(), contents);
    let frame_bytes = (datatype.bytes() * channels) as u64;
    let frames = match ((!blob.is_piped).then(|| blob.len()), arrangement) {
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
    let extent = Extent { byte: 0, first: 0, frames };
    capture.streams = Stream::arranged(blob, datatype, (arrangement, channels), extent);
    Ok(capture)
}
