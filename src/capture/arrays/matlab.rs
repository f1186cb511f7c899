//! MATLAB's level 5 files, which `save` writes with `-v6` and, compressed, with `-v7`.
//!
//! After a header of 128 bytes come elements, each a type and a size and then its bytes. A
//! variable's holds four or five more: its flags, its shape, its name, and its real and imaginary parts.
//! In a struct or a cell, the name is followed by a variable for each field or entry.

use super::variables::{self, MAX_VARIABLES};
use super::{Array, Plane, Variable};
use crate::capture::blob::{Blob, Codec};
use crate::capture::datatype::Number::{Float, Signed, Unsigned};
use crate::capture::formats::{Fields, Found};
use crate::capture::input::Input;
use crate::capture::{Capture, Datatype};
use crate::error::{Context, Error, Result, bail};

const HEADER_BYTES: u64 = 128;
const MATRIX: u64 = 14;
const COMPRESSED: u64 = 15;
const CELL: u64 = 1;
const STRUCT: u64 = 2;
/// Structs and cells within each other.
const MAX_DEPTH: usize = 16;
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
        Ok(Plane::new(self.blob.part(first, len), stored))
    }

    /// Enters the next variable, and reads it up to its values.
    fn head(&mut self) -> Result<Head> {
        let (MATRIX, first, len) = self.next()? else {
            bail!("is damaged: an element is no variable")
        };
        let (end, big_endian) = (std::mem::replace(&mut self.at, first), self.big_endian);
        // An empty field or entry may be no more than its tag.
        if len == 0 {
            return Ok(Head { end, ..Head::default() });
        }
        let flags = Fields { bytes: &self.bytes()?, big_endian }.count(0, 4);
        // An object has no shape before its name.
        let shape = if flags & 0xff < 17 { self.bytes()? } else { Vec::new() };
        let length = |bytes| Fields { bytes, big_endian }.count(0, 4);
        Ok(Head {
            class: flags & 0xff,
            is_complex: flags & IS_COMPLEX != 0,
            shape: shape.chunks_exact(4).map(length).collect(),
            name: String::from_utf8_lossy(&self.bytes()?).into_owned(),
            end,
        })
    }

    /// The numbers that follow a `head`. Only a `whole` array has its imaginary part found, since that
    /// may take decoding the real one.
    fn array(&mut self, head: &Head, whole: bool) -> Result<Array> {
        let (number, size) = match head.class {
            6 => (Float, 8),
            7 => (Float, 4),
            class @ 8..=15 => {
                (if class % 2 == 0 { Signed } else { Unsigned }, 1 << ((class - 8) / 2))
            }
            CELL | STRUCT => bail!("is a cell or a struct"),
            _ => bail!("is not a full array of numbers"),
        };
        let (complex, real) =
            (head.is_complex, Datatype::real(number, size).ordered(self.big_endian));
        Ok(Array {
            shape: head.shape.clone(),
            is_fortran: true,
            datatype: Datatype { complex, ..real },
            planes: (0..1 + usize::from(complex && whole))
                .map(|_| self.plane())
                .collect::<Result<_>>()?,
        })
    }

    /// The names of a struct's fields, each of which is padded with zeros to one length.
    fn field_names(&mut self) -> Result<Vec<String>> {
        let size =
            Fields { bytes: &self.bytes()?, big_endian: self.big_endian }.count(0, 4) as usize;
        let (_, first, len) = self.next()?;
        if len as usize > size.min(READ_BYTES) * MAX_VARIABLES {
            bail!("holds more than {MAX_VARIABLES} variables");
        }
        let name = |padded: &[u8]| {
            String::from_utf8_lossy(padded.split(|&byte| byte == 0).next().unwrap_or_default())
                .into_owned()
        };
        Ok(self
            .input
            .exactly(first, len as usize)?
            .chunks(size.clamp(1, READ_BYTES))
            .map(name)
            .collect())
    }

    /// Adds what follows a `head` to `all`: an array under this `name`, or each array in a struct or a
    /// cell under the name that MATLAB gives it, such as `trial.iq`, `trials(2).iq` or `runs{3}`.
    fn unfold(
        &mut self,
        head: &Head,
        name: &str,
        depth: usize,
        all: &mut Vec<Variable>,
    ) -> Result<()> {
        variables::check_count(all.len() + 1)?;
        let count = head.shape.iter().fold(1_u64, |count, &len| count.saturating_mul(len));
        let (before, fields) = match head.class {
            CELL if depth < MAX_DEPTH => (all.len(), vec![String::new()]),
            STRUCT if depth < MAX_DEPTH => (all.len(), self.field_names()?),
            _ => {
                all.push(Variable { name: name.to_owned(), array: self.array(head, true) });
                return Ok(());
            }
        };
        for entry in (1..=count).take_while(|_| !fields.is_empty()) {
            for field in &fields {
                let inner = match (head.class, count) {
                    (CELL, _) => format!("{name}{{{entry}}}"),
                    (_, 1) => format!("{name}.{field}"),
                    _ => format!("{name}({entry}).{field}"),
                };
                let member = self.head()?;
                self.unfold(&member, &inner, depth + 1, all)?;
                self.at = member.end;
            }
        }
        // Empty ones count toward the limit too.
        if all.len() == before {
            all.push(Variable { name: name.to_owned(), array: Err(Error::new("is empty")) });
        }
        Ok(())
    }
}

/// What comes before a variable's values.
#[derive(Default)]
struct Head {
    class: u64,
    is_complex: bool,
    shape: Vec<u64>,
    name: String,
    /// Where the next variable starts.
    end: u64,
}

/// One of the file's own variables.
struct Stored {
    blob: Blob,
    is_packed: bool,
    is_container: bool,
}

impl Stored {
    /// Its arrays in full. Compressed bytes are checked.
    fn unfolded(&self, big_endian: bool, all: &mut Vec<Variable>) -> Result<()> {
        let blob =
            if self.is_packed { self.blob.unpacked(Codec::Zlib)?.0 } else { self.blob.clone() };
        let mut elements = Elements::new(blob, big_endian)?;
        let head = elements.head()?;
        elements.unfold(&head, &head.name, 0, all)
    }
}

pub(in crate::capture) fn open(found: &Found) -> Result<Capture> {
    let header = found.input()?.up_to(0, HEADER_BYTES as usize)?;
    let big_endian = match header.get(126..) {
        Some(b"IM") => false,
        Some(b"MI") => true,
        _ => bail!("is no MATLAB file of version 4 to 7; save it again with save(..., '-v7')"),
    };
    let mut elements =
        Elements { at: HEADER_BYTES, ..Elements::new(found.blob.clone(), big_endian)? };
    let (mut stored, mut all) = (Vec::new(), Vec::new());
    while elements.at + 8 <= found.blob.len() {
        let (start, (kind, first, len)) = (elements.at, elements.next()?);
        let (is_packed, whole) = (kind == COMPRESSED, found.blob.part(start, 8 + len));
        let blob = if is_packed { found.blob.part(first, len) } else { whole };
        let peeked = if is_packed { blob.peeked(Codec::Zlib)? } else { blob.clone() };
        let mut inner = Elements::new(peeked, big_endian)?;
        let head = inner.head()?;
        // MATLAB keeps its objects' workspace in an array that has no name.
        if !head.name.is_empty() {
            stored.push(Stored {
                blob,
                is_packed,
                is_container: [CELL, STRUCT].contains(&head.class),
            });
            all.push(Variable { array: inner.array(&head, false), name: head.name });
        }
        variables::check_count(all.len())?;
    }
    // Structs and cells may be large, and are opened only if the samples may be in one.
    let (wanted, own) = (found.hints.variable.as_deref(), all.len());
    let has_complex = |all: &[Variable]| variables::large(all).any(|x| x.datatype.complex);
    if wanted.is_some() || !has_complex(&all) {
        let root = wanted.and_then(|name| name.split(['.', '(', '{']).next());
        for (index, container) in stored.iter().enumerate().filter(|(_, x)| x.is_container) {
            if root.is_none_or(|root| root == all[index].name) {
                container.unfolded(big_endian, &mut all)?;
            }
        }
    }
    // A real array outside them is the samples, unless a complex one inside puts that in doubt.
    if wanted.is_none()
        && variables::large(&all[..own]).next().is_some()
        && !has_complex(&all[own..])
    {
        all.truncate(own);
    }
    variables::open(found, &all, |index| {
        let Some(own) = stored.get(index).filter(|_| all[index].array.is_ok()) else {
            return all[index].array.clone();
        };
        let mut whole = Vec::new();
        own.unfolded(big_endian, &mut whole)?;
        whole.swap_remove(0).array
    })
}
