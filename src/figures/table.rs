//! A figure's data, as CSV.

use std::fmt::{self, Display, Formatter};

/// Named columns of equal length. A NaN stands for no value, and is written as an empty cell.
pub(crate) struct Table {
    columns: Vec<(String, Vec<f64>)>,
}

impl Table {
    pub(super) fn new(axis: &str, values: &[f64]) -> Self {
        Self { columns: vec![(axis.to_owned(), values.to_vec())] }
    }

    /// A row for each cell of a map, with `x` running fastest.
    pub(super) fn grid(x: (&str, &[f64]), y: (&str, &[f64])) -> Self {
        let mut table = Self::new(x.0, &x.1.repeat(y.1.len()));
        table.push(y.0, y.1.iter().flat_map(|&value| vec![value; x.1.len()]).collect());
        table
    }

    /// The header is `label` in lower case, with underscores between its words.
    pub(super) fn push(&mut self, label: &str, values: Vec<f64>) {
        let words = label.split(|c: char| !c.is_ascii_alphanumeric() && c != '.');
        let words: Vec<&str> = words.filter(|word| !word.is_empty()).collect();
        self.columns.push((words.join("_").to_lowercase(), values));
    }

    /// Adds a column that has values only where the first column is at one of `points`.
    pub(super) fn push_sparse(&mut self, label: &str, points: &[(f64, f64)]) {
        let value = |x: &f64| {
            points.iter().find(|point| (point.0 - x).abs() < 1e-9).map_or(f64::NAN, |point| point.1)
        };
        self.push(label, self.columns[0].1.iter().map(value).collect());
    }
}

impl Display for Table {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let names: Vec<&str> = self.columns.iter().map(|column| column.0.as_str()).collect();
        writeln!(f, "{}", names.join(","))?;
        for row in 0..self.columns[0].1.len() {
            for (index, (_, values)) in self.columns.iter().enumerate() {
                f.write_str(if index == 0 { "" } else { "," })?;
                if let Some(value) = values.get(row).filter(|value| !value.is_nan()) {
                    write!(f, "{}", (value * 1e4).round() / 1e4 + 0.0)?;
                }
            }
            writeln!(f)?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_point_that_was_not_measured_is_an_empty_cell() {
        let mut table = Table::grid(("x_m", &[0.1 + 0.2, -1e-9]), ("y_m", &[5.0]));
        table.push_sparse("C-FDA 51.25 kHz, measured (dB)", &[(0.3, 1.234_567)]);
        assert_eq!(table.to_string(), "x_m,y_m,c_fda_51.25_khz_measured_db\n0.3,5,1.2346\n0,5,\n");
    }
}
