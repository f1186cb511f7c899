//! Writes exports as NumPy arrays.

use std::io::{self, BufWriter, Seek, Write};
use std::path::Path;

use super::arrays::npy::MAGIC;
use crate::claim::Claim;
use crate::error::{Context, Result};

const HEADER_BYTES: usize = 128;
/// How the header's text ends, before its padding. NumPy's own ends in `), }`.
const HEADER_END: &str = ", )}";

/// Writes an array that grows along its first axis. The header is rewritten in place with each
/// entry's count, which a writer that takes a fixed shape or cannot seek would not allow.
pub(crate) struct Stack {
    claim: Claim,
    descr: &'static str,
    shape: Vec<usize>,
}

impl Stack {
    /// For entries of this `shape`, of little-endian `float32` or `complex64`. The file does not change
    /// until an entry or the header is written.
    pub fn claim(path: &Path, complex: bool, shape: &[usize]) -> Result<Self> {
        let descr = if complex { "<c8" } else { "<f4" };
        Ok(Self { claim: Claim::new(path)?, descr, shape: [&[0], shape].concat() })
    }

    /// Whether these are the first bytes of an array that was written here, and not by another program.
    pub fn starts(bytes: &[u8]) -> bool {
        let header = bytes.get(..HEADER_BYTES).unwrap_or_default();
        header.starts_with(MAGIC) && header.trim_ascii_end().ends_with(HEADER_END.as_bytes())
    }

    pub fn push(&mut self, entry: &[f32]) -> Result<()> {
        if self.shape[0] == 0 {
            self.write_header()?;
        }
        let mut file = BufWriter::new(self.claim.file()?);
        let written = entry.iter().try_for_each(|value| file.write_all(&value.to_le_bytes()));
        let written = written.and_then(|()| file.flush());
        drop(file);
        written.in_file(self.claim.path())?;
        self.shape[0] += 1;
        self.write_header()
    }

    pub fn write_header(&mut self) -> Result<()> {
        let shape: Vec<String> = self.shape.iter().map(usize::to_string).collect();
        let text = format!(
            "{{'descr': '{}', 'fortran_order': False, 'shape': ({}{HEADER_END}",
            self.descr,
            shape.join(", ")
        );
        let length = HEADER_BYTES - 10;
        let text = format!("{text:0$}\n", length - 1);
        let header = [MAGIC, &[1, 0, length as u8, 0][..], text.as_bytes()].concat();
        let mut file = self.claim.file()?;
        let written = file.rewind().and_then(|()| file.write_all(&header));
        written.and_then(|()| file.seek(io::SeekFrom::End(0)).map(drop)).in_file(self.claim.path())
    }
}
