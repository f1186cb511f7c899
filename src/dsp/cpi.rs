//! The block that carries one CPI through the stages.

use crate::dsp::beamformer::adaptive::inverse_covariance::InverseCovariance;
use crate::dsp::clean::echo::Echo;
use crate::dsp::detector::peak::{Floor, MAX_FAINT, MAX_PEAKS, Peak};
use crate::dsp::detector::report::{Conditions, Report};
use crate::dsp::detector::sightings::MAX_SIGHTINGS;
use crate::dsp::layout::Layout;
use crate::dsp::plan::Plan;
use crate::dsp::settings::Controls;
use crate::numeric::buffer::Buffer;

/// Each cube is pulses × channels × columns, with columns adjacent in memory. The fields are in the
/// order in which the stages fill them.
pub(crate) struct Cpi {
    pub index: u64,
    /// The receive windows, each with its history. The canceller subtracts what never changes.
    pub samples: Buffer,
    /// For each pulse, the columns that hold samples: all of them, but at the end of a capture.
    pub valid: Vec<usize>,
    /// Whether a replay has looped or been scrubbed since the last CPI.
    pub follows_seam: bool,

    /// The settings that it is processed with.
    pub controls: Controls,
    pub is_first: bool,
    /// Whether fits have long been poor, so that only the likely ones are tried.
    pub is_cautious: bool,
    pub weights: InverseCovariance,
    /// For each stretch of range, whether a static return has been subtracted there.
    pub statics: Vec<bool>,
    /// The receivers' own noise, as if it were white at its density in the band: now, and the least that it has steadily been.
    pub noise: f64,
    pub quietest_noise: f64,
    /// The share of an echo that may be left as its IQ image.
    pub image_doubt: f64,
    /// Whether the maps are those of real samples and a real pulse.
    pub is_real: bool,
    /// Whether it keeps a copy of `samples` as received, and of `residual` with its echoes in.
    pub is_kept: bool,
    pub received: Buffer,
    pub whitened: Buffer,

    /// The whitened windows, less those of the `echoes` that are marked as removed.
    pub residual: Buffer,
    pub echoes: Vec<Echo>,
    /// The fits that were too poor to use.
    pub retracted: Vec<Echo>,
    /// The residual, weighted and transformed, while it is in a lane.
    pub spectra: Buffer,
    /// Of the last search of the spectra.
    pub peaks: Vec<Peak>,
    /// Those that only the tracker's threshold passes.
    pub faint: Vec<Peak>,
    pub floor: Floor,
    pub report: Report,
}

impl Cpi {
    pub fn new(plan: &Plan) -> Self {
        let most = plan.settings.detector.max_echoes;
        Self {
            index: 0,
            samples: Buffer::new(plan.received_cube()),
            valid: vec![0; plan.radar.pulses],
            follows_seam: false,
            controls: plan.settings.controls(),
            is_first: true,
            is_cautious: false,
            weights: InverseCovariance::identity(plan),
            statics: vec![false; plan.layout.stretches.len()],
            noise: 1.0,
            quietest_noise: 1.0,
            image_doubt: 0.0,
            is_real: false,
            is_kept: false,
            received: Buffer::new(plan.received_cube()),
            whitened: Buffer::new(plan.cube()),
            residual: Buffer::new(plan.cube()),
            echoes: Vec::with_capacity(most),
            retracted: Vec::with_capacity(most),
            spectra: Buffer::new(plan.cube()),
            peaks: Vec::with_capacity(MAX_PEAKS),
            faint: Vec::with_capacity(MAX_FAINT),
            floor: Floor::default(),
            report: Report {
                detections: Vec::with_capacity(MAX_PEAKS + most),
                sightings: Vec::with_capacity(MAX_SIGHTINGS),
                ..Report::default()
            },
        }
    }

    /// Clears what the block's last CPI left, once the gates have filled it. So many CPIs were
    /// `processed` before this one.
    pub fn begin(&mut self, plan: &Plan, controls: Controls, processed: u64) {
        let middle_s = plan.radar.schedule().cpi_middle_s(self.index);
        (self.controls, self.is_first) = (controls.at(middle_s, &plan.settings), processed == 0);
        (self.weights.space_time, self.weights.end) = (None, plan.layout.width);
        self.is_kept = controls.keep_every > 0 && processed.is_multiple_of(controls.keep_every);
        if self.is_kept {
            self.received.copy_from_slice(&self.samples);
        }
        self.echoes.clear();
        self.retracted.clear();
        let report = &mut self.report;
        (report.cpi, report.time_s) = (self.index, plan.radar.schedule().cpi_start_s(self.index));
        (report.probe, report.conditions) = (None, Conditions::default());
        report.follows_seam = self.follows_seam;
        report.detections.clear();
        report.sightings.clear();
        report.tracks.clear();
    }

    /// Makes this a copy of a finished CPI that was kept, as far as pictures of it need.
    pub fn copy_from(&mut self, other: &Self) {
        (self.index, self.controls, self.is_kept, self.noise) =
            (other.index, other.controls, other.is_kept, other.noise);
        self.received.copy_from_slice(&other.received);
        self.whitened.copy_from_slice(&other.whitened);
        self.residual.copy_from_slice(&other.residual);
        self.weights.copy_from(&other.weights);
        self.echoes.clone_from(&other.echoes);
        self.report.clone_from(&other.report);
    }

    /// Whether the end of the capture cut the last window short.
    pub fn is_cut_short(&self, layout: &Layout) -> bool {
        self.valid.last() != Some(&layout.width)
    }
}
