//! NumPy's `.npy` arrays, to read as captures and to write as exports.

use std::fs::File;
use std::io::{BufWriter, Read, Seek, Write};
use std::path::{Path, PathBuf};

use npyz::{DType, NpyHeader, Order};

use super::headerless::{Arrangement, streams};
use super::{Capture, Datatype, Extent, MAX_CHANNELS};
use crate::error::{Context, Result, bail};

const MAGIC: &[u8; 6] = b"\x93NUMPY";
const MAX_HEADER_BYTES: u32 = 1 << 12;

pub(super) fn is_npy(path: &Path) -> bool {
    let mut start = [0; 6];
    path.extension().is_some_and(|extension| extension == "npy")
        || path.is_file()
            && File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
            && &start == MAGIC
}

/// Opens an array of samples, channels × samples, pulses × samples or channels × pulses × samples,
/// with the channels first or last. Integers need a last axis of 2 to be I and Q. `channels` says
/// which axis is which where the shape alone cannot.
pub(super) fn open(path: &Path, channels: Option<usize>) -> Result<Capture> {
    describe(path, channels).in_file(path)
}

fn describe(path: &Path, channels: Option<usize>) -> Result<Capture> {
    let mut file = File::open(path).context("cannot be opened")?;
    let header = read_header(&mut file)?;
    let start = file.stream_position().context("cannot be read")?;
    let size = file.metadata().context("cannot be read")?.len() - start;
    let mut datatype = datatype(&header.dtype())?;

    // From here on the axes are in the order of the file, slowest first.
    let mut shape = header.shape().to_vec();
    let fortran = header.order() == Order::Fortran;
    if !datatype.complex && shape.len() > 1 && shape.last() == Some(&2) {
        if fortran {
            bail!("has I and Q apart, in Fortran order; save numpy.ascontiguousarray of it");
        }
        datatype.complex = true;
        shape.pop();
    }
    let refuse = |why: &str| format!("has the shape {:?}, {why}", header.shape());
    shape.retain(|&length| length != 1);
    if fortran {
        shape.reverse();
    }
    let is_channels = |length: u64, other: u64| {
        channels.map_or(length <= other && length <= 64, |n| length == n as u64)
    };
    let (arrangement, count, rest) = match shape[..] {
        [] | [_] => (Arrangement::Interleaved, 1, &shape[..]),
        [_, _] if channels == Some(1) => (Arrangement::Interleaved, 1, &shape[..]),
        [a, b] | [a, _, b] if is_channels(a, b) && a != b => {
            (Arrangement::Sequential, a, &shape[1..])
        }
        [a, b] | [a, _, b] if is_channels(b, a) && (a != b || shape.len() == 3) => {
            (Arrangement::Interleaved, b, &shape[..shape.len() - 1])
        }
        [_, _] if channels.is_none() => (Arrangement::Interleaved, 1, &shape[..]),
        _ => bail!(
            "{}",
            refuse(&format!(
                "but no single first or last axis holds the channels{}",
                channels.map_or("; give --channels".to_owned(), |n| format!(
                    ", of which there are {n}"
                ))
            ))
        ),
    };
    if count == 0 || count > MAX_CHANNELS as u64 {
        bail!("{}", refuse(&format!("which is not 1 to {MAX_CHANNELS} channels")));
    }
    if fortran && rest.len() == 2 {
        bail!(
            "{}",
            refuse(
                "in Fortran order, so its pulses may be either axis; save numpy.ascontiguousarray of it, as pulses × samples"
            )
        );
    }
    let Some(wanted) = rest.iter().try_fold(1_u64, |frames, &length| frames.checked_mul(length))
    else {
        bail!("{}", refuse("which is too large"));
    };
    let held = size / (count * datatype.bytes() as u64);
    let mut capture = Capture {
        name: path.to_owned(),
        kind: "NumPy array",
        files: vec![path.to_owned()],
        ..Capture::default()
    };
    if held < wanted {
        let cut = format!(
            "is cut off: it holds {held} of the {wanted} samples a channel that its shape gives"
        );
        if arrangement == Arrangement::Sequential {
            bail!("{cut}, so the last channel is not whole");
        }
        capture.warnings.push(format!("{} {cut}", path.display()));
    }
    capture.row_frames = rest.get(1).copied();
    let extent = Extent { byte: start, first: 0, frames: wanted.min(held) };
    capture.streams = streams(path, datatype, arrangement, count as usize, extent);
    Ok(capture)
}

fn read_header(file: &mut File) -> Result<NpyHeader> {
    let mut start = [0; 12];
    if file.read_exact(&mut start).is_err() || !start.starts_with(MAGIC) {
        bail!("is not a NumPy array");
    }
    let wide = if start[6] == 1 { [0, 0] } else { [start[10], start[11]] };
    let length = u32::from_le_bytes([start[8], start[9], wide[0], wide[1]]);
    if length > MAX_HEADER_BYTES {
        bail!("has a header of {length} bytes; the limit is {MAX_HEADER_BYTES}");
    }
    // The parser multiplies the shape out and recurses on brackets, so bound both first.
    let mut text = vec![0; length as usize - 2.min(length as usize)];
    file.read_exact(&mut text).context("is cut off in its header")?;
    let numbers = text.split(|byte| !byte.is_ascii_digit()).filter(|digits| !digits.is_empty());
    let digits: usize = numbers.map(|digits| digits.len()).sum();
    if digits > 19 || text.iter().filter(|byte| b"([{".contains(byte)).count() > 4 {
        bail!("is not a plain array of a usable size");
    }
    file.rewind().context("cannot be read")?;
    NpyHeader::from_reader(file).context("is not a NumPy array")
}

fn datatype(dtype: &DType) -> Result<Datatype> {
    let DType::Plain(plain) = dtype else { bail!("holds records; it must hold plain numbers") };
    let text = plain.to_string();
    let order = if text.starts_with('>') { "be" } else { "le" };
    let name = match &text[1..] {
        "c8" => "cf32".to_owned(),
        "c16" => "cf64".to_owned(),
        other => format!("r{}{}", &other[..1], plain.size_field().saturating_mul(8)),
    };
    match format!("{name}_{order}").parse() {
        Ok(datatype) => Ok(datatype),
        Err(_) => bail!(
            "holds {text}; it must hold complex64, complex128, float32, float64, or integers of up to 32 bits"
        ),
    }
}

/// Writes an array that grows along its first axis. The header is rewritten in place with each
/// entry's count, which a writer that takes a fixed shape or cannot seek would not allow.
pub(crate) struct Stack {
    path: PathBuf,
    file: BufWriter<File>,
    descr: &'static str,
    shape: Vec<usize>,
}

impl Stack {
    const HEADER_BYTES: usize = 128;

    /// For entries of this `shape`, of little-endian `float32` or `complex64`.
    pub fn create(path: &Path, complex: bool, shape: &[usize]) -> Result<Self> {
        let file = BufWriter::new(File::create(path).in_file(path)?);
        let descr = if complex { "<c8" } else { "<f4" };
        let mut stack = Self { path: path.to_owned(), file, descr, shape: [&[0], shape].concat() };
        stack.write_header().in_file(path)?;
        Ok(stack)
    }

    pub fn push(&mut self, entry: &[f32]) -> Result<()> {
        entry
            .iter()
            .try_for_each(|value| self.file.write_all(&value.to_le_bytes()))
            .in_file(&self.path)?;
        self.shape[0] += 1;
        self.write_header().in_file(&self.path)
    }

    fn write_header(&mut self) -> std::io::Result<()> {
        let shape: String = self.shape.iter().map(|length| format!("{length}, ")).collect();
        let text =
            format!("{{'descr': '{}', 'fortran_order': False, 'shape': ({shape})}}", self.descr);
        let length = Self::HEADER_BYTES - 10;
        self.file.rewind()?;
        self.file.write_all(&[MAGIC, &[1, 0, length as u8, 0][..]].concat())?;
        writeln!(self.file, "{text:0$}", length - 1)?;
        self.file.seek(std::io::SeekFrom::End(0)).map(drop)
    }
}
