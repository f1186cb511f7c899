//! Main lobes for the echoes that have been subtracted. Only their heights and places are measured.

use super::axes::values;
use crate::dsp::cell::Cell;
use crate::dsp::{Cpi, Plan};
use crate::numeric::math::wrap;
use crate::products::Axis;

/// A main lobe is drawn as `exp(-LOBE·x²)`, with x in resolution cells. That is 50 dB down where
/// the true one has its first null, so echoes that the radar resolves are drawn apart.
const LOBE: f64 = 11.5;

/// One echo's cell, and its power at each range of the picture.
pub(super) struct Lobe {
    cell: Cell,
    powers: Vec<f32>,
}

/// For a point so many `cells` from the echo, which stands for a `width` of them.
fn main_lobe(cells: f64, width: f64) -> f32 {
    let cells = (cells.abs() - width / 2.0).max(0.0);
    // Cut off far down, because arithmetic on subnormal numbers is slow.
    if cells < 1.75 { (-LOBE * cells * cells).exp() as f32 } else { 0.0 }
}

impl Lobe {
    pub fn list(plan: &Plan, cpi: &Cpi, ambiguity: i32, delays: Axis) -> Vec<Self> {
        let lobes = cpi.echoes.fitted.iter().filter(|echo| echo.removed).map(|echo| {
            let cell = echo.cell.folded(plan.layout.gates, plan.beams.ambiguities, 0.25);
            let cells = |gates: f64| gates / plan.resolution();
            let at = |delay: f64| main_lobe(cells(delay - cell.delay), cells(delays.step));
            Self { cell, powers: values(delays).map(|x| echo.power as f32 * at(x)).collect() }
        });
        lobes.filter(|lobe| lobe.cell.ambiguity == ambiguity).collect()
    }

    /// Adds it to the row at these turns, which stands for a `width` of Doppler.
    pub fn add(&self, plan: &Plan, row: &mut [f32], spatial: f64, (doppler, width): (f64, f64)) {
        let across = |apart: f64, width: f64, cells: usize| match cells as f64 {
            1.0 => 1.0,
            cells => main_lobe(wrap(apart) * cells, width * cells),
        };
        let share = across(self.cell.spatial - spatial, 0.0, plan.beams.aperture)
            * across(self.cell.doppler - doppler, width, plan.radar.pulses);
        row.iter_mut().zip(&self.powers).for_each(|(out, power)| *out += share * power);
    }
}
