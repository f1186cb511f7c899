//! The summary's counts of what was lost.

use std::fmt::{self, Display, Formatter};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use serde::{Serialize, Serializer};

use super::Evidence;

/// Each count, with its name in JSON and in the text.
pub(super) struct Losses(Vec<(u64, &'static str, &'static str)>);

impl Losses {
    pub fn new(evidence: &Evidence) -> Self {
        let (health, count) = (evidence.health, |counter: &AtomicU64| counter.load(Relaxed));
        let (faults, cut_short) = (&health.faults, evidence.findings.sight.cut_short);
        Self(vec![
            (count(&faults.overflows), "overflows", "overflows"),
            (count(&faults.timeouts), "timeouts", "timeouts"),
            (count(&faults.late_transmits), "late_transmits", "late transmits"),
            (count(&faults.underflows), "underflows", "transmit underflows"),
            (count(&faults.lost_transmits), "lost_transmits", "transmit packets lost"),
            (count(&faults.origin.doubts), "origin_doubts", "doubts of the range origin"),
            (count(&faults.gaps), "gaps", "gaps"),
            (count(&faults.lost_samples), "lost_samples", "samples lost in gaps"),
            (count(&health.overload_samples), "overload_samples", "samples dropped under overload"),
            (count(&health.unusable_samples), "unusable_samples", "unusable samples"),
            (count(&health.dropped_cpis), "dropped_cpis", "CPIs dropped"),
            (cut_short, "cut_short_cpis", "CPIs whose search was cut short"),
            (evidence.leftover, "leftover_samples", "samples after the last whole CPI"),
        ])
    }
}

impl Serialize for Losses {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(count, name, _)| (name, count)))
    }
}

impl Display for Losses {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let suffered = self.0.iter().filter(|loss| loss.0 > 0);
        let listed: Vec<_> = suffered.map(|(count, _, what)| format!("{what}: {count}")).collect();
        writeln!(f, "Losses  {}", if listed.is_empty() { "none".into() } else { listed.join("; ") })
    }
}
