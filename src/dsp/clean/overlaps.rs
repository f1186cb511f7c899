//! Inner products of two bases' templates, run by run, before any weights.
//!
//! If each basis has one term and the weights do not mix the channels, the product of two atoms is a
//! short sum of these, and the atoms that have the same template share them.

use std::ops::Range;

use crate::dsp::clean::atoms::{EchoBasis, POINT_TEMPLATES, Sizes, spans};
use crate::numeric::kernels::{Rows, dots};
use crate::numeric::math::C32;

/// Each point template of the second basis has a table. Its other templates take turns in one more.
const TABLES: usize = POINT_TEMPLATES + 1;

pub(super) struct Overlaps {
    sizes: Sizes,
    /// Runs × the first basis's templates.
    tables: [Vec<C32>; TABLES],
    /// The templates that each table has: of the point's, and of the distortions'.
    known: [[Range<usize>; 2]; TABLES],
}

impl Overlaps {
    pub fn new(sizes: Sizes, most_runs: usize) -> Self {
        let table = |_| bytemuck::zeroed_vec(most_runs * sizes.templates(true));
        Self { sizes, tables: std::array::from_fn(table), known: Default::default() }
    }

    /// Goes on to another pair of bases.
    pub fn forget(&mut self) {
        self.known = Default::default();
    }

    /// For each of the `runs` of columns, a row with the products of b's `template` and each of a's.
    /// Only those of these `atoms` of a are sure to be there.
    pub fn between(
        &mut self,
        (a, atoms): (&EchoBasis, Range<usize>),
        (b, template): (&EchoBasis, usize),
        runs: impl Iterator<Item = Range<usize>> + Clone,
    ) -> impl Iterator<Item = &[C32]> + Clone {
        let (sizes, index) = (&self.sizes, template.min(POINT_TEMPLATES));
        let (table, known) = (&mut self.tables[index], &mut self.known[index]);
        if index == POINT_TEMPLATES {
            *known = Default::default();
        }
        let own = atoms.map(|atom| sizes.parts(atom).1);
        let wanted = spans::<2>(own.map(|own| (usize::from(own >= POINT_TEMPLATES), own)));
        for (known, Range { start: first, end }) in known.iter_mut().zip(wanted) {
            if first == end || (known.start <= first && end <= known.end) {
                continue;
            }
            *known = first..end;
            for (run, out) in runs.clone().zip(table.chunks_exact_mut(sizes.templates(true))) {
                if run.is_empty() {
                    out[first..end].fill(C32::ZERO);
                    continue;
                }
                let [left, right] = [(a, first), (b, template)].map(|(basis, template)| {
                    let at = (run.start as isize - basis.origin) as usize;
                    Rows(&basis.template(sizes, template)[at..], basis.len)
                });
                let apart = sizes.channels * a.len;
                dots(&mut out[first..end], (left, apart), right, sizes.channels, run.len());
            }
        }
        table.chunks_exact(sizes.templates(true))
    }
}
