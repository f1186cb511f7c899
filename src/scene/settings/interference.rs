//! `[[scene.jammers]]` and `[[scene.radars]]`.

use serde::{Deserialize, Serialize};

use super::common::{AMOUNTS, LEVELS_DB, PERIODS_S, Spell, renderable_db};
use crate::error::{Result, bail, within, within_if_set};
use crate::radar::Radar;

/// Sends noise over all the sampled band (barrage) or a part (spot), or sends a carrier: always, at
/// regular times (gated) or at random (packets).
#[derive(Debug, Clone, Default, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Jammer {
    /// At `start_s`, or at `at_s` if it has been restated while it runs.
    pub angle_deg: f64,
    #[serde(default)]
    pub angle_dps: f64,
    #[serde(skip_deserializing, skip_serializing_if = "Option::is_none")]
    pub at_s: Option<f64>,
    /// The power of one sample while it is on.
    pub jnr_db: Option<f64>,
    /// In place of that, for the radar's budget: its power times its gain over an isotropic antenna,
    /// and its distance.
    pub erp_w: Option<f64>,
    pub range_m: Option<f64>,
    /// 0 is a carrier.
    pub bandwidth_hz: Option<f64>,
    /// The spot's centre, from the middle of the radar's band.
    #[serde(default)]
    pub centre_hz: f64,
    /// A sawtooth takes the centre upward across this width, about `centre_hz`, in each `sweep_s`.
    pub sweep_hz: Option<f64>,
    pub sweep_s: Option<f64>,
    pub period_s: Option<f64>,
    /// It is on or off at random in stretches of this length.
    pub burst_s: Option<f64>,
    /// The share of each period, from its start, in which it is on, or the chance that it is on in
    /// a stretch; by default half.
    pub duty: Option<f64>,
    #[serde(default)]
    pub start_s: f64,
    pub stop_s: Option<f64>,
    /// By default true.
    pub on: Option<bool>,
}

impl Jammer {
    /// Past 90° it is behind the array.
    pub fn angle_deg_at(&self, time_s: f64) -> f64 {
        self.angle_deg + self.angle_dps * (time_s - self.at_s.unwrap_or(self.start_s))
    }

    /// Restates it as it is at this time. From behind the array, it goes on as its mirror image.
    pub fn advance_to(&mut self, time_s: f64) {
        if self.angle_dps != 0.0 && time_s > self.start_s {
            let (sine, cosine) = self.angle_deg_at(time_s).to_radians().sin_cos();
            (self.angle_deg, self.at_s) = (sine.asin().to_degrees(), Some(time_s));
            self.angle_dps *= cosine.signum();
        }
    }

    /// Its JNR, however it is given.
    pub fn level_db(&self, radar: &Radar) -> f64 {
        let source = self.erp_w.zip(self.range_m);
        let budgeted = source.and_then(|(erp_w, range_m)| radar.jammer_jnr_db(erp_w, range_m));
        budgeted.map(renderable_db).or(self.jnr_db).unwrap_or_default()
    }

    pub fn spell(&self) -> Spell {
        Spell { start_s: self.start_s, stop_s: self.stop_s, on: self.on != Some(false) }
    }

    pub(super) fn check(&self, key: &str) -> Result<()> {
        within(&format!("{key}.angle_deg"), self.angle_deg, -90.0..=90.0)?;
        within(&format!("{key}.angle_dps"), self.angle_dps, -1e3..=1e3)?;
        match (self.jnr_db, self.erp_w) {
            (Some(jnr_db), None) => within(&format!("{key}.jnr_db"), jnr_db, LEVELS_DB)?,
            (None, Some(erp_w)) => within(&format!("{key}.erp_w"), erp_w, AMOUNTS)?,
            (None, None) => bail!("{key}.jnr_db is missing; give it, or erp_w and range_m"),
            _ => bail!("{key}.jnr_db and {key}.erp_w cannot be given together"),
        }
        if self.erp_w.is_some() != self.range_m.is_some() {
            bail!("{key}.erp_w and {key}.range_m must be given together");
        }
        within_if_set(&format!("{key}.range_m"), self.range_m, 1e-3..=1e9)?;
        if let Some(width_hz) =
            self.bandwidth_hz.filter(|&hz| hz != 0.0 && !(1e-3..=1e11).contains(&hz))
        {
            bail!(
                "{key}.bandwidth_hz = {width_hz:?} must be 0 for a carrier, or from 0.001 to 1e11"
            );
        }
        within(&format!("{key}.centre_hz"), self.centre_hz, -1e11..=1e11)?;
        within_if_set(&format!("{key}.period_s"), self.period_s, PERIODS_S)?;
        within_if_set(&format!("{key}.burst_s"), self.burst_s, PERIODS_S)?;
        within_if_set(&format!("{key}.sweep_hz"), self.sweep_hz, 0.0..=1e11)?;
        within_if_set(&format!("{key}.sweep_s"), self.sweep_s, PERIODS_S)?;
        within_if_set(&format!("{key}.duty"), self.duty, 0.0..=1.0)?;
        if let (Some(duty), None) = (self.duty, self.period_s.or(self.burst_s)) {
            bail!("{key}.duty = {duty} needs a period_s or a burst_s");
        }
        if self.period_s.is_some() && self.burst_s.is_some() {
            bail!("{key}.period_s and {key}.burst_s cannot be given together");
        }
        if self.sweep_hz.is_some() != self.sweep_s.is_some() {
            bail!("{key}.sweep_hz and {key}.sweep_s must be given together");
        }
        if let (Some(sweep_hz), None) = (self.sweep_hz, self.bandwidth_hz) {
            bail!("{key}.sweep_hz = {sweep_hz} needs a bandwidth_hz, which is 0 for a carrier");
        }
        if self.centre_hz != 0.0 && self.bandwidth_hz.is_none() {
            bail!("{key}.centre_hz = {} needs a bandwidth_hz", self.centre_hz);
        }
        self.spell().check(key)
    }
}

/// Another radar, which sends the same chirp on the same carrier at a PRI of its own.
#[derive(Debug, Clone, Default, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct OtherRadar {
    pub angle_deg: f64,
    /// The energy of one pulse.
    pub inr_db: f64,
    pub pri_s: f64,
    /// When its first pulse arrives.
    #[serde(default)]
    pub start_s: f64,
    pub stop_s: Option<f64>,
    /// By default true.
    pub on: Option<bool>,
}

impl OtherRadar {
    pub fn spell(&self) -> Spell {
        Spell { start_s: self.start_s, stop_s: self.stop_s, on: self.on != Some(false) }
    }

    pub(super) fn check(&self, key: &str) -> Result<()> {
        within(&format!("{key}.angle_deg"), self.angle_deg, -90.0..=90.0)?;
        within(&format!("{key}.inr_db"), self.inr_db, LEVELS_DB)?;
        within(&format!("{key}.pri_s"), self.pri_s, PERIODS_S)?;
        self.spell().check(key)
    }
}
