//! Samples as arrays of channels × time: simulated, read from a capture, or as they are sent.

use std::ops::Range;
use std::path::PathBuf;

use numpy::ndarray::{Array2, ArrayView2, ArrayViewMut2, s};
use numpy::{IntoPyArray, PyArray2};
use pyo3::prelude::*;

use super::config::Config;
use super::logs::{Attendant, released};
use crate::config::DURATIONS_S;
use crate::error::{Context, OfKind, within};
use crate::library::capture::options;
use crate::machine::check_room;
use crate::runner::CaptureOptions;
use crate::tables::deserialize;
use crate::{Capture, Complex32, Error, ErrorKind, Simulator, Source, Waveform};

/// The samples that are made or read at a time.
const PIECE_SAMPLES: usize = 1 << 15;
/// Columns are interleaved so many at a time, which keeps them in the first cache.
const TILE: usize = 256;

type Samples<'py> = Bound<'py, PyArray2<Complex32>>;
/// For each gap, the column that it comes before and the samples that were lost.
type Gaps = Vec<(usize, u64)>;

/// Returns their number.
pub(super) fn check_channels(
    config: &crate::Config,
    samples: ArrayView2<Complex32>,
) -> Result<usize, Error> {
    let (rx, (rows, columns)) = (config.0.array.rx, samples.dim());
    if rows != rx {
        let hint = if columns == rx { "; try samples.T" } else { "" };
        let why = format_args!(
            "the samples are {rows} × {columns}, but must be array.rx = {rx} channels × time{hint}"
        );
        return Err(Error::of(ErrorKind::Samples, why));
    }
    Ok(rx)
}

/// Makes `out` the frames of some `columns`.
pub(super) fn interleave(
    samples: ArrayView2<Complex32>,
    columns: Range<usize>,
    out: &mut Vec<Complex32>,
) {
    let (channels, samples) = (samples.nrows(), samples.slice_move(s![.., columns]));
    out.resize(samples.len(), Complex32::ZERO);
    if let Some(frames) = samples.t().as_slice() {
        return out.copy_from_slice(frames);
    }
    let rows = samples.rows().into_iter().map(|row| row.to_slice()).collect::<Option<Vec<_>>>();
    match rows.as_deref() {
        Some(&[a, b]) => return weave([a, b], out),
        Some(&[a, b, c, d]) => return weave([a, b, c, d], out),
        Some(&[a, b, c, d, e, f, g, h]) => return weave([a, b, c, d, e, f, g, h], out),
        _ => {}
    }
    for (out, start) in out.chunks_mut(TILE * channels).zip((0..).step_by(TILE)) {
        let frames = out.len() / channels;
        if let Ok(out) = ArrayViewMut2::from_shape((frames, channels), out) {
            let tile = samples.slice(s![.., start..start + frames]);
            for (row, mut column) in tile.rows().into_iter().zip(out.reversed_axes().rows_mut()) {
                column.assign(&row);
            }
        }
    }
}

/// The usual numbers of channels are read side by side, so that all are fetched from memory at once.
fn weave<const N: usize>(rows: [&[Complex32]; N], out: &mut [Complex32]) {
    let frames = out.as_chunks_mut::<N>().0;
    let rows = rows.map(|row| &row[..frames.len()]);
    for (index, frame) in frames.iter_mut().enumerate() {
        *frame = std::array::from_fn(|channel| rows[channel][index]);
    }
}

/// Up to `most` frames. The array is a transposed view of the frames as they came, so nothing is copied.
fn gather(
    source: &mut impl Source,
    (channels, most): (usize, Option<u64>),
    attendant: &mut Attendant,
) -> PyResult<(Array2<Complex32>, Gaps)> {
    let (mut all, mut gaps, mut next) = (Vec::new(), Gaps::new(), 0);
    let mut piece = vec![Complex32::ZERO; PIECE_SAMPLES.max(channels) / channels * channels];
    let wanted = most.map_or(usize::MAX, |frames| (frames as usize).saturating_mul(channels));
    while all.len() < wanted {
        attendant.poll()?;
        let room = piece.len().min(wanted - all.len());
        if all.capacity() - all.len() < room {
            let more = if most.is_some() { wanted } else { all.len().max(room) };
            check_room((more as f64) * size_of::<Complex32>() as f64, "the samples need")?;
            all.reserve_exact(more);
        }
        let Some(frames) = source.read(&mut piece[..room])? else { break };
        if frames.start > next {
            gaps.push((all.len() / channels, frames.start - next));
        }
        all.extend_from_slice(&piece[..(frames.end - frames.start) as usize * channels]);
        next = frames.end;
    }
    let frames =
        Array2::from_shape_vec((all.len() / channels, channels), all).context("the samples")?;
    Ok((frames.reversed_axes(), gaps))
}

/// Whole CPIs of the scene, and the frequency at 0 Hz.
#[pyfunction]
pub(super) fn simulate<'py>(
    py: Python<'py>,
    config: &Config,
    duration_s: f64,
) -> PyResult<(Samples<'py>, f64)> {
    let radar = config.0.configured().radar().of_kind(ErrorKind::Config)?;
    let frames = within("duration_s", duration_s, DURATIONS_S)
        .and_then(|()| radar.schedule().samples_in(duration_s))
        .of_kind(ErrorKind::Config)?;
    let (samples, _) = released(py, |attendant| {
        gather(&mut Simulator::new(&config.0)?, (radar.rx, Some(frames)), attendant)
    })?;
    Ok((samples.into_pyarray(py), radar.tuned_hz))
}

/// The samples, their gaps, their rate and tuning, and the config that they carry.
type Read<'py> = (Samples<'py>, Gaps, Option<f64>, Option<f64>, Option<Config>);

#[pyfunction]
pub(super) fn read<'py>(
    py: Python<'py>,
    files: Vec<PathBuf>,
    config: Option<&Config>,
    format: Option<String>,
    channels: Option<usize>,
) -> PyResult<Read<'py>> {
    let format = format.map(|name| deserialize(name.into()).context("format")).transpose();
    let options =
        format.and_then(|format| Ok(CaptureOptions { format, channels, ..options(&files)? }));
    let options = options.of_kind(ErrorKind::Capture)?;
    let ((samples, gaps), capture) = released(py, |attendant| {
        let mut capture = Capture::open_with(&options, config.map(|config| &config.0))?;
        let size = (capture.channels(), capture.frames());
        Ok((gather(&mut capture, size, attendant)?, capture))
    })?;
    let carried = capture.config()?.map(Config);
    Ok((samples.into_pyarray(py), gaps, capture.sample_rate_hz(), capture.tuned_hz(), carried))
}

/// So many PRIs of each element's stream.
#[pyfunction]
pub(super) fn waveform<'py>(
    py: Python<'py>,
    config: &Config,
    rate_hz: f64,
    pulses: u32,
) -> PyResult<Samples<'py>> {
    let radar = config.0.0.radar(rate_hz, None).of_kind(ErrorKind::Config)?;
    let frames = radar.schedule().pulse_start(pulses.into()).ceil();
    check_room(frames * (radar.tx * size_of::<Complex32>()) as f64, "the samples need")?;
    let streams = released(py, |attendant| {
        let (mut waveform, frames) = (Waveform::new(&config.0, rate_hz)?, frames as usize);
        // Zeroed so, the pages are not touched before Ctrl-C has been looked for.
        let zeros = bytemuck::zeroed_vec(radar.tx * frames);
        let mut streams =
            Array2::from_shape_vec((radar.tx, frames), zeros).context("the samples")?;
        for start in (0..frames).step_by(PIECE_SAMPLES) {
            attendant.poll()?;
            let pieces = waveform.samples(start as u64..frames.min(start + PIECE_SAMPLES) as u64);
            for (mut stream, piece) in
                streams.slice_mut(s![.., start..]).rows_mut().into_iter().zip(pieces)
            {
                stream.iter_mut().zip(piece).for_each(|(out, sample)| *out = sample);
            }
        }
        Ok(streams)
    })?;
    Ok(streams.into_pyarray(py))
}
