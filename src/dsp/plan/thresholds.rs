//! The powers, over the noise, at which a peak is reported, is fitted, and is passed to the tracker.

use std::f64::consts::{PI, TAU};

use crate::dsp::plan::beams::Beams;
use crate::dsp::settings::Settings;
use crate::radar::Radar;

/// The grid can miss this much of a peak, so one with this share of its threshold is worth a fit.
pub(crate) const WORTH_FITTING: f64 = 0.75;
/// The peaks of noise that are fitted in a CPI; or for each false alarm, if that is more. Those reach
/// some 0.6 dB under the usual threshold, and the maps seldom read lower than that.
const NOISE_FITS: f64 = 2.0;
const FITS_A_FALSE_ALARM: f64 = 16.0;
/// An echo is bright at this many thresholds. No training cells ask for more than that over their level.
pub(crate) const BRIGHT: f64 = 4.0;
/// The most peaks that one search keeps for the tracker alone.
pub(crate) const MAX_FAINT: usize = 2048;
/// The tracker's false alarm rate for each cell. At this rate, an echo of 12 dB crosses in four CPIs of five.
const USUAL_RATE: f64 = 1e-4;

/// The threshold at which noise gives `rate` false detections for each cell of the search.
///
/// The fit finds the top of a peak between the cells, so that is a count of the maxima of a smooth
/// field. Over T there are `e⁻ᵀ·Π extent·√(curvature·T/π)` of them, over the axes that are searched
/// (Worsley, "Local maxima and the expected Euler characteristic of excursion sets of χ², F and t fields").
pub(crate) fn threshold(radar: &Radar, grid: &Beams, rate: f64) -> f64 {
    let curvature = |elements: usize| TAU * TAU * (elements * elements - 1) as f64 / 12.0;
    let angle = curvature(grid.aperture);
    let maxima = |threshold: f64| {
        let along =
            |extent: f64, curvature: f64| (extent * (curvature * threshold / PI).sqrt()).max(1.0);
        let ranges =
            grid.beams.iter().map(|beam| along(beam.points as f64 * beam.step, beam.spread));
        ranges.sum::<f64>() * along(grid.spacing, angle) * along(1.0, curvature(radar.pulses))
    };
    (0..8).fold(-rate.ln(), |threshold, _| {
        (maxima(threshold) / grid.cells as f64).max(1.0).ln() - rate.ln()
    })
}

/// The least power, over the noise, that gets a fit. Noise gives more peaks the longer a CPI is, and
/// each fit takes longer too. So where they would be many, only those nearer the threshold are fitted,
/// and the rest are judged as they stand on the maps.
pub(crate) fn least_fitted(radar: &Radar, grid: &Beams, false_alarm_rate: f64) -> f64 {
    let few = NOISE_FITS / (grid.cells * grid.ambiguities) as f64;
    threshold(radar, grid, few.max(FITS_A_FALSE_ALARM * false_alarm_rate).min(1.0))
}

/// The lower threshold from which the tracker is fed.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Faint {
    /// Over the true level of the noise.
    pub threshold: f64,
    /// That, as a share of the detector's.
    pub share: f64,
    /// The peaks of noise that cross it in one CPI.
    pub false_alarms: f64,
}

impl Faint {
    /// It is never over the `detector`'s threshold, nor so low that noise would fill half the list.
    pub fn new(radar: &Radar, grid: &Beams, settings: &Settings, detector: f64) -> Self {
        let cells = (grid.cells * grid.ambiguities) as f64;
        let rate = (settings.tracker.false_alarm_rate.unwrap_or(USUAL_RATE))
            .min(0.5 * MAX_FAINT as f64 / cells)
            .max(settings.detector.false_alarm_rate);
        let threshold = threshold(radar, grid, rate).min(detector);
        Self { threshold, share: threshold / detector, false_alarms: rate * cells }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::plan::Plan;
    use crate::testing::{setup_from, small_radar};

    #[test]
    fn only_a_long_cpi_fits_fewer_peaks_and_then_sixteen_for_each_false_alarm() {
        let long = small_radar().replace("= 32", "= 4096").replace("100e-6", "1e-3");
        let [short, long] = [small_radar(), long].map(|config| {
            let (radar, settings, _) = setup_from(&config);
            Plan::new(&radar, &settings).unwrap()
        });
        assert!(short.least_fitted < WORTH_FITTING * short.threshold);
        // Over three axes, the count of the maxima over T goes as T^1.5·exp(−T).
        let (least, threshold) = (long.least_fitted, long.threshold);
        let times = (least / threshold).powf(1.5) * (threshold - least).exp();
        assert!((15.0..17.0).contains(&times) && least > WORTH_FITTING * threshold, "{times}");
    }
}
