//! How well the radar has seen over a run.

use crate::dsp::{ArrayState, Cause, Conditions};

/// Two targets in one range and Doppler cell look like a faulty array, so it takes this many looks.
const FEWEST_LOOKS: u64 = 3;

/// The CPIs in which the radar was blind for one cause.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Blindness {
    pub cpis: u64,
    pub worst_rise_db: f64,
}

/// Counts of CPIs.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Sight {
    pub cpis: u64,
    /// In the order of [`Cause::ALL`].
    pub blind: [Blindness; Cause::ALL.len()],
    pub cut_short: u64,
    pub crowded: u64,
    pub settling: u64,
    blanked: f64,
    /// Looks at the array that found it sound, uncalibrated and misaligned.
    looks: [u64; 3],
}

impl Sight {
    pub fn add(&mut self, conditions: &Conditions) {
        self.cpis += 1;
        if let Some(cause) = conditions.blind {
            let blind = &mut self.blind[cause as usize];
            (blind.cpis, blind.worst_rise_db) =
                (blind.cpis + 1, blind.worst_rise_db.max(conditions.floor_rise_db));
        }
        self.cut_short += u64::from(conditions.cut_short);
        self.crowded += u64::from(conditions.crowded);
        self.settling += u64::from(conditions.settling);
        self.blanked += f64::from(conditions.blanked_share);
        if let Some(state) = conditions.array {
            self.looks[state as usize] += 1;
        }
    }

    pub fn blind_cpis(&self) -> u64 {
        self.blind.iter().map(|blind| blind.cpis).sum()
    }

    /// The share of all samples that was blanked for bursts.
    pub fn blanked_share(&self) -> f64 {
        self.blanked / self.cpis.max(1) as f64
    }

    /// What most looks at the array have found; none until there have been enough. A run that has
    /// `ended` makes do with one in each of its CPIs.
    pub fn array(&self, ended: bool) -> Option<ArrayState> {
        let (all, fewest) = (
            self.looks.iter().sum::<u64>(),
            if ended { FEWEST_LOOKS.min(self.cpis) } else { FEWEST_LOOKS },
        );
        let prevails = |&state: &ArrayState| self.looks[state as usize] >= fewest.max(all / 2 + 1);
        [ArrayState::Sound, ArrayState::Uncalibrated, ArrayState::Misaligned]
            .into_iter()
            .find(prevails)
    }
}
