//! One beam's map over Doppler and range: the adaptive matched filter at every cell.
//!
//! Each cell is `|sᴴR⁻¹x|² / sᴴR⁻¹s` (Robey, Fuhrmann, Kelly and Nitzberg, "A CFAR adaptive matched
//! filter detector"), so what the weights leave of noise and interference has a mean of 1.

use std::ops::Range;
use std::sync::Arc;

use crate::dsp::compression::filter::{Energy, Filter, Request};
use crate::dsp::compression::scale::Scale;
use crate::dsp::doppler::{Keystone, block};
use crate::dsp::plan::Plan;
use crate::dsp::plan::beams::{Beam, aperture, grid};
use crate::dsp::plan::layout::Layout;
use crate::numeric::buffer::Buffer;
use crate::numeric::elementwise::power;
use crate::numeric::kernels::{Rows, RowsMut, combine};
use crate::numeric::math::C32;
use crate::numeric::row_fft::tile;
use crate::radar::Radar;

/// From so many channels on, it is quicker to sum them first, for a few beams at once, and to match the sums.
const MANY_CHANNELS: usize = 4;
const MOST_GROUPED: usize = 4;

/// The beams that share one pass over the channels. There are groups enough for every thread.
pub(crate) fn group(radar: &Radar, layout: &Layout) -> usize {
    let most = if radar.rx >= MANY_CHANNELS { MOST_GROUPED } else { 1 };
    (grid(aperture(radar)) / layout.threads).clamp(1, most)
}

/// The beams whose sums over the channels are kept for every pulse.
pub(crate) fn summed_beams(radar: &Radar, layout: &Layout) -> usize {
    if radar.rx >= MANY_CHANNELS || !radar.book().is_steady() { group(radar, layout) } else { 0 }
}

/// From one of a beam's rows to the next. A power of two would put a column in a single set of the cache.
fn stride(beam: &Beam) -> usize {
    beam.inverse.len() + 8
}

/// So many samples stay in the first-level cache between being folded and being transformed.
const NEAR_SAMPLES: usize = 1 << 11;

/// A row for each pulse, matched to one beam.
struct Matched {
    rows: Buffer,
    /// Whether they are taken back to range at once. The keystone needs their frequencies.
    is_in_range: bool,
    scratch: Buffer,
}

impl Matched {
    /// Matches the `spectra` of some `pulses` to the filters of so many channels.
    fn fill(
        &mut self,
        beam: &Beam,
        pulses: Range<usize>,
        (filters, channels): (&[C32], usize),
        spectra: Rows,
    ) {
        let (stride, group) = (stride(beam), NEAR_SAMPLES.div_ceil(beam.inverse.len()));
        let groups =
            self.rows[pulses.start * stride..pulses.end * stride].chunks_mut(group * stride);
        for (first, rows) in pulses.step_by(group).zip(groups) {
            let (spectra, count) =
                (Rows(&spectra.0[first * spectra.1..], spectra.1), rows.len() / stride);
            beam.folding.apply(filters, channels, spectra, RowsMut(rows, stride), count);
            for row in rows.chunks_exact_mut(stride).filter(|_| self.is_in_range) {
                beam.inverse
                    .process_with_scratch(&mut row[..beam.inverse.len()], &mut self.scratch);
            }
        }
    }
}

pub(crate) struct Beamformer {
    plan: Arc<Plan>,
    filter: Filter,
    /// What each channel is matched to, where they are not summed first.
    filters: Buffer,
    /// For each beam of a group, the channels' weights; and pulses × those beams: their sums.
    taps: Vec<C32>,
    sums: Buffer,
    /// Each replica that is kept, and its energy.
    replicas: Buffer,
    energies: Vec<Energy>,
    matched: Matched,
    keystone: Option<Keystone>,
    /// Some of the complex range lines.
    lines: Buffer,
    scale: Scale,
}

impl Beamformer {
    pub fn new(plan: &Arc<Plan>) -> Self {
        let (radar, grid, layout) = (&plan.radar, &plan.beams, &plan.layout);
        let (length, summed) = (grid.most(stride), summed_beams(radar, layout));
        let kept = if grid.together > 1 { radar.pulses } else { 1 };
        let keystone = plan.needs_keystone().then(|| Keystone::of(plan, length.min(layout.width)));
        let lines = match keystone {
            Some(_) => block(length) * length,
            None => grid.dopplers * tile(grid.dopplers),
        };
        Self {
            plan: plan.clone(),
            filter: Filter::new(plan),
            filters: Buffer::new(radar.rx * layout.width),
            taps: vec![C32::ZERO; summed * radar.rx],
            sums: Buffer::new(radar.pulses * summed * layout.width),
            replicas: Buffer::new(kept * layout.width),
            energies: vec![Energy::default(); radar.pulses],
            matched: Matched {
                rows: Buffer::new(radar.pulses * length),
                is_in_range: keystone.is_none(),
                scratch: Buffer::new(grid.most(|beam| beam.inverse.get_inplace_scratch_len())),
            },
            keystone,
            lines: Buffer::new(lines),
            scale: Scale::new(plan),
        }
    }

    /// Writes the beam's Doppler bins × points to `out`. Returns the gain of the weights for this
    /// beam in its clearest Doppler bin: the SINR of an echo, over its energy.
    pub fn form(&mut self, request: Request, index: usize, out: &mut [f32]) -> f64 {
        self.form_group(request, index..index + 1, 1, out)
    }

    /// The same for no more than a [`group`] of beams, each with room in `out` for the ambiguity numbers
    /// that the plan forms together, of which `count` are wanted. The gain is that of the first map.
    pub(super) fn form_group(
        &mut self,
        request: Request,
        indices: Range<usize>,
        count: usize,
        out: &mut [f32],
    ) -> f64 {
        let (plan, mut gain) = (self.plan.clone(), None);
        let (grid, lags) = (&plan.beams, request.weights.whitener.lags);
        let beams = &grid.beams[indices.clone()];
        let is_summed = !plan.radar.book().is_steady() || lags == 0 && !self.sums.is_empty();
        if is_summed && lags == 0 {
            self.sum_channels(request, beams);
        }
        for (place, (index, beam)) in indices.zip(beams).enumerate() {
            let maps = &mut out[grid.together * (beam.start - beams[0].start)..];
            for (later, out) in
                maps.chunks_exact_mut(grid.dopplers * beam.points).take(count).enumerate()
            {
                let energy = match is_summed {
                    true => self.match_sums(request, later, beam, place),
                    false => self.match_channels(request, beam),
                };
                match self.keystone {
                    Some(_) => self.doppler_then_range(request, beam, out),
                    None => self.range_then_doppler(request, beam, out),
                }
                self.scale.begin(index, energy);
                self.scale.apply((&plan, request.weights), 0..grid.dopplers, out);
                gain.get_or_insert(self.scale.gain());
            }
        }
        gain.expect("there is room for a map")
    }

    /// Fills `sums` under weights that have no lags.
    fn sum_channels(&mut self, request: Request, beams: &[Beam]) {
        let (&Radar { rx, pulses, .. }, width) = (&self.plan.radar, self.plan.layout.width);
        for (taps, beam) in self.taps.chunks_exact_mut(rx).zip(beams) {
            request.weights.whitener.steer(&beam.steering, taps);
            taps.iter_mut().for_each(|tap| *tap = tap.conj());
        }
        let (taps, size) = (&self.taps[..beams.len() * rx], self.sums.len() / pulses);
        for (out, channels) in
            self.sums.chunks_exact_mut(size).zip(request.spectra.chunks(rx * width))
        {
            combine(RowsMut(out, width), taps, rx, Rows(channels, width), width);
        }
    }

    /// Fills `matched` from the channels themselves.
    fn match_channels(&mut self, request: Request, beam: &Beam) -> Energy {
        let energy = self.filter.whole(request, beam, &mut self.filters);
        let (radar, spectra) = (&self.plan.radar, Rows(request.spectra, self.filters.len()));
        self.matched.fill(beam, 0..radar.pulses, (&self.filters, radar.rx), spectra);
        energy
    }

    /// Fills it from the sums at this `place` in the group, for an ambiguity number that is so much
    /// `later` than the one asked for. Those must come in turn.
    fn match_sums(&mut self, request: Request, later: usize, beam: &Beam, place: usize) -> Energy {
        let (radar, width) = (&self.plan.radar, self.plan.layout.width);
        let (pulses, size) = (radar.pulses, self.sums.len() / radar.pulses);
        let sums = &mut self.sums[place * width..];
        if later == 0 {
            self.filter.steer(request, beam);
        }
        if later == 0 && request.weights.whitener.lags > 0 {
            let spectra = request.spectra.chunks_exact(radar.rx * width);
            spectra.zip(sums.chunks_mut(size)).for_each(|(x, out)| self.filter.sum(x, out));
        }
        if radar.book().is_steady() || !request.replica.follows_pulses() {
            let energy = self.filter.replica(request, beam, 0.0, &mut self.replicas);
            self.matched.fill(beam, 0..pulses, (&self.replicas, 1), Rows(sums, size));
            return request.energy(&self.plan, |_| energy);
        }
        let first_sent =
            radar.schedule().first_pulse(request.cpi) as f64 - (request.ambiguity + later) as f64;
        // With each later number, a pulse has the replica that the pulse before it had.
        let slot = |pulse: usize| (pulse + later * (pulses - 1)) % pulses;
        let apart = if self.plan.beams.together > 1 { width } else { 0 };
        for pulse in 0..pulses {
            let replica = &mut self.replicas[slot(pulse) * apart..];
            if pulse == 0 || later == 0 {
                let sent = first_sent + pulse as f64;
                self.energies[slot(pulse)] = self.filter.replica(request, beam, sent, replica);
            }
            self.matched.fill(beam, pulse..pulse + 1, (replica, 1), Rows(sums, size));
        }
        request.energy(&self.plan, |pulse| self.energies[slot(pulse)])
    }

    /// Turns the matched pulses into powers. There are fewer pulses than Doppler bins, so this order
    /// takes fewer transforms, and its complex map never has to be whole.
    fn range_then_doppler(&mut self, request: Request, beam: &Beam, out: &mut [f32]) {
        let dopplers = self.plan.beams.dopplers;
        let tile = tile(dopplers);
        for first in (0..beam.points).step_by(tile) {
            let input = Rows(&self.matched.rows[beam.first_point + first..], stride(beam));
            let len = tile.min(beam.points - first);
            let width = len.next_multiple_of(8);
            request.transform(&self.plan).process(input, &mut self.lines, width);
            power(&mut out[first..], beam.points, Rows(&self.lines, width), dopplers, len);
        }
    }

    /// The same in the order that the keystone needs, which works on frequencies.
    fn doppler_then_range(&mut self, request: Request, beam: &Beam, out: &mut [f32]) {
        let Some(keystone) = &mut self.keystone else { return };
        let (plan, length, stride) = (&*self.plan, beam.inverse.len(), stride(beam));
        let (width, columns) = (plan.layout.width, length.min(plan.layout.width));
        // Of the frequencies that share a column, the one in the beam's band sets its keystone.
        let period = length as f64 / width as f64;
        let frequency = |column: f64| {
            let lowest = column / width as f64 - 0.5;
            let alias =
                if length < width { ((beam.centre - lowest) / period).round() } else { 0.0 };
            lowest + alias * period
        };
        keystone.transform(
            (request.transform(plan), 1),
            Rows(&self.matched.rows, stride),
            columns,
            frequency,
        );
        let block = self.lines.len() / stride;
        for (index, out) in out.chunks_mut(block * beam.points).enumerate() {
            let bins = index * block..index * block + out.len() / beam.points;
            keystone.read(bins, RowsMut(&mut self.lines, stride));
            for (line, out) in
                self.lines.chunks_exact_mut(stride).zip(out.chunks_exact_mut(beam.points))
            {
                line[columns..].fill(C32::ZERO);
                beam.powers(line, &mut self.matched.scratch, out);
            }
        }
    }
}
