//! The config tables that choose a backend and set it up.

use std::ops::Range;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::error::{Result, bail, within, within_if_set};

const MAX_SAMPLE_INDEX: u64 = 1 << 50;

/// `[backend]`: what `cfda run` runs.
#[derive(Debug, Clone, Default, Deserialize, Serialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct BackendTable {
    pub kind: BackendKind,
    pub duration_s: Option<f64>,
    /// Hold a simulation or a replay back to real time.
    pub paced: bool,
    /// The capture to replay: one name, or one file for each channel.
    pub files: Vec<PathBuf>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum BackendKind {
    #[default]
    Simulator,
    Replay,
    Soapy,
}

/// `[timing]`: where the pulses lie in a capture that does not start with one, or is gated.
#[derive(Debug, Clone, Default, Deserialize, Serialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Timing {
    /// The sample at which a pulse starts; negative if that was before the capture.
    pub start_sample: Option<f64>,
    /// That pulse's number, which matters with a fractional Δf·T.
    pub first_pulse: u32,
    /// Take the strongest return as the pulse itself.
    pub direct_path: bool,
    /// A gated capture holds this many samples of each PRI, from this one on.
    pub window_samples: Option<u64>,
    pub window_start: u64,
    /// Whether each of its rows starts at the same phase, or the oscillators ran on between them.
    pub rows_restart: Option<bool>,
}

impl Timing {
    pub fn check(&self) -> Result<()> {
        within_if_set("timing.start_sample", self.start_sample, -1e15..=1e15)?;
        within_if_set("timing.window_samples", self.window_samples, 1..=MAX_SAMPLE_INDEX)?;
        within("timing.window_start", self.window_start, 0..=MAX_SAMPLE_INDEX)?;
        if self.direct_path && self.start_sample.is_some() {
            bail!(
                "timing.start_sample and timing.direct_path are two ways to the same thing; give one"
            );
        }
        Ok(())
    }

    pub fn window(&self) -> Option<Range<u64>> {
        self.window_samples.map(|samples| self.window_start..self.window_start + samples)
    }
}

/// One value for all channels, or one for each.
#[derive(Debug, Clone, Deserialize, Serialize)]
#[serde(untagged, expecting = "it must be one value, or a list with one for each channel")]
pub(crate) enum PerChannel<T> {
    All(T),
    Each(Vec<T>),
}

impl<T> PerChannel<T> {
    pub fn get(&self, place: usize) -> Option<&T> {
        match self {
            Self::All(value) => Some(value),
            Self::Each(values) => values.get(place),
        }
    }

    fn check(&self, key: &str, channels: usize) -> Result<()> {
        match self {
            Self::Each(values) if values.len() != channels => {
                bail!("{key} has {} values for {channels} channels", values.len())
            }
            _ => Ok(()),
        }
    }
}

/// `[soapy.tx]` and `[soapy.rx]`. What is not given stays as the device has it.
#[derive(Debug, Clone, Default, Deserialize, Serialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Side {
    /// The device's channel for each element; by default 0, 1, …
    pub channels: Vec<usize>,
    pub gain_db: Option<PerChannel<f64>>,
    pub antenna: Option<PerChannel<String>>,
    pub bandwidth_hz: Option<f64>,
    pub stream_args: String,
}

impl Side {
    /// The device's channels, with an emulator's spare one last.
    pub fn map(&self, elements: usize, spare: Option<usize>) -> Vec<usize> {
        let own =
            if self.channels.is_empty() { (0..elements).collect() } else { self.channels.clone() };
        own.into_iter().chain(spare).collect()
    }

    #[cfg(feature = "soapy")]
    pub fn gain_db_at(&self, place: usize) -> Option<f64> {
        self.gain_db.as_ref()?.get(place).copied()
    }

    fn check(&self, name: &str, elements: usize, spare: Option<usize>) -> Result<()> {
        if !self.channels.is_empty() && self.channels.len() != elements {
            bail!(
                "soapy.{name}.channels has {} entries, but array.{name} = {elements}",
                self.channels.len()
            );
        }
        let map = self.map(elements, spare);
        if let Some(place) = (1..map.len()).find(|&place| map[..place].contains(&map[place])) {
            bail!(
                "{name} channel {} is used twice, in soapy.{name}.channels or as emulation.channel",
                map[place]
            );
        }
        if let Some(gains) = &self.gain_db {
            let key = format!("soapy.{name}.gain_db");
            gains.check(&key, map.len())?;
            (0..map.len()).try_for_each(|place| {
                within_if_set(&key, gains.get(place).copied(), -200.0..=200.0)
            })?;
        }
        self.antenna
            .iter()
            .try_for_each(|names| names.check(&format!("soapy.{name}.antenna"), map.len()))?;
        within_if_set(&format!("soapy.{name}.bandwidth_hz"), self.bandwidth_hz, 1.0..=1e11)
    }
}

/// `[soapy]`
#[derive(Debug, Clone, Deserialize, Serialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Soapy {
    /// SoapySDR's device arguments, such as `driver=uhd,type=b200`.
    pub device: String,
    pub clock_source: Option<String>,
    pub time_source: Option<String>,
    /// What an external converter adds to the device's frequency.
    pub converter_hz: f64,
    /// Of each element's pulse, as a share of full scale.
    pub amplitude: f64,
    /// Listen to a transmitter that something else drives.
    pub receive_only: bool,
    /// From asking the time to starting the streams.
    pub start_delay_s: f64,
    /// A device that is silent for this long has gone.
    pub timeout_s: f64,
    /// Watch a return at rest for slips of the range origin.
    pub guard: bool,
    /// Hold the receivers' DC correction still, on a radio that would track it.
    pub freeze_dc: bool,
    pub tx: Side,
    pub rx: Side,
}

impl Default for Soapy {
    fn default() -> Self {
        Self {
            device: String::new(),
            clock_source: None,
            time_source: None,
            converter_hz: 0.0,
            amplitude: 0.5,
            receive_only: false,
            start_delay_s: 0.2,
            timeout_s: 5.0,
            guard: true,
            freeze_dc: true,
            tx: Side::default(),
            rx: Side::default(),
        }
    }
}

impl Soapy {
    /// One of the device's arguments, as its driver gets it, even by way of SoapyRemote.
    pub fn argument(&self, key: &str) -> Option<&str> {
        let pairs = self.device.split(',').filter_map(|pair| pair.split_once('='));
        let find = |key: &str| pairs.clone().rfind(|(name, _)| name.trim() == key);
        find(&format!("remote:{key}")).or_else(|| find(key)).map(|(_, value)| value.trim())
    }

    /// How many boards the arguments name, as UHD's `addr0=…,addr1=…` do.
    pub fn boards(&self) -> usize {
        let is_named = |board: &usize| {
            ["addr", "mgmt_addr", "serial", "resource", "name"]
                .iter()
                .any(|key| self.argument(&format!("{key}{board}")).is_some())
        };
        1 + (1..).take_while(is_named).count()
    }

    /// How long the device may be silent, its start included.
    #[cfg(feature = "soapy")]
    pub fn patience(&self) -> std::time::Duration {
        std::time::Duration::from_secs_f64(self.timeout_s + self.start_delay_s)
    }

    pub fn check(&self, tx: usize, rx: usize, spare: Option<usize>) -> Result<()> {
        if self.device.trim().is_empty() {
            bail!("soapy.device is missing; `cfda devices` lists what is attached");
        }
        if serde_json::json!(self).to_string().contains("\\u0000") {
            bail!("[soapy] has a text with a NUL character in it");
        }
        within("soapy.converter_hz", self.converter_hz, -1e13..=1e13)?;
        within("soapy.amplitude (1 is full scale)", self.amplitude, 1e-6..=1.0)?;
        within("soapy.start_delay_s", self.start_delay_s, 0.0..=60.0)?;
        within("soapy.timeout_s", self.timeout_s, 0.1..=3600.0)?;
        if self.receive_only && spare.is_some() {
            bail!("emulation.mode = \"transmit\" cannot go with soapy.receive_only");
        }
        self.tx.check("tx", tx, spare)?;
        self.rx.check("rx", rx, None)
    }
}
