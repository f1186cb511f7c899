//! Carries echoes over to later CPIs, as a start for their fits. Each is tested afresh there.

use crate::dsp::cell::Cell;
use crate::dsp::clean::echo::{Echo, Echoes};
use crate::dsp::plan::Plan;
use crate::dsp::stap::residual::Residual;
use crate::numeric::math::wrap;

/// Under this power, an echo may have settled on the wrong ambiguity number without leaving a trace.
const SURE_POWER: f64 = 1000.0;
/// Poor fits are carried over for this many CPIs, since a tangle of real echoes takes a few to undo.
/// If they are still poor they are given up, and tried again once in so many.
const PATIENCE: u64 = 64;
const RETRY: u64 = 2048;

pub(crate) struct Carry {
    echoes: Vec<Echo>,
    /// The CPI that they were fitted in.
    cpi: u64,
    /// How many more CPIs have had poor fits than not, counting on once they are given up.
    poor: u64,
}

impl Carry {
    pub fn new(plan: &Plan) -> Self {
        Self { echoes: Vec::with_capacity(plan.settings.detector.max_echoes), cpi: 0, poor: 0 }
    }

    pub fn take(&mut self, plan: &Plan, residual: &Residual, echoes: &Echoes) {
        let is_sure = |echo: &&Echo| {
            plan.beams.ambiguities == 1 || residual.interference.settling || echo.power > SURE_POWER
        };
        self.echoes.clear();
        self.poor = if echoes.retracted.is_empty() && self.poor < PATIENCE {
            self.poor.saturating_sub(1)
        } else {
            (self.poor + 1) % RETRY
        };
        let retracted = echoes.retracted.iter().filter(|_| self.poor < PATIENCE);
        self.echoes.extend(echoes.fitted.iter().chain(retracted).filter(is_sure));
        self.cpi = residual.cpi;
    }

    /// Makes them the `echoes` of a later `cpi`, moved as their Doppler says.
    pub fn give(&self, plan: &Plan, cpi: u64, echoes: &mut Echoes) {
        echoes.fitted.clear();
        echoes.retracted.clear();
        echoes.is_cautious = self.poor >= PATIENCE;
        let halves = 2.0 * cpi.saturating_sub(self.cpi) as f64;
        for echo in &self.echoes {
            let Cell { delay, doppler, .. } = echo.cell;
            let cell = Cell { delay: delay + halves * plan.walk(wrap(doppler)), ..echo.cell };
            echoes.fitted.push(echo.carried(cell.folded(
                plan.layout.gates,
                plan.beams.ambiguities,
                0.25,
            )));
        }
    }
}
