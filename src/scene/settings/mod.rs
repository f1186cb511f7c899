//! The `[scene]` tables: what is out there, and what is wrong with the hardware.
//!
//! Powers are per element and per pulse, in dB over the noise of one sample, for element
//! waveforms of unit energy.

mod clutter;
mod common;
mod echoes;
mod hardware;
mod interference;
mod path;

pub(crate) use clutter::{Ground, Site};
pub(crate) use common::{Spell, renderable_db};
pub(crate) use echoes::{Fluctuation, Repeater, Target};
pub(crate) use hardware::Hardware;
pub(crate) use interference::{Jammer, OtherRadar};
pub(crate) use path::Path;

use serde::{Deserialize, Serialize};

use crate::error::{Result, bail, within};
use crate::radar::Budget;

#[derive(Debug, Clone, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Scene {
    pub seed: u64,
    /// The noise power of one sample, relative to full scale.
    pub noise_dbfs: f64,
    /// Keep echoes at their first range, as the paper does, whatever their velocity.
    pub hold_ranges: bool,
    pub targets: Vec<Target>,
    pub repeaters: Vec<Repeater>,
    pub jammers: Vec<Jammer>,
    pub radars: Vec<OtherRadar>,
    pub site: Option<Site>,
    pub ground: Option<Ground>,
    pub hardware: Hardware,
}

impl Default for Scene {
    fn default() -> Self {
        Self {
            seed: 1,
            noise_dbfs: -72.0,
            hold_ranges: false,
            targets: Vec::new(),
            repeaters: Vec::new(),
            jammers: Vec::new(),
            radars: Vec::new(),
            site: None,
            ground: None,
            hardware: Hardware::default(),
        }
    }
}

impl Scene {
    /// The list, the index and the spell of each target, repeater, jammer and other radar.
    pub fn spells(&self) -> impl Iterator<Item = (&'static str, usize, Spell)> {
        let named = |list| move |(index, spell)| (list, index, spell);
        let targets = self.targets.iter().map(Target::spell).enumerate().map(named("targets"));
        let repeaters =
            self.repeaters.iter().map(Repeater::spell).enumerate().map(named("repeaters"));
        let jammers = self.jammers.iter().map(Jammer::spell).enumerate().map(named("jammers"));
        let radars = self.radars.iter().map(OtherRadar::spell).enumerate().map(named("radars"));
        targets.chain(repeaters).chain(jammers).chain(radars)
    }

    /// The first key whose level follows from the radar's budget.
    pub fn budgeted_key(&self) -> Option<String> {
        let target = self.targets.iter().position(|target| target.rcs_m2.is_some());
        let jammer = self.jammers.iter().position(|jammer| jammer.erp_w.is_some());
        target
            .map(|index| format!("scene.targets[{index}].rcs_m2"))
            .or(jammer.map(|index| format!("scene.jammers[{index}].erp_w")))
    }

    pub fn check_budget(&self, budget: Option<&Budget>) -> Result<()> {
        match (self.budgeted_key(), budget) {
            (Some(key), None) => bail!("{key} needs a [budget], with power_w and noise_figure_db"),
            _ => Ok(()),
        }
    }

    pub fn check(&self, rx: usize) -> Result<()> {
        within("scene.noise_dbfs", self.noise_dbfs, -180.0..=20.0)?;
        for (index, target) in self.targets.iter().enumerate() {
            target.check(&format!("scene.targets[{index}]"))?;
        }
        for (index, repeater) in self.repeaters.iter().enumerate() {
            repeater.check(&format!("scene.repeaters[{index}]"))?;
        }
        let mut paths =
            self.targets.iter().map(Target::path).chain(self.repeaters.iter().map(Repeater::path));
        if self.hold_ranges && paths.any(|path| path.steady_until_s().is_finite()) {
            bail!(
                "scene.hold_ranges keeps echoes in place, so none may have cross_mps, accel_mps2 or turn_dps"
            );
        }
        for (index, jammer) in self.jammers.iter().enumerate() {
            jammer.check(&format!("scene.jammers[{index}]"))?;
        }
        for (index, radar) in self.radars.iter().enumerate() {
            radar.check(&format!("scene.radars[{index}]"))?;
        }
        self.site.as_ref().map_or(Ok(()), Site::check)?;
        self.ground.as_ref().map_or(Ok(()), Ground::check)?;
        self.hardware.check(rx)
    }
}
