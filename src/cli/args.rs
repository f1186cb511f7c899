//! The commands and their flags.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand};

use crate::capture::{Arrangement, Datatype, Hints};
use crate::config::DURATIONS_S;
use crate::error::{Context, Result, bail, within};
use crate::radar::Position;

/// A real-time coherent frequency diverse array (C-FDA) radar
#[derive(Debug, Parser)]
#[command(name = "cfda", version)]
pub(super) struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    /// Log more
    #[arg(short, long, global = true, display_order = 100)]
    pub verbose: bool,
    /// Log only warnings and errors
    #[arg(short, long, global = true, display_order = 100, conflicts_with = "verbose")]
    pub quiet: bool,
}

#[derive(Debug, Subcommand)]
pub(super) enum Command {
    /// Run the radar on the backend in CONFIG, or on the built-in scene
    Run(Run),
    /// Run the radar on a capture
    Replay(Replay),
    /// Save the scene in CONFIG as a SigMF capture, with the truth as annotations
    Simulate(Simulate),
    /// Say what a config's waveform will do, before building it
    Plan(super::plan::Arguments),
    /// Redraw the paper's figures, each with its data
    Figures(super::figures::Arguments),
}

#[derive(Debug, Args)]
pub(super) struct Run {
    /// A TOML config; see configs/ for examples
    pub config: Option<PathBuf>,
    #[command(flatten)]
    pub stream: Stream,
}

#[derive(Debug, Args)]
pub(super) struct Replay {
    /// The radar's config; by default the one that the recording carries
    #[arg(long, value_name = "FILE")]
    pub config: Option<PathBuf>,
    #[command(flatten)]
    pub stream: Stream,
    #[command(flatten)]
    pub capture: CaptureFiles,
}

/// What `run` and `replay` share.
#[derive(Debug, Args)]
pub(super) struct Stream {
    /// Write detections as JSON Lines; - is standard output
    #[arg(long, value_name = "FILE")]
    pub detections: Option<PathBuf>,
    /// Read the beamformer's unit-gain output at this cell in every CPI
    #[arg(long, value_name = "RANGE_M,ANGLE_DEG,VELOCITY_MPS", value_parser = position, allow_hyphen_values = true)]
    pub probe: Option<Position>,
    /// Write the probe's readings as JSON Lines; - is standard output
    #[arg(long, value_name = "FILE", requires = "probe")]
    pub probe_out: Option<PathBuf>,
    /// Stop after this many seconds of signal
    #[arg(long, value_name = "SECONDS", value_parser = duration, allow_negative_numbers = true)]
    pub duration: Option<f64>,
    /// Hold a simulation or a replay back to real time
    #[arg(long)]
    pub paced: bool,
    /// CPIs searched at once; it does not change the results [default: one a core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    pub lanes: Option<u16>,
}

/// A capture, and what it does not say of itself.
#[derive(Debug, Default, Args)]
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
    /// The config's `[capture]`, with the flags over it.
    pub fn hints(&self, configured: &Hints) -> Result<Hints> {
        let hints = Hints {
            format: self.format.or(configured.format),
            channels: self.channels.or(configured.channels),
            arrangement: self.arrangement.unwrap_or(configured.arrangement),
            header_bytes: self.header_bytes.unwrap_or(configured.header_bytes),
            full_scale: self.full_scale.or(configured.full_scale),
            swap_iq: self.swap_iq || configured.swap_iq,
            trust_format: self.trust_format || configured.trust_format,
        };
        hints.check().map(|()| hints)
    }
}

#[derive(Debug, Args)]
pub(super) struct Simulate {
    /// A TOML config with a scene
    pub config: PathBuf,
    /// Write STEM.sigmf-meta and STEM.sigmf-data
    #[arg(long, value_name = "STEM")]
    pub out: PathBuf,
    /// Seconds of signal [default: the config's backend.duration_s, or 1]
    #[arg(long, value_name = "SECONDS", value_parser = duration, allow_negative_numbers = true)]
    pub duration: Option<f64>,
    /// The sample format
    #[arg(long, default_value = "cf32_le", value_parser = ["cf32_le", "ci16_le"])]
    pub format: String,
    /// Replace a recording of that name; an earlier simulation is replaced anyway
    #[arg(long)]
    pub overwrite: bool,
}

fn number(text: &str) -> Result<f64> {
    text.trim().parse().context(format_args!("\"{text}\" is not a number"))
}

fn duration(text: &str) -> Result<f64> {
    let seconds = number(text)?;
    within("the duration", seconds, DURATIONS_S).map(|()| seconds)
}

fn hertz(text: &str) -> Result<f64> {
    let hertz = number(text)?;
    within("the value", hertz, 0.0..=1e13).map(|()| hertz)
}

fn position(text: &str) -> Result<Position> {
    let [range_m, angle_deg, velocity_mps] =
        text.split(',').map(number).collect::<Result<Vec<_>>>()?[..]
    else {
        bail!("it must be three numbers, as in 12000,0,25");
    };
    let position = Position { range_m, angle_deg, velocity_mps };
    position.check("probe").map(|()| position)
}
