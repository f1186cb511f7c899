//! The rows that a run writes for each CPI, as JSON Lines or CSV.

use std::fmt::Display;
use std::path::Path;

use serde::Serialize;

use super::lines::Lines;
use crate::capture::extension;
use crate::dsp::{Detection, Suspicion, Track};
use crate::error::Result;

pub(super) trait Row: Serialize {
    /// The names of its fields in JSON, in order.
    const CSV_HEADER: &str;

    fn csv(&self, lines: &mut Lines);
}

/// A file of one kind of row.
pub(super) struct Rows {
    pub lines: Lines,
    is_csv: bool,
}

impl Rows {
    /// It is CSV if that is `asked` for, or if the name says so.
    pub fn claim<R: Row>(path: &Path, asked: bool) -> Result<Self> {
        let (mut lines, is_csv) = (Lines::claim(path)?, asked || extension(path) == "csv");
        if is_csv {
            lines.text(format_args!("{}", R::CSV_HEADER));
        }
        Ok(Self { lines, is_csv })
    }

    pub fn write(&mut self, rows: &[impl Row]) -> Result<()> {
        if self.is_csv {
            rows.iter().for_each(|row| row.csv(&mut self.lines));
            return Ok(());
        }
        rows.iter().try_for_each(|row| self.lines.json(row))
    }
}

fn or_blank<T: Display>(value: &Option<T>) -> &dyn Display {
    value.as_ref().map_or(&"", |value| value)
}

#[derive(Serialize)]
pub(super) struct ProbeRow {
    pub cpi: u64,
    pub re: f64,
    pub im: f64,
}

impl Row for ProbeRow {
    const CSV_HEADER: &str = "cpi,re,im";

    fn csv(&self, lines: &mut Lines) {
        lines.text(format_args!("{},{},{}", self.cpi, self.re, self.im));
    }
}

impl Row for Detection {
    const CSV_HEADER: &str =
        "cpi,time_s,range_m,angle_deg,velocity_mps,sinr_db,ambiguity,beyond_max_range";

    fn csv(&self, lines: &mut Lines) {
        let Self { cpi, time_s, range_m, angle_deg, velocity_mps, sinr_db, .. } = self;
        lines.text(format_args!(
            "{cpi},{time_s},{range_m},{angle_deg},{velocity_mps},{sinr_db},{},{}",
            or_blank(&self.ambiguity),
            self.beyond_max_range
        ));
    }
}

impl Row for Track {
    const CSV_HEADER: &str = "cpi,time_s,track,range_m,angle_deg,velocity_mps,suspect,related,\
        range_sd_m,angle_sd_deg,velocity_sd_mps,doppler_mps,closing_mps,sinr_db,coasting";

    fn csv(&self, lines: &mut Lines) {
        let Self {
            cpi, time_s, track, range_m, angle_deg, velocity_mps, sinr_db, coasting, ..
        } = self;
        let Self { range_sd_m, angle_sd_deg, velocity_sd_mps, doppler_mps, closing_mps, .. } = self;
        lines.text(format_args!(
            "{cpi},{time_s},{track},{range_m},{angle_deg},{velocity_mps},{},{},{range_sd_m},\
             {angle_sd_deg},{velocity_sd_mps},{doppler_mps},{closing_mps},{sinr_db},{coasting}",
            or_blank(&self.suspect.map(Suspicion::name)),
            or_blank(&self.related)
        ));
    }
}
