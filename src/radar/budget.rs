//! `[budget]`: from watts and square metres to levels over the noise, in free space.

use std::f64::consts::PI;

use serde::{Deserialize, Serialize};

use crate::error::{Result, within, within_if_set};
use crate::numeric::math::to_db;

const BOLTZMANN_J_PER_K: f64 = 1.380_649e-23;
/// The temperature to which a noise figure refers.
const REFERENCE_K: f64 = 290.0;

#[derive(Debug, Clone, Copy, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Budget {
    /// Of one element, during its pulse.
    pub power_w: f64,
    /// Of one element, over an isotropic antenna and at every angle.
    #[serde(default)]
    pub tx_gain_db: f64,
    #[serde(default)]
    pub rx_gain_db: f64,
    pub noise_figure_db: f64,
    /// Of an echo, out and back. A jammer suffers none of them.
    #[serde(default)]
    pub losses_db: f64,
    /// In one CPI, at the ranges that are planned.
    pub detection_probability: Option<f64>,
}

impl Budget {
    pub fn check(&self) -> Result<()> {
        within("budget.power_w", self.power_w, 1e-15..=1e10)?;
        within("budget.tx_gain_db", self.tx_gain_db, -100.0..=100.0)?;
        within("budget.rx_gain_db", self.rx_gain_db, -100.0..=100.0)?;
        within("budget.noise_figure_db", self.noise_figure_db, 0.0..=200.0)?;
        within("budget.losses_db", self.losses_db, 0.0..=200.0)?;
        within_if_set("budget.detection_probability", self.detection_probability, 0.1..=0.999)
    }

    /// What one element receives of a flux of 1 W/m², over the noise in 1 Hz.
    fn sensitivity_db(&self, wavelength_m: f64) -> f64 {
        let aperture_db = self.rx_gain_db + to_db(wavelength_m * wavelength_m / (4.0 * PI));
        aperture_db - to_db(BOLTZMANN_J_PER_K * REFERENCE_K) - self.noise_figure_db
    }
}

/// The share of what is radiated that crosses 1 m² at this range.
fn spreading_db(range_m: f64) -> f64 {
    -to_db(4.0 * PI * range_m * range_m)
}

impl super::Radar {
    /// A target's `snr_db`: the energy of one element's pulse over the noise density, which does
    /// not depend on the sample rate. None without a budget.
    pub fn echo_snr_db(&self, rcs_m2: f64, range_m: f64) -> Option<f64> {
        let budget = self.budget?;
        let sent_db = to_db(budget.power_w * self.pulse_s) + budget.tx_gain_db - budget.losses_db;
        let flux_db = sent_db + to_db(rcs_m2) + 2.0 * spreading_db(range_m);
        Some(flux_db + budget.sensitivity_db(self.wavelength_m()))
    }

    /// A jammer's `jnr_db`: its power over the noise in the whole sampled band.
    pub fn jammer_jnr_db(&self, erp_w: f64, range_m: f64) -> Option<f64> {
        let flux_db = to_db(erp_w) + spreading_db(range_m);
        Some(
            flux_db + self.budget?.sensitivity_db(self.wavelength_m()) - to_db(self.sample_rate_hz),
        )
    }
}
