//! Text, strokes and fills in pixel coordinates, and the PNG that they end in.

use std::sync::LazyLock;

use plotters::coord::Shift;
use plotters::prelude::{BitMapBackend, Circle, DrawingArea, IntoDrawingArea, Polygon, Rectangle};
use plotters::style::text_anchor::{HPos, Pos, VPos};
use plotters::style::{Color, FontDesc, FontStyle, FontTransform, RGBColor, register_font};

use crate::error::{Context, Result, bail};

/// The backend's shapes have hard edges, so all is drawn this many times too large and averaged.
const OVERSAMPLING: usize = 3;
const FAMILY: &str = "cfda-sans";
const FAILED: &str = "cannot be drawn";

pub(super) type Rgb = [u8; 3];
/// Pixels right and down from the top left corner.
pub(super) type Point = (f64, f64);

pub(super) const INK: Rgb = [25; 3];

#[derive(Debug, Clone, Copy)]
pub(super) struct Area {
    pub left: f64,
    pub top: f64,
    pub right: f64,
    pub bottom: f64,
}

#[derive(Debug, Clone, Copy)]
pub(super) enum Align {
    Left,
    Centre,
    Right,
    /// Centred, and read from the bottom up.
    Upward,
}

/// What a piece of text is for, which sets its size.
#[derive(Debug, Clone, Copy)]
pub(super) enum Type {
    Title,
    Heading,
    Label,
    Note,
}

impl Type {
    fn font(self) -> FontDesc<'static> {
        let size = match self {
            Self::Title => 25.0,
            Self::Heading => 20.5,
            Self::Label => 18.5,
            Self::Note => 17.0,
        };
        FontDesc::new(FAMILY.into(), size * OVERSAMPLING as f64, FontStyle::Normal)
    }

    pub fn width(self, text: &str) -> f64 {
        self.font().box_size(text).map_or(0.0, |size| f64::from(size.0) / OVERSAMPLING as f64)
    }

    pub fn wrap(self, text: &str, width: f64) -> Vec<String> {
        let mut lines: Vec<String> = Vec::new();
        for word in text.split_ascii_whitespace() {
            match lines.last_mut() {
                Some(line) if self.width(&format!("{line} {word}")) <= width => {
                    *line = format!("{line} {word}");
                }
                _ => lines.push(word.to_owned()),
            }
        }
        lines
    }
}

/// Must come before any text is measured or drawn.
pub(super) fn load_font() -> Result<()> {
    static LOADED: LazyLock<bool> =
        LazyLock::new(|| register_font(FAMILY, FontStyle::Normal, dejavu::sans::regular()).is_ok());
    if !*LOADED {
        bail!("the built-in font cannot be read");
    }
    Ok(())
}

pub(super) struct Canvas<'a>(DrawingArea<BitMapBackend<'a>, Shift>);

fn fine((x, y): Point) -> (i32, i32) {
    ((x * OVERSAMPLING as f64).round() as i32, (y * OVERSAMPLING as f64).round() as i32)
}

fn colour([red, green, blue]: Rgb) -> RGBColor {
    RGBColor(red, green, blue)
}

impl Canvas<'_> {
    /// `at` is level with the middle of the text.
    pub fn text(&self, text: &str, at: Point, kind: Type, align: Align) -> Result<()> {
        let (across, turn) = match align {
            Align::Left => (HPos::Left, FontTransform::None),
            Align::Centre => (HPos::Center, FontTransform::None),
            Align::Right => (HPos::Right, FontTransform::None),
            Align::Upward => (HPos::Center, FontTransform::Rotate270),
        };
        let style = kind.font().transform(turn).color(&colour(INK));
        // The backend centres the line's box, which leaves digits and capitals too high.
        let drop = 0.13 * kind.font().get_size() / OVERSAMPLING as f64;
        let at = if matches!(align, Align::Upward) { at } else { (at.0, at.1 + drop) };
        self.0.draw_text(text, &style.pos(Pos::new(across, VPos::Center)), fine(at)).context(FAILED)
    }

    /// Fills whole pixels, which keeps rules and the cells of a map sharp.
    pub fn fill(&self, area: Area, rgb: Rgb) -> Result<()> {
        let first = fine((area.left.round(), area.top.round()));
        let end = fine((area.right.round(), area.bottom.round()));
        if end.0 <= first.0 || end.1 <= first.1 {
            return Ok(());
        }
        self.0.draw(&Rectangle::new([first, end], colour(rgb).filled())).context(FAILED)
    }

    /// A level or upright line one pixel wide, from its top left end.
    pub fn rule(&self, (left, top): Point, (right, bottom): Point, rgb: Rgb) -> Result<()> {
        let (left, top) = (left.floor(), top.floor());
        self.fill(Area { left, top, right: right.floor() + 1.0, bottom: bottom.floor() + 1.0 }, rgb)
    }

    pub fn outline(&self, Area { left, top, right, bottom }: Area) -> Result<()> {
        self.rule((left, top), (right, top), INK)?;
        self.rule((left, bottom), (right, bottom), INK)?;
        self.rule((left, top), (left, bottom), INK)?;
        self.rule((right, top), (right, bottom), INK)
    }

    pub fn polygon(&self, corners: impl Iterator<Item = Point>, rgb: Rgb) -> Result<()> {
        let corners: Vec<_> = corners.map(fine).collect();
        self.0.draw(&Polygon::new(corners, colour(rgb).filled())).context(FAILED)
    }

    /// A straight stroke with round ends, so that a chain of them has no notches.
    pub fn stroke(&self, from: Point, to: Point, width: f64, rgb: Rgb) -> Result<()> {
        // The backend fills a shape's outline too, which adds half a fine pixel all round.
        let half = width / 2.0 - 0.5 / OVERSAMPLING as f64;
        let length = (to.0 - from.0).hypot(to.1 - from.1);
        if length > 0.0 {
            let (x, y) = ((from.1 - to.1) * half / length, (to.0 - from.0) * half / length);
            let corners = [(from, 1.0), (to, 1.0), (to, -1.0), (from, -1.0)];
            let corners = corners.map(|(end, side)| (end.0 + side * x, end.1 + side * y));
            self.polygon(corners.into_iter(), rgb)?;
        }
        let radius = (half * OVERSAMPLING as f64) as i32;
        self.0.draw(&Circle::new(fine(to), radius, colour(rgb).filled())).context(FAILED)
    }
}

/// Lets `draw` work on a white canvas, and encodes the result.
pub(super) fn paint(
    width: f64,
    height: f64,
    draw: impl FnOnce(&Canvas) -> Result<()>,
) -> Result<Vec<u8>> {
    let (width, height) = (width as usize, height as usize);
    let mut large = vec![u8::MAX; 3 * width * height * OVERSAMPLING.pow(2)];
    let size = ((width * OVERSAMPLING) as u32, (height * OVERSAMPLING) as u32);
    draw(&Canvas(BitMapBackend::with_buffer(&mut large, size).into_drawing_area()))?;

    let mut encoded = Vec::new();
    let mut encoder = png::Encoder::new(&mut encoded, width as u32, height as u32);
    encoder.set_color(png::ColorType::Rgb);
    // Flat colours and repeated glyphs pack better unfiltered.
    encoder.set_filter(png::Filter::NoFilter);
    let mut writer = encoder.write_header().context(FAILED)?;
    writer.write_image_data(&shrink(&large, width)).context(FAILED)?;
    writer.finish().context(FAILED)?;
    Ok(encoded)
}

/// Averages squares of fine pixels into rows `width` pixels long.
fn shrink(large: &[u8], width: usize) -> Vec<u8> {
    let fine_row = 3 * width * OVERSAMPLING;
    let (mut small, mut sums) = (Vec::new(), vec![0u16; fine_row]);
    for rows in large.chunks_exact(fine_row * OVERSAMPLING) {
        sums.fill(0);
        for row in rows.chunks_exact(fine_row) {
            sums.iter_mut().zip(row).for_each(|(sum, &part)| *sum += u16::from(part));
        }
        for pixel in sums.chunks_exact(3 * OVERSAMPLING) {
            let total = |part: usize| (0..OVERSAMPLING).map(|at| pixel[3 * at + part]).sum::<u16>();
            small.extend([0, 1, 2].map(|part| (total(part) / OVERSAMPLING.pow(2) as u16) as u8));
        }
    }
    small
}
