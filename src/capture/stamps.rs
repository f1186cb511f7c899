//! The times at which a recording's segments start, and whether they agree with its samples.
//!
//! They may come from the host's clock and not the radio's, so they are never used to place samples.

use std::time::{Duration, UNIX_EPOCH};

use super::Capture;

#[derive(Debug, Clone, Copy)]
pub(super) struct Stamp {
    pub frame: u64,
    pub time: Duration,
    /// What its last digit is worth.
    pub step_s: f64,
}

impl Stamp {
    /// From RFC 3339. Any offset from UTC is taken to be the same throughout.
    pub fn parse(text: &str) -> Option<Self> {
        let (whole, rest) = text.split_at_checked("2000-01-01T00:00:00".len())?;
        let digits = rest
            .strip_prefix('.')
            .unwrap_or("")
            .bytes()
            .take_while(u8::is_ascii_digit)
            .count()
            .min(9);
        let fraction = if digits > 0 { &rest[..=digits] } else { "" };
        let time = humantime::parse_rfc3339_weak(&format!("{whole}{fraction}")).ok()?;
        let time = time.duration_since(UNIX_EPOCH).ok()?;
        Some(Self { frame: 0, time, step_s: 0.1_f64.powi(digits as i32) })
    }
}

impl Capture {
    /// A warning if time passes between segments that the samples and the marked gaps do not account for.
    pub fn unmarked_gaps(&self) -> Option<String> {
        let rate_hz = self.sample_rate_hz?;
        let mut gaps = self.stamps.windows(2).filter_map(|pair| {
            let elapsed_s = pair[1].time.checked_sub(pair[0].time).map_or(0.0, |x| x.as_secs_f64());
            let lost = elapsed_s * rate_hz - (pair[1].frame - pair[0].frame) as f64;
            // A time that has been through a double is rounded to a quarter of a microsecond.
            let doubt_s = pair[0].step_s.max(pair[1].step_s).max(2.5e-7);
            (lost > doubt_s * rate_hz + 1.0).then_some((pair[1].frame, lost))
        });
        let (frame, lost) = gaps.next()?;
        let others = match gaps.count() {
            0 => String::new(),
            count => format!(", and {count} more after it"),
        };
        let (stamp, mark) = match self.global.is_empty() {
            true => ("its time stamp", ""),
            false => ("core:datetime", "mark the gap with core:global_index, or "),
        };
        Some(format!(
            "{}: {stamp} shows a gap of about {lost:.0} samples before sample {frame}{others}. If they \
             were lost, later ranges are wrong: {mark}use --direct-path",
            self.name.display()
        ))
    }
}
