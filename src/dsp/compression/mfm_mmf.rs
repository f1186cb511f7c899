//! The multi-channel mixing and matched filtering of Sun, Jia, Wang, Greco, Gini and Zhang.
//!
//! Its filter m is filter 0 shifted by the same mΔf as mixer m, so its M channels are one: the match
//! to the look direction's pulse 0, for every direction and every pulse.

use crate::numeric::math::C64;

pub(super) fn weights(tx: usize) -> impl Iterator<Item = C64> {
    std::iter::repeat_n(C64::ONE, tx)
}
