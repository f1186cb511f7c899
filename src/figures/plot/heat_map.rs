//! Values on an even grid, as colours, with a colour bar.

use super::axes::{Frame, Scale, TICK};
use super::canvas::{Align, Area, Canvas, INK, Rgb, Type};
use crate::error::{Result, bail};

/// Room for the colour bar, its ticks and its label.
const RIGHT_MARGIN: f64 = 112.0;

struct Quantity {
    label: String,
    values: Vec<f64>,
}

impl Quantity {
    fn new((label, values): (&str, &[f64])) -> Self {
        Self { label: label.to_owned(), values: values.to_vec() }
    }

    /// From the outer edge of the first cell to that of the last.
    fn edges(&self) -> Scale {
        let Scale { low, high } = Scale::over(self.values.iter().copied());
        let half = (high - low) / (2 * self.values.len().saturating_sub(1).max(1)) as f64;
        Scale { low: low - half, high: high + half }
    }
}

pub(crate) struct HeatMap {
    title: String,
    x: Quantity,
    y: Quantity,
    z: Quantity,
    z_range: Option<Scale>,
}

impl HeatMap {
    /// Each quantity is a label, with its unit, and values. Those of `x` and `y` rise evenly, and
    /// `z` has a row of `x` for each `y`.
    pub fn new(
        title: impl Into<String>,
        x: (&str, &[f64]),
        y: (&str, &[f64]),
        z: (&str, &[f64]),
    ) -> Self {
        let [x, y, z] = [x, y, z].map(Quantity::new);
        Self { title: title.into(), x, y, z, z_range: None }
    }

    /// Fixes the colour bar, which otherwise holds all the values. Those outside take its ends.
    pub fn z_range(self, low: f64, high: f64) -> Self {
        Self { z_range: Some(Scale::over([low, high])), ..self }
    }

    pub(super) fn draw(&self, canvas: &Canvas, panel: Area, prefix: &str) -> Result<()> {
        let (columns, rows) = (self.x.values.len(), self.y.values.len());
        if self.z.values.len() != columns * rows {
            bail!("a map of {columns} by {rows} cells has {} values", self.z.values.len());
        }
        let frame = Frame::new(panel, RIGHT_MARGIN, self.x.edges(), self.y.edges());
        let z = self.z_range.unwrap_or_else(|| Scale::over(self.z.values.clone()).rounded());
        let Area { left, top, right, bottom } = frame.area;
        let x = |column: usize| left + (right - left) * column as f64 / columns as f64;
        let y = |row: usize| bottom - (bottom - top) * row as f64 / rows as f64;
        for (index, &value) in self.z.values.iter().enumerate().filter(|cell| !cell.1.is_nan()) {
            let (column, row) = (index % columns, index / columns);
            let cell =
                Area { left: x(column), top: y(row + 1), right: x(column + 1), bottom: y(row) };
            canvas.fill(cell, shade(z.share(value)))?;
        }
        frame.draw(canvas, &format!("{prefix}{}", self.title), &self.x.label, &self.y.label)?;
        self.draw_bar(canvas, Area { left: right + 14.0, top, right: right + 30.0, bottom }, z)
    }

    fn draw_bar(&self, canvas: &Canvas, bar: Area, z: Scale) -> Result<()> {
        let height = bar.bottom - bar.top;
        for y in (0..height as u32).map(|row| bar.top + f64::from(row)) {
            canvas.rule((bar.left, y), (bar.right, y), shade((bar.bottom - y) / height))?;
        }
        canvas.outline(bar)?;
        for (value, text) in z.ticks() {
            let y = bar.bottom - z.share(value) * height;
            canvas.rule((bar.right, y), (bar.right + TICK, y), INK)?;
            canvas.text(&text, (bar.right + TICK + 4.0, y), Type::Note, Align::Left)?;
        }
        let beside = (bar.right + 60.0, bar.top + height / 2.0);
        canvas.text(&self.z.label, beside, Type::Label, Align::Upward)
    }
}

/// Viridis brightens evenly, so it shows no edges that are not in the data.
fn shade(share: f64) -> Rgb {
    colorous::VIRIDIS.eval_continuous(share.clamp(0.0, 1.0)).into_array()
}
