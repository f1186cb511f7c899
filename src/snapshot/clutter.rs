//! Range-ambiguous ground clutter, and the ways of adapting to it that the paper compares.

use std::f64::consts::PI;

use super::covariance::Factored;
use super::wave::{Wave, pattern};
use super::{Cell, Covariance, Model, Parameters};
use crate::error::{Error, Result, bail, within};
use crate::numeric::math::{from_db, to_db};

/// Range bins on each side of the target's that the trained methods learn from.
const TRAINING_BINS: i32 = 8;

/// Where the weights against clutter come from.
///
/// The trained methods take the mean of the exact covariances of the eight range bins on each side
/// of the target's. So they lose only by the clutter's change with range, not by a lack of samples.
/// `srdc` is secondary range dependence compensation (eq. 33): it takes each bin's own range out of
/// the phases of its transmit channels first.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stap {
    /// Space-time-range adaptive processing on the known covariance of the target's own bin
    /// (eq. 37). It is the optimum, and SRDC does not change it.
    Strap,
    /// All M·N·K weights, trained.
    ThreeDimensional {
        /// Whether the training bins are compensated.
        srdc: bool,
    },
    /// The transmit channels are summed toward the target, and N·K weights are trained on bins whose
    /// Doppler is shifted to align their nearest ring with the target's, at the target's angle.
    DopplerWarping {
        /// Whether the training bins are compensated.
        srdc: bool,
    },
}

impl Model {
    /// The covariance of noise and of the ground in the gate at `range_m`: one ring there, and one
    /// for each ambiguity (eq. 29 to 36). Each ring has the Doppler of its own depression angle.
    ///
    /// # Errors
    /// If no ring reaches the ground, or the clutter is too strong for double precision.
    pub fn clutter(&self, range_m: f64) -> Result<Covariance, Error> {
        Covariance::new(self, &self.ground_under_test(range_m)?)
    }

    /// Output over input signal-to-disturbance ratio, which the paper calls SDR loss (eq. 47), for
    /// a target at one range and angle and at each closing speed in turn. Far from the clutter it
    /// nears the array gain plus the CNR.
    ///
    /// # Errors
    /// As [`clutter`](Self::clutter), or if the target is not at a real range, angle and speed.
    pub fn sdr_loss_db(
        &self,
        method: Stap,
        range_m: f64,
        angle_deg: f64,
        velocities_mps: &[f64],
    ) -> Result<Vec<f64>, Error> {
        let cell = |velocity_mps| Cell { range_m, angle_deg, velocity_mps };
        let aim = self.echo(cell(0.0), 0.0)?.steps[0];
        let summed = matches!(method, Stap::DopplerWarping { .. });
        let [channels, elements, pulses] = self.shape();
        let shape = [if summed { 1 } else { channels }, elements, pulses];
        // The sum is scaled to leave the noise at unit power.
        let receive = |mut wave: Wave| {
            if summed {
                wave.power *= channels as f64 * pattern(wave.steps[0] - aim, channels);
            }
            wave
        };
        let factor = |waves: Vec<Wave>| {
            Factored::new(shape, &waves.into_iter().map(receive).collect::<Vec<_>>())
        };
        let actual = factor(self.ground_under_test(range_m)?)?;
        let trained = match method {
            Stap::Strap => actual.clone(),
            Stap::ThreeDimensional { srdc } | Stap::DopplerWarping { srdc } => {
                factor(self.training(range_m, srdc, summed.then_some(angle_deg)))?
            }
        };
        let loss_db = |&velocity_mps: &f64| {
            let target = receive(self.echo(cell(velocity_mps), 0.0)?);
            let input = 1.0 / (1.0 + from_db(self.parameters.cnr_db));
            Ok(to_db(trained.mismatched_sinr(&actual, target) / input))
        };
        velocities_mps.iter().map(loss_db).collect()
    }

    fn ground_under_test(&self, range_m: f64) -> Result<Vec<Wave>> {
        within("range_m", range_m, 0.0..=1e9)?;
        let (waves, Parameters { height_m, .. }) = (self.ground(range_m), &self.parameters);
        if waves.is_empty() {
            bail!("no ring at range_m = {range_m} reaches the ground from height_m = {height_m}");
        }
        Ok(waves)
    }

    /// The patches that share a gate, with equal shares of the CNR.
    fn ground(&self, range_m: f64) -> Vec<Wave> {
        let Parameters { light_mps, pri_s, patches, ambiguities, cnr_db, .. } = self.parameters;
        let platform = self.parameters.platform();
        let rings_m: Vec<f64> = (0..=ambiguities)
            .map(|ambiguity| range_m + ambiguity as f64 * light_mps * pri_s / 2.0)
            .filter(|&ring_m| ring_m > platform.height_m)
            .collect();
        let power = from_db(cnr_db) / (rings_m.len() * patches) as f64;
        let ring = |&ring_m: &f64| {
            (0..patches).map(move |patch| {
                let azimuth_rad = PI * (patch as f64 + 0.5) / patches as f64;
                let (sine, closing_mps) = platform.ground_patch(ring_m, azimuth_rad);
                self.wave(ring_m, sine, closing_mps, power)
            })
        };
        rings_m.iter().flat_map(ring).collect()
    }

    /// The patches of the bins round `range_m`, warped for an angle if one is given.
    fn training(&self, range_m: f64, srdc: bool, warp_deg: Option<f64>) -> Vec<Wave> {
        let bins_m: Vec<f64> = (-TRAINING_BINS..=TRAINING_BINS)
            .filter(|&bin| bin != 0)
            .map(|bin| range_m + f64::from(bin) * self.parameters.range_bin_m())
            .filter(|&bin_m| bin_m >= 0.0)
            .collect();
        let mut waves = Vec::new();
        for &bin_m in &bins_m {
            // Compensating every bin, the target's too, is the same as moving them to the target's.
            let compensation = if srdc { self.range_step(range_m - bin_m) } else { 0.0 };
            let warp = warp_deg.map_or(0.0, |angle_deg| {
                self.ground_doppler(range_m, angle_deg) - self.ground_doppler(bin_m, angle_deg)
            });
            waves.extend(self.ground(bin_m).into_iter().map(|Wave { steps, power }| Wave {
                steps: [steps[0] + compensation, steps[1], steps[2] + warp],
                power: power / bins_m.len() as f64,
            }));
        }
        waves
    }

    /// The Doppler of the patch on a ring that is nearest to an angle from broadside.
    fn ground_doppler(&self, range_m: f64, angle_deg: f64) -> f64 {
        let platform = self.parameters.platform();
        let cosine = angle_deg.to_radians().sin() / platform.level(range_m).max(f64::MIN_POSITIVE);
        self.parameters.doppler(platform.ground_patch(range_m, cosine.clamp(-1.0, 1.0).acos()).1)
    }
}
