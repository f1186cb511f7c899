//! Prints the tables of `docs/interference.md`: each receiver's SINR in each scene, beside the bounds.

use cfda::Error;
use cfda::benchmark::{bounds, score};

/// 400 readings measure a SINR to about 0.2 dB.
const CPIS: u64 = 400;
const RECEIVERS: [&str; 4] = [
    "",
    "[receiver]\nkind = 'fda-mimo'",
    "[receiver]\nkind = 'mfm-mmf'",
    "[adapt]\nenabled = false",
];
const REPEATER: &str = include_str!("../configs/repeater.toml");
const JAMMED: &str = include_str!("../configs/built-in.toml");
const AIRBORNE: &str = include_str!("../configs/airborne.toml");

fn main() -> Result<(), Error> {
    let quiet = REPEATER.replace("inr_db = 30", "inr_db = -200");
    let offset =
        |config: &str, hz: &str| config.replace("offset_hz = 50e3", &format!("offset_hz = {hz}"));
    println!(
        "| Scene | No interference | Optimum | `element-bank` | `fda-mimo` | `mfm-mmf` | Adaptation off |\n|---|---|---|---|---|---|---|"
    );
    for (name, config) in [
        ("Noise alone", quiet.clone()),
        ("Three noise jammers", include_str!("../configs/noise-jammers.toml").to_owned()),
        ("Repeater 500 m behind", REPEATER.to_owned()),
        ("Repeater 600 m behind", REPEATER.replace("12500", "12600")),
        ("Repeater 200 m behind", REPEATER.replace("12500", "12200")),
        ("Repeater 500 m behind, phased array", offset(REPEATER, "0")),
        ("Repeater 500 m behind, Δf = 1 MHz", offset(REPEATER, "1e6")),
        ("Repeater 600 m behind, Δf = 1 MHz", offset(REPEATER, "1e6").replace("12500", "12600")),
        ("Repeater and noise jammer", JAMMED.to_owned()),
        (
            "Repeater one PRI late, Δf = 101.25 kHz",
            include_str!("../configs/late-repeater.toml").to_owned(),
        ),
        ("Ground, looking forward", AIRBORNE.to_owned()),
        ("Ground, looking sideways", AIRBORNE.replace("yaw_deg = 90", "yaw_deg = 0")),
        ("Ground, looking forward, target at 4.5 km", AIRBORNE.replace("12000", "4500")),
    ] {
        let [clean, optimum] = bounds(&config)?;
        print!("| {name} | {clean:.1} | {optimum:.1} |");
        for receiver in RECEIVERS {
            print!(" {:.1} |", score(&format!("{config}\n{receiver}"), CPIS)?.sinr_db);
        }
        println!();
    }

    println!(
        "\n| Hardware | SINR, mean | SINR, worst | Target found, worst | False a CPI, worst |\n|---|---|---|---|---|"
    );
    for (name, hardware) in [
        ("Perfect", ""),
        (
            "Calibrated: 0.2 dB, 2°, skew, coupling, image and DC",
            "gain_error_db = 0.2\nphase_error_deg = 2\nskew_samples = 0.01\ncoupling_db = -25\nimage_db = -45\ndc_db = 10",
        ),
        ("0.5 dB and 5° of channel error", "gain_error_db = 0.5\nphase_error_deg = 5"),
        ("1 dB and 10°", "gain_error_db = 1\nphase_error_deg = 10"),
        ("A response with 3 dB of ripple", "response = [[0.1, 0.05], [1, 0], [0.05, -0.15]]"),
        ("One dead channel", "dead_channels = [2]"),
        ("Clipping at 2.8 σ of the jammer", "clip_db = 56"),
    ] {
        let seeded =
            |seed| format!("{JAMMED}\n[scene]\nseed = {seed}\n[scene.hardware]\n{hardware}");
        let scores: Vec<_> =
            (1..=8).map(|seed| score(&seeded(seed), CPIS)).collect::<Result<_, _>>()?;
        let mean = scores.iter().map(|score| score.sinr_db).sum::<f64>() / scores.len() as f64;
        let (worst, found, false_per_cpi) =
            scores.iter().fold((f64::MAX, 1.0_f64, 0.0_f64), |(sinr, found, wrong), score| {
                (sinr.min(score.sinr_db), found.min(score.found), wrong.max(score.false_per_cpi))
            });
        println!(
            "| {name} | {mean:.1} | {worst:.1} | {:.0} % | {false_per_cpi:.3} |",
            100.0 * found
        );
    }
    Ok(())
}
