//! A radar with its source of samples.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::configured::Configured;
use super::options::SourceOptions;
use super::switches::Switches;
use crate::backend::settings::BackendKind;
use crate::backend::{Backend, Follower, Sifted, Surveyed, ZeroWatch};
use crate::calibration::Calibration;
use crate::error::{Result, bail};
use crate::numeric::math::LowPass;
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
    /// Makes gaps of the runs of zeros that stand for lost samples, unless the config keeps them.
    pub(super) fn sifted(self) -> Self {
        let tables = &self.config.tables;
        if tables.capture.keep_zeros {
            return self;
        }
        let watch = ZeroWatch::new(&self.radar, tables.timing.window());
        Self { backend: Box::new(Sifted::new(self.backend, watch)), ..self }
    }

    /// Looks at the first few PRIs for the pulses' timing, if that is asked for, and for a sweep of
    /// the wrong sign.
    pub(super) fn survey(mut self, options: &SourceOptions, switches: &Switches) -> Result<Self> {
        let (radar, timing) = (&self.radar, &self.config.tables.timing);
        let surveyed =
            Surveyed::new(self.backend, radar.rx, sounding::frames_wanted(radar), &switches.stop)?;
        let excerpt =
            Excerpt { samples: &surveyed.samples, channels: radar.rx, first: surveyed.first };
        (options.on_opposite_sweep)(sounding::opposite_sweep_db(radar, excerpt));
        let (pri, first) = (radar.pri_samples(), surveyed.start);
        if timing.direct_path && !switches.stop.load(Relaxed) {
            let Some(follow) = Follower::find(radar, excerpt) else {
                bail!(
                    "no direct path stands out of the first {} samples, so the pulse timing is unknown",
                    surveyed.samples.len() / radar.rx
                );
            };
            let follower = follow(Box::new(surveyed));
            // It gives a stream that has no latency left.
            let latency = follower.first_latency;
            self.start = Follower::first_given(first, latency);
            self.end = self.end.map(|end| (end as f64 - latency + 0.5) as u64);
            (self.backend, self.calibration.latency_s) = (Box::new(follower), 0.0);
        } else {
            if let Some(start) = timing.start_sample {
                let latency = start - f64::from(timing.first_pulse) * pri;
                self.calibration.latency_s = latency / radar.sample_rate_hz;
            }
            (self.backend, self.start) = (Box::new(surveyed), first);
        }
        self.fit_one_record();
        Ok(self)
    }

    /// A capture of a single CPI has less than that after its first pulse. The CPI is cut to fit:
    /// by a pulse, or if it has only one, by the ranges that are missing.
    fn fit_one_record(&mut self) {
        let radar = &mut self.radar;
        let latency = self.calibration.latency_s * radar.sample_rate_hz;
        let Some(left) = self.end.map(|end| (end as f64 - latency).floor()) else { return };
        let lacking = radar.cpi_samples() - left;
        if self.start > 0 || lacking <= 1.0 || lacking >= radar.pri_samples() {
            return;
        }
        if radar.pulses > 1 {
            radar.pulses -= 1;
            tracing::warn!(
                "the last pulse's PRI is cut off, so the CPI has {} pulses",
                radar.pulses
            );
        } else if left >= 2.0 * radar.pulse_samples() as f64 {
            // The filter that takes a fraction of a sample out has no output for the last few.
            let reach =
                if latency.fract() == 0.0 { 0 } else { LowPass::interpolator().half_length + 1 };
            radar.pri_s =
                (left - reach as f64).max(radar.pulse_samples() as f64) / radar.sample_rate_hz;
            tracing::info!(
                "the record ends {left} samples after its pulse starts, so ranges end there too"
            );
        }
        (self.config.tables.radar.pulses, self.config.tables.radar.pri_s) =
            (radar.pulses, radar.pri_s);
    }
}
