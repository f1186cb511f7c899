//! The fine filter's kernel: a few gates at once, each with taps of its own, from the same frames.

use std::ops::Range;

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::Simd;

use crate::numeric::memory::prefetch_near;
use crate::numeric::vectors::strided;

/// Gates that are filtered together, sharing their loads.
pub(super) const BATCH: usize = 6;
/// A batch's taps are stored this many for each gate in turn.
pub(super) const RUN: usize = 16;
/// The tiles by which taps are fetched ahead.
const AHEAD: usize = 6;
pub(super) type Tile = [[f32; RUN]; BATCH];

/// Writes some `rows` of a batch: each is its taps times the first `len` frames of `width` floats.
/// `out` must have a vector to spare, and `frames` must have numbers up to the end of the last tile.
#[inline(always)]
pub(super) fn filter<S: Simd>(
    simd: S,
    (out, rows): (&mut [f32], Range<usize>),
    tiles: &[Tile],
    (frames, len): (&[f32], usize),
    width: usize,
) {
    let lanes = S::F32_LANES;
    match width {
        2 if lanes > 2 => return packed::<S, 2>(simd, (out, rows), tiles, (frames, len)),
        4 if lanes > 4 => return packed::<S, 4>(simd, (out, rows), tiles, (frames, len)),
        8 if lanes > 8 => return packed::<S, 8>(simd, (out, rows), tiles, (frames, len)),
        _ => {}
    }
    // Last vectors first: their spare lanes spill onto the next frame's first, which is written later.
    let mut end = width.next_multiple_of(lanes);
    while end > 0 {
        let pair = end >= 2 * lanes;
        end -= if pair { 2 * lanes } else { lanes };
        let (out, frames) = ((&mut out[end..], rows.clone()), (&frames[end..], len));
        if pair {
            across::<S, 2>(simd, out, tiles, frames, width);
        } else {
            across::<S, 1>(simd, out, tiles, frames, width);
        }
    }
}

/// [`filter`] for the first V vectors of each frame.
#[inline(always)]
fn across<S: Simd, const V: usize>(
    simd: S,
    (out, rows): (&mut [f32], Range<usize>),
    tiles: &[Tile],
    (frames, len): (&[f32], usize),
    width: usize,
) {
    let mut sums = [[simd.splat_f32s(0.0); V]; BATCH];
    for (tile, first) in tiles.iter().zip((0..len).step_by(RUN)) {
        let frames =
            strided::<_, [S::f32s; V]>(&frames[first * width..], width, RUN.min(len - first));
        for (index, frame) in (0..RUN).zip(frames) {
            for (sums, taps) in sums.iter_mut().zip(tile) {
                for (sum, &vector) in sums.iter_mut().zip(&frame) {
                    *sum = simd.mul_add_e_f32s(simd.splat_f32s(taps[index]), vector, *sum);
                }
            }
        }
    }
    for (row, sum) in sums.iter().enumerate() {
        if rows.contains(&row) {
            let sum: &[f32] = cast_slice(sum);
            out[(row - rows.start) * width..][..sum.len()].copy_from_slice(sum);
        }
    }
}

/// [`filter`] for frames of `WIDTH` floats, several of which fill a vector. Those are `WIDTH` frames
/// apart, so that each one's tap is already among its own lanes. Their sums are added up at the end.
#[inline(always)]
fn packed<S: Simd, const WIDTH: usize>(
    simd: S,
    (out, rows): (&mut [f32], Range<usize>),
    tiles: &[Tile],
    (frames, len): (&[f32], usize),
) {
    let (lanes, zero) = (S::F32_LANES, simd.splat_f32s(0.0));
    let mut sums = [zero; BATCH];
    let blocks = frames.as_chunks::<WIDTH>().0.chunks_exact(lanes);
    for (first, block) in (0..len).step_by(lanes).zip(blocks) {
        let mut vectors = [zero; WIDTH];
        for (step, vector) in vectors.iter_mut().enumerate() {
            let places = cast_slice_mut::<_, f32>(std::slice::from_mut(vector)).as_chunks_mut().0;
            for (place, frame) in places.iter_mut().enumerate() {
                *frame = block[place * WIDTH + step];
            }
        }
        for (sum, taps) in sums.iter_mut().zip(&tiles[first / RUN]) {
            // A PRI's taps do not fit the first cache.
            prefetch_near(taps.as_ptr().wrapping_add(AHEAD * BATCH * RUN));
            // This changes nothing, but makes the compiler load the taps as one vector and shuffle it.
            let taps = S::as_simd_f32s(taps).0[first % RUN / lanes];
            let taps = [simd.max_f32s(taps, taps)];
            for (step, &vector) in vectors.iter().enumerate() {
                let mut spread = [zero];
                for (lane, tap) in cast_slice_mut::<_, f32>(&mut spread).iter_mut().enumerate() {
                    *tap = cast_slice(&taps)[lane / WIDTH * WIDTH + step];
                }
                *sum = simd.mul_add_e_f32s(spread[0], vector, *sum);
            }
        }
    }
    for (row, sum) in sums.into_iter().enumerate() {
        if rows.contains(&row) {
            let (sum, mut frame) = ([sum], [0.0; WIDTH]);
            for part in cast_slice::<_, f32>(&sum).as_chunks::<WIDTH>().0 {
                frame.iter_mut().zip(part).for_each(|(all, x)| *all += x);
            }
            out[(row - rows.start) * WIDTH..][..WIDTH].copy_from_slice(&frame);
        }
    }
}
