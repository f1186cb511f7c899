//! What the search finds in the maps.

use crate::dsp::cell::Cell;
use crate::dsp::plan::thresholds::MAX_FAINT;
use crate::dsp::reference_levels::ReferenceLevels;

/// The most peaks that one search keeps, and the most detections in a CPI.
pub(crate) const MAX_PEAKS: usize = 4096;

/// What one search of a CPI's maps has found.
pub(crate) struct Peaks {
    /// Those that may be detections, strongest first; and those that only the tracker's threshold passes.
    pub strong: Vec<Peak>,
    pub faint: Vec<Peak>,
    pub floor: Floor,
    /// Whether there were too many to keep, so that the weaker ones were dropped.
    pub overflowed: bool,
}

impl Peaks {
    pub fn new() -> Self {
        let [strong, faint] = [MAX_PEAKS, MAX_FAINT].map(Vec::with_capacity);
        Self { strong, faint, floor: Floor::default(), overflowed: false }
    }
}

/// A local maximum that may be an echo, interpolated between the cells.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Peak {
    pub cell: Cell,
    /// Over the noise that the weights expect.
    pub power: f64,
    pub reference: ReferenceLevels,
}

/// The background in the look direction's map.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Floor {
    /// Over what the weights expect.
    pub level: f64,
    /// The SINR that the weights expect of an echo, over its energy.
    pub gain: f64,
    /// The share of the cells that stand 10 dB or more over `level`.
    pub raised_share: f64,
}
