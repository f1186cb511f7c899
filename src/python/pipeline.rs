//! Whole runs. The pipeline has a thread of its own, so that the caller's can see Ctrl-C.

use std::ops::{ControlFlow, Range};
use std::path::PathBuf;
use std::sync::atomic::Ordering::Relaxed;

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, bounded};
use numpy::PyReadonlyArray2;
use numpy::ndarray::ArrayView2;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::config::Config;
use super::harvest::Harvest;
use super::logs::{Attendant, PERIOD, released};
use super::samples::{check_channels, interleave};
use crate::error::Context;
use crate::{Complex32, Error, ErrorKind, Pipeline, Source};

/// The samples in a batch, and the batches under way.
const BATCH_SAMPLES: usize = 1 << 17;
const BATCHES: usize = 4;

/// Waits for a message, or for its sender to go.
fn wait_for<T>(from: &Receiver<T>, attendant: &mut Attendant) -> PyResult<Option<T>> {
    loop {
        attendant.poll()?;
        match from.recv_timeout(PERIOD) {
            Err(RecvTimeoutError::Timeout) => {}
            outcome => return Ok(outcome.ok()),
        }
    }
}

/// Runs the pipeline while the caller's thread does `meanwhile`.
fn harvest<'py>(
    py: Python<'py>,
    pipeline: Pipeline,
    products: &[String],
    meanwhile: impl FnOnce(&mut Attendant) -> PyResult<()> + Send,
) -> PyResult<Bound<'py, PyDict>> {
    let mut harvest = Harvest::new(products)?;
    let pipeline = if harvest.wants_arrays() { pipeline } else { pipeline.without_arrays() };
    let (stop, (done, ended)) = (pipeline.stop(), bounded(1));
    let work = move || {
        let mut added = Ok(());
        let totals = pipeline.run(|cpi| {
            added = harvest.add(cpi);
            if added.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
        _ = done.send(added.and(totals).map(|_| harvest));
    };
    let harvest = released(py, |attendant| {
        let thread = std::thread::Builder::new().spawn(work).context("cannot start a thread")?;
        let outcome = meanwhile(attendant).and_then(|()| wait_for(&ended, attendant));
        stop.store(true, Relaxed);
        // A read from a pipe may never return, so an interrupted run is left to end by itself.
        let outcome = outcome?;
        _ = thread.join();
        Ok(outcome.unwrap_or_else(|| Err(Error::of(ErrorKind::Stage, "the radar crashed")))?)
    })?;
    harvest.into_python(py)
}

/// Interleaved frames, and the index of the first that has not been read.
struct Batch {
    samples: Vec<Complex32>,
    first: u64,
    read: usize,
}

/// Takes the batches that the caller's thread makes, since only that may borrow its array.
struct Batches {
    full: Receiver<Batch>,
    empty: Sender<Vec<Complex32>>,
    open: Option<Batch>,
    channels: usize,
    end: u64,
}

impl Source for Batches {
    fn read(&mut self, samples: &mut [Complex32]) -> Result<Option<Range<u64>>, Error> {
        let Some(mut batch) = self.open.take().or_else(|| self.full.recv().ok()) else {
            return Ok(None);
        };
        let (first, count) = (batch.first, samples.len().min(batch.samples.len() - batch.read));
        samples[..count].copy_from_slice(&batch.samples[batch.read..][..count]);
        (batch.first, batch.read) = (first + (count / self.channels) as u64, batch.read + count);
        let frames = first..batch.first;
        if batch.read < batch.samples.len() {
            self.open = Some(batch);
        } else {
            _ = self.empty.send(batch.samples);
        }
        Ok(Some(frames))
    }

    fn end(&self) -> Option<u64> {
        Some(self.end)
    }
}

/// Each run of the array's columns, with the index in the stream of its first.
type Runs = Vec<(Range<usize>, u64)>;

/// From gaps, each of which is the column that it comes before and the samples that were lost.
fn runs(gaps: &[(usize, u64)], columns: usize) -> Result<Runs, Error> {
    let (mut runs, mut start, mut lost) = (Runs::new(), 0, 0_u64);
    for &(column, length) in gaps.iter().chain(&[(columns, 0)]) {
        if !(start..=columns).contains(&column) {
            let why =
                format_args!("the gap at {column} is out of order, or past the {columns} samples");
            return Err(Error::of(ErrorKind::Samples, why));
        }
        runs.push((start..column, lost.saturating_add(start as u64)));
        (start, lost) = (column, lost.saturating_add(length).min(1 << 60));
    }
    Ok(runs)
}

fn feed(
    (samples, runs): (ArrayView2<Complex32>, Runs),
    (full, empty): (Sender<Batch>, Receiver<Vec<Complex32>>),
    attendant: &mut Attendant,
) -> PyResult<()> {
    let frames = (BATCH_SAMPLES / samples.nrows()).max(1);
    for (columns, first) in runs {
        for start in columns.clone().step_by(frames) {
            let Some(mut batch) = wait_for(&empty, attendant)? else { return Ok(()) };
            interleave(samples, start..columns.end.min(start + frames), &mut batch);
            _ = full.send(Batch {
                samples: batch,
                first: first + (start - columns.start) as u64,
                read: 0,
            });
        }
    }
    Ok(())
}

#[pyfunction]
pub(super) fn process<'py>(
    config: &Config,
    samples: PyReadonlyArray2<'py, Complex32>,
    rate_hz: f64,
    gaps: Vec<(usize, u64)>,
    products: Vec<String>,
) -> PyResult<Bound<'py, PyDict>> {
    let view = samples.as_array();
    let (channels, runs) = (check_channels(&config.0, view)?, runs(&gaps, view.ncols())?);
    let ((full, filled), (empty, emptied)) = (bounded(BATCHES), bounded(BATCHES));
    (0..BATCHES).for_each(|_| _ = empty.send(Vec::new()));
    let end = runs.last().map_or(0, |(columns, first)| first + columns.len() as u64);
    let source = Batches { full: filled, empty, open: None, channels, end };
    let pipeline = Pipeline::new(&config.0, rate_hz, source);
    harvest(samples.py(), pipeline, &products, |attendant| {
        feed((view, runs), (full, emptied), attendant)
    })
}

#[pyfunction]
pub(super) fn replay<'py>(
    py: Python<'py>,
    files: Vec<PathBuf>,
    config: Option<&Config>,
    products: Vec<String>,
) -> PyResult<Bound<'py, PyDict>> {
    harvest(py, Pipeline::replay(&files, config.map(|config| &config.0)), &products, |_| Ok(()))
}

#[pyfunction]
pub(super) fn run<'py>(
    py: Python<'py>,
    config: &Config,
    duration_s: f64,
    products: Vec<String>,
) -> PyResult<Bound<'py, PyDict>> {
    harvest(py, Pipeline::simulate(&config.0, duration_s), &products, |_| Ok(()))
}
