//! The transmit pattern over angle and time within a pulse.

use crate::figures::plot::{Figure, HeatMap};
use crate::numeric::math::to_db;
use crate::radar::Radar;

const TIMES: u32 = 400;
const ANGLES: u32 = 361;
/// More sweeps than this would blur together, so only the middle of such a pulse is drawn.
const MOST_SWEEPS: f64 = 10.0;
const DEPTH_DB: f64 = 35.0;

/// The power toward an angle, over one element's, at a time from the centre of a pulse.
pub(super) fn power(radar: &Radar, pulse: u32, time_s: f64, angle_deg: f64) -> f64 {
    radar.book().pattern(pulse.into(), time_s, radar.array().spatial(angle_deg))
}

/// The first pulse, and the second if it differs.
pub(crate) fn transmit_pattern(radar: &Radar) -> Figure {
    let span_s = radar.pulse_s.min(MOST_SWEEPS / radar.offset_hz.abs());
    let time_us = |index| 1e6 * span_s * ((f64::from(index) + 0.5) / f64::from(TIMES) - 0.5);
    let times_us: Vec<f64> = (0..TIMES).map(time_us).collect();
    let angle_deg = |index| 180.0 * f64::from(index) / f64::from(ANGLES - 1) - 90.0;
    let angles_deg: Vec<f64> = (0..ANGLES).map(angle_deg).collect();
    let peak_db = to_db((radar.tx * radar.tx) as f64);
    let map = |pulse: u32, title: &str| {
        let row = |&angle_deg: &f64| {
            times_us
                .iter()
                .map(move |time_us| to_db(power(radar, pulse, 1e-6 * time_us, angle_deg)))
        };
        let levels_db: Vec<f64> = angles_deg.iter().flat_map(row).collect();
        let x = ("Time from the pulse's centre (µs)", &times_us[..]);
        let z = ("Power over one element's (dB)", &levels_db[..]);
        HeatMap::new(title, x, ("Angle from broadside (°)", &angles_deg), z)
            .z_range(peak_db - DEPTH_DB, peak_db)
    };
    let title = format!("Transmit pattern, Δf = {} kHz", (radar.offset_hz * 1e2).round() / 1e5);
    let figure = if radar.book().is_steady() {
        Figure::of(map(0, &format!("{title}, in every pulse")))
    } else {
        Figure::grid(title, 2, [map(0, "Pulse 0"), map(1, "Pulse 1")])
    };
    if span_s < radar.pulse_s {
        figure.note("Only the middle of the pulse is shown. The sweeps repeat to both its ends.")
    } else {
        figure
    }
}
