//! What the tracker is told of each echo: where it is, and how well that is known.

use std::f64::consts::TAU;

use crate::dsp::cell::Cell;
use crate::dsp::detector::peak::{MAX_FAINT, MAX_PEAKS};
use crate::dsp::detector::report::{Detection, Report};
use crate::dsp::plan::Plan;
use crate::dsp::settings::MAX_ECHOES;
use crate::dsp::track::Sighting;
use crate::error::{Context, Result, within};
use crate::numeric::math::from_db;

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

/// The variances are the Cramér–Rao bound, 1/(2·SINR·curvature), and the method's own.
pub(super) fn sighting(
    plan: &Plan,
    cell: Cell,
    sinr: f64,
    method: Method,
    is_detection: bool,
) -> Sighting {
    let (radar, grid) = (&plan.radar, &plan.beams);
    let cell_gates = plan.cell_gates();
    let along = |cells: usize| TAU * TAU * (1.0 - (cells.max(2) as f64).powi(-2)) / 12.0;
    let curvatures = [
        grid.beams[grid.nearest_beam(cell.spatial)].spread * cell_gates * cell_gates,
        along(radar.rx),
        along(radar.pulses),
    ];
    let mut position = plan.position(cell);
    if let Method::Interpolation = method {
        // The maps are not matched to the Doppler within a pulse.
        position.range_m =
            (position.range_m - radar.doppler_delay_m(position.velocity_mps)).max(0.0);
    }
    Sighting {
        position,
        variance: curvatures.map(|curvature| 0.5 / (sinr * curvature) + method.error().powi(2)),
        sinr,
        is_detection,
    }
}
