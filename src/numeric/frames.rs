//! Kernels for frames, each of which has one sample of every channel.

use pulp::{Arch, Simd, WithSimd};

use crate::numeric::math::C32;

/// Samples that a filter may read or overwrite past the end of a frame.
pub(crate) const FRAME_SLACK: usize = 8;

/// Multiplies each frame by its own phasor.
#[inline(always)]
pub(crate) fn rotate(frames: &mut [C32], channels: usize, phasors: &[C32]) {
    #[inline(always)]
    fn by(frames: &mut [C32], channels: usize, phasors: &[C32]) {
        for (frame, phasor) in frames.chunks_exact_mut(channels).zip(phasors) {
            frame.iter_mut().for_each(|sample| *sample *= phasor);
        }
    }
    // With the count known, the compiler fills its vectors.
    match channels {
        1 => by(frames, 1, phasors),
        2 => by(frames, 2, phasors),
        4 => by(frames, 4, phasors),
        8 => by(frames, 8, phasors),
        _ => by(frames, channels, phasors),
    }
}

/// Writes `frames` as one row of `width` for each channel, times its gain and padded with zeros.
pub(crate) fn deinterleave(rows: &mut [C32], width: usize, frames: &[C32], gains: &[C32]) {
    Arch::new().dispatch(Deinterleave { rows, width, frames, gains });
}

struct Deinterleave<'a> {
    rows: &'a mut [C32],
    width: usize,
    frames: &'a [C32],
    gains: &'a [C32],
}

impl WithSimd for Deinterleave<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let channels = self.gains.len();
        let done = match channels {
            1 => self.whole_tiles::<S, 1>(simd),
            2 => self.whole_tiles::<S, 2>(simd),
            4 => self.whole_tiles::<S, 4>(simd),
            8 => self.whole_tiles::<S, 8>(simd),
            _ => 0,
        };
        let rows = self.rows.chunks_exact_mut(self.width).zip(self.gains);
        for (channel, (row, gain)) in rows.enumerate() {
            let (row, padding) = row.split_at_mut(self.frames.len() / channels);
            let rest = self.frames[done * channels..].chunks_exact(channels);
            row[done..].iter_mut().zip(rest).for_each(|(out, frame)| *out = frame[channel] * gain);
            padding.fill(C32::ZERO);
        }
    }
}

impl Deinterleave<'_> {
    /// Returns how many frames it has done.
    #[inline(always)]
    fn whole_tiles<S: Simd, const N: usize>(&mut self, simd: S) -> usize {
        let tiles = self.frames.as_chunks::<N>().0.as_chunks::<8>().0;
        for (channel, row) in self.rows.chunks_exact_mut(self.width).take(N).enumerate() {
            let gain = simd.splat_c32s(self.gains[channel]);
            for (tile, out) in tiles.iter().zip(row.as_chunks_mut::<8>().0) {
                // As 64 bits, a sample is moved in one piece.
                let column: [f64; 8] = std::array::from_fn(|i| bytemuck::cast(tile[i][channel]));
                let column: &[S::c32s] = S::as_simd_c32s(bytemuck::cast_slice(&column)).0;
                for (out, &x) in S::as_mut_simd_c32s(out).0.iter_mut().zip(column) {
                    *out = simd.mul_e_c32s(gain, x);
                }
            }
        }
        8 * tiles.len()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{every_arch, noise};

    #[test]
    fn each_channel_gets_its_row_and_its_gain() {
        for (arch, channels) in every_arch().into_iter().flat_map(|x| (1..10).map(move |n| (x, n)))
        {
            let (frames, gains) = (noise(1, 21 * channels), noise(2, channels));
            let mut rows = vec![C32::ONE; 24 * channels];
            arch.dispatch(Deinterleave {
                rows: &mut rows,
                width: 24,
                frames: &frames,
                gains: &gains,
            });
            for (index, got) in rows.iter().enumerate() {
                let sample = frames.get(index % 24 * channels + index / 24).unwrap_or(&C32::ZERO);
                assert!((got - sample * gains[index / 24]).norm() < 1e-5);
            }
        }
    }
}
