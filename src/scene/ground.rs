//! Ground clutter: rings of scatterers at every range, over several PRIs of delay.

use std::f64::consts::PI;

use super::frames::Frames;
use super::random::{Purpose, Random};
use super::settings::Ground;
use crate::error::{Result, bail};
use crate::numeric::kernels::{Rows, RowsMut, accumulate, combine};
use crate::numeric::math::{C32, C64, from_db, narrow, ramp, turn, widen};
use crate::radar::transmitter::Transmitter;
use crate::radar::{Platform, Radar};

/// Pulses rendered at a time.
const BATCH: usize = 16;
const MAX_TABLE_SAMPLES: usize = 1 << 27;

/// Where the rings of ground lie, in whole samples of delay.
pub(crate) struct Rings {
    pub platform: Platform,
    pub step: usize,
    pub delays: Vec<usize>,
}

impl Rings {
    /// Rings are closer than the band can resolve, and no closer than that needs.
    pub fn new(radar: &Radar, ground: &Ground) -> Self {
        let platform =
            radar.platform.unwrap_or(Platform { height_m: 0.0, speed_mps: 0.0, yaw_deg: 0.0 });
        let step = ((radar.sample_rate_hz / (1.5 * radar.band_hz())) as usize).max(1);
        let end = (radar.pri_samples() * (ground.ambiguities + 1) as f64) as usize;
        let seen = |&delay: &usize| Self::range_m(radar, delay) > platform.height_m;
        Self { platform, step, delays: (0..end).step_by(step).filter(seen).collect() }
    }

    pub fn range_m(radar: &Radar, delay: usize) -> f64 {
        delay as f64 / radar.pri_samples() * radar.unambiguous_range_m()
    }

    /// The spatial phase and the Doppler of the ground on a ring, at `azimuth` from 0 to 1.
    pub fn patch(&self, radar: &Radar, delay: usize, azimuth: f64) -> (f64, f64) {
        let (sine, closing_mps) =
            self.platform.ground_patch(Self::range_m(radar, delay), PI * azimuth);
        (sine * radar.spatial(90.0), radar.doppler(closing_mps))
    }

    /// The power of each of `patches` scatterers on a ring that gives a mean sample `cnr_db`.
    pub fn patch_power(&self, radar: &Radar, patches: usize, cnr_db: f64) -> f64 {
        let azimuths = || (0..patches).map(|patch| (patch as f64 + 0.5) / patches as f64);
        let ring = |&delay: &usize| {
            azimuths().map(move |azimuth| radar.illumination(self.patch(radar, delay, azimuth).0))
        };
        from_db(cnr_db) * radar.pri_samples() / self.delays.iter().flat_map(ring).sum::<f64>()
    }
}

pub(crate) struct Clutter {
    rings: Rings,
    patches: usize,
    /// For each ring and patch, its amplitude at each sum of a transmit and a receive index.
    /// The phase depends on that sum alone, so M + N − 1 values serve for M × N paths.
    amplitudes: Vec<C32>,
    sums: usize,
    dopplers: Vec<f64>,
    /// Scratch: pulses × patches, pulses × sums, and pulses × sums × rings.
    rotations: Vec<C32>,
    ring: Vec<C32>,
    responses: Vec<C32>,
    weights: Vec<C32>,
    spaced: Vec<C32>,
    /// Echoes rendered ahead, one row for each channel, from frame `first` on.
    pending: Vec<C32>,
    row: usize,
    first: i64,
    next_pulse: u64,
}

impl Clutter {
    pub fn new(radar: &Radar, seed: u64, ground: &Ground, spread: usize) -> Result<Self> {
        let sums = radar.tx + radar.rx - 1;
        let reach = radar.pri_samples() * (BATCH + ground.ambiguities + 3) as f64;
        let ring_count = 2.0 * radar.band_hz() * radar.pri_s * (ground.ambiguities + 1) as f64;
        if ring_count * (sums * ground.patches.max(BATCH)) as f64 + reach * radar.rx as f64
            > MAX_TABLE_SAMPLES as f64
        {
            bail!(
                "scene.ground.patches = {} over {} ambiguities needs more than the {MAX_TABLE_SAMPLES} \
                 values that the simulator keeps for this radar",
                ground.patches,
                ground.ambiguities
            );
        }
        let rings = Rings::new(radar, ground);
        if rings.delays.is_empty() {
            bail!(
                "scene.ground.ambiguities = {} does not reach the ground from platform.height_m = {}",
                ground.ambiguities,
                rings.platform.height_m
            );
        }
        let power = rings.patch_power(radar, ground.patches, ground.cnr_db);
        let scale = (power / radar.pulse_samples() as f64).sqrt();
        let mut random = Random::new(seed, Purpose::Ground, [0, 0]);
        let (mut amplitudes, mut dopplers) = (Vec::new(), Vec::new());
        for &delay in &rings.delays {
            for patch in 0..ground.patches {
                let azimuth = (patch as f64 + random.uniform()) / ground.patches as f64;
                let (spatial, doppler) = rings.patch(radar, delay, azimuth);
                let amplitude = scale * widen(random.noise());
                amplitudes
                    .extend(ramp(0.0, spatial).take(sums).map(|phase| narrow(amplitude * phase)));
                dopplers.push(doppler);
            }
        }
        let row = reach as usize + 4 * spread;
        Ok(Self {
            patches: ground.patches,
            amplitudes,
            sums,
            dopplers,
            rotations: vec![C32::ZERO; BATCH * ground.patches],
            ring: vec![C32::ZERO; BATCH * sums],
            responses: vec![C32::ZERO; BATCH * sums * rings.delays.len()],
            weights: vec![C32::ZERO; (radar.pulse_samples() + 2 * spread) * radar.tx],
            spaced: vec![C32::ZERO; rings.delays.len()],
            pending: vec![C32::ZERO; row * radar.rx],
            row,
            first: -(spread as i64),
            next_pulse: 0,
            rings,
        })
    }

    /// Adds the clutter to `out`, in units of the noise. Blocks must follow each other from 0.
    pub fn add_to(
        &mut self,
        radar: &Radar,
        transmitter: &mut Transmitter,
        tx_gains: &[C64],
        out: &mut Frames,
    ) {
        for (frame, index) in out.samples.chunks_exact_mut(radar.rx).zip(out.first as i64..) {
            let next_start =
                (self.next_pulse as f64 * radar.pri_samples()) as i64 - transmitter.spread() as i64;
            if index >= next_start {
                let done = (next_start - self.first) as usize;
                for row in self.pending.chunks_exact_mut(self.row) {
                    row.copy_within(done.., 0);
                    row[self.row - done..].fill(C32::ZERO);
                }
                self.first = next_start;
                self.reflect();
                self.render(radar, transmitter, tx_gains);
            }
            let column = self.pending[(index - self.first) as usize..].iter().step_by(self.row);
            frame.iter_mut().zip(column).for_each(|(out, clutter)| *out += clutter);
        }
    }

    /// Sums each ring's patches for the next batch of pulses.
    fn reflect(&mut self) {
        let (patches, sums, count) = (self.patches, self.sums, self.rings.delays.len());
        let rings =
            self.dopplers.chunks_exact(patches).zip(self.amplitudes.chunks_exact(patches * sums));
        for (index, (dopplers, amplitudes)) in rings.enumerate() {
            for (patch, &doppler) in dopplers.iter().enumerate() {
                let (mut phase, step) = (turn(doppler * self.next_pulse as f64), turn(doppler));
                for out in self.rotations[patch..].iter_mut().step_by(patches) {
                    *out = narrow(phase);
                    phase *= step;
                }
            }
            combine(
                RowsMut(&mut self.ring, sums),
                &self.rotations,
                patches,
                Rows(amplitudes, sums),
                sums,
            );
            let column = self.responses[index..].iter_mut().step_by(count);
            column.zip(&self.ring).for_each(|(out, response)| *out = *response);
        }
    }

    /// Convolves the rings' responses with the element pulses.
    fn render(&mut self, radar: &Radar, transmitter: &mut Transmitter, tx_gains: &[C64]) {
        let (tx, count) = (radar.tx, self.rings.delays.len());
        for responses in self.responses.chunks_exact(self.sums * count) {
            let mut start = 0;
            self.weights.fill(C32::ZERO);
            for (element, gain) in tx_gains.iter().enumerate() {
                let (first, pulse) = transmitter.element_pulse(element, self.next_pulse, 0.0);
                start = (first - self.first) as usize + self.rings.delays[0];
                let column = self.weights[element..].iter_mut().step_by(tx);
                column.zip(pulse).for_each(|(out, sample)| *out = narrow(sample * gain));
            }
            let sent = self
                .weights
                .chunks_exact(tx)
                .enumerate()
                .filter(|(_, weights)| weights[0] != C32::ZERO);
            for (lag, weights) in sent {
                for (channel, row) in self.pending.chunks_exact_mut(self.row).enumerate() {
                    let (out, paths) =
                        (&mut row[start + lag..], Rows(&responses[channel * count..], count));
                    if self.rings.step == 1 {
                        accumulate(RowsMut(out, 0), weights, tx, paths, count);
                    } else {
                        combine(RowsMut(&mut self.spaced, 0), weights, tx, paths, count);
                        out.iter_mut()
                            .step_by(self.rings.step)
                            .zip(&self.spaced)
                            .for_each(|(out, x)| *out += x);
                    }
                }
            }
            self.next_pulse += 1;
        }
    }
}
