//! The sample rate and the gaps of a GNU Radio meta file, from the times in its headers.
//!
//! The File Meta Sink starts a segment for one of three reasons, and only the first gives the radio's time:
//!
//! | Reason | The new header's `rx_time` |
//! |---|---|
//! | An `rx_time` tag, at the start and after an overflow | The tag's |
//! | Any other tag | The last header's, unchanged |
//! | The last segment is full | The last header's, plus that segment's duration |
//!
//! The time starts at 0. The header's rate leaves out the sink's `relative_rate` until an `rx_rate`
//! tag comes, but a full segment's duration is always reckoned with it.

use super::rate_of;
use crate::capture::{Expected, MAX_FRAME};
use crate::error::{Result, bail};

/// The sink's default for the items in a full segment.
const USUAL_FULL: u64 = 1_000_000;
/// Rates that differ by less than this share are one rate, rounded or corrected for a clock's error.
const SAME_RATE: f64 = 1e-3;

pub(super) struct Segment {
    pub frames: u64,
    pub rate_hz: Option<f64>,
    pub tuned_hz: Option<f64>,
    /// Whole seconds, and the rest.
    pub time_s: [f64; 2],
}

impl Segment {
    fn since_s(&self, earlier: &Self) -> f64 {
        self.time_s[0] - earlier.time_s[0] + (self.time_s[1] - earlier.time_s[1])
    }

    fn has_time(&self) -> bool {
        self.time_s != [0.0; 2]
    }
}

pub(super) struct Timeline {
    pub rate_hz: Option<f64>,
    /// Each segment's first frame, lost frames included.
    pub firsts: Vec<u64>,
    pub doubts: Vec<String>,
}

fn is_near(a_hz: f64, b_hz: f64) -> bool {
    (a_hz / b_hz - 1.0).abs() < SAME_RATE
}

/// The rate at which the longest segments would fill the time to the next, their frames, and how many
/// of them give that rate. A gap only lengthens that time, so the shortest counts.
fn implied_rate(segments: &[Segment]) -> Option<(f64, u64, usize)> {
    let full = segments.iter().map(|segment| segment.frames).max()?;
    let pairs = segments.windows(2).filter(|pair| pair[0].frames == full);
    let steps_s = pairs.map(|pair| pair[1].since_s(&pair[0])).filter(|&step_s| step_s > 0.0);
    let least_s = steps_s.clone().min_by(f64::total_cmp)?;
    let alike = steps_s.filter(|&step_s| step_s < least_s * (1.0 + 1e-9)).count();
    Some((rate_of(least_s / full as f64)?, full, alike))
}

impl Timeline {
    pub fn of(segments: &[Segment], expected: &Expected) -> Result<Self> {
        let mut timeline = Self { rate_hz: None, firsts: Vec::new(), doubts: Vec::new() };
        timeline.settle_rate(segments, expected)?;
        // A flag that only corrects the radio's clock does not change how that clock counted.
        let wanted_hz = expected.rate_hz(timeline.rate_hz);
        let own_hz = timeline.rate_hz.filter(|&own| wanted_hz.is_none_or(|hz| is_near(hz, own)));
        timeline.place(segments, own_hz.or(wanted_hz).unwrap_or(1.0));
        Ok(timeline)
    }

    fn settle_rate(&mut self, segments: &[Segment], expected: &Expected) -> Result<()> {
        // The radio's first tags may come late, and they replace what the sink was set up with.
        let mut changes = (1..segments.len())
            .filter(|&at| segments[at].rate_hz != segments[at - 1].rate_hz)
            .peekable();
        changes.next_if(|&at| !segments[0].has_time() && segments[at].has_time());
        if let Some(at) = changes.next() {
            let sample: u64 = segments[..at].iter().map(|segment| segment.frames).sum();
            bail!("its rate changes at sample {sample}; split it there");
        }
        self.rate_hz = segments.last().and_then(|last| last.rate_hz);

        if let Some((header_hz, (implied_hz, full, alike))) =
            self.rate_hz.zip(implied_rate(segments))
        {
            let is_wanted =
                |hz: f64| expected.rate_hz(None).is_some_and(|wanted| is_near(wanted, hz));
            // Regular bursts look the same, but they come from a radio that tags its time and its
            // tuning, and such a radio usually tags its rate as well.
            let is_tagged = segments[0].has_time() && segments[0].tuned_hz.is_some();
            let is_shown = alike > 1 || full == USUAL_FULL;
            if is_wanted(implied_hz) && !is_near(implied_hz, header_hz) {
                self.rate_hz = Some(implied_hz);
            } else if is_shown && !is_near(implied_hz, header_hz) && !is_wanted(header_hz) {
                let in_bursts = is_tagged && full != USUAL_FULL;
                let taken_hz = if in_bursts { header_hz } else { implied_hz };
                self.rate_hz = Some(taken_hz);
                self.doubts.push(format!(
                    "its header gives {header_hz} S/s, which is right if the samples came in bursts, but its times give \
                     {implied_hz} S/s, which is right if the sink had a relative_rate. {taken_hz} S/s is used; give --rate to say which"
                ));
            }
        }
        Ok(())
    }

    fn place(&mut self, segments: &[Segment], rate_hz: f64) {
        let Some(mut anchor) = segments.first().map(|first| (first, 0)) else { return };
        let (mut unknown, mut doubted) = (None, None);
        self.firsts.push(0);
        for (before, segment) in segments.iter().zip(&segments[1..]) {
            let mut first = self.firsts[self.firsts.len() - 1] + before.frames;
            let stepped = segment.since_s(before) * rate_hz;
            let is_the_sinks = stepped == 0.0 || (stepped - before.frames as f64).abs() < 0.5;
            if !is_the_sinks {
                // The anchor is the last segment that had the radio's time, and its first frame.
                let lost =
                    (segment.since_s(anchor.0) * rate_hz - (first - anchor.1) as f64).round();
                // A time of 0 may be the radio's own, if the next is near what the samples make it.
                let most =
                    if anchor.0.has_time() { MAX_FRAME.saturating_sub(first) } else { first };
                if (0.0..most as f64).contains(&lost) {
                    doubted =
                        doubted.or((!anchor.0.has_time() && lost > 0.0).then_some((first, lost)));
                    first += lost as u64;
                } else {
                    unknown.get_or_insert((first, anchor.0.has_time()));
                }
                anchor = (segment, first);
            }
            self.firsts.push(first);
        }
        self.doubts.extend(doubted.map(|(first, lost)| format!(
            "rx_time starts at 0, as it also does with no time from the radio; if that is why, the gap of {lost} samples at sample {first} is wrong"
        )));
        self.doubts.extend(unknown.map(|(first, had_time)| {
            let what = if had_time { "does not follow on" } else { "is first given" };
            format!("rx_time {what} at sample {first}, so any gap there is of unknown length")
        }));
    }
}
