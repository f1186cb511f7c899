//! A histogram of the time from a CPI's last sample reaching the program to its results being out.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

/// Bins are a factor of 2^(1/8) wide, from a microsecond up to about a minute.
const BINS: usize = 208;
const BINS_PER_OCTAVE: f64 = 8.0;

#[derive(Debug)]
pub(crate) struct Latency([AtomicU64; BINS]);

impl Default for Latency {
    fn default() -> Self {
        Self([const { AtomicU64::new(0) }; BINS])
    }
}

impl Latency {
    pub(super) fn record(&self, latency: Duration) {
        let bin = ((latency.as_secs_f64() * 1e6).log2() * BINS_PER_OCTAVE).ceil() as usize;
        self.0[bin.min(BINS - 1)].fetch_add(1, Relaxed);
    }

    /// The time in seconds within which this share of the CPIs came out, rounded up to a bin.
    pub fn quantile_s(&self, share: f64) -> f64 {
        let counts = self.0.each_ref().map(|count| count.load(Relaxed));
        let (wanted, mut seen) = (share * counts.iter().sum::<u64>() as f64, 0);
        let reached = counts.iter().position(|count| {
            seen += count;
            seen as f64 >= wanted
        });
        1e-6 * (reached.unwrap_or(0) as f64 / BINS_PER_OCTAVE).exp2()
    }
}
