//! `receiver.window_m` changes the work, and not what is found inside it.

use std::sync::Arc;

use super::{BENCH, CALIBRATED, JAMMERS, MAST, run, target};
use crate::dsp::{Baseband, Mixer, Plan};
use crate::numeric::math::{narrow, turn, widen};
use crate::samples::Samples;
use crate::testing::{TABLE_I, setup_from};

fn plan(config: &str) -> Arc<Plan> {
    let (radar, settings, _) = setup_from(config);
    Arc::new(Plan::new(&radar, &settings).unwrap())
}

fn window(near_m: f64, far_m: f64) -> String {
    format!("[receiver]\nwindow_m = [{near_m}, {far_m}]\n")
}

#[test]
fn the_mixer_gives_a_tone_at_the_windows_own_times_in_any_blocks_and_after_a_gap() {
    let radar = TABLE_I.replace("x = 8", "x = 2").replace("100e-6", "1.0003e-3");
    let cases = [(2.5e6, 0.0), (2.5e6, 70e3), (10e6 / 3.0, 140e3), (40e6, 30e3), (100e6, 145e3)];
    for (rate_hz, near_m) in cases {
        let plan = plan(&format!(
            "{radar}[sampling]\nrate_hz = {rate_hz}\n{}",
            window(near_m, near_m + 2e3)
        ));
        let (layout, frames) = (&plan.layout, (4.0 * plan.radar.pri_samples()) as u64);
        assert!(4 * layout.kept < layout.gates);
        let input: Vec<_> =
            (0..2 * frames).map(|i| narrow(turn(3e5 / rate_hz * (i / 2) as f64))).collect();
        let mix = |start: u64, block: usize| {
            let (mut mixer, mut out, mut gates) =
                (Mixer::new(&plan), Baseband::new(&plan, block), Vec::new());
            for (first, samples) in
                (start..).step_by(block).zip(input[2 * start as usize..].chunks(2 * block))
            {
                assert_eq!(
                    mixer.process(first, Samples::F32(samples), &mut out),
                    samples.len() / 2
                );
                gates.extend(
                    (out.first..).zip(out.samples.iter().step_by(2).take(out.len).copied()),
                );
            }
            gates
        };
        let (whole, lead) = (mix(0, frames as usize), layout.before() as i64);
        assert!(
            whole.iter().map(|gate| gate.0).eq((-lead..).take(whole.len()))
                && whole.len() >= 3 * layout.kept
        );
        for &(index, sample) in &whole[layout.kept..] {
            let (pri, within) =
                ((index + lead) as usize / layout.kept, (index + lead) as usize % layout.kept);
            let gate = (pri * layout.gates + layout.first + within) as f64 - lead as f64;
            let expected = turn(3e5 * gate / layout.gates as f64 * plan.radar.pri_s);
            assert!((widen(sample) - expected).norm() < 5e-3, "{rate_hz} Hz, gate {index}");
        }
        assert_eq!(mix(0, 97), whole);
        for start in [frames / 4 + 11, frames / 3] {
            let late = mix(start, 1000);
            assert!(
                late.len() >= layout.kept && whole.ends_with(&late),
                "{rate_hz} Hz from {start}"
            );
        }
    }
}

#[test]
fn echoes_inside_come_out_as_from_a_whole_pri_and_none_outside_does() {
    let long = TABLE_I.replace("100e-6", "1e-3");
    let site = "[scene.site]\nsnr_db = 40\nnear_m = 100\nfar_m = 14000\nwind_mps = 0.1\n";
    for (radar, [near_m, far_m], mps, tables) in [
        (
            BENCH.replace("100e-6", "400e-6"),
            [0.0, 1500.0],
            22.0,
            format!("{CALIBRATED}leakage_db = 45\n"),
        ),
        (MAST.replace("200e-6", "800e-6"), [9000.0, 12000.0], 40.0, site.to_owned()),
        (long.clone(), [60e3, 80e3], 3.0, JAMMERS.to_owned()),
        (long.replace("50e3", "50.125e3"), [160e3, 180e3], 3.0, String::new()),
    ] {
        // Strong echoes lie beside the window, and across the ends of what is kept for it. Under jamming or with
        // a fractional Δf·T, the window must be wide enough to leave some ranges free for training.
        let (width_m, pulse_m) = (far_m - near_m, 1500.0);
        let inside = [0.04, 0.5, 0.96].map(|share| near_m + share * width_m);
        let outside = [-3.3, -1.9, -0.3]
            .map(|pulses| near_m + pulses * pulse_m)
            .into_iter()
            .chain([0.3, 2.2, 3.6, 5.0].map(|pulses| far_m + pulses * pulse_m));
        let scene: String = (inside.iter().map(|&range_m| target(range_m, 2.0, mps, 3.0)))
            .chain(
                outside
                    .filter(|&range_m| range_m > 0.0)
                    .map(|range_m| target(range_m, -4.0, -mps, 25.0)),
            )
            .collect();
        let config = format!("{radar}{scene}{tables}");
        let narrowed = format!("{config}{}", window(near_m, far_m));
        assert!(2 * plan(&narrowed).cube() < plan(&config).cube());
        let (whole, outcome) = (run(&setup_from(&config), 10), run(&setup_from(&narrowed), 10));
        assert!(
            outcome.found[..3].iter().all(|&share| share >= 0.9),
            "{:?} from {near_m} m",
            outcome.found
        );
        assert!(
            outcome.found[3..].iter().all(|&share| share == 0.0) && outcome.false_per_cpi <= 0.1,
            "{} false a CPI from {near_m} m",
            outcome.false_per_cpi
        );
        let sinr_db = |outcome: &super::Outcome| {
            let last = outcome.reports.iter().rev().take(10).flat_map(|report| &report.detections);
            let middle: Vec<f64> = last
                .filter(|found| (found.range_m - inside[1]).abs() < 50.0)
                .map(|found| found.sinr_db)
                .collect();
            middle.iter().sum::<f64>() / middle.len() as f64
        };
        assert!(
            (sinr_db(&outcome) - sinr_db(&whole)).abs() < 1.0,
            "{} dB from {near_m} m",
            sinr_db(&outcome)
        );
    }
}

#[test]
fn a_window_that_cannot_be_met_is_refused() {
    let refusal = |tables: &str| {
        let (radar, settings, _) = setup_from(&format!("{TABLE_I}{tables}"));
        Plan::new(&radar, &settings).err().unwrap().to_string()
    };
    assert!(refusal(&window(15e3, 16e3)).contains("told only up to 14990 m"));
    assert!(
        refusal(&(window(0.0, 3e3) + &target(5e3, 0.0, 0.0, 0.0)))
            .contains("outside receiver.window_m")
    );
    let backwards = crate::config::Tables::parse(&format!("{TABLE_I}{}", window(9.0, 3.0)));
    assert!(backwards.unwrap_err().to_string().contains("must end after it starts"));
}
