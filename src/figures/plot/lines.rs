//! Curves and measured points, with a legend under the axes where it hides nothing.

use super::axes::{Frame, LEFT_MARGIN, Scale};
use super::canvas::{Align, Area, Canvas, Point, Rgb, Type};
use crate::error::Result;
use crate::numeric::math::turn;

/// Okabe and Ito's colours, which colour-blind readers can tell apart, with a grey for the yellow.
pub(super) const COLOURS: [Rgb; 8] = [
    [0, 114, 178],
    [213, 94, 0],
    [0, 158, 115],
    [204, 121, 167],
    [230, 159, 0],
    [86, 180, 233],
    [0, 0, 0],
    [130, 130, 130],
];
const RIGHT_MARGIN: f64 = 28.0;
const LEGEND_ROW: f64 = 23.0;
/// The width of a legend's sample of a series, and of the gaps round its label.
const SAMPLE: f64 = 36.0;
const GAPS: f64 = 26.0;
/// The length of a dash, and from one dash to the next.
const DASH: (f64, f64) = (7.0, 14.0);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stroke {
    Solid,
    Dashed,
    /// A marker at each point and no line: for measurements.
    Markers,
}

pub(crate) struct Series {
    label: String,
    points: Vec<(f64, f64)>,
    stroke: Stroke,
    colour: Option<usize>,
}

impl Series {
    /// A solid line, broken at points that are not finite. With no label it is not in the legend.
    pub fn new(label: impl Into<String>, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let points = points.into_iter().collect();
        Self { label: label.into(), points, stroke: Stroke::Solid, colour: None }
    }

    pub fn stroke(self, stroke: Stroke) -> Self {
        Self { stroke, ..self }
    }

    /// Picks the colour and the marker by number. By default that is the series' place in its plot.
    pub fn colour(self, colour: usize) -> Self {
        Self { colour: Some(colour), ..self }
    }

    /// Draws `points`, which are in pixels, as far as they lie between two heights.
    fn draw(&self, canvas: &Canvas, place: usize, points: &[Point], band: Scale) -> Result<()> {
        let number = self.colour.unwrap_or(place);
        let rgb = COLOURS[number % COLOURS.len()];
        if self.stroke == Stroke::Markers {
            let seen = |at: &&Point| at.0.is_finite() && (band.low..=band.high).contains(&at.1);
            return points.iter().filter(seen).try_for_each(|&at| marker(canvas, at, number, rgb));
        }
        let mut travelled = 0.0;
        for (from, to) in points.windows(2).filter_map(|pair| clip(pair[0], pair[1], band)) {
            if self.stroke == Stroke::Solid {
                canvas.stroke(from, to, 2.4, rgb)?;
                continue;
            }
            let length = (to.0 - from.0).hypot(to.1 - from.1);
            let mut start = -(travelled % DASH.1);
            while start < length {
                let (first, last) = (start.max(0.0), (start + DASH.0).min(length));
                if first < last {
                    let along = |distance: f64| between(from, to, distance / length);
                    canvas.stroke(along(first), along(last), 2.0, rgb)?;
                }
                start += DASH.1;
            }
            travelled += length;
        }
        Ok(())
    }
}

fn between(from: Point, to: Point, share: f64) -> Point {
    (from.0 + share * (to.0 - from.0), from.1 + share * (to.1 - from.1))
}

/// The part of a segment whose height is within `band`.
fn clip(from: Point, to: Point, band: Scale) -> Option<(Point, Point)> {
    let finite = [from.0, from.1, to.0, to.1].iter().all(|part| part.is_finite());
    if !finite || from.1.max(to.1) < band.low || from.1.min(to.1) > band.high {
        return None;
    }
    let end = |at: Point| {
        let height = at.1.clamp(band.low, band.high);
        let share = (height - from.1) / (to.1 - from.1);
        if height == at.1 { at } else { (between(from, to, share).0, height) }
    };
    Some((end(from), end(to)))
}

/// Shapes differ as well as colours, so that they survive printing in grey.
fn marker(canvas: &Canvas, at: Point, number: usize, rgb: Rgb) -> Result<()> {
    let shapes = [
        (24, 0.0, 5.5),
        (4, 0.125, 7.0),
        (3, 0.75, 7.5),
        (4, 0.0, 7.0),
        (3, 0.25, 7.5),
        (5, 0.75, 6.5),
    ];
    let (corners, first, radius) = shapes[number % shapes.len()];
    let corner = |index: u8| radius * turn(first + f64::from(index) / f64::from(corners));
    canvas.polygon((0..corners).map(corner).map(|to| (at.0 + to.re, at.1 + to.im)), rgb)
}

pub(crate) struct LinePlot {
    title: String,
    x_label: String,
    y_label: String,
    y_range: Option<Scale>,
    series: Vec<Series>,
}

impl LinePlot {
    /// The labels should give their units, as in "Range (km)".
    pub fn new(title: impl Into<String>, x_label: &str, y_label: &str) -> Self {
        let (x_label, y_label) = (x_label.to_owned(), y_label.to_owned());
        Self { title: title.into(), x_label, y_label, y_range: None, series: Vec::new() }
    }

    pub fn with(mut self, series: Series) -> Self {
        self.series.push(series);
        self
    }

    /// Fixes the y axis, which otherwise holds all the points.
    pub fn y_range(self, low: f64, high: f64) -> Self {
        Self { y_range: Some(Scale::over([low, high])), ..self }
    }

    fn labelled(&self) -> impl Iterator<Item = (usize, &Series)> {
        self.series.iter().enumerate().filter(|(_, series)| !series.label.is_empty())
    }

    /// The legend's rows, and the width of each of its columns.
    fn legend_shape(&self, panel_width: f64) -> (usize, f64) {
        let widths = self.labelled().map(|(_, series)| Type::Note.width(&series.label));
        let column = widths.fold(0.0, f64::max) + SAMPLE + GAPS;
        let columns = ((panel_width - LEFT_MARGIN) / column) as usize;
        (self.labelled().count().div_ceil(columns.max(1)), column)
    }

    pub(super) fn legend_height(&self, panel_width: f64) -> f64 {
        match self.legend_shape(panel_width).0 {
            0 => 0.0,
            rows => LEGEND_ROW * (rows as f64 + 0.4),
        }
    }

    /// The legend goes below `panel`.
    pub(super) fn draw(&self, canvas: &Canvas, panel: Area, prefix: &str) -> Result<()> {
        let points = || self.series.iter().flat_map(|series| &series.points);
        let y = self.y_range.unwrap_or_else(|| Scale::over(points().map(|at| at.1)).rounded());
        let frame = Frame::new(panel, RIGHT_MARGIN, Scale::over(points().map(|at| at.0)), y);
        frame.draw_grid(canvas)?;
        frame.draw(canvas, &format!("{prefix}{}", self.title), &self.x_label, &self.y_label)?;
        let band = Scale { low: frame.area.top - 0.5, high: frame.area.bottom + 0.5 };
        for (place, series) in self.series.iter().enumerate() {
            let placed: Vec<Point> = series.points.iter().map(|&at| frame.place(at)).collect();
            series.draw(canvas, place, &placed, band)?;
        }

        let (rows, column) = self.legend_shape(panel.right - panel.left);
        for (entry, (place, series)) in self.labelled().enumerate() {
            let x = frame.area.left + column * (entry / rows) as f64;
            let y = panel.bottom + LEGEND_ROW * ((entry % rows) as f64 + 0.4);
            let sample: &[Point] = match series.stroke {
                Stroke::Markers => &[(x + SAMPLE / 2.0, y)],
                _ => &[(x, y), (x + SAMPLE, y)],
            };
            series.draw(canvas, place, sample, Scale::over([y]))?;
            canvas.text(&series.label, (x + SAMPLE + 8.0, y), Type::Note, Align::Left)?;
        }
        Ok(())
    }
}
