//! The lower threshold from which the tracker is fed.

use crate::dsp::beamformer::beams::Beams;
use crate::dsp::detector::cfar;
use crate::dsp::detector::peak::MAX_FAINT;
use crate::dsp::settings::Settings;
use crate::radar::Radar;

/// At this rate for each cell, an echo of 12 dB crosses in four CPIs of five.
const USUAL_RATE: f64 = 1e-4;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Faint {
    /// Over the true level of the noise.
    pub threshold: f64,
    /// That, as a share of the detector's.
    pub share: f64,
    /// The peaks of noise that cross it in one CPI.
    pub false_alarms: f64,
}

impl Faint {
    /// It is never over the `detector`'s threshold, nor so low that noise would fill half the list.
    pub fn new(radar: &Radar, grid: &Beams, settings: &Settings, detector: f64) -> Self {
        let cells = (grid.cells * grid.ambiguities) as f64;
        let rate = (settings.tracker.false_alarm_rate.unwrap_or(USUAL_RATE))
            .min(0.5 * MAX_FAINT as f64 / cells)
            .max(settings.detector.false_alarm_rate);
        let threshold = cfar::threshold(radar, grid, rate).min(detector);
        Self { threshold, share: threshold / detector, false_alarms: rate * cells }
    }
}
