//! The FDA-MIMO receiver: a mixer and a plain chirp filter for each element, combined as if the
//! pulses were orthogonal. It nulls a repeater on the phase ramp that its range would then leave
//! across the elements.

use crate::dsp::cell::Cell;
use crate::numeric::math::C64;
use crate::radar::{Line, Radar};

/// Takes `depth` of the part along a ramp of `step` turns out of the weights.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Null {
    step: f64,
    depth: f64,
}

impl Null {
    /// For the filter at `cell`, against an echo of this `power` at `jammer`. A PRI has so many `gates`.
    pub fn against(radar: &Radar, gates: usize, cell: Cell, jammer: Cell, power: f64) -> Self {
        let pris = (jammer.delay - cell.delay) / gates as f64
            + f64::from(jammer.ambiguity - cell.ambiguity);
        Self {
            step: jammer.spatial - cell.spatial - radar.offset_hz * radar.pri_s * pris,
            depth: (power / (1.0 + power)).min(1.0 - 1e-4),
        }
    }
}

pub(super) fn weights(
    tx: Line,
    off_look: f64,
    Null { step, depth }: Null,
) -> impl Iterator<Item = C64> {
    let overlap = tx.steering(-step).sum::<C64>() / tx.len() as f64;
    let nulled = tx.steering(step).map(move |phase| 1.0 - depth * overlap * phase);
    tx.centred_steering(off_look).zip(nulled).map(|(weight, nulled)| weight * nulled)
}
