//! The mixer's coarse stage: a short filter that retunes, and decimates by a whole factor.
//!
//! It is the only code that touches every input sample. Each frame is loaded once, as it is stored,
//! and added into the few outputs whose filters cover it. A *step* takes one line of floats: part of a
//! frame, or several frames of one, two or four channels. A *group* of frames finishes an output.
//!
//! To retune, a frame is turned by `cos θ·(1 + j·tan θ)`. The cosine is part of the taps, which leaves
//! one multiplication. θ counts from the start of a *round* of groups, so one table serves them all, and
//! each output is turned by the phasor of its round.

use bytemuck::{Pod, cast_slice, cast_slice_mut};
use pulp::Simd;

use crate::dsp::mixer::tuner::Tuner;
use crate::dsp::plan::spline::{OVERLAP, Spline};
use crate::numeric::buffer::Buffer;
use crate::numeric::math::{C32, narrow, turn};
use crate::numeric::memory::prefetch;
use crate::numeric::vectors::{
    LINE, Line, add_product, add_scaled, lanes_mul_add, strided, turned,
};

/// After a restart, its first whole output is at most this many outputs on.
pub(super) const RUN_UP: i64 = OVERLAP as i64;

/// The processor's own prefetching stops at each page, and the input may come from main memory.
const PREFETCH_BYTES: usize = 4096;
/// The most that the table takes of the first cache, unless one group needs more.
const TABLE_BYTES: usize = 8 << 10;

/// A step's weights in the outputs under way, oldest first, and then `∓tan θ` for the real and the
/// imaginary lanes. Each is N floats, which repeat along the line.
type Step<const N: usize> = [[f32; N]; OVERLAP + 1];
/// That N where all lanes have one frame.
const PAIR: usize = 2;

/// Where a frame lies: its round, its group in that, and its place in the group.
#[derive(Clone, Copy, Default)]
struct Place {
    round: u64,
    group: usize,
    phase: usize,
}

pub(crate) struct Decimator {
    /// The floats in a frame, the frames in a step and in a group, and the groups in a round.
    width: usize,
    together: usize,
    factor: usize,
    groups: usize,
    /// Groups × steps. A group's last step may reach into the next, where its taps are zero.
    table: Buffer<f32>,
    /// The phasors of the rounds, and what takes a sum from one round's phase to the next's.
    tuner: Tuner,
    onward: C32,
    /// For each line of a frame, the outputs under way.
    sums: Vec<[Line; OVERLAP]>,
    next: Place,
    /// Outputs still to discard, because they lack inputs from before a gap.
    partial: usize,
}

impl Decimator {
    /// It retunes by `shift` cycles a frame, and takes up to `chunk` frames at a time.
    pub fn new(filter: Spline, channels: usize, shift: f64, chunk: usize) -> Self {
        let (width, factor) = (2 * channels, filter.factor);
        let together = if LINE.is_multiple_of(width) { LINE / width } else { 1 };
        let (lanes, steps) = (if together > 1 { LINE } else { PAIR }, factor.div_ceil(together));
        let size = steps * (OVERLAP + 1) * lanes;
        let groups = if shift == 0.0 { 1 } else { (TABLE_BYTES / size_of::<f32>() / size).max(1) };
        let (mut table, taps) = (Buffer::zeroed(groups * size), filter.taps());
        for (group, phase) in (0..groups).flat_map(|x| (0..factor).map(move |phase| (x, phase))) {
            // No float is a quarter of a turn exactly, so the tangent is finite.
            let phasor = turn(shift * (group * factor + phase) as f64);
            let tap = |output: usize| [taps[(output + 1) * factor - phase] * phasor.re; 2];
            let tangent = phasor.im / phasor.re;
            let rows = table[group * size + phase / together * (size / steps)..].chunks_mut(lanes);
            for (row, pair) in rows.zip((0..OVERLAP).map(tap).chain([[-tangent, tangent]])) {
                let own = &mut row[phase % together * width..][..lanes / together];
                own.as_chunks_mut().0.fill(pair.map(|weight| weight as f32));
            }
        }
        let round = groups * factor;
        Self {
            width,
            together,
            factor,
            groups,
            table,
            tuner: Tuner::new(shift * round as f64, chunk / round + 2),
            onward: narrow(turn(-shift * round as f64)),
            sums: vec![[[0.0; LINE]; OVERLAP]; width.div_ceil(LINE)],
            next: Place::default(),
            partial: 0,
        }
    }

    /// Starts over at input frame `first`, and returns the index of the next output. Output i is
    /// centred on input i × factor. Before frame 0 there is silence; before any other, a gap.
    pub fn restart(&mut self, first: u64) -> i64 {
        let (group, phase) = (first / self.factor as u64, (first % self.factor as u64) as usize);
        let groups = self.groups as u64;
        self.sums.fill([[0.0; LINE]; OVERLAP]);
        self.next = Place { round: group / groups, group: (group % groups) as usize, phase };
        self.partial = if first == 0 { 0 } else { OVERLAP };
        (group + self.partial as u64) as i64 + 1 - OVERLAP as i64 / 2
    }

    /// Filters whole frames of real and imaginary `parts`, each times `scale`, into `out`, which has a
    /// line to spare. Returns the frames written.
    #[inline(always)]
    pub fn process<S: Simd, T: Pod + Into<f32>>(
        &mut self,
        simd: S,
        input: (&[T], f32),
        out: &mut [C32],
    ) -> usize {
        let out = cast_slice_mut(out);
        let finished = match (self.together > 1, self.tuner.is_needed()) {
            (false, false) => self.filter::<S, T, PAIR, false>(simd, input, out),
            (false, true) => self.filter::<S, T, PAIR, true>(simd, input, out),
            (true, false) => self.filter::<S, T, LINE, false>(simd, input, out),
            (true, true) => self.filter::<S, T, LINE, true>(simd, input, out),
        };
        let discarded = finished.min(self.partial);
        if discarded > 0 {
            out.copy_within(discarded * self.width..finished * self.width, 0);
        }
        self.partial -= discarded;
        finished - discarded
    }

    /// Writes every output that the frames finish, and returns how many.
    #[inline(always)]
    fn filter<S: Simd, T: Pod + Into<f32>, const N: usize, const RETUNES: bool>(
        &mut self,
        simd: S,
        (parts, scale): (&[T], f32),
        out: &mut [f32],
    ) -> usize {
        let Self { width, factor, groups, next: start, .. } = *self;
        let packing = if N == PAIR { 0 } else { self.together.ilog2() };
        let (frames, steps) = (parts.len() / width, factor.div_ceil(1 << packing));
        // The frames at which a whole line can be read.
        let direct = frames.saturating_sub((width.next_multiple_of(LINE) - width).div_ceil(width));
        let rounds = (start.group * factor + start.phase + frames) / (groups * factor) + 1;
        let phasors = self.tuner.phasors(start.round, rounds);
        let table: &[Step<N>] = self.table.as_chunks::<N>().0.as_chunks().0;
        let (stride, onward) = (width << packing, self.onward);
        // Last line first: its spare lanes spill onto the next frame's first, written later.
        for (first, stored) in (0..width).step_by(LINE).zip(&mut self.sums).rev() {
            let (mut phase, mut frame) = (start.phase, 0);
            let mut outputs = Outputs::<RETUNES> {
                sums: *stored,
                out: &mut *out,
                written: first,
                width,
                packing,
                scale,
                phasors,
                onward,
                group: start.group,
                groups,
            };
            while frame < frames {
                // Whole groups, which are most of the work, need few checks.
                let (size, span) = (factor * width, (steps - 1) * stride + LINE);
                let mut rest = &parts[frame * width + first..];
                while phase == 0 && rest.len() >= span.max(size) {
                    let table = &table[outputs.group() * steps..][..steps];
                    add_steps::<S, T, N, RETUNES>(
                        simd,
                        &mut outputs.sums,
                        table,
                        (&rest[..span], stride),
                    );
                    outputs.finish(simd);
                    (rest, frame) = (&rest[size..], frame + factor);
                }
                if frame == frames {
                    break;
                }
                let table = &table[outputs.group() * steps + (phase >> packing)..];
                let slot = phase & ((1 << packing) - 1);
                let mut taken = (factor - phase).min(direct.saturating_sub(frame));
                if slot == 0 && taken > 0 {
                    let table = &table[..((taken - 1) >> packing) + 1];
                    add_steps::<S, T, N, RETUNES>(simd, &mut outputs.sums, table, (rest, stride));
                    taken = (table.len() << packing).min(factor - phase);
                } else {
                    // Alone among zeros, a frame adds just what it would have with the others.
                    let (mut line, len) = ([T::zeroed(); LINE], LINE.min(width - first));
                    line[slot * width..][..len].copy_from_slice(&rest[..len]);
                    add::<S, T, N, RETUNES>(simd, &mut outputs.sums, &table[0], line);
                    taken = 1;
                }
                (frame, phase) = (frame + taken, phase + taken);
                if phase == factor {
                    outputs.finish(simd);
                    phase = 0;
                }
            }
            *stored = outputs.sums;
            let round = start.round + (phasors.len() - outputs.phasors.len()) as u64;
            self.next = Place { round, group: outputs.group, phase };
        }
        (start.phase + frames) / factor
    }
}

/// One line of the outputs under way, and where they go.
struct Outputs<'a, const RETUNES: bool> {
    sums: [Line; OVERLAP],
    out: &'a mut [f32],
    written: usize,
    width: usize,
    /// The logarithm of the frames in a line.
    packing: u32,
    scale: f32,
    /// From this round's on.
    phasors: &'a [C32],
    onward: C32,
    group: usize,
    groups: usize,
}

impl<const RETUNES: bool> Outputs<'_, RETUNES> {
    #[inline(always)]
    fn group(&self) -> usize {
        if RETUNES { self.group } else { 0 }
    }

    /// Writes the oldest, at the end of a group.
    #[inline(always)]
    fn finish<S: Simd>(&mut self, simd: S) {
        let ([oldest, a, b, c], mut line) = (self.sums, [0.0; LINE]);
        add_scaled(simd, &mut line, self.scale, &oldest);
        if RETUNES {
            rotate(simd, &mut line, &self.phasors[0]);
        }
        self.out[self.written..][..LINE].copy_from_slice(&folded(simd, line, self.packing));
        (self.sums, self.written) = ([a, b, c, [0.0; LINE]], self.written + self.width);
        self.group += usize::from(RETUNES);
        if RETUNES && self.group == self.groups {
            for sum in &mut self.sums[..OVERLAP - 1] {
                rotate(simd, sum, &self.onward);
            }
            (self.group, self.phasors) = (0, &self.phasors[1..]);
        }
    }
}

/// Adds a line for each of the `steps`. They start `stride` apart.
#[inline(always)]
fn add_steps<S: Simd, T: Pod + Into<f32>, const N: usize, const RETUNES: bool>(
    simd: S,
    sums: &mut [Line; OVERLAP],
    steps: &[Step<N>],
    (parts, stride): (&[T], usize),
) {
    for (at, line) in (0..steps.len()).zip(strided(parts, stride, steps.len())) {
        prefetch(parts.as_ptr().wrapping_add(at * stride).wrapping_byte_add(PREFETCH_BYTES));
        add::<S, T, N, RETUNES>(simd, sums, &steps[at], line);
    }
}

#[inline(always)]
fn add<S: Simd, T: Pod + Into<f32>, const N: usize, const RETUNES: bool>(
    simd: S,
    sums: &mut [Line; OVERLAP],
    step: &Step<N>,
    stored: [T; LINE],
) {
    let mut line: Line = std::array::from_fn(|lane| stored[lane].into());
    if RETUNES {
        let tangents = repeated(&step[OVERLAP]);
        let samples = S::as_mut_simd_c32s(cast_slice_mut(&mut line)).0.iter_mut();
        for (x, &tangents) in samples.zip(S::as_simd_c32s(cast_slice(&tangents)).0) {
            *x = lanes_mul_add(simd, tangents, simd.swap_re_im_c32s(*x), *x);
        }
    }
    for (sum, taps) in sums.iter_mut().zip(step) {
        match N {
            // Both are the same, and a multiplication can repeat one float as it loads it.
            PAIR => add_scaled(simd, sum, taps[0], &line),
            _ => add_product(simd, sum, &repeated(taps), &line),
        }
    }
}

#[inline(always)]
fn repeated<const N: usize>(floats: &[f32; N]) -> Line {
    std::array::from_fn(|lane| floats[lane % N])
}

#[inline(always)]
fn rotate<S: Simd>(simd: S, line: &mut Line, phasor: &C32) {
    for samples in S::as_mut_simd_c32s(cast_slice_mut(line)).0 {
        *samples = turned(simd, phasor, *samples);
    }
}

/// Adds the second half of the line to the first, so many `times` over.
#[inline(always)]
fn folded<S: Simd>(simd: S, mut line: Line, times: u32) -> Line {
    for time in 0..3 {
        if time < times {
            let other = std::array::from_fn(|lane| line[lane ^ ((LINE / 2) >> time)]);
            add_scaled(simd, &mut line, 1.0, &other);
        }
    }
    line
}

#[cfg(test)]
mod tests {
    use std::ops::Range;

    use pulp::{Arch, WithSimd};

    use super::*;
    use crate::numeric::math::{C64, widen};
    use crate::testing::{every_arch, noise};

    struct Run<'a>(&'a mut Decimator, &'a [C32], &'a mut [C32]);

    impl WithSimd for Run<'_> {
        type Output = usize;

        fn with_simd<S: Simd>(self, simd: S) -> usize {
            self.0.process::<S, f32>(simd, (cast_slice(self.1), 0.5), self.2)
        }
    }

    const FRAMES: usize = 700;

    /// The index of the first output, and all of them, if the input comes so many frames at a time.
    fn outputs(
        arch: Arch,
        (factor, shift): (usize, f64),
        (first, input): (u64, &[C32]),
        chunk: usize,
    ) -> (i64, Vec<C32>) {
        let channels = input.len() / FRAMES;
        let mut decimator = Decimator::new(Spline::new(factor, 0.1), channels, shift, chunk);
        let (index, mut all) = (decimator.restart(first), Vec::new());
        let mut out = vec![C32::ZERO; (chunk / factor + 1) * channels + LINE / 2];
        for frames in input.chunks(chunk * channels) {
            let made = arch.dispatch(Run(&mut decimator, frames, &mut out));
            all.extend(&out[..made * channels]);
        }
        (index, all)
    }

    #[test]
    fn it_is_the_plain_filter_of_the_retuned_samples_however_they_are_cut() {
        // A quarter of a turn a frame gives the largest tangents.
        let designs = [(2, 0.25), (5, 0.0), (10, -0.07), (13, 0.3131), (130, 0.125)];
        let starts = [1, 2, 3, 4, 8, 9, 16].into_iter().flat_map(|x| [(x, 0), (x, 1_234_567)]);
        for ((channels, first), design) in starts.flat_map(|x| designs.map(|y| (x, y))) {
            let (input, (factor, shift)) = (noise(3, FRAMES * channels), design);
            let frames: Range<u64> = first..first + FRAMES as u64;
            let plain = |output: i64, channel: usize| -> C64 {
                let term = |(frame, x): (u64, &C32)| {
                    let tap =
                        Spline::new(factor, 0.1).at((frame as i64 - output * factor as i64) as f64);
                    (tap != 0.0).then(|| widen(*x) * 0.5 * tap * turn(shift * frame as f64))
                };
                frames.clone().zip(input[channel..].iter().step_by(channels)).filter_map(term).sum()
            };
            for arch in every_arch() {
                let (index, whole) = outputs(arch, design, (first, &input), FRAMES);
                let end = index + (whole.len() / channels) as i64;
                assert_eq!(end, (frames.end / factor as u64) as i64 - 1);
                for (at, got) in whole.iter().enumerate().step_by(7) {
                    let expected = plain(index + (at / channels) as i64, at % channels);
                    assert!((widen(*got) - expected).norm() < 1e-6, "{channels} {design:?} {at}");
                }
                for chunk in [1, 7, 64] {
                    assert_eq!(outputs(arch, design, (first, &input), chunk).1, whole);
                }
            }
        }
    }
}
