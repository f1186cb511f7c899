//! A config, where it came from, and what follows from it alone.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use crate::calibration::Calibration;
use crate::capture::Capture;
use crate::config::overrides::Override;
use crate::config::{EmulationMode, Tables};
use crate::error::{Context, Result, bail};
use crate::radar::Radar;
use crate::scene::{LiveScene, Scene};

const BUILT_IN: &str = include_str!("../../configs/built-in.toml");

/// A config file as it was read, with its overrides but before any other flag applied.
#[derive(Clone)]
pub(crate) struct Saved {
    pub path: PathBuf,
    pub modified: SystemTime,
    pub tables: Tables,
    pub overrides: Vec<Override>,
}

impl Saved {
    /// None if it is no file that can be read again.
    pub fn modified(path: &Path) -> Option<SystemTime> {
        std::fs::metadata(path).ok().filter(|file| file.is_file())?.modified().ok()
    }
}

/// A config and where it came from.
pub(crate) struct Configured {
    pub tables: Tables,
    /// What to call it in messages.
    pub origin: String,
    pub saved: Option<Saved>,
}

impl Configured {
    pub fn load(path: &Path, overrides: &[Override]) -> Result<Self> {
        let (modified, tables) = (Saved::modified(path), Tables::load_with(path, overrides)?);
        let saved = modified.map(|modified| Saved {
            path: path.to_owned(),
            modified,
            tables: tables.clone(),
            overrides: overrides.to_vec(),
        });
        Ok(Self { saved, tables, origin: origin(path.display(), overrides) })
    }

    /// For a config that has no file.
    pub fn with(self, overrides: &[Override]) -> Result<Self> {
        let tables = self.tables.with_all(overrides)?;
        Ok(Self { tables, origin: origin(self.origin, overrides), saved: None })
    }

    pub fn built_in() -> Result<Self> {
        Ok(Self {
            tables: Tables::parse(BUILT_IN)?,
            origin: "the built-in scene".to_owned(),
            saved: None,
        })
    }

    /// The config that a recording carries, if it has one.
    pub fn carried(capture: &Capture) -> Result<Option<Self>> {
        let origin = format!("the config in {}", capture.name.display());
        let tables = capture
            .global
            .get("cfda:config")
            .map(Tables::from_json)
            .transpose()
            .context(&origin)?;
        if tables
            .as_ref()
            .and_then(|tables| tables.replica.as_ref())
            .is_some_and(|replica| replica.file.is_some())
        {
            bail!("{origin}: names a replica.file, which a recording may not");
        }
        Ok(tables.map(|tables| Self { tables, origin, saved: None }))
    }

    /// The same with `overrides`, of which none may go unused.
    pub fn carried_with(capture: &Capture, overrides: &[Override]) -> Result<Option<Self>> {
        let (carried, name) = (Self::carried(capture)?, capture.name.display());
        if let (None, Some(one)) = (&carried, overrides.first()) {
            bail!("{}: {name} carries no config to change; give --config", one.origin);
        }
        if let Some(one) = overrides.iter().find(|x| x.is_in("capture") || x.is_in("sampling")) {
            bail!(
                "{}: {name} is opened before its own config is read; use a flag such as --rate or --swap-iq, or give --config",
                one.origin
            );
        }
        carried.map(|config| config.with(overrides)).transpose()
    }

    /// The radar at its own sample rate and tuning.
    pub fn radar(&self) -> Result<Radar> {
        self.tables.radar(self.tables.own_rate_hz(), None).context(&self.origin)
    }

    /// The scene to emulate in a stream that is not simulated.
    pub fn emulated(&self, radar: &Radar) -> Result<Option<Arc<LiveScene>>> {
        match (self.tables.emulation.mode, &self.tables.scene) {
            (EmulationMode::Off, _) => Ok(None),
            (_, None) => {
                bail!("{}: emulation.mode is set, but there is no [scene] to emulate", self.origin)
            }
            (mode, Some(scene)) => {
                if scene.ground.is_some() || scene.hardware != Default::default() {
                    tracing::warn!(
                        "scene.ground and scene.hardware are only simulated, not emulated"
                    );
                }
                if mode == EmulationMode::Transmit {
                    warn_of_untransmitted(scene);
                }
                Ok(Some(LiveScene::new(radar, scene)))
            }
        }
    }

    /// The saved calibration that the flag or the config names, checked against the radar.
    pub fn calibration(
        &mut self,
        flag: Option<&PathBuf>,
        radar: &Radar,
    ) -> Result<Option<Calibration>> {
        let Some(path) = flag.or(self.tables.calibration.file.as_ref()).cloned() else {
            return Ok(None);
        };
        let calibration = Calibration::load(&path)?;
        calibration.check(radar).in_file(&path)?;
        self.tables.files.push(path);
        Ok(Some(calibration))
    }
}

/// A later error may quote a value that the config itself does not have.
fn origin(name: impl std::fmt::Display, overrides: &[Override]) -> String {
    format!("{name}{}", if overrides.is_empty() { "" } else { " (changed by --set)" })
}

/// Everything that one spare antenna sends comes from where that antenna stands.
fn warn_of_untransmitted(scene: &Scene) {
    if scene.site.is_some() {
        tracing::warn!(
            "scene.site is not transmitted, since one antenna cannot spread it over angles"
        );
    }
    for (index, _) in scene.jammers.iter().enumerate().filter(|(_, part)| part.angle_dps != 0.0) {
        tracing::warn!(
            "scene.jammers[{index}].angle_dps has no effect on a jammer that is transmitted"
        );
    }
}
