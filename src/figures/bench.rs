//! Table I as simulated samples through the real stages, with SINR measured at the target's cell.

use std::sync::Arc;

use super::{INR_DB, SNR_DB, TARGET, workers};
use crate::analysis::{SETTLING_CPIS, probed_sinr_db, trial};
use crate::config::Tables;
use crate::dsp::settings::ReceiverKind;
use crate::dsp::{Chain, Plan, Report, Settings};
use crate::error::{Error, Result};
use crate::numeric::math::{C32, C64, from_db};
use crate::radar::Radar;
use crate::samples::Samples;
use crate::scene::settings::{Ground, Repeater, Target};
use crate::scene::{Emitters, Frames, Renderer, Scene};
use crate::snapshot::Parameters;

/// CPIs in a measurement, after the weights have settled. Its standard error is 4.34/√n dB.
pub(super) const JAMMED_CPIS: u64 = 120;
/// Fewer, because a CPI over ground costs ten times as much.
pub(super) const GROUND_CPIS: u64 = 60;
/// A repeater that kept the target's phase would be measured as signal, so it gains this many
/// turns in a measurement. That is 0.03 of a Doppler bin.
const REPEATER_TURNS: f64 = 4.0;
const BLOCK_FRAMES: usize = 4096;

/// Table I's radar with this offset, at the rate that the simulator would choose.
pub(super) fn radar(offset_hz: f64) -> Result<Radar> {
    let Parameters { carrier_hz, bandwidth_hz, pulse_s, pri_s, pulses, tx, rx, spacing_m, .. } =
        Parameters::table_i();
    let tables = Tables::from_json(&serde_json::json!({
        "radar": {
            "carrier_hz": carrier_hz, "bandwidth_hz": bandwidth_hz, "offset_hz": offset_hz,
            "pulse_s": pulse_s, "pri_s": pri_s, "pulses": pulses,
        },
        "array": { "tx": tx, "rx": rx, "spacing_m": spacing_m },
    }))?;
    tables.radar(tables.own_rate_hz(), None)
}

fn target_alone(snr_db: f64, velocity_mps: f64) -> Scene {
    let snr_db = Some(snr_db);
    let target = Target { range_m: TARGET.range_m, velocity_mps, snr_db, ..Target::default() };
    Scene { hold_ranges: true, targets: vec![target], ..Scene::default() }
}

/// The target, and a repeater at its angle and Doppler.
pub(super) fn jammed(snr_db: f64, jammer_m: f64, seed: u64) -> Scene {
    let repeater = Repeater {
        range_m: jammer_m,
        velocity_mps: TARGET.velocity_mps,
        inr_db: INR_DB,
        ..Repeater::default()
    };
    Scene { seed, repeaters: vec![repeater], ..target_alone(snr_db, TARGET.velocity_mps) }
}

fn probing(scene: &Scene) -> Settings {
    Settings {
        probe: scene.targets.first().map(|target| target.path().position),
        ..Settings::default()
    }
}

fn measured_db(reports: &[Report]) -> Result<f64> {
    probed_sinr_db(reports).ok_or_else(|| Error::new("the probe gave too few readings to measure"))
}

pub(super) fn jammed_sinr_db(radar: &Radar, kind: ReceiverKind, scene: &Scene) -> Result<f64> {
    let (mut settings, mut scene) = (probing(scene), scene.clone());
    settings.receiver.kind = kind;
    for repeater in &mut scene.repeaters {
        repeater.doppler_hz = REPEATER_TURNS / (JAMMED_CPIS as f64 * radar.cpi_s());
    }
    measured_db(&trial(radar, &settings, &scene, SETTLING_CPIS + JAMMED_CPIS)?)
}

/// The default receiver's SINR over ground at all ranges, for a target at each Doppler in turn.
pub(super) fn sinr_over_ground_db(offset_hz: f64, dopplers: &[f64]) -> Result<Vec<f64>> {
    let table = Parameters::table_i();
    let radar = Radar { platform: Some(table.platform()), ..radar(offset_hz)? };
    let ground =
        Ground { cnr_db: table.cnr_db, ambiguities: table.ambiguities, ..Ground::default() };
    let scene = Scene { ground: Some(ground), ..Scene::default() };
    // The ground costs more than the receiver, so it is made once. One more CPI ends the last.
    let frames = ((SETTLING_CPIS + GROUND_CPIS + 1) as f64 * radar.cpi_samples()) as usize;
    let mut background = vec![C32::ZERO; frames * radar.rx];
    Renderer::new(&radar, &scene)?.render(&mut background);

    workers::map(dopplers, |&doppler| {
        let scene = target_alone(SNR_DB, radar.velocity_mps(doppler));
        let mut chain = Chain::new(&Arc::new(Plan::new(&radar, &probing(&scene))?));
        let (mut target, gains) = (Emitters::new(&radar, &scene)?, vec![C64::ONE; radar.tx]);
        let (noise, mut reports) = (from_db(scene.noise_dbfs).sqrt() as f32, Vec::new());
        let blocks = background.chunks(BLOCK_FRAMES * radar.rx);
        for (first, block) in (0..).step_by(BLOCK_FRAMES).zip(blocks) {
            let mut samples = vec![C32::ZERO; block.len()];
            target.add_to(&gains, &mut Frames { first, channels: radar.rx, samples: &mut samples });
            samples.iter_mut().zip(block).for_each(|(x, ground)| *x = *x * noise + ground);
            chain.push(first, Samples::F32(&samples), &mut |cpi| reports.push(cpi.report.clone()));
        }
        measured_db(&reports)
    })
}
