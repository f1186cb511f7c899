//! Designs the mixer's filters.

use crate::dsp::plan::spline::Spline;
use crate::dsp::settings::Settings;
use crate::error::{Result, bail};
use crate::numeric::math::LowPass;
use crate::radar::Radar;

const MAX_DECIMATION: usize = 1 << 16;

#[derive(Debug, Clone)]
pub(crate) struct Filters {
    /// The whole factor of the first, coarse decimation, and its filter if the factor is not 1.
    pub decimation: usize,
    pub coarse: Option<Spline>,
    /// The interpolator for the channels' delays, and the coarse samples that it needs on each side;
    /// 0 if there are none.
    pub equaliser: LowPass,
    pub equaliser_reach: usize,
    /// The filter that resamples from the coarse rate to the gates.
    pub fine: LowPass,
    /// From the middle of the band to the end of the flat part, and to the start of the stop band.
    pub pass_hz: f64,
    pub stop_hz: f64,
    /// Whether the sample rate and the tuning leave no room for the band with its skirts.
    pub is_cramped: bool,
    /// How far the two together spread a sample, each way.
    pub tail_s: f64,
}

impl Filters {
    pub fn new(radar: &Radar, settings: &Settings) -> Result<Self> {
        let (rate, passband_hz) = (radar.sample_rate_hz, settings.receiver.passband_hz);
        // The filter must be shut by the input's Nyquist frequency, or an echo's shape would
        // depend on where it falls between two input samples.
        let nyquist = rate / 2.0 - radar.tuning_offset_hz().abs();
        let skirted_hz = radar.skirted_band_hz();
        let wanted = passband_hz.unwrap_or(skirted_hz) / 2.0;
        if passband_hz.is_some_and(|passband| passband < radar.band_hz()) {
            bail!(
                "receiver.passband_hz = {} must be at least the occupied band, {} Hz",
                2.0 * wanted,
                radar.band_hz()
            );
        }
        let stop_hz = nyquist.min(1.6 * wanted);
        let pass_hz = wanted.min(0.88 * stop_hz);
        let is_cramped = pass_hz < wanted.min(skirted_hz / 2.0) * (1.0 - 1e-9);

        let most = ((rate / (Spline::RATE_OVER_EDGE * pass_hz)) as usize).clamp(1, MAX_DECIMATION);
        // A factor that divides the PRI lets the fine filter's taps repeat, which is worth more than a small one.
        let divides = |&factor: &usize| radar.pri_samples() % factor as f64 == 0.0;
        let least = if most < 4 { 1 } else { most - most / 3 };
        let decimation = (least..=most).rfind(divides).unwrap_or(most);
        let coarse_rate = rate / decimation as f64;
        let coarse = (decimation > 1).then(|| Spline::new(decimation, pass_hz / coarse_rate));
        let mut fine = LowPass::new(pass_hz / coarse_rate, stop_hz / coarse_rate);
        // The outer taps of both are faint, so together they reach no further than the fine one.
        let tail_s = (fine.half_length + usize::from(decimation > 1)) as f64 / coarse_rate;
        if let Some(spline) = coarse {
            let frequency = 0.85 * pass_hz / coarse_rate;
            fine = fine.lifted(frequency, spline.gain(frequency).recip());
        }
        let equaliser = LowPass::interpolator_for(stop_hz / coarse_rate);
        let delays = settings.channel_errors.iter().map(|error| error.delay.abs());
        let longest = delays.fold(0.0, f64::max) / decimation as f64;
        let equaliser_reach =
            if longest > 0.0 { equaliser.half_length + longest as usize } else { 0 };
        Ok(Self {
            decimation,
            coarse,
            equaliser,
            equaliser_reach,
            fine,
            pass_hz,
            stop_hz,
            is_cramped,
            tail_s,
        })
    }

    /// The correlation that both filters together give white noise, at each of the `lags`, in coarse samples.
    pub fn noise_correlations(&self, lags: impl Iterator<Item = f64>) -> Vec<f64> {
        // What the coarse filter leaves is not white, so the fine taps are weighted with its correlation.
        let coarse = self.coarse.map_or(vec![1.0], Spline::correlations);
        let (reach, half) = (coarse.len() as i64 - 1, self.fine.half_length as i64);
        let weighted = |tap: i64| -> f64 {
            let term =
                |by: i64| coarse[by.unsigned_abs() as usize] * self.fine.at((tap + by) as f64);
            (-reach..=reach).map(term).sum()
        };
        let taps: Vec<_> =
            (-half - reach..=half + reach).map(|tap| (tap as f64, weighted(tap))).collect();
        let product = |lag: f64| {
            taps.iter().map(|(tap, weight)| weight * self.fine.at(tap + lag)).sum::<f64>()
        };
        let power = product(0.0);
        lags.map(|lag| product(lag) / power).collect()
    }
}
