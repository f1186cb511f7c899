//! The one forward FFT that all beams and all element filters share.

use std::sync::Arc;

use crate::dsp::beamformer::adaptive::inverse_covariance::InverseCovariance;
use crate::dsp::beamformer::adaptive::slow_time::MAX_RANK;
use crate::dsp::plan::Plan;
use crate::numeric::kernels::Buffer;
use crate::numeric::math::C32;
use crate::numeric::team::share;

/// Weights whitened windows and transforms them.
pub(crate) struct Transform {
    plan: Arc<Plan>,
    coefficients: Buffer,
    /// One for each thread.
    scratches: Vec<Buffer>,
}

impl Transform {
    pub fn new(plan: &Arc<Plan>) -> Self {
        Self {
            plan: plan.clone(),
            coefficients: Buffer::new(MAX_RANK * plan.layout.width),
            scratches: (0..plan.layout.threads).map(|_| plan.bank.scratch()).collect(),
        }
    }

    pub fn process(&mut self, weights: &InverseCovariance, windows: &[C32], spectra: &mut [C32]) {
        let (plan, size) = (&*self.plan, self.plan.radar.rx * self.plan.layout.width);
        let is_plain = weights.leaves_all_in(plan);
        if !is_plain {
            weights.apply(plan, windows, spectra, &mut self.coefficients);
        }
        let pulses = windows.chunks_exact(size).zip(spectra.chunks_exact_mut(size));
        share(&mut self.scratches, pulses, |scratch, (window, spectrum)| match is_plain {
            true => plan.bank.forward.process_immutable_with_scratch(window, spectrum, scratch),
            false => plan.bank.transform(spectrum, scratch),
        });
    }
}
