//! The real-time factor and each stage's load, from the health counters of the last few seconds.

use std::collections::VecDeque;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use serde::Serialize;

use crate::pipeline::Health;

pub(super) const PERIOD: Duration = Duration::from_millis(500);
/// Stages publish their processor time in steps, which a shorter span would show as jitter.
const READINGS: usize = 5;
/// Under this real-time factor the radar is behind. Pacing alone keeps it well above.
const KEEPING_UP: f64 = 0.95;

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
    overload_samples: u64,
    /// Whether the source was meant to stand still, or had not started.
    is_held: bool,
    busy_s: Vec<f64>,
}

#[derive(Default)]
pub(super) struct Rates {
    readings: VecDeque<Reading>,
    /// Seconds of signal in a second.
    pub real_time_factor: f64,
    pub is_behind: bool,
    pub stages: Vec<Stage>,
}

impl Rates {
    /// To be called once a [`PERIOD`].
    pub fn update(&mut self, health: &Health, sample_rate_hz: f64, is_held: bool) {
        let (stages, frames) = (health.stages(), health.frames.load(Relaxed));
        let now = Reading {
            at: Instant::now(),
            frames,
            overload_samples: health.overload_samples.load(Relaxed),
            is_held: is_held || frames == 0,
            busy_s: stages.iter().map(|stage| stage.busy_s).collect(),
        };
        let then = self.readings.front().unwrap_or(&now);
        let span_s = (now.at - then.at).max(PERIOD / 2).as_secs_f64();
        self.real_time_factor = (now.frames - then.frames) as f64 / sample_rate_hz / span_s;
        let has_run = self.readings.len() == READINGS - 1
            && !self.readings.iter().chain([&now]).any(|reading| reading.is_held);
        self.is_behind = now.overload_samples > then.overload_samples
            || has_run && self.real_time_factor < KEEPING_UP;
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

#[cfg(test)]
mod tests {
    use super::*;

    /// Whether it is behind after each period, for a real-time factor and whether it is held.
    fn verdicts(periods: &[(f64, bool)]) -> Vec<bool> {
        let (health, mut rates) = (Health::default(), Rates::default());
        let pass = |&(factor, is_held): &(f64, bool)| {
            health.frames.fetch_add((factor * 1e3 * PERIOD.as_secs_f64()) as u64, Relaxed);
            rates.update(&health, 1e3, is_held);
            rates.readings.iter_mut().for_each(|reading| reading.at -= PERIOD);
            rates.is_behind
        };
        periods.iter().map(pass).collect()
    }

    #[test]
    fn a_slow_radar_is_behind_but_one_that_starts_or_resumes_is_not() {
        assert_eq!(verdicts(&[(0.8, false); 6]), [false, false, false, false, true, true]);
        let [starting, running, paused] = [(0.0, false), (2.0, false), (0.0, true)].map(|x| [x; 6]);
        assert!(!verdicts(&[starting, running, paused, running].concat()).contains(&true));
    }
}
