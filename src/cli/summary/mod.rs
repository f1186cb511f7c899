//! What a run came to. `--summary` writes it as it is, and the text is made from it alone.

mod found;
mod losses;
mod sinr;
mod text;

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::Relaxed;

use serde::Serialize;

use super::findings::Findings;
use crate::config::overrides::Override;
use crate::dsp::{ArrayState, Cause, Plan};
use crate::pipeline::Health;
use crate::radar::Position;
use crate::scene::PointEcho;
use found::Found;
use losses::Losses;
use sinr::Sinr;

/// Of the JSON. Fields may be added within a version.
const VERSION: u32 = 1;

/// What a summary is made from.
pub(super) struct Evidence<'a> {
    pub plan: &'a Plan,
    pub overrides: &'a [Override],
    /// The probed cell, unless someone could move it.
    pub probe: Option<Position>,
    pub findings: &'a Findings,
    pub health: &'a Health,
    /// The simulator's echoes; empty for any other backend.
    pub truth: &'a [PointEcho],
    pub wall_s: f64,
    /// Samples at the end of the stream that made no whole CPI.
    pub leftover: u64,
    /// Whether the samples came from a radio, for which latency matters.
    pub live: bool,
    pub interrupted: bool,
    pub error: Option<String>,
}

/// The names are those of `--summary`.
#[derive(Serialize)]
pub(super) struct Summary {
    version: u32,
    overrides: BTreeMap<String, toml::Value>,
    interrupted: bool,
    error: Option<String>,
    radar: Outline,
    cpis: u64,
    #[serde(flatten)]
    found: Found,
    sinr: Option<Sinr>,
    speed: Speed,
    loads: Vec<Load>,
    latency: Option<Latency>,
    origin: Option<Origin>,
    blindness: Vec<Blindness>,
    array: Option<ArrayState>,
    blanked_share: f64,
    crowded_cpis: u64,
    settling_cpis: u64,
    losses: Losses,
}

#[derive(Serialize)]
struct Outline {
    tx: usize,
    rx: usize,
    pulses: usize,
    offset_hz: f64,
    sample_rate_hz: f64,
}

#[derive(Serialize)]
struct Speed {
    times_real_time: f64,
    signal_s: f64,
    wall_s: f64,
}

#[derive(Serialize)]
struct Load {
    stage: &'static str,
    /// At real time.
    core_share: f64,
}

#[derive(Serialize)]
struct Latency {
    median_s: f64,
    p99_s: f64,
}

#[derive(Serialize)]
struct Origin {
    ever_guarded: bool,
    unguarded_s: f64,
    slips: u64,
}

#[derive(Serialize)]
struct Blindness {
    cause: Cause,
    cpis: u64,
    worst_rise_db: f64,
}

impl Summary {
    pub fn new(evidence: &Evidence) -> Self {
        let Evidence { plan, findings, health, wall_s, .. } = *evidence;
        let (radar, sight, origin) = (&plan.radar, &findings.sight, &health.faults.origin);
        let signal_s = health.frames.load(Relaxed) as f64 / radar.sample_rate_hz;
        let stages = health.stages().into_iter().filter(|_| signal_s > 0.0);
        let blind = Cause::ALL.into_iter().zip(sight.blind).filter(|(_, blind)| blind.cpis > 0);
        Self {
            version: VERSION,
            overrides: evidence
                .overrides
                .iter()
                .filter_map(|x| Some((x.key.clone(), x.value.clone()?)))
                .collect(),
            interrupted: evidence.interrupted,
            error: evidence.error.clone(),
            radar: Outline {
                tx: radar.tx,
                rx: radar.rx,
                pulses: radar.pulses,
                offset_hz: radar.offset_hz,
                sample_rate_hz: radar.sample_rate_hz,
            },
            cpis: findings.cpis,
            found: Found::new(evidence),
            sinr: evidence.probe.map(|probe| Sinr::new(evidence, probe)),
            speed: Speed { times_real_time: signal_s / wall_s, signal_s, wall_s },
            loads: stages
                .map(|x| Load { stage: x.name, core_share: x.busy_s / signal_s })
                .collect(),
            latency: evidence.live.then(|| Latency {
                median_s: health.latency.quantile_s(0.5),
                p99_s: health.latency.quantile_s(0.99),
            }),
            origin: origin.is_guarded().map(|_| Origin {
                ever_guarded: origin.was_ever_guarded(),
                unguarded_s: origin.unguarded_samples.load(Relaxed) as f64 / radar.sample_rate_hz,
                slips: origin.slips.load(Relaxed),
            }),
            blindness: blind
                .map(|(cause, x)| Blindness { cause, cpis: x.cpis, worst_rise_db: x.worst_rise_db })
                .collect(),
            array: sight.array(true),
            blanked_share: sight.blanked_share(),
            crowded_cpis: sight.crowded,
            settling_cpis: sight.settling,
            losses: Losses::new(evidence),
        }
    }
}
