//! The power of each pulse in each stretch of range, and which of those may be trained on.
//!
//! Training must hold what fills the time, and nothing that time or Doppler can remove. So a pulse
//! that is louder than the others of its stretch is left out as a burst, and a stretch that is
//! louder than the others is left out if it repeats from pulse to pulse, as echoes and clutter do.

use std::ops::Range;

use crate::dsp::excision::whitener::Whitener;
use crate::dsp::plan::layout::Layout;
use crate::numeric::kernels::{Rows, dot, energies};
use crate::numeric::math::{C32, C64, widen};
use crate::numeric::statistics::{noise_bound, quantile};
use crate::numeric::team::share_among;
use crate::radar::Radar;

/// Standard deviations by which a power must stand out to be left out.
const SIGMAS: f64 = 4.0;

/// The pairs of pulses that are compared to tell whether a stretch repeats.
const MOST_PAIRS: usize = 16;

/// A view of whitened windows, with the columns of each pulse that hold samples.
#[derive(Clone, Copy)]
pub(crate) struct Whitened<'a> {
    pub samples: &'a [C32],
    pub valid: &'a [usize],
}

pub(crate) struct TrainingSelection {
    layout: Layout,
    channels: usize,
    pulses: usize,
    /// Whether there are enough pulses, all the same, for an echo to be seen to repeat.
    pulses_alike: bool,
    /// Stretches × pulses: the mean power of a sample, and whether it may be trained on.
    powers: Vec<f32>,
    chosen: Vec<bool>,
    /// Pulses × stretches: the energies, as they are measured.
    energies: Vec<f32>,
    /// For each stretch, the median and the lower quartile over its pulses.
    medians: Vec<f32>,
    quartiles: Vec<f32>,
    sorted: Vec<f32>,
    /// The lower quartile of the stretches' medians.
    pub quiet: f32,
}

impl TrainingSelection {
    pub fn new(radar: &Radar, layout: &Layout) -> Self {
        let (channels, pulses, stretches) = (radar.rx, radar.pulses, layout.stretches.len());
        Self {
            layout: layout.clone(),
            channels,
            pulses,
            pulses_alike: pulses >= 4 && radar.book().is_steady(),
            powers: vec![0.0; stretches * pulses],
            chosen: vec![false; stretches * pulses],
            energies: vec![0.0; stretches * pulses],
            medians: vec![0.0; stretches],
            quartiles: vec![0.0; stretches],
            sorted: Vec::with_capacity(stretches.max(pulses)),
            quiet: 0.0,
        }
    }

    /// One stretch's power in each pulse.
    pub fn powers(&self, stretch: usize) -> &[f32] {
        &self.powers[stretch * self.pulses..][..self.pulses]
    }

    /// The mean of `conj(x)·y` over a stretch, for x and y in these two pulses.
    pub fn product(&self, samples: &[C32], stretch: usize, pulses: [usize; 2]) -> C32 {
        let (width, columns) = (self.layout.width, &self.layout.stretches[stretch]);
        let [x, y] = pulses
            .map(|pulse| Rows(&samples[pulse * self.channels * width + columns.start..], width));
        dot(x, y, self.channels, columns.len()) / (self.channels * columns.len()) as f32
    }

    /// Measures the powers.
    pub fn measure(&mut self, Whitened { samples, valid }: Whitened) {
        let (layout, batch) = (&self.layout, self.layout.batch(self.pulses));
        let windows = samples.chunks(batch * self.channels * layout.width);
        let batches = windows.zip(self.energies.chunks_mut(batch * layout.stretches.len()));
        share_among(layout.threads, batches, |(windows, out)| {
            measure(layout, self.channels, windows, out)
        });
        self.summarise(valid);
    }

    /// Whitens received `samples` into `out`, and measures that while each pulse is in the cache.
    pub fn whiten_and_measure(
        &mut self,
        whitener: &Whitener,
        samples: &[C32],
        valid: &[usize],
        out: &mut [C32],
    ) {
        let (layout, channels, batch) =
            (&self.layout, self.channels, self.layout.batch(self.pulses));
        let [received, size, stretches] =
            [channels * layout.stride(), channels * layout.width, layout.stretches.len()];
        let windows = samples.chunks(batch * received).zip(out.chunks_mut(batch * size));
        let batches = windows.zip(self.energies.chunks_mut(batch * stretches));
        share_among(layout.threads, batches, |((samples, out), energies)| {
            let windows = samples.chunks_exact(received).zip(out.chunks_exact_mut(size));
            for ((window, out), energies) in windows.zip(energies.chunks_exact_mut(stretches)) {
                whitener.apply_to_one(layout, window, out);
                measure(layout, channels, out, energies);
            }
        });
        self.summarise(valid);
    }

    /// Fills the powers and their quantiles from the `energies`.
    fn summarise(&mut self, valid: &[usize]) {
        let stretches = &self.layout.stretches;
        for (stretch, powers) in self.powers.chunks_exact_mut(self.pulses).enumerate() {
            let (end, samples) = (stretches[stretch].end, self.channels * stretches[stretch].len());
            let energies = self.energies.chunks_exact(stretches.len());
            powers.iter_mut().zip(energies).for_each(|(out, x)| *out = x[stretch] / samples as f32);
            self.sorted.clear();
            self.sorted.extend(powers.iter().zip(valid).filter(|x| *x.1 >= end).map(|x| x.0));
            self.medians[stretch] = quantile(&mut self.sorted, 0.5);
            self.quartiles[stretch] = quantile(&mut self.sorted, 0.25);
        }
        self.sorted.clear();
        let heard = self.medians.iter().zip(&self.layout.stretches).filter(|x| x.1.end <= valid[0]);
        self.sorted.extend(heard.map(|x| x.0));
        self.quiet = quantile(&mut self.sorted, 0.25);
    }

    /// Chooses the training from the `windows` that were last measured. Returns the share of it that has changed.
    pub fn choose(&mut self, windows: Whitened) -> f64 {
        let mut changes = 0;
        for stretch in 0..self.medians.len() {
            let (columns, median) = (&self.layout.stretches[stretch], self.medians[stretch]);
            let samples = (self.channels * columns.len()) as f64;
            // A median is as steady as the mean of 2/π as many.
            let loud = median
                > self.quiet * noise_bound(0.64 * samples * self.pulses as f64, SIGMAS) as f32;
            let echoes = loud && self.repeats(windows.samples, stretch);
            let most =
                self.quartiles[stretch].max(self.quiet) * noise_bound(samples, SIGMAS) as f32;
            for (index, &valid) in (stretch * self.pulses..).zip(windows.valid) {
                let chosen = !echoes && self.powers[index] <= most && columns.end <= valid;
                changes +=
                    usize::from(std::mem::replace(&mut self.chosen[index], chosen) != chosen);
            }
        }
        changes as f64 / self.chosen.len() as f64
    }

    /// Whether what a stretch has over the quiet ones is alike in most nearby pulses, whatever its phase.
    pub fn repeats(&self, samples: &[C32], stretch: usize) -> bool {
        let (powers, columns) = (self.powers(stretch), self.layout.stretches[stretch].len() as f32);
        let alike = |lag: usize, pulse: usize| {
            let (earlier, later) = (powers[pulse - lag], powers[pulse]);
            // A jammer's pulses correlate by chance, as the square root of their length; twice that is allowed.
            let shared = (earlier - self.quiet).max(0.0) * (later - self.quiet).max(0.0);
            let chance =
                (2.0 * shared + self.quiet * earlier.max(later) / self.channels as f32) / columns;
            self.product(samples, stretch, [pulse - lag, pulse]).norm_sqr() > chance
        };
        let mostly = |lag: usize| {
            let pulses = (lag..self.pulses).step_by(self.pulses.div_ceil(MOST_PAIRS));
            2 * pulses.clone().filter(|&pulse| alike(lag, pulse)).count() >= pulses.len()
        };
        // A slight excess cannot be judged, and two echoes can cancel at one lag but not at the next.
        !self.pulses_alike || self.medians[stretch] < 1.2 * self.quiet || mostly(1) || mostly(2)
    }

    /// The runs of chosen columns in one pulse.
    pub fn runs(&self, pulse: usize) -> impl Iterator<Item = Range<usize>> {
        let (stretches, mut next) = (&self.layout.stretches, 0);
        let is_chosen = move |stretch: usize| self.chosen[stretch * self.pulses + pulse];
        std::iter::from_fn(move || {
            let first = (next..stretches.len()).find(|&stretch| is_chosen(stretch))?;
            next = (first..stretches.len())
                .find(|&stretch| !is_chosen(stretch))
                .unwrap_or(stretches.len());
            Some(stretches[first].start..stretches[next - 1].end)
        })
    }

    /// The mean power of the chosen samples, and their number in one channel.
    pub fn level(&self) -> (f64, f64) {
        let chosen = self.powers.iter().zip(&self.chosen).filter(|x| *x.1);
        let (sum, count) =
            chosen.fold((0.0, 0.0), |(sum, count), x| (sum + f64::from(*x.0), count + 1.0));
        (
            sum / f64::max(count, 1.0),
            count * self.layout.heard.len() as f64 / self.medians.len() as f64,
        )
    }

    /// The mean of `conj(x)·y` over the chosen samples, for y one pulse after x.
    pub fn pulse_to_pulse(&self, samples: &[C32]) -> C64 {
        let (mut sum, mut count) = (C64::ZERO, 0.0);
        for pulse in 1..self.pulses {
            for (stretch, chosen) in self.chosen.chunks_exact(self.pulses).enumerate() {
                if chosen[pulse - 1] && chosen[pulse] {
                    sum += widen(self.product(samples, stretch, [pulse - 1, pulse]));
                    count += 1.0;
                }
            }
        }
        sum / f64::max(count, 1.0)
    }
}

/// Writes the energy in each stretch of each of some `windows`.
fn measure(layout: &Layout, channels: usize, windows: &[C32], out: &mut [f32]) {
    let windows = windows.chunks_exact(channels * layout.width);
    for (window, out) in windows.zip(out.chunks_exact_mut(layout.stretches.len())) {
        energies(Rows(window, layout.width), channels, &layout.stretches, |at, sum| out[at] = sum);
    }
}
