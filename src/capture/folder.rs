//! Where a recording's files are: a folder on disk, or a tar archive that is read in place.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Component, Path, PathBuf};

use crate::error::{Context, Result, bail};
use crate::text;

const MAX_METADATA_BYTES: u64 = 64 << 20;
const MAX_MEMBERS: usize = 10_000;

/// Some bytes of a file on disk.
#[derive(Debug, Clone)]
pub(super) struct Located {
    pub file: PathBuf,
    pub bytes: Range<u64>,
}

pub(super) enum Folder {
    Disk,
    Archive { path: PathBuf, members: BTreeMap<PathBuf, Range<u64>> },
}

impl Folder {
    /// Lists an archive. One that is cut off keeps what it has, with a warning.
    pub fn archive(path: &Path, warnings: &mut Vec<String>) -> Result<Self> {
        let file = File::open(path).in_file(path)?;
        let size = file.metadata().in_file(path)?.len();
        let mut magic = [0; 2];
        if (&file).read_exact(&mut magic).is_ok()
            && matches!(&magic, b"\x1f\x8b" | b"PK" | b"\xfd7")
        {
            bail!("{}: is compressed and cannot be read in place; unpack it first", path.display());
        }
        (&file).rewind().in_file(path)?;
        let mut members = BTreeMap::new();
        let mut archive = tar::Archive::new(file);
        for entry in archive.entries_with_seek().in_file(path)?.take(MAX_MEMBERS) {
            let entry = match entry {
                Ok(entry) => entry,
                Err(_) if members.is_empty() => bail!("{}: is not a tar archive", path.display()),
                Err(_) => {
                    warnings.push(format!(
                        "{} is cut off or damaged after {} files",
                        path.display(),
                        members.len()
                    ));
                    break;
                }
            };
            let name: PathBuf = entry
                .path()
                .in_file(path)?
                .components()
                .filter(|&c| c != Component::CurDir)
                .collect();
            let (start, kind) = (entry.raw_file_position(), entry.header().entry_type());
            let end = start.saturating_add(entry.size());
            if kind.is_gnu_sparse() {
                bail!(
                    "{}: holds {} as a sparse file; unpack it first",
                    path.display(),
                    name.display()
                );
            }
            if end > size {
                warnings.push(format!(
                    "{} is cut off: {} lacks {} bytes",
                    path.display(),
                    name.display(),
                    end - size
                ));
            }
            // macOS adds a `._` twin of each file for its attributes.
            let twin =
                name.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"._"));
            if kind.is_file() && !twin {
                members.insert(name, start.min(size)..end.min(size));
            }
        }
        Ok(Self::Archive { path: path.to_owned(), members })
    }

    /// The archive's members with this extension.
    pub fn members(&self, extension: &str) -> Vec<PathBuf> {
        let Self::Archive { members, .. } = self else { return Vec::new() };
        members
            .keys()
            .filter(|name| name.extension().is_some_and(|e| e == extension))
            .cloned()
            .collect()
    }

    pub fn locate(&self, name: &Path) -> Option<Located> {
        match self {
            Self::Disk => {
                let size = std::fs::metadata(name).ok().filter(|file| file.is_file())?.len();
                Some(Located { file: name.to_owned(), bytes: 0..size })
            }
            Self::Archive { path, members } => {
                Some(Located { file: path.clone(), bytes: members.get(name)?.clone() })
            }
        }
    }

    /// The name to use for a file in messages.
    pub fn show(&self, name: &Path) -> PathBuf {
        match self {
            Self::Disk => name.to_owned(),
            Self::Archive { path, .. } => path.join(name),
        }
    }

    pub fn read_text(&self, name: &Path) -> Result<(String, Located)> {
        let shown = self.show(name);
        let Some(located) = self.locate(name) else { bail!("{}: no such file", shown.display()) };
        let size = located.bytes.end - located.bytes.start;
        if size > MAX_METADATA_BYTES {
            bail!(
                "{}: is {size} bytes; the limit for metadata is {} MiB",
                shown.display(),
                MAX_METADATA_BYTES >> 20
            );
        }
        let mut file = File::open(&located.file).in_file(&shown)?;
        file.seek(SeekFrom::Start(located.bytes.start)).in_file(&shown)?;
        Ok((text::read_from(file.take(size), MAX_METADATA_BYTES).in_file(&shown)?, located))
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
