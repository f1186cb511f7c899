//! What each element's pulse looks like after the mixer, at any fractional delay.

use crate::dsp::plan::layout::Layout;
use crate::dsp::settings::Taper;
use crate::numeric::buffer::Buffer;
use crate::numeric::kernels::{Rows, RowsMut, combine};
use crate::numeric::math::{C32, C64, Polyphase, narrow, turn};
use crate::radar::{Radar, Zero};

/// Tabulated delays per gate. Cubic interpolation between them errs by less than −90 dB.
pub(crate) const PHASES: usize = 16;

/// The element waveforms of unit energy, passed through the mixer's filters.
pub(crate) struct PulseTable {
    /// `PHASES + 3` delays from −1/PHASES gates on, each with M rows of `span` columns.
    table: Buffer,
    size: usize,
    /// The column of a pulse's centre at no delay.
    pub centre: f64,
}

impl PulseTable {
    pub fn new(radar: &Radar, layout: &Layout, responses: &[Vec<C64>], taper: Taper) -> Self {
        let fine = Polyphase::new(layout.filters.fine);
        let mut taps = vec![0.0; fine.len()];
        let pulses: Vec<_> = (0..radar.tx)
            .map(|m| coarse_pulse(layout, input_pulse(radar, m, responses.get(m), taper)))
            .collect();
        let size = radar.tx * layout.span;
        let mut table = Buffer::new((PHASES + 3) * size);
        for (phase, rows) in table.chunks_exact_mut(size).enumerate() {
            let delay = (phase as f64 - 1.0) / PHASES as f64;
            for column in 0..layout.span {
                let position =
                    (column as f64 - layout.lead as f64 - delay) * layout.coarse_per_gate;
                fine.taps(position, &mut taps);
                for (element, (first, pulse)) in pulses.iter().enumerate() {
                    let sample = |index: i64| pulse.get(usize::try_from(index).ok()?);
                    let terms = (fine.first(position) - first..).zip(&taps);
                    let terms = terms.filter_map(|(i, &tap)| Some(sample(i)? * f64::from(tap)));
                    rows[element * layout.span + column] = narrow(terms.sum());
                }
            }
        }
        let gates_per_sample = layout.gates as f64 / radar.pri_samples();
        let half_pulse = (radar.pulse_samples() - 1) as f64 / 2.0 * gates_per_sample;
        Self { table, size, centre: layout.lead as f64 + half_pulse }
    }

    /// The M pulses at no delay.
    pub fn undelayed(&self) -> &[C32] {
        &self.table[self.size..][..self.size]
    }

    /// Writes the M pulses `fraction` (0 to 1) of a gate late, then their M derivatives by delay.
    pub fn delayed(&self, fraction: f64, out: &mut [C32]) {
        let phase = ((fraction * PHASES as f64) as usize).min(PHASES - 1);
        let x = fraction * PHASES as f64 - phase as f64;
        // Lagrange's cubic through the rows at −1, 0, 1 and 2, and its slope.
        let slope = PHASES as f64;
        let weights = [
            -x * (x - 1.0) * (x - 2.0) / 6.0,
            (x + 1.0) * (x - 1.0) * (x - 2.0) / 2.0,
            -(x + 1.0) * x * (x - 2.0) / 2.0,
            (x + 1.0) * x * (x - 1.0) / 6.0,
            slope * -(3.0 * x * x - 6.0 * x + 2.0) / 6.0,
            slope * (3.0 * x * x - 4.0 * x - 1.0) / 2.0,
            slope * -(3.0 * x * x - 2.0 * x - 2.0) / 2.0,
            slope * (3.0 * x * x - 1.0) / 6.0,
        ]
        .map(|weight| C32::from(weight as f32));
        let rows = Rows(&self.table[phase * self.size..], self.size);
        combine(RowsMut(out, self.size), &weights, 4, rows, self.size);
    }
}

/// An element's pulse as the mixer has retuned it, and the index of its first sample.
fn input_pulse(
    radar: &Radar,
    element: usize,
    response: Option<&Vec<C64>>,
    taper: Taper,
) -> (i64, Vec<C64>) {
    let mut pulse = radar.book().shape(element, Zero::Centre);
    taper.apply(&mut pulse);
    let scale = (pulse.len() as f64).sqrt().recip();
    let response = response.map_or(&[C64::ONE][..], Vec::as_slice);
    let (half, shift) = (response.len() / 2, radar.tuning_offset_hz() / radar.sample_rate_hz);
    let mut out = vec![C64::ZERO; pulse.len() + response.len() - 1];
    for (lag, tap) in response.iter().enumerate() {
        let tap = tap * scale * turn(-shift * (lag as f64 - half as f64));
        out[lag..].iter_mut().zip(&pulse).for_each(|(out, sample)| *out += tap * sample);
    }
    (-(half as i64), out)
}

/// The same after the coarse decimation.
fn coarse_pulse(layout: &Layout, (start, pulse): (i64, Vec<C64>)) -> (i64, Vec<C64>) {
    let Some(filter) = layout.filters.coarse else {
        return (start, pulse);
    };
    let (half, factor) = (filter.half_length() as i64, layout.filters.decimation as i64);
    let taps = filter.taps();
    let output = |index: i64| {
        let sample = |index: i64| pulse.get(usize::try_from(index).ok()?);
        (index * factor - half - start..)
            .zip(&taps)
            .filter_map(|(i, tap)| Some(sample(i)? * tap))
            .sum()
    };
    let first = (start - half) / factor;
    (first, (first..=(start + pulse.len() as i64 + half) / factor).map(output).collect())
}
