//! The running covariance of the interference, and the adaptive weights that follow from it.
//!
//! It is trained on what is left of earlier CPIs once the fitted echoes are subtracted, so a strong
//! target cannot null itself. The very first CPI has to train on itself: against jammers it leaves
//! out the ranges that stand out, and against clutter it keeps guard cells round every range.

use std::sync::Arc;

use super::Plan;
use super::covariance::{Covariances, Inverter, loading_floor, lower_quartile};
use super::cpi::Cpi;
use super::metric::{Metric, Tiling};
use super::report::Conditions;
use crate::math::{C32, C64, from_db, narrow, ramp};

/// CPIs at the start in which the space-time covariance forgets fast, to flush out the start-up
/// transient and the echoes that were not yet fitted.
const SETTLING_CPIS: u64 = 20;
/// A channel with less than this share of the median channel's power is left out.
const DEAD_SHARE: f64 = 0.01;
/// Clutter whose Doppler moves by more than this share of a cell across the guard and training
/// cells cannot be learnt from them.
const DRIFT_CELLS: f64 = 0.2;

pub(crate) struct Training {
    plan: Arc<Plan>,
    running: Covariances,
    /// CPIs learnt from since the last start.
    age: u64,
    /// For each segment, the segments beyond its guard cells, and whether it trains on itself.
    sources: Vec<(Vec<usize>, bool)>,
    stretches: Covariances,
    quiet: Vec<bool>,
    levels: Vec<f64>,
    sorted: Vec<f64>,
    inverter: Inverter,
    gains: GainTable,
}

impl Training {
    pub fn new(plan: &Arc<Plan>) -> Self {
        let stretches = Tiling::stretches(&plan.radar, &plan.layout);
        let count = stretches.segments.len();
        Self {
            plan: plan.clone(),
            running: Covariances::new(&plan.tiling),
            age: 0,
            sources: (0..plan.tiling.segments.len()).map(|index| sources(plan, index)).collect(),
            stretches: Covariances::new(&stretches),
            quiet: vec![true; count],
            levels: vec![0.0; count],
            sorted: Vec::with_capacity(count.max(plan.radar.rx)),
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

    /// Adds a CPI whose echoes have been subtracted.
    pub fn learn(&mut self, cpi: &Cpi, weight: f64) {
        let memory = self.plan.settings.adapt.memory_cpis(self.plan.radar.cpi_s());
        let flushing = !self.plan.tiling.is_spatial() && self.age < SETTLING_CPIS;
        let kept = (-1.0 / memory).exp().min(if flushing { 0.5 } else { 1.0 });
        self.running.forget(if self.age == 0 { 0.0 } else { kept });
        self.running.add(&cpi.samples, &cpi.valid, weight);
        self.age += 1;
    }

    /// Writes the weights for `cpi`, whose samples have the mean `power`. Returns the mean of
    /// `xᴴR⁻¹x` per sample that they should give.
    pub fn weigh(
        &mut self,
        cpi: &Cpi,
        power: f64,
        metric: &mut Metric,
        conditions: &mut Conditions,
    ) -> f64 {
        let plan = self.plan.clone();
        let (tiling, order) = (&plan.tiling, plan.tiling.order());
        let floor = loading_floor(power);
        let censoring = self.age == 0 && tiling.is_spatial();
        if censoring {
            self.censor(cpi, floor);
        } else if self.age == 0 {
            self.running.forget(0.0);
            self.running.add(&cpi.samples, &cpi.valid, 1.0);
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
    pub fn weigh_evenly(&mut self, noise: f64, metric: &mut Metric) {
        metric.inverses.fill(C32::ZERO);
        let diagonal = metric.inverses.iter_mut().step_by(self.plan.radar.rx + 1);
        diagonal.for_each(|entry| *entry = C32::from((1.0 / noise) as f32));
        self.gains.fill(metric);
    }

    /// Loads the inverter with the training of one segment, or of all. Returns its snapshots.
    fn pool(&mut self, censoring: bool, segment: Option<usize>) -> f64 {
        let out = &mut self.inverter.covariance;
        match segment.map(|index| (index, &self.sources[index])) {
            _ if censoring => {
                self.stretches.pool((0..self.quiet.len()).filter(|&i| self.quiet[i]), out)
            }
            None => self.running.pool(0..self.sources.len(), out),
            Some((index, (beyond, own))) if beyond.is_empty() || *own && self.age > 0 => {
                self.running.pool(index..index + 1, out)
            }
            Some((_, (beyond, _))) => self.running.pool(beyond.iter().copied(), out),
        }
    }

    /// Marks as quiet the stretches of range that hold no more than the interference common to all.
    fn censor(&mut self, cpi: &Cpi, floor: f64) {
        self.stretches.forget(0.0);
        self.stretches.add(&cpi.samples, &cpi.valid, 1.0);
        self.quiet.fill(true);
        let channels = self.plan.radar.rx as f64;
        // Each round uncovers the skirts of what the last one left out.
        for _ in 0..4 {
            self.pool(true, None);
            self.inverter.invert(&self.stretches.tiling, floor, 0);
            for (index, level) in self.levels.iter_mut().enumerate() {
                *level = self.stretches.whitened_power(index, &self.inverter.inverse);
            }
            self.sorted.clear();
            self.sorted.extend(self.levels.iter().filter(|&&level| level > 0.0));
            let usual = lower_quartile(&mut self.sorted);
            for (index, quiet) in self.quiet.iter_mut().enumerate() {
                let spread = (channels * self.stretches.count(index).max(1.0)).sqrt().recip();
                *quiet = self.levels[index] <= usual * (1.0 + 4.0 * spread);
            }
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
    let (radar, layout, segments) = (&plan.radar, &plan.layout, &plan.tiling.segments);
    let length = layout.width as f64 / segments.len() as f64;
    let centre = |index: usize| (segments[index].start + segments[index].end) as f64 / 2.0;
    let apart = |other: usize| layout.distance(centre(index), centre(other)) / length;
    let beyond = (0..segments.len()).filter(|&other| (1.6..2.8).contains(&apart(other))).collect();
    let Some(platform) = radar.platform else {
        return (beyond, true);
    };
    let pri_m = radar.unambiguous_range_m();
    let gate_m = pri_m / layout.gates as f64;
    let range_m = (centre(index) - layout.lead as f64 - layout.pulse as f64 / 2.0) * gate_m;
    let reach_m = 2.0 * length * gate_m;
    let along = radar.doppler(platform.speed_mps) * platform.yaw_deg.to_radians().sin().abs();
    let drift = |late: i32| {
        let range_m = range_m + f64::from(late) * pri_m;
        (platform.level(range_m + reach_m) - platform.level(range_m - reach_m)) * along
    };
    let nadir = (platform.height_m / pri_m) as i32;
    let worst = (nadir - 1..=nadir + 2).map(drift).fold(0.0, f64::max);
    (beyond, worst * plan.tiling.group as f64 > DRIFT_CELLS)
}

/// Works out `vᴴR⁻¹v` on the search grid. Steering vectors are phase ramps, so it depends only on
/// the sums of R⁻¹ along its diagonals in channel and in pulse.
struct GainTable {
    /// For each beam its ramp over channel lags, and for each Doppler bin over pulse lags.
    beams: Vec<C64>,
    dopplers: Vec<C64>,
    lags: Vec<C64>,
    steered: Vec<C64>,
    pulses: usize,
}

impl GainTable {
    fn new(plan: &Plan) -> Self {
        let (grid, tiling) = (&plan.beams, &plan.tiling);
        let lags =
            |step: f64, size: usize| ramp(-step * (size - 1) as f64, step).take(2 * size - 1);
        let bins = 0..grid.gain_bins(tiling);
        Self {
            beams: grid.beams.iter().flat_map(|beam| lags(beam.spatial, tiling.channels)).collect(),
            dopplers: bins
                .flat_map(|bin| lags(bin as f64 / grid.dopplers as f64, tiling.group))
                .collect(),
            lags: vec![C64::ZERO; (2 * tiling.group - 1) * (2 * tiling.channels - 1)],
            steered: vec![C64::ZERO; 2 * tiling.group - 1],
            pulses: plan.radar.pulses,
        }
    }

    fn fill(&mut self, metric: &mut Metric) {
        let Metric { tiling, inverses, gains } = metric;
        let (channels, group, order) = (tiling.channels, tiling.group, tiling.order());
        let (across, along) = (2 * channels - 1, 2 * group - 1);
        let per_pulse = tiling.starts.len() as f64 / self.pulses as f64;
        let product = |a: &[C64], b: &[C64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<C64>();
        for (segment, inverse) in inverses.chunks_exact(order * order).enumerate() {
            self.lags.fill(C64::ZERO);
            for (row, entries) in inverse.chunks_exact(order).enumerate() {
                let corner = (group - 1 - row / channels) * across + channels - 1 - row % channels;
                for (lags, entries) in
                    self.lags[corner..].chunks_mut(across).zip(entries.chunks(channels))
                {
                    lags.iter_mut()
                        .zip(entries)
                        .for_each(|(lag, &x)| *lag += crate::math::widen(x));
                }
            }
            let mut out = gains[segment..].iter_mut().step_by(tiling.segments.len());
            for beam in self.beams.chunks_exact(across) {
                let rows = self.steered.iter_mut().zip(self.lags.chunks_exact(across));
                rows.for_each(|(out, lags)| *out = product(lags, beam));
                for (doppler, out) in self.dopplers.chunks_exact(along).zip(&mut out) {
                    *out = (product(&self.steered, doppler).re * per_pulse) as f32;
                }
            }
        }
    }
}
