//! The shapes that an echo at one cell is made of.
//!
//! Each *atom* is a vector over the channels times a waveform over pulses and columns. The first
//! [`POINT_ATOMS`] are a point echo and its slopes. The rest span what imperfect hardware does to
//! it: a drift or a range walk, a response that is not flat, and a gain error in each element.

use std::f64::consts::TAU;

use crate::dsp::Plan;
use crate::dsp::beamformer::adaptive::inverse_covariance::Sheet;
use crate::dsp::clean::echo::{Cell, POINT_ATOMS, RESPONSE_ATOMS};
use crate::dsp::layout::MARGIN;
use crate::numeric::kernels::{Buffer, Rows, RowsMut, accumulate, combine, conj_multiply, dot};
use crate::numeric::math::{C32, C64, narrow, ramp, turn};

/// Waveforms of a point echo: itself, and its slopes by delay, Doppler and transmit phase.
const POINT_WAVEFORMS: usize = 4;
/// The delays of the copies that stand for an uneven response, in gates.
const SHIFTS: [isize; 2 * MARGIN] = [-1, 1, -2, 2, -3, 3];

/// The range walk over a CPI that counts as much as a gain error of 1.
const WALK_GATES: f64 = 4.0;

/// How a filter weights the elements, where that differs from the echo it looks for.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Replica {
    /// The echo itself.
    Matched,
    /// The look direction's pulse 0, for every direction and pulse.
    Fixed,
    /// The echo's element phases, less `depth` of their part along a ramp of `step` turns.
    Orthogonal { step: f64, depth: f64 },
}

/// What to make.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Order {
    pub cpi: u64,
    pub cell: Cell,
    /// 0 for each pulse's own echo, ±1 for the part of its neighbours' that the same window holds.
    pub wrap: i32,
    pub replica: Replica,
    pub distorted: bool,
    /// Whether it is a filter, which has the receiver's taper.
    pub tapered: bool,
}

impl Order {
    pub fn point(cpi: u64, cell: Cell) -> Self {
        Self { cpi, cell, wrap: 0, replica: Replica::Matched, distorted: false, tapered: false }
    }
}

pub(crate) struct Atoms {
    /// What they were last made for.
    pub order: Option<Order>,
    /// The column where the waveforms start.
    pub origin: isize,
    pub span: usize,
    pub pulses: usize,
    tx: usize,
    pub channels: usize,
    /// The steering vector, its slope, and each channel's departure from it; and their conjugates.
    pub vectors: Vec<C32>,
    pub conjugates: Vec<C32>,
    /// Each is pulses × span.
    pub waveforms: Buffer,
}

impl Atoms {
    pub fn new(plan: &Plan) -> Self {
        let (radar, span) = (&plan.radar, plan.layout.span);
        let vectors = vec![C32::ZERO; (2 + radar.rx) * radar.rx];
        Self {
            order: None,
            origin: 0,
            span,
            pulses: radar.pulses,
            tx: radar.tx,
            channels: radar.rx,
            conjugates: vectors.clone(),
            vectors,
            waveforms: Buffer::new(
                (POINT_WAVEFORMS + SHIFTS.len() + 1 + radar.tx) * radar.pulses * span,
            ),
        }
    }

    /// Samples in one waveform.
    pub fn size(&self) -> usize {
        self.pulses * self.span
    }

    /// How many atoms a point echo or a distorted one has.
    pub fn count(&self, distorted: bool) -> usize {
        POINT_ATOMS + if distorted { RESPONSE_ATOMS + self.tx + self.channels } else { 0 }
    }

    /// The indices of an atom's vector and waveform.
    pub fn parts(&self, atom: usize) -> (usize, usize) {
        let receive = POINT_ATOMS + RESPONSE_ATOMS + self.tx;
        match atom {
            0..4 => (0, atom),
            4 => (1, 0),
            5 => (0, 2),
            _ if atom < receive => (0, atom - 2),
            _ => (2 + atom - receive, 0),
        }
    }

    /// How many vectors and waveforms the first `atoms` atoms use.
    pub fn extent(&self, atoms: usize) -> (usize, usize) {
        match atoms {
            1 => (1, 1),
            POINT_ATOMS => (2, POINT_WAVEFORMS),
            _ => (2 + self.channels, POINT_WAVEFORMS + SHIFTS.len() + 1 + self.tx),
        }
    }

    /// The variance of a distortion atom's weight, relative to that of one element's gain.
    pub fn prior(&self, atom: usize) -> f64 {
        match atom - POINT_ATOMS {
            0 => 12.0 / (TAU * self.pulses as f64).powi(2),
            copy @ 1..=6 => 0.25_f64.powi(SHIFTS[copy - 1].abs() as i32 - 1),
            7 => (WALK_GATES / (TAU * self.pulses as f64)).powi(2),
            _ => 1.0,
        }
    }

    pub fn waveform(&self, index: usize) -> Sheet<&[C32]> {
        let samples = &self.waveforms[index * self.size()..][..self.size()];
        Sheet { samples, first: self.origin, width: self.span }
    }

    pub fn vector(&self, index: usize) -> &[C32] {
        &self.vectors[index * self.channels..][..self.channels]
    }
}

/// Makes [`Atoms`].
pub(crate) struct Synthesiser {
    /// The element pulses at the cell's delay, then their slopes.
    elements: Buffer,
    /// Pulses × elements: the phases, and their slopes by transmit phase.
    phases: Vec<C32>,
    slopes: Vec<C32>,
    /// The conjugate of the Doppler shift within a pulse, and of its slope.
    shift: Buffer,
    times: Buffer,
    shifted: Buffer,
}

impl Synthesiser {
    pub fn new(plan: &Plan) -> Self {
        let (radar, span) = (&plan.radar, plan.layout.span);
        let mut times = Buffer::new(radar.pulses * span);
        for (index, time) in times.iter_mut().enumerate() {
            let pulse = (index / span) as f64 - (radar.pulses - 1) as f64 / 2.0;
            let within = ((index % span) as f64 - plan.pulses.centre) / plan.layout.gates as f64;
            *time = C32::new(0.0, (-TAU * (pulse + within)) as f32);
        }
        Self {
            elements: Buffer::new(2 * radar.tx * span),
            phases: vec![C32::ZERO; radar.pulses * radar.tx],
            slopes: vec![C32::ZERO; radar.pulses * radar.tx],
            shift: Buffer::new(span),
            times,
            shifted: Buffer::new(2 * radar.tx * span),
        }
    }

    /// Fills `atoms`, unless they already hold this order. Columns outside `valid` are zero.
    pub fn make(&mut self, plan: &Plan, valid: &[usize], order: Order, atoms: &mut Atoms) {
        let richer = Order { distorted: true, ..order };
        if atoms.order == Some(order) || atoms.order == Some(richer) {
            return;
        }
        atoms.order = Some(order);
        let (tx, span, size) = (plan.radar.tx, atoms.span, atoms.size());
        let delay = order.cell.delay - f64::from(order.wrap) * plan.layout.gates as f64;
        atoms.origin = delay.floor() as isize;
        self.steer(order, atoms);
        self.phase(plan, order);

        // 1. Each element's pulse, delayed and shifted by the Doppler within the pulse.
        let table = plan.tapered.as_ref().filter(|_| order.tapered).unwrap_or(&plan.pulses);
        table.delayed(delay - delay.floor(), &mut self.elements);
        let matched = order.replica == Replica::Matched;
        let step = if matched { order.cell.doppler / plan.layout.gates as f64 } else { 0.0 };
        let shifts = ramp(step * plan.pulses.centre, -step);
        self.shift.iter_mut().zip(shifts).for_each(|(out, shift)| *out = narrow(shift));
        for (out, row) in self.shifted.chunks_exact_mut(span).zip(self.elements.chunks_exact(span))
        {
            conj_multiply(out, &self.shift, row);
        }

        // 2. Their sum in each pulse, and its slopes.
        let (pulses, slopes) = self.shifted.split_at(tx * span);
        let (echo, rest) = atoms.waveforms.split_at_mut(size);
        combine(RowsMut(echo, span), &self.phases, tx, Rows(pulses, span), span);
        combine(RowsMut(rest, span), &self.phases, tx, Rows(slopes, span), span);
        conj_multiply(&mut rest[size..2 * size], &self.times, echo);
        combine(RowsMut(&mut rest[2 * size..], span), &self.slopes, tx, Rows(pulses, span), span);
        if order.distorted {
            let (slopes, out) = rest.split_at_mut((POINT_WAVEFORMS - 1) * size);
            self.distort(tx, span, echo, slopes, out);
        }

        // 3. Nothing is modelled where nothing was received.
        let (end, heard) = (atoms.origin + span as isize, &plan.layout.heard);
        if atoms.origin < heard.start as isize
            || valid.last().is_some_and(|&valid| end > valid.min(heard.end) as isize)
        {
            let rows = atoms.extent(atoms.count(order.distorted)).1 * atoms.pulses;
            let inside = |column: isize| (column - atoms.origin).clamp(0, span as isize) as usize;
            let rows = atoms.waveforms.chunks_exact_mut(span).take(rows);
            for (row, &valid) in rows.zip(valid.iter().cycle()) {
                row[..inside(heard.start as isize)].fill(C32::ZERO);
                row[inside(valid.min(heard.end) as isize)..].fill(C32::ZERO);
            }
        }
    }

    /// Phases are taken from the middle of each array and of the CPI, which makes an echo's
    /// slopes orthogonal to it.
    fn steer(&self, order: Order, atoms: &mut Atoms) {
        let channels = atoms.channels;
        let middle = (channels - 1) as f64 / 2.0;
        let (steering, rest) = atoms.vectors.split_at_mut(channels);
        let (slope, departures) = rest.split_at_mut(channels);
        let phasors = ramp(-order.cell.spatial * middle, order.cell.spatial);
        for (channel, phasor) in phasors.take(channels).enumerate() {
            steering[channel] = narrow(phasor);
            slope[channel] = narrow(phasor * C64::new(0.0, TAU * (channel as f64 - middle)));
        }
        if order.distorted {
            for (channel, departure) in departures.chunks_exact_mut(channels).enumerate() {
                departure
                    .iter_mut()
                    .zip(&*steering)
                    .for_each(|(out, a)| *out = -a / channels as f32);
                departure[channel] += steering[channel];
            }
        }
        let used = atoms.extent(atoms.count(order.distorted)).0 * channels;
        atoms
            .conjugates
            .iter_mut()
            .zip(&atoms.vectors[..used])
            .for_each(|(out, a)| *out = a.conj());
    }

    fn phase(&mut self, plan: &Plan, order: Order) {
        let (radar, cell) = (&plan.radar, order.cell);
        let middle = (radar.tx - 1) as f64 / 2.0;
        let late = f64::from(cell.ambiguity + order.wrap);
        let first_sent = (order.cpi * radar.pulses as u64) as f64 - late;
        let (off_look, step) = match order.replica {
            Replica::Fixed => (0.0, 0.0),
            _ => (cell.spatial - radar.look_spatial(), radar.pulse_step()),
        };
        // The gates took out element 0's phase for the pulse just sent, not for an older one.
        let common = -radar.element_hz(0) * radar.pri_s * late - off_look * middle;
        let from_middle = -f64::from(order.wrap) - (radar.pulses - 1) as f64 / 2.0;
        let along = ramp(common + cell.doppler * from_middle, cell.doppler);
        let across = ramp(off_look + step * first_sent, step);
        for (row, (mut phasor, step)) in
            self.phases.chunks_exact_mut(radar.tx).zip(along.zip(across))
        {
            for out in row {
                *out = narrow(phasor);
                phasor *= step;
            }
        }
        // Nothing was sent before pulse 0.
        let unsent = (-first_sent).clamp(0.0, radar.pulses as f64) as usize;
        self.phases[..unsent * radar.tx].fill(C32::ZERO);
        if let Replica::Orthogonal { step, depth } = order.replica {
            let overlap = ramp(0.0, -step).take(radar.tx).sum::<C64>() / radar.tx as f64;
            for (index, phase) in self.phases.iter_mut().enumerate() {
                *phase *= narrow(1.0 - depth * overlap * turn(step * (index % radar.tx) as f64));
            }
        }
        for (slopes, phases) in
            self.slopes.chunks_exact_mut(radar.tx).zip(self.phases.chunks_exact(radar.tx))
        {
            for (element, (slope, phase)) in slopes.iter_mut().zip(phases).enumerate() {
                *slope = phase * C32::new(0.0, (TAU * (element as f64 - middle)) as f32);
            }
        }
    }

    /// The delayed copies, the walk and the single elements, each less its part along the echo: a change in
    /// overall gain belongs to the echo's amplitude.
    fn distort(&self, tx: usize, span: usize, echo: &[C32], by_delay: &[C32], out: &mut [C32]) {
        let (size, whole) = (echo.len(), Rows(echo, 0));
        let (copies, rest) = out.split_at_mut(SHIFTS.len() * size);
        let (walk, singles) = rest.split_at_mut(size);
        conj_multiply(walk, &self.times, by_delay);
        for (copy, shift) in copies.chunks_exact_mut(size).zip(SHIFTS) {
            // The margins are empty, so rows may spill into each other.
            copy.copy_from_slice(echo);
            copy.rotate_right(shift.rem_euclid(size as isize) as usize);
        }
        for (element, single) in singles.chunks_exact_mut(size).enumerate() {
            let pulse = Rows(&self.shifted[element * span..], 0);
            for (row, phases) in single.chunks_exact_mut(span).zip(self.phases.chunks_exact(tx)) {
                combine(RowsMut(row, 0), &phases[element..=element], 1, pulse, span);
            }
        }
        let energy = dot(whole, whole, 1, size).re.max(f32::MIN_POSITIVE);
        for waveform in out.chunks_exact_mut(size) {
            let along = dot(whole, Rows(waveform, 0), 1, size) / energy;
            accumulate(RowsMut(waveform, 0), &[-along], 1, whole, size);
        }
    }
}
