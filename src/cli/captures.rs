//! The flags that say how to read a capture.

use std::path::PathBuf;

use super::values::hertz;
use crate::capture::{Arrangement, Axis, Datatype};
use crate::dsp::settings::Taper;
use crate::runner::{CaptureOptions, PulseOptions};

/// A capture, and what it does not say of itself.
#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Reading the capture")]
pub(super) struct CaptureFiles {
    /// Any name of a SigMF recording, a WAV, NumPy, MATLAB or other file, one file a channel, or - for standard input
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
    /// Which of those are the array, in order and counting from 0, such as 1,2,4,3
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    pub use_channels: Vec<usize>,
    /// How the channels of a headerless file follow each other
    #[arg(long)]
    pub arrangement: Option<Arrangement>,
    /// Bytes to skip at the start of a headerless file
    #[arg(long, value_name = "N")]
    pub header_bytes: Option<u64>,
    /// The array that holds the samples, in a .mat or .npz file with several, such as rx or trial.iq
    #[arg(long, value_name = "NAME")]
    pub variable: Option<String>,
    /// An array's axes in the order of its shape, or a headerless file's from the slowest, such as pulses,channels,samples
    #[arg(long, value_delimiter = ',')]
    pub axes: Vec<Axis>,
    /// The count that stands for full scale, such as 2048 for a bladeRF
    #[arg(long, value_name = "COUNT")]
    pub full_scale: Option<f64>,
    /// Exchange I and Q
    #[arg(long)]
    pub swap_iq: bool,
    /// A headerless file holds each two samples as I I Q Q, as a TI DCA1000 writes them
    #[arg(long)]
    pub iiqq: bool,
    /// Take runs of zeros for signal, and not for lost samples
    #[arg(long)]
    pub keep_zeros: bool,
    /// Read the samples even if they do not look like their format
    #[arg(long)]
    pub trust_format: bool,
}

impl CaptureFiles {
    pub fn options(&self) -> CaptureOptions {
        CaptureOptions {
            files: self.files.clone(),
            format: self.format,
            rate_hz: self.rate,
            tuned_hz: self.frequency,
            channels: self.channels,
            use_channels: self.use_channels.clone(),
            arrangement: self.arrangement,
            header_bytes: self.header_bytes,
            variable: self.variable.clone(),
            axes: self.axes.clone(),
            full_scale: self.full_scale,
            swap_iq: self.swap_iq,
            iiqq: self.iiqq,
            keep_zeros: self.keep_zeros,
            trust_format: self.trust_format,
        }
    }
}

/// Flags that stand in for the config's keys about the pulse and where it lies.
#[derive(Debug, clap::Args)]
#[command(next_help_heading = "The pulse")]
pub(super) struct PulseFlags {
    /// Match this pulse, sampled at the capture's rate, in place of the chirp
    #[arg(long, value_name = "FILE")]
    pub replica: Option<PathBuf>,
    /// The sample format of a headerless replica [default: cf32_le]
    #[arg(long, value_name = "FORMAT", requires = "replica")]
    pub replica_format: Option<Datatype>,
    /// The array that holds the replica, in a file with several
    #[arg(long, value_name = "NAME", requires = "replica")]
    pub replica_variable: Option<String>,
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
    pub fn options(&self) -> PulseOptions {
        PulseOptions {
            replica: self.replica.clone(),
            replica_format: self.replica_format,
            replica_variable: self.replica_variable.clone(),
            taper: self.taper,
            start_sample: self.start_sample,
            direct_path: self.direct_path,
        }
    }
}
