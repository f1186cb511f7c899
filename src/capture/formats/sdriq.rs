//! SDRangel's recordings: one channel after 32 bytes of rate, tuning, time, sample size and checksum.

use super::{Fields, Found, hertz};
use crate::capture::datatype::Number;
use crate::capture::{Capture, Datatype};
use crate::error::{Result, bail};

const HEADER_BYTES: usize = 32;

/// The header has no mark, but it ends with its own CRC-32.
pub(in crate::capture) fn starts(bytes: &[u8]) -> bool {
    let (fields, mut crc) = (Fields { bytes, big_endian: false }, flate2::Crc::new());
    crc.update(bytes.get(..HEADER_BYTES - 4).unwrap_or_default());
    matches!(fields.count(20, 4), 16 | 24) && fields.count(28, 4) == u64::from(crc.sum())
}

pub(in crate::capture) fn open(found: &Found) -> Result<Capture> {
    let header = found.input()?.exactly(0, HEADER_BYTES)?;
    let fields = Fields { bytes: &header, big_endian: false };
    let (part_bytes, full_scale) = match fields.count(20, 4) {
        16 => (2, None),
        24 => (4, Some(f64::from(1 << 23))),
        bits => bail!(
            "has no sdriq header of SDRangel 4.2 or later, since its samples would be of {bits} bits; give --format and --header-bytes"
        ),
    };
    let datatype = Datatype { complex: true, ..Datatype::real(Number::Signed, part_bytes) };
    let data = found.blob.part(HEADER_BYTES as u64, u64::MAX);
    let mut capture = found.interleaved(&data, datatype, 1)?;
    capture.sample_rate_hz = hertz(fields.count(0, 4) as f64);
    capture.tuned_hz = hertz(fields.count(4, 8) as f64);
    capture.hints.full_scale = full_scale;
    capture.warnings.extend((!starts(&header)).then(|| {
        format!(
            "{}: its sdriq header fails its checksum, so its rate and tuning may be wrong",
            found.name.display()
        )
    }));
    Ok(capture)
}
