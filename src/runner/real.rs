//! Real samples hold the band and its mirror image. This finds where the band itself lies.

use rustfft::FftPlanner;

use crate::config::Tables;
use crate::error::Result;
use crate::numeric::math::{C64, ramp, wrap};
use crate::radar::{Radar, occupied_band_hz};

/// The radar for real samples that were taken after mixing with `oscillator_hz`, if with anything.
///
/// Sampling repeats the spectrum at every multiple of the rate. So the band lies as it would in
/// complex samples tuned to the nearest of those, and is the right way round in any Nyquist zone.
pub(super) fn radar(
    tables: &mut Tables,
    rate_hz: f64,
    oscillator_hz: Option<f64>,
) -> Result<Radar> {
    let (pulses, tx) = (&tables.radar, tables.array.tx);
    let centre_hz = pulses.carrier_hz + (tx - 1) as f64 * pulses.offset_hz / 2.0;
    let half_hz = occupied_band_hz(pulses.bandwidth_hz, pulses.offset_hz, tx) / 2.0;
    let alias_hz = |oscillator_hz: f64| wrap((centre_hz - oscillator_hz) / rate_hz) * rate_hz;
    let clear = half_hz * (1.0 - 1e-9)..=rate_hz / 2.0 - half_hz * (1.0 - 1e-9);
    // Metadata often gives the carrier as the frequency of samples that were never mixed.
    let direct = (centre_hz < rate_hz / 2.0).then_some(0.0);
    let mut choices = [oscillator_hz.or(Some(0.0)), direct].into_iter().flatten().map(alias_hz);
    let Some(at_hz) = choices.find(|hz| clear.contains(&hz.abs())) else {
        // A real replica has both halves of the spectrum too, and matches them both.
        if !tables
            .replica
            .as_ref()
            .is_some_and(|replica| replica.samples.iter().all(|x| x[1] == 0.0))
        {
            tracing::warn!(
                "the samples are real, and at {rate_hz} S/s the band falls on its own mirror image; they are read as the I \
                 part alone, which cannot tell approaching from receding. If they were mixed first, give --frequency"
            );
        }
        return tables.radar(rate_hz, oscillator_hz);
    };
    tracing::info!("the samples are real, and hold the middle of the band at {} Hz", at_hz.abs());
    if let Some(replica) = &mut tables.replica {
        to_baseband(&mut replica.samples, at_hz / rate_hz);
    }
    Ok(Radar { is_mirrored: true, ..tables.radar(rate_hz, Some(centre_hz - at_hz))? })
}

/// Brings a real replica that lies at so many turns a sample, as the samples do, down to zero.
fn to_baseband(replica: &mut [[f64; 2]], turns: f64) {
    let len = 2 * replica.len().next_power_of_two();
    let mut padded: Vec<C64> = replica.iter().map(|&[re, im]| C64::new(re, im)).collect();
    padded.resize(len, C64::ZERO);
    let mut planner = FftPlanner::new();
    planner.plan_fft_forward(len).process(&mut padded);
    let frequency = |bin: usize| wrap(bin as f64 / len as f64);
    let near = |centre: f64| {
        let bins = padded
            .iter()
            .enumerate()
            .filter(|(bin, _)| (frequency(*bin).abs() - centre).abs() < turns.abs() / 2.0);
        bins.map(|(_, x)| x.norm_sqr()).sum::<f64>()
    };
    // A real code at baseband is left as it is.
    if replica.iter().any(|x| x[1] != 0.0) || near(0.0) > near(turns.abs()) {
        return;
    }
    let mirrored = padded.iter_mut().enumerate().filter(|(bin, _)| frequency(*bin) * turns <= 0.0);
    mirrored.for_each(|(_, x)| *x = C64::ZERO);
    planner.plan_fft_inverse(len).process(&mut padded);
    for ((out, x), by) in replica.iter_mut().zip(padded).zip(ramp(0.0, -turns)) {
        let sample = x * by * 2.0 / len as f64;
        *out = [sample.re, sample.im];
    }
}
