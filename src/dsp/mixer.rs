//! The mixer: tuning offset, anti-alias decimation to the occupied band, and channel correction.

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};

use super::Plan;
use crate::kernels::{Buffer, FRAME_SLACK, filter_frame};
use crate::math::{C32, C64, Polyphase, gain, narrow, ramp, turn};
use crate::samples::Samples;

/// Input samples converted at a time, over all channels: few enough to stay in the first cache.
const CHUNK_SAMPLES: usize = 2048;
/// The tuning phasor is computed afresh at multiples of this many frames, and from a table between.
const PHASOR_RUN: usize = 256;
/// Larger samples would overflow single precision when squared and summed.
const LARGEST_SAMPLE: f32 = 1e12;

/// A run of gates without a gap, one row for each channel.
#[derive(Debug)]
pub(crate) struct Baseband {
    /// Gate 0 is the leading edge of pulse 0.
    pub first: i64,
    pub len: usize,
    /// Rows are `capacity` apart.
    pub samples: Buffer,
    pub capacity: usize,
}

impl Baseband {
    /// Large enough for what `frames` input frames can give.
    pub fn new(plan: &Plan, frames: usize) -> Self {
        let layout = &plan.layout;
        let coarse = frames / layout.decimation + 2;
        let capacity = (coarse as f64 / layout.coarse_per_gate) as usize + layout.lead + 2;
        Self { first: 0, len: 0, samples: Buffer::new(capacity * plan.radar.rx), capacity }
    }
}

/// The latest frames of a stream.
struct History {
    frames: Buffer,
    channels: usize,
    held: Range<i64>,
}

impl History {
    fn new(channels: usize, capacity: usize) -> Self {
        Self { frames: Buffer::new(capacity * channels + FRAME_SLACK), channels, held: 0..0 }
    }

    /// Starts over at frame `next`, after `zeros` frames of silence.
    fn restart(&mut self, next: i64, zeros: usize) {
        self.held = next - zeros as i64..next;
        self.frames[..zeros * self.channels].fill(C32::ZERO);
    }

    #[inline(always)]
    fn from(&mut self, frame: i64) -> &mut [C32] {
        &mut self.frames[(frame - self.held.start) as usize * self.channels..]
    }

    #[inline(always)]
    fn forget_before(&mut self, frame: i64) {
        let frame = frame.clamp(self.held.start, self.held.end);
        let offset = |frame: i64| (frame - self.held.start) as usize * self.channels;
        let kept = offset(frame)..offset(self.held.end);
        self.frames.copy_within(kept, 0);
        self.held.start = frame;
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
    decimation: i64,
    /// Empty if there is no coarse decimation, and the input goes straight to `coarse`.
    coarse_taps: Vec<f32>,
    input: History,
    coarse: History,
    fine: Polyphase,
    fine_taps: Vec<f32>,
    coarse_per_gate: f64,
    lead: i64,
    corrections: Vec<C32>,
    frame: Buffer,
    next_input: Option<u64>,
    next_gate: i64,
}

impl Mixer {
    pub fn new(plan: &Plan) -> Self {
        let (layout, channels) = (&plan.layout, plan.radar.rx);
        let coarse_taps: Vec<f32> = layout.coarse_filter.map_or(Vec::new(), |filter| {
            let half = filter.half_length as i32;
            (1 - half..half).map(|tap| filter.at(tap.into()) as f32).collect()
        });
        let fine = Polyphase::new(layout.fine_filter);
        let chunk = (CHUNK_SAMPLES / channels).max(coarse_taps.len());
        let shift = -plan.radar.tuning_offset_hz() / plan.radar.sample_rate_hz;
        let receiver = &plan.settings.receiver;
        let entry = |values: &[f64], channel: usize| values.get(channel).copied().unwrap_or(0.0);
        let correction = |n| gain(entry(&receiver.gain_db, n), entry(&receiver.phase_deg, n));
        let silence = Self::silence(layout.lead as i64, layout.coarse_per_gate, &fine);
        Self {
            channels,
            chunk,
            shift,
            phasors: ramp(0.0, shift).take(PHASOR_RUN).map(narrow).collect(),
            decimation: layout.decimation as i64,
            input: History::new(channels, chunk + 2 * coarse_taps.len()),
            coarse: History::new(channels, 2 * chunk + silence + fine.len()),
            coarse_taps,
            fine_taps: vec![0.0; fine.len()],
            fine,
            coarse_per_gate: layout.coarse_per_gate,
            lead: layout.lead as i64,
            corrections: (0..channels).map(correction).map(narrow).collect(),
            frame: Buffer::new(channels + FRAME_SLACK),
            next_input: None,
            next_gate: 0,
        }
    }

    /// Coarse frames before time 0 that the first window reaches back to.
    fn silence(lead: i64, coarse_per_gate: f64, fine: &Polyphase) -> usize {
        -fine.first(-lead as f64 * coarse_per_gate) as usize
    }

    /// Mixes the frames that start at index `first` into `out`, and returns how many it took.
    ///
    /// It stops early at a sample that is not finite or is absurdly large: the caller skips that
    /// frame, which leaves a gap. Gates whose filters would reach into a gap are not made.
    pub fn process(&mut self, first: u64, samples: Samples, out: &mut Baseband) -> usize {
        if self.next_input != Some(first) {
            self.restart(first as i64);
        }
        (out.first, out.len) = (self.next_gate, 0);
        let taken = Arch::new().dispatch(Run { mixer: self, first, samples, out });
        self.next_input = Some(first + taken as u64);
        taken
    }

    fn restart(&mut self, first: i64) {
        let half = (self.coarse_taps.len() / 2) as i64;
        if first == 0 {
            // Nothing was sent before time 0, so the filters may run up on silence.
            let early = -(half / self.decimation);
            let silence = Self::silence(self.lead, self.coarse_per_gate, &self.fine);
            self.input.restart(0, 2 * half as usize);
            self.coarse.restart(early, silence);
            self.next_gate = -self.lead;
        } else {
            let next = (first + half + self.decimation - 1) / self.decimation;
            self.input.restart(first, 0);
            self.coarse.restart(next, 0);
            let covered = (next + self.fine.len() as i64 / 2) as f64;
            self.next_gate = (covered / self.coarse_per_gate).ceil() as i64;
        }
    }

    /// Converts and retunes some frames. Returns how many of them were usable.
    #[inline(always)]
    fn load(&mut self, first: u64, samples: Samples) -> usize {
        let history = if self.coarse_taps.is_empty() { &mut self.coarse } else { &mut self.input };
        let out = &mut history.from(history.held.end)[..samples.len()];
        let usable = match samples {
            Samples::I16(pairs, scale) => {
                let parts: &mut [f32] = bytemuck::cast_slice_mut(out);
                for (part, &count) in parts.iter_mut().zip(pairs.as_flattened()) {
                    *part = f32::from(count) * scale;
                }
                pairs.len()
            }
            Samples::F32(values) => {
                out.copy_from_slice(values);
                let parts: &[f32] = bytemuck::cast_slice(values);
                if parts.iter().fold(true, |all, &part| all & is_usable(part)) {
                    values.len()
                } else {
                    parts.iter().take_while(|&&part| is_usable(part)).count() / 2
                }
            }
        } / self.channels;
        if self.shift != 0.0 {
            let mut base = (u64::MAX, C64::ONE);
            for (index, frame) in (first..).zip(out.chunks_exact_mut(self.channels)) {
                let within = index % PHASOR_RUN as u64;
                if base.0 != index - within {
                    base = (index - within, turn(self.shift * (index - within) as f64));
                }
                let phasor = narrow(base.1) * self.phasors[within as usize];
                frame.iter_mut().for_each(|sample| *sample *= phasor);
            }
        }
        history.held.end += usable as i64;
        usable
    }

    #[inline(always)]
    fn decimate<S: Simd>(&mut self, simd: S) {
        let half = (self.coarse_taps.len() / 2) as i64;
        while self.coarse.held.end * self.decimation + half < self.input.held.end {
            let next = self.coarse.held.end;
            let frames = self.input.from(next * self.decimation - half);
            filter_frame(simd, self.coarse.from(next), &self.coarse_taps, frames, self.channels);
            self.coarse.held.end += 1;
        }
        self.input.forget_before(self.coarse.held.end * self.decimation - half);
    }

    #[inline(always)]
    fn resample<S: Simd>(&mut self, simd: S, out: &mut Baseband) {
        loop {
            let position = self.next_gate as f64 * self.coarse_per_gate;
            let first = self.fine.first(position);
            if first + self.fine.len() as i64 > self.coarse.held.end {
                if self.coarse.held.end - self.coarse.held.start > self.chunk as i64 {
                    self.coarse.forget_before(first);
                }
                return;
            }
            self.fine.taps(position, &mut self.fine_taps);
            let frames = self.coarse.from(first);
            filter_frame(simd, &mut self.frame, &self.fine_taps, frames, self.channels);
            let column = out.samples[out.len..].iter_mut().step_by(out.capacity);
            for ((out, sample), correction) in column.zip(self.frame.iter()).zip(&self.corrections)
            {
                *out = sample * correction;
            }
            out.len += 1;
            self.next_gate += 1;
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
        while taken < frames {
            let count = mixer.chunk.min(frames - taken);
            let chunk = samples.slice(taken * channels..(taken + count) * channels);
            let usable = mixer.load(first + taken as u64, chunk);
            if !mixer.coarse_taps.is_empty() {
                mixer.decimate(simd);
            }
            mixer.resample(simd, out);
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
    use super::*;
    use crate::dsp::Settings;
    use crate::math::{to_db, widen};
    use crate::radar::Radar;

    /// Channel 1's gates for a tone `tone_hz` from the middle of the band, fed in blocks.
    fn mix_tone(plan: &Plan, tone_hz: f64, frames: Range<u64>, block: usize) -> Vec<(i64, C32)> {
        let step = (tone_hz + plan.radar.tuning_offset_hz()) / plan.radar.sample_rate_hz;
        let frame = |index: u64| vec![narrow(turn(step * index as f64)); plan.radar.rx];
        let input: Vec<C32> = frames.clone().flat_map(frame).collect();
        let (mut mixer, mut out) = (Mixer::new(plan), Baseband::new(plan, block));
        let mut gates = Vec::new();
        for (first, samples) in frames.step_by(block).zip(input.chunks(block * plan.radar.rx)) {
            mixer.process(first, Samples::F32(samples), &mut out);
            gates.extend((out.first..).zip(out.samples[out.capacity..][..out.len].iter().copied()));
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
    fn block_size_changes_nothing() {
        for plan in [plan(2.5e6, 100e3), plan(40e6, 1e6)] {
            let whole = mix_tone(&plan, 1e5, 0..9000, 9000);
            assert_eq!(whole[0].0, -(plan.layout.lead as i64));
            for block in [1, 13, 4096] {
                assert_eq!(mix_tone(&plan, 1e5, 0..9000, block), whole);
            }
        }
    }
}
