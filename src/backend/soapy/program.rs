//! What the transmitter sends.

use std::sync::Arc;

use crate::calibration::sounder::Sounding;
use crate::calibration::{Calibration, Channel};
use crate::error::{Result, bail};
use crate::numeric::math::{C32, C64, from_db, narrow, to_db};
use crate::radar::Radar;
use crate::radar::transmitter::Transmitter;
use crate::scene::{Emitters, Frames, LiveScene};

pub(crate) enum Program {
    Silence,
    /// The calibration's chirps, at this amplitude.
    Sounding(Sounding, usize, f32),
    Radar(Box<Pulses>),
}

pub(crate) struct Pulses {
    transmitter: Transmitter,
    /// For each element, the gain and the delay in samples that make up for its channel's.
    corrections: Vec<(C32, f64)>,
    spare: Option<Spare>,
}

/// The scene's emitters on a channel of their own.
struct Spare {
    emitters: Emitters,
    tx_gains: Vec<C64>,
    /// The amplitude of 0 dB in the scene, and the most that is ever sent.
    unit: f32,
    limit: f32,
    has_clipped: bool,
}

impl Program {
    /// The radar's pulses, corrected by `calibration`, and `scene` on the channel after them.
    pub fn radar(
        radar: &Radar,
        amplitude: f64,
        calibration: &Calibration,
        scene: Option<&Arc<LiveScene>>,
    ) -> Result<Self> {
        let correction = |channel: &Channel| {
            (narrow(amplitude / channel.gain()), -channel.delay_s * radar.sample_rate_hz)
        };
        let corrections: Vec<_> = calibration.tx.iter().map(correction).collect();
        // Interpolation rings at a pulse's edges, most of all half-way between samples.
        let mut transmitter = Transmitter::new(radar);
        let whole = radar.pri_samples().fract() == 0.0
            && corrections.iter().all(|(_, delay)| *delay == 0.0);
        for (element, (gain, _)) in corrections.iter().enumerate() {
            let samples = transmitter.element_pulse(element, 0, if whole { 0.0 } else { 0.5 }).1;
            let peak =
                f64::from(gain.norm()) * samples.iter().map(|x| x.norm()).fold(0.0, f64::max);
            if peak > 1.0 + 1e-6 {
                bail!(
                    "soapy.amplitude = {amplitude} takes transmit element {element} to {peak:.2} of full scale, once \
                     it is corrected and interpolated; it must be at most {:.3}",
                    amplitude / peak
                );
            }
        }
        let spare = scene.map(|live| Spare::new(radar, amplitude, live)).transpose()?;
        Ok(Self::Radar(Box::new(Pulses { transmitter, corrections, spare })))
    }

    /// Writes each channel's samples from the program's frame `first` on.
    pub(super) fn fill(&mut self, first: u64, channels: &mut [Vec<C32>]) {
        for (channel, out) in channels.iter_mut().enumerate() {
            out.fill(C32::ZERO);
            match self {
                Self::Sounding(sounding, elements, amplitude) if channel < *elements => {
                    sounding.fill(channel, first, out);
                    out.iter_mut().for_each(|sample| *sample *= *amplitude);
                }
                Self::Radar(pulses) => match (pulses.corrections.get(channel), &mut pulses.spare) {
                    (Some(&(gain, delay)), _) => {
                        pulses.transmitter.add_stream(channel, gain, delay, first, out)
                    }
                    (None, Some(spare)) => spare.fill(first, out),
                    (None, None) => {}
                },
                _ => {}
            }
        }
    }
}

impl Spare {
    fn new(radar: &Radar, amplitude: f64, live: &Arc<LiveScene>) -> Result<Self> {
        let scene = live.get();
        let pulse = |level_db: f64| (from_db(level_db) / radar.pulse_samples() as f64).sqrt();
        let echo = |level_db: f64| pulse(level_db) * radar.tx as f64;
        let radars: f64 = scene.radars.iter().map(|part| pulse(part.inr_db)).sum();
        let echoes = scene
            .targets
            .iter()
            .map(|part| part.level_db(radar, part.range_m))
            .chain(scene.repeaters.iter().map(|part| part.inr_db));
        // Noise passes three times its level for one sample in 8000.
        let noise = 3.0
            * scene.jammers.iter().map(|part| from_db(part.level_db(radar))).sum::<f64>().sqrt();
        let unit = from_db(scene.noise_dbfs).sqrt();
        let peak = unit * (echoes.map(echo).sum::<f64>() + radars + noise);
        if peak > amplitude {
            bail!(
                "the scene would take emulation.channel to {peak:.2} of full scale, past soapy.amplitude = {amplitude}; \
                 lower scene.noise_dbfs = {} by {:.1} dB",
                scene.noise_dbfs,
                2.0 * to_db(peak / amplitude) + 0.05
            );
        }
        let mut emitters = Emitters::new(&Radar { rx: 1, ..radar.clone() }, &scene)?;
        emitters.follow(live);
        Ok(Self {
            emitters,
            tx_gains: vec![C64::ONE; radar.tx],
            unit: unit as f32,
            limit: amplitude as f32,
            has_clipped: false,
        })
    }

    fn fill(&mut self, first: u64, out: &mut [C32]) {
        self.emitters.add_to(&self.tx_gains, &mut Frames { first, channels: 1, samples: out });
        // The check at the start allows for noise up to the limit, which all but never doubles it.
        let is_over = |sample: &C32| {
            self.unit * self.unit * sample.norm_sqr() > 4.0 * self.limit * self.limit
        };
        if !self.has_clipped && out.iter().any(is_over) {
            self.has_clipped = true;
            tracing::warn!(
                "the changed scene would take emulation.channel past soapy.amplitude, so it is clipped there and is weaker than it says"
            );
        }
        out.iter_mut()
            .for_each(|sample| *sample *= self.unit.min(self.limit / sample.norm_sqr().sqrt()));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::setup;

    #[test]
    fn the_spare_channel_keeps_to_its_limit_even_after_an_edit() {
        let other = |inr_db: f64| {
            format!("[[scene.radars]]\nangle_deg = 0\ninr_db = {inr_db}\npri_s = 7e-5")
        };
        // At −72 dBFS, a pulse of 25 samples reaches half of full scale at 79.96 dB.
        let (radar, _, scene) = setup(&other(80.1));
        assert!(Spare::new(&radar, 0.5, &LiveScene::new(&radar, &scene)).is_err());

        let live = LiveScene::new(&radar, &setup(&other(79.9)).2);
        let mut spare = Spare::new(&radar, 0.5, &live).unwrap();
        let carrier = "\n[[scene.jammers]]\nangle_deg = 0\njnr_db = 90\nbandwidth_hz = 0";
        let louder = setup(&(other(100.0) + carrier)).2;
        live.change(|scene| {
            *scene = louder;
            Ok(())
        })
        .unwrap();
        let mut sent = vec![C32::ZERO; 1000];
        spare.fill(0, &mut sent);
        assert!(spare.has_clipped && sent.iter().all(|sample| (sample.norm() - 0.5).abs() < 1e-6));
    }
}
