//! Point echoes: targets, and the copies that repeaters send.

use super::frames::{Frames, steering};
use super::random::{Purpose, Random};
use super::settings::{Fluctuation, Path, Repeater, Scene, Spell, renderable_db};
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
    /// That of whatever sends it. The echo strays from it by a delay, a pull-off and a false Doppler.
    pub path: Path,
    /// Where that is when the spell starts.
    source: Position,
    /// When its spell starts. With a cross-section it changes with the range from then on.
    pub level_db: f64,
    pub rcs_m2: Option<f64>,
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
        let start = |path: Path, spell: Spell| match scene.hold_ranges {
            true => path.position,
            false => path.at(spell.start_s).position,
        };
        let targets = (0..).zip(&scene.targets).map(|(id, target)| {
            let source = start(target.path(), target.spell());
            Self {
                kind: "target",
                position: source,
                range_rate_mps: walk(source.velocity_mps),
                path: target.path(),
                source,
                level_db: target.level_db(radar, source.range_m),
                rcs_m2: target.rcs_m2,
                fluctuation: target.fluctuation,
                spell: target.spell(),
                slices: None,
                id,
            }
        });
        let copies = (1..).zip(&scene.repeaters).flat_map(|(number, repeater)| {
            let copies = 0..repeater.copies.unwrap_or(1) as u64;
            let source = start(repeater.path(), repeater.spell());
            let repeats =
                copies.flat_map(|copy| Slices::of(repeater).map(move |slices| (copy, slices)));
            repeats.map(move |(copy, slices)| Self {
                kind: "repeater",
                position: Position {
                    range_m: source.range_m
                        + (repeater.delay_s + slices.map_or(0.0, |slices| slices.held_s))
                            / radar.pri_s
                            * radar.unambiguous_range_m()
                        + copy as f64 * repeater.copy_spacing_m,
                    velocity_mps: source.velocity_mps
                        + repeater.doppler_hz * radar.wavelength_m() / 2.0,
                    angle_deg: source.angle_deg,
                },
                range_rate_mps: walk(source.velocity_mps) + repeater.pull_off_mps,
                path: repeater.path(),
                source,
                level_db: repeater.inr_db,
                rcs_m2: None,
                fluctuation: Fluctuation::Steady,
                spell: repeater.spell(),
                slices,
                id: (number << 32) + copy,
            })
        });
        targets.chain(copies).collect()
    }

    /// Whether it is always on, does not fluctuate and starts on a straight line, so that a probe can measure
    /// its SINR.
    pub fn is_steady(&self) -> bool {
        self.path.steady_until_s() > 0.0
            && self.fluctuation == Fluctuation::Steady
            && self.spell == Spell::ALWAYS
    }

    /// Whether `hold_ranges` keeps it from moving as its source's speed says.
    pub fn is_held(&self) -> bool {
        self.kind == "target" && self.range_rate_mps != -self.position.velocity_mps
    }

    /// What its source has made of a straight line by this time: how much further it is, where it
    /// is in angle, and how much faster it closes.
    fn swerve(&self, time_s: f64) -> Position {
        if time_s.max(self.spell.start_s) <= self.path.steady_until_s() {
            return Position { range_m: 0.0, angle_deg: self.source.angle_deg, velocity_mps: 0.0 };
        }
        let (now, first) = (self.path.at(time_s).position, self.source);
        Position {
            range_m: now.range_m - first.range_m
                + first.velocity_mps * (time_s - self.spell.start_s),
            angle_deg: now.angle_deg,
            velocity_mps: now.velocity_mps - first.velocity_mps,
        }
    }

    /// Where it appears at this time.
    pub fn at(&self, time_s: f64) -> Position {
        let (swerve, elapsed_s) = (self.swerve(time_s), time_s - self.spell.start_s);
        Position {
            range_m: self.position.range_m + self.range_rate_mps * elapsed_s + swerve.range_m,
            angle_deg: swerve.angle_deg,
            velocity_mps: self.position.velocity_mps + swerve.velocity_mps,
        }
    }

    /// Its mean level at this time.
    pub fn level_db_at(&self, radar: &Radar, time_s: f64) -> f64 {
        let budgeted = |rcs_m2| radar.echo_snr_db(rcs_m2, self.at(time_s).range_m);
        self.rcs_m2.and_then(budgeted).map_or(self.level_db, renderable_db)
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
        let mut arrival = (self.position.angle_deg, steering(radar, self.position.angle_deg));
        let delay_of =
            |at: Position| at.range_m / radar.unambiguous_range_m() * radar.pri_samples();
        let turns = |velocity_mps: f64| radar.doppler(velocity_mps) / radar.pri_samples();

        // The delay changes between sending and receiving, so look a pulse further each way.
        let now = delay_of(self.at(out.first as f64 / radar.sample_rate_hz));
        let pulses = transmitter.pulses_touching(out.first, out.len(), now);
        for pulse in pulses.start.saturating_sub(1)..=pulses.end {
            let sent_s = radar.schedule().pulse_start_s(pulse);
            let at = self.at(sent_s);
            let (delay, spatial) = (delay_of(at), radar.array().spatial(at.angle_deg));
            let arrives = transmitter.pulses_touching(out.first, out.len(), delay).contains(&pulse);
            if !arrives || delay < 0.0 || !self.spell.covers(sent_s) {
                continue;
            }
            let power = from_db(self.level_db_at(radar, sent_s)) / radar.pulse_samples() as f64;
            let scale = power.sqrt() * self.reflection(seed, radar, pulse);
            let weight = |element: usize| {
                scale * tx_gains[element] * radar.array().tx.phase(element, spatial)
            };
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
            // The carrier's phase follows the path through the pulse, as the echo arrives.
            let swerve = self.swerve(first as f64 / radar.sample_rate_hz);
            let phase = turns(self.position.velocity_mps) * first as f64
                - 2.0 * swerve.range_m / radar.wavelength_m();
            let shift = ramp(phase, turns(self.position.velocity_mps + swerve.velocity_mps));
            let shifted = field.iter().zip(shift).map(|(x, turn)| narrow(x * turn));
            if arrival.0 != at.angle_deg {
                arrival = (at.angle_deg, steering(radar, at.angle_deg));
            }
            out.add_wave(first, shifted, &arrival.1[..radar.rx]);
        }
    }
}
