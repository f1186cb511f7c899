//! The radar's checked parameters, and what follows from them.
//!
//! What is sent has one owner. The simulator, the radio, the guard, the planner and the receiver all
//! ask the [`Array`] where the elements stand, the [`Schedule`] when a pulse starts, and the [`Book`]
//! what it holds.

mod array;
pub(crate) mod basis;
mod book;
mod budget;
mod doubts;
mod schedule;
mod settings;
pub(crate) mod transmitter;

pub(crate) use array::{Array, Line};
pub(crate) use book::{Book, Zero};
pub(crate) use budget::Budget;
pub(crate) use schedule::Schedule;
pub(crate) use settings::{ArrayTable, Chirp, Look, MAX_ELEMENTS, Platform, Pulses};

use std::sync::Arc;

use crate::error::{Result, bail, within};
use crate::numeric::math::{C64, wrap};

pub(crate) const LIGHT_MPS: f64 = 299_792_458.0;

/// The most input samples in a pulse and in a PRI.
const MAX_PULSE_SAMPLES: f64 = 1e6;
const MAX_PRI_SAMPLES: f64 = 1e8;

/// A point in range, angle and closing speed.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Position {
    pub range_m: f64,
    pub angle_deg: f64,
    pub velocity_mps: f64,
}

impl Position {
    /// `key` is the table that the position's keys are in.
    pub fn check(&self, key: &str) -> Result<()> {
        within(&format!("{key}.range_m"), self.range_m, 0.0..=1e9)?;
        within(&format!("{key}.angle_deg"), self.angle_deg, -90.0..=90.0)?;
        within(&format!("{key}.velocity_mps"), self.velocity_mps, -1e5..=1e5)
    }
}

/// A radar and the way its signals are sampled. Phased array, C-FDA and FDA-MIMO differ only in
/// `offset_hz`.
#[derive(Debug, Clone)]
pub(crate) struct Radar {
    pub carrier_hz: f64,
    pub bandwidth_hz: f64,
    pub offset_hz: f64,
    pub pulse_s: f64,
    pub pri_s: f64,
    pub pulses: usize,
    pub chirp: Chirp,
    /// A pulse in place of the chirp, with a mean power of 1.
    pub replica: Option<Arc<[C64]>>,
    pub propagation_mps: f64,
    pub tx: usize,
    pub rx: usize,
    pub spacing_m: f64,
    pub look_deg: f64,
    pub platform: Option<Platform>,
    pub budget: Option<Budget>,
    pub sample_rate_hz: f64,
    /// The frequency that sits at 0 Hz in the samples.
    pub tuned_hz: f64,
    /// Whether the elements start every pulse at the same phases, whatever Δf·T.
    pub rows_restart: bool,
    /// Whether the samples are real, and so have the band's mirror image beside it.
    pub is_mirrored: bool,
}

impl Radar {
    /// Joins checked settings with a sample rate and a tuning, by default the middle of the band.
    pub fn new(
        pulses: &Pulses,
        array: &ArrayTable,
        look: &Look,
        platform: Option<Platform>,
        budget: Option<Budget>,
        replica: Option<Vec<C64>>,
        (sample_rate_hz, tuned_hz): (f64, Option<f64>),
    ) -> Result<Self> {
        let mut radar = Self {
            carrier_hz: pulses.carrier_hz,
            bandwidth_hz: pulses.bandwidth_hz,
            offset_hz: pulses.offset_hz,
            pulse_s: replica
                .as_ref()
                .map_or(pulses.pulse_s, |pulse| pulse.len() as f64 / sample_rate_hz),
            replica: replica.map(Arc::from),
            propagation_mps: pulses.propagation_mps.unwrap_or(LIGHT_MPS),
            pri_s: pulses.pri_s,
            pulses: pulses.pulses,
            chirp: pulses.chirp,
            tx: array.tx,
            rx: array.rx,
            spacing_m: array.spacing_m,
            look_deg: look.angle_deg,
            platform,
            budget,
            sample_rate_hz,
            tuned_hz: 0.0,
            is_mirrored: false,
            rows_restart: false,
        };
        radar.tuned_hz = tuned_hz.unwrap_or(radar.band_centre_hz());
        radar.check_sampling()?;
        Ok(radar)
    }

    fn check_sampling(&self) -> Result<()> {
        let (rate, band) = (self.sample_rate_hz, self.band_hz());
        within("the sample rate in Hz", rate, 1.0..=1e11)?;
        within("the tuned frequency in Hz", self.tuned_hz, 0.0..=1e13)?;
        if band > rate * (1.0 + 1e-9) {
            bail!(
                "radar.bandwidth_hz = {} with radar.offset_hz = {} and array.tx = {} occupies \
                 {band} Hz, which does not fit the sample rate of {rate} Hz",
                self.bandwidth_hz,
                self.offset_hz,
                self.tx
            );
        }
        if band + 2.0 * self.tuning_offset_hz().abs() > rate * (1.0 + 1e-9) {
            bail!(
                "radar.carrier_hz = {} puts the band at {} to {} Hz, but samples at {rate} Hz \
                 tuned to {} Hz hold only {} to {} Hz",
                self.carrier_hz,
                self.band_centre_hz() - band / 2.0,
                self.band_centre_hz() + band / 2.0,
                self.tuned_hz,
                self.tuned_hz - rate / 2.0,
                self.tuned_hz + rate / 2.0
            );
        }
        if self.pulse_s > self.pri_s * (1.0 + 1e-9) {
            bail!(
                "the replica lasts {} s, which is longer than radar.pri_s = {:?}",
                self.pulse_s,
                self.pri_s
            );
        }
        for (key, seconds, most) in [
            ("radar.pulse_s", self.pulse_s, MAX_PULSE_SAMPLES),
            ("radar.pri_s", self.pri_s, MAX_PRI_SAMPLES),
        ] {
            let samples = (seconds * rate).round();
            if !(1.0..=most).contains(&samples) {
                bail!(
                    "{key} = {seconds:?} is {samples} samples at {rate} Hz; it must be 1 to {most}"
                );
            }
        }
        Ok(())
    }

    pub fn array(&self) -> Array {
        let [tx, rx] = [self.tx, self.rx].map(|len| Line { len });
        Array { tx, rx, endfire: self.spacing_m / self.wavelength_m(), look_deg: self.look_deg }
    }

    pub fn schedule(&self) -> Schedule {
        Schedule { pri_s: self.pri_s, pri: self.pri_samples(), pulses: self.pulses as u64 }
    }

    pub fn book(&self) -> Book<'_> {
        Book::of(self)
    }

    pub fn wavelength_m(&self) -> f64 {
        self.propagation_mps / self.carrier_hz
    }

    /// The width that all the elements' chirps occupy together.
    pub fn band_hz(&self) -> f64 {
        occupied_band_hz(self.bandwidth_hz, self.offset_hz, self.tx)
    }

    /// That with the skirts that a pulse's edges give it, 1/Tp on each side.
    pub fn skirted_band_hz(&self) -> f64 {
        self.band_hz() + 2.0 / self.pulse_s
    }

    pub fn band_centre_hz(&self) -> f64 {
        self.carrier_hz + (self.tx - 1) as f64 * self.offset_hz / 2.0
    }

    /// Where the middle of the band lies in the samples.
    pub fn tuning_offset_hz(&self) -> f64 {
        self.band_centre_hz() - self.tuned_hz
    }

    pub fn pulse_samples(&self) -> usize {
        (self.pulse_s * self.sample_rate_hz).round() as usize
    }

    /// Samples in a PRI, which need not be a whole number.
    pub fn pri_samples(&self) -> f64 {
        snap(self.pri_s * self.sample_rate_hz)
    }

    pub fn cpi_s(&self) -> f64 {
        self.pri_s * self.pulses as f64
    }

    pub fn cpi_samples(&self) -> f64 {
        self.pri_samples() * self.pulses as f64
    }

    pub fn unambiguous_range_m(&self) -> f64 {
        self.propagation_mps * self.pri_s / 2.0
    }

    /// The farthest range that can be told, by [`Book::ambiguities`].
    pub fn resolved_range_m(&self) -> f64 {
        self.unambiguous_range_m() * self.book().ambiguities() as f64
    }

    pub fn unambiguous_velocity_mps(&self) -> f64 {
        0.5 / self.doppler(1.0)
    }

    /// The turns of phase from one pulse to the next.
    pub fn doppler(&self, velocity_mps: f64) -> f64 {
        2.0 * velocity_mps / self.wavelength_m() * self.pri_s
    }

    pub fn velocity_mps(&self, doppler: f64) -> f64 {
        wrap(doppler) / self.doppler(1.0)
    }

    /// How much further an echo seems to a filter that is not matched to this much of its closing
    /// speed: a chirp cannot tell a shift from a delay. Nothing is known of a replica.
    pub fn doppler_delay_m(&self, velocity_mps: f64) -> f64 {
        let sweep_s = self.carrier_hz * self.pulse_s / self.bandwidth_hz;
        if self.replica.is_some() { 0.0 } else { -self.chirp.sign() * velocity_mps * sweep_s }
    }

    /// The size of a resolution cell at broadside.
    pub fn resolution(&self) -> Position {
        Position {
            range_m: self.propagation_mps / (2.0 * self.bandwidth_hz),
            angle_deg: (1.0 / (self.rx as f64 * self.array().endfire)).to_degrees(),
            velocity_mps: 1.0 / (self.pulses as f64 * self.doppler(1.0)),
        }
    }

    /// The largest of the distances along the three axes, in resolution cells, allowing for the
    /// ranges, angles and velocities that the radar cannot tell apart.
    pub fn cells_apart(&self, a: Position, b: Position) -> f64 {
        let period_m = self.resolved_range_m();
        let range = wrap((a.range_m - b.range_m) / period_m) * period_m / self.resolution().range_m;
        let angle = wrap(self.array().spatial(a.angle_deg) - self.array().spatial(b.angle_deg))
            * self.rx as f64;
        let velocity = wrap(self.doppler(a.velocity_mps - b.velocity_mps)) * self.pulses as f64;
        range.abs().max(angle.abs()).max(velocity.abs())
    }
}

pub(crate) fn occupied_band_hz(bandwidth_hz: f64, offset_hz: f64, tx: usize) -> f64 {
    bandwidth_hz + (tx - 1) as f64 * offset_hz.abs()
}

/// Rounds a product of decimals that only rounding error keeps from being whole.
fn snap(value: f64) -> f64 {
    if wrap(value).abs() <= 1e-12 * value.abs() { value.round() } else { value }
}

#[cfg(test)]
impl Radar {
    /// The paper's Table I, sampled at 2.5 MS/s.
    pub fn table_i() -> Self {
        Self {
            carrier_hz: 10e9,
            bandwidth_hz: 1e6,
            offset_hz: 50e3,
            pulse_s: 10e-6,
            pri_s: 100e-6,
            pulses: 8,
            chirp: Chirp::Up,
            replica: None,
            propagation_mps: LIGHT_MPS,
            tx: 8,
            rx: 8,
            spacing_m: 0.015,
            look_deg: 0.0,
            platform: None,
            budget: None,
            sample_rate_hz: 2.5e6,
            tuned_hz: 10e9 + 175e3,
            is_mirrored: false,
            rows_restart: false,
        }
    }

    /// The same radar with another offset and rate, tuned to the middle of its band.
    pub fn with_offset(mut self, offset_hz: f64, sample_rate_hz: f64) -> Self {
        (self.offset_hz, self.sample_rate_hz) = (offset_hz, sample_rate_hz);
        self.tuned_hz = self.band_centre_hz();
        self
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_band_tuned_off_the_samples_is_refused() {
        let radar = Radar { tuned_hz: 10.001e9, ..Radar::table_i() };
        assert!(radar.check_sampling().unwrap_err().to_string().contains("radar.carrier_hz"));
    }
}
