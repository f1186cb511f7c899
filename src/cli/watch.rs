//! Follows edits to the config's scene during a run.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use crate::config::Tables;
use crate::error::{Context, Result, bail};
use crate::scene::LiveScene;

const PERIOD: Duration = Duration::from_millis(200);

pub(super) struct SceneWatch {
    path: PathBuf,
    scene: Arc<LiveScene>,
    modified: Option<SystemTime>,
    looked: Instant,
}

fn modified(path: &Path) -> Option<SystemTime> {
    std::fs::metadata(path).ok().filter(|file| file.is_file())?.modified().ok()
}

impl SceneWatch {
    pub fn new(path: &Path, scene: &Arc<LiveScene>) -> Self {
        Self {
            path: path.to_owned(),
            scene: scene.clone(),
            modified: modified(path),
            looked: Instant::now(),
        }
    }

    /// Takes the file's emitters if it has been saved. A bad edit changes nothing.
    pub fn poll(&mut self) {
        if self.looked.elapsed() < PERIOD {
            return;
        }
        self.looked = Instant::now();
        let now = modified(&self.path);
        if now.is_some() && std::mem::replace(&mut self.modified, now) != now {
            match self.reload() {
                Ok(()) => tracing::info!(
                    "{}: took its targets, repeaters, jammers and radars afresh",
                    self.path.display()
                ),
                Err(error) => tracing::warn!("{error}; the scene stays as it was"),
            }
        }
    }

    fn reload(&self) -> Result<()> {
        let Some(edited) = Tables::load(&self.path)?.scene else {
            bail!("{}: has no [scene]", self.path.display())
        };
        let changed = self.scene.change(|scene| {
            *scene = edited;
            Ok(())
        });
        changed.in_file(&self.path)
    }
}
