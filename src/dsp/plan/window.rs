//! Which delays `receiver.window_m` asks for, and which must be processed to get them right.

use std::ops::Range;

use crate::error::{Result, bail};
use crate::radar::Radar;

/// The fewest columns in a narrowed window. Some must be free of echoes, to train the weights on.
pub(crate) const FEWEST_COLUMNS: usize = 256;

/// The delays of `window_m`, as shares of a PRI. None if it runs over the end of one.
pub(crate) fn shares(radar: &Radar, [near_m, far_m]: [f64; 2]) -> Result<Option<Range<f64>>> {
    let pri_m = radar.unambiguous_range_m();
    let resolved_m = radar.resolved_range_m();
    if near_m >= resolved_m {
        bail!(
            "receiver.window_m starts at {near_m} m, but ranges are told only up to {resolved_m:.0} m (radar.pri_s)"
        );
    }
    let pris = (near_m / pri_m).floor();
    let shares = near_m / pri_m - pris..far_m.min(resolved_m) / pri_m - pris;
    Ok((shares.end <= 1.0).then_some(shares))
}

/// Those delays in whole gates, of which there is at least one.
pub(crate) fn delays(shares: &Range<f64>, gates: usize) -> Range<usize> {
    let first = ((shares.start * gates as f64) as usize).min(gates - 1);
    first..((shares.end * gates as f64).ceil() as usize + 1).min(gates)
}

/// The delays of every echo that shares samples with one at `delays`, if an echo covers `span` gates.
/// Those are fitted and subtracted too, so the echoes inside come out as they would from a whole PRI.
pub(crate) fn widened(delays: &Range<usize>, span: usize, gates: usize) -> Range<usize> {
    delays.start.saturating_sub(span)..(delays.end + span).min(gates)
}
