//! The configured receiver's output at one exact cell, off the search grid.

use std::sync::Arc;

use crate::dsp::beamformer::adaptive::inverse_covariance::InverseCovariance;
use crate::dsp::cell::Cell;
use crate::dsp::clean::atoms::Order;
use crate::dsp::clean::echo::Echo;
use crate::dsp::clean::model::Model;
use crate::dsp::clean::products::Sheet;
use crate::dsp::cpi::Cpi;
use crate::dsp::matched_filter::fda_mimo::Null;
use crate::dsp::matched_filter::replica::Replica;
use crate::dsp::plan::Plan;
use crate::numeric::kernels::Rows;
use crate::numeric::math::{C32, C64, turn, widen};
use crate::radar::Position;

/// The shapes: the receiver's filter, a unit echo at the cell, and a fitted echo.
const FILTER: usize = 0;
const UNIT: usize = 1;
const FITTED: usize = 2;
/// A fitted echo that matches a cell this well is the cell's own, and is not nulled there.
const OWN_MATCH: f64 = 0.5;
/// The filter follows a range walk closely enough for an echo of this power.
const WALKING_POWER: f64 = 1e3;

/// What a receiver that cannot null an echo's neighbours makes of it.
pub(crate) struct Reception {
    /// The echo's power and that of the others' sidelobes, over the expected noise.
    pub signal: f64,
    pub sidelobes: f64,
}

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
    pub fn plain(&mut self, cpi: &Cpi, position: Position) -> C64 {
        let (cell, model) = (self.model.plan.cell(position), &mut self.model);
        aim(model, cpi, &self.identity, cell, None);
        let layout = &model.plan.layout;
        let windows =
            Sheet { rows: Rows(&cpi.samples, layout.stride()), first: -(layout.history as isize) };
        let output = model.products.correlate((&model.shapes[FILTER], 1), windows)[0];
        normalise(model, cpi, cell, output)
    }

    /// The unit-gain output after everything that the detector sees has been cancelled.
    pub fn adapted(&mut self, cpi: &Cpi, position: Position) -> C64 {
        let (plan, model) = (self.model.plan.clone(), &mut self.model);
        // An echo at the very end of a PRI may have been fitted as just before the next, or the reverse.
        let (cell, gates) = (plan.cell(position), plan.layout.gates as f64);
        let beside = cpi.echoes.iter().find(|echo| plan.apart(echo.cell, cell).distance() < 0.5);
        let pris = beside.map_or(0.0, |echo| ((echo.cell.delay - cell.delay) / gates).round());
        let cell = Cell {
            delay: cell.delay + pris * gates,
            ambiguity: cell.ambiguity - pris as i32,
            ..cell
        };
        let own = own_echo(model, cpi, cell);
        aim(model, cpi, &cpi.weights, cell, strongest_beside(&plan, &cpi.echoes, cell, own));
        let windows = Sheet { rows: Rows(&cpi.residual, plan.layout.width), first: 0 };
        let mut output = model.products.correlate((&model.shapes[FILTER], 1), windows)[0];
        for (index, echo) in cpi.echoes.iter().enumerate() {
            if own == Some(index) || !plan.nulls_echoes(cpi.controls.adapt) {
                output += passed(model, cpi, echo);
            }
        }
        normalise(model, cpi, cell, output) * turn(-cell.doppler * pris)
    }

    /// How the echo at `index` comes out of the receiver's filter for its own cell.
    pub fn receive(&mut self, cpi: &Cpi, index: usize) -> Reception {
        let (cell, model) = (cpi.echoes[index].cell, &mut self.model);
        let jammer = strongest_beside(&model.plan, &cpi.echoes, cell, Some(index));
        aim(model, cpi, &cpi.weights, cell, jammer);
        let noise = product(model, FILTER, FILTER, &[C32::ONE]).re.max(f64::MIN_POSITIVE);
        let mut reception = Reception { signal: 0.0, sidelobes: 0.0 };
        for (other, echo) in cpi.echoes.iter().enumerate() {
            let share =
                if other == index { &mut reception.signal } else { &mut reception.sidelobes };
            *share += passed(model, cpi, echo).norm_sqr() / noise;
        }
        reception
    }
}

fn unit_order(model: &Model, cpi: &Cpi, cell: Cell) -> Order {
    let walk = cell.walk.clamp(-model.sizes.longest_walk, model.sizes.longest_walk);
    Order::point(cpi.index, Cell { walk, ..cell }, model.sizes.nodes(walk, WALKING_POWER))
}

/// Makes the filter for `cell`, and prepares for products with it. Only FDA-MIMO heeds the `jammer`.
fn aim(
    model: &mut Model,
    cpi: &Cpi,
    weights: &InverseCovariance,
    cell: Cell,
    jammer: Option<&Echo>,
) {
    let (plan, unit) = (model.plan.clone(), unit_order(model, cpi, cell));
    let replica = match (Replica::of(plan.settings.receiver.kind), jammer) {
        (Replica::FdaMimo(_), Some(jammer)) if cpi.controls.adapt => Replica::FdaMimo(
            Null::against(&plan.radar, plan.layout.gates, cell, jammer.cell, jammer.power),
        ),
        (replica, _) => replica,
    };
    model.make(FILTER, &weights.whitener, Order { replica, tapered: true, ..unit });
    model.make(UNIT, &weights.whitener, unit);
    model.products.aim(&plan, weights, (&model.shapes[FILTER], 1));
}

/// The strongest echo, other than the cell's own, in the same beam and Doppler bin.
fn strongest_beside<'a>(
    plan: &Plan,
    echoes: &'a [Echo],
    cell: Cell,
    own: Option<usize>,
) -> Option<&'a Echo> {
    let beside = |&(index, echo): &(usize, &Echo)| {
        let apart = plan.apart(echo.cell, cell);
        own != Some(index)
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

fn own_echo(model: &mut Model, cpi: &Cpi, cell: Cell) -> Option<usize> {
    let (plan, whitener) = (model.plan.clone(), &cpi.weights.whitener);
    model.make(UNIT, whitener, unit_order(model, cpi, cell));
    model.products.aim(&plan, &cpi.weights, (&model.shapes[UNIT], 1));
    let (energy, mut best) = (product(model, UNIT, UNIT, &[C32::ONE]).re, (None, OWN_MATCH));
    for (index, echo) in cpi.echoes.iter().enumerate() {
        if plan.coupling(echo.cell, cell) > OWN_MATCH {
            model.make(FITTED, whitener, echo.order(cpi.index));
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
        &model.shapes[a],
        (&model.shapes[b], weights.len()),
        |_| 0..1,
        |_, j, x| sum += x * widen(weights[j]),
    );
    sum
}

/// What the filter lets through of a fitted echo.
fn passed(model: &mut Model, cpi: &Cpi, echo: &Echo) -> C64 {
    if (model.plan.layout.column(echo.cell.delay) - model.shapes[FILTER].origin as f64).abs()
        > model.sizes.longest_template as f64
    {
        return C64::ZERO;
    }
    model.make(FITTED, &cpi.weights.whitener, echo.order(cpi.index));
    product(model, FILTER, FITTED, &echo.weights[..model.sizes.atoms(echo.distorted)])
}

/// Divides by the gain, and takes out the turns that the cell's Doppler has made since time 0.
fn normalise(model: &mut Model, cpi: &Cpi, cell: Cell, output: C64) -> C64 {
    let pulses = (cpi.index * model.plan.radar.pulses as u64) as f64;
    let value = output / product(model, FILTER, UNIT, &[C32::ONE]) * turn(-cell.doppler * pulses);
    if value.is_finite() { value } else { C64::ZERO }
}
