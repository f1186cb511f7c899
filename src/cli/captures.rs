//! The flags that say how to read a capture, and opening it with them.

use std::path::PathBuf;

use super::args::hertz;
use super::job::Configured;
use crate::capture::{Arrangement, Capture, Datatype, Hints};
use crate::config::{Replica, Tables};
use crate::dsp::settings::Taper;
use crate::error::{Context, Result, bail};

/// A capture, and what it does not say of itself.
#[derive(Debug, Default, clap::Args)]
#[command(next_help_heading = "Reading the capture")]
pub(super) struct CaptureFiles {
    /// Any name of a SigMF recording, a .npy array, a headerless file, one file a channel, or - for standard input
    #[arg(value_name = "CAPTURE", required = true, help_heading = None::<&str>)]
    pub files: Vec<PathBuf>,
    /// The sample format, such as ci16_le, cf32_le or cu8
    #[arg(long)]
    pub format: Option<Datatype>,
    /// The sample rate
    #[arg(long, value_name = "HZ", value_parser = hertz)]
    pub rate: Option<f64>,
    /// The frequency that the radio was tuned to [default: the middle of the band]
    #[arg(long, value_name = "HZ", value_parser = hertz)]
    pub frequency: Option<f64>,
    /// Channels in all the files together [default: the config's array.rx]
    #[arg(long, value_name = "N")]
    pub channels: Option<usize>,
    /// How the channels of a headerless file follow each other
    #[arg(long)]
    pub arrangement: Option<Arrangement>,
    /// Bytes to skip at the start of a headerless file
    #[arg(long, value_name = "N")]
    pub header_bytes: Option<u64>,
    /// The count that stands for full scale, such as 2048 for a bladeRF
    #[arg(long, value_name = "COUNT")]
    pub full_scale: Option<f64>,
    /// Exchange I and Q
    #[arg(long)]
    pub swap_iq: bool,
    /// Read the samples even if they do not look like their format
    #[arg(long)]
    pub trust_format: bool,
}

impl CaptureFiles {
    /// Opens the capture, logs what is wrong with it, and settles its rate and tuning: a flag wins
    /// over the capture's own metadata, and that over the config.
    pub fn open(&self, config: Option<&Configured>) -> Result<Capture> {
        let tables = config.map(|config| &config.tables);
        let configured = tables.map(|tables| tables.capture.clone()).unwrap_or_default();
        let hints = Hints {
            format: self.format.or(configured.format),
            channels: self.channels.or(configured.channels),
            arrangement: self.arrangement.unwrap_or(configured.arrangement),
            header_bytes: self.header_bytes.unwrap_or(configured.header_bytes),
            full_scale: self.full_scale.or(configured.full_scale),
            swap_iq: self.swap_iq || configured.swap_iq,
            trust_format: self.trust_format || configured.trust_format,
        };
        hints.check()?;
        let mut capture = Capture::open(&self.files, &hints, tables.map(|tables| tables.array.rx))?;
        capture.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
        capture.hints.full_scale =
            hints.full_scale.or_else(|| capture.global.get("cfda:full_scale")?.as_f64());
        capture.hints.check().in_file(&capture.name)?;
        let sampling = tables.map(|tables| tables.sampling.clone()).unwrap_or_default();
        for (key, flag, own, configured) in [
            ("sampling.rate_hz", self.rate, &mut capture.sample_rate_hz, sampling.rate_hz),
            ("sampling.tuned_hz", self.frequency, &mut capture.tuned_hz, sampling.tuned_hz),
        ] {
            if let (None, Some(own), Some(configured)) = (flag, *own, configured)
                && own != configured
            {
                tracing::info!("{key} = {configured} is set aside: the capture gives {own} Hz");
            }
            *own = flag.or(*own).or(configured);
        }
        Ok(capture)
    }
}

/// Flags that stand in for the config's keys about the pulse and where it lies.
#[derive(Debug, Default, clap::Args)]
#[command(next_help_heading = "The pulse")]
pub(super) struct PulseFlags {
    /// Match this pulse, sampled at the capture's rate, in place of the chirp
    #[arg(long, value_name = "FILE")]
    pub replica: Option<PathBuf>,
    /// The sample format of a headerless replica [default: cf32_le]
    #[arg(long, value_name = "FORMAT", requires = "replica")]
    pub replica_format: Option<Datatype>,
    /// Weight the filter for lower range sidelobes
    #[arg(long)]
    pub taper: Option<Taper>,
    /// The sample at which a pulse starts, if not 0
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    pub start_sample: Option<f64>,
    /// Take the strongest return as the pulse itself
    #[arg(long, conflicts_with = "start_sample")]
    pub direct_path: bool,
}

impl PulseFlags {
    /// The replica that the flags name, and the files that it was read from.
    pub fn replica(&self) -> Result<Option<(Replica, Vec<PathBuf>)>> {
        let mut replica = Replica {
            file: self.replica.clone(),
            format: self.replica_format,
            samples: Vec::new(),
        };
        let files = replica.load()?;
        Ok(self.replica.is_some().then_some((replica, files)))
    }

    pub fn apply(&self, tables: &mut Tables) -> Result<()> {
        if let Some((replica, files)) = self.replica()? {
            tables.replica = Some(replica);
            tables.files.extend(files);
        }
        tables.receiver.taper = self.taper.unwrap_or(tables.receiver.taper);
        if self.direct_path || self.start_sample.is_some() {
            (tables.timing.direct_path, tables.timing.start_sample) =
                (self.direct_path, self.start_sample);
        }
        tables.timing.check()
    }
}

pub(super) fn sample_rate(capture: &Capture) -> Result<f64> {
    match capture.sample_rate_hz {
        Some(rate) => Ok(rate),
        None => bail!(
            "{}: gives no sample rate; give --rate, or sampling.rate_hz in the config",
            capture.name.display()
        ),
    }
}

/// The config that a recording carries, if it has one.
pub(super) fn carried_config(capture: &Capture) -> Result<Option<Configured>> {
    let origin = format!("the config in {}", capture.name.display());
    let tables =
        capture.global.get("cfda:config").map(Tables::from_json).transpose().context(&origin)?;
    if tables
        .as_ref()
        .and_then(|tables| tables.replica.as_ref())
        .is_some_and(|replica| replica.file.is_some())
    {
        bail!("{origin}: names a replica.file, which a recording may not");
    }
    Ok(tables.map(|tables| Configured { tables, origin, path: None }))
}
