//! Writes exports as NumPy arrays.

use std::fs::File;
use std::io::{BufWriter, Seek, Write};
use std::path::{Path, PathBuf};

use super::arrays::npy::MAGIC;
use crate::error::{Context, Result};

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
