//! What the unit tests share.

use crate::math::C32;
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
