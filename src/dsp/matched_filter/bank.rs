//! The matched-filter bank's shared half: one forward FFT of each window.
//!
//! Each of the M element filters is then a product with this spectrum. The beamformer sums those
//! products for a beam before it goes back to range, so it needs no inverse FFT per element.

use std::sync::Arc;

use rustfft::Fft;

use crate::dsp::{Cpi, Plan};
use crate::numeric::kernels::Buffer;

pub(crate) struct Bank {
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
    scratch: Buffer,
}

impl Bank {
    pub fn new(plan: &Plan) -> Self {
        let (forward, inverse) = (plan.beams.forward.clone(), plan.beams.inverse.clone());
        let scratch =
            Buffer::new(forward.get_inplace_scratch_len().max(inverse.get_inplace_scratch_len()));
        Self { forward, inverse, scratch }
    }

    /// Turns the weighted windows into their spectra, without normalising, unless they are already.
    pub fn process(&mut self, cpi: &mut Cpi) {
        if !std::mem::replace(&mut cpi.is_transformed, true) {
            self.forward.process_with_scratch(&mut cpi.weighted, &mut self.scratch);
            cpi.transforms += 1;
        }
    }

    /// Turns them back, for a fit.
    pub(crate) fn undo(&mut self, cpi: &mut Cpi) {
        if std::mem::replace(&mut cpi.is_transformed, false) {
            self.inverse.process_with_scratch(&mut cpi.weighted, &mut self.scratch);
            let scale = 1.0 / self.inverse.len() as f32;
            cpi.weighted.iter_mut().for_each(|sample| *sample *= scale);
        }
    }
}
