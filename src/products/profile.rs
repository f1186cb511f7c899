//! The compressed range profile of some samples, at their own sample rate.

use std::ops::Range;

use super::direct_path::DirectPath;
use super::sounding::{self, Excerpt};
use crate::dsp::settings::Taper;
use crate::numeric::math::{C64, ramp, to_db};
use crate::radar::transmitter::Transmitter;
use crate::radar::{LIGHT_MPS, Radar};

/// Where in the samples a pulse starts, which is the lag of no range.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Origin {
    Sample(f64),
    /// At the strongest return.
    DirectPath,
}

/// Power by lag, where an echo at full scale has 1.
pub(crate) struct Profile {
    first_lag: usize,
    power: Vec<f64>,
    zero_lag: f64,
    /// The lags after which ranges repeat.
    period: Option<f64>,
    /// The lags in a resolution cell.
    cell: f64,
    pub speed_mps: f64,
    /// By how much the opposite sweep compresses the strongest echo better, if it clearly does.
    pub opposite_sweep_db: Option<f64>,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Row {
    pub lag: usize,
    pub range_m: f64,
    pub power_db: f64,
}

impl Profile {
    /// The excerpt as one record, matched to `pulse` and averaged over its channels.
    pub fn of_record(excerpt: Excerpt, pulse: &[C64], taper: Taper, origin: Origin) -> Self {
        let (filter, channels) = (filter(pulse, taper), excerpt.channels);
        let power = |filter: Vec<C64>| {
            sounding::compress(excerpt, channels, &[filter])
                .iter()
                .map(|sum| sum / channels as f64)
                .collect::<Vec<_>>()
        };
        let filter = match origin {
            Origin::DirectPath => retuned(filter, excerpt),
            Origin::Sample(_) => filter,
        };
        let (opposite, power) = (power(filter.iter().map(C64::conj).collect()), power(filter));
        let strongest = |power: &[f64]| {
            (0..power.len()).max_by(|&a, &b| power[a].total_cmp(&power[b])).unwrap_or(0)
        };
        let better = opposite[strongest(&opposite)] / power[strongest(&power)];
        let zero_lag = match origin {
            Origin::Sample(start) => start,
            Origin::DirectPath => strongest(&power) as f64,
        };
        Self {
            first_lag: 0,
            power,
            zero_lag,
            period: None,
            cell: 1.0,
            speed_mps: LIGHT_MPS,
            opposite_sweep_db: (better > 2.0).then(|| to_db(better)),
        }
    }

    /// The first `pris` PRIs, matched to the look direction's pulses and averaged over pulses and
    /// channels. A gated capture holds only the lags in its `window`.
    pub fn of_radar(
        radar: &Radar,
        excerpt: Excerpt,
        pris: usize,
        window: Option<Range<u64>>,
        taper: Taper,
        origin: Origin,
    ) -> Self {
        let pri = radar.pri_samples();
        let (zero_lag, offset) = match origin {
            Origin::Sample(start) => (start, 0.0),
            Origin::DirectPath => DirectPath::find(radar, excerpt, None)
                .map_or((0.0, 0.0), |found| (found.start, found.offset)),
        };
        let excerpt = Excerpt { samples: &excerpt.less_offset(offset), ..excerpt };
        let mut power = sounding::compress(excerpt, radar.rx, &filters(radar, taper));
        power.truncate((pris as f64 * pri).ceil() as usize);
        let folded = sounding::fold(&power, excerpt.first, pri);
        let lags =
            window.map_or(0..folded.len(), |window| window.start as usize..window.end as usize);
        let power = folded[lags.clone()].iter().map(|sum| sum / radar.rx as f64).collect();
        Self {
            first_lag: lags.start,
            power,
            zero_lag,
            period: Some(pri).filter(|_| radar.pulses > 1),
            cell: radar.sample_rate_hz / radar.bandwidth_hz,
            speed_mps: radar.propagation_mps,
            opposite_sweep_db: sounding::opposite_sweep_db(radar, excerpt),
        }
    }

    pub fn rows(&self, sample_rate_hz: f64) -> Vec<Row> {
        let metres_per_lag = self.speed_mps / 2.0 / sample_rate_hz;
        let range_m = |lag: usize| {
            let delay = lag as f64 - self.zero_lag;
            // A return just before the pulse is no echo from the far end of the PRI.
            let early = self.cell.max(1.0) / 2.0;
            metres_per_lag
                * self.period.map_or(delay, |period| (delay + early).rem_euclid(period) - early)
        };
        (self.first_lag..)
            .zip(&self.power)
            .map(|(lag, &power)| Row {
                lag,
                range_m: range_m(lag),
                power_db: to_db(power.max(1e-30)),
            })
            .collect()
    }
}

/// `pulse` with a taper, scaled so that a full-scale echo of it compresses to 1.
fn filter(pulse: &[C64], taper: Taper) -> Vec<C64> {
    let mut filter = pulse.to_vec();
    taper.apply(&mut filter);
    let gain: f64 = filter.iter().zip(pulse).map(|(h, x)| (h.conj() * x).re).sum();
    filter.iter().map(|tap| tap / gain.max(f64::MIN_POSITIVE)).collect()
}

/// The filter at the frequency at which another radio's pulse compresses best, if that is clearly not its own.
fn retuned(filter: Vec<C64>, excerpt: Excerpt) -> Vec<C64> {
    const BUDGET: usize = 1 << 22;
    let at = |halves: i32| -> Vec<C64> {
        filter
            .iter()
            .zip(ramp(0.0, 0.5 * f64::from(halves) / filter.len() as f64))
            .map(|(tap, by)| tap * by)
            .collect()
    };
    let peak =
        |halves: i32| sounding::compress(excerpt, 1, &[at(halves)]).into_iter().fold(0.0, f64::max);
    let most = (BUDGET / (excerpt.end() as usize).max(1)).min(filter.len() / 2).min(16) as i32;
    let best =
        (-most..=most).map(|halves| (peak(halves), halves)).max_by(|a, b| a.0.total_cmp(&b.0));
    at(best.filter(|best| best.0 > 1.2 * peak(0)).map_or(0, |best| best.1))
}

/// The pulse toward the look direction; or each element's own, if the pulses differ from each other.
fn filters(radar: &Radar, taper: Taper) -> Vec<Vec<C64>> {
    let mut transmitter = Transmitter::new(radar);
    let mut sent = |weight: &dyn Fn(usize) -> C64| {
        let (first, field) = transmitter.field(0, 0.0, weight);
        field[-first as usize..][..radar.pulse_samples()].to_vec()
    };
    if radar.book().is_steady() {
        return vec![filter(&sent(&|m| radar.array().tx.phase(m, radar.array().look())), taper)];
    }
    let scaled = |taps: Vec<C64>| taps.iter().map(|tap| tap / (radar.tx as f64).sqrt()).collect();
    (0..radar.tx)
        .map(|element| scaled(filter(&sent(&|m| C64::from(f64::from(m == element))), taper)))
        .collect()
}
