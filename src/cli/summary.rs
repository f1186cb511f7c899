//! The few lines that end a run.

use std::fmt::{self, Display, Formatter};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::findings::Findings;
use super::found::Found;
use crate::dsp::{ArrayState, Cause, Plan};
use crate::pipeline::Health;
use crate::radar::Position;
use crate::scene::PointEcho;

pub(super) struct Summary<'a> {
    pub plan: &'a Plan,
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
}

/// A frequency with its SI prefix, to six figures.
pub(super) fn with_prefix(value: f64, unit: &str) -> String {
    let (scale, prefix) = [(1e9, "G"), (1e6, "M"), (1e3, "k")]
        .into_iter()
        .find(|step| value.abs() >= step.0)
        .unwrap_or((1.0, ""));
    format!("{} {prefix}{unit}", (value / scale * 1e5).round() / 1e5)
}

impl Display for Summary<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let radar = &self.plan.radar;
        writeln!(
            f,
            "Radar   {} × {} elements, {} pulses, offset {}, sampled at {}\n",
            radar.tx,
            radar.rx,
            radar.pulses,
            with_prefix(radar.offset_hz, "Hz"),
            with_prefix(radar.sample_rate_hz, "S/s")
        )?;
        let found = Found { plan: self.plan, findings: self.findings, truth: self.truth };
        found.table(f)?;
        self.probe.iter().try_for_each(|&probe| found.sinr(f, probe))?;
        let signal_s = self.health.frames.load(Relaxed) as f64 / radar.sample_rate_hz;
        writeln!(
            f,
            "Speed   {:.1} × real time: {} CPIs, {signal_s:.3} s of signal, in {:.3} s",
            signal_s / self.wall_s,
            self.findings.cpis,
            self.wall_s
        )?;
        if signal_s > 0.0 {
            let load = self
                .health
                .stages()
                .into_iter()
                .map(|stage| format!("{} {:.1}", stage.name, 100.0 * stage.busy_s / signal_s));
            writeln!(
                f,
                "Load    % of a core at real time: {}",
                load.collect::<Vec<_>>().join(", ")
            )?;
        }
        if self.live {
            let [half, most] = [0.5, 0.99].map(|share| 1e3 * self.health.latency.quantile_s(share));
            writeln!(
                f,
                "Latency {half:.1} ms from a CPI's last block to its results; 99 % within {most:.1} ms"
            )?;
        }
        self.origin(f)?;
        self.sight(f)?;
        self.losses(f)
    }
}

impl Summary<'_> {
    fn origin(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let origin = &self.health.faults.origin;
        if origin.is_guarded().is_none() {
            return Ok(());
        }
        let seconds =
            origin.unguarded_samples.load(Relaxed) as f64 / self.plan.radar.sample_rate_hz;
        let state = match (origin.was_ever_guarded(), seconds > 0.0) {
            (false, _) => return writeln!(f, "Origin  unguarded, so a slip would not have shown"),
            (true, false) => "guarded throughout".to_owned(),
            (true, true) => format!("guarded but for {seconds:.3} s"),
        };
        writeln!(f, "Origin  {state}; slips: {}", origin.slips.load(Relaxed))
    }

    fn sight(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let sight = &self.findings.sight;
        for (cause, blind) in
            Cause::ALL.iter().zip(&sight.blind).filter(|(_, blind)| blind.cpis > 0)
        {
            writeln!(
                f,
                "Blind   in {} of {} CPIs, with the floor up by as much as {:.0} dB: likely {}",
                blind.cpis,
                sight.cpis,
                blind.worst_rise_db,
                cause.explanation()
            )?;
        }
        if let Some(complaint) = sight.array(true).and_then(ArrayState::complaint) {
            writeln!(f, "Array   {complaint}")?;
        }
        let blanked = 100.0 * sight.blanked_share();
        let notes = [
            (blanked >= 0.05).then(|| format!("{blanked:.1} % of the samples blanked for bursts")),
            (sight.crowded > 0).then(|| {
                format!("CPIs with more echoes than detector.max_echoes: {}", sight.crowded)
            }),
            (sight.settling > 0).then(|| {
                format!("CPIs in which the space-time weights settled: {}", sight.settling)
            }),
        ];
        let notes: Vec<String> = notes.into_iter().flatten().collect();
        if notes.is_empty() { Ok(()) } else { writeln!(f, "Notes   {}", notes.join("; ")) }
    }

    fn losses(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (health, count) = (self.health, |counter: &AtomicU64| counter.load(Relaxed));
        let losses = [
            (count(&health.faults.overflows), "overflows"),
            (count(&health.faults.timeouts), "timeouts"),
            (count(&health.faults.late_transmits), "late transmits"),
            (count(&health.faults.underflows), "transmit underflows"),
            (count(&health.faults.lost_transmits), "transmit packets lost"),
            (count(&health.faults.origin.doubts), "doubts of the range origin"),
            (count(&health.faults.gaps), "gaps"),
            (count(&health.faults.lost_samples), "samples lost in gaps"),
            (count(&health.overload_samples), "samples dropped under overload"),
            (count(&health.unusable_samples), "unusable samples"),
            (count(&health.dropped_cpis), "CPIs dropped"),
            (self.findings.sight.cut_short, "CPIs whose search was cut short"),
            (self.leftover, "samples after the last whole CPI"),
        ];
        let listed: Vec<String> = losses
            .iter()
            .filter(|loss| loss.0 > 0)
            .map(|(count, what)| format!("{what}: {count}"))
            .collect();
        writeln!(
            f,
            "Losses  {}",
            if listed.is_empty() { "none".to_owned() } else { listed.join("; ") }
        )
    }
}
