//! The mixer: tuning offset, anti-alias decimation to the occupied band, and the channels' delays.

pub(crate) mod aligner;
mod consensus;
mod decimator;
mod equaliser;
mod fir;
mod image;
pub(crate) mod impairments;
pub(crate) mod levels;
mod offset;
mod resampler;
pub(crate) mod skew;
mod tone;
mod tuner;

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::{Arch, Simd, WithSimd};

use crate::dsp::mixer::decimator::{Decimator, RUN_UP};
use crate::dsp::mixer::equaliser::Equaliser;
use crate::dsp::mixer::resampler::Resampler;
use crate::dsp::mixer::tuner::Tuner;
use crate::dsp::plan::Plan;
use crate::numeric::buffer::Buffer;
use crate::numeric::frames::{FRAME_SLACK, rotate};
use crate::numeric::math::C32;
use crate::samples::Samples;

/// Input samples converted at a time, over all channels: few enough to stay in the first cache.
const CHUNK_SAMPLES: usize = 2048;
/// Larger samples would overflow single precision when squared and summed.
const LARGEST_SAMPLE: f32 = 1e12;

/// A run of gates without a gap, with the channels interleaved.
#[derive(Debug)]
pub(crate) struct Baseband {
    /// Gate 0 is the leading edge of pulse 0. With a narrowed window, only the gates in it are counted.
    pub first: i64,
    pub len: usize,
    pub samples: Buffer,
}

impl Baseband {
    /// Large enough for what `frames` input frames can give.
    pub fn new(plan: &Plan, frames: usize) -> Self {
        let coarse = frames / plan.layout.filters.decimation + 2;
        let most =
            (coarse as f64 / plan.layout.coarse_per_gate) as usize + plan.layout.before() + 8;
        Self { first: 0, len: 0, samples: Buffer::new(most * plan.radar.rx + FRAME_SLACK) }
    }

    /// A copy that takes no more memory than its gates do.
    pub fn trimmed(&self, channels: usize) -> Self {
        let mut samples = Buffer::new(self.len * channels);
        samples.copy_from_slice(&self.samples[..self.len * channels]);
        Self { samples, ..*self }
    }
}

/// What brings the band to 0 Hz, at the coarse rate.
enum Coarse {
    Whole(Tuner),
    Decimated(Decimator),
}

/// Turns input frames into gates. Each gate is computed from its absolute index alone, so the
/// output does not depend on how the input is cut into blocks.
pub(crate) struct Mixer {
    channels: usize,
    chunk: usize,
    coarse: Coarse,
    equaliser: Option<Equaliser>,
    resampler: Resampler,
    arch: Arch,
    next_input: Option<u64>,
    /// Input frames to a coarse one, and the coarse ones that the stages before the resampler run up on.
    factor: u64,
    run_up: i64,
    /// Whether there are frames between the windows to pass over, and the one at which that ends.
    skips: bool,
    resume: u64,
}

impl Mixer {
    pub fn new(plan: &Plan) -> Self {
        let (layout, filters, channels) = (&plan.layout, &plan.layout.filters, plan.radar.rx);
        // The last chunk of a narrowed window runs on into frames that are not needed.
        let window = layout.kept as f64 * layout.coarse_per_gate * filters.decimation as f64;
        let most = if layout.is_narrowed() { window as usize / 2 } else { usize::MAX };
        // Decimated frames take less of the cache, and the later stages want enough of them.
        let chunk = CHUNK_SAMPLES / channels * filters.decimation.min(4);
        let chunk = chunk.min(most).max(2 * filters.fine.half_length);
        let (errors, factor) = (&plan.settings.channel_errors, filters.decimation as f64);
        let delays: Vec<f64> = errors.iter().map(|error| error.delay / factor).collect();
        let shift = -plan.radar.tuning_offset_hz() / plan.radar.sample_rate_hz;
        let coarse_chunk = chunk / filters.decimation + 2;
        Self {
            channels,
            chunk,
            coarse: match filters.coarse {
                Some(filter) => Coarse::Decimated(Decimator::new(filter, channels, shift, chunk)),
                None => Coarse::Whole(Tuner::new(shift, chunk)),
            },
            equaliser: (filters.equaliser_reach > 0).then(|| {
                Equaliser::new(filters.equaliser, filters.equaliser_reach, &delays, coarse_chunk)
            }),
            resampler: Resampler::new(layout, channels, coarse_chunk),
            arch: Arch::new(),
            next_input: None,
            factor: filters.decimation as u64,
            run_up: filters.equaliser_reach as i64 + if factor > 1.0 { RUN_UP } else { 0 },
            skips: layout.is_narrowed(),
            resume: 0,
        }
    }

    /// A mixer that has been given this many frames goes on as if it had had all the earlier ones.
    pub fn memory(&self) -> usize {
        (self.resampler.memory() + 2 * self.run_up as usize) * self.factor as usize
    }

    /// Mixes the frames that start at index `first` into `out`, and returns how many it took.
    ///
    /// It stops early at a sample that is not finite or is absurdly large: the caller skips that
    /// frame, which leaves a gap. Gates whose filters would reach into a gap are not made.
    pub fn process(&mut self, first: u64, samples: Samples, out: &mut Baseband) -> usize {
        if self.next_input != Some(first) {
            // Nothing was sent before time 0, so the filters may run up on silence.
            let next = self.restart_coarse(first);
            self.resampler.restart(next, first == 0);
        }
        (out.first, out.len) = (self.resampler.next_gate, 0);
        let taken = self.arch.dispatch(Run { mixer: self, first, samples, out });
        self.next_input = Some(first + taken as u64);
        taken
    }

    /// Has the stages before the resampler start at frame `first`. Returns their next output's index.
    fn restart_coarse(&mut self, first: u64) -> i64 {
        self.resume = first;
        let next = match &mut self.coarse {
            Coarse::Whole(_) => first as i64,
            Coarse::Decimated(decimator) => decimator.restart(first),
        };
        self.equaliser.as_mut().map_or(next, |stage| stage.restart(next, first == 0))
    }

    /// How many of the frames from `first` on no gate depends on.
    fn passes_over(&mut self, first: u64) -> u64 {
        if self.skips && first >= self.resume {
            let (wanted, reached) = self.resampler.wanted();
            if wanted - self.run_up > (reached + self.run_up).max(0) {
                let next = self.restart_coarse((wanted - self.run_up) as u64 * self.factor);
                self.resampler.skip_to(next);
            }
        }
        self.resume.saturating_sub(first)
    }

    /// Brings usable frames to the coarse rate, for the resampler. Returns how many that makes.
    #[inline(always)]
    fn load<S: Simd>(&mut self, simd: S, first: u64, samples: Samples) -> usize {
        let frames = samples.len() / self.channels;
        let out = self.equaliser.as_mut().map_or(self.resampler.room(), Equaliser::room);
        let made = match (&mut self.coarse, samples) {
            (Coarse::Decimated(decimator), Samples::I16(pairs, scale)) => {
                decimator.process(simd, (pairs.as_flattened(), scale), out)
            }
            (Coarse::Decimated(decimator), Samples::F32(values)) => {
                decimator.process::<S, f32>(simd, (cast_slice(values), 1.0), out)
            }
            (Coarse::Whole(tuner), _) => {
                convert(samples, out);
                rotate(out, self.channels, tuner.phasors(first, frames));
                frames
            }
        };
        match &mut self.equaliser {
            Some(equaliser) => equaliser.process(simd, made, self.resampler.room()),
            None => made,
        }
    }
}

/// Writes `samples` to `out` as floats.
#[inline(always)]
fn convert(samples: Samples, out: &mut [C32]) {
    match samples {
        Samples::I16(pairs, scale) => {
            let parts = cast_slice_mut::<C32, f32>(out).iter_mut().zip(pairs.as_flattened());
            parts.for_each(|(part, &count)| *part = f32::from(count) * scale);
        }
        Samples::F32(values) => out[..values.len()].copy_from_slice(values),
    }
}

/// How many samples there are before any unusable one.
#[inline(always)]
fn usable(samples: Samples) -> usize {
    let Samples::F32(values) = samples else { return samples.len() };
    let parts: &[f32] = cast_slice(values);
    // The bits of magnitudes are in the same order as they are, with what is no number last.
    let largest = parts.iter().fold(0, |most, part| part.abs().to_bits().max(most));
    if is_usable(f32::from_bits(largest)) {
        return values.len();
    }
    parts.iter().take_while(|&&part| is_usable(part)).count() / 2
}

/// Whether the real or imaginary part of a sample is a number that the stages can work with.
#[inline(always)]
pub(crate) fn is_usable(part: f32) -> bool {
    part.abs() <= LARGEST_SAMPLE
}

struct Run<'a> {
    mixer: &'a mut Mixer,
    first: u64,
    samples: Samples<'a>,
    out: &'a mut Baseband,
}

impl WithSimd for Run<'_> {
    type Output = usize;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> usize {
        let Self { mixer, first, samples, out } = self;
        let (channels, mut taken) = (mixer.channels, 0);
        let frames = samples.len() / channels;
        loop {
            taken += mixer.passes_over(first + taken as u64).min((frames - taken) as u64) as usize;
            if taken == frames {
                break;
            }
            let count = mixer.chunk.min(frames - taken);
            let chunk = samples.slice(taken * channels..(taken + count) * channels);
            let usable = usable(chunk) / channels;
            let made = mixer.load(simd, first + taken as u64, chunk.slice(0..usable * channels));
            out.len += mixer.resampler.process(simd, made, &mut out.samples[out.len * channels..]);
            taken += usable;
            if usable < count {
                break;
            }
        }
        taken
    }
}

#[cfg(test)]
mod tests {
    use std::ops::Range;

    use super::*;
    use crate::dsp::{ChannelError, Settings};
    use crate::numeric::math::{C64, narrow, to_db, turn, widen};
    use crate::radar::Radar;
    use crate::testing::{every_arch, noise};

    /// Channel 1's gates for a tone `tone_hz` from the middle of the band, fed in blocks.
    fn mix_tone(plan: &Plan, tone_hz: f64, frames: Range<u64>, block: usize) -> Vec<(i64, C32)> {
        let step = (tone_hz + plan.radar.tuning_offset_hz()) / plan.radar.sample_rate_hz;
        let frame = |index: u64| vec![narrow(turn(step * index as f64)); plan.radar.rx];
        let input: Vec<C32> = frames.clone().flat_map(frame).collect();
        let (mut mixer, mut out) = (Mixer::new(plan), Baseband::new(plan, block));
        let mut gates = Vec::new();
        for (first, samples) in frames.step_by(block).zip(input.chunks(block * plan.radar.rx)) {
            mixer.process(first, Samples::F32(samples), &mut out);
            gates.extend(
                (out.first..).zip(out.samples[1..].iter().step_by(3).take(out.len).copied()),
            );
        }
        gates
    }

    /// Channel 1 is late by so many samples.
    fn plan(rate_hz: f64, detune_hz: f64, delay: f64) -> Plan {
        let base = Radar { rx: 3, pri_s: 100.013e-6, ..Radar::table_i() };
        let mut radar = base.with_offset(50e3, rate_hz);
        radar.tuned_hz += detune_hz;
        let error = |delay| ChannelError { gain: C64::ONE, delay };
        let channel_errors = [0.0, delay, -delay / 3.0].map(error).to_vec();
        Plan::new(&radar, &Settings { channel_errors, ..Settings::default() }).unwrap()
    }

    #[test]
    fn a_tone_in_the_band_comes_out_retuned_and_on_time() {
        for (rate_hz, detune_hz) in [(2.5e6, 0.0), (4e6, 300e3), (11.7e6, 2e6), (100e6, -7e6)] {
            let plan = plan(rate_hz, detune_hz, 0.0);
            let gate_s = plan.radar.pri_s / plan.layout.gates as f64;
            let gates = mix_tone(&plan, 600e3, 777..20_000, 1000);
            assert!(gates.len() > 300);
            for (gate, sample) in gates {
                let expected = turn(600e3 * gate_s * gate as f64);
                assert!((widen(sample) - expected).norm() < 5e-3, "{rate_hz} Hz, gate {gate}");
            }
        }
    }

    #[test]
    fn a_channels_delay_is_undone_over_the_whole_band_to_within_70_db() {
        for (rate_hz, delay) in
            [(2.5e6, 0.5), (2.5e6, -9.3), (9e6, 1.4), (11.7e6, 1.1), (40e6, 2.0), (100e6, -55.0)]
        {
            let [plain, late] = [0.0, delay].map(|delay| plan(rate_hz, 0.1 * rate_hz, delay));
            for tone_hz in [-770e3, -400e3, 0.0, 150e3, 600e3] {
                let frames = 500..(1e-4 * rate_hz) as u64 + 1000;
                let expected = mix_tone(&plain, tone_hz, frames.clone(), 700);
                let gates = mix_tone(&late, tone_hz, frames, 700);
                assert!(gates.len() > 150);
                for (gate, sample) in gates {
                    let plain = widen(expected[(gate - expected[0].0) as usize].1);
                    let error = widen(sample) - plain * turn(tone_hz * delay / rate_hz);
                    assert!(to_db(error.norm_sqr()) < -70.0, "{rate_hz} Hz, {tone_hz} Hz: {error}");
                }
            }
        }
    }

    #[test]
    fn it_remembers_no_more_than_it_says() {
        for (rate_hz, delay) in [(2.5e6, 0.0), (2.5e6, 3.3), (100e6, 0.0), (100e6, 40.5)] {
            let plan = plan(rate_hz, 2e5, delay);
            let (memory, after) = (Mixer::new(&plan).memory() as u64, (2e-5 * rate_hz) as u64);
            for start in (3 * memory..4 * memory).step_by(memory as usize / 23) {
                let last = |from: u64, end: u64| mix_tone(&plan, 1e5, from..end, 500);
                let (whole, before) = (last(0, start + after), last(0, start).len());
                assert!(last(start - memory, start + after).ends_with(&whole[before..]));
            }
        }
    }

    #[test]
    fn tones_outside_the_band_do_not_alias_into_it() {
        // At 11.7 and 17.5 MS/s, the coarse rate is as low as it may be.
        for (rate_hz, factor) in [(11.7e6, 2), (17.5e6, 3), (100e6, 17)] {
            let plan = plan(rate_hz, 0.0, 0.0);
            assert_eq!(plan.layout.filters.decimation, factor);
            let dense = (0..100).map(|step| rate_hz / factor as f64 - 13e3 * f64::from(step));
            let spread = (0..60).map(|step| 1.3e6 + rate_hz / 120.0 * f64::from(step));
            for tone_hz in dense.chain(spread) {
                let gates = mix_tone(&plan, tone_hz, 1..3000, 3000);
                let worst = gates.iter().map(|(_, x)| x.norm_sqr()).fold(0.0, f32::max);
                assert!(
                    !gates.is_empty() && to_db(worst.into()) < -65.0,
                    "{rate_hz} Hz, {tone_hz} Hz"
                );
            }
        }
    }

    #[test]
    fn noise_comes_out_with_the_correlation_that_the_filters_foretell() {
        for rate_hz in [4e6, 11.7e6, 25e6] {
            let (plan, frames) = (plan(rate_hz, 0.0, 0.0), (0.04 * rate_hz) as usize);
            let (mut mixer, mut out) = (Mixer::new(&plan), Baseband::new(&plan, frames));
            mixer.process(0, Samples::F32(&noise(1, 3 * frames)), &mut out);
            let gates = &out.samples[..3 * out.len];
            let measured = |lag: usize| -> f64 {
                gates.iter().zip(&gates[3 * lag..]).map(|(a, b)| f64::from((a * b.conj()).re)).sum()
            };
            let lags = (0..4).map(|lag| f64::from(lag) * plan.layout.coarse_per_gate);
            for (lag, foretold) in plan.layout.filters.noise_correlations(lags).iter().enumerate() {
                // Five standard deviations.
                let error = (measured(lag) / measured(0) - foretold).abs();
                assert!(
                    error < 5.0 / (2.0 * gates.len() as f64).sqrt(),
                    "{rate_hz} Hz, {lag}: {error}"
                );
            }
        }
    }

    #[test]
    fn any_number_of_channels_gives_each_the_same_gates_with_every_instruction_set() {
        [2.5e6, 32e6].into_iter().for_each(assert_channels_are_alike);
    }

    fn assert_channels_are_alike(rate_hz: f64) {
        let frames = (360e-6 * rate_hz) as usize;
        let mix = |rx: usize, arch: Arch| {
            let mut radar = Radar { rx, ..Radar::table_i() }.with_offset(50e3, rate_hz);
            radar.tuned_hz += 1e5;
            let channel_errors = vec![ChannelError { gain: C64::ONE, delay: 0.3 }; rx];
            let plan =
                Plan::new(&radar, &Settings { channel_errors, ..Settings::default() }).unwrap();
            let input: Vec<C32> = noise(1, frames).into_iter().flat_map(|x| vec![x; rx]).collect();
            let (mut mixer, mut out) =
                (Mixer { arch, ..Mixer::new(&plan) }, Baseband::new(&plan, frames));
            mixer.process(0, Samples::F32(&input), &mut out);
            let start = (-out.first) as usize * rx;
            out.samples[start..][..500 * rx].to_vec()
        };
        let plain = mix(1, Arch::Scalar);
        for (rx, arch) in [1, 2, 3, 4, 8, 13]
            .into_iter()
            .flat_map(|rx| every_arch().into_iter().map(move |arch| (rx, arch)))
        {
            assert!(
                mix(rx, arch).iter().enumerate().all(|(i, x)| (x - plain[i / rx]).norm() < 1e-5),
                "{rx}"
            );
        }
    }

    #[test]
    fn block_size_changes_nothing() {
        for plan in [plan(2.5e6, 100e3, 0.0), plan(40e6, 1e6, 0.0), plan(40e6, 1e6, 0.7)] {
            let whole = mix_tone(&plan, 1e5, 0..9000, 9000);
            assert!(whole[0].0 <= -(plan.layout.lead as i64));
            for block in [1, 13, 4096] {
                assert_eq!(mix_tone(&plan, 1e5, 0..9000, block), whole);
            }
        }
    }
}
