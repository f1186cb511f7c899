//! What the first few PRIs of a stream say about its timing and its waveform.

use std::cell::RefCell;

use rustfft::FftPlanner;

use crate::dsp::fast_length;
use crate::numeric::elementwise::conj_multiply;
use crate::numeric::math::{C32, C64, narrow, ramp, to_db, widen};
use crate::radar::basis::{inner, orthonormal};
use crate::radar::transmitter::Transmitter;
use crate::radar::{Chirp, Radar, Zero};

/// Samples, over all channels, that are worth examining at start-up.
const BUDGET: usize = 1 << 14;
/// The share of a return's energy that one beam must hold for it to be a plane wave.
const PLANE: f64 = 0.6;

/// Interleaved frames from the stream's frame `first` on.
#[derive(Clone, Copy)]
pub(crate) struct Excerpt<'a> {
    pub samples: &'a [C32],
    pub channels: usize,
    pub first: u64,
}

impl Excerpt<'_> {
    fn frames(&self) -> usize {
        self.samples.len() / self.channels
    }

    pub fn end(&self) -> u64 {
        self.first + self.frames() as u64
    }

    /// Its samples, turned back by so many turns a frame.
    pub fn less_offset(&self, offset: f64) -> Vec<C32> {
        let frames = self.samples.chunks_exact(self.channels).zip(ramp(0.0, -offset));
        frames.flat_map(|(frame, by)| frame.iter().map(move |x| x * narrow(by))).collect()
    }

    /// Empty if it does not have that one.
    pub fn frame(&self, index: i64) -> &[C32] {
        let at = usize::try_from(index - self.first as i64).ok();
        at.and_then(|at| self.samples.chunks_exact(self.channels).nth(at)).unwrap_or_default()
    }

    pub(super) fn channel(&self, channel: usize) -> impl Iterator<Item = C32> {
        // A bad sample is reported by the mixer, where it costs only its own CPI.
        self.samples
            .iter()
            .skip(channel)
            .step_by(self.channels)
            .map(|&x| if x.norm_sqr() < 1e24 { x } else { C32::ZERO })
    }
}

/// The frames that the checks here need.
pub(crate) fn frames_wanted(radar: &Radar) -> usize {
    let pris = (BUDGET as f64 / (radar.pri_samples() * radar.rx as f64)).clamp(1.0, 8.0).floor();
    ((pris * radar.pri_samples()) as usize + 3 * radar.pulse_samples() + 64).min(1 << 22)
}

/// At each lag, the power of the correlation with each of `filters`, summed over them and over the
/// first `channels`. Samples past the end count as zeros.
pub(crate) fn compress(excerpt: Excerpt, channels: usize, filters: &[Vec<C64>]) -> Vec<f64> {
    let length = fast_length(excerpt.frames() + filters.iter().map(Vec::len).max().unwrap_or(0));
    thread_local!(static PLANNER: RefCell<FftPlanner<f32>> = RefCell::new(FftPlanner::new()));
    let fft = PLANNER.with_borrow_mut(|planner| planner.plan_fft_forward(length));
    let mut scratch = vec![C32::ZERO; fft.get_inplace_scratch_len()];
    let mut transform = |line: &mut Vec<C32>| {
        line.resize(length, C32::ZERO);
        fft.process_with_scratch(line, &mut scratch);
    };
    let mut received: Vec<Vec<C32>> =
        (0..channels).map(|channel| excerpt.channel(channel).collect()).collect();
    received.iter_mut().for_each(&mut transform);
    let (mut power, mut line) = (vec![0.0; excerpt.frames()], vec![C32::ZERO; length]);
    let mut spectrum = Vec::with_capacity(length);
    for filter in filters {
        spectrum.clear();
        spectrum.extend(filter.iter().map(|&x| narrow(x / length as f64)));
        transform(&mut spectrum);
        for received in &received {
            // This gives the correlation's conjugate, which has the same power and needs no inverse transform.
            conj_multiply(&mut line, received, &spectrum);
            transform(&mut line);
            power.iter_mut().zip(&line).for_each(|(power, &x)| *power += widen(x).norm_sqr());
        }
    }
    power
}

/// Adds up `power`, which starts at frame `first`, PRI by PRI. Lags count from each pulse's start.
pub(crate) fn fold(power: &[f64], first: u64, pri: f64) -> Vec<f64> {
    let (mut sums, mut counts) = (vec![0.0; pri.ceil() as usize], vec![0.0; pri.ceil() as usize]);
    for (frame, power) in (first..).zip(power) {
        let lag = (frame as f64 - ((frame as f64 / pri).floor() * pri).round()).max(0.0) as usize
            % sums.len();
        (sums[lag], counts[lag]) = (sums[lag] + power, counts[lag] + 1.0);
    }
    sums.iter().zip(counts).map(|(sum, count): (_, f64)| sum / count.max(1.0)).collect()
}

/// The strongest return in some powers, and how the rest lie.
pub(super) struct Strongest {
    pub lag: usize,
    /// Over the median.
    pub excess: f64,
    pub median: f64,
    spread: f64,
    /// At each frame, before the PRIs were added up.
    pub unfolded: Vec<f64>,
}

impl Strongest {
    fn of(power: &[f64]) -> Self {
        let median = |mut values: Vec<f64>| {
            *values.select_nth_unstable_by(power.len() / 2, f64::total_cmp).1
        };
        let lag = (0..power.len()).max_by(|&a, &b| power[a].total_cmp(&power[b])).unwrap_or(0);
        let usual = median(power.to_vec());
        Self {
            lag,
            excess: power[lag] - usual,
            median: usual,
            unfolded: Vec::new(),
            spread: 1.5 * median(power.iter().map(|x| (x - usual).abs()).collect()),
        }
    }

    /// By the energy along all the element pulses, which holds an echo whole whatever its angle
    /// and the elements' phases.
    pub fn echo(radar: &Radar, excerpt: Excerpt) -> Self {
        let pulses = radar.book().shapes(Zero::Tuned);
        let channels = (BUDGET / excerpt.frames()).clamp(1, excerpt.channels);
        let power = compress(excerpt, channels, &orthonormal(pulses, 1e-3));
        let mut strongest = Self::of(&fold(&power, excerpt.first, radar.pri_samples()));
        strongest.unfolded = power;
        strongest.scale(1.0 / channels as f64);
        strongest
    }

    /// By the pulse that goes out to each angle and the phases that come back from it, at the best
    /// angle. The powers are those of one channel, as in [`echo`](Self::echo).
    fn plane_wave(radar: &Radar, excerpt: Excerpt) -> Option<Self> {
        let (mut transmitter, beams) = (Transmitter::new(radar), 3 * radar.tx.max(radar.rx));
        let beam = |index: usize| {
            let spatial = index as f64 / beams as f64;
            let weights: Vec<C32> = radar.array().rx.steering(-spatial).map(narrow).collect();
            let sum =
                |frame: &[C32]| frame.iter().zip(&weights).map(|(x, weight)| x * weight).sum();
            let samples: Vec<C32> =
                excerpt.samples.chunks_exact(excerpt.channels).map(sum).collect();
            let (first, field) = transmitter.toward(0, 0.0, spatial);
            let pulse = field[-first as usize..][..radar.pulse_samples()].to_vec();
            let scale = 1.0 / (inner(&pulse, &pulse).re * excerpt.channels.pow(2) as f64);
            let power =
                compress(Excerpt { samples: &samples, channels: 1, ..excerpt }, 1, &[pulse]);
            let mut strongest = Self::of(&fold(&power, excerpt.first, radar.pri_samples()));
            strongest.scale(scale);
            strongest
        };
        // A noise jammer's beam has large peaks too, but not over its own level.
        let clear = (0..beams).map(beam).filter(|beam| beam.excess > 10.0 * beam.spread);
        clear.max_by(|a, b| a.excess.total_cmp(&b.excess))
    }

    fn scale(&mut self, by: f64) {
        self.unfolded.iter_mut().for_each(|power| *power *= by);
        (self.excess, self.median, self.spread) =
            (by * self.excess, by * self.median, by * self.spread);
    }
}

/// By how many dB the strongest echo compresses better with the opposite sweep, or with I and Q
/// exchanged, if it clearly does.
pub(crate) fn opposite_sweep_db(radar: &Radar, excerpt: Excerpt) -> Option<f64> {
    if excerpt.samples.is_empty() || radar.pri_samples() > (1 << 22) as f64 {
        return None;
    }
    let chirp = if radar.chirp == Chirp::Up { Chirp::Down } else { Chirp::Up };
    let replica = radar.replica.as_ref().map(|pulse| pulse.iter().map(C64::conj).collect());
    let opposite = Radar { chirp, replica, ..radar.clone() };
    let conjugate: Vec<C32> = excerpt.samples.iter().map(C32::conj).collect();
    let swapped = Excerpt { samples: &conjugate, ..excerpt };
    let rivals = [(&opposite, excerpt), (radar, swapped)];

    // 1. Whatever the channels' phases. Exchanging I and Q also mirrors a band that is off centre.
    let ours = Strongest::echo(radar, excerpt);
    let off_centre = usize::from(radar.tuning_offset_hz() != 0.0);
    let theirs = rivals[..=off_centre].iter().map(|rival| Strongest::echo(rival.0, rival.1));
    let theirs = theirs.max_by(|a, b| a.excess.total_cmp(&b.excess))?;
    if theirs.excess > 1.1 * ours.excess + 4.0 * theirs.spread && theirs.excess > theirs.median {
        return Some(to_db(theirs.excess / ours.excess));
    }

    // 2. Off the look direction only a flash of the pulse is lit, too short to show its sweep. But
    // when that flash comes, and at what frequency, must agree with the angle that it returns from.
    let beams_swept = radar.offset_hz.abs() * radar.pulse_s * radar.tx as f64;
    let is_flash = beams_swept >= 1.0 && radar.tx > 1 && radar.book().is_steady();
    if !is_flash || excerpt.samples.len() > 4 * BUDGET {
        return None;
    }
    let best = rivals.iter().filter_map(|rival| Strongest::plane_wave(rival.0, rival.1));
    let best = best.max_by(|a, b| a.excess.total_cmp(&b.excess))?;
    let own = Strongest::plane_wave(radar, excerpt).map_or(10.0 * best.spread, |own| own.excess);
    // Amplitudes are compared, since noise moves them by the same amount at any level.
    let is_better = best.excess.sqrt() > 1.05 * own.sqrt() + 3.0 * best.spread.sqrt();
    (is_better && best.excess > PLANE * ours.excess.max(theirs.excess))
        .then(|| to_db(best.excess / own))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::noise;

    #[test]
    fn compressing_gives_the_power_of_the_plain_correlations() {
        // The longer filter takes the first two to either side of a fast length.
        for frames in [33, 34, 1, 200] {
            let samples = noise(1, 3 * frames);
            let filters: [Vec<C64>; 2] =
                [7, 15].map(|len| noise(len as u64, len).into_iter().map(widen).collect());
            let power = compress(Excerpt { samples: &samples, channels: 3, first: 0 }, 2, &filters);
            assert_eq!(power.len(), frames);
            for (lag, got) in power.into_iter().enumerate() {
                let plain = |(channel, filter): (usize, &Vec<C64>)| {
                    let later = samples[3 * lag + channel..].iter().step_by(3);
                    filter.iter().zip(later).map(|(tap, x)| tap.conj() * widen(*x)).sum::<C64>()
                };
                let pairs = (0..2).flat_map(|channel| filters.iter().map(move |x| (channel, x)));
                let expected: f64 = pairs.map(|pair| plain(pair).norm_sqr()).sum();
                assert!(
                    (got - expected).abs() < 1e-4 * (1.0 + expected),
                    "{frames} frames, lag {lag}"
                );
            }
        }
    }
}
