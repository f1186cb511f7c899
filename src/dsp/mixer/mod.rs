//! The mixer: tuning offset, anti-alias decimation to the occupied band, and channel correction.

pub(crate) mod aligner;
mod consensus;
mod decimator;
pub(crate) mod filters;
pub(crate) mod image;
pub(crate) mod levels;
pub(crate) mod offset;
mod resampler;
pub(crate) mod skew;
mod tone;

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::{Arch, Simd, WithSimd};

use crate::dsp::Plan;
use crate::dsp::mixer::decimator::{Decimator, RUN_UP};
use crate::dsp::mixer::resampler::Resampler;
use crate::numeric::kernels::{Buffer, FRAME_SLACK, rotate};
use crate::numeric::math::{C32, gain, narrow, ramp, turn};
use crate::samples::Samples;

/// Input samples converted at a time, over all channels: few enough to stay in the first cache.
const CHUNK_SAMPLES: usize = 2048;
/// The tuning phasor is computed afresh at multiples of this many frames, and from a table between.
const PHASOR_RUN: usize = 256;
/// Larger samples would overflow single precision when squared and summed.
const LARGEST_SAMPLE: f32 = 1e12;

/// A run of gates without a gap, with the channels interleaved.
#[derive(Debug)]
pub(crate) struct Baseband {
    /// Gate 0 is the leading edge of pulse 0. With a narrowed window, only the gates in it are counted.
    pub first: i64,
    pub len: usize,
    pub samples: Buffer,
    pub capacity: usize,
}

impl Baseband {
    /// Large enough for what `frames` input frames can give.
    pub fn new(plan: &Plan, frames: usize) -> Self {
        let layout = &plan.layout;
        let coarse = frames / layout.filters.decimation + 2;
        let capacity = (coarse as f64 / layout.coarse_per_gate) as usize + layout.before() + 8;
        Self {
            first: 0,
            len: 0,
            samples: Buffer::new(capacity * plan.radar.rx + FRAME_SLACK),
            capacity,
        }
    }
}

/// Turns input frames into gates. Each gate is computed from its absolute index alone, so the
/// output does not depend on how the input is cut into blocks.
pub(crate) struct Mixer {
    channels: usize,
    chunk: usize,
    /// Cycles per input frame that bring the band to 0 Hz, and the first phasors of that ramp.
    shift: f64,
    phasors: Vec<C32>,
    staged: Buffer,
    decimator: Option<Decimator>,
    resampler: Resampler,
    arch: Arch,
    /// Empty if there are none.
    corrections: Vec<C32>,
    next_input: Option<u64>,
    /// Input frames to a coarse one, if there are frames between the windows to pass over.
    skips: Option<u64>,
    /// The frame that the filters start on again, while they are being passed over.
    resume: u64,
}

impl Mixer {
    pub fn new(plan: &Plan) -> Self {
        let (layout, channels) = (&plan.layout, plan.radar.rx);
        // The last chunk of a narrowed window runs on into frames that are not needed.
        let window = layout.kept as f64 * layout.coarse_per_gate * layout.filters.decimation as f64;
        let most = if layout.is_narrowed() { window as usize / 2 } else { usize::MAX };
        let chunk = (CHUNK_SAMPLES / channels).min(most).max(2 * layout.filters.fine.half_length);
        let shift = -plan.radar.tuning_offset_hz() / plan.radar.sample_rate_hz;
        let receiver = &plan.settings.receiver;
        let entry = |values: &[f64], channel: usize| values.get(channel).copied().unwrap_or(0.0);
        let correction = |n| gain(entry(&receiver.gain_db, n), entry(&receiver.phase_deg, n));
        let corrected = receiver.gain_db.len().max(receiver.phase_deg.len());
        Self {
            channels,
            chunk,
            shift,
            phasors: ramp(0.0, shift).take(PHASOR_RUN).map(narrow).collect(),
            staged: Buffer::new(chunk * channels + FRAME_SLACK),
            decimator: layout.filters.coarse.map(|filter| Decimator::new(filter, channels)),
            resampler: Resampler::new(layout, channels, chunk),
            arch: Arch::new(),
            corrections: (0..corrected).map(correction).map(narrow).collect(),
            next_input: None,
            skips: layout.is_narrowed().then_some(layout.filters.decimation as u64),
            resume: 0,
        }
    }

    /// Mixes the frames that start at index `first` into `out`, and returns how many it took.
    ///
    /// It stops early at a sample that is not finite or is absurdly large: the caller skips that
    /// frame, which leaves a gap. Gates whose filters would reach into a gap are not made.
    pub fn process(&mut self, first: u64, samples: Samples, out: &mut Baseband) -> usize {
        if self.next_input != Some(first) {
            self.restart(first);
        }
        (out.first, out.len) = (self.resampler.next_gate, 0);
        let taken = self.arch.dispatch(Run { mixer: self, first, samples, out });
        self.next_input = Some(first + taken as u64);
        if !self.corrections.is_empty() {
            for frame in out.samples.chunks_exact_mut(self.channels).take(out.len) {
                frame.iter_mut().zip(&self.corrections).for_each(|(sample, gain)| *sample *= gain);
            }
        }
        taken
    }

    fn restart(&mut self, first: u64) {
        let next =
            self.decimator.as_mut().map_or(first as i64, |decimator| decimator.restart(first));
        // Nothing was sent before time 0, so the filters may run up on silence.
        self.resampler.restart(next, first == 0);
        self.resume = first;
    }

    /// How many of the frames from `first` on no gate depends on.
    fn passes_over(&mut self, first: u64) -> u64 {
        if let Some(factor) = self.skips.filter(|_| first >= self.resume) {
            let (wanted, reached) = self.resampler.wanted();
            let run_up = if self.decimator.is_some() { RUN_UP } else { 0 };
            if wanted - run_up > reached + run_up {
                self.resume = (wanted - run_up) as u64 * factor;
                let restart = |decimator: &mut Decimator| decimator.restart(self.resume);
                self.resampler.skip_to(self.decimator.as_mut().map_or(wanted, restart));
            }
        }
        self.resume.saturating_sub(first)
    }

    /// Brings some frames to the coarse rate. Returns how many were usable, and how many they made.
    #[inline(always)]
    fn load<S: Simd>(&mut self, simd: S, first: u64, samples: Samples) -> (usize, usize) {
        let coarse = self.resampler.room();
        let direct = self.shift == 0.0 && self.channels.is_multiple_of(S::C32_LANES.max(1));
        if let (Some(decimator), Samples::I16(pairs, scale), true) =
            (&mut self.decimator, samples, direct)
        {
            let frames = pairs.len() / self.channels;
            return (frames, decimator.process(simd, pairs.as_flattened(), frames, scale, coarse));
        }
        let out = if self.decimator.is_some() { &mut *self.staged } else { &mut *coarse };
        let usable = convert(samples, out) / self.channels;
        if self.shift != 0.0 {
            let mut base = (u64::MAX, C32::ONE);
            for (index, frame) in (first..).zip(out.chunks_exact_mut(self.channels).take(usable)) {
                let within = index % PHASOR_RUN as u64;
                if base.0 != index - within {
                    base = (index - within, narrow(turn(self.shift * (index - within) as f64)));
                }
                rotate(simd, frame, base.1 * self.phasors[within as usize]);
            }
        }
        match &mut self.decimator {
            Some(decimator) => (
                usable,
                decimator.process::<S, f32>(simd, cast_slice(&self.staged), usable, 1.0, coarse),
            ),
            None => (usable, usable),
        }
    }
}

/// Writes `samples` to `out` as floats, and returns how many there are before any unusable one.
#[inline(always)]
fn convert(samples: Samples, out: &mut [C32]) -> usize {
    match samples {
        Samples::I16(pairs, scale) => {
            for (part, &count) in
                cast_slice_mut::<C32, f32>(out).iter_mut().zip(pairs.as_flattened())
            {
                *part = f32::from(count) * scale;
            }
            pairs.len()
        }
        Samples::F32(values) => {
            out[..values.len()].copy_from_slice(values);
            let parts: &[f32] = cast_slice(values);
            if parts.iter().fold(true, |all, &part| all & is_usable(part)) {
                return values.len();
            }
            // Filters read a little past their frames, and must find numbers there.
            let usable = parts.iter().take_while(|&&part| is_usable(part)).count() / 2;
            out[usable..values.len()].fill(C32::ZERO);
            usable
        }
    }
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
            let (usable, made) = mixer.load(simd, first + taken as u64, chunk);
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
    use crate::dsp::Settings;
    use crate::numeric::math::{to_db, widen};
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

    fn plan(rate_hz: f64, detune_hz: f64) -> Plan {
        let base = Radar { rx: 3, pri_s: 100.013e-6, ..Radar::table_i() };
        let mut radar = base.with_offset(50e3, rate_hz);
        radar.tuned_hz += detune_hz;
        let mut settings = Settings::default();
        settings.receiver.gain_db = vec![0.0, 6.0, 0.0];
        settings.receiver.phase_deg = vec![0.0, 90.0, 0.0];
        Plan::new(&radar, &settings).unwrap()
    }

    #[test]
    fn a_tone_in_the_band_comes_out_retuned_corrected_and_on_time() {
        for (rate_hz, detune_hz) in [(2.5e6, 0.0), (4e6, 300e3), (100e6, -7e6)] {
            let plan = plan(rate_hz, detune_hz);
            let gate_s = plan.radar.pri_s / plan.layout.gates as f64;
            let gates = mix_tone(&plan, 600e3, 777..20_000, 1000);
            assert!(gates.len() > 300);
            for (gate, sample) in gates {
                let expected = gain(6.0, 90.0) * turn(600e3 * gate_s * gate as f64);
                assert!((widen(sample) - expected).norm() < 5e-3, "{rate_hz} Hz, gate {gate}");
            }
        }
    }

    #[test]
    fn tones_outside_the_band_do_not_alias_into_it() {
        let plan = plan(100e6, 0.0);
        for step in 0..60 {
            let tone_hz = 1.3e6 + 0.81e6 * f64::from(step);
            let gates = mix_tone(&plan, tone_hz, 1..3000, 3000);
            let worst = gates.iter().map(|(_, x)| x.norm_sqr()).fold(0.0, f32::max);
            assert!(to_db(worst.into()) - 6.0 < -65.0, "{tone_hz} Hz");
        }
    }

    #[test]
    fn any_number_of_channels_gives_each_the_same_gates_with_every_instruction_set() {
        let mix = |rx: usize, arch: Arch| {
            let plan = Plan::new(&Radar { rx, ..Radar::table_i() }, &Settings::default()).unwrap();
            let input: Vec<C32> = noise(1, 900).into_iter().flat_map(|x| vec![x; rx]).collect();
            let (mut mixer, mut out) =
                (Mixer { arch, ..Mixer::new(&plan) }, Baseband::new(&plan, 900));
            mixer.process(0, Samples::F32(&input), &mut out);
            let start = (-out.first) as usize * rx;
            out.samples[start..][..600 * rx].to_vec()
        };
        let plain = mix(1, Arch::Scalar);
        for (rx, arch) in [1, 2, 3, 4, 8]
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
        for plan in [plan(2.5e6, 100e3), plan(40e6, 1e6)] {
            let whole = mix_tone(&plan, 1e5, 0..9000, 9000);
            assert!(whole[0].0 <= -(plan.layout.lead as i64));
            for block in [1, 13, 4096] {
                assert_eq!(mix_tone(&plan, 1e5, 0..9000, block), whole);
            }
        }
    }
}
