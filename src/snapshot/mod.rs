//! The snapshot model of Sun, Jia, Wang, Greco, Gini and Zhang, "Coherent FDA Radar: Transmitter
//! and Receiver Design and Analysis".
//!
//! A snapshot is one range gate's outputs over M transmit channels, N receive elements and K
//! pulses, with white noise of unit power. This is the paper's algebra and not the receiver: on
//! real samples the M channels of C-FDA hold the same noise, so the model's gain is M times too high
//! and its nulls in range cannot be had from those channels.
//!
//! ```
//! use cfda::snapshot::{Architecture, Cell, Model, Parameters};
//!
//! let target = Cell { range_m: 12_000.0, angle_deg: 0.0, velocity_mps: 25.0 };
//! let jammer = Cell { range_m: 12_600.0, ..target };
//! let sinr_db = |architecture| {
//!     Model::new(architecture, &Parameters::table_i())?.jammed_sinr_db(target, 10.0, jammer, 30.0)
//! };
//! // 600 m is four of FDA-MIMO's secondary ambiguity periods, so it cannot tell the two apart.
//! assert!(sinr_db(Architecture::FdaMimo { offset_hz: 1e6 })? < -19.0);
//! assert!(sinr_db(Architecture::CoherentFda { offset_hz: 50e3 })? > 48.0);
//! # Ok::<(), cfda::Error>(())
//! ```

mod clutter;
mod covariance;
mod parameters;
#[cfg(test)]
mod tests;
mod wave;

pub use clutter::Stap;
pub use covariance::Covariance;
pub use num_complex::Complex64;
pub use parameters::{Architecture, Cell, Parameters};

use crate::error::{Error, within};
use crate::numeric::math::{from_db, sinc, to_db};
use wave::{Shape, Wave};

/// Powers over the noise that double precision can work with.
const LEVELS_DB: std::ops::RangeInclusive<f64> = -300.0..=100.0;

/// One radar in the snapshot model.
#[derive(Debug, Clone)]
pub struct Model {
    architecture: Architecture,
    parameters: Parameters,
    /// The power of each entry of a steering vector: E² for C-FDA.
    entry_power: f64,
}

impl Model {
    /// Checks the parameters and joins them with an architecture.
    ///
    /// # Errors
    /// If a parameter is out of its limits, or a snapshot would have more than 4096 entries.
    pub fn new(architecture: Architecture, parameters: &Parameters) -> Result<Self, Error> {
        parameters.check()?;
        within("offset_hz", architecture.offset_hz(), -1e11..=1e11)?;
        let tx = parameters.tx;
        let entry_power = match architecture {
            // The paper's eq. 8 has √M, but its gains and its Figure 3 need an amplitude of M.
            Architecture::PhasedArray => (tx * tx) as f64,
            Architecture::Mimo | Architecture::FdaMimo { .. } => 1.0,
            // The sum of the element waveforms' Gram matrix.
            Architecture::CoherentFda { offset_hz } => (0..tx * tx)
                .map(|pair| (pair / tx) as f64 - (pair % tx) as f64)
                .map(|apart| sinc(apart * offset_hz * parameters.pulse_s))
                .sum(),
        };
        Ok(Self { architecture, parameters: parameters.clone(), entry_power })
    }

    /// The snapshot of a unit echo (eq. 8, 9 and 19), ordered by transmit channel, then receive
    /// element, then pulse. A phased array has one transmit channel.
    ///
    /// # Errors
    /// Here and wherever a [`Cell`] is taken, if it is not a real range, angle and speed.
    pub fn steering(&self, cell: Cell) -> Result<Vec<Complex64>, Error> {
        Ok(self.echo(cell, 0.0)?.entries(self.shape()))
    }

    /// Output SNR over input SNR (eq. 11 and 25): M²NK for a phased array, MNK for MIMO and
    /// FDA-MIMO, and E²MNK for C-FDA.
    #[must_use]
    pub fn array_gain_db(&self) -> f64 {
        to_db(self.gain())
    }

    /// The distance c/2Δf over which the steering vector repeats (eq. 28), if it depends on range.
    #[must_use]
    pub fn secondary_ambiguity_m(&self) -> Option<f64> {
        let offset_hz = self.architecture.offset_hz().abs();
        (offset_hz > 0.0).then(|| self.parameters.light_mps / (2.0 * offset_hz))
    }

    /// The MVDR beamformer's output SINR against one jammer, in closed form (eq. 25 and 26).
    ///
    /// # Errors
    /// If a level is not from −300 to 100 dB.
    pub fn jammed_sinr_db(
        &self,
        target: Cell,
        snr_db: f64,
        jammer: Cell,
        inr_db: f64,
    ) -> Result<f64, Error> {
        let alike = self.echo(target, snr_db)?.likeness(&self.echo(jammer, inr_db)?, self.shape());
        let jamming = self.gain() * from_db(inr_db);
        // This form does not cancel to nothing when the jammer is strong and the same as the target.
        Ok(snr_db + to_db(self.gain() * (1.0 + jamming * (1.0 - alike)) / (1.0 + jamming)))
    }

    /// The covariance of noise and of independent echoes, each with its input level in dB.
    ///
    /// # Errors
    /// If a level is not from −300 to 100 dB, or the echoes are too strong for double precision.
    pub fn covariance(&self, echoes: &[(Cell, f64)]) -> Result<Covariance, Error> {
        let waves = echoes.iter().map(|&(cell, level_db)| self.echo(cell, level_db));
        Covariance::new(self, &waves.collect::<Result<Vec<_>, _>>()?)
    }

    fn shape(&self) -> Shape {
        let Parameters { tx, rx, pulses, .. } = self.parameters;
        [if self.architecture == Architecture::PhasedArray { 1 } else { tx }, rx, pulses]
    }

    fn gain(&self) -> f64 {
        self.entry_power * wave::order(self.shape()) as f64
    }

    fn echo(&self, cell: Cell, level_db: f64) -> Result<Wave, Error> {
        cell.check()?;
        within("a level in dB", level_db, LEVELS_DB)?;
        let (sine, power) = (cell.angle_deg.to_radians().sin(), from_db(level_db));
        Ok(self.wave(cell.range_m, sine, cell.velocity_mps, self.entry_power * power))
    }

    /// `sine` is that of the angle from broadside.
    fn wave(&self, range_m: f64, sine: f64, velocity_mps: f64, power: f64) -> Wave {
        let spatial = self.parameters.spacing_m / self.parameters.wavelength_m() * sine;
        let transmit = match self.architecture {
            Architecture::Mimo | Architecture::FdaMimo { .. } => spatial,
            // These steer on transmit, and the paper gives them the same gain at every angle.
            Architecture::PhasedArray | Architecture::CoherentFda { .. } => 0.0,
        };
        let doppler = self.parameters.doppler(velocity_mps);
        Wave { steps: [transmit + self.range_step(range_m), spatial, doppler], power }
    }

    /// f_R, the turns that a range puts between two transmit channels.
    fn range_step(&self, range_m: f64) -> f64 {
        -2.0 * range_m * self.architecture.offset_hz() / self.parameters.light_mps
    }
}
