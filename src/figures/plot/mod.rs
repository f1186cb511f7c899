//! Line plots and heat maps, saved as PNG. The font is built in, so nothing need be installed.
//!
//! A [`Figure`] is a grid of panels, each a [`LinePlot`] or a [`HeatMap`]. For a single plot:
//! `Figure::of(LinePlot::new(title, x_label, y_label).with(Series::new(label, points))).save(claim)`.

mod axes;
mod canvas;
mod heat_map;
mod lines;

pub(crate) use heat_map::HeatMap;
pub(crate) use lines::{LinePlot, Series, Stroke};

use crate::claim::Claim;
use crate::error::{Context, Result};
use canvas::{Align, Area, Canvas, Type};

/// Sizes are in pixels of the saved image. A panel's legend adds to its height.
const PANEL: (f64, f64) = (660.0, 440.0);
const LONE_PANEL: (f64, f64) = (960.0, 560.0);
const TITLE_HEIGHT: f64 = 48.0;
const NOTE_LINE: f64 = 22.0;
const BORDER: f64 = 14.0;

pub(crate) enum Panel {
    Lines(LinePlot),
    Map(HeatMap),
}

impl From<LinePlot> for Panel {
    fn from(plot: LinePlot) -> Self {
        Self::Lines(plot)
    }
}

impl From<HeatMap> for Panel {
    fn from(map: HeatMap) -> Self {
        Self::Map(map)
    }
}

impl Panel {
    fn legend_height(&self, width: f64) -> f64 {
        match self {
            Self::Lines(plot) => plot.legend_height(width),
            Self::Map(_) => 0.0,
        }
    }
}

pub(crate) struct Figure {
    title: String,
    note: String,
    columns: usize,
    is_lettered: bool,
    panels: Vec<Panel>,
}

impl Figure {
    /// One panel, under its own title.
    pub fn of(panel: impl Into<Panel>) -> Self {
        Self::grid("", 1, [panel])
    }

    /// Panels in rows of `columns`, lettered from (a).
    pub fn grid(
        title: impl Into<String>,
        columns: usize,
        panels: impl IntoIterator<Item = impl Into<Panel>>,
    ) -> Self {
        let panels: Vec<Panel> = panels.into_iter().map(Into::into).collect();
        let is_lettered = panels.len() > 1;
        Self {
            title: title.into(),
            note: String::new(),
            columns: columns.max(1),
            is_lettered,
            panels,
        }
    }

    /// For panels that together stand for one plot of the paper's, which has no letters.
    pub fn unlettered(self) -> Self {
        Self { is_lettered: false, ..self }
    }

    /// Adds a caption at the foot, wrapped to the figure's width.
    pub fn note(self, note: impl Into<String>) -> Self {
        Self { note: note.into(), ..self }
    }

    pub fn save(&self, mut file: Claim) -> Result<()> {
        file.write(&self.to_png().in_file(file.path())?)
    }

    fn to_png(&self) -> Result<Vec<u8>> {
        canvas::load_font()?;
        let (width, height) = if self.panels.len() > 1 { PANEL } else { LONE_PANEL };
        let row_height = |row: &[Panel]| {
            height + row.iter().map(|panel| panel.legend_height(width)).fold(0.0, f64::max)
        };
        let whole_width = width * self.columns as f64;
        let note = Type::Note.wrap(&self.note, whole_width - 4.0 * BORDER);
        let mut top = if self.title.is_empty() { 0.0 } else { TITLE_HEIGHT };
        let foot = top + self.panels.chunks(self.columns).map(row_height).sum::<f64>();

        canvas::paint(whole_width, foot + NOTE_LINE * note.len() as f64 + BORDER, |canvas| {
            canvas.text(&self.title, (whole_width / 2.0, 28.0), Type::Title, Align::Centre)?;
            let mut letters = ('a'..='z').cycle();
            for row in self.panels.chunks(self.columns) {
                for ((column, panel), letter) in row.iter().enumerate().zip(&mut letters) {
                    let left = width * column as f64;
                    let area = Area { left, top, right: left + width, bottom: top + height };
                    let prefix =
                        if self.is_lettered { format!("({letter}) ") } else { String::new() };
                    match panel {
                        Panel::Lines(plot) => plot.draw(canvas, area, &prefix)?,
                        Panel::Map(map) => map.draw(canvas, area, &prefix)?,
                    }
                }
                top += row_height(row);
            }
            draw_note(canvas, &note, foot)
        })
    }
}

fn draw_note(canvas: &Canvas, lines: &[String], top: f64) -> Result<()> {
    lines.iter().enumerate().try_for_each(|(index, line)| {
        let middle = top + NOTE_LINE * (index as f64 + 0.7);
        canvas.text(line, (2.0 * BORDER, middle), Type::Note, Align::Left)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The width of the image and its pixels.
    fn pixels(figure: &Figure) -> (usize, Vec<[u8; 3]>) {
        let encoded = std::io::Cursor::new(figure.to_png().unwrap());
        let mut reader = png::Decoder::new(encoded).read_info().unwrap();
        let mut bytes = vec![0; reader.output_buffer_size().unwrap()];
        let width = reader.next_frame(&mut bytes).unwrap().width as usize;
        (width, bytes.as_chunks().0.to_vec())
    }

    fn plot(points: &[(f64, f64)]) -> LinePlot {
        LinePlot::new("Title", "x (m)", "y (dB)").with(Series::new("", points.iter().copied()))
    }

    /// The column and row of each pixel in the first series' colour.
    fn inked(plot: LinePlot) -> Vec<(usize, usize)> {
        let (width, pixels) = pixels(&Figure::of(plot));
        let inked = pixels.iter().enumerate().filter(|(_, pixel)| **pixel == lines::COLOURS[0]);
        inked.map(|(index, _)| (index % width, index / width)).collect()
    }

    #[test]
    fn a_rising_line_runs_from_bottom_left_to_top_right() {
        let inked = inked(plot(&[(0.0, 0.0), (1.0, 1.0)]));
        let (top, bottom) = (inked[0], inked[inked.len() - 1]);
        assert!(top.0 > bottom.0 + 700 && bottom.1 > top.1 + 350, "{top:?}, {bottom:?}");
    }

    #[test]
    fn values_that_cannot_be_drawn_leave_gaps() {
        let broken = [(0.0, 0.0), (1.0, 0.0), (2.0, f64::NAN), (3.0, 0.0), (4.0, 0.0)];
        let inked_columns: Vec<usize> = inked(plot(&broken)).iter().map(|at| at.0).collect();
        assert!(inked_columns.contains(&200) && !inked_columns.contains(&500));
        assert_eq!(inked(plot(&[(0.0, 5.0), (1.0, 1e300)]).y_range(0.0, 1.0)), []);
        assert_eq!(inked(plot(&[])), []);
    }

    #[test]
    fn a_map_puts_its_first_row_at_the_bottom() {
        let map = HeatMap::new("", ("x", &[0.0]), ("y", &[0.0, 1.0]), ("z", &[0.0, 1.0]));
        let (width, pixels) = pixels(&Figure::of(map));
        let brightness = |row: usize| pixels[row * width + 400][1];
        assert!(brightness(150) > 200 && brightness(400) < 30);
    }
}
