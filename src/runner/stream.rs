//! A caller's own samples as a job.

use super::configured::Configured;
use super::job::Job;
use super::options::SourceOptions;
use super::switches::Switches;
use crate::backend::Backend;
use crate::backend::settings::BackendKind;
use crate::calibration::{Calibration, Setup};
use crate::capture::Hints;
use crate::config::{EmulationMode, Tables};
use crate::error::{Context, Error, ErrorKind, Result, bail};

/// The backend comes with one past its last frame, if that is known.
pub(crate) fn for_stream(
    mut config: Configured,
    sample_rate_hz: f64,
    (backend, end): (Box<dyn Backend>, Option<u64>),
    switches: &Switches,
) -> Result<Job> {
    let tables = &mut config.tables;
    if tables.timing.window().is_some() {
        bail!(
            "timing.window_samples is for the rows of a capture; these samples must be whole PRIs"
        );
    }
    warn_of_file_keys(tables);
    tables.backend = Default::default();
    // What was sent from a spare channel is in the samples already.
    if tables.emulation.mode == EmulationMode::Transmit {
        tables.emulation = Default::default();
    }
    let radar = tables.radar(sample_rate_hz, None).context(&config.origin)?;
    if let Some(end) = end.filter(|&end| ((end + 1) as f64) < radar.cpi_samples()) {
        let frames = radar.cpi_samples().floor();
        let why = format_args!("{end} samples a channel hold no whole CPI, which needs {frames}");
        return Err(Error::of(ErrorKind::Samples, why));
    }
    let saved = config.calibration(None, &radar)?;
    let setup = Setup { tuned_hz: radar.tuned_hz, sample_rate_hz, ..Setup::default() };
    saved.iter().flat_map(|saved| saved.mismatches(&setup)).for_each(|x| tracing::warn!("{x}"));
    let job = Job {
        calibration: saved.unwrap_or_else(|| Calibration::none(&radar)),
        scene: config.emulated(&radar)?,
        kind: BackendKind::Replay,
        start: 0,
        end,
        backend,
        config,
        radar,
    };
    job.sifted().survey(&SourceOptions::default(), switches)
}

pub(crate) fn warn_of_file_keys(tables: &Tables) {
    let Hints { swap_iq, iiqq, ref use_channels, .. } = tables.capture;
    let keys = [("swap_iq", swap_iq), ("iiqq", iiqq), ("use_channels", !use_channels.is_empty())];
    for (key, _) in keys.into_iter().filter(|&(_, is_set)| is_set) {
        tracing::warn!(
            "capture.{key} is for the reading of files, and is not applied to these samples"
        );
    }
}
