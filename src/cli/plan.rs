//! `cfda plan`: what a config's waveform will do.

use std::fmt::{self, Display, Formatter};
use std::path::PathBuf;

use super::args::Overrides;
use super::digits::{length, short, with_prefix};
use super::ending::Ending;
use super::lines::Lines;
use super::outputs::{self, Form, Output, is_stdout};
use super::{reach, terminal};
use crate::claim::Claim;
use crate::error::{Context, Result, bail};
use crate::machine::size;
use crate::planner::{Forecast, Size, Suggestion, radar_to_plan, transmit_pattern};
use crate::runner::Configured;

/// Repeater separations in the text; the JSON has more.
const SHOWN: usize = 4;

#[derive(Debug, clap::Args)]
pub(super) struct Arguments {
    /// A TOML config; see configs/ for examples
    config: PathBuf,
    #[command(flatten)]
    overrides: Overrides,
    /// Print one JSON object in place of the text
    #[arg(long)]
    json: bool,
    /// Draw the transmit pattern over angle and time, as a PNG
    #[arg(long, value_name = "FILE")]
    pattern: Option<PathBuf>,
}

pub(super) fn run(arguments: &Arguments) -> Result<Ending> {
    let config = Configured::load(&arguments.config, &arguments.overrides.set)?;
    let forecast = terminal::while_busy("Planning", || Forecast::new(&config.tables))
        .context(&config.origin)?;
    if let Some(path) = &arguments.pattern {
        if is_stdout(path) {
            bail!("--pattern needs a file, because standard output carries the plan");
        }
        outputs::check(&[Output::new("--pattern", path, Form::Picture)], &config.tables.files)?;
        transmit_pattern(&radar_to_plan(&config.tables)?.0).save(Claim::new(path)?)?;
        tracing::info!("wrote {}", path.display());
    }
    if arguments.json {
        let mut lines = Lines::claim("-".as_ref())?;
        lines.json(&forecast)?;
        lines.flush()?;
    } else {
        terminal::say(false, &Text(&forecast).to_string())?;
    }
    Ok(Ending::Complete)
}

fn sector([low_deg, high_deg]: [f64; 2]) -> String {
    format!("{low_deg:.1}° to {high_deg:.1}°")
}

/// Writes lines with a heading beside the first.
fn section(f: &mut Formatter<'_>, heading: &str, lines: &[impl Display]) -> fmt::Result {
    let headings = std::iter::once(heading).chain(std::iter::repeat(""));
    headings.zip(lines).try_for_each(|(heading, line)| writeln!(f, "{heading:12}{line}"))
}

struct Text<'a>(&'a Forecast);

impl Display for Text<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let forecast = self.0;
        section(f, "Offset", &[self.offset()])?;
        section(f, "Band", &self.band())?;
        section(f, "Data", &[self.data()])?;
        let board = forecast.board.map(|name| format!("checked against the limits of the {name}"));
        section(f, "Board", board.as_slice())?;
        section(f, "CPI", &self.size())?;
        section(f, "Resolution", &self.resolution())?;
        section(f, "Unambiguous", &[self.unambiguous()])?;
        section(f, "Range walk", self.walk().as_slice())?;
        section(f, "Gain", &self.gain())?;
        section(f, "Lit sector", &[self.lit()])?;
        section(f, "Repeaters", &self.repeaters())?;
        if let Some(budget) = &forecast.budget {
            writeln!(f)?;
            section(f, "Detection", &reach::detection(budget))?;
            section(f, "Jammed", &reach::burn_through(budget))?;
        }
        writeln!(f)?;
        section(f, "Good for", &forecast.good_for)?;
        section(f, "Bad for", &forecast.bad_for)?;
        let suggestions = forecast.suggestions.iter().map(|choice| self.suggestion(choice));
        section(f, "Nearest", &suggestions.collect::<Vec<_>>())?;
        section(f, "Warning", &forecast.warnings)
    }
}

impl Text<'_> {
    fn offset(&self) -> String {
        let Forecast { offset_hz, offset_times_pri, offset_times_pulse, pulse_step, .. } = self.0;
        let offset = with_prefix(*offset_hz, "Hz");
        if self.0.suggestions.is_empty() {
            return format!("{offset}, which does nothing with one transmit element");
        }
        format!(
            "{offset}: Δf·T = {} ({}), Δf·Tp = {}",
            (offset_times_pri * 1e6).round() / 1e6 + 0.0,
            if *pulse_step == 0.0 { "whole" } else { "fractional" },
            short(*offset_times_pulse)
        )
    }

    fn band(&self) -> Vec<String> {
        let rates = &self.0.sampling;
        let lowest = rates.lowest_working_sample_rate_hz.map(|hz| {
            format!(
                "{} is the lowest that works: under it, strong echoes may mask their neighbours",
                with_prefix(hz, "S/s")
            )
        });
        [
            format!(
                "{}, centred on {} MHz",
                with_prefix(rates.band_hz, "Hz"),
                rates.band_centre_hz.round() / 1e6
            ),
            format!(
                "needs {} or more; {}, tuned to its middle, leaves room for the mixer's filter",
                with_prefix(rates.least_sample_rate_hz, "S/s"),
                with_prefix(rates.suggested_sample_rate_hz, "S/s")
            ),
        ]
        .into_iter()
        .chain(lowest)
        .collect()
    }

    fn walk(&self) -> Option<String> {
        let words = |mps| format!("an echo at {} m/s crosses a range cell in a CPI", short(mps));
        self.0.range_walk_speed_mps.map(words)
    }

    fn data(&self) -> String {
        let rates = &self.0.sampling;
        format!(
            "{} in and {} out, at {} with 16-bit I and Q",
            with_prefix(short(rates.receive_bytes_per_s), "B/s"),
            with_prefix(short(rates.transmit_bytes_per_s), "B/s"),
            with_prefix(rates.sample_rate_hz, "S/s")
        )
    }

    fn size(&self) -> Vec<String> {
        let Size { cpi_s, cpi_samples, most_cpi_samples, memory } = self.0.size;
        let held = cpi_samples.map_or("more than".to_owned(), |count| format!("{count} of"));
        let length = format!(
            "{} ms; holds {held} the {most_cpi_samples} samples that it may",
            short(1e3 * cpi_s)
        );
        let memory = memory.map(|memory| {
            format!(
                "a run takes about {} of memory here, and reserves {} of address space",
                size(memory.used),
                size(memory.reserved)
            )
        });
        std::iter::once(length).chain(memory).collect()
    }

    fn resolution(&self) -> [String; 2] {
        let or_none = |value: Option<f64>, unit: &str| {
            value.map_or("none".to_owned(), |value| format!("{}{unit}", short(value)))
        };
        [
            format!(
                "range {} (c/2B); an echo from the look angle is {} wide at half power",
                length(self.0.range_resolution_m),
                length(self.0.compressed_width_m)
            ),
            format!(
                "angle {}, velocity {}",
                or_none(self.0.angle_resolution_deg, "°"),
                or_none(self.0.velocity_resolution_mps, " m/s")
            ),
        ]
    }

    fn unambiguous(&self) -> String {
        let Forecast { unambiguous_range_m, unambiguous_velocity_mps, resolved_range_m, .. } =
            *self.0;
        let text =
            format!("{}, ±{} m/s", length(unambiguous_range_m), short(unambiguous_velocity_mps));
        if resolved_range_m > unambiguous_range_m {
            format!(
                "{text}; the true range of a discrete echo is told to {}",
                length(resolved_range_m)
            )
        } else {
            text
        }
    }

    fn gain(&self) -> [String; 2] {
        let gains = &self.0.gains;
        let against = |other_db: f64| ((gains.gain_db - other_db) * 10.0).round() / 10.0 + 0.0;
        [
            format!(
                "{:.1} dB: {:+.1} dB against a phased array, {:+.1} dB against FDA-MIMO",
                gains.gain_db,
                against(gains.phased_array_gain_db),
                against(gains.fda_mimo_gain_db)
            ),
            format!(
                "the paper's formula gives {:.1} dB, but counts the same noise in every channel",
                gains.paper_gain_db
            ),
        ]
    }

    fn lit(&self) -> String {
        let (half, tenth) = (self.0.half_power_sector_deg, self.0.lit_sector_deg);
        if half == [-90.0, 90.0] {
            return "every angle, within 3 dB".to_owned();
        }
        format!("{} within 3 dB, {} within 10 dB", sector(half), sector(tenth))
    }

    fn repeaters(&self) -> [String; 3] {
        let repeaters = &self.0.repeaters;
        let listed = repeaters.unsuppressed_separations_m.iter().take(SHOWN);
        let listed = listed.map(|&apart_m| length(apart_m)).collect::<Vec<_>>().join(", ");
        let period = repeaters.secondary_ambiguity_m.map(length);
        let model = match (period, repeaters.unsuppressed_count) {
            (None, _) => {
                "no secondary ambiguity, and no null in range in the paper's model".to_owned()
            }
            (Some(period), 0) => format!("secondary ambiguity every {period}, which is past a PRI"),
            (Some(period), count) => format!(
                "secondary ambiguity every {period}: the paper's model cannot null at ±{listed}{}",
                if count > SHOWN as u64 {
                    format!(", … ({count} in a PRI)")
                } else {
                    String::new()
                }
            ),
        };
        [
            model,
            format!(
                "on samples a copy within {} overlaps the target; it is fitted out, and reported too",
                length(repeaters.pulse_overlap_m)
            ),
            format!(
                "a copy {} late ({} behind) lands on the target, {}",
                match repeaters.late_repeater_pris {
                    1 => "one PRI".to_owned(),
                    pris => format!("{pris} PRIs"),
                },
                length(repeaters.late_repeater_separation_m),
                if repeaters.late_repeater_is_identical {
                    "and cannot be suppressed"
                } else {
                    "and is too like it for this receiver"
                }
            ),
        ]
    }

    fn suggestion(&self, choice: &Suggestion) -> String {
        let is_current =
            (choice.offset_hz - self.0.offset_hz).abs() <= 1e-12 * choice.offset_hz.abs();
        let cost = if is_current {
            "as configured".to_owned()
        } else {
            format!("band {}, gain {:.1} dB", with_prefix(choice.band_hz, "Hz"), choice.gain_db)
        };
        format!("{}: offset_hz = {} ({cost})", choice.purpose.words(), choice.offset_hz)
    }
}
