//! The body of `GET /metrics`, in Prometheus' text format. No label holds the user's text.

use std::sync::atomic::Ordering::Relaxed;

use super::Shared;
use crate::dsp::Suspicion;
use crate::error::lock;

#[derive(Default)]
struct Page(String);

impl Page {
    /// A metric is a counter if its name says so. Each sample is its labels and its value.
    fn family(&mut self, name: &str, help: &str, samples: impl Iterator<Item = (String, f64)>) {
        let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
        self.0 += &format!("# HELP cfda_{name} {help}\n# TYPE cfda_{name} {kind}\n");
        self.0.extend(samples.map(|(labels, value)| format!("cfda_{name}{labels} {value}\n")));
    }

    fn single(&mut self, name: &str, help: &str, value: impl Into<Option<f64>>) {
        self.family(name, help, value.into().into_iter().map(|value| (String::new(), value)));
    }
}

pub(super) fn metrics(shared: &Shared) -> String {
    let (handles, mut page) = (&shared.handles, Page::default());
    let (health, faults) = (&handles.health, &handles.health.faults);
    for (name, help, counter) in [
        ("samples_total", "Samples taken in on each channel.", &health.frames),
        ("cpis_total", "CPIs processed.", &health.cpis),
        ("dropped_cpis_total", "CPIs that a gap spoilt.", &health.dropped_cpis),
        ("gaps_total", "Gaps in the stream.", &faults.gaps),
        ("lost_samples_total", "Samples lost in gaps.", &faults.lost_samples),
        ("overload_samples_total", "Samples dropped to keep up.", &health.overload_samples),
        ("overflows_total", "Receive overflows that the radio reported.", &faults.overflows),
        ("late_transmits_total", "Bursts that reached the radio late.", &faults.late_transmits),
        ("underflows_total", "Transmit underflows that the radio reported.", &faults.underflows),
        ("lost_transmits_total", "Transmit packets lost on the link.", &faults.lost_transmits),
        ("slips_total", "Slips of the range origin that were found.", &faults.origin.slips),
    ] {
        page.single(name, help, counter.load(Relaxed) as f64);
    }

    let stages = health.stages();
    let label = |name: &str| format!("{{stage=\"{name}\"}}");
    let busy = stages.iter().map(|stage| (label(stage.name), stage.busy_s));
    page.family("stage_cpu_seconds_total", "Processor time that a stage has used.", busy);
    let fills = stages.iter().map(|stage| (label(stage.name), stage.ring_fill));
    page.family("stage_ring_fill_ratio", "The share of a stage's input ring that waits.", fills);

    let latest = lock(&shared.latest).clone();
    let (follower, controls) = shared.steering(latest.time_s);
    let (factor, is_behind) = {
        let rates = lock(&shared.rates);
        (rates.real_time_factor, rates.is_behind)
    };
    page.single("real_time_factor", "Seconds of signal in a second, lately.", factor);
    let latency_s = latest.cpi.map(|_| health.latency.quantile_s(0.99));
    page.single("latency_p99_seconds", "99 % of all CPIs came out within this time.", latency_s);
    page.single("detections", "Detections in the last CPI.", latest.detections.len() as f64);
    page.single("tracks", "Confirmed tracks in the last CPI.", latest.tracks.len() as f64);
    let suspects = Suspicion::ALL.into_iter().map(|why| {
        let tracks = latest.tracks.iter().filter(|track| track.suspect == Some(why));
        (format!("{{reason=\"{}\"}}", why.name()), tracks.count() as f64)
    });
    page.family("suspect_tracks", "Those of them that may be false targets.", suspects);
    page.single(
        "blind_cpis_total",
        "CPIs in which the radar was blind.",
        latest.sight.blind_cpis() as f64,
    );
    page.single(
        "cut_short_cpis_total",
        "CPIs whose search reached its limit of work.",
        latest.sight.cut_short as f64,
    );
    let rise_db = latest.cpi.map(|_| latest.conditions.floor_rise_db);
    page.single(
        "floor_rise_db",
        "The look direction's floor over the receivers' own noise.",
        rise_db,
    );
    page.single(
        "blanked_ratio",
        "The share of the last CPI that was blanked.",
        f64::from(latest.conditions.blanked_share),
    );
    let sinr = latest.sinr(&controls, follower);
    page.single("probe_sinr_db", "Output SINR at the probe.", sinr.output_db);
    let guarded = faults.origin.is_guarded().map(|is_guarded| f64::from(u8::from(is_guarded)));
    page.single("origin_guarded", "Whether a radio's range origin is watched.", guarded);
    for (name, help, is_on) in [
        ("probe_sinr_valid", "Whether the probe's SINR is that of a steady echo.", sinr.is_valid()),
        ("behind", "Whether the radar is behind real time.", is_behind),
        ("adapting", "Whether adaptation is on.", controls.adapt),
        ("recording", "Whether a recording is under way.", handles.recorder.current().is_some()),
        ("clipped", "Whether the converter has clipped.", health.clipping.load(Relaxed) > 0),
    ] {
        page.single(name, help, f64::from(u8::from(is_on)));
    }
    page.0
}
