//! What the live page draws, from a copy of a finished CPI that has kept its samples.
//!
//! The maps are two cuts through one cell, the focus. They show what the detector sees: where it
//! nulls echoes by subtracting their fits, each is put back as a main lobe without sidelobes.

mod channels;
#[cfg(test)]
mod tests;

use std::ops::Range;
use std::sync::Arc;

use serde::Serialize;

use crate::dsp::beamformer::adaptive::inverse_covariance::InverseCovariance;
use crate::dsp::beamformer::map::{Beamformer, Request, Transform};
use crate::dsp::cell::Cell;
use crate::dsp::{Cpi, Plan, Replica};
use crate::numeric::math::{C32, C64, narrow, ramp, widen, wrap};
use crate::products::Axis;
use crate::radar::Position;
use channels::Channels;

const RANGES: usize = 480;
const VELOCITIES: usize = 48;
const ANGLES: usize = 73;
const PATTERN_ANGLES: usize = 721;
/// A main lobe is drawn as `exp(-LOBE·x²)`, with x in resolution cells. That is 50 dB down where
/// the true one has its first null, so echoes that the radar resolves are drawn apart.
const LOBE: f64 = 11.5;

/// Tenths of a decibel, which are short to send.
type Centibels = i16;

fn centibels(power: f32) -> Centibels {
    (100.0 * power.max(1e-20).log10()).round() as Centibels
}

/// Maps and profiles are power over the noise; each row of a map runs along range.
#[derive(Debug, Serialize)]
pub(crate) struct Picture {
    /// The focus. Main lobes are cut exactly there, and the rest at the search's nearest grid point.
    cut_angle_deg: f64,
    cut_velocity_mps: f64,
    ranges: Axis,
    velocities: Axis,
    angles: Axis,
    range_doppler_cb: Vec<Centibels>,
    range_angle_cb: Vec<Centibels>,
    /// Scaled so that an echo at the cut is as high in one as in the other.
    before_cb: Vec<Centibels>,
    after_cb: Vec<Centibels>,
    /// The receive array's gain, relative to that toward the focus.
    pattern_angles: Axis,
    adapted_pattern_cb: Vec<Centibels>,
    plain_pattern_cb: Vec<Centibels>,
    #[serde(flatten)]
    channels: Channels,
}

pub(crate) struct Maps {
    plan: Arc<Plan>,
    transform: Transform,
    beamformer: Beamformer,
}

/// One echo's main lobe: its cell, and its power at each range of the picture.
struct Lobe {
    cell: Cell,
    powers: Vec<f32>,
}

fn spanning(name: &'static str, first: f64, last: f64, count: usize) -> Axis {
    Axis { name, first, step: (last - first) / (count - 1) as f64, count }
}

fn values(axis: Axis) -> impl Iterator<Item = f64> {
    (0..axis.count).map(move |index| axis.first + index as f64 * axis.step)
}

fn main_lobe(cells: f64) -> f32 {
    // Cut off far down, because arithmetic on subnormal numbers is slow.
    if cells.abs() < 1.75 { (-LOBE * cells * cells).exp() as f32 } else { 0.0 }
}

impl Maps {
    pub fn new(plan: &Arc<Plan>) -> Self {
        Self {
            plan: plan.clone(),
            transform: Transform::new(plan),
            beamformer: Beamformer::new(plan),
        }
    }

    /// Draws `cpi`, and spoils it. The focus is its probe, or else its strongest detection.
    pub fn draw(&mut self, cpi: &mut Cpi) -> Picture {
        let plan = self.plan.clone();
        let (radar, grid) = (&plan.radar, &plan.beams);
        let strongest = cpi.report.detections.iter().max_by(|a, b| a.sinr_db.total_cmp(&b.sinr_db));
        let ahead = Position { range_m: 0.0, angle_deg: radar.look_deg, velocity_mps: 0.0 };
        let focus = cpi.controls.probe.or(strongest.map(|found| found.position())).unwrap_or(ahead);
        let focus = plan.cell(focus).folded(plan.layout.gates, grid.ambiguities, 0.0);
        let (beam, bin) = (grid.nearest_beam(focus.spatial), grid.nearest_doppler(focus.doppler));
        let (spatial, doppler, ambiguity) =
            (focus.spatial, focus.doppler, focus.ambiguity as usize);

        // 1. With adaptation off, the weights take a jammer for noise. Keeping to the receivers'
        // own noise lets it flood the maps, as it does the detector.
        let scale = if cpi.controls.adapt {
            1.0
        } else {
            1.0 / (self.gain(&cpi.weights) * cpi.noise) as f32
        };

        // 2. The two cuts on the search's grid, and the echoes that are missing from them.
        let nulled = plan.nulls_echoes(cpi.controls.adapt);
        let lobes = if nulled { self.lobes(cpi, focus.ambiguity) } else { Vec::new() };
        self.transform.process(
            &cpi.weights,
            if nulled { &cpi.residual } else { &cpi.whitened },
            &mut cpi.spectra,
        );
        let (by_doppler, gain) = self.lines(cpi, beam, ambiguity, 0..grid.dopplers, scale);
        let by_beam: Vec<_> = (0..grid.beams.len())
            .flat_map(|beam| self.lines(cpi, beam, ambiguity, bin..bin + 1, scale).0)
            .collect();

        // 3. Both on the picture's grid.
        let finish = |mut row: Vec<f32>, spatial: f64, doppler: f64| {
            for Lobe { cell, powers } in &lobes {
                let across = |apart: f64, cells: usize| {
                    if cells == 1 { 1.0 } else { main_lobe(wrap(apart) * cells as f64) }
                };
                let share = across(cell.spatial - spatial, grid.aperture)
                    * across(cell.doppler - doppler, radar.pulses);
                row.iter_mut().zip(powers).for_each(|(out, power)| *out += share * power);
            }
            row.into_iter().map(centibels)
        };
        let fastest_mps = 0.5 / radar.doppler(1.0).abs();
        let rows = VELOCITIES.max(grid.dopplers.min(4 * VELOCITIES)) + 1;
        let velocities = spanning("velocity_mps", -fastest_mps, fastest_mps, rows);
        let angles = spanning("angle_deg", -90.0, 90.0, ANGLES);
        let bins: Vec<_> =
            (0..grid.dopplers).map(|bin| bin as f64 / grid.dopplers as f64).collect();
        let beams: Vec<_> = grid.beams.iter().map(|beam| beam.spatial).collect();
        let range_doppler_cb = values(velocities)
            .map(|velocity_mps| radar.doppler(velocity_mps))
            .flat_map(|doppler| finish(between(&by_doppler, &bins, doppler), spatial, doppler))
            .collect();
        let range_angle_cb = values(angles)
            .map(|angle_deg| radar.spatial(angle_deg))
            .flat_map(|spatial| finish(between(&by_beam, &beams, spatial), spatial, doppler))
            .collect();

        let pattern_angles = spanning("angle_deg", -90.0, 90.0, PATTERN_ANGLES);
        let plain: Vec<C64> = ramp(0.0, -focus.spatial).take(radar.rx).collect();
        let adapted_pattern_cb = self.pattern(&self.weights(cpi, focus), focus, pattern_angles);
        self.unadapt(cpi, gain);
        let (delays, gate_m) =
            (self.delays(), radar.unambiguous_range_m() / plan.layout.gates as f64);
        Picture {
            cut_angle_deg: radar.angle_deg(spatial),
            cut_velocity_mps: radar.velocity_mps(doppler),
            ranges: Axis {
                name: "range_m",
                first: delays.first * gate_m + ambiguity as f64 * radar.unambiguous_range_m(),
                step: delays.step * gate_m,
                count: RANGES,
            },
            velocities,
            angles,
            range_doppler_cb,
            range_angle_cb,
            before_cb: self
                .lines(cpi, beam, ambiguity, bin..bin + 1, scale)
                .0
                .concat()
                .into_iter()
                .map(centibels)
                .collect(),
            after_cb: finish(by_doppler[bin].clone(), spatial, doppler).collect(),
            pattern_angles,
            adapted_pattern_cb,
            plain_pattern_cb: self.pattern(&plain, focus, pattern_angles),
            channels: Channels::measure(&plan, cpi),
        }
    }

    /// The picture's ranges, in gates.
    fn delays(&self) -> Axis {
        let delays = self.plan.layout.shown();
        spanning("gates", delays.start as f64, delays.end as f64, RANGES)
    }

    /// The main lobes of the echoes that have been subtracted.
    fn lobes(&self, cpi: &Cpi, ambiguity: i32) -> Vec<Lobe> {
        let (grid, delays) = (&self.plan.beams, self.delays());
        let lobes = cpi.echoes.iter().filter(|echo| echo.removed).map(|echo| {
            let cell = echo.cell.folded(self.plan.layout.gates, grid.ambiguities, 0.25);
            // Each range stands for half a step on either side, so no lobe falls between two.
            let apart = |delay: f64| ((delay - cell.delay).abs() - delays.step / 2.0).max(0.0);
            let at = |delay| echo.power as f32 * main_lobe(apart(delay) / grid.beams[0].resolution);
            Lobe { cell, powers: values(delays).map(at).collect() }
        });
        lobes.filter(|lobe| lobe.cell.ambiguity == ambiguity).collect()
    }

    /// Some Doppler bins of one beam at the picture's ranges, interpolated or thinned by their maxima,
    /// and the gain of the weights for that beam.
    fn lines(
        &mut self,
        cpi: &Cpi,
        beam: usize,
        ambiguity: usize,
        bins: Range<usize>,
        scale: f32,
    ) -> (Vec<Vec<f32>>, f64) {
        let (delays, grid) = (self.delays(), &self.plan.beams.beams[beam]);
        let (replica, spectra) = (Replica::of(self.plan.settings.receiver.kind), &*cpi.spectra);
        let request = Request {
            cpi: cpi.index,
            spectra,
            weights: &cpi.weights,
            replica,
            ambiguity,
            tapered: false,
        };
        let mut map = vec![0.0; self.plan.beams.dopplers * grid.points];
        let gain = self.beamformer.form(request, beam, &mut map);
        let (last, stride) = (grid.points - 1, delays.step / grid.step);
        let at = |line: &[f32], delay: f64| {
            let place = grid.point(delay);
            if stride > 1.0 {
                let edge = |side: f64| ((place + side * stride).round() as usize).min(last);
                return line[edge(-0.5)..=edge(0.5)].iter().copied().fold(0.0, f32::max);
            }
            let (below, share) = (place as usize, place.fract() as f32);
            line[below] + share * (line[last.min(below + 1)] - line[below])
        };
        let lines = map.chunks_exact(grid.points).skip(bins.start).take(bins.len());
        (
            lines
                .map(|line| values(delays).map(|delay| scale * at(line, delay)).collect())
                .collect(),
            gain,
        )
    }

    /// The gain of weights that only scale the samples.
    fn gain(&self, weights: &InverseCovariance) -> f64 {
        let (rx, mut taps) = (self.plan.radar.rx, vec![C32::ZERO; self.plan.radar.rx]);
        weights.whitener.steer(&vec![C32::ONE; rx], &mut taps)[0].norm_sqr().into()
    }

    /// Goes back to the samples as received, with the `gain` that keeps an echo as high as it was.
    fn unadapt(&mut self, cpi: &mut Cpi, gain: f64) {
        cpi.weights = InverseCovariance::identity(&self.plan);
        cpi.weights.whitener.scale_only(gain.sqrt() as f32);
        cpi.weights.whitener.apply(&self.plan.layout, &cpi.received, &mut cpi.whitened);
        self.transform.process(&cpi.weights, &cpi.whitened, &mut cpi.spectra);
    }

    /// `vᴴR⁻¹` for the focus: averaged over the band, or over the pulses of a wave with its Doppler.
    fn weights(&self, cpi: &Cpi, focus: Cell) -> Vec<C64> {
        let (layout, rx) = (&self.plan.layout, self.plan.radar.rx);
        let Some(space_time) = &cpi.weights.space_time else {
            let whitened = |vector: Vec<C32>| {
                cpi.weights
                    .whitener
                    .steer(&vector, &mut vec![C32::ZERO; rx * (layout.lags + 1)])
                    .to_vec()
            };
            let steering = whitened(ramp(0.0, focus.spatial).take(rx).map(narrow).collect());
            let weight = |channel: usize| {
                let alone = whitened(
                    (0..rx).map(|other| f32::from(u8::from(other == channel)).into()).collect(),
                );
                steering.iter().zip(alone).map(|(v, x)| widen(*v).conj() * widen(x)).sum()
            };
            return (0..rx).map(weight).collect();
        };
        let (tiling, column) =
            (&space_time.tiling, focus.delay as usize + layout.lead + layout.pulse / 2);
        let segment = tiling.segments.partition_point(|segment| segment.end <= column);
        let inverse = space_time.inverse(segment.min(tiling.segments.len() - 1));
        let pulses: Vec<C64> = ramp(0.0, focus.doppler).take(tiling.group).collect();
        let steering = pulses.iter().flat_map(|&pulse| {
            ramp(0.0, focus.spatial).take(tiling.channels).map(move |channel| pulse * channel)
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

    fn pattern(&self, weights: &[C64], focus: Cell, angles: Axis) -> Vec<Centibels> {
        let gain = |spatial: f64| {
            weights.iter().zip(ramp(0.0, spatial)).map(|(w, a)| w * a).sum::<C64>().norm_sqr()
        };
        let (unit, radar) = (gain(focus.spatial), &self.plan.radar);
        values(angles).map(|angle| centibels((gain(radar.spatial(angle)) / unit) as f32)).collect()
    }
}

/// The line at `wanted` turns, from the `lines` whose `places` are nearest on each side of it.
fn between(lines: &[Vec<f32>], places: &[f64], wanted: f64) -> Vec<f32> {
    let nearest = |side: f64| {
        let apart = places.iter().map(|place| (side * (place - wanted)).rem_euclid(1.0));
        apart.enumerate().min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default()
    };
    let ((below, down), (above, up)) = (nearest(-1.0), nearest(1.0));
    let share = (down / (down + up).max(f64::MIN_POSITIVE)) as f32;
    lines[below].iter().zip(&lines[above]).map(|(a, b)| a + share * (b - a)).collect()
}
