//! Where a recording's files are: a folder on disk, or an archive that is read in place.

use std::collections::BTreeMap;
use std::path::{Component, Path, PathBuf};

use zip::{CompressionMethod, ZipArchive};

use super::blob::{Blob, Codec};
use super::input::Input;
use super::names::{existing, spelt};
use crate::error::{Context, Result, bail};
use crate::text;

const MAX_METADATA_BYTES: u64 = 64 << 20;
const MAX_MEMBERS: usize = 10_000;

pub(super) enum Folder {
    Disk,
    /// Each member with its bytes as they are stored, and how they are compressed.
    Archive {
        path: PathBuf,
        members: BTreeMap<PathBuf, (Blob, Option<Codec>)>,
    },
}

/// A member's name, unless it is the `._` twin that macOS adds to each file for its attributes.
fn member_name(path: &Path) -> Option<PathBuf> {
    let is_twin = path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"._"));
    (!is_twin).then(|| path.components().filter(|&part| part != Component::CurDir).collect())
}

impl Folder {
    /// Lists an archive. One that is cut off keeps what it has, with a warning.
    pub fn tar(path: &Path, blob: &Blob, warnings: &mut Vec<String>) -> Result<Self> {
        let (mut members, shown) = (BTreeMap::new(), path.display());
        let mut archive = tar::Archive::new(Input::open(blob).context("cannot be opened")?);
        for (index, entry) in archive.entries_with_seek().context("cannot be read")?.enumerate() {
            let entry = match entry {
                _ if index == MAX_MEMBERS => bail!("holds more than {MAX_MEMBERS} files"),
                Ok(entry) => entry,
                Err(_) if members.is_empty() => bail!("is not a tar archive"),
                Err(_) => {
                    let count = members.len();
                    warnings.push(format!("{shown} is cut off or damaged after {count} files"));
                    break;
                }
            };
            let Some(name) = member_name(&entry.path().context("cannot be read")?) else {
                continue;
            };
            let (bytes, kind) =
                (blob.part(entry.raw_file_position(), entry.size()), entry.header().entry_type());
            if kind.is_gnu_sparse() {
                bail!("holds {} as a sparse file; unpack it first", name.display());
            }
            if bytes.len() < entry.size() {
                let lacking = entry.size() - bytes.len();
                warnings
                    .push(format!("{shown} is cut off: {} lacks {lacking} bytes", name.display()));
            }
            if kind.is_file() {
                members.insert(name, (bytes, None));
            }
        }
        Ok(Self::Archive { path: path.to_owned(), members })
    }

    pub fn zip(path: &Path, blob: &Blob) -> Result<Self> {
        const DAMAGED: &str = "is not a whole zip archive";
        let input = Input::open(blob).context("cannot be opened")?;
        let (mut archive, mut members) =
            (ZipArchive::new(input).context(DAMAGED)?, BTreeMap::new());
        if archive.len() > MAX_MEMBERS {
            bail!("holds more than {MAX_MEMBERS} files");
        }
        for index in 0..archive.len() {
            let file = archive.by_index_raw(index).context(DAMAGED)?;
            let name = file.name().context(DAMAGED)?.replace('\\', "/");
            let Some(name) = member_name(Path::new(&name)).filter(|_| file.is_file()) else {
                continue;
            };
            let codec = match file.compression() {
                _ if file.encrypted() => bail!("is encrypted; unpack it first"),
                CompressionMethod::STORE => None,
                CompressionMethod::DEFLATE => Some(Codec::Deflate { crc: file.crc32() }),
                _ => bail!(
                    "compresses {} with something other than deflate; unpack it first",
                    name.display()
                ),
            };
            let Some(start) = file.data_start() else { bail!("{DAMAGED}") };
            members.insert(name, (blob.part(start, file.compressed_size()), codec));
        }
        Ok(Self::Archive { path: path.to_owned(), members })
    }

    pub fn members(&self) -> Vec<PathBuf> {
        let Self::Archive { members, .. } = self else { return Vec::new() };
        members.keys().cloned().collect()
    }

    /// The name as the folder has it, if it has it in any letter case.
    pub fn spelling(&self, name: &Path) -> Option<PathBuf> {
        match self {
            Self::Disk => existing(name),
            Self::Archive { members, .. } if members.contains_key(name) => Some(name.to_owned()),
            Self::Archive { members, .. } => spelt(name, members.keys().cloned()),
        }
    }

    /// A file's bytes, which are checked if they are compressed.
    pub fn locate(&self, name: &Path) -> Result<Option<Blob>> {
        self.bytes(name, |blob, codec| Ok(blob.unpacked(codec)?.0))
    }

    /// Enough of them to read a header from.
    pub fn peek(&self, name: &Path) -> Result<Option<Blob>> {
        self.bytes(name, Blob::peeked)
    }

    fn bytes(&self, name: &Path, unpack: fn(&Blob, Codec) -> Result<Blob>) -> Result<Option<Blob>> {
        let bytes = |name: PathBuf| match self {
            Self::Disk => Blob::of(&name),
            Self::Archive { members, .. } => match &members[&name] {
                (blob, Some(codec)) => unpack(blob, *codec).in_file(&self.show(&name)),
                (blob, None) => Ok(blob.clone()),
            },
        };
        self.spelling(name).map(bytes).transpose()
    }

    /// The name to use for a file in messages.
    pub fn show(&self, name: &Path) -> PathBuf {
        match self {
            Self::Disk => name.to_owned(),
            Self::Archive { path, .. } => path.join(name),
        }
    }

    /// A file's text, and the file on disk that holds it.
    pub fn read_text(&self, name: &Path) -> Result<(String, PathBuf)> {
        let shown = self.show(name);
        let Some(blob) = self.locate(name)? else { bail!("{}: no such file", shown.display()) };
        if blob.len() > MAX_METADATA_BYTES {
            bail!(
                "{}: is {} bytes; the limit for metadata is {} MiB",
                shown.display(),
                blob.len(),
                MAX_METADATA_BYTES >> 20
            );
        }
        let input = Input::open(&blob).in_file(&shown)?;
        Ok((text::read_from(input, MAX_METADATA_BYTES).in_file(&shown)?, blob.path))
    }

    /// The path that the metadata file `from` names under `key`. It must stay inside that file's
    /// folder, through links too: metadata from elsewhere should not reach the user's other files.
    pub fn beside(&self, from: &Path, key: &str, name: &str) -> Result<PathBuf> {
        let folder = from.parent().unwrap_or(Path::new(""));
        let relative = PathBuf::from(name.replace('\\', "/"));
        let plain = relative
            .components()
            .all(|part| matches!(part, Component::Normal(_) | Component::CurDir));
        if !plain || name.contains(':') && cfg!(windows) {
            bail!("{key} names \"{name}\", which is outside the recording's folder");
        }
        let path = folder.join(
            relative.components().filter(|&part| part != Component::CurDir).collect::<PathBuf>(),
        );
        let path = self.spelling(&path).unwrap_or(path);
        let real = |path: &Path| Path::new(".").join(path).canonicalize().ok();
        let reached = path.ancestors().find_map(real);
        if let (Self::Disk, Some(reached), Some(folder)) = (self, reached, real(folder))
            && !reached.starts_with(folder)
        {
            bail!("{key} names \"{name}\", a link to outside the recording's folder");
        }
        Ok(path)
    }
}
