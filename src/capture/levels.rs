//! The level and the clipping of each channel over a whole capture.

use serde::Serialize;

use super::Capture;
use super::datatype::Number;
use crate::numeric::math::{C32, to_db};

#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub(crate) struct Level {
    /// None for a channel of zeros. The peak is that of I or Q alone.
    pub rms_dbfs: Option<f64>,
    pub peak_dbfs: Option<f64>,
    /// Samples with I or Q on a rail.
    pub clipped: u64,
    pub non_finite: u64,
}

#[derive(Debug, Clone, Copy)]
struct Tally {
    /// Sizes that count as being on a rail.
    rail: (f32, f32),
    power: f64,
    peak: f32,
    clipped: u64,
    non_finite: u64,
}

pub(crate) struct LevelMeter {
    tallies: Vec<Tally>,
    frames: u64,
}

impl Capture {
    pub fn level_meter(&self) -> LevelMeter {
        let tallies = self.streams.iter().flat_map(|stream| {
            // Floats may run past 1 unharmed, so only values at exactly a converter's rails count.
            let rail = match (stream.datatype.number, self.hints.full_scale) {
                (Number::Float, None) => (2047.0 / 2048.0, 1.0),
                (_, full_scale) => (
                    (1.0 - 1.25 / full_scale.unwrap_or(stream.datatype.full_scale())) as f32,
                    f32::MAX,
                ),
            };
            std::iter::repeat_n(
                Tally { rail, power: 0.0, peak: 0.0, clipped: 0, non_finite: 0 },
                stream.channels,
            )
        });
        let stored: Vec<Tally> = tallies.collect();
        let tallies = self.used_channels().into_iter().map(|channel| stored[channel]).collect();
        LevelMeter { tallies, frames: 0 }
    }
}

impl LevelMeter {
    pub fn add(&mut self, frames: &[C32]) {
        for frame in frames.chunks_exact(self.tallies.len()) {
            self.frames += 1;
            for (tally, sample) in self.tallies.iter_mut().zip(frame) {
                if !sample.is_finite() {
                    tally.non_finite += 1;
                    continue;
                }
                let size = sample.re.abs().max(sample.im.abs());
                tally.power += f64::from(sample.re).powi(2) + f64::from(sample.im).powi(2);
                tally.peak = tally.peak.max(size);
                tally.clipped += u64::from((tally.rail.0..=tally.rail.1).contains(&size));
            }
        }
    }

    pub fn frames(&self) -> u64 {
        self.frames
    }

    pub fn levels(&self) -> Vec<Level> {
        let db = |power: f64| (power > 0.0).then(|| to_db(power));
        let level = |tally: &Tally| Level {
            rms_dbfs: db(tally.power / (self.frames - tally.non_finite).max(1) as f64),
            peak_dbfs: db(f64::from(tally.peak).powi(2)),
            clipped: if tally.peak > tally.rail.1 { 0 } else { tally.clipped },
            non_finite: tally.non_finite,
        };
        self.tallies.iter().map(level).collect()
    }
}
