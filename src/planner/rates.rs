//! The sample rates that a waveform needs.

use serde::Serialize;

use crate::config::{Sampling, Tables};
use crate::dsp::{Layout, Settings};
use crate::radar::Radar;

/// With fewer samples than this in a pulse, its edges hold too much of it.
const FEWEST_PULSE_SAMPLES: f64 = 8.0;
/// The room that a chirp's spectrum needs beyond its band and its skirts, in bandwidths. It is
/// measured: with half of it, a repeater 20 dB over the target can cost 1.7 dB, and with none, 16.
const GUARD_SHARE: f64 = 0.5;

#[derive(Debug, Serialize)]
pub(crate) struct Rates {
    pub band_hz: f64,
    pub band_centre_hz: f64,
    /// The least that holds the band at the configured tuning.
    pub least_sample_rate_hz: f64,
    /// The least at which strong echoes are still subtracted well, when tuned to the band's middle.
    pub lowest_working_sample_rate_hz: Option<f64>,
    /// With room for the mixer's filter, when tuned to the middle of the band.
    pub suggested_sample_rate_hz: f64,
    /// The configured rate if it will do, or else the suggested one. The data rates are for this.
    pub sample_rate_hz: f64,
    /// Over all channels, at 16 bits for I and for Q.
    pub receive_bytes_per_s: f64,
    pub transmit_bytes_per_s: f64,
}

impl Rates {
    pub(super) fn new(tables: &Tables, radar: &Radar) -> Self {
        let detuned_hz = tables.sampling.tuned_hz.map_or(0.0, |hz| hz - radar.band_centre_hz());
        let bytes_per_s = radar.sample_rate_hz * size_of::<[i16; 2]>() as f64;
        Self {
            band_hz: radar.band_hz(),
            band_centre_hz: radar.band_centre_hz(),
            least_sample_rate_hz: radar.band_hz() + 2.0 * detuned_hz.abs(),
            lowest_working_sample_rate_hz: lowest_working_hz(radar),
            suggested_sample_rate_hz: without_sampling(tables).own_rate_hz(),
            sample_rate_hz: radar.sample_rate_hz,
            receive_bytes_per_s: bytes_per_s * radar.rx as f64,
            transmit_bytes_per_s: bytes_per_s * radar.tx as f64,
        }
    }

    /// If the configured rate is too low for strong echoes.
    pub(super) fn warning(&self, tables: &Tables) -> Option<String> {
        let lowest_hz =
            self.lowest_working_sample_rate_hz.filter(|&hz| self.sample_rate_hz < hz)?;
        tables.sampling.rate_hz.map(|rate_hz| format!(
            "sampling.rate_hz = {rate_hz} is under the lowest that works, {lowest_hz}: a strong echo may mask its neighbours, or leave false ones"
        ))
    }
}

pub(super) fn without_sampling(tables: &Tables) -> Tables {
    let mut free = tables.clone();
    free.sampling = Sampling::default();
    free
}

/// To two figures. A replica is sampled at one rate, so it leaves no choice.
fn lowest_working_hz(radar: &Radar) -> Option<f64> {
    let skirted_hz = radar.skirted_band_hz();
    let least_hz =
        (skirted_hz + GUARD_SHARE * radar.bandwidth_hz).max(FEWEST_PULSE_SAMPLES / radar.pulse_s);
    let step_hz = 10_f64.powi(least_hz.log10().floor() as i32 - 1);
    let first = (least_hz / step_hz - 1e-9).ceil() as u32;
    let works = |&sample_rate_hz: &f64| {
        // The filter is the same for a CPI of any size, and a large one might be refused.
        let small = Radar { rx: 1, pulses: 1, pri_s: radar.pulse_s, ..radar.clone() };
        let tried = Radar { sample_rate_hz, tuned_hz: radar.band_centre_hz(), ..small };
        Layout::new(&tried, &Settings::default()).is_ok_and(|layout| !layout.filters.is_cramped)
    };
    let mut rates_hz = (first..2 * first).map(|steps| f64::from(steps) * step_hz);
    rates_hz.find(works).filter(|_| radar.replica.is_none())
}
