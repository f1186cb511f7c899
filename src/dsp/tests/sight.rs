//! What the receiver says of its own blindness, and of its array.

use std::sync::Arc;

use super::{BENCH, JAMMERS, MAST, REPEATER, TARGET, run_after};
use crate::dsp::{ArrayState, Cause, Chain, Conditions, Plan};
use crate::numeric::math::{C32, narrow, to_db, turn};
use crate::products::Sight;
use crate::samples::Samples;
use crate::scene::Renderer;
use crate::testing::{TABLE_I, setup_from};

fn last(config: &str) -> Conditions {
    run_after(&setup_from(config), 0, 12).reports[11].conditions
}

#[test]
fn a_radar_that_sees_does_not_cry_wolf() {
    let ground = "[platform]\nheight_m = 3000\nspeed_mps = 75\nyaw_deg = 90\n[scene.ground]\nambiguities = 1\npatches = 48\n";
    for tables in [String::new(), format!("{TARGET}{REPEATER}{JAMMERS}"), ground.to_owned()] {
        let reports = run_after(&setup_from(&format!("{TABLE_I}{tables}")), 30, 20).reports;
        for conditions in reports[30..].iter().map(|report| report.conditions) {
            assert!(
                conditions.blind.is_none()
                    && !conditions.cut_short
                    && conditions.floor_rise_db < if tables == ground { 8.0 } else { 1.0 },
                "{conditions:?}"
            );
        }
    }
}

#[test]
fn the_floors_rise_is_measured_and_its_cause_named() {
    let jammer = |keys: &str| format!("[[scene.jammers]]\njnr_db = 20\n{keys}\n");
    // A jammer in the look direction gains as much from the N channels as a target does.
    let single = BENCH.replace("x = 2", "x = 1");
    for (config, cause, rise) in [
        (format!("{MAST}{}", jammer("angle_deg = 0")), Cause::MainBeam, 401.0),
        (
            format!("{MAST}{}[adapt]\nenabled = false", jammer("angle_deg = 0")),
            Cause::Unadapted,
            401.0,
        ),
        (
            format!("{single}{}", jammer("angle_deg = 30\nstart_s = 0.1")),
            Cause::EveryChannel,
            101.0,
        ),
    ] {
        let conditions = last(&config);
        assert_eq!(conditions.blind, Some(cause));
        assert!((conditions.floor_rise_db - to_db(rise)).abs() < 1.0, "{cause:?}: {conditions:?}");
    }
    let kept = "[adapt]\nstatic_clutter = 'keep'\n[scene.site]\nsnr_db = 50\nnear_m = 8000\nfar_m = 16000\nwind_mps = 3\n";
    assert!(last(&format!("{MAST}{kept}")).blind.is_some());
}

#[test]
fn the_blanked_share_is_that_of_the_bursts() {
    let gated = "[[scene.jammers]]\nangle_deg = 0\njnr_db = 30\nperiod_s = 6.4e-3\nduty = 0.25\n";
    let conditions = last(&format!("{MAST}{gated}"));
    assert!((conditions.blanked_share - 0.25).abs() < 0.01, "{conditions:?}");
    assert!((conditions.floor_rise_db - to_db(1.0 / 0.75)).abs() < 0.7, "{conditions:?}");
}

#[test]
fn an_array_is_called_uncalibrated_or_misaligned_only_if_it_is() {
    let as_bought =
        "[scene.hardware]\ngain_error_db = 1\nphase_error_deg = 10\ncoupling_db = -18\n";
    let (radar, settings, scene) =
        setup_from(&format!("{MAST}{}{as_bought}", TARGET.replace("25", "60")));
    let mut clean = vec![C32::ZERO; (6.0 * radar.cpi_samples()) as usize * 4];
    Renderer::new(&radar, &scene).unwrap().render(&mut clean);
    let turned = |i: usize| clean[i] * narrow(turn([0.0, 0.4, 0.1, 0.9][i % 4]));
    let late = |i: usize| clean[if i % 4 == 2 { i.saturating_sub(4 * 7) } else { i }];
    let cases: [(&dyn Fn(usize) -> C32, _); 3] = [
        (&|i| clean[i], ArrayState::Sound),
        (&turned, ArrayState::Uncalibrated),
        (&late, ArrayState::Misaligned),
    ];
    for (sample, state) in cases {
        let (samples, mut sight) =
            ((0..clean.len()).map(sample).collect::<Vec<_>>(), Sight::default());
        let mut chain = Chain::new(&Arc::new(Plan::new(&radar, &settings).unwrap()));
        chain.push(0, Samples::F32(&samples), &mut |cpi| sight.add(&cpi.report.conditions));
        assert_eq!(sight.array(false), Some(state), "{sight:?}");
    }
}
