//! Inner products of atoms with the windows and with each other, and echoes built from atoms.

use std::sync::Arc;

use crate::dsp::Plan;
use crate::dsp::beamformer::adaptive::inverse_covariance::{
    InverseCovariance, Sheet, Steered, shared,
};
use crate::dsp::clean::atoms::{Atoms, Order, Synthesiser};
use crate::dsp::clean::echo::Echo;
use crate::dsp::layout::MARGIN;
use crate::numeric::kernels::{Buffer, Rows, RowsMut, combine, dot};
use crate::numeric::math::{C32, C64, widen};

/// The first so many atoms of a set.
pub(crate) type Leading<'a> = (&'a Atoms, usize);

/// Scratch space for products of atoms.
pub(crate) struct Products {
    /// The windows summed over channels with each of a set's vectors.
    summed: Buffer,
    /// Each atom of one set times a space-time inverse covariance, and which atoms those are.
    dense: Buffer,
    prepared: Option<(Order, usize)>,
    vector: Vec<C32>,
    steered: Steered,
    scratch: Vec<C32>,
    /// Vectors × vectors, and waveforms × waveforms.
    across: Vec<C32>,
    along: Vec<C32>,
    column: Vec<C64>,
}

impl Products {
    pub fn new(plan: &Plan) -> Self {
        let atoms = Atoms::new(plan);
        let (vectors, waveforms) = atoms.extent(atoms.count(true));
        let dense_atoms = if plan.tiling.is_spatial() { 0 } else { atoms.count(true) };
        Self {
            summed: Buffer::new(vectors * atoms.size()),
            dense: Buffer::new(dense_atoms * atoms.channels * atoms.size()),
            prepared: None,
            steered: Steered::new(&plan.tiling),
            vector: vec![C32::ZERO; atoms.channels],
            scratch: vec![C32::ZERO; vectors * atoms.channels],
            across: vec![C32::ZERO; vectors * vectors],
            along: vec![C32::ZERO; waveforms * waveforms],
            column: vec![C64::ZERO; atoms.count(true)],
        }
    }

    /// `atomᴴ·windows` for each atom.
    pub fn correlate(&mut self, atoms: Leading, windows: &Sheet<&[C32]>) -> &[C64] {
        correlate(atoms, windows, &mut self.summed, &mut self.column);
        &self.column[..atoms.1]
    }

    /// Calls `put(i, j, aᵢᴴ·R⁻¹·bⱼ)` for each pair of atoms, or not at all if they share no columns.
    /// Calls in a row with the same `b` are the cheapest.
    pub fn gram(
        &mut self,
        metric: &InverseCovariance,
        a: Leading,
        b: Leading,
        mut put: impl FnMut(usize, usize, C64),
    ) {
        let columns = shared(a.0.waveform(0).columns(), b.0.waveform(0).columns());
        if columns.is_empty() {
            return;
        }
        if !metric.tiling.is_spatial() {
            let size = b.0.channels * b.0.size();
            let wanted = b.0.order.map(|order| (order, b.1));
            let stale = std::mem::replace(&mut self.prepared, wanted) != wanted;
            for (j, samples) in self.dense.chunks_exact_mut(size).take(b.1).enumerate() {
                let mut dense = Sheet { samples, first: b.0.origin, width: b.0.span };
                if stale {
                    let (vector, waveform) = b.0.parts(j);
                    dense.samples.fill(C32::ZERO);
                    if j == 0 || vector != b.0.parts(j - 1).0 {
                        metric.steer(b.0.vector(vector), dense.columns(), &mut self.steered);
                    }
                    metric.add_product(&mut dense, &self.steered, &b.0.waveform(waveform));
                }
                let dense =
                    Sheet { samples: &*dense.samples, first: dense.first, width: dense.width };
                correlate(a, &dense, &mut self.summed, &mut self.column);
                (0..a.1).for_each(|i| put(i, j, self.column[i]));
            }
            return;
        }

        // Weights over the channels alone leave each product as one over channels times one over time.
        let (channels, span) = (a.0.channels, a.0.span);
        let ((a_vectors, a_waveforms), (b_vectors, b_waveforms)) =
            (a.0.extent(a.1), b.0.extent(b.1));
        let (out, inverse) =
            (RowsMut(&mut self.scratch, channels), Rows(metric.inverse(0), channels));
        combine(out, &a.0.conjugates[..a_vectors * channels], channels, inverse, channels);
        for (index, out) in self.across[..a_vectors * b_vectors].iter_mut().enumerate() {
            let weighted = &self.scratch[index / b_vectors * channels..];
            *out = weighted.iter().zip(b.0.vector(index % b_vectors)).map(|(a, b)| a * b).sum();
        }
        let same = std::ptr::eq(a.0, b.0) && a.1 == b.1;
        for i in 0..a_waveforms {
            for j in 0..b_waveforms {
                self.along[i * b_waveforms + j] = if same && j < i {
                    self.along[j * b_waveforms + i].conj()
                } else if same {
                    dot(
                        Rows(a.0.waveform(i).samples, 0),
                        Rows(b.0.waveform(j).samples, 0),
                        1,
                        a.0.size(),
                    )
                } else {
                    let a_rows = Rows(
                        &a.0.waveform(i).samples[(columns.start - a.0.origin) as usize..],
                        span,
                    );
                    let b_rows = Rows(
                        &b.0.waveform(j).samples[(columns.start - b.0.origin) as usize..],
                        span,
                    );
                    dot(a_rows, b_rows, a.0.pulses, columns.len())
                };
            }
        }
        for i in 0..a.1 {
            for j in 0..b.1 {
                let ((u, v), (x, y)) = (a.0.parts(i), b.0.parts(j));
                put(
                    i,
                    j,
                    widen(self.across[u * b_vectors + x]) * widen(self.along[v * b_waveforms + y]),
                );
            }
        }
    }

    /// `aᴴ·R⁻¹·Σ weightⱼ·bⱼ` for the first atom of `a`.
    pub fn response(
        &mut self,
        metric: &InverseCovariance,
        a: &Atoms,
        b: &Atoms,
        weights: &[C32],
    ) -> C64 {
        let mut sum = C64::ZERO;
        // In this order the weights are applied to one atom only.
        self.gram(metric, (b, weights.len()), (a, 1), |j, _, x| {
            sum += x.conj() * widen(weights[j])
        });
        sum
    }

    /// Adds `sign·R⁻¹·Σ weight·atom` to the windows.
    fn add(
        &mut self,
        metric: &InverseCovariance,
        out: &mut Sheet<&mut [C32]>,
        atoms: &Atoms,
        weights: &[C32],
        sign: f32,
    ) {
        // Every atom has either the first vector or the first waveform, so the sum is two products.
        let (vectors, waveforms) = atoms.extent(weights.len());
        let (on_vectors, on_waveforms) =
            (&mut self.across[..vectors], &mut self.along[..waveforms]);
        on_vectors.fill(C32::ZERO);
        on_waveforms.fill(C32::ZERO);
        for (atom, weight) in weights.iter().enumerate() {
            match atoms.parts(atom) {
                (0, waveform) => on_waveforms[waveform] += weight * sign,
                (vector, _) => on_vectors[vector] += weight * sign,
            }
        }
        let (size, channels) = (atoms.size(), atoms.channels);
        combine(
            RowsMut(&mut self.summed, 0),
            on_waveforms,
            waveforms,
            Rows(&atoms.waveforms, size),
            size,
        );
        let summed = Sheet { samples: &*self.summed, first: atoms.origin, width: atoms.span };
        metric.steer(atoms.vector(0), summed.columns(), &mut self.steered);
        metric.add_product(out, &self.steered, &summed);
        combine(
            RowsMut(&mut self.vector, 0),
            on_vectors,
            vectors,
            Rows(&atoms.vectors, channels),
            channels,
        );
        metric.steer(&self.vector, summed.columns(), &mut self.steered);
        metric.add_product(out, &self.steered, &atoms.waveform(0));
    }
}

fn correlate(
    (atoms, count): Leading,
    windows: &Sheet<&[C32]>,
    summed: &mut [C32],
    out: &mut [C64],
) {
    let columns = shared(windows.columns(), atoms.waveform(0).columns());
    if columns.is_empty() {
        return out.fill(C64::ZERO);
    }
    let (channels, span, size) = (atoms.channels, atoms.span, atoms.size());
    let vectors = &atoms.conjugates[..atoms.extent(count).0 * channels];
    let (from, to) =
        ((columns.start - windows.first) as usize, (columns.start - atoms.origin) as usize);
    for pulse in 0..atoms.pulses {
        let rows = Rows(&windows.samples[pulse * channels * windows.width + from..], windows.width);
        combine(
            RowsMut(&mut summed[pulse * span + to..], size),
            vectors,
            channels,
            rows,
            columns.len(),
        );
    }
    for (atom, out) in out[..count].iter_mut().enumerate() {
        let (vector, waveform) = atoms.parts(atom);
        let waveform = Rows(&atoms.waveform(waveform).samples[to..], span);
        *out = widen(dot(
            waveform,
            Rows(&summed[vector * size + to..], span),
            atoms.pulses,
            columns.len(),
        ));
    }
}

/// Which CPI is being modelled, and with what weights.
#[derive(Clone, Copy)]
pub(crate) struct Setting<'a> {
    pub cpi: u64,
    pub valid: &'a [usize],
    pub metric: &'a InverseCovariance,
}

/// The atoms of a CPI's echoes, made when they are first needed.
pub(crate) struct Model {
    pub plan: Arc<Plan>,
    /// One set for each place in the list of echoes, and one more for a trial.
    pub atoms: Vec<Atoms>,
    pub products: Products,
    synthesiser: Synthesiser,
    wrapped: Atoms,
}

impl Model {
    pub fn new(plan: &Arc<Plan>, sets: usize) -> Self {
        Self {
            plan: plan.clone(),
            atoms: (0..sets).map(|_| Atoms::new(plan)).collect(),
            products: Products::new(plan),
            synthesiser: Synthesiser::new(plan),
            wrapped: Atoms::new(plan),
        }
    }

    pub fn make(&mut self, slot: usize, valid: &[usize], order: Order) {
        self.synthesiser.make(&self.plan, valid, order, &mut self.atoms[slot]);
    }

    /// Makes the atoms that an echo's weights belong to, and returns how many there are.
    pub fn make_echo(&mut self, slot: usize, setting: Setting, echo: &Echo) -> usize {
        let order = Order { distorted: echo.distorted, ..Order::point(setting.cpi, echo.anchor) };
        self.make(slot, setting.valid, order);
        self.atoms[slot].count(echo.distorted)
    }

    /// Adds `sign` times an echo, weighted by the setting's metric, to a CPI's windows.
    pub fn add(
        &mut self,
        slot: usize,
        setting: Setting,
        echo: &Echo,
        sign: f32,
        windows: &mut [C32],
    ) {
        self.add_own(slot, setting, echo, sign, windows);
        self.add_wrapped(setting, echo, sign, windows);
    }

    /// The part of that which each pulse leaves in its own window.
    pub fn add_own(
        &mut self,
        slot: usize,
        setting: Setting,
        echo: &Echo,
        sign: f32,
        windows: &mut [C32],
    ) {
        let weights = &echo.weights[..self.make_echo(slot, setting, echo)];
        let mut windows = Sheet::whole(windows, self.plan.layout.width);
        self.products.add(setting.metric, &mut windows, &self.atoms[slot], weights, sign);
    }

    /// The part which it leaves at the far end of the window before, or the near end of the next.
    pub fn add_wrapped(&mut self, setting: Setting, echo: &Echo, sign: f32, windows: &mut [C32]) {
        let (layout, weights) =
            (&self.plan.layout, &echo.weights[..self.wrapped.count(echo.distorted)]);
        let mut windows = Sheet::whole(windows, layout.width);
        for wrap in [-1, 1] {
            let origin = echo.anchor.delay.floor() as isize - wrap as isize * layout.gates as isize;
            let columns = origin + MARGIN as isize..origin + (layout.span - MARGIN) as isize;
            if !shared(columns, windows.columns()).is_empty() {
                let order = Order {
                    wrap,
                    distorted: echo.distorted,
                    ..Order::point(setting.cpi, echo.anchor)
                };
                self.synthesiser.make(&self.plan, setting.valid, order, &mut self.wrapped);
                self.products.add(setting.metric, &mut windows, &self.wrapped, weights, sign);
            }
        }
    }
}
