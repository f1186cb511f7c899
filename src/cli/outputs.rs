//! Output files: whole lines only, and never over an input.

use std::fs::File;
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use serde::Serialize;

use crate::capture::extension;
use crate::error::{Context, Result, bail};

/// Lines are written when this many bytes are waiting, or the last write is this old.
const BATCH_BYTES: usize = 1 << 14;
const BATCH_TIME: Duration = Duration::from_millis(20);

pub(super) fn is_stdout(path: &Path) -> bool {
    path == Path::new("-")
}

/// Refuses a name that promises a format which is not one of those that its `flag` writes.
pub(super) fn check_name(flag: &str, path: &Path, written: &[&str]) -> Result<()> {
    const FORMATS: &str = "npy npz mat h5 hdf5 nc parquet feather pkl pickle xls xlsx csv tsv json jsonl xml \
        png jpg jpeg svg pdf tif tiff gif bmp webp html wav sigmf gz zip xz zst bz2";
    let ending = extension(path);
    if FORMATS.split(' ').any(|format| format == ending) && !written.contains(&&*ending) {
        bail!(
            "{}: {flag} does not write .{ending}; name the file .{}",
            path.display(),
            written.join(" or .")
        );
    }
    Ok(())
}

/// Refuses outputs that are inputs or each other, under any name, before any of them is opened.
pub(super) fn check_distinct(outputs: &[&Path], inputs: &[PathBuf]) -> Result<()> {
    // Devices and pipes lose nothing by being named twice.
    let files: Vec<&Path> = outputs
        .iter()
        .copied()
        .filter(|path| !is_stdout(path) && (path.is_file() || !path.exists()))
        .collect();
    for (index, output) in files.iter().enumerate() {
        let is_stdin =
            || same_file::Handle::stdin().ok() == same_file::Handle::from_path(output).ok();
        if let Some(input) = inputs.iter().find(|input| {
            if is_stdout(input) { output.exists() && is_stdin() } else { same(output, input) }
        }) {
            bail!(
                "{}: is also an input ({}), and writing to it would destroy that",
                output.display(),
                input.display()
            );
        }
        if files[..index].iter().any(|other| same(output, other)) {
            bail!("{}: is named for two outputs", output.display());
        }
    }
    Ok(())
}

fn same(a: &Path, b: &Path) -> bool {
    if a.is_file() && b.is_file() {
        return same_file::is_same_file(a, b).unwrap_or(false);
    }
    let folder = |path: &Path| {
        Path::new(".").join(path).parent().and_then(|folder| folder.canonicalize().ok())
    };
    a.file_name() == b.file_name() && folder(a) == folder(b)
}

/// A file of lines, or standard output.
pub(super) struct Lines {
    path: PathBuf,
    /// None for standard output.
    file: Option<File>,
    waiting: Vec<u8>,
    written: u64,
    last_write: Instant,
    /// Whether the reader of a pipe has gone.
    pub closed: bool,
}

impl Lines {
    pub fn create(path: &Path) -> Result<Self> {
        Ok(Self {
            path: path.to_owned(),
            file: (!is_stdout(path)).then(|| File::create(path)).transpose().in_file(path)?,
            waiting: Vec::with_capacity(4 * BATCH_BYTES),
            written: 0,
            last_write: Instant::now(),
            closed: false,
        })
    }

    pub fn json(&mut self, row: &impl Serialize) -> Result<()> {
        serde_json::to_writer(&mut self.waiting, row).in_file(&self.path)?;
        self.waiting.push(b'\n');
        Ok(())
    }

    pub fn text(&mut self, line: std::fmt::Arguments) {
        // Writing to memory cannot fail.
        let _ = writeln!(self.waiting, "{line}");
    }

    /// Writes the waiting lines if there are many, or if they have waited long.
    pub fn keep_up(&mut self) -> Result<()> {
        if self.waiting.len() >= BATCH_BYTES || self.last_write.elapsed() >= BATCH_TIME {
            self.flush()
        } else {
            Ok(())
        }
    }

    pub fn flush(&mut self) -> Result<()> {
        if self.waiting.is_empty() {
            return Ok(());
        }
        let outcome = match &mut self.file {
            _ if self.closed => Ok(()),
            Some(file) => file.write_all(&self.waiting),
            None => io::stdout().write_all(&self.waiting).and_then(|()| io::stdout().flush()),
        };
        match &outcome {
            Ok(()) => self.written += self.waiting.len() as u64,
            Err(error) if error.kind() == ErrorKind::BrokenPipe => self.closed = true,
            // A full disk may have taken part of a line.
            Err(_) => _ = self.file.as_ref().map(|file| file.set_len(self.written)),
        }
        self.waiting.clear();
        self.last_write = Instant::now();
        match &self.file {
            _ if self.closed => Ok(()),
            Some(_) => outcome.in_file(&self.path),
            None => outcome.context("standard output"),
        }
    }
}
