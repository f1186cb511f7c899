//! `cfda run` and `cfda replay`: a job through the pipeline and into the outputs.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use super::args::{self, Stream};
use super::ending::Ending;
use super::findings::Findings;
use super::lines::Lines;
use super::outputs::{self, Form, Output, is_stdout};
use super::results::Results;
use super::summary::{Evidence, Summary};
use super::terminal::{self, Progress, while_busy};
use super::watch::ConfigWatch;
use crate::capture::{CutShort, Writer};
use crate::config::EmulationMode;
use crate::display::{Handles, Listener};
use crate::error::{Context, Error, Result, bail};
use crate::printable;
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

    let mut outputs = arguments.results.outputs();
    let recording = arguments.record.iter().flat_map(|stem| Writer::paths(stem));
    outputs.extend(recording.map(|path| Output::new("--record", path, Form::Recording)));
    outputs::check(&outputs, &run.job.config.tables.files)?;
    let recorder = run.recorder()?;
    arguments.record.iter().try_for_each(|stem| recorder.start(stem, arguments.overwrite))?;
    let mut results = Results::claim(&arguments.results, &plan, open_ended)?;
    let summary_file = arguments.results.summary.as_deref().map(Lines::claim).transpose()?;

    let Wired { pipeline, config, scene, span } = while_busy("Starting", || {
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

    let uses_stdout = outputs.iter().any(|output| is_stdout(&output.path));
    let progress =
        (!uses_stdout).then(|| Progress::show(span.end.map(|end| end - span.reported), "CPIs"));
    let (mut findings, mut notices, started) =
        (Findings::new(pursuit), Notices::new(&plan, span.processed.start), Instant::now());
    let mut next_cpi = 0;
    let mut outcome = pipeline.run(&mut |cpi| {
        next_cpi = cpi.report.cpi + 1;
        notices.take(&cpi.report);
        display.iter_mut().for_each(|display| display.observe(cpi));
        watch.iter_mut().for_each(ConfigWatch::poll);
        if let Some(done) = cpi.report.cpi.checked_sub(span.reported) {
            findings.add(&cpi.report);
            progress.iter().for_each(|progress| progress.set(done + 1));
            results.write(cpi)?;
            switches.stop.fetch_or(results.is_closed(), Relaxed);
        }
        Ok(())
    });
    let (wall_s, stopped) = (started.elapsed().as_secs_f64(), switches.stop.load(Relaxed));
    if outcome.is_ok() && findings.cpis == 0 && !stopped {
        outcome = Err(Error::new(format_args!(
            "the stream held no whole CPI of {} samples from CPI {} on",
            radar.cpi_samples().floor(),
            span.reported
        )));
    }
    // A run that fails with nothing to report leaves earlier results as they were.
    if outcome.is_ok() || findings.cpis > 0 {
        outcome = outcome.and(results.finish());
    }
    drop((progress, display));

    let signalled = switches.interrupted.load(Relaxed);
    let is_whole = !stopped || span.end.is_some_and(|end| next_cpi >= end);
    let cut_short = match span.end {
        _ if outcome.is_err() => Some(CutShort::Error),
        // A signal is the proper end of a run that has no other.
        end if signalled => (end.is_some() && !is_whole).then_some(CutShort::Signal),
        _ => (!is_whole).then_some(CutShort::ClosedPipe),
    };
    let frames = health.frames.load(Relaxed);
    if cut_short == Some(CutShort::ClosedPipe) {
        let signal_s = frames as f64 / radar.sample_rate_hz;
        outcome = check_none_cut_short(&outputs, recorder.current().is_some(), signal_s);
    }
    outcome = outcome.and(while_busy("Closing the recording", || recorder.finish(cut_short)));
    if outcome.is_err() && frames == 0 {
        return outcome.map(|()| Ending::Complete);
    }
    if scene.is_some_and(|scene| scene.has_changed()) {
        truth.clear();
    }
    let summary = Summary::new(&Evidence {
        plan: &plan,
        overrides: &arguments.overrides.set,
        probe: probe.filter(|_| !serves),
        findings: &findings,
        health: &health,
        truth: &truth,
        wall_s,
        leftover: span.leftover.filter(|_| !stopped).unwrap_or(0),
        live,
        interrupted: signalled || cut_short == Some(CutShort::ClosedPipe),
        error: outcome.as_ref().err().map(Error::to_string),
    });
    let written = summary_file.map_or(Ok(()), |mut file| {
        let json = serde_json::to_string(&summary).context("the summary cannot be stored")?;
        file.text(format_args!("{}", printable::line(&json)));
        file.flush()
    });
    let said = match findings.cpis {
        0 => Ok(()),
        _ => terminal::say(uses_stdout, &summary.to_string()),
    };
    outcome.and(written).and(said)?;
    Ok(if signalled && span.end.is_some() { Ending::Interrupted } else { Ending::Complete })
}

/// A reader such as `head` may end a run by closing its pipe. That is an error only if files were being
/// filled too. The summary is none of those, since it tells of the early end itself.
fn check_none_cut_short(outputs: &[Output], is_recording: bool, signal_s: f64) -> Result<()> {
    let is_filled = |output: &&Output| matches!(output.form, Form::Rows | Form::Array);
    let files =
        outputs.iter().filter(is_filled).filter(|x| !is_stdout(&x.path) && x.path.is_file());
    let mut names: Vec<String> = files.map(|output| output.path.display().to_string()).collect();
    names.extend(is_recording.then(|| "the recording".to_owned()));
    if !names.is_empty() {
        bail!(
            "a pipe that results went to was closed, which stopped the run after {signal_s:.3} s of signal and cut short {}",
            names.join(" and ")
        );
    }
    Ok(())
}
