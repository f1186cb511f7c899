//! The maps of all beams on one grid, from a finished CPI that has kept its samples.

use std::sync::Arc;

use super::views::{Axis, velocity_axis};
use crate::dsp::compression::filter::Request;
use crate::dsp::compression::map::Beamformer;
use crate::dsp::compression::transform::{Spectra, Transform};
use crate::dsp::{Cpi, Plan, Replica, Settings};
use crate::error::Result;
use crate::machine::check_room;

/// The beams are evenly spaced in this. The outermost may lie just past ±1.
pub(crate) const SINE_AXIS: &str = "sine_of_angle";

/// The beams from the most negative angle on, and their axis.
pub(super) fn beams_by_angle(plan: &Plan) -> (Vec<usize>, Axis) {
    let (grid, edge) = (&plan.beams, plan.radar.array().endfire);
    let mut order: Vec<usize> = (0..grid.beams.len()).collect();
    order.sort_by(|&a, &b| grid.beams[a].spatial.total_cmp(&grid.beams[b].spatial));
    let (first, count) = (grid.beams[order[0]].spatial / edge, order.len());
    (order, Axis { name: SINE_AXIS, first, step: grid.spacing / edge, count })
}

pub(crate) struct BeamMaps {
    /// The run's, but with a point at every gate in every beam.
    plan: Arc<Plan>,
    spectra: Spectra,
    transform: Transform,
    beamformer: Beamformer,
    map: Vec<f32>,
}

impl BeamMaps {
    pub fn new(plan: &Plan) -> Result<Self> {
        let settings = Settings { every_gate: true, ..plan.settings.clone() };
        let plan = Arc::new(Plan::new(&plan.radar, &settings)?);
        check_room(
            4.0 * (plan.beams.cells * plan.beams.ambiguities) as f64,
            "the maps of all beams need",
        )?;
        Ok(Self {
            spectra: Spectra::new(&plan),
            transform: Transform::new(&plan),
            beamformer: Beamformer::new(&plan),
            map: vec![0.0; plan.beams.dopplers * plan.beams.beams[0].points],
            plan,
        })
    }

    /// The gates that are asked for, counted on through the PRIs that can be told apart.
    fn gates(&self) -> std::ops::Range<usize> {
        let (plan, gates) = (&*self.plan, self.plan.layout.gates);
        let (all, gate_m) =
            (gates * plan.beams.ambiguities, plan.radar.unambiguous_range_m() / gates as f64);
        match (plan.beams.ambiguities, plan.settings.receiver.window_m) {
            (1, _) => plan.layout.shown(),
            (_, None) => 0..all,
            (_, Some([near_m, far_m])) => {
                let first = ((near_m / gate_m) as usize).min(all - 1);
                first..((far_m / gate_m).ceil() as usize).clamp(first + 1, all)
            }
        }
    }

    pub fn axes(&self) -> Vec<Axis> {
        let (plan, gates) = (&*self.plan, self.gates());
        let step = plan.radar.unambiguous_range_m() / plan.layout.gates as f64;
        let ranges =
            Axis { name: "range_m", first: gates.start as f64 * step, step, count: gates.len() };
        vec![beams_by_angle(plan).1, velocity_axis(plan), ranges]
    }

    /// Power over the expected noise, with interference nulled and echoes left in. What is not searched is 0.
    pub fn form(&mut self, cpi: &Cpi, out: &mut Vec<f32>) {
        let (plan, gates) = (self.plan.clone(), self.gates());
        let (grid, searched, pri) = (&plan.beams, plan.layout.delays(), plan.layout.gates);
        self.transform.process(&cpi.residual.weights, &cpi.kept.whitened, &mut self.spectra);
        out.clear();
        out.resize(grid.beams.len() * grid.dopplers * gates.len(), 0.0);
        let maps = out.chunks_exact_mut(grid.dopplers * gates.len());
        for (beam, out) in beams_by_angle(&plan).0.into_iter().zip(maps) {
            for ambiguity in 0..grid.ambiguities {
                let origin = ambiguity * pri + searched.start;
                let part = gates.start.max(origin)..gates.end.min(origin + searched.len());
                if part.is_empty() {
                    continue;
                }
                let request = Request {
                    cpi: cpi.index(),
                    spectra: &self.spectra,
                    weights: &cpi.residual.weights,
                    replica: Replica::of(plan.settings.receiver.kind),
                    ambiguity,
                    tapered: false,
                };
                self.beamformer.form(request, beam, &mut self.map);
                for (bin, line) in self.map.chunks_exact(grid.beams[beam].points).enumerate() {
                    let row = (bin + grid.dopplers / 2) % grid.dopplers * gates.len();
                    out[row + part.start - gates.start..][..part.len()]
                        .copy_from_slice(&line[part.start - origin..][..part.len()]);
                }
            }
        }
    }
}
