//! What the snapshot model is told: the kind of radar, its numbers, and places to look.

use crate::error::{Result, bail, within};
use crate::radar::{MAX_ELEMENTS, Platform, Position};

const MAX_ORDER: usize = 4096;

/// The radars that the paper compares.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Architecture {
    /// One waveform from all elements, in phase.
    PhasedArray,
    /// Orthogonal waveforms on one carrier.
    Mimo,
    /// Waveforms that are taken to be orthogonal, on stepped carriers.
    FdaMimo {
        /// Δf, the step from one element to the next.
        offset_hz: f64,
    },
    /// Overlapping waveforms on stepped carriers, with the paper's mixers and matched filters.
    CoherentFda {
        /// Δf, the step from one element to the next.
        offset_hz: f64,
    },
}

impl Architecture {
    pub(crate) fn offset_hz(self) -> f64 {
        match self {
            Self::PhasedArray | Self::Mimo => 0.0,
            Self::FdaMimo { offset_hz } | Self::CoherentFda { offset_hz } => offset_hz,
        }
    }
}

/// A point in range, angle and speed.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Cell {
    /// The slant range.
    pub range_m: f64,
    /// From broadside. Its sine is the paper's cos φ cos θ.
    pub angle_deg: f64,
    /// The total closing speed, positive when approaching.
    pub velocity_mps: f64,
}

impl Cell {
    pub(super) fn check(self) -> Result<()> {
        let Self { range_m, angle_deg, velocity_mps } = self;
        Position { range_m, angle_deg, velocity_mps }.check("cell")
    }
}

/// The radar, its platform and the ground. Start from [`table_i`](Self::table_i) and change fields.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Parameters {
    /// c. The paper rounds it to 3·10⁸, which puts its jammer exactly on an ambiguity.
    pub light_mps: f64,
    /// The first element's carrier.
    pub carrier_hz: f64,
    /// B, which makes range bins c/2B apart.
    pub bandwidth_hz: f64,
    /// The length of a pulse.
    pub pulse_s: f64,
    /// T, from one pulse to the next.
    pub pri_s: f64,
    /// K, the pulses in a snapshot.
    pub pulses: usize,
    /// M, the transmit elements.
    pub tx: usize,
    /// N, the receive elements.
    pub rx: usize,
    /// Between the elements of either array.
    pub spacing_m: f64,
    /// The platform's height over flat ground.
    pub height_m: f64,
    /// The platform's speed.
    pub speed_mps: f64,
    /// Between the track and the array's axis: 0 looks sideways, 90 forward.
    pub yaw_deg: f64,
    /// I, the equal patches on the half of each ring of ground that is in front of the array.
    pub patches: usize,
    /// P, the rings beyond the first, each one unambiguous range further.
    pub ambiguities: usize,
    /// The power of all the ground in one entry of a snapshot, over the noise (eq. 46).
    pub cnr_db: f64,
}

impl Parameters {
    /// The paper's Table I.
    #[must_use]
    pub fn table_i() -> Self {
        Self {
            light_mps: 3e8,
            carrier_hz: 10e9,
            bandwidth_hz: 1e6,
            pulse_s: 10e-6,
            pri_s: 100e-6,
            pulses: 8,
            tx: 8,
            rx: 8,
            spacing_m: 0.015,
            height_m: 3000.0,
            speed_mps: 75.0,
            yaw_deg: 90.0,
            patches: 360,
            ambiguities: 5,
            cnr_db: 50.0,
        }
    }

    pub(super) fn check(&self) -> Result<()> {
        within("light_mps", self.light_mps, 1.0..=1e9)?;
        within("carrier_hz", self.carrier_hz, 1.0..=1e13)?;
        within("bandwidth_hz", self.bandwidth_hz, 1.0..=1e11)?;
        within("pri_s", self.pri_s, 1e-10..=100.0)?;
        within("pulse_s", self.pulse_s, 1e-10..=self.pri_s)?;
        within("pulses", self.pulses, 1..=MAX_ORDER)?;
        within("tx", self.tx, 1..=MAX_ELEMENTS)?;
        within("rx", self.rx, 1..=MAX_ELEMENTS)?;
        within("spacing_m", self.spacing_m, 1e-6..=1e4)?;
        within("patches", self.patches, 1..=10_000)?;
        within("ambiguities", self.ambiguities, 0..=100)?;
        within("cnr_db", self.cnr_db, super::LEVELS_DB)?;
        let order = self.tx * self.rx * self.pulses;
        if order > MAX_ORDER {
            bail!("tx × rx × pulses = {order} is more than the limit of {MAX_ORDER}");
        }
        self.platform().check()
    }

    pub(crate) fn platform(&self) -> Platform {
        Platform { height_m: self.height_m, speed_mps: self.speed_mps, yaw_deg: self.yaw_deg }
    }

    pub(super) fn wavelength_m(&self) -> f64 {
        self.light_mps / self.carrier_hz
    }

    pub(crate) fn range_bin_m(&self) -> f64 {
        self.light_mps / (2.0 * self.bandwidth_hz)
    }

    /// The turns of phase from one pulse to the next.
    pub(crate) fn doppler(&self, velocity_mps: f64) -> f64 {
        2.0 * velocity_mps * self.pri_s / self.wavelength_m()
    }
}
