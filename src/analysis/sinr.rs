//! The matched-filter bound, and output SINR as a bench measures it.

use crate::numeric::math::{C64, from_db, to_db};
use crate::radar::Radar;

/// The weights need this many CPIs to settle, so earlier readings are not measured.
pub(crate) const SETTLING_CPIS: u64 = 40;

/// The output SINR of a steady echo in noise alone. No receiver does better.
pub(crate) fn clean_bound_db(radar: &Radar, angle_deg: f64, snr_db: f64) -> f64 {
    snr_db + to_db(radar.illumination(radar.spatial(angle_deg)) * (radar.rx * radar.pulses) as f64)
}

/// Measures SINR from the probe's readings of a steady echo: whatever moves them is disturbance.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct SinrMeter {
    count: f64,
    sum: C64,
    magnitude: f64,
    power: f64,
}

impl SinrMeter {
    /// Fewer readings than this say too little.
    const FEWEST: f64 = 8.0;

    pub fn add(&mut self, reading: C64) {
        self.count += 1.0;
        self.sum += reading;
        self.magnitude += reading.norm();
        self.power += reading.norm_sqr();
    }

    pub fn count(&self) -> f64 {
        self.count
    }

    /// What [`by_magnitude_db`](Self::by_magnitude_db) must read to be more than noise, which reads
    /// 2.6 dB; and where it starts to hold.
    pub fn least_db(&self) -> f64 {
        10_f64.max(2.6 + self.error_db(2.6))
    }

    /// Four standard deviations of a measurement of this SINR.
    pub fn error_db(&self, sinr_db: f64) -> f64 {
        to_db(1.0 + 4.0 * ((1.0 + 2.0 / from_db(sinr_db)) / self.count).sqrt())
    }

    /// From the magnitudes alone, for an echo whose phase may drift. It holds above about 10 dB.
    pub fn by_magnitude_db(&self) -> Option<f64> {
        let signal = (self.magnitude / self.count).powi(2);
        self.ratio_db(signal, 2.0 * (self.power / self.count - signal))
    }

    /// For an echo that is exactly at the probed cell, and so keeps its phase.
    pub fn coherent_db(&self) -> Option<f64> {
        let signal = (self.sum / self.count).norm_sqr();
        self.ratio_db(signal, self.power / self.count - signal)
    }

    fn ratio_db(&self, signal: f64, disturbance: f64) -> Option<f64> {
        (self.count >= Self::FEWEST && disturbance > 0.0).then(|| to_db(signal / disturbance))
    }
}
