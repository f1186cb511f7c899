//! The real-time factor and each stage's load, from the health counters of the last few seconds.

use std::collections::VecDeque;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use serde::Serialize;

use crate::pipeline::Health;

pub(super) const PERIOD: Duration = Duration::from_millis(500);
/// Stages publish their processor time in steps, which a shorter span would show as jitter.
const READINGS: usize = 5;

#[derive(Debug, Clone, Serialize)]
pub(super) struct Stage {
    pub name: &'static str,
    /// Cores in use.
    pub load: f64,
    pub ring_fill: f64,
}

struct Reading {
    at: Instant,
    frames: u64,
    busy_s: Vec<f64>,
}

#[derive(Default)]
pub(super) struct Rates {
    readings: VecDeque<Reading>,
    /// Seconds of signal in a second.
    pub real_time_factor: f64,
    pub stages: Vec<Stage>,
}

impl Rates {
    /// To be called once a [`PERIOD`].
    pub fn update(&mut self, health: &Health, sample_rate_hz: f64) {
        let stages = health.stages();
        let now = Reading {
            at: Instant::now(),
            frames: health.frames.load(Relaxed),
            busy_s: stages.iter().map(|stage| stage.busy_s).collect(),
        };
        let then = self.readings.front().unwrap_or(&now);
        let span_s = (now.at - then.at).max(PERIOD / 2).as_secs_f64();
        self.real_time_factor = (now.frames - then.frames) as f64 / sample_rate_hz / span_s;
        let earlier_s = then.busy_s.iter().chain(std::iter::repeat(&0.0));
        self.stages = (stages.iter().zip(earlier_s))
            .map(|(stage, earlier_s)| Stage {
                name: stage.name,
                load: (stage.busy_s - earlier_s) / span_s,
                ring_fill: stage.ring_fill,
            })
            .collect();
        self.readings.push_back(now);
        if self.readings.len() == READINGS {
            self.readings.pop_front();
        }
    }
}
