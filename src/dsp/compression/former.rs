//! Forms all beams' maps, in whichever order of the steps takes the least work.

use std::sync::Arc;

use crate::dsp::compression::channels_first::ChannelsFirst;
use crate::dsp::compression::filter::Request;
use crate::dsp::compression::map::{Beamformer, group};
use crate::dsp::plan::Plan;
use crate::numeric::team::share;

pub(crate) struct Former {
    plan: Arc<Plan>,
    channels_first: Option<ChannelsFirst>,
    /// Failing that, one for each thread; and the gain of each group of beams.
    beamformers: Vec<Beamformer>,
    gains: Vec<f64>,
}

impl Former {
    pub fn new(plan: &Arc<Plan>) -> Self {
        let channels_first = ChannelsFirst::new(plan);
        let threads = if channels_first.is_some() { 0 } else { plan.layout.threads };
        Self {
            plan: plan.clone(),
            channels_first,
            beamformers: (0..threads).map(|_| Beamformer::new(plan)).collect(),
            gains: vec![0.0; plan.beams.beams.len()],
        }
    }

    /// Writes beams × ambiguity numbers × Doppler bins × points, for as many numbers from the one asked
    /// for on as the plan forms together. Returns what [`Beamformer::form`] would for the first map.
    pub fn form(&mut self, request: Request, mut maps: &mut [f32]) -> f64 {
        if let Some(channels_first) = &mut self.channels_first {
            return channels_first.form(request, maps);
        }
        let (plan, grid) = (&*self.plan, &self.plan.beams);
        let count = grid.together.min(grid.ambiguities - request.ambiguity);
        let group = group(&plan.radar, &plan.layout);
        let groups = grid.beams.chunks(group).enumerate().map_while(|(index, beams)| {
            let points: usize = beams.iter().map(|beam| beam.points).sum();
            let maps = maps.split_off_mut(..grid.together * grid.dopplers * points)?;
            Some((index * group..index * group + beams.len(), maps))
        });
        share(&mut self.beamformers, groups.zip(&mut self.gains), |beamformer, (group, gain)| {
            *gain = beamformer.form_group(request, group.0, count, group.1);
        });
        self.gains[0]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::compression::replica::Replica;
    use crate::dsp::compression::transform::{Spectra, Transform};
    use crate::testing::{cancelled, small_radar, vhf_radar};

    /// The largest difference from the maps that are formed one by one, over their highest power.
    fn difference(config: &str, tapered: bool, is_channels_first: bool) -> f32 {
        let (plan, residual) = cancelled(config, 1);
        let (grid, mut former, mut spectra) =
            (&plan.beams, Former::new(&plan), Spectra::new(&plan));
        assert_eq!(former.channels_first.is_some(), is_channels_first);
        Transform::new(&plan).process(&residual.weights, &residual.samples, &mut spectra);
        let (spectra, weights, replica) = (&spectra, &residual.weights, Replica::ElementBank);
        let request = Request { cpi: 1, spectra, weights, replica, ambiguity: 0, tapered };
        let [mut all, mut single] = [0; 2].map(|_| vec![0.0; grid.together * grid.cells]);
        let gain = former.form(request, &mut all);
        for (index, beam) in grid.beams.iter().enumerate() {
            let maps = single[grid.together * beam.start..].chunks_mut(grid.dopplers * beam.points);
            for (ambiguity, out) in (0..grid.together).zip(maps) {
                let own = Beamformer::new(&plan).form(Request { ambiguity, ..request }, index, out);
                assert!(index + ambiguity > 0 || (own / gain - 1.0).abs() < 1e-5);
            }
        }
        let differences = all.iter().zip(&single).map(|(a, b)| (a - b).abs());
        differences.fold(0.0, f32::max) / single.iter().copied().fold(0.0, f32::max)
    }

    const CARRIER: &str = "[[scene.jammers]]\nangle_deg = 9\njnr_db = 30\nbandwidth_hz = 0\n";

    #[test]
    fn maps_that_share_their_sums_and_replicas_are_those_formed_afresh() {
        for (pulses, tables) in [(1, ""), (2, ""), (32, ""), (32, CARRIER)] {
            for (offset, channels) in
                [("52.5e3", "rx = 2"), ("52.5e3", "rx = 5"), ("50e3", "rx = 5")]
            {
                let radar = small_radar().replace("50e3", offset).replace("tx = 2", "tx = 4");
                let radar =
                    radar.replace("rx = 2", channels).replace("= 32", &format!("= {pulses}"));
                assert_eq!(difference(&(radar + tables), false, false), 0.0);
            }
        }
    }

    #[test]
    fn the_channels_keystone_gives_the_maps_that_each_beams_own_does() {
        let radar = vhf_radar().replace("= 32", "= 150");
        let scene = "[scene.hardware]\nleakage_db = 40\n[scene.site]\nsnr_db = 30\nnear_m = 100\nfar_m = 3000
            wind_mps = 5\n[[scene.targets]]\nrange_m = 6000\nvelocity_mps = 6000\nsnr_db = 0\n";
        for (tables, tapered) in [("", false), (CARRIER, false), ("", true)] {
            let difference = difference(&format!("{radar}{scene}{tables}"), tapered, true);
            assert!(difference < 0.01, "{difference}");
        }
    }
}
