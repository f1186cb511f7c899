//! `cfda run` and `cfda replay`: a job through the pipeline and into the outputs.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use serde_json::{Map, json};

use super::Ending;
use super::args::Stream;
use super::findings::Findings;
use super::job::{Job, SIMULATED_S, Switches};
use super::notices::Notices;
use super::outputs::{check_distinct, is_stdout};
use super::replay::FILLED_KEY;
use super::results::Results;
use super::summary::Summary;
use super::terminal::{self, Progress};
use super::watch::SceneWatch;
use crate::backend::Paced;
use crate::backend::settings::BackendKind;
use crate::capture::{Header, Writer};
use crate::config::EmulationMode;
use crate::display::{Handles, Listener};
use crate::dsp::{Controls, Plan, Settings};
use crate::error::{Context, Result, bail, lock};
use crate::pipeline::taps::{Aligner, Emulator, Recorder, RecorderSwitch};
use crate::pipeline::{Health, Pipeline, Tap};
use crate::scene::PointEcho;

/// The CPIs of a run.
struct Schedule {
    /// From the first that is processed; the end may be `u64::MAX`.
    processed: Range<u64>,
    /// The first that is reported. Those before it warm the adaptation up.
    reported: u64,
    /// Whether the run goes on to the end of a capture, and the frames there that make no whole CPI.
    leftover: Option<u64>,
    /// One past the last CPI, where that is known.
    end: Option<u64>,
}

impl Schedule {
    fn new(job: &Job, plan: &Plan, arguments: &Stream, duration_s: Option<f64>) -> Result<Self> {
        let radar = &job.radar;
        let latency = job.calibration.latency(radar.sample_rate_hz).0;
        let (start, cpi_samples) = (job.start.saturating_add_signed(-latency), radar.cpi_samples());
        let whole = |&cpi: &u64| plan.frames_for(&(cpi..cpi)).start >= start;
        let first = ((start as f64 / cpi_samples) as u64..).find(whole).unwrap_or(0);
        let frames = job.end.map(|end| end.saturating_add_signed(-latency));
        let held = frames.map(|frames| ((frames + 1) as f64 / cpi_samples) as u64);

        let part = arguments.cpis.clone().unwrap_or(first..u64::MAX);
        if let Some(held) = held.filter(|&held| held <= part.start.max(first)) {
            bail!(
                "the capture ends before CPI {} does: it has {held} whole CPIs, counted from 0",
                part.start.max(first)
            );
        }
        let reported = part.start.max(first);
        let lasting = duration_s.map(|seconds| radar.cpis_in(seconds)).transpose()?;
        let wanted = lasting.map_or(part.end, |cpis| part.end.min(reported.saturating_add(cpis)));
        let warm_up = (2.0 * plan.settings.adapt.memory_cpis(radar)).max(64.0) as u64;
        let to_the_end = frames.zip(held).filter(|&(_, held)| held < wanted);
        Ok(Self {
            processed: reported.saturating_sub(warm_up).max(first)..wanted,
            reported,
            leftover: to_the_end.map(|(frames, held)| {
                frames.saturating_sub((held as f64 * cpi_samples).ceil() as u64)
            }),
            end: Some(wanted.min(held.unwrap_or(u64::MAX))).filter(|&end| end < u64::MAX),
        })
    }
}

pub(super) fn run(
    arguments: &Stream,
    job: impl FnOnce(&Switches) -> Result<Job>,
) -> Result<Ending> {
    let (listener, switches) = (Listener::bind(&arguments.display)?, &Switches::new()?);
    let (mut job, serves) = (job(switches)?, listener.is_some());
    let (table, simulated) = (&job.config.tables.backend, job.kind == BackendKind::Simulator);
    let paced = arguments.paced || table.paced || serves;
    let endless = simulated && !paced && arguments.cpis.is_none();
    let duration_s = arguments
        .duration
        .or(table.duration_s)
        .or(endless.then(|| SIMULATED_S.max(job.radar.cpi_s())));
    switches.playback.paced.store(paced, Relaxed);
    switches.playback.looped.store(arguments.looped, Relaxed);
    switches.playback.lingers.store(serves && job.end.is_some(), Relaxed);
    let can_loop = job.end.is_some();
    job.end = job.end.filter(|_| !arguments.looped && !serves);

    // Like an engineer at a bench, the summary measures SINR at the cell where it put the target.
    let scene =
        job.scene.as_ref().filter(|_| job.config.tables.emulation.mode != EmulationMode::Transmit);
    let mut truth = scene.map_or(Vec::new(), |scene| PointEcho::list(&job.radar, &scene.get()));
    let reference =
        truth.first().filter(|echo| simulated && echo.kind == "target" && echo.is_steady());
    let probe = arguments.results.probe.or(reference.map(|echo| echo.position));
    let element_responses = job.calibration.element_responses(job.radar.sample_rate_hz);
    let mut settings = Settings { element_responses, ..job.config.tables.settings(probe) };
    let controls =
        Controls { keep_every: u64::from(arguments.results.exports()), ..settings.controls() };
    // The page can turn adaptation on, so it has to be planned for.
    settings.adapt.enabled |= serves;
    let plan = Arc::new(Plan::new(&job.radar, &settings).context(&job.config.origin)?);
    let schedule = Schedule::new(&job, &plan, arguments, duration_s)?;

    let mut paths = arguments.results.paths();
    paths.extend(arguments.record.iter().flat_map(|stem| Writer::paths(stem)));
    check_distinct(
        &paths.iter().map(PathBuf::as_path).collect::<Vec<&Path>>(),
        &job.config.tables.files,
    )?;
    let recorder = RecorderSwitch::new(recording_header(&job)?);
    arguments.record.iter().try_for_each(|stem| recorder.start(stem, arguments.overwrite))?;
    let open_ended = paced || job.backend.is_live() || schedule.end.is_none();
    let mut results = Results::create(&arguments.results, &plan, open_ended)?;

    let taps = taps(&job, (serves || arguments.record.is_some()).then_some(&recorder))?;
    let Job { config, radar, mut backend, calibration, scene, start, .. } = job;
    let needed = plan
        .frames_for(&schedule.processed)
        .start
        .saturating_add_signed(calibration.latency(radar.sample_rate_hz).0);
    if arguments.cpis.is_some() && needed > start + 1024 {
        // The aligner's filters need a little before the first frame too.
        backend.seek(needed - 1024);
    }
    if !backend.is_live() {
        backend = Box::new(Paced::new(backend, &switches.playback, radar.sample_rate_hz));
    }
    let (live, health) = (backend.is_live(), Arc::new(Health::new(switches.faults.clone())));
    let mut pipeline = Pipeline {
        taps,
        cpis: schedule.processed.clone(),
        stop: switches.stop.clone(),
        health: health.clone(),
        ..Pipeline::new(&plan, backend)
    };
    pipeline.lanes = arguments.lanes.map_or(pipeline.lanes, usize::from);
    *lock(&pipeline.controls) = controls;
    let handles = Handles {
        title: config.origin.clone(),
        plan: plan.clone(),
        health: health.clone(),
        controls: pipeline.controls.clone(),
        scene: scene.clone(),
        transmits_scene: config.tables.emulation.mode == EmulationMode::Transmit,
        recorder,
        record_stem: arguments.record.clone().unwrap_or_else(|| "recording".into()),
        playback: (!live).then(|| switches.playback.clone()),
        can_loop,
    };
    let mut display = listener.map(|listener| listener.serve(handles)).transpose()?;
    let mut watch = config
        .path
        .as_ref()
        .zip(scene.as_ref())
        .filter(|_| open_ended)
        .map(|(path, scene)| SceneWatch::new(path, scene));

    let uses_stdout = paths.iter().any(|path| is_stdout(path));
    let progress = (!uses_stdout)
        .then(|| Progress::show(schedule.end.map(|end| end - schedule.reported), "CPIs"));
    let (mut findings, mut notices, started) =
        (Findings::new(&radar), Notices::new(&radar, schedule.processed.start), Instant::now());
    let outcome = pipeline.run(&mut |cpi| {
        notices.take(&cpi.report);
        display.iter_mut().for_each(|display| display.observe(cpi));
        watch.iter_mut().for_each(SceneWatch::poll);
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

    if findings.cpis > 0 {
        if scene.is_some_and(|scene| scene.has_changed()) {
            truth.clear();
        }
        let leftover = schedule.leftover.filter(|_| !stopped).unwrap_or(0);
        let summary = Summary {
            probe: probe.filter(|_| !serves),
            plan: &plan,
            findings: &findings,
            health: &health,
            truth: &truth,
            wall_s,
            leftover,
            live,
        };
        terminal::say(uses_stdout, &summary.to_string());
    }
    outcome.and(finished)?;
    if findings.cpis == 0 && !stopped {
        bail!(
            "the stream held no whole CPI of {} samples from CPI {} on",
            radar.cpi_samples().floor(),
            schedule.reported
        );
    }
    Ok(if switches.interrupted.load(Relaxed) && schedule.end.is_some() {
        Ending::Interrupted
    } else {
        Ending::Complete
    })
}

fn taps(job: &Job, recorder: Option<&Arc<RecorderSwitch>>) -> Result<Vec<Box<dyn Tap>>> {
    let mut taps: Vec<Box<dyn Tap>> = Vec::new();
    if let Some(scene) =
        job.scene.as_ref().filter(|_| job.config.tables.emulation.mode == EmulationMode::Digital)
    {
        taps.push(Box::new(
            Emulator::new(&job.radar, scene, &job.calibration).context(&job.config.origin)?,
        ));
    }
    if let Some(switch) = recorder {
        taps.push(Box::new(Recorder::new(switch, job.scene.as_ref())));
    }
    if let Some(aligner) = Aligner::new(&job.calibration, job.radar.sample_rate_hz) {
        taps.push(Box::new(aligner));
    }
    Ok(taps)
}

/// A recording carries all that its replay needs.
fn recording_header(job: &Job) -> Result<Header> {
    let Job { radar, calibration, config, .. } = job;
    let mut fields = Map::from_iter([
        ("cfda:config".to_owned(), config.tables.to_json()?),
        ("cfda:calibration".to_owned(), json!(calibration)),
    ]);
    fields.extend(config.tables.timing.window().map(|_| (FILLED_KEY.to_owned(), json!(true))));
    fields.extend(
        (!calibration.setup.device.is_empty())
            .then(|| ("core:hw".to_owned(), json!(calibration.setup.device))),
    );
    Ok(Header {
        channels: radar.rx,
        sample_rate_hz: radar.sample_rate_hz,
        tuned_hz: radar.tuned_hz,
        datatype: None,
        fields,
    })
}
