//! The transform over pulses, with the keystone that keeps a fast echo in one range cell.
//!
//! At a frequency f from the carrier, an echo's Doppler is scaled by `1 + f/carrier`: that is its
//! range walk. Reading each frequency's spectrum at the scaled Doppler undoes the walk for every
//! unaliased velocity at once (Perry, DiPietro and Fante, "SAR imaging of moving targets").

use std::ops::Range;

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::{Arch, Simd, WithSimd};

use crate::dsp::plan::Plan;
use crate::numeric::buffer::Buffer;
use crate::numeric::kernels::{Rows, RowsMut};
use crate::numeric::linalg::{Solver, matrix};
use crate::numeric::math::sinc;
use crate::numeric::memory::prefetch;
use crate::numeric::row_fft::{RowFft, tile};
use crate::numeric::team::share_among;
use crate::numeric::vectors::{LINE, strided};

/// The keystone reads between the bins from this many of them, at so many places. That leaves an
/// error 25 dB down at the worst.
const TAPS: usize = 4;
const PLACES: usize = 32;
/// Dopplers are counted in whole numbers, with so many to a place.
const ONE_PLACE: i64 = 1 << 24;
const ONE_BIN: i64 = PLACES as i64 * ONE_PLACE;
/// Columns are read together, at one Doppler, if theirs differ by no more than this share of a bin.
const TOGETHER: usize = LINE / 2;
const ALIKE: f64 = 0.25;
/// The tiles by which reading fetches ahead.
const AHEAD: usize = 3;
/// So many samples stay in the second-level cache while their lines are finished.
const BLOCK_SAMPLES: usize = 1 << 16;

/// The Doppler bins that are best read at a time, with so many columns.
pub(crate) fn block(columns: usize) -> usize {
    (BLOCK_SAMPLES / columns).clamp(8, 32)
}

pub(crate) struct Keystone {
    bins: usize,
    /// The scale's growth over one cycle per gate.
    growth: f64,
    /// The columns that are read together, and those in all.
    together: usize,
    columns: usize,
    /// For each run of columns that are read together, the Doppler from one bin to the next.
    steps: Vec<i64>,
    /// For each tile of columns its bins, and the first few of them again.
    tiles: Buffer,
    weights: [[f32; TAPS]; PLACES],
}

/// The least-squares weights for a place between the two middle taps. The pulses fill two thirds of
/// the transform, so bins correlate as a sinc.
fn weights(place: usize) -> [f32; TAPS] {
    let correlation = |a: f64, b: usize| sinc(2.0 / 3.0 * (a - b as f64));
    let mut gram: [f64; TAPS * TAPS] =
        std::array::from_fn(|i| correlation((i / TAPS) as f64, i % TAPS));
    let at = (TAPS / 2 - 1) as f64 + place as f64 / PLACES as f64;
    let mut weights: [f64; TAPS] = std::array::from_fn(|tap| correlation(at, tap));
    Solver::new(TAPS).solve(matrix(&mut gram, TAPS, TAPS), matrix(&mut weights, TAPS, 1));
    weights.map(|weight| weight as f32)
}

impl Keystone {
    /// With room for so many `columns`.
    pub fn of(plan: &Plan, columns: usize) -> Self {
        let growth = plan.layout.gates as f64 / plan.radar.pri_s / plan.radar.carrier_hz;
        Self::new(plan.beams.dopplers, columns, growth, plan.layout.width)
    }

    /// Columns are `1 / width` of a cycle per gate apart.
    fn new(bins: usize, columns: usize, growth: f64, width: usize) -> Self {
        let drift = growth / width as f64 * (bins / 2) as f64;
        let together = if drift * TOGETHER as f64 <= ALIKE { TOGETHER } else { 1 };
        Self {
            bins,
            growth,
            together,
            columns: 0,
            steps: Vec::with_capacity(columns / together),
            tiles: Buffer::new((bins + TAPS - 1) * columns),
            weights: std::array::from_fn(weights),
        }
    }

    /// Transforms a row of `columns` for each pulse, a multiple of 8, with so many threads. Each
    /// column has its `frequency`, in cycles per gate.
    pub fn transform(
        &mut self,
        (fft, threads): (&RowFft, usize),
        input: Rows,
        columns: usize,
        frequency: impl Fn(f64) -> f64,
    ) {
        let (bins, rows, tile) = (self.bins, self.bins + TAPS - 1, tile(self.bins));
        self.columns = columns;
        self.steps.clear();
        self.steps.extend((0..columns).step_by(self.together).map(|first| {
            let middle = frequency(first as f64 + (self.together - 1) as f64 / 2.0);
            ((1.0 + middle * self.growth).clamp(0.0, 2.0) * ONE_BIN as f64) as i64
        }));
        let tiles = self.tiles[..rows * columns].chunks_mut(rows * tile).enumerate();
        share_among(threads, tiles, |(index, out)| {
            let len = out.len() / rows;
            fft.process(Rows(&input.0[index * tile..], input.1), out, len);
            out.copy_within(..(TAPS - 1) * len, bins * len);
        });
    }

    /// Writes a row for each of some `bins`, with every column read at its own scaled Doppler.
    pub fn read(&self, bins: Range<usize>, out: RowsMut) {
        Arch::new().dispatch(Read { keystone: self, bins, out });
    }

    /// The run of `bins` from the first on that have the same weights, and each the rows after those
    /// of the one before: its length, the row of its first tap, and the weights.
    #[inline(always)]
    fn run(&self, bins: &Range<usize>, step: i64) -> (usize, usize, [f32; TAPS]) {
        let (circle, lowest) = (self.bins as i64 * ONE_BIN, self.bins.div_ceil(2));
        let (signed, end) = match bins.start < lowest {
            true => (bins.start as i64, bins.end.min(lowest)),
            false => (bins.start as i64 - self.bins as i64, bins.end),
        };
        let at = signed * step - (TAPS as i64 / 2 - 1) * ONE_BIN + ONE_PLACE / 2;
        let at = if at < 0 { at + circle } else { at };
        let at = if at < 0 { at + circle } else { at.min(circle - 1) };
        let (row, place) = ((at / ONE_BIN) as usize, (at % ONE_BIN / ONE_PLACE) as usize);
        let (most, drift) = ((end - bins.start).min(self.bins - row), step - ONE_BIN);
        let room = if drift < 0 { at % ONE_PLACE } else { ONE_PLACE - 1 - at % ONE_PLACE };
        let stays = (most as i64 - 1) * drift.abs() <= room;
        (if stays { most } else { (room / drift.abs()) as usize + 1 }, row, self.weights[place])
    }
}

struct Read<'a> {
    keystone: &'a Keystone,
    bins: Range<usize>,
    out: RowsMut<'a>,
}

impl WithSimd for Read<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { keystone, bins, out: RowsMut(out, stride) } = self;
        let (rows, tile) = (keystone.bins + TAPS - 1, tile(keystone.bins));
        let tiles = keystone.tiles[..rows * keystone.columns].chunks(rows * tile);
        for (index, (spectrum, steps)) in
            tiles.zip(keystone.steps.chunks(tile / keystone.together)).enumerate()
        {
            let len = steps.len() * keystone.together;
            for (column, &step) in (0..).step_by(keystone.together).zip(steps) {
                let mut left = bins.clone();
                while !left.is_empty() {
                    let (count, row, weights) = keystone.run(&left, step);
                    let input = Rows(&spectrum[row * len + column..], len);
                    let out =
                        &mut out[(left.start - bins.start) * stride + index * tile + column..];
                    match keystone.together {
                        1 => slide_one(input, weights, RowsMut(out, stride), count),
                        _ => slide(
                            simd,
                            input,
                            weights,
                            RowsMut(out, stride),
                            (count, AHEAD * spectrum.len()),
                        ),
                    }
                    left.start += count;
                }
            }
        }
    }
}

/// Filters one column down its rows, into `count` of them.
#[inline(always)]
fn slide_one(Rows(input, len): Rows, weights: [f32; TAPS], out: RowsMut, count: usize) {
    for row in 0..count {
        out.0[row * out.1] = (0..TAPS).map(|tap| input[(row + tap) * len] * weights[tap]).sum();
    }
}

/// The same for [`TOGETHER`] columns. It fetches the samples that lie `ahead`, which the processor cannot foresee.
#[inline(always)]
fn slide<S: Simd>(
    simd: S,
    Rows(input, len): Rows,
    weights: [f32; TAPS],
    out: RowsMut,
    (count, ahead): (usize, usize),
) {
    let (input, out, stride) =
        (cast_slice::<_, f32>(input), cast_slice_mut::<_, f32>(out.0), 2 * out.1);
    for first in (0..2 * TOGETHER).step_by(S::F32_LANES) {
        let mut taps = [simd.splat_f32s(0.0); TAPS];
        for (row, vector) in strided(&input[first..], 2 * len, count + TAPS - 1).enumerate() {
            prefetch(input.as_ptr().wrapping_add(2 * (ahead + row * len)));
            taps = [taps[1], taps[2], taps[3], vector];
            let Some(row) = row.checked_sub(TAPS - 1) else { continue };
            let mut sum = simd.splat_f32s(0.0);
            for (&tap, &weight) in taps.iter().zip(&weights) {
                sum = simd.mul_add_e_f32s(simd.splat_f32s(weight), tap, sum);
            }
            let out = &mut out[row * stride + first..][..S::F32_LANES];
            S::as_mut_simd_f32s(out).0[0] = sum;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::math::{C32, C64, ramp, to_db, widen};
    use crate::testing::noise;

    #[test]
    fn each_column_is_the_plain_transform_at_its_own_dopplers() {
        const LEN: usize = 136;
        for (pulses, bins, growth, most_db) in [
            (333, 500, 0.0, -100.0),
            (7, 12, 1e-3, -25.0),
            (128, 192, 3e-5, -30.0),
            (128, 192, 3e-4, -20.0),
            (64, 96, 1e-2, -25.0),
        ] {
            let (input, mut out) = (noise(1, pulses * LEN), vec![C32::ZERO; bins * LEN]);
            let frequency = |column: f64| (column - 70.0) / LEN as f64;
            let mut keystone = Keystone::new(bins, LEN, growth * LEN as f64, LEN);
            let fft = RowFft::new(pulses, bins, |_| 1.0);
            keystone.transform((&fft, 2), Rows(&input, LEN), LEN, frequency);
            keystone.read(0..5, RowsMut(&mut out, LEN));
            keystone.read(5..bins, RowsMut(&mut out[5 * LEN..], LEN));
            let error = |(index, got): (usize, &C32)| {
                let bin =
                    (index / LEN) as f64 - if 2 * (index / LEN) < bins { 0.0 } else { bins as f64 };
                let step = -bin * (1.0 + growth * ((index % LEN) as f64 - 70.0)) / bins as f64;
                let terms = ramp(-step * (pulses / 2) as f64, step)
                    .zip(input[index % LEN..].iter().step_by(LEN));
                (terms.map(|(phase, x)| phase * widen(*x)).sum::<C64>() - widen(*got)).norm_sqr()
            };
            let mean = out.iter().enumerate().map(error).sum::<f64>() / (out.len() * pulses) as f64;
            assert!(to_db(mean) < most_db, "{pulses} pulses, {growth}: {} dB", to_db(mean));
        }
    }
}
