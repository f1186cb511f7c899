//! File names, in which letter case does not matter.

use std::path::{Path, PathBuf};

use super::Datatype;

pub(super) const META: &str = "sigmf-meta";
pub(super) const DATA: &str = "sigmf-data";
pub(super) const COLLECTION: &str = "sigmf-collection";

/// In lower case; empty if there is none.
pub(crate) fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}

/// The format that a name promises: `.cfile`, or a format's own name such as `.cf32` or `.sc16`.
pub(super) fn promised_datatype(path: &Path) -> Option<Datatype> {
    match &*extension(path) {
        "cfile" => Some(Datatype::CF32),
        other => other.parse().ok(),
    }
}

/// Whether a name promises a capture, in a form that is particular to radio or to arrays.
pub(crate) fn is_named_as_samples(path: &Path) -> bool {
    let ending = extension(path);
    promised_datatype(path).is_some()
        || ending.starts_with("sigmf")
        || ["iq", "sdriq", "rf64", "blue", "npy", "npz", "mat"].contains(&&*ending)
}

/// `stem.extension`, keeping any dots in the stem.
pub(super) fn named(stem: &Path, extension: &str) -> PathBuf {
    let mut name = stem.as_os_str().to_owned();
    name.push(format!(".{extension}"));
    name.into()
}

/// A recording's name without SigMF's extensions.
pub(super) fn stem(path: &Path) -> PathBuf {
    let is_sigmf = [META, DATA, COLLECTION, "sigmf", "sigmf-", ""].contains(&&*extension(path));
    if is_sigmf && path.extension().is_some() { path.with_extension("") } else { path.to_owned() }
}

/// The only one of `names` that differs from `name` in no more than letter case.
pub(super) fn spelt(name: &Path, names: impl Iterator<Item = PathBuf>) -> Option<PathBuf> {
    let lower = |path: &Path| path.to_string_lossy().to_lowercase();
    let wanted = lower(name);
    let mut alike = names.filter(|other| lower(other) == wanted);
    alike.next().filter(|_| alike.next().is_none())
}

/// The file on disk that has this name, however it is spelt there.
pub(super) fn existing(path: &Path) -> Option<PathBuf> {
    if path.is_file() {
        return Some(path.to_owned());
    }
    let entries = Path::new(".").join(path.parent()?).read_dir().ok()?.flatten();
    spelt(path, entries.map(|entry| path.with_file_name(entry.file_name()))).filter(|x| x.is_file())
}
