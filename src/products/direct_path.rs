//! Finds the direct path in the first PRIs of a stream: its time, its pulse and its frequency.

use super::sounding::{Excerpt, Strongest};
use crate::numeric::math::{C64, ramp, widen};
use crate::radar::Radar;
use crate::radar::basis::{inner, orthonormal};
use crate::radar::transmitter::Transmitter;

/// A return must stand this many times over the usual level to be the direct path.
const STANDS_OUT: f64 = 4.0;
/// A pulse is whole if it has this share of the strongest one's power.
const WHOLE: f64 = 0.6;
/// The most that two radios' oscillators are taken to differ by.
const MOST_OFFSET: f64 = 100e-6;
/// Samples times elements that the search over offsets may compress, and the most offsets each way.
const BUDGET: usize = 1 << 22;
const MOST_TRIES: usize = 16;
/// A pulse is summed in this many parts, between which its frequency shows.
const PARTS: usize = 64;
/// An offset is believed if it explains this share of what is left without it, and so many times the noise.
const EXPLAINS: f64 = 0.25;
const OVER_NOISE: f64 = 12.0;

#[derive(Debug, Clone, Copy)]
pub(crate) struct DirectPath {
    /// Where it starts, as a frame within the first PRI.
    pub start: f64,
    /// The PRIs from there to the pulse that was measured.
    pub pris: u64,
    /// The number of that first pulse modulo the ambiguities, taking it to come from broadside.
    pub pulse: u32,
    /// Turns a sample by which the transmitter's oscillator is above the receiver's.
    pub offset: f64,
}

/// One try at the pulse's place and frequency, with the energy that it captures and that it leaves.
#[derive(Clone, Copy)]
struct Fit {
    start: f64,
    offset: f64,
    captured: f64,
    left: f64,
}

/// Climbs from `first` in ever shorter steps.
fn climb<T: Copy>(
    first: f64,
    [longest, shortest]: [f64; 2],
    mut height: impl FnMut(f64) -> (f64, T),
) -> T {
    let (mut best, mut step) = ((first, height(first)), longest);
    while step > shortest {
        for place in [best.0 - step, best.0 + step] {
            best = Some((place, height(place))).filter(|new| new.1.0 > best.1.0).unwrap_or(best);
        }
        step *= 0.6;
    }
    best.1.1
}

impl DirectPath {
    /// None if nothing stands out. The `offset` is sought unless it is known. One pulse shows it
    /// only roughly, and a chirp's hardly at all, so it is zero unless the pulse clearly has one.
    pub fn find(radar: &Radar, excerpt: Excerpt, offset: Option<f64>) -> Option<Self> {
        if excerpt.samples.is_empty() {
            return None;
        }
        let (rough_offset, strongest) = match offset {
            Some(offset) => (offset, strongest_at(radar, excerpt, offset)),
            None => search_offsets(radar, excerpt),
        };
        if strongest.excess <= STANDS_OUT * strongest.median {
            return None;
        }
        let (pri, rough) = (radar.pri_samples(), first_whole_pulse(radar, excerpt, &strongest));
        let pris = ((excerpt.first as f64 + rough) / pri).floor();
        let rows =
            (0..excerpt.channels).map(|channel| excerpt.channel(channel).map(widen).collect());
        let mut pulse = Pulse { radar, transmitter: Transmitter::new(radar), rows: rows.collect() };

        let mut fit = pulse.fit(rough, rough_offset, false);
        if offset.is_none() {
            let free = pulse.fit(fit.start, rough_offset, true);
            let spare = radar.pulse_samples().saturating_sub(radar.tx).max(1) * excerpt.channels;
            let least = (EXPLAINS * fit.left).max(OVER_NOISE * free.left / spare as f64);
            fit = if free.captured - fit.captured > least { free } else { fit };
        }
        let numbers = (0..radar.book().ambiguities() as u32)
            .map(|number| (pulse.matched(fit, f64::from(number) + pris), number));
        let pulse = numbers.max_by(|a, b| a.0.total_cmp(&b.0))?.1;
        Some(Self {
            start: excerpt.first as f64 + fit.start - pris * pri,
            pris: pris as u64,
            pulse,
            offset: fit.offset,
        })
    }
}

/// The frame of the excerpt at which the first strong pulse starts. That is seldom anywhere but in
/// step with the rest; but samples may have been lost among them, or the transmitter started late.
fn first_whole_pulse(radar: &Radar, excerpt: Excerpt, strongest: &Strongest) -> f64 {
    let (pri, lag) = (radar.pri_samples(), strongest.lag as f64 - excerpt.first as f64);
    let excess = |frame: f64| {
        strongest.unfolded.get(frame.round() as usize).map_or(0.0, |power| power - strongest.median)
    };
    let in_step = || {
        (0..)
            .map(|pris| lag.rem_euclid(pri) + f64::from(pris) * pri)
            .take_while(|&frame| frame < strongest.unfolded.len() as f64)
    };
    let least = WHOLE * in_step().map(excess).fold(0.0, f64::max);
    let first = in_step().find(|&frame| excess(frame) >= least).unwrap_or(lag.rem_euclid(pri));
    let earlier = (0..(first - pri / 2.0).min(pri) as usize).map(|frame| frame as f64);
    let earlier = earlier.max_by(|&a, &b| excess(a).total_cmp(&excess(b)));
    earlier.filter(|&frame| first >= pri && excess(frame) >= least).unwrap_or(first)
}

fn strongest_at(radar: &Radar, excerpt: Excerpt, offset: f64) -> Strongest {
    let turned = excerpt.less_offset(offset);
    Strongest::echo(radar, Excerpt { samples: &turned, ..excerpt })
}

/// A code or a measured pulse no longer compresses once it is a turn off over its length.
fn search_offsets(radar: &Radar, excerpt: Excerpt) -> (f64, Strongest) {
    let step = 0.5 / radar.pulse_samples() as f64;
    let most = (MOST_OFFSET * radar.carrier_hz / radar.sample_rate_hz).min(0.25) / step;
    let affordable = BUDGET / (excerpt.samples.len() * radar.tx);
    let tries = (most as usize).min(MOST_TRIES).min(affordable);
    let offsets = (1..=tries).flat_map(|index| [-step, step].map(|step| step * index as f64));
    let (plain, others) =
        (Strongest::echo(radar, excerpt), offsets.map(|at| (at, strongest_at(radar, excerpt, at))));
    let best = others.max_by(|a, b| a.1.excess.total_cmp(&b.1.excess));
    best.filter(|best| best.1.excess > 1.2 * plain.excess).unwrap_or((0.0, plain))
}

struct Pulse<'a> {
    radar: &'a Radar,
    transmitter: Transmitter,
    rows: Vec<Vec<C64>>,
}

impl Pulse<'_> {
    /// Each channel's `len` samples from `first` on, less an offset.
    fn received(&self, first: i64, len: usize, offset: f64) -> Vec<Vec<C64>> {
        let window = |row: &Vec<C64>| {
            let at = |index: i64| usize::try_from(index).ok().and_then(|at| row.get(at).copied());
            (first..)
                .take(len)
                .zip(ramp(0.0, -offset))
                .map(|(index, by)| at(index).unwrap_or_default() * by)
                .collect()
        };
        self.rows.iter().map(window).collect()
    }

    /// By the energy along all the element pulses. If the offset is `free`, it is fitted too.
    fn fit(&mut self, start: f64, offset: f64, free: bool) -> Fit {
        let radar = self.radar;
        let longest = (radar.sample_rate_hz / radar.band_hz() / 2.0).max(1.0);
        climb(start, [longest, 0.004], |start| {
            let (first, silence) = self.transmitter.field(0, start, |_| C64::ZERO);
            let len = silence.len();
            let pulses =
                (0..radar.tx).map(|m| self.transmitter.element_pulse(m, 0, start).1.to_vec());
            let (basis, rows) = (orthonormal(pulses, 1e-3), self.received(first, len, offset));
            let part = len.div_ceil(PARTS);
            let parts = |row: &'_ Vec<C64>, waveform: &Vec<C64>| -> Vec<C64> {
                waveform.chunks(part).zip(row.chunks(part)).map(|(a, b)| inner(a, b)).collect()
            };
            let sums: Vec<_> =
                rows.iter().flat_map(|row| basis.iter().map(move |x| parts(row, x))).collect();
            let along = |more: f64| {
                let turns: Vec<C64> = ramp(0.0, more * part as f64).take(PARTS).collect();
                let captured = sums.iter().map(|sums| inner(&turns, sums).norm_sqr()).sum::<f64>();
                (captured, (captured, offset + more))
            };
            let steps = [if free { 0.6 } else { 0.0 }, 1e-4]
                .map(|turns| turns / radar.pulse_samples() as f64);
            let (captured, offset) = climb(0.0, steps, along);
            let left = rows.iter().map(|row| inner(row, row).re).sum::<f64>() - captured;
            (captured, Fit { start, offset, captured, left })
        })
    }

    /// The energy along the pulse of this number, as it is sent to broadside.
    fn matched(&mut self, fit: Fit, number: f64) -> f64 {
        let code: Vec<C64> = self.radar.book().code(number).collect();
        let (first, field) = self.transmitter.field(0, fit.start, |m| code[m]);
        let field = field.to_vec();
        let rows = self.received(first, field.len(), fit.offset);
        rows.iter().map(|row| inner(&field, row).norm_sqr()).sum::<f64>() / inner(&field, &field).re
    }
}
