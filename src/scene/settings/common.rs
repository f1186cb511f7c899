//! What the parts of a scene share: the levels that they may have, and when they are on.

use std::ops::RangeInclusive;

use crate::error::{Result, within, within_if_set};

pub(super) const LEVELS_DB: RangeInclusive<f64> = -200.0..=150.0;
/// Of a cross-section in square metres, or a power in watts.
pub(super) const AMOUNTS: RangeInclusive<f64> = 1e-20..=1e20;
/// Of anything that repeats.
pub(super) const PERIODS_S: RangeInclusive<f64> = 1e-9..=1e9;

/// The nearest level that can be rendered. The budget gives no end of power at no range.
pub(crate) fn renderable_db(level_db: f64) -> f64 {
    level_db.clamp(*LEVELS_DB.start(), *LEVELS_DB.end())
}

/// When something is on: from `start_s` until `stop_s`, or for ever.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Spell {
    pub start_s: f64,
    pub stop_s: Option<f64>,
    pub on: bool,
}

impl Spell {
    pub const ALWAYS: Self = Self { start_s: 0.0, stop_s: None, on: true };

    pub fn covers(self, time_s: f64) -> bool {
        self.on && time_s >= self.start_s && self.stop_s.is_none_or(|stop_s| time_s < stop_s)
    }

    pub(super) fn check(self, key: &str) -> Result<()> {
        within(&format!("{key}.start_s"), self.start_s, 0.0..=1e9)?;
        within_if_set(&format!("{key}.stop_s"), self.stop_s, self.start_s..=1e9)
    }
}
