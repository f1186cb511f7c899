//! The receiver that a stream is pushed through.

use numpy::PyReadonlyArray2;
use numpy::ndarray::ArrayView2;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::config::Config;
use super::harvest::Harvest;
use super::logs::released;
use super::samples::{check_channels, interleave};
use crate::dsp::is_usable;
use crate::error::lock;
use crate::{Complex32, Error, ErrorKind};

/// Ctrl-C is looked for after each piece of so many samples.
const PIECE_SAMPLES: usize = 1 << 16;

#[pyclass(frozen, module = "cfda._core")]
pub(super) struct Processor {
    /// None once it has finished, or has been left part of the way through a push.
    inner: std::sync::Mutex<Option<crate::Processor>>,
    config: crate::Config,
    products: Vec<String>,
}

impl Processor {
    /// It is taken out, so that another thread's call is refused and does not wait with the GIL held.
    fn take(&self) -> Result<crate::Processor, Error> {
        let why = "this processor has finished, was interrupted, or is in use on another thread";
        lock(&self.inner).take().ok_or_else(|| Error::new(why))
    }
}

#[pymethods]
impl Processor {
    #[new]
    fn new(py: Python, config: &Config, rate_hz: f64, products: Vec<String>) -> PyResult<Self> {
        Harvest::new(&products)?;
        let inner = released(py, |_| Ok(crate::Processor::new(&config.0, rate_hz)?))?;
        Ok(Self { inner: Some(inner).into(), config: config.0.clone(), products })
    }

    /// Refuses what [`push`](Self::push) would.
    fn check(&self, samples: PyReadonlyArray2<Complex32>) -> PyResult<()> {
        let view = samples.as_array();
        check_channels(&self.config, view)?;
        released(samples.py(), |_| Ok(check_finite(view)?))
    }

    fn push<'py>(&self, samples: PyReadonlyArray2<'py, Complex32>) -> PyResult<Bound<'py, PyDict>> {
        let (view, mut harvest) = (samples.as_array(), Harvest::new(&self.products)?);
        let frames = (PIECE_SAMPLES / check_channels(&self.config, view)?).max(1);
        released(samples.py(), |attendant| {
            // All are checked first, so that a refused push takes none.
            check_finite(view)?;
            let (mut inner, mut piece, mut added) = (self.take()?, Vec::new(), Ok(()));
            for start in (0..view.ncols()).step_by(frames) {
                attendant.poll()?;
                interleave(view, start..view.ncols().min(start + frames), &mut piece);
                inner.feed(&piece, harvest.wants_arrays(), |cpi| {
                    added = added.clone().and(harvest.add(cpi))
                })?;
                added.clone()?;
            }
            *lock(&self.inner) = Some(inner);
            Ok(())
        })?;
        harvest.into_python(samples.py())
    }

    fn skip(&self, frames: u64) -> PyResult<()> {
        let mut inner = self.take()?;
        let skipped = inner.skip(frames);
        *lock(&self.inner) = Some(inner);
        Ok(skipped?)
    }

    fn finish<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (mut harvest, mut added) = (Harvest::new(&self.products)?, Ok(()));
        released(py, |_| {
            self.take()?.finish_with(|cpi| added = added.clone().and(harvest.add(cpi)));
            Ok(added?)
        })?;
        harvest.into_python(py)
    }
}

fn check_finite(view: ArrayView2<Complex32>) -> Result<(), Error> {
    let is_bad = |x: &Complex32| !is_usable(x.re) || !is_usable(x.im);
    if view.fold(false, |found, x| found | is_bad(x))
        && let Some(((channel, index), x)) = view.indexed_iter().find(|x| is_bad(x.1))
    {
        let why = format_args!(
            "sample {index} of channel {channel} is {x}, not a finite number of a usable size"
        );
        return Err(Error::of(ErrorKind::Samples, why));
    }
    Ok(())
}
