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
    let job = match config.tables.backend.kind {
        BackendKind::Simulator => simulation::job(config, options),
        BackendKind::Replay => {
            let capture = CaptureOptions {
                files: config.tables.backend.files.clone(),
                ..CaptureOptions::default()
            };
            replay::job(&capture, Some(config), options, switches)
        }
        BackendKind::Soapy => radio::job(config, options, radio, switches),
    }?;
    warn_of_idle(&job, options, &[]);
    Ok(job)
}

/// The job on the config's scene, whatever backend it names.
pub(crate) fn for_simulation(mut config: Configured) -> Result<Job> {
    config.tables.backend = Default::default();
    simulation::job(config, &SourceOptions::default())
}

/// The job on a capture; with no `config`, with the one that the capture carries.
pub(crate) fn for_replay(
    capture: &CaptureOptions,
    config: Option<Configured>,
    options: &SourceOptions,
    switches: &Switches,
) -> Result<Job> {
    let mut job = replay::job(capture, config, options, switches)?;
    // That table is for `run`; a replay takes the whole capture unless a flag says otherwise.
    job.config.tables.backend = Default::default();
    warn_of_idle(&job, options, &["backend"]);
    Ok(job)
}

/// A study would otherwise sweep a key that changes nothing. The caller `ignores` some tables too.
fn warn_of_idle(job: &Job, options: &SourceOptions, ignores: &[&str]) {
    let (source, foreign): (_, &[&str]) = match job.kind {
        BackendKind::Simulator => ("a simulation", &["capture", "soapy", "timing", "emulation"]),
        BackendKind::Replay => ("a replay", &["soapy"]),
        BackendKind::Soapy => ("a radio", &["capture"]),
    };
    let unused = job.scene.is_none().then_some(&"scene");
    for table in foreign.iter().chain(ignores).chain(unused) {
        for one in options.overrides.iter().filter(|one| one.is_in(table)) {
            let unless = if *table == "scene" { " that does not emulate its scene" } else { "" };
            tracing::warn!("{} has no effect on {source}{unless}", one.origin);
        }
    }
}
