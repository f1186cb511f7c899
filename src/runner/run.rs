//! Plans the receiver for a job, and wires its pipeline.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::configured::Configured;
use super::job::Job;
use super::options::RunOptions;
use super::recording;
use super::simulation::SIMULATED_S;
use super::span::Span;
use super::switches::Switches;
use crate::analysis::Pursuit;
use crate::backend::settings::BackendKind;
use crate::backend::{Faults, Paced};
use crate::calibration::Calibration;
use crate::config::EmulationMode;
use crate::dsp::{Aligner, ChannelError, Controls, Drift, Memory, Plan, Settings};
use crate::error::{Context, Result, lock};
use crate::machine::{check_fits, cores};
use crate::pipeline::taps::{Emulator, Recorder, RecorderSwitch};
use crate::pipeline::{Health, Pipeline, Tap};
use crate::radar::{Position, Radar};
use crate::scene::{LiveScene, PointEcho};

/// A job that has been planned and checked. Nothing has been written yet.
pub(crate) struct Run {
    pub job: Job,
    pub plan: Arc<Plan>,
    pub span: Span,
    /// The cell that is probed at the start.
    pub probe: Option<Position>,
    /// Set if it moves with a simulated target.
    pub pursuit: Option<Pursuit>,
    /// The echoes that are simulated or added digitally.
    pub truth: Vec<PointEcho>,
    /// Whether the source has an end from which it can start again.
    pub can_loop: bool,
    /// Whether it keeps to the clock or has no end, so that results are wanted as they come.
    pub open_ended: bool,
    controls: Controls,
    lanes: Option<usize>,
    /// Whether the source may skip to the first CPI that is processed.
    seeks: bool,
}

/// A pipeline that is ready to run, and what is left of its job.
pub(crate) struct Wired {
    pub pipeline: Pipeline,
    pub config: Configured,
    pub scene: Option<Arc<LiveScene>>,
    pub span: Span,
}

impl Run {
    pub fn new(mut job: Job, options: &RunOptions, switches: &Switches) -> Result<Self> {
        let (table, simulated) = (&job.config.tables.backend, job.kind == BackendKind::Simulator);
        let paced = options.paced || table.paced || options.interactive;
        let endless = simulated && !paced && options.cpis.is_none();
        let duration_s = options
            .duration_s
            .or(table.duration_s)
            .or(endless.then(|| SIMULATED_S.max(job.radar.cpi_s())));
        switches.playback.paced.store(paced, Relaxed);
        switches.playback.looped.store(options.looped, Relaxed);
        switches.playback.lingers.store(options.interactive && job.end.is_some(), Relaxed);
        let can_loop = job.end.is_some();
        job.end = job.end.filter(|_| !options.looped && !options.interactive);

        // Like an engineer at a bench, the summary measures SINR at the cell where it put the target.
        let scene = job
            .scene
            .as_ref()
            .filter(|_| job.config.tables.emulation.mode != EmulationMode::Transmit);
        let truth = scene.map_or(Vec::new(), |scene| PointEcho::list(&job.radar, &scene.get()));
        let receiver = &job.config.tables.receiver;
        let reference = truth.first().filter(|echo| {
            let is_usable = echo.is_steady() && receiver.covers(echo.position.range_m);
            simulated && options.probe.is_none() && echo.kind == "target" && is_usable
        });
        let probe = options.probe.or(reference.map(|echo| echo.position));
        let moving = reference
            .filter(|echo| echo.range_rate_mps != 0.0 || echo.path.steady_until_s().is_finite());
        let drift = moving.map(|echo| Drift { since_s: 0.0, closing_mps: -echo.range_rate_mps });
        let pursuit = moving.map(|echo| Pursuit::of(echo, &job.radar, receiver.window_m));
        let settings = calibrated(job.config.tables.settings(probe), &job.calibration, &job.radar);
        let mut settings = Settings { cores: options.lanes.unwrap_or_else(cores), ..settings };
        let controls =
            Controls { keep_every: u64::from(options.exports), drift, ..settings.controls() };
        // Whoever steers can turn adaptation on, so it has to be planned for.
        settings.adapt.enabled |= options.interactive;
        Memory::of(&job.radar, &settings, options.exports || options.interactive)
            .and_then(check_fits)
            .context(&job.config.origin)?;
        let plan = Arc::new(Plan::new(&job.radar, &settings).context(&job.config.origin)?);
        let span = Span::new(&job, &plan, options.cpis.clone(), duration_s)?;
        let open_ended = paced || job.backend.is_live() || span.end.is_none();
        Ok(Self {
            job,
            plan,
            span,
            probe,
            pursuit,
            truth,
            can_loop,
            open_ended,
            controls,
            lanes: options.lanes,
            seeks: options.cpis.is_some(),
        })
    }

    /// A switch for recordings of this run, none of which has been started.
    pub fn recorder(&self) -> Result<Arc<RecorderSwitch>> {
        Ok(RecorderSwitch::new(recording::header(&self.job)?, self.open_ended))
    }

    /// Without a `recorder`, nothing can be recorded.
    pub fn wire(
        self,
        recorder: Option<&Arc<RecorderSwitch>>,
        switches: &Switches,
    ) -> Result<Wired> {
        let Self { job, plan, span, .. } = self;
        let taps = taps(&job, recorder, &switches.faults)?;
        let Job { config, radar, mut backend, calibration, scene, start, .. } = job;
        let needed = plan
            .frames_for(&span.processed)
            .start
            .saturating_add_signed(calibration.latency(radar.sample_rate_hz).0);
        if self.seeks && needed > start + 1024 {
            // The mixer runs up on a little before the first frame.
            backend.seek(needed - 1024);
        }
        if !backend.is_live() {
            backend = Box::new(Paced::new(backend, &switches.playback, &radar));
        }
        let mut pipeline = Pipeline {
            taps,
            cpis: span.processed.clone(),
            stop: switches.stop.clone(),
            health: Arc::new(Health::new(switches.faults.clone())),
            ..Pipeline::new(&plan, backend)
        };
        pipeline.lanes = self.lanes.unwrap_or(pipeline.lanes);
        *lock(&pipeline.controls) = self.controls;
        Ok(Wired { pipeline, config, scene, span })
    }
}

/// The settings, with what undoes a calibration's errors but for the whole samples of its latency.
pub(crate) fn calibrated(settings: Settings, calibration: &Calibration, radar: &Radar) -> Settings {
    let errors = calibration.rx_errors(radar.sample_rate_hz);
    Settings {
        element_responses: calibration.element_responses(radar.sample_rate_hz),
        channel_errors: errors.map(|(gain, delay)| ChannelError { gain, delay }).collect(),
        ..settings
    }
}

fn taps(
    job: &Job,
    recorder: Option<&Arc<RecorderSwitch>>,
    faults: &Arc<Faults>,
) -> Result<Vec<Box<dyn Tap>>> {
    let mut taps: Vec<Box<dyn Tap>> = Vec::new();
    if let Some(scene) =
        job.scene.as_ref().filter(|_| job.config.tables.emulation.mode == EmulationMode::Digital)
    {
        taps.push(Box::new(
            Emulator::new(&job.radar, scene, &job.calibration).context(&job.config.origin)?,
        ));
    }
    if let Some(switch) = recorder {
        taps.push(Box::new(Recorder::new(switch, job.scene.as_ref(), faults)));
    }
    let latency = job.calibration.latency(job.radar.sample_rate_hz).0;
    if let Some(aligner) = Aligner::new(latency as f64, job.radar.rx) {
        taps.push(Box::new(aligner));
    }
    Ok(taps)
}
