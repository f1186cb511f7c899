//! The mixer's coarse stage: a short filter that decimates by a whole factor.
//!
//! It is the only code that touches every input sample. Each frame is loaded once, as it is
//! stored, retuned if need be, and added into the few outputs whose filters cover it.

use bytemuck::Pod;
use pulp::Simd;

use crate::numeric::math::{C32, turn};
use crate::numeric::memory::prefetch;
use crate::numeric::vectors::{LINE, Line, add_scaled, strided, turned};
use crate::radar::MAX_ELEMENTS;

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
    /// The floats in a frame.
    width: usize,
    /// For each line of a frame, the outputs under way.
    sums: Vec<[Line; OVERLAP]>,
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
            width: 2 * channels,
            sums: vec![[[0.0; LINE]; OVERLAP]; (2 * channels).div_ceil(LINE)],
            phase: 0,
            partial: 0,
        }
    }

    /// Starts over at input frame `first`, and returns the index of the next output. Output i is
    /// centred on input i × factor. Before frame 0 there is silence; before any other, a gap.
    pub fn restart(&mut self, first: u64) -> i64 {
        let factor = self.taps.len() as u64;
        self.sums.fill([[0.0; LINE]; OVERLAP]);
        self.phase = (first % factor) as usize;
        self.partial = if first == 0 { 0 } else { OVERLAP };
        (first / factor + self.partial as u64) as i64 + 1 - OVERLAP as i64 / 2
    }

    /// Filters whole frames of real and imaginary `parts` into `out`, which has a line to spare,
    /// and returns the frames written. Each is multiplied by `scale`, and by its own of `phasors`
    /// unless there are none.
    #[inline(always)]
    pub fn process<S: Simd, T: Pod + Into<f32>>(
        &mut self,
        simd: S,
        (parts, scale): (&[T], f32),
        phasors: &[C32],
        out: &mut [C32],
    ) -> usize {
        // The last frames are copied to where a whole line can be read from each.
        let (width, frames) = (self.width, parts.len() / self.width);
        let direct = frames.saturating_sub((width.next_multiple_of(LINE) - width).div_ceil(width));
        let mut padded = [T::zeroed(); 2 * MAX_ELEMENTS + 2 * LINE];
        padded[..parts.len() - direct * width].copy_from_slice(&parts[direct * width..]);
        let mut made = 0;
        for (parts, frames) in [(parts, 0..direct), (&padded[..], direct..frames)] {
            let out = bytemuck::cast_slice_mut(&mut out[made * width / 2..]);
            made += if phasors.is_empty() {
                self.filter::<S, T, false>(simd, (parts, scale), frames.len(), &[], out)
            } else {
                self.filter::<S, T, true>(simd, (parts, scale), frames.len(), &phasors[frames], out)
            };
        }
        made
    }

    #[inline(always)]
    fn filter<S: Simd, T: Pod + Into<f32>, const RETUNES: bool>(
        &mut self,
        simd: S,
        (parts, scale): (&[T], f32),
        frames: usize,
        phasors: &[C32],
        out: &mut [f32],
    ) -> usize {
        let (width, factor) = (self.width, self.taps.len());
        // Last line first: its spare lanes spill onto the next frame's first, written later.
        for (index, stored) in self.sums.iter_mut().enumerate().rev() {
            let (mut sums, mut phase, mut frame, mut finished) = (*stored, self.phase, 0, 0_usize);
            while frame < frames {
                let run = (factor - phase).min(frames - frame);
                let (taps, parts) =
                    (&self.taps[phase..][..run], &parts[frame * width + index * LINE..]);
                let phasors = if RETUNES { &phasors[frame..][..run] } else { &[] };
                for (at, stored) in (0..run).zip(strided::<T, [T; LINE]>(parts, width, run)) {
                    prefetch(
                        parts.as_ptr().wrapping_add(at * width).wrapping_byte_add(PREFETCH_BYTES),
                    );
                    let mut line: Line = std::array::from_fn(|lane| stored[lane].into());
                    if RETUNES {
                        for x in S::as_mut_simd_c32s(bytemuck::cast_slice_mut(&mut line)).0 {
                            *x = turned(simd, &phasors[at], *x);
                        }
                    }
                    for (sum, &tap) in sums.iter_mut().zip(&taps[at]) {
                        add_scaled(simd, sum, tap, &line);
                    }
                }
                (frame, phase) = (frame + run, phase + run);
                if phase == factor {
                    if let Some(place) = finished.checked_sub(self.partial) {
                        let mut line = [0.0; LINE];
                        add_scaled(simd, &mut line, scale, &sums[0]);
                        out[place * width + index * LINE..][..LINE].copy_from_slice(&line);
                    }
                    sums = [sums[1], sums[2], sums[3], [0.0; LINE]];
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
