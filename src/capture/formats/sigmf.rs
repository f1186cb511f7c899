//! Opens SigMF recordings and collections.

use std::path::Path;

use serde::Deserialize;
use serde_json::Value;

use super::sigmf_metadata::{Document, Object, Segment, count, extents, number};
use crate::capture::folder::Folder;
use crate::capture::names::{COLLECTION, DATA, META, existing, extension, named, stem};
use crate::capture::stamps::Stamp;
use crate::capture::writer::{CUT_SHORT_KEY, CutShort};
use crate::capture::{Capture, Datatype, Extent, Hints, MAX_CHANNELS, Stream, whole_frames};
use crate::error::{Context, Result, bail, within, within_if_set};

/// Opens `path` if it is one of the names of a recording that has its metadata on disk.
pub(in crate::capture) fn described(path: &Path, hints: &Hints) -> Result<Option<Capture>> {
    let ending = extension(path);
    if [META, COLLECTION].contains(&&*ending) {
        return document(&Folder::Disk, path, hints).map(Some);
    }
    if ending == DATA || !path.is_file() {
        let name =
            [META, COLLECTION].iter().find_map(|ending| existing(&named(&stem(path), ending)));
        return name.map(|name| document(&Folder::Disk, &name, hints)).transpose();
    }
    // A foreign data file, if the metadata beside it says so.
    let beside =
        [named(path, META), path.with_extension(META)].iter().find_map(|name| existing(name));
    let capture = beside.and_then(|name| member(&Folder::Disk, &name, hints, false).ok());
    Ok(capture.filter(|capture| {
        capture.streams.iter().any(|stream| stream.blob.path.file_name() == path.file_name())
    }))
}

/// Opens a metadata file by what it holds, whatever it is called.
pub(in crate::capture) fn document(folder: &Folder, name: &Path, hints: &Hints) -> Result<Capture> {
    member(folder, name, hints, true)
}

fn member(folder: &Folder, name: &Path, hints: &Hints, may_collect: bool) -> Result<Capture> {
    let (text, file) = folder.read_text(name)?;
    let shown = folder.show(name);
    let document = Document::parse(&text).in_file(&shown)?;
    let mut capture = match (&document.global, &document.collection) {
        (Some(global), _) => recording(folder, name, &document, global, hints),
        (None, Some(streams)) if may_collect => {
            collection(folder, name, streams, hints).context("collection")
        }
        (None, Some(_)) => bail!("{}: is a collection within a collection", shown.display()),
        (None, None) => {
            bail!("{}: has neither a \"global\" nor a \"collection\" object", shown.display())
        }
    }
    .in_file(&shown)?;
    capture.files.push(file);
    capture.name = shown;
    Ok(capture)
}

fn collection(folder: &Folder, name: &Path, object: &Object, hints: &Hints) -> Result<Capture> {
    let Some(streams) = object.get("core:streams").and_then(Value::as_array) else {
        bail!("core:streams is missing");
    };
    within("the length of core:streams", streams.len(), 1..=MAX_CHANNELS)?;
    let member = |(index, stream): (usize, &Value)| {
        // Older collections list [name, hash] pairs.
        let key = format!("core:streams[{index}]");
        let Some(member) = stream.get("name").or(stream.get(0)).unwrap_or(stream).as_str() else {
            bail!("{key} has no name");
        };
        let stem = stem(&folder.beside(name, &key, member)?);
        let mut meta = folder.beside(
            name,
            &key,
            &named(&self::stem(Path::new(member)), META).to_string_lossy(),
        )?;
        // An archive may keep each recording in a folder of its own name.
        if let (None, Some(last)) = (folder.spelling(&meta), stem.file_name())
            && matches!(folder, Folder::Archive { .. })
        {
            meta = named(&stem.join(last), META);
        }
        self::member(folder, &meta, hints, false)
    };
    let mut capture =
        Capture::join(streams.iter().enumerate().map(member).collect::<Result<_>>()?)?;
    capture.kind = "SigMF collection";
    Ok(capture)
}

fn recording(
    folder: &Folder,
    name: &Path,
    document: &Document,
    global: &Object,
    hints: &Hints,
) -> Result<Capture> {
    let datatype: Datatype =
        match (hints.format, global.get("core:datatype").and_then(Value::as_str)) {
            (Some(given), _) => given,
            (None, Some(text)) => text.parse().context("core:datatype")?,
            (None, None) => bail!("core:datatype is missing; give --format"),
        };
    let channels = count(global, "core:num_channels")?.unwrap_or(1);
    within("core:num_channels", channels, 1..=MAX_CHANNELS as u64)?;
    let sample_rate_hz = number(global, "core:sample_rate")?;
    within_if_set("core:sample_rate", sample_rate_hz, 1e-6..=1e13)?;
    let segments = document.segments(count(global, "core:offset")?.unwrap_or(0))?;
    let mut capture = Capture {
        kind: "SigMF recording",
        sample_rate_hz,
        tuned_hz: segments.iter().find_map(|segment| segment.frequency_hz),
        global: global.clone(),
        annotations: document.own_annotations(),
        ..Capture::default()
    };
    if let Some(cause) = global.get(CUT_SHORT_KEY).and_then(|x| CutShort::deserialize(x).ok()) {
        let name = folder.show(name);
        capture.warnings.push(format!("{} was cut short by {}", name.display(), cause.cause()));
    }
    // SDRangel stores counts of 24 bits in 32.
    if count(global, "sdrangel:rx_bits")? == Some(24) && datatype.to_string() == "ci32_le" {
        capture.hints.full_scale = Some(f64::from(1 << 23));
    }

    let data = match global.get("core:dataset").and_then(Value::as_str) {
        Some(dataset) => folder.beside(name, "core:dataset", dataset)?,
        None => name.with_extension(DATA),
    };
    let shown = folder.show(&data);
    let located = folder.locate(&data)?;
    let blob = located.clone().unwrap_or_default();
    let mut stream =
        Stream { is_sure: false, ..Stream::new(&blob, datatype, channels as usize, &[]) };
    if located.is_some() {
        let end = blob.len().saturating_sub(count(global, "core:trailing_bytes")?.unwrap_or(0));
        let (extents, rest) = extents(&segments, 0..end, stream.frame_bytes())?;
        let retuned = |(segment, extent): (&Segment, &Extent)| {
            Some((extent.first, segment.frequency_hz.filter(|&hz| Some(hz) != capture.tuned_hz)?))
        };
        capture.retuned = segments.iter().zip(&extents).find_map(retuned);
        let stamp = |(segment, extent): (&Segment, &Extent)| {
            Some(Stamp { frame: extent.first, ..segment.stamp? })
        };
        capture.stamps = segments.iter().zip(&extents).filter_map(stamp).collect();
        let unreached = segments.get(extents.len()).map(|segment| segment.start);
        stream.extents = extents.into_iter().filter(|extent| extent.frames > 0).collect();
        whole_frames(
            &shown,
            stream.frames() * stream.frame_bytes() + rest,
            stream.frame_bytes(),
            &mut capture.warnings,
        );
        capture.warnings.extend(unreached.map(|start| {
            format!(
                "{} is cut off: it has {} samples, but a capture segment starts at {start}",
                shown.display(),
                stream.frames()
            )
        }));
        let checksum = global.get("core:sha512").and_then(Value::as_str);
        stream.checksum = checksum.map(str::to_ascii_lowercase);
        capture.files.push(blob.path);
    } else {
        capture.missing = Some(format!("its data file {} is missing", shown.display()));
    }
    capture.streams.push(stream);
    Ok(capture)
}
