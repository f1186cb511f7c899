//! Which CPIs a run processes and reports.

use std::ops::Range;

use super::job::Job;
use crate::dsp::Plan;
use crate::error::{Result, bail};

/// The CPIs of a run.
pub(crate) struct Span {
    /// From the first that is processed; the end may be `u64::MAX`.
    pub processed: Range<u64>,
    /// The first that is reported. Those before it warm the adaptation up.
    pub reported: u64,
    /// Whether the run goes on to the end of a capture, and the frames there that make no whole CPI.
    pub leftover: Option<u64>,
    /// One past the last CPI, where that is known.
    pub end: Option<u64>,
}

impl Span {
    pub(super) fn new(
        job: &Job,
        plan: &Plan,
        cpis: Option<Range<u64>>,
        duration_s: Option<f64>,
    ) -> Result<Self> {
        let radar = &job.radar;
        let latency = job.calibration.latency(radar.sample_rate_hz).0;
        let (start, schedule) = (job.start.saturating_add_signed(-latency), radar.schedule());
        let whole = |&cpi: &u64| plan.frames_for(&(cpi..cpi)).start >= start;
        let first = (schedule.cpi_at(start)..).find(whole).unwrap_or(0);
        let frames = job.end.map(|end| end.saturating_add_signed(-latency));
        let held = frames.map(|frames| schedule.cpi_at(frames + 1));

        let part = cpis.unwrap_or(first..u64::MAX);
        if let Some(held) = held.filter(|&held| held <= part.start.max(first)) {
            bail!(
                "the capture ends before CPI {} does: it has {held} whole CPIs, counted from 0",
                part.start.max(first)
            );
        }
        let reported = part.start.max(first);
        let lasting = duration_s.map(|seconds| schedule.cpis_in(seconds)).transpose()?;
        let wanted = lasting.map_or(part.end, |cpis| part.end.min(reported.saturating_add(cpis)));
        let warm_up = (2.0 * plan.settings.adapt.memory_cpis(radar)).max(64.0) as u64;
        let to_the_end = frames.zip(held).filter(|&(_, held)| held < wanted);
        Ok(Self {
            processed: reported.saturating_sub(warm_up).max(first)..wanted,
            reported,
            leftover: to_the_end.map(|(frames, held)| {
                frames.saturating_sub(schedule.cpi_start(held).ceil() as u64)
            }),
            end: Some(wanted.min(held.unwrap_or(u64::MAX))).filter(|&end| end < u64::MAX),
        })
    }
}
