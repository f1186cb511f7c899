//! The block that takes one CPI from thread to thread. It holds what each arrow between the stages
//! carries, and a stage is handed only its own parts.

use crate::dsp::clean::echo::Echoes;
use crate::dsp::compression::transform::Spectra;
use crate::dsp::detector::peak::{MAX_PEAKS, Peaks};
use crate::dsp::detector::plots::{AtRest, MAX_PLOTS};
use crate::dsp::plan::Plan;
use crate::dsp::report::Report;
use crate::dsp::settings::Controls;
use crate::dsp::stap::residual::Residual;
use crate::dsp::windows::Windows;
use crate::numeric::buffer::Buffer;

/// The parts are in the order in which the stages fill them.
pub(crate) struct Cpi {
    pub windows: Windows,
    /// The settings that it is processed with.
    pub controls: Controls,
    pub residual: Residual,
    pub echoes: Echoes,
    /// Those of the residual, while it is in a lane.
    pub(super) spectra: Spectra,
    pub(super) peaks: Peaks,
    pub(super) at_rest: AtRest,
    pub report: Report,
    pub kept: Kept,
}

/// Copies of the samples, for pictures and exports.
pub(crate) struct Kept {
    /// Whether they are this CPI's.
    pub is_filled: bool,
    /// The windows as they were received, and the residual with its echoes in.
    pub received: Buffer,
    pub whitened: Buffer,
}

impl Cpi {
    pub fn new(plan: &Plan) -> Self {
        Self::of(plan, Windows::new(plan))
    }

    pub fn of(plan: &Plan, windows: Windows) -> Self {
        let [received, whitened] = [plan.received_cube(), plan.cube()].map(Buffer::new);
        Self {
            windows,
            controls: plan.settings.controls(),
            residual: Residual::new(plan),
            echoes: Echoes::new(plan),
            spectra: Spectra::new(plan),
            peaks: Peaks::new(),
            at_rest: AtRest::default(),
            report: Report {
                detections: Vec::with_capacity(MAX_PEAKS + plan.settings.detector.max_echoes),
                plots: Vec::with_capacity(MAX_PLOTS),
                ..Report::default()
            },
            kept: Kept { is_filled: false, received, whitened },
        }
    }

    /// Its number, once the canceller has had it.
    pub fn index(&self) -> u64 {
        self.residual.cpi
    }

    /// Clears what the block's last CPI left, once the gates have filled it. So many CPIs were
    /// `processed` before this one.
    pub(super) fn begin(&mut self, plan: &Plan, controls: Controls, processed: u64) {
        let (index, schedule) = (self.windows.cpi, plan.radar.schedule());
        self.controls = controls.at(schedule.cpi_middle_s(index), &plan.settings);
        self.residual.cpi = index;
        self.residual.valid.copy_from_slice(&self.windows.valid);
        (self.echoes.is_first, self.at_rest) = (processed == 0, AtRest::default());
        self.report.begin(index, schedule.cpi_start_s(index));
        self.kept.is_filled =
            controls.keep_every > 0 && processed.is_multiple_of(controls.keep_every);
        if self.kept.is_filled {
            self.kept.received.copy_from_slice(&self.windows.samples);
        }
    }

    /// Makes this a copy of a finished CPI that was kept, as far as pictures of it need.
    pub fn copy_from(&mut self, other: &Self) {
        (self.controls, self.kept.is_filled) = (other.controls, other.kept.is_filled);
        self.kept.received.copy_from_slice(&other.kept.received);
        self.kept.whitened.copy_from_slice(&other.kept.whitened);
        self.residual.copy_from(&other.residual);
        self.echoes.fitted.clone_from(&other.echoes.fitted);
        self.report.clone_from(&other.report);
    }
}
