//! Reads the part of a capture that its range profile is made from.

use std::path::PathBuf;

use super::configured::Configured;
use super::options::PulseOptions;
use super::replay;
use super::switches::Switches;
use crate::backend::Surveyed;
use crate::calibration::Calibration;
use crate::capture::Capture;
use crate::error::{Context, Result, bail, within};
use crate::numeric::math::C32;
use crate::products::profile::{Origin, Profile};
use crate::products::sounding::Excerpt;

/// The most samples that are compressed, over all channels.
const MAX_SAMPLES: usize = 1 << 23;

fn check_finite(samples: &[C32], channels: usize, capture: &Capture) -> Result<()> {
    match samples.iter().position(|x| !x.is_finite()) {
        Some(index) => bail!(
            "{}: sample {} of channel {} is not a finite number",
            capture.name.display(),
            index / channels,
            index % channels
        ),
        None => Ok(()),
    }
}

/// The whole capture as one record. The files that the replica is read from are added to `inputs`.
pub(crate) fn of_record(
    capture: &Capture,
    pulse: &PulseOptions,
    inputs: &mut Vec<PathBuf>,
) -> Result<Profile> {
    let Some((replica, files)) = pulse.replica()? else {
        bail!(
            "{}: does not say what pulse made it; give --config or --replica",
            capture.name.display()
        );
    };
    inputs.extend(files);
    let channels = capture.channels();
    let samples = capture
        .read_whole((MAX_SAMPLES / channels) as u64)
        .context("without --config a capture is one record")?;
    check_finite(&samples, channels, capture)?;
    let excerpt = Excerpt { samples: &samples, channels, first: 0 };
    let origin = if pulse.direct_path {
        Origin::DirectPath
    } else {
        Origin::Sample(pulse.start_sample.unwrap_or(0.0))
    };
    Ok(Profile::of_record(excerpt, &replica.pulse()?, pulse.taper.unwrap_or_default(), origin))
}

/// The first CPI of a radar's capture.
pub(crate) fn of_radar(capture: &Capture, config: &mut Configured) -> Result<Profile> {
    let switches = Switches::default();
    let (radar, replay) = replay::source(capture, config, &switches)?;
    let (pri, timing) = (radar.pri_samples(), &config.tables.timing);
    let pris = radar.pulses.min((MAX_SAMPLES as f64 / (pri * radar.rx as f64)) as usize);
    within(
        "the samples in a PRI, over all channels,",
        (pri * radar.rx as f64) as usize,
        1..=MAX_SAMPLES,
    )?;
    let surveyed = Surveyed::new(
        Box::new(replay),
        radar.rx,
        (pris as f64 * pri) as usize + radar.pulse_samples(),
        &switches.stop,
    )?;
    let excerpt = Excerpt { samples: &surveyed.samples, channels: radar.rx, first: surveyed.first };
    if surveyed.samples.is_empty() {
        bail!("{}: holds no samples", capture.name.display());
    }
    check_finite(excerpt.samples, radar.rx, capture)?;

    let carried = capture
        .global
        .get("cfda:calibration")
        .map(Calibration::from_json)
        .transpose()
        .in_file(&capture.name)?;
    let origin = match (timing.direct_path, timing.start_sample) {
        (true, _) => Origin::DirectPath,
        (_, Some(start)) => Origin::Sample(start),
        _ => Origin::Sample(
            carried.map_or(0.0, |calibration| calibration.latency_s * radar.sample_rate_hz),
        ),
    };
    Ok(Profile::of_radar(
        &radar,
        excerpt,
        pris,
        timing.window(),
        config.tables.receiver.taper,
        origin,
    ))
}
