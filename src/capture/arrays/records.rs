//! NumPy's types: plain numbers, and records with the samples in one field or in two for I and Q.

use npyz::{DType, Field};

use super::Plane;
use crate::capture::Datatype;
use crate::capture::blob::Blob;
use crate::capture::datatype::Number;
use crate::error::{Result, bail};

/// What I and Q are called, in lower case.
const PAIRS: [[&str; 2]; 5] =
    [["i", "q"], ["re", "im"], ["real", "imag"], ["r", "i"], ["real", "imaginary"]];
/// All of a record is read to get at a field, so this bounds the memory that reading takes.
const MAX_RECORD_BYTES: usize = 256;

/// The type of the samples in `data`, and where their parts lie. `wanted` may name a record's field.
pub(super) fn planes(
    dtype: &DType,
    data: &Blob,
    wanted: Option<&str>,
) -> Result<(Datatype, Vec<Plane>)> {
    let DType::Record(fields) = dtype else {
        let datatype = plain(dtype)?;
        return Ok((datatype, vec![Plane::new(data.clone(), datatype)]));
    };
    let Some(size) = dtype.num_bytes().filter(|&size| size <= MAX_RECORD_BYTES) else {
        bail!(
            "holds records of over {MAX_RECORD_BYTES} bytes; save the samples' field as an array of its own"
        );
    };
    let start = |index: usize| fields[..index].iter().filter_map(|x| x.dtype.num_bytes()).sum();
    let (datatype, starts): (Datatype, Vec<usize>) = match choose(fields, wanted)? {
        (i, Some(q)) => match (plain(&fields[i].dtype)?, plain(&fields[q].dtype)?) {
            (real, other) if real == other && !real.complex => {
                (Datatype { complex: true, ..real }, vec![start(i), start(q)])
            }
            _ => bail!("holds records whose I and Q are not real numbers of one type"),
        },
        (only, None) => {
            let datatype = plain(&fields[only].dtype)?;
            let parts = 0..1 + usize::from(datatype.complex);
            (datatype, parts.map(|part| start(only) + part * datatype.part_bytes).collect())
        }
    };
    if size == datatype.bytes() && starts.is_sorted() {
        return Ok((datatype, vec![Plane::new(data.clone(), datatype)]));
    }
    let stored = Datatype { complex: false, ..datatype };
    let plane = |start: usize| Plane {
        blob: data.part(start as u64, u64::MAX),
        stored,
        skipped: size - stored.bytes(),
    };
    Ok((datatype, starts.into_iter().map(plane).collect()))
}

/// The field that holds the samples; or I's, with Q's.
fn choose(fields: &[Field], wanted: Option<&str>) -> Result<(usize, Option<usize>)> {
    let named = |name: &str| fields.iter().position(|x| x.name.eq_ignore_ascii_case(name));
    let is_complex = |&index: &usize| plain(&fields[index].dtype).is_ok_and(|x| x.complex);
    let complex: Vec<usize> = (0..fields.len()).filter(is_complex).collect();
    let pair = PAIRS.iter().find_map(|[i, q]| Some((named(i)?, named(q)?)));
    match (wanted.map(named), pair, &complex[..]) {
        (Some(Some(only)), ..) | (None, None, &[only]) => Ok((only, None)),
        (None, Some((i, q)), []) => Ok((i, Some(q))),
        _ => {
            let names: Vec<_> = fields.iter().map(|field| field.name.as_str()).collect();
            bail!(
                "holds records with the fields {names:?}; name the samples' field with --variable, or call two fields i and q"
            )
        }
    }
}

fn plain(dtype: &DType) -> Result<Datatype> {
    let DType::Plain(plain) = dtype else {
        bail!(
            "holds records with several samples in a field; save that field as an array of its own"
        )
    };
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
