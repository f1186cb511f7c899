//! Kernels for frames, each of which has one sample of every channel.

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::{Arch, Simd, WithSimd};

use crate::numeric::kernels::RowsMut;
use crate::numeric::math::C32;
use crate::numeric::shuffles::{exchanged, shuffled, unzipped};

/// Samples that a filter may read or overwrite past the end of a frame.
pub(crate) const FRAME_SLACK: usize = 8;

/// Multiplies each frame by its own phasor. A sample rounds alike wherever it lies.
pub(crate) fn rotate(frames: &mut [C32], channels: usize, phasors: &[C32]) {
    Arch::new().dispatch(Rotate { frames, channels, phasors });
}

struct Rotate<'a> {
    frames: &'a mut [C32],
    channels: usize,
    phasors: &'a [C32],
}

impl WithSimd for Rotate<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { frames, channels, phasors } = self;
        let done = match channels {
            1 if S::C32_LANES > 1 => rotate_packed::<S, 1>(simd, frames, phasors),
            2 if S::C32_LANES > 2 => rotate_packed::<S, 2>(simd, frames, phasors),
            4 if S::C32_LANES > 4 => rotate_packed::<S, 4>(simd, frames, phasors),
            _ => 0,
        };
        let is_ragged = !channels.is_power_of_two();
        for (frame, &phasor) in frames.chunks_exact_mut(channels).zip(phasors).skip(done) {
            let ((whole, rest), factor) = (S::as_mut_simd_c32s(frame), simd.splat_c32s(phasor));
            for vector in whole {
                *vector = simd.mul_e_c32s(*vector, factor);
            }
            if is_ragged {
                rest.iter_mut().for_each(|sample| *sample *= phasor);
            } else if !rest.is_empty() {
                let product = simd.mul_e_c32s(simd.partial_load_c32s(rest), factor);
                simd.partial_store_c32s(rest, product);
            }
        }
    }
}

/// For frames of N channels, several of which fill a vector. Returns how many it has done.
#[inline(always)]
fn rotate_packed<S: Simd, const N: usize>(simd: S, frames: &mut [C32], phasors: &[C32]) -> usize {
    let (vectors, phasors) = (
        S::as_mut_simd_c32s(frames).0.as_chunks_mut::<N>().0,
        S::as_simd_f32s(cast_slice(phasors)).0,
    );
    for (vectors, &phasors) in vectors.iter_mut().zip(phasors) {
        for (place, vector) in vectors.iter_mut().enumerate() {
            let own = |lane: usize| (place * S::C32_LANES + lane / 2) / N * 2 + lane % 2;
            let factors = [shuffled(simd, [phasors; 2], own)];
            *vector = simd.mul_e_c32s(*vector, cast_slice(&factors)[0]);
        }
    }
    vectors.len().min(phasors.len()) * S::C32_LANES
}

/// Writes `frames` as one row for each channel, times its gain. A sample rounds alike wherever it lies.
pub(crate) fn deinterleave(rows: RowsMut, frames: &[C32], gains: &[C32]) {
    Arch::new().dispatch(Deinterleave { rows, frames, gains });
}

struct Deinterleave<'a> {
    rows: RowsMut<'a>,
    frames: &'a [C32],
    gains: &'a [C32],
}

impl WithSimd for Deinterleave<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        match self.gains.len() {
            1 => self.by_vectors::<S, 1>(simd),
            2 => self.by_vectors::<S, 2>(simd),
            4 => self.by_vectors::<S, 4>(simd),
            8 => self.by_vectors::<S, 8>(simd),
            channels => {
                for (channel, gain) in self.gains.iter().enumerate() {
                    let row = self.rows.0[channel * self.rows.1..].iter_mut();
                    let frames = self.frames.chunks_exact(channels);
                    row.zip(frames).for_each(|(out, frame)| *out = frame[channel] * gain);
                }
            }
        }
    }
}

impl Deinterleave<'_> {
    #[inline(always)]
    #[allow(clippy::needless_range_loop, reason = "n indexes several arrays")]
    fn by_vectors<S: Simd, const N: usize>(self, simd: S) {
        let Self { rows: RowsMut(rows, stride), frames, gains } = self;
        let tiles = S::as_simd_c32s(frames).0.as_chunks::<N>().0;
        let (done, zero) = (tiles.len() * S::C32_LANES, simd.splat_c32s(C32::ZERO));
        let mut factors = [zero; N];
        for n in 0..N {
            factors[n] = simd.splat_c32s(gains[n]);
        }
        for (index, &tile) in tiles.iter().enumerate() {
            let tile = transposed(simd, tile);
            for n in 0..N {
                let out = &mut rows[n * stride + index * S::C32_LANES..][..S::C32_LANES];
                S::as_mut_simd_c32s(out).0[0] = simd.mul_e_c32s(factors[n], tile[n]);
            }
        }
        let (rest, mut tile) = (&frames[done * N..], [zero; N]);
        if !rest.is_empty() {
            cast_slice_mut(&mut tile)[..rest.len()].copy_from_slice(rest);
            let tile = transposed(simd, tile);
            for n in 0..N {
                let out = &mut rows[n * stride + done..][..rest.len() / N];
                simd.partial_store_c32s(out, simd.mul_e_c32s(factors[n], tile[n]));
            }
        }
    }
}

/// From vectors of frames to one vector for each of their N channels, a power of two.
#[inline(always)]
fn transposed<S: Simd, const N: usize>(simd: S, mut tile: [S::c32s; N]) -> [S::c32s; N] {
    let lanes = S::C32_LANES;
    if N >= lanes {
        // Squares of whole vectors are turned over one by one, which mostly stays within half a vector.
        let frames = tile;
        for n in 0..N {
            tile[n] = frames[n % lanes * (N / lanes) + n / lanes];
        }
        exchange::<S, N, 4>(simd, &mut tile);
        exchange::<S, N, 2>(simd, &mut tile);
        exchange::<S, N, 1>(simd, &mut tile);
        return tile;
    }
    for _ in 0..N.ilog2() {
        let before = tile;
        for pair in 0..N / 2 {
            [tile[pair], tile[N / 2 + pair]] =
                unzipped(simd, [before[2 * pair], before[2 * pair + 1]]);
        }
    }
    tile
}

/// One step of turning squares over: the blocks of this `SIZE` change places across the diagonals.
#[inline(always)]
fn exchange<S: Simd, const N: usize, const SIZE: usize>(simd: S, tile: &mut [S::c32s; N]) {
    for pair in 0..if SIZE < S::C32_LANES { N / 2 } else { 0 } {
        let first = pair + pair / SIZE * SIZE;
        [tile[first], tile[first + SIZE]] =
            exchanged(simd, [tile[first], tile[first + SIZE]], SIZE);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{every_arch, noise};

    #[test]
    fn each_frame_turns_by_its_own_phasor_and_rounds_alike_wherever_it_lies() {
        for (arch, channels) in every_arch().into_iter().flat_map(|x| (1..18).map(move |n| (x, n)))
        {
            let (before, phasors) = (noise(1, 22 * channels), noise(2, 21));
            let (mut whole, mut apart) = (before.clone(), before.clone());
            arch.dispatch(Rotate { frames: &mut whole, channels, phasors: &phasors });
            for (frames, phasors) in apart.chunks_mut(channels).zip(phasors.chunks(1)) {
                arch.dispatch(Rotate { frames, channels, phasors });
            }
            assert_eq!(whole, apart);
            for (index, (got, before)) in whole.iter().zip(before).enumerate() {
                let phasor = phasors.get(index / channels).unwrap_or(&C32::ONE);
                assert!((got - before * phasor).norm() < 1e-5);
            }
        }
    }

    #[test]
    fn each_channel_gets_its_row_and_its_gain() {
        every_arch().into_iter().for_each(|arch| assert_deinterleaves(|job| arch.dispatch(job)));
        // The shuffles differ with the width, and this processor may lack some.
        assert_deinterleaves(|job| pulp::Scalar128b.vectorize(job));
        assert_deinterleaves(|job| pulp::Scalar512b.vectorize(job));
    }

    fn assert_deinterleaves(run: impl Fn(Deinterleave)) {
        for channels in 1..10 {
            let (frames, gains) = (noise(1, 21 * channels), noise(2, channels));
            let mut rows = vec![C32::ONE; 24 * channels];
            run(Deinterleave { rows: RowsMut(&mut rows, 24), frames: &frames, gains: &gains });
            for (index, got) in rows.iter().enumerate() {
                let sample = frames.get(index % 24 * channels + index / 24);
                let expected = sample.map_or(C32::ONE, |sample| sample * gains[index / 24]);
                assert!((got - expected).norm() < 1e-5);
            }
        }
    }
}
