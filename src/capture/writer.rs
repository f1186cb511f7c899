//! Writes SigMF recordings that stay readable whenever the writing stops.
//!
//! The metadata is written first and replaced in one step before any sample that it must
//! describe, and it gives no length. So after a crash or a full disk it covers all the data.
//! Closing adds the checksum and any reason for an early end. The metadata keeps room for those, since
//! the disk may then be full.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::Datatype;
use super::checksum::Checksum;
use super::names::{named, stem};
use crate::claim::Claim;
use crate::error::{Context, Result, bail};
use crate::samples::{Block, Samples};

/// The version of the `cfda:` fields.
const EXTENSION_VERSION: &str = "1.2.0";
/// The annotations' fields for a change to the scene, and for one to a radio's range origin.
pub(crate) const CHANGE_KEY: &str = "cfda:change";
pub(crate) const ORIGIN_KEY: &str = "cfda:origin";
/// The field for how a replay read the capture that it recorded.
pub(crate) const READ_AS_KEY: &str = "cfda:read_as";
pub(super) const CUT_SHORT_KEY: &str = "cfda:cut_short";
/// Spaces that end the metadata until what closing adds takes their place.
const CLOSING_ROOM: usize = 200;

/// Why a recording ended before it was meant to.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum CutShort {
    Signal,
    ClosedPipe,
    Error,
}

impl CutShort {
    pub fn cause(self) -> &'static str {
        match self {
            Self::Signal => "Ctrl-C or another signal",
            Self::ClosedPipe => "the closing of a pipe that results went to",
            Self::Error => "an error, such as a full disk",
        }
    }
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Annotation {
    /// In samples of the file, which leaves out those lost in gaps.
    pub start: u64,
    pub count: Option<u64>,
    pub label: String,
    pub fields: Map<String, Value>,
}

#[derive(Debug, Clone)]
pub(crate) struct Header {
    pub channels: usize,
    pub sample_rate_hz: f64,
    pub tuned_hz: f64,
    /// `ci16_le` or `cf32_le`; none to keep the first block's own, which loses nothing.
    pub datatype: Option<Datatype>,
    /// More entries of `global`.
    pub fields: Map<String, Value>,
}

pub(crate) struct Writer {
    header: Header,
    meta_path: PathBuf,
    /// The claim on the data stands for the metadata too, which is a new file at each change.
    data: Claim,
    checksum: Option<Checksum>,
    /// The metadata as it was last saved; null until the files have been begun.
    saved: Value,
    /// Each segment's first sample in the file, and its index in the stream.
    segments: Vec<(u64, u64)>,
    annotations: Vec<Annotation>,
    written: u64,
    next: Option<u64>,
    /// What one count is worth.
    scale: f32,
    bytes: Vec<u8>,
    /// Values that did not fit 16 bits.
    pub clipped: u64,
}

impl Writer {
    /// The metadata and data files for a name given with or without an extension.
    pub fn paths(name: &Path) -> [PathBuf; 2] {
        ["sigmf-meta", "sigmf-data"].map(|extension| named(&stem(name), extension))
    }

    /// Neither file changes until the first sample or annotation is written.
    pub fn claim(name: &Path, header: Header, overwrite: bool) -> Result<Self> {
        let [meta_path, data_path] = Self::paths(name);
        let (data, meta) = (Claim::new(&data_path)?, Claim::new(&meta_path)?);
        if let Some(taken) = [&meta, &data].into_iter().find(|file| !overwrite && !file.is_new()) {
            let name = taken.path().display();
            bail!("{name}: already exists; choose another name, or give --overwrite");
        }
        Ok(Self {
            header,
            data,
            checksum: Checksum::follow(&data_path),
            saved: Value::Null,
            meta_path,
            segments: Vec::new(),
            annotations: Vec::new(),
            written: 0,
            next: None,
            scale: 1.0 / 32768.0,
            bytes: Vec::new(),
            clipped: 0,
        })
    }

    /// The samples written so far, of each channel.
    pub fn written(&self) -> u64 {
        self.written
    }

    /// What one sample of every channel takes in the file.
    pub fn frame_bytes(&self) -> usize {
        self.header.channels * if self.header.datatype == Some(Datatype::CI16) { 4 } else { 8 }
    }

    pub fn annotate(&mut self, annotations: impl IntoIterator<Item = Annotation>) -> Result<()> {
        self.annotations.extend(annotations);
        self.annotations.sort_by_key(|annotation| annotation.start);
        self.write_metadata()
    }

    pub fn write(&mut self, block: &Block) -> Result<()> {
        let samples = block.samples();
        if let (None, Samples::I16(_, scale)) = (self.header.datatype, samples) {
            (self.header.datatype, self.scale) = (Some(Datatype::CI16), scale);
            self.header.fields.insert("cfda:full_scale".to_owned(), json!(scale.recip()));
        }
        let datatype = *self.header.datatype.get_or_insert(Datatype::CF32);
        if self.next != Some(block.first) {
            self.segments.push((self.written, block.first));
            self.write_metadata()?;
        }
        let native = cfg!(target_endian = "little");
        let bytes = match samples {
            Samples::I16(pairs, scale)
                if native && datatype == Datatype::CI16 && scale == self.scale =>
            {
                bytemuck::cast_slice(pairs)
            }
            Samples::F32(values) if native && datatype == Datatype::CF32 => {
                bytemuck::cast_slice(values)
            }
            _ => {
                self.encode(samples, datatype);
                &self.bytes
            }
        };
        let (outcome, mut frames) = (self.data.write(bytes), block.frames() as u64);
        if outcome.is_err() {
            let stored = self.data.file()?.metadata().map_or(0, |data| data.len());
            let frame_bytes = (datatype.bytes() * self.header.channels) as u64;
            frames = frames.min(stored.saturating_sub(self.length()) / frame_bytes);
        }
        (self.written, self.next) = (self.written + frames, Some(block.first + frames));
        let length = self.length();
        if outcome.is_err() {
            // Leave whole samples only. If even that fails, a reader warns of the odd bytes.
            let _ = self.data.file()?.set_len(length);
        }
        self.checksum.iter_mut().for_each(|checksum| checksum.reach(length));
        outcome
    }

    /// The bytes of the samples written so far.
    fn length(&self) -> u64 {
        self.written
            * (self.header.datatype.map_or(0, Datatype::bytes) * self.header.channels) as u64
    }

    /// Adds the checksum of what has been written, after a failure too. If nothing has, the files are
    /// left as they were found.
    pub fn close(mut self, cut_short: Option<CutShort>) -> Result<()> {
        if self.saved.is_null() {
            return Ok(());
        }
        let mut document = self.saved.clone();
        if let Some(checksum) = self.checksum.take() {
            let sum = checksum.finish(self.length()).context("has no checksum");
            document["global"]["core:sha512"] = json!(sum.in_file(self.data.path())?);
        }
        if let Some(cause) = cut_short {
            document["global"][CUT_SHORT_KEY] = json!(cause);
        }
        // A segment is announced before its samples, which may never have been written.
        if let Some(segments) = document["captures"].as_array_mut().filter(|all| all.len() > 1) {
            segments.retain(|segment| segment["core:sample_start"] != json!(self.written));
        }
        let text = format!("{document:#}\n");
        self.replace_metadata(&text).or_else(|_| {
            let mut file =
                File::options().write(true).open(&self.meta_path).in_file(&self.meta_path)?;
            let written = file.write_all(text.as_bytes());
            written.and_then(|()| file.set_len(text.len() as u64)).in_file(&self.meta_path)
        })
    }

    fn encode(&mut self, samples: Samples, datatype: Datatype) {
        self.bytes.clear();
        for part in samples.iter().flat_map(|x| [x.re, x.im]) {
            if datatype == Datatype::CI16 {
                let count = (part / self.scale).round();
                self.clipped += u64::from(!(-32768.0..=32767.0).contains(&count));
                self.bytes.extend((count as i16).to_le_bytes());
            } else {
                self.bytes.extend(part.to_le_bytes());
            }
        }
    }

    fn write_metadata(&mut self) -> Result<()> {
        let Header { channels, sample_rate_hz, tuned_hz, datatype, fields } = &self.header;
        let segments = if self.segments.is_empty() { &[(0, 0)] } else { &self.segments[..] };
        let mut global = fields.clone();
        global.extend(
            [
                ("core:version", json!("1.2.0")),
                ("core:datatype", json!(datatype.unwrap_or(Datatype::CF32))),
                ("core:num_channels", json!(channels)),
                ("core:sample_rate", json!(sample_rate_hz)),
                ("core:recorder", json!(concat!("cfda ", env!("CARGO_PKG_VERSION")))),
                (
                    "core:extensions",
                    json!([{"name": "cfda", "version": EXTENSION_VERSION, "optional": true}]),
                ),
                ("cfda:first_sample", json!(segments[0].1)),
            ]
            .map(|(key, value)| (key.to_owned(), value)),
        );
        let segment = |&(start, index): &(u64, u64)| json!({"core:sample_start": start, "core:global_index": index, "core:frequency": tuned_hz});
        let annotation = |annotation: &Annotation| {
            let mut fields = annotation.fields.clone();
            fields.insert("core:sample_start".to_owned(), json!(annotation.start));
            fields.insert("core:label".to_owned(), json!(annotation.label));
            fields.extend(
                annotation.count.map(|count| ("core:sample_count".to_owned(), json!(count))),
            );
            fields
        };
        let document = json!({
            "global": global,
            "captures": segments.iter().map(segment).collect::<Vec<_>>(),
            "annotations": self.annotations.iter().map(annotation).collect::<Vec<_>>(),
        });
        let text = format!("{document:#}{:CLOSING_ROOM$}\n", "");
        self.replace_metadata(&text)?;
        self.saved = document;
        Ok(())
    }

    /// An earlier recording's samples go only once the new metadata is safely on the disk.
    fn replace_metadata(&mut self, text: &str) -> Result<()> {
        let draft = named(&self.meta_path, "new");
        let saved = fs::write(&draft, text).in_file(&self.meta_path).and_then(|()| {
            self.data.file()?;
            fs::rename(&draft, &self.meta_path).in_file(&self.meta_path)
        });
        if saved.is_err() {
            let _ = fs::remove_file(&draft);
        }
        saved
    }
}
