//! Constant false alarm rate thresholds along a line of range cells.

use crate::dsp::settings::{CfarKind, Detect, MAX_TRAINING_CELLS};

/// With fewer training cells than this, the level that the weights expect is the better guess.
const FEWEST_CELLS: usize = 4;
/// Noise-free samples leave nothing to train on, so the level is at least this much of that expected.
const FLOOR: f32 = 0.02;

/// What the training cells say about a cell under test.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Surroundings {
    pub threshold: f32,
    pub mean: f32,
}

/// A CFAR test for lines of one length. Lines wrap round, as range does from PRI to PRI.
#[derive(Debug, Clone)]
pub(crate) struct Cfar {
    /// Points from one independent cell to the next.
    stride: usize,
    guard: usize,
    /// Training cells on each side.
    side: usize,
    /// Which of the sorted training cells sets the level; none for their mean.
    rank: Option<usize>,
    multiplier: f32,
    /// The threshold in units of the true noise power, for a typical draw of training cells.
    pub typical: f32,
    /// No cell under this many times the noise is worth testing.
    pub hopeless: f32,
}

impl Cfar {
    /// For lines of `points` powers, independent when `stride` apart.
    pub fn new(settings: &Detect, points: usize, stride: usize) -> Self {
        let room = ((points / stride).saturating_sub(1) / 2).saturating_sub(settings.guard_cells);
        let side = room.min(settings.training_cells / 2);
        let (cells, rate) = (2 * side, settings.false_alarm_rate);
        let count = cells as f64;
        let (side, rank, multiplier, typical) = match settings.cfar {
            _ if cells < FEWEST_CELLS => (0, None, -rate.ln(), -rate.ln()),
            CfarKind::CellAveraging => {
                let multiplier = count * (rate.powf(-1.0 / count) - 1.0);
                (side, None, multiplier, multiplier)
            }
            CfarKind::OrderedStatistic => {
                let rank = 3 * cells / 4;
                let multiplier = ordered_multiplier(cells, rank, rate);
                let expected: f64 = (0..rank).map(|i| 1.0 / (cells - i) as f64).sum();
                (side, Some(rank - 1), multiplier, multiplier * expected)
            }
        };
        Self {
            stride,
            guard: settings.guard_cells,
            side,
            rank,
            multiplier: multiplier as f32,
            typical: typical as f32,
            hopeless: -0.45 * rate.ln() as f32,
        }
    }

    /// Whether the cell crosses the threshold that [`around`](Self::around) gives, without sorting.
    pub fn crosses(&self, line: &[f32], cell: usize) -> bool {
        let level = line[cell] / self.multiplier;
        match self.rank {
            Some(rank) => {
                level > FLOOR
                    && self.training(line, cell).filter(|&power| power < level).count() > rank
            }
            None => line[cell] > self.around(line, cell).threshold,
        }
    }

    pub fn around(&self, line: &[f32], cell: usize) -> Surroundings {
        if self.side == 0 {
            return Surroundings { threshold: self.multiplier, mean: 1.0 };
        }
        let mean = (self.training(line, cell).sum::<f32>() / (2 * self.side) as f32).max(FLOOR);
        let level = self.rank.map_or(mean, |rank| {
            let mut cells = [0.0; MAX_TRAINING_CELLS];
            cells.iter_mut().zip(self.training(line, cell)).for_each(|(out, power)| *out = power);
            *cells[..2 * self.side].select_nth_unstable_by(rank, f32::total_cmp).1
        });
        Surroundings { threshold: self.multiplier * level.max(FLOOR), mean }
    }

    fn training(&self, line: &[f32], cell: usize) -> impl Iterator<Item = f32> {
        let wrapped = move |index: usize| line[index.checked_sub(line.len()).unwrap_or(index)];
        let distances = (self.guard + 1..self.guard + 1 + self.side).map(|step| step * self.stride);
        let later = distances.clone().map(move |apart| wrapped(cell + apart));
        later.chain(distances.map(move |apart| wrapped(cell + line.len() - apart)))
    }
}

/// Solves `rate = Π (cells − i)/(cells − i + multiplier)` over `i < rank`, by bisection.
fn ordered_multiplier(cells: usize, rank: usize, rate: f64) -> f64 {
    let chance = |multiplier: f64| {
        (0..rank)
            .map(|i| (cells - i) as f64)
            .map(|left| left / (left + multiplier))
            .product::<f64>()
    };
    let (mut low, mut high) = (1e-3_f64, 1e9);
    for _ in 0..60 {
        let middle = (low * high).sqrt();
        if chance(middle) > rate { low = middle } else { high = middle }
    }
    high
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::noise;

    #[test]
    fn independent_cells_cross_at_the_set_rate_whatever_their_level() {
        let line: Vec<f32> = noise(1, 400_000).iter().map(|x| 37.0 * x.norm_sqr()).collect();
        for cfar in [CfarKind::CellAveraging, CfarKind::OrderedStatistic] {
            for training_cells in [8, 32] {
                let settings =
                    Detect { cfar, training_cells, false_alarm_rate: 2e-3, ..Detect::default() };
                let test = Cfar::new(&settings, line.len(), 1);
                let crossed = (0..line.len()).filter(|&i| test.crosses(&line, i));
                // 800 are expected, with a standard deviation of 28.
                assert!(crossed.count().abs_diff(800) < 100, "{cfar:?}, {training_cells} cells");
            }
        }
    }

    #[test]
    fn a_strong_neighbour_masks_the_average_but_not_the_ordered_statistic() {
        let mut line = vec![1.0; 100];
        (line[2], line[95]) = (100.0, 1000.0);
        let passes = |cfar| {
            let test = Cfar::new(&Detect { cfar, ..Detect::default() }, line.len(), 1);
            line[2] > test.around(&line, 2).threshold
        };
        assert!(passes(CfarKind::OrderedStatistic) && !passes(CfarKind::CellAveraging));
    }
}
