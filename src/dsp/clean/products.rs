//! Inner products of atoms with the windows and with each other, under a CPI's weights.
//!
//! Each product is taken in two steps: over the pulses, with the weights folded into the first
//! basis's vectors, and then over channels and columns with its templates. Between the plainest
//! bases the second step can come first, and is then shared.

use std::ops::Range;

use crate::dsp::clean::atoms::{ENVELOPES, EchoBasis, MAX_ATOMS, Sizes, spans};
use crate::dsp::clean::envelopes::Mixtures;
use crate::dsp::clean::overlaps::Overlaps;
use crate::dsp::plan::Plan;
use crate::dsp::plan::layout::Layout;
use crate::dsp::stap::inverse_covariance::InverseCovariance;
use crate::numeric::buffer::Buffer;
use crate::numeric::kernels::{Rows, RowsMut, combine, dots};
use crate::numeric::math::{C32, C64, widen};

/// The first so many atoms of a basis.
pub(crate) type Leading<'a> = (&'a EchoBasis, usize);

/// A row for each channel of some pulses or terms, whose first samples are those of column `first`.
#[derive(Clone, Copy)]
pub(crate) struct WindowRows<'a> {
    pub rows: Rows<'a>,
    pub first: isize,
}

pub(crate) struct Products {
    sizes: Sizes,
    pub(super) mixtures: Mixtures,
    overlaps: Overlaps,
    /// The columns of the basis that is aimed at, in runs that have the same weights.
    runs: Vec<Range<usize>>,
    /// Of the vectors over the pulses that it keeps, those in use.
    vectors: usize,
    /// Channels that the weights mix: all of them over ground, else each is on its own.
    block: usize,
    /// For each run, the conjugated vectors times the weights: (vectors × block) × (pulses × block).
    steered: Vec<C32>,
    conjugate: Vec<C32>,
    /// The same with the pulses outermost, once a product with another basis has needed it; that
    /// summed with each vector that the other keeps; and with one of its terms in one envelope.
    by_pulse: Vec<C32>,
    by_vector: Vec<C32>,
    term: Vec<C32>,
    /// For each envelope of another basis and each run: (vectors × block) × (its terms × block).
    crossed: Vec<C32>,
    /// Vectors × channels × the basis's columns: for those in use, and for all terms in all envelopes.
    kept: Buffer,
    summed: Buffer,
    /// The products with each template in each envelope, and with each atom.
    by_template: [Vec<C32>; ENVELOPES],
    values: Vec<C64>,
}

impl Products {
    /// The most stretches that a template lies in, and the most blocks of products over them.
    fn counts(sizes: &Sizes, layout: &Layout, is_space_time: bool) -> (usize, usize) {
        let shortest = layout.stretches.iter().map(Range::len).min().unwrap_or(1);
        let runs = sizes.longest_template / shortest + 2;
        let pairs = if is_space_time { sizes.channels.pow(2) } else { 1 };
        (runs, runs * sizes.kept(sizes.most_terms()) * pairs)
    }

    /// The samples that it reserves for those blocks.
    pub fn room(sizes: &Sizes, layout: &Layout, is_space_time: bool) -> usize {
        let terms = sizes.most_terms();
        let each = 2 * sizes.pulses + 3 + sizes.kept(terms) + ENVELOPES * terms;
        Self::counts(sizes, layout, is_space_time).1 * each
    }

    pub fn new(plan: &Plan, sizes: Sizes) -> Self {
        let (runs, blocks) = Self::counts(&sizes, &plan.layout, plan.tiling.is_some());
        let vectors = sizes.kept(sizes.most_terms());
        let template = sizes.channels * sizes.longest_template;
        Self {
            sizes,
            mixtures: Mixtures::new(&sizes),
            overlaps: Overlaps::new(sizes, runs),
            runs: Vec::with_capacity(runs),
            vectors: 0,
            block: 1,
            steered: bytemuck::zeroed_vec(blocks * sizes.pulses),
            conjugate: vec![C32::ZERO; sizes.pulses],
            by_pulse: Vec::with_capacity(blocks * (sizes.pulses + 2)),
            by_vector: bytemuck::zeroed_vec(blocks * vectors),
            term: bytemuck::zeroed_vec(blocks),
            crossed: bytemuck::zeroed_vec(blocks * ENVELOPES * sizes.most_terms()),
            kept: Buffer::new(vectors * template),
            summed: Buffer::new(ENVELOPES * sizes.most_terms() * template),
            by_template: [0; ENVELOPES].map(|_| vec![C32::ZERO; sizes.templates(true)]),
            values: vec![C64::ZERO; MAX_ATOMS],
        }
    }

    /// Prepares for products with these atoms on the left, which the other methods must be given again.
    pub fn aim(&mut self, plan: &Plan, weights: &InverseCovariance, (basis, atoms): Leading) {
        self.vectors = if atoms == 1 { basis.terms } else { self.sizes.kept(basis.terms) };
        self.block = if weights.space_time.is_some() { self.sizes.channels } else { 1 };
        self.runs.clear();
        self.by_pulse.clear();
        let mut steered =
            self.steered.chunks_exact_mut(self.sizes.pulses * self.block * self.block);
        let columns = basis.within(plan.layout.heard.clone());
        for (part, run) in weights.runs(plan, columns).filter(|(_, run)| !run.is_empty()) {
            self.runs.push(run);
            for (vector, out) in (0..self.vectors).zip(&mut steered) {
                let conjugate =
                    if weights.space_time.is_some() { &mut self.conjugate[..] } else { &mut *out };
                conjugate
                    .iter_mut()
                    .zip(basis.along_pulses(&self.sizes, vector))
                    .for_each(|(out, x)| *out = x.conj());
                match &weights.space_time {
                    Some(space_time) => space_time.steer(part, &self.conjugate, out),
                    None => weights.slow_time.project_conjugate(part, out),
                }
            }
        }
    }

    /// The runs' columns that lie within `columns`.
    fn within(&self, columns: Range<usize>) -> Range<usize> {
        match (self.runs.first(), self.runs.last()) {
            (Some(first), Some(last)) => clip(&(first.start..last.end), &columns),
            _ => 0..0,
        }
    }

    /// `atomᴴ·R⁻¹·windows` for each atom.
    pub fn correlate(&mut self, (basis, atoms): Leading, windows: WindowRows) -> &[C64] {
        let columns = self.within(0..usize::MAX);
        self.sum((basis, 0..atoms), None, self.sizes.pulses, windows, &columns);
        self.finish(basis, 0..atoms, &columns);
        &self.values[..atoms]
    }

    /// Calls `put(i, j, aᵢᴴ·R⁻¹·bⱼ)` for each atom j of b and each i in `rows(j)`, or not at all if
    /// the two share no columns.
    pub fn gram(
        &mut self,
        a: &EchoBasis,
        (b, atoms): Leading,
        rows: impl Fn(usize) -> Range<usize>,
        mut put: impl FnMut(usize, usize, C64),
    ) {
        let columns = b.within(self.within(0..usize::MAX));
        if columns.is_empty() {
            return;
        }
        self.cross(b, if atoms == 1 { 1 } else { ENVELOPES });
        self.overlaps.forget();
        for j in (0..atoms).filter(|&j| !rows(j).is_empty()) {
            let (envelope, template) = self.sizes.parts(j);
            if a.terms * b.terms * self.block == 1 {
                self.weigh_overlaps((a, rows(j)), (b, j), &columns);
            } else {
                let templates = Rows(b.template(&self.sizes, template), b.len);
                let windows = WindowRows { rows: templates, first: b.origin };
                self.sum((a, rows(j)), Some(envelope), b.terms, windows, &columns);
                self.finish(a, rows(j), &columns);
            }
            rows(j).for_each(|i| put(i, j, self.values[i]));
        }
    }

    /// Sets the `values` of some `atoms` of a against one of b, where [`Overlaps`] will do.
    fn weigh_overlaps(
        &mut self,
        (a, atoms): (&EchoBasis, Range<usize>),
        (b, atom): (&EchoBasis, usize),
        columns: &Range<usize>,
    ) {
        let ((envelope, template), len) = (self.sizes.parts(atom), self.runs.len() * self.vectors);
        let runs = self.runs.iter().map(|run| clip(run, columns));
        let overlaps = self.overlaps.between((a, atoms.clone()), (b, template), runs);
        let runs = self.crossed[envelope * len..][..len].chunks_exact(self.vectors).zip(overlaps);
        for atom in atoms {
            let (envelope, template) = self.sizes.parts(atom);
            let terms =
                runs.clone().map(|(weights, overlaps)| weights[envelope] * overlaps[template]);
            self.values[atom] = widen(terms.sum());
        }
    }

    /// Fills `crossed` for so many `envelopes` of `other`.
    fn cross(&mut self, other: &EchoBasis, envelopes: usize) {
        let (block, pulses, terms) = (self.block, self.sizes.pulses, other.terms);
        let len = self.runs.len() * self.vectors * block * block;
        if self.by_pulse.is_empty() {
            // A basis's vectors have one more pulse at each end, which must not count.
            self.by_pulse.resize(len, C32::ZERO);
            for pulse in 0..pulses {
                let rows = self.steered[..len * pulses].chunks_exact(pulses * block);
                match block {
                    1 => self.by_pulse.extend(rows.map(|row| row[pulse])),
                    _ => rows.for_each(|row| self.by_pulse.extend(&row[pulse * block..][..block])),
                }
            }
            self.by_pulse.resize(len * (pulses + 2), C32::ZERO);
        }
        let kept = if envelopes == 1 { terms } else { self.sizes.kept(terms) };
        let out = RowsMut(if terms == 1 { &mut self.crossed } else { &mut self.by_vector }, len);
        combine(
            out,
            &other.slow[..kept * (pulses + 2)],
            pulses + 2,
            Rows(&self.by_pulse, len),
            len,
        );
        for vector in (0..envelopes * terms).filter(|_| terms > 1) {
            let sums = match self.mixtures.of(terms).filter(|_| vector >= terms) {
                Some(mixture) => {
                    let shares = &mixture.expand[vector * kept..][..kept];
                    combine(
                        RowsMut(&mut self.term, 0),
                        shares,
                        kept,
                        Rows(&self.by_vector, len),
                        len,
                    );
                    &self.term[..len]
                }
                None => &self.by_vector[vector * len..][..len],
            };
            let out = &mut self.crossed[vector / terms * terms * len + vector % terms * block..];
            for (out, sums) in out.chunks_mut(terms * block).zip(sums.chunks_exact(block)) {
                out[..block].copy_from_slice(sums);
            }
        }
    }

    /// The first step: sums the `depth` pulses or terms of some `windows`, with `steered` or one of `crossed`.
    /// It goes no further than the last envelope of these `atoms`.
    fn sum(
        &mut self,
        (basis, atoms): (&EchoBasis, Range<usize>),
        envelope: Option<usize>,
        depth: usize,
        windows: WindowRows,
        columns: &Range<usize>,
    ) {
        let (channels, block, Rows(samples, stride)) =
            (self.sizes.channels, self.block, windows.rows);
        let size = self.vectors * depth * block * block;
        let matrices =
            envelope.map_or(&self.steered[..], |at| &self.crossed[at * self.runs.len() * size..]);
        let envelopes = atoms.map(|atom| self.sizes.parts(atom).0 + 1).max().unwrap_or(0);
        let mixture = self.mixtures.of(basis.terms).filter(|_| envelopes > 1);
        let vectors = if mixture.is_some() { self.vectors } else { envelopes * basis.terms };
        let sums = if mixture.is_some() { &mut self.kept } else { &mut self.summed };
        for (run, matrix) in self.runs.iter().zip(matrices.chunks_exact(size)) {
            let run = clip(run, columns);
            if run.is_empty() {
                continue;
            }
            let [to, from] =
                [basis.origin, windows.first].map(|first| (run.start as isize - first) as usize);
            // A template's channels follow each other, so where nothing is cut off they are one row.
            let joined = block == 1 && run.len() == basis.len && stride == basis.len;
            // Whole vectors are quicker. What runs over is written again by the next run, or never read.
            let whole = run.len().next_multiple_of(8).min(basis.len - to).min(stride - from);
            let (apart, len) =
                if joined { (1, channels * run.len()) } else { (channels / block, whole) };
            for channel in 0..apart {
                let out =
                    RowsMut(&mut sums[channel * basis.len + to..], channels / block * basis.len);
                let input = Rows(&samples[channel * stride + from..], channels / block * stride);
                combine(out, &matrix[..vectors * depth * block * block], depth * block, input, len);
            }
        }
        if let Some(mixture) = mixture {
            let len = channels * basis.len;
            let (out, kept) = (RowsMut(&mut self.summed, len), Rows(&self.kept, len));
            combine(out, &mixture.expand[..envelopes * basis.terms * vectors], vectors, kept, len);
        }
    }

    /// The second step, which sets the `values` of some atoms.
    fn finish(&mut self, basis: &EchoBasis, atoms: Range<usize>, columns: &Range<usize>) {
        if columns.is_empty() {
            return self.values[atoms].fill(C64::ZERO);
        }
        let (rows, at) =
            (basis.terms * self.sizes.channels, (columns.start as isize - basis.origin) as usize);
        let size = rows * basis.len;
        let (rows, len) =
            if columns.len() == basis.len { (1, size) } else { (rows, columns.len()) };
        let wanted = spans::<ENVELOPES>(atoms.clone().map(|atom| self.sizes.parts(atom)));
        for (envelope, span) in wanted.into_iter().enumerate().filter(|(_, span)| !span.is_empty())
        {
            let templates = Rows(&basis.template(&self.sizes, span.start)[at..], basis.len);
            let summed = Rows(&self.summed[envelope * size + at..], basis.len);
            dots(&mut self.by_template[envelope][span], (templates, size), summed, rows, len);
        }
        for atom in atoms {
            let (envelope, template) = self.sizes.parts(atom);
            self.values[atom] = widen(self.by_template[envelope][template]);
        }
    }
}

/// The part of a run that lies within `columns`, which may be empty.
fn clip(run: &Range<usize>, columns: &Range<usize>) -> Range<usize> {
    run.start.max(columns.start)..run.end.min(columns.end)
}
