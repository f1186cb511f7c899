//! A scratch folder in which to run the real binary.

#![allow(dead_code, reason = "each test file uses its own part")]

use std::path::PathBuf;
use std::process::{Command, Output};

use serde_json::Value;

/// A small radar, whose CPI is 2000 frames of 4 channels.
pub const RADAR: &str = "[radar]
carrier_hz = 10e9
bandwidth_hz = 1e6
offset_hz = 50e3
pulse_s = 10e-6
pri_s = 100e-6
pulses = 8
[array]
tx = 3
rx = 4
spacing_m = 0.015
[sampling]
rate_hz = 2.5e6
";
pub const SCENE: &str = "[scene]
hold_ranges = true
targets = [{ range_m = 6000, angle_deg = 5, velocity_mps = 25, snr_db = 20 }]
";

pub struct Desk(tempfile::TempDir);

impl Desk {
    /// With `radar.toml`, and 20 CPIs of its scene as the 16-bit recording `take`.
    pub fn with_take(config: &str) -> Self {
        let desk = Self::new();
        desk.write("radar.toml", config);
        desk.ok("simulate radar.toml --out take --duration 0.016 --format ci16_le");
        desk
    }

    pub fn new() -> Self {
        Self(tempfile::Builder::new().prefix("bureau é ").tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub fn json(&self, name: &str) -> Value {
        serde_json::from_slice(&self.read(name)).unwrap()
    }

    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_cfda"));
        command.args(arguments.split(' ')).current_dir(self.0.path());
        command
    }

    /// Standard output and standard error of a command that must succeed.
    #[track_caller]
    pub fn ok(&self, arguments: &str) -> (String, String) {
        let (output, stdout, stderr) = texts(self.command(arguments).output().unwrap());
        assert!(output.status.success(), "{arguments}: {stderr}");
        (stdout, stderr)
    }

    /// Runs a command that must fail cleanly with a message that has all of `expected` in it.
    #[track_caller]
    pub fn refused(&self, arguments: &str, expected: &[&str]) -> String {
        let (output, stdout, stderr) = texts(self.command(arguments).output().unwrap());
        assert!(
            matches!(output.status.code(), Some(1 | 2)),
            "{arguments}: {:?}, {stderr}",
            output.status
        );
        assert!(expected.iter().all(|part| stderr.contains(part)), "{arguments}: {stderr}");
        stdout
    }

    #[track_caller]
    pub fn detections(&self, arguments: &str) -> Vec<Value> {
        rows(&self.ok(&format!("{arguments} --detections -")).0)
    }
}

fn texts(output: Output) -> (Output, String, String) {
    let [stdout, stderr] =
        [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes).into_owned());
    (output, stdout, stderr)
}

pub fn rows(lines: &str) -> Vec<Value> {
    lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

pub fn number(row: &Value, key: &str) -> f64 {
    row[key].as_f64().unwrap()
}

/// The rows are [`SCENE`]'s target, once in each of these CPIs.
#[track_caller]
pub fn assert_target(rows: &[Value], cpis: impl IntoIterator<Item = u64>) {
    assert_eq!(
        rows.iter().map(|row| row["cpi"].as_u64().unwrap()).collect::<Vec<_>>(),
        cpis.into_iter().collect::<Vec<_>>()
    );
    for row in rows {
        let errors = [
            (number(row, "range_m") - 6000.0) / 15.0,
            number(row, "angle_deg") - 5.0,
            number(row, "velocity_mps") - 25.0,
        ];
        assert!(errors.iter().all(|error| error.abs() < 1.0), "{row}");
    }
}
