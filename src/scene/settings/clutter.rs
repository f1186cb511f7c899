//! `[scene.ground]` and `[scene.site]`.

use serde::{Deserialize, Serialize};

use super::common::LEVELS_DB;
use crate::error::{Result, within};

/// Flat ground at every range, as the `[platform]` sees it; without one, static clutter.
#[derive(Debug, Clone, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Ground {
    /// The mean power of one received sample.
    pub cnr_db: f64,
    /// PRIs of delay past the first that hold ground.
    pub ambiguities: usize,
    /// Scatterers in each range ring.
    pub patches: usize,
}

impl Default for Ground {
    fn default() -> Self {
        Self { cnr_db: 50.0, ambiguities: 5, patches: 64 }
    }
}

impl Ground {
    pub(super) fn check(&self) -> Result<()> {
        within("scene.ground.cnr_db", self.cnr_db, LEVELS_DB)?;
        within("scene.ground.ambiguities", self.ambiguities, 0..=100)?;
        within("scene.ground.patches", self.patches, 1..=10_000)
    }
}

/// Buildings and trees round a radar that stands still.
#[derive(Debug, Clone, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Site {
    /// Of the median scatterer at `near_m`. It falls as range cubed.
    pub snr_db: f64,
    pub near_m: f64,
    pub far_m: f64,
    #[serde(default = "Site::default_scatterers")]
    pub scatterers: usize,
    /// The speed over which the Doppler spectrum of the swaying part falls by a factor of e.
    #[serde(default)]
    pub wind_mps: f64,
}

impl Site {
    fn default_scatterers() -> usize {
        300
    }

    pub(super) fn check(&self) -> Result<()> {
        within("scene.site.snr_db", self.snr_db, LEVELS_DB)?;
        within("scene.site.near_m", self.near_m, 1e-3..=1e9)?;
        within("scene.site.far_m", self.far_m, self.near_m..=1e9)?;
        within("scene.site.scatterers", self.scatterers, 1..=10_000)?;
        within("scene.site.wind_mps", self.wind_mps, 0.0..=100.0)
    }
}
