//! `[[scene.targets]]` and `[[scene.repeaters]]`.

use serde::{Deserialize, Serialize};

use super::common::{AMOUNTS, LEVELS_DB, PERIODS_S, Spell, renderable_db};
use super::path::Path;
use crate::error::{Result, bail, within, within_if_set};
use crate::radar::{Position, Radar};

const MAX_COPIES: usize = 1000;

/// How a target's strength varies.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize, Serialize)]
pub(crate) enum Fluctuation {
    #[default]
    #[serde(rename = "steady")]
    Steady,
    /// Exponential power, new each CPI.
    #[serde(rename = "swerling-1")]
    Swerling1,
    /// Exponential power, new each pulse.
    #[serde(rename = "swerling-2")]
    Swerling2,
    /// Chi-square power with four degrees of freedom, new each CPI.
    #[serde(rename = "swerling-3")]
    Swerling3,
    /// The same, new each pulse.
    #[serde(rename = "swerling-4")]
    Swerling4,
}

#[derive(Debug, Clone, Default, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Target {
    pub range_m: f64,
    #[serde(default)]
    pub angle_deg: f64,
    #[serde(default)]
    pub velocity_mps: f64,
    /// The rest of its [`Path`]. `at_s` is by default `start_s`.
    pub cross_mps: Option<f64>,
    pub at_s: Option<f64>,
    pub accel_mps2: Option<f64>,
    pub turn_dps: Option<f64>,
    pub manoeuvre_s: Option<[f64; 2]>,
    /// One of the two: a level at every range, or a cross-section for the radar's budget.
    pub snr_db: Option<f64>,
    pub rcs_m2: Option<f64>,
    #[serde(default)]
    pub fluctuation: Fluctuation,
    #[serde(default)]
    pub start_s: f64,
    pub stop_s: Option<f64>,
    /// By default true.
    pub on: Option<bool>,
}

impl Target {
    /// Its mean SNR if it were at this range.
    pub fn level_db(&self, radar: &Radar, range_m: f64) -> f64 {
        let budgeted = self.rcs_m2.and_then(|rcs_m2| radar.echo_snr_db(rcs_m2, range_m));
        budgeted.map(renderable_db).or(self.snr_db).unwrap_or_default()
    }

    pub(super) fn check(&self, key: &str) -> Result<()> {
        self.path().check(key)?;
        match (self.snr_db, self.rcs_m2) {
            (Some(snr_db), None) => within(&format!("{key}.snr_db"), snr_db, LEVELS_DB)?,
            (None, Some(rcs_m2)) => within(&format!("{key}.rcs_m2"), rcs_m2, AMOUNTS)?,
            (None, None) => bail!("{key}.snr_db is missing; give it or rcs_m2"),
            _ => bail!("{key}.snr_db and {key}.rcs_m2 cannot be given together"),
        }
        self.spell().check(key)
    }
}

/// Sends back copies of the radar's own pulse.
#[derive(Debug, Clone, Default, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Repeater {
    pub range_m: f64,
    #[serde(default)]
    pub angle_deg: f64,
    #[serde(default)]
    pub velocity_mps: f64,
    /// The rest of its [`Path`]. `at_s` is by default `start_s`.
    pub cross_mps: Option<f64>,
    pub at_s: Option<f64>,
    pub accel_mps2: Option<f64>,
    pub turn_dps: Option<f64>,
    pub manoeuvre_s: Option<[f64; 2]>,
    /// Of each copy.
    pub inr_db: f64,
    /// From hearing a pulse to sending the first copy.
    #[serde(default)]
    pub delay_s: f64,
    /// Added to the Doppler shift of its motion.
    #[serde(default)]
    pub doppler_hz: f64,
    pub copies: Option<usize>,
    #[serde(default)]
    pub copy_spacing_m: f64,
    /// How fast the copies are walked outward from `start_s` on, with no Doppler to match.
    #[serde(default)]
    pub pull_off_mps: f64,
    /// Interrupted sampling: from the pulse's leading edge on, it listens this long, sends that
    /// slice `repeats` times, and listens again. `inr_db` is then that of a copy with no gaps.
    pub sample_s: Option<f64>,
    /// By default 1.
    pub repeats: Option<usize>,
    #[serde(default)]
    pub start_s: f64,
    pub stop_s: Option<f64>,
    /// By default true.
    pub on: Option<bool>,
}

impl Repeater {
    pub(super) fn check(&self, key: &str) -> Result<()> {
        self.path().check(key)?;
        within(&format!("{key}.inr_db"), self.inr_db, LEVELS_DB)?;
        within(&format!("{key}.delay_s"), self.delay_s, 0.0..=10.0)?;
        within(&format!("{key}.doppler_hz"), self.doppler_hz, -1e9..=1e9)?;
        within_if_set(&format!("{key}.copies"), self.copies, 1..=MAX_COPIES)?;
        within(&format!("{key}.copy_spacing_m"), self.copy_spacing_m, 0.0..=1e9)?;
        within(&format!("{key}.pull_off_mps"), self.pull_off_mps, -1e5..=1e5)?;
        if let Some(copies) = self.copies.filter(|&copies| copies > 1 && self.copy_spacing_m == 0.0)
        {
            bail!("{key}.copies = {copies} needs a copy_spacing_m above 0");
        }
        within_if_set(&format!("{key}.sample_s"), self.sample_s, PERIODS_S)?;
        let most_repeats = MAX_COPIES / self.copies.unwrap_or(1);
        within_if_set(&format!("{key}.repeats"), self.repeats, 1..=most_repeats)?;
        if let (Some(repeats), None) = (self.repeats, self.sample_s) {
            bail!("{key}.repeats = {repeats} needs a sample_s");
        }
        self.spell().check(key)
    }
}

/// The keys that targets and repeaters share are fields of each, since a flattened table could not
/// refuse unknown ones.
macro_rules! moves {
    ($($part:ty),*) => {$(
        impl $part {
            pub fn path(&self) -> Path {
                let Self { range_m, angle_deg, velocity_mps, .. } = *self;
                Path {
                    position: Position { range_m, angle_deg, velocity_mps },
                    cross_mps: self.cross_mps.unwrap_or(0.0),
                    at_s: self.at_s.unwrap_or(self.start_s),
                    accel_mps2: self.accel_mps2.unwrap_or(0.0),
                    turn_dps: self.turn_dps.unwrap_or(0.0),
                    manoeuvre_s: self.manoeuvre_s,
                }
            }

            /// Rewrites its keys as they are at this time, if it has started, and keeps its path. One
            /// that has run through the radar is put at no range.
            pub fn advance_to(&mut self, time_s: f64, hold_ranges: bool) {
                if hold_ranges || time_s <= self.start_s {
                    return;
                }
                let now = self.path().at(time_s);
                let Position { range_m, angle_deg, velocity_mps } = now.position;
                (self.range_m, self.angle_deg) = (range_m.max(0.0), angle_deg);
                (self.velocity_mps, self.at_s) = (velocity_mps, Some(time_s));
                [self.cross_mps, self.accel_mps2, self.turn_dps] =
                    [now.cross_mps, now.accel_mps2, now.turn_dps].map(|x| (x != 0.0).then_some(x));
            }

            pub fn spell(&self) -> Spell {
                Spell { start_s: self.start_s, stop_s: self.stop_s, on: self.on != Some(false) }
            }
        }
    )*};
}

moves!(Target, Repeater);
