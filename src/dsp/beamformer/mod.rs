//! The beamformer: angle, Doppler and range maps, with a replica for each beam, and their peaks.

pub(crate) mod adaptive;
pub(crate) mod beams;

use std::ops::Range;
use std::sync::Arc;

use crate::dsp::beamformer::adaptive::inverse_covariance::InverseCovariance;
use crate::dsp::beamformer::beams::Beam;
use crate::dsp::clean::echo::{Cell, Peak};
use crate::dsp::detector::cfar::Surroundings;
use crate::dsp::settings::ReceiverKind;
use crate::dsp::{Cpi, Plan};
use crate::numeric::kernels::{
    Buffer, Rows, RowsMut, combine, conj_multiply, dot, power, transform,
};
use crate::numeric::math::{C32, narrow, ramp, wrap};

/// A peak this many thresholds above its beam's quietest line counts even if its training cells
/// are full of other echoes. It is tested again once those are fitted and gone.
const BRIGHT: f32 = 4.0;

/// CPIs over which the search of the later ambiguity numbers is spread.
const LATE_TURNS: u64 = 3;

/// Works on one beam at a time, so the whole map is never held.
pub(crate) struct Beamformer {
    plan: Arc<Plan>,
    /// Each element's phase in the pulses that can reach this CPI, oldest first, and their count.
    pulse_phases: Vec<C32>,
    sent: usize,
    weights: Vec<C32>,
    /// The current beam's band, one row for each pulse: as received, as sent, and their product.
    received: Buffer,
    replicas: Buffer,
    matched: Buffer,
    /// Whether `replicas` has a row for each pulse sent, or one for all.
    replicas_differ: bool,
    /// Complex range lines, one for each Doppler bin, and their powers over the expected noise.
    lines: Buffer,
    scratch: Buffer,
    powers: Vec<f32>,
    scale: Vec<f32>,
    /// The mean and the largest power of each line.
    summaries: Vec<(f32, f32)>,
    /// The CPI, its transform, the beam and the receiver that `received` and `replicas` are for.
    steered: Option<(u64, u64, usize, ReceiverKind)>,
}

impl Beamformer {
    pub fn new(plan: &Arc<Plan>) -> Self {
        let (radar, grid, width) = (&plan.radar, &plan.beams, plan.layout.width);
        let most = |size: fn(&Beam) -> usize| grid.beams.iter().map(size).max().unwrap_or(0);
        let sent = radar.pulses + grid.ambiguities - 1;
        Self {
            plan: plan.clone(),
            pulse_phases: vec![C32::ZERO; sent * radar.tx],
            sent,
            steered: None,
            weights: vec![C32::ZERO; sent * radar.tx],
            received: Buffer::new(radar.pulses * width),
            replicas: Buffer::new(sent * width),
            matched: Buffer::new(radar.pulses * width),
            replicas_differ: false,
            lines: Buffer::new(grid.dopplers * most(|beam| beam.inverse.len())),
            scratch: Buffer::new(most(|beam| beam.inverse.get_inplace_scratch_len())),
            powers: vec![0.0; grid.dopplers * most(|beam| beam.points)],
            scale: vec![0.0; most(|beam| beam.points)],
            summaries: vec![(0.0, 0.0); grid.dopplers],
        }
    }

    /// Searches the lit sector with the configured receiver, and leaves the peaks in the CPI.
    pub fn process(&mut self, cpi: &mut Cpi) {
        cpi.peaks.fill(Peak::default());
        // An echo from a later PRI that is not searched for now shows as a ghost if it is strong, and
        // has its turn within a few CPIs if it is weak. Once found, it is carried over.
        let (thorough, turn) = (cpi.is_thorough, cpi.index % LATE_TURNS);
        let due = |late: usize| thorough || late == 0 || late as u64 % LATE_TURNS == turn;
        let few = self.plan.beams.ambiguities as u64 <= LATE_TURNS;
        self.search(cpi, self.plan.settings.receiver.kind, |beam, late| {
            beam.lit && (few || due(late))
        });
    }

    /// Adds the peaks of the `chosen` beams and ambiguity numbers to those that the CPI holds.
    pub(crate) fn search(
        &mut self,
        cpi: &mut Cpi,
        kind: ReceiverKind,
        chosen: impl Fn(&Beam, usize) -> bool,
    ) {
        let (plan, metric) = (self.plan.clone(), cpi.metric());
        self.start(cpi.index);
        for (index, beam) in plan.beams.beams.iter().enumerate() {
            let mut lates =
                (0..plan.beams.ambiguities).filter(|&late| chosen(beam, late)).peekable();
            if lates.peek().is_none() {
                continue;
            }
            self.steer(&cpi.weighted, index, kind);
            for late in lates.take(if self.replicas_differ { usize::MAX } else { 1 }) {
                self.compress(&metric, index, late, 0..plan.beams.dopplers);
                self.pick(beam, late, &mut cpi.peaks);
            }
        }
    }

    /// The CFAR threshold and the noise level at the grid point nearest to a folded `cell`.
    pub(crate) fn surroundings(&mut self, cpi: &Cpi, cell: Cell) -> Surroundings {
        let plan = self.plan.clone();
        let index = plan.beams.nearest_beam(cell.spatial);
        let (beam, bin) = (&plan.beams.beams[index], plan.beams.nearest_doppler(cell.doppler));
        let line = self.line(cpi, ReceiverKind::ElementBank, index, cell.ambiguity as usize, bin);
        beam.cfar.around(
            line,
            ((cell.delay / beam.step).round() as usize).saturating_sub(beam.first_point)
                % beam.points,
        )
    }

    /// Powers over the expected noise along range, for one beam, ambiguity number and Doppler bin.
    pub(crate) fn line(
        &mut self,
        cpi: &Cpi,
        kind: ReceiverKind,
        beam: usize,
        late: usize,
        bin: usize,
    ) -> &[f32] {
        // Lines of one beam are often wanted in a row.
        let wanted = Some((cpi.index, cpi.transforms, beam, kind));
        if self.steered != wanted {
            self.start(cpi.index);
            self.steer(&cpi.weighted, beam, kind);
            self.steered = wanted;
        }
        self.compress(&cpi.metric(), beam, late, bin..bin + 1);
        &self.powers[..self.plan.beams.beams[beam].points]
    }

    fn start(&mut self, cpi: u64) {
        let radar = &self.plan.radar;
        let oldest = ((cpi + 1) * radar.pulses as u64) as f64 - self.sent as f64;
        if radar.pulse_step() != 0.0 {
            for (pulse, phases) in self.pulse_phases.chunks_exact_mut(radar.tx).enumerate() {
                let step = radar.pulse_step() * (oldest + pulse as f64);
                phases.iter_mut().zip(ramp(0.0, step)).for_each(|(out, x)| *out = narrow(x));
            }
        }
    }

    /// Sums the channels toward a beam, and the element filters into its replicas.
    fn steer(&mut self, spectra: &[C32], index: usize, kind: ReceiverKind) {
        let (radar, width) = (&self.plan.radar, self.plan.layout.width);
        let beams = &self.plan.beams.beams;
        let (beam, bins) = (&beams[index], beams[index].bins());
        self.steered = None;
        let fixed = kind == ReceiverKind::MfmMmf;
        self.replicas_differ = !fixed && radar.pulse_step() != 0.0;
        let weights = if self.replicas_differ {
            let phases = self.pulse_phases.iter().zip(beam.transmit.iter().cycle());
            self.weights.iter_mut().zip(phases).for_each(|(out, (a, b))| *out = a * b);
            &self.weights
        } else {
            &beams[if fixed { 0 } else { index }].transmit
        };
        for (at, run) in [0, beam.band[0].len()].into_iter().zip(&beam.band) {
            if run.is_empty() {
                continue;
            }
            let elements = Rows(&self.plan.beams.elements[run.start..], width);
            combine(
                RowsMut(&mut self.replicas[at..], bins),
                weights,
                radar.tx,
                elements,
                run.len(),
            );
            for (pulse, channels) in spectra.chunks_exact(radar.rx * width).enumerate() {
                let out = RowsMut(&mut self.received[pulse * bins + at..], 0);
                combine(
                    out,
                    &beam.receive,
                    radar.rx,
                    Rows(&channels[run.start..], width),
                    run.len(),
                );
            }
        }
    }

    /// Matches the steered beam to echoes `late` PRIs old, in some Doppler bins, at every range.
    fn compress(
        &mut self,
        metric: &InverseCovariance,
        index: usize,
        late: usize,
        dopplers: Range<usize>,
    ) {
        let (grid, pulses) = (&self.plan.beams, self.plan.radar.pulses);
        let beam = &grid.beams[index];
        let (bins, length) = (beam.bins(), beam.inverse.len());

        // 1. The matched filter, pulse by pulse.
        let replicas = if self.replicas_differ {
            Rows(&self.replicas[(grid.ambiguities - 1 - late) * bins..], bins)
        } else {
            Rows(&self.replicas, 0)
        };
        let energy = dot(replicas, replicas, pulses, bins).re;
        let rows = self.matched.chunks_exact_mut(bins).zip(self.received.chunks_exact(bins));
        for (pulse, (out, received)) in rows.take(pulses).enumerate() {
            conj_multiply(out, &replicas.0[pulse * replicas.1..], received);
        }

        // 2. The Doppler transform, and back to range from this beam's band alone.
        let lines = &mut self.lines[..dopplers.len() * length];
        let weights = &grid.doppler_weights[dopplers.start * pulses..dopplers.end * pulses];
        let (out, matched) = (RowsMut(lines, length), Rows(&self.matched, bins));
        if dopplers.len() == grid.dopplers {
            transform(out, grid.dopplers, weights, pulses, matched, bins);
        } else {
            combine(out, weights, pulses, matched, bins);
        }
        lines.chunks_exact_mut(length).for_each(|line| line[bins..].fill(C32::ZERO));
        beam.inverse.process_with_scratch(lines, &mut self.scratch);

        // 3. Power over the variance that the weights predict: the adaptive matched filter.
        let (segments, gain_bins) = (metric.tiling.segments.len(), grid.gain_bins(&metric.tiling));
        let norm = energy * self.plan.layout.width as f32;
        let scale_for = |gain: f32| if gain * norm > 0.0 { 1.0 / (gain * norm) } else { 0.0 };
        let scale = &mut self.scale[..beam.points];
        let rows = lines.chunks_exact(length).zip(self.powers.chunks_exact_mut(beam.points));
        for (row, ((line, powers), bin)) in rows.zip(dopplers).enumerate() {
            if row == 0 || gain_bins > 1 {
                let gains = &metric.gains[(index * gain_bins + bin % gain_bins) * segments..];
                scale.fill(scale_for(gains[0]));
                for (points, first) in &beam.stretches {
                    let (gain, change) = (gains[*first], gains[first + 1] - gains[*first]);
                    let shares = scale[points.clone()].iter_mut().zip(&beam.shares[points.clone()]);
                    shares.for_each(|(scale, share)| *scale = scale_for(gain + share * change));
                }
            }
            let (sum, most) = power(powers, &line[beam.first_point..], scale);
            self.summaries[row] = (sum / beam.points as f32, most);
        }
    }

    /// Keeps, for each range zone, the strongest local maximum that passes the CFAR test.
    fn pick(&self, beam: &Beam, late: usize, peaks: &mut [Peak]) {
        let grid = &self.plan.beams;
        let quietest = self.summaries.iter().map(|line| line.0).fold(f32::MAX, f32::min);
        let bright = BRIGHT * beam.cfar.typical * quietest.max(1.0);
        let lines = self.powers.chunks_exact(beam.points).zip(&self.summaries);
        for (bin, (line, &(mean, most))) in lines.enumerate() {
            let least = beam.cfar.hopeless * mean.clamp(1.0, quietest.max(1.0));
            if most <= least {
                continue;
            }
            // Whole runs are passed over with one vector comparison.
            let is_live = |(_, run): &(usize, &[f32])| {
                run.iter().fold(false, |any, &power| any | (power > least))
            };
            let runs = line.chunks(16).enumerate().filter(is_live);
            for (point, &power) in runs.flat_map(|(index, run)| (16 * index..).zip(run)) {
                if power <= least {
                    continue;
                }
                let before = line[point.saturating_sub(1)];
                let after = line[(point + 1).min(beam.points - 1)];
                let slot = &mut peaks[point * grid.zones / beam.points * grid.ambiguities + late];
                if power < before.max(after).max(slot.power)
                    || power < bright && !beam.cfar.crosses(line, point)
                {
                    continue;
                }
                let bend = 2.0 * power - before - after;
                let offset = if bend > 0.0 { 0.5 * (after - before) / bend } else { 0.0 };
                let cell = Cell {
                    delay: ((beam.first_point + point) as f64 + f64::from(offset)) * beam.step,
                    ambiguity: late as i32,
                    spatial: beam.spatial,
                    doppler: wrap(bin as f64 / grid.dopplers as f64),
                };
                *slot = Peak { cell, power };
            }
        }
    }
}
