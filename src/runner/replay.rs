//! A capture as a job.

use super::captures::{CaptureOptions, sample_rate};
use super::configured::Configured;
use super::job::Job;
use super::options::SourceOptions;
use super::real;
use super::recording::{self, FILLED_KEY};
use super::switches::Switches;
use crate::backend::Replay;
use crate::backend::settings::{BackendKind, Timing};
use crate::calibration::{Calibration, Setup};
use crate::capture::Capture;
use crate::config::EmulationMode;
use crate::error::{Context, Result, bail};
use crate::numeric::math::wrap;
use crate::radar::Radar;

/// The radar that made a capture, and the capture as its backend.
pub(super) fn source(
    capture: &Capture,
    config: &mut Configured,
    switches: &Switches,
) -> Result<(Radar, Replay)> {
    question(config, capture);
    let (name, tables) = (capture.name.display(), &mut config.tables);
    if capture.channels() != tables.array.rx {
        let advice = match capture.hints.use_channels.is_empty() {
            true if capture.channels() > tables.array.rx => "; pick some with --use-channels",
            true => "",
            false => " that are picked",
        };
        bail!(
            "{}: array.rx = {}, but {name} has {} channels{advice}",
            config.origin,
            tables.array.rx,
            capture.channels()
        );
    }
    let place = format!("{} with {name}", config.origin);
    let rate_hz = sample_rate(capture)?;
    let radar = match capture.is_real() {
        true => real::radar(tables, rate_hz, capture.tuned_hz),
        false => tables.radar(rate_hz, capture.tuned_hz),
    };
    let mut radar = radar.context(&place)?;
    settle_gating(capture, &mut tables.timing, &mut radar);
    let window = tables.timing.window();
    if window
        .as_ref()
        .map_or(tables.timing.window_start > 0, |window| window.end as f64 > radar.pri_samples())
    {
        bail!(
            "{place}: timing.window_start = {} needs a timing.window_samples that ends within the PRI's {} samples",
            tables.timing.window_start,
            radar.pri_samples()
        );
    }
    if window.is_some() && (tables.timing.direct_path || tables.timing.start_sample.is_some()) {
        bail!("{place}: a gated capture is placed by timing.window_start alone");
    }
    let stored = window.filter(|_| !capture.global.contains_key(FILLED_KEY));
    let replay = Replay::new(capture, &radar, stored, &switches.playback)?;
    tables.files.extend(capture.files.iter().cloned());
    Ok((radar, replay))
}

/// Fills in whether a capture is gated, and whether its rows start at the same phase.
fn settle_gating(capture: &Capture, timing: &mut Timing, radar: &mut Radar) {
    let (pri, is_filled) = (radar.pri_samples(), capture.global.contains_key(FILLED_KEY));
    // An array with one row for each pulse says so itself. Rows of a whole PRI are simply a stream.
    let is_row = |&frames: &u64| {
        (frames as f64) < pri + 1.0 && (frames as f64 != pri || timing.rows_restart == Some(true))
    };
    let rows = capture.row_frames.filter(is_row).map(|frames| frames.min(pri as u64));
    timing.window_samples = timing.window_samples.or(rows);
    // The elements of a C-FDA have oscillators that run on, so its rows are cuts from one stream if they can be.
    let is_cut = radar.book().has_several_shapes() && pri.fract() == 0.0;
    if timing.window_samples.is_some() {
        let is_assumed = timing.rows_restart.is_none() && !is_filled;
        radar.rows_restart = *timing.rows_restart.get_or_insert(!is_cut && !is_filled);
        let turns = wrap(radar.tuning_offset_hz() * radar.pri_s);
        if is_assumed
            && radar.rows_restart
            && !capture.is_real()
            && turns.abs() * radar.pulses as f64 > 0.05
            && radar.pulses > 1
        {
            tracing::warn!(
                "each row is taken to start at the same phase. If the rows were cut from one stream, velocities are \
                 {:.3} m/s out; set timing.rows_restart to say which",
                radar.velocity_mps(turns)
            );
        }
    }
}

/// Warns if a config that was given is not of the radar that a recording says made it.
fn question(config: &Configured, capture: &Capture) {
    let carried = Configured::carried(capture).ok().flatten();
    let keys = carried.map_or(Vec::new(), |carried| config.tables.contradictions(&carried.tables));
    if !keys.is_empty() {
        tracing::warn!(
            "{} contradicts the radar that recorded {}, so expect false or missing targets: {}",
            config.origin,
            capture.name.display(),
            keys.join("; ")
        );
    }
}

pub(super) fn job(
    files: &CaptureOptions,
    config: Option<Configured>,
    options: &SourceOptions,
    switches: &Switches,
) -> Result<Job> {
    let capture = files.open(config.as_ref())?;
    let name = capture.name.display();
    if let Some(missing) = &capture.missing {
        bail!("{name}: {missing}");
    }
    let Some(mut config) = config.map_or_else(
        || Configured::carried_with(&capture, &options.overrides),
        |given| Ok(Some(given)),
    )?
    else {
        bail!("{name}: does not say what radar made it; give --config");
    };
    options.pulse.apply(&mut config.tables)?;
    config.tables.capture = capture.hints.clone();
    let (radar, replay) = source(&capture, &mut config, switches)?;
    if let Some(end) = replay.end.filter(|&end| ((end + 1) as f64) < radar.cpi_samples()) {
        bail!(
            "{name}: holds {end} samples a channel, but one CPI of radar.pulses = {} needs {}",
            radar.pulses,
            radar.cpi_samples().floor()
        );
    }
    // What was sent from a spare channel is in the capture already.
    if config.tables.emulation.mode == EmulationMode::Transmit {
        config.tables.emulation = Default::default();
    }
    recording::replay_origin_log(&capture);
    let job = Job {
        calibration: calibration(&capture, &mut config, options, &radar)?,
        scene: config.emulated(&radar)?,
        kind: BackendKind::Replay,
        start: 0,
        end: replay.end,
        backend: Box::new(replay),
        config,
        radar,
    };
    job.sifted().survey(options, switches)
}

/// The calibration that the recording carries, unless a flag names another. The config's is only
/// for a capture that has none: phases change at each start, so the recording's own is the true one.
fn calibration(
    capture: &Capture,
    config: &mut Configured,
    options: &SourceOptions,
    radar: &Radar,
) -> Result<Calibration> {
    let place = format!("the calibration in {}", capture.name.display());
    let carried = capture
        .global
        .get("cfda:calibration")
        .map(Calibration::from_json)
        .transpose()
        .context(&place)?;
    carried.iter().try_for_each(|carried| carried.check(radar)).context(&place)?;
    let wants_saved = options.calibration.is_some() || carried.is_none();
    let saved =
        if wants_saved { config.calibration(options.calibration.as_ref(), radar)? } else { None };
    let Some(mut saved) = saved else {
        return Ok(carried.unwrap_or_else(|| Calibration::none(radar)));
    };
    let own = carried.as_ref().map(|carried| carried.setup.clone()).unwrap_or_default();
    let setup = Setup { tuned_hz: radar.tuned_hz, sample_rate_hz: radar.sample_rate_hz, ..own };
    saved.mismatches(&setup).iter().for_each(|mismatch| tracing::warn!("{mismatch}"));
    saved.tx_corrected = carried.is_some_and(|carried| carried.tx_corrected);
    Ok(saved)
}
