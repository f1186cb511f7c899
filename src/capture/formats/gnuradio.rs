//! GNU Radio's File Meta Sink: a header for each segment, before its samples or in a `.hdr` file.

use super::gnuradio_times::{Segment, Timeline};
use super::pmt::{self, Dictionary};
use super::{Found, hertz};
use crate::capture::blob::Blob;
use crate::capture::datatype::Number;
use crate::capture::input::Input;
use crate::capture::names::{existing, extension};
use crate::capture::{Capture, Datatype, Extent, MAX_CHANNELS, Stream};
use crate::error::{Context, Result, bail, within};

/// The fixed part of a header, and the most with its extra tags.
const FIXED_BYTES: usize = 149;
const MAX_HEADER_BYTES: u64 = 1 << 20;
const MAX_SEGMENTS: usize = 1 << 20;
const KEYS: [&str; 8] = ["strt", "bytes", "cplx", "type", "size", "rx_time", "rx_rate", "version"];

/// Whether they start as a dictionary does whose first key is one of a header's.
pub(in crate::capture) fn starts(bytes: &[u8]) -> bool {
    let [7 | 9, 7, 2, 0, len, rest @ ..] = bytes else { return false };
    KEYS.iter().any(|key| key.len() == usize::from(*len) && rest.starts_with(key.as_bytes()))
}

struct Header {
    /// Its own size, and that of its segment's samples.
    len: u64,
    bytes: u64,
    /// The type of a value, and the bytes of one item, which may be a vector of them.
    item: (Datatype, u64),
    rate_hz: Option<f64>,
    tuned_hz: Option<f64>,
    /// Whole seconds, and the rest.
    time_s: [f64; 2],
}

impl Header {
    /// None if there is no whole header at that place.
    fn read(input: &mut Input, at: u64) -> Result<Option<Self>> {
        let (fixed, mut tags) = (input.up_to(at, FIXED_BYTES)?, Dictionary::new());
        let mut rest = &fixed[..];
        let len =
            pmt::read(&mut rest, &mut tags).and(tags.get(&b"strt"[..]).and_then(|x| x.first()));
        let Some(len) = len
            .map(|&len| len as u64)
            .filter(|len| (FIXED_BYTES as u64..=MAX_HEADER_BYTES).contains(len))
        else {
            return Ok(None);
        };
        // The tuning is among the extra tags. Others that cannot be read do no harm.
        let mut extra = Dictionary::new();
        let bytes = input.up_to(at + FIXED_BYTES as u64, len as usize - FIXED_BYTES)?;
        pmt::read(&mut &bytes[..], &mut extra);
        extra.extend(tags);
        let nth = |key: &str, index: usize| extra.get(key.as_bytes())?.get(index).copied();
        let header = || {
            let (number, size) = match nth("type", 0)? as i64 {
                0 => (Number::Signed, 1),
                1 => (Number::Signed, 2),
                2 => (Number::Signed, 4),
                5 => (Number::Float, 4),
                6 => (Number::Float, 8),
                _ => return None,
            };
            let datatype =
                Datatype { complex: nth("cplx", 0)? != 0.0, ..Datatype::real(number, size) };
            Some(Self {
                len,
                bytes: nth("bytes", 0)? as u64,
                item: (datatype, nth("size", 0)? as u64),
                // The sink's rate is 1 until it is told another.
                rate_hz: nth("rx_rate", 0).and_then(hertz).filter(|&rate| rate != 1.0),
                tuned_hz: nth("rx_freq", 0).and_then(hertz),
                time_s: [nth("rx_time", 0)?, nth("rx_time", 1)?],
            })
        };
        Ok(header())
    }
}

pub(in crate::capture) fn open(found: &Found) -> Result<Capture> {
    let (mut input, name) = (found.input()?, found.name.display());
    let Some(first) = Header::read(&mut input, 0)? else {
        bail!(
            "starts with a GNU Radio header that is damaged, or whose samples are 64-bit integers"
        );
    };
    let is_detached = extension(&found.name) == "hdr";
    let data = match existing(&found.name.with_extension("")) {
        _ if !is_detached => found.blob.clone(),
        Some(path) => Blob::of(&path)?,
        None => bail!(
            "is a GNU Radio header, but its data file {} is missing",
            found.name.with_extension("").display()
        ),
    };
    let (datatype, channels) = layout(found, first.item).context("its GNU Radio header")?;
    let frame_bytes = (datatype.bytes() * channels) as u64;

    let mut capture = Capture { files: vec![data.path.clone()], ..Capture::default() };
    let (item, mut segments, mut starts) = (first.item, Vec::<Segment>::new(), Vec::new());
    let (mut at, mut byte, mut next) = (0, 0, Some(first));
    while let Some(header) = next {
        within("its number of segments", segments.len(), 0..=MAX_SEGMENTS)?;
        byte += if is_detached { 0 } else { header.len };
        let left = data.len().saturating_sub(byte);
        at = if is_detached { at + header.len } else { byte.saturating_add(header.bytes) };
        next = Header::read(&mut input, at)?;
        // A flowgraph that was killed never fills in its last segment's size.
        let bytes = if next.is_none() && header.bytes == 0 { left } else { header.bytes.min(left) };
        if bytes < header.bytes || next.is_none() && (bytes < left || bytes % frame_bytes != 0) {
            let said = header.bytes;
            capture.warnings.push(format!("{name} is cut off or damaged: its last whole header gives {said} bytes, and {left} follow"));
            next = None;
        }
        if bytes >= frame_bytes {
            if header.item != item {
                bail!("its type changes at byte {byte}; split it there");
            }
            let Header { rate_hz, tuned_hz, time_s, .. } = header;
            segments.push(Segment { frames: bytes / frame_bytes, rate_hz, tuned_hz, time_s });
            starts.push(byte);
        }
        byte += bytes;
    }

    let Timeline { rate_hz, firsts, doubts } = Timeline::of(&segments, found.expected)?;
    capture.sample_rate_hz = rate_hz;
    capture.warnings.extend(doubts.iter().map(|doubt| format!("{name}: {doubt}")));
    let mut tunings = firsts.iter().zip(&segments).filter_map(|(&at, x)| Some((at, x.tuned_hz?)));
    capture.tuned_hz = tunings.next().map(|(_, hz)| hz);
    capture.retuned = tunings.find(|&(_, hz)| Some(hz) != capture.tuned_hz);
    let extents: Vec<Extent> = (0..segments.len())
        .map(|at| Extent { byte: starts[at], first: firsts[at], frames: segments[at].frames })
        .collect();
    capture.streams.push(Stream::new(&data, datatype, channels, &extents));
    Ok(capture)
}

/// An item is a vector of channels.
fn layout(found: &Found, (datatype, item_bytes): (Datatype, u64)) -> Result<(Datatype, usize)> {
    let count = item_bytes / datatype.part_bytes as u64;
    within("the number of values in an item", count, 1..=2 * MAX_CHANNELS as u64)?;
    match (datatype.complex, count as usize) {
        _ if item_bytes % datatype.part_bytes as u64 != 0 => {
            bail!("items of {item_bytes} bytes cannot be {datatype}")
        }
        (false, count) => found.paired(datatype, count),
        (true, count) if count % 2 == 0 => Ok((datatype, count / 2)),
        _ => bail!("items of {item_bytes} bytes cannot be {datatype}"),
    }
}
