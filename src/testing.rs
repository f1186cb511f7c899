//! What the unit tests share.

use crate::config::Tables;
use crate::dsp::Settings;
use crate::numeric::math::C32;
use crate::radar::Radar;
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
    let settings = tables.settings(scene.targets.first().map(|target| target.position()));
    (tables.radar(tables.own_rate_hz(), None).unwrap(), settings, scene)
}

/// The same for Table I with these tables after it.
pub fn setup(tables: &str) -> (Radar, Settings, Scene) {
    setup_from(&format!("{TABLE_I}{tables}"))
}
