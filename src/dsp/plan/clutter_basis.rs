//! The vectors over the pulses that the clutter filter takes out.

use crate::numeric::math::{C64, ramp};
use crate::numeric::wide::wide_dot;
use crate::radar::Radar;

/// The most vectors that the clutter filter takes out. It never takes more than half of the pulses.
pub(crate) const MAX_RANK: usize = 32;

/// Polynomials in slow time, on each of the tones that a return at rest has.
///
/// A narrow spectrum round a tone is nearly spanned by the first few, whatever its shape (Torp,
/// "Clutter rejection filters in color flow imaging: a theoretical approach").
#[derive(Debug)]
pub(crate) struct ClutterBasis {
    /// Turns from pulse to pulse: one for each element that a fractional Δf·T tells from the others.
    pub tones: Vec<f64>,
    /// Polynomial degrees, each of which has a vector for every tone.
    pub degrees: usize,
    /// Orthonormal rows, in order of degree.
    pub vectors: Vec<C64>,
}

impl ClutterBasis {
    pub fn new(radar: &Radar) -> Self {
        let (pulses, tone) = (radar.pulses, |element: usize| radar.book().tone(element));
        let count = radar.book().tones();
        let degrees = MAX_RANK.min(pulses / 2) / count;
        let mut vectors = Vec::with_capacity(degrees * count * pulses);
        for row in 0..degrees * count {
            if row < count {
                vectors.extend(ramp(0.0, tone(row)).take(pulses));
            } else {
                vectors.extend_from_within((row - count) * pulses..(row - count + 1) * pulses);
                let times = (0..).map(|pulse| f64::from(pulse) / pulses as f64 - 0.5);
                vectors[row * pulses..].iter_mut().zip(times).for_each(|(x, time)| *x *= time);
            }
            orthonormalise_last(&mut vectors, pulses);
        }
        Self { tones: (0..count).map(tone).collect(), degrees, vectors }
    }

    /// For each number of degrees taken out, the share of a wave that is left at each of `dopplers`.
    pub fn gains(&self, pulses: usize, dopplers: usize) -> Vec<f32> {
        let mut spectrum = vec![C64::ZERO; dopplers];
        let transform = rustfft::FftPlanner::new().plan_fft_forward(dopplers);
        let (mut left, mut gains) = (vec![1.0; dopplers], vec![1.0; dopplers]);
        for degree in self.vectors.chunks_exact(self.tones.len() * pulses) {
            for vector in degree.chunks_exact(pulses) {
                spectrum.fill(C64::ZERO);
                spectrum[..pulses].copy_from_slice(vector);
                transform.process(&mut spectrum);
                left.iter_mut()
                    .zip(&spectrum)
                    .for_each(|(left, x)| *left -= x.norm_sqr() / pulses as f64);
            }
            // In steps of 0.07 dB, so that most Doppler bins can share their scale with the next.
            gains.extend(left.iter().map(|left| ((64.0 * left).round() / 64.0) as f32));
        }
        gains
    }
}

/// Makes the last row of unit length and orthogonal to the others; or zero, if they span it.
pub(crate) fn orthonormalise_last(rows: &mut [C64], len: usize) {
    let (earlier, last) = rows.split_at_mut(rows.len() - len);
    // The second round removes what rounding left of the first.
    for row in earlier.chunks_exact(len).chain(earlier.chunks_exact(len)) {
        let along = wide_dot(row, last);
        last.iter_mut().zip(row).for_each(|(x, row)| *x -= along * row);
    }
    let norm = last.iter().map(C64::norm_sqr).sum::<f64>().sqrt();
    last.iter_mut().for_each(|x| *x *= if norm > 1e-10 { norm.recip() } else { 0.0 });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn taking_out_the_mean_leaves_one_less_the_dirichlet_pattern() {
        let gains = ClutterBasis::new(&Radar { pulses: 16, ..Radar::table_i() }).gains(16, 64);
        for bin in 1..64 {
            let half = std::f32::consts::PI * bin as f32 / 64.0;
            assert!(
                (gains[64 + bin] - 1.0 + ((16.0 * half).sin() / (16.0 * half.sin())).powi(2)).abs()
                    < 0.01
            );
        }
    }
}
