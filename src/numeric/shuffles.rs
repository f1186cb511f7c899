//! Moves values between the lanes of vectors, which `pulp` has no portable way to do.
//!
//! Each is written lane by lane. Once it is inlined into a kernel the lanes are constants, and the
//! compiler makes one instruction of it.

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::Simd;

/// The vector whose every lane has the `value` for its index.
#[inline(always)]
pub(crate) fn from_lanes<S: Simd>(simd: S, value: impl Fn(usize) -> f32) -> S::f32s {
    let mut vector = [simd.splat_f32s(0.0)];
    for (lane, out) in cast_slice_mut::<_, f32>(&mut vector).iter_mut().enumerate() {
        *out = value(lane);
    }
    vector[0]
}

/// Each lane takes the one that it comes `from`, counted through both vectors in turn.
#[inline(always)]
pub(crate) fn shuffled<S: Simd>(
    simd: S,
    [a, b]: [S::f32s; 2],
    from: impl Fn(usize) -> usize,
) -> S::f32s {
    // This changes nothing and costs nothing, but has each vector loaded whole and not lane by lane.
    let zero = simd.splat_f32s(0.0);
    let both = [simd.or_f32s(a, zero), simd.or_f32s(b, zero)];
    from_lanes(
        simd,
        #[inline(always)]
        |lane| cast_slice(&both)[from(lane)],
    )
}

/// The sum of each pair of neighbouring lanes, through both vectors in turn.
#[inline(always)]
pub(crate) fn pair_sums<S: Simd>(simd: S, both: [S::f32s; 2]) -> S::f32s {
    simd.add_f32s(shuffled(simd, both, |lane| 2 * lane), shuffled(simd, both, |lane| 2 * lane + 1))
}

/// The even samples of both vectors, and the odd ones.
#[inline(always)]
pub(crate) fn unzipped<S: Simd>(simd: S, both: [S::c32s; 2]) -> [S::c32s; 2] {
    if S::C32_LANES == 1 {
        return both;
    }
    let both = cast_slice::<_, S::f32s>(&both);
    let (both, even) = ([both[0], both[1]], |lane: usize| 2 * lane - lane % 2);
    let parts = [shuffled(simd, both, even), shuffled(simd, both, |lane| even(lane) + 2)];
    [cast_slice(&parts)[0], cast_slice(&parts)[1]]
}

/// Has the odd runs of so many `samples` in the first vector change places with the even ones in the second.
#[inline(always)]
pub(crate) fn exchanged<S: Simd>(simd: S, both: [S::c32s; 2], samples: usize) -> [S::c32s; 2] {
    let (both, run) = (cast_slice::<_, S::f32s>(&both), 2 * samples);
    let (both, even) =
        ([both[0], both[1]], |lane: usize| lane + lane / run % 2 * (S::F32_LANES - run));
    let parts = [shuffled(simd, both, even), shuffled(simd, both, |lane| even(lane) + run)];
    [cast_slice(&parts)[0], cast_slice(&parts)[1]]
}
