//! The bytes of one stream, from a file or a pipe.

use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::path::Path;
use std::sync::Mutex;

use crate::error::lock;
use crate::numeric::team::share_among;

pub(super) enum Input {
    File(File),
    /// What is left of it, and the place of that.
    Pipe(Box<dyn Read + Send>, u64),
}

impl Input {
    pub fn open(path: &Path, is_piped: bool) -> io::Result<Self> {
        Ok(match path {
            path if path == Path::new("-") => Self::Pipe(Box::new(io::stdin()), 0),
            path if is_piped => Self::Pipe(Box::new(File::open(path)?), 0),
            path => Self::File(File::open(path)?),
        })
    }

    pub fn is_piped(&self) -> bool {
        matches!(self, Self::Pipe(..))
    }

    /// Reads from `byte` on until `out` is full or the input ends, and returns how much. A pipe can
    /// only skip forward. A file is read in as many parts as there are `threads`.
    pub fn read_at(&mut self, byte: u64, out: &mut [u8], threads: usize) -> io::Result<usize> {
        match self {
            Self::Pipe(pipe, place) => {
                io::copy(&mut pipe.take(byte.saturating_sub(*place)), &mut io::sink())?;
                let filled = fill(out, |rest, _| pipe.read(rest))?;
                *place = byte + filled as u64;
                Ok(filled)
            }
            Self::File(file) => {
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

    /// Puts the `bytes` that a pipe has just given back into it.
    pub fn unread(&mut self, bytes: &[u8]) {
        if let Self::Pipe(pipe, place) = self {
            let rest = std::mem::replace(pipe, Box::new(io::empty()));
            *pipe = Box::new(io::Cursor::new(bytes.to_vec()).chain(rest));
            *place -= bytes.len() as u64;
        }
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
