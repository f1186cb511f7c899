//! The covariance over channels and lags, and the whitening filter that follows from it.

use std::ops::Range;

use faer::Par;
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;

use crate::dsp::excision::loading::{dead_channels, loading_floor, starvation};
use crate::dsp::excision::whitener::Whitener;
use crate::dsp::plan::layout::Layout;
use crate::numeric::buffer::Buffer;
use crate::numeric::kernels::Rows;
use crate::numeric::linalg::{Solver, matrix};
use crate::numeric::math::{C32, C64, narrow};
use crate::numeric::wide::{add_gram, swap_snapshot, widen_into};

/// More lags must lower the noise of one channel by this many nepers, 0.2 dB, to be used.
const WORTHWHILE: f64 = 0.05;

/// Sums over snapshots `[x(c), x(c−1), …]`, in double precision: a jammer's eigenvalue may be 10⁸
/// times the noise's.
pub(crate) struct Lagged {
    channels: usize,
    lags: usize,
    /// The lower triangle, column by column. Only the first block column holds plain sums. Each
    /// other block holds what it has over the block above and to its left, which comes from the
    /// ends of the runs alone.
    sums: Vec<C64>,
    pub snapshots: f64,
    run: Buffer<C64>,
    ends: [Vec<C64>; 2],
}

impl Lagged {
    pub fn new(channels: usize, layout: &Layout) -> Self {
        let order = channels * (layout.lags + 1);
        Self {
            channels,
            lags: 0,
            sums: vec![C64::ZERO; order * order],
            snapshots: 0.0,
            run: Buffer::zeroed(channels * layout.width),
            ends: [0; 2].map(|_| vec![C64::ZERO; order]),
        }
    }

    fn order(&self) -> usize {
        self.channels * (self.lags + 1)
    }

    pub fn clear(&mut self, lags: usize) {
        (self.lags, self.snapshots) = (lags, 0.0);
        let size = self.order().pow(2);
        self.sums[..size].fill(C64::ZERO);
    }

    /// Adds the snapshots that lie wholly within some `columns` of one pulse's channels.
    pub fn add(&mut self, window: Rows, columns: Range<usize>) {
        let (channels, lags, order, len) = (self.channels, self.lags, self.order(), columns.len());
        if len <= lags {
            return;
        }
        for (channel, row) in self.run.chunks_exact_mut(len).take(channels).enumerate() {
            widen_into(row, &window.0[channel * window.1..][columns.clone()]);
        }
        let lagged = |entry: usize| {
            &self.run[entry % channels * len + lags - entry / channels..][..len - lags]
        };
        add_gram(&mut self.sums, order, channels, lagged);
        // One more lag moves every snapshot back a column: the run gains one and loses its last.
        let [gained, lost] = &mut self.ends;
        for entry in channels..order {
            let first = entry % channels * len + lags - entry / channels;
            (gained[entry], lost[entry]) = (self.run[first], self.run[first + len - lags]);
        }
        if lags > 0 {
            let sums = &mut self.sums[channels * (order + 1)..];
            swap_snapshot(sums, order, [&gained[channels..order], &lost[channels..order]]);
        }
        self.snapshots += (len - lags) as f64;
    }

    /// Adds `earlier`, scaled by `kept`, if it has the same lags.
    pub fn remember(&mut self, earlier: &Self, kept: f64) {
        if earlier.lags == self.lags && kept > 0.0 {
            let size = self.order().pow(2);
            self.sums[..size].iter_mut().zip(&earlier.sums).for_each(|(sum, x)| *sum += x * kept);
            self.snapshots += kept * earlier.snapshots;
        }
    }

    /// Writes the lower triangle of the covariance over the first `lags`, with loading. A dead
    /// channel is left uncorrelated with all else.
    fn write(&self, lags: usize, loading: f64, dead: u64, out: &mut [C64]) {
        let (channels, stride, order) = (self.channels, self.order(), self.channels * (lags + 1));
        let scale = 1.0 / self.snapshots.max(1.0);
        let is_dead = |entry: usize| dead >> (entry % channels) & 1 == 1;
        for column in 0..order {
            for row in column..order {
                let above =
                    column.checked_sub(channels).map(|left| out[left * order + row - channels]);
                let sum = self.sums[column * stride + row] * scale + above.unwrap_or_default();
                out[column * order + row] =
                    if dead != 0 && (is_dead(row) || is_dead(column)) { C64::ZERO } else { sum };
            }
        }
        (0..order).for_each(|row| out[row * (order + 1)] += loading);
    }
}

/// What was learnt in making a filter.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Design {
    /// The receivers' own noise in one sample: the level of the weakest directions.
    pub noise: f64,
    /// The mean power of a sample that was trained on.
    pub power: f64,
    pub dead_channels: u64,
    /// Whether some direction has no noise at all.
    pub singular: bool,
}

pub(crate) struct Designer {
    /// For each number of lags, the nepers by which it lowers noise that only the mixer has coloured:
    /// without the loading, and with it.
    colours: [Vec<f64>; 2],
    /// Diagonal loading, relative to the noise.
    loading: f64,
    /// Of the last design, if it got so far: the lags that it could choose from, its loading and its dead channels.
    last: Option<(usize, f64, u64)>,
    factor: Vec<C64>,
    solved: Vec<C64>,
    corner: Vec<C64>,
    solver: Solver,
}

impl Designer {
    pub fn new(channels: usize, layout: &Layout, loading: f64) -> Self {
        let (order, size) = (channels * (layout.lags + 1), layout.lags + 1);
        let mut solver = Solver::new(order);
        let lags = (0..size).map(|lag| lag as f64 * layout.coarse_per_gate);
        let correlations = layout.filters.noise_correlations(lags);
        let mut colour = |loading: f64| {
            let entry = |i: usize| {
                correlations[(i / size).abs_diff(i % size)]
                    + if i.is_multiple_of(size + 1) { loading } else { 0.0 }
            };
            let mut noise: Vec<f64> = (0..size * size).map(entry).collect();
            solver.factor(matrix(&mut noise, size, size));
            noise.iter().step_by(size + 1).map(|pivot| 2.0 * (noise[0] / pivot).ln()).collect()
        };
        Self {
            colours: [colour(1e-8), colour(loading)],
            loading,
            last: None,
            factor: vec![C64::ZERO; order * order],
            solved: vec![C64::ZERO; order * channels],
            corner: vec![C64::ZERO; channels * channels],
            solver,
        }
    }

    /// Makes the shortest filter that does as well as any. `floor` is the least loading.
    pub fn design(&mut self, sums: &Lagged, floor: f64, whitener: &mut Whitener) -> Design {
        let (channels, snapshots) = (sums.channels, sums.snapshots.max(1.0));
        let channel_power = |channel: usize| sums.sums[channel * (sums.order() + 1)].re / snapshots;
        let dead = dead_channels(channels, channel_power);
        let live = || live(channels, dead);
        self.last = None;
        let count = live().count() as f64;
        let power = live().map(channel_power).sum::<f64>() / count;
        let floor = floor.max(loading_floor(power));
        let mut design =
            Design { noise: power + floor, power, dead_channels: dead, ..Design::default() };
        whitener.scale_only(design.noise.sqrt().recip() as f32);

        // 1. The noise is the mean eigenvalue of what cannot be predicted, weighted toward the small ones.
        let most = sums.lags.min((snapshots / (4.0 * count)) as usize);
        let order = channels * (most + 1);
        if !self.factor(sums, most, floor, dead) {
            return design;
        }
        let lags = self.choose(most, 0, snapshots, live()).0;
        self.solve(channels, order, lags);
        let inverse = |row: usize, column: usize| self.solved[column * channels * (lags + 1) + row];
        let square: f64 = live().flat_map(|i| live().map(move |j| inverse(i, j).norm_sqr())).sum();
        let least = live().map(|i| inverse(i, i).re).sum::<f64>() / square;
        if snapshots > 4.0 * count {
            (design.noise, design.singular) =
                (least * self.colours[0][lags].exp(), least < 1.5 * floor);
        }

        // 2. Lags must help with the loading too, which keeps the mixer's stop band from counting.
        // That alone would spend them on the colour that the mixer gives a strong barrage.
        let ratio = self.loading + starvation(order, snapshots);
        let loading = floor + ratio * design.noise;
        self.last = Some((most, loading, dead));
        let most = if lags == 0 { 0 } else { most };
        if !self.factor(sums, most, loading, dead) {
            return design;
        }
        let lags = lags.min(self.choose(most, 1, snapshots, live()).0);

        // 3. With X the first block column of the inverse, and C·Cᴴ its corner, H = C⁻¹·Xᴴ.
        self.solve(channels, channels * (most + 1), lags);
        let rows = channels * (lags + 1);
        let mut solved = matrix(&mut self.solved, rows, channels);
        let mut corner = matrix(&mut self.corner, channels, channels);
        corner.copy_from(solved.as_ref().subrows(0, channels));
        if self.solver.factor(corner.as_mut()) {
            solve_lower_triangular_in_place(
                corner.as_ref().conjugate(),
                solved.as_mut().transpose_mut(),
                Par::Seq,
            );
            let gain = (1.0 + ratio).sqrt();
            // At lag 0 it is Cᴴ, so what lies under the diagonal is only rounding.
            whitener.set(lags, |output, input, lag| {
                match dead >> input & 1 == 0 && (lag > 0 || input >= output) {
                    true => narrow(solved[(lag * channels + input, output)].conj() * gain),
                    false => C32::ZERO,
                }
            });
        }
        design
    }

    /// The log determinant of what cannot be predicted in the `sums` of the last design. The lower it
    /// is, the less a filter has to null.
    pub fn entropy(&mut self, sums: &Lagged) -> f64 {
        let Some((most, loading, dead)) = self.last else { return 0.0 };
        if !self.factor(sums, most, loading, dead) {
            return 0.0;
        }
        self.choose(most, 1, sums.snapshots.max(1.0), live(sums.channels, dead)).1
    }

    /// The fewest of `most` lags that do as well as any, and the entropy that the best leave. Each
    /// diagonal block of the Cholesky factor is what so many lags cannot predict. Each lag is charged
    /// for being estimated (Akaike, "A new look at the statistical model identification").
    fn choose(
        &self,
        most: usize,
        colour: usize,
        snapshots: f64,
        live: impl Iterator<Item = usize> + Clone,
    ) -> (usize, f64) {
        let (channels, count) = (self.corner.len().isqrt(), live.clone().count() as f64);
        let score = |lags: usize| {
            let pivot = |channel: usize| {
                self.factor[(lags * channels + channel) * (channels * (most + 1) + 1)].re
            };
            let weights = count * lags as f64;
            let entropy: f64 = live
                .clone()
                .map(|channel| 2.0 * pivot(channel).ln() + self.colours[colour][lags])
                .sum();
            entropy + 2.0 * count * weights / (snapshots - weights)
        };
        let best = (0..=most).map(score).fold(f64::MAX, f64::min);
        ((0..=most).find(|&lags| score(lags) <= best + WORTHWHILE).unwrap_or(0), best)
    }

    fn factor(&mut self, sums: &Lagged, lags: usize, loading: f64, dead: u64) -> bool {
        let order = sums.channels * (lags + 1);
        sums.write(lags, loading, dead, &mut self.factor);
        self.solver.factor(matrix(&mut self.factor, order, order))
    }

    /// Leaves in `solved` the first block column of the inverse over `lags`, from a factor of `order` rows.
    fn solve(&mut self, channels: usize, order: usize, lags: usize) {
        let rows = channels * (lags + 1);
        let mut sides = matrix(&mut self.solved, rows, channels);
        sides.fill(C64::ZERO);
        (0..channels).for_each(|channel| sides[(channel, channel)] = C64::ONE);
        let factor = matrix(&mut self.factor, order, order);
        self.solver.solve_factored(factor.as_ref().submatrix(0, 0, rows, rows), sides);
    }
}

/// The channels that do not have their bit set in `dead`.
fn live(channels: usize, dead: u64) -> impl Iterator<Item = usize> + Clone {
    (0..channels).filter(move |channel| dead >> channel & 1 == 0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::math::{ramp, to_db, widen};
    use crate::testing::{gated, noise, small_radar};

    #[test]
    fn the_sums_are_those_of_whole_snapshots() {
        let (plan, samples) = (gated(&small_radar(), 1).0, noise(1, 200));
        let (mut lagged, mut out) = (Lagged::new(2, &plan.layout), vec![C64::ZERO; 64]);
        lagged.clear(3);
        [5..30, 40..43, 50..100].into_iter().for_each(|run| lagged.add(Rows(&samples, 100), run));
        lagged.write(3, 0.0, 0, &mut out);
        let entry = |column: usize, at: usize| widen(samples[at % 2 * 100 + column - at / 2]);
        for (row, column) in (0..8).flat_map(|row| (0..=row).map(move |column| (row, column))) {
            let sum: C64 =
                (8..30).chain(53..100).map(|at| entry(at, row) * entry(at, column).conj()).sum();
            assert!((out[column * 8 + row] - sum / 69.0).norm() < 1e-12);
        }
    }

    /// The lags chosen against a jammer, and the filter's gain to a wave at some frequency and angle.
    fn design(jammer: &str) -> (usize, impl Fn(f64, f64) -> f64 + use<>) {
        let (plan, cpis) = gated(
            &format!("{}[[scene.jammers]]\nangle_deg = 0\njnr_db = 40\n{jammer}", small_radar()),
            2,
        );
        let (layout, mut lagged) = (&plan.layout, Lagged::new(2, &plan.layout));
        lagged.clear(layout.lags);
        cpis[1]
            .samples
            .chunks_exact(2 * layout.stride())
            .for_each(|x| lagged.add(Rows(x, layout.stride()), 0..layout.width));
        let mut whitener = Whitener::new(2, layout.lags);
        let noise = Designer::new(2, layout, 0.1).design(&lagged, 0.0, &mut whitener).noise;
        (whitener.lags, move |hz: f64, spatial: f64| {
            let (vector, mut taps) =
                (ramp(0.0, spatial).take(2).map(narrow).collect::<Vec<_>>(), [C32::ZERO; 66]);
            let step = hz * plan.radar.pri_s / plan.layout.gates as f64;
            let output = |taps: &[C32]| {
                taps.iter()
                    .zip(ramp(0.0, step))
                    .map(|(tap, x)| widen(*tap) * x)
                    .sum::<C64>()
                    .norm_sqr()
            };
            to_db(
                whitener
                    .steer(&vector, &mut taps)
                    .chunks(whitener.lags + 1)
                    .map(output)
                    .sum::<f64>()
                    * noise
                    / 2.0,
            )
        })
    }

    #[test]
    fn a_barrage_takes_the_null_and_no_lags() {
        let (lags, gain_db) = design("");
        let [null_db, aside_db] = [0.0, 0.5].map(|spatial| gain_db(3e5, spatial));
        assert!(
            lags == 0 && null_db < -38.0 && aside_db.abs() < 0.3,
            "{lags} {null_db} {aside_db}"
        );
    }

    #[test]
    fn a_carrier_or_a_spot_is_nulled_only_in_its_own_band() {
        for width in ["0", "100e3"] {
            let (lags, gain_db) = design(&format!("centre_hz = 300e3\nbandwidth_hz = {width}"));
            assert!(lags > 0 && gain_db(3e5, 0.0) < -40.0, "{width}");
            assert!(gain_db(-3e5, 0.0).abs() < 2.0 && gain_db(3e5, 0.5).abs() < 2.0, "{width}");
        }
    }
}
