//! Reads a [`Blob`] at any place.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};
use std::sync::Mutex;

use super::blob::Blob;
use super::word_order;
use crate::claim::open_shared;
use crate::error::{Context, Result, bail, lock};
use crate::numeric::team::share_among;

enum Bytes {
    File(File),
    /// What is left of a pipe or a decoder, and the place of that.
    Flow(Box<dyn Read + Send>, u64),
}

pub(super) struct Input {
    blob: Blob,
    bytes: Bytes,
    /// Where [`Read`] goes on.
    cursor: u64,
    /// The four words I Q I Q in which the last read ended, and their place. A pipe cannot give them again.
    split_group: (u64, Vec<u8>),
}

impl Input {
    pub fn open(blob: &Blob) -> io::Result<Self> {
        let bytes = match blob.is_piped || blob.is_packed() {
            true => Bytes::Flow(blob.flow()?, 0),
            false => Bytes::File(open_shared(&blob.path)?),
        };
        Ok(Self { blob: blob.clone(), bytes, cursor: 0, split_group: (u64::MAX, Vec::new()) })
    }

    /// Up to `len` bytes from `byte` on.
    pub fn up_to(&mut self, byte: u64, len: usize) -> Result<Vec<u8>> {
        let mut bytes = vec![0; len];
        let filled = self.read_at(byte, &mut bytes, 1).context("cannot be read")?;
        bytes.truncate(filled);
        Ok(bytes)
    }

    /// A part of a header.
    pub fn exactly(&mut self, byte: u64, len: usize) -> Result<Vec<u8>> {
        match self.up_to(byte, len)? {
            bytes if bytes.len() == len => Ok(bytes),
            _ => bail!("is cut off in its header"),
        }
    }

    /// Reads from `byte` on until `out` is full or the input ends, and returns how much. A pipe can
    /// only skip forward, and a decoder starts again to go back. A file is read in as many parts as
    /// there are `threads`.
    pub fn read_at(&mut self, byte: u64, out: &mut [u8], threads: usize) -> io::Result<usize> {
        let Some(word) = self.blob.iiqq else { return self.read_stored(byte, out, threads) };
        let group = 4 * word;
        fill(out, |rest, done| {
            let at = byte + done as u64;
            let (within, whole) = ((at % group as u64) as usize, rest.len() / group * group);
            if within == 0 && whole > 0 {
                let filled = self.read_stored(at, &mut rest[..whole], threads)?;
                return Ok(word_order::mend(&mut rest[..filled], word));
            }
            let first = at - within as u64;
            if self.split_group.0 != first {
                let mut words = vec![0; group];
                let filled = self.read_stored(first, &mut words, 1)?;
                let mended = word_order::mend(&mut words[..filled], word);
                words.truncate(mended);
                self.split_group = (first, words);
            }
            self.split_group.1.get(within..).unwrap_or_default().read(rest)
        })
    }

    fn read_stored(&mut self, byte: u64, out: &mut [u8], threads: usize) -> io::Result<usize> {
        let len = self.blob.len().saturating_sub(byte).min(out.len() as u64) as usize;
        let (byte, out) = (self.blob.bytes.start.saturating_add(byte), &mut out[..len]);
        match &mut self.bytes {
            _ if len == 0 => Ok(0),
            Bytes::Flow(flow, place) => {
                if byte < *place && !self.blob.is_piped {
                    (*flow, *place) = (self.blob.flow()?, 0);
                }
                let skipped = byte.saturating_sub(*place);
                *place = u64::MAX;
                io::copy(&mut flow.take(skipped), &mut io::sink())?;
                let filled = fill(out, |rest, _| flow.read(rest))?;
                *place = byte + filled as u64;
                Ok(filled)
            }
            Bytes::File(file) => {
                let (len, end) = (out.len().div_ceil(threads).max(1), Mutex::new(Ok(out.len())));
                share_among(
                    threads,
                    (0..).step_by(len).zip(out.chunks_mut(len)),
                    |(first, out)| {
                        let filled =
                            fill(out, |rest, at| read_at(file, rest, byte + (first + at) as u64));
                        match (&mut *lock(&end), filled) {
                            (Ok(end), Ok(filled)) if filled < out.len() => {
                                *end = (first + filled).min(*end)
                            }
                            (end, Err(error)) => *end = Err(error),
                            _ => {}
                        }
                    },
                );
                std::mem::replace(&mut lock(&end), Ok(0))
            }
        }
    }

    /// Up to `len` bytes from `byte` on, as they are stored. A pipe gives them again afterwards.
    pub fn peek(&mut self, byte: u64, len: usize) -> Result<Vec<u8>> {
        let mut bytes = vec![0; len];
        let filled = self.read_stored(byte, &mut bytes, 1).context("cannot be read")?;
        bytes.truncate(filled);
        if let (true, Bytes::Flow(flow, place)) = (self.blob.is_piped, &mut self.bytes) {
            let rest = std::mem::replace(flow, Box::new(io::empty()));
            *flow = Box::new(io::Cursor::new(bytes.clone()).chain(rest));
            *place -= filled as u64;
        }
        Ok(bytes)
    }
}

impl Read for Input {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.read_at(self.cursor, out, 1).inspect(|&count| self.cursor += count as u64)
    }
}

impl Seek for Input {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let place = match to {
            SeekFrom::Start(place) => Some(place),
            SeekFrom::End(by) => self.blob.len().checked_add_signed(by),
            SeekFrom::Current(by) => self.cursor.checked_add_signed(by),
        };
        self.cursor = place.ok_or(ErrorKind::InvalidInput)?;
        Ok(self.cursor)
    }
}

/// Calls `read` with what is left of `out` and its place, until that gives nothing.
fn fill(
    out: &mut [u8],
    mut read: impl FnMut(&mut [u8], usize) -> io::Result<usize>,
) -> io::Result<usize> {
    let mut filled = 0;
    while filled < out.len() {
        match read(&mut out[filled..], filled) {
            Ok(0) => break,
            Ok(count) => filled += count,
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(filled)
}

fn read_at(file: &File, out: &mut [u8], byte: u64) -> io::Result<usize> {
    #[cfg(unix)]
    return std::os::unix::fs::FileExt::read_at(file, out, byte);
    #[cfg(windows)]
    return std::os::windows::fs::FileExt::seek_read(file, out, byte);
}
