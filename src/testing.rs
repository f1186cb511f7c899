//! What the unit tests share.

use std::sync::Arc;

use crate::config::Tables;
use crate::dsp::stap::residual::Residual;
use crate::dsp::{Baseband, Canceller, Cpi, Gates, Mixer, Plan, Settings, Windows};
use crate::numeric::math::C32;
use crate::radar::Radar;
use crate::samples::Samples;
use crate::scene::Renderer;
use crate::scene::Scene;
use crate::scene::random::{Purpose, Random};

/// The paper's Table I, to which tests append tables.
pub const TABLE_I: &str = "[radar]
carrier_hz = 10e9
bandwidth_hz = 1e6
offset_hz = 50e3
pulse_s = 10e-6
pri_s = 100e-6
pulses = 8
[array]
tx = 8
rx = 8
spacing_m = 0.015
";

/// Complex Gaussian noise of unit power.
pub fn noise(seed: u64, len: usize) -> Vec<C32> {
    let mut random = Random::new(seed, Purpose::Noise, [1, 1]);
    (0..len).map(|_| random.noise()).collect()
}

/// Every instruction set that this processor has, the scalar form first.
pub fn every_arch() -> Vec<pulp::Arch> {
    let mut all = vec![pulp::Arch::Scalar, pulp::Arch::new()];
    #[cfg(target_arch = "x86_64")]
    all.extend(pulp::x86::V3::try_new().map(pulp::Arch::V3));
    all.dedup_by_key(|arch| std::mem::discriminant(arch));
    all
}

/// The radar, receiver settings and scene of a whole config. The first target's cell is probed.
pub fn setup_from(config: &str) -> (Radar, Settings, Scene) {
    let tables = Tables::parse(config).unwrap();
    let scene = Scene { hold_ranges: true, ..tables.scene.clone().unwrap_or_default() };
    let settings = tables.settings(scene.targets.first().map(|target| target.path().position));
    (tables.radar(tables.own_rate_hz(), None).unwrap(), settings, scene)
}

/// The same for Table I with these tables after it.
pub fn setup(tables: &str) -> (Radar, Settings, Scene) {
    setup_from(&format!("{TABLE_I}{tables}"))
}

/// A two-channel radar of 32 pulses, to which tests append tables.
pub fn small_radar() -> String {
    TABLE_I.replace("x = 8", "x = 2").replace("pulses = 8", "pulses = 32")
}

/// The same at a carrier so low that a few hundred pulses need the keystone.
pub fn vhf_radar() -> String {
    small_radar().replace("10e9", "100e6").replace("0.015", "1.5")
}

/// A config's plan, and the first CPIs of its scene as the range gates give them.
pub fn gated(config: &str, count: u64) -> (Arc<Plan>, Vec<Windows>) {
    let (radar, settings, scene) = setup_from(config);
    let plan = Arc::new(Plan::new(&radar, &settings).unwrap());
    let frames = plan.frames_for(&(0..count)).end as usize;
    let (mut samples, mut run) = (vec![C32::ZERO; frames * radar.rx], Baseband::new(&plan, frames));
    Renderer::new(&radar, &scene).unwrap().render(&mut samples);
    Mixer::new(&plan).process(0, Samples::F32(&samples), &mut run);
    let mut gates = Gates::new(&plan, 0);
    let cut = |_| {
        let mut windows = Windows::new(&plan);
        assert!(gates.fill(&run));
        gates.cut(&mut windows);
        windows
    };
    let cpis = (0..count).map(cut).collect();
    (plan, cpis)
}

/// What a canceller that has seen no other makes of one CPI of a config's scene.
pub fn cancelled(config: &str, cpi: u64) -> (Arc<Plan>, Residual) {
    let (plan, mut cpis) = gated(config, cpi + 1);
    let mut cpi = Cpi::of(&plan, cpis.pop().unwrap());
    Canceller::new(&plan, None).process(&mut cpi);
    (plan, cpi.residual)
}

/// The power of the difference between two runs of samples, over that of the second, in decibels.
pub fn error_db(samples: &[C32], expected: &[C32]) -> f64 {
    let error: f32 = samples.iter().zip(expected).map(|(a, b)| (a - b).norm_sqr()).sum();
    crate::numeric::math::to_db((error / expected.iter().map(C32::norm_sqr).sum::<f32>()).into())
}
