//! What the live page draws, from a copy of a finished CPI that has kept its samples.
//!
//! The maps are two cuts through one cell, the focus. They show what the detector sees: where it
//! nulls echoes by subtracting their fits, each is put back as a main lobe without sidelobes.

mod channels;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use serde::Serialize;

use crate::dsp::clean::echo::Cell;
use crate::dsp::clean::model::{Model, Setting};
use crate::dsp::{Bank, Beamformer, Cpi, Plan};
use crate::numeric::math::{C64, ramp, widen, wrap};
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
    model: Model,
    bank: Bank,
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
            model: Model::new(plan, 1),
            bank: Bank::new(plan),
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
        let (spatial, doppler, late) = (focus.spatial, focus.doppler, focus.ambiguity as usize);

        // 1. With adaptation off, the weights take a jammer for noise. Keeping to the receivers'
        // own noise lets it flood the maps, as it does the detector.
        let assumed = f64::from(cpi.metric().inverses[0].re).recip();
        let own_noise = (!cpi.controls.adapt).then(|| channels::noise_power(&plan, cpi)).flatten();
        let scale = own_noise.map_or(1.0, |noise| (assumed / noise) as f32);

        // 2. The two cuts on the search's grid, and the echoes that are missing from them.
        let lobes = self.restore_echoes(cpi, focus.ambiguity);
        let by_doppler: Vec<_> =
            (0..grid.dopplers).map(|bin| self.line(cpi, beam, late, bin, scale)).collect();
        let by_beam: Vec<_> =
            (0..grid.beams.len()).map(|beam| self.line(cpi, beam, late, bin, scale)).collect();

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
        self.unadapt(cpi);
        let (delays, gate_m) =
            (self.delays(), radar.unambiguous_range_m() / plan.layout.gates as f64);
        Picture {
            cut_angle_deg: radar.angle_deg(spatial),
            cut_velocity_mps: radar.velocity_mps(doppler),
            ranges: Axis {
                name: "range_m",
                first: delays.first * gate_m + late as f64 * radar.unambiguous_range_m(),
                step: delays.step * gate_m,
                count: RANGES,
            },
            velocities,
            angles,
            range_doppler_cb,
            range_angle_cb,
            before_cb: self.line(cpi, beam, late, bin, scale).into_iter().map(centibels).collect(),
            after_cb: finish(by_doppler[bin].clone(), spatial, doppler).collect(),
            pattern_angles,
            adapted_pattern_cb,
            plain_pattern_cb: self.pattern(&plain, focus, pattern_angles),
            channels: Channels::measure(&plan, cpi),
        }
    }

    /// The picture's ranges, in gates.
    fn delays(&self) -> Axis {
        let delays = self.plan.layout.delays();
        spanning("gates", delays.start as f64, delays.end as f64, RANGES)
    }

    /// Puts the fitted echoes back whole if the receiver does not null them, or else returns their
    /// main lobes. Leaves the windows transformed.
    fn restore_echoes(&mut self, cpi: &mut Cpi, ambiguity: i32) -> Vec<Lobe> {
        if !self.plan.nulls_echoes(cpi.controls.adapt) {
            self.bank.undo(cpi);
            let metric = cpi.metric();
            let setting = Setting { cpi: cpi.index, valid: &cpi.valid, metric: &metric };
            for echo in cpi.echoes.drain(..) {
                self.model.add(0, setting, &echo, 1.0, &mut cpi.weighted);
            }
        }
        self.bank.process(cpi);
        let (grid, delays) = (&self.plan.beams, self.delays());
        let lobes = cpi.echoes.iter().map(|echo| {
            let cell = echo.cell.folded(self.plan.layout.gates, grid.ambiguities, 0.25);
            // Each range stands for half a step on either side, so no lobe falls between two.
            let apart = |delay: f64| ((delay - cell.delay).abs() - delays.step / 2.0).max(0.0);
            let at = |delay| echo.power as f32 * main_lobe(apart(delay) / grid.beams[0].resolution);
            Lobe { cell, powers: values(delays).map(at).collect() }
        });
        lobes.filter(|lobe| lobe.cell.ambiguity == ambiguity).collect()
    }

    /// One line of the search at the picture's ranges: interpolated, or thinned by its maxima.
    fn line(&mut self, cpi: &Cpi, beam: usize, late: usize, bin: usize, scale: f32) -> Vec<f32> {
        let (delays, grid) = (self.delays(), &self.plan.beams.beams[beam]);
        let line = self.beamformer.line(cpi, self.plan.settings.receiver.kind, beam, late, bin);
        let (last, stride) = (line.len() - 1, delays.step / grid.step);
        let at = |delay: f64| {
            let place = (delay / grid.step - grid.first_point as f64).clamp(0.0, last as f64);
            if stride > 1.0 {
                let edge = |side: f64| ((place + side * stride).round() as usize).min(last);
                return line[edge(-0.5)..=edge(0.5)].iter().copied().fold(0.0, f32::max);
            }
            let (below, share) = (place as usize, (place - (place as usize) as f64) as f32);
            line[below] + share * (line[last.min(below + 1)] - line[below])
        };
        values(delays).map(|delay| scale * at(delay)).collect()
    }

    /// Goes back to the samples as received. The unit-gain output is the beam's sum over `rx`, and
    /// the adapted one has a variance of one over its gain, so this gain keeps an echo's height.
    fn unadapt(&mut self, cpi: &mut Cpi) {
        cpi.weighted.copy_from_slice(&cpi.received);
        cpi.is_transformed = false;
        self.bank.process(cpi);
        let whole = (self.plan.radar.rx as f32).powi(2);
        for gain in cpi.metric.iter_mut().flat_map(|metric| &mut Arc::make_mut(metric).gains) {
            *gain = if *gain > 0.0 { whole / *gain } else { 0.0 };
        }
    }

    /// `vᴴR⁻¹` for the focus, summed over the pulses of a wave with the focus's Doppler.
    fn weights(&self, cpi: &Cpi, focus: Cell) -> Vec<C64> {
        let (metric, layout) = (cpi.metric(), &self.plan.layout);
        let (tiling, column) =
            (&metric.tiling, focus.delay as usize + layout.lead + layout.pulse / 2);
        let segment = tiling.segments.partition_point(|segment| segment.end <= column);
        let inverse = metric.inverse(segment.min(tiling.segments.len() - 1));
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
