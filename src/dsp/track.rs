//! What passes to the tracker and back: sightings of one CPI, and the tracks at its middle.

use serde::{Serialize, Serializer};

use crate::radar::Position;

/// A detection, or a peak that is too faint for one, with its accuracy.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Sighting {
    pub position: Position,
    /// In range, spatial phase and Doppler, in resolution cells squared.
    pub variance: [f64; 3],
    pub sinr: f64,
    pub is_detection: bool,
}

/// A confirmed track in one CPI.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub(crate) struct Track {
    pub cpi: u64,
    /// The start of the CPI. The position is that at its middle.
    pub time_s: f64,
    /// Its id, which is never reused.
    pub track: u64,
    pub range_m: f64,
    pub angle_deg: f64,
    /// The closing speed, unaliased.
    pub velocity_mps: f64,
    pub suspect: Option<Suspicion>,
    /// The track that it was pulled off, or that it follows.
    pub related: Option<u64>,
    /// Standard deviations. That of the velocity includes any doubt about its alias.
    pub range_sd_m: f64,
    pub angle_sd_deg: f64,
    pub velocity_sd_mps: f64,
    /// The closing speed as the Doppler shift alone shows it, and as the ranges do.
    pub doppler_mps: f64,
    pub closing_mps: f64,
    /// The mean of its latest sightings.
    pub sinr_db: f64,
    /// Whether it is only predicted, having had no sighting in this CPI.
    pub coasting: bool,
    /// How many of its sightings so far were detections.
    #[serde(skip)]
    pub detections: u64,
}

impl Track {
    pub fn position(&self) -> Position {
        Position {
            range_m: self.range_m,
            angle_deg: self.angle_deg,
            velocity_mps: self.velocity_mps,
        }
    }
}

/// Why a track may be a repeater's false target.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Suspicion {
    DopplerMismatch,
    PulledOff,
    FollowsNearer,
}

impl Suspicion {
    pub const ALL: [Self; 3] = [Self::DopplerMismatch, Self::PulledOff, Self::FollowsNearer];

    pub fn name(self) -> &'static str {
        match self {
            Self::DopplerMismatch => "doppler-mismatch",
            Self::PulledOff => "pulled-off",
            Self::FollowsNearer => "follows-nearer",
        }
    }

    pub fn explanation(self) -> &'static str {
        match self {
            Self::DopplerMismatch => "its Doppler shift disagrees with its range rate",
            Self::PulledOff => "it was pulled off another track",
            Self::FollowsNearer => "it follows a nearer track, at the same angle and speed",
        }
    }
}

impl Serialize for Suspicion {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}
