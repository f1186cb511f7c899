//! The config tables that tune the receiver.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::error::{Result, bail, within, within_if_set};
use crate::numeric::math::{C64, turn};
use crate::radar::{Position, Radar};

pub(crate) const MAX_ECHOES: usize = 128;
pub(crate) const MAX_TRAINING_CELLS: usize = 256;

/// `[receiver]`
#[derive(Debug, Clone, Default, Deserialize, Serialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Receiver {
    pub kind: ReceiverKind,
    /// The width that the mixer keeps flat; by default the occupied band and its skirts.
    pub passband_hz: Option<f64>,
    /// The nearest and the furthest range to work on.
    pub window_m: Option<[f64; 2]>,
    pub taper: Taper,
    /// Corrections, one for each receive channel.
    pub gain_db: Vec<f64>,
    pub phase_deg: Vec<f64>,
}

impl Receiver {
    pub fn check(&self, rx: usize) -> Result<()> {
        within_if_set("receiver.passband_hz", self.passband_hz, 1.0..=1e11)?;
        if let Some([near_m, far_m]) = self.window_m {
            within("the start of receiver.window_m", near_m, 0.0..=1e12)?;
            if far_m.is_nan() || far_m <= near_m || far_m > 1e12 {
                bail!(
                    "receiver.window_m = [{near_m}, {far_m}] must end after it starts, and by 1e12"
                );
            }
        }
        check_per_channel("receiver.gain_db", &self.gain_db, rx, 60.0)?;
        check_per_channel("receiver.phase_deg", &self.phase_deg, rx, 360.0)
    }

    pub fn covers(&self, range_m: f64) -> bool {
        self.window_m.is_none_or(|[near_m, far_m]| (near_m..=far_m).contains(&range_m))
    }

    /// Refuses a probe that no samples would be kept for.
    pub fn check_probe(&self, probe: Position) -> Result<()> {
        if !self.covers(probe.range_m) {
            bail!("the probe at {} m is outside receiver.window_m", probe.range_m);
        }
        Ok(())
    }
}

fn check_per_channel(key: &str, values: &[f64], rx: usize, most: f64) -> Result<()> {
    if !values.is_empty() && values.len() != rx {
        bail!("{key} has {} values, but array.rx = {rx} needs one for each channel", values.len());
    }
    values.iter().try_for_each(|&value| within(key, value, -most..=most))
}

/// A weighting of the filter along the pulse, which lowers a chirp's range sidelobes.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize, Serialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Taper {
    #[default]
    None,
    Hamming,
    Hann,
}

impl Taper {
    pub fn apply(self, pulse: &mut [C64]) {
        let pedestal = match self {
            Self::None => return,
            Self::Hamming => 0.54,
            Self::Hann => 0.5,
        };
        let length = pulse.len() as f64;
        for (index, sample) in pulse.iter_mut().enumerate() {
            *sample *= pedestal - (1.0 - pedestal) * turn((index as f64 + 0.5) / length).re;
        }
    }
}

/// How the M element waveforms are matched and combined.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum ReceiverKind {
    /// One match for each element, combined with the true signature of each echo.
    #[default]
    ElementBank,
    /// The paper's multi-channel mixing and matched filtering: one replica for every beam and pulse.
    MfmMmf,
    /// A mixer and a chirp filter for each element, combined as if the waveforms were orthogonal.
    FdaMimo,
}

/// `[adapt]`
#[derive(Debug, Clone, Deserialize, Serialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Adapt {
    pub enabled: bool,
    /// The covariance's time constant; by default 32 CPIs, or 64 on a moving platform.
    pub forgetting_s: Option<f64>,
    /// Diagonal loading, relative to the noise.
    pub loading_db: f64,
    pub static_clutter: StaticClutter,
}

impl Default for Adapt {
    fn default() -> Self {
        Self {
            enabled: true,
            forgetting_s: None,
            loading_db: -10.0,
            static_clutter: StaticClutter::Auto,
        }
    }
}

impl Adapt {
    pub fn check(&self) -> Result<()> {
        within_if_set("adapt.forgetting_s", self.forgetting_s, 1e-6..=1e6)?;
        within("adapt.loading_db", self.loading_db, -40.0..=60.0)
    }

    /// The forgetting time in CPIs.
    pub fn memory_cpis(&self, radar: &Radar) -> f64 {
        let usual = if radar.platform.is_some() { 64.0 } else { 32.0 };
        self.forgetting_s.map_or(usual, |seconds| seconds / radar.cpi_s())
    }
}

/// What to do with returns that never change.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum StaticClutter {
    /// Cancel them if there is leakage or widespread clutter; report isolated ones otherwise.
    Auto,
    Cancel,
    Keep,
}

/// `[detector]`
#[derive(Debug, Clone, Deserialize, Serialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Detect {
    pub cfar: CfarKind,
    /// The chance that noise crosses the threshold in one searched cell.
    pub false_alarm_rate: f64,
    pub training_cells: usize,
    /// On each side of the cell under test.
    pub guard_cells: usize,
    pub max_echoes: usize,
    /// Detections past this range are marked.
    pub max_range_m: Option<f64>,
    /// The mean square error of the channels' gains that the detector allows for.
    pub channel_error_db: f64,
    /// How far below an overlapping echo another may be and still count.
    pub dynamic_range_db: f64,
}

impl Default for Detect {
    fn default() -> Self {
        Self {
            cfar: CfarKind::OrderedStatistic,
            false_alarm_rate: 1e-8,
            training_cells: 32,
            guard_cells: 1,
            max_echoes: 64,
            max_range_m: None,
            channel_error_db: -19.0,
            dynamic_range_db: 50.0,
        }
    }
}

impl Detect {
    pub fn is_beyond(&self, range_m: f64) -> bool {
        self.max_range_m.is_some_and(|most_m| range_m > most_m)
    }

    pub fn check(&self) -> Result<()> {
        within("detector.false_alarm_rate", self.false_alarm_rate, 1e-15..=0.1)?;
        within("detector.training_cells", self.training_cells, 4..=MAX_TRAINING_CELLS)?;
        within("detector.guard_cells", self.guard_cells, 0..=64)?;
        within("detector.max_echoes", self.max_echoes, 1..=MAX_ECHOES)?;
        within_if_set("detector.max_range_m", self.max_range_m, 0.0..=1e12)?;
        within("detector.channel_error_db", self.channel_error_db, -80.0..=-6.0)?;
        within("detector.dynamic_range_db", self.dynamic_range_db, 10.0..=100.0)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum CfarKind {
    CellAveraging,
    OrderedStatistic,
}

/// `[tracker]`
#[derive(Debug, Clone, Default, Deserialize, Serialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Tracking {
    /// The chance that noise in one searched cell is passed to the tracker.
    pub false_alarm_rate: Option<f64>,
    /// The fastest closing speed that is expected.
    pub max_speed_mps: Option<f64>,
    /// How long a track lasts unseen.
    pub coast_s: Option<f64>,
    /// The time from one set of rows in the output to the next.
    pub interval_s: f64,
}

impl Tracking {
    pub fn check(&self) -> Result<()> {
        within_if_set("tracker.false_alarm_rate", self.false_alarm_rate, 1e-15..=0.01)?;
        within_if_set("tracker.max_speed_mps", self.max_speed_mps, 1e-9..=1e5)?;
        within_if_set("tracker.coast_s", self.coast_s, 0.0..=1e6)?;
        within("tracker.interval_s", self.interval_s, 0.0..=1e6)
    }
}

/// Everything that the stages take from a config besides the radar.
#[derive(Debug, Clone, Default)]
pub(crate) struct Settings {
    pub receiver: Receiver,
    pub adapt: Adapt,
    pub detector: Detect,
    pub tracker: Tracking,
    /// A cell at which to read the beamformer's output in every CPI.
    pub probe: Option<Position>,
    /// The samples of each PRI that a gated capture holds.
    pub window: Option<Range<u64>>,
    /// What the hardware does to each element's pulse, as impulse responses at the sample rate that
    /// are centred on their middle tap. Empty for perfect hardware.
    pub element_responses: Vec<Vec<C64>>,
    /// What it does to each receive channel, to be undone. Empty for perfect hardware.
    pub channel_errors: Vec<ChannelError>,
    /// The cores that the stages may share one CPI's work among. It changes no result.
    pub cores: usize,
    /// Whether every beam's map has a point at each gate, and not only those that its band needs.
    pub every_gate: bool,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct ChannelError {
    pub gain: C64,
    /// In input samples.
    pub delay: f64,
}

/// What may be changed during a run.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Controls {
    pub adapt: bool,
    pub probe: Option<Position>,
    /// How the probe moves; with none, it stays.
    pub drift: Option<Drift>,
    /// One CPI in so many keeps a copy of its samples as received; 0 for none.
    pub keep_every: u64,
}

/// A probe's steady motion in range.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Drift {
    /// When it was where [`Controls::probe`] says.
    pub since_s: f64,
    pub closing_mps: f64,
}

impl Controls {
    /// With the probe moved to where it is at this time. It stops at the edge of the range window.
    pub fn at(self, time_s: f64, settings: &Settings) -> Self {
        let (Some(probe), Some(drift)) = (self.probe, self.drift) else { return self };
        let [near_m, far_m] = settings.receiver.window_m.unwrap_or([0.0, f64::MAX]);
        let range_m = probe.range_m - drift.closing_mps * (time_s - drift.since_s);
        Self {
            probe: Some(Position { range_m: range_m.clamp(near_m, far_m), ..probe }),
            drift: Some(Drift { since_s: time_s, ..drift }),
            ..self
        }
    }
}

impl Settings {
    pub fn is_tapered(&self) -> bool {
        self.receiver.taper != Taper::None
    }

    pub fn controls(&self) -> Controls {
        Controls { adapt: self.adapt.enabled, probe: self.probe, drift: None, keep_every: 0 }
    }
}
