//! Independent seeded streams, so that adding one part to a scene leaves the others as they were.

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::numeric::math::{C32, C64, turn};

/// What a stream is for. The numbers seed the streams, so a new purpose goes at the end.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Purpose {
    Noise = 1,
    Echo,
    Jammer,
    Ground,
    Hardware,
    Site,
    Sway,
    Drift,
    Jitter,
    Coupling,
    Skew,
    Image,
    Dc,
    Carrier,
    Burst,
    OtherRadar,
}

pub(crate) struct Random(Xoshiro256PlusPlus);

impl Random {
    pub fn new(seed: u64, purpose: Purpose, path: [u64; 2]) -> Self {
        let mix =
            |seed: u64, part: u64| Xoshiro256PlusPlus::seed_from_u64(seed).random::<u64>() ^ part;
        let seed = [purpose as u64, path[0], path[1]].into_iter().fold(seed, mix);
        Self(Xoshiro256PlusPlus::seed_from_u64(seed))
    }

    /// From 0 up to 1.
    pub fn uniform(&mut self) -> f64 {
        self.0.random()
    }

    pub fn normal(&mut self) -> f64 {
        self.0.sample(StandardNormal)
    }

    /// A unit phasor of any phase.
    pub fn phasor(&mut self) -> C64 {
        turn(self.uniform())
    }

    /// Circular Gaussian noise of unit power.
    pub fn noise(&mut self) -> C32 {
        C32::new(self.normal() as f32, self.normal() as f32) * std::f32::consts::FRAC_1_SQRT_2
    }
}
