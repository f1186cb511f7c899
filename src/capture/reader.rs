//! Streams the frames of any capture in bounded memory.

use std::io::{self, ErrorKind};

use bytemuck::cast_slice_mut;

use super::arrays::Gatherer;
use super::content::{START_BYTES, recognise};
use super::input::Input;
use super::preamble::{self, Facts};
use super::{Capture, Datatype, Extent, Hints, Stream, plausible, word_order};
use crate::error::{Context, Result, bail, within};
use crate::numeric::math::C32;
use crate::samples::Block;

/// Bytes examined for whether they look like their format.
const SAMPLE_BYTES: u64 = 1 << 15;

struct Source {
    stream: Stream,
    input: Input,
    gatherer: Option<Gatherer>,
    /// What one stored unit is worth.
    scale: f64,
}

impl Source {
    fn open(stream: &Stream, full_scale: Option<f64>) -> io::Result<Self> {
        Ok(Self {
            stream: stream.clone(),
            input: Input::open(&stream.blob)?,
            gatherer: stream.gather.as_ref().map(Gatherer::new).transpose()?,
            scale: full_scale.unwrap_or(stream.datatype.full_scale()).recip(),
        })
    }

    /// Refuses samples that look wrong at the start or, if those prove nothing, in the middle. Only
    /// now can a pipe be looked at, so it is also checked for a header.
    fn examine(&mut self, hints: &Hints, warnings: &mut Vec<String>) -> Result<()> {
        let Stream { blob, datatype, extents, .. } = &self.stream;
        let Some(&extent) = extents.iter().max_by_key(|extent| extent.frames) else {
            return Ok(());
        };
        let (frame_bytes, mut bytes) = (self.stream.frame_bytes(), Vec::new());
        for skipped in [0, extent.frames / 2] {
            let len = SAMPLE_BYTES.min((extent.frames - skipped).saturating_mul(frame_bytes));
            bytes = self.input.peek(extent.byte + skipped * frame_bytes, len as usize)?;
            if blob.is_piped || bytes.iter().any(|&byte| byte != 0) {
                break;
            }
        }
        if blob.is_piped {
            let start = &bytes[..bytes.len().min(START_BYTES)];
            if let (0, Some(kind)) = (hints.header_bytes, recognise(start)?) {
                bail!(
                    "is a {}, which cannot be read from a pipe; name the file itself",
                    kind.name()
                );
            }
            warnings.extend(preamble::warning(&blob.path, *datatype, start, Facts::default()));
            warnings.extend(word_order::warning(&blob.path, *datatype, &bytes, hints.iiqq));
        }
        match plausible::doubt(*datatype, self.stream.channels, &bytes) {
            Some(doubt) => bail!(
                "the samples are implausible as {datatype}: {doubt}. Give the right --format, or --trust-format if this one is"
            ),
            None => Ok(()),
        }
    }

    /// Turns an early end into the error that it is for a file, whose length was known.
    fn check<T>(&self, frame: u64, outcome: io::Result<T>) -> Result<T> {
        match outcome {
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => bail!(
                "{}: has been shortened since it was opened, and ends soon after sample {frame}",
                self.stream.blob.path.display()
            ),
            outcome => outcome.in_file(&self.stream.blob.path),
        }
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
        (out, threads): (&mut [u8], usize),
        warnings: &mut Vec<String>,
    ) -> Result<usize> {
        let byte = self.extent_from(frame).map_or(0, |extent| extent.byte);
        let filled = self.input.read_at(byte, out, threads).and_then(|filled| match filled {
            _ if filled < out.len() && !self.stream.blob.is_piped => {
                Err(ErrorKind::UnexpectedEof.into())
            }
            _ => Ok(filled),
        });
        let (filled, frame_bytes) =
            (self.check(frame, filled)?, self.stream.frame_bytes() as usize);
        let frames = filled / frame_bytes;
        if filled % frame_bytes > 0 {
            let (name, end) = (self.stream.blob.path.display(), frame + frames as u64);
            warnings.push(format!("{name} is cut off: it ended in sample {end}"));
        }
        Ok(frames)
    }
}

pub(crate) struct Reader {
    sources: Vec<Source>,
    /// The channels that are stored; and those that are given, unless that is all of them in order.
    channels: usize,
    picked: Option<Vec<usize>>,
    /// Frames of all the stored channels, to pick from.
    stored: Vec<C32>,
    swap_iq: bool,
    next: u64,
    ended: bool,
    bytes: Vec<u8>,
    /// Among which the reading of a block is shared.
    pub threads: usize,
    /// What has gone wrong while reading, short of an error.
    pub warnings: Vec<String>,
}

impl Reader {
    /// Refuses samples that do not look like their format, unless the capture's hints say to trust it.
    pub fn new(capture: &Capture) -> Result<Self> {
        if let Some(missing) = &capture.missing {
            bail!("{}: {missing}", capture.name.display());
        }
        let (hints, mut warnings) = (&capture.hints, Vec::new());
        let channels = capture.stored_channels();
        let open = |stream: &Stream| {
            let mut source = Source::open(stream, hints.full_scale).in_file(&stream.blob.path)?;
            if !hints.trust_format && !stream.is_sure {
                source.examine(hints, &mut warnings).in_file(&stream.blob.path)?;
            }
            Ok(source)
        };
        Ok(Self {
            sources: capture.streams.iter().map(open).collect::<Result<_>>()?,
            channels,
            picked: Some(capture.used_channels()).filter(|x| !x.iter().copied().eq(0..channels)),
            stored: Vec::new(),
            swap_iq: capture.hints.swap_iq,
            next: 0,
            ended: false,
            bytes: Vec::new(),
            threads: 1,
            warnings,
        })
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
        let native = cfg!(target_endian = "little")
            && !self.swap_iq
            && self.picked.is_none()
            && self.sources[0].gatherer.is_none();
        let frames = match &mut self.sources[..] {
            [only] if native && only.stream.datatype == Datatype::CI16 => {
                let out = block.write_i16(first, wanted, only.scale as f32);
                only.read_frames(first, (cast_slice_mut(out), self.threads), &mut self.warnings)?
            }
            [only] if native && only.stream.datatype == Datatype::CF32 && only.scale == 1.0 => only
                .read_frames(
                    first,
                    (cast_slice_mut(block.write_f32(first, wanted)), self.threads),
                    &mut self.warnings,
                )?,
            _ => self.pick(first, block.write_f32(first, wanted))?,
        };
        block.truncate(frames);
        (self.next, self.ended) = (first + frames as u64, frames < wanted);
        Ok(frames > 0)
    }

    /// Fills `out` with frames of the channels that are used, and returns how many there were.
    fn pick(&mut self, first: u64, out: &mut [C32]) -> Result<usize> {
        let Some(count) = self.picked.as_ref().map(Vec::len) else {
            return self.decode(first, out);
        };
        let mut stored = std::mem::take(&mut self.stored);
        stored.resize(out.len() / count * self.channels, C32::ZERO);
        let frames = self.decode(first, &mut stored)?;
        for (out, frame) in out.chunks_exact_mut(count).zip(stored.chunks_exact(self.channels)) {
            let picked = self.picked.iter().flatten();
            out.iter_mut().zip(picked).for_each(|(out, &channel)| *out = frame[channel]);
        }
        self.stored = stored;
        Ok(frames)
    }

    /// The same with all the stored channels.
    fn decode(&mut self, first: u64, out: &mut [C32]) -> Result<usize> {
        let (mut frames, mut channel) = (out.len() / self.channels, 0);
        for source in &mut self.sources {
            let Stream { datatype, channels, .. } = source.stream;
            channel += channels;
            let out = &mut out[channel - channels..];
            if let Some(gatherer) = &mut source.gatherer {
                let outcome = gatherer.read(first, frames, source.scale, (out, self.channels));
                source.check(first, outcome)?;
                continue;
            }
            self.bytes.resize(frames * source.stream.frame_bytes() as usize, 0);
            frames =
                source.read_frames(first, (&mut self.bytes, self.threads), &mut self.warnings)?;
            if frames == 0 {
                break;
            }
            datatype.decode(&self.bytes, channels, source.scale, out, self.channels);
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
        let Some(expected) = &self.checksum else { return Ok(None) };
        let sum = Input::open(&self.blob)
            .and_then(|input| super::checksum::hash(input, [self.blob.len()]));
        Ok(Some(sum.in_file(&self.blob.path)? == *expected))
    }
}
