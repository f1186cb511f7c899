//! Inner products of atoms with the windows and with each other, under a CPI's weights.
//!
//! Each product is taken in two steps: over the pulses, with the weights folded into the first
//! shape's vectors, and then over channels and columns with its templates.

use std::ops::Range;

use crate::dsp::beamformer::adaptive::inverse_covariance::InverseCovariance;
use crate::dsp::clean::atoms::{ENVELOPES, MAX_ATOMS, Shape, Sizes};
use crate::dsp::plan::Plan;
use crate::numeric::kernels::{Buffer, Rows, RowsMut, combine, dot};
use crate::numeric::math::{C32, C64, widen};

/// The first so many atoms of a shape.
pub(crate) type Leading<'a> = (&'a Shape, usize);

/// A row for each channel of some pulses or terms, whose first samples are those of column `first`.
#[derive(Clone, Copy)]
pub(crate) struct Sheet<'a> {
    pub rows: Rows<'a>,
    pub first: isize,
}

pub(crate) struct Products {
    sizes: Sizes,
    /// The columns of the shape that is aimed at, in runs that have the same weights.
    runs: Vec<Range<usize>>,
    /// Its vectors over the pulses that are in use.
    vectors: usize,
    /// Channels that the weights mix: all of them over ground, else each is on its own.
    block: usize,
    /// For each run, the conjugated vectors times the weights: (vectors × block) × (pulses × block).
    steered: Vec<C32>,
    conjugate: Vec<C32>,
    /// The same with the pulses outermost, once a product with another shape has needed it; and
    /// that summed with one term's vector.
    by_pulse: Vec<C32>,
    term: Vec<C32>,
    /// For each envelope of another shape and each run: (vectors × block) × (its terms × block).
    crossed: [Vec<C32>; ENVELOPES],
    /// Vectors × channels × the shape's columns.
    summed: Buffer,
    values: Vec<C64>,
}

impl Products {
    pub fn new(plan: &Plan, sizes: Sizes) -> Self {
        let shortest = plan.layout.stretches.iter().map(Range::len).min().unwrap_or(1);
        let (runs, vectors) =
            (sizes.longest_template / shortest + 2, ENVELOPES * sizes.most_terms());
        let blocks = runs * vectors * if plan.tiling.is_some() { sizes.channels.pow(2) } else { 1 };
        Self {
            sizes,
            runs: Vec::with_capacity(runs),
            vectors: 0,
            block: 1,
            steered: bytemuck::zeroed_vec(blocks * sizes.pulses),
            conjugate: vec![C32::ZERO; sizes.pulses],
            by_pulse: Vec::with_capacity(blocks * sizes.pulses),
            term: bytemuck::zeroed_vec(blocks),
            crossed: [0; ENVELOPES].map(|_| bytemuck::zeroed_vec(blocks * sizes.most_terms())),
            summed: Buffer::new(vectors * sizes.channels * sizes.longest_template),
            values: vec![C64::ZERO; MAX_ATOMS],
        }
    }

    /// Prepares for products with these atoms on the left, which the other methods must be given again.
    pub fn aim(&mut self, plan: &Plan, weights: &InverseCovariance, (shape, atoms): Leading) {
        self.vectors = shape.terms * if atoms == 1 { 1 } else { ENVELOPES };
        self.block = if weights.space_time.is_some() { self.sizes.channels } else { 1 };
        self.runs.clear();
        self.by_pulse.clear();
        let mut steered =
            self.steered.chunks_exact_mut(self.sizes.pulses * self.block * self.block);
        let columns = shape.within(plan.layout.heard.clone());
        for (part, run) in weights.runs(plan, columns).filter(|(_, run)| !run.is_empty()) {
            self.runs.push(run);
            for (vector, out) in (0..self.vectors).zip(&mut steered) {
                let conjugate =
                    if weights.space_time.is_some() { &mut self.conjugate[..] } else { &mut *out };
                conjugate
                    .iter_mut()
                    .zip(shape.along_pulses(&self.sizes, vector))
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
            (Some(first), Some(last)) => first.start.max(columns.start)..last.end.min(columns.end),
            _ => 0..0,
        }
    }

    /// `atomᴴ·R⁻¹·windows` for each atom.
    pub fn correlate(&mut self, (shape, atoms): Leading, windows: Sheet) -> &[C64] {
        let columns = self.within(0..usize::MAX);
        self.sum(shape, None, self.sizes.pulses, windows, &columns);
        (0..atoms).for_each(|atom| self.values[atom] = self.finish(shape, atom, &columns));
        &self.values[..atoms]
    }

    /// Calls `put(i, j, aᵢᴴ·R⁻¹·bⱼ)` for each atom j of b and each i in `rows(j)`, or not at all if
    /// the two share no columns.
    pub fn gram(
        &mut self,
        a: &Shape,
        (b, atoms): Leading,
        rows: impl Fn(usize) -> Range<usize>,
        mut put: impl FnMut(usize, usize, C64),
    ) {
        let columns = b.within(self.within(0..usize::MAX));
        if columns.is_empty() {
            return;
        }
        (0..if atoms == 1 { 1 } else { ENVELOPES }).for_each(|envelope| self.cross(b, envelope));
        for j in (0..atoms).filter(|&j| !rows(j).is_empty()) {
            let (envelope, template) = self.sizes.parts(j);
            let sheet =
                Sheet { rows: Rows(b.template(&self.sizes, template), b.len), first: b.origin };
            self.sum(a, Some(envelope), b.terms, sheet, &columns);
            rows(j).for_each(|i| put(i, j, self.finish(a, i, &columns)));
        }
    }

    /// Fills `crossed` for one envelope of `other`.
    fn cross(&mut self, other: &Shape, envelope: usize) {
        let (block, pulses) = (self.block, self.sizes.pulses);
        let len = self.runs.len() * self.vectors * block * block;
        for pulse in 0..if self.by_pulse.is_empty() { pulses } else { 0 } {
            let rows = self.steered[..len * pulses].chunks_exact(pulses * block);
            match block {
                1 => self.by_pulse.extend(rows.map(|row| row[pulse])),
                _ => rows.for_each(|row| self.by_pulse.extend(&row[pulse * block..][..block])),
            }
        }
        for term in 0..other.terms {
            let vector = other.along_pulses(&self.sizes, envelope * other.terms + term);
            let out = if other.terms == 1 { &mut self.crossed[envelope] } else { &mut self.term };
            combine(RowsMut(out, 0), &vector[..pulses], pulses, Rows(&self.by_pulse, len), len);
            if other.terms > 1 {
                let rows = self.crossed[envelope][term * block..].chunks_mut(other.terms * block);
                for (out, sums) in rows.zip(self.term[..len].chunks_exact(block)) {
                    out[..block].copy_from_slice(sums);
                }
            }
        }
    }

    /// The first step: sums the `depth` pulses or terms of a sheet, with `steered` or one of `crossed`.
    fn sum(
        &mut self,
        shape: &Shape,
        envelope: Option<usize>,
        depth: usize,
        sheet: Sheet,
        columns: &Range<usize>,
    ) {
        let (channels, block, Rows(samples, stride)) =
            (self.sizes.channels, self.block, sheet.rows);
        let matrices = envelope.map_or(&self.steered, |envelope| &self.crossed[envelope]);
        for (run, matrix) in
            self.runs.iter().zip(matrices.chunks_exact(self.vectors * depth * block * block))
        {
            let run = run.start.max(columns.start)..run.end.min(columns.end);
            if run.is_empty() {
                continue;
            }
            let [to, from] =
                [shape.origin, sheet.first].map(|first| (run.start as isize - first) as usize);
            // A template's channels follow each other, so where nothing is cut off they are one row.
            let joined = block == 1 && run.len() == shape.len && stride == shape.len;
            // Whole vectors are quicker. What runs over is written again by the next run, or never read.
            let whole = run.len().next_multiple_of(8).min(shape.len - to).min(stride - from);
            let (apart, len) =
                if joined { (1, channels * run.len()) } else { (channels / block, whole) };
            for channel in 0..apart {
                let out = RowsMut(
                    &mut self.summed[channel * shape.len + to..],
                    channels / block * shape.len,
                );
                let input = Rows(&samples[channel * stride + from..], channels / block * stride);
                combine(out, matrix, depth * block, input, len);
            }
        }
    }

    fn finish(&self, shape: &Shape, atom: usize, columns: &Range<usize>) -> C64 {
        if columns.is_empty() {
            return C64::ZERO;
        }
        let ((envelope, template), rows) =
            (self.sizes.parts(atom), shape.terms * self.sizes.channels);
        let at = (columns.start as isize - shape.origin) as usize;
        let template = Rows(&shape.template(&self.sizes, template)[at..], shape.len);
        let summed = Rows(&self.summed[envelope * rows * shape.len + at..], shape.len);
        let (rows, len) =
            if columns.len() == shape.len { (1, rows * shape.len) } else { (rows, columns.len()) };
        widen(dot(template, summed, rows, len))
    }
}
