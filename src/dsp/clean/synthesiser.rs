//! Makes an echo's atoms.
//!
//! Phases are taken from the middle of each array and of the CPI, which makes an echo's slopes
//! orthogonal to it.

use std::f64::consts::TAU;
use std::ops::Range;

use crate::dsp::clean::atoms::{BasisSpec, EchoBasis, LEFT_OVER, POINT_TEMPLATES, SHIFTS, Sizes};
use crate::dsp::clean::envelopes::{lagrange_scale, node, square};
use crate::dsp::compression::replica::Replica;
use crate::dsp::excision::whitener::Whitener;
use crate::dsp::plan::Plan;
use crate::numeric::buffer::Buffer;
use crate::numeric::elementwise::conj_multiply;
use crate::numeric::kernels::{Rows, RowsMut, accumulate, combine, dot};
use crate::numeric::math::{C32, narrow, ramp, turn};
use crate::radar::Zero;

/// The waveforms of one term: the echo, its slopes by delay and by transmit phase, and one element alone.
const ECHO: usize = 0;
const BY_DELAY: usize = 1;
const BY_PHASE: usize = 2;
const ELEMENT: usize = 3;

pub(crate) struct Synthesiser {
    sizes: Sizes,
    /// The element pulses at one delay, then their slopes; and the same with the Doppler within a pulse.
    pulses: Buffer,
    shifted: Buffer,
    shift: Buffer,
    /// Each element's weight, and those of one term or of its slope.
    weights: Vec<C32>,
    chosen: Vec<C32>,
    /// A row for each waveform, with zeros ahead of it for the whitening filter to run up on.
    waveforms: Buffer,
    row: usize,
    /// The steering vector, its slope, and one channel of it.
    vectors: [Vec<C32>; 3],
    taps: Vec<C32>,
    /// Each pulse's time from the middle of the CPI, in halves of it, and one polynomial of that.
    times: Vec<f64>,
    polynomial: Vec<f64>,
}

impl Synthesiser {
    pub fn new(plan: &Plan, sizes: Sizes) -> Self {
        let (radar, layout) = (&plan.radar, &plan.layout);
        let (row, pulses) = (layout.history + sizes.longest_template, radar.pulses as f64);
        Self {
            sizes,
            pulses: Buffer::new(2 * radar.tx * layout.span),
            shifted: Buffer::new(2 * radar.tx * layout.span),
            shift: Buffer::new(layout.span),
            weights: vec![C32::ZERO; radar.tx],
            chosen: vec![C32::ZERO; radar.tx],
            waveforms: Buffer::new((ELEMENT + 1) * row),
            row,
            vectors: [0; 3].map(|_| vec![C32::ZERO; radar.rx]),
            taps: vec![C32::ZERO; radar.rx * (layout.lags + 1)],
            times: (0..radar.pulses + 2)
                .map(|at| (2 * at) as f64 / pulses - 1.0 - 1.0 / pulses)
                .collect(),
            polynomial: vec![0.0; radar.pulses + 2],
        }
    }

    /// Fills `basis`, unless it was already made for this `spec`. A CPI must have one `whitener` throughout.
    pub fn make(
        &mut self,
        plan: &Plan,
        whitener: &Whitener,
        spec: BasisSpec,
        basis: &mut EchoBasis,
    ) {
        if basis.spec == Some(spec) || basis.spec == Some(BasisSpec { distorted: true, ..spec }) {
            return;
        }
        let (BasisSpec { cell, nodes, .. }, tones) = (spec, self.sizes.tones);
        let reach = if nodes == 1 { 0.0 } else { cell.walk.abs() };
        let [first, last] = [-reach, reach].map(|walk| (cell.delay + walk).floor() as isize);
        (basis.spec, basis.origin, basis.terms) =
            (Some(spec), first - plan.layout.first as isize, tones * nodes);
        basis.len =
            (plan.layout.span + whitener.lags + (last - first) as usize).next_multiple_of(8);
        let rows = self.sizes.templates(spec.distorted) * basis.terms * self.sizes.channels;
        basis.templates.grow(rows * basis.len);
        basis.slow.grow(self.sizes.kept(basis.terms) * (self.sizes.pulses + 2));
        self.along_pulses(plan, spec, basis);

        let array = plan.radar.array();
        spec.replica.weights(array.tx, cell.spatial - array.look(), &mut self.weights);
        let [steering, slope, _] = &mut self.vectors;
        for (channel, phasor) in array.rx.centred_steering(cell.spatial).enumerate() {
            steering[channel] = narrow(phasor);
            slope[channel] =
                steering[channel] * C32::new(0.0, (TAU * array.rx.off_centre(channel)) as f32);
        }
        // Only the element bank matches the Doppler within a pulse.
        let step = if spec.replica == Replica::ElementBank {
            cell.doppler / plan.layout.gates as f64
        } else {
            0.0
        };
        let table = plan.tapered.as_ref().filter(|_| spec.tapered).unwrap_or(&plan.pulses);
        for index in 0..nodes {
            let delay = cell.delay + cell.walk * node(index, nodes);
            let (place, span) = ((delay.floor() as isize - first) as usize, plan.layout.span);
            table.delayed(delay - delay.floor(), &mut self.pulses);
            let shifts = ramp(step * (plan.pulses.centre + cell.delay - delay.floor()), -step);
            self.shift.iter_mut().zip(shifts).for_each(|(out, shift)| *out = narrow(shift));
            for (out, row) in
                self.shifted.chunks_exact_mut(span).zip(self.pulses.chunks_exact(span))
            {
                conj_multiply(out, &self.shift, row);
            }
            self.waveforms.fill(C32::ZERO);
            (0..tones).for_each(|tone| self.term(plan, whitener, (index, tone), place, basis));
        }
        basis.used = self.trim(spec.power, basis);
        if spec.distorted {
            self.distort(basis);
        }
    }

    fn along_pulses(&mut self, plan: &Plan, spec: BasisSpec, basis: &mut EchoBasis) {
        let (radar, cell, len) = (&plan.radar, spec.cell, self.sizes.pulses + 2);
        let ambiguity = f64::from(cell.ambiguity);
        // Counted from the pulse before the CPI's first.
        let first_sent = radar.schedule().first_pulse(spec.cpi) as f64 - ambiguity - 1.0;
        let middle = (radar.pulses + 1) as f64 / 2.0;
        // The gates took out element 0's phase for the pulse just sent, not for an older one.
        let common = -radar.book().oscillator(ambiguity, Zero::Centre) - cell.doppler * middle;
        let tone_of = |m| if spec.replica.follows_pulses() { radar.book().tone(m) } else { 0.0 };
        let (Self { sizes, times, polynomial, .. }, nodes) = (self, spec.nodes);
        let size = sizes.tones * len;
        let (first, rest) = basis.slow[..sizes.kept(basis.terms) * len].split_at_mut(size);
        for (tone, row) in first.chunks_exact_mut(len).enumerate() {
            // Acceleration makes the step from pulse to pulse grow by the same factor each time.
            let (tone, gained) =
                (tone_of(tone), |pulse: usize| cell.acceleration * square(times[pulse]));
            let mut phasor = turn(common + tone * first_sent + gained(0));
            let steps = ramp(
                cell.doppler + tone + gained(1) - gained(0),
                gained(2) - 2.0 * gained(1) + gained(0),
            );
            for ((pulse, out), step) in row.iter_mut().enumerate().zip(steps) {
                *out = if first_sent + pulse as f64 >= 0.0 { narrow(phasor) } else { C32::ZERO };
                phasor *= step;
            }
        }
        // The first node's rows hold the bare tones until its own turn, which comes last.
        for index in (0..nodes).rev().filter(|_| nodes > 1) {
            polynomial.fill(lagrange_scale(index, nodes));
            for other in (0..nodes).filter(|&other| other != index).map(|x| node(x, nodes)) {
                polynomial.iter_mut().zip(&*times).for_each(|(out, time)| *out *= time - other);
            }
            if index > 0 {
                rest[(index - 1) * size..][..size].copy_from_slice(first);
            }
            let rows =
                if index > 0 { &mut rest[(index - 1) * size..][..size] } else { &mut *first };
            for row in rows.chunks_exact_mut(len) {
                row.iter_mut().zip(&*polynomial).for_each(|(out, &weight)| *out *= weight as f32);
            }
        }
        let (linear, squared) = rest[(nodes - 1) * size..].split_at_mut(size);
        let rows = linear.chunks_exact_mut(len).zip(squared.chunks_exact_mut(len));
        for ((linear, squared), plain) in rows.zip(first.chunks_exact(len)) {
            for ((outs, value), &time) in linear.iter_mut().zip(squared).zip(plain).zip(&*times) {
                (*outs.0, *outs.1) = (value * time as f32, value * square(time) as f32);
            }
        }
    }

    /// Makes the templates of one node and tone from `shifted`, `place` columns into the basis.
    fn term(
        &mut self,
        plan: &Plan,
        whitener: &Whitener,
        (index, tone): (usize, usize),
        place: usize,
        basis: &mut EchoBasis,
    ) {
        let Sizes { tx, channels, tones, .. } = self.sizes;
        let (span, start, size) =
            (plan.layout.span, plan.layout.history + place, channels * basis.len);
        let Self { waveforms, shifted, weights, chosen, taps, vectors, row, .. } = self;
        let (row, len, terms) = (*row, basis.len, basis.terms);
        let mut sum = |waveforms: &mut [C32], waveform: usize, weight: &dyn Fn(usize) -> C32| {
            let own = |m: usize| if m % tones == tone { weights[m] * weight(m) } else { C32::ZERO };
            chosen.iter_mut().enumerate().for_each(|(m, out)| *out = own(m));
            let pulses = Rows(&shifted[if waveform == BY_DELAY { tx * span } else { 0 }..], span);
            combine(RowsMut(&mut waveforms[waveform * row + start..], 0), chosen, tx, pulses, span);
        };
        // A template is a waveform that reaches the channels as a vector, through the whitening filter.
        let mut filter =
            |waveforms: &[C32], template: usize, vector: &[C32], waveform: usize, adds: bool| {
                let out = RowsMut(
                    &mut basis.templates[(template * terms + index * tones + tone) * size..],
                    len,
                );
                let input =
                    Rows(&waveforms[waveform * row + plan.layout.history - whitener.lags..], 1);
                let multiply = if adds { accumulate } else { combine };
                multiply(out, whitener.steer(vector, taps), whitener.lags + 1, input, len);
            };
        let [steering, slope, single] = vectors;
        sum(waveforms, ECHO, &|_| C32::ONE);
        sum(waveforms, BY_DELAY, &|_| C32::ONE);
        sum(waveforms, BY_PHASE, &|m| {
            C32::new(0.0, (TAU * plan.radar.array().tx.off_centre(m)) as f32)
        });
        [ECHO, BY_DELAY, BY_PHASE]
            .into_iter()
            .for_each(|which| filter(waveforms, which, steering, which, false));
        filter(waveforms, BY_PHASE, slope, ECHO, true);
        if !basis.spec.is_some_and(|spec| spec.distorted) {
            return;
        }
        for channel in 0..channels {
            single.fill(C32::ZERO);
            single[channel] = steering[channel];
            filter(waveforms, POINT_TEMPLATES + channel, single, ECHO, false);
            filter(waveforms, POINT_TEMPLATES + channels + tx + channel, single, BY_DELAY, false);
        }
        for element in 0..tx {
            sum(waveforms, ELEMENT, &|m| if m == element { C32::ONE } else { C32::ZERO });
            filter(waveforms, POINT_TEMPLATES + channels + element, steering, ELEMENT, false);
        }
    }

    /// The columns that are left without the tails that an echo of this `power` has under the noise,
    /// in whole vectors.
    fn trim(&self, power: f64, basis: &EchoBasis) -> Range<usize> {
        const RUN: usize = 4;
        // What is trimmed is lost to the test as well, and a faint echo has none to spare.
        const LARGEST_SHARE: f64 = 1e-3;
        let rows = basis.terms * self.sizes.channels;
        let energy = |first: usize, len: usize| {
            let part = Rows(&basis.templates[first..], basis.len);
            f64::from(dot(part, part, rows, len).re)
        };
        let allowed = (LEFT_OVER / power).min(LARGEST_SHARE) * energy(0, basis.len);
        let (mut used, mut lost) = (0..basis.len, [0.0; 2]);
        while used.len() > 2 * RUN {
            lost = [lost[0] + energy(used.start, RUN), lost[1] + energy(used.end - RUN, RUN)];
            let [start, end] = lost.map(|lost| if lost < allowed { RUN } else { 0 });
            if start + end == 0 {
                break;
            }
            used = used.start + start..used.end - end;
        }
        used
    }

    /// Adds the delayed copies, and takes out of every distortion its part along the echo: a change
    /// in overall gain belongs to the echo's amplitude.
    fn distort(&self, basis: &mut EchoBasis) {
        let size = basis.terms * self.sizes.channels * basis.len;
        let (point, rest) = basis.templates[..self.sizes.templates(true) * size]
            .split_at_mut(POINT_TEMPLATES * size);
        let (echo, whole) = (&point[..size], Rows(point, 0));
        for (copy, shift) in rest.rchunks_exact_mut(size).zip(SHIFTS) {
            // The margins are empty, so rows may spill into each other.
            copy.copy_from_slice(echo);
            copy.rotate_right(shift.rem_euclid(size as isize) as usize);
        }
        let energy = dot(whole, whole, 1, size).re.max(f32::MIN_POSITIVE);
        for template in rest.chunks_exact_mut(size) {
            let along = dot(whole, Rows(template, 0), 1, size) / energy;
            accumulate(RowsMut(template, 0), &[-along], 1, whole, size);
        }
    }
}
