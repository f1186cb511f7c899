//! A radar with its source of samples.

use std::sync::Arc;

use super::configured::Configured;
use super::options::SourceOptions;
use super::switches::Switches;
use crate::backend::settings::BackendKind;
use crate::backend::{Backend, Surveyed};
use crate::calibration::Calibration;
use crate::error::{Result, bail};
use crate::products::sounding::{self, Excerpt};
use crate::radar::Radar;
use crate::scene::LiveScene;

pub(crate) struct Job {
    pub config: Configured,
    pub kind: BackendKind,
    pub radar: Radar,
    pub backend: Box<dyn Backend>,
    pub calibration: Calibration,
    /// The backend's first frame, and its end if it has one that is known.
    pub start: u64,
    pub end: Option<u64>,
    /// What is simulated or emulated. It goes to the summary, never to the receiver.
    pub scene: Option<Arc<LiveScene>>,
}

impl Job {
    /// Looks at the first few PRIs for the pulses' timing, if that is asked for, and for a sweep of
    /// the wrong sign.
    pub(super) fn survey(mut self, options: &SourceOptions, switches: &Switches) -> Result<Self> {
        let (radar, timing) = (&self.radar, &self.config.tables.timing);
        let surveyed =
            Surveyed::new(self.backend, radar.rx, sounding::frames_wanted(radar), &switches.stop)?;
        let excerpt =
            Excerpt { samples: &surveyed.samples, channels: radar.rx, first: surveyed.first };
        (options.on_opposite_sweep)(sounding::opposite_sweep_db(radar, excerpt));
        let mut pulse = timing.start_sample.map(|start| (start, timing.first_pulse));
        if timing.direct_path && !switches.stop.load(std::sync::atomic::Ordering::Relaxed) {
            let Some(found) = sounding::direct_path(radar, excerpt) else {
                bail!(
                    "no direct path stands out of the first {} samples, so the pulse timing is unknown",
                    surveyed.samples.len() / radar.rx
                );
            };
            tracing::info!("the direct path starts at sample {:.2}", found.0);
            pulse = Some(found);
        }
        if let Some((start, number)) = pulse {
            self.calibration.latency_s =
                (start - f64::from(number) * radar.pri_samples()) / radar.sample_rate_hz;
        }
        self.start = surveyed.start;
        self.backend = Box::new(surveyed);
        Ok(self)
    }
}
