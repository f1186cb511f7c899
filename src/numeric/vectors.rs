//! What the kernels need of a vector beyond `pulp`'s own operations. All of it is inlined into them.

use bytemuck::{Pod, cast_slice, cast_slice_mut};
use pulp::Simd;

use crate::numeric::math::C32;

/// `a·b + sum` lane by lane: real parts with real parts, and imaginary with imaginary.
#[inline(always)]
pub(crate) fn lanes_mul_add<S: Simd>(simd: S, a: S::c32s, b: S::c32s, sum: S::c32s) -> S::c32s {
    // Without vectors, a complex value is two of `f32s` rather than one.
    let (a, b, mut sum) = ([a], [b], [sum]);
    let factors = cast_slice::<_, S::f32s>(&a).iter().zip(cast_slice::<_, S::f32s>(&b));
    for (sum, (&a, &b)) in cast_slice_mut::<_, S::f32s>(&mut sum).iter_mut().zip(factors) {
        *sum = simd.mul_add_e_f32s(a, b, *sum);
    }
    sum[0]
}

/// `value` in the real and the imaginary lanes alike.
#[inline(always)]
pub(crate) fn splat<S: Simd>(simd: S, value: f32) -> S::c32s {
    let mut vector = [simd.splat_c32s(C32::ZERO)];
    cast_slice_mut::<_, S::f32s>(&mut vector).fill(simd.splat_f32s(value));
    vector[0]
}

#[inline(always)]
pub(crate) fn times_j<S: Simd>(simd: S, value: S::c32s) -> S::c32s {
    simd.swap_re_im_c32s(simd.conj_c32s(value))
}

/// `a + j·b`.
#[inline(always)]
pub(crate) fn plus_j_times<S: Simd>(simd: S, a: S::c32s, b: S::c32s) -> S::c32s {
    lanes_mul_add(simd, simd.splat_c32s(C32::new(-1.0, 1.0)), simd.swap_re_im_c32s(b), a)
}

/// Floats in the widest vector. Kernels that work on so many at a time suit every narrower one too.
pub(crate) const LINE: usize = 16;
pub(crate) type Line = [f32; LINE];

/// `sum += a·b`, lane by lane.
#[inline(always)]
pub(crate) fn add_product<S: Simd>(simd: S, sum: &mut Line, a: &Line, b: &Line) {
    let (sum, a, b) = (S::as_mut_simd_f32s(sum).0, S::as_simd_f32s(a).0, S::as_simd_f32s(b).0);
    for index in 0..LINE / S::F32_LANES {
        sum[index] = simd.mul_add_e_f32s(a[index], b[index], sum[index]);
    }
}

/// `sum += factor·line`.
#[inline(always)]
pub(crate) fn add_scaled<S: Simd>(simd: S, sum: &mut Line, factor: f32, line: &Line) {
    let (sum, line) = (S::as_mut_simd_f32s(sum).0, S::as_simd_f32s(line).0);
    for index in 0..LINE / S::F32_LANES {
        sum[index] = simd.mul_add_e_f32s(simd.splat_f32s(factor), line[index], sum[index]);
    }
}

/// `count` values, which start `stride` parts apart. The bounds are checked once, not for each.
#[inline(always)]
#[allow(unsafe_code)]
pub(crate) fn strided<T: Pod, V: Pod>(
    parts: &[T],
    stride: usize,
    count: usize,
) -> impl Iterator<Item = V> {
    assert!(holds(parts.len(), count, stride, size_of::<V>().div_ceil(size_of::<T>())));
    (0..count).map(
        // SAFETY: the last value ends within `parts`, as just checked, and any bytes are a valid `V`.
        #[inline(always)]
        move |index| unsafe { parts.as_ptr().add(index * stride).cast::<V>().read_unaligned() },
    )
}

/// Whether a slice of this `size` holds so many `rows` of `len`, which start `stride` apart.
#[inline(always)]
pub(crate) fn holds(size: usize, rows: usize, stride: usize, len: usize) -> bool {
    rows == 0 || (rows - 1) as u128 * stride as u128 + len as u128 <= size as u128
}

/// `phasor·value`.
#[inline(always)]
pub(crate) fn turned<S: Simd>(simd: S, phasor: &C32, value: S::c32s) -> S::c32s {
    let real = lanes_mul_add(simd, splat(simd, phasor.re), value, splat(simd, -0.0));
    lanes_mul_add(simd, splat(simd, phasor.im), times_j(simd, value), real)
}
