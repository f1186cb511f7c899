//! What has gone wrong between the antennas and the mixer.

use std::collections::VecDeque;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use serde::{Deserialize, Serialize};

use crate::error::lock;

#[derive(Debug, Default)]
pub(crate) struct Faults {
    pub gaps: AtomicU64,
    pub lost_samples: AtomicU64,
    /// What a radio has reported, or the host has noticed of it.
    pub overflows: AtomicU64,
    pub timeouts: AtomicU64,
    pub late_transmits: AtomicU64,
    pub underflows: AtomicU64,
    pub lost_transmits: AtomicU64,
    pub origin: OriginLog,
}

/// Something that happened to a radio's range origin. A recording stores it as `cfda:origin`.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize, Serialize)]
#[serde(tag = "event", rename_all = "kebab-case")]
pub(crate) enum OriginEvent {
    /// From here on a slip would be seen.
    Guarded,
    Unguarded,
    /// The signal came so many samples later. Either restarting the transmitter cured that, or
    /// the samples from here on are `renumbered` to allow for it.
    Slipped {
        samples: f64,
        renumbered: bool,
    },
}

/// The range origin's state, and its events on their way to a recording.
#[derive(Debug, Default)]
pub(crate) struct OriginLog {
    /// Times that the guard's reference went missing, and those that proved to be slips.
    pub doubts: AtomicU64,
    pub slips: AtomicU64,
    /// Frames that were passed on while nothing vouched for the origin.
    pub unguarded_samples: AtomicU64,
    guarded: Mutex<Option<bool>>,
    ever_guarded: AtomicBool,
    events: Mutex<VecDeque<(u64, OriginEvent)>>,
}

impl OriginLog {
    /// Whether the origin is watched; none if the source is no radio.
    pub fn is_guarded(&self) -> Option<bool> {
        *lock(&self.guarded)
    }

    pub fn was_ever_guarded(&self) -> bool {
        self.ever_guarded.load(Relaxed)
    }

    /// Notes an event that holds from this frame on.
    #[cfg(any(feature = "soapy", test))]
    pub(super) fn add(&self, frame: u64, event: OriginEvent) {
        /// Events that are kept when there is no recorder to take them.
        const KEPT: usize = 256;
        match event {
            OriginEvent::Slipped { .. } => {
                self.slips.fetch_add(1, Relaxed);
            }
            state => *lock(&self.guarded) = Some(state == OriginEvent::Guarded),
        }
        self.ever_guarded.fetch_or(event == OriginEvent::Guarded, Relaxed);
        let mut events = lock(&self.events);
        if events.len() == KEPT {
            events.pop_front();
        }
        events.push_back((frame, event));
    }

    /// Takes the oldest event, if it holds from before the frame `end`.
    pub fn take(&self, end: u64) -> Option<(u64, OriginEvent)> {
        let mut events = lock(&self.events);
        events.front().filter(|(frame, _)| *frame < end)?;
        events.pop_front()
    }
}
