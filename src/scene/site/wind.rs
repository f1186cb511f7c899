//! The echo of a swaying site, worked out at knots and interpolated between them.

use super::scatterers::Scatterers;
use super::sway::Sway;
use crate::numeric::math::{C32, narrow};
use crate::radar::Radar;
use crate::scene::random::{Purpose, Random};
use crate::scene::settings::Site;

/// The share of each one's power that sways, if there is wind.
const SWAYING: f64 = 0.2;
/// The least rate of knots F, over the spectrum's width w. A cubic errs by up to (3/128)·(2πf/F)⁴
/// and the mean of f⁸ is 8!·w⁸, so the error stays 99 dB under the swaying part.
const KNOTS_PER_WIDTH: f64 = 160.0;
/// The knots that a cubic passes through.
pub(super) const KNOTS: usize = 4;

pub(super) struct Wind {
    sway: Sway,
    /// Pulses from one knot to the next. Knot 1 is at pulse 0.
    spacing: u64,
    /// The knot that each slot of the echoes holds. Knot j goes in slot j mod 4.
    held: [Option<u64>; KNOTS],
}

impl Wind {
    pub fn new(radar: &Radar, seed: u64, site: &Site) -> Self {
        let width = radar.doppler(site.wind_mps);
        let spacing = (1.0 / (KNOTS_PER_WIDTH * width)).clamp(1.0, 1e12) as u64;
        let mut random = Random::new(seed, Purpose::Sway, [0, 0]);
        Self {
            sway: Sway::new(site.scatterers, width * spacing as f64, &mut random),
            spacing,
            held: [None; KNOTS],
        }
    }

    /// Brings the knots round `pulse` into `echoes`, and returns Lagrange's weight for each slot.
    pub fn interpolate(
        &mut self,
        pulse: u64,
        radar: &Radar,
        scatterers: &Scatterers,
        echoes: &mut [C32],
    ) -> [f64; KNOTS] {
        let x = (pulse % self.spacing) as f64 / self.spacing as f64;
        let cubic = [
            -x * (x - 1.0) * (x - 2.0) / 6.0,
            (x + 1.0) * (x - 1.0) * (x - 2.0) / 2.0,
            -(x + 1.0) * x * (x - 2.0) / 2.0,
            (x + 1.0) * x * (x - 1.0) / 6.0,
        ];
        let (size, mut weights) = (echoes.len() / KNOTS, [0.0; KNOTS]);
        for (knot, weight) in (pulse / self.spacing..).zip(cubic) {
            let slot = (knot % KNOTS as u64) as usize;
            if self.held[slot].replace(knot) != Some(knot) {
                let factors = self
                    .sway
                    .at(knot)
                    .map(|sway| narrow((1.0 - SWAYING).sqrt() + SWAYING.sqrt() * sway));
                scatterers.reflect(radar, factors, &mut echoes[slot * size..][..size]);
            }
            weights[slot] = weight;
        }
        weights
    }
}
