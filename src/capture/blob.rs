//! Where some bytes are: in a file or a pipe, perhaps inside an archive, perhaps compressed.
//!
//! Nothing is ever unpacked to a file or into memory. Compressed bytes are decoded each time that
//! they are read, and once beforehand to check them and to learn their length.

use std::io::{self, ErrorKind, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};

use flate2::CrcReader;
use flate2::read::{DeflateDecoder, MultiGzDecoder, ZlibDecoder};

use crate::claim::open_shared;
use crate::error::{Context, Result, bail};

/// Layers of compression round the same bytes, as when a compressed `.mat` is in a zip archive.
const MAX_LAYERS: usize = 2;
/// The most that a file may unpack to, over its own size. One layer of deflate gives 1032 at most.
const MAX_RATIO: u64 = 1100;
/// The length of what has not been measured.
const UNKNOWN: u64 = 1 << 62;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Codec {
    Gzip,
    Zlib,
    /// As in a zip archive, which keeps the checksum elsewhere.
    Deflate {
        crc: u32,
    },
}

#[derive(Debug, Clone, Default)]
pub(super) struct Blob {
    /// `-` for standard input.
    pub path: PathBuf,
    pub is_piped: bool,
    /// From the outermost in, each with the bytes that it takes of the one before.
    layers: Vec<(Codec, Range<u64>)>,
    /// Within the innermost.
    pub bytes: Range<u64>,
    /// If they are words in the order I I Q Q, the size of one. They are then read as I Q I Q.
    pub iiqq: Option<usize>,
}

impl Blob {
    pub fn of(path: &Path) -> Result<Self> {
        let file = (path != Path::new("-")).then(|| std::fs::metadata(path)).transpose();
        let file = file.in_file(path)?;
        if file.as_ref().is_some_and(|file| file.is_dir()) {
            bail!("{}: is a folder; name a file in it", path.display());
        }
        let size = file.filter(|file| file.is_file()).map(|file| file.len());
        let bytes = 0..size.unwrap_or(UNKNOWN);
        Ok(Self { path: path.to_owned(), is_piped: size.is_none(), bytes, ..Self::default() })
    }

    pub fn len(&self) -> u64 {
        self.bytes.end - self.bytes.start
    }

    pub fn is_packed(&self) -> bool {
        !self.layers.is_empty()
    }

    /// As many as it has of `len` bytes from `first` on.
    pub fn part(&self, first: u64, len: u64) -> Self {
        let start = self.bytes.start.saturating_add(first).min(self.bytes.end);
        Self { bytes: start..start.saturating_add(len).min(self.bytes.end), ..self.clone() }
    }

    /// What it decodes to, unchecked and of unknown length: enough to read a header from.
    pub fn peeked(&self, codec: Codec) -> Result<Self> {
        if self.layers.len() == MAX_LAYERS {
            bail!("has more than {MAX_LAYERS} layers of compression; unpack it first");
        }
        let mut inner = Self { bytes: 0..UNKNOWN, ..self.clone() };
        inner.layers.push((codec, self.bytes.clone()));
        Ok(inner)
    }

    /// What it decodes to, and whether that stops short because it is cut off.
    pub fn unpacked(&self, codec: Codec) -> Result<(Self, bool)> {
        let inner = self.peeked(codec)?;
        let most = MAX_RATIO * std::fs::metadata(&self.path).context("cannot be read")?.len();
        let mut flow = CrcReader::new(inner.flow().context("cannot be read")?);
        let (mut buffer, mut len) = (vec![0; 1 << 16], 0);
        let is_cut = loop {
            match flow.read(&mut buffer) {
                Ok(0) => break false,
                Ok(count) => len += count as u64,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) if error.kind() == ErrorKind::UnexpectedEof => break true,
                Err(error) => bail!("is damaged and cannot be unpacked: {error}"),
            }
            if len > most {
                bail!("unpacks to more than {MAX_RATIO} times its size; unpack it first");
            }
        };
        if matches!(codec, Codec::Deflate { crc } if crc != flow.crc().sum()) {
            bail!("is damaged: what it unpacks to does not have its checksum");
        }
        Ok((inner.part(0, len), is_cut))
    }

    /// The innermost layer from its start, which may lie before the blob's own.
    pub fn flow(&self) -> io::Result<Box<dyn Read + Send>> {
        if self.path == Path::new("-") {
            return Ok(Box::new(io::stdin()));
        }
        let mut file = open_shared(&self.path)?;
        if let Some((_, bytes)) = self.layers.first() {
            file.seek(SeekFrom::Start(bytes.start))?;
        }
        let mut flow: Box<dyn Read + Send> = Box::new(file);
        for (depth, (codec, bytes)) in self.layers.iter().enumerate() {
            if depth > 0 {
                io::copy(&mut flow.by_ref().take(bytes.start), &mut io::sink())?;
            }
            let packed = flow.take(bytes.end - bytes.start);
            flow = match codec {
                Codec::Gzip => Box::new(MultiGzDecoder::new(packed)),
                Codec::Zlib => Box::new(ZlibDecoder::new(packed)),
                Codec::Deflate { .. } => Box::new(DeflateDecoder::new(packed)),
            };
        }
        Ok(flow)
    }
}
