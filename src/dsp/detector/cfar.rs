//! Constant false alarm rate thresholds.
//!
//! Where a beam's map is as flat as noise, its level is known from thousands of cells and the test
//! loses almost nothing. Training cells along range, along Doppler and across the beams are there to
//! notice where it is not flat. Only then do they set the threshold, by their mean or by an ordered
//! statistic (Rohling, "Radar CFAR thresholding in clutter and multiple target situations").

use crate::dsp::plan::thresholds::BRIGHT;
use crate::dsp::reference_levels::Local;
use crate::dsp::settings::{CfarKind, Detect};
use crate::numeric::elementwise::sum_under;
use crate::numeric::statistics::ranked;

/// The most training cells across the beams.
pub(crate) const PATCH_CELLS: usize = 64;
/// With fewer training cells than this, the flat level is the better guess.
const FEWEST_CELLS: usize = 4;
/// Standard deviations by which training cells must stand above the flat level to start raising the
/// threshold, and to set it alone.
const SUSPECT: f64 = 1.5;
const RAISED: f64 = 3.5;
/// Noise-free samples leave nothing to train on, so the level is at least this much of that expected.
const FLOOR: f64 = 0.02;
/// Cells over this many times the level are left out of it.
const OUTLIER: f64 = 3.5;
/// So many Doppler bins, evenly spread, give the level that its search starts from.
const FIRST_LINES: usize = 32;
/// The level that real noise of unit power then seems to have.
const REAL_LEVEL: f32 = 0.6;

/// The level of one beam's map, and the threshold where the map is flat.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Flat {
    pub level: f32,
    pub threshold: f32,
    /// The independent cells that it was measured from.
    cells: f32,
}

impl Flat {
    /// The power of real noise is χ² with one degree of freedom, whose tail falls half as fast.
    pub fn allow_for_real_noise(&mut self) {
        self.level /= REAL_LEVEL;
        self.threshold *= 2.0 / REAL_LEVEL;
    }
}

/// The test for one number of training cells.
#[derive(Debug, Clone, Copy)]
struct Window {
    /// Which of the sorted cells sets the level, none for their mean; and what noise of 1 gives there.
    rank: Option<usize>,
    expected: f64,
    /// The relative standard deviation of the level.
    deviation: f64,
    /// From the level to the threshold.
    multiplier: f64,
}

impl Window {
    fn new(kind: CfarKind, cells: usize, threshold: f64) -> Self {
        let count = cells as f64;
        if kind == CfarKind::CellAveraging {
            return Self {
                rank: None,
                expected: 1.0,
                deviation: count.sqrt().recip(),
                multiplier: averaging(count, threshold),
            };
        }
        let rank = (3 * cells / 4).max(1);
        let gaps = || (0..rank).map(|i| 1.0 / (cells.max(1) - i) as f64);
        let expected = gaps().sum::<f64>();
        // Solves Σ ln(1 + multiplier·gap) = threshold by Newton's method. The sum is convex in the
        // multiplier's logarithm, so that converges from any start.
        let mut multiplier = averaging(rank as f64, threshold) / expected;
        for _ in 0..40 {
            let terms = || gaps().map(|gap| multiplier * gap);
            let slope: f64 = terms().map(|term| term / (1.0 + term)).sum();
            let step = (threshold - terms().map(f64::ln_1p).sum::<f64>()) / slope;
            multiplier *= step.exp();
            if step.abs() < 1e-9 {
                break;
            }
        }
        let deviation = gaps().map(|gap| gap * gap).sum::<f64>().sqrt() / expected;
        Self { rank: Some(rank - 1), expected, deviation, multiplier: multiplier * expected }
    }
}

/// The multiplier on a mean of so many `cells` that noise crosses as rarely as it does `threshold`.
fn averaging(cells: f64, threshold: f64) -> f64 {
    cells * (threshold / cells).exp_m1()
}

/// What [`sum_under`] gives for a map whose lines have so many `points`, from `enough` of those lines.
pub(super) fn roughly_under(
    (map, points): (&[f32], usize),
    enough: usize,
    limit: f32,
) -> (f64, f64) {
    let step = map.len() / points / enough;
    if step <= 1 {
        return sum_under(map, limit);
    }
    let lines = map.chunks_exact(points).skip(step / 2).step_by(step);
    let scale = (map.len() / points) as f64 / lines.len() as f64;
    let sums = lines.map(|line| sum_under(line, limit));
    sums.fold((0.0, 0.0), |all, line| (all.0 + scale * line.0, all.1 + scale * line.1))
}

pub(crate) struct Cfar {
    /// Over the true level of the noise.
    threshold: f64,
    /// For each number of training cells.
    windows: Vec<Window>,
}

impl Cfar {
    pub fn new(settings: &Detect, threshold: f64) -> Self {
        let counts = 0..=settings.training_cells.max(PATCH_CELLS);
        Self {
            threshold,
            windows: counts.map(|cells| Window::new(settings.cfar, cells, threshold)).collect(),
        }
    }

    /// The level of a map in which `independent` of the cells are so, whatever stands out of it.
    /// Its lines have so many `points`.
    pub fn flat(&self, map: &[f32], points: usize, independent: f64) -> Flat {
        // Each round takes the mean of the cells under a limit, corrected as for noise.
        let (sum, count) = roughly_under((map, points), FIRST_LINES, f32::MAX);
        let mut level = sum / count.max(1.0);
        for _ in 0..32 {
            let (sum, kept) = sum_under(map, (OUTLIER * level) as f32);
            let next = sum / kept.max(1.0) / (1.0 - OUTLIER / OUTLIER.exp_m1());
            if std::mem::replace(&mut level, next) < 1.02 * next {
                break;
            }
        }
        self.flat_at(level.max(FLOOR), (0.7 * independent * count).max(1.0))
    }

    fn flat_at(&self, level: f64, cells: f64) -> Flat {
        let multiplier = averaging(cells, self.threshold).min(BRIGHT * self.threshold);
        Flat { level: level as f32, threshold: (level * multiplier) as f32, cells: cells as f32 }
    }

    /// Gives the beams whose levels agree the level of them all. So many of them are independent.
    pub fn pool(&self, flats: &mut [Flat], independent: f64) {
        let mean = flats.iter().map(|flat| flat.level).sum::<f32>() / flats.len() as f32;
        let agrees =
            |flat: &Flat| (flat.level / mean - 1.0).abs() * flat.cells.sqrt() < RAISED as f32;
        if flats.iter().all(agrees) {
            let cells = f64::from(flats.iter().map(|flat| flat.cells).sum::<f32>()) * independent;
            flats.fill(self.flat_at(mean.into(), cells));
        }
    }

    /// Judges by independent training `cells`, which it reorders.
    pub fn local(&self, cells: &mut [f32], flat: Flat) -> Local {
        let mut local = Local {
            level: flat.level,
            threshold: flat.threshold,
            is_raised: false,
            own_threshold: 0.0,
        };
        if cells.len() < FEWEST_CELLS {
            return local;
        }
        let Window { rank, expected, deviation, multiplier } = self.windows[cells.len()];
        let level = f64::from(match rank {
            Some(rank) => ranked(cells, rank),
            None => cells.iter().sum::<f32>() / cells.len() as f32,
        }) / expected;
        let over = level / f64::from(flat.level);
        local.own_threshold = (level * multiplier.min(BRIGHT * self.threshold)) as f32;
        if over > 1.0 + RAISED * deviation {
            local = Local {
                level: level as f32,
                threshold: local.own_threshold,
                is_raised: true,
                ..local
            };
        } else {
            local.threshold *= (over / (1.0 + SUSPECT * deviation)).max(1.0) as f32;
        }
        local
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::noise;

    fn powers(len: usize, level: f32) -> Vec<f32> {
        noise(1, len).iter().map(|x| level * x.norm_sqr()).collect()
    }

    #[test]
    fn independent_cells_cross_at_the_set_rate_where_the_background_is_raised() {
        for (cfar, cells) in [CfarKind::CellAveraging, CfarKind::OrderedStatistic]
            .into_iter()
            .flat_map(|kind| [(kind, 8), (kind, 32)])
        {
            let test = Cfar::new(&Detect { cfar, ..Detect::default() }, -(2e-3_f64.ln()));
            let (line, flat) = (powers(400_000 + cells, 370.0), test.flat_at(1.0, 1e4));
            let crosses =
                |run: &&[f32]| run[0] > test.local(&mut run[1..].to_vec(), flat).threshold;
            // 800 are expected, with a standard deviation of 28.
            assert!(
                line.windows(cells + 1).filter(crosses).count().abs_diff(800) < 100,
                "{cfar:?}, {cells} cells"
            );
        }
    }

    #[test]
    fn the_flat_level_ignores_echoes_and_blind_cells() {
        let mut map = powers(20_000, 7.0);
        map.iter_mut().step_by(50).for_each(|cell| *cell = 1e6);
        map[..3000].fill(0.0);
        for points in [20_000, 10] {
            let flat = Cfar::new(&Detect::default(), 20.0).flat(&map, points, 1.0);
            assert!(
                (flat.level / 7.0 - 1.0).abs() < 0.04
                    && (flat.threshold / flat.level / 20.0 - 1.0).abs() < 0.01
                    && (flat.cells / (0.7 * 17_000.0) - 1.0).abs() < 0.01,
                "{flat:?}"
            );
        }
    }

    #[test]
    fn real_noise_keeps_its_level_and_crosses_no_more_often() {
        let map: Vec<f32> = noise(1, 200_000).iter().map(|x| 2.0 * x.re * x.re).collect();
        let mut flat = Cfar::new(&Detect::default(), -(1e-3_f64.ln())).flat(&map, map.len(), 1.0);
        flat.allow_for_real_noise();
        let crossings = map.iter().filter(|&&power| power > flat.threshold).count();
        assert!((flat.level - 1.0).abs() < 0.1 && crossings < 200, "{flat:?}, {crossings}");
    }

    #[test]
    fn a_strong_neighbour_masks_the_average_but_not_the_ordered_statistic() {
        let threshold = |cfar| {
            let (test, mut cells) =
                (Cfar::new(&Detect { cfar, ..Detect::default() }, 18.4), [1.0; 32]);
            cells[5] = 1000.0;
            test.local(&mut cells, test.flat_at(1.0, 1e4)).threshold
        };
        assert!(
            threshold(CfarKind::OrderedStatistic) < 20.0
                && threshold(CfarKind::CellAveraging) > 100.0
        );
    }
}
