//! The filter over channels and lags that turns the interference into white noise of unit power.
//!
//! If its response is H(f), then `H(f)ᴴ·H(f)` is the inverse of the interference's covariance in
//! each sub-band. Matching the filtered samples to a filtered echo is therefore MVDR at every
//! frequency (Román, Rangaswamy, Davis, Zhang, Himed and Michels, "Parametric adaptive matched
//! filter for airborne radar applications", here along fast time).

use crate::dsp::layout::Layout;
use crate::numeric::kernels::{Rows, RowsMut, accumulate, combine};
use crate::numeric::math::C32;
use crate::numeric::team::share_among;

#[derive(Debug)]
pub(crate) struct Whitener {
    pub channels: usize,
    /// With none, it is one matrix for the whole band.
    pub lags: usize,
    /// Inputs × outputs × taps, the oldest sample's tap first.
    taps: Vec<C32>,
    /// Outputs × inputs, for the newest sample.
    matrix: Vec<C32>,
}

impl Whitener {
    /// One that changes nothing, with room for `most_lags`.
    pub fn new(channels: usize, most_lags: usize) -> Self {
        let taps = vec![C32::ZERO; channels * channels * (most_lags + 1)];
        let mut whitener =
            Self { channels, lags: 0, taps, matrix: vec![C32::ZERO; channels * channels] };
        whitener.scale_only(1.0);
        whitener
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.lags = other.lags;
        self.taps.copy_from_slice(&other.taps);
        self.matrix.copy_from_slice(&other.matrix);
    }

    pub fn scale_only(&mut self, gain: f32) {
        self.set(0, |output, input, _| if output == input { gain.into() } else { C32::ZERO });
    }

    /// Takes each tap from `tap(output, input, lag)`.
    pub fn set(&mut self, lags: usize, tap: impl Fn(usize, usize, usize) -> C32) {
        let channels = self.channels;
        self.lags = lags;
        for (index, taps) in
            self.taps.chunks_exact_mut(lags + 1).take(channels * channels).enumerate()
        {
            let (input, output) = (index / channels, index % channels);
            taps.iter_mut().rev().enumerate().for_each(|(lag, out)| *out = tap(output, input, lag));
            self.matrix[output * channels + input] = taps[lags];
        }
    }

    /// Filters windows that have their history into windows that do not.
    pub fn apply(&self, layout: &Layout, samples: &[C32], out: &mut [C32]) {
        let (channels, stride, width) = (self.channels, layout.stride(), layout.width);
        let windows =
            samples.chunks_exact(channels * stride).zip(out.chunks_exact_mut(channels * width));
        share_among(layout.threads, windows, |(window, out)| {
            self.apply_to_one(layout, window, out)
        });
    }

    /// The same for one pulse.
    pub fn apply_to_one(&self, layout: &Layout, window: &[C32], out: &mut [C32]) {
        let (channels, stride, width) = (self.channels, layout.stride(), layout.width);
        let window = &window[layout.history - self.lags..];
        if self.lags == 0 {
            return combine(
                RowsMut(out, width),
                &self.matrix,
                channels,
                Rows(window, stride),
                width,
            );
        }
        let inputs = self.taps.chunks_exact(channels * (self.lags + 1)).take(channels);
        for (input, taps) in inputs.enumerate() {
            let multiply = if input == 0 { combine } else { accumulate };
            let input = Rows(&window[input * stride..], 1);
            multiply(RowsMut(out, width), taps, self.lags + 1, input, width);
        }
    }

    /// The taps that a wave meets if it reaches the channels as `vector`: outputs × taps, the oldest
    /// sample's first.
    pub fn steer<'a>(&self, vector: &[C32], out: &'a mut [C32]) -> &'a [C32] {
        let size = self.channels * (self.lags + 1);
        combine(
            RowsMut(out, 0),
            &vector[..self.channels],
            self.channels,
            Rows(&self.taps, size),
            size,
        );
        &out[..size]
    }
}
