//! The stages together, held against the literal equations and against scenes with known answers.

mod adaptation;
mod detection;
mod field;
mod layers;
mod literal;
mod reference;
mod robustness;
mod sight;
mod window;

use crate::analysis::{SETTLING_CPIS, trial};
use crate::dsp::{Report, Settings};
use crate::radar::{Position, Radar};
use crate::scene::{PointEcho, Scene};

const TARGET: &str = "[[scene.targets]]\nrange_m = 12000\nvelocity_mps = 25\nsnr_db = 10\n";
const REPEATER: &str = "[[scene.repeaters]]\nrange_m = 12500\nvelocity_mps = 26\ninr_db = 30\n";
const JAMMERS: &str = "[[scene.jammers]]\nangle_deg = 25\njnr_db = 50\n[[scene.jammers]]\nangle_deg = -40\njnr_db = 40\n";

/// What a two-channel board can do: cells of 37 m and 4.8 m/s, and 29 dB of gain.
const BENCH: &str = "[radar]\ncarrier_hz = 2.45e9\nbandwidth_hz = 4e6\noffset_hz = 50e3\npulse_s = 10e-6\npri_s = 100e-6
pulses = 128\n[array]\ntx = 2\nrx = 2\nspacing_m = 0.0612\n[sampling]\nrate_hz = 5e6\n";
/// Four channels: cells of 75 m and 9 m/s, and 30 dB of gain.
const MAST: &str = "[radar]\ncarrier_hz = 1.3e9\nbandwidth_hz = 2e6\noffset_hz = 40e3\npulse_s = 20e-6\npri_s = 200e-6
pulses = 64\n[array]\ntx = 4\nrx = 4\nspacing_m = 0.115\n[sampling]\nrate_hz = 2.5e6\n";

/// A board's faults after calibration, and as it comes.
const CALIBRATED: &str =
    "[scene.hardware]\ngain_error_db = 0.2\nphase_error_deg = 2\nskew_samples = 0.01
coupling_db = -25\nimage_db = -45\ndc_db = 10\n";
const AS_BOUGHT: &str =
    "[scene.hardware]\ngain_error_db = 1\nphase_error_deg = 10\nskew_samples = 0.05
coupling_db = -18\nimage_db = -35\ndc_db = 25\n";

fn target(range_m: f64, angle_deg: f64, velocity_mps: f64, snr_db: f64) -> String {
    format!(
        "[[scene.targets]]\nrange_m = {range_m:?}\nangle_deg = {angle_deg:?}\nvelocity_mps = {velocity_mps:?}\nsnr_db = {snr_db:?}\n"
    )
}

/// A run, and how its detections compare with the scene once the weights have settled.
struct Outcome {
    reports: Vec<Report>,
    /// For each echo, the share of CPIs in which it is found: within a third of a cell, unless said.
    found: Vec<f64>,
    false_per_cpi: f64,
}

fn is_near(radar: &Radar, a: Position, b: Position, cells: f64) -> bool {
    let cell = radar.resolution();
    (a.range_m - b.range_m).abs() < cell.range_m * cells
        && (a.angle_deg - b.angle_deg).abs() < cell.angle_deg * cells
        && (a.velocity_mps - b.velocity_mps).abs() < cell.velocity_mps * cells
}

fn run(setup: &(Radar, Settings, Scene), settled_cpis: u64) -> Outcome {
    run_after(setup, SETTLING_CPIS, settled_cpis)
}

fn run_after(setup: &(Radar, Settings, Scene), skipped: u64, settled_cpis: u64) -> Outcome {
    run_within(setup, skipped, settled_cpis, 1.0 / 3.0)
}

fn run_within(
    (radar, settings, scene): &(Radar, Settings, Scene),
    skipped: u64,
    settled_cpis: u64,
    cells: f64,
) -> Outcome {
    let reports = trial(radar, settings, scene, skipped + settled_cpis).unwrap();
    let settled = &reports[skipped as usize..];
    let hits = |echo: &PointEcho| {
        let has = |report: &&Report| {
            let truth = Position {
                range_m: echo.at(report.time_s + radar.cpi_s() / 2.0).range_m,
                ..echo.position
            };
            report.detections.iter().any(|found| is_near(radar, found.position(), truth, cells))
        };
        settled.iter().filter(has).count() as f64 / settled_cpis as f64
    };
    let found: Vec<f64> = PointEcho::list(radar, scene).iter().map(hits).collect();
    let all = settled.iter().map(|report| report.detections.len()).sum::<usize>() as f64;
    Outcome { false_per_cpi: all / settled_cpis as f64 - found.iter().sum::<f64>(), found, reports }
}

impl Outcome {
    #[track_caller]
    fn assert_clean(&self, what: &str) {
        assert!(self.found.iter().all(|&share| share >= 0.95), "{what}: found {:?}", self.found);
        assert!(self.false_per_cpi <= 0.05, "{what}: {} false a CPI", self.false_per_cpi);
    }
}
