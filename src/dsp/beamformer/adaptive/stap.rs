//! The running covariance of the interference, and the adaptive weights that follow from it.
//!
//! It is trained on what is left of earlier CPIs once the fitted echoes are subtracted, so a strong
//! target cannot null itself. The very first CPI has to train on itself: against jammers it leaves
//! out what looks like echoes, and against clutter it keeps guard cells round every range.

use std::sync::Arc;

use crate::dsp::Plan;
use crate::dsp::beamformer::adaptive::covariance::{Covariances, Inverter, loading_floor};
use crate::dsp::beamformer::adaptive::gains::GainTable;
use crate::dsp::beamformer::adaptive::inverse_covariance::InverseCovariance;
use crate::dsp::beamformer::adaptive::mvdr::Mvdr;
use crate::dsp::cpi::Cpi;
use crate::dsp::detector::report::Conditions;
use crate::numeric::math::{C32, from_db, narrow};

/// CPIs at the start in which the space-time covariance forgets fast, to flush out the start-up
/// transient and the echoes that were not yet fitted.
const SETTLING_CPIS: u64 = 20;
/// Snapshots for each weight in one forgetting time that keep the loss to under 0.2 dB.
const PLENTY: usize = 12;
/// The most CPIs from one that is learnt from to the next.
const MAX_INTERVAL: u64 = 8;
/// A channel with less than this share of the median channel's power is left out.
const DEAD_SHARE: f64 = 0.01;

pub(crate) struct Stap {
    plan: Arc<Plan>,
    running: Covariances,
    /// CPIs since the last start, and the last that was learnt from.
    age: u64,
    last_cpi: u64,
    /// For each segment, the segments beyond its guard cells, and whether it trains on itself.
    sources: Vec<(Vec<usize>, bool)>,
    bootstrap: Mvdr,
    sorted: Vec<f64>,
    inverter: Inverter,
    gains: GainTable,
}

impl Stap {
    pub fn new(plan: &Arc<Plan>) -> Self {
        Self {
            plan: plan.clone(),
            running: Covariances::new(&plan.tiling),
            age: 0,
            last_cpi: 0,
            sources: (0..plan.tiling.segments.len()).map(|index| sources(plan, index)).collect(),
            bootstrap: Mvdr::new(plan),
            sorted: Vec::with_capacity(plan.radar.rx),
            inverter: Inverter::new(plan.tiling.order()),
            gains: GainTable::new(plan),
        }
    }

    pub fn restart(&mut self) {
        self.age = 0;
    }

    pub fn is_new(&self) -> bool {
        self.age == 0
    }

    /// Whether each CPI still changes the weights much.
    pub fn is_settling(&self) -> bool {
        self.age < if self.plan.tiling.is_spatial() { 2 } else { SETTLING_CPIS + 4 }
    }

    pub fn memory_cpis(&self) -> f64 {
        self.plan.settings.adapt.memory_cpis(&self.plan.radar)
    }

    /// In steady interference, one CPI in so many gives the covariance all the snapshots it can use.
    pub fn interval(&self) -> u64 {
        let (tiling, memory) = (&self.plan.tiling, self.memory_cpis().min(self.age as f64));
        let snapshots = (tiling.starts.len() * tiling.segments[0].len()) as f64 * memory;
        ((snapshots / (PLENTY * tiling.order()) as f64).min(memory / 4.0) as u64)
            .clamp(1, MAX_INTERVAL)
    }

    /// Adds a CPI whose echoes have been subtracted. A new jammer hides them for a CPI, so on `alert`
    /// the space-time covariance forgets fast, as at the start.
    pub fn learn(&mut self, cpi: &Cpi, alert: bool) {
        let elapsed = cpi.index.saturating_sub(self.last_cpi).clamp(1, self.interval());
        let flushing = !self.plan.tiling.is_spatial() && (alert || self.age < SETTLING_CPIS);
        let kept =
            (-(elapsed as f64) / self.memory_cpis()).exp().min(if flushing { 0.5 } else { 1.0 });
        self.running.forget(if self.age == 0 { 0.0 } else { kept });
        self.running.add(&cpi.samples, &cpi.valid);
        (self.age, self.last_cpi) = (self.age + elapsed, cpi.index);
    }

    /// Writes the weights for `cpi`, whose samples have the mean `power`. Returns the mean of
    /// `xᴴR⁻¹x` per sample that they should give.
    pub fn weigh(
        &mut self,
        cpi: &mut Cpi,
        power: f64,
        metric: &mut InverseCovariance,
        conditions: &mut Conditions,
    ) -> f64 {
        let plan = self.plan.clone();
        let (tiling, order) = (&plan.tiling, plan.tiling.order());
        let floor = loading_floor(power);
        let censoring = self.age == 0 && tiling.is_spatial();
        if censoring {
            self.bootstrap.train(cpi, &mut self.inverter, floor);
        } else if self.age == 0 {
            self.running.forget(0.0);
            self.running.add(&cpi.samples, &cpi.valid);
        }

        // The harmonic mean of the eigenvalues over all ranges is close to the noise.
        self.pool(censoring, None);
        let dead = self.dead_channels();
        let live = (order - tiling.group * dead.count_ones() as usize) as f64;
        let mean =
            (0..order).map(|i| self.inverter.covariance[i * (order + 1)].re).sum::<f64>() / live;
        let floor = floor.max(loading_floor(mean));
        let noise = live / self.inverter.invert(tiling, floor, dead).max(f64::MIN_POSITIVE);
        conditions.dead_channels = dead;
        conditions.singular =
            noise < 1.5 * live * floor && cpi.valid.len() * tiling.width > 4 * order;

        let ratio = from_db(plan.settings.adapt.loading_db);
        let mut expected = 0.0;
        for (segment, out) in metric.inverses.chunks_exact_mut(order * order).enumerate() {
            let snapshots = self.pool(censoring, Some(segment));
            // Few snapshots leave small eigenvalues that are not really there.
            let starved = (order as f64 / snapshots.max(1.0)).powi(2).min(4.0);
            let mut loading = noise * (ratio + starved);
            if self.sources[segment].1 && !tiling.is_spatial() && self.age < SETTLING_CPIS {
                // An echo that is in its own training stays visible while the loading exceeds it.
                // Lowering the loading step by step gives each a chance to be fitted and removed.
                loading += mean * 0.5_f64.powi(self.age as i32 + 1);
            }
            let trace = self.inverter.invert(tiling, loading + floor, dead);
            let scale = 1.0 + ratio;
            expected += scale * (live - loading * trace) / order as f64;
            for (out, entry) in out.iter_mut().zip(&self.inverter.inverse) {
                *out = narrow(entry.conj() * scale);
            }
        }
        self.gains.fill(metric);
        expected / tiling.segments.len() as f64
    }

    /// Writes weights that only scale noise of this power to 1.
    pub fn weigh_evenly(&mut self, noise: f64, metric: &mut InverseCovariance) {
        metric.inverses.fill(C32::ZERO);
        let order = self.plan.tiling.order();
        let diagonal = metric
            .inverses
            .chunks_exact_mut(order * order)
            .flat_map(|square| square.iter_mut().step_by(order + 1));
        diagonal.for_each(|entry| *entry = C32::from((1.0 / noise) as f32));
        self.gains.fill(metric);
    }

    /// Loads the inverter with the training of one segment, or of all. Returns its snapshots.
    fn pool(&mut self, censoring: bool, segment: Option<usize>) -> f64 {
        let out = &mut self.inverter.covariance;
        match segment.map(|index| (index, &self.sources[index])) {
            _ if censoring => self.bootstrap.pool(out),
            None => self.running.pool(0..self.sources.len(), out),
            Some((index, (beyond, own))) if beyond.is_empty() || *own && self.age > 0 => {
                self.running.pool(index..index + 1, out)
            }
            Some((_, (beyond, _))) => self.running.pool(beyond.iter().copied(), out),
        }
    }

    /// Reads the channels' powers from the covariance in the inverter.
    fn dead_channels(&mut self) -> u64 {
        let (channels, order) = (self.plan.radar.rx, self.plan.tiling.order());
        let power = |channel: usize| self.inverter.covariance[channel * (order + 1)].re;
        self.sorted.clear();
        self.sorted.extend((0..channels).map(power));
        let median = *self.sorted.select_nth_unstable_by(channels / 2, f64::total_cmp).1;
        let dead = (0..channels).filter(|&channel| power(channel) < DEAD_SHARE * median);
        dead.fold(0, |mask, channel| mask | 1 << channel)
    }
}

/// The segments just beyond one guard segment on each side of `index`, and whether the ground
/// changes too fast there for them to be of use, as it does just past the platform's height.
///
/// Training in the element windows needs no secondary range dependence compensation: the
/// range-dependent phase of the elements enters only with the replica, which is made for each gate.
fn sources(plan: &Plan, index: usize) -> (Vec<usize>, bool) {
    let (layout, segments) = (&plan.layout, &plan.tiling.segments);
    let length = layout.heard.len() as f64 / segments.len() as f64;
    let centre = |index: usize| (segments[index].start + segments[index].end) as f64 / 2.0;
    let apart = |other: usize| layout.distance(centre(index), centre(other)) / length;
    let beyond = (0..segments.len()).filter(|&other| (1.6..2.8).contains(&apart(other))).collect();
    let delay = centre(index) - layout.lead as f64 - layout.pulse as f64 / 2.0;
    (beyond, plan.nadir.ranges_m(delay).next().is_some())
}
