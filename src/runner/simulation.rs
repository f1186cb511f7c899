//! The simulator as a job.

use super::configured::Configured;
use super::job::Job;
use super::options::SourceOptions;
use crate::backend::Simulator;
use crate::backend::settings::BackendKind;
use crate::calibration::Calibration;
use crate::error::{Context, Result};
use crate::scene::{LiveScene, Scene};

/// How long a simulation that runs flat out lasts, unless told.
pub(crate) const SIMULATED_S: f64 = 1.0;

pub(super) fn job(mut config: Configured, options: &SourceOptions) -> Result<Job> {
    let radar = config.radar()?;
    let scene = config.tables.scene.clone().unwrap_or_else(|| {
        tracing::info!("{} has no [scene], so the simulator makes noise alone", config.origin);
        Scene::default()
    });
    let live = LiveScene::new(&radar, &scene);
    let backend =
        Box::new(Simulator::new(&radar, &scene).context(&config.origin)?.following(&live));
    let calibration = config
        .calibration(options.calibration.as_ref(), &radar)?
        .unwrap_or_else(|| Calibration::none(&radar));
    (config.tables.emulation, config.tables.timing) = Default::default();
    Ok(Job {
        config,
        kind: BackendKind::Simulator,
        radar,
        backend,
        calibration,
        start: 0,
        end: None,
        scene: Some(live),
    })
}
