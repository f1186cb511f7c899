//! The samples that the parts of a scene add themselves to.

use crate::numeric::math::{C32, narrow};
use crate::radar::{MAX_ELEMENTS, Radar};

/// Interleaved frames from index `first` on, for the parts of a scene to add to.
pub(crate) struct Frames<'a> {
    pub first: u64,
    pub channels: usize,
    pub samples: &'a mut [C32],
}

impl Frames<'_> {
    pub(super) fn len(&self) -> usize {
        self.samples.len() / self.channels
    }

    /// Adds a plane wave that starts at frame `first` and reaches the channels with these phases.
    pub(super) fn add_wave(
        &mut self,
        first: i64,
        wave: impl Iterator<Item = C32>,
        arrival: &[C32],
    ) {
        let early = (self.first as i64 - first).max(0) as usize;
        let late = (first - self.first as i64).max(0) as usize;
        for (frame, value) in
            self.samples.chunks_exact_mut(self.channels).skip(late).zip(wave.skip(early))
        {
            frame.iter_mut().zip(arrival).for_each(|(out, phase)| *out += value * phase);
        }
    }
}

/// The phases with which a wave from this angle reaches the receive elements.
pub(super) fn steering(radar: &Radar, angle_deg: f64) -> [C32; MAX_ELEMENTS] {
    let mut phases = [C32::ZERO; MAX_ELEMENTS];
    let steering = radar.array().rx.steering(radar.array().spatial(angle_deg));
    phases.iter_mut().zip(steering).for_each(|(out, phase)| *out = narrow(phase));
    phases
}
