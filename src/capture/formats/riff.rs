//! The chunks of a WAV file, with RF64's long sizes.

use std::ops::Range;

use super::Fields;
use crate::capture::input::Input;
use crate::error::{Result, bail};

/// A KiwiSDR writes two for every 512 samples, which makes this four days at 12 kS/s.
const MAX_CHUNKS: usize = 1 << 24;
/// As much of a chunk as is ever needed.
const READ_BYTES: u64 = 1 << 14;
/// The size of a chunk that `ds64` gives, or that was never filled in.
const UNSET: u64 = u32::MAX as u64;

#[derive(Default)]
pub(super) struct Chunks {
    pub format: Vec<u8>,
    long_sizes: Vec<u8>,
    pub auxiliary: Vec<u8>,
    /// The bytes of each chunk of samples.
    pub data: Vec<Range<u64>>,
    /// For those that follow a KiwiSDR's time stamp: their index, and GPS seconds and nanoseconds.
    pub stamps: Vec<(usize, [u64; 2])>,
    pub warning: Option<String>,
}

/// A chunk's name and size.
type Head = ([u8; 4], u64);

impl Chunks {
    /// Reads a file of `end` bytes. It never goes back, since a compressed file would start again.
    pub fn read(input: &mut Input, end: u64, big_endian: bool) -> Result<Self> {
        let head_at = |input: &mut Input, at: u64| -> Result<Option<Head>> {
            let bytes = input.up_to(at, 8)?;
            let size = Fields { bytes: &bytes, big_endian }.count(4, 4);
            Ok(bytes.first_chunk().filter(|_| bytes.len() == 8).map(|&name| (name, size)))
        };
        let (mut chunks, mut first, mut next) = (Self::default(), 20, head_at(input, 12)?);
        for _ in 0..MAX_CHUNKS {
            let Some((name, mut size)) = next else { return Ok(chunks) };
            let mut body = || input.up_to(first, size.min(READ_BYTES) as usize);
            match &name {
                b"fmt " => match body()? {
                    format if chunks.data.is_empty() || chunks.format.is_empty() => {
                        chunks.format = format;
                    }
                    format if format == chunks.format => {}
                    _ => bail!("changes its format at byte {first}; split it there"),
                },
                b"ds64" => chunks.long_sizes = body()?,
                b"auxi" => chunks.auxiliary = body()?,
                b"kiwi" => {
                    let fields = Fields { bytes: &body()?, big_endian };
                    chunks.stamps.push((chunks.data.len(), [2, 6].map(|at| fields.count(at, 4))));
                }
                b"RIFF" | b"RIFX" | b"RF64" => {
                    chunks.warning = Some(format!(
                        "has another WAV file joined on at byte {}, which is not read",
                        first - 8
                    ));
                    return Ok(chunks);
                }
                b"data" if size == UNSET && !chunks.long_sizes.is_empty() => {
                    size = Fields { bytes: &chunks.long_sizes, big_endian }.count(8, 8).min(end);
                }
                _ => {}
            }
            let after = first + size + size % 2;
            next = head_at(input, after)?;
            if &name == b"data" {
                let held = chunks.true_size(size, end - first, next);
                chunks.data.push(first..first + held);
                next = next.filter(|_| held == size);
            }
            first = after + 8;
        }
        bail!("holds more than {MAX_CHUNKS} chunks")
    }

    /// A recorder that was killed, wrote to a pipe or passed 4 GiB leaves a wrong size. That shows
    /// in what follows the samples being no chunk. The file has so many bytes `left`.
    fn true_size(&mut self, size: u64, left: u64, next: Option<Head>) -> u64 {
        if size > left {
            self.warning = Some(format!(
                "is cut off or unfinished: it has {left} of the {size} bytes that its header gives"
            ));
            return left;
        }
        let after = left - size;
        let is_chunk = |(name, len): Head| {
            let is_named = name.iter().all(|&x| x.is_ascii_alphanumeric() || b" _".contains(&x));
            let is_tag = name.starts_with(b"ID3") || name.starts_with(b"TAG");
            // The last of many chunks may itself be cut off.
            is_tag || is_named && len <= after || [b"data", b"kiwi"].contains(&&name)
        };
        if next.is_none_or(is_chunk) {
            return size;
        }
        self.warning = Some(format!(
            "runs on {after} bytes past the size in its header; they are read as samples too"
        ));
        left
    }
}
