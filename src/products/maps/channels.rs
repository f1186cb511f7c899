//! Each channel's level and spectrum, from a CPI's windows as the mixer gave them.

use serde::Serialize;

use super::{Centibels, centibels};
use crate::dsp::{Cpi, Plan};
use crate::numeric::math::{C32, C64, turn, widen};
use crate::products::Axis;

const MOST_BINS: usize = 128;
/// Enough pulses for a steady spectrum, and enough snapshots for the noise to within half a dB.
const MOST_PULSES: usize = 16;
const MOST_SNAPSHOTS: usize = 1024;

/// Powers are relative to full scale.
#[derive(Debug, Serialize)]
pub(super) struct Channels {
    /// From the middle of the radar's band.
    pub frequencies: Axis,
    /// For each channel, the power in a hertz.
    pub spectra_cb: Vec<Vec<Centibels>>,
    pub mean_cb: Vec<Centibels>,
    pub peak_cb: Vec<Centibels>,
}

impl Channels {
    pub fn measure(plan: &Plan, cpi: &Cpi) -> Self {
        let Plan { radar, layout, beams, .. } = plan;
        let (width, heard) = (layout.width, layout.heard.clone());
        let rate_hz = layout.gates as f64 / radar.pri_s;
        let hann = |column: usize| 0.5 - 0.5 * turn((column as f64 + 0.5) / heard.len() as f64).re;
        let window: Vec<f32> = (0..heard.len()).map(|column| hann(column) as f32).collect();
        let (merged, pulses) = (width.div_ceil(MOST_BINS), radar.pulses.min(MOST_PULSES));
        let energy: f32 = window.iter().map(|weight| weight * weight).sum();
        let scale = 1.0 / (energy * pulses as f32 * rate_hz as f32);
        let bin_hz = rate_hz / width as f64;
        let mut channels = Self {
            frequencies: Axis {
                name: "frequency_hz",
                first: -rate_hz / 2.0 + bin_hz * (merged - 1) as f64 / 2.0,
                step: bin_hz * merged as f64,
                count: width.div_ceil(merged),
            },
            spectra_cb: Vec::new(),
            mean_cb: Vec::new(),
            peak_cb: Vec::new(),
        };
        let mut line = vec![C32::ZERO; width];
        let mut scratch = vec![C32::ZERO; beams.forward.get_inplace_scratch_len()];
        for channel in 0..radar.rx {
            let rows = || cpi.received.chunks_exact(width).skip(channel).step_by(radar.rx);
            let mut spectrum = vec![0.0; width];
            for row in rows().take(pulses) {
                line.fill(C32::ZERO);
                let weighted = row[heard.clone()].iter().zip(&window).map(|(x, weight)| x * weight);
                line.iter_mut().zip(weighted).for_each(|(out, x)| *out = x);
                beams.forward.process_with_scratch(&mut line, &mut scratch);
                spectrum.iter_mut().zip(&line).for_each(|(sum, x)| *sum += x.norm_sqr());
            }
            spectrum.rotate_left(width / 2);
            let density =
                |bins: &[f32]| centibels(scale * bins.iter().sum::<f32>() / bins.len() as f32);
            channels.spectra_cb.push(spectrum.chunks(merged).map(density).collect());

            let powers = rows().flat_map(|row| &row[heard.clone()]).map(C32::norm_sqr);
            let (sum, peak) = powers
                .fold((0.0, 0.0), |(sum, peak), power| (sum + f64::from(power), power.max(peak)));
            channels.mean_cb.push(centibels((sum / (heard.len() * radar.pulses) as f64) as f32));
            channels.peak_cb.push(centibels(peak));
        }
        channels
    }
}

/// The receivers' own noise: the least power in a live channel that the channels before it cannot
/// predict. Those powers are the pivots of the covariance's elimination.
pub(super) fn noise_power(plan: &Plan, cpi: &Cpi) -> Option<f64> {
    let (rx, width) = (plan.radar.rx, plan.layout.width);
    let pulses = cpi.received.chunks_exact(rx * width);
    let snapshots = pulses.flat_map(|pulse| plan.layout.heard.clone().map(move |at| &pulse[at..]));
    let (mut covariance, mut count) = (vec![C64::ZERO; rx * rx], 0.0);
    for snapshot in snapshots.take(MOST_SNAPSHOTS) {
        count += 1.0;
        for row in 0..rx {
            for column in row..rx {
                covariance[row * rx + column] +=
                    widen(snapshot[row * width]) * widen(snapshot[column * width]).conj();
            }
        }
    }
    let mut least = None;
    for channel in 0..rx {
        let pivot = covariance[channel * rx + channel].re;
        if pivot > 0.0 {
            least = Some(pivot.min(least.unwrap_or(pivot)));
            for row in channel + 1..rx {
                let factor = covariance[channel * rx + row].conj() / pivot;
                for column in row..rx {
                    let predicted = factor * covariance[channel * rx + column];
                    covariance[row * rx + column] -= predicted;
                }
            }
        }
    }
    least.map(|pivot| pivot / count)
}
