//! What the hardware does to each channel: measured, stored, and turned into filters.

#[cfg(any(feature = "soapy", test))]
pub(crate) mod sounder;

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::error::{Context, Result, bail, within};
use crate::numeric::math::{C64, LowPass, gain};
use crate::radar::Radar;
use crate::tables::{check_version, deserialize, parse_toml};
use crate::text;

/// The version of the calibration format that this release writes, and the newest that it reads.
const VERSION: u32 = 1;
const MAX_FILE_BYTES: u64 = 1 << 20;
/// The most that one channel's delay may differ from the rest, in samples.
const MAX_SKEW: f64 = 64.0;

/// Sample rates that differ by less than this share are the same, being closer than any crystal holds.
pub(crate) const SAME_RATE: f64 = 1e-7;

/// `[calibration]`
#[derive(Debug, Clone, Default, Deserialize, Serialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct CalibrationTable {
    /// A saved calibration to apply.
    pub file: Option<PathBuf>,
    /// Measure one at the start of each run instead.
    pub at_start: bool,
    /// Where the reference is, which must be the strongest return. A cable loopback is at 0 and 0.
    pub range_m: f64,
    pub angle_deg: f64,
}

impl CalibrationTable {
    pub fn check(&self) -> Result<()> {
        if self.at_start && self.file.is_some() {
            bail!("calibration.file and calibration.at_start cannot go together");
        }
        within("calibration.range_m", self.range_m, 0.0..=1e6)?;
        within("calibration.angle_deg", self.angle_deg, -90.0..=90.0)
    }
}

/// One channel against the mean of its side.
#[derive(Debug, Clone, Copy, Default, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Channel {
    pub gain_db: f64,
    pub phase_deg: f64,
    pub delay_s: f64,
}

/// How a device was set up. A calibration holds for no other.
#[derive(Debug, Clone, Default, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Setup {
    pub device: String,
    pub tuned_hz: f64,
    pub sample_rate_hz: f64,
    pub tx_gain_db: Vec<f64>,
    pub rx_gain_db: Vec<f64>,
}

#[derive(Debug, Clone, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Calibration {
    pub version: u32,
    /// From sending a sample to receiving it at no range.
    pub latency_s: f64,
    /// The impulse response that all paths share, as [I, Q] taps centred on the middle one.
    pub response: Vec<[f64; 2]>,
    /// In a recording: whether the transmitter had its channels corrected.
    #[serde(default)]
    pub tx_corrected: bool,
    pub setup: Setup,
    pub tx: Vec<Channel>,
    pub rx: Vec<Channel>,
}

impl Calibration {
    /// That of perfect hardware.
    pub fn none(radar: &Radar) -> Self {
        Self {
            version: VERSION,
            latency_s: 0.0,
            response: vec![[1.0, 0.0]],
            tx_corrected: false,
            setup: Setup {
                tuned_hz: radar.tuned_hz,
                sample_rate_hz: radar.sample_rate_hz,
                ..Setup::default()
            },
            tx: vec![Channel::default(); radar.tx],
            rx: vec![Channel::default(); radar.rx],
        }
    }

    /// Whether it changes nothing.
    pub fn is_none(&self) -> bool {
        let is_perfect = self.tx.iter().chain(&self.rx).all(|x| *x == Channel::default());
        is_perfect && self.latency_s == 0.0 && self.response == [[1.0, 0.0]]
    }

    pub fn load(path: &Path) -> Result<Self> {
        parse_toml(&text::read(path, MAX_FILE_BYTES)?).and_then(Self::from_value).in_file(path)
    }

    /// Reads the calibration that a recording carries.
    pub fn from_json(json: &serde_json::Value) -> Result<Self> {
        Self::from_value(toml::Value::try_from(json).context("is not a calibration")?)
    }

    fn from_value(value: toml::Value) -> Result<Self> {
        check_version(&value, VERSION)?;
        let calibration: Self = deserialize(value)?;
        within("latency_s", calibration.latency_s, -1e8..=1e8)?;
        if calibration.response.len().is_multiple_of(2) || calibration.response.len() > 255 {
            bail!(
                "response has {} taps; it must have an odd number up to 255",
                calibration.response.len()
            );
        }
        let energy: f64 = calibration.response.as_flattened().iter().map(|part| part * part).sum();
        within("the energy of response", energy, 1e-6..=1e6)?;
        for channel in calibration.tx.iter().chain(&calibration.rx) {
            within("gain_db", channel.gain_db, -60.0..=60.0)?;
            within("phase_deg", channel.phase_deg, -360.0..=360.0)?;
        }
        Ok(calibration)
    }

    /// Refuses a calibration that cannot be applied to this radar.
    pub fn check(&self, radar: &Radar) -> Result<()> {
        if (self.tx.len(), self.rx.len()) != (radar.tx, radar.rx) {
            bail!(
                "is for {} × {} channels, but array.tx = {} and array.rx = {}",
                self.tx.len(),
                self.rx.len(),
                radar.tx,
                radar.rx
            );
        }
        let most_s = MAX_SKEW / radar.sample_rate_hz;
        self.tx
            .iter()
            .chain(&self.rx)
            .try_for_each(|channel| within("delay_s", channel.delay_s, -most_s..=most_s))
    }

    /// How it differs from the setup of a run, in what both of them know.
    pub fn mismatches(&self, run: &Setup) -> Vec<String> {
        let own = &self.setup;
        let differs =
            |a: &[f64], b: &[f64], by: f64| a.iter().zip(b).any(|(a, b)| (a - b).abs() > by);
        let entry = |holds: bool,
                     what: &str,
                     own: &dyn std::fmt::Debug,
                     run: &dyn std::fmt::Debug| {
            holds.then(|| {
                format!("the calibration was made with {what} {own:?}, but this run has {run:?}")
            })
        };
        // The name ends with the serial number where that is known, so one may be the other's start.
        let mut words = own.device.split_whitespace().zip(run.device.split_whitespace());
        let is_other_device = words.any(|(own, run)| own != run);
        [
            entry(is_other_device, "the device", &own.device, &run.device),
            entry(
                differs(&[own.tuned_hz], &[run.tuned_hz], 1.0),
                "a frequency in Hz of",
                &own.tuned_hz,
                &run.tuned_hz,
            ),
            entry(
                differs(
                    &[own.sample_rate_hz],
                    &[run.sample_rate_hz],
                    SAME_RATE * run.sample_rate_hz,
                ),
                "a sample rate in Hz of",
                &own.sample_rate_hz,
                &run.sample_rate_hz,
            ),
            entry(
                differs(&own.tx_gain_db, &run.tx_gain_db, 0.01),
                "transmit gains in dB of",
                &own.tx_gain_db,
                &run.tx_gain_db,
            ),
            entry(
                differs(&own.rx_gain_db, &run.rx_gain_db, 0.01),
                "receive gains in dB of",
                &own.rx_gain_db,
                &run.rx_gain_db,
            ),
        ]
        .into_iter()
        .flatten()
        .collect()
    }

    /// The latency in samples: its whole part, and the fraction that is left.
    pub fn latency(&self, rate_hz: f64) -> (i64, f64) {
        let samples = self.latency_s * rate_hz;
        let fraction = samples - samples.round();
        (samples.round() as i64, if fraction.abs() < 1e-4 { 0.0 } else { fraction })
    }

    fn response(&self) -> Vec<C64> {
        self.response.iter().map(|&[re, im]| C64::new(re, im)).collect()
    }

    /// Each receive channel's gain, and its delay in samples with the latency's fraction.
    pub fn rx_errors(&self, rate_hz: f64) -> impl Iterator<Item = (C64, f64)> {
        let fraction = self.latency(rate_hz).1;
        self.rx.iter().map(move |channel| (channel.gain(), channel.delay_s * rate_hz + fraction))
    }

    /// Filters that do to a perfect signal what the receivers do, but for the latency's whole part.
    pub fn rx_effects(&self, rate_hz: f64) -> Vec<Vec<C64>> {
        filters(&self.rx, rate_hz, self.latency(rate_hz).1, &self.response())
    }

    /// The transmit channels' errors that reach the air.
    pub fn tx_errors(&self) -> Vec<Channel> {
        self.tx
            .iter()
            .map(|&channel| if self.tx_corrected { Channel::default() } else { channel })
            .collect()
    }

    /// What is left of the hardware in each element's pulse once the receivers are corrected.
    pub fn element_responses(&self, rate_hz: f64) -> Vec<Vec<C64>> {
        filters(&self.tx_errors(), rate_hz, 0.0, &self.response())
    }
}

impl Channel {
    pub fn gain(&self) -> C64 {
        gain(self.gain_db, self.phase_deg)
    }
}

/// For each channel, `response` with its gain and its delay plus `fraction`. All have one odd
/// length, and are centred on their middle tap.
fn filters(channels: &[Channel], rate_hz: f64, fraction: f64, response: &[C64]) -> Vec<Vec<C64>> {
    let delay = |channel: &Channel| channel.delay_s * rate_hz + fraction;
    let (interpolator, longest) =
        (LowPass::interpolator(), channels.iter().map(|c| delay(c).abs()).fold(0.0, f64::max));
    let half = if longest == 0.0 { 0 } else { interpolator.half_length + longest as usize };
    let filter = |channel: &Channel| {
        let mut taps = vec![C64::ZERO; 2 * half + response.len()];
        for lag in 0..=2 * half {
            let tap = channel.gain() * interpolator.at(lag as f64 - half as f64 - delay(channel));
            taps[lag..].iter_mut().zip(response).for_each(|(out, x)| *out += tap * x);
        }
        taps
    };
    channels.iter().map(filter).collect()
}
