//! What one beam is matched to under a CPI's weights: a whitened steering vector, and a replica.

use std::sync::Arc;

use crate::dsp::compression::replica::Replica;
use crate::dsp::compression::transform::Spectra;
use crate::dsp::plan::Plan;
use crate::dsp::plan::beams::{Beam, pulse_taper};
use crate::dsp::stap::inverse_covariance::InverseCovariance;
use crate::numeric::buffer::Buffer;
use crate::numeric::elementwise::{conj_multiply, conj_multiply_rows};
use crate::numeric::kernels::{Rows, RowsMut, combine, dot};
use crate::numeric::math::{C32, narrow};
use crate::numeric::row_fft::RowFft;

/// Which map to form, and from what.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    pub cpi: u64,
    pub spectra: &'a Spectra,
    pub weights: &'a InverseCovariance,
    pub replica: Replica,
    pub ambiguity: usize,
    /// Whether to trade 2.7 dB of gain for low sidelobes, with Hamming windows in range and Doppler.
    pub tapered: bool,
}

impl Request<'_> {
    /// Space-time weights have shaped the pulses already.
    fn tapers_pulses(&self) -> bool {
        self.tapered && self.weights.space_time.is_none()
    }

    /// The transform over the pulses.
    pub(super) fn transform<'p>(&self, plan: &'p Plan) -> &'p RowFft {
        &plan.beams.transforms[usize::from(self.tapers_pulses())]
    }

    /// What that transform leaves of the energy of the replicas, given each pulse's.
    pub(super) fn energy(&self, plan: &Plan, of_pulse: impl Fn(usize) -> Energy) -> Energy {
        let pulses = plan.radar.pulses;
        (0..pulses).fold(Energy::default(), |sum, pulse| {
            let Energy { whitened, plain } = of_pulse(pulse);
            let share = if self.tapers_pulses() { pulse_taper(pulse, pulses).powi(2) } else { 1.0 };
            Energy { whitened: sum.whitened + share * whitened, plain: sum.plain + share * plain }
        })
    }
}

/// A replica's, over all channels.
#[derive(Clone, Copy, Default)]
pub(super) struct Energy {
    pub whitened: f32,
    pub plain: f32,
}

pub(super) struct Filter {
    plan: Arc<Plan>,
    /// The elements' weights in pulse 0, and in the pulse at hand.
    elements: Vec<C32>,
    phased: Vec<C32>,
    /// The whitened steering vector's taps. With lags, also its spectrum in each channel, and their summed power.
    taps: Vec<C32>,
    steering: Buffer,
    response: Buffer,
    replica: Buffer,
    scratch: Buffer,
}

impl Filter {
    pub fn new(plan: &Arc<Plan>) -> Self {
        let (radar, width) = (&plan.radar, plan.layout.width);
        Self {
            plan: plan.clone(),
            elements: vec![C32::ZERO; radar.tx],
            phased: vec![C32::ZERO; radar.tx],
            taps: vec![C32::ZERO; radar.rx * (plan.layout.lags + 1)],
            steering: Buffer::new(radar.rx * width),
            response: Buffer::new(width),
            replica: Buffer::new(width),
            scratch: Buffer::new(plan.bank.scratch().len().max(width)),
        }
    }

    /// Turns to a beam, which the other methods must be given again.
    pub fn steer(&mut self, request: Request, beam: &Beam) {
        let (whitener, width) = (&request.weights.whitener, self.plan.layout.width);
        if !self.is_constant(request) {
            request.replica.weights(self.plan.radar.array().tx, beam.off_look, &mut self.elements);
        }
        let taps = whitener.steer(&beam.steering, &mut self.taps);
        if whitener.lags == 0 {
            return;
        }
        self.steering.fill(C32::ZERO);
        for (row, taps) in self.steering.chunks_exact_mut(width).zip(taps.chunks(whitener.lags + 1))
        {
            row.iter_mut().zip(taps.iter().rev()).for_each(|(out, tap)| *out = *tap);
        }
        self.plan.bank.transform(&mut self.steering, &mut self.scratch);
        let rows = [Rows(&self.steering, width); 2];
        conj_multiply_rows(&mut self.response, rows, self.plan.radar.rx, false);
    }

    /// Whether every pulse has the beam's own replica.
    fn is_constant(&self, request: Request) -> bool {
        request.replica == Replica::ElementBank && self.plan.radar.book().is_steady()
    }

    /// Sums one pulse's `channels` under a steering vector that has lags.
    pub fn sum(&self, channels: &[C32], out: &mut [C32]) {
        let width = self.plan.layout.width;
        let rows = [Rows(&self.steering, width), Rows(channels, width)];
        conj_multiply_rows(&mut out[..width], rows, self.plan.radar.rx, false);
    }

    /// Writes the replica of the `pulse` that has this number.
    pub fn replica(
        &mut self,
        request: Request,
        beam: &Beam,
        pulse: f64,
        out: &mut [C32],
    ) -> Energy {
        let (radar, width) = (&self.plan.radar, self.plan.layout.width);
        let out = &mut out[..width];
        if self.is_constant(request) {
            out.copy_from_slice(&beam.replica);
        } else {
            let phases = self.elements.iter().zip(radar.book().code(pulse));
            self.phased.iter_mut().zip(phases).for_each(|(out, (a, b))| *out = a * narrow(b));
            let elements = Rows(&self.plan.bank.faded, width);
            combine(RowsMut(out, 0), &self.phased, radar.tx, elements, width);
        }
        if request.tapered {
            out.iter_mut().zip(&beam.taper).for_each(|(x, weight)| *x *= weight);
        }
        let energy = |other: &[C32]| dot(Rows(out, 0), Rows(other, 0), 1, width).re;
        let own = energy(out);
        let whitened = if request.weights.whitener.lags == 0 {
            own * self.taps[..radar.rx].iter().map(C32::norm_sqr).sum::<f32>()
        } else {
            conj_multiply(&mut self.scratch[..width], &self.response, out);
            energy(&self.scratch)
        };
        Energy { whitened, plain: radar.rx as f32 * own }
    }

    /// Steers, and writes for each channel what it is matched to, where all pulses have one replica.
    /// Returns the energy over those pulses.
    pub fn whole(&mut self, request: Request, beam: &Beam, out: &mut [C32]) -> Energy {
        self.steer(request, beam);
        let mut replica = std::mem::replace(&mut self.replica, Buffer::EMPTY);
        let (energy, width) = (self.replica(request, beam, 0.0, &mut replica), replica.len());
        if request.weights.whitener.lags == 0 {
            let taps = &self.taps[..self.plan.radar.rx];
            combine(RowsMut(out, width), taps, 1, Rows(&replica, 0), width);
        } else {
            replica.iter_mut().for_each(|x| *x = x.conj());
            let rows = out.chunks_exact_mut(width).zip(self.steering.chunks_exact(width));
            rows.for_each(|(out, steering)| conj_multiply(out, &replica, steering));
        }
        self.replica = replica;
        request.energy(&self.plan, |_| energy)
    }
}
