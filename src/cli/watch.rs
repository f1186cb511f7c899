//! Follows edits to the config during a run: applies what it can, and names the rest.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use serde_json::{Value, json};

use crate::config::Tables;
use crate::config::overrides::Override;
use crate::error::{Context, Result};
use crate::runner::Saved;
use crate::scene::{LiveScene, Scene};

const PERIOD: Duration = Duration::from_millis(200);
/// The keys that a scene takes while it plays.
const LIVE_KEYS: [&str; 4] = ["scene.targets", "scene.repeaters", "scene.jammers", "scene.radars"];

pub(super) struct ConfigWatch {
    path: PathBuf,
    overrides: Vec<Override>,
    scene: Option<Arc<LiveScene>>,
    /// The file as the run took it, with its overrides but before any other flag applied.
    running: Value,
    modified: Option<SystemTime>,
    looked: Instant,
}

/// Adds the keys whose values differ. A list counts as one value.
fn differing(key: &str, old: &Value, new: &Value, keys: &mut Vec<String>) {
    match (old.as_object(), new.as_object()) {
        (Some(old_table), Some(new_table)) => {
            for name in old_table.keys().chain(new_table.keys()).collect::<BTreeSet<_>>() {
                let inner = if key.is_empty() { name.clone() } else { format!("{key}.{name}") };
                differing(&inner, &old[name], &new[name], keys);
            }
        }
        _ if old != new => keys.push(key.to_owned()),
        _ => {}
    }
}

impl ConfigWatch {
    pub fn new(
        Saved { path, modified, mut tables, overrides }: Saved,
        scene: Option<&Arc<LiveScene>>,
    ) -> Self {
        // A simulation plays an empty scene if the config has none.
        tables.scene = tables.scene.or(scene.map(|_| Scene::default()));
        let (modified, scene) = (Some(modified), scene.cloned());
        Self { path, overrides, scene, running: json!(tables), modified, looked: Instant::now() }
    }

    /// Takes the file's emitters if it has been saved. A bad edit changes nothing.
    pub fn poll(&mut self) {
        if self.looked.elapsed() < PERIOD {
            return;
        }
        self.looked = Instant::now();
        let now = Saved::modified(&self.path);
        if now.is_none() || std::mem::replace(&mut self.modified, now) == now {
            return;
        }
        match self.reload() {
            Ok(keys) if keys.is_empty() => {}
            Ok(keys) => tracing::warn!(
                "{}: {} cannot change during a run; start again to apply that",
                self.path.display(),
                keys.join(", ")
            ),
            Err(error) => tracing::warn!("{error}; the run goes on as it was"),
        }
    }

    /// Returns the keys that differ from the run's and cannot be applied.
    fn reload(&self) -> Result<Vec<String>> {
        let (mut tables, mut keys) = (Tables::load_with(&self.path, &self.overrides)?, Vec::new());
        tables.scene = tables.scene.or(self.scene.as_ref().map(|_| Scene::default()));
        differing("", &self.running, &json!(tables), &mut keys);
        if let Some((live, edited)) = self.scene.as_ref().zip(tables.scene) {
            let changed = live.change(|scene| {
                *scene = edited;
                Ok(())
            });
            changed.in_file(&self.path)?;
            tracing::info!(
                "{}: took its targets, repeaters, jammers and radars afresh",
                self.path.display()
            );
            keys.retain(|key| !LIVE_KEYS.contains(&key.as_str()));
        }
        Ok(keys)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{TABLE_I, setup};

    #[test]
    fn an_edit_is_applied_or_named() {
        let tables = "[scene]\nnoise_dbfs = -60\ntargets = [{ range_m = 3e3, snr_db = 20 }]";
        let (folder, (radar, _, scene)) = (tempfile::tempdir().unwrap(), setup(tables));
        let (path, text) = (folder.path().join("radar.toml"), format!("{TABLE_I}{tables}"));
        let live = LiveScene::new(&radar, &scene);
        std::fs::write(&path, &text).unwrap();
        let saved = crate::runner::Configured::load(&path, &[]).unwrap().saved.unwrap();
        let (playing, without) =
            (ConfigWatch::new(saved.clone(), Some(&live)), ConfigWatch::new(saved, None));

        let edited = text.replace("3e3", "4e3").replace("-60", "-50").replace("100e-6", "2e-4");
        std::fs::write(&path, edited + "\n[adapt]\nenabled = false").unwrap();
        assert_eq!(playing.reload().unwrap(), ["adapt.enabled", "radar.pri_s", "scene.noise_dbfs"]);
        assert_eq!(live.get().targets[0].range_m, 4e3);
        assert_eq!(without.reload().unwrap()[2..], ["scene.noise_dbfs", "scene.targets"]);
    }

    #[test]
    fn overrides_outlast_an_edit() {
        let text = format!("{TABLE_I}[[scene.targets]]\nrange_m = 3e3\nsnr_db = 20");
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("radar.toml");
        std::fs::write(&path, &text).unwrap();
        let set = ["scene.targets[0].snr_db=3", "radar.pulses=16"];
        let set = set.map(|flag| Override::from_flag(flag).unwrap());
        let config = crate::runner::Configured::load(&path, &set).unwrap();
        let live = LiveScene::new(&config.radar().unwrap(), &config.tables.scene.unwrap());
        let watch = ConfigWatch::new(config.saved.unwrap(), Some(&live));

        std::fs::write(&path, text.replace("3e3", "4e3")).unwrap();
        assert!(watch.reload().unwrap().is_empty());
        let target = &live.get().targets[0];
        assert_eq!((target.range_m, target.snr_db), (4e3, Some(3.0)));
    }
}
