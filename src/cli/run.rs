//! `cfda run` and `cfda replay`: a job through the pipeline and into the outputs.

use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use super::args::{self, Stream};
use super::ending::Ending;
use super::findings::Findings;
use super::outputs::{Lines, check_distinct, is_stdout};
use super::results::Results;
use super::summary::{Evidence, Summary};
use super::terminal::{self, Progress, while_busy};
use super::watch::ConfigWatch;
use crate::capture::Writer;
use crate::config::EmulationMode;
use crate::display::{Handles, Listener};
use crate::error::{Error, Result};
use crate::runner::{
    self, Configured, Job, Notices, RadioOptions, Run, RunOptions, SourceOptions, Switches, Wired,
    warn_of_sweep,
};

pub(super) fn run(arguments: &args::Run) -> Result<Ending> {
    stream(&arguments.stream, |source, switches| {
        let config = match &arguments.config {
            Some(path) => Configured::load(path, &source.overrides)?,
            None => Configured::built_in()?.with(&source.overrides)?,
        };
        let radio =
            RadioOptions { may_transmit: arguments.transmit, calibrate: arguments.calibrate };
        runner::for_run(config, source, radio, switches)
    })
}

pub(super) fn replay(arguments: &args::Replay) -> Result<Ending> {
    stream(&arguments.stream, |source, switches| {
        let load = |path| Configured::load(path, &source.overrides);
        let config = arguments.config.as_deref().map(load).transpose()?;
        runner::for_replay(&arguments.capture.options(), config, source, switches)
    })
}

impl Stream {
    fn source_options(&self) -> SourceOptions {
        SourceOptions {
            calibration: self.calibration.clone(),
            pulse: self.pulse.options(),
            overrides: self.overrides.set.clone(),
            on_opposite_sweep: warn_of_sweep,
        }
    }

    fn run_options(&self, interactive: bool) -> RunOptions {
        RunOptions {
            duration_s: self.duration,
            cpis: self.cpis.clone(),
            paced: self.paced,
            looped: self.looped,
            interactive,
            lanes: self.lanes.map(usize::from),
            probe: self.results.probe,
            exports: self.results.exports(),
        }
    }
}

fn stream(
    arguments: &Stream,
    job: impl FnOnce(&SourceOptions, &Switches) -> Result<Job>,
) -> Result<Ending> {
    let (listener, switches) = (Listener::bind(&arguments.display)?, &terminal::switches()?);
    let serves = listener.is_some();
    let run = while_busy("Preparing", || {
        let job = job(&arguments.source_options(), switches)?;
        Run::new(job, &arguments.run_options(serves), switches)
    })?;
    let (plan, mut truth) = (run.plan.clone(), run.truth.clone());
    let Run { probe, pursuit, can_loop, open_ended, .. } = run;

    arguments.results.check_names()?;
    let mut paths = arguments.results.paths();
    paths.extend(arguments.record.iter().flat_map(|stem| Writer::paths(stem)));
    check_distinct(
        &paths.iter().map(PathBuf::as_path).collect::<Vec<&Path>>(),
        &run.job.config.tables.files,
    )?;
    let recorder = run.recorder()?;
    arguments.record.iter().try_for_each(|stem| recorder.start(stem, arguments.overwrite))?;
    let mut results = Results::create(&arguments.results, &plan, open_ended)?;
    let summary_file = arguments.results.summary.as_deref().map(Lines::create).transpose()?;

    let Wired { pipeline, config, scene, schedule } = while_busy("Starting", || {
        run.wire((serves || arguments.record.is_some()).then_some(&recorder), switches)
    })?;
    let (radar, live, health) = (&plan.radar, pipeline.backend.is_live(), pipeline.health.clone());
    let handles = Handles {
        title: config.origin.clone(),
        plan: plan.clone(),
        health: health.clone(),
        controls: pipeline.controls.clone(),
        scene: scene.clone(),
        transmits_scene: config.tables.emulation.mode == EmulationMode::Transmit,
        recorder: recorder.clone(),
        record_stem: arguments.record.clone().unwrap_or_else(|| "recording".into()),
        playback: (!live).then(|| switches.playback.clone()),
        can_loop,
    };
    let mut display = listener.map(|listener| listener.serve(handles)).transpose()?;
    let watched = config.saved.clone().filter(|_| open_ended);
    let mut watch = watched.map(|saved| ConfigWatch::new(saved, scene.as_ref()));

    let uses_stdout = paths.iter().any(|path| is_stdout(path));
    let progress = (!uses_stdout)
        .then(|| Progress::show(schedule.end.map(|end| end - schedule.reported), "CPIs"));
    let (mut findings, mut notices, started) =
        (Findings::new(pursuit), Notices::new(&plan, schedule.processed.start), Instant::now());
    let outcome = pipeline.run(&mut |cpi| {
        notices.take(&cpi.report);
        display.iter_mut().for_each(|display| display.observe(cpi));
        watch.iter_mut().for_each(ConfigWatch::poll);
        if let Some(done) = cpi.report.cpi.checked_sub(schedule.reported) {
            findings.add(&cpi.report);
            progress.iter().for_each(|progress| progress.set(done + 1));
            results.write(cpi)?;
            switches.stop.fetch_or(results.is_closed(), Relaxed);
        }
        Ok(())
    });
    let (wall_s, finished, stopped) =
        (started.elapsed().as_secs_f64(), results.finish(), switches.stop.load(Relaxed));
    drop((progress, display));
    let recorded = while_busy("Closing the recording", || recorder.finish());

    let mut outcome = outcome.and(finished).and(recorded);
    if outcome.is_ok() && findings.cpis == 0 && !stopped {
        outcome = Err(Error::new(format_args!(
            "the stream held no whole CPI of {} samples from CPI {} on",
            radar.cpi_samples().floor(),
            schedule.reported
        )));
    }
    if scene.is_some_and(|scene| scene.has_changed()) {
        truth.clear();
    }
    let interrupted = switches.interrupted.load(Relaxed);
    let summary = Summary::new(&Evidence {
        plan: &plan,
        overrides: &arguments.overrides.set,
        probe: probe.filter(|_| !serves),
        findings: &findings,
        health: &health,
        truth: &truth,
        wall_s,
        leftover: schedule.leftover.filter(|_| !stopped).unwrap_or(0),
        live,
        interrupted,
        error: outcome.as_ref().err().map(Error::to_string),
    });
    let written = summary_file.map_or(Ok(()), |mut file| file.json(&summary).and(file.flush()));
    let said = match findings.cpis {
        0 => Ok(()),
        _ => terminal::say(uses_stdout, &summary.to_string()),
    };
    outcome.and(written).and(said)?;
    Ok(if interrupted && schedule.end.is_some() { Ending::Interrupted } else { Ending::Complete })
}
