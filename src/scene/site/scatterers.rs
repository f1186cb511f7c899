//! Where a site's scatterers stand, and the echo that they give.

use crate::error::{Result, bail};
use crate::numeric::kernels::{Rows, RowsMut, accumulate};
use crate::numeric::math::{C32, from_db, narrow};
use crate::radar::transmitter::Transmitter;
use crate::radar::{MAX_ELEMENTS, Radar};
use crate::scene::random::{Purpose, Random};
use crate::scene::settings::Site;

/// Scatterers lie up to this far from broadside.
const SECTOR_DEG: f64 = 70.0;
/// The standard deviation of their levels about the median.
const SPREAD_DB: f64 = 6.0;
const MAX_TABLE_SAMPLES: usize = 1 << 27;
/// Of the interpolator, which delays a pulse that starts between two samples.
pub(super) const TAPS: usize = 32;

/// The scatterers, and the echo that they give of pulse 0.
pub(super) struct Scatterers {
    /// Where each one's pulses start in a row.
    columns: Vec<usize>,
    /// Scatterers × transmitters × `length`: what each reflects of each element's pulse.
    pulses: Vec<C32>,
    length: usize,
    /// Scatterers × receivers.
    arrivals: Vec<C32>,
    /// The frame at which a row of the echo starts, and its length. It opens with zeros for the
    /// interpolator to run into.
    pub first: i64,
    pub row: usize,
}

impl Scatterers {
    /// The caller will keep the echo so many times over, which counts toward the limit on memory.
    pub fn new(radar: &Radar, seed: u64, site: &Site, echoes: usize) -> Result<Self> {
        let delay = |range_m: f64| range_m / radar.unambiguous_range_m() * radar.pri_samples();
        let length = radar.pulse_samples() + TAPS - 1;
        let span = delay(site.far_m).floor() - delay(site.near_m).floor();
        let row = span + (length + TAPS - 1) as f64;
        let values = row * (echoes * radar.tx * radar.rx) as f64
            + (site.scatterers * radar.tx * length) as f64;
        if values > MAX_TABLE_SAMPLES as f64 {
            bail!(
                "scene.site.scatterers = {} out to far_m = {} needs more than the {MAX_TABLE_SAMPLES} \
                 values that the simulator keeps for this radar",
                site.scatterers,
                site.far_m
            );
        }
        let mut transmitter = Transmitter::new(radar);
        let first = transmitter.element_pulse(0, 0, delay(site.near_m)).0 - (TAPS - 1) as i64;
        let mut random = Random::new(seed, Purpose::Site, [0, 0]);
        let (mut columns, mut pulses, mut arrivals) = (Vec::new(), Vec::new(), Vec::new());
        for _ in 0..site.scatterers {
            let range_m =
                (site.near_m + random.uniform() * (site.far_m - site.near_m)).min(site.far_m);
            let spatial = radar.array().spatial(SECTOR_DEG * (2.0 * random.uniform() - 1.0));
            let energy = from_db(site.snr_db + SPREAD_DB * random.normal())
                * (site.near_m / range_m).powi(3);
            let amplitude = (energy / radar.pulse_samples() as f64).sqrt() * random.phasor();
            let mut start = first;
            for (element, phase) in radar.array().tx.steering(spatial).enumerate() {
                let (from, pulse) = transmitter.element_pulse(element, 0, delay(range_m));
                pulses.extend(pulse.iter().map(|sample| narrow(sample * amplitude * phase)));
                start = from;
            }
            arrivals.extend(radar.array().rx.steering(spatial).map(narrow));
            columns.push((start - first) as usize);
        }
        Ok(Self { columns, pulses, length, arrivals, first, row: row as usize })
    }

    /// Writes the echo as transmitters × receivers × `row`, with each scatterer times its factor.
    pub fn reflect(&self, radar: &Radar, factors: impl Iterator<Item = C32>, echo: &mut [C32]) {
        echo.fill(C32::ZERO);
        let pulses = self.pulses.chunks_exact(radar.tx * self.length);
        let mut weights = [C32::ZERO; MAX_ELEMENTS];
        let arrivals = self.arrivals.chunks_exact(radar.rx).zip(factors);
        for ((&column, pulses), (arrival, factor)) in self.columns.iter().zip(pulses).zip(arrivals)
        {
            weights.iter_mut().zip(arrival).for_each(|(out, phase)| *out = factor * phase);
            for (rows, pulse) in
                echo.chunks_exact_mut(radar.rx * self.row).zip(pulses.chunks_exact(self.length))
            {
                let out = RowsMut(&mut rows[column..], self.row);
                accumulate(out, &weights[..radar.rx], 1, Rows(pulse, 0), self.length);
            }
        }
    }
}
