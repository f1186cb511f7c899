//! Constant false alarm rate thresholds.
//!
//! Where a beam's map is as flat as noise, its level is known from thousands of cells and the test
//! loses almost nothing. Training cells along range, along Doppler and across the beams are there to
//! notice where it is not flat. Only then do they set the threshold, by their mean or by an ordered
//! statistic (Rohling, "Radar CFAR thresholding in clutter and multiple target situations").

use std::f64::consts::{PI, TAU};

use crate::dsp::beamformer::beams::Beams;
use crate::dsp::settings::{CfarKind, Detect};
use crate::numeric::elementwise::sum_under;
use crate::numeric::statistics::ranked;
use crate::radar::Radar;

/// The grid can miss this much of a peak, so one with this share of its threshold is worth a fit.
pub(crate) const WORTH_FITTING: f64 = 0.75;
/// The peaks of noise that are fitted in a CPI; or for each false alarm, if that is more. Those reach
/// some 0.6 dB under the usual threshold, and the maps seldom read lower than that.
const NOISE_FITS: f64 = 2.0;
const FITS_A_FALSE_ALARM: f64 = 16.0;
/// An echo is bright at this many thresholds. No training cells ask for more than that over their level.
pub(crate) const BRIGHT: f64 = 4.0;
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

/// What one set of training cells says.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Local {
    pub level: f32,
    pub threshold: f32,
    pub is_raised: bool,
    /// The threshold that they would set alone.
    pub own_threshold: f32,
}

/// What the map says about a cell under test.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Surroundings {
    pub flat_level: f32,
    pub range: Local,
    pub doppler: Local,
    /// Across the beams, at nearby ranges: where a poor fit leaves its mark.
    pub patch: Local,
    /// The levels of the quieter cells over two pulse lengths each way, over all Dopplers, and in the
    /// other beams. Even a long target, or a few at one range, leave those alone.
    pub quiet_range: f32,
    pub quiet_doppler: f32,
    pub quiet_beams: f32,
    /// The mean over all Dopplers.
    pub doppler_mean: f32,
}

impl Surroundings {
    /// Where nothing but the training cells along `range` and along `doppler` has been read.
    pub fn flat(Flat { level, .. }: Flat, range: Local, doppler: Local) -> Self {
        Self {
            flat_level: level,
            range,
            doppler,
            patch: range,
            quiet_range: level,
            quiet_doppler: level,
            quiet_beams: level,
            doppler_mean: level,
        }
    }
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
    pub threshold: f64,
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

/// The threshold at which noise gives `rate` false detections for each cell of the search.
///
/// The fit finds the top of a peak between the cells, so that is a count of the maxima of a smooth
/// field. Over T there are `e⁻ᵀ·Π extent·√(curvature·T/π)` of them, over the axes that are searched
/// (Worsley, "Local maxima and the expected Euler characteristic of excursion sets of χ², F and t fields").
pub(crate) fn threshold(radar: &Radar, grid: &Beams, rate: f64) -> f64 {
    let curvature = |elements: usize| TAU * TAU * (elements * elements - 1) as f64 / 12.0;
    let angle = curvature(grid.aperture);
    let maxima = |threshold: f64| {
        let along =
            |extent: f64, curvature: f64| (extent * (curvature * threshold / PI).sqrt()).max(1.0);
        let ranges =
            grid.beams.iter().map(|beam| along(beam.points as f64 * beam.step, beam.spread));
        ranges.sum::<f64>() * along(grid.spacing, angle) * along(1.0, curvature(radar.pulses))
    };
    (0..8).fold(-rate.ln(), |threshold, _| {
        (maxima(threshold) / grid.cells as f64).max(1.0).ln() - rate.ln()
    })
}

/// The least power, over the noise, that gets a fit. Noise gives more peaks the longer a CPI is, and
/// each fit takes longer too. So where they would be many, only those nearer the threshold are fitted,
/// and the rest are judged as they stand on the maps.
pub(crate) fn least_fitted(radar: &Radar, grid: &Beams, false_alarm_rate: f64) -> f64 {
    let few = NOISE_FITS / (grid.cells * grid.ambiguities) as f64;
    threshold(radar, grid, few.max(FITS_A_FALSE_ALARM * false_alarm_rate).min(1.0))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::Plan;
    use crate::testing::{noise, setup_from, small_radar};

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
    fn only_a_long_cpi_fits_fewer_peaks_and_then_sixteen_for_each_false_alarm() {
        let long = small_radar().replace("= 32", "= 4096").replace("100e-6", "1e-3");
        let [short, long] = [small_radar(), long].map(|config| {
            let (radar, settings, _) = setup_from(&config);
            Plan::new(&radar, &settings).unwrap()
        });
        assert!(short.least_fitted < WORTH_FITTING * short.cfar.threshold);
        // Over three axes, the count of the maxima over T goes as T^1.5·exp(−T).
        let (least, threshold) = (long.least_fitted, long.cfar.threshold);
        let times = (least / threshold).powf(1.5) * (threshold - least).exp();
        assert!((15.0..17.0).contains(&times) && least > WORTH_FITTING * threshold, "{times}");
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
