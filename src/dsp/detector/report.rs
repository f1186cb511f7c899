//! What the stages find in one CPI.

use serde::Serialize;

use crate::numeric::math::C64;
use crate::radar::Position;

/// One echo in one coherent processing interval (CPI).
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Detection {
    /// The CPI, counted from 0.
    pub cpi: u64,
    /// The start of the CPI, from the leading edge of pulse 0.
    pub time_s: f64,
    /// The true range if there is an `ambiguity`, else the range within one PRI.
    pub range_m: f64,
    /// From broadside.
    pub angle_deg: f64,
    /// The closing speed, positive when approaching.
    pub velocity_mps: f64,
    /// The echo's output power over the noise and interference around it.
    pub sinr_db: f64,
    /// Whole PRIs of delay, where a fractional Δf·T lets them be told.
    pub ambiguity: Option<u32>,
    /// Whether the range is past the config's `detector.max_range_m`.
    pub beyond_max_range: bool,
}

impl Detection {
    pub(crate) fn position(&self) -> Position {
        Position {
            range_m: self.range_m,
            angle_deg: self.angle_deg,
            velocity_mps: self.velocity_mps,
        }
    }
}

/// The unit-gain output at the probed cell. A steady echo there keeps its phase from CPI to CPI.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct ProbeReading {
    pub adapted: C64,
    /// The same receiver with nothing cancelled.
    pub plain: C64,
}

/// Conditions that the user should hear of.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Conditions {
    /// Every sample was zero.
    pub silent: bool,
    /// One bit for each channel that is left out for being far weaker than the rest.
    pub dead_channels: u64,
    /// The covariance had no noise floor in some direction.
    pub singular: bool,
    /// There were more echoes than the detector may fit.
    pub crowded: bool,
    pub cancelling_static: bool,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Report {
    pub cpi: u64,
    pub time_s: f64,
    /// In order of range.
    pub detections: Vec<Detection>,
    pub probe: Option<ProbeReading>,
    pub conditions: Conditions,
}
