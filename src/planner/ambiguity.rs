//! The matched filter's response along range to an echo from the look angle, in closed form.

use super::crossing;
use crate::numeric::math::{C64, sinc, turn};
use crate::radar::{Radar, Zero};

/// The magnitude at a delay error, averaged over pulses. With no error it is the pulse's energy.
pub(super) fn response(radar: &Radar, error_s: f64) -> f64 {
    let overlap_s = (radar.pulse_s - error_s.abs()).max(0.0);
    let beat_hz = radar.chirp.sign() * radar.bandwidth_hz / radar.pulse_s * error_s;
    let mut sum = C64::ZERO;
    for sent in 0..radar.tx {
        for matched in 0..radar.tx {
            // Two elements whose phases drift apart from pulse to pulse add nothing on average.
            if radar.book().repeats_after(sent.abs_diff(matched)) {
                let [a_hz, b_hz] =
                    [sent, matched].map(|m| radar.book().element_hz(m, Zero::Centre));
                sum +=
                    turn((a_hz + b_hz) / 2.0 * error_s) * sinc((beat_hz + a_hz - b_hz) * overlap_s);
            }
        }
    }
    sum.norm() * overlap_s / radar.pulse_s
}

/// The full width of the main peak at half power.
pub(super) fn half_power_width_s(radar: &Radar) -> f64 {
    let level = response(radar, 0.0) / 2f64.sqrt();
    let is_past = |error_s: f64| response(radar, error_s) < level;
    // The peak is no narrower than the whole band allows, and is over by the end of the pulse.
    let mut error_s = 0.1 * radar.band_hz().recip().min(radar.pulse_s);
    while error_s < radar.pulse_s && !is_past(error_s) {
        error_s *= 1.05;
    }
    2.0 * crossing(error_s / 1.05, error_s, is_past)
}
