//! What passes to the tracker and back: plots of one CPI, and the tracks at its middle.

use serde::{Serialize, Serializer};

use crate::radar::Position;

/// A detection, or a peak that is too faint for one, with its accuracy.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Plot {
    pub position: Position,
    /// In range, spatial phase and Doppler, in resolution cells squared.
    pub variance: [f64; 3],
    pub sinr: f64,
    pub is_detection: bool,
}

/// A confirmed track in one CPI.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Track {
    /// The CPI, counted from 0.
    pub cpi: u64,
    /// The start of the CPI. The position is that at its middle.
    pub time_s: f64,
    /// Its id, which is never reused.
    pub track: u64,
    /// Within the ranges that the radar can tell apart, as a detection's is.
    pub range_m: f64,
    /// From broadside.
    pub angle_deg: f64,
    /// The closing speed, unaliased.
    pub velocity_mps: f64,
    /// Why it may be false. None is no proof that it is real.
    pub suspect: Option<Suspicion>,
    /// The track that it was pulled off, or that it follows.
    pub related: Option<u64>,
    /// The standard deviation of its range, from noise and manoeuvres.
    pub range_sd_m: f64,
    /// That of its angle.
    pub angle_sd_deg: f64,
    /// That of its velocity, with any doubt about its alias.
    pub velocity_sd_mps: f64,
    /// The closing speed as the Doppler shift alone shows it, aliased.
    pub doppler_mps: f64,
    /// The closing speed as the ranges show it.
    pub closing_mps: f64,
    /// The mean of its latest plots.
    pub sinr_db: f64,
    /// Whether it is only predicted, having had no plot in this CPI.
    pub coasting: bool,
    /// How many of its plots so far were detections.
    #[serde(skip)]
    pub(crate) detections: u64,
}

impl Track {
    pub(crate) fn position(&self) -> Position {
        Position {
            range_m: self.range_m,
            angle_deg: self.angle_deg,
            velocity_mps: self.velocity_mps,
        }
    }
}

/// Why a track may be a repeater's false target.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Suspicion {
    /// Its Doppler shift disagrees with its range rate.
    DopplerMismatch,
    /// It came out of another track, and was the stronger of the two.
    PulledOff,
    /// It follows a nearer track, at the same angle and speed. So does a true formation in trail.
    FollowsNearer,
}

impl Suspicion {
    pub(crate) const ALL: [Self; 3] = [Self::DopplerMismatch, Self::PulledOff, Self::FollowsNearer];

    /// As `--tracks` writes it.
    #[must_use]
    pub fn name(self) -> &'static str {
        match self {
            Self::DopplerMismatch => "doppler-mismatch",
            Self::PulledOff => "pulled-off",
            Self::FollowsNearer => "follows-nearer",
        }
    }

    pub(crate) fn explanation(self) -> &'static str {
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
