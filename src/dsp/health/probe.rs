//! The configured receiver's output at one exact cell, off the search grid.

use std::sync::Arc;

use crate::dsp::cell::Cell;
use crate::dsp::clean::atoms::BasisSpec;
use crate::dsp::clean::echo::Echo;
use crate::dsp::clean::model::Model;
use crate::dsp::clean::products::WindowRows;
use crate::dsp::compression::fda_mimo::Null;
use crate::dsp::compression::replica::Replica;
use crate::dsp::detector::stage::Reception;
use crate::dsp::plan::Plan;
use crate::dsp::stap::inverse_covariance::InverseCovariance;
use crate::dsp::stap::residual::Residual;
use crate::dsp::windows::Windows;
use crate::numeric::kernels::Rows;
use crate::numeric::math::{C32, C64, turn, widen};
use crate::radar::Position;

/// The bases: the receiver's filter, a unit echo at the cell, and a fitted echo.
const FILTER: usize = 0;
const UNIT: usize = 1;
const FITTED: usize = 2;
/// A fitted echo that matches a cell this well is the cell's own, and is not nulled there.
const OWN_MATCH: f64 = 0.5;
/// The filter follows a range walk closely enough for an echo of this power.
const WALKING_POWER: f64 = 1e3;

/// Reads either [`plain`](Self::plain) or the other outputs of a CPI, never both.
pub(crate) struct Probe {
    model: Model,
    identity: InverseCovariance,
}

impl Probe {
    pub fn new(plan: &Arc<Plan>) -> Self {
        Self { model: Model::new(plan, 3), identity: InverseCovariance::identity(plan) }
    }

    /// The unit-gain output on the samples as they are.
    pub fn plain(&mut self, windows: &Windows, position: Position) -> C64 {
        let (cell, model) = (self.model.plan.cell(position), &mut self.model);
        aim(model, windows.cpi, &self.identity, cell, None);
        let layout = &model.plan.layout;
        let rows = WindowRows {
            rows: Rows(&windows.samples, layout.stride()),
            first: -(layout.history as isize),
        };
        let output = model.products.correlate((&model.bases[FILTER], 1), rows)[0];
        normalise(model, windows.cpi, cell, output)
    }

    /// The unit-gain output after everything that the detector sees has been cancelled.
    pub fn adapted(&mut self, residual: &Residual, echoes: &[Echo], position: Position) -> C64 {
        let (plan, model) = (self.model.plan.clone(), &mut self.model);
        // An echo at the very end of a PRI may have been fitted as just before the next, or the reverse.
        let (cell, gates) = (plan.cell(position), plan.layout.gates as f64);
        let beside = echoes.iter().find(|echo| plan.apart(echo.cell, cell).distance() < 0.5);
        let pris = beside.map_or(0.0, |echo| ((echo.cell.delay - cell.delay) / gates).round());
        let cell = Cell {
            delay: cell.delay + pris * gates,
            ambiguity: cell.ambiguity - pris as i32,
            ..cell
        };
        let own = own_echo(model, residual, echoes, cell);
        aim(
            model,
            residual.cpi,
            &residual.weights,
            cell,
            strongest_beside(&plan, (residual, echoes), cell, own),
        );
        let windows = WindowRows { rows: Rows(&residual.samples, plan.layout.width), first: 0 };
        let mut output = model.products.correlate((&model.bases[FILTER], 1), windows)[0];
        for (index, echo) in echoes.iter().enumerate() {
            if own == Some(index) || !plan.nulls_echoes(residual.interference.adapts) {
                output += passed(model, residual, echo);
            }
        }
        normalise(model, residual.cpi, cell, output) * turn(-cell.doppler * pris)
    }

    /// How the echo at `index` comes out of the receiver's filter for its own cell.
    pub fn receive(&mut self, residual: &Residual, echoes: &[Echo], index: usize) -> Reception {
        if self.model.plan.nulls_echoes(residual.interference.adapts) {
            return Reception { signal: echoes[index].significance, sidelobes: 0.0 };
        }
        let (cell, model) = (echoes[index].cell, &mut self.model);
        let jammer = strongest_beside(&model.plan, (residual, echoes), cell, Some(index));
        aim(model, residual.cpi, &residual.weights, cell, jammer);
        let noise = product(model, FILTER, FILTER, &[C32::ONE]).re.max(f64::MIN_POSITIVE);
        let mut reception = Reception { signal: 0.0, sidelobes: 0.0 };
        for (other, echo) in echoes.iter().enumerate() {
            let share =
                if other == index { &mut reception.signal } else { &mut reception.sidelobes };
            *share += passed(model, residual, echo).norm_sqr() / noise;
        }
        reception
    }
}

fn unit_spec(model: &Model, cpi: u64, cell: Cell) -> BasisSpec {
    let walk = cell.walk.clamp(-model.sizes.longest_walk, model.sizes.longest_walk);
    BasisSpec::point(cpi, Cell { walk, ..cell }, model.sizes.nodes(walk, WALKING_POWER))
}

/// Makes the filter for `cell`, and prepares for products with it. Only FDA-MIMO heeds the `jammer`.
fn aim(
    model: &mut Model,
    cpi: u64,
    weights: &InverseCovariance,
    cell: Cell,
    jammer: Option<&Echo>,
) {
    let (plan, unit) = (model.plan.clone(), unit_spec(model, cpi, cell));
    let replica = match (Replica::of(plan.settings.receiver.kind), jammer) {
        (Replica::FdaMimo(_), Some(jammer)) => Replica::FdaMimo(Null::against(
            &plan.radar,
            plan.layout.gates,
            cell,
            jammer.cell,
            jammer.power,
        )),
        (replica, _) => replica,
    };
    model.make(FILTER, &weights.whitener, BasisSpec { replica, tapered: true, ..unit });
    model.make(UNIT, &weights.whitener, unit);
    model.products.aim(&plan, weights, (&model.bases[FILTER], 1));
}

/// The strongest echo, other than the cell's own, in the same beam and Doppler bin. A receiver that
/// does not adapt heeds none.
fn strongest_beside<'a>(
    plan: &Plan,
    (residual, echoes): (&Residual, &'a [Echo]),
    cell: Cell,
    own: Option<usize>,
) -> Option<&'a Echo> {
    let beside = |&(index, echo): &(usize, &Echo)| {
        let apart = plan.apart(echo.cell, cell);
        residual.interference.adapts
            && own != Some(index)
            && plan.layout.overlap(echo.cell.delay, cell.delay)
            && apart.angle.max(apart.doppler) < 1.0
    };
    echoes
        .iter()
        .enumerate()
        .filter(beside)
        .map(|(_, echo)| echo)
        .max_by(|a, b| a.power.total_cmp(&b.power))
}

fn own_echo(model: &mut Model, residual: &Residual, echoes: &[Echo], cell: Cell) -> Option<usize> {
    let (plan, whitener) = (model.plan.clone(), &residual.weights.whitener);
    model.make(UNIT, whitener, unit_spec(model, residual.cpi, cell));
    model.products.aim(&plan, &residual.weights, (&model.bases[UNIT], 1));
    let (energy, mut best) = (product(model, UNIT, UNIT, &[C32::ONE]).re, (None, OWN_MATCH));
    for (index, echo) in echoes.iter().enumerate() {
        if plan.coupling(echo.cell, cell) > OWN_MATCH {
            model.make(FITTED, whitener, echo.spec(residual.cpi));
            let matched =
                product(model, UNIT, FITTED, &echo.weights[..1]).norm_sqr() / (energy * echo.power);
            if matched > best.1 {
                best = (Some(index), matched);
            }
        }
    }
    best.0
}

/// `aᴴ·R⁻¹·Σ weightⱼ·bⱼ` for the first atom of a, which has been aimed at.
fn product(model: &mut Model, a: usize, b: usize, weights: &[C32]) -> C64 {
    let mut sum = C64::ZERO;
    model.products.gram(
        &model.bases[a],
        (&model.bases[b], weights.len()),
        |_| 0..1,
        |_, j, x| sum += x * widen(weights[j]),
    );
    sum
}

/// What the filter lets through of a fitted echo.
fn passed(model: &mut Model, residual: &Residual, echo: &Echo) -> C64 {
    if (model.plan.layout.column(echo.cell.delay) - model.bases[FILTER].origin as f64).abs()
        > model.sizes.longest_template as f64
    {
        return C64::ZERO;
    }
    model.make(FITTED, &residual.weights.whitener, echo.spec(residual.cpi));
    product(model, FILTER, FITTED, &echo.weights[..model.sizes.atoms(echo.distorted)])
}

/// Divides by the gain, and takes out the turns that the cell's Doppler has made since time 0.
fn normalise(model: &mut Model, cpi: u64, cell: Cell, output: C64) -> C64 {
    let pulses = (cpi * model.plan.radar.pulses as u64) as f64;
    let value = output / product(model, FILTER, UNIT, &[C32::ONE]) * turn(-cell.doppler * pulses);
    if value.is_finite() { value } else { C64::ZERO }
}
