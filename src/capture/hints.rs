//! What the user and the config say of a capture.

use serde::{Deserialize, Serialize};

use super::{Datatype, MAX_CHANNELS, MAX_FRAME};
use crate::error::{Result, bail, within, within_if_set};

/// How the channels of one file follow each other.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize, Serialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Arrangement {
    /// One sample of each channel, then the next of each.
    #[default]
    Interleaved,
    /// One whole channel after another.
    Sequential,
}

/// What runs along an axis of an array.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize, Serialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Axis {
    Channels,
    /// Groups of pulses, one after another in time.
    Frames,
    Pulses,
    Samples,
    Iq,
}

/// `[capture]`: what a capture does not say of itself, or says wrongly.
#[derive(Debug, Clone, Default, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Hints {
    pub format: Option<Datatype>,
    /// In all the files together.
    pub channels: Option<usize>,
    /// Which of those are the array's, in order and counting from 0. Empty for all of them.
    pub use_channels: Vec<usize>,
    pub arrangement: Arrangement,
    /// Bytes before the samples of each headerless file.
    pub header_bytes: u64,
    /// Which of a file's arrays holds the samples, and its axes in the order of its shape.
    pub variable: Option<String>,
    pub axes: Vec<Axis>,
    /// The count that stands for full scale, where that is not the integer type's own limit.
    pub full_scale: Option<f64>,
    pub swap_iq: bool,
    /// A headerless file holds each two samples as I I Q Q.
    pub iiqq: bool,
    /// Runs of zeros are signal, and not lost samples.
    pub keep_zeros: bool,
    /// Read the samples even if they do not look like their format.
    pub trust_format: bool,
}

/// The hints that shaped the samples in a recording of a replay.
#[derive(Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(default)]
pub(crate) struct ReadAs {
    use_channels: Vec<usize>,
    swap_iq: bool,
    keep_zeros: bool,
}

impl Hints {
    /// None if the samples are as they were stored.
    pub fn read_as(&self) -> Option<ReadAs> {
        let Self { ref use_channels, swap_iq, keep_zeros, .. } = *self;
        Some(ReadAs { use_channels: use_channels.clone(), swap_iq, keep_zeros })
            .filter(|x| *x != ReadAs::default())
    }

    /// Leaves out what was `done` to a recording's samples before they were saved, and says whether
    /// there was any such thing. Its zeros are kept again if they were then.
    pub(super) fn allow_for(&mut self, done: &ReadAs) -> bool {
        let is_picked = !done.use_channels.is_empty() && done.use_channels == self.use_channels;
        let is_swapped = done.swap_iq && self.swap_iq;
        if is_picked {
            (self.use_channels, self.channels) = (Vec::new(), None);
        }
        self.swap_iq &= !is_swapped;
        self.keep_zeros |= done.keep_zeros;
        is_picked || is_swapped
    }

    pub fn check(&self) -> Result<()> {
        within_if_set("capture.channels", self.channels, 1..=MAX_CHANNELS)?;
        for (place, &channel) in self.use_channels.iter().enumerate() {
            let last = self.channels.unwrap_or(MAX_CHANNELS) - 1;
            within(&format!("capture.use_channels[{place}]"), channel, 0..=last)?;
            if self.use_channels[..place].contains(&channel) {
                bail!("capture.use_channels names channel {channel} twice");
            }
        }
        within("capture.header_bytes", self.header_bytes, 0..=MAX_FRAME)?;
        let count = |axis: &Axis| self.axes.iter().filter(|&other| other == axis).count();
        if self.axes.iter().any(|axis| count(axis) > 1)
            || !self.axes.is_empty() && count(&Axis::Samples) == 0
        {
            bail!("capture.axes must name samples, and no axis twice");
        }
        within_if_set("capture.full_scale", self.full_scale, 1e-12..=1e12)
    }

    /// The channels that a capture must hold for `use_channels`; 0 if that picks none.
    pub(super) fn fewest_channels(&self) -> usize {
        self.use_channels.iter().max().map_or(0, |last| last + 1)
    }

    /// Whether the user has taken it upon themselves to say where the samples are.
    pub(super) fn insist(&self) -> bool {
        self.format.is_some() && (self.trust_format || self.header_bytes > 0)
    }
}

/// What the radar's config leads one to expect. It only settles what a file leaves open.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Expected {
    /// In all the files together, of which there are so many.
    pub channels: Option<usize>,
    pub files: usize,
    pub pri_s: Option<f64>,
    /// In a CPI.
    pub pulses: Option<usize>,
    pub carrier_hz: Option<f64>,
    /// The first element's frequency, if that is not the middle of the band.
    pub edge_hz: Option<f64>,
    pub window_samples: Option<u64>,
    /// The rate that wins over the file's own, and the one that gives way to it.
    pub given_rate_hz: Option<f64>,
    pub configured_rate_hz: Option<f64>,
    /// A replica is one short pulse, which is `cf32_le` unless something says otherwise.
    pub is_replica: bool,
}

impl Expected {
    /// The channels in each file.
    pub(super) fn share(&self) -> Result<Option<usize>> {
        match (self.channels, self.files.max(1)) {
            (Some(channels), files) if !channels.is_multiple_of(files) => {
                bail!("{channels} channels cannot be shared evenly among {files} files")
            }
            (channels, files) => Ok(channels.map(|channels| channels / files)),
        }
    }

    /// In a file that gives its `own` rate, or none.
    pub(super) fn rate_hz(&self, own: Option<f64>) -> Option<f64> {
        self.given_rate_hz.or(own).or(self.configured_rate_hz)
    }

    /// The PRI at that rate.
    pub(super) fn pri_samples(&self, own_rate_hz: Option<f64>) -> Option<f64> {
        Some(self.pri_s? * self.rate_hz(own_rate_hz)?)
    }
}
