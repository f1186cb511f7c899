//! NumPy's `.npy` arrays, alone or in an `.npz` archive.

use std::path::PathBuf;

use npyz::{NpyHeader, Order};

use super::{Array, Variable, records, variables};
use crate::capture::Capture;
use crate::capture::blob::Blob;
use crate::capture::folder::Folder;
use crate::capture::formats::Found;
use crate::capture::input::Input;
use crate::error::{Context, Result, bail};

pub(in crate::capture) const MAGIC: &[u8; 6] = b"\x93NUMPY";
const MAX_HEADER_BYTES: u32 = 1 << 12;

pub(in crate::capture) fn open(found: &Found) -> Result<Capture> {
    describe(&found.blob, found.hints.variable.as_deref())?.capture(found, None)
}

pub(in crate::capture) fn open_archive(
    found: &Found,
    folder: &Folder,
    members: &[&PathBuf],
) -> Result<Capture> {
    let variable = |name: &&PathBuf| Variable {
        name: name.with_extension("").to_string_lossy().into_owned(),
        array: folder.peek(name).and_then(|blob| describe(&blob.unwrap_or_default(), None)),
    };
    let all: Vec<Variable> = members.iter().map(variable).collect();
    variables::open(found, &all, |index| {
        describe(&folder.locate(members[index])?.unwrap_or_default(), None)
    })
}

/// `field` may name the samples in an array of records.
fn describe(blob: &Blob, field: Option<&str>) -> Result<Array> {
    let (header, len) = read_header(&mut Input::open(blob).context("cannot be opened")?)?;
    let (datatype, planes) = records::planes(&header.dtype(), &blob.part(len, u64::MAX), field)?;
    let (shape, is_fortran) = (header.shape().to_vec(), header.order() == Order::Fortran);
    Ok(Array { shape, is_fortran, datatype, planes })
}

/// The header and its length.
fn read_header(input: &mut Input) -> Result<(NpyHeader, u64)> {
    let start = input.up_to(0, 12)?;
    if start.len() < 12 || !start.starts_with(MAGIC) {
        bail!("is not a NumPy array");
    }
    let (before, wide) = if start[6] == 1 { (10, [0, 0]) } else { (12, [start[10], start[11]]) };
    let length = u32::from_le_bytes([start[8], start[9], wide[0], wide[1]]);
    if length > MAX_HEADER_BYTES {
        bail!("has a header of {length} bytes; the limit is {MAX_HEADER_BYTES}");
    }
    let whole = input.exactly(0, before + length as usize)?;
    if !is_safe_to_parse(&whole[before..]) {
        bail!("is not a plain array of a usable size");
    }
    Ok((NpyHeader::from_reader(&whole[..]).context("is not a NumPy array")?, whole.len() as u64))
}

/// The parser's time doubles with each level of brackets, and it multiplies the shape out unchecked.
/// The shape's are the only digits outside quotes, but for those of a record's fields.
fn is_safe_to_parse(header: &[u8]) -> bool {
    let (mut depth, mut digits, mut quote) = (0_usize, 0, None);
    for &byte in header {
        match (byte, quote) {
            (b'\\', _) => return false,
            (_, Some(mark)) => quote = quote.filter(|_| byte != mark),
            (b'\'' | b'"', _) => quote = Some(byte),
            (b'(' | b'[' | b'{', _) => depth += 1,
            (b')' | b']' | b'}', _) => depth = depth.saturating_sub(1),
            _ => digits += usize::from(byte.is_ascii_digit()),
        }
        if depth > 4 || digits > 19 {
            return false;
        }
    }
    true
}
