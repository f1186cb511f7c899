//! A delay of its own for each receive channel.

use crate::numeric::kernels::{Rows, RowsMut, combine};
use crate::numeric::math::{C32, LowPass};

pub(super) struct Skew {
    /// Frames by which every channel is delayed besides, so that some can be early.
    pub latency: usize,
    channels: Vec<Channel>,
    delayed: Vec<C32>,
}

struct Channel {
    /// Oldest sample first.
    taps: Vec<C32>,
    /// The samples that the taps still reach back to.
    line: Vec<C32>,
}

impl Skew {
    pub fn new(delays_samples: &[f64]) -> Self {
        let filter = LowPass::interpolator();
        let most = delays_samples.iter().fold(0.0, |most, delay| delay.abs().max(most));
        let latency = filter.half_length + most.ceil() as usize;
        let channel = |delay: &f64| {
            let delay = latency as f64 + delay;
            let reach = delay as usize + filter.half_length;
            let tap = |index: usize| C32::from(filter.at((reach - index) as f64 - delay) as f32);
            Channel {
                taps: (0..2 * filter.half_length).map(tap).collect(),
                line: vec![C32::ZERO; reach],
            }
        };
        Self {
            latency,
            channels: delays_samples.iter().map(channel).collect(),
            delayed: Vec::new(),
        }
    }

    /// Delays interleaved frames in place.
    pub fn process(&mut self, samples: &mut [C32]) {
        let count = self.channels.len();
        let frames = samples.len() / count;
        self.delayed.resize(frames, C32::ZERO);
        for (index, Channel { taps, line }) in self.channels.iter_mut().enumerate() {
            line.extend(samples.chunks_exact(count).map(|frame| frame[index]));
            combine(RowsMut(&mut self.delayed, 0), taps, taps.len(), Rows(line, 1), frames);
            line.drain(..frames);
            samples
                .chunks_exact_mut(count)
                .zip(&self.delayed)
                .for_each(|(frame, x)| frame[index] = *x);
        }
    }
}
