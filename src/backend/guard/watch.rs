//! What the guard makes of each look, and what it tells the user.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::correlator::Correlator;
use super::reference::{LEARNING_LOOKS, Reference, Sighting, Slip};
use crate::backend::backlog::Backlog;
use crate::backend::{Faults, OriginEvent};
use crate::error::{Result, bail};
use crate::numeric::math::to_db;
use crate::radar::Radar;

/// How often a reference is learnt afresh, since leakage drifts, or sought if there is none.
const LEARNING_PERIOD_S: f64 = 1.0;
/// How long samples wait for interference to pass before they go on unguarded.
const HIDDEN_S: f64 = 0.05;
/// So many restarts that find nothing wrong, none this long after the last, show that the reference fluctuates.
const FRUITLESS: u32 = 3;
const FRUITLESS_S: f64 = 2.0;
/// Messages of one kind that are logged. The summary counts on, and a recording has every event.
const MOST_NOTICES: u32 = 20;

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
enum Loss {
    /// There has never been a reference, or interference hides it. It may slip meanwhile.
    Hidden,
    /// Whatever is like it elsewhere is then another return.
    Gone,
    Fluctuating,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum State {
    /// The reference, if there is one, has been in place for so many looks.
    Unguarded { loss: Loss, seen: u64 },
    /// It has been hidden for so many.
    Guarding { hidden: u64 },
    /// It has been missing for so many.
    Doubting { missing: u64 },
    /// So many looks have passed since the transmitter was restarted. Before that it had slipped
    /// by `before`, and the last look showed it to have by `last`.
    Searching { looks: u64, before: Option<f64>, last: Option<Slip> },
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
    /// Looks so far, the last one that ended a fruitless restart, and how many of those have come in a row.
    looks: u64,
    fruitless: (u64, u32),
    notices: HashMap<&'static str, u32>,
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
            state: State::Unguarded { loss: Loss::Hidden, seen: 0 },
            look,
            age: 0,
            crept: 0.0,
            looks: 0,
            fruitless: (0, 0),
            notices: HashMap::new(),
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
        true
    }

    fn check_creep(&mut self) {
        let crept = self.crept + self.reference.as_ref().map_or(0.0, |known| known.creep);
        if crept.abs() > self.correlator.cell / 2.0 {
            self.crept -= crept;
            self.warn(
                "creep",
                format_args!(
                    "the range origin's reference has crept by {}. Either it moves, or the clocks \
                     drift and every range is off by that",
                    self.distance(crept)
                ),
            );
        }
    }

    /// Judges the look at these pulses, whose frames are held.
    pub fn look(&mut self, held: &Backlog, pulses: Range<u64>) -> Result<Verdict> {
        let (end, frame) = (pulses.end, self.correlator.window(pulses.end).start);
        let sighting = self.reference.as_mut().map_or(Sighting::Hidden, |reference| {
            self.correlator.add_up(held, pulses);
            reference.sight(&mut self.correlator)
        });
        (self.age, self.looks) = (self.age + 1, self.looks + 1);
        self.check_creep();
        let is_due = self.age >= self.looks_in(LEARNING_PERIOD_S).max(LEARNING_LOOKS);
        let (state, verdict) = match (self.state, sighting) {
            (State::Unguarded { loss: Loss::Hidden, .. }, Sighting::Missing)
                if self.age % LEARNING_LOOKS == 1 && self.find().is_some() =>
            {
                (State::Doubting { missing: 1 }, Verdict::Drop)
            }
            (State::Unguarded { loss, seen }, _) => {
                let seen = if sighting == Sighting::InPlace { seen + 1 } else { 0 };
                let is_learnt = is_due && self.learn(held, end);
                let is_back = match loss {
                    Loss::Fluctuating => seen > self.looks_in(FRUITLESS_S).max(LEARNING_LOOKS),
                    Loss::Hidden | Loss::Gone => is_learnt || seen > LEARNING_LOOKS,
                };
                (
                    if is_back { self.guard(frame) } else { State::Unguarded { loss, seen } },
                    Verdict::Pass,
                )
            }

            (State::Guarding { .. }, Sighting::InPlace) => {
                if is_due {
                    self.learn(held, end);
                }
                (State::Guarding { hidden: 0 }, Verdict::Clear)
            }
            (State::Guarding { hidden }, Sighting::Hidden) if hidden < self.looks_in(HIDDEN_S) => {
                (State::Guarding { hidden: hidden + 1 }, Verdict::Hold)
            }
            (State::Guarding { hidden }, Sighting::Hidden) => {
                // What has been held goes on unguarded too.
                let held = ((hidden + 2) * self.look) as f64 * self.radar.pri_samples();
                let since = frame.saturating_sub(held as u64);
                (self.give_up(since, Loss::Hidden), Verdict::Pass)
            }
            (State::Guarding { .. }, Sighting::Missing) => {
                self.faults.origin.doubts.fetch_add(1, Relaxed);
                (State::Doubting { missing: 1 }, Verdict::Drop)
            }

            // A jammer's first look can pass for a miss.
            (State::Doubting { .. }, Sighting::InPlace | Sighting::Hidden) => {
                (self.guard(frame), Verdict::Drop)
            }
            (State::Doubting { missing: 1 }, _) => (State::Doubting { missing: 2 }, Verdict::Drop),
            (State::Doubting { .. }, _) => {
                let before = self.find().map(|slip| slip.samples);
                let what = before.map_or("has lost its reference".to_owned(), |slip| {
                    format!("has slipped by {slip:.1} samples, or {}", self.distance(slip))
                });
                self.warn(
                    "doubt",
                    format_args!("the range origin {what}; CPIs are dropped meanwhile"),
                );
                (State::Searching { looks: 0, before, last: None }, Verdict::Restart)
            }

            (State::Searching { before: Some(samples), .. }, Sighting::InPlace) => {
                self.faults.origin.add(frame, OriginEvent::Slipped { samples, renumbered: false });
                self.warn("cured", format_args!("restarting the transmitter has cured the slip"));
                (self.resume(frame, samples.abs() < self.correlator.cell), Verdict::Drop)
            }
            (State::Searching { .. }, Sighting::InPlace) => {
                (self.resume(frame, true), Verdict::Drop)
            }
            (State::Searching { looks, before, last }, _) if looks < 2 * LEARNING_LOOKS => {
                self.search(frame, looks + 1, before, last)
            }
            (State::Searching { .. }, Sighting::Hidden) => {
                (self.give_up(frame, Loss::Hidden), Verdict::Drop)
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
        last: Option<Slip>,
    ) -> (State, Verdict) {
        let (found, cell) = (self.find(), self.correlator.cell);
        let tolerance = self.reference.as_ref().map_or(0.0, |known| known.tolerance(cell));
        let agree = |&(a, b): &(Slip, Slip)| {
            self.reference.as_ref().is_some_and(|known| known.agree([a, b], cell))
        };
        let Some((last, slip)) = last.zip(found).filter(agree) else {
            return (State::Searching { looks, before, last: found }, Verdict::Drop);
        };
        // Most slips are of whole samples, which need no filter.
        let mean = (last.samples + slip.samples) / 2.0;
        let samples =
            if (mean - mean.round()).abs() < tolerance / 2.0 { mean.round() } else { mean };
        self.faults.origin.add(frame, OriginEvent::Slipped { samples, renumbered: true });
        self.warn("found", format_args!(
            "the range origin is found again {samples:.1} samples later, and ranges allow for that"
        ));
        self.fruitless.1 = 0;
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
            return Ok(self.give_up(frame, Loss::Gone));
        }
        self.warn(
            "changed",
            format_args!(
                "the range origin's reference has weakened or changed, but kept its delay; if \
             no antenna or cable was moved, calibrate again"
            ),
        );
        Ok(self.resume(frame, true))
    }

    fn find(&mut self) -> Option<Slip> {
        self.reference.as_ref()?.find(&mut self.correlator, &self.radar)
    }

    fn guard(&mut self, frame: u64) -> State {
        if self.faults.origin.is_guarded() != Some(true) {
            self.faults.origin.add(frame, OriginEvent::Guarded);
            self.warn("guarded", format_args!("the range origin is guarded from here on"));
        }
        State::Guarding { hidden: 0 }
    }

    /// Goes on after a restart, which `may_be_fruitless` if another return in the reference's cell
    /// could have caused it.
    fn resume(&mut self, frame: u64, may_be_fruitless: bool) -> State {
        let (last, count) = self.fruitless;
        let count = if self.looks - last < self.looks_in(FRUITLESS_S) { count } else { 0 };
        self.fruitless = (self.looks, if may_be_fruitless { count + 1 } else { 0 });
        if self.fruitless.1 < FRUITLESS {
            self.guard(frame)
        } else {
            self.give_up(frame, Loss::Fluctuating)
        }
    }

    fn give_up(&mut self, frame: u64, loss: Loss) -> State {
        let why = match loss {
            Loss::Hidden => "interference hides its reference",
            Loss::Gone => "its reference has gone, and ranges may be wrong",
            Loss::Fluctuating => "its reference fluctuates",
        };
        if self.may_say(why) {
            go_unguarded(&self.faults, frame, why);
        } else {
            self.faults.origin.add(frame, OriginEvent::Unguarded);
        }
        State::Unguarded { loss, seen: 0 }
    }

    fn may_say(&mut self, kind: &'static str) -> bool {
        let count = self.notices.entry(kind).or_default();
        *count = count.saturating_add(1);
        *count <= MOST_NOTICES
    }

    fn warn(&mut self, kind: &'static str, text: std::fmt::Arguments) {
        if self.may_say(kind) {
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
