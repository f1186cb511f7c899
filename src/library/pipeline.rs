//! The command's own threaded pipeline, for a program's samples and stages.

use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::capture;
use super::config::Config;
use super::cpi::{Cpi, Workshop};
use super::source::{Source, Supplied};
use super::stages::{Detector, Weights, own_detector, own_weights};
use crate::config::DURATIONS_S;
use crate::error::{Error, ErrorKind, OfKind, Result, bail, within};
use crate::runner::{self, Job, Notices, Run, RunOptions, SourceOptions, Switches, Wired};

type Maker = Box<dyn FnOnce(&Switches) -> Result<Job> + Send>;

/// The whole radar on all the cores. It finds what the `cfda` command finds in the same samples.
///
/// Nothing is opened or planned until it is [run](Self::run). Warnings are `tracing` events.
///
/// ```
/// use std::ops::ControlFlow;
///
/// let config = cfda::Config::load("configs/built-in.toml")?;
/// let mut last = Vec::new();
/// cfda::Pipeline::simulate(&config, 0.3).run(|cpi| {
///     last = cpi.tracks().to_vec();
///     ControlFlow::Continue(())
/// })?;
/// assert_eq!((last[0].suspect, last[1].suspect), (None, Some(cfda::Suspicion::FollowsNearer)));
/// # Ok::<(), cfda::Error>(())
/// ```
#[must_use]
pub struct Pipeline {
    job: Maker,
    switches: Switches,
    options: RunOptions,
    weights: Option<Box<dyn Weights>>,
    detector: Option<Box<dyn Detector>>,
}

/// What a run has processed and lost.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Totals {
    /// Those that came out.
    pub cpis: u64,
    /// Those that a gap spoilt.
    pub dropped_cpis: u64,
}

impl Pipeline {
    fn with(job: impl FnOnce(&Switches) -> Result<Job> + Send + 'static) -> Self {
        Self {
            job: Box::new(job),
            switches: Switches::default(),
            options: RunOptions { exports: true, ..RunOptions::default() },
            weights: None,
            detector: None,
        }
    }

    /// On samples at this rate, with `array.rx` channels, tuned as the config's `[sampling]` says: by
    /// default to the middle of the band.
    pub fn new(config: &Config, sample_rate_hz: f64, source: impl Source + 'static) -> Self {
        let config = config.configured();
        Self::with(move |switches| {
            let (end, backend) = (source.end(), Box::new(Supplied { source, next: 0 }));
            runner::for_stream(config, sample_rate_hz, (backend, end), switches)
                .of_kind(ErrorKind::Config)
        })
    }

    /// On a capture, as `cfda replay` does. With no `config`, it takes the one that a recording carries.
    pub fn replay(files: &[impl AsRef<Path>], config: Option<&Config>) -> Self {
        let (files, config) = (capture::options(files), config.map(Config::configured));
        Self::with(move |switches| {
            let job =
                |files| runner::for_replay(&files, config, &SourceOptions::default(), switches);
            files.and_then(job).of_kind(ErrorKind::Capture)
        })
    }

    /// On so many seconds of the config's scene, whatever its `[backend]` says.
    pub fn simulate(config: &Config, duration_s: f64) -> Self {
        let config = config.configured();
        let mut pipeline = Self::with(move |_| {
            within("duration_s", duration_s, DURATIONS_S)
                .and_then(|()| runner::for_simulation(config))
                .of_kind(ErrorKind::Config)
        });
        pipeline.options.duration_s = Some(duration_s);
        pipeline
    }

    /// With these weights, for which `adapt.enabled` must be true.
    pub fn weights(self, weights: impl Weights + 'static) -> Self {
        Self { weights: Some(Box::new(weights)), ..self }
    }

    /// With this detector.
    pub fn detector(self, detector: impl Detector + 'static) -> Self {
        Self { detector: Some(Box::new(detector)), ..self }
    }

    /// Spares the copies that a CPI's arrays are made from. None may then be asked for.
    #[cfg(feature = "python")]
    pub(crate) fn without_arrays(mut self) -> Self {
        self.options.exports = false;
        self
    }

    /// Once that is set, the source stops and the rest drains.
    pub(crate) fn stop(&self) -> Arc<AtomicBool> {
        self.switches.stop.clone()
    }

    /// Calls `each` with every CPI in order, on one of its threads, until the samples end or `each`
    /// breaks off.
    ///
    /// # Errors
    /// If the config or the capture is refused, the receiver would not fit the memory, a sample is not
    /// finite, there is no whole CPI, or a stage fails.
    pub fn run(
        self,
        mut each: impl FnMut(&mut Cpi) -> ControlFlow<()> + Send,
    ) -> Result<Totals, Error> {
        let (stop, Self { job, switches, options, weights, detector }) = (self.stop(), self);
        let job = job(&switches)?;
        let run = (|| {
            if weights.is_some() && !job.config.tables.adapt.enabled {
                bail!("adapt.enabled = false leaves no place for weights of your own");
            }
            Run::new(job, &options, &switches)?.wire(None, &switches)
        })();
        let Wired { mut pipeline, span, .. } = run.of_kind(ErrorKind::Config)?;
        let (plan, health) = (pipeline.plan.clone(), pipeline.health.clone());
        pipeline.weights = weights.map(|weights| own_weights(&plan, weights));
        pipeline.detector = detector.map(|detector| own_detector(&plan, detector));
        let mut notices = Notices::new(&plan, span.processed.start);
        let (mut workshop, mut cpis, mut flow) =
            (Workshop::new(&plan), 0, ControlFlow::Continue(()));
        pipeline.run(&mut |cpi| {
            if flow.is_continue() {
                notices.take(&cpi.report);
                (cpis, flow) = (cpis + 1, each(&mut workshop.view(cpi)));
                stop.fetch_or(flow.is_break(), Relaxed);
            }
            Ok(())
        })?;
        if cpis == 0 && !stop.load(Relaxed) {
            let frames = plan.radar.cpi_samples().floor();
            return Err(Error::of(
                ErrorKind::Samples,
                format_args!("the samples held no whole CPI of {frames}"),
            ));
        }
        Ok(Totals { cpis, dropped_cpis: health.dropped_cpis.load(Relaxed) })
    }
}
