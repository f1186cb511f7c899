//! Trains the space-time weights against the ground under a moving platform.
//!
//! Each segment of range has a running covariance over channels and pulses, and takes its weights
//! from the segments beyond its guard cells (Ward, "Space-time adaptive processing for airborne
//! radar"). They learn from earlier CPIs with the detected echoes subtracted. A CPI in which the
//! interference has risen is also trained on before it is used: the guard cells protect its echoes.

use std::sync::Arc;

use crate::dsp::excision::lagged::Design;
use crate::dsp::excision::loading::{dead_channels, loading_floor, starvation};
use crate::dsp::plan::Plan;
use crate::dsp::plan::tiling::Tiling;
use crate::dsp::stap::covariance::{Covariances, Inverter};
use crate::dsp::stap::gains::GainTable;
use crate::dsp::stap::residual::Residual;
use crate::dsp::stap::space_time::SpaceTime;
use crate::numeric::math::{from_db, narrow};
use crate::numeric::quadratic::FORM_COLUMNS;
use crate::numeric::statistics::quantile;
use crate::numeric::team::share;

/// CPIs at the start in which the covariance forgets fast, to flush out the start-up transient and
/// the echoes that were not yet fitted; and those after them that fill it again.
const FLUSHING_CPIS: u64 = 20;
const FILLING_CPIS: u64 = 4;
/// Snapshots for each weight in one forgetting time that keep the loss to under 0.2 dB.
const PLENTY: usize = 12;
/// The most CPIs from one that is learnt from to the next, and from one inversion to the next.
const MAX_INTERVAL: u64 = 8;
const REFRESH_CPIS: u64 = 16;
/// The weighted power at the quiet ranges shows new interference if it rises by this factor, and
/// that the covariance is out of date if it falls by that.
const RISE: f64 = 1.5;
const FALL: f64 = 0.25;
/// CPIs after a rise in which each is learnt from at once, unless it has passed by then.
const REACQUIRING_CPIS: u64 = 8;

#[derive(Debug, Clone, Copy, PartialEq)]
enum State {
    Settling,
    Steady,
    Reacquiring { until: u64 },
}

pub(crate) struct Ground {
    plan: Arc<Plan>,
    state: State,
    running: Covariances,
    /// Of the CPI at hand, if the interference has risen in it.
    latest: Covariances,
    /// CPIs since the last start, the CPI of that start, and the last that was learnt from.
    age: u64,
    first_cpi: u64,
    last_cpi: u64,
    /// For each segment, the segments beyond its guard cells, and whether it trains on itself.
    sources: Vec<(Vec<usize>, bool)>,
    /// One for each thread, and for each segment its share of `expected`.
    inverters: Vec<Inverter>,
    shares: Vec<f64>,
    gains: GainTable,
    /// The weights from before a rise, and the level under which they show that it has passed.
    calm: Option<(Arc<SpaceTime>, f64)>,
    /// Enough for those, for every CPI under way to hold its own, and for the one in use.
    pool: Vec<Arc<SpaceTime>>,
    current: usize,
    refreshed: u64,
    /// What the weighted power of a sample should be, and what it last was at the quiet ranges.
    expected: f64,
    last_level: f64,
    levels: Vec<f32>,
    pub design: Design,
}

impl Ground {
    pub fn new(plan: &Arc<Plan>, tiling: &Tiling) -> Self {
        let cells = plan.beams.beams.len() * plan.beams.dopplers;
        Self {
            plan: plan.clone(),
            state: State::Settling,
            running: Covariances::new(tiling),
            latest: Covariances::new(tiling),
            age: 0,
            first_cpi: 0,
            last_cpi: 0,
            sources: (0..tiling.segments.len()).map(|index| sources(plan, tiling, index)).collect(),
            inverters: (0..tiling.threads).map(|_| Inverter::new(tiling.order())).collect(),
            shares: vec![0.0; tiling.segments.len()],
            gains: GainTable::new(plan, tiling),
            calm: None,
            pool: (0..plan.layout.depth + 2)
                .map(|_| Arc::new(SpaceTime::new(tiling, cells)))
                .collect(),
            current: 0,
            refreshed: 0,
            expected: 1.0,
            last_level: f64::INFINITY,
            levels: Vec::with_capacity(tiling.segments.len()),
            design: Design::default(),
        }
    }

    pub fn restart(&mut self) {
        (self.state, self.age, self.last_level) = (State::Settling, 0, f64::INFINITY);
    }

    pub fn is_settling(&self) -> bool {
        self.state == State::Settling
    }

    /// Whether CPIs may be learnt from late, and only some of them.
    pub fn is_steady(&self) -> bool {
        self.state == State::Steady
    }

    /// While it is steady the lanes are at work too, and it has only the cores that they leave.
    fn threads(&self) -> usize {
        let cores = self.plan.settings.cores;
        let busy = if self.is_steady() { self.plan.layout.lanes(cores) } else { 0 };
        cores.saturating_sub(busy).clamp(1, self.inverters.len())
    }

    fn memory_cpis(&self) -> f64 {
        self.plan.settings.adapt.memory_cpis(&self.plan.radar)
    }

    /// In steady interference, one CPI in so many gives the covariance all the snapshots it can use.
    fn interval(&self) -> u64 {
        let (tiling, memory) = (&self.running.tiling, self.memory_cpis().min(self.age as f64));
        let snapshots = (tiling.starts.len() * tiling.segments[0].len()) as f64 * memory;
        let most = if self.is_steady() { MAX_INTERVAL } else { 1 };
        ((snapshots / (PLENTY * tiling.order()) as f64).min(memory / 4.0) as u64).clamp(1, most)
    }

    /// Adds a CPI whose echoes have been subtracted, if one is due.
    pub fn learn(&mut self, residual: &Residual) {
        let elapsed = residual.cpi.saturating_sub(self.last_cpi);
        if residual.cpi < self.first_cpi || self.age > 0 && elapsed < self.interval() {
            return;
        }
        let elapsed = elapsed.clamp(1, self.interval());
        let most = match self.age {
            0 => 0.0,
            1..FLUSHING_CPIS => 0.5,
            _ => 1.0,
        };
        self.running.forget((-(elapsed as f64) / self.memory_cpis()).exp().min(most));
        self.running.add(&residual.samples, &residual.valid, self.threads());
        (self.age, self.last_cpi) = (self.age + elapsed, residual.cpi);
        self.state = match self.state {
            State::Settling if self.age >= FLUSHING_CPIS + FILLING_CPIS => State::Steady,
            State::Reacquiring { until } if residual.cpi >= until => State::Steady,
            state => state,
        };
    }

    /// Gives the CPI its weights.
    pub fn process(&mut self, residual: &mut Residual) {
        if self.age == 0 {
            self.first_cpi = residual.cpi;
            self.running.forget(0.0);
            self.running.add(&residual.samples, &residual.valid, self.threads());
        }
        if !self.is_steady() || residual.cpi >= self.refreshed + REFRESH_CPIS {
            self.refresh(residual.cpi, false);
        }
        let is_reacquiring = matches!(self.state, State::Reacquiring { .. });
        if let Some((weights, most)) = self.calm.take().filter(|_| is_reacquiring) {
            match self.weigh(&weights, residual).0 <= most {
                true => self.state = State::Steady,
                false => self.calm = Some((weights, most)),
            }
        }
        let (mut level, highest) = self.weigh(&self.weights(), residual);
        // After silence the weights are so large that a real signal overflows.
        if self.age > 0 && (!(0.0..1e15).contains(&highest) || level < FALL * self.expected) {
            self.restart();
            return self.process(residual);
        }
        let most = RISE * self.last_level.max(self.expected);
        if self.age > 0 && level > most {
            if self.is_steady() {
                self.calm = Some((self.weights(), most));
            }
            self.latest.forget(0.0);
            self.latest.add(&residual.samples, &residual.valid, self.threads());
            if !self.is_settling() {
                self.state = State::Reacquiring { until: residual.cpi + REACQUIRING_CPIS };
            }
            self.refresh(residual.cpi, true);
            level = self.weigh(&self.weights(), residual).0;
        }
        self.last_level = level;
        residual.weights.space_time = Some(self.weights());
    }

    fn weights(&self) -> Arc<SpaceTime> {
        self.pool[self.current].clone()
    }

    /// Tries some weights on a few columns of each segment, and returns the weighted power at the quiet
    /// ranges and at the busiest.
    fn weigh(&mut self, weights: &SpaceTime, residual: &Residual) -> (f64, f64) {
        let Tiling { width, ref segments, .. } = self.running.tiling;
        let samples = (residual.samples.len() / width * FORM_COLUMNS) as f32;
        let heard = 0..segments.partition_point(|columns| columns.end <= residual.weights.end);
        self.levels.clear();
        self.levels
            .extend(heard.map(|segment| weights.energy(&residual.samples, segment) / samples));
        let highest = self.levels.iter().map(|level| level.abs()).max_by(f32::total_cmp);
        (quantile(&mut self.levels, 0.25).into(), highest.unwrap_or(0.0).into())
    }

    /// Inverts the covariances. With `latest`, each also takes in this CPI from beyond its guard cells.
    fn refresh(&mut self, cpi: u64, latest: bool) {
        let threads = self.threads();
        self.running.settle(threads);
        if latest {
            self.latest.settle(threads);
        }
        let (tiling, inverter) = (&self.running.tiling, &mut self.inverters[0]);
        let (order, segments) = (tiling.order(), tiling.segments.len());
        let free =
            self.pool.iter_mut().enumerate().find_map(|(at, x)| Some((at, Arc::get_mut(x)?)));
        let (current, weights) = free.expect("there are more sets of weights than can be held");
        (self.current, self.refreshed) = (current, cpi);

        // 1. The harmonic mean of the eigenvalues over all ranges is close to the noise.
        let snapshots = inverter.pool(|out| self.running.sum(0..segments, out));
        let diagonal = |row: usize| inverter.covariance[row * (order + 1)].re;
        let dead = dead_channels(tiling.channels, diagonal);
        let live = (order - tiling.group * dead.count_ones() as usize) as f64;
        let power = (0..order).map(diagonal).sum::<f64>() / live;
        let floor = loading_floor(power);
        let trace = inverter.invert(tiling, floor, dead).max(f64::MIN_POSITIVE);
        let noise = live / trace;
        // Weighted further toward the small ones, it is the receivers' own.
        let least = trace / inverter.inverse.iter().map(|x| x.norm_sqr()).sum::<f64>();
        let singular = least < 1.5 * live * floor && snapshots > 3.0 * order as f64;
        self.design = Design { noise: least, power, dead_channels: dead, singular };

        // A jammer does not follow from one pulse to the next, so each pulse's own block of the inverse
        // nulls it. The ground and the echoes do, and pass.
        let mut ground = power;
        if self.age < FLUSHING_CPIS && tiling.group > 1 {
            inverter.pool(|out| self.running.sum(0..segments, out));
            ground = ground.min(noise * inverter.within_pulses(tiling) / live);
        }

        // 2. Each segment's inverse.
        let ratio = from_db(self.plan.settings.adapt.loading_db);
        let outputs = weights.inverses.chunks_exact_mut(order * order).zip(&mut self.shares);
        share(
            &mut self.inverters[..threads],
            outputs.enumerate(),
            |inverter, (segment, (out, expected))| {
                let (beyond, own) = &self.sources[segment];
                let snapshots = inverter.pool(|out| {
                    let past = match beyond.is_empty() || *own && self.age > 0 {
                        true => self.running.sum(segment..segment + 1, out),
                        false => self.running.sum(beyond.iter().copied(), out),
                    };
                    past + self.latest.sum(beyond.iter().copied().filter(|_| latest), out)
                });
                let mut loading = noise * (ratio + starvation(order, snapshots));
                if *own && self.age < FLUSHING_CPIS {
                    // An echo that is in its own training stays visible while the loading exceeds it.
                    // Lowering the loading step by step gives each a chance to be fitted and removed.
                    loading += ground * 0.5_f64.powi(self.age as i32 + 1);
                }
                let trace = inverter.invert(tiling, loading + floor, dead);
                *expected = (1.0 + ratio) * (live - loading * trace) / (order * segments) as f64;
                out.iter_mut()
                    .zip(&*inverter.inverse)
                    .for_each(|(out, x)| *out = narrow(x.conj() * (1.0 + ratio)));
            },
        );
        self.expected = self.shares.iter().sum();
        self.gains.fill(weights);
    }
}

/// The segments just beyond one guard segment on each side of `index`, and whether the ground
/// changes too fast there for them to be of use, as it does just past the platform's height.
///
/// Training in the element windows needs no secondary range dependence compensation: the
/// range-dependent phase of the elements enters only with the replica, which is made for each gate.
fn sources(plan: &Plan, tiling: &Tiling, index: usize) -> (Vec<usize>, bool) {
    let (layout, segments) = (&plan.layout, &tiling.segments);
    let length = layout.heard.len() as f64 / segments.len() as f64;
    let centre = |index: usize| (segments[index].start + segments[index].end) as f64 / 2.0;
    let apart = |other: usize| layout.distance(centre(index), centre(other)) / length;
    let beyond = (0..segments.len()).filter(|&other| (1.6..2.8).contains(&apart(other))).collect();
    let delay =
        layout.first as f64 + centre(index) - layout.lead as f64 - layout.pulse as f64 / 2.0;
    (beyond, plan.nadir.is_near(delay))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{Canceller, Cpi};
    use crate::testing::{TABLE_I, gated};

    #[test]
    fn it_reacquires_for_as_long_as_a_rise_lasts_and_no_longer() {
        for (stop_cpi, reacquiring) in [(41, 1..2), (44, 4..5), (99, REACQUIRING_CPIS + 1..14)] {
            let stop_s = (f64::from(stop_cpi) - 0.1) * 800e-6;
            let config = format!(
                "{}[platform]\nheight_m = 3e3\nspeed_mps = 75\nyaw_deg = 90
                [[scene.jammers]]\nangle_deg = 20\njnr_db = 30\nstart_s = 0.0321\nstop_s = {stop_s}",
                TABLE_I.replace("x = 8", "x = 4")
            );
            let (plan, cpis) = gated(&config, 54);
            let (mut canceller, mut waited) = (Canceller::new(&plan, None), 0);
            for windows in cpis {
                let mut cpi = Cpi::of(&plan, windows);
                canceller.process(&mut cpi);
                waited += u64::from(cpi.index() >= 30 && canceller.may_be_out() == 0);
                canceller.learn(&mut cpi);
            }
            assert!(reacquiring.contains(&waited), "{waited} CPIs, for a rise until {stop_cpi}");
        }
    }
}
