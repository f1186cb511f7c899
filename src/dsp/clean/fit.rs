//! The joint maximum-likelihood fit of echoes that overlap, by Gauss–Newton steps.
//!
//! Amplitudes and distortions enter linearly and are solved for at each step; the positions follow
//! from what is left (Golub and Pereyra, "The differentiation of pseudo-inverses and nonlinear least
//! squares problems whose variables separate"). All products are weighted by the inverse covariance,
//! so the fit sees through jammers, bursts and clutter.

use std::f64::consts::PI;

use faer::linalg::matmul::matmul;
use faer::{Accum, Par};

use crate::dsp::cell::Cell;
use crate::dsp::clean::atoms::{AXES, Distortion, POINT_ATOMS, Sizes};
use crate::dsp::clean::echo::Echo;
use crate::dsp::clean::model::Model;
use crate::dsp::clean::products::WindowRows;
use crate::dsp::plan::Plan;
use crate::dsp::stap::residual::Residual;
use crate::numeric::kernels::Rows;
use crate::numeric::linalg::{Solver, matrix};
use crate::numeric::math::{C32, C64, narrow, wrap};

/// The most echoes in one fit, and the most of them that have their distortion modelled.
pub(crate) const MAX_MEMBERS: usize = 32;
pub(crate) const MAX_DISTORTED: usize = 6;
const MAX_STEPS: usize = 12;
/// The longest step, in resolution cells: the slopes hold no further.
const LONGEST_STEP: f64 = 0.35;
/// What is expected of a target before it is seen: its acceleration, and the resolution cells by
/// which it walks other than as its Doppler says.
const ACCELERATION_MPS2: f64 = 30.0;
const STRAY_CELLS: f64 = 0.05;
const WALK: usize = 3;
const ACCELERATION: usize = 4;

/// One of the parameters of an echo's position.
#[derive(Clone, Copy)]
struct Axis {
    /// A resolution cell along it; 0 if the samples say nothing about it.
    cell: f64,
    /// The weight that its slope gets for a step of one cell, for an amplitude of 1.
    slope: C64,
    /// Half of the inverse of its prior variance, in cells.
    stiffness: f64,
}

/// The unknowns of a fit, in order: amplitudes, distortions, slopes.
#[derive(Clone, Copy)]
struct Unknowns {
    echoes: usize,
    linear: usize,
    all: usize,
}

pub(crate) struct Fit {
    axes: [Axis; AXES],
    /// For each member, its first distortion unknown.
    offsets: Vec<usize>,
    gram: Vec<C64>,
    correlations: Vec<C64>,
    factor: Vec<C64>,
    /// The linear unknowns' solution for: the samples, each slope, and each member's own amplitude.
    solved: Vec<C64>,
    hessian: Vec<f64>,
    steps: Vec<f64>,
    /// The energy of each slope.
    norms: Vec<f64>,
    solver: Solver,
    /// Products of two atoms that may still be taken in this CPI. With none left, a fit takes one step.
    pub allowance: usize,
}

impl Fit {
    pub fn new(plan: &Plan, sizes: &Sizes) -> Self {
        let (radar, most) = (&plan.radar, plan.settings.detector.max_echoes.min(MAX_MEMBERS));
        let linear = most + MAX_DISTORTED * (sizes.atoms(sizes.can_distort()) - POINT_ATOMS);
        let all = linear + AXES * most;
        let axis = |seen: bool, cell: f64, slope: C64, deviation: f64| {
            let seen = f64::from(u8::from(seen));
            Axis {
                cell: seen * cell,
                slope: seen * slope,
                stiffness: 0.5 / (deviation * deviation),
            }
        };
        let (resolution, beam) = (plan.resolution(), 1.0 / plan.beams.aperture as f64);
        let acceleration = ACCELERATION_MPS2 * (radar.cpi_s() / 2.0).powi(2) / radar.wavelength_m();
        Self {
            axes: [
                axis(true, resolution, resolution.into(), f64::INFINITY),
                axis(radar.pulses > 1, 1.0 / radar.pulses as f64, C64::new(0.0, PI), f64::INFINITY),
                axis(plan.beams.aperture > 1, beam, beam.into(), f64::INFINITY),
                axis(
                    radar.pulses > 2,
                    resolution,
                    resolution.into(),
                    STRAY_CELLS + plan.walk(0.5).abs() / resolution,
                ),
                axis(
                    radar.pulses > 3,
                    0.5,
                    C64::new(0.0, PI),
                    (2.0 * acceleration).clamp(1e-6, 1.0),
                ),
            ],
            offsets: Vec::with_capacity(most),
            gram: bytemuck::zeroed_vec(all * all),
            correlations: vec![C64::ZERO; all],
            factor: bytemuck::zeroed_vec(linear * linear),
            solved: bytemuck::zeroed_vec(linear * (1 + (AXES + 1) * most)),
            hessian: vec![0.0; (AXES * most).pow(2)],
            steps: vec![0.0; AXES * most],
            norms: vec![0.0; AXES * most],
            solver: Solver::new(linear.max(AXES * most)),
            allowance: 0,
        }
    }

    /// Moves the `members` to where they best explain the `residual`, from which they are not subtracted,
    /// and sets their weights, power and significance.
    pub fn refine(
        &mut self,
        model: &mut Model,
        residual: &Residual,
        echoes: &mut [Echo],
        members: &[usize],
    ) {
        for _ in 0..MAX_STEPS {
            for &index in members {
                let echo = &mut echoes[index];
                echo.cell.walk =
                    echo.cell.walk.clamp(-model.sizes.longest_walk, model.sizes.longest_walk);
                // An echo may turn out stronger than it seemed.
                echo.expected = 2.0 * echo.power.max(1.0);
                echo.nodes = model.sizes.nodes(echo.cell.walk, echo.power);
                echo.anchor =
                    Cell { walk: if echo.nodes == 1 { 0.0 } else { echo.cell.walk }, ..echo.cell };
            }
            let unknowns = self.assemble(model, residual, echoes, members);
            if !self.solve_linear(&model.sizes, unknowns, echoes, members) {
                // Nothing can be said of these echoes.
                for &index in members {
                    echoes[index].weights.fill(C32::ZERO);
                    echoes[index].significance = 0.0;
                }
                return;
            }
            self.solve_steps(&model.plan, unknowns, echoes, members);
            if self.advance(model, unknowns, echoes, members) || self.allowance == 0 {
                return;
            }
        }
    }

    /// The unknown that an atom of a member belongs to.
    fn unknown(offsets: &[usize], unknowns: Unknowns, member: usize, atom: usize) -> usize {
        match atom {
            0 => member,
            1..POINT_ATOMS => unknowns.linear + AXES * member + atom - 1,
            _ => offsets[member] + atom - POINT_ATOMS,
        }
    }

    /// Builds the normal equations at the members' anchors.
    fn assemble(
        &mut self,
        model: &mut Model,
        residual: &Residual,
        echoes: &[Echo],
        members: &[usize],
    ) -> Unknowns {
        let mut linear = members.len();
        self.offsets.clear();
        for echo in members.iter().map(|&index| &echoes[index]) {
            model.make(echo.slot, &residual.weights.whitener, echo.spec(residual.cpi));
            self.offsets.push(linear);
            linear += model.sizes.atoms(echo.distorted) - POINT_ATOMS;
        }
        let all = linear + AXES * members.len();
        let unknowns = Unknowns { echoes: members.len(), linear, all };
        let unknown = |member, atom| Self::unknown(&self.offsets, unknowns, member, atom);
        let Model { plan, sizes, bases, products, .. } = model;
        let leading =
            |&index: &usize| (&bases[echoes[index].slot], sizes.atoms(echoes[index].distorted));
        // The solve costs as much as this many products, of some 1000 multiplications each.
        self.allowance = self.allowance.saturating_sub(all * all * linear / 1000);
        self.gram[..all * all].fill(C64::ZERO);
        let cost = if residual.weights.space_time.is_some() { sizes.channels } else { 1 };
        let windows = WindowRows { rows: Rows(&residual.samples, plan.layout.width), first: 0 };
        for (a, first) in members.iter().map(leading).enumerate() {
            products.aim(plan, &residual.weights, first);
            for (atom, value) in products.correlate(first, windows).iter().enumerate() {
                self.correlations[unknown(a, atom)] = *value;
            }
            for (b, second) in members.iter().map(leading).enumerate().skip(a) {
                // Of an echo's own products, this half needs its later envelopes least often.
                let rows = |j: usize| 0..if a == b { j + 1 } else { first.1 };
                products.gram(first.0, second, rows, |i, j, value| {
                    let (row, column) = (unknown(a, i), unknown(b, j));
                    (self.gram[column * all + row], self.gram[row * all + column]) =
                        (value, value.conj());
                    self.allowance = self.allowance.saturating_sub(cost);
                });
            }
        }
        unknowns
    }

    /// For each linear unknown, how much of a member's own echo it carries. Under the weights a
    /// distortion is not quite orthogonal to its echo.
    fn along(
        &self,
        sizes: &Sizes,
        unknowns: Unknowns,
        place: usize,
        echo: &Echo,
    ) -> impl Iterator<Item = (usize, C64)> {
        let energy = self.gram[place * (unknowns.all + 1)].re.max(f64::MIN_POSITIVE);
        let first = self.offsets[place];
        let own = first..first + sizes.atoms(echo.distorted) - POINT_ATOMS;
        own.map(move |index| (index, self.gram[index * unknowns.all + place] / energy))
            .chain([(place, C64::ONE)])
    }

    fn solve_linear(
        &mut self,
        sizes: &Sizes,
        unknowns: Unknowns,
        echoes: &[Echo],
        members: &[usize],
    ) -> bool {
        let Unknowns { echoes: count, linear, all } = unknowns;
        let mut solved = std::mem::take(&mut self.solved);
        let mut sides = matrix(&mut solved, linear, 1 + (AXES + 1) * count);
        sides.fill(C64::ZERO);
        (0..linear).for_each(|row| sides[(row, 0)] = self.correlations[row]);
        for (place, &index) in members.iter().enumerate() {
            for (row, share) in self.along(sizes, unknowns, place, &echoes[index]) {
                sides[(row, 1 + AXES * count + place)] = share.conj();
            }
        }
        let gram = matrix(&mut self.gram, all, all);
        sides.as_mut().subcols_mut(1, AXES * count).copy_from(gram.as_ref().submatrix(
            0,
            linear,
            linear,
            AXES * count,
        ));
        let mut factor = matrix(&mut self.factor, linear, linear);
        factor.copy_from(gram.as_ref().submatrix(0, 0, linear, linear));
        for (place, echo) in members.iter().map(|&index| &echoes[index]).enumerate() {
            // The products are in single precision; a little loading covers their rounding.
            let energy = factor[(place, place)].re;
            factor[(place, place)] = (energy * (1.0 + 1e-6)).into();
            for kind in Distortion::ALL.into_iter().filter(|_| echo.distorted) {
                for index in sizes
                    .atoms_of(kind)
                    .map(|atom| Self::unknown(&self.offsets, unknowns, place, atom))
                {
                    let own = factor[(index, index)].re.max(1e-5 * energy);
                    factor[(index, index)] =
                        (own * (1.0 + 1e-5 + 1.0 / echo.errors[kind as usize].max(1e-6))).into();
                }
            }
        }
        let definite = self.solver.solve(factor, sides);
        self.solved = solved;
        definite
    }

    /// Leaves in `steps` the Gauss–Newton step along each axis, in resolution cells.
    fn solve_steps(
        &mut self,
        plan: &Plan,
        Unknowns { linear, all, .. }: Unknowns,
        echoes: &[Echo],
        members: &[usize],
    ) {
        let count = AXES * members.len();
        (0..count).for_each(|slope| self.norms[slope] = self.gram[(linear + slope) * (all + 1)].re);
        // Take out of the slopes what the linear unknowns can do as well.
        let (_, _, coupling, mut slopes) =
            matrix(&mut self.gram, all, all).split_at_mut(linear, linear);
        let solved = matrix(&mut self.solved, linear, 1 + count);
        let (best, fitted) = solved.as_ref().split_at_col(1);
        let left = matrix(&mut self.correlations[linear..], count, 1);
        matmul(slopes.as_mut(), Accum::Add, coupling.as_ref(), fitted, -C64::ONE, Par::Seq);
        matmul(left, Accum::Add, coupling.as_ref(), best, -C64::ONE, Par::Seq);

        let scale = |index: usize| best[(index / AXES, 0)] * self.axes[index % AXES].slope;
        let mut hessian = matrix(&mut self.hessian, count, count);
        for column in 0..count {
            for row in column..count {
                hessian[(row, column)] =
                    (scale(row).conj() * slopes[(row, column)] * scale(column)).re;
            }
            let (axis, anchor) = (self.axes[column % AXES], echoes[members[column / AXES]].anchor);
            let expected = match column % AXES {
                WALK if axis.cell > 0.0 => {
                    (plan.walk(wrap(anchor.doppler)) - anchor.walk) / axis.cell
                }
                ACCELERATION if axis.cell > 0.0 => -anchor.acceleration / axis.cell,
                _ => 0.0,
            };
            // A little damping holds an echo still along any direction that the samples cannot tell.
            hessian[(column, column)] =
                hessian[(column, column)].max(0.0) * (1.0 + 1e-4) + 0.5 + axis.stiffness;
            self.steps[column] = (scale(column).conj() * self.correlations[linear + column]).re
                + axis.stiffness * expected;
        }
        if !self.solver.solve(hessian, matrix(&mut self.steps, count, 1)) {
            self.steps.fill(0.0);
        }
    }

    /// Takes the step. Returns whether it was short enough for the slopes to stand in for it.
    fn advance(
        &mut self,
        model: &Model,
        unknowns: Unknowns,
        echoes: &mut [Echo],
        members: &[usize],
    ) -> bool {
        let Unknowns { echoes: count, linear, all } = unknowns;
        let length = |step: &[f64]| step.iter().map(|x| x * x).sum::<f64>().sqrt();
        // The weight of each slope goes in place of its correlation.
        for (member, step) in self.steps.chunks_exact_mut(AXES).take(count).enumerate() {
            let shrink = (LONGEST_STEP / length(step)).min(1.0);
            for (axis, step) in step.iter_mut().enumerate() {
                *step *= shrink;
                self.correlations[linear + AXES * member + axis] =
                    self.solved[member] * *step * self.axes[axis].slope;
            }
        }
        for row in 0..linear {
            let taken = |slope: usize| {
                self.solved[(1 + slope) * linear + row] * self.correlations[linear + slope]
            };
            self.correlations[row] = self.solved[row] - (0..AXES * count).map(taken).sum::<C64>();
        }

        let (mut settled, sizes) = (true, &model.sizes);
        for (place, &index) in members.iter().enumerate() {
            let echo = &mut echoes[index];
            for atom in 0..sizes.atoms(echo.distorted) {
                echo.weights[atom] =
                    narrow(self.correlations[Self::unknown(&self.offsets, unknowns, place, atom)]);
            }
            let along = |values: &[C64]| {
                self.along(sizes, unknowns, place, echo)
                    .map(|(row, x)| x * values[row])
                    .sum::<C64>()
            };
            let (energy, variance) = (
                along(&self.solved).norm_sqr(),
                along(&self.solved[(1 + AXES * count + place) * linear..]).re,
            );
            (echo.power, echo.significance) =
                (energy * self.gram[place * (all + 1)].re, energy / variance);

            let mut step: [f64; AXES] = std::array::from_fn(|axis| self.steps[AXES * place + axis]);
            let [delay, doppler, spatial, walk, acceleration] =
                std::array::from_fn(|axis| step[axis] * self.axes[axis].cell);
            let (cell, walk) = (
                &mut echo.cell,
                (echo.anchor.walk + walk).clamp(-sizes.longest_walk, sizes.longest_walk),
            );
            // A walk that the slope stands in for is stepped from zero each time.
            step[WALK] = (walk - cell.walk) / self.axes[0].cell
                * f64::from(u8::from(sizes.nodes(walk, echo.power) * echo.nodes > 1));
            // Distortions can stand in for a step, and their share of it is added back: the position
            // is that of the point which fits best.
            let hidden = |axis: usize| {
                let (slope, first) = (AXES * place + axis, self.offsets[place]);
                let own = first..first + sizes.atoms(echo.distorted) - POINT_ATOMS;
                let along: C64 = own
                    .map(|row| {
                        self.gram[(linear + slope) * all + row].conj() * self.correlations[row]
                    })
                    .sum();
                let step = (along / (self.correlations[place] * self.norms[slope])).re;
                if step.is_finite() {
                    step.clamp(-self.axes[axis].cell / 4.0, self.axes[axis].cell / 4.0)
                } else {
                    0.0
                }
            };
            let (delay, spatial) = (delay + hidden(0), spatial + hidden(2));
            // Further out, the windows no longer hold the echo whole.
            let [first, last] = [model.plan.layout.first, model.plan.layout.last].map(|x| x as f64);
            cell.delay = (cell.delay + delay).clamp(first - 2.0, last + 2.0);
            (cell.doppler, cell.spatial, cell.walk, cell.acceleration) = (
                cell.doppler + doppler,
                cell.spatial + spatial,
                walk,
                cell.acceleration + acceleration,
            );
            // The slopes miss about 5·step⁴ of the echo's energy: that must be lost in the noise.
            // The significance is from before the step and misses 3·step², which a faint echo cannot spare.
            let is_faint = echo.power < 1.5 * model.plan.threshold;
            settled &= length(&step) < if is_faint { 0.06 } else { 0.15 }
                && 5.0 * length(&step).powi(4) * echo.power < 0.2;
        }
        settled
    }
}
