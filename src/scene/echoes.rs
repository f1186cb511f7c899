//! Point echoes: targets, and the copies that repeaters send.

use super::frames::{Frames, steering};
use super::random::{Purpose, Random};
use super::settings::{Fluctuation, Repeater, Scene, Spell};
use crate::error::{Result, bail};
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
    /// Set if it holds only slices of the pulse.
    pub slices: Option<Slices>,
    /// Selects its random stream.
    id: u64,
}

/// One repeat of each slice that an interrupted-sampling repeater has heard.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Slices {
    pub sample_s: f64,
    /// From the start of one slice to that of the next.
    cycle_s: f64,
    /// From hearing a slice to sending this repeat of it.
    held_s: f64,
}

impl Slices {
    /// One for each repeat; a single `None` for a repeater that sends whole pulses.
    fn of(repeater: &Repeater) -> impl Iterator<Item = Option<Self>> {
        let repeats = repeater.repeats.unwrap_or(1);
        (1..=repeats).map(move |repeat| {
            repeater.sample_s.map(|sample_s| Self {
                sample_s,
                cycle_s: (repeats + 1) as f64 * sample_s,
                held_s: repeat as f64 * sample_s,
            })
        })
    }

    /// The share of the pulse's sample `index` during which the repeater listens.
    fn heard(&self, radar: &Radar, index: usize) -> f64 {
        let heard_before_s = |index: usize| {
            let cycles = index as f64 / radar.sample_rate_hz / self.cycle_s;
            cycles.floor() * self.sample_s + (cycles.fract() * self.cycle_s).min(self.sample_s)
        };
        (heard_before_s(index + 1) - heard_before_s(index)) * radar.sample_rate_hz
    }
}

/// Refuses interrupted sampling that is finer than the samples, or still sending at the next pulse.
pub(super) fn check_sampling(radar: &Radar, scene: &Scene) -> Result<()> {
    for (index, repeater) in scene.repeaters.iter().enumerate() {
        let Some(Slices { sample_s, cycle_s, .. }) = Slices::of(repeater).next().flatten() else {
            continue;
        };
        let key = format!("scene.repeaters[{index}].sample_s");
        if sample_s * radar.sample_rate_hz < 1.0 - 1e-9 {
            bail!("{key} = {sample_s:?} is less than one sample at {} Hz", radar.sample_rate_hz);
        }
        if cycle_s > radar.pri_s * (1.0 + 1e-9) {
            bail!(
                "{key} = {sample_s:?} and its repeats last longer than radar.pri_s = {:?}",
                radar.pri_s
            );
        }
    }
    Ok(())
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
            slices: None,
            id,
        });
        let copies = (1..).zip(&scene.repeaters).flat_map(|(number, repeater)| {
            let copies = 0..repeater.copies.unwrap_or(1) as u64;
            let repeats =
                copies.flat_map(|copy| Slices::of(repeater).map(move |slices| (copy, slices)));
            repeats.map(move |(copy, slices)| Self {
                kind: "repeater",
                position: Position {
                    range_m: repeater.range_m
                        + (repeater.delay_s + slices.map_or(0.0, |slices| slices.held_s))
                            / radar.pri_s
                            * radar.unambiguous_range_m()
                        + copy as f64 * repeater.copy_spacing_m,
                    velocity_mps: repeater.velocity_mps
                        + repeater.doppler_hz * radar.wavelength_m() / 2.0,
                    angle_deg: repeater.angle_deg,
                },
                range_rate_mps: walk(repeater.velocity_mps) + repeater.pull_off_mps,
                level_db: repeater.inr_db,
                fluctuation: Fluctuation::Steady,
                spell: repeater.spell(),
                slices,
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
            let (first, field) = match &self.slices {
                None => transmitter.field(pulse, delay, weight),
                Some(slices) => {
                    // The repeater stores the band about its middle, wherever the radar is tuned.
                    let held = turn(radar.tuning_offset_hz() * slices.held_s);
                    transmitter.gated_field(
                        pulse,
                        delay,
                        |element| held * weight(element),
                        |index| slices.heard(radar, index),
                    )
                }
            };
            let shifted = field
                .iter()
                .zip(ramp(doppler * first as f64, doppler))
                .map(|(x, turn)| narrow(x * turn));
            out.add_wave(first, shifted, &arrival[..radar.rx]);
        }
    }
}
