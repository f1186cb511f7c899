//! The M element filters, as spectra.
//!
//! They share one forward FFT of each window, and each is then a product with that spectrum. The
//! beamformer sums the filters for a beam before it goes back to range, so it needs no inverse FFT
//! for each element.

use std::sync::Arc;

use rustfft::{Fft, FftPlanner};

use crate::dsp::plan::layout::Layout;
use crate::dsp::plan::pulse::PulseTable;
use crate::numeric::buffer::Buffer;
use crate::numeric::math::{C32, turn};

/// The search's filters fade out from here, in cycles per gate, or from the edge of the passband.
const FADE: f64 = 0.42;

pub(crate) struct Bank {
    /// The transform of each element's pulse at no delay.
    pub elements: Buffer,
    /// The same, faded out toward the Nyquist frequency. The search interpolates between gates, and
    /// a step there would spread a strong echo over all ranges.
    pub faded: Buffer,
    pub forward: Arc<dyn Fft<f32>>,
    pub inverse: Arc<dyn Fft<f32>>,
}

impl Bank {
    /// `pass` is the edge of the mixer's passband, in cycles per gate.
    pub fn new(layout: &Layout, pulses: &PulseTable, pass: f64) -> Self {
        let (mut planner, width) = (FftPlanner::new(), layout.width);
        let (forward, inverse) = (planner.plan_fft_forward(width), planner.plan_fft_inverse(width));
        let size = pulses.undelayed().len() / layout.span * width;
        let (mut elements, mut faded) = (Buffer::new(size), Buffer::new(size));
        for (row, pulse) in
            elements.chunks_exact_mut(width).zip(pulses.undelayed().chunks_exact(layout.span))
        {
            row[..layout.span].copy_from_slice(pulse);
        }
        forward.process(&mut elements);
        let start = pass.max(FADE);
        for (index, (out, element)) in faded.iter_mut().zip(&*elements).enumerate() {
            let past = ((frequency(index % width, width).abs() - start) / (0.5 - start)).max(0.0);
            *out = element * (0.5 + 0.5 * turn(past / 2.0).re) as f32;
        }
        Self { elements, faded, forward, inverse }
    }

    pub fn scratch(&self) -> Buffer {
        let in_place = [&self.forward, &self.inverse].map(|fft| fft.get_inplace_scratch_len());
        Buffer::new(in_place.into_iter().fold(self.forward.get_immutable_scratch_len(), usize::max))
    }

    /// Turns windows into their spectra, without normalising.
    pub fn transform(&self, windows: &mut [C32], scratch: &mut [C32]) {
        self.forward.process_with_scratch(windows, scratch);
    }
}

/// The frequency of an FFT bin, in cycles per gate.
pub(crate) fn frequency(bin: usize, width: usize) -> f64 {
    bin as f64 / width as f64 - if 2 * bin < width { 0.0 } else { 1.0 }
}
