//! The right to write a file, which is taken before anything in the file changes.
//!
//! A command claims all its files first. If it is then refused, each is left as it was. While a claim
//! lasts, no other run can have one on the same file, under any name.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

use fs4::{FileExt, TryLockError};

use crate::error::{Context, Result, bail};

pub(crate) struct Claim {
    path: PathBuf,
    file: File,
    state: State,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    /// Made for the claim, and removed again unless it is written.
    New,
    /// It holds what it held before.
    Old,
    Begun,
}

impl Claim {
    pub fn new(path: &Path) -> Result<Self> {
        let (mut options, existed) = (File::options(), path.exists());
        // Windows's locks would shut readers out too, so there other writers are kept out as it opens.
        #[cfg(windows)]
        std::os::windows::fs::OpenOptionsExt::share_mode(&mut options, 1);
        let file = options.write(true).create(true).truncate(false).open(path).in_file(path)?;
        // A device or a pipe has nothing to lose.
        if !file.metadata().in_file(path)?.is_file() {
            return Ok(Self { path: path.to_owned(), file, state: State::Begun });
        }
        // A file system that has no locks is written to all the same.
        let is_taken =
            cfg!(unix) && matches!(FileExt::try_lock(&file), Err(TryLockError::WouldBlock));
        // A claim that ended just now may have taken its new file away from under this one.
        let held = file.try_clone().and_then(same_file::Handle::from_file).ok();
        if is_taken
            || !path.exists()
            || same_file::Handle::from_path(path).is_ok_and(|now| Some(now) != held)
        {
            bail!("{}: is in use by another run; choose another name", path.display());
        }
        let is_new = !existed && file.metadata().in_file(path)?.len() == 0;
        Ok(Self {
            path: path.to_owned(),
            file,
            state: if is_new { State::New } else { State::Old },
        })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Whether there was no such file before.
    pub fn is_new(&self) -> bool {
        self.state == State::New
    }

    /// The file, which the first call empties.
    pub fn file(&mut self) -> Result<&File> {
        if self.state == State::Old {
            self.file.set_len(0).in_file(&self.path)?;
        }
        self.state = State::Begun;
        Ok(&self.file)
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.file()?.write_all(bytes).in_file(&self.path)
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        if self.is_new() {
            // If the name is a link, what was made is the file that it leads to.
            _ = fs::canonicalize(&self.path).and_then(fs::remove_file);
        }
    }
}

/// Opens a file to read, and keeps claims off it for as long as it is open. One that is already
/// claimed is read all the same, so that a recording can be looked at as it grows.
pub(crate) fn open_shared(path: &Path) -> std::io::Result<File> {
    File::open(path).inspect(|file| _ = cfg!(unix).then(|| FileExt::try_lock_shared(file)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_changes_only_once_it_is_written() {
        let folder = tempfile::tempdir().unwrap();
        let [old, new] = ["old", "new"].map(|name| folder.path().join(name));
        fs::write(&old, "what it held").unwrap();
        drop([&old, &new].map(|path| Claim::new(path).unwrap()));
        assert!(fs::read(&old).unwrap() == b"what it held" && !new.exists());
        for path in [&old, &new] {
            Claim::new(path).unwrap().write(b"ours").unwrap();
            assert_eq!(fs::read(path).unwrap(), b"ours");
        }
    }

    #[test]
    fn a_file_that_is_being_written_or_read_cannot_be_claimed_under_any_name() {
        let folder = tempfile::tempdir().unwrap();
        let [path, link] = ["a", "b"].map(|name| folder.path().join(name));
        let is_refused =
            |path| Claim::new(path).is_err_and(|x| x.to_string().contains("another run"));
        let mut first = Claim::new(&path).unwrap();
        fs::hard_link(&path, &link).unwrap();
        assert!(is_refused(&path) && is_refused(&link) && open_shared(&path).is_ok());
        first.write(b"first").unwrap();
        drop(first);
        let reading = open_shared(&link).unwrap();
        assert!(is_refused(&path));
        drop(reading);
        assert!(Claim::new(&path).is_ok() && fs::read(&path).unwrap() == b"first");
    }
}
