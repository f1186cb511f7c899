//! What the guard makes of each look, and what it tells the user.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::correlator::Correlator;
use super::reference::{LEARNING_LOOKS, Reference, Sighting};
use crate::backend::backlog::Backlog;
use crate::backend::{Faults, OriginEvent};
use crate::error::{Result, bail};
use crate::numeric::math::to_db;
use crate::radar::Radar;

/// How often a reference is learnt afresh, since leakage drifts, or sought if there is none.
const LEARNING_PERIOD_S: f64 = 1.0;
/// How long samples wait for interference to pass before they go on unguarded.
const HIDDEN_S: f64 = 0.05;
/// Messages that are logged. The summary counts on, and a recording has every event.
const MOST_NOTICES: u32 = 40;

/// What is to become of the samples, after a look.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Verdict {
    /// Nothing can be told of them, so they go on.
    Pass,
    /// Those before the look are sound. A slip late in the look itself would not show yet.
    Clear,
    Hold,
    /// Drop them, to the end of the look.
    Drop,
    /// Drop them, and restart the transmitter.
    Restart,
    /// Drop them, and take what follows to be so many samples late.
    Renumber(f64),
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum State {
    /// The reference, if there is one, has been in place for so many looks.
    Unguarded { seen: u64 },
    /// It has been hidden for so many.
    Guarding { hidden: u64 },
    /// It has been missing for so many.
    Doubting { missing: u64 },
    /// So many looks have passed since the transmitter was restarted. Before that it had slipped
    /// by `before`, and the last look showed it to have by `last`.
    Searching { looks: u64, before: Option<f64>, last: Option<f64> },
}

pub(super) struct Watch {
    pub correlator: Correlator,
    radar: Radar,
    faults: Arc<Faults>,
    reference: Option<Reference>,
    state: State,
    /// Pulses in a look, and looks since the reference was learnt or sought.
    look: u64,
    age: u64,
    /// How far the reference has crept under earlier signatures, in samples.
    crept: f64,
    notices: u32,
}

/// Says that the origin is unguarded from this frame on, and why.
pub(crate) fn go_unguarded(faults: &Faults, frame: u64, why: &str) {
    tracing::warn!(
        "the range origin is unguarded: {why}. A slip that the driver hides would shift every range"
    );
    faults.origin.add(frame, OriginEvent::Unguarded);
}

impl Watch {
    pub fn new(radar: &Radar, look: u64, faults: &Arc<Faults>) -> Self {
        Self {
            correlator: Correlator::new(radar),
            radar: radar.clone(),
            faults: faults.clone(),
            reference: None,
            state: State::Unguarded { seen: 0 },
            look,
            age: 0,
            crept: 0.0,
            notices: 0,
        }
    }

    pub fn is_unguarded(&self) -> bool {
        matches!(self.state, State::Unguarded { .. })
    }

    pub fn forget_reference(&mut self) {
        self.reference = None;
    }

    /// Starts to guard with the reference that has been learnt, and says whether there is one.
    pub fn begin(&mut self) {
        let Some(reference) = &self.reference else {
            return go_unguarded(&self.faults, 0, "no leakage, cable or reflector stands out");
        };
        tracing::info!(
            "the range origin is guarded by a return {:.0} dB over the noise; a slip of {} would show",
            -2.0 * to_db(reference.noise),
            self.distance(reference.tolerance(self.correlator.cell))
        );
        self.faults.origin.add(0, OriginEvent::Guarded);
        self.state = State::Guarding { hidden: 0 };
    }

    /// Learns the reference afresh where it was, or any if there is none, from the looks that end
    /// with the pulse before `end`. Returns whether it could.
    pub fn learn(&mut self, held: &Backlog, end: u64) -> bool {
        let earliest = self.correlator.pulse_from(held.first());
        let Some(first) = end.checked_sub(LEARNING_LOOKS * self.look).filter(|&k| k >= earliest)
        else {
            return false;
        };
        self.age = 0;
        let (place, half_cell) =
            (self.reference.as_ref().map(|old| old.delay + old.creep), self.correlator.cell / 2.0);
        let fresh = Reference::learn(&mut self.correlator, held, first..end, place);
        let Some(fresh) =
            fresh.filter(|fresh| place.is_none_or(|place| (fresh.delay - place).abs() < half_cell))
        else {
            return false;
        };
        self.crept += self.reference.replace(fresh).map_or(0.0, |old| old.creep);
        if self.crept.abs() > half_cell {
            let crept = std::mem::take(&mut self.crept);
            self.warn(format_args!(
                "the range origin's reference has crept by {}. Either it moves, or the clocks \
                 drift and every range is off by that",
                self.distance(crept)
            ));
        }
        true
    }

    /// Judges the look at these pulses, whose frames are held.
    pub fn look(&mut self, held: &Backlog, pulses: Range<u64>) -> Result<Verdict> {
        let (end, frame) = (pulses.end, self.correlator.window(pulses.end).start);
        let sighting = self.reference.as_mut().map_or(Sighting::Hidden, |reference| {
            self.correlator.add_up(held, pulses);
            reference.sight(&mut self.correlator)
        });
        self.age += 1;
        let is_due = self.age >= self.looks_in(LEARNING_PERIOD_S).max(LEARNING_LOOKS);
        let (state, verdict) = match (self.state, sighting) {
            (State::Unguarded { seen }, Sighting::InPlace) if seen < LEARNING_LOOKS => {
                (State::Unguarded { seen: seen + 1 }, Verdict::Pass)
            }
            (State::Unguarded { .. }, Sighting::InPlace) => (self.guard(frame), Verdict::Pass),
            // It may have slipped while it was hidden.
            (State::Unguarded { .. }, Sighting::Missing)
                if self.age % LEARNING_LOOKS == 1 && self.find().is_some() =>
            {
                (State::Doubting { missing: 1 }, Verdict::Drop)
            }
            (State::Unguarded { .. }, _) if is_due && self.learn(held, end) => {
                (self.guard(frame), Verdict::Pass)
            }
            (State::Unguarded { .. }, _) => (State::Unguarded { seen: 0 }, Verdict::Pass),

            (State::Guarding { .. }, Sighting::InPlace) => {
                if is_due {
                    self.learn(held, end);
                }
                (State::Guarding { hidden: 0 }, Verdict::Clear)
            }
            (State::Guarding { hidden }, Sighting::Hidden) if hidden < self.looks_in(HIDDEN_S) => {
                (State::Guarding { hidden: hidden + 1 }, Verdict::Hold)
            }
            (State::Guarding { .. }, Sighting::Hidden) => {
                (self.give_up(frame, "interference hides its reference"), Verdict::Pass)
            }
            (State::Guarding { .. }, Sighting::Missing) => {
                self.faults.origin.doubts.fetch_add(1, Relaxed);
                (State::Doubting { missing: 1 }, Verdict::Drop)
            }

            (State::Doubting { .. }, Sighting::InPlace) => (self.guard(frame), Verdict::Drop),
            (State::Doubting { missing: 1 }, _) => (State::Doubting { missing: 2 }, Verdict::Drop),
            (State::Doubting { .. }, _) => {
                let before = self.find();
                let what = before.map_or("has lost its reference".to_owned(), |slip| {
                    format!("has slipped by {slip:.1} samples, or {}", self.distance(slip))
                });
                self.warn(format_args!("the range origin {what}; CPIs are dropped meanwhile"));
                (State::Searching { looks: 0, before, last: None }, Verdict::Restart)
            }

            (State::Searching { before, .. }, Sighting::InPlace) => {
                if let Some(samples) = before {
                    let slipped = OriginEvent::Slipped { samples, renumbered: false };
                    self.faults.origin.add(frame, slipped);
                    self.warn(format_args!("restarting the transmitter has cured the slip"));
                }
                (self.guard(frame), Verdict::Drop)
            }
            (State::Searching { looks, before, last }, _) if looks < 2 * LEARNING_LOOKS => {
                self.search(frame, looks + 1, before, last)
            }
            (State::Searching { .. }, _) => (self.settle(held, end, frame)?, Verdict::Drop),
        };
        if verdict == Verdict::Drop {
            // Nothing is learnt from looks that were in doubt.
            self.age = 0;
        }
        self.state = state;
        Ok(verdict)
    }

    /// A slip is believed once two looks in a row agree on it, and then checked like any origin.
    fn search(
        &mut self,
        frame: u64,
        looks: u64,
        before: Option<f64>,
        last: Option<f64>,
    ) -> (State, Verdict) {
        let (found, cell) = (self.find(), self.correlator.cell);
        let tolerance = self.reference.as_ref().map_or(0.0, |known| known.tolerance(cell));
        let Some((last, slip)) = last.zip(found).filter(|(a, b)| (a - b).abs() < tolerance) else {
            return (State::Searching { looks, before, last: found }, Verdict::Drop);
        };
        // Most slips are of whole samples, which need no filter.
        let mean = (last + slip) / 2.0;
        let samples =
            if (mean - mean.round()).abs() < tolerance / 2.0 { mean.round() } else { mean };
        self.faults.origin.add(frame, OriginEvent::Slipped { samples, renumbered: true });
        self.warn(format_args!(
            "the range origin is found again {samples:.1} samples later, and ranges allow for that"
        ));
        (State::Searching { looks, before: None, last: None }, Verdict::Renumber(samples))
    }

    /// Ends a search that found no slip.
    fn settle(&mut self, held: &Backlog, end: u64, frame: u64) -> Result<State> {
        if let Some(apart) = self.reference.as_ref().and_then(|old| old.split(&mut self.correlator))
        {
            bail!(
                "some channels have slipped by {apart:.1} samples against the others, so every \
                 target would show at two ranges; check the boards' shared reference, and start again"
            );
        }
        if !self.learn(held, end) {
            return Ok(self.give_up(frame, "its reference has gone, and ranges may be wrong"));
        }
        self.warn(format_args!(
            "the range origin's reference has changed in strength or phase, but not in delay; if \
             no antenna or cable was moved, calibrate again"
        ));
        Ok(self.guard(frame))
    }

    fn find(&mut self) -> Option<f64> {
        self.reference.as_ref()?.find(&mut self.correlator, &self.radar)
    }

    fn guard(&mut self, frame: u64) -> State {
        if self.faults.origin.is_guarded() != Some(true) {
            self.faults.origin.add(frame, OriginEvent::Guarded);
            self.warn(format_args!("the range origin is guarded from here on"));
        }
        State::Guarding { hidden: 0 }
    }

    fn give_up(&mut self, frame: u64, why: &str) -> State {
        self.notices = self.notices.saturating_add(1);
        if self.notices <= MOST_NOTICES {
            go_unguarded(&self.faults, frame, why);
        } else {
            self.faults.origin.add(frame, OriginEvent::Unguarded);
        }
        State::Unguarded { seen: 0 }
    }

    fn warn(&mut self, text: std::fmt::Arguments) {
        self.notices = self.notices.saturating_add(1);
        if self.notices <= MOST_NOTICES {
            tracing::warn!("{text}");
        }
    }

    /// A delay in samples as a range, to three figures.
    fn distance(&self, samples: f64) -> String {
        let metres = samples / self.radar.pri_samples() * self.radar.unambiguous_range_m();
        let decimals = (2.0 - metres.abs().log10().floor()).clamp(0.0, 6.0) as usize;
        format!("{metres:.decimals$} m")
    }

    fn looks_in(&self, time_s: f64) -> u64 {
        (time_s / (self.look as f64 * self.radar.pri_s)).ceil() as u64
    }
}
