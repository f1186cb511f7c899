//! The config file: its tables, and reading them with errors that name the key.

use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use toml::Value;

use crate::capture::Hints;
use crate::dsp::Settings;
use crate::dsp::settings::{Adapt, Detect, Receiver};
use crate::error::{Context, Error, Result, bail, within_if_set};
use crate::radar::{Array, Look, Platform, Position, Pulses, Radar, occupied_band_hz};
use crate::scene::Scene;
use crate::text;

/// The version of the config format that this release writes, and the newest that it reads.
const VERSION: u32 = 1;
const MAX_CONFIG_BYTES: u64 = 4 << 20;
pub(crate) const DURATIONS_S: std::ops::RangeInclusive<f64> = 1e-9..=1e8;

#[derive(Debug, Clone, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Tables {
    #[serde(default = "first_version")]
    version: u32,
    pub radar: Pulses,
    pub array: Array,
    #[serde(default)]
    pub look: Look,
    pub platform: Option<Platform>,
    #[serde(default)]
    pub sampling: Sampling,
    #[serde(default)]
    pub receiver: Receiver,
    #[serde(default)]
    pub adapt: Adapt,
    #[serde(default)]
    pub detector: Detect,
    #[serde(default)]
    pub backend: BackendTable,
    #[serde(default)]
    pub capture: Hints,
    pub scene: Option<Scene>,
}

fn first_version() -> u32 {
    1
}

/// `[sampling]`: for a backend that chooses them, or a capture that does not give them.
#[derive(Debug, Clone, Default, Deserialize, Serialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Sampling {
    pub rate_hz: Option<f64>,
    pub tuned_hz: Option<f64>,
}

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
}

impl Tables {
    /// Reads a config file. Paths in it are relative to its folder.
    pub fn load(path: &Path) -> Result<Self> {
        let mut tables = Self::parse(&text::read(path, MAX_CONFIG_BYTES)?).in_file(path)?;
        let folder = path.parent().unwrap_or(Path::new(""));
        for file in tables.backend.files.iter_mut().filter(|file| *file != Path::new("-")) {
            *file = folder.join(&*file);
        }
        Ok(tables)
    }

    pub fn parse(text: &str) -> Result<Self> {
        Self::from_value(parse_toml(text)?)
    }

    /// Reads the config that a recording carries.
    pub fn from_json(json: &serde_json::Value) -> Result<Self> {
        Self::from_value(Value::try_from(json).context("is not a config")?)
    }

    /// The radar and its receiver, for a recording to carry. Where the samples came from is left
    /// out, and so is the scene, which no receiver may see.
    pub fn to_json(&self) -> Result<serde_json::Value> {
        let kept = Self { version: VERSION, scene: None, ..self.clone() };
        let mut table = toml::Table::try_from(kept).context("the config cannot be stored")?;
        table.retain(|name, _| !["backend", "capture", "sampling"].contains(&name));
        serde_json::to_value(table).context("the config cannot be stored")
    }

    fn from_value(value: Value) -> Result<Self> {
        check_version(&value, VERSION)?;
        let tables: Self = deserialize(value)?;
        tables.check()?;
        Ok(tables)
    }

    fn check(&self) -> Result<()> {
        self.radar.check()?;
        self.array.check()?;
        self.look.check()?;
        self.platform.as_ref().map_or(Ok(()), Platform::check)?;
        within_if_set("sampling.rate_hz", self.sampling.rate_hz, 1.0..=1e11)?;
        within_if_set("sampling.tuned_hz", self.sampling.tuned_hz, 0.0..=1e13)?;
        self.receiver.check(self.array.rx)?;
        self.adapt.check()?;
        self.detector.check()?;
        within_if_set("backend.duration_s", self.backend.duration_s, DURATIONS_S)?;
        if (self.backend.kind == BackendKind::Replay) == self.backend.files.is_empty() {
            bail!("backend.kind = \"replay\" and backend.files must be given together");
        }
        self.capture.check()?;
        self.scene.as_ref().map_or(Ok(()), |scene| scene.check(self.array.rx))
    }

    /// The configured rate, or the first of 1, 2, 2.5, 4 or 5 times a power of ten that holds the
    /// band with room for the mixer's filter.
    pub fn own_rate_hz(&self) -> f64 {
        let band = occupied_band_hz(self.radar.bandwidth_hz, self.radar.offset_hz, self.array.tx);
        let least = (band + self.radar.bandwidth_hz).max(1.25 * band).max(8.0 / self.radar.pulse_s);
        let decade = 10f64.powi(least.log10().floor() as i32);
        let round = [1.0, 2.0, 2.5, 4.0, 5.0]
            .into_iter()
            .map(|step| step * decade)
            .find(|&rate| rate >= least);
        self.sampling.rate_hz.or(round).unwrap_or(10.0 * decade)
    }

    /// The radar as sampled at this rate and tuning; with no tuning, at the configured one.
    pub fn radar(&self, sample_rate_hz: f64, tuned_hz: Option<f64>) -> Result<Radar> {
        let tuned_hz = tuned_hz.or(self.sampling.tuned_hz);
        Radar::new(&self.radar, &self.array, &self.look, self.platform, sample_rate_hz, tuned_hz)
    }

    pub fn settings(&self, probe: Option<Position>) -> Settings {
        Settings {
            receiver: self.receiver.clone(),
            adapt: self.adapt.clone(),
            detector: self.detector.clone(),
            probe,
        }
    }
}

pub(crate) fn parse_toml(text: &str) -> Result<Value> {
    let text = text.trim_start_matches('\u{feff}');
    text.parse().map(Value::Table).map_err(|error: toml::de::Error| {
        let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or("");
        let number = before.matches('\n').count();
        let line: String = text.lines().nth(number).unwrap_or("").trim().chars().take(80).collect();
        Error::new(format_args!(
            "line {}, `{line}`: {}",
            number + 1,
            error.message().trim().replace('\n', "; ")
        ))
    })
}

/// Refuses a file from a later release before any of its new keys can be called unknown.
pub(crate) fn check_version(value: &Value, newest: u32) -> Result<()> {
    match value.get("version").and_then(Value::as_integer) {
        Some(version) if !(1..=newest.into()).contains(&version) => {
            bail!("version = {version} is not one that this release reads, which are 1 to {newest}")
        }
        _ => Ok(()),
    }
}

/// Reads `value` into a table type. A number may be written with or without a decimal point.
pub(crate) fn deserialize<T: DeserializeOwned>(mut value: Value) -> Result<T> {
    make_whole(&mut value);
    serde_path_to_error::deserialize(value).map_err(|error| {
        let (key, message) =
            (error.path().to_string(), error.inner().message().trim().replace('\n', " "));
        // serde quotes the offending name first, and then those that it would have taken.
        let mut names = message.split('`').skip(1).step_by(2);
        let given = names.next().unwrap_or("");
        let choices: Vec<&str> = names.collect();
        let likeness = |choice: &&str| strsim::jaro_winkler(&given.to_lowercase(), choice);
        let hint = match choices.iter().copied().max_by(|a, b| likeness(a).total_cmp(&likeness(b)))
        {
            Some(best) if likeness(&best) > 0.8 => format!("did you mean `{best}`?"),
            _ => format!("it must be one of: {}", choices.join(", ")),
        };
        Error::new(match message.split(' ').take(2).collect::<Vec<_>>()[..] {
            ["unknown", "field"] => format!("`{key}` is not a known key; {hint}"),
            ["unknown", "variant"] => format!("{key} = \"{given}\" is not a known value; {hint}"),
            ["missing", "field"] if key == "." => format!("`{given}` is missing"),
            ["missing", "field"] => format!("{key}.{given} is missing"),
            _ => {
                let plain = [
                    ("f64", "a number"),
                    ("usize", "a whole number, 0 or more"),
                    ("u64", "a whole number, 0 or more"),
                    ("u32", "a whole number"),
                ];
                format!(
                    "{key}: {}",
                    plain.into_iter().fold(message, |text, (from, to)| text.replace(from, to))
                )
            }
        })
    })
}

fn make_whole(value: &mut Value) {
    match value {
        Value::Float(number) if number.fract() == 0.0 && number.abs() < 1e15 => {
            *value = Value::Integer(*number as i64)
        }
        Value::Array(values) => values.iter_mut().for_each(make_whole),
        Value::Table(table) => table.iter_mut().for_each(|(_, value)| make_whole(value)),
        _ => {}
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::TABLE_I;

    fn refusal(from: &str, to: &str) -> String {
        assert!(TABLE_I.contains(from));
        Tables::parse(&TABLE_I.replace(from, to)).unwrap_err().to_string()
    }

    #[test]
    fn refusals_name_the_key_the_value_and_the_limit() {
        for (from, to, expected) in [
            ("pulse_s", "pulse", "`radar.pulse` is not a known key; did you mean `pulse"),
            ("[array]", "[aray]", "`aray` is not a known key; did you mean `array`?"),
            (
                "pulse_s = 10e-6",
                "pulse_s = 2e-4",
                "radar.pulse_s = 0.0002 must not be longer than radar.pri_s = 0.0001",
            ),
            ("offset_hz = 50e3", "offset_hz = nan", "radar.offset_hz = NaN must be from"),
            ("rx = 8", "rx = 0", "array.rx = 0 must be from 1 to 64"),
            ("rx = 8", "rx = -1", "array.rx: invalid value: integer `-1`, expected a whole number"),
            (
                "rx = 8",
                "rx = 8.5",
                "array.rx: invalid type: floating point `8.5`, expected a whole number",
            ),
            ("rx = 8", "", "array.rx is missing"),
            ("rx = 8", "rx = 8,0", "`rx = 8,0`: "),
            (
                "pulses = 8",
                "pulses = 8\nchirp = 'upp'",
                "radar.chirp = \"upp\" is not a known value; did you mean `up`?",
            ),
            (
                "[radar]",
                "version = 2\nnew = 1\n[radar]",
                "version = 2 is not one that this release reads",
            ),
        ] {
            let message = refusal(from, to);
            assert!(message.contains(expected), "{message}");
        }
    }

    #[test]
    fn numbers_may_be_written_either_way() {
        let text = TABLE_I.replace("pulses = 8", "pulses = 8.0").replace("1e6", "1_000_000");
        let tables = Tables::parse(&text).unwrap();
        assert_eq!(
            (tables.radar.pulses, tables.radar.bandwidth_hz, tables.own_rate_hz()),
            (8, 1e6, 2.5e6)
        );
    }

    #[test]
    fn a_recording_carries_the_receiver_but_not_the_scene() {
        let text = format!(
            "{TABLE_I}[detector]\nmax_echoes = 5\n[[scene.targets]]\nrange_m = 1e3\nsnr_db = 3"
        );
        let carried = Tables::from_json(&Tables::parse(&text).unwrap().to_json().unwrap()).unwrap();
        assert_eq!(
            (carried.detector.max_echoes, carried.radar.pri_s, carried.scene),
            (5, 100e-6, None)
        );
    }
}
