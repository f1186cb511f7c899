//! Opens a capture, filling in what it does not say of itself.

use std::path::PathBuf;

use super::configured::Configured;
use crate::capture::{Arrangement, Axis, Capture, Datatype, Expected, Hints};
use crate::error::{Context, Result, bail};

/// A capture's files, and values that win over its metadata and the config's `[capture]`.
#[derive(Debug, Default)]
pub(crate) struct CaptureOptions {
    pub files: Vec<PathBuf>,
    pub format: Option<Datatype>,
    pub rate_hz: Option<f64>,
    pub tuned_hz: Option<f64>,
    pub channels: Option<usize>,
    pub use_channels: Vec<usize>,
    pub arrangement: Option<Arrangement>,
    pub header_bytes: Option<u64>,
    pub variable: Option<String>,
    pub axes: Vec<Axis>,
    pub full_scale: Option<f64>,
    pub swap_iq: bool,
    pub iiqq: bool,
    pub keep_zeros: bool,
    pub trust_format: bool,
}

impl CaptureOptions {
    /// Opens the capture, logs what is wrong with it, and settles its rate and tuning: an option wins
    /// over the capture's own metadata, and that over the config.
    pub fn open(&self, config: Option<&Configured>) -> Result<Capture> {
        let tables = config.map(|config| &config.tables);
        let configured = tables.map(|tables| tables.capture.clone()).unwrap_or_default();
        let hints = Hints {
            format: self.format.or(configured.format),
            channels: self.channels.or(configured.channels),
            use_channels: match self.use_channels.is_empty() {
                true => configured.use_channels,
                false => self.use_channels.clone(),
            },
            arrangement: self.arrangement.unwrap_or(configured.arrangement),
            header_bytes: self.header_bytes.unwrap_or(configured.header_bytes),
            variable: self.variable.clone().or(configured.variable),
            axes: if self.axes.is_empty() { configured.axes } else { self.axes.clone() },
            full_scale: self.full_scale.or(configured.full_scale),
            swap_iq: self.swap_iq || configured.swap_iq,
            iiqq: self.iiqq || configured.iiqq,
            keep_zeros: self.keep_zeros || configured.keep_zeros,
            trust_format: self.trust_format || configured.trust_format,
        };
        hints.check()?;
        let expected = Expected {
            channels: tables.map(|tables| tables.array.rx),
            pri_s: tables.map(|tables| tables.radar.pri_s),
            pulses: tables.map(|tables| tables.radar.pulses),
            carrier_hz: tables.map(|tables| tables.radar.carrier_hz),
            edge_hz: tables
                .filter(|all| {
                    all.array.tx > 1 && all.radar.offset_hz != 0.0 && self.tuned_hz.is_none()
                })
                .map(|all| all.radar.carrier_hz),
            window_samples: tables.and_then(|tables| tables.timing.window_samples),
            given_rate_hz: self.rate_hz,
            configured_rate_hz: tables.and_then(|tables| tables.sampling.rate_hz),
            ..Expected::default()
        };
        let mut capture = Capture::open(&self.files, &hints, &expected)?;
        capture.hints.full_scale =
            capture.hints.full_scale.or_else(|| capture.global.get("cfda:full_scale")?.as_f64());
        capture.hints.check().in_file(&capture.name)?;
        let sampling = tables.map(|tables| tables.sampling.clone()).unwrap_or_default();
        for (key, given, own, configured) in [
            ("sampling.rate_hz", self.rate_hz, &mut capture.sample_rate_hz, sampling.rate_hz),
            ("sampling.tuned_hz", self.tuned_hz, &mut capture.tuned_hz, sampling.tuned_hz),
        ] {
            if let (None, Some(own), Some(configured)) = (given, *own, configured)
                && own != configured
            {
                tracing::info!("{key} = {configured} is set aside: the capture gives {own} Hz");
            }
            *own = given.or(*own).or(configured);
        }
        capture.warnings.extend(capture.unmarked_gaps());
        capture.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
        Ok(capture)
    }
}

pub(crate) fn sample_rate(capture: &Capture) -> Result<f64> {
    match capture.sample_rate_hz {
        Some(rate) => Ok(rate),
        None => bail!(
            "{}: gives no sample rate; give --rate, or sampling.rate_hz in the config",
            capture.name.display()
        ),
    }
}
