//! The few lines that end a run.

use std::fmt::{self, Display, Formatter};

use super::found::{Echo, Found};
use super::{Blindness, Latency, Origin, Outline, Speed, Summary};
use crate::cli::digits::{to_suit, with_prefix};
use crate::dsp::ArrayState;

const MAX_ROWS: usize = 20;

impl Display for Summary {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Outline { tx, rx, pulses, offset_hz, sample_rate_hz } = self.radar;
        writeln!(
            f,
            "Radar   {tx} × {rx} elements, {pulses} pulses, offset {}, sampled at {}",
            with_prefix(offset_hz, "Hz"),
            with_prefix(sample_rate_hz, "S/s")
        )?;
        if !self.overrides.is_empty() {
            let set = self.overrides.iter().map(|(key, value)| format!("{key} = {value}"));
            writeln!(f, "Set     {}", set.collect::<Vec<_>>().join("; "))?;
        }
        writeln!(f)?;
        self.table(f)?;
        self.sinr.iter().try_for_each(|sinr| sinr.fmt(f))?;
        self.pace(f)?;
        self.origin.iter().try_for_each(|origin| origin.fmt(f))?;
        self.sight(f)?;
        self.losses.fmt(f)
    }
}

impl Display for Origin {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let state = match (self.ever_guarded, self.unguarded_s > 0.0) {
            (false, _) => return writeln!(f, "Origin  unguarded, so a slip would not have shown"),
            (true, false) => "guarded throughout".to_owned(),
            (true, true) => format!("guarded but for {:.3} s", self.unguarded_s),
        };
        writeln!(f, "Origin  {state}; slips: {}", self.slips)
    }
}

impl Summary {
    fn table(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (Found { tracks, track_count, detections, last_detections, .. }, cpis) =
            (&self.found, self.cpis);
        let simulated = if self.found.has_truth { "  bound dB  simulated as" } else { "" };
        let columns = " range m  angle °  velocity m/s  in CPIs  SINR dB";
        if !last_detections.is_empty() {
            writeln!(f, "Found   {columns}{simulated}")?;
            last_detections.iter().take(MAX_ROWS).try_for_each(|x| self.row(f, "", x, "last"))?;
            return writeln!(
                f,
                "        too few CPIs for tracks, so these are the last one's detections\n"
            );
        }
        let mut listed: Vec<_> = tracks.iter().collect();
        listed.sort_by_key(|track| (std::cmp::Reverse(track.cpis_seen), track.track));
        listed.truncate(MAX_ROWS);
        listed.sort_by(|a, b| a.echo.range_m.total_cmp(&b.echo.range_m));
        if listed.is_empty() {
            writeln!(f, "Found   nothing that lasted")?;
        } else {
            writeln!(f, "Track   {columns}{simulated}")?;
        }
        for track in &listed {
            let share = format!("{} %", (100 * track.cpis_seen + cpis / 2) / cpis);
            self.row(f, &track.track.to_string(), &track.echo, &share)?;
            track.remarks.iter().try_for_each(|remark| writeln!(f, "           ↳ {remark}"))?;
        }
        let shorter = track_count - listed.len() as u64;
        if shorter > 0 {
            writeln!(f, "        shorter tracks: {shorter}; --tracks has them all")?;
        }
        let others = detections.saturating_sub(listed.iter().map(|track| track.detections).sum());
        let rate = others as f64 / cpis as f64;
        writeln!(f, "        other detections: {others}, or {rate:.3} a CPI\n")
    }

    fn row(&self, f: &mut Formatter<'_>, id: &str, echo: &Echo, share: &str) -> fmt::Result {
        let (cell, sinr_db) = (self.found.resolution, echo.sinr_db);
        let range = to_suit(echo.range_m, cell.range_m);
        let angle = to_suit(echo.angle_deg, 10.0);
        let velocity = to_suit(echo.velocity_mps, cell.velocity_mps);
        write!(f, "{id:>5}   {range:>8} {angle:>8} {velocity:>13} {share:>8} {sinr_db:8.1}")?;
        match echo.bound_db.zip(echo.simulated_as) {
            Some((bound_db, kind)) => writeln!(f, " {bound_db:9.1}  {kind}"),
            None => writeln!(f),
        }
    }

    fn pace(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (Speed { times_real_time, signal_s, wall_s }, cpis) = (&self.speed, self.cpis);
        writeln!(
            f,
            "Speed   {times_real_time:.1} × real time: {cpis} CPIs, {signal_s:.3} s of signal, in {wall_s:.3} s"
        )?;
        if !self.loads.is_empty() {
            let loads =
                self.loads.iter().map(|x| format!("{} {:.1}", x.stage, 100.0 * x.core_share));
            let loads = loads.collect::<Vec<_>>().join(", ");
            writeln!(f, "Load    % of a core at real time: {loads}")?;
        }
        let Some(Latency { median_s, p99_s }) = self.latency else { return Ok(()) };
        let (half, most) = (1e3 * median_s, 1e3 * p99_s);
        writeln!(
            f,
            "Latency {half:.1} ms from a CPI's last block to its results; 99 % within {most:.1} ms"
        )
    }

    fn sight(&self, f: &mut Formatter<'_>) -> fmt::Result {
        for Blindness { cause, cpis, worst_rise_db } in &self.blindness {
            writeln!(
                f,
                "Blind   in {cpis} of {} CPIs, with the floor up by as much as {worst_rise_db:.0} dB: likely {}",
                self.cpis,
                cause.explanation()
            )?;
        }
        if let Some(complaint) = self.array.and_then(ArrayState::complaint) {
            writeln!(f, "Array   {complaint}")?;
        }
        let (blanked, crowded, settling) =
            (100.0 * self.blanked_share, self.crowded_cpis, self.settling_cpis);
        let notes = [
            (blanked >= 0.05).then(|| format!("{blanked:.1} % of the samples blanked for bursts")),
            (crowded > 0)
                .then(|| format!("CPIs with more echoes than detector.max_echoes: {crowded}")),
            (settling > 0)
                .then(|| format!("CPIs in which the space-time weights settled: {settling}")),
        ];
        let notes: Vec<String> = notes.into_iter().flatten().collect();
        if notes.is_empty() { Ok(()) } else { writeln!(f, "Notes   {}", notes.join("; ")) }
    }
}
