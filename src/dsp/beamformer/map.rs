//! One beam's map over Doppler and range: the adaptive matched filter at every cell.
//!
//! Each cell is `|sᴴR⁻¹x|² / sᴴR⁻¹s` (Robey, Fuhrmann, Kelly and Nitzberg, "A CFAR adaptive matched
//! filter detector"), so what the weights leave of noise and interference has a mean of 1.

use std::sync::Arc;

use crate::dsp::beamformer::adaptive::inverse_covariance::InverseCovariance;
use crate::dsp::beamformer::adaptive::slow_time::MAX_RANK;
use crate::dsp::beamformer::beams::{Beam, Fold};
use crate::dsp::beamformer::doppler::{Doppler, pulse_taper};
use crate::dsp::matched_filter::replica::Replica;
use crate::dsp::plan::Plan;
use crate::numeric::elementwise::{conj_multiply, conj_multiply_add, power, scale};
use crate::numeric::kernels::{Buffer, Rows, RowsMut, combine, dot};
use crate::numeric::math::{C32, narrow, ramp};
use crate::numeric::row_fft::tile;
use crate::numeric::team::share;
use crate::numeric::vectors::{LINE, Line};

/// A cell is blind, and reads zero, if blanking and the clutter filter leave less than this of an echo.
pub(crate) const BLIND: f32 = 0.1;

/// From one of a beam's rows to the next. A power of two would put a column in a single set of the cache.
fn stride(beam: &Beam) -> usize {
    beam.inverse.len() + 8
}

/// Weights whitened windows and transforms them, ready for the [`Beamformer`].
pub(crate) struct Transform {
    plan: Arc<Plan>,
    coefficients: Buffer,
    /// One for each thread.
    scratches: Vec<Buffer>,
}

impl Transform {
    pub fn new(plan: &Arc<Plan>) -> Self {
        Self {
            plan: plan.clone(),
            coefficients: Buffer::new(MAX_RANK * plan.layout.width),
            scratches: (0..plan.layout.threads).map(|_| plan.bank.scratch()).collect(),
        }
    }

    pub fn process(&mut self, weights: &InverseCovariance, windows: &[C32], spectra: &mut [C32]) {
        let (plan, size) = (&*self.plan, self.plan.radar.rx * self.plan.layout.width);
        let is_plain = weights.leaves_all_in(plan);
        if !is_plain {
            weights.apply(plan, windows, spectra, &mut self.coefficients);
        }
        let pulses = windows.chunks_exact(size).zip(spectra.chunks_exact_mut(size));
        share(&mut self.scratches, pulses, |scratch, (window, spectrum)| match is_plain {
            true => plan.bank.forward.process_immutable_with_scratch(window, spectrum, scratch),
            false => plan.bank.transform(spectrum, scratch),
        });
    }
}

/// Which map to form, and from what.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    pub cpi: u64,
    pub spectra: &'a [C32],
    pub weights: &'a InverseCovariance,
    pub replica: Replica,
    pub ambiguity: usize,
    /// Whether to trade 2.7 dB of gain for low sidelobes, with Hamming windows in range and Doppler.
    pub tapered: bool,
}

pub(crate) struct Beamformer {
    plan: Arc<Plan>,
    doppler: Doppler,
    /// The elements' weights, and what they sum to: each replica that is kept, with its energy,
    /// whitened and plain.
    elements: Vec<C32>,
    phased: Vec<C32>,
    replicas: Buffer,
    energies: Vec<(f32, f32)>,
    /// The whitened steering vector's taps, its spectrum in each channel, and their summed power.
    taps: Vec<C32>,
    steering: Buffer,
    response: Buffer,
    /// The whitened steering vector's energy, if it has no lags.
    gain: f32,
    /// The pulses, summed over the channels: all of them if several maps share them, else one.
    received: Buffer,
    /// A row for each pulse, then some of the complex range line of each Doppler bin.
    matched: Buffer,
    lines: Buffer,
    scratch: Buffer,
    /// For each stretch or segment, the gain of the weights that `scale` was made for.
    gains: Vec<f32>,
    scale: Vec<Line>,
}

impl Beamformer {
    pub fn new(plan: &Arc<Plan>) -> Self {
        let (radar, grid, layout) = (&plan.radar, &plan.beams, &plan.layout);
        let most = |size: fn(&Beam) -> usize| grid.beams.iter().map(size).max().unwrap_or(0);
        let length = most(stride);
        let scratch =
            most(|beam| beam.inverse.get_inplace_scratch_len()).max(plan.bank.scratch().len());
        let growth = layout.gates as f64 / radar.pri_s / radar.carrier_hz / layout.width as f64;
        let kept = if grid.together > 1 { radar.pulses } else { 1 };
        Self {
            plan: plan.clone(),
            doppler: Doppler::new(
                radar.pulses,
                grid.dopplers,
                plan.needs_keystone().then_some(growth),
            ),
            elements: vec![C32::ZERO; radar.tx],
            phased: vec![C32::ZERO; radar.tx],
            replicas: Buffer::new(kept * layout.width),
            energies: vec![(0.0, 0.0); kept],
            taps: vec![C32::ZERO; radar.rx * (layout.lags + 1)],
            steering: Buffer::new(radar.rx * layout.width),
            response: Buffer::new(layout.width),
            gain: 0.0,
            received: Buffer::new(kept * layout.width),
            matched: Buffer::new(radar.pulses * length),
            lines: Buffer::new(
                grid.dopplers * if plan.needs_keystone() { length } else { tile(grid.dopplers) },
            ),
            scratch: Buffer::new(scratch.max(layout.width)),
            gains: Vec::with_capacity(layout.stretches.len()),
            scale: vec![[0.0; LINE]; most(|beam| beam.points).div_ceil(LINE)],
        }
    }

    /// Writes the beam's Doppler bins × points to `out`. Returns the gain of the weights for this
    /// beam in its clearest Doppler bin: the SINR of an echo, over its energy.
    pub fn form(&mut self, request: Request, index: usize, out: &mut [f32]) -> f64 {
        self.form_later(request, 0, index, out)
    }

    /// The same for an ambiguity number that is so much `later` than the one asked for. The last map
    /// that it formed must be that of the number before, and `later` under the plan's `together`.
    pub fn form_later(
        &mut self,
        request: Request,
        later: usize,
        index: usize,
        out: &mut [f32],
    ) -> f64 {
        let plan = self.plan.clone();
        let beam = &plan.beams.beams[index];
        let (energy, plain) = self.compress(request, later, beam);
        let out = &mut out[..plan.beams.dopplers * beam.points];
        if plan.needs_keystone() {
            self.doppler_then_range(beam, out);
        } else {
            self.range_then_doppler(beam, out);
        }
        // Runs of Doppler bins share their gains, and so their scale.
        let (weights, dopplers) = (request.weights, plan.beams.dopplers);
        let widest = weights.slow_time.degrees.iter().copied().max().unwrap_or(0);
        let differs = |bin: &usize| {
            let gains = plan.clutter_gains.chunks_exact(dopplers).take(widest + 1);
            weights.space_time.is_some() || gains.skip(1).any(|gains| gains[*bin] != gains[bin - 1])
        };
        let (mut best, mut first) = (0.0_f32, 0);
        for end in (1..dopplers).filter(differs).chain([dopplers]) {
            self.take_gains(weights, index, first);
            best = best.max(self.normalise(weights, beam, energy * plan.layout.width as f32));
            scale(
                &mut out[first * beam.points..end * beam.points],
                &self.scale.as_flattened()[..beam.points],
            );
            first = end;
        }
        f64::from(energy / plain * best)
    }

    /// Turns the matched pulses into powers. There are fewer pulses than Doppler bins, so this order
    /// takes fewer transforms, and its complex map never has to be whole.
    fn range_then_doppler(&mut self, beam: &Beam, out: &mut [f32]) {
        let (length, dopplers) = (beam.inverse.len(), self.plan.beams.dopplers);
        for row in self.matched.chunks_exact_mut(stride(beam)).take(self.plan.radar.pulses) {
            beam.inverse.process_with_scratch(&mut row[..length], &mut self.scratch);
        }
        let tile = tile(dopplers);
        for first in (0..beam.points).step_by(tile) {
            let (input, len) = (
                Rows(&self.matched[beam.first_point + first..], stride(beam)),
                tile.min(beam.points - first),
            );
            let width = len.next_multiple_of(8);
            self.doppler.process(input, RowsMut(&mut self.lines, width), width, |_| 1.0);
            power(&mut out[first..], beam.points, Rows(&self.lines, width), dopplers, len);
        }
    }

    /// The same in the order that the keystone needs, which works on frequencies.
    fn doppler_then_range(&mut self, beam: &Beam, out: &mut [f32]) {
        let (plan, length) = (&*self.plan, beam.inverse.len());
        let (width, columns) = (plan.layout.width, length.min(plan.layout.width));
        // Of the frequencies that share a column, the one in the beam's band sets its keystone.
        let per_carrier = plan.layout.gates as f64 / plan.radar.pri_s / plan.radar.carrier_hz;
        let period = length as f64 / width as f64;
        let scale = |column: f32| {
            let lowest = f64::from(column) / width as f64 - 0.5;
            let alias =
                if length < width { ((beam.centre - lowest) / period).round() } else { 0.0 };
            (1.0 + (lowest + alias * period) * per_carrier).clamp(0.0, 2.0) as f32
        };
        let (lines, stride) = (&mut self.lines, stride(beam));
        self.doppler.process(Rows(&self.matched, stride), RowsMut(lines, stride), columns, scale);
        for (line, out) in lines.chunks_exact_mut(stride).zip(out.chunks_exact_mut(beam.points)) {
            let line = &mut line[..length];
            line[columns..].fill(C32::ZERO);
            beam.inverse.process_with_scratch(line, &mut self.scratch);
            power(out, 0, Rows(&line[beam.first_point..], 0), 1, beam.points);
        }
    }

    /// Matches each pulse to the beam's whitened replica. The product is folded onto the length of
    /// the inverse transform, which samples the exact match at the beam's range step. Returns the
    /// replica's energy, whitened and plain.
    fn compress(&mut self, request: Request, later: usize, beam: &Beam) -> (f32, f32) {
        let plan = self.plan.clone();
        let (radar, width, kept) = (&plan.radar, plan.layout.width, self.energies.len());
        if later == 0 {
            self.gain = self.steer(request.weights, beam);
            request.replica.weights(beam.off_look, &mut self.elements);
        }
        let step = if request.replica.follows_pulses() { radar.pulse_step() } else { 0.0 };
        let first_sent =
            (request.cpi * radar.pulses as u64) as f64 - (request.ambiguity + later) as f64;
        let mut sums = (0.0, 0.0);
        for (pulse, channels) in request.spectra.chunks_exact(radar.rx * width).enumerate() {
            // With each later number, a pulse has the replica that the pulse before it had.
            let slot = if step == 0.0 { 0 } else { (pulse + later * (kept - 1)) % kept };
            if pulse == 0 || step != 0.0 && later == 0 {
                self.make_replica(request, beam, step * (first_sent + pulse as f64), slot);
            }
            if later == 0 {
                self.sum_channels(channels, request.weights.whitener.lags, pulse % kept);
            }
            let (replica, received) =
                (&self.replicas[slot * width..], &self.received[pulse % kept * width..]);
            let out = &mut self.matched[pulse * stride(beam)..][..stride(beam)];
            out[beam.inverse.len().min(width)..].fill(C32::ZERO);
            for Fold { bin, columns, adds } in &beam.folds {
                let multiply = if *adds { conj_multiply_add } else { conj_multiply };
                multiply(&mut out[columns.clone()], &replica[*bin..], &received[*bin..]);
            }
            let mut weight = 1.0;
            if request.tapered && request.weights.space_time.is_none() {
                weight = pulse_taper(pulse, radar.pulses);
                out.iter_mut().for_each(|x| *x *= weight);
            }
            let energies = self.energies[slot];
            sums = (sums.0 + weight * weight * energies.0, sums.1 + weight * weight * energies.1);
        }
        sums
    }

    /// Keeps in a `slot` the replica of a pulse in which each element leads the last by so many `turns`.
    fn make_replica(&mut self, request: Request, beam: &Beam, turns: f64, slot: usize) {
        let (radar, width) = (&self.plan.radar, self.plan.layout.width);
        let phases = self.elements.iter().zip(ramp(0.0, turns));
        self.phased.iter_mut().zip(phases).for_each(|(out, (a, b))| *out = a * narrow(b));
        let replica = &mut self.replicas[slot * width..][..width];
        combine(
            RowsMut(replica, 0),
            &self.phased,
            radar.tx,
            Rows(&self.plan.bank.faded, width),
            width,
        );
        if request.tapered {
            replica.iter_mut().zip(&beam.taper).for_each(|(x, weight)| *x *= weight);
        }
        let energy = |other: &[C32]| dot(Rows(replica, 0), Rows(other, 0), 1, width).re;
        let plain = energy(replica);
        self.energies[slot] = (self.gain * plain, radar.rx as f32 * plain);
        if request.weights.whitener.lags > 0 {
            conj_multiply(&mut self.scratch[..width], &self.response, replica);
            self.energies[slot].0 = energy(&self.scratch);
        }
    }

    /// Keeps in a `slot` one pulse's `channels`, summed as they were last steered.
    fn sum_channels(&mut self, channels: &[C32], lags: usize, slot: usize) {
        let (rx, width) = (self.plan.radar.rx, self.plan.layout.width);
        let out = &mut self.received[slot * width..][..width];
        if lags == 0 {
            return combine(RowsMut(out, 0), &self.taps[..rx], rx, Rows(channels, width), width);
        }
        let pairs = self.steering.chunks_exact(width).zip(channels.chunks_exact(width));
        for (channel, (steering, samples)) in pairs.enumerate() {
            let multiply = if channel == 0 { conj_multiply } else { conj_multiply_add };
            multiply(out, steering, samples);
        }
    }

    /// Whitens the beam's steering vector. Without lags, that leaves its conjugate in `taps` and
    /// returns its energy; with them, it is a spectrum for each channel.
    fn steer(&mut self, weights: &InverseCovariance, beam: &Beam) -> f32 {
        let (lags, width) = (weights.whitener.lags, self.plan.layout.width);
        let size = weights.whitener.steer(&beam.steering, &mut self.taps).len();
        if lags == 0 {
            self.taps[..size].iter_mut().for_each(|tap| *tap = tap.conj());
            return self.taps[..size].iter().map(C32::norm_sqr).sum();
        }
        self.steering.fill(C32::ZERO);
        for (row, taps) in
            self.steering.chunks_exact_mut(width).zip(self.taps.chunks_exact(lags + 1))
        {
            row.iter_mut().zip(taps.iter().rev()).for_each(|(out, tap)| *out = *tap);
        }
        self.plan.bank.transform(&mut self.steering, &mut self.scratch);
        self.response.fill(C32::ZERO);
        self.steering
            .chunks_exact(width)
            .for_each(|row| conj_multiply_add(&mut self.response, row, row));
        0.0
    }

    /// Looks up each stretch's or segment's gain in one Doppler bin.
    fn take_gains(&mut self, weights: &InverseCovariance, beam: usize, bin: usize) {
        let (plan, slow_time) = (&*self.plan, &weights.slow_time);
        let dopplers = plan.beams.dopplers;
        let count = weights
            .space_time
            .as_ref()
            .map_or(slow_time.degrees.len(), |all| all.tiling.segments.len());
        let gain = |part: usize| match &weights.space_time {
            Some(all) if all.tiling.segments[part].end > weights.end => 0.0,
            Some(all) => all.gains[(beam * dopplers + bin) * count + part],
            None => {
                slow_time.kept_share(part)
                    * plan.clutter_gains[slow_time.degrees[part] * dopplers + bin]
            }
        };
        self.gains.clear();
        self.gains.extend((0..count).map(gain));
    }

    /// Fills `scale` with the inverse of each point's variance, and returns the mean gain.
    fn normalise(&mut self, weights: &InverseCovariance, beam: &Beam, norm: f32) -> f32 {
        let (shares, blind) = match weights.space_time {
            Some(_) => (&beam.segment_shares, 0.0),
            None => (&beam.stretch_shares, BLIND),
        };
        shares.invert(&self.gains, norm, blind, &mut self.scale);
        self.gains.iter().sum::<f32>() / self.gains.len() as f32
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::canceller::Canceller;
    use crate::testing::{gated, small_radar};

    #[test]
    fn a_later_ambiguitys_map_is_the_one_that_is_formed_afresh() {
        let carrier = "[[scene.jammers]]\nangle_deg = 9\njnr_db = 30\nbandwidth_hz = 0";
        for (pulses, tables) in [(1, ""), (2, ""), (32, ""), (32, carrier)] {
            let radar = small_radar().replace("50e3", "52.5e3").replace("tx = 2", "tx = 4");
            let (plan, mut cpis) =
                gated(&(radar.replace("= 32", &format!("= {pulses}")) + tables), 2);
            let cpi = &mut cpis[1];
            Canceller::new(&plan).process(cpi);
            Transform::new(&plan).process(&cpi.weights, &cpi.residual, &mut cpi.spectra);
            let (spectra, weights, replica) = (&*cpi.spectra, &cpi.weights, Replica::ElementBank);
            let request =
                Request { cpi: 1, spectra, weights, replica, ambiguity: 0, tapered: false };
            let (mut shared, mut maps) =
                (Beamformer::new(&plan), [0; 2].map(|_| vec![0.0; plan.beams.cells]));
            assert_eq!(plan.beams.together, 4);
            for ambiguity in 0..4 {
                shared.form_later(request, ambiguity, 1, &mut maps[0]);
                Beamformer::new(&plan).form(Request { ambiguity, ..request }, 1, &mut maps[1]);
                assert!(maps[0] == maps[1] && maps[0].iter().any(|&power| power > 0.0));
            }
        }
    }
}
