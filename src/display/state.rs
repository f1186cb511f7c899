//! The body of `GET /api/state`. Its fields are public interface: add to them, but change none.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use serde_json::{Value, json};

use super::follower::Follower;
use super::{Shared, emitters};
use crate::error::lock;

pub(super) fn state(shared: &Shared) -> Value {
    let handles = &shared.handles;
    let (radar, health, faults) = (&handles.plan.radar, &handles.health, &handles.health.faults);
    // Copies, so that the pipeline never finds a lock held for long.
    let latest = lock(&shared.latest).clone();
    let (follower, controls) = shared.steering(latest.time_s);
    let (sinr, rates, playback) =
        (latest.sinr(&controls, follower), lock(&shared.rates), handles.playback.as_ref());
    let count = |counter: &AtomicU64| counter.load(Relaxed);
    let is_dead = |channel: &usize| latest.conditions.dead_channels >> channel & 1 == 1;
    json!({
        "title": handles.title,
        "radar": {
            "carrier_hz": radar.carrier_hz,
            "bandwidth_hz": radar.bandwidth_hz,
            "offset_hz": radar.offset_hz,
            "pulses": radar.pulses,
            "tx": radar.tx,
            "rx": radar.rx,
        },
        "cpi": latest.cpi,
        "time_s": latest.time_s,
        "detections": latest.detections,
        "tracks": latest.tracks,
        "adapt": controls.adapt,
        "probe": controls.probe.map(|probe| json!({
            "range_m": probe.range_m,
            "angle_deg": probe.angle_deg,
            "velocity_mps": probe.velocity_mps,
            "sinr_db": sinr.output_db,
            "unadapted_sinr_db": sinr.plain_db,
            "sinr_doubt": sinr.doubt,
            "track": follower.track(),
            "seeking": matches!(follower, Follower::Seeking { .. }),
        })),
        "emitters": emitters::emitters(shared),
        "recording": handles.recorder.current().map(|stem| stem.display().to_string()),
        "recorded": handles.recorder.usage().map(|usage| json!({
            "bytes": usage.bytes,
            "free_bytes": usage.free_bytes,
            "bytes_per_s": usage.bytes_per_s,
        })),
        "replay": playback.and_then(|playback| playback.place()).map(|place| json!({
            "at_s": place.at_s,
            "length_s": place.length_s,
            "seams": latest.seams,
        })),
        "paced": playback.map(|playback| playback.paced.load(Relaxed)),
        "paused": playback.map(|playback| playback.paused.load(Relaxed)),
        "looped": playback.filter(|_| handles.can_loop).map(|playback| playback.looped.load(Relaxed)),
        "health": {
            "real_time_factor": rates.real_time_factor,
            "behind": rates.is_behind,
            "stages": rates.stages,
            "gaps": count(&faults.gaps),
            "dropped_cpis": count(&health.dropped_cpis),
            "blind": latest.conditions.blind,
            "floor_rise_db": latest.cpi.map(|_| latest.conditions.floor_rise_db),
            "blind_cpis": latest.sight.blind_cpis(),
            "cut_short_cpis": latest.sight.cut_short,
            "blanked_share": latest.conditions.blanked_share,
            "array": latest.sight.array(false),
            "late_transmits": count(&faults.late_transmits),
            "origin_guarded": faults.origin.is_guarded(),
            "slips": count(&faults.origin.slips),
            "recording_failure": handles.recorder.failure().map(|error| error.to_string()),
            "clipped": count(&health.clipping) > 0,
            "dead_channels": (0..radar.rx.min(64)).filter(is_dead).collect::<Vec<_>>(),
        },
    })
}
