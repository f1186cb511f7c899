//! What the live page draws, from a copy of a finished CPI that has kept its samples.
//!
//! The maps are two cuts through one cell, the focus, over the spans that a viewer asks for.

mod axes;
mod channels;
mod lobes;
mod pattern;
mod sampler;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use serde::Serialize;

use crate::dsp::cell::Cell;
use crate::dsp::stap::inverse_covariance::InverseCovariance;
use crate::dsp::{Cpi, Plan};
use crate::numeric::buffer::Buffer;
use crate::numeric::math::C32;
use crate::products::Axis;
use crate::radar::Position;
pub(crate) use axes::{Echoes, View};
use axes::{covering, gathered, part, spanning, values};
use channels::Channels;
use lobes::Lobe;
use pattern::Pattern;
use sampler::{Sampler, Sheet};

/// The most points of a picture along each axis.
const RANGES: usize = 480;
const VELOCITIES: usize = 193;
const ANGLES: usize = 73;
/// The search's grid is divided until there are about so many points in view, by these at most.
const ENOUGH: [f64; 2] = [240.0, 60.0];
const FINEST: [usize; 2] = [4, 3];
/// Dividing it may take the beamformer over so many samples in all.
const FINE_SAMPLES: usize = 1 << 23;

/// Tenths of a decibel, which are short to send.
type Centibels = i16;

fn centibels(power: f32) -> Centibels {
    (100.0 * power.max(1e-20).log10()).round() as Centibels
}

fn in_centibels(line: &[f32]) -> Vec<Centibels> {
    line.iter().copied().map(centibels).collect()
}

/// Maps and profiles are power over the noise; each row of a map runs along range.
#[derive(Debug, Serialize)]
pub(crate) struct Picture {
    cpi: u64,
    /// The view's, unless the receiver subtracts none.
    echoes: Echoes,
    /// Where the cuts are: on the beam and in the Doppler bin that are nearest to the focus.
    cut_angle_deg: f64,
    cut_velocity_mps: f64,
    /// All the ranges that a view could ask for.
    whole_m: [f64; 2],
    ranges: Axis,
    velocities: Axis,
    angles: Axis,
    range_doppler_cb: Vec<Centibels>,
    range_angle_cb: Vec<Centibels>,
    /// Scaled so that an echo at the cut is as high in one as in the other.
    before_cb: Vec<Centibels>,
    after_cb: Vec<Centibels>,
    /// Without the fitted echoes, and with any lobes that are drawn for them.
    subtracted_cb: Option<Vec<Centibels>>,
    pattern: Pattern,
    #[serde(flatten)]
    channels: Channels,
}

pub(crate) struct Maps {
    plan: Arc<Plan>,
    sampler: Sampler,
    /// The weights that only scale the samples, and what they make of them.
    plain: InverseCovariance,
    unadapted: Buffer,
}

/// Where one picture's lines are taken.
struct Cuts {
    sheet: Sheet,
    beam: usize,
    /// The fine Doppler bin of the focus, and the turns from one such bin to the next.
    row: i64,
    row_turns: f64,
    whole_m: [f64; 2],
    ranges: Axis,
    velocities: Axis,
}

impl Maps {
    pub fn new(plan: &Arc<Plan>) -> Self {
        Self {
            plan: plan.clone(),
            sampler: Sampler::new(plan),
            plain: InverseCovariance::identity(plan),
            unadapted: Buffer::new(plan.cube()),
        }
    }

    /// The focus is the `probe`, or else the strongest detection.
    pub fn draw(&mut self, cpi: &Cpi, probe: Option<Position>, view: &View) -> Picture {
        let plan = self.plan.clone();
        let (radar, focus) = (&plan.radar, self.focus(cpi, probe));
        let cuts = self.cuts(cpi, focus, view);
        let [left_deg, right_deg] = part([-90.0, 90.0], view.angle_deg);
        let angles = spanning("angle_deg", left_deg, right_deg, ANGLES);
        let subtracts = plan.nulls_echoes(cpi.controls.adapt);
        let echoes = if subtracts { view.echoes } else { Echoes::Measured };
        let lobes = match echoes {
            Echoes::Drawn => Lobe::list(&plan, cpi, focus.ambiguity, cuts.sheet.delays),
            _ => Vec::new(),
        };
        // Lobes are cut exactly at the focus, where their heights are known.
        let finish = |mut line: Vec<f32>, spatial: f64, doppler: (f64, f64)| {
            lobes.iter().for_each(|lobe| lobe.add(&plan, &mut line, spatial, doppler));
            in_centibels(&line)
        };

        // 1. The two maps, of the samples with or without their echoes.
        let is_measured = echoes == Echoes::Measured;
        let [mapped, other] = if is_measured {
            [&cpi.kept.whitened, &cpi.residual.samples]
        } else {
            [&cpi.residual.samples, &cpi.kept.whitened]
        };
        self.sampler.load(&cpi.residual.weights, mapped);
        let (by_velocity, profile) = self.by_velocity(cpi, &cuts);
        let gain = self.sampler.gain;
        let by_beam: Vec<_> = (0..plan.beams.beams.len())
            .map(
                |beam| {
                    if beam == cuts.beam { profile.clone() } else { self.line(cpi, &cuts, beam) }
                },
            )
            .collect();
        let beams: Vec<_> = plan.beams.beams.iter().map(|beam| beam.spatial).collect();
        let row_turns = radar.doppler(cuts.velocities.step);
        let range_doppler_cb = (values(cuts.velocities).zip(by_velocity))
            .flat_map(|(mps, line)| finish(line, focus.spatial, (radar.doppler(mps), row_turns)))
            .collect();
        let range_angle_cb = (values(angles).map(|angle_deg| radar.array().spatial(angle_deg)))
            .flat_map(|turns| finish(between(&by_beam, &beams, turns), turns, (focus.doppler, 0.0)))
            .collect();

        // 2. The profiles: of those samples, of the others, and of the samples as received.
        let other = subtracts.then(|| {
            self.sampler.load(&cpi.residual.weights, other);
            self.line(cpi, &cuts, cuts.beam)
        });
        let (after, subtracted) = match other {
            Some(other) if !is_measured => (other, Some(profile)),
            other => (profile, other),
        };
        Picture {
            cpi: cpi.index(),
            echoes,
            cut_angle_deg: radar.array().angle_deg(beams[cuts.beam]),
            cut_velocity_mps: radar.velocity_mps(cuts.row as f64 * cuts.row_turns),
            whole_m: cuts.whole_m,
            ranges: cuts.ranges,
            velocities: cuts.velocities,
            angles,
            range_doppler_cb,
            range_angle_cb,
            before_cb: in_centibels(&self.as_received(cpi, &cuts, gain)),
            after_cb: in_centibels(&after),
            subtracted_cb: subtracted.map(|line| finish(line, focus.spatial, (focus.doppler, 0.0))),
            pattern: Pattern::new(&plan, cpi, focus, [left_deg, right_deg]),
            channels: Channels::measure(&plan, cpi),
        }
    }

    fn focus(&self, cpi: &Cpi, probe: Option<Position>) -> Cell {
        let plan = &*self.plan;
        let strongest = cpi.report.detections.iter().max_by(|a, b| a.sinr_db.total_cmp(&b.sinr_db));
        let range_m = plan.settings.receiver.window_m.map_or(0.0, |[near_m, _]| near_m);
        let ahead = Position { range_m, angle_deg: plan.radar.look_deg, velocity_mps: 0.0 };
        let focus = probe.or(strongest.map(|found| found.position())).unwrap_or(ahead);
        plan.cell(focus).folded(plan.layout.gates, plan.beams.ambiguities, 0.0)
    }

    fn cuts(&self, cpi: &Cpi, focus: Cell, view: &View) -> Cuts {
        let Plan { radar, layout, beams: grid, .. } = &*self.plan;
        let beam = grid.nearest_beam(focus.spatial);
        let gate_m = radar.unambiguous_range_m() / layout.gates as f64;
        let zero_m = f64::from(focus.ambiguity) * radar.unambiguous_range_m();
        let range_m = |delay: f64| zero_m + delay * gate_m;
        let whole_m = [layout.shown().start, layout.shown().end].map(|x| range_m(x as f64));
        let (point_m, bin_mps) =
            (grid.beams[beam].step * gate_m, 1.0 / (grid.dopplers as f64 * radar.doppler(1.0)));
        let fastest_mps = radar.unambiguous_velocity_mps();
        let spans =
            [part(whole_m, view.range_m), part([-fastest_mps, fastest_mps], view.velocity_mps)];

        let points = [0, 1].map(|x| (spans[x][1] - spans[x][0]) / [point_m, bin_mps][x]);
        let fine = self.fineness(cpi, points);
        let origin_m = range_m(grid.beams[beam].delay(0.0));
        let ranges = covering("range_m", spans[0], (origin_m, point_m / fine[0] as f64), RANGES);
        let row_mps = bin_mps / fine[1] as f64;
        let row_turns = radar.doppler(row_mps);
        let (first, step) = ((ranges.first - zero_m) / gate_m, ranges.step / gate_m);
        Cuts {
            sheet: Sheet {
                cpi: cpi.index(),
                ambiguity: focus.ambiguity as usize,
                delays: Axis { name: "gates", first, step, count: ranges.count },
                fine,
                scale: self.scale(cpi),
            },
            beam,
            row: (focus.doppler / row_turns).round() as i64,
            row_turns,
            whole_m,
            ranges,
            velocities: covering("velocity_mps", spans[1], (0.0, row_mps), VELOCITIES),
        }
    }

    /// How finely to divide the search's grid, of which so many `points` are in view.
    fn fineness(&self, cpi: &Cpi, points: [f64; 2]) -> [usize; 2] {
        let passes = FINE_SAMPLES / self.plan.cube();
        // Each step in range takes a pass for every beam and for two more profiles.
        let others = self.plan.beams.beams.len() + 1;
        let ranges = ((ENOUGH[0] / points[0]).ceil() as usize).min(passes / (others + 1));
        let ranges = ranges.clamp(1, FINEST[0]);
        // The gain of space-time weights changes too fast to be borrowed from the nearest bin.
        let divides = points[1] < ENOUGH[1]
            && cpi.residual.weights.space_time.is_none()
            && ranges * (others + FINEST[1]) <= passes;
        [ranges, if divides { FINEST[1] } else { 1 }]
    }

    /// With adaptation off, the weights take a jammer for noise. Keeping to the receivers' own noise
    /// lets it flood the maps, as it does the detector.
    fn scale(&self, cpi: &Cpi) -> f32 {
        if cpi.controls.adapt {
            return 1.0;
        }
        let (rx, mut taps) = (self.plan.radar.rx, vec![C32::ZERO; self.plan.radar.rx]);
        let gain =
            cpi.residual.weights.whitener.steer(&vec![C32::ONE; rx], &mut taps)[0].norm_sqr();
        1.0 / (f64::from(gain) * cpi.residual.interference.noise) as f32
    }

    /// The focus's beam at each of the picture's velocities, and at the focus's own.
    fn by_velocity(&mut self, cpi: &Cpi, cuts: &Cuts) -> (Vec<Vec<f32>>, Vec<f32>) {
        let in_rows = |mps: f64| self.plan.radar.doppler(mps) / cuts.row_turns;
        let near = |mps: f64| gathered(in_rows(mps), in_rows(cuts.velocities.step));
        let groups: Vec<_> = values(cuts.velocities).map(near).collect();
        let first = *groups[0].start();
        let rows: Vec<i64> = (first..=*groups[groups.len() - 1].end()).chain([cuts.row]).collect();
        let mut lines = self.sampler.lines(&cuts.sheet, &cpi.residual.weights, cuts.beam, &rows);
        let highest = |group: std::ops::RangeInclusive<i64>| {
            let mut most = vec![0.0_f32; cuts.ranges.count];
            for line in group.map(|row| &lines[(row - first) as usize]) {
                most.iter_mut().zip(line).for_each(|(most, &power)| *most = most.max(power));
            }
            most
        };
        (groups.into_iter().map(highest).collect(), lines.swap_remove(rows.len() - 1))
    }

    /// One beam at the focus's velocity.
    fn line(&mut self, cpi: &Cpi, cuts: &Cuts, beam: usize) -> Vec<f32> {
        self.sampler.lines(&cuts.sheet, &cpi.residual.weights, beam, &[cuts.row]).concat()
    }

    /// The profile of the samples as received, with the `gain` that keeps an echo as high as it was.
    fn as_received(&mut self, cpi: &Cpi, cuts: &Cuts, gain: f64) -> Vec<f32> {
        self.plain.whitener.scale_only(gain.sqrt() as f32);
        self.plain.whitener.apply(&self.plan.layout, &cpi.kept.received, &mut self.unadapted);
        self.sampler.load(&self.plain, &self.unadapted);
        self.sampler.lines(&cuts.sheet, &self.plain, cuts.beam, &[cuts.row]).concat()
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
