//! How the returns of trees change in the wind.

use crate::numeric::math::{C64, turn};
use crate::scene::random::Random;

/// Spectral lines of each scatterer.
const LINES: usize = 64;
/// The lines are drawn from a spectrum this many times as wide as the true one, and weighted back.
/// Then even the skirts 80 dB down hold some.
const WIDER: f64 = 3.0;

/// An independent process of unit power for each scatterer, with the two-sided exponential spectrum
/// `exp(−|f|/width)` of Billingsley's model. Each is a sum of sinusoids, so it can be read at any step.
pub(super) struct Sway {
    lines: Vec<Line>,
    /// The step that the lines' values are for.
    step: u64,
}

struct Line {
    at_start: C64,
    turns_per_step: f64,
    rotation: C64,
    value: C64,
}

impl Sway {
    /// `width` is in turns a step.
    pub fn new(scatterers: usize, width: f64, random: &mut Random) -> Self {
        let mut lines = Vec::with_capacity(scatterers * LINES);
        for _ in 0..scatterers {
            // One frequency, in widths, from each of the equally likely parts of the wider spectrum.
            let frequencies: [f64; LINES] = std::array::from_fn(|line| {
                let quantile = 2.0 * (line as f64 + random.uniform()) / LINES as f64 - 1.0;
                (WIDER * (1.0 - quantile.abs()).max(f64::EPSILON).ln()).copysign(quantile)
            });
            let power = |frequency: f64| (frequency.abs() * (1.0 / WIDER - 1.0)).exp();
            let total: f64 = frequencies.into_iter().map(power).sum();
            lines.extend(frequencies.map(|frequency| {
                let at_start = (power(frequency) / total).sqrt() * random.phasor();
                let turns_per_step = frequency * width;
                Line { at_start, turns_per_step, rotation: turn(turns_per_step), value: at_start }
            }));
        }
        Self { lines, step: 0 }
    }

    /// Each scatterer's value. It is quickest for the step after the last.
    pub fn at(&mut self, step: u64) -> impl Iterator<Item = C64> {
        if step == self.step + 1 {
            self.lines.iter_mut().for_each(|line| line.value *= line.rotation);
        } else if step != self.step {
            for line in &mut self.lines {
                line.value = line.at_start * turn(line.turns_per_step * step as f64);
            }
        }
        self.step = step;
        self.lines.chunks_exact(LINES).map(|lines| lines.iter().map(|line| line.value).sum())
    }
}
