//! The default receiver: each element's pulse is matched alone, and the matches are summed with the
//! phases that the echo really has. So every direction and every pulse has a replica of its own.

use crate::numeric::math::{C64, ramp};

/// The phase of each of `tx` elements toward a direction `off_look` turns from the look direction,
/// taken from the middle of the array.
pub(super) fn weights(tx: usize, off_look: f64) -> impl Iterator<Item = C64> {
    ramp(-off_look * (tx - 1) as f64 / 2.0, off_look).take(tx)
}
