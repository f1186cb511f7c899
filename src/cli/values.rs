//! Parsers for the values of flags.

use std::ops::Range;

use crate::config::DURATIONS_S;
use crate::error::{Context, Result, bail, within};
use crate::radar::Position;

fn number(text: &str) -> Result<f64> {
    text.trim().parse().context(format_args!("\"{text}\" is not a number"))
}

pub(super) fn duration(text: &str) -> Result<f64> {
    let seconds = number(text)?;
    within("the duration", seconds, DURATIONS_S).map(|()| seconds)
}

pub(super) fn hertz(text: &str) -> Result<f64> {
    let hertz = number(text)?;
    within("the value", hertz, 0.0..=1e13).map(|()| hertz)
}

pub(super) fn cpis(text: &str) -> Result<Range<u64>> {
    let bound = |text: &str, open: u64| {
        if text.is_empty() { Some(open) } else { text.parse().ok().filter(|&cpi| cpi < 1 << 40) }
    };
    match text
        .split_once("..")
        .and_then(|(start, end)| Some(bound(start, 0)?..bound(end, u64::MAX)?))
    {
        Some(range) if !range.is_empty() => Ok(range),
        _ => bail!("it must be A..B, A.. or ..B, with whole numbers and A less than B"),
    }
}

pub(super) fn position(text: &str) -> Result<Position> {
    let [range_m, angle_deg, velocity_mps] =
        text.split(',').map(number).collect::<Result<Vec<_>>>()?[..]
    else {
        bail!("it must be three numbers, as in 12000,0,25");
    };
    let position = Position { range_m, angle_deg, velocity_mps };
    position.check("probe").map(|()| position)
}
