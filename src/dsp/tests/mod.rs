//! The stages together, held against the literal equations and against scenes with known answers.

mod adaptation;
mod detection;
mod literal;
mod robustness;

use crate::analysis::{SETTLING_CPIS, trial};
use crate::dsp::{Report, Settings};
use crate::radar::{Position, Radar};
use crate::scene::{PointEcho, Scene};

const TARGET: &str = "[[scene.targets]]\nrange_m = 12000\nvelocity_mps = 25\nsnr_db = 10\n";
const REPEATER: &str = "[[scene.repeaters]]\nrange_m = 12500\nvelocity_mps = 26\ninr_db = 30\n";
const JAMMERS: &str = "[[scene.jammers]]\nangle_deg = 25\njnr_db = 50\n[[scene.jammers]]\nangle_deg = -40\njnr_db = 40\n";

/// A run, and how its detections compare with the scene once the weights have settled.
struct Outcome {
    reports: Vec<Report>,
    /// For each echo, the share of CPIs in which it is found within a third of a cell.
    found: Vec<f64>,
    false_per_cpi: f64,
}

fn is_near(radar: &Radar, a: Position, b: Position) -> bool {
    let cell = radar.resolution();
    (a.range_m - b.range_m).abs() < cell.range_m / 3.0
        && (a.angle_deg - b.angle_deg).abs() < cell.angle_deg / 3.0
        && (a.velocity_mps - b.velocity_mps).abs() < cell.velocity_mps / 3.0
}

fn run((radar, settings, scene): &(Radar, Settings, Scene), settled_cpis: u64) -> Outcome {
    let reports = trial(radar, settings, scene, SETTLING_CPIS + settled_cpis).unwrap();
    let settled = &reports[SETTLING_CPIS as usize..];
    let hits = |echo: &PointEcho| {
        let has = |report: &&Report| {
            let truth = Position { range_m: echo.range_at(report.time_s), ..echo.position };
            report.detections.iter().any(|found| is_near(radar, found.position(), truth))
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
