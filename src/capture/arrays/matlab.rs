//! MATLAB's level 5 files, which `save` writes with `-v6` and, compressed, with `-v7`.
//!
//! After a header of 128 bytes come elements, each a type and a size and then its bytes. A
//! variable's holds four or five more: its flags, its shape, its name, and its real and imaginary parts.

use super::{Array, Plane, Variable, variables};
use crate::capture::blob::{Blob, Codec};
use crate::capture::datatype::Number::{Float, Signed, Unsigned};
use crate::capture::formats::{Fields, Found};
use crate::capture::input::Input;
use crate::capture::{Capture, Datatype};
use crate::error::{Context, Result, bail};

const HEADER_BYTES: u64 = 128;
const MATRIX: u64 = 14;
const COMPRESSED: u64 = 15;
const MAX_VARIABLES: usize = 10_000;
/// As much of a shape or a name as is read.
const READ_BYTES: usize = 256;
const IS_COMPLEX: u64 = 1 << 11;

/// Reads elements one after another.
struct Elements {
    blob: Blob,
    input: Input,
    big_endian: bool,
    at: u64,
}

impl Elements {
    fn new(blob: Blob, big_endian: bool) -> Result<Self> {
        Ok(Self { input: Input::open(&blob).context("cannot be opened")?, blob, big_endian, at: 0 })
    }

    /// The next one's type, where its bytes start, and how many it says there are.
    fn next(&mut self) -> Result<(u64, u64, u64)> {
        let (tag, at) = (self.input.exactly(self.at, 8)?, self.at);
        let fields = Fields { bytes: &tag, big_endian: self.big_endian };
        let (kind, len) = (fields.count(0, 4), fields.count(4, 4));
        // Up to four bytes may share their tag's second half.
        if kind >> 16 != 0 {
            self.at += 8;
            return Ok((kind & 0xffff, at + 4, (kind >> 16).min(4)));
        }
        self.at += 8 + if kind == COMPRESSED { len } else { len.next_multiple_of(8) };
        Ok((kind, at + 8, len))
    }

    fn bytes(&mut self) -> Result<Vec<u8>> {
        let (_, first, len) = self.next()?;
        self.input.exactly(first, READ_BYTES.min(len as usize))
    }

    fn plane(&mut self) -> Result<Plane> {
        let (kind, first, len) = self.next()?;
        let (number, size) = match kind {
            1..=6 => (if kind % 2 == 1 { Signed } else { Unsigned }, 1 << ((kind - 1) / 2)),
            7 => (Float, 4),
            9 => (Float, 8),
            12 => (Signed, 8),
            13 => (Unsigned, 8),
            _ => bail!("is damaged: its numbers are of the unknown type {kind}"),
        };
        let stored = Datatype::real(number, size).ordered(self.big_endian);
        Ok(Plane { blob: self.blob.part(first, len), stored })
    }
}

/// The variable in the bytes of one element. Only a `whole` one has its imaginary part found, since
/// that may take decoding the real one.
fn variable(blob: Blob, big_endian: bool, whole: bool) -> Result<Variable> {
    let mut elements = Elements::new(blob, big_endian)?;
    let (MATRIX, first, _) = elements.next()? else {
        bail!("is damaged: an element is no variable")
    };
    elements.at = first;
    let flags = Fields { bytes: &elements.bytes()?, big_endian }.count(0, 4);
    // An object has no shape before its name.
    let shape = if flags & 0xff < 17 { elements.bytes()? } else { Vec::new() };
    let name = String::from_utf8_lossy(&elements.bytes()?).into_owned();
    let mut array = || {
        let (number, size) = match flags & 0xff {
            6 => (Float, 8),
            7 => (Float, 4),
            class @ 8..=15 => {
                (if class % 2 == 0 { Signed } else { Unsigned }, 1 << ((class - 8) / 2))
            }
            1 | 2 => bail!("is a cell or a struct; save the array in it as a variable of its own"),
            _ => bail!("is not a full array of numbers"),
        };
        let complex = flags & IS_COMPLEX != 0;
        let planes = (0..1 + usize::from(complex && whole)).map(|_| elements.plane());
        let length = |bytes| Fields { bytes, big_endian }.count(0, 4);
        Ok(Array {
            shape: shape.chunks_exact(4).map(length).collect(),
            is_fortran: true,
            datatype: Datatype { complex, ..Datatype::real(number, size).ordered(big_endian) },
            planes: planes.collect::<Result<_>>()?,
        })
    };
    Ok(Variable { name, array: array() })
}

pub(in crate::capture) fn open(found: &Found) -> Result<Capture> {
    let header = found.input()?.up_to(0, HEADER_BYTES as usize)?;
    let big_endian = match header.get(126..) {
        Some(b"IM") => false,
        Some(b"MI") => true,
        _ => bail!("is no MATLAB file of version 5 to 7; save it again with save(..., '-v7')"),
    };
    let mut elements =
        Elements { at: HEADER_BYTES, ..Elements::new(found.blob.clone(), big_endian)? };
    let (mut stored, mut all) = (Vec::new(), Vec::new());
    while elements.at + 8 <= found.blob.len() {
        let (start, (kind, first, len)) = (elements.at, elements.next()?);
        let (is_packed, whole) = (kind == COMPRESSED, found.blob.part(start, 8 + len));
        let blob = if is_packed { found.blob.part(first, len) } else { whole };
        let peeked = if is_packed { blob.peeked(Codec::Zlib)? } else { blob.clone() };
        let variable = variable(peeked, big_endian, false)?;
        // MATLAB keeps its objects' workspace in an array that has no name.
        if !variable.name.is_empty() {
            all.push(variable);
            stored.push((blob, is_packed));
        }
        if all.len() > MAX_VARIABLES {
            bail!("holds more than {MAX_VARIABLES} variables");
        }
    }
    variables::open(found, &all, |index| match &stored[index] {
        (blob, true) => variable(blob.unpacked(Codec::Zlib)?.0, big_endian, true)?.array,
        (blob, false) => variable(blob.clone(), big_endian, true)?.array,
    })
}
