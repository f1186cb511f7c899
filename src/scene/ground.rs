//! Ground clutter: rings of scatterers at every range, over several PRIs of delay.
//!
//! A path's phase depends only on the sum of its transmit and receive indices. So M + N − 1 plane
//! waves, evenly spread in spatial phase, add up to any patch exactly, and serve for M × N paths.

use std::f64::consts::PI;

use super::frames::Frames;
use super::random::{Purpose, Random};
use super::settings::Ground;
use super::tones::{Batch, SUMS, Tone};
use crate::error::{Result, bail};
use crate::numeric::frames::deinterleave;
use crate::numeric::kernels::{Rows, RowsMut, accumulate, combine};
use crate::numeric::math::{C32, C64, from_db, narrow, ramp, turn, widen};
use crate::numeric::team::{cores, share};
use crate::radar::transmitter::Transmitter;
use crate::radar::{Platform, Radar};

/// Pulses rendered at a time.
const BATCH: usize = 16;
/// The most pulses for which the patches are summed at a time.
const MAX_SUMMED: usize = 64;
const MAX_TABLE_SAMPLES: usize = 1 << 27;
/// The rings in a band, whose sums are made in one go and stay in the cache.
const BAND: usize = 32;
/// A thread's share of the work is worth waking it for from so many rings × waves on.
const SHARE: usize = 2048;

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
        (sine * radar.array().endfire, radar.doppler(closing_mps))
    }

    /// The power of each of `patches` scatterers on a ring that gives a mean sample `cnr_db`.
    pub fn patch_power(&self, radar: &Radar, patches: usize, cnr_db: f64) -> f64 {
        let azimuths = || (0..patches).map(|patch| (patch as f64 + 0.5) / patches as f64);
        let ring = |&delay: &usize| {
            azimuths()
                .map(move |azimuth| radar.book().illumination(self.patch(radar, delay, azimuth).0))
        };
        from_db(cnr_db) * radar.pri_samples() / self.delays.iter().flat_map(ring).sum::<f64>()
    }
}

pub(crate) struct Clutter {
    rings: Rings,
    patches: usize,
    waves: usize,
    /// Rings × patches; and for each group of waves, their amplitudes.
    tones: Vec<Tone>,
    amplitudes: Vec<Vec<[C32; SUMS]>>,
    /// Bands × waves, in whole groups × pulses × rings: the sums over the patches.
    responses: Vec<C32>,
    /// One for each thread.
    tools: Vec<Tool>,
    /// Echoes rendered ahead, from frame `first` on: a row for each wave, and one for each channel.
    pending: Vec<C32>,
    received: Vec<C32>,
    /// Channels × waves.
    steering: Vec<C32>,
    row: usize,
    first: i64,
    next_pulse: u64,
}

struct Tool {
    batch: Batch,
    /// Pulses × a band's rings × a group's waves.
    sums: Vec<C32>,
    transmitter: Transmitter,
    /// One wave's row over the rings for each pulse, with so much silence on both sides; its pulse;
    /// and its echoes.
    rows: Vec<C32>,
    margin: usize,
    taps: Vec<C32>,
    spaced: Vec<C32>,
}

impl Clutter {
    pub fn new(
        radar: &Radar,
        seed: u64,
        ground: &Ground,
        transmitter: &Transmitter,
    ) -> Result<Self> {
        let (waves, spread) = (radar.array().virtual_line().len(), transmitter.spread());
        let reach = radar.pri_samples() * (BATCH + ground.ambiguities + 3) as f64;
        let ring_count = 2.0 * radar.band_hz() * radar.pri_s * (ground.ambiguities + 1) as f64;
        if ring_count * (waves * ground.patches.max(BATCH)) as f64 + reach * radar.rx as f64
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
        let batch = Batch::new(ground.patches.next_power_of_two().clamp(BATCH, MAX_SUMMED));
        let (count, groups) = (rings.delays.len(), waves.div_ceil(SUMS));
        let phases = |wave: usize, sign: f64| ramp(0.0, sign * wave as f64 / waves as f64);
        let mut analysis = vec![C32::ZERO; waves * groups * SUMS];
        for (sum, row) in analysis.chunks_exact_mut(groups * SUMS).enumerate() {
            row[..waves].iter_mut().zip(phases(sum, -1.0)).for_each(|(out, x)| *out = narrow(x));
        }
        let (mut tones, mut amplitudes) = (Vec::new(), vec![Vec::new(); groups]);
        let (mut paths, mut split) = (Vec::new(), vec![[C32::ZERO; SUMS]; groups]);
        for &delay in &rings.delays {
            for patch in 0..ground.patches {
                let azimuth = (patch as f64 + random.uniform()) / ground.patches as f64;
                let (spatial, doppler) = rings.patch(radar, delay, azimuth);
                let amplitude = scale * widen(random.noise()) / waves as f64;
                paths.clear();
                paths.extend(
                    radar
                        .array()
                        .virtual_line()
                        .steering(spatial)
                        .map(|phase| narrow(amplitude * phase)),
                );
                let (out, len) = (RowsMut(split.as_flattened_mut(), 0), groups * SUMS);
                combine(out, &paths, waves, Rows(&analysis, len), len);
                amplitudes.iter_mut().zip(&split).for_each(|(all, &group)| all.push(group));
                tones.push(batch.tone(doppler));
            }
        }
        let margin = (radar.pulse_samples() + 2 * spread).div_ceil(rings.step) + 1;
        let row = reach as usize + 4 * spread;
        let steering = (0..radar.rx).flat_map(|channel| phases(channel, 1.0).take(waves));
        let (times, bands) = (batch.times, count.div_ceil(BAND));
        let tool = |_| Tool {
            batch: Batch::new(times),
            sums: vec![C32::ZERO; times * BAND * SUMS],
            transmitter: transmitter.clone(),
            rows: vec![C32::ZERO; margin + BATCH * (count + margin)],
            margin,
            taps: Vec::with_capacity(margin),
            spaced: vec![C32::ZERO; count + margin],
        };
        Ok(Self {
            patches: ground.patches,
            waves,
            tones,
            amplitudes,
            responses: vec![C32::ZERO; bands * groups * SUMS * times * BAND],
            tools: (0..(count * waves / SHARE).clamp(1, cores().min(waves))).map(tool).collect(),
            pending: vec![C32::ZERO; row * waves],
            received: vec![C32::ZERO; row * radar.rx],
            steering: steering.map(narrow).collect(),
            row,
            first: -(spread as i64),
            next_pulse: 0,
            rings,
        })
    }

    /// Adds the clutter to `out`, in units of the noise. Blocks must follow each other from 0.
    pub fn add_to(&mut self, radar: &Radar, tx_gains: &[C64], out: &mut Frames) {
        let spread = self.tools[0].transmitter.spread() as i64;
        for (frame, index) in out.samples.chunks_exact_mut(radar.rx).zip(out.first as i64..) {
            let next_start = radar.schedule().pulse_start(self.next_pulse) as i64 - spread;
            if index >= next_start {
                self.render(next_start, tx_gains);
                let (out, waves) =
                    (RowsMut(&mut self.received, self.row), Rows(&self.pending, self.row));
                let len = (BATCH as f64 * radar.pri_samples()) as usize + 2;
                combine(out, &self.steering, self.waves, waves, len);
            }
            let column = self.received[(index - self.first) as usize..].iter().step_by(self.row);
            frame.iter_mut().zip(column).for_each(|(out, clutter)| *out += clutter);
        }
    }

    /// Sums each ring's patches for so many more pulses.
    fn reflect(&mut self, times: usize) {
        let (patches, group) = (self.patches, SUMS * times * BAND);
        let responses = self.responses.chunks_exact_mut(self.amplitudes.len() * group);
        let bands = self.tones.chunks_mut(BAND * patches).zip(responses).enumerate();
        share(&mut self.tools, bands, |tool, (band, (tones, responses))| {
            for (amplitudes, out) in self.amplitudes.iter().zip(responses.chunks_exact_mut(group)) {
                for (ring, tones) in tones.chunks_exact(patches).enumerate() {
                    let sums = RowsMut(&mut tool.sums[ring * SUMS..], BAND * SUMS);
                    tool.batch.sum(tones, &amplitudes[(band * BAND + ring) * patches..], sums);
                }
                deinterleave(RowsMut(out, times * BAND), &tool.sums, &[C32::ONE; SUMS]);
            }
            tones.iter_mut().for_each(Tone::advance);
        });
    }

    /// Moves on to frame `first`, and adds the echoes of the next pulses, as they are sent along each wave.
    fn render(&mut self, first: i64, tx_gains: &[C64]) {
        let (times, count) = (self.tools[0].batch.times, self.rings.delays.len());
        let time = (self.next_pulse % times as u64) as usize;
        if time == 0 {
            self.reflect(times);
        }
        let done = (first - std::mem::replace(&mut self.first, first)) as usize;
        let rows = self.pending.chunks_exact_mut(self.row).enumerate();
        share(&mut self.tools, rows, |tool, (wave, pending)| {
            pending.copy_within(done.., 0);
            pending[self.row - done..].fill(C32::ZERO);
            let bands = self.responses.chunks_exact(self.amplitudes.len() * SUMS * times * BAND);
            for (ring, band) in (0..).step_by(BAND).zip(bands) {
                let rows = tool.rows[tool.margin + ring..].chunks_mut(count + tool.margin);
                let pulses = band[(wave * times + time) * BAND..].chunks_exact(BAND).take(BATCH);
                let len = BAND.min(count - ring);
                rows.zip(pulses).for_each(|(row, rings)| row[..len].copy_from_slice(&rings[..len]));
            }
            let weight = |m: usize| tx_gains[m] * turn((m * wave) as f64 / self.waves as f64);
            for pulse in self.next_pulse..self.next_pulse + BATCH as u64 {
                tool.convolve(&self.rings, pulse, weight, (pending, first));
            }
        });
        self.next_pulse += BATCH as u64;
    }
}

impl Tool {
    /// Adds the echoes of one pulse from its row to `out`, which starts at frame `first`.
    fn convolve(
        &mut self,
        Rings { step, delays, .. }: &Rings,
        pulse: u64,
        weight: impl Fn(usize) -> C64,
        (out, first): (&mut [C32], i64),
    ) {
        let (sent, field) = self.transmitter.field(pulse, 0.0, weight);
        let (start, step) = ((sent - first) as usize + delays[0], *step);
        let row = self.margin + (pulse % BATCH as u64) as usize * (delays.len() + self.margin);
        // The samples between two rings each meet their own taps of the pulse.
        for phase in 0..step.min(field.len()) {
            self.taps.clear();
            self.taps.extend(field[phase..].iter().step_by(step).rev().map(|&x| narrow(x)));
            let (taps, out) = (self.taps.len(), &mut out[start + phase..]);
            let (rings, len) = (Rows(&self.rows[row + 1 - taps..], 1), delays.len() + taps - 1);
            if step == 1 {
                accumulate(RowsMut(out, 0), &self.taps, taps, rings, len);
            } else {
                combine(RowsMut(&mut self.spaced, 0), &self.taps, taps, rings, len);
                let out = out.iter_mut().step_by(step);
                out.zip(&self.spaced[..len]).for_each(|(out, x)| *out += x);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::math::to_db;

    #[test]
    fn it_is_the_sum_of_every_patchs_own_echo() {
        let ground = Ground { cnr_db: 0.0, ambiguities: 1, patches: 3 };
        let platform = Some(Platform { height_m: 1e3, speed_mps: 75.0, yaw_deg: 60.0 });
        for (tx, rx, rate_hz, pri_s) in
            [(8, 3, 2.5e6, 30e-6), (2, 2, 5e6, 30.13e-6), (8, 8, 2.5e6, 70e-6)]
        {
            let radar = Radar { tx, rx, pri_s, platform, ..Radar::table_i() };
            let radar = radar.with_offset(50e3, rate_hz);
            let (mut transmitter, frames) =
                (Transmitter::new(&radar), 35 * radar.pri_samples() as usize);
            let gains: Vec<C64> = (0..tx).map(|m| C64::new(1.0, 0.1 * m as f64)).collect();
            let mut samples = vec![C32::ZERO; frames * rx];
            let mut clutter = Clutter::new(&radar, 5, &ground, &transmitter).unwrap();
            let mut out = Frames { first: 0, channels: rx, samples: &mut samples };
            clutter.add_to(&radar, &gains, &mut out);

            let (rings, mut random) =
                (Rings::new(&radar, &ground), Random::new(5, Purpose::Ground, [0, 0]));
            let scale = (rings.patch_power(&radar, 3, 0.0) / radar.pulse_samples() as f64).sqrt();
            let mut errors: Vec<C64> = samples.iter().map(|&x| widen(x)).collect();
            for (&delay, patch) in rings.delays.iter().flat_map(|x| [(x, 0.0), (x, 1.0), (x, 2.0)])
            {
                let (spatial, doppler) =
                    rings.patch(&radar, delay, (patch + random.uniform()) / 3.0);
                let amplitude = scale * widen(random.noise());
                for pulse in 0..36 {
                    let (first, field) =
                        transmitter.field(pulse, 0.0, |m| gains[m] * turn(spatial * m as f64));
                    let from = errors.chunks_mut(rx).skip((first + delay as i64) as usize);
                    for (frame, x) in from.zip(field) {
                        for (error, phase) in
                            frame.iter_mut().zip(ramp(doppler * pulse as f64, spatial))
                        {
                            *error -= amplitude * phase * x;
                        }
                    }
                }
            }
            let power = errors.iter().map(C64::norm_sqr).sum::<f64>() / errors.len() as f64;
            assert!(to_db(power) < -100.0, "{tx} × {rx}: {} dB", to_db(power));
        }
    }
}
