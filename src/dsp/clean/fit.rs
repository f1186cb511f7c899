//! The joint maximum-likelihood fit of echoes that overlap, by Gauss–Newton steps.
//!
//! Amplitudes and distortions enter linearly and are solved for at each step; delay, Doppler and
//! angle follow from what is left (variable projection). All products are weighted by the inverse
//! covariance, so the fit sees through jammers and clutter.

use faer::linalg::matmul::matmul;
use faer::{Accum, Par};

use crate::dsp::Plan;
use crate::dsp::beamformer::adaptive::inverse_covariance::Sheet;
use crate::dsp::clean::atoms::Order;
use crate::dsp::clean::echo::{Echo, POINT_ATOMS};
use crate::dsp::clean::model::{Model, Setting};
use crate::numeric::linalg::{Solver, matrix};
use crate::numeric::math::{C32, C64, from_db, narrow};

/// The most echoes in one fit that have their distortion modelled.
pub(crate) const MAX_DISTORTED: usize = 4;
const MAX_STEPS: usize = 12;
/// The longest step, in resolution cells: the slopes hold no further.
const LONGEST_STEP: f64 = 0.35;
/// Delay, Doppler and angle.
const AXES: usize = 3;

/// An echo in a fit: its place in the list, and whether its distortion is modelled.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Member {
    pub index: usize,
    pub distorted: bool,
}

/// The unknowns of a fit, in order: amplitudes, distortions, slopes.
#[derive(Clone, Copy)]
struct Unknowns {
    echoes: usize,
    linear: usize,
    all: usize,
}

pub(crate) struct Fit {
    /// A resolution cell along each axis; 0 for an axis that the samples say nothing about.
    cells: [f64; AXES],
    error_variance: f64,
    /// For each member, its first distortion unknown.
    offsets: Vec<usize>,
    gram: Vec<C64>,
    correlations: Vec<C64>,
    factor: Vec<C64>,
    /// The linear unknowns' solution for: the samples, each slope, and each unit amplitude.
    solved: Vec<C64>,
    hessian: Vec<f64>,
    steps: Vec<f64>,
    solver: Solver,
    /// Pairs of echoes that may still be compared in this CPI. With none left, a fit takes one step.
    pub allowance: usize,
}

impl Fit {
    pub fn new(plan: &Plan, distortion_atoms: usize) -> Self {
        let (radar, grid, most) = (&plan.radar, &plan.beams, plan.settings.detector.max_echoes);
        let linear = most + MAX_DISTORTED * distortion_atoms;
        let all = linear + AXES * most;
        Self {
            cells: [
                grid.beams[0].resolution,
                if radar.pulses > 1 { 1.0 / radar.pulses as f64 } else { 0.0 },
                if grid.sees_angle { 1.0 / grid.aperture as f64 } else { 0.0 },
            ],
            error_variance: from_db(plan.settings.detector.channel_error_db),
            offsets: Vec::with_capacity(most),
            gram: bytemuck::zeroed_vec(all * all),
            correlations: vec![C64::ZERO; all],
            factor: bytemuck::zeroed_vec(linear * linear),
            solved: bytemuck::zeroed_vec(linear * (1 + (AXES + 1) * most)),
            hessian: vec![0.0; (AXES * most).pow(2)],
            steps: vec![0.0; AXES * most],
            solver: Solver::new(linear.max(AXES * most)),
            allowance: 0,
        }
    }

    /// Moves the members to where they best explain `windows`, from which they are not subtracted,
    /// and sets their weights, power and significance.
    pub fn refine(
        &mut self,
        model: &mut Model,
        setting: Setting,
        windows: &[C32],
        echoes: &mut [Echo],
        members: &[Member],
    ) {
        for _ in 0..MAX_STEPS {
            members
                .iter()
                .for_each(|member| echoes[member.index].anchor = echoes[member.index].cell);
            let unknowns = self.assemble(model, setting, windows, echoes, members);
            if !self.solve_linear(model, unknowns, echoes, members) {
                // Nothing can be said of these echoes: the weights have no gain where they are.
                members
                    .iter()
                    .for_each(|member| echoes[member.index] = Echo::at(echoes[member.index].cell));
                return;
            }
            self.solve_steps(unknowns);
            if self.advance(model, unknowns, echoes, members) || self.allowance == 0 {
                return;
            }
        }
    }

    /// With the members held where they are: the significance of member `which`, and the energy
    /// that they explain together.
    pub fn weigh(
        &mut self,
        model: &mut Model,
        setting: Setting,
        windows: &[C32],
        echoes: &[Echo],
        members: &[Member],
        which: usize,
    ) -> (f64, f64) {
        let unknowns = self.assemble(model, setting, windows, echoes, members);
        if !self.solve_linear(model, unknowns, echoes, members) {
            return (0.0, 0.0);
        }
        let explained = self.solved[..unknowns.linear]
            .iter()
            .zip(&self.correlations)
            .map(|(x, b)| (x.conj() * b).re);
        (self.solved[which].norm_sqr() / self.variance(unknowns, which), explained.sum())
    }

    fn variance(&self, Unknowns { echoes, linear, .. }: Unknowns, member: usize) -> f64 {
        self.solved[(1 + AXES * echoes + member) * linear + member].re
    }

    /// The unknown that an atom of a member belongs to. The two slopes by phase share the angle's.
    fn unknown(offsets: &[usize], unknowns: Unknowns, member: usize, atom: usize) -> usize {
        match atom {
            0 => member,
            1..POINT_ATOMS => unknowns.linear + AXES * member + (atom - 1).min(AXES - 1),
            _ => offsets[member] + atom - POINT_ATOMS,
        }
    }

    /// Builds the normal equations at the members' cells.
    fn assemble(
        &mut self,
        model: &mut Model,
        setting: Setting,
        windows: &[C32],
        echoes: &[Echo],
        members: &[Member],
    ) -> Unknowns {
        let mut linear = members.len();
        self.offsets.clear();
        for &Member { index, distorted } in members {
            let order = Order { distorted, ..Order::point(setting.cpi, echoes[index].cell) };
            model.make(index, setting.valid, order);
            self.offsets.push(linear);
            linear += model.atoms[index].count(distorted) - POINT_ATOMS;
        }
        let all = linear + AXES * members.len();
        self.allowance = self.allowance.saturating_sub(2 + (all / (AXES + 1)).pow(2) / 2);
        let unknowns = Unknowns { echoes: members.len(), linear, all };
        let unknown = |member, atom| Self::unknown(&self.offsets, unknowns, member, atom);
        let leading = |member: &Member| {
            let atoms = &model.atoms[member.index];
            (atoms, atoms.count(member.distorted))
        };
        self.gram[..all * all].fill(C64::ZERO);
        self.correlations.fill(C64::ZERO);
        let windows = Sheet::whole(windows, model.plan.layout.width);
        for (a, first) in members.iter().enumerate() {
            for (atom, value) in
                model.products.correlate(leading(first), &windows).iter().enumerate()
            {
                self.correlations[unknown(a, atom)] += value;
            }
            for (b, second) in members.iter().enumerate().skip(a) {
                model.products.gram(
                    setting.metric,
                    leading(second),
                    leading(first),
                    |i, j, value| {
                        let (row, column) = (unknown(b, i), unknown(a, j));
                        self.gram[column * all + row] += value;
                        if a != b {
                            self.gram[row * all + column] += value.conj();
                        }
                    },
                );
            }
        }
        unknowns
    }

    fn solve_linear(
        &mut self,
        model: &Model,
        unknowns: Unknowns,
        echoes: &[Echo],
        members: &[Member],
    ) -> bool {
        let Unknowns { echoes: count, linear, all } = unknowns;
        let gram = matrix(&mut self.gram, all, all);
        let mut factor = matrix(&mut self.factor, linear, linear);
        factor.copy_from(gram.as_ref().submatrix(0, 0, linear, linear));
        for (place, member) in members.iter().enumerate() {
            // The products are in single precision; a little loading covers their rounding.
            factor[(place, place)] *= 1.0 + 1e-6;
            let (atoms, amplitude) = (&model.atoms[member.index], echoes[member.index].weights[0]);
            let variance = (self.error_variance * f64::from(amplitude.norm_sqr())).max(1e-60);
            for atom in POINT_ATOMS..atoms.count(member.distorted) {
                let index = Self::unknown(&self.offsets, unknowns, place, atom);
                factor[(index, index)] =
                    factor[(index, index)] * (1.0 + 1e-5) + 1.0 / (variance * atoms.prior(atom));
            }
        }
        let mut sides = matrix(&mut self.solved, linear, 1 + (AXES + 1) * count);
        sides.fill(C64::ZERO);
        (0..linear).for_each(|row| sides[(row, 0)] = self.correlations[row]);
        let slopes = gram.as_ref().submatrix(0, linear, linear, AXES * count);
        sides.as_mut().subcols_mut(1, AXES * count).copy_from(slopes);
        (0..count).for_each(|member| sides[(member, 1 + AXES * count + member)] = C64::ONE);
        self.solver.solve(factor, sides)
    }

    /// Leaves in `steps` the Gauss–Newton step along each axis, in resolution cells.
    fn solve_steps(&mut self, Unknowns { echoes, linear, all }: Unknowns) {
        let count = AXES * echoes;
        // Take out of the slopes what the linear unknowns can do as well.
        let (_, _, coupling, mut slopes) =
            matrix(&mut self.gram, all, all).split_at_mut(linear, linear);
        let solved = matrix(&mut self.solved, linear, 1 + count);
        let (best, fitted) = solved.as_ref().split_at_col(1);
        let left = matrix(&mut self.correlations[linear..], count, 1);
        matmul(slopes.as_mut(), Accum::Add, coupling.as_ref(), fitted, -C64::ONE, Par::Seq);
        matmul(left, Accum::Add, coupling.as_ref(), best, -C64::ONE, Par::Seq);

        let scale = |index: usize| best[(index / AXES, 0)] * self.cells[index % AXES];
        let mut hessian = matrix(&mut self.hessian, count, count);
        for column in 0..count {
            for row in column..count {
                hessian[(row, column)] =
                    (scale(row).conj() * slopes[(row, column)] * scale(column)).re;
            }
            // A weak prior holds an echo still along any direction that the samples cannot tell.
            hessian[(column, column)] = hessian[(column, column)].max(0.0) * (1.0 + 1e-4) + 0.5;
            self.steps[column] = (scale(column).conj() * self.correlations[linear + column]).re;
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
        members: &[Member],
    ) -> bool {
        let Unknowns { echoes: count, linear, all } = unknowns;
        let length = |step: &[f64]| step.iter().map(|x| x * x).sum::<f64>().sqrt();
        // The weight of each slope goes in place of its correlation.
        for (member, step) in self.steps.chunks_exact_mut(AXES).take(count).enumerate() {
            let shrink = (LONGEST_STEP / length(step)).min(1.0);
            for (axis, step) in step.iter_mut().enumerate() {
                *step *= shrink;
                self.correlations[linear + AXES * member + axis] =
                    self.solved[member] * *step * self.cells[axis];
            }
        }
        for row in 0..linear {
            let taken = |slope: usize| {
                self.solved[(1 + slope) * linear + row] * self.correlations[linear + slope]
            };
            self.correlations[row] = self.solved[row] - (0..AXES * count).map(taken).sum::<C64>();
        }

        let mut settled = true;
        for (place, member) in members.iter().enumerate() {
            let (echo, step) = (&mut echoes[member.index], &self.steps[AXES * place..][..AXES]);
            for atom in 0..model.atoms[member.index].count(member.distorted) {
                echo.weights[atom] =
                    narrow(self.correlations[Self::unknown(&self.offsets, unknowns, place, atom)]);
            }
            // Further out, the windows no longer hold the echo whole.
            let reach = model.plan.layout.gates as f64 + 2.0;
            echo.cell.delay = (echo.cell.delay + step[0] * self.cells[0]).clamp(-2.0, reach);
            echo.cell.doppler += step[1] * self.cells[1];
            echo.cell.spatial += step[2] * self.cells[2];
            let energy = self.correlations[place].norm_sqr();
            echo.power = energy * self.gram[place * (all + 1)].re;
            echo.significance = energy / self.variance(unknowns, place);
            // The slopes miss about 5·step⁴ of the echo's energy: that must be lost in the noise.
            settled &= length(step) < 0.06 && 5.0 * length(step).powi(4) * echo.power < 0.2;
        }
        settled
    }
}
