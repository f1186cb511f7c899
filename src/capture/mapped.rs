//! Lends a file's samples straight from the page cache. At 8 × 100 MS/s, copying them out would
//! take over half a core.

use std::fs::File;
use std::ops::Range;
use std::sync::Arc;

use memmap2::{Mmap, MmapOptions};

use crate::samples::Lent;

/// Mapped at a time, which keeps the memory in use flat.
const WINDOW_BYTES: u64 = 16 << 20;

#[derive(Default)]
pub(super) struct Window {
    map: Option<Arc<Mmap>>,
    bytes: Range<u64>,
}

impl Window {
    /// The whole frames of `bytes` that one window holds. None if the file cannot be mapped, or no
    /// longer has them: the caller then reads it as usual.
    pub fn lend(&mut self, file: &File, bytes: Range<u64>, frame_bytes: u64) -> Option<Lent> {
        if bytes.start < self.bytes.start || bytes.start + frame_bytes > self.bytes.end {
            let end = (bytes.start + WINDOW_BYTES).min(file.metadata().ok()?.len());
            let length = end.checked_sub(bytes.start).filter(|&length| length >= frame_bytes)?;
            (self.map, self.bytes) =
                (Some(Arc::new(map(file, bytes.start, length as usize)?)), bytes.start..end);
        }
        let (start, length) =
            (bytes.start - self.bytes.start, bytes.end.min(self.bytes.end) - bytes.start);
        Lent::new(
            self.map.clone()?,
            start as usize..(start + length / frame_bytes * frame_bytes) as usize,
        )
    }
}

#[allow(unsafe_code)]
fn map(file: &File, offset: u64, length: usize) -> Option<Mmap> {
    // SAFETY: the mapping is read-only, and lies within the file's length as checked just now. This
    // program never writes to one of its inputs. If another program does, the bytes are only ever
    // read as 16-bit samples, of which every pattern is valid and none is used as an index; if it
    // shortens the file, the process stops with a bus error, as the manual warns.
    unsafe { MmapOptions::new().offset(offset).len(length).populate().map(file) }.ok()
}
