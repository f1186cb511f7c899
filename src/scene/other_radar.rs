//! The pulses of another radar.

use super::frames::{Frames, steering};
use super::random::{Purpose, Random};
use super::settings::OtherRadar;
use crate::error::{Result, bail};
use crate::numeric::math::{C64, from_db, narrow};
use crate::radar::Radar;
use crate::radar::transmitter::Transmitter;

/// The chirp that this radar's element 0 sends, at another PRI. The two radars share no oscillator,
/// so each pulse has a new phase.
pub(super) struct PulseTrain {
    settings: OtherRadar,
    seed: u64,
    index: u64,
}

impl PulseTrain {
    pub fn new(radar: &Radar, seed: u64, index: usize, settings: &OtherRadar) -> Result<Self> {
        if settings.pri_s < radar.pulse_s {
            bail!(
                "scene.radars[{index}].pri_s = {:?} must not be shorter than the pulse's {:?} s",
                settings.pri_s,
                radar.pulse_s
            );
        }
        Ok(Self { settings: settings.clone(), seed, index: index as u64 })
    }

    /// Adds the pulses to `out`, in units of the noise.
    pub fn add_to(&self, radar: &Radar, transmitter: &mut Transmitter, out: &mut Frames) {
        let OtherRadar { angle_deg, inr_db, pri_s, start_s, .. } = self.settings;
        let arrival = steering(radar, angle_deg);
        let amplitude = (from_db(inr_db) / radar.pulse_samples() as f64).sqrt();
        let first_from =
            |frame: f64| ((frame / radar.sample_rate_hz - start_s) / pri_s).ceil() as u64;
        let spread = transmitter.spread() as f64 + 1.0;
        let earliest = out.first as f64 - radar.pulse_samples() as f64 - spread;
        let latest = out.first as f64 + out.len() as f64 + spread;
        for pulse in first_from(earliest)..first_from(latest) {
            let time_s = start_s + pulse as f64 * pri_s;
            if self.settings.spell().covers(time_s) {
                let phasor =
                    Random::new(self.seed, Purpose::OtherRadar, [self.index, pulse]).phasor();
                let weight = |element| if element == 0 { amplitude * phasor } else { C64::ZERO };
                let (first, field) = transmitter.field(0, time_s * radar.sample_rate_hz, weight);
                out.add_wave(first, field.iter().copied().map(narrow), &arrival[..radar.rx]);
            }
        }
    }
}
