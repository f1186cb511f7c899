//! MIDAS Blue files of type 1000, a stream, and of type 2000, which has a frame for each pulse.

use super::{Fields, Found, hertz, rate_of};
use crate::capture::blob::Blob;
use crate::capture::datatype::Number;
use crate::capture::names::existing;
use crate::capture::{Capture, Datatype};
use crate::error::{Result, bail};

const BLOCK_BYTES: usize = 512;
const MAX_KEYWORD_BYTES: u64 = 1 << 20;

fn number(letter: u8) -> Option<(Number, usize)> {
    Some(match letter {
        b'B' => (Number::Signed, 1),
        b'O' => (Number::OffsetBinary, 1),
        b'I' => (Number::Signed, 2),
        b'U' => (Number::Unsigned, 2),
        b'L' => (Number::Signed, 4),
        b'F' => (Number::Float, 4),
        b'D' => (Number::Float, 8),
        _ => return None,
    })
}

pub(in crate::capture) fn open(found: &Found) -> Result<Capture> {
    let mut input = found.input()?;
    let header = input.exactly(0, BLOCK_BYTES)?;
    let fields = Fields { bytes: &header, big_endian: &header[4..8] == b"IEEE" };
    let (kind, format) = (fields.count(48, 4), String::from_utf8_lossy(&header[52..54]));
    let (1 | 2, b'S' | b'C', Some((number, part_bytes)), b"IEEE" | b"EEEI") =
        (kind / 1000, header[52], number(header[53]), &header[8..12])
    else {
        bail!(
            "is a MIDAS Blue file of type {kind} and format {format}, but only types 1000 and 2000 are \
             read, with S or C and then B, O, I, U, L, F or D"
        );
    };
    // Units of 1 are seconds, and 0 is none.
    if fields.count(272, 4) > 1 {
        bail!("is a MIDAS Blue file whose first axis is not time, so it holds no samples");
    }
    let real = Datatype::real(number, part_bytes).ordered(&header[8..12] == b"IEEE");
    let datatype = Datatype { complex: header[52] == b'C', ..real };

    let (mut file, size) = (found.blob.clone(), fields.double(40) as u64);
    if fields.count(12, 4) != 0 {
        let name = found.name.with_extension("det");
        let Some(path) = existing(&name) else {
            bail!("its data file {} is missing", name.display())
        };
        file = Blob::of(&path)?;
    }
    let data = file.part(fields.double(32) as u64, size);
    let mut capture = found.interleaved(&data, datatype, 1)?;
    capture.files.push(file.path);
    capture.warnings.extend((data.len() < size).then(|| {
        format!(
            "{} is cut off: it has {} of the {size} bytes that its header gives",
            found.name.display(),
            data.len()
        )
    }));
    capture.row_frames = Some(fields.count(276, 4)).filter(|&len| kind / 1000 == 2 && len > 0);
    // The interval is 1 until it is set.
    capture.sample_rate_hz = rate_of(fields.double(264)).filter(|&rate| rate != 1.0);

    let len = fields.count(28, 4).min(MAX_KEYWORD_BYTES) as usize;
    let extended = input.up_to(fields.count(24, 4) * BLOCK_BYTES as u64, len)?;
    let in_header = String::from_utf8_lossy(&header[164..256]);
    let in_header =
        in_header.split('\0').find_map(|pair| pair.strip_prefix("RF_FREQ=")?.parse().ok());
    capture.tuned_hz =
        keyword(Fields { bytes: &extended, ..fields }, b"RF_FREQ").or(in_header).and_then(hertz);
    Ok(capture)
}

/// A number in the extended header. Each entry is its length, that less its value's, its tag's
/// length and its type; then its value and its tag.
fn keyword(mut entries: Fields, wanted: &[u8]) -> Option<f64> {
    loop {
        let [len, rest, tag] =
            [(0, 4), (4, 2), (6, 1)].map(|(at, size)| entries.count(at, size) as usize);
        let entry = entries.bytes.get(..len).filter(|_| len >= 8)?;
        let (value, after) = entry[8..].split_at_checked(len.checked_sub(rest)?)?;
        if after.get(..tag)?.eq_ignore_ascii_case(wanted) {
            return match (entry[7], number(entry[7])) {
                (b'A', _) => str::from_utf8(value).ok()?.trim_matches(['\0', ' ']).parse().ok(),
                (b'X', _) => Some(entries.get(8, Number::Signed, 8)),
                (_, number) => number.map(|(number, size)| entries.get(8, number, size)),
            };
        }
        entries.bytes = &entries.bytes[len..];
    }
}
