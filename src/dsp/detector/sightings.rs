//! What the tracker is told of each echo: where it is, and how well that is known.

use std::f64::consts::TAU;

use crate::dsp::cell::Cell;
use crate::dsp::detector::peak::{MAX_FAINT, MAX_PEAKS};
use crate::dsp::detector::report::{Detection, Report};
use crate::dsp::plan::Plan;
use crate::dsp::settings::MAX_ECHOES;
use crate::dsp::track::Sighting;
use crate::error::{Context, Result, within};
use crate::numeric::math::{from_db, wrap};

pub(crate) const MAX_SIGHTINGS: usize = MAX_PEAKS + MAX_ECHOES + MAX_FAINT;

/// How a cell was measured.
#[derive(Debug, Clone, Copy)]
pub(super) enum Method {
    Fit,
    Interpolation,
}

impl Method {
    /// The error that it makes without any noise, in resolution cells.
    fn error(self) -> f64 {
        match self {
            Self::Fit => 0.003,
            Self::Interpolation => 0.06,
        }
    }
}

/// Puts another detector's detections in a report, in place of all that this one has found.
pub(crate) fn adopt(plan: &Plan, report: &mut Report, found: Vec<Detection>) -> Result<()> {
    let check = |found: &Detection| {
        found.position().check("detection")?;
        within("detection.sinr_db", found.sinr_db, -100.0..=300.0)
    };
    found
        .iter()
        .try_for_each(check)
        .context(format_args!("your detector, in CPI {}", report.cpi))?;
    report.detections = found;
    report.detections.sort_by(|a, b| a.range_m.total_cmp(&b.range_m));
    report.sightings.clear();
    for found in &mut report.detections {
        let (gates, ambiguities) = (plan.layout.gates, plan.beams.ambiguities);
        let cell = plan.cell(found.position()).folded(gates, ambiguities, 0.0);
        (found.cpi, found.time_s) = (report.cpi, report.time_s);
        found.ambiguity = (ambiguities > 1).then_some(cell.ambiguity as u32);
        found.beyond_max_range = plan.settings.detector.is_beyond(found.range_m);
        let sinr = from_db(found.sinr_db).max(1.0);
        report.sightings.push(sighting(plan, cell, sinr, Method::Interpolation, true));
    }
    Ok(())
}

/// Within this many cells of the notch that cancels the static returns, an echo's Doppler may be
/// pulled by as much again.
const NOTCH_CELLS: f64 = 0.3;

/// Lists an echo for the tracker, with how it was measured and whether it is a detection.
pub(super) fn list(report: &mut Report, plan: &Plan, cell: Cell, sinr: f64, kind: (Method, bool)) {
    let mut sighting = sighting(plan, cell, sinr, kind.0, kind.1);
    let from_notch = wrap(cell.doppler).abs() * plan.radar.pulses as f64;
    if report.conditions.cancelling_static && from_notch < NOTCH_CELLS {
        sighting.variance[2] += (NOTCH_CELLS - from_notch).powi(2);
    }
    if report.sightings.len() < MAX_SIGHTINGS {
        report.sightings.push(sighting);
    }
}

/// The variances are the Cramér–Rao bound, 1/(2·SINR·curvature), and the method's own.
fn sighting(plan: &Plan, cell: Cell, sinr: f64, method: Method, is_detection: bool) -> Sighting {
    let (radar, grid) = (&plan.radar, &plan.beams);
    let cell_gates = plan.cell_gates();
    let along = |cells: usize| TAU * TAU * (1.0 - (cells.max(2) as f64).powi(-2)) / 12.0;
    let curvatures = [
        grid.beams[grid.nearest_beam(cell.spatial)].spread * cell_gates * cell_gates,
        along(radar.rx),
        along(radar.pulses),
    ];
    // A detection just before the start of a PRI is put at that start; a track must pass through.
    let mut position = plan.position(cell);
    position.range_m +=
        cell.delay.min(0.0) / plan.layout.gates as f64 * radar.unambiguous_range_m();
    if let Method::Interpolation = method {
        // The maps are not matched to the Doppler within a pulse.
        position.range_m -= radar.doppler_delay_m(position.velocity_mps);
    }
    Sighting {
        position,
        variance: curvatures.map(|curvature| 0.5 / (sinr * curvature) + method.error().powi(2)),
        sinr,
        is_detection,
    }
}
