//! The few lines that end a run.

use std::fmt::{self, Display, Formatter};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::digits::to_suit;
use super::findings::Findings;
use crate::analysis::clean_bound_db;
use crate::dsp::{ArrayState, Cause, Plan};
use crate::pipeline::Health;
use crate::radar::Position;
use crate::scene::PointEcho;
use crate::tracker::Track;

const MAX_ROWS: usize = 20;

pub(super) struct Summary<'a> {
    pub plan: &'a Plan,
    /// The probed cell, if it stayed the same throughout.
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

/// Rounds to a tenth, without leaving a minus sign on zero.
fn tenth(value: f64) -> f64 {
    (value * 10.0).round() / 10.0 + 0.0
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
        self.found(f)?;
        self.sinr(f)?;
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
    fn found(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Findings { tracks, cpis, detections, .. } = self.findings;
        let mut listed: Vec<&Track> = tracks
            .iter()
            .filter(|track| track.count >= (cpis / 20).clamp(1, 10).max(2.min(*cpis)))
            .collect();
        listed.sort_by_key(|track| std::cmp::Reverse(track.count));
        listed.truncate(MAX_ROWS);
        listed.sort_by(|a, b| a.position.range_m.total_cmp(&b.position.range_m));
        if listed.is_empty() {
            writeln!(f, "Found   nothing that lasted")?;
        } else {
            let simulated = if self.truth.is_empty() { "" } else { "  bound dB  simulated as" };
            writeln!(f, "Found    range m  angle °  velocity m/s  in CPIs  SINR dB{simulated}")?;
        }
        for track in &listed {
            let Position { range_m, angle_deg, velocity_mps } = track.position;
            let share = 100 * track.count / cpis;
            let (cell, angle) = (self.plan.radar.resolution(), tenth(angle_deg));
            let (range, velocity) =
                (to_suit(range_m, cell.range_m), to_suit(velocity_mps, cell.velocity_mps));
            write!(
                f,
                "        {range:>8} {angle:8.1} {velocity:>13} {share:6} % {:8.1}",
                track.sinr_db()
            )?;
            let then = |echo: &PointEcho| Position {
                range_m: echo.range_at(track.first.time_s),
                ..echo.position
            };
            if let Some(echo) = self.nearest(1.0, |echo| {
                self.plan.radar.cells_apart(then(echo), track.first.position())
            }) {
                write!(f, " {:9.1}  {}", self.bound_db(echo), echo.kind)?;
            }
            writeln!(
                f,
                "{}",
                if track.first.beyond_max_range { "  (beyond the maximum range)" } else { "" }
            )?;
        }
        let others = detections - listed.iter().map(|track| track.count).sum::<u64>();
        writeln!(
            f,
            "        other detections: {others}, or {:.3} a CPI\n",
            others as f64 / (*cpis).max(1) as f64
        )
    }

    fn nearest(&self, within: f64, apart: impl Fn(&PointEcho) -> f64) -> Option<&PointEcho> {
        self.truth
            .iter()
            .filter(|echo| apart(echo) < within)
            .min_by(|a, b| apart(a).total_cmp(&apart(b)))
    }

    fn bound_db(&self, echo: &PointEcho) -> f64 {
        clean_bound_db(&self.plan.radar, echo.position.angle_deg, echo.level_db)
    }

    fn sinr(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (Some(probe), Findings { adapted, plain, .. }) = (self.probe, self.findings) else {
            return Ok(());
        };
        write!(f, "SINR    measured at {} m: ", probe.range_m)?;
        let exact = self.truth.iter().find(|echo| echo.position == probe && echo.is_steady());
        match (exact, adapted.coherent_db().zip(plain.coherent_db()), adapted.by_magnitude_db()) {
            (Some(echo), Some((with, _)), _) if !self.plan.settings.adapt.enabled => {
                writeln!(
                    f,
                    "{with:.1} dB with adaptation off; the bound is {:.1} dB",
                    self.bound_db(echo)
                )
            }
            (Some(echo), Some((with, without)), _) => {
                writeln!(
                    f,
                    "{with:.1} dB with adaptation, {without:.1} dB without; the bound is {:.1} dB",
                    self.bound_db(echo)
                )
            }
            (_, _, Some(sinr)) => writeln!(f, "{sinr:.1} dB, if the echo there is steady"),
            _ => writeln!(f, "too few CPIs to tell"),
        }
    }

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
