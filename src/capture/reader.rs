//! Streams the frames of any capture in constant memory.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};
use std::path::Path;

use bytemuck::cast_slice_mut;

use super::mapped::Window;
use super::{Capture, Datatype, Extent, Stream, plausible};
use crate::error::{Context, Result, bail, within};
use crate::numeric::math::C32;
use crate::samples::{Block, Lent};

/// Bytes examined for whether they look like their format.
const SAMPLE_BYTES: u64 = 1 << 15;

enum Input {
    File(File),
    /// Bytes that were read ahead, and the rest.
    Pipe(io::Chain<io::Cursor<Vec<u8>>, Box<dyn Read + Send>>),
}

struct Source {
    stream: Stream,
    input: Input,
    byte: u64,
    /// What one stored unit is worth.
    scale: f64,
}

impl Source {
    fn open(stream: &Stream, full_scale: Option<f64>) -> io::Result<Self> {
        let pipe =
            |rest: Box<dyn Read + Send>| Input::Pipe(io::Cursor::new(Vec::new()).chain(rest));
        let input = match &stream.path {
            path if path == Path::new("-") => pipe(Box::new(io::stdin())),
            path if stream.is_piped() => pipe(Box::new(File::open(path)?)),
            path => Input::File(File::open(path)?),
        };
        let scale = full_scale.unwrap_or(stream.datatype.full_scale()).recip();
        Ok(Self { stream: stream.clone(), input, byte: 0, scale })
    }

    /// Reads from `byte` on until `out` is full or the input ends. A pipe can only skip forward.
    fn read_at(&mut self, byte: u64, out: &mut [u8]) -> io::Result<usize> {
        let input: &mut dyn Read = match &mut self.input {
            Input::File(file) => {
                if byte != self.byte {
                    file.seek(SeekFrom::Start(byte))?;
                }
                file
            }
            Input::Pipe(pipe) => {
                io::copy(&mut pipe.by_ref().take(byte.saturating_sub(self.byte)), &mut io::sink())?;
                pipe
            }
        };
        let mut filled = 0;
        while filled < out.len() {
            match input.read(&mut out[filled..]) {
                Ok(0) => break,
                Ok(count) => filled += count,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        self.byte = byte + filled as u64;
        Ok(filled)
    }

    /// Why the samples at the start or, if those prove nothing, in the middle look wrong.
    fn doubt(&mut self) -> io::Result<Option<String>> {
        let Some(&extent) = self.stream.extents.iter().max_by_key(|extent| extent.frames) else {
            return Ok(None);
        };
        let frame_bytes = self.stream.frame_bytes();
        let mut bytes = Vec::new();
        for skipped in [0, extent.frames / 2] {
            bytes.resize(
                SAMPLE_BYTES.min((extent.frames - skipped).saturating_mul(frame_bytes)) as usize,
                0,
            );
            let filled = self.read_at(extent.byte + skipped * frame_bytes, &mut bytes)?;
            bytes.truncate(filled);
            if let Input::Pipe(pipe) = &mut self.input {
                let rest = std::mem::replace(pipe.get_mut().1, Box::new(io::empty()));
                (*pipe, self.byte) = (io::Cursor::new(bytes.clone()).chain(rest), extent.byte);
                break;
            }
            if bytes.iter().any(|&byte| byte != 0) {
                break;
            }
        }
        Ok(plausible::doubt(self.stream.datatype, &bytes))
    }

    /// What is left of the extent that holds `frame`, or the next one after it.
    fn extent_from(&self, frame: u64) -> Option<Extent> {
        let extents = &self.stream.extents;
        let extent = extents.get(extents.partition_point(|extent| extent.end() <= frame))?;
        let skipped = frame.saturating_sub(extent.first);
        let byte = extent.byte + skipped * self.stream.frame_bytes();
        Some(Extent { byte, first: extent.first + skipped, frames: extent.frames - skipped })
    }

    /// Reads whole frames, and returns how many.
    fn read_frames(
        &mut self,
        frame: u64,
        out: &mut [u8],
        warnings: &mut Vec<String>,
    ) -> Result<usize> {
        let byte = self.extent_from(frame).map_or(0, |extent| extent.byte);
        let filled = self.read_at(byte, out).in_file(&self.stream.path)?;
        let (frames, rest) = (
            filled / self.stream.frame_bytes() as usize,
            filled % self.stream.frame_bytes() as usize,
        );
        if rest > 0 || filled < out.len() && matches!(self.input, Input::File(_)) {
            let end = frame + frames as u64;
            warnings.push(format!(
                "{} is cut off: it ended in or before sample {end}",
                self.stream.path.display()
            ));
        }
        Ok(frames)
    }
}

pub(crate) struct Reader {
    sources: Vec<Source>,
    channels: usize,
    swap_iq: bool,
    next: u64,
    ended: bool,
    bytes: Vec<u8>,
    /// Some if the samples are lent from a mapping of the file.
    window: Option<Window>,
    /// What has gone wrong while reading, short of an error.
    pub warnings: Vec<String>,
}

impl Reader {
    /// Refuses samples that do not look like their format, unless the capture's hints say to trust it.
    pub fn new(capture: &Capture) -> Result<Self> {
        if let Some(missing) = &capture.missing {
            bail!("{}: {missing}", capture.name.display());
        }
        let open = |stream: &Stream| {
            let mut source =
                Source::open(stream, capture.hints.full_scale).in_file(&stream.path)?;
            if !capture.hints.trust_format
                && let Some(doubt) = source.doubt().in_file(&stream.path)?
            {
                bail!(
                    "{}: the samples are implausible as {}: {doubt}. Give the right --format, or --trust-format if this one is",
                    stream.path.display(),
                    stream.datatype
                );
            }
            Ok(source)
        };
        Ok(Self {
            sources: capture.streams.iter().map(open).collect::<Result<_>>()?,
            channels: capture.channels(),
            swap_iq: capture.hints.swap_iq,
            next: 0,
            ended: false,
            bytes: Vec::new(),
            window: None,
            warnings: Vec::new(),
        })
    }

    /// Has the samples mapped rather than copied, and says whether this capture allows that.
    pub fn map(&mut self) -> bool {
        let plain = |only: &Source| {
            only.stream.datatype == Datatype::CI16 && matches!(only.input, Input::File(_))
        };
        let allowed = cfg!(target_endian = "little")
            && !self.swap_iq
            && matches!(&self.sources[..], [only] if plain(only));
        self.window = allowed.then(Window::default);
        allowed
    }

    fn lend(&mut self, first: u64, frames: usize) -> Option<Lent> {
        let (source, window) = (&self.sources[0], self.window.as_mut()?);
        let Input::File(file) = &source.input else { return None };
        let (start, frame_bytes) = (source.extent_from(first)?.byte, source.stream.frame_bytes());
        window.lend(file, start..start + frames as u64 * frame_bytes, frame_bytes)
    }

    pub fn seek(&mut self, frame: u64) {
        (self.next, self.ended) = (frame, false);
    }

    /// The next run of frames that every channel has.
    fn next_run(&self) -> Option<(u64, u64)> {
        let mut first = self.next;
        loop {
            let (mut latest, mut frames) = (first, u64::MAX);
            for source in &self.sources {
                let extent = source.extent_from(first)?;
                (latest, frames) = (latest.max(extent.first), frames.min(extent.frames));
            }
            if latest == first {
                return Some((first, frames));
            }
            first = latest;
        }
    }

    /// Fills `block` with up to `most` frames that have no gap among them. Returns false at the end.
    pub fn read(&mut self, block: &mut Block, most: u64) -> Result<bool> {
        let Some((first, held)) = self.next_run().filter(|_| !self.ended) else {
            return Ok(false);
        };
        let wanted = held.min(most).min(block.capacity() as u64) as usize;
        if let Some(lent) = self.lend(first, wanted) {
            block.borrow_i16(first, lent, self.sources[0].scale as f32);
            self.next = block.end();
            return Ok(true);
        }
        let native = cfg!(target_endian = "little") && !self.swap_iq;
        let frames = match &mut self.sources[..] {
            [only] if native && only.stream.datatype == Datatype::CI16 => {
                let out = block.write_i16(first, wanted, only.scale as f32);
                only.read_frames(first, cast_slice_mut(out), &mut self.warnings)?
            }
            [only] if native && only.stream.datatype == Datatype::CF32 && only.scale == 1.0 => only
                .read_frames(
                    first,
                    cast_slice_mut(block.write_f32(first, wanted)),
                    &mut self.warnings,
                )?,
            _ => self.decode(first, block.write_f32(first, wanted))?,
        };
        block.truncate(frames);
        (self.next, self.ended) = (first + frames as u64, frames < wanted);
        Ok(frames > 0)
    }

    fn decode(&mut self, first: u64, out: &mut [C32]) -> Result<usize> {
        let (mut frames, mut channel) = (out.len() / self.channels, 0);
        for source in &mut self.sources {
            self.bytes.resize(frames * source.stream.frame_bytes() as usize, 0);
            frames = source.read_frames(first, &mut self.bytes, &mut self.warnings)?;
            if frames == 0 {
                break;
            }
            let Stream { datatype, channels, .. } = source.stream;
            datatype.decode(
                &self.bytes,
                channels,
                source.scale,
                &mut out[channel..],
                self.channels,
            );
            channel += channels;
        }
        if self.swap_iq {
            out.iter_mut().for_each(|sample| *sample = C32::new(sample.im, sample.re));
        }
        Ok(frames)
    }
}

impl Capture {
    /// All its frames at once, for a short file of at most `most`.
    pub fn read_whole(&self, most: u64) -> Result<Vec<C32>> {
        let frames = self.frames().unwrap_or(u64::MAX);
        within("its length in samples", frames, 1..=most).in_file(&self.name)?;
        let (mut reader, mut block) =
            (Reader::new(self)?, Block::new(self.channels(), frames as usize));
        let mut samples = Vec::new();
        while reader.read(&mut block, frames)? {
            samples.extend(block.samples().iter());
        }
        Ok(samples)
    }
}

impl Stream {
    /// Whether the data has the SHA-512 that its metadata gives, if it gives one.
    pub fn checksum_holds(&self) -> Result<Option<bool>> {
        let Some((expected, bytes)) = &self.checksum else { return Ok(None) };
        let mut file = File::open(&self.path).in_file(&self.path)?;
        file.seek(SeekFrom::Start(bytes.start)).in_file(&self.path)?;
        // A file that was cut short fails by its sum.
        let end = bytes.end.min(file.metadata().in_file(&self.path)?.len());
        let sum = super::checksum::hash(file, [end.saturating_sub(bytes.start)]);
        Ok(Some(sum.in_file(&self.path)? == *expected))
    }
}
