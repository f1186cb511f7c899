//! All beams' maps from one transform over pulses for each channel.
//!
//! Where all pulses have one replica, the Doppler transform and the keystone can come before the
//! beams. A small array has fewer channels than beams, and each Doppler bin then goes from its
//! spectra to its line of every map without leaving the cache. Each frequency also gets its own
//! keystone, where a beam's folded ones have to share.

use std::sync::Arc;

use crate::dsp::compression::filter::{Filter, Request};
use crate::dsp::compression::scale::Scale;
use crate::dsp::doppler::{Keystone, block};
use crate::dsp::plan::Plan;
use crate::dsp::plan::beams::Beam;
use crate::numeric::buffer::Buffer;
use crate::numeric::kernels::{Rows, RowsMut};
use crate::numeric::math::wrap;
use crate::numeric::team::share;
use crate::radar::Radar;

/// With more, summing the channels in each bin costs more than is saved.
const MOST_BEAMS: usize = 6;

/// Whether it is the quicker way for a radar with so many `beams`.
pub(crate) fn suits(radar: &Radar, beams: usize, has_keystone: bool) -> bool {
    has_keystone && radar.book().is_steady() && (radar.rx..=MOST_BEAMS).contains(&beams)
}

pub(super) struct ChannelsFirst {
    plan: Arc<Plan>,
    keystone: Keystone,
    filter: Filter,
    /// Beams × channels × frequencies.
    filters: Buffer,
    /// One for each thread.
    benches: Vec<Bench>,
}

/// Where a block of Doppler bins is worked on.
struct Bench {
    spectra: Buffer,
    line: Buffer,
    scratch: Buffer,
    scales: Vec<Scale>,
}

impl ChannelsFirst {
    /// None unless it [`suits`] the radar.
    pub fn new(plan: &Arc<Plan>) -> Option<Self> {
        let (grid, columns) = (&plan.beams, plan.radar.rx * plan.layout.width);
        let bench = |_| Bench {
            spectra: Buffer::new(block(columns) * (columns + 8)),
            line: Buffer::new(grid.most(|beam| beam.inverse.len())),
            scratch: Buffer::new(grid.most(|beam| beam.inverse.get_inplace_scratch_len())),
            scales: grid.beams.iter().map(|_| Scale::new(plan)).collect(),
        };
        suits(&plan.radar, grid.beams.len(), plan.needs_keystone()).then(|| Self {
            plan: plan.clone(),
            keystone: Keystone::of(plan, columns),
            filter: Filter::new(plan),
            filters: Buffer::new(grid.beams.len() * columns),
            benches: (0..plan.layout.threads).map(bench).collect(),
        })
    }

    /// Writes each beam's map in turn, and returns the [gain](Scale::gain) of the first.
    pub fn form(&mut self, request: Request, mut maps: &mut [f32]) -> f64 {
        let (plan, grid) = (&*self.plan, &self.plan.beams);
        let (channels, width) = (plan.radar.rx, plan.layout.width);
        let (columns, block) = (channels * width, block(channels * width));
        self.keystone.transform(
            (request.transform(plan), plan.layout.threads),
            Rows(request.spectra, columns),
            columns,
            |column| wrap(column / width as f64),
        );
        for (index, out) in self.filters.chunks_exact_mut(columns).enumerate() {
            let energy = self.filter.whole(request, &grid.beams[index], out);
            self.benches.iter_mut().for_each(|bench| bench.scales[index].begin(index, energy));
        }

        let mut blocks_of = |beam: &Beam| {
            Some(maps.split_off_mut(..grid.dopplers * beam.points)?.chunks_mut(block * beam.points))
        };
        let mut maps: [_; MOST_BEAMS] = std::array::from_fn(|at| blocks_of(grid.beams.get(at)?));
        let blocks = (0..grid.dopplers).step_by(block).map(|first| {
            (first..grid.dopplers.min(first + block), maps.each_mut().map(|x| x.as_mut()?.next()))
        });
        share(&mut self.benches, blocks, |bench, (bins, lines)| {
            self.keystone.read(bins.clone(), RowsMut(&mut bench.spectra, columns + 8));
            let beams = grid.beams.iter().zip(self.filters.chunks_exact(columns));
            let outputs = lines.into_iter().flatten().zip(&mut bench.scales);
            for ((beam, filters), (lines, scale)) in beams.zip(outputs) {
                let rows = bench.spectra.chunks_exact(columns + 8);
                for (spectra, out) in rows.zip(lines.chunks_exact_mut(beam.points)) {
                    let line = RowsMut(&mut bench.line, 0);
                    beam.folding.apply(filters, channels, Rows(spectra, 0), line, 1);
                    beam.powers(&mut bench.line, &mut bench.scratch, out);
                }
                scale.apply((plan, request.weights), bins.clone(), lines);
            }
        });
        self.benches.iter().map(|bench| bench.scales[0].gain()).fold(0.0, f64::max)
    }
}
