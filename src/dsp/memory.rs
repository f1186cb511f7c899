//! The memory that a receiver will take, worked out before any of it is allocated.

use serde::Serialize;

use crate::dsp::clean::atoms::{ENVELOPES, POINT_TEMPLATES, Sizes};
use crate::dsp::clean::products::Products;
use crate::dsp::compression::channels_first;
use crate::dsp::compression::map::summed_beams;
use crate::dsp::plan::beams::{aperture, grid, together};
use crate::dsp::plan::clutter_basis::MAX_RANK;
use crate::dsp::plan::layout::Layout;
use crate::dsp::plan::pulse::PHASES;
use crate::dsp::plan::tiling::Tiling;
use crate::dsp::settings::Settings;
use crate::error::Result;
use crate::radar::Radar;
use crate::samples::{BLOCKS, Supply, block_frames, blocks_held, mixers_for};

/// What does not grow with the radar: the program, and the stages' small tables.
const FIXED_BYTES: f64 = 15e6;
/// What a lane's two fits reserve for their normal equations, in samples.
const FIT_SAMPLES: f64 = 1.5e6;
/// The echoes that a run is taken to fit.
const USUAL_ECHOES: f64 = 4.0;

/// Over random radars, the address space that is allocated comes to at most this much of the estimate.
const MOST_OVER: f64 = 1.25;
/// The address space of the allocator's heap for a second thread, and of a thread's stack.
const HEAP_BYTES: f64 = 67e6;
const STACK_BYTES: f64 = 2.2e6;
/// The threads that do not come with the cores: a source, the recorder, the page's server and the like.
const OTHER_THREADS: usize = 8;

/// In bytes. Room for what may never be needed, such as many echoes, is reserved but takes no pages.
#[derive(Debug, Clone, Copy, Serialize)]
pub(crate) struct Memory {
    #[serde(rename = "memory_bytes")]
    pub used: f64,
    #[serde(rename = "reserved_bytes")]
    pub reserved: f64,
}

impl Memory {
    /// A run that `keeps` its CPIs' samples draws or exports them. The address space errs on the high
    /// side, since a program that uses the library cannot outlive an allocation that fails.
    pub fn of(radar: &Radar, settings: &Settings, keeps: bool) -> Result<Self> {
        let Self { used, reserved } = Self::estimate(radar, settings, keeps)?;
        let stacks = (2 * settings.cores + OTHER_THREADS) as f64 * STACK_BYTES;
        Ok(Self { used, reserved: MOST_OVER * reserved + HEAP_BYTES + stacks })
    }

    fn estimate(radar: &Radar, settings: &Settings, keeps: bool) -> Result<Self> {
        let layout = Layout::new(radar, settings)?;
        let [tx, rx, pulses, width, span] =
            [radar.tx, radar.rx, radar.pulses, layout.width, layout.span].map(|count| count as f64);
        let (cube, received) = (pulses * rx * width, pulses * rx * layout.stride() as f64);
        let [depth, cpis, lanes, threads] =
            [layout.depth, layout.blocks(), layout.lanes(settings.cores), layout.threads]
                .map(|count| count as f64);

        // A beam's band is at most the chirp's.
        let [beams, dopplers] = [aperture(radar), radar.pulses].map(|cells| grid(cells) as f64);
        let resolution = layout.gates as f64 / (radar.bandwidth_hz * radar.pri_s);
        let points = (1.5 * width / resolution).min(1.5 * width);
        let tones = radar.book().tones();
        let sizes = Sizes::of(radar, &layout, tones, resolution);
        let template = (sizes.most_terms() * sizes.channels * sizes.longest_template) as f64;
        let slow = sizes.slow_samples() as f64;
        let basis = sizes.templates(sizes.can_distort()) as f64 * template + slow;
        let projections =
            2.0 * (layout.stretches.len() * MAX_RANK.min(radar.pulses / 2)) as f64 * pulses;
        let model = 2.0 * ENVELOPES as f64 * template + 4.0 * tx * span;
        let slots = (settings.detector.max_echoes + 1) as f64;

        // In samples of 8 bytes: what is always written, and what is only there in case.
        let table = (PHASES + 3) as f64 * tx * span * if settings.is_tapered() { 2.0 } else { 1.0 };
        let plan = table + 2.0 * tx * width + beams * (2.0 * width + 12.0 * span + 2.0 * points);
        let gates = received + 2.0 * rx * (layout.stride() - layout.kept) as f64;
        let canceller = (tones as f64 + 10.0) * rx * width + pulses * width + model + 3.0 * basis;
        let has_keystone = layout.needs_keystone(radar, resolution);
        let together = together(radar, &layout) as f64;
        let former = if channels_first::suits(radar, beams as usize, has_keystone) {
            (dopplers + beams) * rx * width
        } else {
            let tiles = if has_keystone { dopplers * points.min(width) } else { 0.0 };
            let kept = summed_beams(radar, &layout) as f64 + f64::from(together > 1.0);
            threads * (pulses * (points + kept * width) + tiles + (2.0 * rx + 4.0) * width)
        };
        let lane = together * beams * dopplers / 2.0 * points + former + 4.0 * model;
        let ground = radar.platform.filter(|_| settings.adapt.enabled).map_or(0.0, |_| {
            let tiling = Tiling::new(radar, &layout, settings.cores);
            let entries = (tiling.segments.len() * tiling.order().pow(2)) as f64;
            (9.0 + depth) * entries
                + (2.0 + depth) * beams * dopplers * tiling.segments.len() as f64 / 2.0
        });
        // A lane lends its own room for spectra, unless they are large.
        let lent = if layout.is_large() { 0.0 } else { lanes };
        let own = if layout.is_large() { cpis } else { 0.0 };
        let cubes = cpis * (received + cube) + (lent + own) * cube;
        let always = plan + gates + received + cubes + ground + lanes * lane;
        let kept = cpis * (received + cube);
        let fits = 2.0 * USUAL_ECHOES * (POINT_TEMPLATES * tones) as f64 * rx * span;
        // The canceller's probe, and each lane's probe and array check, have weights of their own.
        let spare = (cpis - own) * cube
            + (cpis + 1.0 + 2.0 * lanes) * projections
            + (1.0 + 4.0 * lanes) * Products::room(&sizes, &layout, ground > 0.0) as f64
            + lanes * ((2.0 * slots + 4.0) * basis + 2.0 * MAX_RANK as f64 * width + FIT_SAMPLES);
        let used = always + canceller - 3.0 * basis + lanes * fits + if keeps { kept } else { 0.0 };
        let reserved = always + canceller + kept + spare;
        let before = FIXED_BYTES + block_bytes(radar, settings);
        Ok(Self { used: before + 8.0 * used, reserved: before + 8.0 * reserved })
    }
}

/// The blocks on their way from a file to the gates, if it holds floats.
fn block_bytes(radar: &Radar, settings: &Settings) -> f64 {
    let blocks = BLOCKS + blocks_held(mixers_for(settings.cores));
    (8 * blocks * block_frames(radar.sample_rate_hz, radar.rx, Supply::AtOnce) * radar.rx) as f64
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use rand::seq::IndexedRandom;
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;
    use crate::dsp::{Chain, Plan};
    use crate::testing::{TABLE_I, setup_from, small_radar, vhf_radar};

    /// What is reckoned for a receiver, over what building it allocates.
    fn ratio(config: &str) -> f64 {
        let (radar, settings, _) = setup_from(config);
        let build = || _ = Chain::new(&Arc::new(Plan::new(&radar, &settings).unwrap()));
        let allocated = allocation_counter::measure(build).bytes_max as f64;
        let reserved = Memory::estimate(&radar, &settings, false).unwrap().reserved;
        reserved / (FIXED_BYTES + block_bytes(&radar, &settings) + allocated)
    }

    fn random_radar(seed: u64) -> String {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut one_of = |choices: &[&str]| (*choices.choose(&mut random).unwrap()).to_owned();
        let pri = one_of(&["100e-6", "100e-6", "400e-6", "2e-3"]);
        let config = TABLE_I
            .replace("10e-6", &one_of(&["4e-6", "10e-6", "40e-6"]))
            .replace("100e-6", &pri)
            .replace("50e3", &one_of(&["0", "50e3", "51.25e3", "101.25e3", "102.5e3"]))
            .replace(
                "pulses = 8",
                &one_of(&["pulses = 1", "pulses = 8", "pulses = 32", "pulses = 256"]),
            )
            .replace("tx = 8", &one_of(&["tx = 1", "tx = 2", "tx = 4", "tx = 8"]))
            .replace("rx = 8", &one_of(&["rx = 1", "rx = 2", "rx = 4", "rx = 8", "rx = 16"]));
        let flying = "[platform]\nheight_m = 3e3\nspeed_mps = 75\nyaw_deg = 90\n";
        config + if random.random_bool(0.4) { flying } else { "" }
    }

    #[test]
    fn it_is_within_a_third_of_what_is_allocated() {
        let flying = "[platform]\nheight_m = 3e3\nspeed_mps = 75\nyaw_deg = 90\n";
        for config in [
            TABLE_I.to_owned(),
            format!("{TABLE_I}{flying}"),
            TABLE_I.replace("50e3", "101.25e3"),
            TABLE_I.replace("100e-6", "4e-3").replace("10e-6", "400e-6"),
            small_radar().replace("pulses = 32", "pulses = 1024"),
            vhf_radar().replace("= 32", "= 2048"),
            small_radar().replace("100e-6", "0.01") + "[receiver]\nwindow_m = [9e3, 60e3]",
        ] {
            let ratio = ratio(&config);
            assert!((0.75..1.34).contains(&ratio), "{ratio:.2}:\n{config}");
        }
    }

    #[test]
    fn the_margin_covers_any_radar() {
        for config in (0..60).map(random_radar) {
            let ratio = ratio(&config);
            assert!(ratio * MOST_OVER > 1.0 && ratio < 1.34, "{ratio:.2}:\n{config}");
        }
    }
}
