//! Detections, and the plots from which the tracker learns of each echo: where it is, and how well that is known.

use std::f64::consts::TAU;

use crate::dsp::cell::Cell;
use crate::dsp::detector::peak::MAX_PEAKS;
use crate::dsp::plan::Plan;
use crate::dsp::plan::thresholds::MAX_FAINT;
use crate::dsp::report::{Detection, Report};
use crate::dsp::settings::MAX_ECHOES;
use crate::dsp::stap::residual::Residual;
use crate::dsp::track::Plot;
use crate::error::{Context, Result, within};
use crate::numeric::math::{from_db, to_db};

pub(crate) const MAX_PLOTS: usize = MAX_PEAKS + MAX_ECHOES + MAX_FAINT;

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
    report.plots.clear();
    for found in &mut report.detections {
        let (gates, ambiguities) = (plan.layout.gates, plan.beams.ambiguities);
        let cell = plan.cell(found.position()).folded(gates, ambiguities, 0.0);
        (found.cpi, found.time_s) = (report.cpi, report.time_s);
        found.ambiguity = (ambiguities > 1).then_some(cell.ambiguity as u32);
        found.beyond_max_range = plan.settings.detector.is_beyond(found.range_m);
        let sinr = from_db(found.sinr_db).max(1.0);
        report.plots.push(plot(plan, cell, sinr, Method::Interpolation, true));
    }
    Ok(())
}

/// Within this many cells of the notch that cancels the static returns, an echo's Doppler may be
/// pulled by as much again.
const NOTCH_CELLS: f64 = 0.3;

/// The detections that are at rest, which tell the canceller that there is clutter to subtract.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct AtRest {
    pub count: usize,
    /// Whether one is at no range, as leakage is.
    pub is_leaking: bool,
}

/// Writes the detections and the plots of one CPI's `residual` into its `report`.
pub(crate) struct Plotter<'a> {
    pub plan: &'a Plan,
    pub residual: &'a Residual,
    pub report: &'a mut Report,
    pub at_rest: &'a mut AtRest,
}

impl Plotter<'_> {
    pub(super) fn detection(&mut self, cell: Cell, sinr: f64, method: Method) {
        let Some(cell) = self.list(cell, sinr, method, true) else { return };
        let plan = self.plan;
        let (position, size) = (plan.position(cell), plan.radar.resolution());
        if position.velocity_mps.abs() < size.velocity_mps / 20.0 {
            self.at_rest.count += 1;
            self.at_rest.is_leaking |= position.range_m < size.range_m;
        }
        self.report.detections.push(Detection {
            cpi: self.report.cpi,
            time_s: self.report.time_s,
            range_m: position.range_m,
            angle_deg: position.angle_deg,
            velocity_mps: position.velocity_mps,
            sinr_db: to_db(sinr),
            ambiguity: (plan.beams.ambiguities > 1).then_some(cell.ambiguity as u32),
            beyond_max_range: plan.settings.detector.is_beyond(position.range_m),
        });
    }

    /// Lists something for the tracker alone.
    pub(super) fn faint(&mut self, cell: Cell, sinr: f64, method: Method) {
        self.list(cell, sinr, method, false);
    }

    /// Lists a plot and returns its cell within the PRI, unless it is outside the range window or a
    /// remnant of the static returns. Those are at rest, to within three standard deviations of their Doppler.
    fn list(&mut self, cell: Cell, sinr: f64, method: Method, is_detection: bool) -> Option<Cell> {
        let (plan, cell) = (self.plan, self.fold(cell));
        let is_notched = self.residual.interference.cancelling_static;
        let from_notch = cell.doppler.abs() * plan.radar.pulses as f64;
        let is_static =
            is_notched && plan.radar.pulses > 1 && from_notch < (1.2 / sinr.sqrt()).max(0.02);
        if is_static || !plan.settings.receiver.covers(plan.position(cell).range_m) {
            return None;
        }
        let mut plot = plot(plan, cell, sinr, method, is_detection);
        if is_notched && from_notch < NOTCH_CELLS {
            plot.variance[2] += (NOTCH_CELLS - from_notch).powi(2);
        }
        if self.report.plots.len() < MAX_PLOTS {
            self.report.plots.push(plot);
        }
        Some(cell)
    }

    /// A return up to half a resolution cell before range zero is the radar's own pulse, not the far end
    /// of the last PRI. Before the first pulse there is no last PRI at all.
    fn fold(&self, cell: Cell) -> Cell {
        let plan = self.plan;
        let is_only_pulse = self.residual.cpi == 0 && plan.radar.pulses == 1 && cell.delay < 0.0;
        let doubt = match is_only_pulse {
            true => -cell.delay,
            false => (plan.cell_gates() / 2.0).max(plan.resolution() / 8.0),
        };
        cell.folded(plan.layout.gates, plan.beams.ambiguities, doubt)
    }
}

/// The variances are the Cramér–Rao bound, 1/(2·SINR·curvature), and the method's own.
fn plot(plan: &Plan, cell: Cell, sinr: f64, method: Method, is_detection: bool) -> Plot {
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
    Plot {
        position,
        variance: curvatures.map(|curvature| 0.5 / (sinr * curvature) + method.error().powi(2)),
        sinr,
        is_detection,
    }
}
