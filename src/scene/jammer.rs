//! Noise jammers: barrage, spot and gated.

use super::random::{Purpose, Random};
use super::settings::Jammer;
use super::{Frames, steering};
use crate::error::{Result, bail};
use crate::numeric::math::{C32, LowPass, Polyphase, from_db, narrow, turn};
use crate::radar::Radar;

pub(crate) struct NoiseJammer {
    pub settings: Jammer,
    random: Random,
    /// A spot is white noise at its own bandwidth, interpolated: the latest of those samples, and
    /// the index of the first.
    window: Vec<C32>,
    first: i64,
    interpolator: Polyphase,
    taps: Vec<f32>,
}

impl NoiseJammer {
    pub fn new(radar: &Radar, seed: u64, index: usize, settings: &Jammer) -> Result<Self> {
        let reach = (settings.centre_hz + radar.tuning_offset_hz()).abs();
        if let Some(width) =
            settings.bandwidth_hz.filter(|width| width + 2.0 * reach > radar.sample_rate_hz)
        {
            bail!(
                "scene.jammers[{index}].bandwidth_hz = {width} at centre_hz = {} does not fit the \
                 sample rate of {} Hz",
                settings.centre_hz,
                radar.sample_rate_hz
            );
        }
        let interpolator = Polyphase::new(LowPass::interpolator());
        Ok(Self {
            settings: settings.clone(),
            random: Random::new(seed, Purpose::Jammer, [index as u64, 0]),
            window: vec![C32::ZERO; interpolator.len()],
            first: i64::MIN / 2,
            taps: vec![0.0; interpolator.len()],
            interpolator,
        })
    }

    /// Takes over another's noise, so that a change of settings does not play it again.
    pub fn carry_on_from(&mut self, other: Self) {
        self.random = other.random;
    }

    /// Adds the jammer to `out`, in units of the noise.
    pub fn add_to(&mut self, radar: &Radar, out: &mut Frames) {
        let arrival = steering(radar, self.settings.angle_deg);
        let amplitude = from_db(self.settings.jnr_db).sqrt() as f32;
        let first = out.first;
        let wave =
            (first..first + out.len() as u64).map(|index| amplitude * self.sample(radar, index));
        out.add_wave(first as i64, wave, &arrival[..radar.rx]);
    }

    fn sample(&mut self, radar: &Radar, index: u64) -> C32 {
        let Jammer { bandwidth_hz, centre_hz, period_s, duty, start_s, .. } = self.settings;
        let time_s = index as f64 / radar.sample_rate_hz;
        let resting =
            |period_s: f64| ((time_s - start_s) / period_s).fract() >= duty.unwrap_or(0.5);
        if !self.settings.spell().covers(time_s) || period_s.is_some_and(resting) {
            return C32::ZERO;
        }
        let Some(bandwidth_hz) = bandwidth_hz else {
            return self.random.noise();
        };
        let position = time_s * bandwidth_hz;
        let first = self.interpolator.first(position);
        let fresh = (first - self.first).clamp(0, self.window.len() as i64) as usize;
        self.window[..fresh].fill_with(|| self.random.noise());
        self.window.rotate_left(fresh);
        self.first = first;
        self.interpolator.taps(position, &mut self.taps);
        let noise: C32 = self.window.iter().zip(&self.taps).map(|(x, tap)| x * tap).sum();
        noise * narrow(turn((centre_hz + radar.tuning_offset_hz()) * time_s))
    }
}
