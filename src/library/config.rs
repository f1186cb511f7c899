//! A config, as the library's users hold it.

use std::path::Path;
use std::str::FromStr;

use crate::config::Tables;
use crate::config::overrides::Override;
use crate::error::{Error, ErrorKind, OfKind};
use crate::runner::Configured;
use crate::tables::parse_toml;

/// A checked radar config. It parses from the TOML that the `cfda` command reads.
#[derive(Debug, Clone)]
pub struct Config(pub(crate) Tables);

impl Config {
    /// Reads a config file.
    ///
    /// # Errors
    /// If the file cannot be read, or a key is unknown, missing or out of its limits.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        Tables::load(path.as_ref()).map(Self).of_kind(ErrorKind::Config)
    }

    /// A copy with one key set, as the command's `--set` takes it: `scene.targets[0].snr_db=3`.
    ///
    /// # Errors
    /// If the key is unknown, or the config is then out of its limits.
    pub fn with(&self, assignment: &str) -> Result<Self, Error> {
        let set = Override::from_flag(assignment).and_then(|one| self.0.with_all(&[one]));
        set.map(Self).of_kind(ErrorKind::Config)
    }

    /// Its paths are relative to the working folder.
    pub(crate) fn from_value(value: toml::Value) -> Result<Self, Error> {
        Tables::overridden(value, &[], None).map(Self).of_kind(ErrorKind::Config)
    }

    /// The rate at which it is simulated: `sampling.rate_hz`, or a round rate that holds the band.
    #[must_use]
    pub fn sample_rate_hz(&self) -> f64 {
        self.0.own_rate_hz()
    }

    pub(crate) fn configured(&self) -> Configured {
        Configured { tables: self.0.clone(), origin: "the config".to_owned(), saved: None }
    }
}

impl FromStr for Config {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        Self::from_value(parse_toml(text).of_kind(ErrorKind::Config)?)
    }
}
