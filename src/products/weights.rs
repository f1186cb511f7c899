//! A CPI's covariance over the channels, and its weights as the vectors of a textbook.

use super::beam_maps::beams_by_angle;
use super::views::{Axis, velocity_axis};
use crate::dsp::stap::space_time::SpaceTime;
use crate::dsp::{Cpi, Plan};
use crate::error::Result;
use crate::machine::check_room;
use crate::numeric::math::{C32, C64, ramp, widen};

/// The frequencies over which weights that vary across the band are averaged.
const FREQUENCIES: usize = 64;

/// The heard part of each pulse's window in each channel, from a cube that has their history too.
pub(crate) fn rows<'a>(plan: &'a Plan, cube: &'a [C32]) -> impl Iterator<Item = &'a [C32]> {
    let layout = &plan.layout;
    cube.chunks_exact(layout.stride()).map(|row| &row[layout.history..][layout.heard.clone()])
}

/// The range at which an echo would start in a column.
fn range_m(plan: &Plan, column: f64) -> f64 {
    let layout = &plan.layout;
    let delay = column + layout.first as f64 - layout.lead as f64;
    delay * plan.radar.unambiguous_range_m() / layout.gates as f64
}

/// Those of the [`rows`].
pub(crate) fn gate_axes(plan: &Plan) -> [Axis; 3] {
    let (heard, step) = (&plan.layout.heard, range_m(plan, 1.0) - range_m(plan, 0.0));
    [
        Axis::of_indices("pulse", plan.radar.pulses),
        Axis::of_indices("rx", plan.radar.rx),
        Axis {
            name: "range_m",
            first: range_m(plan, heard.start as f64),
            step,
            count: heard.len(),
        },
    ]
}

/// Of the samples as received.
pub(crate) fn covariance(plan: &Plan, cpi: &Cpi) -> (Vec<C64>, [Axis; 2]) {
    let (rx, heard, all) =
        (plan.radar.rx, &plan.layout.heard, rows(plan, &cpi.kept.received).collect::<Vec<_>>());
    let lengths =
        || cpi.residual.valid.iter().map(|valid| heard.end.min(*valid).saturating_sub(heard.start));
    let entry = |index: usize| {
        let pulses = all.chunks_exact(rx).zip(lengths());
        let pairs =
            pulses.flat_map(|(rows, len)| rows[index / rx][..len].iter().zip(rows[index % rx]));
        pairs.map(|(&a, &b)| widen(a) * widen(b).conj()).sum::<C64>()
            / lengths().sum::<usize>() as f64
    };
    ((0..rx * rx).map(entry).collect(), ["row", "column"].map(|name| Axis::of_indices(name, rx)))
}

/// `Q·v / vᴴ·Q·v` for the inverse covariance Q, which is given row by row.
fn unit_gain(inverse: &[C64], steering: &[C64]) -> impl Iterator<Item = C64> + use<> {
    let product = |row: &[C64]| row.iter().zip(steering).map(|(q, v)| q * v).sum();
    let weights: Vec<C64> = inverse.chunks_exact(steering.len()).map(product).collect();
    let gain = weights.iter().zip(steering).map(|(w, v)| (v.conj() * w).re).sum::<f64>();
    weights.into_iter().map(move |weight| if gain > 0.0 { weight / gain } else { C64::ZERO })
}

/// The weights of every beam, and their axes.
pub(crate) fn of_beams(plan: &Plan, cpi: &Cpi) -> Result<(Vec<C64>, Vec<Axis>)> {
    if let Some(space_time) = &cpi.residual.weights.space_time {
        return over_ground(plan, space_time);
    }
    let ((order, angles), rx, inverse) =
        (beams_by_angle(plan), plan.radar.rx, inverse_covariance(plan, cpi));
    let beam = |index: usize| {
        let steering: Vec<C64> =
            plan.radar.array().rx.steering(plan.beams.beams[index].spatial).collect();
        unit_gain(&inverse, &steering)
    };
    Ok((order.into_iter().flat_map(beam).collect(), vec![angles, Axis::of_indices("rx", rx)]))
}

/// The mean of `H(f)ᴴ·H(f)` over the radar's band, for the whitening filter H.
fn inverse_covariance(plan: &Plan, cpi: &Cpi) -> Vec<C64> {
    let (whitener, rx) = (&cpi.residual.weights.whitener, plan.radar.rx);
    let taps_from = |input: usize| {
        let unit: Vec<C32> = (0..rx).map(|channel| f32::from(channel == input).into()).collect();
        whitener.steer(&unit, &mut vec![C32::ZERO; rx * (whitener.lags + 1)]).to_vec()
    };
    let (taps, mut inverse): (Vec<_>, _) =
        ((0..rx).map(taps_from).collect(), vec![C64::ZERO; rx * rx]);
    let count = if whitener.lags == 0 { 1 } else { FREQUENCIES };
    let band = plan.radar.band_hz() * plan.radar.pri_s / plan.layout.gates as f64;
    for frequency in (0..count).map(|place| band * ((place as f64 + 0.5) / count as f64 - 0.5)) {
        let response = |taps: &[C32]| {
            taps.iter().zip(ramp(0.0, frequency)).map(|(x, by)| widen(*x) * by).sum()
        };
        let column = |taps: &Vec<C32>| taps.chunks_exact(whitener.lags + 1).map(response).collect();
        let columns: Vec<Vec<C64>> = taps.iter().map(column).collect();
        for (index, out) in inverse.iter_mut().enumerate() {
            let pairs = columns[index / rx].iter().zip(&columns[index % rx]);
            *out += pairs.map(|(a, b)| a.conj() * b).sum::<C64>();
        }
    }
    inverse
}

fn over_ground(plan: &Plan, space_time: &SpaceTime) -> Result<(Vec<C64>, Vec<Axis>)> {
    let (tiling, (order, angles), dopplers) =
        (&space_time.tiling, beams_by_angle(plan), plan.beams.dopplers);
    let segments = tiling.segments.len();
    let count = segments * order.len() * dopplers * tiling.order();
    check_room((count * size_of::<C64>()) as f64, "the weights of one CPI need")?;
    let mut values = Vec::with_capacity(count);
    for segment in 0..segments {
        let inverse: Vec<C64> = space_time.inverse(segment).iter().map(|&x| widen(x)).collect();
        for (&beam, bin) in order.iter().flat_map(|beam| (0..dopplers).map(move |bin| (beam, bin)))
        {
            let doppler = (bin as f64 - (dopplers / 2) as f64) / dopplers as f64;
            let across = |pulse: C64| {
                plan.radar
                    .array()
                    .rx
                    .steering(plan.beams.beams[beam].spatial)
                    .map(move |x| pulse * x)
            };
            let steering: Vec<C64> =
                ramp(0.0, doppler).take(tiling.group).flat_map(across).collect();
            values.extend(unit_gain(&inverse, &steering));
        }
    }
    // Each is the range of an echo that is centred in the segment; their lengths differ by a few gates.
    let (heard, half_pulse) = (&plan.layout.heard, plan.layout.pulse as f64 / 2.0);
    let length = heard.len() as f64 / segments as f64;
    let first = range_m(plan, heard.start as f64 + length / 2.0 - half_pulse);
    let step = range_m(plan, length) - range_m(plan, 0.0);
    let axes = vec![
        Axis { name: "range_m", first, step, count: segments },
        angles,
        velocity_axis(plan),
        Axis::of_indices("pulse", tiling.group),
        Axis::of_indices("rx", tiling.channels),
    ];
    Ok((values, axes))
}
