//! What the CFAR reference cells say about a cell under test. The detector measures them, and a fitted
//! echo keeps its own.

/// What one set of training cells says.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Local {
    pub level: f32,
    pub threshold: f32,
    pub is_raised: bool,
    /// The threshold that they would set alone.
    pub own_threshold: f32,
}

/// What the map says about a cell under test.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct ReferenceLevels {
    pub flat_level: f32,
    pub range: Local,
    pub doppler: Local,
    /// Across the beams, at nearby ranges: where a poor fit leaves its mark.
    pub patch: Local,
    /// The levels of the quieter cells over two pulse lengths each way, over all Dopplers, and in the
    /// other beams. Even a long target, or a few at one range, leave those alone.
    pub quiet_range: f32,
    pub quiet_doppler: f32,
    pub quiet_beams: f32,
    /// The mean over all Dopplers.
    pub doppler_mean: f32,
}

impl ReferenceLevels {
    /// For a map that is taken to be at this `level`, but for the cells along `range` and along `doppler`.
    pub fn flat(level: f32, range: Local, doppler: Local) -> Self {
        Self {
            flat_level: level,
            range,
            doppler,
            patch: range,
            quiet_range: level,
            quiet_doppler: level,
            quiet_beams: level,
            doppler_mean: level,
        }
    }
}
