//! Writes SigMF recordings that stay readable whenever the writing stops.
//!
//! The metadata is written first and replaced in one step before any sample that it must
//! describe, and it gives no length. So after a crash or a full disk it covers all the data.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

use serde_json::{Map, Value, json};

use super::Datatype;
use super::sigmf::{named, stem};
use crate::error::{Context, Result, bail};
use crate::samples::{Block, Samples};

pub(super) const OWN_PREFIX: &str = "cfda:";
/// The version of the `cfda:` fields.
const EXTENSION_VERSION: &str = "1.0.0";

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
    data_path: PathBuf,
    data: File,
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

    pub fn create(name: &Path, header: Header, overwrite: bool) -> Result<Self> {
        let [meta_path, data_path] = Self::paths(name);
        if let Some(taken) =
            [&meta_path, &data_path].into_iter().find(|path| !overwrite && path.exists())
        {
            bail!("{}: already exists; choose another name, or give --overwrite", taken.display());
        }
        let data = File::options()
            .write(true)
            .create(true)
            .truncate(true)
            .create_new(!overwrite)
            .open(&data_path);
        let writer = Self {
            header,
            data: data.in_file(&data_path)?,
            meta_path,
            data_path,
            segments: Vec::new(),
            annotations: Vec::new(),
            written: 0,
            next: None,
            scale: 1.0 / 32768.0,
            bytes: Vec::new(),
            clipped: 0,
        };
        writer.write_metadata()?;
        Ok(writer)
    }

    /// The samples written so far, of each channel.
    pub fn written(&self) -> u64 {
        self.written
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
            self.header.fields.insert(format!("{OWN_PREFIX}full_scale"), json!(scale.recip()));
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
        if let Err(error) = self.data.write_all(bytes) {
            // Leave whole samples only. If even that fails, a reader warns of the odd bytes.
            let _ =
                self.data.set_len(self.written * (datatype.bytes() * self.header.channels) as u64);
            bail!(
                "{}: {error}; the first {} samples are intact",
                self.data_path.display(),
                self.written
            );
        }
        self.written += block.frames() as u64;
        self.next = Some(block.end());
        Ok(())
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

    fn write_metadata(&self) -> Result<()> {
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
        let draft = named(&self.meta_path, "new");
        let saved = fs::write(&draft, format!("{document:#}\n"))
            .and_then(|()| fs::rename(&draft, &self.meta_path));
        if saved.is_err() {
            let _ = fs::remove_file(&draft);
        }
        saved.in_file(&self.meta_path)
    }
}
