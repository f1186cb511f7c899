//! The receive array's gain over angle, with and without the weights for the focus.

use serde::Serialize;

use super::axes::{spanning, values};
use super::{Centibels, centibels};
use crate::dsp::cell::Cell;
use crate::dsp::{Cpi, Plan};
use crate::numeric::math::{C32, C64, narrow, ramp, widen};
use crate::products::Axis;

const ANGLES: usize = 721;

/// Gains are relative to that toward the focus.
#[derive(Debug, Serialize)]
pub(super) struct Pattern {
    pub angles: Axis,
    pub adapted_cb: Vec<Centibels>,
    pub plain_cb: Vec<Centibels>,
}

impl Pattern {
    pub fn new(plan: &Plan, cpi: &Cpi, focus: Cell, [first, last]: [f64; 2]) -> Self {
        let (radar, angles) = (&plan.radar, spanning("angle_deg", first, last, ANGLES));
        let line = |weights: Vec<C64>| {
            let gain = |spatial: f64| {
                weights
                    .iter()
                    .zip(radar.array().rx.steering(spatial))
                    .map(|(w, a)| w * a)
                    .sum::<C64>()
                    .norm_sqr()
            };
            let unit = gain(focus.spatial);
            let at = |angle_deg| centibels((gain(radar.array().spatial(angle_deg)) / unit) as f32);
            values(angles).map(at).collect()
        };
        Self {
            angles,
            adapted_cb: line(weights(plan, cpi, focus)),
            plain_cb: line(radar.array().rx.steering(-focus.spatial).collect()),
        }
    }
}

/// `vᴴR⁻¹` for the focus: averaged over the band, or over the pulses of a wave with its Doppler.
fn weights(plan: &Plan, cpi: &Cpi, focus: Cell) -> Vec<C64> {
    let (layout, rx) = (&plan.layout, plan.radar.rx);
    let Some(space_time) = &cpi.residual.weights.space_time else {
        let whitened = |vector: Vec<C32>| {
            cpi.residual
                .weights
                .whitener
                .steer(&vector, &mut vec![C32::ZERO; rx * (layout.lags + 1)])
                .to_vec()
        };
        let steering =
            whitened(plan.radar.array().rx.steering(focus.spatial).map(narrow).collect());
        let weight = |channel: usize| {
            let alone = whitened(
                (0..rx).map(|other| f32::from(u8::from(other == channel)).into()).collect(),
            );
            steering.iter().zip(alone).map(|(v, x)| widen(*v).conj() * widen(x)).sum()
        };
        return (0..rx).map(weight).collect();
    };
    let tiling = &space_time.tiling;
    let inverse = space_time.inverse(tiling.segment_at(layout, focus.delay));
    let pulses: Vec<C64> = ramp(0.0, focus.doppler).take(tiling.group).collect();
    let steering = pulses.iter().flat_map(|&pulse| {
        plan.radar.array().rx.steering(focus.spatial).map(move |channel| pulse * channel)
    });
    let mut weights = vec![C64::ZERO; tiling.channels];
    for (v, row) in steering.zip(inverse.chunks_exact(tiling.order())) {
        for (pulse, entries) in pulses.iter().zip(row.chunks_exact(tiling.channels)) {
            let terms = weights.iter_mut().zip(entries);
            terms.for_each(|(out, &entry)| *out += v.conj() * widen(entry) * pulse);
        }
    }
    weights
}
