//! The bases of a CPI's echoes, made when they are first needed, and their subtraction.

use std::sync::Arc;

use crate::dsp::clean::atoms::{BasisSpec, ENVELOPES, EchoBasis, Sizes};
use crate::dsp::clean::echo::Echo;
use crate::dsp::clean::products::Products;
use crate::dsp::clean::synthesiser::Synthesiser;
use crate::dsp::excision::whitener::Whitener;
use crate::dsp::plan::Plan;
use crate::dsp::plan::layout::MARGIN;
use crate::numeric::buffer::Buffer;
use crate::numeric::kernels::{Rows, RowsMut, accumulate, combine};
use crate::numeric::math::{C32, narrow, turn};
use crate::radar::Zero;

pub(crate) struct Model {
    pub plan: Arc<Plan>,
    pub sizes: Sizes,
    pub bases: Vec<EchoBasis>,
    pub products: Products,
    synthesiser: Synthesiser,
    /// An echo's templates summed for each envelope and term, and for each vector that it keeps; and
    /// those vectors, with the pulses outermost.
    summed: Buffer,
    reduced: Buffer,
    vectors: Vec<C32>,
}

impl Model {
    pub fn new(plan: &Arc<Plan>, slots: usize) -> Self {
        let sizes = Sizes::new(plan);
        let (terms, template) = (sizes.most_terms(), sizes.channels * sizes.longest_template);
        Self {
            plan: plan.clone(),
            sizes,
            bases: EchoBasis::several(slots, &sizes),
            products: Products::new(plan, sizes),
            synthesiser: Synthesiser::new(plan, sizes),
            summed: Buffer::new(ENVELOPES * terms * template),
            reduced: Buffer::new(sizes.kept(terms) * template),
            vectors: bytemuck::zeroed_vec(sizes.kept(terms) * sizes.pulses),
        }
    }

    pub fn make(&mut self, slot: usize, whitener: &Whitener, spec: BasisSpec) {
        self.synthesiser.make(&self.plan, whitener, spec, &mut self.bases[slot]);
    }

    /// Adds `sign` times an echo to the whitened windows of a CPI.
    pub(super) fn add(
        &mut self,
        cpi: u64,
        whitener: &Whitener,
        echo: &Echo,
        sign: f32,
        windows: &mut [C32],
    ) {
        self.make(echo.slot, whitener, echo.spec(cpi));
        let (sizes, basis, layout) = (&self.sizes, &self.bases[echo.slot], &self.plan.layout);
        let (size, count) = (basis.terms * sizes.channels * basis.len, sizes.kept(basis.terms));
        self.summed[..ENVELOPES * size].fill(C32::ZERO);
        for (atom, weight) in echo.weights[..sizes.atoms(echo.distorted)].iter().enumerate() {
            let (envelope, template) = sizes.parts(atom);
            let out = RowsMut(&mut self.summed[envelope * size..], 0);
            accumulate(out, &[weight * sign], 1, Rows(basis.template(sizes, template), 0), size);
        }
        let mut summed = &self.summed;
        if let Some(mixture) = self.products.mixtures.of(basis.terms) {
            let (len, inner) = (sizes.channels * basis.len, ENVELOPES * basis.terms);
            combine(
                RowsMut(&mut self.reduced, len),
                &mixture.reduce,
                inner,
                Rows(summed, len),
                len,
            );
            summed = &self.reduced;
        }
        // Windows overlap, so one may also hold the end of the last pulse's echo or the start of the next's.
        for later in [-1_isize, 0, 1] {
            let origin = basis.origin + later * layout.gates as isize;
            let columns = (origin + basis.used.start as isize).max(0)
                ..(origin + basis.used.end as isize).min(layout.width as isize);
            if columns.end - columns.start <= MARGIN as isize {
                continue;
            }
            let phase = narrow(turn(self.plan.radar.book().oscillator(later as f64, Zero::Centre)));
            let vectors = &mut self.vectors[..count * sizes.pulses];
            for (vector, row) in basis.slow.chunks_exact(sizes.pulses + 2).take(count).enumerate() {
                let column = vectors[vector..].iter_mut().step_by(count);
                column.zip(&row[(1 + later) as usize..]).for_each(|(out, x)| *out = x * phase);
            }
            for channel in 0..sizes.channels {
                let out = RowsMut(
                    &mut windows[channel * layout.width + columns.start as usize..],
                    sizes.channels * layout.width,
                );
                let input = Rows(
                    &summed[channel * basis.len + (columns.start - origin) as usize..],
                    sizes.channels * basis.len,
                );
                accumulate(out, vectors, count, input, columns.len());
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::cell::Cell;
    use crate::dsp::clean::products::WindowRows;
    use crate::dsp::plan::clutter_basis::MAX_RANK;
    use crate::dsp::reference_levels::ReferenceLevels;
    use crate::numeric::kernels::dot;
    use crate::numeric::math::widen;
    use crate::testing::{cancelled, small_radar};

    #[test]
    fn products_of_atoms_are_those_of_the_whole_weighted_windows() {
        let site = "[scene.site]\nsnr_db = 40\nnear_m = 100\nfar_m = 9000\nwind_mps = 0.1
            [[scene.jammers]]\nangle_deg = 9\njnr_db = 30\nbandwidth_hz = 0\n[[scene.radars]]\nangle_deg = 0\ninr_db = 60\npri_s = 330e-6";
        let flying = "[platform]\nheight_m = 3e3\nspeed_mps = 75\nyaw_deg = 90\n[scene.ground]\nambiguities = 0\npatches = 8\ncnr_db = 20";
        let configs = [
            small_radar() + site,
            small_radar().replace("50e3", "53e3") + site,
            small_radar() + flying,
        ];
        for (config, nodes) in configs.iter().flat_map(|x| [(x, [1, 1]), (x, [3, 4]), (x, [1, 2])])
        {
            let (plan, residual) = cancelled(config, 0);
            let mut model = Model::new(&plan, 2);
            let atoms = model.sizes.atoms(true);
            let echo = |slot: usize, atom: usize| {
                let cell = Cell {
                    delay: 80.3 + 4.4 * slot as f64,
                    spatial: 0.1,
                    doppler: 0.07,
                    walk: 0.4,
                    ..Cell::default()
                };
                let mut echo = Echo {
                    slot,
                    distorted: true,
                    ..Echo::new(cell, 1.0, ReferenceLevels::default())
                };
                (echo.nodes, echo.weights[atom]) = (nodes[slot], C32::ONE);
                echo
            };
            let mut whole = |slot: usize, atom: usize| {
                let (mut plain, mut weighted) =
                    (vec![C32::ZERO; plan.cube()], vec![C32::ZERO; plan.cube()]);
                model.add(0, &residual.weights.whitener, &echo(slot, atom), 1.0, &mut plain);
                residual.weights.apply(
                    &plan,
                    (&plain, &(0..0)),
                    &mut weighted,
                    &mut vec![C32::ZERO; MAX_RANK * plan.layout.width],
                );
                (plain, weighted)
            };
            let [a, b] =
                [0, 1].map(|slot| (0..atoms).map(|atom| whole(slot, atom)).collect::<Vec<_>>());
            let product = |x: &[C32], y: &[C32]| widen(dot(Rows(x, 0), Rows(y, 0), 1, x.len()));
            let norm = |x: &(Vec<C32>, Vec<C32>)| product(&x.0, &x.1).norm().sqrt();
            let (Model { bases, products, .. }, mut count) = (&mut model, 0);
            products.aim(&plan, &residual.weights, (&bases[0], atoms));
            // All of them, each triangle, and the diagonal.
            for (above, below) in [(atoms, atoms), (0, atoms), (atoms, 1), (0, 1)] {
                let rows = |j: usize| j.saturating_sub(above)..atoms.min(j + below);
                products.gram(&bases[0], (&bases[1], atoms), rows, |i, j, value| {
                    let error = (value - product(&a[i].0, &b[j].1)).norm();
                    assert!(error <= 1e-3 * norm(&a[i]) * norm(&b[j]), "{i}, {j}");
                    count += 1;
                });
            }
            let values = products.correlate(
                (&bases[0], atoms),
                WindowRows { rows: Rows(&b[0].0, plan.layout.width), first: 0 },
            );
            assert!(a.iter().zip(values).all(|(a, value)| (value - product(&a.0, &b[0].1)).norm()
                <= 1e-3 * norm(a) * norm(&b[0])));
            assert_eq!(count, atoms * atoms + atoms * (atoms + 1) + atoms);
        }
    }
}
