//! The fine filter's kernel: a few gates at once, each with taps of its own, from the same frames.

use bytemuck::cast_slice;
use pulp::Simd;

use crate::numeric::memory::prefetch_near;
use crate::numeric::shuffles::{from_lanes, pair_sums, shuffled};
use crate::numeric::vectors::strided;

/// Gates that are filtered together, sharing their loads.
pub(super) const BATCH: usize = 6;
/// A batch's taps are stored this many for each gate in turn.
pub(super) const RUN: usize = 8;
/// The tiles by which taps are fetched ahead.
const AHEAD: usize = 8;
pub(super) type Tile = [[f32; RUN]; BATCH];

/// Batches that follow each other. Each has whole tiles for `len` taps, and one of the `starts`.
pub(super) struct Batches<'a, I> {
    pub tiles: &'a [Tile],
    pub len: usize,
    /// Frames of `width` floats. There must be numbers up to the end of each batch's last tile.
    pub frames: &'a [f32],
    pub width: usize,
    pub starts: I,
}

/// Writes a frame for each gate: its taps times the frames from its batch's start on. `out` must
/// have a vector to spare.
#[inline(always)]
pub(super) fn filter<S: Simd>(
    simd: S,
    out: &mut [f32],
    Batches { tiles, len, frames, width, starts }: Batches<impl Iterator<Item = usize>>,
) {
    let lanes = S::F32_LANES;
    for (index, (tiles, start)) in tiles.chunks_exact(len.div_ceil(RUN)).zip(starts).enumerate() {
        let (out, frames) = (&mut out[index * BATCH * width..], &frames[start * width..]);
        match width {
            2 if lanes > 2 => packed::<S, 2>(simd, out, tiles, frames),
            4 if lanes > 4 => packed::<S, 4>(simd, out, tiles, frames),
            8 if lanes > 8 => packed::<S, 8>(simd, out, tiles, frames),
            // With the width known, every load has a fixed offset.
            _ if width == lanes => across::<S, 1, 2>(simd, out, tiles, (frames, len), lanes),
            _ => {
                // Last vectors first: their spare lanes spill onto the next frame's first, written later.
                let mut end = width.next_multiple_of(lanes);
                while end >= 2 * lanes {
                    end -= 2 * lanes;
                    across::<S, 2, 1>(simd, &mut out[end..], tiles, (&frames[end..], len), width);
                }
                if end > 0 {
                    across::<S, 1, 2>(simd, out, tiles, (frames, len), width);
                }
            }
        }
    }
}

/// One batch, for the first V vectors of each frame. The frames go to so many `SETS` of sums in
/// turn, so that there are enough of those to keep the multipliers busy.
#[inline(always)]
fn across<S: Simd, const V: usize, const SETS: usize>(
    simd: S,
    out: &mut [f32],
    tiles: &[Tile],
    (frames, len): (&[f32], usize),
    width: usize,
) {
    let mut sums = [[[simd.splat_f32s(0.0); V]; BATCH]; SETS];
    let (whole, rest) = (len / RUN, len % RUN);
    for (index, tile) in tiles[..whole].iter().enumerate() {
        add_tile(simd, &mut sums, (tile, RUN), (&frames[index * RUN * width..], width));
    }
    if rest > 0 {
        add_tile(simd, &mut sums, (&tiles[whole], rest), (&frames[whole * RUN * width..], width));
    }
    for (row, mut sum) in sums[0].into_iter().enumerate() {
        for other in &sums[1..] {
            for (sum, &other) in sum.iter_mut().zip(&other[row]) {
                *sum = simd.add_f32s(*sum, other);
            }
        }
        let sum: &[f32] = cast_slice(&sum);
        out[row * width..][..sum.len()].copy_from_slice(sum);
    }
}

/// Adds a tile's first `len` taps, each times its frame. It may add the next too, which is zero.
#[inline(always)]
fn add_tile<S: Simd, const V: usize, const SETS: usize>(
    simd: S,
    sums: &mut [[[S::f32s; V]; BATCH]; SETS],
    (tile, len): (&Tile, usize),
    (frames, width): (&[f32], usize),
) {
    for (place, frame) in strided::<_, [S::f32s; V]>(frames, width, RUN).enumerate() {
        if place % 2 == 0 && place >= len {
            break;
        }
        for (sums, taps) in sums[place % SETS].iter_mut().zip(tile) {
            for (sum, &vector) in sums.iter_mut().zip(&frame) {
                *sum = simd.mul_add_e_f32s(simd.splat_f32s(taps[place]), vector, *sum);
            }
        }
    }
}

/// One batch, for frames of `WIDTH` floats, several of which fill a vector. It is shuffled to have
/// each float of them all side by side, so that their taps only need repeating, which a load can do.
#[inline(always)]
fn packed<S: Simd, const WIDTH: usize>(simd: S, out: &mut [f32], tiles: &[Tile], frames: &[f32]) {
    let (together, zero) = (S::F32_LANES / WIDTH, simd.splat_f32s(0.0));
    let mut sums = [zero; BATCH];
    let frames = &frames.as_chunks::<WIDTH>().0.as_chunks::<RUN>().0[..tiles.len()];
    for (tile, frames) in tiles.iter().zip(frames) {
        // A PRI's taps do not fit the first cache.
        for row in (0..BATCH).step_by(2) {
            prefetch_near(tile[row].as_ptr().wrapping_add(AHEAD * BATCH * RUN));
        }
        for (step, &vector) in S::as_simd_f32s(frames.as_flattened()).0.iter().enumerate() {
            let vector =
                shuffled(simd, [vector, zero], |lane| lane % together * WIDTH + lane / together);
            for (sum, taps) in sums.iter_mut().zip(tile) {
                let taps = from_lanes(simd, |lane| taps[step * together + lane % together]);
                *sum = simd.mul_add_e_f32s(taps, vector, *sum);
            }
        }
    }
    for _ in 0..together.ilog2() {
        let [a, b, c, d, e, f] = sums;
        let pairs = (pair_sums(simd, [a, b]), pair_sums(simd, [c, d]), pair_sums(simd, [e, f]));
        sums = [pairs.0, pairs.1, pairs.2, zero, zero, zero];
    }
    out[..BATCH * WIDTH].copy_from_slice(&cast_slice(&sums)[..BATCH * WIDTH]);
}
