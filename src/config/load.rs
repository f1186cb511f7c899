//! Reads a config from its file, with overrides, and finds the files that it names.

use std::path::{Path, PathBuf};

use toml::Value;

use super::Tables;
use super::overrides::{Override, Refusal, read_with};
use crate::error::{Context, Error, Result, bail};
use crate::tables::parse_toml;
use crate::text;

const MAX_CONFIG_BYTES: u64 = 4 << 20;

impl Tables {
    /// Reads a config file. Paths in it are relative to its folder.
    pub fn load(path: &Path) -> Result<Self> {
        Self::load_with(path, &[])
    }

    /// The same with `overrides`, whose paths are relative to the working folder.
    pub fn load_with(path: &Path, overrides: &[Override]) -> Result<Self> {
        let value = parse_toml(&text::read(path, MAX_CONFIG_BYTES)?).in_file(path)?;
        let mut tables = Self::overridden(value, overrides, Some(path))?;
        tables.files.push(path.to_owned());
        Ok(tables)
    }

    /// With keys set in turn, and checked together. A path is relative to the working folder.
    pub fn with_all(&self, overrides: &[Override]) -> Result<Self> {
        if overrides.is_empty() {
            return Ok(self.clone());
        }
        let value = Value::try_from(self).context("the config cannot be changed")?;
        let mut tables = Self::overridden(value, overrides, None)?;
        tables.files.extend(self.files.iter().cloned());
        Ok(tables)
    }

    /// Reads the tables and their replica. The `value` came from the file at `path`, if any.
    pub fn overridden(
        mut value: Value,
        overrides: &[Override],
        path: Option<&Path>,
    ) -> Result<Self> {
        let setter = |key: &str| overrides.iter().rfind(|one| one.covers(key));
        let own = |error: Error| match path {
            Some(path) => Error::new(format_args!("{}: {error}", path.display())),
            None => error,
        };
        // A replica that has been read is held as its samples, which a new file replaces.
        if let (Some(_), Some(Value::Table(replica))) =
            (setter("replica.file"), value.get_mut("replica"))
        {
            replica.remove("samples");
        }
        let mut tables =
            read_with(&value, overrides, Self::from_value).map_err(|refusal| match refusal {
                Refusal::Own(error) => own(error),
                Refusal::Overridden(error) => error,
            })?;
        let folder = path.and_then(Path::parent).unwrap_or(Path::new(""));
        for (key, file) in tables.paths() {
            if setter(&key).is_none() && file != Path::new("-") {
                *file = folder.join(&*file);
            }
        }
        let Some(replica) = &mut tables.replica else { return Ok(tables) };
        let is_hint = |one: &&Override| ["replica.format", "replica.variable"].contains(&&*one.key);
        if let (None, Some(hint)) = (&replica.file, overrides.iter().find(is_hint)) {
            bail!("{}: does nothing unless replica.file is set with it", hint.origin);
        }
        let loaded = replica.load().context("replica.file");
        tables.files = match setter("replica.file") {
            Some(one) => loaded.context(&one.origin)?,
            None => loaded.map_err(own)?,
        };
        Ok(tables)
    }

    /// Each file that it names, with its key.
    fn paths(&mut self) -> impl Iterator<Item = (String, &mut PathBuf)> {
        let captures = self.backend.files.iter_mut().enumerate();
        let replica = self.replica.iter_mut().flat_map(|replica| &mut replica.file);
        captures
            .map(|(index, file)| (format!("backend.files[{index}]"), file))
            .chain(self.calibration.file.iter_mut().map(|file| ("calibration.file".into(), file)))
            .chain(replica.map(|file| ("replica.file".into(), file)))
    }
}
