//! The matched-filter bank's shared half: one forward FFT of each window.
//!
//! Each of the M element filters is then a product with this spectrum. The beamformer sums those
//! products for a beam before it goes back to range, so it needs no inverse FFT per element.

use std::sync::Arc;

use rustfft::Fft;

use super::{Cpi, Plan};
use crate::kernels::Buffer;

pub(crate) struct Bank {
    forward: Arc<dyn Fft<f32>>,
    scratch: Buffer,
}

impl Bank {
    pub fn new(plan: &Plan) -> Self {
        let forward = plan.beams.forward.clone();
        Self { scratch: Buffer::new(forward.get_immutable_scratch_len()), forward }
    }

    /// Transforms the weighted windows into the CPI's spectra, without normalising.
    pub fn process(&mut self, cpi: &mut Cpi) {
        self.forward.process_immutable_with_scratch(
            &cpi.weighted,
            &mut cpi.spectra,
            &mut self.scratch,
        );
    }
}
