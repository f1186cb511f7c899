//! The filter over channels and lags that turns the interference into white noise of unit power.
//!
//! If its response is H(f), then `H(f)ᴴ·H(f)` is the inverse of the interference's covariance in
//! each sub-band. Matching the filtered samples to a filtered echo is therefore MVDR at every
//! frequency (Román, Rangaswamy, Davis, Zhang, Himed and Michels, "Parametric adaptive matched
//! filter for airborne radar applications", here along fast time).

use std::ops::Range;

use crate::dsp::plan::layout::Layout;
use crate::numeric::kernels::{Rows, RowsMut, accumulate, combine};
use crate::numeric::math::C32;
use crate::numeric::team::share_among;

/// Outputs that are made together.
const BAND: usize = 2;

#[derive(Debug)]
pub(crate) struct Whitener {
    pub channels: usize,
    /// With none, it is one matrix for the whole band.
    pub lags: usize,
    /// Inputs × outputs × taps, the oldest sample's tap first.
    taps: Vec<C32>,
    /// For each band of outputs, the inputs whose newest samples it takes: the matrix is triangular,
    /// or diagonal. Then, band after band, its outputs × those inputs.
    reaches: Vec<Range<usize>>,
    matrix: Vec<C32>,
}

impl Whitener {
    /// One that changes nothing, with room for `most_lags`.
    pub fn new(channels: usize, most_lags: usize) -> Self {
        let taps = vec![C32::ZERO; channels * channels * (most_lags + 1)];
        let (reaches, matrix) =
            (vec![0..0; channels.div_ceil(BAND)], vec![C32::ZERO; channels * channels]);
        let mut whitener = Self { channels, lags: 0, taps, reaches, matrix };
        whitener.scale_only(1.0);
        whitener
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.lags = other.lags;
        self.taps.copy_from_slice(&other.taps);
        self.reaches.clone_from_slice(&other.reaches);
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
        }
        let newest = |output, input| self.taps[(input * channels + output) * (lags + 1) + lags];
        let mut entries = self.matrix.iter_mut();
        for (first, reach) in (0..).step_by(BAND).zip(&mut self.reaches) {
            let band = first..channels.min(first + BAND);
            let is_taken = |&input: &usize| band.clone().any(|x| newest(x, input) != C32::ZERO);
            *reach = (0..first).find(is_taken).unwrap_or(first)
                ..(band.end..channels).rfind(is_taken).map_or(band.end, |last| last + 1);
            let rows = band.flat_map(|output| reach.clone().map(move |x| newest(output, x)));
            rows.zip(&mut entries).for_each(|(tap, entry)| *entry = tap);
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
            let mut matrix = &self.matrix[..];
            for (out, reach) in out[..channels * width].chunks_mut(BAND * width).zip(&self.reaches)
            {
                let (weights, later) = matrix.split_at(out.len() / width * reach.len());
                let input = Rows(&window[reach.start * stride..], stride);
                combine(RowsMut(out, width), weights, reach.len(), input, width);
                matrix = later;
            }
            return;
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{TABLE_I, noise, setup_from};

    #[test]
    fn a_matrix_is_applied_whole_whatever_zeros_it_has() {
        let patterns: [fn(usize, usize) -> bool; 5] =
            [|_, _| true, |o, i| i >= o, |o, i| i == o, |o, i| i == 0 && o > 2, |_, _| false];
        let (radar, settings, _) = setup_from(TABLE_I);
        let layout = Layout::new(&radar, &settings).unwrap();
        let (stride, width) = (layout.stride(), layout.width);
        for (channels, is_set) in (1..8).flat_map(|count| patterns.map(|x| (count, x))) {
            let (entries, window) = (noise(1, 64), noise(2, channels * stride));
            let entry =
                |o: usize, i: usize| if is_set(o, i) { entries[8 * o + i] } else { C32::ZERO };
            let [mut first, mut copy] = [0; 2].map(|_| Whitener::new(channels, 0));
            first.set(0, |output, input, _| entry(output, input));
            copy.copy_from(&first);
            let mut out = vec![C32::ONE; channels * width];
            copy.apply_to_one(&layout, &window, &mut out);
            for (index, got) in out.iter().enumerate() {
                let samples = window[layout.history + index % width..].iter().step_by(stride);
                let plain: C32 =
                    samples.enumerate().map(|(i, x)| entry(index / width, i) * x).sum();
                assert!((got - plain).norm() < 1e-5);
            }
        }
    }
}
