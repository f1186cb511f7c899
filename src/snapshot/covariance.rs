//! Covariances of waves in noise, and the exact solves on them.

use faer::linalg::solvers::{Llt, Solve};
use faer::{Mat, Side};

use super::wave::{Shape, Wave, order};
use super::{Cell, Complex64, LEVELS_DB, Model};
use crate::error::{Error, Result, bail, within};
use crate::numeric::math::{C64, ramp, to_db};

/// Waves or cells that are worked on at a time, which bounds the memory.
const BATCH: usize = 256;

/// The covariance of a [`Model`]'s snapshots, noise included, factored and ready to be solved.
#[derive(Debug, Clone)]
pub struct Covariance {
    model: Model,
    matrix: Factored,
}

impl Covariance {
    pub(super) fn new(model: &Model, waves: &[Wave]) -> Result<Self> {
        Ok(Self { model: model.clone(), matrix: Factored::new(model.shape(), waves)? })
    }

    /// One entry, indexed as [`Model::steering`] is; `None` outside the matrix.
    #[must_use]
    pub fn entry(&self, row: usize, column: usize) -> Option<Complex64> {
        let lags = &self.matrix.lags;
        let noise = if row == column { 1.0 } else { 0.0 };
        (row.max(column) < lags.places.len()).then(|| lags.between(row, column) + noise)
    }

    /// The Capon spectrum `1/(sᴴQ⁻¹s)` at each cell (eq. 45). At a strong echo it reads that
    /// echo's input level.
    ///
    /// # Errors
    /// If a cell is not a real range, angle and speed.
    pub fn capon_db(&self, cells: &[Cell]) -> Result<Vec<f64>, Error> {
        Ok(self.sinr_db(cells, 0.0)?.iter().map(|sinr_db| -sinr_db).collect())
    }

    /// The MVDR beamformer's output SINR for a target at each cell in turn, with this covariance as
    /// the disturbance (eq. 24 and 37, solved exactly).
    ///
    /// # Errors
    /// If a cell is not a real range, angle and speed, or the level is not from −300 to 100 dB.
    pub fn sinr_db(&self, cells: &[Cell], snr_db: f64) -> Result<Vec<f64>, Error> {
        within("snr_db", snr_db, LEVELS_DB)?;
        let mut levels_db = Vec::with_capacity(cells.len());
        for cells in cells.chunks(BATCH) {
            let targets = cells.iter().map(|&cell| self.model.echo(cell, snr_db));
            let mut whitened = self.matrix.columns(&targets.collect::<Result<Vec<_>>>()?);
            self.matrix.factor.L().solve_lower_triangular_in_place(whitened.as_mut());
            levels_db.extend(whitened.col_iter().map(|column| to_db(column.squared_norm_l2())));
        }
        Ok(levels_db)
    }
}

/// The waves' covariance, which depends only on how far apart two entries are along each side.
#[derive(Debug, Clone)]
struct Lags {
    values: Vec<C64>,
    /// Two entries' places differ by the distance of their value from the middle of `values`.
    places: Vec<usize>,
}

impl Lags {
    fn new(shape: Shape, waves: &[Wave]) -> Self {
        let [channels, elements, pulses] = shape.map(|count| 2 * count - 1);
        let mut sums = Mat::<C64>::zeros(pulses, channels * elements);
        let (mut slow, mut spatial) = (Vec::new(), Vec::new());
        for waves in waves.chunks(BATCH) {
            slow.clear();
            spatial.clear();
            for wave in waves {
                let side = |side: usize| {
                    let (step, reach) = (wave.steps[side], shape[side] - 1);
                    ramp(-step * reach as f64, step).take(2 * reach + 1)
                };
                slow.extend(side(2).map(|phase| wave.power * phase));
                let receive: Vec<C64> = side(1).collect();
                side(0).for_each(|a| spatial.extend(receive.iter().map(|b| a * b)));
            }
            let slow = crate::numeric::linalg::matrix(&mut slow, pulses, waves.len());
            let spatial =
                crate::numeric::linalg::matrix(&mut spatial, channels * elements, waves.len());
            sums += slow.as_ref() * spatial.as_ref().transpose();
        }
        let place = |entry: usize| {
            let (channel, element) = (entry / shape[2] / shape[1], entry / shape[2] % shape[1]);
            (channel * elements + element) * pulses + entry % shape[2]
        };
        Self {
            values: sums.col_iter().flat_map(|column| column.iter().copied()).collect(),
            places: (0..order(shape)).map(place).collect(),
        }
    }

    fn between(&self, row: usize, column: usize) -> C64 {
        self.values[self.values.len() / 2 + self.places[row] - self.places[column]]
    }
}

/// Waves plus unit noise, in the basis of [`Wave::real_entries`].
#[derive(Debug, Clone)]
pub(super) struct Factored {
    shape: Shape,
    lags: Lags,
    factor: Llt<f64>,
}

impl Factored {
    pub fn new(shape: Shape, waves: &[Wave]) -> Result<Self> {
        let (lags, order) = (Lags::new(shape, waves), order(shape));
        let mut matrix = Mat::<f64>::identity(order, order);
        for column in 0..order {
            // (cos a + sin a)(cos b + sin b) = cos(a − b) + sin(a + b), and −b is b's mirror image.
            let mirror = order - 1 - column;
            for (row, entry) in matrix.col_as_slice_mut(column).iter_mut().enumerate().skip(column)
            {
                *entry += lags.between(row, column).re + lags.between(row, mirror).im;
            }
        }
        let Ok(factor) = matrix.llt(Side::Lower) else {
            bail!("the interference is too strong for double precision")
        };
        Ok(Self { shape, lags, factor })
    }

    fn columns(&self, waves: &[Wave]) -> Mat<f64> {
        let mut columns = Mat::zeros(order(self.shape), waves.len());
        for (index, wave) in waves.iter().enumerate() {
            columns.col_as_slice_mut(index).copy_from_slice(&wave.real_entries(self.shape));
        }
        columns
    }

    /// The output SINR of MVDR weights that were made for this matrix but meet the `actual` one.
    pub fn mismatched_sinr(&self, actual: &Self, target: Wave) -> f64 {
        let signal = self.columns(&[target]);
        let weights = self.factor.solve(&signal);
        let passed = (weights.transpose() * &signal)[(0, 0)];
        passed * passed / (actual.factor.L().transpose() * &weights).squared_norm_l2()
    }
}
