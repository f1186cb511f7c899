//! The commands and their flags.

use std::ops::Range;
use std::path::PathBuf;

use clap::{ArgGroup, Args, Parser, Subcommand};

use super::captures::{CaptureFiles, PulseFlags};
use super::values::{cpis, duration, position};
use crate::config::overrides::Override;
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
    /// Show a capture's format, length, gaps, levels and clipping
    Info(super::info::Arguments),
    /// Write a capture's compressed range profile
    Profile(super::profile::Arguments),
    /// List the radios that are attached, and what they can do
    Devices(Devices),
    /// Measure a radio's channels through a cable or from a reference
    Calibrate(Calibrate),
    /// Save the scene in CONFIG as a SigMF capture, with the truth as annotations
    Simulate(Simulate),
    /// Say what a config's waveform will do, before building it
    Plan(super::plan::Arguments),
    /// Redraw the paper's figures, each with its data
    Figures(super::figures::Arguments),
}

/// What every command that reads a config takes.
#[derive(Debug, Args)]
pub(super) struct Overrides {
    /// Set a config key, such as `radar.offset_hz=1e5` or `'scene.targets[0].snr_db=3'`; repeatable
    #[arg(long, value_name = "KEY=VALUE", value_parser = Override::from_flag)]
    pub set: Vec<Override>,
}

#[derive(Debug, Args)]
pub(super) struct Run {
    /// A TOML config; see configs/ for examples
    pub config: Option<PathBuf>,
    /// Allow the radio to transmit
    #[arg(long)]
    pub transmit: bool,
    /// Calibrate the radio at the start of the run
    #[arg(long, conflicts_with = "calibration")]
    pub calibrate: bool,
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
    #[command(flatten)]
    pub overrides: Overrides,
    /// Stop after this many seconds of signal
    #[arg(long, value_name = "SECONDS", value_parser = duration, allow_negative_numbers = true)]
    pub duration: Option<f64>,
    /// Report only CPIs A up to, but not including, B; those just before A warm the adaptation up
    #[arg(long, value_name = "A..B", value_parser = cpis)]
    pub cpis: Option<Range<u64>>,
    /// Hold a simulation or a replay back to real time
    #[arg(long)]
    pub paced: bool,
    /// Start a replay again at its end
    #[arg(long = "loop")]
    pub looped: bool,
    /// The cores to spread the receiver's work over; it does not change the results [default: all]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    pub lanes: Option<u16>,
    /// Apply this saved calibration
    #[arg(long, value_name = "FILE")]
    pub calibration: Option<PathBuf>,
    /// Record the samples as STEM.sigmf-meta and STEM.sigmf-data
    #[arg(long, value_name = "STEM")]
    pub record: Option<PathBuf>,
    /// Replace a recording of that name
    #[arg(long, requires = "record")]
    pub overwrite: bool,
    #[command(flatten)]
    pub display: crate::display::Arguments,
    #[command(flatten)]
    pub results: Results,
    #[command(flatten)]
    pub pulse: PulseFlags,
}

#[derive(Debug, Args)]
#[command(next_help_heading = "Results", group = ArgGroup::new("rows").multiple(true))]
pub(super) struct Results {
    /// Write detections as JSON Lines, or as CSV if the name ends in .csv; - is standard output
    #[arg(long, value_name = "FILE", group = "rows")]
    pub detections: Option<PathBuf>,
    /// Write each confirmed track in each CPI, in the same way
    #[arg(long, value_name = "FILE", group = "rows")]
    pub tracks: Option<PathBuf>,
    /// Write detections and tracks as CSV, whatever the names
    #[arg(long, requires = "rows")]
    pub csv: bool,
    /// Write the summary as one JSON object; - is standard output
    #[arg(long, value_name = "FILE")]
    pub summary: Option<PathBuf>,
    /// Read the beamformer's unit-gain output at this cell in every CPI
    #[arg(long, value_name = "RANGE_M,ANGLE_DEG,VELOCITY_MPS", value_parser = position, allow_hyphen_values = true)]
    pub probe: Option<Position>,
    /// Write the probe's readings as JSON Lines; - is standard output
    #[arg(long, value_name = "FILE", requires = "probe")]
    pub probe_out: Option<PathBuf>,
    /// Write each CPI's range-Doppler map in the look direction as a .npy array
    #[arg(long, value_name = "FILE")]
    pub range_doppler: Option<PathBuf>,
    /// Write the maps of all beams there, at every gate
    #[arg(long, requires = "range_doppler")]
    pub all_beams: bool,
    /// Write each CPI's element bank outputs at every gate as a .npy array
    #[arg(long, value_name = "FILE")]
    pub gate_cube: Option<PathBuf>,
}

#[derive(Debug, Args)]
pub(super) struct Calibrate {
    /// A TOML config with the soapy backend
    pub config: PathBuf,
    #[command(flatten)]
    pub overrides: Overrides,
    /// Allow the radio to transmit
    #[arg(long)]
    pub transmit: bool,
    /// Where to save it [default: the config's calibration.file, or calibration.toml]
    #[arg(long, value_name = "FILE")]
    pub out: Option<PathBuf>,
    /// Replace a file of that name
    #[arg(long)]
    pub overwrite: bool,
}

#[derive(Debug, Args)]
pub(super) struct Devices {
    /// SoapySDR arguments that a device must match, such as driver=uhd
    pub filter: Option<String>,
}

#[derive(Debug, Args)]
pub(super) struct Simulate {
    /// A TOML config with a scene
    pub config: PathBuf,
    #[command(flatten)]
    pub overrides: Overrides,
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
