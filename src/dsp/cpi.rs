//! The block that carries one CPI through the stages.

use std::sync::Arc;

use crate::dsp::Plan;
use crate::dsp::beamformer::adaptive::inverse_covariance::InverseCovariance;
use crate::dsp::clean::echo::{Echo, Peak};
use crate::dsp::detector::report::Report;
use crate::dsp::settings::Controls;
use crate::numeric::kernels::Buffer;

/// Each cube is pulses × channels × columns, with columns adjacent in memory.
pub(crate) struct Cpi {
    pub(crate) index: u64,
    pub(crate) is_first: bool,
    /// Whether every ambiguity number is searched.
    pub(crate) is_thorough: bool,
    /// Whether the weights against clutter are still unsure, or known not to fit this CPI.
    pub(crate) is_settling: bool,
    pub(crate) is_disturbed: bool,
    /// Whether the canceller will train on it.
    pub(crate) trains: bool,
    /// The receive windows. Static returns and fitted echoes are taken out on the way, and the
    /// canceller trains on what is left.
    pub(crate) samples: Buffer,
    /// For each pulse, the columns that hold samples: all of them, but at the end of a capture.
    pub(crate) valid: Vec<usize>,
    pub(crate) metric: Option<Arc<InverseCovariance>>,
    /// The windows less the fitted echoes, times the inverse covariance. The bank transforms each
    /// row in place, so that a CPI stays small enough for the cache.
    pub(crate) weighted: Buffer,
    pub(crate) is_transformed: bool,
    /// How often `weighted` has been transformed or copied over, which tells one spectrum from the next.
    pub(crate) transforms: u64,
    pub(crate) echoes: Vec<Echo>,
    /// The strongest crossing for each range zone and ambiguity number.
    pub(crate) peaks: Vec<Peak>,
    /// The settings that it was processed with.
    pub controls: Controls,
    /// The windows as received, if `is_kept`.
    pub(crate) received: Buffer,
    pub is_kept: bool,
    pub report: Report,
}

impl Cpi {
    pub fn new(plan: &Plan) -> Self {
        let most = plan.settings.detector.max_echoes;
        Self {
            index: 0,
            controls: plan.settings.controls(),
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
        (self.index, self.controls, self.is_kept, self.is_transformed) =
            (other.index, other.controls, other.is_kept, other.is_transformed);
        self.transforms += 1;
        self.received.copy_from_slice(&other.received);
        self.weighted.copy_from_slice(&other.weighted);
        self.valid.clone_from(&other.valid);
        self.echoes.clone_from(&other.echoes);
        self.report.clone_from(&other.report);
        self.metric = other.metric.as_deref().cloned().map(Arc::new);
    }

    /// The weights that the canceller chose for this CPI.
    pub(crate) fn metric(&self) -> Arc<InverseCovariance> {
        self.metric.clone().expect("the canceller runs before the stages that need its weights")
    }

    /// Whether the end of the capture cut the last window short.
    pub(crate) fn is_cut_short(&self, width: usize) -> bool {
        self.valid.last() != Some(&width)
    }

    /// Cuts every window to the length of the last, for filters that work across pulses.
    pub(crate) fn trim(&mut self, width: usize) {
        if let Some(&valid) = self.valid.last().filter(|&&valid| valid < width) {
            self.valid.fill(valid);
            for row in self.samples.chunks_exact_mut(width) {
                row[valid..].fill(crate::numeric::math::C32::ZERO);
            }
        }
    }
}
