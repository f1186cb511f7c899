//! Jammers: barrage, spot or carrier; steady, gated or in packets; swept or moving.

use super::frames::{Frames, steering};
use super::random::{Purpose, Random};
use super::settings::Jammer;
use crate::error::{Result, bail};
use crate::numeric::math::{C32, LowPass, Polyphase, from_db, narrow, turn};
use crate::radar::Radar;

/// A moving jammer's angle is held for this many frames. At 10°/s and 1 MS/s each step turns the
/// phase between elements by under 2·10⁻⁵ rad, which is −95 dB.
const HOLD_FRAMES: u64 = 32;

pub(super) struct Jamming {
    settings: Jammer,
    seed: u64,
    index: u64,
    carrier: C32,
    /// The latest stretch of `burst_s`, and whether it is on in it.
    burst: Option<(u64, bool)>,
    random: Random,
    /// A spot is white noise at its own bandwidth, interpolated: the latest of those samples, and
    /// the index of the first.
    window: Vec<C32>,
    first: i64,
    interpolator: Polyphase,
    taps: Vec<f32>,
}

impl Jamming {
    pub fn new(radar: &Radar, seed: u64, index: usize, settings: &Jammer) -> Result<Self> {
        let reach = (settings.centre_hz + radar.tuning_offset_hz()).abs()
            + settings.sweep_hz.unwrap_or(0.0) / 2.0;
        if let Some(width) =
            settings.bandwidth_hz.filter(|width| width + 2.0 * reach > radar.sample_rate_hz)
        {
            let swept =
                settings.sweep_hz.map_or(String::new(), |hz| format!(" with sweep_hz = {hz}"));
            bail!(
                "scene.jammers[{index}].bandwidth_hz = {width} at centre_hz = {}{swept} does not \
                 fit the sample rate of {} Hz",
                settings.centre_hz,
                radar.sample_rate_hz
            );
        }
        let interpolator = Polyphase::new(LowPass::interpolator());
        Ok(Self {
            settings: settings.clone(),
            seed,
            index: index as u64,
            carrier: narrow(Random::new(seed, Purpose::Carrier, [index as u64, 0]).phasor()),
            burst: None,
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
        let amplitude = from_db(self.settings.level_db(radar)).sqrt() as f32;
        let hold = if self.settings.angle_dps == 0.0 { u64::MAX } else { HOLD_FRAMES };
        let (mut first, end) = (out.first, out.first + out.len() as u64);
        while first < end {
            let held_from = first / hold * hold;
            let angle_deg = self.settings.angle_deg_at(held_from as f64 / radar.sample_rate_hz);
            let arrival = steering(radar, angle_deg);
            let frames = first..end.min(held_from + hold);
            let wave = frames.clone().map(|index| amplitude * self.sample(radar, index));
            out.add_wave(first as i64, wave, &arrival[..radar.rx]);
            first = frames.end;
        }
    }

    fn sample(&mut self, radar: &Radar, index: u64) -> C32 {
        let time_s = index as f64 / radar.sample_rate_hz;
        if !self.is_on(time_s) {
            return C32::ZERO;
        }
        let envelope = match self.settings.bandwidth_hz {
            None => return self.random.noise(),
            Some(0.0) => self.carrier,
            Some(bandwidth_hz) => self.spot(time_s * bandwidth_hz),
        };
        let centre_hz = self.settings.centre_hz + radar.tuning_offset_hz();
        envelope * narrow(turn(centre_hz * time_s + self.swept_turns(time_s)))
    }

    fn is_on(&mut self, time_s: f64) -> bool {
        let Jammer { period_s, burst_s, duty, start_s, .. } = self.settings;
        let (elapsed_s, duty) = (time_s - start_s, duty.unwrap_or(0.5));
        match (period_s, burst_s) {
            _ if !self.settings.spell().covers(time_s) => false,
            (Some(period_s), _) => (elapsed_s / period_s).fract() < duty,
            (_, Some(burst_s)) => {
                let stretch = (elapsed_s / burst_s) as u64;
                let draw =
                    || Random::new(self.seed, Purpose::Burst, [self.index, stretch]).uniform();
                let known = self.burst.filter(|burst| burst.0 == stretch);
                let burst = known.unwrap_or_else(|| (stretch, draw() < duty));
                self.burst.insert(burst).1
            }
            _ => true,
        }
    }

    /// The integral of the frequency W·(x − ½), with x the share of the sweep that has passed. It is
    /// 0 at both ends, so the phase does not jump when the frequency does.
    fn swept_turns(&self, time_s: f64) -> f64 {
        let Jammer { sweep_hz, sweep_s, start_s, .. } = self.settings;
        sweep_hz.zip(sweep_s).map_or(0.0, |(sweep_hz, sweep_s)| {
            let x = ((time_s - start_s) / sweep_s).fract();
            sweep_hz * sweep_s * x * (x - 1.0) / 2.0
        })
    }

    /// The spot's noise at `position`, in samples of its own bandwidth.
    fn spot(&mut self, position: f64) -> C32 {
        let first = self.interpolator.first(position);
        let fresh = (first - self.first).clamp(0, self.window.len() as i64) as usize;
        self.window[..fresh].fill_with(|| self.random.noise());
        self.window.rotate_left(fresh);
        self.first = first;
        self.interpolator.taps(position, &mut self.taps);
        self.window.iter().zip(&self.taps).map(|(x, tap)| x * tap).sum()
    }
}
