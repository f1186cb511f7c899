//! The matched-filter bound, and output SINR as a bench measures it.

use crate::numeric::math::{C64, from_db, to_db, turn};
use crate::radar::Radar;
use crate::scene::PointEcho;

/// The weights need this many CPIs to settle, so earlier readings are not measured.
pub(crate) const SETTLING_CPIS: u64 = 40;

/// The output SINR of a steady echo in noise alone. No receiver does better.
pub(crate) fn clean_bound_db(radar: &Radar, angle_deg: f64, snr_db: f64) -> f64 {
    snr_db
        + to_db(
            radar.book().illumination(radar.array().spatial(angle_deg))
                * (radar.rx * radar.pulses) as f64,
        )
}

/// What is needed to measure with a probe that keeps pace with a simulated echo in range.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Pursuit {
    /// When the echo swerves, or leaves the range window.
    until_s: f64,
    /// The probe's phase is that at the echo's arrival, so it turns as the delay within a PRI changes.
    /// These are the echo's turns in a PRI, its delay in PRIs in the first CPI, and the rate of that.
    doppler: f64,
    pris: f64,
    pris_per_s: f64,
    /// For an echo that fades with range: the share of its first range that it gains in a second.
    growth_per_s: f64,
    /// From the first pulse of a CPI to the mean of them all.
    middle_s: f64,
}

impl Pursuit {
    pub fn of(echo: &PointEcho, radar: &Radar, window_m: Option<[f64; 2]>) -> Self {
        let ([near_m, far_m], rate) =
            (window_m.unwrap_or([0.0, f64::INFINITY]), echo.range_rate_mps);
        // Close to the radar, an echo that follows its range is not steady even within a CPI.
        let near_m = near_m.max(echo.rcs_m2.map_or(0.0, |_| echo.position.range_m / 4.0));
        let leaves_s =
            ((if rate < 0.0 { near_m } else { far_m } - echo.position.range_m) / rate).abs();
        Self {
            until_s: leaves_s.min(echo.path.steady_until_s()) - radar.cpi_s(),
            doppler: radar.doppler(echo.position.velocity_mps),
            pris: (echo.position.range_m + rate * radar.cpi_s() / 2.0)
                / radar.unambiguous_range_m(),
            pris_per_s: rate / radar.unambiguous_range_m(),
            growth_per_s: echo.rcs_m2.map_or(0.0, |_| rate / echo.position.range_m),
            middle_s: (radar.cpi_s() - radar.pri_s) / 2.0,
        }
    }

    /// What steadies the reading of a CPI that starts at this time; none if the probe has lost the echo.
    pub fn correction(&self, time_s: f64) -> Option<C64> {
        let farther = 1.0 + self.growth_per_s * (time_s + self.middle_s);
        (time_s <= self.until_s).then(|| {
            farther * farther * turn(-self.doppler * (self.pris + self.pris_per_s * time_s).fract())
        })
    }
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
