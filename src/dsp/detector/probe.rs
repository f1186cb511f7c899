//! The configured receiver's output at one exact cell, off the search grid.

use std::sync::Arc;

use crate::dsp::beamformer::adaptive::inverse_covariance::{InverseCovariance, Sheet};
use crate::dsp::clean::atoms::{Order, Replica};
use crate::dsp::clean::echo::{Cell, Echo};
use crate::dsp::clean::model::{Model, Setting};
use crate::dsp::settings::ReceiverKind;
use crate::dsp::{Cpi, Plan};
use crate::numeric::math::{C32, C64, turn, wrap};
use crate::radar::Position;

/// The sets of atoms: the receiver's filter, a unit echo at the cell, and a fitted echo.
const FILTER: usize = 0;
const UNIT: usize = 1;
const FITTED: usize = 2;
/// A fitted echo that matches a cell this well is the cell's own, and is not nulled there.
const OWN_MATCH: f64 = 0.5;

/// What a receiver that cannot null an echo's neighbours makes of it.
pub(crate) struct Reception {
    /// The echo's power and that of the others' sidelobes, over the expected noise.
    pub signal: f64,
    pub sidelobes: f64,
}

pub(crate) struct Readout {
    model: Model,
    identity: InverseCovariance,
}

impl Readout {
    pub fn new(plan: &Arc<Plan>) -> Self {
        Self {
            model: Model::new(plan, 3),
            identity: InverseCovariance::identity(&plan.radar, &plan.layout),
        }
    }

    /// The unit-gain output on the samples as they are.
    pub fn plain(&mut self, cpi: &Cpi, position: Position) -> C64 {
        let cell = self.model.plan.cell(position);
        self.aim(cpi, cell, None);
        let output = self.filter(&cpi.samples);
        let Model { products, atoms, .. } = &mut self.model;
        let gain = products.response(&self.identity, &atoms[FILTER], &atoms[UNIT], &[C32::ONE]);
        self.normalise(cpi, cell, output, gain)
    }

    /// The unit-gain output after everything that the detector sees has been cancelled.
    pub fn adapted(&mut self, cpi: &Cpi, position: Position) -> C64 {
        let (cell, metric) = (self.model.plan.cell(position), cpi.metric());
        let setting = Setting { cpi: cpi.index, valid: &cpi.valid, metric: &metric };
        let own = self.own_echo(setting, cell, &cpi.echoes);
        self.aim(cpi, cell, self.strongest_beside(&cpi.echoes, cell, own));
        let mut output = self.filter(&cpi.weighted);
        for (index, echo) in cpi.echoes.iter().enumerate() {
            if own == Some(index) || !self.model.plan.nulls_echoes(cpi.controls.adapt) {
                output += self.passed(setting, echo);
            }
        }
        let gain = self.product(&metric, FILTER, UNIT);
        self.normalise(cpi, cell, output, gain)
    }

    /// How the echo at `index` comes out of the receiver's filter for its own cell.
    pub fn receive(&mut self, cpi: &Cpi, index: usize) -> Reception {
        let (cell, metric) = (cpi.echoes[index].cell, cpi.metric());
        let setting = Setting { cpi: cpi.index, valid: &cpi.valid, metric: &metric };
        self.aim(cpi, cell, self.strongest_beside(&cpi.echoes, cell, Some(index)));
        let noise = self.product(&metric, FILTER, FILTER).re.max(f64::MIN_POSITIVE);
        let mut reception = Reception { signal: 0.0, sidelobes: 0.0 };
        for (other, echo) in cpi.echoes.iter().enumerate() {
            let share =
                if other == index { &mut reception.signal } else { &mut reception.sidelobes };
            *share += self.passed(setting, echo).norm_sqr() / noise;
        }
        reception
    }

    /// Makes the filter for `cell`. The FDA-MIMO receiver nulls `jammer` as the paper does, on the
    /// phase ramp that its range would leave across orthogonal elements.
    fn aim(&mut self, cpi: &Cpi, cell: Cell, jammer: Option<&Echo>) {
        let plan = &self.model.plan;
        let replica = match (plan.settings.receiver.kind, jammer) {
            (ReceiverKind::ElementBank, _) => Replica::Matched,
            (ReceiverKind::MfmMmf, _) => Replica::Fixed,
            (ReceiverKind::FdaMimo, Some(jammer)) if cpi.controls.adapt => {
                let gates = (jammer.cell.delay - cell.delay) / plan.layout.gates as f64;
                let pris = gates + f64::from(jammer.cell.ambiguity - cell.ambiguity);
                let step = jammer.cell.spatial
                    - cell.spatial
                    - plan.radar.offset_hz * plan.radar.pri_s * pris;
                Replica::Orthogonal {
                    step,
                    depth: (jammer.power / (1.0 + jammer.power)).min(1.0 - 1e-4),
                }
            }
            (ReceiverKind::FdaMimo, _) => Replica::Orthogonal { step: 0.0, depth: 0.0 },
        };
        self.model.make(
            FILTER,
            &cpi.valid,
            Order { replica, tapered: true, ..Order::point(cpi.index, cell) },
        );
        self.model.make(UNIT, &cpi.valid, Order::point(cpi.index, cell));
    }

    /// The strongest echo, other than the cell's own, in the same beam and Doppler bin.
    fn strongest_beside<'a>(
        &self,
        echoes: &'a [Echo],
        cell: Cell,
        own: Option<usize>,
    ) -> Option<&'a Echo> {
        let (radar, layout) = (&self.model.plan.radar, &self.model.plan.layout);
        let beside = |&(index, echo): &(usize, &Echo)| {
            own != Some(index)
                && layout.overlap(echo.cell.delay, cell.delay)
                && wrap(echo.cell.spatial - cell.spatial).abs() * (radar.rx as f64) < 1.0
                && wrap(echo.cell.doppler - cell.doppler).abs() * (radar.pulses as f64) < 1.0
        };
        let others = echoes.iter().enumerate().filter(beside).map(|(_, echo)| echo);
        others.max_by(|a, b| a.power.total_cmp(&b.power))
    }

    fn own_echo(&mut self, setting: Setting, cell: Cell, echoes: &[Echo]) -> Option<usize> {
        self.model.make(UNIT, setting.valid, Order::point(setting.cpi, cell));
        let energy = self.product(setting.metric, UNIT, UNIT).re;
        let mut best = (None, OWN_MATCH);
        for (index, echo) in echoes.iter().enumerate() {
            if self.model.plan.layout.overlap(echo.cell.delay, cell.delay) {
                self.model.make_echo(FITTED, setting, echo);
                let norm = energy * self.product(setting.metric, FITTED, FITTED).re;
                let matched = self.product(setting.metric, UNIT, FITTED).norm_sqr() / norm;
                if matched > best.1 {
                    best = (Some(index), matched);
                }
            }
        }
        best.0
    }

    fn product(&mut self, metric: &InverseCovariance, a: usize, b: usize) -> C64 {
        self.model.products.response(
            metric,
            &self.model.atoms[a],
            &self.model.atoms[b],
            &[C32::ONE],
        )
    }

    fn filter(&mut self, windows: &[C32]) -> C64 {
        let windows = Sheet::whole(windows, self.model.plan.layout.width);
        self.model.products.correlate((&self.model.atoms[FILTER], 1), &windows)[0]
    }

    /// What the filter lets through of a fitted echo.
    fn passed(&mut self, setting: Setting, echo: &Echo) -> C64 {
        let weights = &echo.weights[..self.model.make_echo(FITTED, setting, echo)];
        let Model { products, atoms, .. } = &mut self.model;
        products.response(setting.metric, &atoms[FILTER], &atoms[FITTED], weights)
    }

    /// Divides by the gain, and takes out the turns that the cell's Doppler has made since time 0.
    fn normalise(&self, cpi: &Cpi, cell: Cell, output: C64, gain: C64) -> C64 {
        let pulses = (cpi.index * self.model.plan.radar.pulses as u64) as f64;
        let value = output / gain * turn(-cell.doppler * pulses);
        if value.is_finite() { value } else { C64::ZERO }
    }
}
