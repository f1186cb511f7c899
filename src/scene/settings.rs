//! The `[scene]` tables: what is out there, and what is wrong with the hardware.
//!
//! Powers are per element and per pulse, in dB over the noise of one sample, for element
//! waveforms of unit energy.

use serde::{Deserialize, Serialize};

use crate::error::{Result, bail, within, within_if_set};
use crate::radar::Position;

const MAX_COPIES: usize = 1000;
const LEVELS_DB: std::ops::RangeInclusive<f64> = -200.0..=150.0;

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
            ground: None,
            hardware: Hardware::default(),
        }
    }
}

impl Scene {
    /// The name and the spell of each target, repeater and jammer.
    pub fn spells(&self) -> impl Iterator<Item = (&'static str, usize, Spell)> {
        let targets =
            self.targets.iter().enumerate().map(|(index, part)| ("targets", index, part.spell()));
        let repeaters = self
            .repeaters
            .iter()
            .enumerate()
            .map(|(index, part)| ("repeaters", index, part.spell()));
        targets.chain(repeaters).chain(
            self.jammers.iter().enumerate().map(|(index, part)| ("jammers", index, part.spell())),
        )
    }

    pub fn check(&self, rx: usize) -> Result<()> {
        within("scene.noise_dbfs", self.noise_dbfs, -180.0..=20.0)?;
        for (index, target) in self.targets.iter().enumerate() {
            target.check(&format!("scene.targets[{index}]"))?;
        }
        for (index, repeater) in self.repeaters.iter().enumerate() {
            repeater.check(&format!("scene.repeaters[{index}]"))?;
        }
        for (index, jammer) in self.jammers.iter().enumerate() {
            jammer.check(&format!("scene.jammers[{index}]"))?;
        }
        self.ground.as_ref().map_or(Ok(()), Ground::check)?;
        self.hardware.check(rx)
    }
}

/// When something is on: from `start_s` until `stop_s`, or for ever.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Spell {
    pub start_s: f64,
    pub stop_s: Option<f64>,
    pub on: bool,
}

impl Spell {
    pub const ALWAYS: Self = Self { start_s: 0.0, stop_s: None, on: true };

    pub fn covers(self, time_s: f64) -> bool {
        self.on && time_s >= self.start_s && self.stop_s.is_none_or(|stop_s| time_s < stop_s)
    }

    fn check(self, key: &str) -> Result<()> {
        within(&format!("{key}.start_s"), self.start_s, 0.0..=1e9)?;
        within_if_set(&format!("{key}.stop_s"), self.stop_s, self.start_s..=1e9)
    }
}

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
    pub snr_db: f64,
    #[serde(default)]
    pub fluctuation: Fluctuation,
    #[serde(default)]
    pub start_s: f64,
    pub stop_s: Option<f64>,
    /// By default true.
    pub on: Option<bool>,
}

impl Target {
    pub fn position(&self) -> Position {
        Position {
            range_m: self.range_m,
            angle_deg: self.angle_deg,
            velocity_mps: self.velocity_mps,
        }
    }

    pub fn spell(&self) -> Spell {
        Spell { start_s: self.start_s, stop_s: self.stop_s, on: self.on != Some(false) }
    }

    fn check(&self, key: &str) -> Result<()> {
        self.position().check(key)?;
        within(&format!("{key}.snr_db"), self.snr_db, LEVELS_DB)?;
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
    #[serde(default)]
    pub start_s: f64,
    pub stop_s: Option<f64>,
    /// By default true.
    pub on: Option<bool>,
}

impl Repeater {
    pub fn position(&self) -> Position {
        Position {
            range_m: self.range_m,
            angle_deg: self.angle_deg,
            velocity_mps: self.velocity_mps,
        }
    }

    pub fn spell(&self) -> Spell {
        Spell { start_s: self.start_s, stop_s: self.stop_s, on: self.on != Some(false) }
    }

    fn check(&self, key: &str) -> Result<()> {
        self.position().check(key)?;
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
        self.spell().check(key)
    }
}

/// Sends noise: over all the sampled band (barrage) or a part (spot), always or in bursts (gated).
#[derive(Debug, Clone, Default, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Jammer {
    pub angle_deg: f64,
    /// The power of one sample while it is on.
    pub jnr_db: f64,
    pub bandwidth_hz: Option<f64>,
    /// The spot's centre, from the middle of the radar's band.
    #[serde(default)]
    pub centre_hz: f64,
    pub period_s: Option<f64>,
    /// The share of each period, from its start, in which it is on; by default half.
    pub duty: Option<f64>,
    #[serde(default)]
    pub start_s: f64,
    pub stop_s: Option<f64>,
    /// By default true.
    pub on: Option<bool>,
}

impl Jammer {
    pub fn spell(&self) -> Spell {
        Spell { start_s: self.start_s, stop_s: self.stop_s, on: self.on != Some(false) }
    }

    fn check(&self, key: &str) -> Result<()> {
        within(&format!("{key}.angle_deg"), self.angle_deg, -90.0..=90.0)?;
        within(&format!("{key}.jnr_db"), self.jnr_db, LEVELS_DB)?;
        within_if_set(&format!("{key}.bandwidth_hz"), self.bandwidth_hz, 1e-3..=1e11)?;
        within(&format!("{key}.centre_hz"), self.centre_hz, -1e11..=1e11)?;
        within_if_set(&format!("{key}.period_s"), self.period_s, 1e-9..=1e9)?;
        within_if_set(&format!("{key}.duty"), self.duty, 0.0..=1.0)?;
        if let (Some(duty), None) = (self.duty, self.period_s) {
            bail!("{key}.duty = {duty} needs a period_s");
        }
        if self.centre_hz != 0.0 && self.bandwidth_hz.is_none() {
            bail!("{key}.centre_hz = {} needs a bandwidth_hz", self.centre_hz);
        }
        self.spell().check(key)
    }
}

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
    fn check(&self) -> Result<()> {
        within("scene.ground.cnr_db", self.cnr_db, LEVELS_DB)?;
        within("scene.ground.ambiguities", self.ambiguities, 0..=100)?;
        within("scene.ground.patches", self.patches, 1..=10_000)
    }
}

/// Faults of the radar's own, which the receiver is not told of.
#[derive(Debug, Clone, Default, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Hardware {
    /// Standard deviations over the transmit and the receive channels.
    pub gain_error_db: f64,
    pub phase_error_deg: f64,
    /// The receivers' impulse response, as [real, imaginary] taps. The largest has no delay.
    pub response: Vec<[f64; 2]>,
    /// The strength with which each transmit element leaks into each receiver.
    pub leakage_db: Option<f64>,
    /// Where I and Q clip, over the noise.
    pub clip_db: Option<f64>,
    /// Receive channels that give only zeros.
    pub dead_channels: Vec<usize>,
}

impl Hardware {
    fn check(&self, rx: usize) -> Result<()> {
        within("scene.hardware.gain_error_db", self.gain_error_db, 0.0..=20.0)?;
        within("scene.hardware.phase_error_deg", self.phase_error_deg, 0.0..=360.0)?;
        within("the length of scene.hardware.response", self.response.len(), 0..=256)?;
        for &part in self.response.as_flattened() {
            within("scene.hardware.response", part, -1e3..=1e3)?;
        }
        within_if_set("scene.hardware.leakage_db", self.leakage_db, LEVELS_DB)?;
        within_if_set("scene.hardware.clip_db", self.clip_db, LEVELS_DB)?;
        let dead = |&channel| within("scene.hardware.dead_channels", channel, 0..=rx - 1);
        self.dead_channels.iter().try_for_each(dead)
    }
}
