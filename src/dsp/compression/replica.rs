//! What a filter is matched to, under each receiver.

use crate::dsp::compression::fda_mimo::{self, Null};
use crate::dsp::compression::mfm_mmf;
use crate::dsp::settings::ReceiverKind;
use crate::numeric::math::{C32, C64, narrow};
use crate::radar::Line;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Replica {
    /// The echo itself. Each element's pulse is matched alone, and the matches are summed with the phases
    /// that the echo really has. So every direction and every pulse has a replica of its own.
    ElementBank,
    MfmMmf,
    FdaMimo(Null),
}

impl Replica {
    pub fn of(kind: ReceiverKind) -> Self {
        match kind {
            ReceiverKind::ElementBank => Self::ElementBank,
            ReceiverKind::MfmMmf => Self::MfmMmf,
            ReceiverKind::FdaMimo => Self::FdaMimo(Null::default()),
        }
    }

    /// Writes each element's weight in pulse 0, toward `off_look` turns from the look direction.
    pub fn weights(self, tx: Line, off_look: f64, out: &mut [C32]) {
        let mut fill = |weights: &mut dyn Iterator<Item = C64>| {
            out.iter_mut().zip(weights).for_each(|(out, weight)| *out = narrow(weight));
        };
        match self {
            Self::ElementBank => fill(&mut tx.centred_steering(off_look)),
            Self::MfmMmf => fill(&mut mfm_mmf::weights(tx.len())),
            Self::FdaMimo(null) => fill(&mut fda_mimo::weights(tx, off_look, null)),
        }
    }

    /// Whether it follows the phases that the elements gain on each other from pulse to pulse.
    pub fn follows_pulses(self) -> bool {
        self != Self::MfmMmf
    }
}
