//! `cfda info`: what a capture holds.

use std::fmt::{self, Display, Formatter};
use std::path::PathBuf;

use serde::Serialize;
use serde_json::{Map, Value};

use super::captures::CaptureFiles;
use super::digits::with_prefix;
use super::ending::Ending;
use super::terminal::{self, Progress};
use crate::capture::{CHANGE_KEY, Capture, Level, ORIGIN_KEY, Reader};
use crate::error::{Context, Result, bail};
use crate::printable;
use crate::runner::Configured;
use crate::samples::Block;

const BLOCK_SAMPLES: usize = 1 << 16;
const MOST_LISTED: usize = 10;

#[derive(Debug, clap::Args)]
pub(super) struct Arguments {
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    /// Check the data against the SHA-512 in its metadata
    #[arg(long)]
    checksum: bool,
    /// The radar's config, for a capture whose layout follows from it
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    #[command(flatten)]
    capture: CaptureFiles,
}

#[derive(Serialize)]
struct Gap {
    /// Counting the samples lost earlier.
    start: u64,
    samples: u64,
}

#[derive(Serialize)]
struct Info {
    kind: &'static str,
    datatype: String,
    channels: usize,
    /// Of each channel.
    samples: Option<u64>,
    sample_rate_hz: Option<f64>,
    frequency_hz: Option<f64>,
    duration_s: Option<f64>,
    gaps: Vec<Gap>,
    levels: Vec<Level>,
    /// Null if it was not checked, or the metadata gives none.
    checksum_ok: Option<bool>,
    scene_changes: usize,
    origin_events: usize,
    warnings: Vec<String>,
    metadata: Map<String, Value>,
}

pub(super) fn run(arguments: &Arguments) -> Result<Ending> {
    let config = arguments.config.as_ref().map(|path| Configured::load(path, &[])).transpose()?;
    let capture = arguments.capture.options().open(config.as_ref())?;
    let mut datatypes: Vec<String> =
        capture.streams.iter().map(|stream| stream.datatype.to_string()).collect();
    datatypes.dedup();
    let logged =
        |key| capture.annotations.iter().filter(|note| note.fields.contains_key(key)).count();
    let mut info = Info {
        kind: capture.kind,
        datatype: datatypes.join(", "),
        channels: capture.channels(),
        samples: None,
        sample_rate_hz: capture.sample_rate_hz,
        frequency_hz: capture.tuned_hz,
        duration_s: None,
        gaps: capture
            .gaps()
            .into_iter()
            .map(|gap| Gap { start: gap.start, samples: gap.end - gap.start })
            .collect(),
        levels: Vec::new(),
        checksum_ok: None,
        scene_changes: logged(CHANGE_KEY),
        origin_events: logged(ORIGIN_KEY),
        warnings: capture.warnings.clone(),
        metadata: capture.global.clone(),
    };
    // The metadata is worth showing even if the samples cannot be read.
    let examined = examine(&capture, arguments.checksum, &mut info);
    info.warnings[capture.warnings.len()..].iter().for_each(|warning| tracing::warn!("{warning}"));
    let text = if arguments.json {
        serde_json::to_string_pretty(&info).context("cannot be shown")? + "\n"
    } else {
        info.to_string()
    };
    terminal::say(false, &text)?;
    examined?;
    if info.checksum_ok == Some(false) {
        bail!(
            "{}: the data does not have the SHA-512 checksum that core:sha512 gives",
            capture.name.display()
        );
    }
    Ok(Ending::Complete)
}

fn examine(capture: &Capture, checksum: bool, info: &mut Info) -> Result<()> {
    let (mut reader, channels) = (Reader::new(capture)?, capture.channels());
    let (mut block, progress) = (
        Block::new(channels, BLOCK_SAMPLES / channels),
        Progress::show(capture.frames(), "samples"),
    );
    let mut meter = capture.level_meter();
    while reader.read(&mut block, u64::MAX)? {
        meter.add(block.floats());
        progress.set(meter.frames());
    }
    drop(progress);
    (info.samples, info.levels) = (Some(meter.frames()), meter.levels());
    info.duration_s = capture.sample_rate_hz.map(|rate| meter.frames() as f64 / rate);
    info.warnings.append(&mut reader.warnings);
    info.warnings.extend(
        capture
            .retuned
            .map(|(frame, hz)| format!("core:frequency changes to {hz} Hz at sample {frame}")),
    );
    let bad = info.levels.iter().enumerate().filter(|(_, level)| level.non_finite > 0);
    info.warnings.extend(bad.map(|(channel, level)| {
        format!("channel {channel} has {} samples that are not finite", level.non_finite)
    }));
    if checksum {
        let checks = capture.streams.iter().map(|stream| stream.checksum_holds());
        let checked: Vec<_> =
            terminal::while_busy("Checking the sum", || checks.collect::<Result<_>>())?;
        info.checksum_ok = checked.into_iter().flatten().reduce(|a, b| a && b);
        info.warnings.extend(
            info.checksum_ok
                .is_none()
                .then(|| "the metadata gives no core:sha512 to check".to_owned()),
        );
    }
    Ok(())
}

impl Display for Info {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let given = |value: Option<f64>, unit: &str| {
            value.map_or("not given".to_owned(), |value| with_prefix(value, unit))
        };
        writeln!(f, "Format     {}, {}, channels: {}", self.kind, self.datatype, self.channels)?;
        writeln!(
            f,
            "Rate       {}\nFrequency  {}",
            given(self.sample_rate_hz, "S/s"),
            given(self.frequency_hz, "Hz")
        )?;
        if let Some(samples) = self.samples {
            writeln!(
                f,
                "Length     {samples} samples a channel{}",
                self.duration_s.map_or(String::new(), |s| format!(", {s:.6} s"))
            )?;
        }
        let gaps: Vec<String> = self
            .gaps
            .iter()
            .take(MOST_LISTED)
            .map(|gap| format!("{} samples from {}", gap.samples, gap.start))
            .collect();
        let more = if self.gaps.len() > MOST_LISTED {
            format!("; {} in all", self.gaps.len())
        } else {
            String::new()
        };
        writeln!(
            f,
            "Gaps       {}{more}",
            if gaps.is_empty() { "none".to_owned() } else { gaps.join("; ") }
        )?;
        if let Some(holds) = self.checksum_ok {
            writeln!(f, "SHA-512    {}", if holds { "holds" } else { "does not hold" })?;
        }
        if self.metadata.contains_key("cfda:config") {
            writeln!(
                f,
                "Carries    its radar's config, {} entries in its scene's log and {} in its range origin's",
                self.scene_changes, self.origin_events
            )?;
        }
        for (key, value) in self.metadata.iter().filter(|(key, value)| {
            value.is_string() && !["core:sha512", "core:datatype"].contains(&key.as_str())
        }) {
            let line = format!("{key}: {}", value.as_str().unwrap_or(""));
            writeln!(
                f,
                "Metadata   {}",
                printable::line(&line.chars().take(200).collect::<String>())
            )?;
        }
        if !self.levels.is_empty() {
            writeln!(f, "\nChannel  rms dBFS  peak dBFS  clipped")?;
        }
        for (channel, level) in self.levels.iter().enumerate() {
            let db = |value: Option<f64>| {
                value.map_or("silent".to_owned(), |value| format!("{value:.1}"))
            };
            writeln!(
                f,
                "{channel:7} {:>9} {:>10} {:8}",
                db(level.rms_dbfs),
                db(level.peak_dbfs),
                level.clipped
            )?;
        }
        Ok(())
    }
}
