//! NumPy's `.npy` arrays, alone or in an `.npz` archive.

use std::path::PathBuf;

use npyz::{DType, NpyHeader, Order};

use super::{Array, Plane, Variable, variables};
use crate::capture::blob::Blob;
use crate::capture::datatype::Number;
use crate::capture::folder::Folder;
use crate::capture::formats::Found;
use crate::capture::input::Input;
use crate::capture::{Capture, Datatype};
use crate::error::{Context, Result, bail};

pub(in crate::capture) const MAGIC: &[u8; 6] = b"\x93NUMPY";
const MAX_HEADER_BYTES: u32 = 1 << 12;

pub(in crate::capture) fn open(found: &Found) -> Result<Capture> {
    describe(&found.blob)?.capture(found, None)
}

pub(in crate::capture) fn open_archive(
    found: &Found,
    folder: &Folder,
    members: &[&PathBuf],
) -> Result<Capture> {
    let variable = |name: &&PathBuf| Variable {
        name: name.with_extension("").to_string_lossy().into_owned(),
        array: folder.peek(name).and_then(|blob| describe(&blob.unwrap_or_default())),
    };
    let all: Vec<Variable> = members.iter().map(variable).collect();
    variables::open(found, &all, |index| {
        describe(&folder.locate(members[index])?.unwrap_or_default())
    })
}

fn describe(blob: &Blob) -> Result<Array> {
    let (header, len) = read_header(&mut Input::open(blob).context("cannot be opened")?)?;
    let datatype = datatype(&header.dtype())?;
    Ok(Array {
        shape: header.shape().to_vec(),
        is_fortran: header.order() == Order::Fortran,
        datatype,
        planes: vec![Plane { blob: blob.part(len, u64::MAX), stored: datatype }],
    })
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
    // The parser multiplies the shape out and recurses on brackets, so bound both first.
    let whole = input.exactly(0, before + length as usize)?;
    let digits = whole[before..].iter().filter(|byte| byte.is_ascii_digit()).count();
    if digits > 19 || whole[before..].iter().filter(|byte| b"([{".contains(byte)).count() > 4 {
        bail!("is not a plain array of a usable size");
    }
    Ok((NpyHeader::from_reader(&whole[..]).context("is not a NumPy array")?, whole.len() as u64))
}

fn datatype(dtype: &DType) -> Result<Datatype> {
    let DType::Plain(plain) = dtype else { bail!("holds records; it must hold plain numbers") };
    let (text, size) = (plain.to_string(), plain.size_field() as usize);
    let datatype = match (&text[1..2], size) {
        ("c", 8 | 16) => Datatype { complex: true, ..Datatype::real(Number::Float, size / 2) },
        ("f", 4 | 8) => Datatype::real(Number::Float, size),
        ("i", 1 | 2 | 4 | 8) => Datatype::real(Number::Signed, size),
        ("u", 1 | 2 | 4 | 8) => Datatype::real(Number::Unsigned, size),
        _ => {
            bail!("holds {text}; it must hold complex64, complex128, float32, float64 or integers")
        }
    };
    Ok(datatype.ordered(text.starts_with('>')))
}
