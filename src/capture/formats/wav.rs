//! WAV files, with the chunks in which SDR programs note the tuning and the time.

use std::time::Duration;

use super::riff::Chunks;
use super::{Fields, Found, hertz};
use crate::capture::datatype::Number;
use crate::capture::stamps::Stamp;
use crate::capture::{Capture, Datatype, Extent, MAX_CHANNELS, Stream, whole_frames};
use crate::error::{Result, bail, within};

/// The tuning is stored in 32 bits, so it is known only modulo this.
const WRAP_HZ: f64 = (1_u64 << 32) as f64;

pub(in crate::capture) fn open(found: &Found) -> Result<Capture> {
    let mut input = found.input()?;
    let start = input.exactly(0, 12)?;
    if &start[8..] != b"WAVE" {
        bail!("has no WAV header; if it holds only samples, give --format and --trust-format");
    }
    let big_endian = start.starts_with(b"RIFX");
    let chunks = Chunks::read(&mut input, found.blob.len(), big_endian)?;
    if chunks.data.is_empty() || chunks.format.len() < 16 {
        bail!("is a WAV file that lacks its format or its samples");
    }
    let format = Fields { bytes: &chunks.format, big_endian };
    let (datatype, channels) = found.paired(value_type(format)?, format.count(2, 2) as usize)?;
    within("its number of channels", channels, 1..=MAX_CHANNELS)?;
    let frame_bytes = (datatype.bytes() * channels) as u64;

    let (mut extents, mut bytes) = (Vec::new(), 0);
    for data in &chunks.data {
        if bytes % frame_bytes != 0 {
            bail!("has a data chunk that ends within a sample, before byte {}", data.start);
        }
        let len = data.end - data.start;
        extents.push(Extent {
            byte: data.start,
            first: bytes / frame_bytes,
            frames: len / frame_bytes,
        });
        bytes += len;
    }
    let sample_rate_hz = hertz(format.count(4, 4) as f64);
    let mut capture = Capture {
        streams: vec![Stream::new(&found.blob, datatype, channels, &extents)],
        sample_rate_hz,
        tuned_hz: tuning(&chunks.auxiliary, found, sample_rate_hz).filter(|_| datatype.complex),
        stamps: stamps(&chunks, &extents, sample_rate_hz.unwrap_or(1.0)),
        ..Capture::default()
    };
    whole_frames(&found.name, bytes, frame_bytes, &mut capture.warnings);
    capture.warnings.extend(chunks.warning.map(|what| format!("{} {what}", found.name.display())));
    Ok(capture)
}

/// The type of one real value.
fn value_type(format: Fields) -> Result<Datatype> {
    let [count, rate, byte_rate, block_bytes, bits] =
        [(2, 2), (4, 4), (8, 4), (12, 2), (14, 2)].map(|(at, size)| format.count(at, size));
    // The extensible form gives the encoding at the start of a GUID.
    let encoding = match format.count(0, 2) {
        0xfffe => format.count(24, 4),
        plain => plain,
    };
    // Some recorders get the size of a frame wrong, so it is asked only whether 24 bits are padded to 32.
    let least = bits.div_ceil(8);
    let is_padded = least == 3 && block_bytes == 4 * count && byte_rate != 3 * rate * count;
    let real = match (encoding, least as usize + usize::from(is_padded)) {
        (1, 1) => Datatype::real(Number::OffsetBinary, 1),
        (1, size @ 2..=4) => Datatype::real(Number::Signed, size),
        (3, size @ (4 | 8)) => Datatype::real(Number::Float, size),
        _ => bail!(
            "is a WAV file with encoding {encoding} and {bits} bits, but only plain integers and floats \
             are read; convert it with `sox IN -e float take.wav`"
        ),
    };
    Ok(real.ordered(format.big_endian))
}

/// The `auxi` chunk is two times of 16 bytes and then the frequency; or XML in UTF-16, from SDR Console.
fn tuning(auxiliary: &[u8], found: &Found, rate_hz: Option<f64>) -> Option<f64> {
    let text: String =
        auxiliary.iter().filter(|&&byte| byte != 0).map(|&x| char::from(x)).collect();
    if text.contains("<?xml") {
        return hertz(text.split_once("RadioCenterFreq=\"")?.1.split('"').next()?.parse().ok()?);
    }
    let stored_hz = hertz(Fields { bytes: auxiliary, big_endian: false }.count(32, 4) as f64)?;
    // The radar's carrier says how often the count has wrapped, if that puts it within the samples' reach.
    let unwrapped = || {
        let (carrier_hz, rate_hz) = (found.expected.carrier_hz?, found.expected.rate_hz(rate_hz)?);
        let tuned_hz = stored_hz + ((carrier_hz - stored_hz) / WRAP_HZ).round().max(0.0) * WRAP_HZ;
        ((tuned_hz - carrier_hz).abs() <= rate_hz).then_some(tuned_hz)
    };
    Some(unwrapped().unwrap_or(stored_hz))
}

/// A KiwiSDR's times are 0 until it has a GPS fix, and the rate in its header is rounded. So they
/// show only a loss of half a chunk or more.
fn stamps(chunks: &Chunks, extents: &[Extent], rate_hz: f64) -> Vec<Stamp> {
    let stamp = |&(index, [seconds, nanoseconds]): &(usize, [u64; 2])| {
        let (extent, time) =
            (extents.get(index)?, Duration::from_secs(seconds) + Duration::from_nanos(nanoseconds));
        let step_s = extent.frames as f64 / 2.0 / rate_hz;
        (seconds > 0).then_some(Stamp { frame: extent.first, time, step_s })
    };
    chunks.stamps.iter().filter_map(stamp).collect()
}
