//! MATLAB's level 4 files, which `save -v4` and some instruments write.
//!
//! The file has no header of its own. Each matrix is five integers of 32 bits (its type, its rows, its
//! columns, whether it is complex, and the length of its name), then its name, and its real and
//! imaginary parts. The type's decimal digits are the byte order, a zero, the number and the class.

use super::{Array, Plane, Variable, variables};
use crate::capture::datatype::Number::{Float, Signed, Unsigned};
use crate::capture::formats::{Fields, Found};
use crate::capture::{Capture, Datatype};
use crate::error::{Error, Result, bail};

const HEADER_BYTES: usize = 20;
/// MATLAB's longest name, and the zero that ends it.
const MAX_NAME_BYTES: usize = 64;

struct Header {
    name: String,
    shape: [u64; 2],
    /// Of one part.
    stored: Datatype,
    parts: u64,
    /// Neither text nor sparse.
    is_full: bool,
}

impl Header {
    /// None unless the bytes start with one that is sound throughout.
    fn parse(bytes: &[u8]) -> Option<Self> {
        let has_order = |&big_endian: &bool| {
            Fields { bytes, big_endian }.count(0, 4) / 100 == 10 * u64::from(big_endian)
        };
        let big_endian = [false, true].into_iter().find(has_order)?;
        let [kind, rows, columns, complex, name_bytes] =
            [0, 4, 8, 12, 16].map(|at| Fields { bytes, big_endian }.count(at, 4));
        let numbers =
            [(Float, 8), (Float, 4), (Signed, 4), (Signed, 2), (Unsigned, 2), (Unsigned, 1)];
        let &(number, size) = numbers.get(kind as usize / 10 % 10)?;
        let name = bytes.get(HEADER_BYTES..)?.get(..name_bytes as usize)?.strip_suffix(&[0])?;
        let is_name = name.first()?.is_ascii_alphabetic()
            && name.iter().all(|&byte| byte.is_ascii_alphanumeric() || byte == b'_');
        (is_name && kind % 10 <= 2 && complex <= 1).then(|| Self {
            name: String::from_utf8_lossy(name).into_owned(),
            shape: [rows, columns],
            stored: Datatype::real(number, size).ordered(big_endian),
            parts: 1 + complex,
            is_full: kind % 10 == 0,
        })
    }
}

pub(in crate::capture) fn starts(bytes: &[u8]) -> bool {
    Header::parse(&bytes[..bytes.len().min(HEADER_BYTES + MAX_NAME_BYTES)]).is_some()
}

pub(in crate::capture) fn open(found: &Found) -> Result<Capture> {
    let (mut input, mut at, mut all) = (found.input()?, 0, Vec::new());
    while at < found.blob.len() {
        // The name's length is in one byte of the last integer, whichever the byte order.
        let mut bytes = input.exactly(at, HEADER_BYTES)?;
        let name_bytes = usize::from(bytes[16].max(bytes[19])).min(MAX_NAME_BYTES);
        bytes.extend(input.exactly(at + HEADER_BYTES as u64, name_bytes)?);
        let Some(Header { name, shape, stored, parts, is_full }) = Header::parse(&bytes) else {
            bail!("is damaged: no variable starts at byte {at}");
        };
        variables::check_count(all.len() + 1)?;
        at += bytes.len() as u64;
        let len = (shape[0] * shape[1]).saturating_mul(stored.bytes() as u64);
        let plane = |_| {
            let blob = found.blob.part(at, len);
            at = at.saturating_add(len);
            Plane::new(blob, stored)
        };
        let array = Array {
            shape: shape.to_vec(),
            is_fortran: true,
            datatype: Datatype { complex: parts == 2, ..stored },
            planes: (0..parts).map(plane).collect(),
        };
        let array = is_full.then_some(array).ok_or_else(|| Error::new("is text, or sparse"));
        all.push(Variable { name, array });
    }
    variables::open(found, &all, |index| all[index].array.clone())
}
