//! Text that is written in whole lines, to a file or to standard output.

use std::io::{self, ErrorKind, Write};
use std::path::Path;
use std::time::{Duration, Instant};

use serde::Serialize;

use super::outputs::is_stdout;
use crate::claim::Claim;
use crate::error::{Context, Result};

/// Lines are written when this many bytes are waiting, or the last write is this old.
const BATCH_BYTES: usize = 1 << 14;
const BATCH_TIME: Duration = Duration::from_millis(20);

pub(super) struct Lines {
    /// None for standard output.
    claim: Option<Claim>,
    waiting: Vec<u8>,
    written: u64,
    last_write: Instant,
    /// Whether the reader of a pipe has gone.
    pub closed: bool,
}

impl Lines {
    /// The file does not change until the first flush.
    pub fn claim(path: &Path) -> Result<Self> {
        Ok(Self {
            claim: (!is_stdout(path)).then(|| Claim::new(path)).transpose()?,
            waiting: Vec::with_capacity(4 * BATCH_BYTES),
            written: 0,
            last_write: Instant::now(),
            closed: false,
        })
    }

    pub fn json(&mut self, row: &impl Serialize) -> Result<()> {
        serde_json::to_writer(&mut self.waiting, row).context("a result cannot be stored")?;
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
        let file = self.claim.as_mut().map(Claim::file).transpose()?;
        if self.waiting.is_empty() {
            return Ok(());
        }
        let outcome = match file {
            _ if self.closed => Ok(()),
            Some(mut file) => file.write_all(&self.waiting),
            None => io::stdout().write_all(&self.waiting).and_then(|()| io::stdout().flush()),
        };
        match &outcome {
            Ok(()) => self.written += self.waiting.len() as u64,
            Err(error) if error.kind() == ErrorKind::BrokenPipe => self.closed = true,
            // A full disk may have taken part of a line.
            Err(_) => _ = file.map(|file| file.set_len(self.written)),
        }
        self.waiting.clear();
        self.last_write = Instant::now();
        match &self.claim {
            _ if self.closed => Ok(()),
            Some(claim) => outcome.in_file(claim.path()),
            None => outcome.context("standard output"),
        }
    }
}
