//! The config tables that describe the radar itself.

use serde::{Deserialize, Serialize};

use crate::error::{Result, bail, within, within_if_set};

pub(crate) const MAX_ELEMENTS: usize = 64;
const MAX_PULSES: usize = 4096;

/// `[radar]`
#[derive(Debug, Clone, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Pulses {
    pub carrier_hz: f64,
    pub bandwidth_hz: f64,
    pub offset_hz: f64,
    pub pulse_s: f64,
    pub pri_s: f64,
    pub pulses: usize,
    #[serde(default)]
    pub chirp: Chirp,
    /// By default the speed of light.
    pub propagation_mps: Option<f64>,
}

impl Pulses {
    pub fn check(&self) -> Result<()> {
        within("radar.carrier_hz", self.carrier_hz, 1.0..=1e13)?;
        within("radar.bandwidth_hz", self.bandwidth_hz, 1.0..=1e11)?;
        within("radar.offset_hz", self.offset_hz, -1e11..=1e11)?;
        within("radar.pulse_s", self.pulse_s, 1e-10..=100.0)?;
        within("radar.pri_s", self.pri_s, 1e-10..=100.0)?;
        within("radar.pulses", self.pulses, 1..=MAX_PULSES)?;
        within_if_set("radar.propagation_mps", self.propagation_mps, 1.0..=3e8)?;
        if self.pulse_s > self.pri_s {
            bail!(
                "radar.pulse_s = {:?} must not be longer than radar.pri_s = {:?}",
                self.pulse_s,
                self.pri_s
            );
        }
        Ok(())
    }
}

/// The direction of the frequency sweep.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Chirp {
    #[default]
    Up,
    Down,
}

impl Chirp {
    pub fn sign(self) -> f64 {
        match self {
            Self::Up => 1.0,
            Self::Down => -1.0,
        }
    }
}

/// `[array]`
#[derive(Debug, Clone, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct ArrayTable {
    pub tx: usize,
    pub rx: usize,
    pub spacing_m: f64,
}

impl ArrayTable {
    pub fn check(&self) -> Result<()> {
        within("array.tx", self.tx, 1..=MAX_ELEMENTS)?;
        within("array.rx", self.rx, 1..=MAX_ELEMENTS)?;
        within("array.spacing_m", self.spacing_m, 1e-6..=1e4)
    }
}

/// `[look]`
#[derive(Debug, Clone, Default, Deserialize, Serialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Look {
    pub angle_deg: f64,
}

impl Look {
    pub fn check(&self) -> Result<()> {
        within("look.angle_deg", self.angle_deg, -90.0..=90.0)
    }
}

/// `[platform]`: level flight over flat ground.
#[derive(Debug, Clone, Copy, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Platform {
    pub height_m: f64,
    pub speed_mps: f64,
    /// Between the track and the array's axis: 0 looks sideways, 90 forward.
    pub yaw_deg: f64,
}

impl Platform {
    pub fn check(&self) -> Result<()> {
        within("platform.height_m", self.height_m, 0.0..=1e7)?;
        within("platform.speed_mps", self.speed_mps, 0.0..=1e5)?;
        within("platform.yaw_deg", self.yaw_deg, -360.0..=360.0)
    }

    /// The cosine of the depression angle to the ground at this slant range; 0 above the ground.
    pub fn level(&self, range_m: f64) -> f64 {
        if range_m <= self.height_m {
            0.0
        } else {
            (1.0 - (self.height_m / range_m).powi(2)).sqrt()
        }
    }

    /// The sine of the angle from broadside, and the closing speed, of the ground at a slant
    /// range and an azimuth from the array's axis.
    pub fn ground_patch(&self, range_m: f64, azimuth_rad: f64) -> (f64, f64) {
        let level = self.level(range_m);
        let closing = self.speed_mps * (azimuth_rad - self.yaw_deg.to_radians()).cos();
        (azimuth_rad.cos() * level, closing * level)
    }
}
