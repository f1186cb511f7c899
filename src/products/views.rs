//! Whole arrays from a finished CPI that has kept its samples, for export.

use std::sync::Arc;

use crate::dsp::compression::filter::Request;
use crate::dsp::compression::map::Beamformer;
use crate::dsp::compression::transform::{Spectra, Transform};
use crate::dsp::{Cpi, Plan, Replica};
use crate::numeric::buffer::Buffer;
use crate::numeric::elementwise::conj_multiply;
use crate::numeric::math::{C32, narrow};

/// Evenly spaced values along one axis of an array.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize)]
pub(crate) struct Axis {
    pub name: &'static str,
    pub first: f64,
    pub step: f64,
    pub count: usize,
}

impl Axis {
    pub(super) fn of_indices(name: &'static str, count: usize) -> Self {
        Self { name, first: 0.0, step: 1.0, count }
    }
}

/// The Doppler bins, from the most negative on.
pub(super) fn velocity_axis(plan: &Plan) -> Axis {
    let count = plan.beams.dopplers;
    let step = 1.0 / (count as f64 * plan.radar.doppler(1.0));
    Axis { name: "velocity_mps", first: -((count / 2) as f64) * step, step, count }
}

pub(crate) struct Views {
    plan: Arc<Plan>,
    spectra: Spectra,
    transform: Transform,
    beamformer: Beamformer,
    line: Buffer,
    scratch: Buffer,
}

impl Views {
    pub fn new(plan: &Arc<Plan>) -> Self {
        Self {
            plan: plan.clone(),
            spectra: Spectra::new(plan),
            transform: Transform::new(plan),
            beamformer: Beamformer::new(plan),
            line: Buffer::new(plan.layout.width),
            scratch: plan.bank.scratch(),
        }
    }

    fn gate_m(&self) -> f64 {
        self.plan.radar.unambiguous_range_m() / self.plan.layout.gates as f64
    }

    /// The look direction's points that are asked for.
    fn points(&self) -> std::ops::Range<usize> {
        let (beam, layout) = (&self.plan.beams.beams[0], &self.plan.layout);
        let [first, last] =
            [layout.shown().start, layout.shown().end].map(|x| beam.point(x as f64));
        first as usize..last.ceil() as usize + 1
    }

    pub fn range_doppler_axes(&self) -> Vec<Axis> {
        let beam = &self.plan.beams.beams[0];
        let point_m = beam.step * self.gate_m();
        vec![
            velocity_axis(&self.plan),
            Axis {
                name: "range_m",
                first: beam.delay(self.points().start as f64) * self.gate_m(),
                step: point_m,
                count: self.points().len(),
            },
        ]
    }

    /// The look direction's power over the expected noise, with interference nulled and echoes left in.
    pub fn range_doppler(&mut self, cpi: &Cpi, out: &mut Vec<f32>) {
        let (grid, weights) = (&self.plan.beams, &cpi.residual.weights);
        self.transform.process(weights, &cpi.kept.whitened, &mut self.spectra);
        let replica = Replica::of(self.plan.settings.receiver.kind);
        let request = Request {
            cpi: cpi.index(),
            spectra: &self.spectra,
            weights,
            replica,
            ambiguity: 0,
            tapered: false,
        };
        out.resize(grid.dopplers * grid.beams[0].points, 0.0);
        self.beamformer.form(request, 0, out);
        let (all, points) = (grid.beams[0].points, self.points());
        for bin in 0..grid.dopplers {
            out.copy_within(bin * all + points.start..bin * all + points.end, bin * points.len());
        }
        out.truncate(grid.dopplers * points.len());
        out.rotate_right(grid.dopplers / 2 * points.len());
    }

    pub fn gate_cube_axes(&self) -> Vec<Axis> {
        let (radar, delays) = (&self.plan.radar, self.plan.layout.shown());
        vec![
            Axis::of_indices("pulse", radar.pulses),
            Axis::of_indices("rx", radar.rx),
            Axis::of_indices("tx", radar.tx),
            Axis {
                name: "range_m",
                first: delays.start as f64 * self.gate_m(),
                step: self.gate_m(),
                count: delays.len(),
            },
        ]
    }

    /// The element bank's outputs on the samples as received: each channel matched to each element's
    /// own pulse, with that element's oscillator phase taken out, at every gate.
    pub fn gate_cube(&mut self, cpi: &Cpi, out: &mut Vec<C32>) {
        let Plan { radar, layout, bank, .. } = &*self.plan;
        for (out, window) in self
            .spectra
            .chunks_exact_mut(layout.width)
            .zip(cpi.kept.received.chunks_exact(layout.stride()))
        {
            out.copy_from_slice(&window[layout.history..]);
        }
        bank.transform(&mut self.spectra, &mut self.scratch);
        // Gates are sparser than samples, and the inverse transform does not normalise.
        let scale = radar.pri_samples() / (layout.gates * layout.width) as f64;
        out.clear();
        for (row, spectrum) in self.spectra.chunks_exact(layout.width).enumerate() {
            let pulse = radar.schedule().first_pulse(cpi.index()) + (row / radar.rx) as u64;
            let code = radar.book().code(pulse as f64);
            for (filter, code) in bank.elements.chunks_exact(layout.width).zip(code) {
                conj_multiply(&mut self.line, filter, spectrum);
                bank.inverse.process_with_scratch(&mut self.line, &mut self.scratch);
                let phase = narrow(scale * code.conj());
                let line =
                    &self.line[layout.shown().start - layout.first..][..layout.shown().len()];
                out.extend(line.iter().map(|x| x * phase));
            }
        }
    }
}
