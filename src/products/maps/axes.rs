//! The part of each axis that a viewer asks for, and the points at which it is drawn.

use std::ops::RangeInclusive;

use serde::Serialize;

use crate::products::Axis;

/// What the maps show of the echoes that the receiver has fitted.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Echoes {
    /// They are left in, sidelobes and all.
    #[default]
    Measured,
    /// They are subtracted, which is what the detector searches.
    Subtracted,
    /// They are subtracted, and each is put back as a main lobe that was not measured.
    Drawn,
}

/// What a viewer looks at. An axis with no span, or with one that misses it, is drawn whole.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct View {
    pub range_m: Option<[f64; 2]>,
    pub velocity_mps: Option<[f64; 2]>,
    pub angle_deg: Option<[f64; 2]>,
    pub echoes: Echoes,
}

/// The part of `whole` that is `wanted`.
pub(super) fn part(whole: [f64; 2], wanted: Option<[f64; 2]>) -> [f64; 2] {
    let inside = wanted.map(|[low, high]| [low.max(whole[0]), high.min(whole[1])]);
    inside.filter(|[low, high]| low < high).unwrap_or(whole)
}

pub(super) fn spanning(name: &'static str, first: f64, last: f64, count: usize) -> Axis {
    Axis { name, first, step: (last - first) / (count - 1) as f64, count }
}

pub(super) fn values(axis: Axis) -> impl Iterator<Item = f64> {
    (0..axis.count).map(move |index| axis.first + index as f64 * axis.step)
}

/// The points of a grid through `origin` that cover a span; or if there would be more than `most`,
/// so many wider ones.
pub(super) fn covering(
    name: &'static str,
    [low, high]: [f64; 2],
    (origin, step): (f64, f64),
    most: usize,
) -> Axis {
    let (first, last) = (((low - origin) / step).floor(), ((high - origin) / step).ceil());
    match ((last - first) as usize + 1).max(2) {
        count if count <= most => Axis { name, first: origin + first * step, step, count },
        _ => spanning(name, low, high, most),
    }
}

/// The points of a finer grid that a point at `place` stands for, if it is `stride` of them wide.
/// Taking their maximum lets no echo fall between two points of a picture.
pub(super) fn gathered(place: f64, stride: f64) -> RangeInclusive<i64> {
    let edge = |side: f64| (place + side * stride / 2.0 + 0.5).floor() as i64;
    if stride < 1.001 { edge(0.0)..=edge(0.0) } else { edge(-1.0)..=edge(1.0) }
}
