//! The block that carries one CPI through the stages.

use std::sync::Arc;

use super::Plan;
use super::echo::{Echo, Peak};
use super::metric::Metric;
use super::report::Report;
use super::settings::Knobs;
use crate::kernels::Buffer;

/// Each cube is pulses × channels × columns, with columns adjacent in memory.
pub(crate) struct Cpi {
    pub(super) index: u64,
    pub(super) is_first: bool,
    /// Whether every ambiguity number is searched.
    pub(super) is_thorough: bool,
    /// Whether the weights against clutter are still unsure, or known not to fit this CPI.
    pub(super) is_settling: bool,
    pub(super) is_disturbed: bool,
    /// Whether the canceller will train on it.
    pub(super) trains: bool,
    /// The receive windows. Static returns and fitted echoes are taken out on the way, and the
    /// canceller trains on what is left.
    pub(super) samples: Buffer,
    /// For each pulse, the columns that hold samples: all of them, but at the end of a capture.
    pub(super) valid: Vec<usize>,
    pub(super) metric: Option<Arc<Metric>>,
    /// The windows less the fitted echoes, times the inverse covariance. The bank transforms each
    /// row in place, so that a CPI stays small enough for the cache.
    pub(super) weighted: Buffer,
    pub(super) is_transformed: bool,
    /// How often `weighted` has been transformed or copied over, which tells one spectrum from the next.
    pub(super) transforms: u64,
    pub(super) echoes: Vec<Echo>,
    /// The strongest crossing for each range zone and ambiguity number.
    pub(super) peaks: Vec<Peak>,
    /// The settings that it was processed with.
    pub knobs: Knobs,
    /// The windows as received, if `is_kept`.
    pub(super) received: Buffer,
    pub is_kept: bool,
    pub report: Report,
}

impl Cpi {
    pub fn new(plan: &Plan) -> Self {
        let most = plan.settings.detector.max_echoes;
        Self {
            index: 0,
            knobs: plan.settings.knobs(),
            received: Buffer::new(plan.cube()),
            is_kept: false,
            is_first: true,
            is_thorough: true,
            is_settling: false,
            is_disturbed: false,
            trains: true,
            samples: Buffer::new(plan.cube()),
            valid: vec![0; plan.radar.pulses],
            metric: None,
            weighted: Buffer::new(plan.cube()),
            is_transformed: false,
            transforms: 0,
            echoes: Vec::with_capacity(most),
            peaks: vec![Peak::default(); plan.beams.zones * plan.beams.ambiguities],
            report: Report { detections: Vec::with_capacity(most), ..Report::default() },
        }
    }

    /// Makes this a copy of a finished CPI, to look at in peace. The weights are copied too,
    /// because the canceller reuses its own.
    pub fn copy_from(&mut self, other: &Self) {
        (self.index, self.knobs, self.is_kept, self.is_transformed) =
            (other.index, other.knobs, other.is_kept, other.is_transformed);
        self.transforms += 1;
        self.received.copy_from_slice(&other.received);
        self.weighted.copy_from_slice(&other.weighted);
        self.valid.clone_from(&other.valid);
        self.echoes.clone_from(&other.echoes);
        self.report.clone_from(&other.report);
        self.metric = other.metric.as_deref().cloned().map(Arc::new);
    }

    /// The weights that the canceller chose for this CPI.
    pub(super) fn metric(&self) -> Arc<Metric> {
        self.metric.clone().expect("the canceller runs before the stages that need its weights")
    }

    /// Whether the end of the capture cut the last window short.
    pub(super) fn is_cut_short(&self, width: usize) -> bool {
        self.valid.last() != Some(&width)
    }

    /// Cuts every window to the length of the last, for filters that work across pulses.
    pub(super) fn trim(&mut self, width: usize) {
        if let Some(&valid) = self.valid.last().filter(|&&valid| valid < width) {
            self.valid.fill(valid);
            for row in self.samples.chunks_exact_mut(width) {
                row[valid..].fill(crate::math::C32::ZERO);
            }
        }
    }
}
