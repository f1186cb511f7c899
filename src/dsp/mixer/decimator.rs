//! The mixer's coarse stage: a short filter that decimates by a whole factor.
//!
//! It is the only code that touches every input sample. Each frame is loaded once, straight from
//! 16 bits where it can be, and added into the few outputs whose filters cover it.

use pulp::Simd;

use crate::numeric::kernels::{Buffer, FRAME_SLACK};
use crate::numeric::math::{C32, turn};

/// The filter is this many output samples long.
const OVERLAP: usize = 4;
/// After a restart, its first whole output is at most this many outputs on.
pub(super) const RUN_UP: i64 = OVERLAP as i64;

/// The processor's own prefetching stops at each page, and the input may come from main memory.
const PREFETCH_BYTES: usize = 4096;

/// The filter: a cubic B-spline. Its fourfold zeros lie on every multiple of the output rate, which
/// is just where aliases come from, so it needs fewer taps than a filter with a whole stop band.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Spline {
    pub factor: usize,
}

impl Spline {
    /// An output rate this many times the passband's edge keeps aliases 67 dB down.
    pub const RATE_OVER_EDGE: f64 = 10.0;

    /// The response is zero this many input samples and more from its centre.
    pub fn half_length(self) -> usize {
        OVERLAP / 2 * self.factor
    }

    pub fn at(self, samples: f64) -> f64 {
        let cube = |knot: f64| (knot - samples.abs() / self.factor as f64).max(0.0).powi(3);
        (cube(2.0) - 4.0 * cube(1.0)) / (6 * self.factor) as f64
    }

    /// The gain at so many cycles an output sample.
    pub fn gain(self, frequency: f64) -> f64 {
        let half = self.half_length() as i64;
        (-half..=half)
            .map(|tap| self.at(tap as f64) * turn(frequency * tap as f64 / self.factor as f64).re)
            .sum()
    }
}

pub(crate) struct Decimator {
    /// For each input of a group, its weight in the outputs under way, oldest first.
    taps: Vec<[f32; OVERLAP]>,
    channels: usize,
    /// The outputs under way, each with room for whole vectors.
    sums: Buffer,
    /// The place of the next input in its group.
    phase: usize,
    /// Outputs still to discard, because they lack inputs from before a gap.
    partial: usize,
}

impl Decimator {
    pub fn new(filter: Spline, channels: usize) -> Self {
        let factor = filter.factor;
        let tap = |phase: usize, output: usize| {
            filter.at((output as f64 + 1.0 - OVERLAP as f64 / 2.0) * factor as f64 - phase as f64)
                as f32
        };
        Self {
            taps: (0..factor)
                .map(|phase| std::array::from_fn(|output| tap(phase, output)))
                .collect(),
            channels,
            sums: Buffer::new(OVERLAP * channels.next_multiple_of(FRAME_SLACK)),
            phase: 0,
            partial: 0,
        }
    }

    /// Starts over at input frame `first`, and returns the index of the next output. Output i is
    /// centred on input i × factor. Before frame 0 there is silence; before any other, a gap.
    pub fn restart(&mut self, first: u64) -> i64 {
        let factor = self.taps.len() as u64;
        self.sums.fill(C32::ZERO);
        self.phase = (first % factor) as usize;
        self.partial = if first == 0 { 0 } else { OVERLAP };
        (first / factor + self.partial as u64) as i64 + 1 - OVERLAP as i64 / 2
    }

    /// Filters whole frames of real and imaginary `parts` into `out`, times `scale`, and returns the
    /// frames written. Unless a frame is whole vectors, both need [`FRAME_SLACK`] samples to spare.
    #[inline(always)]
    pub fn process<S: Simd, T: Copy + Into<f32>>(
        &mut self,
        simd: S,
        parts: &[T],
        frames: usize,
        scale: f32,
        out: &mut [C32],
    ) -> usize {
        let (width, lanes, factor) = (2 * self.channels, S::F32_LANES, self.taps.len());
        let out: &mut [f32] = bytemuck::cast_slice_mut(out);
        let stored = S::as_mut_simd_f32s(bytemuck::cast_slice_mut(&mut self.sums))
            .0
            .as_chunks_mut::<OVERLAP>()
            .0;
        // Last vector first: its spare lanes spill onto the next frame's first, written later.
        for (vector, stored) in stored.iter_mut().enumerate().take(width.div_ceil(lanes)).rev() {
            let (mut sums, mut phase, mut frame, mut finished) = (*stored, self.phase, 0, 0_usize);
            while frame < frames {
                let run = (factor - phase).min(frames - frame);
                let (taps, parts) =
                    (&self.taps[phase..phase + run], &parts[frame * width + vector * lanes..]);
                if width == lanes {
                    for (taps, parts) in taps.iter().zip(parts.chunks_exact(lanes)) {
                        add(simd, &mut sums, taps, parts);
                    }
                } else {
                    for (index, taps) in taps.iter().enumerate() {
                        add(simd, &mut sums, taps, &parts[index * width..][..lanes]);
                    }
                }
                (frame, phase) = (frame + run, phase + run);
                if phase == factor {
                    if let Some(place) = finished.checked_sub(self.partial) {
                        let out = &mut out[place * width + vector * lanes..][..lanes];
                        S::as_mut_simd_f32s(out).0[0] =
                            simd.mul_f32s(sums[0], simd.splat_f32s(scale));
                    }
                    let zero = simd.splat_f32s(0.0);
                    sums = std::array::from_fn(|index| {
                        if index + 1 < OVERLAP { sums[index + 1] } else { zero }
                    });
                    (phase, finished) = (0, finished + 1);
                }
            }
            *stored = sums;
        }
        let finished = (self.phase + frames) / factor;
        let discarded = finished.min(self.partial);
        (self.phase, self.partial) = ((self.phase + frames) % factor, self.partial - discarded);
        finished - discarded
    }
}

#[inline(always)]
fn add<S: Simd, T: Copy + Into<f32>>(
    simd: S,
    sums: &mut [S::f32s; OVERLAP],
    taps: &[f32; OVERLAP],
    parts: &[T],
) {
    prefetch(parts.as_ptr().wrapping_byte_add(PREFETCH_BYTES).cast());
    let mut vector = [simd.splat_f32s(0.0)];
    let lanes: &mut [f32] = bytemuck::cast_slice_mut(&mut vector);
    lanes.iter_mut().zip(parts).for_each(|(lane, &part)| *lane = part.into());
    for (sum, &tap) in sums.iter_mut().zip(taps) {
        *sum = simd.mul_add_e_f32s(simd.splat_f32s(tap), vector[0], *sum);
    }
}

#[inline(always)]
fn prefetch(_address: *const i8) {
    #[cfg(target_arch = "x86_64")]
    #[allow(unsafe_code)]
    // SAFETY: a prefetch is only a hint, which never faults whatever the address, and every x86-64
    // processor has the instruction.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(_address);
    }
}
