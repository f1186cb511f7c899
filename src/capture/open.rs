//! Opens one file by what it holds, and only then by its name and the hints.

use std::path::{Path, PathBuf};

use super::arrays::{matlab, matlab4, npy, raw};
use super::blob::{Blob, Codec};
use super::content::{Kind, START_BYTES, recognise};
use super::folder::Folder;
use super::formats::{Found, blue, gnuradio, headerless, sdriq, sigmf, wav};
use super::input::Input;
use super::names::{COLLECTION, META, existing, extension, named, stem};
use super::{Arrangement, Capture, Expected, Hints};
use crate::error::{Context, Result, bail};

/// Archives and compressed files within each other.
const MAX_DEPTH: usize = 4;

pub(super) fn open(path: &Path, hints: &Hints, expected: &Expected) -> Result<Capture> {
    let mut capture = by_name(path, hints, expected)?;
    let (is_headerless, is_array) = (capture.kind == headerless::KIND, capture.is_array);
    for (flag, is_given, applies) in [
        ("--axes", !hints.axes.is_empty(), is_array),
        ("--iiqq", hints.iiqq, is_headerless),
        ("--header-bytes", hints.header_bytes > 0, is_headerless),
        ("--arrangement", hints.arrangement != Arrangement::default(), is_headerless && !is_array),
    ] {
        if is_given && !applies {
            let name = capture.name.display();
            capture.warnings.push(format!("{name} has its layout given, so {flag} is set aside"));
        }
    }
    Ok(capture)
}

fn without_header(found: &Found) -> Result<Capture> {
    let lay_out = if found.hints.axes.is_empty() { headerless::as_stream } else { raw::as_array };
    headerless::open(found, lay_out)
}

fn by_name(path: &Path, hints: &Hints, expected: &Expected) -> Result<Capture> {
    if let Some(capture) = sigmf::described(path, hints)? {
        return Ok(capture);
    }
    let packed = ["sigmf", "sigmf.gz", "sigmf.zip"].map(|ending| named(&stem(path), ending));
    let path = &match path.exists() || path == Path::new("-") {
        true => path.to_owned(),
        false => packed.iter().find_map(|name| existing(name)).unwrap_or(path.to_owned()),
    };
    let found = Found { name: path.clone(), blob: Blob::of(path)?, hints, expected };
    let mut capture = match detached_header(&found) {
        _ if found.blob.is_piped => without_header(&found)?,
        Some(header) => by_content(&Found { blob: Blob::of(&header)?, name: header, ..found }, 0)?,
        None => by_content(&found, 0).or_else(|error| {
            if !hints.insist() {
                return Err(error);
            }
            let mut capture = without_header(&found)?;
            capture.warnings.push(format!("{error}. It is read as headerless, as the flags ask"));
            Ok(capture)
        })?,
    };
    capture.files.push(path.clone());
    Ok(capture)
}

/// The file beside some samples that is their header.
fn detached_header(found: &Found) -> Option<PathBuf> {
    let is = |kind: Kind, name: &PathBuf| {
        let start = Blob::of(name).ok().and_then(|blob| start_of(&blob).ok());
        start.is_some_and(|start| recognise(&start) == Ok(Some(kind)))
    };
    let blue = ["tmp", "prm", "blue"].into_iter().filter(|_| extension(&found.name) == "det");
    let mut blue = blue.filter_map(|ending| existing(&found.name.with_extension(ending)));
    existing(&named(&found.name, "hdr"))
        .filter(|name| is(Kind::GnuRadio, name) && !is(Kind::GnuRadio, &found.name))
        .or_else(|| blue.find(|name| is(Kind::Blue, name)))
}

fn start_of(blob: &Blob) -> Result<Vec<u8>> {
    Input::open(blob).context("cannot be opened")?.up_to(0, START_BYTES)
}

/// `depth` counts the archives and compressed files that it lies in.
fn by_content(found: &Found, depth: usize) -> Result<Capture> {
    let name = &found.name;
    if depth > MAX_DEPTH {
        bail!("{}: lies within more than {MAX_DEPTH} archives; unpack it first", name.display());
    }
    let promised = match &*extension(name) {
        "wav" | "rf64" => Some(Kind::Wav),
        "mat" => Some(Kind::Matlab),
        "npy" => Some(Kind::Npy),
        "sdriq" => Some(Kind::Sdriq),
        "npz" | "zip" => Some(Kind::Zip),
        "sigmf" | "tar" => Some(Kind::Tar),
        _ => None,
    };
    let known = start_of(&found.blob).and_then(|start| recognise(&start)).in_file(name)?;
    let Some(kind) = known.or(promised) else { return without_header(found) };
    let mut capture = match kind {
        Kind::Gzip => return gzip(found, depth),
        Kind::Zip | Kind::Tar => return archive(found, kind, depth),
        Kind::SigmfMetadata if depth == 0 => {
            return sigmf::document(&Folder::Disk, name, found.hints);
        }
        Kind::SigmfMetadata => {
            bail!("{}: is SigMF metadata without its data; unpack it", name.display())
        }
        Kind::Wav => wav::open(found),
        Kind::Matlab => matlab::open(found),
        Kind::Matlab4 => matlab4::open(found),
        Kind::Npy => npy::open(found),
        Kind::GnuRadio => gnuradio::open(found),
        Kind::Sdriq => sdriq::open(found),
        Kind::Blue => blue::open(found),
    }
    .in_file(name)?;
    complete(&mut capture, found, kind.name());
    Ok(capture)
}

/// Names a capture that has a header of its own, and says which hints that has overruled.
fn complete(capture: &mut Capture, found: &Found, kind: &'static str) {
    (capture.name, capture.kind) = (found.name.clone(), kind);
    capture.files.push(found.blob.path.clone());
    let (name, hints) = (found.name.display(), found.hints);
    let own = capture.streams.first().map(|stream| stream.datatype.to_string());
    // A replica is refused for any warning, and this one is no fault of the file.
    if let Some((given, own)) =
        hints.format.zip(own).filter(|(given, own)| given.to_string() != *own)
        && !found.expected.is_replica
    {
        capture
            .warnings
            .push(format!("{name} is a {kind} of {own}, so the format {given} is set aside"));
    }
}

fn gzip(found: &Found, depth: usize) -> Result<Capture> {
    let (blob, is_cut) = found.blob.unpacked(Codec::Gzip).in_file(&found.name)?;
    let inner = match extension(&found.name) == "gz" {
        true => found.name.join(found.name.file_stem().unwrap_or_default()),
        false => found.name.clone(),
    };
    let cut =
        is_cut.then(|| format!("{} is cut off, so its checksum is missing", found.name.display()));
    let mut capture = by_content(&Found { name: inner, blob, ..*found }, depth + 1)?;
    capture.warnings.extend(cut);
    Ok(capture)
}

/// An archive holds one SigMF recording or collection, NumPy arrays, or a single file of any kind.
fn archive(found: &Found, kind: Kind, depth: usize) -> Result<Capture> {
    let (name, mut warnings) = (&found.name, Vec::new());
    let folder = match kind {
        Kind::Zip => Folder::zip(name, &found.blob),
        _ => Folder::tar(name, &found.blob, &mut warnings),
    }
    .in_file(name)?;
    let members = folder.members();
    let with = |ending: &str| members.iter().filter(|x| extension(x) == ending).collect::<Vec<_>>();
    let mut capture = match (&with(COLLECTION)[..], &with(META)[..], &members[..]) {
        ([document], ..) | ([], [document], _) => {
            Capture { kind: "SigMF archive", ..sigmf::document(&folder, document, found.hints)? }
        }
        ([], [], _) if !with("npy").is_empty() => {
            let mut capture = npy::open_archive(found, &folder, &with("npy")).in_file(name)?;
            complete(&mut capture, found, "NumPy archive");
            capture
        }
        ([], [], [only]) => {
            let blob = folder.locate(only)?.unwrap_or_default();
            by_content(&Found { name: folder.show(only), blob, ..*found }, depth + 1)?
        }
        (_, [], _) => bail!(
            "{}: holds {} files, but no .{META} or .npy among them; unpack it and name the samples{}",
            name.display(),
            members.len(),
            warnings.iter().map(|warning| format!("; {warning}")).collect::<String>()
        ),
        (collections, recordings, _) => bail!(
            "{}: holds {} recordings and {} collections, so the order of its channels is unknown; unpack it and name the recordings in order",
            name.display(),
            recordings.len(),
            collections.len()
        ),
    };
    capture.warnings.extend(warnings);
    Ok(capture)
}
