//! `[scene.hardware]`.

use serde::{Deserialize, Serialize};

use super::common::LEVELS_DB;
use crate::error::{Result, bail, within, within_if_set};

/// Of a fault that is a share of the signal.
const SHARES_DB: std::ops::RangeInclusive<f64> = -200.0..=0.0;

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
    /// The rms rate at which the phase of each leakage path turns.
    pub leakage_drift_dps: f64,
    /// The power of the leakage's change from pulse to pulse, which all its paths share.
    pub leakage_jitter_dbc: Option<f64>,
    /// From each receive element into its neighbours.
    pub coupling_db: Option<f64>,
    /// The rms delay of a receive channel.
    pub skew_samples: f64,
    /// The mirror image that IQ imbalance makes, relative to the signal.
    pub image_db: Option<f64>,
    /// The power of each channel's constant offset, over the noise.
    pub dc_db: Option<f64>,
    /// Where I and Q clip, over the noise.
    pub clip_db: Option<f64>,
    /// Receive channels that give only zeros.
    pub dead_channels: Vec<usize>,
}

impl Hardware {
    pub(super) fn check(&self, rx: usize) -> Result<()> {
        within("scene.hardware.gain_error_db", self.gain_error_db, 0.0..=20.0)?;
        within("scene.hardware.phase_error_deg", self.phase_error_deg, 0.0..=360.0)?;
        within("the length of scene.hardware.response", self.response.len(), 0..=256)?;
        for &part in self.response.as_flattened() {
            within("scene.hardware.response", part, -1e3..=1e3)?;
        }
        within_if_set("scene.hardware.leakage_db", self.leakage_db, LEVELS_DB)?;
        within("scene.hardware.leakage_drift_dps", self.leakage_drift_dps, 0.0..=1e6)?;
        within_if_set("scene.hardware.leakage_jitter_dbc", self.leakage_jitter_dbc, SHARES_DB)?;
        for (key, is_set) in [
            ("leakage_drift_dps", self.leakage_drift_dps > 0.0),
            ("leakage_jitter_dbc", self.leakage_jitter_dbc.is_some()),
        ] {
            if is_set && self.leakage_db.is_none() {
                bail!("scene.hardware.{key} needs a leakage_db");
            }
        }
        within_if_set("scene.hardware.coupling_db", self.coupling_db, SHARES_DB)?;
        within("scene.hardware.skew_samples", self.skew_samples, 0.0..=100.0)?;
        within_if_set("scene.hardware.image_db", self.image_db, SHARES_DB)?;
        within_if_set("scene.hardware.dc_db", self.dc_db, LEVELS_DB)?;
        within_if_set("scene.hardware.clip_db", self.clip_db, LEVELS_DB)?;
        let dead = |&channel| within("scene.hardware.dead_channels", channel, 0..=rx - 1);
        self.dead_channels.iter().try_for_each(dead)
    }
}
