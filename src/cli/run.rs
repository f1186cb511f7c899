//! `cfda run` and `cfda replay`: a job through the pipeline and into the outputs.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Instant;

use serde::Serialize;

use super::Ending;
use super::args::Stream;
use super::findings::Findings;
use super::job::{Job, SIMULATED_S};
use super::outputs::{Lines, check_distinct, is_stdout};
use super::summary::Summary;
use super::terminal::{self, Progress};
use crate::backend::Paced;
use crate::dsp::{Conditions, Plan, Report};
use crate::error::{Context, Result, bail};
use crate::pipeline::Pipeline;
use crate::scene::PointEcho;

#[derive(Serialize)]
struct ProbeRow {
    cpi: u64,
    re: f64,
    im: f64,
}

pub(super) fn run(job: Job, arguments: &Stream) -> Result<Ending> {
    let Job { config, radar, mut backend, inputs, frames, truth } = job;
    if radar.beam_drifts() {
        tracing::warn!(
            "radar.offset_hz × radar.pri_s = {} is nearly whole, so the beam drifts and leaves the look direction dark in some CPIs; an offset of {} Hz holds it still",
            radar.offset_hz * radar.pri_s,
            (radar.offset_hz * radar.pri_s).round() / radar.pri_s
        );
    }
    let table = &config.tables.backend;
    let paced = arguments.paced || table.paced;
    let endless = truth.is_some() && !paced;
    let duration_s =
        arguments.duration.or(table.duration_s).or(endless.then(|| SIMULATED_S.max(radar.cpi_s())));
    let wanted = duration_s.map(|seconds| radar.cpis_in(seconds)).transpose()?;
    let held = frames.map(|frames| ((frames + 1) as f64 / radar.cpi_samples()) as u64);
    let total = wanted.into_iter().chain(held).min();

    // Like an engineer at a bench, the summary measures SINR at the cell where it put the target.
    let truth = truth.map_or(Vec::new(), |scene| PointEcho::list(&radar, &scene));
    let reference = truth.first().filter(|echo| echo.kind == "target" && echo.is_steady());
    let probe = arguments.probe.or(reference.map(|echo| echo.position));
    let plan = Arc::new(Plan::new(&radar, &config.tables.settings(probe)).context(&config.origin)?);

    let paths: Vec<&Path> = [&arguments.detections, &arguments.probe_out]
        .into_iter()
        .flatten()
        .map(AsRef::as_ref)
        .collect();
    check_distinct(&paths, &inputs)?;
    let mut outputs = Outputs {
        detections: arguments.detections.as_deref().map(Lines::create).transpose()?,
        probe: arguments.probe_out.as_deref().map(Lines::create).transpose()?,
        prompt: paced || backend.is_live() || total.is_none(),
    };

    if paced {
        backend = Box::new(Paced::new(backend, radar.sample_rate_hz));
    }
    let mut pipeline = Pipeline::new(&plan, backend);
    pipeline.cpis.end = wanted.unwrap_or(u64::MAX);
    pipeline.lanes = arguments.lanes.map_or(pipeline.lanes, usize::from);
    let (stop, health, interrupted) =
        (pipeline.stop.clone(), pipeline.health.clone(), Arc::new(AtomicBool::new(false)));
    terminal::on_interrupt(&[&interrupted, &stop])?;

    let uses_stdout = paths.iter().any(|path| is_stdout(path));
    let progress = (!uses_stdout).then(|| Progress::show(total, "CPIs"));
    let (mut findings, mut heard, started) =
        (Findings::new(&radar), Conditions::default(), Instant::now());
    let outcome = pipeline.run(&mut |cpi, _| {
        warn_once(&mut heard, &cpi.report);
        findings.add(&cpi.report);
        progress.iter().for_each(|progress| progress.set(cpi.report.cpi + 1));
        outputs.write(&cpi.report)?;
        stop.fetch_or(outputs.each().any(|lines| lines.closed), Relaxed);
        Ok(())
    });
    let (wall_s, flushed) =
        (started.elapsed().as_secs_f64(), outputs.each().try_for_each(Lines::flush));
    drop(progress);

    if findings.cpis > 0 {
        let whole = frames.filter(|_| total == held && !stop.load(Relaxed));
        let leftover = whole.map_or(0, |frames| {
            frames.saturating_sub((total.unwrap_or(0) as f64 * radar.cpi_samples()).ceil() as u64)
        });
        let summary = Summary {
            plan: &plan,
            findings: &findings,
            health: &health,
            truth: &truth,
            wall_s,
            leftover,
        };
        terminal::say(uses_stdout, &summary.to_string());
    }
    outcome.and(flushed)?;
    if findings.cpis == 0 && !stop.load(Relaxed) {
        bail!("the stream held no whole CPI of {} samples", radar.cpi_samples().floor());
    }
    Ok(if interrupted.load(Relaxed) && total.is_some() {
        Ending::Interrupted
    } else {
        Ending::Complete
    })
}

struct Outputs {
    detections: Option<Lines>,
    probe: Option<Lines>,
    /// Whether someone may be waiting for each CPI's lines.
    prompt: bool,
}

impl Outputs {
    fn each(&mut self) -> impl Iterator<Item = &mut Lines> {
        self.detections.iter_mut().chain(&mut self.probe)
    }

    fn write(&mut self, report: &Report) -> Result<()> {
        if let Some(lines) = &mut self.detections {
            report.detections.iter().try_for_each(|detection| lines.json(detection))?;
        }
        if let (Some(lines), Some(reading)) = (&mut self.probe, report.probe) {
            lines.json(&ProbeRow {
                cpi: report.cpi,
                re: reading.adapted.re,
                im: reading.adapted.im,
            })?;
        }
        let write = if self.prompt { Lines::flush } else { Lines::keep_up };
        self.each().try_for_each(write)
    }
}

/// Logs each condition the first time that it holds.
fn warn_once(heard: &mut Conditions, report: &Report) {
    let (now, cpi) = (report.conditions, report.cpi);
    let new = |heard: &mut bool, holds: bool| holds && !std::mem::replace(heard, true);
    if new(&mut heard.silent, now.silent) {
        tracing::warn!("CPI {cpi}: every sample is zero");
    }
    if new(&mut heard.singular, now.singular && !now.silent) {
        tracing::warn!(
            "CPI {cpi}: the covariance is singular, as when channels are copies or have no noise; diagonal loading stands in for the noise"
        );
    }
    for channel in
        (0..64).filter(|channel| (now.dead_channels & !heard.dead_channels) >> channel & 1 == 1)
    {
        tracing::warn!(
            "CPI {cpi}: channel {channel} is dead, 20 dB or more under the others, and is left out"
        );
    }
    heard.dead_channels |= now.dead_channels;
    if new(&mut heard.crowded, now.crowded) {
        tracing::warn!(
            "CPI {cpi}: there are more echoes than detector.max_echoes, so the weakest are not reported"
        );
    }
    if new(&mut heard.cancelling_static, now.cancelling_static) {
        tracing::info!(
            "CPI {cpi}: cancelling leakage and static clutter, so echoes at rest are not reported; adapt.static_clutter = \"keep\" keeps them"
        );
    }
}
