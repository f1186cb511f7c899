//! SigMF metadata as other tools write it: old versions, missing fields, numbers of the wrong type.

use serde::Deserialize;
use serde_json::{Map, Value};

use crate::capture::stamps::Stamp;
use crate::capture::{Annotation, CHANGE_KEY, Extent, MAX_FRAME, ORIGIN_KEY};
use crate::error::{Context, Result, bail};

pub(super) type Object = Map<String, Value>;

/// The top level of a `.sigmf-meta` or `.sigmf-collection` file.
#[derive(Deserialize)]
pub(super) struct Document {
    pub global: Option<Object>,
    pub collection: Option<Object>,
    #[serde(alias = "capture")]
    captures: Option<Vec<Object>>,
    annotations: Option<Vec<Marked>>,
}

/// An annotation, read no further than is needed to tell this program's own.
#[derive(Deserialize)]
struct Marked {
    #[serde(rename = "core:sample_start")]
    start: Option<Value>,
    #[serde(rename = "cfda:change")]
    change: Option<Value>,
    #[serde(rename = "cfda:origin")]
    origin: Option<Value>,
}

/// One entry of `captures`.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Segment {
    /// In the data file.
    pub start: u64,
    /// In the radio's stream, lost samples included; and whether the metadata says so itself.
    global_index: i128,
    is_indexed: bool,
    header_bytes: u64,
    pub frequency_hz: Option<f64>,
    pub stamp: Option<Stamp>,
}

impl Document {
    pub fn parse(text: &str) -> Result<Self> {
        serde_json::from_str(text).context("is not SigMF metadata")
    }

    /// The segments, of which there is always one at sample 0. Sample numbers count from `offset`.
    pub fn segments(&self, offset: u64) -> Result<Vec<Segment>> {
        let mut segments: Vec<Segment> = Vec::new();
        let objects = self.captures.as_deref().unwrap_or_default();
        for (index, object) in objects.iter().enumerate() {
            let read = || {
                let start = count(object, "core:sample_start")?;
                if start.is_none() && index > 0 {
                    bail!("core:sample_start is missing");
                }
                // Some writers count from `core:offset`, as the specification asks, and some from 0.
                let start = start.unwrap_or(0);
                let shifted =
                    count(&objects[0], "core:sample_start")?.is_some_and(|first| first >= offset);
                let global_index = count(object, "core:global_index")?;
                Ok(Segment {
                    start: if shifted { start.saturating_sub(offset) } else { start },
                    global_index: global_index.unwrap_or(start).into(),
                    is_indexed: global_index.is_some(),
                    header_bytes: count(object, "core:header_bytes")?.unwrap_or(0),
                    frequency_hz: number(object, "core:frequency")?,
                    stamp: object
                        .get("core:datetime")
                        .and_then(Value::as_str)
                        .and_then(Stamp::parse),
                })
            };
            segments.push(read().context(format_args!("captures[{index}]"))?);
        }
        segments.sort_by_key(|segment| segment.start);
        // Any samples before the first segment are taken to run up to it.
        let first = segments.first().copied();
        if first.is_none_or(|first| first.start > 0) {
            let Segment { start, global_index, frequency_hz, .. } = first.unwrap_or_default();
            let global_index = global_index - i128::from(start);
            segments.insert(0, Segment { global_index, frequency_hz, ..Segment::default() });
        }
        Ok(segments)
    }

    /// The changes that this program logged during the recording.
    pub fn own_annotations(&self) -> Vec<Annotation> {
        let own = |marked: &Marked| {
            let own = [(CHANGE_KEY, &marked.change), (ORIGIN_KEY, &marked.origin)];
            let (key, value) =
                own.into_iter().find_map(|(key, value)| Some((key, value.clone()?)))?;
            let fields = Map::from_iter([(key.to_owned(), value)]);
            Some(Annotation {
                start: marked.start.as_ref()?.as_u64()?,
                count: None,
                label: String::new(),
                fields,
            })
        };
        self.annotations.iter().flatten().filter_map(own).collect()
    }
}

/// A number, which may be written as a string.
pub(super) fn number(object: &Object, key: &str) -> Result<Option<f64>> {
    let value = match object.get(key) {
        None | Some(Value::Null) => return Ok(None),
        Some(value) => value,
    };
    match value.as_f64().or_else(|| value.as_str()?.trim().parse().ok()) {
        Some(number) if number.is_finite() => Ok(Some(number)),
        _ => bail!("{key} = {value} must be a number"),
    }
}

/// A whole number, which may be written as a float or a string.
pub(super) fn count(object: &Object, key: &str) -> Result<Option<u64>> {
    if let Some(exact) = object.get(key).and_then(Value::as_u64) {
        return Ok(Some(exact));
    }
    match number(object, key)? {
        Some(number) if number < 0.0 || number.fract() != 0.0 => {
            bail!("{key} = {number} must be a whole number, 0 or more")
        }
        number => Ok(number.map(|number| number as u64)),
    }
}

/// Where the segments' frames lie in `bytes` of data, and the bytes left over after the last whole
/// frame. There is one extent for each segment that the data reaches.
pub(super) fn extents(
    segments: &[Segment],
    bytes: std::ops::Range<u64>,
    frame_bytes: u64,
) -> Result<(Vec<Extent>, u64)> {
    let (mut extents, mut byte, mut first) = (Vec::<Extent>::new(), bytes.start, 0);
    let origin = segments[0].global_index;
    for (index, segment) in segments.iter().enumerate() {
        byte = byte.saturating_add(segment.header_bytes).min(bytes.end);
        let global = segment.global_index;
        match u64::try_from(global - origin) {
            Ok(MAX_FRAME..) => bail!(
                "core:global_index = {global} is more than {MAX_FRAME} samples from the start"
            ),
            Ok(frame) if frame >= first => first = frame,
            _ if segment.is_indexed => bail!(
                "core:global_index = {global} at sample {} runs backwards; it must be at least {}",
                segment.start,
                origin + i128::from(first)
            ),
            // After a gap, a segment with no index of its own can only follow on.
            _ => {}
        }
        let held = (bytes.end - byte) / frame_bytes;
        let wanted = segments.get(index + 1).map(|next| next.start - segment.start);
        let frames = wanted.map_or(held, |wanted| wanted.min(held));
        extents.push(Extent { byte, first, frames });
        (byte, first) = (byte + frames * frame_bytes, first + frames);
        if wanted.is_some_and(|wanted| wanted > held) {
            break;
        }
    }
    Ok((extents, bytes.end - byte))
}
