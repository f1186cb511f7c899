//! Scales with round ticks, and the frame that every panel has.

use super::canvas::{Align, Area, Canvas, INK, Point, Type};
use crate::error::Result;

/// Room round the data for the heading, the ticks and the labels.
pub(super) const LEFT_MARGIN: f64 = 92.0;
const TOP_MARGIN: f64 = 44.0;
const BOTTOM_MARGIN: f64 = 66.0;
pub(super) const TICK: f64 = 5.0;
const MOST_STEPS: f64 = 9.5;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Scale {
    pub low: f64,
    pub high: f64,
}

impl Scale {
    /// The least scale that holds all the finite values. It is never empty.
    pub fn over(values: impl IntoIterator<Item = f64>) -> Self {
        let widen = |(low, high): (f64, f64), value: f64| (low.min(value), high.max(value));
        let finite = values.into_iter().filter(|value| value.is_finite());
        match finite.fold((f64::INFINITY, f64::NEG_INFINITY), widen) {
            (low, high) if low > high => Self { low: 0.0, high: 1.0 },
            (low, high) if high - low <= 1e-12 * high.abs() => {
                let room = (0.1 * high.abs()).max(1.0);
                Self { low: low - room, high: high + room }
            }
            (low, high) => Self { low, high },
        }
    }

    /// Widened to the next tick at each end.
    pub fn rounded(self) -> Self {
        let step = self.step();
        Self { low: (self.low / step).floor() * step, high: (self.high / step).ceil() * step }
    }

    /// 0 at the low end and 1 at the high.
    pub fn share(self, value: f64) -> f64 {
        (value - self.low) / (self.high - self.low)
    }

    fn step(self) -> f64 {
        let least = (self.high - self.low) / MOST_STEPS;
        let decade = 10f64.powf(least.log10().floor());
        let fits = |&step: &f64| step >= least * (1.0 - 1e-9);
        [decade, 2.0 * decade, 5.0 * decade].into_iter().find(fits).unwrap_or(10.0 * decade)
    }

    pub fn ticks(self) -> Vec<(f64, String)> {
        let step = self.step();
        let decimals = (-step.log10() - 1e-9).ceil().max(0.0) as usize;
        let is_long = decimals > 5 || self.low.abs().max(self.high.abs()) >= 1e7;
        let first = (self.low / step - 1e-9).ceil();
        let values = (0..=MOST_STEPS.ceil() as u8).map(|index| (first + f64::from(index)) * step);
        let tick = |value: f64| {
            let text = if is_long { format!("{value:.1e}") } else { format!("{value:.decimals$}") };
            (value, text.replace('-', "−"))
        };
        values.filter(|value| *value <= self.high + 1e-9 * step).map(tick).collect()
    }
}

/// Where a panel's data go.
pub(super) struct Frame {
    pub area: Area,
    pub x: Scale,
    pub y: Scale,
}

impl Frame {
    pub fn new(panel: Area, right_margin: f64, x: Scale, y: Scale) -> Self {
        let area = Area {
            left: panel.left + LEFT_MARGIN,
            top: panel.top + TOP_MARGIN,
            right: panel.right - right_margin,
            bottom: panel.bottom - BOTTOM_MARGIN,
        };
        Self { area, x, y }
    }

    pub fn place(&self, (x, y): (f64, f64)) -> Point {
        let Area { left, top, right, bottom } = self.area;
        (left + self.x.share(x) * (right - left), bottom - self.y.share(y) * (bottom - top))
    }

    pub fn draw_grid(&self, canvas: &Canvas) -> Result<()> {
        let (Area { left, top, right, bottom }, grey) = (self.area, [226; 3]);
        for (value, _) in self.x.ticks() {
            let x = self.place((value, 0.0)).0;
            canvas.rule((x, top), (x, bottom), grey)?;
        }
        for (value, _) in self.y.ticks() {
            let y = self.place((0.0, value)).1;
            canvas.rule((left, y), (right, y), grey)?;
        }
        Ok(())
    }

    pub fn draw(&self, canvas: &Canvas, title: &str, x_label: &str, y_label: &str) -> Result<()> {
        let Area { left, top, right, bottom } = self.area;
        canvas.outline(self.area)?;
        for (value, text) in self.x.ticks() {
            let x = self.place((value, 0.0)).0;
            canvas.rule((x, bottom), (x, bottom + TICK), INK)?;
            canvas.text(&text, (x, bottom + 18.0), Type::Note, Align::Centre)?;
        }
        let mut widest: f64 = 0.0;
        for (value, text) in self.y.ticks() {
            let y = self.place((0.0, value)).1;
            canvas.rule((left - TICK, y), (left, y), INK)?;
            canvas.text(&text, (left - TICK - 4.0, y), Type::Note, Align::Right)?;
            widest = widest.max(Type::Note.width(&text));
        }
        let (middle, beside) = ((left + right) / 2.0, (widest + 28.0).min(LEFT_MARGIN - 10.0));
        canvas.text(title, (middle, top - 19.0), Type::Heading, Align::Centre)?;
        canvas.text(x_label, (middle, bottom + 44.0), Type::Label, Align::Centre)?;
        canvas.text(y_label, (left - beside, (top + bottom) / 2.0), Type::Label, Align::Upward)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(values: [f64; 2]) -> Vec<String> {
        Scale::over(values).ticks().into_iter().map(|tick| tick.1).collect()
    }

    #[test]
    fn ticks_are_round_and_zero_has_no_sign() {
        assert_eq!(labels([-0.5, 0.5]), ["−0.4", "−0.2", "0.0", "0.2", "0.4"]);
        assert_eq!(labels([-0.01, 49.0]), ["0", "10", "20", "30", "40"]);
        assert_eq!(labels([0.0, f64::NAN]), ["−1.0", "−0.5", "0.0", "0.5", "1.0"]);
    }
}
