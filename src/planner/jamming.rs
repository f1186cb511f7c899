//! What noise jammers leave of an echo's SINR, with their statistics known. Each counts as always on,
//! and as spread evenly over all that it sweeps.

use faer::Mat;

use super::sensitivity::toward;
use crate::dsp::Plan;
use crate::numeric::linalg::Solver;
use crate::numeric::math::{C64, from_db, wrap};
use crate::radar::Line;
use crate::scene::settings::Jammer;

/// A jammer as a band of noise.
pub(super) struct Band {
    /// From the middle of the radar's band.
    edges_hz: [f64; 2],
    /// Over the noise's, at one element.
    density: f64,
    spatial: f64,
}

impl Band {
    pub fn new(plan: &Plan, jammer: &Jammer) -> Self {
        let (radar, power) = (&plan.radar, from_db(jammer.level_db(&plan.radar)));
        let spatial = radar.array().spatial(jammer.angle_deg);
        let Some(width_hz) = jammer.bandwidth_hz else {
            return Self { edges_hz: [f64::MIN, f64::MAX], density: power, spatial };
        };
        // A pulse cannot tell a carrier from noise over the inverse of its length.
        let width_hz = (width_hz + jammer.sweep_hz.unwrap_or(0.0)).max(radar.pulse_s.recip());
        Self {
            edges_hz: [-0.5, 0.5].map(|side| jammer.centre_hz + side * width_hz),
            density: power * radar.sample_rate_hz / width_hz,
            spatial,
        }
    }
}

/// An echo from one angle.
pub(super) struct Victim {
    spatial: f64,
    channels: Line,
    /// The middle of each bin of its spectrum with its share of the energy, and their width.
    bins: Vec<(f64, f64)>,
    bin_hz: f64,
}

impl Victim {
    pub fn new(plan: &Plan, angle_deg: f64) -> Self {
        let (width, rate_hz) = (plan.layout.width, plan.layout.gates as f64 / plan.radar.pri_s);
        let mut powers = vec![f64::MIN_POSITIVE; width];
        for spectrum in toward(plan, &plan.bank.elements, width, angle_deg) {
            powers.iter_mut().zip(spectrum).for_each(|(sum, x)| *sum += f64::from(x.norm_sqr()));
        }
        let total: f64 = powers.iter().sum();
        let bin = |(index, power): (usize, &f64)| {
            (wrap(index as f64 / width as f64) * rate_hz, power / total)
        };
        Self {
            spatial: plan.radar.array().spatial(angle_deg),
            channels: plan.radar.array().rx,
            bins: powers.iter().enumerate().map(bin).collect(),
            bin_hz: rate_hz / width as f64,
        }
    }

    fn share_within(&self, [low_hz, high_hz]: [f64; 2]) -> f64 {
        let part = |&(middle_hz, share): &(f64, f64)| {
            let reach = |edge_hz: f64| ((edge_hz - middle_hz) / self.bin_hz).clamp(-0.5, 0.5);
            share * (reach(high_hz) - reach(low_hz))
        };
        self.bins.iter().map(part).sum()
    }

    /// The share of its SNR that is left with a jammer at its own angle, and no adaptation.
    pub fn left_in_main_beam(&self, band: &Band) -> f64 {
        (1.0 + self.channels.len() as f64 * band.density * self.share_within(band.edges_hz)).recip()
    }

    /// The same with all the jammers where they stand, and the best weights at every frequency. None
    /// if they are too strong for double precision.
    pub fn left_by_ideal_weights(&self, bands: &[Band]) -> Option<f64> {
        let mut edges_hz: Vec<f64> =
            bands.iter().flat_map(|band| band.edges_hz).chain([f64::MIN, f64::MAX]).collect();
        edges_hz.sort_by(f64::total_cmp);
        edges_hz.dedup();
        let (order, mut solver) = (self.channels.len(), Solver::new(self.channels.len()));
        let steering = Mat::from_fn(order, 1, |row, _| self.channels.phase(row, self.spatial));
        let part = |ends_hz: &[f64]| {
            let covers = |x: &&Band| x.edges_hz[0] <= ends_hz[0] && ends_hz[1] <= x.edges_hz[1];
            let mut covariance = Mat::<C64>::identity(order, order);
            for band in bands.iter().filter(covers) {
                let wave: Vec<C64> = self.channels.steering(band.spatial).collect();
                covariance += Mat::from_fn(order, order, |row, column| {
                    band.density * wave[row] * wave[column].conj()
                });
            }
            let mut weights = steering.clone();
            solver.solve(covariance.as_mut(), weights.as_mut()).then(|| {
                let passed =
                    (0..order).map(|row| (steering[(row, 0)].conj() * weights[(row, 0)]).re);
                self.share_within([ends_hz[0], ends_hz[1]]) * passed.sum::<f64>() / order as f64
            })
        };
        edges_hz.windows(2).map(part).sum()
    }
}
