//! The working sample rate and the shape of a CPI's receive windows.
//!
//! The mixer resamples to a whole number of *gates* per PRI, whatever the input rate. Each pulse
//! then has a window of `width` columns, one gate apart, that holds every delay up to a PRI whole.

use std::ops::Range;

use crate::dsp::mixer::decimator::Spline;
use crate::dsp::settings::Settings;
use crate::error::{Result, bail};
use crate::numeric::math::LowPass;
use crate::radar::Radar;

/// The most samples in a CPI's windows, over all channels.
const MAX_CPI_SAMPLES: usize = 1 << 26;

const MAX_DECIMATION: usize = 1 << 16;

/// Empty columns on each side of a modelled pulse, so that it can be shifted in place.
pub(crate) const MARGIN: usize = 3;

#[derive(Debug, Clone)]
pub(crate) struct Layout {
    /// The whole factor of the first, coarse decimation, and its filter if the factor is not 1.
    pub decimation: usize,
    pub coarse_filter: Option<Spline>,
    /// The filter that resamples from the coarse rate to the gates.
    pub fine_filter: LowPass,
    /// Coarse samples from one gate to the next.
    pub coarse_per_gate: f64,
    pub gates: usize,
    /// Columns in a window: also the length of the bank's FFT.
    pub width: usize,
    /// The column of a window in which its pulse is sent.
    pub lead: usize,
    /// Columns that one filtered echo covers, margins included.
    pub span: usize,
    /// Columns in the pulse as it is sent.
    pub pulse: usize,
    /// The columns that hold samples: all of them, unless the capture is gated.
    pub heard: Range<usize>,
}

impl Layout {
    pub fn new(radar: &Radar, settings: &Settings) -> Result<Self> {
        let (rate, passband_hz) = (radar.sample_rate_hz, settings.receiver.passband_hz);
        // The filter must be shut by the input's Nyquist frequency, or an echo's shape would
        // depend on where it falls between two input samples.
        let nyquist = rate / 2.0 - radar.tuning_offset_hz().abs();
        let wanted = passband_hz.unwrap_or(radar.band_hz() + 2.0 / radar.pulse_s) / 2.0;
        if passband_hz.is_some_and(|passband| passband < radar.band_hz()) {
            bail!(
                "receiver.passband_hz = {} must be at least the occupied band, {} Hz",
                2.0 * wanted,
                radar.band_hz()
            );
        }
        let stop = nyquist.min(1.6 * wanted);
        let pass = wanted.min(0.88 * stop);

        // Below a factor of 4 the fine filter alone is cheaper.
        let most = (rate / (Spline::RATE_OVER_EDGE * pass)) as usize;
        let most = if most < 4 { 1 } else { most.min(MAX_DECIMATION) };
        // A factor that divides the PRI lets the fine filter's taps repeat.
        let divides = |&factor: &usize| radar.pri_samples() % factor as f64 == 0.0;
        let decimation = (most - most / 3..=most).rfind(divides).unwrap_or(most);
        let coarse_rate = rate / decimation as f64;
        let coarse_filter = (decimation > 1).then_some(Spline { factor: decimation });
        let mut fine_filter = LowPass::new(pass / coarse_rate, stop / coarse_rate);
        // The outer taps of both are faint, so together they reach no further than the fine one.
        let tail_s = (fine_filter.half_length + usize::from(decimation > 1)) as f64 / coarse_rate;
        if let Some(spline) = coarse_filter {
            let frequency = 0.85 * pass / coarse_rate;
            fine_filter = fine_filter.lifted(frequency, spline.gain(frequency).recip());
        }
        let pulse_s = (radar.pulse_samples() - 1) as f64 / rate;
        // A response's outer taps are faint, and so are the filters' own, so half of it will do.
        let tail_s = tail_s
            + settings.element_responses.first().map_or(0.0, |taps| (taps.len() / 4) as f64 / rate);

        let shape = |gates: usize| {
            let columns = |seconds: f64| (seconds / radar.pri_s * gates as f64).ceil() as usize;
            let lead = columns(tail_s) + MARGIN;
            (lead, lead + columns(pulse_s + tail_s) + 1 + MARGIN)
        };
        // Aliases may fall on the transition band but not on the passband. The room that a fast
        // FFT length leaves over goes to more gates.
        let least = ((pass + stop) * radar.pri_s).ceil() as usize;
        let needed = least + shape(least).1;
        if needed.saturating_mul(radar.rx * radar.pulses) > MAX_CPI_SAMPLES {
            bail!(
                "radar.pulses = {} by array.rx = {} by {needed} range gates (radar.pri_s = {:?}) \
                 is more than the {MAX_CPI_SAMPLES} samples that a CPI may hold",
                radar.pulses,
                radar.rx,
                radar.pri_s
            );
        }
        let width = fast_length(needed);
        let gates = (least..).take_while(|&gates| gates + shape(gates).1 <= width).last();
        let gates = gates.unwrap_or(least);
        let (lead, span) = shape(gates);
        let pulse = (radar.pulse_s / radar.pri_s * gates as f64).ceil() as usize;
        let mut heard = 0..width;
        if let Some(window) = &settings.window {
            // A cut rings through the filters, so the gates next to it are left out.
            let gate = |sample: u64| (sample as f64 / radar.pri_samples() * gates as f64) as usize;
            heard = if window.start == 0 { MARGIN } else { gate(window.start) + 2 * lead - MARGIN }
                ..gate(window.end) + MARGIN;
            if window.end as f64 > radar.pri_samples() || heard.len() < pulse + 8 {
                bail!(
                    "timing.window_samples = {} from sample {} must lie within the PRI's {} samples, and be at least {:.0}",
                    window.end - window.start,
                    window.start,
                    radar.pri_samples(),
                    (pulse + 9 + 2 * lead) as f64 / gates as f64 * radar.pri_samples()
                );
            }
        }
        Ok(Self {
            decimation,
            coarse_filter,
            fine_filter,
            coarse_per_gate: radar.pri_samples() / (decimation * gates) as f64,
            gates,
            width,
            lead,
            span: span.next_multiple_of(8).min(width),
            pulse,
            heard,
        })
    }

    /// The delays that are searched: those of a whole PRI, or with half of the pulse in a gated window.
    pub fn delays(&self) -> Range<usize> {
        if self.heard.len() == self.width {
            return 0..self.gates;
        }
        let delay = |column: usize| column.saturating_sub(self.lead + self.pulse / 2);
        delay(self.heard.start)..delay(self.heard.end)
    }

    /// Columns between two delays, the short way round the PRI.
    pub fn distance(&self, a: f64, b: f64) -> f64 {
        let apart = (a - b).abs() % self.gates as f64;
        apart.min(self.gates as f64 - apart)
    }

    /// Whether echoes at two delays share any samples.
    pub fn overlap(&self, a: f64, b: f64) -> bool {
        self.distance(a, b) < self.reach()
    }

    /// Echoes this many gates apart share no samples.
    pub fn reach(&self) -> f64 {
        (self.span - 2 * MARGIN) as f64
    }
}

/// The length from `least` on, a multiple of 16, that is quickest to transform and work on.
pub(crate) fn fast_length(least: usize) -> usize {
    let doubled = |odd: usize| odd * least.div_ceil(odd).next_power_of_two().max(16);
    let cost = |length: &usize| length * if length.is_power_of_two() { 4 } else { 5 };
    [1, 3, 5, 9].into_iter().map(doubled).min_by_key(cost).unwrap_or(least)
}
