//! `cfda profile`: the compressed range profile of a capture, at its own sample rate.

use std::path::{Path, PathBuf};

use super::args::Overrides;
use super::captures::{CaptureFiles, PulseFlags};
use super::digits::to_suit;
use super::ending::Ending;
use super::lines::Lines;
use super::outputs::{self, Form, Output, is_stdout};
use super::terminal;
use crate::claim::Claim;
use crate::error::{Result, bail, within};
use crate::figures::plot::{Figure, LinePlot, Series};
use crate::products::profile::Row;
use crate::runner::profile::{of_radar, of_record};
use crate::runner::warn_of_sweep;
use crate::runner::{Configured, sample_rate};

/// The plot shows no more than this under its peak, and no more points than this.
const SHOWN_DB: f64 = 90.0;
const SHOWN_POINTS: usize = 4096;

#[derive(Debug, clap::Args)]
pub(super) struct Arguments {
    /// The radar's config; by default the one that the recording carries. With --replica alone, the capture is one record
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    #[command(flatten)]
    overrides: Overrides,
    /// Write lag, range_m and power_db here; - is standard output
    #[arg(long, value_name = "FILE", default_value = "-")]
    csv: PathBuf,
    /// Draw the profile here
    #[arg(long, value_name = "FILE")]
    png: Option<PathBuf>,
    /// The speed of the waves [default: the config's, or that of light]
    #[arg(long, value_name = "M_PER_S")]
    speed: Option<f64>,
    #[command(flatten)]
    capture: CaptureFiles,
    #[command(flatten)]
    pulse: PulseFlags,
}

pub(super) fn run(arguments: &Arguments) -> Result<Ending> {
    if arguments.png.as_deref().is_some_and(is_stdout) {
        bail!("--png needs a file, and cannot go to standard output");
    }
    let set = &arguments.overrides.set;
    let config = arguments.config.as_ref().map(|path| Configured::load(path, set)).transpose()?;
    let capture = arguments.capture.options().open(config.as_ref())?;
    let (pulse, mut inputs) = (arguments.pulse.options(), capture.files.clone());
    let config =
        config.map_or_else(|| Configured::carried_with(&capture, set), |given| Ok(Some(given)))?;
    let mut profile = terminal::while_busy("Compressing the pulses", || match config {
        Some(mut config) => {
            pulse.apply(&mut config.tables)?;
            inputs.extend(config.tables.files.iter().cloned());
            of_radar(&capture, &mut config)
        }
        None => of_record(&capture, &pulse, &mut inputs),
    })?;
    warn_of_sweep(profile.opposite_sweep_db);
    profile.speed_mps = arguments.speed.unwrap_or(profile.speed_mps);
    within("--speed", profile.speed_mps, 1.0..=3e8)?;
    let rows = profile.rows(sample_rate(&capture)?);
    let lag_m = profile.speed_mps / 2.0 / sample_rate(&capture)?;

    let mut files = vec![Output::new("--csv", &arguments.csv, Form::Csv)];
    files.extend(arguments.png.iter().map(|path| Output::new("--png", path, Form::Picture)));
    outputs::check(&files, &inputs)?;
    let picture = arguments.png.as_deref().map(Claim::new).transpose()?;
    let mut lines = Lines::claim(&arguments.csv)?;
    lines.text(format_args!("lag,range_m,power_db"));
    for Row { lag, range_m, power_db } in &rows {
        lines.text(format_args!("{lag},{},{power_db:.3}", to_suit(*range_m, lag_m.min(0.1))));
        lines.keep_up()?;
    }
    lines.flush()?;
    let Some(&Row { lag, range_m: peak_m, power_db: peak_db }) =
        rows.iter().max_by(|a, b| a.power_db.total_cmp(&b.power_db))
    else {
        return Ok(Ending::Complete);
    };
    if let Some(picture) = picture {
        draw(&rows, peak_db, &capture.name).save(picture)?;
    }
    terminal::say(
        is_stdout(&arguments.csv),
        &format!(
            "The strongest return is at lag {lag}, {} m, {peak_db:.1} dB\n",
            to_suit(peak_m, lag_m.min(10.0))
        ),
    )?;
    Ok(Ending::Complete)
}

fn draw(rows: &[Row], peak_db: f64, name: &Path) -> Figure {
    let mut points: Vec<(f64, f64)> =
        rows.iter().map(|row| (row.range_m, row.power_db.max(peak_db - SHOWN_DB))).collect();
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    let highest = |run: &[(f64, f64)]| run.iter().copied().max_by(|a, b| a.1.total_cmp(&b.1));
    let shown = points.chunks(points.len().div_ceil(SHOWN_POINTS)).filter_map(highest);
    let title = format!("Range profile of {}", name.file_name().unwrap_or_default().display());
    Figure::of(
        LinePlot::new(title, "Range (m)", "Power (dB re a full-scale echo)")
            .with(Series::new("Matched filter", shown)),
    )
}
