//! Small boards in real places: each fault alone, all together, and from the smallest radar up.

use super::{AS_BOUGHT, BENCH, CALIBRATED, MAST, run_after, target};
use crate::analysis::{clean_bound_db, probed_sinr_db};
use crate::dsp::{Chain, Cpi, Plan};
use crate::numeric::math::{C32, narrow};
use crate::samples::Samples;
use crate::testing::{TABLE_I, noise, setup_from};

const LEAKAGE: &str = "leakage_db = 62\nleakage_drift_dps = 2\nleakage_jitter_dbc = -55\n";
const WIND: &str = "[scene.site]\nsnr_db = 45\nnear_m = 60\nfar_m = 4000\nwind_mps = 0.3\n";
const PACKETS: &str =
    "[[scene.jammers]]\nangle_deg = 4\njnr_db = 35\nburst_s = 300e-6\nduty = 0.1\n";
const CARRIER: &str =
    "[[scene.jammers]]\nangle_deg = 2\njnr_db = 35\nbandwidth_hz = 0\ncentre_hz = 713e3\n";
const JAMMER: &str = "[[scene.jammers]]\nangle_deg = 55\njnr_db = 35\n";
const OTHER_RADAR: &str = "[[scene.radars]]\nangle_deg = 3\ninr_db = 45\npri_s = 437e-6\n";

fn cars() -> String {
    [
        target(420.0, 8.0, 22.0, -2.0),
        target(900.0, -15.0, -31.0, -5.0),
        target(2600.0, 0.0, 17.0, -7.0),
    ]
    .concat()
}

fn planes() -> String {
    [target(6300.0, 5.0, 130.0, -6.0), target(14_800.0, -9.0, -85.0, -8.0)].concat()
}

/// Every target in every CPI from the third on, and one false detection at the most.
#[track_caller]
fn assert_sees(config: &str, what: &str) {
    let outcome = run_after(&setup_from(config), 2, 10);
    let reports = &outcome.reports;
    assert!(outcome.found.iter().all(|&share| share == 1.0), "{what}: found {:?}", outcome.found);
    assert!(
        outcome.false_per_cpi < 0.15,
        "{what}: {:?}",
        reports.iter().map(|x| &x.detections).collect::<Vec<_>>()
    );
    assert!(
        reports[2..].iter().all(|x| x.conditions.blind.is_none()),
        "{what}: {:?}",
        reports[11].conditions
    );
}

#[test]
fn two_channels_see_through_each_fault_of_a_bench() {
    let strong = target(650.0, -5.0, -12.0, 25.0);
    for (what, tables) in [
        ("leakage", format!("{CALIBRATED}{LEAKAGE}")),
        ("wind", format!("{CALIBRATED}{LEAKAGE}{WIND}")),
        ("a gale", format!("{CALIBRATED}{}", WIND.replace("0.3", "0.6"))),
        ("as bought", format!("{AS_BOUGHT}{strong}")),
        ("packets", format!("{CALIBRATED}{PACKETS}{strong}")),
        ("a carrier", format!("{CALIBRATED}{CARRIER}")),
        ("a jammer", format!("{CALIBRATED}{JAMMER}")),
        ("another radar", format!("{CALIBRATED}{OTHER_RADAR}")),
    ] {
        assert_sees(&format!("{BENCH}{}{tables}", cars()), what);
    }
}

#[test]
fn one_null_is_enough_for_all_of_them_together() {
    assert_sees(
        &format!("{BENCH}{}{CALIBRATED}{LEAKAGE}{WIND}{PACKETS}{CARRIER}{JAMMER}", cars()),
        "everything",
    );
}

#[test]
fn four_channels_see_through_each_kind_of_jammer() {
    let jammer = |keys: &str| format!("[[scene.jammers]]\n{keys}\n");
    for (what, tables) in [
        (
            "a spot in the main beam",
            jammer("angle_deg = 4\njnr_db = 35\nbandwidth_hz = 200e3\ncentre_hz = 400e3")
                + CALIBRATED,
        ),
        ("skewed channels", jammer("angle_deg = 40\njnr_db = 50") + AS_BOUGHT),
        (
            "a sweep",
            jammer(
                "angle_deg = -40\njnr_db = 35\nbandwidth_hz = 0\nsweep_hz = 1.8e6\nsweep_s = 730e-6",
            ) + CALIBRATED,
        ),
        ("a moving one", jammer("angle_deg = 35\njnr_db = 45\nangle_dps = 10") + CALIBRATED),
    ] {
        assert_sees(&format!("{MAST}{}{tables}", planes()), what);
    }
}

#[test]
fn an_interrupted_sampling_repeater_does_not_hide_the_target_ahead_of_it() {
    let repeater = "[[scene.repeaters]]\nrange_m = 6600\nangle_deg = 5\nvelocity_mps = 131\ninr_db = 8\nsample_s = 2.5e-6\n";
    let outcome =
        run_after(&setup_from(&format!("{MAST}{}{repeater}{CALIBRATED}", planes())), 2, 8);
    assert_eq!(outcome.found[..2], [1.0; 2]);
}

#[test]
fn the_conventional_chain_works_with_adaptation_off() {
    let tables = format!("{CALIBRATED}{LEAKAGE}{WIND}{PACKETS}[adapt]\nenabled = false\n");
    assert_sees(&format!("{BENCH}{}{tables}", cars()), "adaptation off");
}

#[test]
fn it_works_from_one_channel_one_pulse_and_one_cpi() {
    for (elements, pulses) in [(1, 1), (1, 2), (2, 1), (2, 3), (1, 64), (4, 16)] {
        let radar = TABLE_I
            .replace("x = 8", &format!("x = {elements}"))
            .replace("pulses = 8", &format!("pulses = {pulses}"));
        let mps = if pulses == 1 { 0.0 } else { 50.0 };
        let targets = [target(4000.0, 0.0, mps, 30.0), target(9000.0, 0.0, -mps, 22.0)].concat();
        let setup =
            setup_from(&format!("{radar}{targets}[scene.hardware]\ndc_db = 30\nimage_db = -35\n"));
        run_after(&setup, 0, 1).assert_clean(&format!("{elements} elements, {pulses} pulses"));
    }
    run_after(&setup_from(&format!("{BENCH}{}{CALIBRATED}{LEAKAGE}{WIND}", cars())), 0, 1)
        .assert_clean("a site's first CPI");
}

#[test]
fn what_is_not_needed_costs_nothing() {
    // Far from the clutter, and with the hardware's faults removed, the bound is that of noise alone.
    let bench = BENCH.replace("pulses = 128", "pulses = 32");
    let faults =
        format!("[scene.hardware]\ndc_db = 25\nimage_db = -35\n{LEAKAGE}{WIND}{OTHER_RADAR}")
            .replace("437e-6", "1.437e-3");
    let setup = setup_from(&format!("{bench}{}{faults}", target(11_000.0, 0.0, 14.0, 10.0)));
    let sinr_db = probed_sinr_db(&run_after(&setup, 40, 200).reports).unwrap();
    assert!((sinr_db - clean_bound_db(&setup.0, 0.0, 10.0)).abs() < 0.8, "{sinr_db}");
}

#[test]
fn a_return_that_fits_no_point_is_reported_and_hides_nothing_elsewhere() {
    let config = TABLE_I.replace("x = 8", "x = 1").replace("pulses = 8", "pulses = 1");
    let (radar, settings, _) = setup_from(&format!("{config}[sampling]\nrate_hz = 2.5e6"));
    let (plan, pulse) =
        (std::sync::Arc::new(Plan::new(&radar, &settings).unwrap()), radar.book().pulse_at(0.0));
    for seed in 0..8 {
        // A transmitter that rings at 130 dB, and an echo 90 dB under it, 150 samples on.
        let mut samples = noise(seed, 250);
        let ringing = noise(100 + seed, 8)
            .into_iter()
            .zip(0..)
            .map(|(tap, lag)| (tap * 0.6_f32.powi(lag) * 6e5, lag as usize));
        for (amplitude, delay) in ringing.chain([(C32::from(20.0), 150)]) {
            samples[delay..]
                .iter_mut()
                .zip(&pulse)
                .for_each(|(out, x)| *out += amplitude * narrow(*x));
        }
        let (mut chain, mut found) = (Chain::new(&plan), Vec::new());
        chain.push(0, Samples::F32(&samples), &mut |_| {});
        chain.finish(&mut |Cpi { report, .. }: &mut Cpi| {
            found.extend(report.detections.iter().map(|found| found.range_m))
        });
        let count = |ranges_m: std::ops::Range<f64>| {
            found.iter().filter(|range_m| ranges_m.contains(range_m)).count()
        };
        assert!(
            count(0.0..600.0) > 0 && count(8980.0..9010.0) == 1 && count(2000.0..13_000.0) == 1,
            "{seed}: {found:?}"
        );
    }
}
