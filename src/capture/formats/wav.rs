//! WAV files, with RF64's long sizes and the `auxi` chunk in which SDR programs note the tuning.

use super::{Fields, Found, hertz};
use crate::capture::datatype::Number;
use crate::capture::input::Input;
use crate::capture::{Capture, Datatype};
use crate::error::{Result, bail};

const MAX_CHUNKS: usize = 1000;
/// As much of a chunk as is ever needed.
const READ_BYTES: u64 = 1 << 14;
/// The size of a chunk that `ds64` gives, or that was never filled in.
const UNSET: u64 = u32::MAX as u64;

#[derive(Default)]
struct Chunks {
    format: Vec<u8>,
    long_sizes: Vec<u8>,
    auxiliary: Vec<u8>,
    /// Where the samples start, and their size.
    data: Option<(u64, u64)>,
    warning: Option<String>,
}

pub(in crate::capture) fn open(found: &Found) -> Result<Capture> {
    let mut input = found.input()?;
    let start = input.exactly(0, 12)?;
    if &start[8..] != b"WAVE" {
        bail!("has no WAV header; if it holds only samples, give --format and --trust-format");
    }
    let big_endian = start.starts_with(b"RIFX");
    let chunks = Chunks::read(&mut input, found.blob.len(), big_endian)?;
    let (Some((first, size)), 16..) = (chunks.data, chunks.format.len()) else {
        bail!("is a WAV file that lacks its format or its samples");
    };
    let format = Fields { bytes: &chunks.format, big_endian };
    let (count, frame_bytes) = (format.count(2, 2) as usize, format.count(12, 2) as usize);
    // The extensible form gives the encoding at the start of a GUID.
    let encoding = match format.count(0, 2) {
        0xfffe => format.count(24, 4),
        plain => plain,
    };
    let part_bytes = frame_bytes.checked_div(count).filter(|part| part * count == frame_bytes);
    let real = match (encoding, part_bytes) {
        (1, Some(1)) => Datatype::real(Number::Unsigned, 1),
        (1, Some(size @ 2..=4)) => Datatype::real(Number::Signed, size),
        (3, Some(size @ (4 | 8))) => Datatype::real(Number::Float, size),
        _ => bail!(
            "is a WAV file with encoding {encoding} and {count} channels in {frame_bytes} bytes, but only \
             plain integers and floats are read; convert it with `sox IN -e float take.wav`"
        ),
    };
    let (datatype, channels) = found.paired(real.ordered(big_endian), count)?;
    let mut capture = found.interleaved(&found.blob.part(first, size), datatype, channels)?;
    capture.sample_rate_hz = hertz(format.count(4, 4) as f64);
    capture.tuned_hz = tuning(&chunks.auxiliary).filter(|_| datatype.complex);
    capture.warnings.extend(chunks.warning.map(|what| format!("{} {what}", found.name.display())));
    Ok(capture)
}

impl Chunks {
    fn read(input: &mut Input, end: u64, big_endian: bool) -> Result<Self> {
        let (mut chunks, mut at) = (Self::default(), 12);
        for _ in 0..MAX_CHUNKS {
            let head = input.up_to(at, 8)?;
            let (first, mut size) = (at + 8, Fields { bytes: &head, big_endian }.count(4, 4));
            let mut body = || input.up_to(first, size.min(READ_BYTES) as usize);
            match head.get(..4).filter(|_| head.len() == 8) {
                None => break,
                Some(b"fmt ") => chunks.format = body()?,
                Some(b"ds64") => chunks.long_sizes = body()?,
                Some(b"auxi") => chunks.auxiliary = body()?,
                Some(b"data") if chunks.data.is_none() => {
                    if size == UNSET && !chunks.long_sizes.is_empty() {
                        size = Fields { bytes: &chunks.long_sizes, big_endian }.count(8, 8);
                    }
                    size = chunks.true_size(input, (first, size), end - first, big_endian)?;
                    chunks.data = Some((first, size));
                }
                Some(_) => {}
            }
            at = first + size + size % 2;
        }
        Ok(chunks)
    }

    /// A recorder that was killed, wrote to a pipe or passed 4 GiB leaves a wrong size. That shows
    /// in what follows the samples being no chunk.
    fn true_size(
        &mut self,
        input: &mut Input,
        (first, size): (u64, u64),
        left: u64,
        big_endian: bool,
    ) -> Result<u64> {
        if size > left {
            self.warning = Some(format!(
                "is cut off or unfinished: it has {left} of the {size} bytes that its header gives"
            ));
            return Ok(left);
        }
        let (after, next) = (left - size, input.up_to(first + size + size % 2, 8)?);
        let is_named =
            next.iter().take(4).all(|&byte| byte.is_ascii_alphanumeric() || b" _".contains(&byte));
        let is_chunk = is_named && Fields { bytes: &next, big_endian }.count(4, 4) <= after;
        if after < 8 || is_chunk || next.starts_with(b"ID3") || next.starts_with(b"TAG") {
            return Ok(size);
        }
        self.warning = Some(format!(
            "runs on {after} bytes past the size in its header; they are read as samples too"
        ));
        Ok(left)
    }
}

/// The chunk is two times of 16 bytes and then the frequency; or XML in UTF-16, from SDR Console.
fn tuning(auxiliary: &[u8]) -> Option<f64> {
    let text: String =
        auxiliary.iter().filter(|&&byte| byte != 0).map(|&x| char::from(x)).collect();
    if text.contains("<?xml") {
        return hertz(text.split_once("RadioCenterFreq=\"")?.1.split('"').next()?.parse().ok()?);
    }
    hertz(Fields { bytes: auxiliary, big_endian: false }.count(32, 4) as f64)
}
