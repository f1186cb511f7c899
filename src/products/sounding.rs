//! What the first few PRIs of a stream say about its timing and its waveform.

use rustfft::FftPlanner;

use crate::numeric::math::{C32, C64, narrow, ramp, widen};
use crate::radar::basis::{inner, orthonormal};
use crate::radar::transmitter::Transmitter;
use crate::radar::{Chirp, Radar};

/// Samples, over all channels, that are worth examining at start-up.
const BUDGET: usize = 1 << 14;
/// A return must stand this many times over the usual level to be the direct path.
const STANDS_OUT: f64 = 4.0;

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

    fn channel(&self, channel: usize) -> impl Iterator<Item = C32> {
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
    let length =
        (excerpt.frames() + filters.iter().map(Vec::len).max().unwrap_or(0)).next_power_of_two();
    let mut planner = FftPlanner::new();
    let (forward, inverse) = (planner.plan_fft_forward(length), planner.plan_fft_inverse(length));
    let spectrum = |samples: &mut dyn Iterator<Item = C32>| {
        let mut padded: Vec<C32> =
            samples.chain(std::iter::repeat(C32::ZERO)).take(length).collect();
        forward.process(&mut padded);
        padded
    };
    let filters: Vec<_> = filters
        .iter()
        .map(|filter| spectrum(&mut filter.iter().map(|&x| narrow(x / length as f64))))
        .collect();
    let mut power = vec![0.0; excerpt.frames()];
    for received in (0..channels).map(|channel| spectrum(&mut excerpt.channel(channel))) {
        for filter in &filters {
            let mut line: Vec<C32> =
                received.iter().zip(filter).map(|(x, h)| x * h.conj()).collect();
            inverse.process(&mut line);
            power.iter_mut().zip(line).for_each(|(power, x)| *power += widen(x).norm_sqr());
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
struct Strongest {
    lag: usize,
    /// Over the median.
    excess: f64,
    median: f64,
    spread: f64,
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
            spread: 1.5 * median(power.iter().map(|x| (x - usual).abs()).collect()),
        }
    }

    /// By the energy along all the element pulses, which holds an echo whole whatever its angle
    /// and the elements' phases.
    fn echo(radar: &Radar, excerpt: Excerpt) -> Self {
        let pulses =
            (0..radar.tx).map(|m| radar.chirp_at(radar.element_hz(m) + radar.tuning_offset_hz()));
        let channels = (BUDGET / excerpt.frames()).clamp(1, excerpt.channels);
        let power = compress(excerpt, channels, &orthonormal(pulses, 1e-3));
        Self::of(&fold(&power, excerpt.first, radar.pri_samples()))
    }
}

/// By how many dB the strongest echo compresses better with the opposite sweep, if it clearly does.
pub(crate) fn opposite_sweep_db(radar: &Radar, excerpt: Excerpt) -> Option<f64> {
    if excerpt.samples.is_empty() || radar.pri_samples() > (1 << 22) as f64 {
        return None;
    }
    let chirp = if radar.chirp == Chirp::Up { Chirp::Down } else { Chirp::Up };
    let replica = radar.replica.as_ref().map(|pulse| pulse.iter().map(C64::conj).collect());
    let (ours, theirs) = (
        Strongest::echo(radar, excerpt),
        Strongest::echo(&Radar { chirp, replica, ..radar.clone() }, excerpt),
    );
    let clear =
        theirs.excess > 1.1 * ours.excess + 4.0 * theirs.spread && theirs.excess > theirs.median;
    clear.then(|| crate::numeric::math::to_db(theirs.excess / ours.excess))
}

/// Where the strongest return starts, as a frame within the first PRI, and the number of its pulse
/// modulo the ambiguities, taking it to come from broadside. None if nothing stands out.
pub(crate) fn direct_path(radar: &Radar, excerpt: Excerpt) -> Option<(f64, u32)> {
    let strongest = (!excerpt.samples.is_empty()).then(|| Strongest::echo(radar, excerpt))?;
    if strongest.excess <= STANDS_OUT * strongest.median {
        return None;
    }
    let (pri, mut transmitter) = (radar.pri_samples(), Transmitter::new(radar));
    let pris = ((excerpt.first as f64 - strongest.lag as f64) / pri).ceil().max(0.0);
    let rough = pris * pri + strongest.lag as f64 - excerpt.first as f64;
    let received: Vec<Vec<C64>> = (0..excerpt.channels)
        .map(|channel| excerpt.channel(channel).map(widen).collect())
        .collect();
    let energy = |first: i64, waveform: &[C64]| {
        let skipped = (-first).max(0) as usize;
        let along = |row: &Vec<C64>| {
            inner(&waveform[skipped..], row.get(first.max(0) as usize..).unwrap_or_default())
                .norm_sqr()
        };
        received.iter().map(along).sum::<f64>()
    };
    let mut captured = |start: f64| {
        let first = transmitter.field(0, start, |_| C64::ZERO).0;
        let pulses = (0..radar.tx).map(|m| {
            transmitter.field(0, start, |other| C64::from(f64::from(other == m))).1.to_vec()
        });
        orthonormal(pulses, 1e-3).iter().map(|waveform| energy(first, waveform)).sum::<f64>()
    };
    let (mut start, mut step) = (rough, (radar.sample_rate_hz / radar.band_hz() / 2.0).max(1.0));
    while step > 0.004 {
        let tries = [start - step, start, start + step].map(|start| (captured(start), start));
        (start, step) = (tries.into_iter().max_by(|a, b| a.0.total_cmp(&b.0))?.1, step * 0.6);
    }
    let mut matched = |pulse: u32| {
        let phases: Vec<C64> =
            ramp(0.0, radar.pulse_step() * (f64::from(pulse) + pris)).take(radar.tx).collect();
        let (first, field) = transmitter.field(0, start, |m| phases[m]);
        (energy(first, field) / inner(field, field).re, pulse)
    };
    let pulse =
        (0..radar.ambiguities() as u32).map(&mut matched).max_by(|a, b| a.0.total_cmp(&b.0))?.1;
    Some((strongest.lag as f64 + start - rough, pulse))
}
