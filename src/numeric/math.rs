//! Complex phases, decibels and the windowed sinc that every interpolator is built on.

use std::f64::consts::{PI, TAU};

pub(crate) use num_complex::{Complex32 as C32, Complex64 as C64};

/// The unit phasor `exp(j2π·cycles)`. Whole turns are dropped first, so long runs keep their phase.
pub(crate) fn turn(cycles: f64) -> C64 {
    C64::cis(TAU * wrap(cycles))
}

/// `cycles` less the nearest whole number.
pub(crate) fn wrap(cycles: f64) -> f64 {
    // Without SSE4, which a build may not assume, `round` is a call into the maths library.
    const UNDER_HALF: f64 = 0.5_f64.next_down();
    let near = (cycles + UNDER_HALF.copysign(cycles)) as i64 as f64;
    cycles - if cycles.abs() < 1e15 { near } else { cycles.round() }
}

/// The phasors `turn(first + i·step)` for i = 0, 1, …
pub(crate) fn ramp(first: f64, step: f64) -> impl Iterator<Item = C64> {
    let step = turn(step);
    std::iter::successors(Some(turn(first)), move |phasor| Some(phasor * step))
}

pub(crate) fn narrow(value: C64) -> C32 {
    C32::new(value.re as f32, value.im as f32)
}

pub(crate) fn widen(value: C32) -> C64 {
    C64::new(value.re.into(), value.im.into())
}

pub(crate) fn to_db(power: f64) -> f64 {
    10.0 * power.max(1e-300).log10()
}

pub(crate) fn from_db(db: f64) -> f64 {
    10f64.powf(db / 10.0)
}

/// The complex gain that has this level and phase.
pub(crate) fn gain(gain_db: f64, phase_deg: f64) -> C64 {
    from_db(gain_db).sqrt() * turn(phase_deg / 360.0)
}

pub(crate) fn sinc(x: f64) -> f64 {
    if x.abs() < 1e-9 { 1.0 } else { (PI * x).sin() / (PI * x) }
}

/// The impulse response of a Kaiser-windowed low-pass filter with unit gain, in continuous time.
#[derive(Debug, Clone, Copy)]
pub(crate) struct LowPass {
    /// Cycles per sample at half amplitude.
    cutoff: f64,
    /// The response is zero this many samples and more from its centre.
    pub half_length: usize,
    /// The weight of a second difference that raises the edge of the passband.
    lift: f64,
    /// The shape of Kaiser's window, and its height.
    beta: f64,
    height: f64,
}

impl LowPass {
    /// Kaiser's β for a stop band 67 dB down.
    const BETA: f64 = 7.0;
    /// Taps times transition width for that stop band.
    const TAPS_BY_WIDTH: f64 = 4.5;

    /// The shortest filter that is flat up to `pass` and stops from `stop`, in cycles per sample.
    pub fn new(pass: f64, stop: f64) -> Self {
        let half_length = (Self::TAPS_BY_WIDTH / (stop - pass) / 2.0).ceil() as usize;
        Self::with_length((pass + stop) / 2.0, half_length, Self::BETA)
    }

    fn with_length(cutoff: f64, half_length: usize, beta: f64) -> Self {
        Self { cutoff, half_length, lift: 0.0, beta, height: bessel_i0(beta) - 1.0 }
    }

    /// The same with this `gain` at `frequency`, to make up for an earlier filter's droop.
    pub fn lifted(self, frequency: f64, gain: f64) -> Self {
        let lift = (gain - 1.0) / (2.0 - 2.0 * turn(frequency).re);
        Self { half_length: self.half_length + 1, lift, ..self }
    }

    /// A fractional delay: it returns the samples unchanged at a whole delay.
    pub fn interpolator() -> Self {
        Self::with_length(0.5, 16, Self::BETA)
    }

    /// The same, no longer than a signal within ±`edge` cycles per sample needs.
    pub fn interpolator_for(edge: f64) -> Self {
        let width = (1.0 - 2.0 * edge).max(0.1);
        let half_length = (Self::TAPS_BY_WIDTH / width / 2.0).ceil() as usize + 2;
        let half_length = half_length.min(Self::interpolator().half_length);
        // The spare taps go to a flatter band: the window's main lobe just fills the transition.
        let beta = std::f64::consts::PI * ((half_length as f64 * width).powi(2) - 1.0).sqrt();
        Self::with_length(0.5, half_length, beta.clamp(Self::BETA, 10.0))
    }

    pub fn at(&self, samples: f64) -> f64 {
        self.run(samples).next().unwrap_or(0.0)
    }

    /// The response at so many `samples`, and at each whole sample before.
    fn run(&self, samples: f64) -> impl Iterator<Item = f64> {
        let is_lifted = self.lift != 0.0;
        let plain = move |back: i32| {
            self.windowed(samples - f64::from(back), self.half_length - usize::from(is_lifted))
        };
        let mut last = if is_lifted { [plain(-1), plain(0)] } else { [0.0; 2] };
        (0..).map(move |back| {
            if !is_lifted {
                return plain(back);
            }
            let ([after, at], before) = (last, plain(back + 1));
            last = [at, before];
            at + self.lift * (2.0 * at - before - after)
        })
    }

    fn windowed(&self, samples: f64, half_length: usize) -> f64 {
        let x = samples / half_length as f64;
        if x.abs() >= 1.0 {
            return 0.0;
        }
        // Less its pedestal, the window ends at zero, so the response is continuous in delay.
        let window = (bessel_i0(self.beta * (1.0 - x * x).sqrt()) - 1.0) / self.height;
        2.0 * self.cutoff * sinc(2.0 * self.cutoff * samples) * window
    }
}

const fn bessel_i0(x: f64) -> f64 {
    let (mut sum, mut term, mut k) = (1.0, 1.0, 1.0);
    while k < 20.0 {
        term *= x * x * (0.25 / (k * k));
        (sum, k) = (sum + term, k + 1.0);
    }
    sum
}

/// A [`LowPass`] tabulated over fractional delays, so that its taps are cheap to get.
#[derive(Debug, Clone)]
pub(crate) struct Polyphase {
    table: Vec<f32>,
    /// Rows are padded with zeros to this length, a whole number of vectors.
    pub stride: usize,
    lag: usize,
    half_length: usize,
}

impl Polyphase {
    /// Linear interpolation between this many rows errs by less than −90 dB.
    const PHASES: usize = 256;

    pub fn new(filter: LowPass) -> Self {
        Self::with_room(filter, 0)
    }

    /// With enough zeros round each row for it to be read up to `lag` taps late.
    pub fn with_room(filter: LowPass, lag: usize) -> Self {
        let stride = (2 * filter.half_length + lag).next_multiple_of(16);
        let (mut table, taps) =
            (vec![0.0; (Self::PHASES + 1) * stride + lag], 2 * filter.half_length);
        // The response is even, so each row is another one backwards.
        for phase in 0..=Self::PHASES / 2 {
            let centre = filter.half_length as f64 - 1.0 + phase as f64 / Self::PHASES as f64;
            for (tap, value) in (0..taps).zip(filter.run(centre)) {
                table[(Self::PHASES - phase) * stride + lag + taps - 1 - tap] = value as f32;
                table[phase * stride + lag + tap] = value as f32;
            }
        }
        Self { table, stride, lag, half_length: filter.half_length }
    }

    pub fn len(&self) -> usize {
        2 * self.half_length
    }

    /// The index of the first sample that the output at `position` depends on.
    #[inline(always)]
    pub fn first(&self, position: f64) -> i64 {
        position.floor() as i64 + 1 - self.half_length as i64
    }

    /// Writes the weights of the [`len`](Self::len) samples from [`first`](Self::first) on.
    #[inline(always)]
    pub fn taps(&self, position: f64, taps: &mut [f32]) {
        let (below, above, blend) =
            self.rows(((position - position.floor()) * 2f64.powi(32)) as u32, 0);
        for ((tap, below), above) in taps.iter_mut().zip(below).zip(above) {
            *tap = below + blend * (above - below);
        }
    }

    /// The rows on either side of a position with this `fraction` of 2³², and how far it lies between them.
    /// Both start `lag` taps early.
    #[inline(always)]
    pub fn rows(&self, fraction: u32, lag: usize) -> (&[f32], &[f32], f32) {
        let per_row = (u32::MAX / Self::PHASES as u32) + 1;
        let (below, above) = self.table
            [(fraction / per_row) as usize * self.stride + self.lag - lag..][..2 * self.stride]
            .split_at(self.stride);
        (below, above, (fraction % per_row) as f32 / per_row as f32)
    }

    /// Delays `pulse` to start at `start` samples. Fills `out` and returns the index of `out[0]`.
    pub fn delay(&self, pulse: &[C64], start: f64, taps: &mut [f32], out: &mut Vec<C64>) -> i64 {
        // The response is even, so the taps that gather at `start` also scatter to it.
        self.taps(start, taps);
        out.clear();
        out.resize(pulse.len() + self.len() - 1, C64::ZERO);
        for (offset, &tap) in taps.iter().enumerate().filter(|(_, tap)| tap.abs() > 1e-9) {
            for (out, sample) in out[offset..].iter_mut().zip(pulse) {
                *out += sample * f64::from(tap);
            }
        }
        self.first(start)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn response(filter: &Polyphase, position: f64, frequency: f64) -> C64 {
        let mut taps = vec![0.0; filter.len()];
        filter.taps(position, &mut taps);
        let tone = ramp(frequency * filter.first(position) as f64, frequency);
        let output: C64 = taps.iter().zip(tone).map(|(&tap, x)| x * f64::from(tap)).sum();
        output / turn(frequency * position)
    }

    #[test]
    fn low_pass_is_flat_then_stops_at_every_fractional_delay() {
        let filter = Polyphase::new(LowPass::new(0.2, 0.35));
        for position in [0.0, 3.25, -7.6, 1000.999] {
            for step in 0..=20 {
                let part = f64::from(step) / 20.0;
                assert!((response(&filter, position, 0.2 * part) - 1.0).norm() < 2e-3);
                assert!(to_db(response(&filter, position, 0.36 + 0.14 * part).norm_sqr()) < -66.0);
            }
        }
    }

    #[test]
    fn delay_moves_a_smooth_pulse_by_a_fraction_of_a_sample() {
        let shape = |x: f64| (-(x - 20.0).powi(2) / 30.0).exp() * turn(0.1 * x);
        let pulse: Vec<C64> = (0..41).map(|i| shape(f64::from(i))).collect();
        let filter = Polyphase::new(LowPass::interpolator());
        let mut out = Vec::new();
        let first = filter.delay(&pulse, 100.3, &mut vec![0.0; filter.len()], &mut out);
        for (index, value) in (first..).zip(out) {
            assert!((value - shape(index as f64 - 100.3)).norm() < 3e-4);
        }
    }
}
