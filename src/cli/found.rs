//! The summary's table of tracks, and its measurement of SINR.

use std::fmt::{self, Formatter};

use super::digits::to_suit;
use super::findings::{Findings, History};
use crate::analysis::clean_bound_db;
use crate::dsp::{Plan, Suspicion, Track};
use crate::numeric::math::wrap;
use crate::radar::Position;
use crate::scene::PointEcho;

const MAX_ROWS: usize = 20;
/// A run of fewer CPIs than this may end before even a strong echo is confirmed.
const SHORT_RUN: u64 = 16;

pub(super) struct Found<'a> {
    pub plan: &'a Plan,
    pub findings: &'a Findings,
    /// The simulator's echoes; empty for any other backend.
    pub truth: &'a [PointEcho],
}

impl Found<'_> {
    pub fn table(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Findings { histories, tracks, cpis, detections, latest, .. } = self.findings;
        let mut listed: Vec<&History> = histories.values().collect();
        listed.sort_by_key(|history| std::cmp::Reverse(history.seen));
        listed.truncate(MAX_ROWS);
        listed.sort_by(|a, b| a.last.range_m.total_cmp(&b.last.range_m));
        let simulated = if self.truth.is_empty() { "" } else { "  bound dB  simulated as" };
        let columns = " range m  angle °  velocity m/s  in CPIs  SINR dB";
        if listed.is_empty() && *cpis < SHORT_RUN && !latest.is_empty() {
            writeln!(f, "Found   {columns}{simulated}")?;
            for found in latest.iter().take(MAX_ROWS) {
                let row = (found.position(), found.time_s, found.sinr_db);
                writeln!(f, "{}", self.row(("", "last"), row).trim_end())?;
            }
            return writeln!(
                f,
                "        too few CPIs for tracks, so these are the last one's detections\n"
            );
        }
        if listed.is_empty() {
            writeln!(f, "Found   nothing that lasted")?;
        } else {
            writeln!(f, "Track   {columns}{simulated}")?;
        }
        for history @ History { last, seen, .. } in &listed {
            let labels =
                (&*last.track.to_string(), &*format!("{} %", (100 * seen + cpis / 2) / cpis));
            let row = self.row(labels, (last.position(), last.time_s, history.sinr_db()));
            writeln!(f, "{}", row.trim_end())?;
            self.remarks(last)
                .iter()
                .try_for_each(|remark| writeln!(f, "           ↳ {remark}"))?;
        }
        if *tracks > listed.len() as u64 {
            writeln!(
                f,
                "        shorter tracks: {}; --tracks has them all",
                tracks - listed.len() as u64
            )?;
        }
        let others = detections.saturating_sub(listed.iter().map(|x| x.last.detections).sum());
        writeln!(
            f,
            "        other detections: {others}, or {:.3} a CPI\n",
            others as f64 / *cpis as f64
        )
    }

    /// A position, the start of its CPI and its SINR, with an id before it and a share of CPIs.
    fn row(
        &self,
        (id, share): (&str, &str),
        (at, time_s, sinr_db): (Position, f64, f64),
    ) -> String {
        let (radar, cell) = (&self.plan.radar, self.plan.radar.resolution());
        let (range, velocity) =
            (to_suit(at.range_m, cell.range_m), to_suit(at.velocity_mps, cell.velocity_mps));
        let angle = to_suit(at.angle_deg, 10.0);
        let row =
            format!("{id:>5}   {range:>8} {angle:>8} {velocity:>13} {share:>8} {sinr_db:8.1}");
        let middle_s = time_s + radar.cpi_s() / 2.0;
        let echoes = self.truth.iter().filter(|echo| echo.spell.covers(time_s));
        let apart = echoes.map(|echo| {
            let then = echo.at(middle_s);
            // A track whose Doppler is false may be listed with its range rate.
            let closing = Position { velocity_mps: -echo.range_rate_mps, ..then };
            (radar.cells_apart(then, at).min(0.5 + radar.cells_apart(closing, at)), echo, then)
        });
        match apart.filter(|x| x.0 < 1.0).min_by(|a, b| a.0.total_cmp(&b.0)) {
            Some((_, echo, then)) => {
                let bound_db = clean_bound_db(radar, then.angle_deg, echo.level_db);
                format!("{row} {bound_db:9.1}  {}", echo.kind)
            }
            None => row,
        }
    }

    /// What its row does not show.
    fn remarks(&self, track: &Track) -> Vec<String> {
        let (radar, other) = (&self.plan.radar, track.related.unwrap_or_default());
        let cell_mps = radar.resolution().velocity_mps;
        let [doppler, closing, doubt] =
            [track.doppler_mps, track.closing_mps, track.velocity_sd_mps]
                .map(|speed| to_suit(speed, cell_mps));
        let is_held = self.truth.iter().any(PointEcho::is_held);
        let suspect = track.suspect.map(|reason| match reason {
            Suspicion::DopplerMismatch => format!(
                "suspect: its Doppler shift says {doppler} m/s, but its ranges say {closing}{}",
                if is_held { ", as scene.hold_ranges has it" } else { "" }
            ),
            Suspicion::PulledOff => format!("suspect: it was pulled off track {other}"),
            Suspicion::FollowsNearer => {
                format!("suspect: it follows track {other}, at the same angle and speed")
            }
        });
        let period_mps = cell_mps * radar.pulses as f64;
        let alias = if radar.pulses == 1 || track.suspect == Some(Suspicion::DopplerMismatch) {
            None
        } else if track.velocity_sd_mps > period_mps / 10.0 {
            Some(format!(
                "its velocity may be aliased: the ranges have told it only to ±{doubt} m/s"
            ))
        } else {
            (track.velocity_mps.abs() > period_mps / 2.0).then(|| {
                format!("unaliased by its ranges; its Doppler shift alone says {doppler} m/s")
            })
        };
        let most_m = self.plan.settings.detector.max_range_m;
        let beyond = most_m.filter(|&most_m| track.range_m > most_m);
        let beyond = beyond.map(|_| "beyond the maximum range".to_owned());
        [suspect, alias, beyond].into_iter().flatten().collect()
    }

    /// The measurement at a probe that started at this place.
    pub fn sinr(&self, f: &mut Formatter<'_>, probe: Position) -> fmt::Result {
        let Findings { adapted, plain, pursuit, .. } = self.findings;
        let follows = pursuit.is_some();
        match follows {
            true => write!(f, "SINR    measured on the target from {} m: ", probe.range_m)?,
            false => write!(f, "SINR    measured at {} m: ", probe.range_m)?,
        }
        let is_probed = |echo: &&PointEcho| {
            echo.position == probe && echo.is_steady() && (follows || echo.range_rate_mps == 0.0)
        };
        let measured = adapted.coherent_db().zip(plain.coherent_db());
        let Some((echo, (with, without))) = self.truth.iter().find(is_probed).zip(measured) else {
            return match adapted.by_magnitude_db() {
                Some(sinr) if sinr >= adapted.least_db() => {
                    writeln!(f, "{sinr:.1} dB, if the echo there is steady")
                }
                Some(_) => writeln!(f, "no steady echo there is strong enough to tell"),
                None => writeln!(f, "too few CPIs to tell"),
            };
        };
        let bound = clean_bound_db(&self.plan.radar, probe.angle_deg, echo.level_db);
        match self.plan.settings.adapt.enabled {
            true => write!(f, "{with:.1} dB with adaptation, {without:.1} dB without")?,
            false => write!(f, "{with:.1} dB with adaptation off")?,
        }
        writeln!(f, "; the bound is {bound:.1} dB")?;
        let doubt = if let Some(other) =
            self.truth.iter().find(|other| self.keeps_phase(echo, other))
        {
            format!(
                "the {} at {:.0} m has the target's Doppler shift, so what leaks from it counts as signal",
                other.kind, other.position.range_m
            )
        } else if with.max(without) > bound + adapted.error_db(bound) {
            "no receiver passes the bound, so something steady in that cell counts as signal"
                .to_owned()
        } else {
            return Ok(());
        };
        writeln!(f, "           ↳ not to be trusted: {doubt}")
    }

    /// Whether the `other` shares samples with the probed `echo`, and turns against it by less than
    /// once over the measurement.
    fn keeps_phase(&self, echo: &PointEcho, other: &PointEcho) -> bool {
        let (radar, a, b) = (&self.plan.radar, echo.position, other.position);
        let pris = wrap((a.range_m - b.range_m) / radar.unambiguous_range_m());
        let turns = wrap(radar.doppler(a.velocity_mps - b.velocity_mps));
        !std::ptr::eq(echo, other)
            && other.spell.on
            && pris.abs() * radar.pri_s < radar.pulse_s
            && turns.abs() * radar.pulses as f64 * self.findings.adapted.count() < 1.0
    }
}
