//! What the search finds in the maps.

use crate::dsp::cell::Cell;
use crate::dsp::detector::cfar::Surroundings;

/// The most peaks that one search keeps, and the most detections in a CPI.
pub(crate) const MAX_PEAKS: usize = 4096;
/// The most that it keeps for the tracker alone.
pub(crate) const MAX_FAINT: usize = 2048;

/// A local maximum that may be an echo, interpolated between the cells.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Peak {
    pub cell: Cell,
    /// Over the noise that the weights expect.
    pub power: f64,
    pub surroundings: Surroundings,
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
