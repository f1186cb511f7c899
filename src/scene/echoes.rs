//! Point echoes: targets, and the copies that repeaters send.

use super::random::{Purpose, Random};
use super::settings::{Fluctuation, Scene, Spell};
use super::{Frames, steering};
use crate::numeric::math::{C64, from_db, narrow, ramp, turn, widen};
use crate::radar::transmitter::Transmitter;
use crate::radar::{Position, Radar};

/// One echo, with everything that a target or a repeater's copy can do.
#[derive(Debug, Clone)]
pub(crate) struct PointEcho {
    /// `target` or `repeater`.
    pub kind: &'static str,
    /// Where it appears when its spell starts. The velocity is the one that its Doppler shows.
    pub position: Position,
    pub range_rate_mps: f64,
    pub level_db: f64,
    pub fluctuation: Fluctuation,
    pub spell: Spell,
    /// Selects its random stream.
    id: u64,
}

impl PointEcho {
    pub fn list(radar: &Radar, scene: &Scene) -> Vec<Self> {
        let walk = |velocity_mps: f64| if scene.hold_ranges { 0.0 } else { -velocity_mps };
        let targets = (0..).zip(&scene.targets).map(|(id, target)| Self {
            kind: "target",
            position: target.position(),
            range_rate_mps: walk(target.velocity_mps),
            level_db: target.snr_db,
            fluctuation: target.fluctuation,
            spell: target.spell(),
            id,
        });
        let copies = (1..).zip(&scene.repeaters).flat_map(|(number, repeater)| {
            (0..repeater.copies.unwrap_or(1) as u64).map(move |copy| Self {
                kind: "repeater",
                position: Position {
                    range_m: repeater.range_m
                        + repeater.delay_s / radar.pri_s * radar.unambiguous_range_m()
                        + copy as f64 * repeater.copy_spacing_m,
                    velocity_mps: repeater.velocity_mps
                        + repeater.doppler_hz * radar.wavelength_m() / 2.0,
                    angle_deg: repeater.angle_deg,
                },
                range_rate_mps: walk(repeater.velocity_mps) + repeater.pull_off_mps,
                level_db: repeater.inr_db,
                fluctuation: Fluctuation::Steady,
                spell: repeater.spell(),
                id: (number << 32) + copy,
            })
        });
        targets.chain(copies).collect()
    }

    /// Whether it is the same in every CPI, so that a probe can measure its SINR.
    pub fn is_steady(&self) -> bool {
        self.range_rate_mps == 0.0
            && self.fluctuation == Fluctuation::Steady
            && self.spell == Spell::ALWAYS
    }

    pub fn range_at(&self, time_s: f64) -> f64 {
        self.position.range_m + self.range_rate_mps * (time_s - self.spell.start_s)
    }

    /// The complex amplitude of one pulse's echo, with a mean power of 1.
    fn reflection(&self, seed: u64, radar: &Radar, pulse: u64) -> C64 {
        let draw = match self.fluctuation {
            Fluctuation::Steady => 0,
            Fluctuation::Swerling1 | Fluctuation::Swerling3 => pulse / radar.pulses as u64,
            Fluctuation::Swerling2 | Fluctuation::Swerling4 => pulse,
        };
        let mut random = Random::new(seed, Purpose::Echo, [self.id, draw]);
        let mut exponential = || widen(random.noise()).norm_sqr();
        let power = match self.fluctuation {
            Fluctuation::Steady => 1.0,
            Fluctuation::Swerling1 | Fluctuation::Swerling2 => exponential(),
            Fluctuation::Swerling3 | Fluctuation::Swerling4 => {
                (exponential() + exponential()) / 2.0
            }
        };
        power.sqrt() * turn(random.uniform())
    }

    /// Adds the echo to `out`, in units of the noise. `tx_gains` are the transmit channels' errors.
    pub fn add_to(
        &self,
        radar: &Radar,
        seed: u64,
        transmitter: &mut Transmitter,
        tx_gains: &[C64],
        out: &mut Frames,
    ) {
        let spatial = radar.spatial(self.position.angle_deg);
        let arrival = steering(radar, self.position.angle_deg);
        let delay_at =
            |time_s: f64| self.range_at(time_s) / radar.unambiguous_range_m() * radar.pri_samples();
        let doppler = radar.doppler(self.position.velocity_mps) / radar.pri_samples();
        let amplitude = (from_db(self.level_db) / radar.pulse_samples() as f64).sqrt();

        // The delay changes between sending and receiving, so look a pulse further each way.
        let now = delay_at(out.first as f64 / radar.sample_rate_hz);
        let pulses = transmitter.pulses_touching(out.first, out.len(), now);
        for pulse in pulses.start.saturating_sub(1)..=pulses.end {
            let sent_s = pulse as f64 * radar.pri_s;
            let delay = delay_at(sent_s);
            let arrives = transmitter.pulses_touching(out.first, out.len(), delay).contains(&pulse);
            if !arrives || delay < 0.0 || !self.spell.covers(sent_s) {
                continue;
            }
            let scale = amplitude * self.reflection(seed, radar, pulse);
            let weight =
                |element: usize| scale * tx_gains[element] * turn(spatial * element as f64);
            let (first, field) = transmitter.field(pulse, delay, weight);
            let shifted = field
                .iter()
                .zip(ramp(doppler * first as f64, doppler))
                .map(|(x, turn)| narrow(x * turn));
            out.add_wave(first, shifted, &arrival[..radar.rx]);
        }
    }
}
