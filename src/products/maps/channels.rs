//! Each channel's level and spectrum, from a CPI's windows as the mixer gave them.

use serde::Serialize;

use super::{Centibels, centibels};
use crate::dsp::{Cpi, Plan};
use crate::numeric::math::{C32, turn};
use crate::products::Axis;

const MOST_BINS: usize = 128;
/// Enough pulses for a steady spectrum.
const MOST_PULSES: usize = 16;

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
        let Plan { radar, layout, bank, .. } = plan;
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
        let mut scratch = vec![C32::ZERO; bank.forward.get_inplace_scratch_len()];
        for channel in 0..radar.rx {
            let rows = || {
                cpi.kept
                    .received
                    .chunks_exact(layout.stride())
                    .skip(channel)
                    .step_by(radar.rx)
                    .map(|row| &row[layout.history..])
            };
            let mut spectrum = vec![0.0; width];
            for row in rows().take(pulses) {
                line.fill(C32::ZERO);
                let weighted = row[heard.clone()].iter().zip(&window).map(|(x, weight)| x * weight);
                line.iter_mut().zip(weighted).for_each(|(out, x)| *out = x);
                bank.forward.process_with_scratch(&mut line, &mut scratch);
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
