//! Chooses where a job's samples come from.

use super::captures::CaptureOptions;
use super::configured::Configured;
use super::job::Job;
use super::options::{RadioOptions, SourceOptions};
use super::switches::Switches;
use super::{radio, replay, simulation};
use crate::backend::settings::BackendKind;
use crate::error::Result;

/// The job on the backend that `config` names.
pub(crate) fn for_run(
    config: Configured,
    options: &SourceOptions,
    radio: RadioOptions,
    switches: &Switches,
) -> Result<Job> {
    match config.tables.backend.kind {
        BackendKind::Simulator => simulation::job(config, options),
        BackendKind::Replay => {
            let capture = CaptureOptions {
                files: config.tables.backend.files.clone(),
                ..CaptureOptions::default()
            };
            replay::job(&capture, Some(config), options, switches)
        }
        BackendKind::Soapy => radio::job(config, options, radio, switches),
    }
}

/// The job on the config's scene, whatever backend it names.
pub(crate) fn for_simulation(mut config: Configured) -> Result<Job> {
    config.tables.backend = Default::default();
    simulation::job(config, &SourceOptions::default())
}

/// The job on a capture; with no `config`, with the one that the capture carries.
pub(crate) fn for_replay(
    capture: &CaptureOptions,
    mut config: Option<Configured>,
    options: &SourceOptions,
    switches: &Switches,
) -> Result<Job> {
    if let Some(config) = &mut config {
        // That table is for `run`; a replay takes the whole capture unless a flag says otherwise.
        config.tables.backend = Default::default();
    }
    replay::job(capture, config, options, switches)
}
