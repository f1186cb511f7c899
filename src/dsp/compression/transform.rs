//! The one forward FFT that all beams and all element filters share.

use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use crate::dsp::plan::Plan;
use crate::dsp::plan::clutter_basis::MAX_RANK;
use crate::dsp::stap::inverse_covariance::InverseCovariance;
use crate::numeric::buffer::Buffer;
use crate::numeric::math::C32;
use crate::numeric::team::share;

/// Pulses × channels × frequencies: the transform of each window.
pub(crate) struct Spectra(Buffer);

impl Spectra {
    pub fn new(plan: &Plan) -> Self {
        Self(Buffer::new(plan.cube()))
    }
}

impl Deref for Spectra {
    type Target = [C32];

    fn deref(&self) -> &[C32] {
        &self.0
    }
}

impl DerefMut for Spectra {
    fn deref_mut(&mut self) -> &mut [C32] {
        &mut self.0
    }
}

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

    pub fn process(&mut self, weights: &InverseCovariance, windows: &[C32], spectra: &mut Spectra) {
        let (plan, width) = (&*self.plan, self.plan.layout.width);
        let (untouched, size) = (weights.untouched(plan), plan.radar.rx * width);
        let is_plain = untouched.len() == width;
        if !is_plain {
            weights.apply(plan, (windows, &untouched), spectra, &mut self.coefficients);
        }
        let pulse = |(window, spectrum): (&[C32], &mut [C32]), scratch: &mut Buffer| {
            if is_plain {
                return plan.bank.forward.process_immutable_with_scratch(window, spectrum, scratch);
            }
            // Copied only now, they are still in the cache when they are transformed.
            for (out, row) in spectrum.chunks_exact_mut(width).zip(window.chunks_exact(width)) {
                out[untouched.clone()].copy_from_slice(&row[untouched.clone()]);
            }
            plan.bank.transform(spectrum, scratch);
        };
        let batch = size * plan.layout.batch(plan.radar.pulses);
        let batches = windows.chunks(batch).zip(spectra.chunks_mut(batch));
        share(&mut self.scratches, batches, |scratch, (windows, spectra)| {
            let pulses = windows.chunks_exact(size).zip(spectra.chunks_exact_mut(size));
            pulses.for_each(|rows| pulse(rows, scratch));
        });
    }
}
