//! What each element sends in each pulse. Nothing outside this file states a transmit phase.
//!
//! In pulse k, element m sends its *shape* times three factors:
//!
//! | Factor | Value | From |
//! |---|---|---|
//! | The oscillator, common to all elements | `exp(j2π f₀ kT)` | [`Book::oscillator`] |
//! | The *code* | `exp(j2π mεk)`, where ε is the fractional part of Δf·T | [`Book::code`] |
//! | The steering toward the look direction | `exp(−j2π m u_look)` | [`Array`](super::Array) |
//!
//! The shape is `φ(x)·exp(j2π f_m x)`, where φ is the chirp or the replica, x is the time from the
//! pulse's centre, and f_m = f₀ + mΔf. The first two factors together are `exp(j2π f_m kT)`, so each
//! element's oscillator runs on between pulses (Sun, Jia, Wang, Greco, Gini and Zhang).

use super::{Radar, snap};
use crate::numeric::math::{C64, ramp, sinc, turn, wrap};

/// The most echo ambiguities that are told apart. Each one adds a search.
const MAX_AMBIGUITIES: usize = 16;
/// Phases that differ by less than this many turns differ only by rounding.
const SAME_TURNS: f64 = 1e-9;

/// The frequency that lies at 0 Hz.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Zero {
    /// The radio's, as in samples that are sent or received.
    Tuned,
    /// The middle of the band, as after the mixer.
    Centre,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Book<'a> {
    radar: &'a Radar,
    /// ε: the turns that each element gains on the one before it in a PRI.
    step: f64,
}

impl<'a> Book<'a> {
    pub(super) fn of(radar: &'a Radar) -> Self {
        let is_steady = radar.tx == 1 || radar.rows_restart;
        Self {
            radar,
            step: if is_steady { 0.0 } else { wrap(snap(radar.offset_hz * radar.pri_s)) },
        }
    }

    /// The frequency about which an element's shape lies.
    pub fn element_hz(self, element: usize, zero: Zero) -> f64 {
        let radar = self.radar;
        let from_centre_hz = (element as f64 - (radar.tx - 1) as f64 / 2.0) * radar.offset_hz;
        from_centre_hz + if zero == Zero::Tuned { radar.tuning_offset_hz() } else { 0.0 }
    }

    /// One pulse of the chirp, or the replica, at unit amplitude, shifted by `shift_hz` about the pulse's centre.
    pub fn pulse_at(self, shift_hz: f64) -> Vec<C64> {
        let (radar, length) = (self.radar, self.radar.pulse_samples());
        let sweep = radar.chirp.sign() * radar.bandwidth_hz / radar.pulse_s;
        let sample = |index: usize| {
            let x = (index as f64 - (length - 1) as f64 / 2.0) / radar.sample_rate_hz;
            radar.replica.as_ref().map_or_else(|| turn(sweep * x * x / 2.0), |pulse| pulse[index])
                * turn(shift_hz * x)
        };
        (0..length).map(sample).collect()
    }

    /// An element's shape, at the sample rate and unit amplitude.
    pub fn shape(self, element: usize, zero: Zero) -> Vec<C64> {
        self.pulse_at(self.element_hz(element, zero))
    }

    /// Those of all the elements.
    pub fn shapes(self, zero: Zero) -> impl Iterator<Item = Vec<C64>> {
        (0..self.radar.tx).map(move |element| self.shape(element, zero))
    }

    /// Whether the elements' shapes differ, so that the pulse that goes out changes with direction.
    pub fn has_several_shapes(self) -> bool {
        self.radar.tx > 1 && self.radar.offset_hz != 0.0
    }

    /// The turns that the oscillator makes in so many `pris`, which may be negative.
    pub fn oscillator(self, pris: f64, zero: Zero) -> f64 {
        self.element_hz(0, zero) * self.radar.pri_s * pris
    }

    /// Each element's code in a `pulse`, whose number may be negative.
    pub fn code(self, pulse: f64) -> impl Iterator<Item = C64> + use<> {
        ramp(0.0, self.step * pulse).take(self.radar.tx)
    }

    /// Each element's three factors together.
    pub fn factors(self, pulse: u64) -> impl Iterator<Item = C64> + use<> {
        let (pulse, array) = (pulse as f64, self.radar.array());
        let common = turn(self.oscillator(pulse, Zero::Tuned));
        self.code(pulse).zip(array.tx.steering(-array.look())).map(move |(a, b)| common * a * b)
    }

    /// Whether all pulses have the same code.
    pub fn is_steady(self) -> bool {
        self.step == 0.0
    }

    /// An element's code as a Doppler shift: the turns that it makes from one pulse to the next.
    pub fn tone(self, element: usize) -> f64 {
        self.step * element as f64
    }

    /// Whether pulses that lie so far apart have the same code. So have elements that lie so far apart.
    pub fn repeats_after(self, count: usize) -> bool {
        wrap(self.tone(count)).abs() < SAME_TURNS
    }

    /// How many different tones the elements have. Element m has tone number m modulo this.
    pub fn tones(self) -> usize {
        (1..self.radar.tx).find(|&apart| self.repeats_after(apart)).unwrap_or(self.radar.tx)
    }

    /// The code steers the transmit beam. This is how many beamwidths it has moved after so many `pris`,
    /// the short way round.
    pub fn beams_moved(self, pris: f64) -> f64 {
        wrap(self.step * pris).abs() * self.radar.tx as f64
    }

    /// The pulses in which the beam goes once round; infinite if it stands still.
    #[cfg(any(test, feature = "soapy"))]
    pub fn cycle_pulses(self) -> f64 {
        self.step.abs().recip()
    }

    /// Whether the echoes of pulses that lie so far apart are too alike to be told apart: their beams
    /// differ by less than half a beamwidth.
    pub fn look_alike(self, pris: usize) -> bool {
        self.beams_moved(pris as f64) < 0.499
    }

    /// How many successive PRIs of delay have echoes that can be told apart. One receiver cannot tell
    /// a code from an angle.
    pub fn ambiguities(self) -> usize {
        if self.radar.rx == 1 {
            return 1;
        }
        (1..MAX_AMBIGUITIES).find(|&late| self.look_alike(late)).unwrap_or(MAX_AMBIGUITIES)
    }

    /// Whether the beam wanders off the look direction for whole CPIs: Δf·T is nearly but not quite
    /// whole, and the beam does not sweep every angle within a pulse.
    pub fn beam_drifts(self) -> bool {
        let per_cpi = self.step.abs() * self.radar.pulses as f64;
        per_cpi > 0.0 && per_cpi + (self.radar.offset_hz * self.radar.pulse_s).abs() < 0.9
    }

    /// The power sent in the direction `spatial`, over one element's, at a time from a pulse's centre.
    pub fn pattern(self, pulse: u64, time_s: f64, spatial: f64) -> f64 {
        let shift = |element| turn(self.element_hz(element, Zero::Centre) * time_s);
        let paths = self.factors(pulse).zip(self.radar.array().tx.steering(spatial)).enumerate();
        paths.map(|(element, (sent, path))| sent * shift(element) * path).sum::<C64>().norm_sqr()
    }

    /// The energy of a pulse sent in the direction `spatial`, averaged over pulses, for shapes of unit energy.
    pub fn illumination(self, spatial: f64) -> f64 {
        let (radar, array) = (self.radar, self.radar.array());
        let off_look = spatial - array.look();
        // Two elements with different tones add nothing on average.
        let pairs = |apart: usize| {
            let overlap = sinc(apart as f64 * radar.offset_hz * radar.pulse_s);
            2.0 * (radar.tx - apart) as f64 * overlap * array.tx.phase(apart, off_look).re
        };
        let alike = (1..radar.tx).filter(|&apart| self.repeats_after(apart));
        radar.tx as f64 + alike.map(pairs).sum::<f64>()
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    /// With a Δf·T whose fractional part is a whole number of twelfths.
    fn random_radar(seed: u64) -> Radar {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let (tx, look_deg) = (random.random_range(1..9), random.random_range(-50.0..50.0));
        let offset_hz = f64::from(random.random_range(-150..150)) / 12.0 / 100e-6;
        let mut radar = Radar { tx, look_deg, ..Radar::table_i() }.with_offset(offset_hz, 40e6);
        radar.tuned_hz += random.random_range(-1e6..1e6);
        radar
    }

    /// What goes out toward a direction in one pulse.
    fn field(radar: &Radar, pulse: u64, spatial: f64) -> Vec<C64> {
        let weights = radar.book().factors(pulse).zip(radar.array().tx.steering(spatial));
        let mut sum = vec![C64::ZERO; radar.pulse_samples()];
        for (shape, (factor, path)) in radar.book().shapes(Zero::Tuned).zip(weights) {
            sum.iter_mut().zip(shape).for_each(|(sum, x)| *sum += x * factor * path);
        }
        sum
    }

    #[test]
    fn shapes_times_factors_are_oscillators_that_run_on() {
        for (radar, pulse) in (0..40).map(|seed| (random_radar(seed), 977 * seed)) {
            let elements = radar.book().shapes(Zero::Tuned).zip(radar.book().factors(pulse));
            for (m, (shape, factor)) in (0..).map(f64::from).zip(elements) {
                let frequency = radar.carrier_hz - radar.tuned_hz + m * radar.offset_hz;
                let steered = -m * 0.015 / radar.wavelength_m() * radar.look_deg.to_radians().sin();
                for (index, sample) in (0..).map(f64::from).zip(shape) {
                    let x = (index - 199.5) / 40e6;
                    let phase = 0.5e11 * x * x + frequency * (x + pulse as f64 * 100e-6) + steered;
                    assert!((sample * factor - turn(phase)).norm() < 1e-4, "{radar:?}");
                }
            }
        }
    }

    #[test]
    fn the_pattern_and_the_illumination_are_those_of_the_samples() {
        for (radar, spatial) in (0..40).map(|seed| (random_radar(seed), 0.023 * seed as f64 - 0.45))
        {
            let (book, mut energy) = (radar.book(), 0.0);
            for pulse in 0..12 {
                for (index, sample) in (0..).map(f64::from).zip(field(&radar, pulse, spatial)) {
                    let pattern = book.pattern(pulse, (index - 199.5) / 40e6, spatial);
                    assert!((pattern - sample.norm_sqr()).abs() < 1e-6);
                    energy += sample.norm_sqr() / 400.0 / 12.0;
                }
            }
            assert!((book.illumination(spatial) - energy).abs() < 2e-3, "{radar:?}");
        }
    }

    #[test]
    fn only_a_fractional_step_labels_the_pulses() {
        let counts = |offset_hz| {
            let radar = Radar::table_i().with_offset(offset_hz, 10e6);
            (radar.book().ambiguities(), radar.book().tones())
        };
        let expected = [(1, 1), (1, 1), (2, 2), (8, 8), (8, 8), (1, 8)];
        assert_eq!([0.0, 50e3, 55e3, 101.25e3, -101.25e3, 50.1e3].map(counts), expected);
    }
}
