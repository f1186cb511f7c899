//! What the stages find in one CPI.

use serde::Serialize;

use crate::dsp::track::{Plot, Track};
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
    /// One for a [`Detector`](crate::Detector) to return. The pipeline fills in the other fields.
    #[must_use]
    pub fn new(range_m: f64, angle_deg: f64, velocity_mps: f64, sinr_db: f64) -> Self {
        let (cpi, time_s, ambiguity, beyond_max_range) = (0, 0.0, None, false);
        Self { cpi, time_s, range_m, angle_deg, velocity_mps, sinr_db, ambiguity, beyond_max_range }
    }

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
    /// There were more echoes than the detector may fit, so the rest come from the maps alone.
    pub crowded: bool,
    /// The search for echoes reached its limit of work, so some may be missing or false.
    pub cut_short: bool,
    /// The tracker was full, so some echoes have no track.
    pub untracked: bool,
    /// The space-time weights are still unsure, so faint echoes must be seen in several CPIs.
    pub settling: bool,
    pub cancelling_static: bool,
    /// The share of the samples that was blanked for bursts.
    pub blanked_share: f32,
    /// How much stronger an echo in the look direction must be than in the receivers' own noise.
    pub floor_rise_db: f64,
    pub blind: Option<Cause>,
    /// None unless the array was looked at in this CPI, with an echo strong enough to tell.
    pub array: Option<ArrayState>,
}

/// The likely reason for which the radar is blind.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Cause {
    MainBeam,
    EveryChannel,
    Bursts,
    Unexplained,
    Unadapted,
    Patches,
}

impl Cause {
    pub const ALL: [Self; 6] = [
        Self::MainBeam,
        Self::EveryChannel,
        Self::Bursts,
        Self::Unexplained,
        Self::Unadapted,
        Self::Patches,
    ];

    pub fn explanation(self) -> &'static str {
        match self {
            Self::MainBeam => {
                "interference in the main beam, or more jammers than the array has nulls"
            }
            Self::EveryChannel => {
                "more noise in every channel: jamming that no null removes, clipping, or a change of gain"
            }
            Self::Bursts => "bursts that fill much of the time",
            Self::Unexplained => "interference or clutter that the weights have not removed",
            Self::Unadapted => "interference, with adaptation off",
            Self::Patches => "clutter, jitter or sidelobes over a tenth or more of the map",
        }
    }
}

/// What a strong echo says of the receive channels.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum ArrayState {
    Sound,
    /// It is no plane wave.
    Uncalibrated,
    /// It reaches the channels at different ranges.
    Misaligned,
}

impl ArrayState {
    /// What is wrong and what to do about it, if anything is.
    pub fn complaint(self) -> Option<&'static str> {
        match self {
            Self::Sound => None,
            Self::Uncalibrated => Some(
                "the array looks uncalibrated: the strongest echo's phases across the channels fit no plane wave, so \
                 angles are wrong and one echo may show at several. Calibrate it, or check the order of the channels",
            ),
            Self::Misaligned => Some(
                "the channels look misaligned: the strongest echo reaches them at different ranges, so the beams lose \
                 it or split it. Start the channels together, or calibrate their delays",
            ),
        }
    }
}

#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Report {
    pub cpi: u64,
    pub time_s: f64,
    /// In order of range.
    pub detections: Vec<Detection>,
    /// The detections and the fainter peaks, and what the tracker has made of them.
    pub plots: Vec<Plot>,
    pub tracks: Vec<Track>,
    /// Whether a replay has looped or been scrubbed since the last CPI.
    pub follows_seam: bool,
    pub probe: Option<ProbeReading>,
    pub conditions: Conditions,
}

impl Report {
    /// Empties it for another CPI. Whoever cuts that says whether it follows a seam.
    pub fn begin(&mut self, cpi: u64, time_s: f64) {
        (self.cpi, self.time_s) = (cpi, time_s);
        (self.probe, self.conditions) = (None, Conditions::default());
        self.detections.clear();
        self.plots.clear();
        self.tracks.clear();
    }
}
