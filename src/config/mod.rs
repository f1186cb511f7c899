//! The config file: its tables, and the checks that span them.

mod load;
pub(crate) mod overrides;

use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use toml::Value;

use crate::backend::settings::{BackendKind, BackendTable, Soapy, Timing};
use crate::calibration::CalibrationTable;
use crate::capture::{Capture, Datatype, Expected, Hints};
use crate::dsp::Settings;
use crate::dsp::settings::{Adapt, Detect, Receiver, Tracking};
use crate::error::{Context, Result, bail, within, within_if_set};
use crate::numeric::math::C64;
use crate::radar::{
    ArrayTable, Budget, LIGHT_MPS, Look, Platform, Position, Pulses, Radar, occupied_band_hz,
};
use crate::scene::Scene;
use crate::tables::{check_version, deserialize, parse_toml};

/// The version of the config format that this release writes, and the newest that it reads.
const VERSION: u32 = 1;
/// The tables that a recording carries.
const CARRIED: [&str; 12] = [
    "version", "radar", "array", "look", "platform", "receiver", "adapt", "detector", "tracker",
    "replica", "timing", "budget",
];
const MAX_REPLICA_SAMPLES: u64 = 1 << 20;
pub(crate) const DURATIONS_S: std::ops::RangeInclusive<f64> = 1e-9..=1e8;

#[derive(Debug, Clone, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Tables {
    #[serde(default = "first_version")]
    version: u32,
    pub radar: Pulses,
    pub array: ArrayTable,
    #[serde(default)]
    pub look: Look,
    pub platform: Option<Platform>,
    pub budget: Option<Budget>,
    #[serde(default)]
    pub sampling: Sampling,
    #[serde(default)]
    pub receiver: Receiver,
    #[serde(default)]
    pub adapt: Adapt,
    #[serde(default)]
    pub detector: Detect,
    #[serde(default)]
    pub tracker: Tracking,
    #[serde(default)]
    pub backend: BackendTable,
    #[serde(default)]
    pub capture: Hints,
    #[serde(default)]
    pub timing: Timing,
    pub replica: Option<Replica>,
    #[serde(default)]
    pub soapy: Soapy,
    #[serde(default)]
    pub calibration: CalibrationTable,
    #[serde(default)]
    pub emulation: Emulation,
    pub scene: Option<Scene>,
    /// The files that it was read from.
    #[serde(skip)]
    pub files: Vec<PathBuf>,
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

/// `[replica]`: a pulse to match in place of the chirp, sampled at the capture's rate.
#[derive(Debug, Clone, Default, Deserialize, Serialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Replica {
    pub file: Option<PathBuf>,
    /// Of a headerless file; by default `cf32_le`.
    pub format: Option<Datatype>,
    /// Of a file that holds several arrays.
    pub variable: Option<String>,
    /// The pulse itself, as [I, Q] pairs. A recording carries it this way.
    pub samples: Vec<[f64; 2]>,
}

impl Replica {
    /// Reads `file`, if there is one, into `samples`. Returns the files that were read.
    pub fn load(&mut self) -> Result<Vec<PathBuf>> {
        let Some(file) = self.file.take() else { return Ok(Vec::new()) };
        let (format, variable) = (self.format.take(), self.variable.take());
        let hints = Hints { format, variable, channels: Some(1), ..Hints::default() };
        let capture =
            Capture::open(&[file], &hints, &Expected { is_replica: true, ..Expected::default() })?;
        if let Some(warning) = capture.warnings.first() {
            bail!("{warning}");
        }
        self.samples = capture
            .read_whole(MAX_REPLICA_SAMPLES)?
            .iter()
            .map(|x| [x.re.into(), x.im.into()])
            .collect();
        self.pulse().in_file(&capture.name)?;
        Ok(capture.files)
    }

    /// The samples, scaled to a mean power of 1.
    pub fn pulse(&self) -> Result<Vec<C64>> {
        let power = self.samples.as_flattened().iter().map(|part| part * part).sum::<f64>()
            / self.samples.len() as f64;
        if !power.is_normal() {
            bail!("the replica must hold finite samples that are not all zero");
        }
        Ok(self.samples.iter().map(|&[re, im]| C64::new(re, im) / power.sqrt()).collect())
    }
}

/// `[emulation]`: what the scene sends through the air, in a live or replayed stream.
#[derive(Debug, Clone, Default, Deserialize, Serialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Emulation {
    pub mode: EmulationMode,
    /// The device's spare transmit channel.
    pub channel: Option<usize>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum EmulationMode {
    #[default]
    Off,
    /// Added to the received samples.
    Digital,
    /// Sent from a spare transmit channel.
    Transmit,
}

impl Tables {
    pub fn parse(text: &str) -> Result<Self> {
        Self::from_value(parse_toml(text)?)
    }

    /// Reads the config that a recording carries.
    pub fn from_json(json: &serde_json::Value) -> Result<Self> {
        let mut value = Value::try_from(json).context("is not a config")?;
        // A recording from elsewhere may describe a receiver, but not name files or a device.
        value
            .as_table_mut()
            .into_iter()
            .for_each(|table| table.retain(|name, _| CARRIED.contains(&name)));
        Self::from_value(value)
    }

    /// The radar and its receiver, for a recording to carry. Where the samples came from is left
    /// out, and so is the scene, which no receiver may see.
    pub fn to_json(&self) -> Result<serde_json::Value> {
        // The recording starts on a pulse, and fills in what a gated capture left out.
        let timing = Timing {
            window_start: self.timing.window_start,
            window_samples: self.timing.window_samples,
            rows_restart: self.timing.rows_restart,
            ..Timing::default()
        };
        let kept = Self { version: VERSION, scene: None, timing, ..self.clone() };
        let mut table = toml::Table::try_from(kept).context("the config cannot be stored")?;
        table.retain(|name, _| CARRIED.contains(&name));
        serde_json::to_value(table).context("the config cannot be stored")
    }

    /// Each key in which its waveform or its array differs from the `other`'s, with both values.
    pub fn contradictions(&self, other: &Self) -> Vec<String> {
        let keys = |tables: &Self| {
            let Pulses { carrier_hz, bandwidth_hz, offset_hz, pulse_s, pri_s, chirp, .. } =
                tables.radar;
            [
                ("radar.carrier_hz", carrier_hz.to_string()),
                ("radar.bandwidth_hz", bandwidth_hz.to_string()),
                ("radar.offset_hz", offset_hz.to_string()),
                ("radar.pulse_s", pulse_s.to_string()),
                ("radar.pri_s", pri_s.to_string()),
                ("radar.chirp", format!("{chirp:?}").to_lowercase()),
                (
                    "radar.propagation_mps",
                    tables.radar.propagation_mps.unwrap_or(LIGHT_MPS).to_string(),
                ),
                ("array.tx", tables.array.tx.to_string()),
                ("array.spacing_m", tables.array.spacing_m.to_string()),
                ("look.angle_deg", (tables.look.angle_deg + 0.0).to_string()),
                (
                    "replica",
                    tables
                        .replica
                        .as_ref()
                        .map_or("none".to_owned(), |x| format!("{} samples", x.samples.len())),
                ),
            ]
        };
        let pairs = keys(self).into_iter().zip(keys(other)).filter(|(ours, theirs)| ours != theirs);
        pairs.map(|((key, ours), (_, theirs))| format!("{key} is {ours}, not {theirs}")).collect()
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
        self.budget.as_ref().map_or(Ok(()), Budget::check)?;
        within_if_set("sampling.rate_hz", self.sampling.rate_hz, 1.0..=1e11)?;
        within_if_set("sampling.tuned_hz", self.sampling.tuned_hz, 0.0..=1e13)?;
        self.receiver.check(self.array.rx)?;
        self.adapt.check()?;
        self.detector.check()?;
        self.tracker.check()?;
        within_if_set("backend.duration_s", self.backend.duration_s, DURATIONS_S)?;
        if (self.backend.kind == BackendKind::Replay) == self.backend.files.is_empty() {
            bail!("backend.kind = \"replay\" and backend.files must be given together");
        }
        self.capture.check()?;
        self.timing.check()?;
        self.calibration.check()?;
        if self.backend.kind == BackendKind::Soapy {
            self.soapy.check(self.array.tx, self.array.rx, self.emulation.channel)?;
        }
        if (self.emulation.mode == EmulationMode::Transmit) != self.emulation.channel.is_some() {
            bail!("emulation.mode = \"transmit\" and emulation.channel must be given together");
        }
        if let Some(replica) = &self.replica {
            within(
                "the number of replica.file and replica.samples given",
                usize::from(replica.file.is_some()) + usize::from(!replica.samples.is_empty()),
                1..=1,
            )?;
        }
        let Some(scene) = &self.scene else { return Ok(()) };
        scene.check(self.array.rx)?;
        if let (Some(key), EmulationMode::Transmit) = (scene.budgeted_key(), self.emulation.mode) {
            bail!(
                "{key} cannot be transmitted, since the budget says nothing of the spare antenna's path; give a level in dB"
            );
        }
        scene.check_budget(self.budget.as_ref())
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
        let replica = self.replica.as_ref().map(Replica::pulse).transpose()?;
        let Self { radar, array, look, platform, budget, .. } = self;
        Radar::new(radar, array, look, *platform, *budget, replica, (sample_rate_hz, tuned_hz))
    }

    pub fn settings(&self, probe: Option<Position>) -> Settings {
        Settings {
            receiver: self.receiver.clone(),
            adapt: self.adapt.clone(),
            detector: self.detector.clone(),
            tracker: self.tracker.clone(),
            probe,
            window: self.timing.window(),
            ..Settings::default()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::overrides::Override;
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
            ("[array]", "[scene.targets]\n[array]", "write each entry under [[scene.targets]]"),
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
    fn a_key_can_be_set_and_the_rest_survives_storage() {
        let text = format!(
            "{TABLE_I}[budget]\npower_w = 2\nnoise_figure_db = 3\n[scene]
             targets = [{{ range_m = 1e3, rcs_m2 = 0.5 }}, {{ range_m = 2e3, snr_db = 3 }}]
             jammers = [{{ angle_deg = 9, erp_w = 1, range_m = 5e4 }}]"
        );
        let stored = |tables: &Tables| toml::Table::try_from(tables).unwrap().to_string();
        let (tables, edited) = (Tables::parse(&text).unwrap(), text.replace("0.5", "7"));
        let with = |text: &str| tables.with_all(&[Override::from_flag(text).unwrap()]);
        let changed = stored(&with("scene.targets[0].rcs_m2=7").unwrap());
        assert_eq!(changed, stored(&Tables::parse(&edited).unwrap()));
        assert_eq!(changed, stored(&Tables::parse(&changed).unwrap()));
        let refusal = with("array.rx=0").unwrap_err().to_string();
        assert!(refusal.contains("array.rx = 0 must be"), "{refusal}");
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
