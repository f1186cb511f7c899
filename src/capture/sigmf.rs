//! Opens SigMF recordings, collections and archives.

use std::path::{Path, PathBuf};

use serde_json::Value;

use super::folder::Folder;
use super::metadata::{Document, Object, count, extents, number};
use super::{Capture, Datatype, Hints, MAX_CHANNELS, Stream, whole_frames};
use crate::error::{Context, Result, bail, within, within_if_set};

const META: &str = "sigmf-meta";
const DATA: &str = "sigmf-data";
const COLLECTION: &str = "sigmf-collection";

/// `stem.extension`, keeping any dots in the stem.
pub(super) fn named(stem: &Path, extension: &str) -> PathBuf {
    let mut name = stem.as_os_str().to_owned();
    name.push(format!(".{extension}"));
    name.into()
}

/// A recording's name without SigMF's extensions.
pub(super) fn stem(path: &Path) -> PathBuf {
    let sigmf = path
        .extension()
        .is_some_and(|e| [META, DATA, COLLECTION, "sigmf", "sigmf-", ""].iter().any(|x| e == *x));
    if sigmf { path.with_extension("") } else { path.to_owned() }
}

/// Opens `path` if it is one of the names of a SigMF recording.
pub(super) fn open(path: &Path, hints: &Hints) -> Result<Option<Capture>> {
    let (stem, extension) = (stem(path), path.extension().and_then(|e| e.to_str()));
    let described = [META, COLLECTION].map(|extension| named(&stem, extension));
    match extension {
        Some(META | COLLECTION) => return document(&Folder::Disk, path, hints, true).map(Some),
        Some("sigmf" | "tar") if path.is_file() => return archive(path, hints).map(Some),
        Some("gz" | "xz" | "zip") if path.is_file() => return archive(path, hints).map(Some),
        Some(DATA) if !described[0].is_file() && hints.format.is_none() && path.exists() => bail!(
            "{}: has no {} beside it; give --format to read it without metadata",
            path.display(),
            described[0].display()
        ),
        _ => {}
    }
    if extension == Some(DATA) || !path.is_file() {
        if let Some(name) = described.iter().find(|name| name.is_file()) {
            return document(&Folder::Disk, name, hints, true).map(Some);
        }
        let packed = named(&stem, "sigmf");
        return packed.is_file().then(|| archive(&packed, hints)).transpose();
    }
    // A foreign data file, if the metadata beside it says so.
    let beside =
        [named(path, META), path.with_extension(META)].into_iter().find(|name| name.is_file());
    let capture = beside.and_then(|name| document(&Folder::Disk, &name, hints, false).ok());
    Ok(capture.filter(|capture| {
        capture.streams.iter().any(|stream| stream.path.file_name() == path.file_name())
    }))
}

fn archive(path: &Path, hints: &Hints) -> Result<Capture> {
    let mut warnings = Vec::new();
    let folder = Folder::archive(path, &mut warnings)?;
    let (collections, recordings) = (folder.members(COLLECTION), folder.members(META));
    let name = match (&collections[..], &recordings[..]) {
        ([name], _) | ([], [name]) => name,
        (_, []) => bail!(
            "{}: holds no .{META} file{}",
            path.display(),
            warnings.iter().map(|w| format!("; {w}")).collect::<String>()
        ),
        _ => bail!(
            "{}: holds {} recordings and {} collections, so the order of its channels is unknown; unpack it and name the recordings in order",
            path.display(),
            recordings.len(),
            collections.len()
        ),
    };
    let mut capture = document(&folder, name, hints, true)?;
    capture.kind = "SigMF archive";
    capture.warnings.extend(warnings);
    Ok(capture)
}

/// Opens a metadata file by what it holds, whatever it is called.
fn document(folder: &Folder, name: &Path, hints: &Hints, may_collect: bool) -> Result<Capture> {
    let (text, located) = folder.read_text(name)?;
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
    capture.files.push(located.file);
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
        if let (None, Some(last)) = (folder.locate(&meta), stem.file_name())
            && matches!(folder, Folder::Archive { .. })
        {
            meta = named(&stem.join(last), META);
        }
        document(folder, &meta, hints, false)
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

    let data = match global.get("core:dataset").and_then(Value::as_str) {
        Some(dataset) => folder.beside(name, "core:dataset", dataset)?,
        None => name.with_extension(DATA),
    };
    let shown = folder.show(&data);
    let mut stream = Stream {
        path: shown.clone(),
        datatype,
        channels: channels as usize,
        extents: Vec::new(),
        checksum: None,
    };
    if let Some(located) = folder.locate(&data) {
        let trailing = count(global, "core:trailing_bytes")?.unwrap_or(0);
        let end = located.bytes.end.saturating_sub(trailing).max(located.bytes.start);
        let (extents, rest) = extents(&segments, located.bytes.start..end, stream.frame_bytes())?;
        let retuned = |(segment, extent): (&super::metadata::Segment, &super::Extent)| {
            Some((extent.first, segment.frequency_hz.filter(|&hz| Some(hz) != capture.tuned_hz)?))
        };
        capture.retuned = segments.iter().zip(&extents).find_map(retuned);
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
        stream.checksum = checksum.map(|sum| (sum.to_ascii_lowercase(), located.bytes));
        stream.path = located.file.clone();
        capture.files.push(located.file);
    } else {
        capture.missing = Some(format!("its data file {} is missing", shown.display()));
    }
    capture.streams.push(stream);
    Ok(capture)
}
