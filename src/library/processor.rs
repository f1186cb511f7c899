//! A receiver that samples are pushed through.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use num_complex::Complex32;

use super::config::Config;
use super::cpi::{Cpi, Workshop};
use crate::backend::ZeroWatch;
use crate::calibration::{Calibration, Setup};
use crate::config::{EmulationMode, Tables};
use crate::dsp::{self, Chain, Controls, Detection, Memory, Plan, is_usable};
use crate::error::{Context, Error, ErrorKind, OfKind, Result, bail};
use crate::machine::check_fits;
use crate::runner::{Notices, calibrated, warn_of_file_keys};
use crate::samples::{MAX_FRAME, Samples};
use crate::tracker::Tracker;

/// The whole receiver, on the caller's thread. It finds what the `cfda` command finds in the same
/// samples, however they are cut into pushes. Warnings are `tracing` events.
pub struct Processor {
    plan: Arc<Plan>,
    chain: Chain,
    after: After,
    /// None if zeros are kept. The stretches of the last push that were not lost.
    zeros: Option<ZeroWatch>,
    kept: Vec<Range<u64>>,
    /// The frames that have been pushed or skipped, and those of them that come before pulse 0.
    next: u64,
    latency: i64,
}

/// What follows the chain.
struct After {
    tracker: Tracker,
    notices: Notices,
    workshop: Workshop,
}

impl After {
    fn take(&mut self, cpi: &mut dsp::Cpi, each: &mut impl FnMut(&mut Cpi)) {
        self.tracker.process(&mut cpi.report);
        self.notices.take(&cpi.report);
        each(&mut self.workshop.view(cpi));
    }
}

impl Processor {
    /// Plans a receiver for samples at this rate, tuned as the config's `[sampling]` says: by
    /// default to the middle of the band. It applies the config's `calibration.file`, if there is one.
    ///
    /// # Errors
    /// If the band does not fit the rate, a CPI would be too large for its limit or the memory, the
    /// calibration does not suit the radar, or the config asks for `[timing]` or digital emulation, which
    /// the caller must apply.
    pub fn new(config: &Config, sample_rate_hz: f64) -> Result<Self, Error> {
        let file = config.0.calibration.file.as_deref();
        Self::plan(&config.0, sample_rate_hz, file).of_kind(ErrorKind::Config)
    }

    /// The same with the calibration that `cfda calibrate` has saved in this file.
    ///
    /// # Errors
    /// As for [`new`](Self::new).
    pub fn with_calibration(
        config: &Config,
        sample_rate_hz: f64,
        file: impl AsRef<Path>,
    ) -> Result<Self, Error> {
        Self::plan(&config.0, sample_rate_hz, Some(file.as_ref())).of_kind(ErrorKind::Config)
    }

    fn plan(tables: &Tables, sample_rate_hz: f64, calibration: Option<&Path>) -> Result<Self> {
        let timing = &tables.timing;
        if timing.direct_path || timing.start_sample.is_some() || timing.window().is_some() {
            bail!(
                "[timing] is for whole streams and captures; push samples that start with pulse 0"
            );
        }
        if tables.emulation.mode == EmulationMode::Digital {
            bail!(
                "emulation.mode = \"digital\" is for whole streams and captures; turn it off, and add a simulation's samples to those that you push"
            );
        }
        warn_of_file_keys(tables);
        let (radar, mut settings, mut latency) =
            (tables.radar(sample_rate_hz, None)?, tables.settings(None), 0);
        if let Some(path) = calibration {
            let saved = Calibration::load(path)?;
            saved.check(&radar).in_file(path)?;
            let setup = Setup { tuned_hz: radar.tuned_hz, sample_rate_hz, ..Setup::default() };
            saved.mismatches(&setup).iter().for_each(|mismatch| tracing::warn!("{mismatch}"));
            (settings, latency) =
                (calibrated(settings, &saved, &radar), saved.latency(sample_rate_hz).0);
        }
        check_fits(Memory::of(&radar, &settings, false)?)?;
        let plan = Arc::new(Plan::new(&radar, &settings)?);
        let after = After {
            tracker: Tracker::new(&plan),
            notices: Notices::new(&plan, 0),
            workshop: Workshop::new(&plan),
        };
        let zeros = (!tables.capture.keep_zeros).then(|| ZeroWatch::new(&radar, None));
        Ok(Self {
            chain: Chain::new(&plan),
            plan,
            after,
            zeros,
            kept: Vec::new(),
            next: 0,
            latency,
        })
    }

    /// Takes the next samples, with the receive channels interleaved, and returns the detections
    /// of each CPI that they complete. The first sample pushed is the leading edge of pulse 0.
    ///
    /// # Errors
    /// If the channels do not all have the same number of samples, or one is not finite. None of
    /// the samples is then taken.
    pub fn push(&mut self, samples: &[Complex32]) -> Result<Vec<Detection>, Error> {
        let mut found = Vec::new();
        self.feed(samples, false, |cpi| found.extend(cpi.detections()))?;
        Ok(found)
    }

    /// The same, but calls `each` with every CPI that they complete, for its tracks and its arrays.
    ///
    /// # Errors
    /// As for [`push`](Self::push).
    pub fn push_with(
        &mut self,
        samples: &[Complex32],
        each: impl FnMut(&mut Cpi),
    ) -> Result<(), Error> {
        self.feed(samples, true, each)
    }

    /// A CPI's arrays may be asked for only if it `keeps` its samples.
    pub(crate) fn feed(
        &mut self,
        samples: &[Complex32],
        keeps: bool,
        mut each: impl FnMut(&mut Cpi),
    ) -> Result<()> {
        self.check(samples).of_kind(ErrorKind::Samples)?;
        let (channels, first, samples) = (self.plan.radar.rx, self.next, Samples::F32(samples));
        self.next += (samples.len() / channels) as u64;
        match &mut self.zeros {
            Some(zeros) => zeros.sift(first, samples, &mut self.kept),
            None => _ = self.kept.splice(.., std::iter::once(first..self.next)),
        }
        self.keep(keeps);
        let mut take = |cpi: &mut dsp::Cpi| self.after.take(cpi, &mut each);
        for stretch in &self.kept {
            // Frames that come before pulse 0 are left out.
            let start = stretch.start.max(self.latency.max(0) as u64).min(stretch.end);
            let [from, to] = [start, stretch.end].map(|frame| (frame - first) as usize * channels);
            let index = start.saturating_add_signed(-self.latency);
            self.chain.push(index, samples.slice(from..to), &mut take);
        }
        Ok(())
    }

    fn keep(&mut self, keeps: bool) {
        self.chain.control(Controls { keep_every: keeps.into(), ..self.plan.settings.controls() });
    }

    fn check(&self, samples: &[Complex32]) -> Result<()> {
        if !samples.len().is_multiple_of(self.plan.radar.rx) {
            bail!(
                "{} samples cannot be shared evenly among array.rx = {} channels",
                samples.len(),
                self.plan.radar.rx
            );
        }
        if let Some(index) = samples.iter().position(|x| !is_usable(x.re) || !is_usable(x.im)) {
            bail!(
                "sample {index} of this push is {}, not a finite number of a usable size",
                samples[index]
            );
        }
        Ok(())
    }

    /// Notes that so many samples of each channel were lost. The CPIs that the gap touches are
    /// dropped, and the later ones keep their numbers and their ranges.
    ///
    /// # Errors
    /// If the stream would then be longer than 2⁵² samples.
    pub fn skip(&mut self, frames: u64) -> Result<(), Error> {
        let next = self.next.checked_add(frames).filter(|&next| next <= MAX_FRAME);
        let too_long = || {
            Error::of(ErrorKind::Samples, format_args!("a gap of {frames} samples goes past 2^52"))
        };
        self.next = next.ok_or_else(too_long)?;
        Ok(())
    }

    /// Ends the stream. A CPI waits for echoes that run into the next one, so the last whole CPI
    /// comes out here.
    #[must_use]
    pub fn finish(self) -> Vec<Detection> {
        let mut found = Vec::new();
        self.finish_with(|cpi| found.extend(cpi.detections()));
        found
    }

    /// The same, but calls `each` with that CPI.
    pub fn finish_with(mut self, mut each: impl FnMut(&mut Cpi)) {
        self.keep(true);
        self.chain.finish(&mut |cpi| self.after.take(cpi, &mut each));
    }
}
