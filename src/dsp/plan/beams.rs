//! The search grid: beams, Doppler bins and, for each beam, the range step that its replica needs.

use std::f64::consts::TAU;
use std::ops::Range;
use std::sync::Arc;

use rustfft::{Fft, FftPlanner};

use crate::dsp::plan::bank::{Bank, frequency};
use crate::dsp::plan::folding::Folding;
use crate::dsp::plan::layout::{Layout, fast_length};
use crate::dsp::plan::pulse::PulseTable;
use crate::dsp::plan::shares::Shares;
use crate::dsp::plan::tiling::Tiling;
use crate::numeric::elementwise::power;
use crate::numeric::kernels::{Rows, RowsMut, combine};
use crate::numeric::math::{C32, C64, narrow, turn, wrap};
use crate::numeric::row_fft::RowFft;
use crate::radar::Radar;

/// Points to a resolution cell, along each axis. The grid only has to find an echo; the fit places it.
const OVERSAMPLING: f64 = 1.5;
/// The share of a replica's energy that counts as its band.
const BAND_ENERGY: f64 = 0.96;
/// About the most cells in the maps of several ambiguity numbers.
const TOGETHER_CELLS: usize = 1 << 21;

/// Resolution cells in a whole turn of spatial phase. With an offset the replica changes with angle,
/// so the transmit array needs beams too.
pub(crate) fn aperture(radar: &Radar) -> usize {
    if radar.book().has_several_shapes() { radar.rx.max(radar.tx) } else { radar.rx }
}

/// The points along an axis of so many resolution cells.
pub(crate) fn grid(cells: usize) -> usize {
    if cells == 1 { 1 } else { (OVERSAMPLING * cells as f64).ceil() as usize }
}

/// Hamming's window over a CPI's pulses.
pub(crate) fn pulse_taper(pulse: usize, pulses: usize) -> f32 {
    (0.54 - 0.46 * turn((pulse as f64 + 0.5) / pulses as f64).re) as f32
}

/// The ambiguity numbers whose maps are formed in one go, which share most of their replicas.
pub(crate) fn together(radar: &Radar, layout: &Layout) -> usize {
    let cells = grid(aperture(radar)) * grid(radar.pulses) * layout.width;
    (TOGETHER_CELLS / cells).clamp(1, radar.book().ambiguities())
}

pub(crate) struct Beam {
    pub spatial: f64,
    /// Its direction as the transmitter sees it, from the look direction.
    pub off_look: f64,
    /// Its steering vector over the receive channels.
    pub steering: Vec<C32>,
    /// The spectrum of its echo in a pulse where no element leads.
    pub replica: Vec<C32>,
    /// The middle of its replica's band, in cycles per gate, and a Hamming window over that band.
    pub centre: f64,
    pub taper: Vec<f32>,
    pub inverse: Arc<dyn Fft<f32>>,
    pub folding: Folding,
    /// The outputs of `inverse` that are searched, and the gates from one to the next.
    pub first_point: usize,
    pub points: usize,
    pub step: f64,
    /// The delay of output 0.
    origin: f64,
    /// Where its Doppler bins × points start in a map of all beams.
    pub start: usize,
    /// Gates to a resolution cell.
    pub resolution: f64,
    /// The variance of its replica's spectrum: times 4π², the curvature of its response in range.
    pub spread: f64,
    /// For each of the layout's stretches, and for each of the space-time segments.
    pub stretch_shares: Shares,
    pub segment_shares: Shares,
}

impl Beam {
    /// Takes a folded `line` back to range, and writes the power at each point.
    pub fn powers(&self, line: &mut [C32], scratch: &mut [C32], out: &mut [f32]) {
        self.inverse.process_with_scratch(&mut line[..self.inverse.len()], scratch);
        power(out, 0, Rows(&line[self.first_point..], 0), 1, self.points);
    }

    pub fn delay(&self, point: f64) -> f64 {
        self.origin + (self.first_point as f64 + point) * self.step
    }

    /// The point, perhaps between two, that has this delay.
    pub fn point(&self, delay: f64) -> f64 {
        self.unbounded_point(delay).clamp(0.0, (self.points - 1) as f64)
    }

    /// The same, even beyond those that are searched.
    pub fn unbounded_point(&self, delay: f64) -> f64 {
        (delay - self.origin) / self.step - self.first_point as f64
    }
}

pub(crate) struct Beams {
    /// The first points in the look direction, and the rest follow round the circle of spatial phase.
    pub beams: Vec<Beam>,
    /// Turns from one beam to the next.
    pub spacing: f64,
    pub dopplers: usize,
    /// The transform over the pulses: plain, and with [`pulse_taper`].
    pub transforms: [RowFft; 2],
    pub ambiguities: usize,
    /// How many of those have their maps formed in one go.
    pub together: usize,
    /// Resolution cells in a whole turn of spatial phase; 1 if the samples say nothing about angle.
    pub aperture: usize,
    /// In the maps of all beams, for one ambiguity number.
    pub cells: usize,
}

impl Beams {
    pub fn new(
        radar: &Radar,
        layout: &Layout,
        (pulses, bank): (&PulseTable, &Bank),
        tiling: Option<&Tiling>,
        every_gate: bool,
    ) -> Self {
        let aperture = aperture(radar);
        let is_smooth = |&count: &usize| {
            [2, 3, 5].iter().fold(count, |mut left, factor| {
                while left.is_multiple_of(*factor) {
                    left /= factor;
                }
                left
            }) == 1
        };
        let dopplers = (grid(radar.pulses)..).find(is_smooth).unwrap_or(1);
        let spacing = 1.0 / grid(aperture) as f64;
        let (designer, mut planner) =
            (Designer { radar, layout, pulses, bank, tiling, every_gate }, FftPlanner::new());
        let mut beams: Vec<Beam> = (0..grid(aperture))
            .map(|index| radar.array().visible_alias(radar.array().look() + index as f64 * spacing))
            .filter(|spatial| spatial.abs() <= radar.array().endfire + spacing / 2.0)
            .map(|spatial| designer.beam(spatial, spacing, &mut planner))
            .collect();
        let mut cells = 0;
        for beam in &mut beams {
            beam.start = cells;
            cells += dopplers * beam.points;
        }
        let (ambiguities, together) = (radar.book().ambiguities(), together(radar, layout));
        let transforms = [
            RowFft::new(radar.pulses, dopplers, |_| 1.0),
            RowFft::new(radar.pulses, dopplers, |pulse| pulse_taper(pulse, radar.pulses)),
        ];
        Self { beams, spacing, dopplers, transforms, ambiguities, together, aperture, cells }
    }

    /// The largest `size` that any beam has.
    pub fn most(&self, size: impl Fn(&Beam) -> usize) -> usize {
        self.beams.iter().map(size).max().unwrap_or(0)
    }

    pub fn nearest_beam(&self, spatial: f64) -> usize {
        let guess = nearest(spatial - self.beams[0].spatial, grid(self.aperture));
        let apart = |&index: &usize| wrap(self.beams[index].spatial - spatial).abs();
        if guess < self.beams.len() && apart(&guess) <= self.spacing / 2.0 {
            return guess;
        }
        (0..self.beams.len()).min_by(|a, b| apart(a).total_cmp(&apart(b))).unwrap_or(0)
    }

    /// The beams on either side of one, where there are any.
    pub fn neighbours(&self, index: usize) -> [Option<usize>; 2] {
        let count = self.beams.len();
        let beside = |&other: &usize| {
            other != index
                && wrap(self.beams[other].spatial - self.beams[index].spatial).abs()
                    < 1.01 * self.spacing
        };
        [index + count - 1, index + 1].map(|other| Some(other % count).filter(beside))
    }

    pub fn nearest_doppler(&self, doppler: f64) -> usize {
        nearest(doppler, self.dopplers)
    }
}

/// Which of so many `points` round a circle is nearest to `turns`.
fn nearest(turns: f64, points: usize) -> usize {
    let point = ((wrap(turns) + 1.0) * points as f64 + 0.5) as usize;
    if point < points { point } else { (point - points).min(points - 1) }
}

/// The elements' `rows` of `len` samples, each times its phase, summed.
pub(crate) fn summed(rows: &[C32], len: usize, phases: impl Iterator<Item = C64>) -> Vec<C32> {
    let phases: Vec<C32> = phases.map(narrow).collect();
    let mut sum = vec![C32::ZERO; len];
    combine(RowsMut(&mut sum, 0), &phases, phases.len(), Rows(rows, len), len);
    sum
}

struct Designer<'a> {
    radar: &'a Radar,
    layout: &'a Layout,
    pulses: &'a PulseTable,
    bank: &'a Bank,
    tiling: Option<&'a Tiling>,
    every_gate: bool,
}

impl Designer<'_> {
    fn beam(&self, spatial: f64, spacing: f64, planner: &mut FftPlanner<f32>) -> Beam {
        let Self { radar, layout, .. } = self;
        // In a transmit null there is no replica, so take the one from just beside it.
        let nudge = if radar.book().illumination(spatial) < 1e-3 { 0.25 * spacing } else { 0.0 };
        let off_look = spatial + nudge - radar.array().look();
        let spectrum = self.mean_power(&self.bank.faded, layout.width, off_look);
        let total: f64 = spectrum.iter().sum();
        let noise_bins = total * total / spectrum.iter().map(|power| power * power).sum::<f64>();
        let moment = |power: i32| {
            let terms = spectrum
                .iter()
                .enumerate()
                .map(|(bin, x)| x * frequency(bin, layout.width).powi(power));
            terms.sum::<f64>() / total
        };
        let band = narrowest_band(&spectrum);
        let centre = (band.start + band.end) / 2.0;
        let hamming = |bin: usize| {
            let across = (frequency(bin, layout.width) - centre) / (band.end - band.start);
            (0.54 + 0.46 * turn(across.clamp(-0.5, 0.5)).re) as f32
        };
        // A flat band of this width has the same curvature at its peak.
        let spread = moment(2) - moment(1).powi(2);
        let flat_bins = (12.0 * spread).sqrt() * layout.width as f64;
        let needed = fast_length(flat_bins.max(OVERSAMPLING * noise_bins) as usize);
        let length = if self.every_gate { layout.width } else { needed };
        let step = layout.width as f64 / length as f64;
        let [first_point, end] = [layout.delays().start, layout.delays().end]
            .map(|delay| (layout.column(delay as f64) / step).ceil() as usize);
        let points = first_point..end.max(first_point + 1);
        let envelope = self.mean_power(self.pulses.undelayed(), layout.span, off_look);
        Beam {
            spatial,
            off_look,
            steering: radar.array().rx.steering(spatial).map(narrow).collect(),
            replica: summed(&self.bank.faded, layout.width, radar.array().tx.steering(off_look)),
            centre,
            taper: (0..layout.width).map(hamming).collect(),
            inverse: planner.plan_fft_inverse(length),
            folding: Folding::new(layout.width, length),
            first_point,
            points: points.len(),
            step,
            origin: layout.first as f64,
            start: 0,
            resolution: layout.width as f64 / noise_bins,
            spread: spread * TAU * TAU,
            stretch_shares: Shares::new(&layout.stretches, &envelope, &points, step),
            segment_shares: self.tiling.map_or(Shares::default(), |tiling| {
                Shares::new(&tiling.segments, &envelope, &points, step)
            }),
        }
    }

    /// The power of the elements' summed `rows` in one direction, added up over pulses.
    fn mean_power(&self, rows: &[C32], len: usize, off_look: f64) -> Vec<f64> {
        let (mut power, book, line) = (vec![0.0; len], self.radar.book(), self.radar.array().tx);
        let pulses = if book.is_steady() { 1 } else { 2 * line.len() };
        for pulse in (0..pulses).map(|pulse| pulse as f64) {
            // A code that changes too slowly to label the pulses still takes the beam all the way round in time.
            let (pulse, moved) =
                if book.ambiguities() == 1 { (0.0, pulse / pulses as f64) } else { (pulse, 0.0) };
            let phases = line.steering(off_look + moved).zip(book.code(pulse));
            let sum = summed(rows, len, phases.map(|(path, code)| path * code));
            power.iter_mut().zip(&sum).for_each(|(power, x)| *power += f64::from(x.norm_sqr()));
        }
        power
    }
}

/// The shortest band that holds [`BAND_ENERGY`] of `spectrum`, in cycles per gate.
fn narrowest_band(spectrum: &[f64]) -> Range<f64> {
    let width = spectrum.len();
    let power = |place: usize| spectrum[(place + width / 2) % width];
    let wanted = BAND_ENERGY * spectrum.iter().sum::<f64>();
    let (mut best, mut end, mut held) = (0..width, 0, 0.0);
    for first in 0..width {
        while held < wanted && end < width {
            held += power(end);
            end += 1;
        }
        if held >= wanted && end - first < best.len() {
            best = first..end;
        }
        held -= power(first);
    }
    let edge = |place: usize| (place as f64 - 0.5) / width as f64 - 0.5;
    edge(best.start)..edge(best.end.max(best.start + 1))
}
